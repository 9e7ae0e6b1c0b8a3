//! Readiness, metrics and purging.

use axum::extract::{Request, State};
use axum::response::{IntoResponse, Response};
use http::{StatusCode, header};

use super::accept::Json;
use super::secret::is_bearer;
use super::{body, respond};
use crate::cache::AFTER;
use crate::fault::{Code, GatewayError};
use crate::gateway::Gateway;

pub(super) async fn ready(State(gateway): State<Gateway>) -> Response {
    match gateway.generation() {
        _ if gateway.shared.tasks.is_closed() => {
            (StatusCode::SERVICE_UNAVAILABLE, "The gateway is shutting down\n".to_owned())
        }
        Ok(_) => (StatusCode::OK, "ready\n".to_owned()),
        Err(fault) => (StatusCode::SERVICE_UNAVAILABLE, fault.message + "\n"),
    }
    .into_response()
}

pub(super) async fn metrics(State(gateway): State<Gateway>) -> Response {
    let Some(metrics) = &gateway.shared.metrics else { return StatusCode::NOT_FOUND.into_response() };
    let (entries, bytes) = gateway.generation().map(|generation| generation.cache_size()).unwrap_or_default();
    metrics.cache_entries.set(entries as i64);
    metrics.cache_bytes.set(bytes as i64);
    metrics.cache_in_sync.set(gateway.shared.purges.is_in_sync().into());
    ([(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], metrics.render())
        .into_response()
}

pub(super) async fn purge(State(gateway): State<Gateway>, request: Request) -> Response {
    let config = gateway.shared.config.load_full();
    let Some(token) = &config.settings.cache.purge_token else { return StatusCode::NOT_FOUND.into_response() };
    let outcome = async {
        if !is_bearer(request.headers(), token) {
            return Err(GatewayError::new(Code::Unauthorized, "Send `cache.purge_token` as a bearer token"));
        }
        let body = body::read(body::Chunks::new(request.into_body()), &config.settings.limits).await?;
        let what = serde_json::from_slice(&body)
            .map_err(|error| GatewayError::new(Code::BadRequest, format!("The body cannot be read: {error}")))?;
        gateway.purge(&what).await
    };
    match outcome.await {
        Ok(receipt) => ([(AFTER, receipt), (header::CONTENT_TYPE, Json::Plain.content_type())], "{\"purged\":true}")
            .into_response(),
        Err(fault) => respond::refusal(&fault.into(), Json::GraphqlResponse),
    }
}
