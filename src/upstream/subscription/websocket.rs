//! Opening a subscription's WebSocket, in whichever protocol the service speaks.
//!
//! The protocols are offered one at a time. Given both, some servers refuse the upgrade, and others name the first
//! whether or not they speak it.

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use http::{HeaderMap, StatusCode, header};
use serde_json::json;
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::handshake;
use tokio_tungstenite::tungstenite::protocol::{Role, WebSocketConfig};

use super::conversation::{self, Ending, Heard, Inbox, Script};
use super::protocol::{Protocol, close_may_mean_another_protocol, status_may_mean_another_protocol};
use super::{Events, Incoming, response_of_errors, with_response};
use crate::fault::ServiceResponse;
use crate::upstream::{Caller, FetchError, Service};

/// Why an attempt did not come as far as subscribing.
struct Setback {
    failure: FetchError,
    may_be_the_protocol: bool,
}

impl Setback {
    fn is_forbidden(&self) -> bool {
        let response = self.failure.fault.extensions.service_response.as_ref();
        response.is_some_and(|response| response.status == Some(StatusCode::FORBIDDEN.as_u16()))
    }
}

impl Service {
    pub(super) async fn over_websocket(
        &self,
        request: Bytes,
        mut headers: HeaderMap,
        caller: &Caller,
    ) -> Result<Events<'_>, FetchError> {
        headers.remove(header::CONTENT_TYPE);
        let payload = self.headers.init_payload.write(caller.init.as_deref(), &headers);
        let script = Script { init: json!({ "type": "connection_init", "payload": payload }).to_string(), request };

        let first = match self.attempt(Protocol::Modern, headers.clone(), script.clone()).await {
            Ok(events) => return Ok(events),
            Err(setback) if setback.may_be_the_protocol => setback,
            Err(setback) => return Err(setback.failure),
        };
        match self.attempt(Protocol::Legacy, headers, script).await {
            Ok(events) => Ok(events),
            // A service that turns the legacy protocol down as well had its real say the first time.
            Err(second) if second.may_be_the_protocol && !second.is_forbidden() => Err(first.failure),
            Err(second) => Err(second.failure),
        }
    }

    async fn attempt(&self, offered: Protocol, headers: HeaderMap, script: Script) -> Result<Events<'_>, Setback> {
        let response = self.ask_for_upgrade(offered, headers).await?;
        let named = response.headers().get(header::SEC_WEBSOCKET_PROTOCOL).and_then(Protocol::named);
        let connection = response.upgrade().await.map_err(|error| self.broken_upgrade(error))?;
        let size = Some(self.limits.answer_size.0);
        let config = WebSocketConfig::default().read_buffer_size(4096).max_message_size(size).max_frame_size(size);
        let socket = WebSocketStream::from_raw_socket(connection, Role::Client, Some(config)).await;

        let mut inbox = conversation::start(socket, offered, named, script);
        let ending = match inbox.next().await {
            Heard::Ended(ending) => ending,
            Heard::Subscribed | Heard::Result(_) => return Ok(self.events(inbox)),
        };
        let may_be_the_protocol = match &ending {
            Ending::Closed { code, .. } => close_may_mean_another_protocol(*code),
            Ending::Unreadable(_) | Ending::OtherProtocol => true,
            Ending::Complete | Ending::Errors { .. } | Ending::TooLarge => false,
        };
        match self.last_word(ending) {
            Some(Err(failure)) => Err(Setback { failure, may_be_the_protocol }),
            last => Ok(stream::iter(last).boxed()),
        }
    }

    async fn ask_for_upgrade(&self, offered: Protocol, headers: HeaderMap) -> Result<reqwest::Response, Setback> {
        let request = (self.clients.for_upgrades().get(self.subscription_url.clone()).headers(headers))
            .header(header::CONNECTION, "upgrade")
            .header(header::UPGRADE, "websocket")
            .header(header::SEC_WEBSOCKET_VERSION, "13")
            .header(header::SEC_WEBSOCKET_PROTOCOL, offered.name())
            .header(header::SEC_WEBSOCKET_KEY, handshake::client::generate_key());
        let response = request.send().await.map_err(|error| self.broken_upgrade(error))?;
        let status = response.status();
        if status == StatusCode::SWITCHING_PROTOCOLS {
            return Ok(response);
        }
        let service_response = ServiceResponse::of_http(status, response.headers())
            .unwrap_or_else(|| Box::new(ServiceResponse { status: Some(status.as_u16()), ..Default::default() }));
        let may_be_the_protocol = status_may_mean_another_protocol(status) && service_response.retry_after.is_none();
        let detail = match status.as_u16() {
            401 | 403 | 429 | 500.. => format!("status {status}"),
            _ => format!("status {status}; check `subscriptions` and `subscription_url`"),
        };
        let failure = with_response(self.invalid_answer("did not accept a WebSocket", detail), Some(service_response));
        Err(Setback { failure, may_be_the_protocol })
    }

    /// Some servers hang up on an upgrade whose protocol they do not know.
    fn broken_upgrade(&self, error: reqwest::Error) -> Setback {
        let failure = self.unreachable(error);
        Setback { may_be_the_protocol: failure.maybe_received, failure }
    }

    fn events(&self, inbox: Inbox) -> Events<'_> {
        let events = stream::unfold(Some(inbox), move |inbox| async move {
            let mut inbox = inbox?;
            loop {
                match inbox.next().await {
                    Heard::Subscribed => {}
                    Heard::Result(json) => return Some((Ok(Incoming::result(json)), Some(inbox))),
                    Heard::Ended(ending) => return Some((self.last_word(ending)?, None)),
                }
            }
        });
        events.boxed()
    }

    /// Gives none if the subscription is complete.
    fn last_word(&self, ending: Ending) -> Option<Result<Incoming, FetchError>> {
        let closed_with = |code: Option<u16>| {
            code.map(|code| Box::new(ServiceResponse { close_code: Some(code), ..Default::default() }))
        };
        let unreadable = |detail| self.invalid_answer("sent a message that is not GraphQL over WebSocket", detail);
        Some(match ending {
            Ending::Complete => return None,
            Ending::Errors { payload, code } => Ok(Incoming::refusal(response_of_errors(&payload), closed_with(code))),
            Ending::Closed { code, detail } => Err(with_response(self.lost(detail), closed_with(code))),
            Ending::TooLarge => Err(self.too_large()),
            Ending::Unreadable(detail) => Err(unreadable(detail)),
            Ending::OtherProtocol => Err(unreadable("it named no protocol, and answered no `ping`".into())),
        })
    }
}
