//! The commands that look and change nothing: `check`, `schema`, `plan` and `id`.

use std::path::Path;

use super::breaking::breaking_changes;
use super::live::check_live;
use super::{counted, print};
use crate::config::{Config, Diagnostic, Dialect, Error, SourceFile, read_text};
use crate::fault::RequestError;
use crate::gateway::Blueprint;
use crate::id::{Buffer, IdParts};
use crate::insight::plan_to_show;
use crate::operation::operation_names;
use crate::plan::describe;

pub(super) async fn check(config: &Config, against: Option<&Path>, is_live: bool) -> Result<(), Error> {
    let Blueprint { graph, mut warnings, manifest } = Blueprint::fetch(config).await?;
    let mut broken = manifest.check(&graph, &config.settings.limits);
    if let Some(path) = against {
        let changes = breaking_changes(path, &graph.schema)?;
        if !changes.is_empty() {
            let count = counted(changes.len(), "change", "changes");
            broken.extend(changes);
            broken.push(Diagnostic::error(format!("{count} would break a client of {}", path.display())));
        }
    }
    let mut tally = None;
    if is_live {
        let findings = check_live(config).await?;
        tally = Some(findings.tally());
        let (faults, others): (Vec<_>, Vec<_>) = findings.into_diagnostics().into_iter().partition(|it| it.is_error);
        broken.extend(faults);
        warnings.extend(others);
    }
    let is_broken = !broken.is_empty();
    // The helps of composition and of the live check may change the same line, so they are fitted together.
    let mut diagnostics = [warnings, broken].concat();
    config.fit_advice(&mut diagnostics);
    if is_broken {
        return Err(Error::new(diagnostics));
    }
    let warnings = diagnostics;
    warnings.iter().for_each(|warning| eprintln!("{warning}"));

    let mut facts = vec![counted(graph.services.len(), "service composes", "services compose")];
    if manifest.len() > 0 {
        facts.push(counted(manifest.len(), "persisted query is valid", "persisted queries are valid"));
    }
    if let Some(path) = against {
        facts.push(format!("no change breaks a client of {}", path.display()));
    }
    facts.extend(tally);
    if !warnings.is_empty() {
        facts.push(counted(warnings.len(), "warning", "warnings"));
    }
    print(&format!("ok: {}\n", facts.join(", ")))
}

pub(super) async fn schema(config: &Config) -> Result<(), Error> {
    // relay-compiler needs the schema in order to write the manifest, so that may not exist yet.
    let mut config = config.clone();
    std::sync::Arc::make_mut(&mut config.settings).persisted_queries.manifest = None;
    print(&Blueprint::fetch(&config).await?.graph.schema.to_string())
}

pub(super) async fn plan(
    config: &Config,
    path: &Path,
    name: Option<String>,
    variables: Option<&str>,
) -> Result<(), Error> {
    let file = SourceFile::new(&path.display().to_string(), read_text(path)?);
    let (graph, settings) = (Blueprint::fetch(config).await?.graph, &config.settings);
    let plan_one = |name: Option<String>| -> Result<String, RequestError> {
        let plan = plan_to_show(&graph, settings, &file.text, name.as_deref(), variables.unwrap_or_default())?;
        Ok(describe(&graph, &plan).text)
    };
    let mut names = name.map_or_else(|| operation_names(&file.text), |name| vec![Some(name)]);
    names.resize(names.len().max(1), None);
    let plans = names.into_iter().map(plan_one).collect::<Result<Vec<_>, _>>().map_err(|refusal| {
        let problems = refusal.errors.into_iter().map(|fault| {
            let place = fault.locations.first().map(|at| {
                let line_start: usize = file.text.split_inclusive('\n').take(at.line - 1).map(str::len).sum();
                let offset =
                    line_start + file.text[line_start..].chars().take(at.column - 1).map(char::len_utf8).sum::<usize>();
                file.place(offset..offset)
            });
            Diagnostic::error(fault.message).at(place)
        });
        Error::new(problems.collect())
    })?;
    print(&plans.join("\n"))
}

pub(super) fn encode_id(service: &str, type_name: &str, key: &[u8]) -> Result<(), Error> {
    let (parts, mut id) = (IdParts { service, type_name, key }, Vec::new());
    Dialect::Global.write(&parts, &mut id);
    if Dialect::Global.read(&id, &mut Buffer::new()) != Some(parts) {
        return Err(Diagnostic::error(format!(
            "{service:?} and {type_name:?} must be names of letters, digits, `_` and `-`"
        ))
        .into());
    }
    print(&format!("{}\n", String::from_utf8_lossy(&id)))
}

pub(super) fn decode_id(id: &str) -> Result<(), Error> {
    let mut buffer = Buffer::new();
    let not_global = || Diagnostic::error(format!("{id:?} is not a global id, which is base64 of `service:Type:key`"));
    let IdParts { service, type_name, key } =
        Dialect::Global.read(id.trim().as_bytes(), &mut buffer).ok_or_else(not_global)?;
    let printable = str::from_utf8(key).ok().filter(|key| !key.contains(char::is_control));
    print(&format!(
        "{service}:{type_name}:{}\n",
        printable.map_or_else(|| key.escape_ascii().to_string(), str::to_owned)
    ))
}
