//! The config file, as typed values, and the diagnostics that point into it.

mod advice;
mod auth;
mod certificate;
mod check;
mod check_callers;
mod diagnostic;
mod environment;
mod file;
mod jwt;
mod limits;
mod rate_limit;
mod redis_url;
mod service;
mod settings;
mod units;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use figment::Figment;
use figment::error::Kind;
use figment::providers::{Format, Serialized, Toml};
use figment::value::Dict;

pub(crate) use advice::Advice;
pub(crate) use auth::AuthRule;
pub(crate) use certificate::read_certificate;
pub use diagnostic::Error;
pub(crate) use diagnostic::{Diagnostic, Place, nearest};
pub(crate) use file::{SourceFile, read_text};
pub(crate) use jwt::{Algorithm, JwtSettings};
pub(crate) use limits::Limits;
pub(crate) use rate_limit::{Network, RateLimitSettings};
pub(crate) use redis_url::RedisUrl;
pub(crate) use service::{
    CacheControl, Dialect, KeyFormat, Link, LinkArgument, ServiceKind, ServiceSettings, Transport, TypeSettings,
};
pub(crate) use settings::{CacheSettings, Invalidation, LogFormat, Settings, TelemetrySettings};
pub(crate) use units::{Secret, Size};

/// A gateway's settings: a TOML file with the `NODESTITCH_*` environment variables laid over it.
#[derive(Clone)]
pub struct Config {
    pub(crate) settings: Arc<Settings>,
    /// The file to reload from, if the config came from one.
    pub(crate) path: Option<PathBuf>,
    folder: PathBuf,
    /// `None` for a text that is built in, which the user cannot look at or change.
    file: Option<Arc<SourceFile>>,
    document: Arc<toml_edit::ImDocument<String>>,
}

impl Config {
    /// Reads a config file. Paths in it are relative to its folder.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let folder = path.parent().unwrap_or(Path::new(""));
        let config = Self::parse(&path.display().to_string(), &read_text(path)?, folder)?;
        Ok(Self { path: Some(path.to_owned()), ..config })
    }

    /// Reads a config from text. Paths in it are relative to `folder`.
    pub fn from_toml(text: &str, folder: impl AsRef<Path>) -> Result<Self, Error> {
        Self::parse("gateway.toml", text, folder.as_ref())
    }

    /// Reads a text that the user did not write, so that no diagnostic quotes it.
    pub(crate) fn built_in(text: &str) -> Result<Self, Error> {
        let unplaced = |error: Error| Error::new(error.diagnostics.into_iter().map(|it| it.at(None)).collect());
        Ok(Self { file: None, ..Self::from_toml(text, "").map_err(unplaced)? })
    }

    fn parse(name: &str, text: &str, folder: &Path) -> Result<Self, Error> {
        let file = SourceFile::new(name, file::mask_secrets(text));
        let document = toml_edit::ImDocument::parse(text.to_owned()).map_err(|error| {
            let message = format!("the config is not valid TOML: {}", error.message().replace('\n', ", "));
            let found = error
                .span()
                .and_then(|span| text.get(span.start..)?.chars().next())
                .filter(|letter| !letter.is_ascii());
            let help = found.map(|letter| {
                format!("the character there is U+{:04X}; type it again as plain ASCII", u32::from(letter))
            });
            Diagnostic::error(message).at(error.span().map(|span| file.place(span))).with_help(help.unwrap_or_default())
        })?;
        let mut config = Self {
            settings: Arc::default(),
            path: None,
            folder: folder.to_owned(),
            file: Some(file),
            document: Arc::new(document),
        };

        let mut values: Dict = Figment::from(Toml::string(text)).extract().map_err(|error| config.explain(error))?;
        let mut problems = environment::apply(&mut values, &config);
        if problems.is_empty() {
            // Lossy, since a value from the environment is a string whatever the key's type.
            let settings = Figment::from(Serialized::defaults(values)).extract_lossy();
            config.settings = Arc::new(settings.map_err(|error| config.explain(error))?);
            problems = check::check(&config);
            problems.extend(check_callers::check(&config));
        }
        if problems.is_empty() { Ok(config) } else { Err(Error::new(problems)) }
    }

    fn explain(&self, error: figment::Error) -> Diagnostic {
        let mut path: Vec<&str> = error.path.iter().map(String::as_str).collect();
        let key = path.join(".");
        let mut diagnostic = match &error.kind {
            Kind::UnknownField(name, known) => {
                if path.last() != Some(&name.as_str()) {
                    path.push(name);
                }
                let hint = nearest(name, known.iter().copied()).map(|key| format!("the nearest known key is `{key}`"));
                Diagnostic::error(format!("unknown key `{}`", path.join("."))).with_help(hint.unwrap_or_default())
            }
            Kind::MissingField(name) => Diagnostic::error(format!("`{key}` needs the key `{name}`")),
            // The value that was found is left out, as it may be a secret.
            Kind::InvalidType(_, expected) | Kind::InvalidValue(_, expected) => {
                Diagnostic::error(format!("`{key}` must be {expected}"))
            }
            Kind::UnknownVariant(_, known) => {
                Diagnostic::error(format!("`{key}` must be one of \"{}\"", known.join("\", \"")))
            }
            kind => Diagnostic::error(format!("`{key}`: {kind}")),
        };
        // An unquoted `Type.field` is read as a table with a key in it.
        let coordinate = path
            .iter()
            .rposition(|step| ["rename", "id_types", "links", "rules"].contains(step))
            .and_then(|table| path.get(table + 1));
        let is_table = |path: &[&str]| {
            path.iter()
                .try_fold(self.document.as_item(), |item, step| item.get(step))
                .is_some_and(|item| item.is_table_like())
        };
        if let Some(name) = coordinate.filter(|name| !name.contains('.') && is_table(&path)) {
            let field = self.key_after(&path, name).unwrap_or("field");
            diagnostic = diagnostic.with_help(format!("a key with a dot in it needs quotes, as in \"{name}.{field}\""));
        }
        diagnostic.at(self.place(&path))
    }

    /// The key that follows `name` on the path, or else the first one in the table at its end.
    fn key_after<'a>(&'a self, path: &[&'a str], name: &str) -> Option<&'a str> {
        let position = path.iter().rposition(|step| *step == name)?;
        path.get(position + 1).copied().or_else(|| {
            let item = path.iter().try_fold(self.document.as_item(), |item, step| item.get(step))?;
            Some(item.as_table_like()?.iter().next()?.0)
        })
    }

    /// Where the key at `path` is set. A key that is absent has no place, as any other line would mislead.
    pub(crate) fn place(&self, path: &[&str]) -> Option<Place> {
        if let Some(variable) = environment::variable_over(path) {
            return Some(Place::Variable(variable));
        }
        let (mut item, mut span) = (self.document.as_item(), None);
        for step in path {
            if let Some(table) = item.as_table_like() {
                let Some((key, value)) = table.get_key_value(step) else {
                    return environment::variable_within(path).map(Place::Variable);
                };
                (item, span) = (value, key.span().or(span));
            } else {
                let listed = item.as_array().and_then(|list| list.iter().find(|value| value.as_str() == Some(step)));
                span = listed.and_then(toml_edit::Value::span).or(span);
                break;
            }
        }
        Some(self.file.as_ref()?.place(span?))
    }

    /// Whether the file writes the table at `path` in braces.
    pub(crate) fn is_inline(&self, path: &[&str]) -> bool {
        let item = path.iter().try_fold(self.document.as_item(), |item, step| item.get(step));
        item.is_some_and(toml_edit::Item::is_inline_table)
    }

    pub(crate) fn resolve(&self, path: &Path) -> PathBuf {
        self.folder.join(path)
    }

    /// Every file that the gateway's behaviour depends on.
    pub(crate) fn files(&self) -> Vec<PathBuf> {
        let settings = &*self.settings;
        let of_services = settings.services.values().flat_map(|service| {
            [&service.schema, &service.ca_file, &service.client_cert_file, &service.client_key_file]
        });
        let of_tokens = settings.auth.jwt.iter().flat_map(|jwt| [&jwt.key_file, &jwt.ca_file]);
        let of_listener = settings.server.tls.iter().flat_map(|tls| [&tls.cert_file, &tls.key_file]);
        let named = of_services.chain(of_tokens).chain([&settings.persisted_queries.manifest]).flatten();
        named.chain(of_listener).map(|path| self.resolve(path)).chain(self.path.clone()).collect()
    }
}

impl std::fmt::Debug for Config {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Config")
            .field("path", &self.path)
            .field("services", &self.settings.services.keys())
            .finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_published_json_schema_matches_the_types() {
        let generated = serde_json::to_string_pretty(&schemars::schema_for!(super::Settings)).unwrap() + "\n";
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/config.schema.json");
        if std::env::var("INSTA_UPDATE").as_deref() == Ok("always") {
            std::fs::write(path, &generated).unwrap();
        }
        assert!(
            std::fs::read_to_string(path).unwrap() == generated,
            "run the tests with INSTA_UPDATE=always to rewrite {path}"
        );
    }
}
