//! Which headers pass between clients and one service.

mod credentials;
mod init_payload;

use base64::Engine;
use http::header::{self, HeaderMap, HeaderName, HeaderValue};
use reqwest::Url;

use super::Caller;
use crate::config::{ServiceSettings, Settings};
use crate::telemetry::REQUEST_ID;
use credentials::ClaimHeader;
use init_payload::InitPayload;

pub(crate) use credentials::{Credentials, write_credentials};

/// These describe one connection or one body, and would be wrong on another.
const NEVER_PASSED: &[&str] = &[
    "accept",
    "accept-encoding",
    "connection",
    "content-encoding",
    "content-length",
    "content-type",
    "expect",
    "keep-alive",
    "proxy-authenticate",
    "proxy-authorization",
    "proxy-connection",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];

const TRACE_CONTEXT: [HeaderName; 2] = [HeaderName::from_static("traceparent"), HeaderName::from_static("tracestate")];

/// These differ for each request without changing its answer, so they stay out of the cache key.
fn is_tracing(name: &HeaderName) -> bool {
    const NAMES: &[&str] = &[
        "traceparent",
        "tracestate",
        "baggage",
        "b3",
        "x-request-id",
        "request-id",
        "x-correlation-id",
        "x-amzn-trace-id",
        "x-cloud-trace-context",
        "sentry-trace",
        "uber-trace-id",
    ];
    NAMES.contains(&name.as_str()) || ["x-b3-", "x-datadog-"].iter().any(|prefix| name.as_str().starts_with(prefix))
}

pub(super) struct Policy {
    fixed: HeaderMap,
    pub(super) credentials: Credentials,
    tracing: Vec<HeaderName>,
    returned: Vec<HeaderName>,
    pub(super) init_payload: InitPayload,
}

impl Policy {
    /// Also moves a password in one of the `urls` to an `Authorization` header.
    pub(super) fn new(service: &ServiceSettings, settings: &Settings, urls: [&mut Url; 2]) -> Result<Self, String> {
        let defaults = &settings.defaults;
        let mut fixed = HeaderMap::new();
        fixed.insert(header::CONTENT_TYPE, HeaderValue::from_static("application/json"));
        fixed.insert(
            header::ACCEPT,
            HeaderValue::from_static("application/graphql-response+json, application/json;q=0.9"),
        );
        fixed.insert(header::USER_AGENT, HeaderValue::from_static(concat!("nodestitch/", env!("CARGO_PKG_VERSION"))));
        let basic =
            urls.into_iter().filter_map(take_basic_auth).last().map(|value| (header::AUTHORIZATION.to_string(), value));
        let configured =
            defaults.headers.iter().chain(&service.headers).map(|(name, value)| (name.clone(), value.0.clone()));
        let (mut overridden, mut spellings) = (Vec::new(), Vec::new());
        for (spelling, value) in basic.into_iter().chain(configured) {
            let (Ok(name), Ok(mut value)) = (spelling.parse::<HeaderName>(), HeaderValue::from_str(&value)) else {
                continue;
            };
            if name == header::ACCEPT || !NEVER_PASSED.contains(&name.as_str()) {
                value.set_sensitive(true);
                overridden.push(name.clone());
                spellings.push(spelling);
                fixed.insert(name, value);
            }
        }

        let mut forwarded = passable(service.forward_headers.as_ref().unwrap_or(&defaults.forward_headers));
        // A client must not be able to replace what the config sets.
        forwarded.retain(|name| !overridden.contains(name) && !TRACE_CONTEXT.contains(name) && name != header::HOST);
        // A service may be behind another, or be given a claim later, so a claim's header is closed for all of them.
        forwarded.retain(|name| !claim_header_names(settings).any(|claimed| name == claimed.as_str()));
        let (mut tracing, forwarded): (Vec<_>, _) = forwarded.into_iter().partition(is_tracing);
        tracing.extend(TRACE_CONTEXT);
        Ok(Self {
            fixed,
            credentials: Credentials { forwarded, claims: claim_headers(service, &overridden)? },
            tracing,
            returned: passable(service.return_headers.as_ref().unwrap_or(&defaults.return_headers)),
            init_payload: InitPayload::new(service, settings, spellings),
        })
    }

    pub(super) fn outgoing(&self, caller: &Caller, with_credentials: bool) -> HeaderMap {
        let mut headers = self.fixed.clone();
        copy(&self.tracing, &caller.headers, &mut headers);
        if self.tracing.contains(&REQUEST_ID) {
            headers.insert(REQUEST_ID, caller.request_id.clone());
        }
        if with_credentials {
            self.credentials.add_to(&mut headers, caller);
        }
        headers
    }

    pub(super) fn returned(&self, from_service: &HeaderMap) -> HeaderMap {
        let mut headers = HeaderMap::new();
        copy(&self.returned, from_service, &mut headers);
        headers
    }
}

/// Those of every service, as the config spells them.
fn claim_header_names(settings: &Settings) -> impl Iterator<Item = &String> {
    settings.services.values().flat_map(|service| service.claim_headers.keys())
}

fn claim_headers(service: &ServiceSettings, configured: &[HeaderName]) -> Result<Vec<ClaimHeader>, String> {
    let mut headers = Vec::new();
    for (spelling, claim) in &service.claim_headers {
        match passable(std::slice::from_ref(spelling)).pop() {
            Some(name) if configured.contains(&name) => {
                return Err(format!("`{spelling}` also has a fixed value, from `headers` or the `url`"));
            }
            Some(name) if name != header::HOST && name != header::USER_AGENT && !is_tracing(&name) => {
                headers.push(ClaimHeader { name, claim: claim.clone() });
            }
            _ => return Err(format!("`{spelling}` describes the request itself, and cannot hold a claim")),
        }
    }
    Ok(headers)
}

fn passable(names: &[String]) -> Vec<HeaderName> {
    let mut names: Vec<HeaderName> = names.iter().filter_map(|name| name.parse().ok()).collect();
    names.retain(|name| !NEVER_PASSED.contains(&name.as_str()) && !name.as_str().starts_with("sec-websocket-"));
    names.sort_by(|a, b| a.as_str().cmp(b.as_str()));
    names.dedup();
    names
}

fn take_basic_auth(url: &mut Url) -> Option<String> {
    if url.username().is_empty() && url.password().is_none() {
        return None;
    }
    let encoded = format!("{}:{}", url.username(), url.password().unwrap_or_default());
    let escaped = encoded.replace('+', "%2B").replace('&', "%26").replace('=', "%3D");
    let (plain, _) = form_urlencoded::parse(escaped.as_bytes()).next()?;
    url.set_username("").and(url.set_password(None)).ok()?;
    Some(format!("Basic {}", base64::engine::general_purpose::STANDARD.encode(plain.as_bytes())))
}

fn copy(names: &[HeaderName], from: &HeaderMap, to: &mut HeaderMap) {
    for name in names.iter().filter(|name| from.contains_key(*name) && !is_hop_by_hop(name, from)) {
        to.remove(name);
        for value in from.get_all(name) {
            to.append(name, value.clone());
        }
    }
}

/// Whether `Connection` says that a header is for this hop only.
fn is_hop_by_hop(name: &HeaderName, headers: &HeaderMap) -> bool {
    list_items(headers, header::CONNECTION).any(|listed| listed.eq_ignore_ascii_case(name.as_str()))
}

/// The items of a comma-separated header, over all its lines.
pub(crate) fn list_items(headers: &HeaderMap, name: HeaderName) -> impl Iterator<Item = &str> {
    headers
        .get_all(name)
        .into_iter()
        .filter_map(|value| value.to_str().ok())
        .flat_map(|value| value.split(','))
        .map(str::trim)
}

pub(super) fn mark_as_upload(headers: &mut HeaderMap, content_type: HeaderValue) {
    headers.insert(header::CONTENT_TYPE, content_type);
    // Servers that guard against CSRF want one of these with a multipart request.
    headers.insert("apollo-require-preflight", HeaderValue::from_static("true"));
    headers.insert("graphql-preflight", HeaderValue::from_static("1"));
}
