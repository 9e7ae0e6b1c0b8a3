//! The demo's stand-in for signing in: `Authorization: Bearer 2` is user 2. There are no secrets.

use async_graphql::Context;
use http::{HeaderMap, header};

use super::table::Key;

/// A request without the header counts as this user's, so that the demo works without signing in.
const DEFAULT_USER: Key = 1;

/// Who sent a request. A header that holds no key is nobody's.
pub(super) struct Caller(Option<Key>);

impl Caller {
    pub(super) fn from_headers(headers: &HeaderMap) -> Self {
        match headers.get(header::AUTHORIZATION) {
            Some(value) => Self(value.to_str().ok().and_then(|text| text.strip_prefix("Bearer ")?.parse().ok())),
            None => Self(Some(DEFAULT_USER)),
        }
    }
}

pub(super) fn viewer_key(context: &Context<'_>) -> Option<Key> {
    context.data_opt::<Caller>()?.0
}
