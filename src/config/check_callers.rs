//! The checks of tokens, claims, rate limits and client certificates that need no other file.

use http::HeaderName;
use reqwest::Url;

use super::{Config, Diagnostic, JwtSettings, ServiceSettings};

struct Checker<'a> {
    config: &'a Config,
    problems: Vec<Diagnostic>,
}

pub(super) fn check(config: &Config) -> Vec<Diagnostic> {
    let (settings, mut checker) = (&*config.settings, Checker { config, problems: Vec::new() });
    match &settings.auth.jwt {
        Some(jwt) => {
            checker.keys(jwt);
            checker.tokens(jwt);
        }
        None => checker.require(!settings.auth.required, &["auth", "required"], "needs `[auth.jwt]`"),
    }
    if let Some(limit) = &settings.rate_limit {
        checker.require(limit.requests > 0, &["rate_limit", "requests"], "must be at least 1");
        checker.require(!limit.per.0.is_zero(), &["rate_limit", "per"], "must be longer than zero");
    }
    for (name, service) in &settings.services {
        checker.claims(name, service);
        checker.transport(name, service);
    }
    checker.problems
}

impl Checker<'_> {
    fn require(&mut self, holds: bool, path: &[&str], otherwise: &str) {
        if !holds {
            let problem = Diagnostic::error(format!("`{}` {otherwise}", path.join(".")));
            self.problems.push(problem.at(self.config.place(path)));
        }
    }

    fn keys(&mut self, jwt: &JwtSettings) {
        let has_one_source = jwt.jwks_url.is_some() != jwt.key_file.is_some();
        self.require(has_one_source, &["auth", "jwt"], "needs either `jwks_url` or `key_file`, and not both");
        self.require(!jwt.algorithms.is_empty(), &["auth", "jwt", "algorithms"], "must not be empty");
        self.require(jwt.jwks_refresh.0.as_secs() > 0, &["auth", "jwt", "jwks_refresh"], "must be at least one second");
        let Some(url) = &jwt.jwks_url else {
            return self.require(jwt.ca_file.is_none(), &["auth", "jwt", "ca_file"], "needs a `jwks_url`");
        };
        self.require(
            Url::parse(&url.0).is_ok_and(|url| matches!(url.scheme(), "http" | "https")),
            &["auth", "jwt", "jwks_url"],
            "must be a URL that starts with http:// or https://",
        );
        self.require(
            !jwt.algorithms.iter().any(|algorithm| algorithm.is_symmetric()),
            &["auth", "jwt", "algorithms"],
            "can have HS256, HS384 or HS512 only with a `key_file`, since anyone could sign with a published secret",
        );
    }

    fn tokens(&mut self, jwt: &JwtSettings) {
        for (key, names) in [("issuer", &jwt.issuer), ("audience", &jwt.audience)] {
            let Some(names) = names else { continue };
            let is_filled = !names.all().is_empty() && names.all().iter().all(|name| !name.is_empty());
            self.require(is_filled, &["auth", "jwt", key], "must not be empty");
        }
        self.require(jwt.header.parse::<HeaderName>().is_ok(), &["auth", "jwt", "header"], "must be a header name");
        // Cookies and headers are named with the same characters.
        let is_name = jwt.cookie.as_ref().is_none_or(|name| name.parse::<HeaderName>().is_ok());
        self.require(is_name, &["auth", "jwt", "cookie"], "must be a cookie's name");
    }

    fn claims(&mut self, name: &str, service: &ServiceSettings) {
        let can_verify = service.claim_headers.is_empty() || self.config.settings.auth.jwt.is_some();
        self.require(can_verify, &["services", name, "claim_headers"], "needs `[auth.jwt]`");
        for (header, claim) in &service.claim_headers {
            let path = ["services", name, "claim_headers", header];
            self.require(header.parse::<HeaderName>().is_ok(), &path, "is not a header name");
            self.require(!claim.is_empty(), &path, "must name a claim");
            let spellings = service.claim_headers.keys().filter(|other| other.eq_ignore_ascii_case(header));
            self.require(spellings.count() == 1, &path, "is there twice, in different letter case");
        }
    }

    fn transport(&mut self, name: &str, service: &ServiceSettings) {
        let scheme_of = |url: &str| Url::parse(url).map(|url| url.scheme().to_owned()).unwrap_or_default();
        let scheme = scheme_of(&service.url.0);
        self.require(
            !service.h2c || scheme == "http",
            &["services", name, "h2c"],
            "needs an http:// `url`; over TLS, HTTP/2 is used whenever the service offers it",
        );
        if service.client_cert_file.is_none() {
            let path = ["services", name, "client_key_file"];
            return self.require(service.client_key_file.is_none(), &path, "needs a `client_cert_file`");
        }
        let path = ["services", name, "client_cert_file"];
        self.require(service.client_key_file.is_some(), &path, "needs a `client_key_file`");
        let subscribes_by_tls =
            service.subscription_url.as_ref().is_some_and(|url| matches!(&*scheme_of(&url.0), "https" | "wss"));
        self.require(scheme == "https" || subscribes_by_tls, &path, "needs an https:// `url`");
    }
}
