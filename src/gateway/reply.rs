//! What the gateway answers to a query or a mutation.

use std::sync::Arc;

use http::HeaderMap;

use crate::cache::{Entry, Payload};

#[derive(Clone)]
pub(crate) struct Reply {
    pub(crate) payload: Arc<Payload>,
    /// Headers for the client: those that services returned, and a mutation's receipt.
    pub(crate) headers: Option<Box<HeaderMap>>,
    pub(crate) status: CacheStatus,
    /// How many of its parts came from the cache, if it was put together for this request.
    pub(crate) cached_parts: usize,
    pub(crate) has_errors: bool,
}

/// What the cache did, in the terms of [RFC 9211](https://www.rfc-editor.org/rfc/rfc9211).
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum CacheStatus {
    /// No service was asked.
    Hit,
    Miss {
        is_stored: bool,
    },
    /// A miss that shared another's fetch.
    Collapsed,
    /// The request asked for a fresh answer.
    Refetched {
        is_stored: bool,
    },
    Bypassed,
    Mutation,
}

impl Reply {
    /// The body follows in a stream.
    pub(super) fn before_pieces(headers: Option<Box<HeaderMap>>, status: CacheStatus, cached_parts: usize) -> Self {
        Self {
            payload: Arc::new(Payload::new(Vec::new(), bytes::Bytes::new())),
            headers,
            status,
            cached_parts,
            has_errors: false,
        }
    }

    pub(super) fn from_cache(entry: &Entry) -> Self {
        Self {
            payload: Arc::clone(&entry.payload),
            headers: None,
            status: CacheStatus::Hit,
            cached_parts: 0,
            has_errors: false,
        }
    }
}
