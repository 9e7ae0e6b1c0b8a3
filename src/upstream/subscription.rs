//! Subscribing to a service, over `graphql-transport-ws` or server-sent events.
//!
//! Each subscription has a connection of its own, so callers never share one and dropping it ends it.

use std::time::Duration;

use bytes::Bytes;
use futures_util::stream::{self, BoxStream};
use futures_util::{SinkExt, StreamExt};
use http::{HeaderMap, HeaderValue, StatusCode, header};
use serde::Deserialize;
use serde_json::json;
use serde_json::value::RawValue;
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::protocol::{Role, WebSocketConfig};
use tokio_tungstenite::tungstenite::{Message, handshake};

use super::{Caller, FetchError, Service, sse};
use crate::budget::Budget;
use crate::config::Transport;
use crate::fault::Code;

/// Each item is the JSON of one result. The stream ends only when the service says it is complete.
pub(crate) type Events<'a> = BoxStream<'a, Result<Bytes, FetchError>>;

type Socket = WebSocketStream<reqwest::Upgraded>;

/// A socket that is silent for this long is pinged, and after as long again it counts as lost.
const PING_AFTER: Duration = Duration::from_secs(20);

#[derive(Deserialize)]
struct Frame {
    #[serde(rename = "type")]
    kind: String,
    payload: Option<Box<RawValue>>,
}

impl Service {
    pub(crate) async fn subscribe(&self, body: Bytes, caller: &Caller) -> Result<Events<'_>, FetchError> {
        let mut headers = self.headers.outgoing(caller, true);
        let _span = caller.span.as_ref().map(|span| span.fetch(&self.name, &mut headers));
        let opening = async {
            match self.transport {
                Transport::Websocket => self.over_websocket(body, headers, caller).await,
                Transport::Sse => self.over_sse(body, headers).await,
            }
        };
        tokio::time::timeout(self.timeout, opening).await.map_err(|_| self.timed_out())?
    }

    fn lost(&self, detail: impl ToString) -> FetchError {
        FetchError {
            detail: detail.to_string(),
            ..self.failure(Code::ServiceUnavailable, "closed the subscription's connection", true)
        }
    }

    async fn over_sse(&self, body: Bytes, mut headers: HeaderMap) -> Result<Events<'_>, FetchError> {
        headers.insert(header::ACCEPT, HeaderValue::from_static("text/event-stream"));
        let request = self.clients.for_event_streams().post(self.subscription_url.clone()).headers(headers).body(body);
        let response = request.send().await.map_err(|error| self.unreachable(error))?;
        if !response
            .headers()
            .get(header::CONTENT_TYPE)
            .is_some_and(|value| value.as_bytes().starts_with(b"text/event-stream"))
        {
            // A refusal comes as an ordinary answer. One that holds data instead is still no `complete`.
            let answer = self.read(response, &Budget::unlimited()).await?;
            let ending =
                self.invalid_answer("did not answer with server-sent events", format!("status {}", answer.status));
            return Ok(stream::iter([Ok(answer.chunks.concat().into()), Err(ending)]).boxed());
        }

        let start = (response, sse::Reader::new(self.limits.answer_size.0), Bytes::new());
        let events = stream::try_unfold(start, move |(mut response, mut reader, mut unread)| async move {
            loop {
                let Some(event) = reader.read(&mut unread).map_err(|sse::TooLarge| self.too_large())? else {
                    let chunk = response.chunk().await.map_err(|error| self.unreachable(error))?;
                    unread = chunk.ok_or_else(|| self.lost("the stream ended without `complete`"))?;
                    continue;
                };
                match (event.name.as_str(), event.data) {
                    ("complete", _) => return Ok(None),
                    ("next" | "message", Some(data)) if !data.is_empty() => {
                        return Ok(Some((data.into(), (response, reader, unread))));
                    }
                    _ => {}
                }
            }
        });
        Ok(events.boxed())
    }

    async fn over_websocket(&self, body: Bytes, headers: HeaderMap, caller: &Caller) -> Result<Events<'_>, FetchError> {
        let init = json!({ "type": "connection_init", "payload": self.init_payload(&headers, caller) });
        let mut socket = self.open_socket(headers).await?;
        socket.send(Message::text(init.to_string())).await.map_err(|error| self.lost(error))?;
        while self.next_frame(&mut socket).await?.kind != "connection_ack" {}
        let subscribe = format!(r#"{{"id":"1","type":"subscribe","payload":{}}}"#, String::from_utf8_lossy(&body));
        socket.send(Message::text(subscribe)).await.map_err(|error| self.lost(error))?;

        let events = stream::try_unfold(Some(socket), move |socket| async move {
            let mut socket = socket.ok_or_else(|| self.lost("ended with `error`"))?;
            loop {
                let frame = self.next_frame(&mut socket).await?;
                let payload = frame.payload.as_deref().map_or("null", RawValue::get);
                match frame.kind.as_str() {
                    "next" => return Ok(Some((Bytes::copy_from_slice(payload.as_bytes()), Some(socket)))),
                    "error" => return Ok(Some((format!(r#"{{"errors":{payload}}}"#).into(), None))),
                    "complete" => {
                        let _ = socket.close(None).await;
                        return Ok(None);
                    }
                    _ => {}
                }
            }
        });
        Ok(events.boxed())
    }

    /// The client's own payload, and the forwarded credentials for a service that looks for them only there.
    fn init_payload(&self, headers: &HeaderMap, caller: &Caller) -> serde_json::Value {
        let mut payload = caller.init.as_ref().and_then(|init| init.as_object()).cloned().unwrap_or_default();
        for name in &self.headers.credentials {
            let Some(value) = headers.get(name).and_then(|value| value.to_str().ok()) else { continue };
            // A proxy may have set the header, so the client's own payload must not contradict it.
            let spellings: Vec<String> =
                payload.keys().filter(|key| key.eq_ignore_ascii_case(name.as_str())).cloned().collect();
            let spellings = if spellings.is_empty() { vec![name.to_string()] } else { spellings };
            payload.extend(spellings.into_iter().map(|key| (key, value.into())));
        }
        payload.into()
    }

    async fn open_socket(&self, mut headers: HeaderMap) -> Result<Socket, FetchError> {
        headers.remove(header::CONTENT_TYPE);
        let request = (self.clients.for_upgrades().get(self.subscription_url.clone()).headers(headers))
            .header(header::CONNECTION, "upgrade")
            .header(header::UPGRADE, "websocket")
            .header(header::SEC_WEBSOCKET_VERSION, "13")
            .header(header::SEC_WEBSOCKET_PROTOCOL, "graphql-transport-ws")
            .header(header::SEC_WEBSOCKET_KEY, handshake::client::generate_key());
        let response = request.send().await.map_err(|error| self.unreachable(error))?;
        if response.status() != StatusCode::SWITCHING_PROTOCOLS {
            let detail = format!("status {}; check `subscriptions` and `subscription_url`", response.status());
            return Err(self.invalid_answer("did not accept a WebSocket", detail));
        }
        let connection = response.upgrade().await.map_err(|error| self.unreachable(error))?;
        let size = Some(self.limits.answer_size.0);
        let config = WebSocketConfig::default().read_buffer_size(4096).max_message_size(size).max_frame_size(size);
        Ok(WebSocketStream::from_raw_socket(connection, Role::Client, Some(config)).await)
    }

    async fn next_frame(&self, socket: &mut Socket) -> Result<Frame, FetchError> {
        let mut pinged = false;
        loop {
            let reply = match tokio::time::timeout(PING_AFTER, socket.next()).await {
                Err(_) if pinged => return Err(self.lost("no answer to a ping")),
                Err(_) => Message::Ping(Bytes::new()),
                Ok(None) => return Err(self.lost("closed")),
                Ok(Some(Err(error))) => return Err(self.lost(error)),
                Ok(Some(Ok(Message::Close(frame)))) => return Err(self.lost(format!("closed with {frame:?}"))),
                Ok(Some(Ok(Message::Text(text)))) => match serde_json::from_str::<Frame>(&text) {
                    Ok(frame) if frame.kind == "ping" => Message::text(r#"{"type":"pong"}"#),
                    Ok(frame) => return Ok(frame),
                    Err(error) => {
                        return Err(
                            self.invalid_answer("sent a message that is not graphql-transport-ws", error.to_string())
                        );
                    }
                },
                Ok(Some(Ok(_))) => {
                    pinged = false;
                    continue;
                }
            };
            pinged = reply.is_ping();
            socket.send(reply).await.map_err(|error| self.lost(error))?;
        }
    }
}
