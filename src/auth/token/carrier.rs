//! Finds the token among a request's headers.

use http::header::{AUTHORIZATION, COOKIE};
use http::{HeaderMap, HeaderName};

use super::flaw::Flaw;
use crate::config::JwtSettings;

pub(super) struct Carrier {
    pub(super) header: HeaderName,
    cookie: Option<String>,
}

impl Carrier {
    pub(super) fn new(settings: &JwtSettings) -> Self {
        // The config's check has read the name.
        Self { header: settings.header.parse().unwrap_or(AUTHORIZATION), cookie: settings.cookie.clone() }
    }

    /// Anything beside the one token is refused, since a service might believe it unverified.
    pub(super) fn token<'a>(&self, headers: &'a HeaderMap) -> Result<Option<&'a [u8]>, Flaw> {
        let lines = headers.get_all(&self.header).into_iter().map(|line| line.as_bytes().trim_ascii());
        let Some(line) = only(lines)? else { return self.token_in_cookie(headers) };
        match line.split_at_checked("bearer ".len()) {
            Some((scheme, token)) if scheme.eq_ignore_ascii_case(b"bearer ") => Ok(Some(token.trim_ascii_start())),
            // An app that has no token may send the word alone.
            _ if line.eq_ignore_ascii_case(b"bearer") => self.token_in_cookie(headers),
            _ if self.header == AUTHORIZATION => Err(Flaw::NotBearer),
            _ => Ok(Some(line)),
        }
    }

    fn token_in_cookie<'a>(&self, headers: &'a HeaderMap) -> Result<Option<&'a [u8]>, Flaw> {
        let Some(name) = &self.cookie else { return Ok(None) };
        let pairs = headers.get_all(COOKIE).into_iter().flat_map(|line| line.as_bytes().split(|&byte| byte == b';'));
        only(pairs.filter_map(|pair| {
            let value = pair.trim_ascii().strip_prefix(name.as_bytes())?.trim_ascii().strip_prefix(b"=")?.trim_ascii();
            Some(value.strip_prefix(b"\"").and_then(|quoted| quoted.strip_suffix(b"\"")).unwrap_or(value))
        }))
    }
}

/// An empty value is none, as that is what many apps send after signing out. A browser repeats a cookie that was set
/// for two paths.
fn only<'a>(mut values: impl Iterator<Item = &'a [u8]>) -> Result<Option<&'a [u8]>, Flaw> {
    let Some(first) = values.next() else { return Ok(None) };
    if values.any(|other| other != first) {
        return Err(Flaw::Several);
    }
    Ok(Some(first).filter(|value| !value.is_empty()))
}
