//! Responses in one piece: status, validators, compression and the cache's headers.

use std::io::Write;

use axum::body::Body;
use axum::response::Response;
use bytes::Bytes;
use flate2::Compression;
use flate2::write::GzEncoder;
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};

use super::accept::{Json, accepts_gzip};
use crate::budget::Budget;
use crate::cache::Payload;
use crate::config::{Limits, Settings};
use crate::fault::{Code, GatewayError, RequestError};
use crate::gateway::{CacheStatus, Reply};

const CACHE_STATUS: HeaderName = HeaderName::from_static("cache-status");

/// A smaller body fits one packet anyway.
const WORTH_COMPRESSING: usize = 1400;

/// What the request says about the form of its response.
pub(super) struct Wishes {
    json: Json,
    takes_gzip: bool,
    is_get: bool,
    known_tags: Option<HeaderValue>,
}

impl Wishes {
    pub(super) fn of(headers: &HeaderMap, json: Json, is_get: bool, settings: &Settings) -> Self {
        Self {
            json,
            takes_gzip: settings.server.compression && accepts_gzip(headers),
            is_get,
            known_tags: if is_get { headers.get(header::IF_NONE_MATCH).cloned() } else { None },
        }
    }
}

pub(super) fn needs_json() -> GatewayError {
    let message = "`Accept` must allow `application/graphql-response+json` or `application/json`";
    GatewayError::new(Code::NotAcceptable, message)
}

/// Whether the request was well-formed, and it is the operation in it that was refused.
pub(super) fn is_about_the_operation(code: Code) -> bool {
    use Code::*;
    matches!(
        code,
        GraphqlParseFailed
            | GraphqlValidationFailed
            | BadUserInput
            | LimitExceeded
            | PersistedQueryNotFound
            | PersistedQueryNotSupported
            | PersistedQueryRequired
    )
}

pub(super) fn refusal(refusal: &RequestError, json: Json) -> Response {
    let code = refusal.code();
    let mut response = Response::new(Body::from(refusal.to_json()));
    *response.status_mut() = match code {
        _ if is_about_the_operation(code) && json == Json::Plain => StatusCode::OK,
        Code::MethodNotAllowed => StatusCode::METHOD_NOT_ALLOWED,
        Code::NotAcceptable => StatusCode::NOT_ACCEPTABLE,
        Code::UnsupportedMediaType => StatusCode::UNSUPPORTED_MEDIA_TYPE,
        Code::Unauthorized => StatusCode::UNAUTHORIZED,
        Code::Forbidden => StatusCode::FORBIDDEN,
        Code::RequestTooLarge => StatusCode::PAYLOAD_TOO_LARGE,
        Code::RequestTimeout => StatusCode::REQUEST_TIMEOUT,
        Code::RateLimited => StatusCode::TOO_MANY_REQUESTS,
        Code::NotReady => StatusCode::SERVICE_UNAVAILABLE,
        Code::InternalError => StatusCode::INTERNAL_SERVER_ERROR,
        _ => StatusCode::BAD_REQUEST,
    };
    let headers = response.headers_mut();
    headers.insert(header::CONTENT_TYPE, json.content_type());
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    let details = refusal.errors.first().map(|error| &error.extensions);
    if let Some(seconds) = details.and_then(|details| details.retry_after) {
        headers.insert(header::RETRY_AFTER, seconds.get().into());
    }
    match code {
        Code::Unauthorized if details.is_some_and(|details| details.is_bad_token) => {
            headers.insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer error=\"invalid_token\""))
        }
        Code::MethodNotAllowed => headers.insert(header::ALLOW, HeaderValue::from_static("GET, POST")),
        Code::Unauthorized => headers.insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer")),
        _ => None,
    };
    response
}

pub(super) async fn json(payload: &Payload, wishes: Wishes, limits: &Limits) -> Response {
    let mut response = Response::new(Body::empty());
    if wishes.is_get {
        // Weak, since it stands for the body with or without compression.
        let tag = format!("W/\"{:032x}\"", xxhash_rust::xxh3::xxh3_128(&payload.body));
        let known = wishes.known_tags.as_ref().and_then(|known| known.to_str().ok()).unwrap_or_default();
        response.headers_mut().extend(tag.parse().ok().map(|tag| (header::ETAG, tag)));
        response.headers_mut().insert(header::VARY, HeaderValue::from_static("accept, accept-encoding"));
        if known.split(',').map(str::trim).any(|known| known == "*" || known.trim_start_matches("W/") == &tag[2..]) {
            *response.status_mut() = StatusCode::NOT_MODIFIED;
            return response;
        }
    }
    response.headers_mut().insert(header::CONTENT_TYPE, wishes.json.content_type());
    let compressed = if wishes.takes_gzip && payload.body.len() >= WORTH_COMPRESSING {
        Box::pin(compressed(payload, limits)).await
    } else {
        None
    };
    if compressed.is_some() {
        response.headers_mut().insert(header::CONTENT_ENCODING, HeaderValue::from_static("gzip"));
        if !wishes.is_get {
            response.headers_mut().insert(header::VARY, HeaderValue::from_static("accept-encoding"));
        }
    }
    *response.body_mut() = compressed.unwrap_or_else(|| payload.body.clone()).into();
    response
}

async fn compressed(payload: &Payload, limits: &Limits) -> Option<Bytes> {
    if let Some(kept) = payload.compressed() {
        return Some(kept);
    }
    // The response may be another request's, so this has a budget of its own, at a step for each byte.
    let budget = Budget::new(limits);
    let compress = || {
        budget.make_room(payload.body.len()).ok()?;
        let mut encoder = GzEncoder::new(Vec::with_capacity(payload.body.len() / 4), Compression::fast());
        for chunk in payload.body.chunks(1 << 16) {
            budget.spend(chunk.len()).ok()?;
            encoder.write_all(chunk).ok()?;
        }
        let compressed = encoder.finish().ok()?;
        payload.keep_compressed(&compressed);
        Some(compressed.into())
    };
    budget.compute(compress).await
}

pub(super) fn add_headers(reply: Reply, is_get: bool, headers: &mut HeaderMap) {
    if let Some(returned) = reply.headers {
        // A service's header describes its own answer, not the stitched one.
        for (name, value) in returned.iter().filter(|(name, _)| **name != header::ETAG) {
            headers.append(name, value.clone());
        }
    }
    // Only the gateway hears of purges, so no other cache may reuse a response without asking it.
    let control = if is_get {
        const { HeaderValue::from_static("private, no-cache") }
    } else {
        const { HeaderValue::from_static("no-store") }
    };
    headers.insert(header::CACHE_CONTROL, control);
    let status = match reply.status {
        CacheStatus::Hit => const { HeaderValue::from_static("nodestitch; hit") },
        CacheStatus::Miss { is_stored: true } => const { HeaderValue::from_static("nodestitch; fwd=miss; stored") },
        CacheStatus::Miss { is_stored: false } => const { HeaderValue::from_static("nodestitch; fwd=miss") },
        CacheStatus::Collapsed => const { HeaderValue::from_static("nodestitch; fwd=miss; collapsed") },
        CacheStatus::Refetched { is_stored: true } => {
            const { HeaderValue::from_static("nodestitch; fwd=request; stored") }
        }
        CacheStatus::Refetched { is_stored: false } => const { HeaderValue::from_static("nodestitch; fwd=request") },
        CacheStatus::Bypassed => const { HeaderValue::from_static("nodestitch; fwd=bypass") },
        CacheStatus::Mutation => const { HeaderValue::from_static("nodestitch; fwd=method") },
    };
    let detailed = |count| HeaderValue::try_from(format!("{}; detail=parts-{count}", status.to_str().ok()?)).ok();
    let detailed = if reply.cached_parts > 0 { detailed(reply.cached_parts) } else { None };
    headers.append(CACHE_STATUS, detailed.unwrap_or(status));
}
