//! The errors that the gateway itself reports to clients.

use std::num::NonZeroU32;
use std::time::Duration;

use serde::Serialize;

/// The value of `extensions.code`. Clients match on these, so a name never changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub(crate) enum Code {
    BadRequest,
    MethodNotAllowed,
    NotAcceptable,
    UnsupportedMediaType,
    Unauthorized,
    Forbidden,
    RequestTooLarge,
    RequestTimeout,
    RateLimited,
    NotReady,
    GraphqlParseFailed,
    GraphqlValidationFailed,
    BadUserInput,
    LimitExceeded,
    PersistedQueryNotFound,
    PersistedQueryNotSupported,
    PersistedQueryRequired,
    InvalidId,
    NodeNotFound,
    UnauthorizedFieldOrType,
    ServiceUnavailable,
    ServiceTimeout,
    ServiceOverloaded,
    InvalidServiceResponse,
    InternalError,
}

/// A place in the client's document, counted from one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Location {
    pub(crate) line: usize,
    pub(crate) column: usize,
}

/// One error of the gateway's own. Its text is shown to clients, so it never holds an address or a service's raw answer.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct GatewayError {
    pub(crate) message: String,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) locations: Vec<Location>,
    pub(crate) extensions: Extensions,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Extensions {
    pub(crate) code: Code,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) service: Option<String>,
    /// Boxed, as most errors have none and every `Result` would carry its size.
    #[serde(rename = "serviceResponse", skip_serializing_if = "Option::is_none")]
    pub(crate) service_response: Option<Box<ServiceResponse>>,
    /// In seconds. It is in the error too, because an operation on a WebSocket has no headers.
    #[serde(rename = "retryAfter", skip_serializing_if = "Option::is_none")]
    pub(crate) retry_after: Option<NonZeroU32>,
    /// Tells a token that was refused from one that is missing, for `WWW-Authenticate`.
    #[serde(skip)]
    pub(crate) is_bad_token: bool,
}

/// What a service said outside of GraphQL, by which a client can tell a refused credential from an outage.
#[derive(Clone, Debug, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct ServiceResponse {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) status: Option<u16>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) retry_after: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) close_code: Option<u16>,
}

impl ServiceResponse {
    /// None for a plain success.
    pub(crate) fn of_http(status: http::StatusCode, headers: &http::HeaderMap) -> Option<Box<Self>> {
        let retry_after = headers.get(http::header::RETRY_AFTER).and_then(|value| value.to_str().ok());
        if status.is_success() && retry_after.is_none() {
            return None;
        }
        Some(Box::new(Self {
            status: Some(status.as_u16()),
            retry_after: retry_after.map(str::to_owned),
            close_code: None,
        }))
    }
}

impl GatewayError {
    pub(crate) fn new(code: Code, message: impl Into<String>) -> Self {
        Self {
            message: message.into(),
            locations: Vec::new(),
            extensions: Extensions {
                code,
                service: None,
                service_response: None,
                retry_after: None,
                is_bad_token: false,
            },
        }
    }

    /// An error about a service; `predicate` completes the sentence that starts with its name.
    pub(crate) fn of_service(code: Code, service: &str, predicate: &str) -> Self {
        let mut fault = Self::new(code, format!("The service `{service}` {predicate}"));
        fault.extensions.service = Some(service.to_owned());
        fault
    }

    /// A refusal that names the setting which would lift it.
    pub(crate) fn over_limit(what: &str, setting: &str, limit: impl std::fmt::Display) -> Self {
        Self::new(Code::LimitExceeded, format!("{what} exceeds the limit of {limit} set by `limits.{setting}`"))
    }

    /// It says nothing of the rule, or of the type that a value has.
    pub(crate) fn unauthorized(what: &str) -> Self {
        Self::new(Code::UnauthorizedFieldOrType, format!("The caller is not allowed to see this {what}"))
    }

    pub(crate) fn with_code(mut self, code: Code) -> Self {
        self.extensions.code = code;
        self
    }

    /// Rounds up, so that a client which waits this long is let in.
    pub(crate) fn with_retry_after(mut self, wait: Duration) -> Self {
        self.extensions.retry_after = NonZeroU32::new(wait.as_secs_f64().ceil().max(1.0) as u32);
        self
    }

    pub(crate) fn at(mut self, locations: impl IntoIterator<Item = Location>) -> Self {
        self.locations.extend(locations);
        self
    }
}

/// Why a request was not executed. Its response has no `data`.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct RequestError {
    pub(crate) errors: Vec<GatewayError>,
}

impl RequestError {
    pub(crate) fn code(&self) -> Code {
        self.errors.first().map_or(Code::InternalError, |fault| fault.extensions.code)
    }

    pub(crate) fn to_json(&self) -> String {
        serde_json::to_string(self).unwrap_or_default()
    }
}

impl From<GatewayError> for RequestError {
    fn from(fault: GatewayError) -> Self {
        Self { errors: vec![fault] }
    }
}

/// Cuts a client's text short enough to quote in a message.
pub(crate) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(80) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}
