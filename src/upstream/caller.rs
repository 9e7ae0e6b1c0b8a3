//! Who asks.

use std::borrow::Cow;
use std::sync::Arc;

use http::{HeaderMap, HeaderValue};

use super::Identity;
use crate::telemetry::Span;

/// The client on whose behalf services are asked.
#[derive(Clone)]
pub(crate) struct Caller {
    pub(crate) headers: HeaderMap,
    /// The payload of a WebSocket client's `connection_init`.
    pub(crate) init: Option<Arc<serde_json::Value>>,
    /// Present if the caller has shown a valid token.
    pub(crate) identity: Option<Arc<Identity>>,
    pub(crate) request_id: HeaderValue,
    pub(crate) span: Option<Span>,
    /// For a check of the cache, which nobody waits for, and which must hold nobody up.
    pub(crate) gives_way: bool,
}

impl Caller {
    /// The gateway itself, which has no credentials but the configured headers.
    pub(crate) fn anonymous() -> Self {
        Self {
            headers: HeaderMap::new(),
            init: None,
            identity: None,
            request_id: HeaderValue::from_static("gateway"),
            span: None,
            gives_way: false,
        }
    }

    pub(super) fn claim(&self, path: &str) -> Option<Cow<'_, str>> {
        self.identity.as_ref()?.claim(path)
    }

    pub(crate) fn request_id(&self) -> &str {
        self.request_id.to_str().unwrap_or_default()
    }
}
