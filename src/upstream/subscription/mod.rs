//! Subscribing to a service, over a WebSocket or server-sent events.
//!
//! Each subscription has a connection of its own, so callers never share one and dropping it ends it.

mod conversation;
mod event_stream;
mod protocol;
mod websocket;

use bytes::Bytes;
use futures_util::stream::BoxStream;
use serde::Deserialize;
use serde_json::json;
use serde_json::value::RawValue;

use super::{Answer, Caller, FetchError, Service};
use crate::config::Transport;
use crate::fault::{Code, ServiceResponse};

/// The stream ends only when the service says that it is complete.
pub(crate) type Events<'a> = BoxStream<'a, Result<Incoming, FetchError>>;

/// One thing that a service says about a subscription.
pub(crate) struct Incoming {
    pub(crate) answer: Answer,
    /// The service refuses or ends the subscription with this. A result that only holds errors does neither.
    pub(crate) is_refusal: bool,
}

impl Incoming {
    fn result(json: Bytes) -> Self {
        Self { answer: Answer::of_json(json), is_refusal: false }
    }

    fn refusal(json: Bytes, service_response: Option<Box<ServiceResponse>>) -> Self {
        let mut answer = Answer::of_json(json);
        answer.service_response = service_response;
        Self { answer, is_refusal: true }
    }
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
}

fn with_response(mut failure: FetchError, service_response: Option<Box<ServiceResponse>>) -> FetchError {
    failure.fault.extensions.service_response = service_response;
    failure
}

fn is_graphql_response(json: &[u8]) -> bool {
    #[derive(Deserialize)]
    struct Response<'a> {
        #[serde(borrow)]
        data: Option<&'a RawValue>,
        errors: Option<&'a RawValue>,
    }
    let json = json.strip_prefix("\u{feff}".as_bytes()).unwrap_or(json);
    json.trim_ascii_start().starts_with(b"{")
        && serde_json::from_slice::<Response<'_>>(json).is_ok_and(|it| it.data.is_some() || it.errors.is_some())
}

/// Makes a GraphQL response of an error message's payload, which may be a list, one error, a response or a text.
fn response_of_errors(payload: &str) -> Bytes {
    let text = match serde_json::from_str::<&RawValue>(payload).map(RawValue::get) {
        Ok(list) if list.starts_with('[') => format!(r#"{{"errors":{list}}}"#),
        Ok(response) if is_wrapped(response) => response.to_owned(),
        Ok(message) if message.starts_with('"') => format!(r#"{{"errors":[{{"message":{message}}}]}}"#),
        Ok(error) => format!(r#"{{"errors":[{error}]}}"#),
        Err(_) => json!({ "errors": [{ "message": payload }] }).to_string(),
    };
    text.into()
}

/// Whether this holds the errors, and is not one itself.
fn is_wrapped(json: &str) -> bool {
    #[derive(Deserialize)]
    struct Keys<'a> {
        #[serde(borrow)]
        message: Option<&'a RawValue>,
        errors: Option<&'a RawValue>,
    }
    serde_json::from_str::<Keys<'_>>(json).is_ok_and(|keys| keys.errors.is_some() && keys.message.is_none())
}
