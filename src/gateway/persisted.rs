//! Persisted queries: finds a request's document in the manifest, or by Apollo's automatic registration.

use std::sync::Arc;

use sha2::{Digest, Sha256};

use super::{Generation, Request};
use crate::budget::Budget;
use crate::config::Limits;
use crate::fault::{Code, GatewayError};

/// The queries that clients registered, by their SHA-256.
pub(super) struct Registered(moka::sync::Cache<String, Arc<str>>);

/// A request's document.
pub(super) enum Document<'r> {
    Sent(&'r str),
    /// Sent with its hash, to be registered once it has proved valid.
    Registering(&'r str, String),
    Stored(Arc<str>),
}

impl Document<'_> {
    pub(super) fn text(&self) -> &str {
        match self {
            Self::Sent(text) | Self::Registering(text, _) => text,
            Self::Stored(text) => text,
        }
    }
}

impl Registered {
    pub(super) fn new(limits: &Limits) -> Self {
        let weigh = |_: &String, text: &Arc<str>| (text.len() + 400).try_into().unwrap_or(u32::MAX);
        let cache = moka::sync::Cache::builder().max_capacity(limits.persisted_cache_size.0 as u64).weigher(weigh);
        Self(cache.eviction_policy(moka::policy::EvictionPolicy::lru()).build())
    }

    pub(super) fn register(&self, document: Document<'_>) {
        if let Document::Registering(text, hash) = document {
            self.0.insert(hash, text.into());
        }
    }

    pub(super) fn document<'r>(
        &self,
        generation: &Generation,
        request: &'r Request<'_>,
        budget: &Budget,
    ) -> Result<Document<'r>, GatewayError> {
        let (settings, manifest) = (&generation.config.settings.persisted_queries, &generation.manifest);
        let may_register = settings.automatic && !settings.only;
        let id = request.document_id.as_deref().or(request.query_hash.as_deref());
        let bare_id = id.map(|id| id.strip_prefix("sha256:").unwrap_or(id));
        let listed = || id.into_iter().chain(bare_id).find_map(|id| manifest.text_of(id)).cloned();
        // Apollo's clients look for exactly these two messages.
        match (request.query.as_deref(), bare_id) {
            (None, None) => {
                Err(GatewayError::new(Code::BadRequest, "The request has no `query`, and no id of a persisted one"))
            }
            (None, Some(id)) => {
                let registered = || if may_register { self.0.get(&id.to_ascii_lowercase()) } else { None };
                match listed().or_else(registered) {
                    Some(text) => Ok(Document::Stored(text)),
                    None if request.document_id.is_none() && !settings.automatic && !settings.only => {
                        Err(GatewayError::new(Code::PersistedQueryNotSupported, "PersistedQueryNotSupported"))
                    }
                    None => Err(GatewayError::new(Code::PersistedQueryNotFound, "PersistedQueryNotFound")),
                }
            }
            (Some(text), _) if settings.only && !manifest.has_text(text) => Err(GatewayError::new(
                Code::PersistedQueryRequired,
                "Only the operations in the manifest are served, as `persisted_queries.only` is set",
            )),
            (Some(text), _) => {
                let (Some(hash), true) = (request.query_hash.as_deref(), may_register) else {
                    return Ok(Document::Sent(text));
                };
                budget.spend(text.len())?;
                // An id in the manifest need not be a hash.
                if manifest.text_of(hash).is_some_and(|listed| **listed == *text) {
                    return Ok(Document::Sent(text));
                }
                if !hash.eq_ignore_ascii_case(&format!("{:x}", Sha256::digest(text))) {
                    return Err(GatewayError::new(Code::BadRequest, "`sha256Hash` is not the SHA-256 of `query`"));
                }
                Ok(Document::Registering(text, hash.to_ascii_lowercase()))
            }
        }
    }
}
