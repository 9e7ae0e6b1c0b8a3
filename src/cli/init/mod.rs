//! `init`: writes a config for services as they are.
//!
//! It surveys each service, decides which types they share, finds names under which they compose, and types their ids.

mod draft;
mod naming;
mod references;
mod sharing;
mod sources;
mod survey;

use std::path::Path;

use futures_util::future::join_all;

use super::{counted, print};
use crate::compose::{Report, compose, read_models};
use crate::config::{Config, Diagnostic, Error};
use draft::{Draft, NOT_TRIED};
use sources::Sources;
use survey::Survey;

pub(super) use sources::Arguments;

pub(super) async fn init(path: &Path, arguments: Arguments, force: bool) -> Result<(), Error> {
    if path.exists() && !force {
        return Err(Diagnostic::error(format!("{} exists already", path.display()))
            .with_help("pass `--force` to replace it, or name another file with `--config`")
            .into());
    }
    let sources = Sources::load(&arguments, path.parent().unwrap_or(Path::new(""))).await?;
    let mut report = Report::default();
    let models = read_models(&sources.config, &sources.schemas, &mut report);
    report.stop_on_errors()?;

    let surveys = models.iter().zip(&sources.services).map(|(model, service)| Survey::take(model, service, &models));
    let surveys = join_all(surveys).await;
    let shared = sharing::group_types(&surveys).await;
    let mut draft = Draft::new(&sources, &surveys, &shared);
    naming::settle_collisions(&mut draft);
    references::type_ids(&mut draft).await;

    let text = draft.to_toml();
    std::fs::write(path, &text)
        .map_err(|error| Diagnostic::error(format!("cannot write {}: {error}", path.display())))?;
    print(&format!("Wrote {}.\n", path.display()))?;
    for change in draft.changes_of_names() {
        print(&format!("{change}\n"))?;
    }
    let guesses = text.lines().filter(|line| !line.starts_with('#') && line.contains(NOT_TRIED)).count();
    if guesses > 0 {
        print(&format!("Read the {} marked \"{NOT_TRIED}\".\n", counted(guesses, "line", "lines")))?;
    }

    let composed = compose(&Config::load(path)?, &sources.schemas).map_err(|mut error| {
        let message = format!("{} does not compose yet: the above is for you to decide", path.display());
        error.diagnostics.push(Diagnostic::error(message));
        error
    })?;
    for warning in &composed.warnings {
        eprintln!("warning: {}", warning.message);
    }
    if !composed.warnings.is_empty() {
        print("`nodestitch check` shows the lines that settle each warning.\n")?;
    }
    print("It composes. Try it with `nodestitch check --live`, and start the gateway with `nodestitch serve`.\n")
}
