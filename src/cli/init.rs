//! `init`: writes a config for services as they are.

use std::collections::BTreeMap;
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

/// JSON's escapes are TOML's too.
fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

pub(super) async fn init(path: &Path, arguments: &[String], headers: &[String], force: bool) -> Result<(), Error> {
    if path.exists() && !force {
        return Err(Diagnostic::error(format!("{} exists already", path.display()))
            .with_help("pass `--force` to replace it, or name another file with `--config`")
            .into());
    }
    let heads = table_heads(arguments, headers)?;
    let bare: String = heads.values().map(String::as_str).collect();
    let mut config = Config::from_toml(&bare, "")?;
    let services = Service::all(&config, None)?;
    for (service, sdl) in services.iter().zip(join_all(services.iter().map(Service::subgraph_sdl)).await) {
        // Some servers offer `_service` whether or not they are used as subgraphs.
        if sdl.is_ok_and(|sdl| !sdl.trim().is_empty())
            && let Some(settings) = Arc::make_mut(&mut config.settings).services.get_mut(&service.name)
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
        text.extend(heads.get(model.name).map(String::as_str));
        write_service(&mut text, model.name, model.is_subgraph(), &suggestion);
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

/// The start of each service's table, by its name.
fn table_heads<'a>(services: &'a [String], headers: &[String]) -> Result<BTreeMap<&'a str, String>, Diagnostic> {
    let is_name = |name: &str| {
        !name.is_empty() && name.chars().all(|letter| letter.is_ascii_alphanumeric() || "_-".contains(letter))
    };
    let mut heads = BTreeMap::new();
    for service in services {
        let (name, url) = service.split_once('=').filter(|(name, _)| is_name(name)).ok_or_else(|| {
            Diagnostic::error("each service is given as NAME=URL, with a name of letters, digits, `_` and `-`")
                .with_help("such as catalog=http://127.0.0.1:4002/graphql")
        })?;
        if heads.insert(name, format!("\n[services.{name}]\nurl = {}\n", quoted(url))).is_some() {
            return Err(Diagnostic::error(format!("the service `{name}` is given twice")));
        }
    }
    for header in headers {
        let parts = header
            .split_once('=')
            .and_then(|(service, header)| Some((heads.get_mut(service)?, header.split_once(':')?)));
        let (head, (name, value)) = parts.ok_or_else(|| {
            Diagnostic::error("each `--header` is given as 'NAME=HEADER: VALUE', where NAME is one of the services")
        })?;
        head.push_str(&format!("headers.{} = {}\n", quoted(name.trim()), quoted(value.trim())));
    }
    Ok(heads)
}

fn write_service(text: &mut String, name: &str, is_subgraph: bool, suggestion: &Suggestion) {
    let mut line = |line: String| text.push_str(&(line + "\n"));
    if is_subgraph {
        line("kind = \"federation\" # it answers `_service { sdl }`".into());
    }
    line(format!("ids = \"{}\" # {}", suggestion.ids, suggestion.ids_reason));
    if !suggestion.owns.is_empty() {
        let names: Vec<String> = suggestion.owns.iter().map(|name| quoted(name)).collect();
        line("# Other services declare these too. The owner's name becomes part of each id.".into());
        line("# If they are different things, or their keys do not agree, use `rename` or `prefix` instead.".into());
        line(format!("owns = [{}] # guess", names.join(", ")));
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
