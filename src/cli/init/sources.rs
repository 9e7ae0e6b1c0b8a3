//! From the arguments of `init` to the services and their schemas.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use apollo_compiler::ast;
use futures_util::future::join_all;

use crate::compose::{SchemaText, load_schema};
use crate::config::{Config, Diagnostic, Error, ServiceKind};
use crate::gateway::all_schemas;
use crate::upstream::Service;

/// As they were typed.
pub(crate) struct Arguments {
    pub(crate) services: Vec<String>,
    pub(crate) headers: Vec<String>,
    pub(crate) schemas: Vec<String>,
}

/// The start of a service's table.
pub(super) struct Head {
    /// Its place among the arguments.
    pub(super) position: usize,
    pub(super) lines: String,
}

/// Each list is in the config's order.
pub(super) struct Sources {
    pub(super) heads: Vec<Head>,
    pub(super) config: Config,
    pub(super) services: Vec<Service>,
    pub(super) schemas: Vec<SchemaText>,
}

impl Sources {
    /// `folder` is where the config will be.
    pub(super) async fn load(arguments: &Arguments, folder: &Path) -> Result<Self, Error> {
        let heads: Vec<Head> = read_heads(arguments, folder)?.into_values().collect();
        let bare: String = heads.iter().map(|head| head.lines.as_str()).collect();
        let mut config = Config::from_toml(&bare, folder).map_err(without_places)?;
        let services = Service::all(&config, None).map_err(|problem| problem.at(None))?;
        let found = join_all(services.iter().map(|service| is_subgraph(&config, service))).await;
        for (settings, is_subgraph) in Arc::make_mut(&mut config.settings).services.values_mut().zip(found) {
            if is_subgraph {
                settings.kind = ServiceKind::Federation;
            }
        }
        let schemas = all_schemas(join_all(services.iter().map(|service| schema_of(&config, service))).await)?;
        Ok(Self { heads, config, services, schemas })
    }
}

/// The places would be in a config that is not written.
fn without_places(error: Error) -> Error {
    Error::new(error.diagnostics.into_iter().map(|problem| problem.at(None)).collect())
}

async fn schema_of(config: &Config, service: &Service) -> Result<SchemaText, Diagnostic> {
    let name = &service.name;
    load_schema(config, service).await.map_err(|problem| {
        if config.settings.services[name].schema.is_some() {
            return problem.at(None);
        }
        problem.at(None).with_help(format!(
            "if it needs a credential, add --header '{name}=authorization: Bearer ${{TOKEN}}'\n\
             if it cannot be asked, add --schema {name}={name}.graphql"
        ))
    })
}

async fn is_subgraph(config: &Config, service: &Service) -> bool {
    if config.settings.services[&service.name].schema.is_none() {
        // Some servers offer `_service` whether or not they are used as subgraphs.
        return service.subgraph_sdl().await.is_ok_and(|sdl| !sdl.trim().is_empty());
    }
    let Ok(file) = load_schema(config, service).await else { return false };
    let document = ast::Document::parse(file.text.as_str(), "").unwrap_or_else(|invalid| invalid.partial);
    let mut directives = document.definitions.iter().flat_map(|definition| definition.directives().iter());
    directives.any(|directive| match directive.name.as_str() {
        "key" => directive.specified_argument_by_name("fields").is_some(),
        "link" => directive.to_string().contains("/federation/"),
        _ => false,
    })
}

/// JSON's escapes are TOML's too, but for the one control character that JSON allows.
fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string().replace('\u{7f}', "\\u007F")
}

fn read_heads<'a>(arguments: &'a Arguments, folder: &Path) -> Result<BTreeMap<&'a str, Head>, Diagnostic> {
    let is_name = |name: &str| {
        !name.is_empty() && name.chars().all(|letter| letter.is_ascii_alphanumeric() || "_-".contains(letter))
    };
    let mut heads = BTreeMap::new();
    for (position, service) in arguments.services.iter().enumerate() {
        let (name, url) = service.split_once('=').filter(|(name, _)| is_name(name)).ok_or_else(|| {
            Diagnostic::error("each service is given as NAME=URL, with a name of letters, digits, `_` and `-`")
                .with_help("such as catalog=http://127.0.0.1:4002/graphql")
        })?;
        let lines = format!("\n[services.{name}]\nurl = {}\n", quoted(url));
        if heads.insert(name, Head { position, lines }).is_some() {
            return Err(Diagnostic::error(format!("the service `{name}` is given twice")));
        }
    }
    for header in &arguments.headers {
        let parts = header
            .split_once('=')
            .and_then(|(service, header)| Some((heads.get_mut(service)?, header.split_once(':')?)));
        let (head, (name, value)) = parts.ok_or_else(|| {
            Diagnostic::error("each `--header` is given as 'NAME=HEADER: VALUE', where NAME is one of the services")
        })?;
        add_line(head, &format!("headers.{}", quoted(name.trim())), value.trim(), "--header")?;
    }
    for schema in &arguments.schemas {
        let parts = schema.split_once('=').filter(|(_, file)| !file.is_empty());
        let (head, file) =
            parts.and_then(|(service, file)| Some((heads.get_mut(service)?, file))).ok_or_else(|| {
                Diagnostic::error("each `--schema` is given as NAME=FILE, where NAME is one of the services")
            })?;
        let path = seen_from(folder, Path::new(file));
        add_line(head, "schema", &path.to_string_lossy().replace("${", "$${"), "--schema")?;
    }
    Ok(heads)
}

fn add_line(head: &mut Head, key: &str, value: &str, flag: &str) -> Result<(), Diagnostic> {
    if head.lines.contains(&format!("\n{key} = ")) {
        return Err(Diagnostic::error(format!("`{flag}` gives one service its `{key}` twice")));
    }
    head.lines += &format!("{key} = {}\n", quoted(value));
    Ok(())
}

/// Paths in a config are relative to its folder, and those in arguments to the working folder.
fn seen_from(folder: &Path, file: &Path) -> PathBuf {
    match file.strip_prefix(folder) {
        Ok(inside) => inside.to_owned(),
        Err(_) => std::path::absolute(file).unwrap_or_else(|_| file.to_owned()),
    }
}
