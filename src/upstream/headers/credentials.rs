//! The headers that can make a service's answer differ between callers.

use http::{HeaderMap, HeaderName, HeaderValue};

use super::{copy, is_hop_by_hop};
use crate::upstream::Caller;

#[derive(Default)]
pub(crate) struct Credentials {
    pub(super) forwarded: Vec<HeaderName>,
    pub(super) claims: Vec<ClaimHeader>,
}

#[derive(Clone, PartialEq)]
pub(super) struct ClaimHeader {
    pub(super) name: HeaderName,
    pub(super) claim: String,
}

impl Credentials {
    pub(crate) const NONE: &Self = &Self { forwarded: Vec::new(), claims: Vec::new() };

    /// All that several services are sent. The order does not depend on theirs.
    pub(crate) fn union<'a>(all: impl Iterator<Item = &'a Self>) -> Self {
        let mut union = Self::default();
        for credentials in all {
            union.forwarded.extend_from_slice(&credentials.forwarded);
            union.claims.extend_from_slice(&credentials.claims);
        }
        union.forwarded.sort_by(|a, b| a.as_str().cmp(b.as_str()));
        union.forwarded.dedup();
        union.claims.sort_by(|a, b| (a.name.as_str(), &a.claim).cmp(&(b.name.as_str(), &b.claim)));
        union.claims.dedup();
        union
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.forwarded.is_empty() && self.claims.is_empty()
    }

    pub(super) fn add_to(&self, headers: &mut HeaderMap, caller: &Caller) {
        copy(&self.forwarded, &caller.headers, headers);
        for ClaimHeader { name, claim } in &self.claims {
            if let Some(text) = caller.claim(claim)
                && let Ok(mut value) = HeaderValue::from_bytes(text.as_bytes())
            {
                value.set_sensitive(true);
                headers.insert(name, value);
            }
        }
    }
}

/// Writes the values that a caller has, each with its length, so that no two callers' bytes are the same.
pub(crate) fn write_credentials(credentials: &Credentials, caller: &Caller, mut write: impl FnMut(&[u8])) {
    fn write_value(value: &[u8], write: &mut impl FnMut(&[u8])) {
        write(&[1]);
        write(&(value.len() as u64).to_le_bytes());
        write(value);
    }
    for name in &credentials.forwarded {
        if caller.headers.contains_key(name) && !is_hop_by_hop(name, &caller.headers) {
            for value in caller.headers.get_all(name) {
                write_value(value.as_bytes(), &mut write);
            }
        }
        write(&[0]);
    }
    for header in &credentials.claims {
        if let Some(text) = caller.claim(&header.claim) {
            write_value(text.as_bytes(), &mut write);
        }
        write(&[0]);
    }
}
