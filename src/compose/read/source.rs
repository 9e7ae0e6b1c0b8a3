//! Getting a service's schema as SDL: from its file, or from the service.

use std::sync::Arc;

use crate::config::{Advice, Config, Diagnostic, ServiceKind, SourceFile, read_text};
use crate::upstream::{Service, introspection_to_sdl};

pub(crate) type SchemaText = Arc<SourceFile>;

pub(crate) async fn load_schema(config: &Config, service: &Service) -> Result<SchemaText, Diagnostic> {
    let name = &service.name;
    let settings = &config.settings.services[name];
    let is_subgraph = settings.kind == ServiceKind::Federation;
    let Some(path) = settings.schema.as_ref().map(|path| config.resolve(path)) else {
        let sdl = if is_subgraph { service.subgraph_sdl().await } else { service.introspect().await };
        return sdl.map(|sdl| SourceFile::new(&format!("schema of {name}"), sdl)).map_err(|reason| {
            let file = format!("{name}.graphql");
            let advice = Advice::new("if it cannot be asked, give its schema as a file");
            let mut problem = Diagnostic::error(format!("cannot get the schema of `{name}`: {reason}"))
                .at(config.place(&["services", name, "url"]))
                .with_help(advice.set(&["services", name], &["schema"], &file));
            config.fit_advice(std::slice::from_mut(&mut problem));
            problem
        });
    };

    let place = config.place(&["services", name, "schema"]);
    let text = read_text(&path).map_err(|problem| problem.at(place.clone()))?;
    let file = path.display().to_string();
    if text.trim().is_empty() {
        return Err(Diagnostic::error(format!("{file}, the schema of `{name}`, is empty")).at(place));
    }
    if !text.trim_start().starts_with(['{', '[']) && path.extension().is_none_or(|extension| extension != "json") {
        return Ok(SourceFile::new(&file, text));
    }
    let sdl = serde_json::from_str::<serde_json::Value>(&text)
        .map_err(|error| format!("it is not valid JSON: {error}"))
        .and_then(|json| {
            match [&json["data"]["_service"]["sdl"], &json["_service"]["sdl"]].into_iter().find_map(|sdl| sdl.as_str())
            {
                Some(sdl) => Ok(sdl.to_owned()),
                None if is_subgraph => Err("introspection does not show a subgraph's directives; give its SDL".into()),
                None => introspection_to_sdl(&json),
            }
        });
    let sdl = sdl.map_err(|reason| {
        Diagnostic::error(format!("cannot use {file} as the schema of `{name}`: {reason}")).at(place)
    })?;
    Ok(SourceFile::new(&format!("{file}, as SDL"), sdl))
}
