//! The two protocols for GraphQL over a WebSocket, and the signs that a service does not speak one.

use http::{HeaderValue, StatusCode};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Protocol {
    /// That of the graphql-ws library.
    Modern,
    /// That of subscriptions-transport-ws.
    Legacy,
}

impl Protocol {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Modern => "graphql-transport-ws",
            Self::Legacy => "graphql-ws",
        }
    }

    pub(super) fn named(name: &HeaderValue) -> Option<Self> {
        [Self::Modern, Self::Legacy].into_iter().find(|protocol| name == protocol.name())
    }

    pub(super) fn subscribe(self, request: &[u8]) -> String {
        let kind = match self {
            Self::Modern => "subscribe",
            Self::Legacy => "start",
        };
        format!(r#"{{"id":"1","type":"{kind}","payload":{}}}"#, String::from_utf8_lossy(request))
    }

    pub(super) fn unsubscribe(self) -> &'static str {
        match self {
            Self::Modern => r#"{"id":"1","type":"complete"}"#,
            Self::Legacy => r#"{"id":"1","type":"stop"}"#,
        }
    }
}

/// Whether an upgrade may have been refused for its protocol. ASGI servers say 403 whatever the reason.
pub(super) fn status_may_mean_another_protocol(status: StatusCode) -> bool {
    matches!(status.as_u16(), 400 | 403..=406 | 412 | 415 | 422 | 426 | 500 | 501)
}

/// The same for a socket that is closed before `connection_ack`. subscriptions-transport-ws says 1002.
pub(super) fn close_may_mean_another_protocol(code: Option<u16>) -> bool {
    matches!(code, None | Some(1000 | 1002 | 1003 | 1011 | 4400 | 4406))
}
