//! What the types of the settings cannot express, and can be checked without a schema.

use std::collections::BTreeMap;

use http::{HeaderName, HeaderValue};
use reqwest::Url;

use super::redis_url::RedisUrl;
use super::units::{Secret, Time};
use super::{Advice, Config, Diagnostic};

struct Checker<'a> {
    config: &'a Config,
    problems: Vec<Diagnostic>,
}

pub(super) fn check(config: &Config) -> Vec<Diagnostic> {
    let mut checker = Checker { config, problems: Vec::new() };
    checker.gateway();
    checker.limits();
    checker.services();
    checker.problems
}

/// Gives the rule that an entry of `server.cors_origins` breaks.
fn check_origin(origin: &str) -> Result<(), &'static str> {
    const FORM: &str = "an origin is a scheme and a host, such as \"https://app.example.com\"";
    if origin == "*" {
        return Ok(());
    }
    let (scheme, address) = origin.split_once("://").filter(|(_, address)| !address.contains('/')).ok_or(FORM)?;
    if !origin.contains('*') {
        return if Url::parse(origin).is_ok_and(|url| url.has_host()) { Ok(()) } else { Err(FORM) };
    }
    let Some(parent) = address.strip_prefix("*.").filter(|parent| !parent.contains('*') && !scheme.contains('*'))
    else {
        return Err("a `*` can only be the host's whole first label, as in \"https://*.example.com\"");
    };
    let url = Url::parse(&format!("{scheme}://{parent}")).map_err(|_| FORM)?;
    let domain = url.domain().ok_or("a `*` needs a domain after it, not an IP address")?;
    if domain.split('.').any(str::is_empty) {
        return Err(FORM);
    }
    if !domain.contains('.') && domain != "localhost" {
        return Err("a `*` before a top-level domain would let in anyone's pages");
    }
    let as_sent = url.port().map_or_else(|| domain.to_owned(), |port| format!("{domain}:{port}"));
    if !as_sent.eq_ignore_ascii_case(parent) {
        return Err("write it as browsers send it: in Punycode, with no default port, and with nothing else around it");
    }
    Ok(())
}

impl Checker<'_> {
    fn require(&mut self, holds: bool, path: &[&str], otherwise: &str) {
        if !holds {
            self.problems
                .push(Diagnostic::error(format!("`{}` {otherwise}", path.join("."))).at(self.config.place(path)));
        }
    }

    fn url(&mut self, url: Option<&Secret>, path: &[&str], schemes: &[&str]) {
        let fits = url.is_none_or(|url| Url::parse(&url.0).is_ok_and(|url| schemes.contains(&url.scheme())));
        self.require(fits, path, &format!("must be a URL that starts with {}://", schemes.join(":// or ")));
    }

    fn gateway(&mut self) {
        let settings = &*self.config.settings;
        let server = &settings.server;
        for (key, address) in [("listen", Some(&server.listen)), ("admin_listen", server.admin_listen.as_ref())] {
            let fits = address.is_none_or(|address| {
                address
                    .rsplit_once(':')
                    .is_some_and(|(host, port)| !host.is_empty() && !host.contains('/') && port.parse::<u16>().is_ok())
            });
            self.require(fits, &["server", key], "must be a host and a port, such as \"127.0.0.1:4000\"");
        }
        for origin in &server.cors_origins {
            if let Err(rule) = check_origin(origin) {
                self.require(false, &["server", "cors_origins"], &format!("has {origin:?}; {rule}"));
            }
        }
        self.require(
            server.workers.is_none_or(|count| (1..=1024).contains(&count)),
            &["server", "workers"],
            "must be from 1 to 1024",
        );
        self.require(!server.request_timeout.0.is_zero(), &["server", "request_timeout"], "must be longer than zero");
        let id_field = &settings.node.id_field;
        self.require(
            apollo_compiler::Name::new(id_field).is_ok() && !id_field.starts_with("__"),
            &["node", "id_field"],
            "must be a GraphQL field name",
        );
        self.redis();
        self.tokens();
        self.require((0.0..=1.0).contains(&settings.cache.verify), &["cache", "verify"], "must be from 0 to 1");
        self.url(settings.telemetry.otlp_endpoint.as_ref(), &["telemetry", "otlp_endpoint"], &["http", "https"]);
        self.require(
            settings.telemetry.trace_ratio.is_none_or(|ratio| (0.0..=1.0).contains(&ratio)),
            &["telemetry", "trace_ratio"],
            "must be from 0 to 1",
        );
        let persisted = &settings.persisted_queries;
        self.require(
            !persisted.only || persisted.manifest.is_some(),
            &["persisted_queries", "only"],
            "needs a `manifest`",
        );
    }

    fn tokens(&mut self) {
        let (server, cache) = (&self.config.settings.server, &self.config.settings.cache);
        let tokens =
            [(["cache", "purge_token"], &cache.purge_token), (["server", "inspect_token"], &server.inspect_token)];
        for (path, token) in tokens {
            self.require(token.as_ref().is_none_or(|token| !token.0.trim().is_empty()), &path, "must not be empty");
        }
        self.require(
            !server.inspect || server.admin_listen.is_some() || tokens.iter().any(|(_, token)| token.is_some()),
            &["server", "inspect"],
            "needs `server.admin_listen` or `server.inspect_token`, or any client could read the page",
        );
    }

    fn redis(&mut self) {
        let cache = &self.config.settings.cache;
        let has_sentinels = match cache.redis_url.as_ref().map(|url| RedisUrl::parse(&url.0)) {
            Some(Ok(url)) => url.primary_name.is_some(),
            Some(Err(complaint)) => return self.require(false, &["cache", "redis_url"], complaint),
            None => false,
        };
        self.require(
            cache.redis_sentinel_password.is_none() || has_sentinels,
            &["cache", "redis_sentinel_password"],
            "needs a `redis_url` that starts with redis+sentinel:// or rediss+sentinel://",
        );
        self.require(
            cache.redis_sentinel_user.is_none() || cache.redis_sentinel_password.is_some(),
            &["cache", "redis_sentinel_user"],
            "needs a `redis_sentinel_password`",
        );
    }

    fn limits(&mut self) {
        let limits = &self.config.settings.limits;
        // The upper bounds keep recursion within a thread's stack.
        for (key, value, most) in [
            ("depth", limits.depth, 128),
            ("variable_depth", limits.variable_depth, 512),
            ("answer_depth", limits.answer_depth, 1024),
            ("connections", limits.connections, 1 << 24),
            ("subscription_queue", limits.subscription_queue, 1 << 24),
        ] {
            self.require((1..=most).contains(&value), &["limits", key], &format!("must be from 1 to {most}"));
        }
        for (key, value) in [("work", limits.work()), ("fetches", limits.fetches)] {
            self.require(value > 0, &["limits", key], "must be at least 1");
        }
    }

    fn services(&mut self) {
        let settings = &*self.config.settings;
        if settings.services.is_empty() {
            let help = Advice::new("run `nodestitch init NAME=URL`, or add one with its own name and URL").set(
                &["services", "catalog"],
                &["url"],
                "http://127.0.0.1:4002/graphql",
            );
            self.problems.push(Diagnostic::error("the config has no services").with_help(help));
        }
        let defaults = &settings.defaults;
        self.headers(
            &["defaults"],
            &defaults.headers,
            [Some(&defaults.forward_headers), Some(&defaults.return_headers)],
        );
        self.extensions(&["defaults"], &defaults.return_extensions);
        self.timeouts(&["defaults"], [Some(defaults.timeout), Some(defaults.connect_timeout)]);
        self.sizes(&["defaults"], [Some(defaults.max_batch), Some(defaults.max_in_flight)]);
        for (name, service) in &settings.services {
            let fits =
                !name.is_empty() && name.chars().all(|letter| letter.is_ascii_alphanumeric() || "_-".contains(letter));
            self.require(
                fits,
                &["services", name],
                "must be named with letters, digits, `_` and `-`, as the name is part of its ids",
            );
            self.url(Some(&service.url), &["services", name, "url"], &["http", "https"]);
            self.url(
                service.subscription_url.as_ref(),
                &["services", name, "subscription_url"],
                &["http", "https", "ws", "wss"],
            );
            self.headers(
                &["services", name],
                &service.headers,
                [service.forward_headers.as_ref(), service.return_headers.as_ref()],
            );
            self.extensions(&["services", name], service.return_extensions.as_deref().unwrap_or_default());
            self.timeouts(&["services", name], [service.timeout, service.connect_timeout]);
            self.sizes(&["services", name], [service.max_batch, service.max_in_flight]);
        }
    }

    fn timeouts(&mut self, table: &[&str], times: [Option<Time>; 2]) {
        for (key, time) in ["timeout", "connect_timeout"].into_iter().zip(times) {
            self.require(
                time.is_none_or(|time| !time.0.is_zero()),
                &[table, &[key]].concat(),
                "must be longer than zero",
            );
        }
    }

    fn extensions(&mut self, table: &[&str], keys: &[String]) {
        let path = [table, &["return_extensions"]].concat();
        self.require(
            keys.iter().all(|key| key != "is_final"),
            &path,
            "must not have `is_final`, which the gateway sets for Relay",
        );
    }

    fn sizes(&mut self, table: &[&str], counts: [Option<usize>; 2]) {
        for (key, count) in ["max_batch", "max_in_flight"].into_iter().zip(counts) {
            self.require(
                count.is_none_or(|count| (1..=1 << 24).contains(&count)),
                &[table, &[key]].concat(),
                "must be from 1 to 16777216",
            );
        }
    }

    fn headers(&mut self, table: &[&str], added: &BTreeMap<String, Secret>, lists: [Option<&Vec<String>>; 2]) {
        for (name, value) in added {
            let path = [table, &["headers", name]].concat();
            self.require(name.parse::<HeaderName>().is_ok(), &path, "is not a header name");
            self.require(
                HeaderValue::from_str(&value.0).is_ok(),
                &path,
                "holds a line break or another character that a header cannot",
            );
        }
        for (key, names) in ["forward_headers", "return_headers"].into_iter().zip(lists) {
            for name in names.into_iter().flatten() {
                self.require(
                    name != "*" && name.parse::<HeaderName>().is_ok(),
                    &[table, &[key]].concat(),
                    &format!("has {name:?}, which is not a header name"),
                );
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn connecting_must_be_given_time() {
        for table in ["defaults", "services.a"] {
            let load = |time| {
                Config::from_toml(
                    &format!("services.a.url = 'http://127.0.0.1:1'\n{table}.connect_timeout = '{time}'"),
                    "",
                )
            };
            assert!(load("1ms").is_ok());
            let complaint = load("0s").unwrap_err().to_string();
            assert!(complaint.contains(&format!("`{table}.connect_timeout` must be longer than zero")), "{complaint}");
        }
    }
}
