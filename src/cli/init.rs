//! `init`: writes a config for services as they are.

use std::path::Path;
use std::sync::Arc;

use futures_util::future::join_all;

use super::suggest::{Suggestion, suggest};
use super::{print, sample};
use crate::compose::{Report, compose, load_schema, read_models};
use crate::config::{Config, Diagnostic, Error, ServiceKind};
use crate::upstream::Service;

const HEADER: &str = "\
# Written by `nodestitch init`. A line marked \"guess\" comes from names alone, so read those.
# Run `nodestitch check` after each change, and `nodestitch serve` to start.

[server]
listen = \"127.0.0.1:4000\"
";

/// JSON's escapes are TOML's too, and `$${` keeps `${` from reading the environment.
fn quoted(text: &str) -> String {
    serde_json::Value::from(text.replace("${", "$${")).to_string()
}

pub(super) async fn init(path: &Path, arguments: &[String], force: bool) -> Result<(), Error> {
    if path.exists() && !force {
        return Err(Diagnostic::error(format!("{} exists already", path.display()))
            .with_help("pass `--force` to replace it, or name another file with `--config`")
            .into());
    }
    let mut urls = std::collections::BTreeMap::new();
    for argument in arguments {
        let pair = argument.split_once('=').filter(|(name, _)| !name.contains(['/', ':']));
        let (name, url) = pair.ok_or_else(|| {
            Diagnostic::error("each service is given as NAME=URL, such as catalog=http://127.0.0.1:4002/graphql")
        })?;
        if urls.insert(name, url).is_some() {
            return Err(Diagnostic::error(format!("the service `{name}` is given twice")).into());
        }
    }
    let bare: String =
        urls.iter().map(|(name, url)| format!("[services.{}]\nurl = {}\n", quoted(name), quoted(url))).collect();
    let mut config = Config::from_toml(&bare, "")?;
    let services = Service::all(&config, None)?;
    for (service, sdl) in services.iter().zip(join_all(services.iter().map(Service::subgraph_sdl)).await) {
        // Some servers offer `_service` whether or not they are used as subgraphs.
        if let Some(settings) = Arc::make_mut(&mut config.settings)
            .services
            .get_mut(&service.name)
            .filter(|_| sdl.is_ok_and(|sdl| !sdl.trim().is_empty()))
        {
            settings.kind = ServiceKind::Federation;
        }
    }
    let schemas =
        crate::gateway::all_schemas(join_all(services.iter().map(|service| load_schema(&config, service))).await)?;
    let mut report = Report::default();
    let models = read_models(&config, &schemas, &mut report);
    report.stop_on_errors()?;
    let samples = join_all(models.iter().zip(&services).map(|(model, service)| sample::dialect(model, service))).await;

    let mut text = HEADER.to_owned();
    for (model, suggestion) in models.iter().zip(suggest(&models, &samples)) {
        write_service(&mut text, model.name, urls.get(model.name).unwrap_or(&""), model.is_subgraph(), &suggestion);
    }
    std::fs::write(path, &text)
        .map_err(|error| Diagnostic::error(format!("cannot write {}: {error}", path.display())))?;
    let guesses = text.lines().filter(|line| line.contains("# guess")).count();
    print(&format!(
        "Wrote {}{}.\n",
        path.display(),
        if guesses > 0 { format!("; the lines marked \"guess\" ({guesses}) need a look") } else { String::new() }
    ))?;

    let undecided = |error: Error| {
        Error::new(
            [
                error.diagnostics,
                vec![Diagnostic::error(format!(
                    "{} does not compose yet: the above is for you to decide",
                    path.display()
                ))],
            ]
            .concat(),
        )
    };
    compose(&Config::load(path)?, &schemas)
        .map_err(undecided)?
        .warnings
        .iter()
        .for_each(|warning| eprintln!("{warning}"));
    print("It composes. Start the gateway with `nodestitch serve`.\n")
}

fn write_service(text: &mut String, name: &str, url: &str, is_subgraph: bool, suggestion: &Suggestion) {
    let mut line = |line: String| text.push_str(&(line + "\n"));
    line(format!("\n[services.{name}]\nurl = {}", quoted(url)));
    if is_subgraph {
        line("kind = \"federation\" # it answers `_service { sdl }`".into());
    }
    line(format!("ids = \"{}\" # {}", suggestion.ids, suggestion.ids_reason));
    if !suggestion.owns.is_empty() {
        let names: Vec<String> = suggestion.owns.iter().map(|name| quoted(name)).collect();
        line(format!(
            "owns = [{}] # guess: other services declare these too, and the owner's name becomes part of each id",
            names.join(", ")
        ));
    }
    for (ty, setting) in &suggestion.types {
        line(format!("\n[services.{name}.types.{ty}]\n{setting}"));
    }
    if !suggestion.id_types.is_empty() {
        line(format!("\n# What each bare id refers to.\n[services.{name}.id_types]"));
    }
    for (coordinate, target) in &suggestion.id_types {
        line(target.as_ref().map_or_else(
            || format!("# \"{coordinate}\" = \"Type\" # undecided: the name does not say"),
            |target| format!("\"{coordinate}\" = \"{target}\" # guess"),
        ));
    }
    for (coordinate, target, from) in &suggestion.links {
        line(format!(
            "\n# To follow `{from}` in queries:\n# [links.\"{coordinate}\"]\n# to = \"{target}\"\n# from = \"{from}\""
        ));
    }
}
