//! `/graphql`, by the [GraphQL over HTTP spec](https://graphql.github.io/graphql-over-http/draft/).

use std::sync::Arc;
use std::time::Instant;

use apollo_compiler::ast::OperationType;
use async_graphql::http::GraphiQLSource;
use axum::body::Body;
use axum::extract::OriginalUri;
use axum::response::{Html, IntoResponse, Response};
use http::request::Parts;
use http::{HeaderMap, HeaderValue, Method, header};

use super::accept::{Accept, Feed, Json};
use super::body::Chunks;
use super::origin::Origin;
use super::respond::{self, Wishes};
use super::streams::Cutoff;
use super::{admission, body, multipart_subscription, streams, websocket};
use crate::budget::movable;
use crate::config::Settings;
use crate::fault::{Code, GatewayError, RequestError};
use crate::gateway::{Event, Gateway, Prepared, Request};
use crate::telemetry::{REQUEST_ID, Span, request_id};
use crate::upstream::{Caller, Identity};

/// One request, and what telemetry is to say of it.
pub(super) struct Exchange<'a> {
    pub(super) gateway: &'a Gateway,
    pub(super) settings: &'a Settings,
    pub(super) origin: &'a Origin,
    pub(super) accept: Accept,
    request_id: &'a HeaderValue,
    pub(super) span: Option<Span>,
    /// It stays `None` for a batch, whose operations are counted one by one.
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
        let code = refusal.code();
        let asks_for_the_text = matches!(code, Code::PersistedQueryNotFound | Code::PersistedQueryNotSupported);
        match self.accept.json {
            // A client that takes only streams sees no other body.
            None if self.accept.events && respond::is_about_the_operation(code) => {
                streams::one_event(Event::refused(refusal, false))
            }
            None if self.accept.feed == Some(Feed::Multipart) && respond::is_about_the_operation(code) => {
                multipart_subscription::one_event(&Event::refused(refusal, false))
            }
            // Some clients send the text only after a 200, which only the older type allows here.
            _ if asks_for_the_text && self.accept.plain_json => respond::refusal(refusal, Json::Plain),
            json => respond::refusal(refusal, json.unwrap_or(Json::Plain)),
        }
    }

    pub(super) fn caller(&self, headers: HeaderMap, identity: Option<Arc<Identity>>) -> Caller {
        Caller {
            headers,
            init: None,
            identity,
            request_id: self.request_id.clone(),
            span: self.span.clone(),
            gives_way: false,
        }
    }

    /// A browser cannot add a token to a preflight, or to its request for the GraphiQL page.
    fn is_open_to_all(&self, parts: &Parts, is_get: bool) -> bool {
        if is_get && self.accept.html && self.settings.server.graphiql {
            return Request::from_url(parts.uri.query().unwrap_or_default()).is_ok_and(|it| it.names_no_document());
        }
        parts.method == Method::OPTIONS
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
        if let Some(gate) = self.gateway.gate()
            && !self.is_open_to_all(&parts, is_get)
        {
            Box::pin(admission::admit(gate, &mut parts)).await?;
        }
        let (json, mut files);
        let request = if is_get {
            files = None;
            Request::from_url(parts.uri.query().unwrap_or_default())?
        } else if parts.method == Method::POST {
            (json, files) = body::read_post(&parts.headers, body, limits).await?;
            if Request::is_batch(&json) {
                // Boxed, so that a single request's future stays small.
                return Box::pin(self.respond_to_batch(json, files, &mut parts)).await;
            }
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
        if !self.accept.takes_a_result() && self.accept.feed.is_none() {
            return Err(respond::needs_json().into());
        }

        let mut prepared = self.gateway.prepare(&request).await?;
        let kind = *self.kind.insert(prepared.kind());
        if let Some(span) = &self.span {
            span.set("graphql.operation.type", kind.name());
            if let Some(name) = prepared.name() {
                span.set("graphql.operation.name", name);
            }
        }
        if kind != OperationType::Subscription && !self.accept.takes_a_result() {
            return Err(respond::needs_json().into());
        }
        let wishes = Wishes::of(&parts.headers, json_type.unwrap_or(Json::Plain), is_get, self.settings);
        let caller = self.caller(std::mem::take(&mut parts.headers), admission::identity_of(&parts));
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
            OperationType::Query if prepared.is_live() && self.accept.feed.is_some() => {
                return Box::pin(self.subscribe(prepared, caller)).await;
            }
            OperationType::Query => self.gateway.query(prepared, caller, multipart).await?,
            OperationType::Subscription => return Box::pin(self.subscribe(prepared, caller)).await,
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

    async fn subscribe(&self, prepared: Prepared<'_>, caller: Caller) -> Result<Response, RequestError> {
        let Some(feed) = self.accept.feed else {
            let message = "A subscription needs a WebSocket, or `Accept: text/event-stream`, or \
                `Accept: multipart/mixed;subscriptionSpec=1.0`";
            return Err(GatewayError::new(Code::NotAcceptable, message).into());
        };
        let cutoff = Cutoff { closing: self.gateway.shared.closing.clone(), identity: caller.identity.clone() };
        let events = self.gateway.subscribe(prepared, caller).await?;
        Ok(match feed {
            Feed::ServerSentEvents => streams::events(events, cutoff),
            Feed::Multipart => multipart_subscription::events(events, cutoff),
        })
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
