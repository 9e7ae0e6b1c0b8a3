//! Who a caller is, and whether it may ask again.
//!
//! The [`Gate`] takes a request's headers and the address of its connection. It gives the identity in a verified token,
//! or a refusal. A config without tokens or a rate limit has no gate.

mod rate;
mod token;

use std::net::IpAddr;
use std::sync::Arc;

use http::{HeaderMap, HeaderName};

use crate::config::{Config, Diagnostic};
use crate::fault::{Code, GatewayError};
use crate::upstream::Identity;
use rate::Limiter;
use token::Verifier;

pub(crate) use token::check_key_files;

pub(crate) struct Gate {
    verifier: Option<Arc<Verifier>>,
    is_token_required: bool,
    limiter: Option<Limiter>,
}

/// What there is to know a caller by.
#[derive(Clone, Copy)]
pub(crate) struct Visitor<'a> {
    pub(crate) headers: &'a HeaderMap,
    /// The other end of the connection, which a program that embeds the gateway may not tell.
    pub(crate) peer: Option<IpAddr>,
}

impl Gate {
    /// Takes over the keys, tokens and counts of the `old` gate whose settings are unchanged.
    pub(crate) fn new(config: &Config, old: Option<&Self>) -> Result<Option<Arc<Self>>, Diagnostic> {
        let settings = &config.settings;
        let mut gate = Self { verifier: None, is_token_required: settings.auth.required, limiter: None };
        if let Some(jwt) = &settings.auth.jwt {
            gate.verifier = Some(Verifier::new(config, jwt, old.and_then(|old| old.verifier.as_ref()))?);
        }
        if let Some(limit) = &settings.rate_limit {
            gate.limiter = Some(Limiter::new(config, limit, old.and_then(|old| old.limiter.as_ref()))?);
        }
        Ok(if gate.verifier.is_some() || gate.limiter.is_some() { Some(Arc::new(gate)) } else { None })
    }

    pub(crate) fn token_header(&self) -> Option<&HeaderName> {
        self.verifier.as_ref().map(|verifier| verifier.header())
    }

    /// Refuses a bad token, but not a missing one.
    pub(crate) async fn verify(&self, visitor: Visitor<'_>) -> Result<Option<Arc<Identity>>, GatewayError> {
        let Some(verifier) = &self.verifier else { return Ok(None) };
        let outcome = verifier.verify(visitor.headers).await;
        if outcome.as_ref().is_err_and(|refusal| refusal.extensions.code == Code::Unauthorized) {
            self.count(visitor, None).await?;
        }
        outcome
    }

    /// Also refuses a missing token, if one is required.
    pub(crate) async fn identify(&self, visitor: Visitor<'_>) -> Result<Option<Arc<Identity>>, GatewayError> {
        let identity = self.verify(visitor).await?;
        if identity.is_none() && self.is_token_required {
            self.count(visitor, None).await?;
            return Err(GatewayError::new(Code::Unauthorized, "The request needs a token"));
        }
        Ok(identity)
    }

    /// Counts one request, or one operation of a socket.
    pub(crate) async fn count(&self, visitor: Visitor<'_>, identity: Option<&Identity>) -> Result<(), GatewayError> {
        let Some(limiter) = &self.limiter else { return Ok(()) };
        // Boxed, so that verifying a token has a small future.
        Box::pin(limiter.count(visitor, identity)).await
    }

    /// Counts the further operations of a request that has turned out to be a batch of this `size`.
    pub(crate) async fn count_batch(
        &self,
        visitor: Visitor<'_>,
        identity: Option<&Identity>,
        size: usize,
    ) -> Result<(), GatewayError> {
        let Some(limiter) = &self.limiter else { return Ok(()) };
        limiter.count_batch(visitor, identity, size).await
    }
}
