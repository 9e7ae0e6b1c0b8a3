//! The messages on one subscription's WebSocket, from `connection_init` to the close frame.
//!
//! They are exchanged in a task of their own, which goes on while events are joined, and outlives the subscription
//! for long enough to take its leave.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::{SinkExt, StreamExt};
use serde::Deserialize;
use serde_json::value::RawValue;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::time::{Instant, sleep_until, timeout};
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::protocol::CloseFrame;
use tokio_tungstenite::tungstenite::protocol::frame::coding::CloseCode;
use tokio_tungstenite::tungstenite::{Error, Message};

use super::protocol::Protocol;

/// A socket that is silent for this long is pinged, and after as long again it counts as lost.
const PING_AFTER: Duration = Duration::from_secs(20);
/// How long to wait for a message that should come at once, and may never.
const MOMENT: Duration = Duration::from_secs(1);
const FAREWELL: Duration = Duration::from_secs(5);

/// The bytes of events that are read before their turn, to reach the pings behind them.
const READ_AHEAD: usize = 4 << 20;
/// What a waiting event takes besides its JSON.
const EVENT_OVERHEAD: usize = 128;
/// How often a pong is sent unasked while there is no room to read on.
const HEARTBEAT: Duration = Duration::from_millis(100);

type Socket = WebSocketStream<reqwest::Upgraded>;
type Letter = (Heard, Option<OwnedSemaphorePermit>);

/// What the gateway has to say.
#[derive(Clone)]
pub(super) struct Script {
    pub(super) init: String,
    pub(super) request: Bytes,
}

/// Results come only after `Subscribed`, and `Ended` is last.
pub(super) enum Heard {
    Subscribed,
    Result(Bytes),
    Ended(Ending),
}

pub(super) enum Ending {
    Complete,
    /// The payload of an `error` or `connection_error`, and the code of a close frame that followed the latter.
    Errors {
        payload: String,
        code: Option<u16>,
    },
    Closed {
        code: Option<u16>,
        detail: String,
    },
    TooLarge,
    Unreadable(String),
    OtherProtocol,
}

impl Ending {
    fn lost(detail: impl ToString) -> Self {
        Self::Closed { code: None, detail: detail.to_string() }
    }
}

/// Dropping it unsubscribes.
pub(super) struct Inbox(mpsc::UnboundedReceiver<Letter>);

impl Inbox {
    pub(super) async fn next(&mut self) -> Heard {
        match self.0.recv().await {
            Some((heard, _room)) => heard,
            None => Heard::Ended(Ending::lost("the connection's task ended")),
        }
    }
}

#[derive(Deserialize)]
struct Frame {
    #[serde(rename = "type")]
    kind: String,
    payload: Option<Box<RawValue>>,
}

impl Frame {
    fn into_payload(self) -> String {
        self.payload.map_or_else(|| "null".into(), |payload| Box::<str>::from(payload).into())
    }
}

struct Conversation {
    socket: Socket,
    protocol: Protocol,
    /// It is bounded by `room`, in bytes.
    inbox: mpsc::UnboundedSender<Letter>,
    room: Arc<Semaphore>,
    next_heartbeat: Instant,
    is_subscribed: bool,
}

/// `named` is the protocol in the service's answer to the upgrade.
pub(super) fn start(socket: Socket, offered: Protocol, named: Option<Protocol>, script: Script) -> Inbox {
    let (sender, receiver) = mpsc::unbounded_channel();
    let mut conversation = Conversation {
        socket,
        protocol: named.unwrap_or(offered),
        inbox: sender.clone(),
        room: Arc::new(Semaphore::new(READ_AHEAD)),
        next_heartbeat: Instant::now(),
        is_subscribed: false,
    };
    let is_in_doubt = named.is_none() && offered == Protocol::Modern;
    tokio::spawn(async move {
        tokio::select! {
            outcome = conversation.run(script, is_in_doubt) => {
                let _ = sender.send((Heard::Ended(outcome.err().unwrap_or(Ending::Complete)), None));
            }
            () = sender.closed() => {}
        }
        let _ = timeout(FAREWELL, conversation.take_leave()).await;
    });
    Inbox(receiver)
}

impl Conversation {
    async fn run(&mut self, script: Script, is_in_doubt: bool) -> Result<(), Ending> {
        self.send(Message::text(script.init)).await?;
        while self.next_frame().await?.kind != "connection_ack" {}
        if is_in_doubt {
            self.confirm_modern_protocol().await?;
        }
        self.is_subscribed = true;
        self.send(Message::text(self.protocol.subscribe(&script.request))).await?;
        let _ = self.inbox.send((Heard::Subscribed, None));
        loop {
            let frame = self.next_frame().await?;
            match frame.kind.as_str() {
                "next" | "data" => self.pass_on(frame.into_payload().into()).await?,
                "complete" => {
                    self.is_subscribed = false;
                    return Ok(());
                }
                _ => {}
            }
        }
    }

    /// The protocols begin alike, but only the modern one has `ping`. A legacy server may ignore a `subscribe` for ever.
    async fn confirm_modern_protocol(&mut self) -> Result<(), Ending> {
        self.send(Message::text(r#"{"type":"ping"}"#)).await?;
        let pong = async {
            while self.next_frame().await?.kind != "pong" {}
            Ok(())
        };
        match timeout(MOMENT, pong).await {
            Ok(Err(Ending::Errors { .. })) | Err(_) => Err(Ending::OtherProtocol),
            Ok(outcome) => outcome,
        }
    }

    /// Waits for room, which slows the service down. A ping may be stuck behind unread events meanwhile, so pongs are
    /// sent unasked, as both WebSocket and the modern protocol allow.
    async fn pass_on(&mut self, json: Bytes) -> Result<(), Ending> {
        let size = (json.len() + EVENT_OVERHEAD).min(READ_AHEAD) as u32;
        let mut room = std::pin::pin!(Arc::clone(&self.room).acquire_many_owned(size));
        loop {
            tokio::select! {
                biased;
                room = &mut room => {
                    let _ = self.inbox.send((Heard::Result(json), room.ok()));
                    return Ok(());
                }
                () = sleep_until(self.next_heartbeat) => {
                    self.next_heartbeat = Instant::now() + HEARTBEAT;
                    self.send(Message::Pong(Bytes::new())).await?;
                    if self.protocol == Protocol::Modern {
                        self.send(Message::text(r#"{"type":"pong"}"#)).await?;
                    }
                }
            }
        }
    }

    /// The next message that is neither a ping nor an error.
    async fn next_frame(&mut self) -> Result<Frame, Ending> {
        loop {
            let frame = self.read().await?;
            match frame.kind.as_str() {
                "ping" => {
                    let pong = match frame.payload {
                        Some(payload) => format!(r#"{{"type":"pong","payload":{payload}}}"#),
                        None => r#"{"type":"pong"}"#.to_owned(),
                    };
                    self.send(Message::text(pong)).await?;
                }
                "error" => {
                    self.is_subscribed = false;
                    return Err(Ending::Errors { payload: frame.into_payload(), code: None });
                }
                // Hasura sends this in the modern protocol too, when a token has expired.
                "connection_error" => {
                    let code = timeout(MOMENT, self.close_code()).await.ok().flatten();
                    return Err(Ending::Errors { payload: frame.into_payload(), code });
                }
                _ => return Ok(frame),
            }
        }
    }

    async fn read(&mut self) -> Result<Frame, Ending> {
        let mut has_pinged = false;
        loop {
            match timeout(PING_AFTER, self.socket.next()).await {
                Err(_) if has_pinged => return Err(Ending::lost("no answer to a ping")),
                Err(_) => {
                    has_pinged = true;
                    self.send(Message::Ping(Bytes::new())).await?;
                }
                Ok(Some(Ok(Message::Text(text)))) => {
                    // serde's own text could quote the message, which may repeat a credential.
                    let unreadable = |error: serde_json::Error| format!("unreadable at column {}", error.column());
                    return serde_json::from_str(&text).map_err(|error| Ending::Unreadable(unreadable(error)));
                }
                Ok(Some(Ok(Message::Close(Some(frame))))) => {
                    // So may the reason.
                    let code = u16::from(frame.code);
                    return Err(Ending::Closed { code: Some(code), detail: format!("closed with code {code}") });
                }
                Ok(Some(Ok(Message::Close(None))) | None) => return Err(Ending::lost("closed")),
                Ok(Some(Ok(_))) => has_pinged = false,
                Ok(Some(Err(Error::Capacity(_)))) => return Err(Ending::TooLarge),
                Ok(Some(Err(error))) => return Err(Ending::lost(error)),
            }
        }
    }

    /// A write that fails ends nothing, as events and a close frame may still be there to read.
    async fn send(&mut self, message: Message) -> Result<(), Ending> {
        match timeout(PING_AFTER, self.socket.send(message)).await {
            Ok(_) => Ok(()),
            Err(_) => Err(Ending::lost("it does not read")),
        }
    }

    /// Skips all that comes before the service's close frame.
    async fn close_code(&mut self) -> Option<u16> {
        loop {
            if let Message::Close(frame) = self.socket.next().await?.ok()? {
                return frame.map(|frame| frame.code.into());
            }
        }
    }

    async fn take_leave(&mut self) {
        if self.is_subscribed {
            let _ = self.socket.send(Message::text(self.protocol.unsubscribe())).await;
        }
        let _ = self.socket.close(Some(CloseFrame { code: CloseCode::Normal, reason: "".into() })).await;
        // This sends the reply if the service closed first.
        let _ = self.socket.flush().await;
        // Hanging up on unread events would reset the connection, and the service might never see the above.
        self.close_code().await;
    }
}
