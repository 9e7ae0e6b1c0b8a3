//! One run of a live query.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;

use crate::cache::Basis;
use crate::config::CacheSettings;
use crate::execute::possible_dependencies;
use crate::fault::RequestError;
use crate::gateway::Gateway;
use crate::gateway::inspect::end_visit;
use crate::gateway::miss::Miss;
use crate::gateway::query::{CacheUse, Lookup};
use crate::gateway::saved::SavedQuery;

#[derive(Clone, Default)]
pub(super) struct LiveResult {
    pub(super) body: Bytes,
    /// The same without the services' `extensions`, which can differ with each fetch.
    content: Bytes,
}

pub(super) struct Reading {
    pub(super) result: LiveResult,
    pub(super) basis: Basis,
    /// Whether it has errors, or expired parts in their place.
    pub(super) has_failed: bool,
}

impl LiveResult {
    pub(super) fn says_the_same_as(&self, other: &Self) -> bool {
        self.content == other.content
    }
}

impl Gateway {
    /// Goes through the caches, but takes no expired entry unless a service is down.
    pub(super) async fn read_live(&self, query: &SavedQuery, cache_use: CacheUse) -> Result<Reading, RequestError> {
        let (mut prepared, purges) = (query.prepare(), &self.shared.purges);
        let visit = query.generation.visit(&prepared.parsed.operation);
        let planned = prepared.plan(false, &query.caller).await?;
        let (start, storing) = match self.look_up(&prepared, &planned, &query.caller, None, || cache_use) {
            Lookup::Hit(entry, start) => {
                let result = LiveResult { body: entry.payload.body.clone(), content: entry.payload.body.clone() };
                end_visit(visit, false);
                return Ok(Reading { result, basis: entry.basis(start), has_failed: false });
            }
            Lookup::Miss(storing) => (storing.start, Some(storing)),
            Lookup::Bypassed => (purges.now(), None),
        };
        let outcome =
            Miss::new(prepared.bind(Arc::clone(&planned), query.caller.clone()).await?, storing).fetch_watched().await;
        end_visit(visit, outcome.has_errors);

        let ttl = match query.generation.config.settings.cache.ttl.0 {
            Duration::ZERO => CacheSettings::default().ttl.0,
            ttl => ttl,
        };
        let graph = &query.generation.graph;
        let found = outcome.dependencies.unwrap_or_else(|| possible_dependencies(graph, &planned.plan));
        let content = outcome.body_to_store.unwrap_or_else(|| outcome.body.clone());
        Ok(Reading {
            result: LiveResult { body: outcome.body, content },
            basis: purges.basis(graph, &found, start, ttl),
            has_failed: outcome.has_errors || outcome.met_an_outage,
        })
    }
}
