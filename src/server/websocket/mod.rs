//! [`graphql-transport-ws`](https://github.com/enisdenjo/graphql-ws/blob/master/PROTOCOL.md), and the legacy `graphql-ws` protocol.

mod operation;

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::FromRequestParts;
use axum::extract::ws::{CloseFrame, Message, WebSocket, WebSocketUpgrade};
use axum::response::Response;
use foldhash::HashMap;
use http::request::Parts;
use http::{HeaderName, HeaderValue, header};
use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;
use tokio::sync::mpsc;
use tokio::time::{Instant, interval_at, timeout};
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use super::admission::{peer_of, visitor_of};
use super::listen::ConnectionPermit;
use super::origin::Origin;
use super::streams::KEEP_ALIVE;
use crate::auth::Visitor;
use crate::budget::movable;
use crate::config::Limits;
use crate::fault::{Code, GatewayError};
use crate::gateway::{Event, Gateway};
use crate::upstream::{Caller, Identity};
use operation::{Outlet, Output, Report, run_operation};

const MODERN: &str = "graphql-transport-ws";
const LEGACY: &str = "graphql-ws";
const INIT_PATIENCE: Duration = Duration::from_secs(10);

/// A close code, and its reason.
type Closing = (u16, &'static str);

/// graphql-ws connects again after this code, with new `connectionParams`. After 4401 it gives up.
const FORBIDDEN: u16 = 4403;
const TRY_AGAIN_LATER: u16 = 1013;

#[derive(Deserialize)]
struct Frame {
    #[serde(rename = "type")]
    kind: String,
    id: Option<Value>,
    payload: Option<Box<RawValue>>,
}

struct Session {
    gateway: Gateway,
    socket: WebSocket,
    is_legacy: bool,
    caller: Caller,
    peer: Option<IpAddr>,
    /// Cancelled when the socket takes no more operations.
    closing: CancellationToken,
    /// Why the gate no longer lets the caller in.
    dismissal: Option<Closing>,
    limits: Limits,
    is_acknowledged: bool,
    /// By the JSON of their id.
    running: HashMap<Arc<str>, (u64, AbortOnDropHandle<()>)>,
    started: u64,
    outputs: mpsc::Sender<Output>,
}

pub(super) async fn upgrade(
    gateway: &Gateway,
    mut parts: Parts,
    origin: &Origin,
    request_id: HeaderValue,
    limits: &Limits,
) -> Result<Response, GatewayError> {
    // CORS does not cover WebSockets, and a browser sends its cookies with any page's.
    origin.require_allowed()?;
    if matches!(origin, Origin::Anyone) {
        parts.headers.remove(header::COOKIE);
    }
    let upgrade = WebSocketUpgrade::from_request_parts(&mut parts, &())
        .await
        .map_err(|rejection| GatewayError::new(Code::BadRequest, rejection.body_text()))?;
    let upgrade = upgrade
        .protocols([MODERN, LEGACY])
        .read_buffer_size(4096)
        .max_message_size(limits.body_size.0)
        .max_frame_size(limits.body_size.0);
    let (gateway, limits, permit) = (gateway.clone(), limits.clone(), parts.extensions.remove::<ConnectionPermit>());
    // A missing token may yet come with `connection_init`.
    let identity = match gateway.gate() {
        Some(gate) => gate.verify(visitor_of(&parts)).await?,
        None => None,
    };
    let (peer, closing) = (peer_of(&parts), gateway.shared.closing.child_token());
    let caller = Caller { headers: parts.headers, init: None, identity, request_id, span: None, gives_way: false };
    let task = gateway.shared.tasks.token();
    Ok(upgrade.on_upgrade(move |socket| async move {
        let (outputs, receiver) = mpsc::channel(8);
        let is_legacy = socket.protocol().is_some_and(|protocol| protocol == LEGACY);
        let mut session = Session {
            gateway,
            socket,
            is_legacy,
            caller,
            peer,
            closing,
            dismissal: None,
            limits,
            is_acknowledged: false,
            running: HashMap::default(),
            started: 0,
            outputs,
        };
        let Err((code, reason)) = session.run(receiver).await;
        session.running.clear();
        let _ = session.transmit(Message::Close(Some(CloseFrame { code, reason: reason.into() }))).await;
        drop((permit, task));
    }))
}

impl Session {
    async fn run(&mut self, mut outputs: mpsc::Receiver<Output>) -> Result<std::convert::Infallible, Closing> {
        if self.socket.protocol().is_none() {
            return Err((4406, "Subprotocol not acceptable"));
        }
        let (mut ticks, mut silent_ticks) = (interval_at(Instant::now() + INIT_PATIENCE, KEEP_ALIVE), 0);
        ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        while !self.closing.is_cancelled() {
            tokio::select! {
                message = self.socket.recv() => {
                    silent_ticks = 0;
                    match message {
                        Some(Ok(Message::Text(text))) => self.receive(text.as_bytes()).await?,
                        Some(Ok(Message::Binary(bytes))) => self.receive(&bytes).await?,
                        Some(Ok(Message::Ping(_) | Message::Pong(_))) => {}
                        Some(Ok(Message::Close(_))) | None => return Err((1000, "")),
                        Some(Err(_)) => return Err((1009, "The message is unreadable, or exceeds `limits.body_size`")),
                    }
                }
                Some(output) = outputs.recv() => self.deliver(output).await?,
                _ = ticks.tick() => {
                    silent_ticks += 1;
                    self.keep_alive(silent_ticks).await?;
                }
                () = Identity::expiry_of(self.caller.identity.as_deref()) => self.dismiss((FORBIDDEN, "The token has expired")),
                () = self.closing.cancelled() => {}
            }
        }
        // Queries and mutations get their answers. Subscriptions end in silence, so that the client resumes them.
        while !self.running.is_empty()
            && let Some(output) = outputs.recv().await
        {
            self.deliver(output).await?;
        }
        Err(self.dismissal.unwrap_or((1001, "The gateway is shutting down")))
    }

    fn dismiss(&mut self, reason: Closing) {
        self.dismissal = Some(reason);
        self.closing.cancel();
    }

    /// Runs again for each operation, so that a removed key or a changed `[auth]` holds for open sockets too.
    async fn identify(&mut self) -> Result<(), GatewayError> {
        let identity = match self.gateway.gate() {
            Some(gate) => gate.identify(Visitor { headers: &self.caller.headers, peer: self.peer }).await,
            None => Ok(None),
        };
        if let Err(refusal) = &identity {
            self.dismiss(match refusal.extensions.code {
                Code::Unauthorized if refusal.extensions.is_bad_token => (FORBIDDEN, "The token is not valid"),
                Code::Unauthorized => (FORBIDDEN, "The connection needs a token"),
                Code::RateLimited => (TRY_AGAIN_LATER, "The caller's rate exceeds `rate_limit.requests`"),
                _ => (TRY_AGAIN_LATER, "The token cannot be verified yet"),
            });
        }
        self.caller.identity = identity?;
        Ok(())
    }

    async fn acknowledge(&mut self) -> Result<(), Closing> {
        match self.identify().await {
            Ok(()) => self.send(r#"{"type":"connection_ack"}"#.into()).await,
            Err(refusal) if self.is_legacy => {
                self.send(serde_json::json!({ "type": "connection_error", "payload": refusal }).to_string()).await
            }
            // This protocol refuses by the close code alone.
            Err(_) => Ok(()),
        }
    }

    async fn keep_alive(&mut self, silent_ticks: u32) -> Result<(), Closing> {
        if !self.is_acknowledged {
            return Err((4408, "Connection initialisation timeout"));
        } else if silent_ticks > 3 {
            return Err((1001, "No answer to a ping"));
        } else if self.is_legacy {
            self.send(r#"{"type":"ka"}"#.into()).await?;
        }
        self.transmit(Message::Ping(Default::default())).await
    }

    async fn transmit(&mut self, message: Message) -> Result<(), Closing> {
        let sent = timeout(self.limits.body_timeout.0, self.socket.send(message)).await;
        sent.ok().and_then(Result::ok).ok_or((1008, "The client does not read"))
    }

    async fn send(&mut self, json: String) -> Result<(), Closing> {
        self.transmit(Message::text(json)).await
    }

    async fn receive(&mut self, json: &[u8]) -> Result<(), Closing> {
        const INVALID: Closing = (4400, "Invalid message");
        let frame: Frame = serde_json::from_slice(json).map_err(|_| INVALID)?;
        let id = || {
            frame
                .id
                .as_ref()
                .filter(|id| id.is_string() || id.is_number())
                .map(|id| Arc::from(id.to_string()))
                .ok_or(INVALID)
        };
        match (frame.kind.as_str(), self.is_legacy) {
            ("connection_init", _) if self.is_acknowledged => Err((4429, "Too many initialisation requests")),
            ("connection_init", _) if json.len() > self.limits.header_size.0 => {
                Err((1009, "The payload exceeds `limits.header_size`"))
            }
            ("connection_init", _) => {
                let payload = frame
                    .payload
                    .map(|payload| serde_json::from_str(payload.get()))
                    .transpose()
                    .map_err(|_| INVALID)?;
                self.initialise(payload);
                self.acknowledge().await
            }
            ("ping", false) => self.send(r#"{"type":"pong"}"#.into()).await,
            ("pong", false) => Ok(()),
            ("subscribe", false) | ("start", true) if !self.is_acknowledged => Err((4401, "Unauthorized")),
            ("subscribe", false) if self.running.contains_key(&id()?) => Err((4409, "Subscriber already exists")),
            ("subscribe", false) | ("start", true) => self.start(id()?, frame.payload.ok_or(INVALID)?).await,
            ("complete", false) | ("stop", true) => id().map(|id| drop(self.running.remove(&id))),
            ("connection_terminate", true) => Err((1000, "")),
            _ => Err(INVALID),
        }
    }

    /// A browser cannot set a WebSocket's headers, so those in the payload stand in for ones that the upgrade lacked.
    fn initialise(&mut self, payload: Option<Value>) {
        let config = self.gateway.shared.config.load();
        let gate = self.gateway.gate();
        let token_header = gate.as_ref().and_then(|gate| gate.token_header());
        let is_listed =
            |name: &str| config.settings.server.init_headers.iter().any(|listed| listed.eq_ignore_ascii_case(name));
        let tables = payload.iter().flat_map(|payload| [payload, &payload["headers"]]).filter_map(Value::as_object);
        for (name, value) in tables.flatten() {
            let Ok(name) = name.parse::<HeaderName>() else { continue };
            let is_token = token_header == Some(&name);
            let value = match value.as_str().map(HeaderValue::from_str) {
                Some(Ok(value)) if is_token || is_listed(name.as_str()) => value,
                // What no header could hold is still a bad token, and not a missing one.
                _ if is_token && !value.is_null() => HeaderValue::from_static("unreadable"),
                _ => continue,
            };
            self.caller.headers.entry(name).or_insert(value);
        }
        // Browsers send `Cache-Control: no-cache` with every upgrade, which says nothing about the queries.
        self.caller.headers.remove(header::CACHE_CONTROL);
        (self.caller.init, self.is_acknowledged) = (payload.map(Arc::new), true);
    }

    async fn start(&mut self, id: Arc<str>, payload: Box<RawValue>) -> Result<(), Closing> {
        self.running.remove(&id);
        // The socket closes, and its client sends the operation again on the next one.
        if self.identify().await.is_err() {
            return Ok(());
        }
        if let Some(gate) = self.gateway.gate() {
            let visitor = Visitor { headers: &self.caller.headers, peer: self.peer };
            if let Err(refusal) = gate.count(visitor, self.caller.identity.as_deref()).await {
                return self.send_event(&id, Event::refused(&refusal.into(), false)).await;
            }
        }
        if self.running.len() >= self.limits.subscriptions {
            let refusal = GatewayError::over_limit(
                "The number of operations on this connection",
                "subscriptions",
                self.limits.subscriptions,
            )
            .into();
            return self.send_event(&id, Event::refused(&refusal, false)).await;
        }
        self.started += 1;
        let (gateway, mut caller, number) = (self.gateway.clone(), self.caller.clone(), self.started);
        caller.span = gateway.shared.traces.as_ref().map(|traces| traces.request(&caller.headers));
        let outlet =
            Outlet { id: Arc::clone(&id), number, outputs: self.outputs.clone(), closing: self.closing.clone() };
        let task = tokio::spawn(movable(run_operation(gateway, payload, caller, outlet)));
        self.running.insert(id, (number, AbortOnDropHandle::new(task)));
        Ok(())
    }

    async fn deliver(&mut self, Output { id, number, report }: Output) -> Result<(), Closing> {
        if self.running.get(&id).is_none_or(|(running, _)| *running != number) {
            return Ok(());
        }
        if !matches!(report, Report::Event(Event::Next(_))) {
            self.running.remove(&id);
        }
        match report {
            Report::Event(event) => self.send_event(&id, event).await,
            Report::Interrupted => Ok(()),
        }
    }

    async fn send_event(&mut self, id: &str, event: Event) -> Result<(), Closing> {
        let (kind, payload) = match &event {
            Event::Next(json) => (if self.is_legacy { "data" } else { "next" }, String::from_utf8_lossy(json)),
            // The legacy protocol takes one error, not a list.
            Event::Failed { errors, .. } if self.is_legacy => {
                let first = serde_json::from_str::<Vec<&RawValue>>(errors)
                    .ok()
                    .and_then(|errors| errors.first().map(|first| first.get()));
                ("error", first.unwrap_or("{}").into())
            }
            Event::Failed { errors, .. } => ("error", errors.into()),
            Event::Complete => return self.send(format!(r#"{{"id":{id},"type":"complete"}}"#)).await,
        };
        self.send(format!(r#"{{"id":{id},"type":"{kind}","payload":{payload}}}"#)).await
    }
}
