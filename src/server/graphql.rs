//! `/graphql`, by the [GraphQL over HTTP spec](https://graphql.github.io/graphql-over-http/draft/).

use std::time::Instant;

use apollo_compiler::ast::OperationType;
use async_graphql::http::GraphiQLSource;
use axum::body::Body;
use axum::extract::OriginalUri;
use axum::response::{Html, IntoResponse, Response};
use http::request::Parts;
use http::{HeaderValue, Method, header};

use super::accept::{Accept, Json, accepts_gzip};
use super::body::Chunks;
use super::origin::Origin;
use super::respond::{self, Wishes};
use super::{body, streams, websocket};
use crate::budget::movable;
use crate::config::Settings;
use crate::fault::{Code, GatewayError, RequestError};
use crate::gateway::{Event, Gateway, Request};
use crate::telemetry::{REQUEST_ID, Span, request_id};
use crate::upstream::Caller;

/// One request, and what telemetry is to say of it.
struct Exchange<'a> {
    gateway: &'a Gateway,
    settings: &'a Settings,
    origin: &'a Origin,
    accept: Accept,
    request_id: &'a HeaderValue,
    span: Option<Span>,
    kind: Option<OperationType>,
    has_errors: bool,
}

pub(super) fn handle(gateway: Gateway, request: http::Request<Body>) -> impl Future<Output = Response> {
    movable(async move { exchange(&gateway, request).await })
}

async fn exchange(gateway: &Gateway, request: http::Request<Body>) -> Response {
    let (started, (parts, body)) = (Instant::now(), request.into_parts());
    let config = gateway.shared.config.load();
    let (origin, request_id) =
        (Origin::of(&parts.headers, &config.settings.server.cors_origins), request_id(&parts.headers));
    let mut exchange = Exchange {
        gateway,
        settings: &config.settings,
        origin: &origin,
        accept: Accept::of(&parts.headers),
        request_id: &request_id,
        span: gateway.shared.traces.as_ref().map(|traces| traces.request(&parts.headers)),
        kind: None,
        has_errors: false,
    };
    let outcome = exchange.respond(parts, Chunks::new(body)).await;
    let result = if outcome.is_err() {
        "refused"
    } else if exchange.has_errors {
        "errors"
    } else {
        "ok"
    };
    let mut response = outcome.unwrap_or_else(|refusal| exchange.refuse(&refusal));

    let operation = exchange.kind.map_or("none", OperationType::name);
    if let Some(metrics) = &gateway.shared.metrics
        && (exchange.kind.is_some() || result != "ok")
    {
        metrics.request(operation, result, started.elapsed());
    }
    if let Some(span) = exchange.span
        && result != "ok"
    {
        span.fail(result);
    }
    tracing::debug!(request_id = request_id.to_str().unwrap_or_default(), operation, result, status = response.status().as_u16(), took = ?started.elapsed(), "request");
    response.headers_mut().insert(REQUEST_ID, request_id);
    origin.add_headers(response.headers_mut());
    response
}

impl Exchange<'_> {
    fn refuse(&self, refusal: &RequestError) -> Response {
        match self.accept.json {
            // A client of server-sent events sees no body but a stream's.
            None if self.accept.events && respond::is_about_the_operation(refusal.code()) => {
                streams::one_event(Event::refused(refusal, false))
            }
            json => respond::refusal(refusal, json.unwrap_or(Json::Plain)),
        }
    }

    async fn respond(&mut self, mut parts: Parts, body: Chunks) -> Result<Response, RequestError> {
        let (limits, server) = (&self.settings.limits, &self.settings.server);
        body::check_header_size(&parts, limits)?;
        let is_get = parts.method == Method::GET || parts.method == Method::HEAD;
        if is_get
            && parts
                .headers
                .get(header::UPGRADE)
                .is_some_and(|protocol| protocol.as_bytes().eq_ignore_ascii_case(b"websocket"))
        {
            return Ok(
                Box::pin(websocket::upgrade(self.gateway, parts, self.origin, self.request_id.clone(), limits)).await?
            );
        }
        let (json, mut files);
        let request = if is_get {
            files = None;
            Request::from_url(parts.uri.query().unwrap_or_default())?
        } else if parts.method == Method::POST {
            (json, files) = body::read_post(&parts.headers, body, limits).await?;
            Request::from_json(&json)?
        } else if parts.method == Method::OPTIONS {
            return Ok(self.origin.preflight(&parts.headers));
        } else {
            return Err(GatewayError::new(Code::MethodNotAllowed, "Send GraphQL requests by GET or POST").into());
        };
        if is_get && self.accept.html && server.graphiql && request.names_no_document() {
            return Ok(graphiql(&parts));
        }
        let Accept { json: json_type, multipart, events, .. } = self.accept;
        if json_type.is_none() && multipart.is_none() && !events {
            return Err(GatewayError::new(
                Code::NotAcceptable,
                "`Accept` must allow `application/graphql-response+json` or `application/json`",
            )
            .into());
        }

        let mut prepared = self.gateway.prepare(&request).await?;
        let kind = *self.kind.insert(prepared.kind());
        if let Some(span) = &self.span {
            span.set("graphql.operation.type", kind.name());
            if let Some(name) = prepared.name() {
                span.set("graphql.operation.name", name);
            }
        }
        let wishes = Wishes {
            json: json_type.unwrap_or(Json::Plain),
            takes_gzip: server.compression && accepts_gzip(&parts.headers),
            is_get,
            known_tags: if is_get { parts.headers.get(header::IF_NONE_MATCH).cloned() } else { None },
        };
        let caller = Caller {
            headers: std::mem::take(&mut parts.headers),
            init: None,
            request_id: self.request_id.clone(),
            span: self.span.clone(),
        };
        let (reply, pieces) = match kind {
            OperationType::Mutation if is_get => {
                return Err(GatewayError::new(Code::MethodNotAllowed, "Send mutations by POST").into());
            }
            OperationType::Mutation => {
                self.origin.require_allowed()?;
                files.take().into_iter().for_each(|(uploads, files)| prepared.attach(uploads, files));
                (Box::pin(self.gateway.mutate(prepared, caller)).await?, None)
            }
            _ if files.is_some_and(|(_, files)| !files.is_empty()) => {
                return Err(GatewayError::new(Code::BadRequest, "Only a mutation can take files").into());
            }
            OperationType::Query => self.gateway.query(prepared, caller, multipart).await?,
            OperationType::Subscription if events => {
                let events = Box::pin(self.gateway.subscribe(prepared, caller)).await?;
                return Ok(streams::events(events, self.gateway.shared.closing.clone()));
            }
            OperationType::Subscription => {
                return Err(GatewayError::new(
                    Code::NotAcceptable,
                    "A subscription needs a WebSocket, or `Accept: text/event-stream`",
                )
                .into());
            }
        };
        self.has_errors = reply.has_errors;
        let mut response = match (pieces.zip(multipart), json_type, multipart) {
            (Some((pieces, format)), ..) => streams::multipart(pieces, format),
            (None, None, _) if events => streams::one_event(Event::Next(reply.payload.body.clone())),
            _ => respond::json(&reply.payload, wishes, limits).await,
        };
        respond::add_headers(reply, is_get, response.headers_mut());
        Ok(response)
    }
}

fn graphiql(parts: &Parts) -> Response {
    // The router may be nested. The path goes into a script, so only a plain one is taken from the request.
    let is_plain = |path: &&str| {
        !path.starts_with("//") && path.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"/-_.".contains(&byte))
    };
    let path = parts.extensions.get::<OriginalUri>().map(|uri| uri.path()).filter(is_plain).unwrap_or("/graphql");
    let page = GraphiQLSource::build().title("nodestitch").endpoint(path).subscription_endpoint(path).finish();
    ([(header::VARY, "accept")], Html(page)).into_response()
}
