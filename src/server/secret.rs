//! Whether a request's `Authorization` holds a configured token.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http::{HeaderMap, header};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use crate::config::Secret;

pub(super) fn is_bearer(headers: &HeaderMap, token: &Secret) -> bool {
    credentials(headers, "bearer").is_some_and(|given| matches(given, token))
}

/// A browser asks its user for these, and sends them with a page's own requests too.
pub(super) fn is_password(headers: &HeaderMap, token: &Secret) -> bool {
    let pair = credentials(headers, "basic").and_then(|encoded| String::from_utf8(STANDARD.decode(encoded).ok()?).ok());
    pair.as_deref().and_then(|pair| pair.split_once(':')).is_some_and(|(_, password)| matches(password, token))
}

fn credentials<'h>(headers: &'h HeaderMap, scheme: &str) -> Option<&'h str> {
    let (its_scheme, given) = headers.get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    if its_scheme.eq_ignore_ascii_case(scheme) { Some(given.trim()) } else { None }
}

/// Digests have one length, so the time taken does not even tell that of the token.
fn matches(given: &str, token: &Secret) -> bool {
    Sha256::digest(given).ct_eq(&Sha256::digest(token.0.trim())).into()
}
