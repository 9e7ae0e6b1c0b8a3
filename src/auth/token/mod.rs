//! From a request's headers to the identity in its token.

mod carrier;
mod flaw;
mod key_file;
mod keys;
mod provider;
mod validation;

use std::sync::Arc;
use std::time::Duration;

use foldhash::fast::RandomState;
use http::{HeaderMap, HeaderName};
use moka::policy::EvictionPolicy;
use moka::sync::Cache;

use crate::config::{Config, Diagnostic, JwtSettings};
use crate::fault::{Code, GatewayError};
use crate::upstream::Identity;
use carrier::Carrier;
use flaw::Flaw;
use keys::{Fingerprint, KeySet};
use provider::Provider;

/// The memory for verified tokens. The least recently used go first.
const REMEMBERED_BYTES: u64 = 64 << 20;

pub(super) struct Verifier {
    settings: JwtSettings,
    carrier: Carrier,
    source: Source,
    remembered: Cache<Box<[u8]>, Verified, RandomState>,
}

enum Source {
    File(Arc<KeySet>),
    Provider(Arc<Provider>),
}

#[derive(Clone)]
struct Verified {
    identity: Arc<Identity>,
    /// It is believed only while these keys are in force.
    keys: Fingerprint,
}

/// Reads the files that `[auth.jwt]` names, and asks no provider.
pub(crate) fn check_key_files(config: &Config) -> Result<(), Diagnostic> {
    let Some(settings) = &config.settings.auth.jwt else { return Ok(()) };
    match &settings.key_file {
        Some(path) => key_file::read(config, settings, path).map(drop),
        None => provider::client(config, settings).map(drop),
    }
}

impl Verifier {
    pub(super) fn new(
        config: &Config,
        settings: &JwtSettings,
        old: Option<&Arc<Self>>,
    ) -> Result<Arc<Self>, Diagnostic> {
        // jsonwebtoken would panic if an embedding program had compiled in a second provider and chosen neither.
        let _ = jsonwebtoken::crypto::aws_lc::DEFAULT_PROVIDER.install_default();
        let old_provider = match old.map(|old| &old.source) {
            Some(Source::Provider(provider)) => Some(&**provider),
            _ => None,
        };
        let source = match &settings.key_file {
            Some(path) => Source::File(Arc::new(key_file::read(config, settings, path)?)),
            None => Source::Provider(Provider::start(config, settings, old_provider)?),
        };
        let remembered = match old {
            Some(old) if old.settings == *settings => old.remembered.clone(),
            _ => Cache::<Box<[u8]>, Verified>::builder()
                .max_capacity(REMEMBERED_BYTES)
                .eviction_policy(EvictionPolicy::lru())
                .weigher(|token, verified| u32::try_from(token.len() + verified.identity.weight()).unwrap_or(u32::MAX))
                .build_with_hasher(RandomState::default()),
        };
        Ok(Arc::new(Self { settings: settings.clone(), carrier: Carrier::new(settings), source, remembered }))
    }

    pub(super) fn header(&self) -> &HeaderName {
        &self.carrier.header
    }

    /// Gives none if there is no token.
    pub(super) async fn verify(&self, headers: &HeaderMap) -> Result<Option<Arc<Identity>>, GatewayError> {
        let Some(token) = self.carrier.token(headers)? else { return Ok(None) };
        let identity = match self.remembered.get(token) {
            Some(verified) if Some(verified.keys) == self.source.fingerprint() => verified.identity,
            _ => Box::pin(self.verify_anew(token)).await?,
        };
        if identity.has_expired() {
            return Err(Flaw::Expired.into());
        }
        Ok(Some(identity))
    }

    async fn verify_anew(&self, token: &[u8]) -> Result<Arc<Identity>, GatewayError> {
        let header = jsonwebtoken::decode_header(token).map_err(|_| Flaw::Unreadable)?;
        if !validation::allowed_algorithms(&self.settings).any(|allowed| allowed == header.alg) {
            return Err(Flaw::Algorithm.into());
        }
        let keys = match &self.source {
            Source::File(keys) => Arc::clone(keys),
            Source::Provider(provider) => provider.keys_for(header.kid.as_deref()).await.ok_or_else(no_keys_yet)?,
        };
        let identity = Arc::new(validation::validate(token, &header, &keys, &self.settings)?);
        self.remembered.insert(token.into(), Verified { identity: Arc::clone(&identity), keys: keys.fingerprint });
        Ok(identity)
    }
}

impl Source {
    fn fingerprint(&self) -> Option<Fingerprint> {
        match self {
            Self::File(keys) => Some(keys.fingerprint),
            Self::Provider(provider) => provider.fingerprint(),
        }
    }
}

/// Not a 401, which would make clients throw good tokens away.
fn no_keys_yet() -> GatewayError {
    GatewayError::new(Code::NotReady, "The token cannot be verified, as the provider's keys have not been fetched yet")
        .with_retry_after(Duration::from_secs(2))
}
