//! Answers a query from the cache if it can.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::stream::{self, BoxStream, StreamExt};
use http::header;
use smallvec::SmallVec;

use super::Gateway;
use super::inspect::end_visit;
use super::miss::{Miss, Storing};
use super::operations::PlannedOperation;
use super::reply::{CacheStatus, Reply};
use super::run::Prepared;
use super::verify::Check;
use crate::cache::{Entry, Payload, Start, Store};
use crate::execute::Format;
use crate::fault::RequestError;
use crate::upstream::{Caller, list_items, write_credentials};

type Key = SmallVec<[u8; 256]>;

/// How far a request wants the cache used.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum CacheUse {
    Full,
    /// It reads nothing from the cache, and stores what it fetches.
    Refetch,
    Bypass,
}

pub(super) enum Lookup {
    /// With the time at which the entry was valid.
    Hit(Arc<Entry>, Start),
    Miss(Storing),
    Bypassed,
}

/// The key holds all that the answer depends on, and is compared in full. Gives its length without credentials too.
pub(super) fn key_of(
    prepared: &Prepared<'_>,
    planned: &PlannedOperation,
    caller: &Caller,
    format: Option<Format>,
) -> (Key, usize) {
    let mut key = Key::from_slice(&prepared.parsed.digest);
    key.push(format.map_or(0, |format| format as u8 + 1));
    // Callers share a response, even a public one, only if they may see the same of it.
    key.extend_from_slice(&(prepared.granted().len() as u32).to_le_bytes());
    prepared.granted().iter().for_each(|guard| key.extend_from_slice(&guard.raw().to_le_bytes()));
    key.extend_from_slice(&(prepared.raw_variables.len() as u32).to_le_bytes());
    key.extend_from_slice(prepared.raw_variables.as_bytes());
    let public_length = key.len();
    write_credentials(&planned.credentials, caller, |bytes| key.extend_from_slice(bytes));
    (key, public_length)
}

/// The response that all callers share, or else this caller's own.
fn find(
    store: &Store,
    key: &[u8],
    public_length: usize,
    planned: &PlannedOperation,
    start: Start,
) -> Option<Arc<Entry>> {
    let public =
        if planned.has_public_service && public_length < key.len() { store.get(&key[..public_length]) } else { None };
    match public {
        Some(entry) if entry.lasts(start.instant(), Duration::ZERO) => Some(entry),
        expired => store.get(key).or(expired),
    }
}

impl Gateway {
    /// With a `format`, a response in pieces comes with the stream of all of them.
    pub(crate) async fn query(
        &self,
        mut prepared: Prepared<'_>,
        caller: Caller,
        format: Option<Format>,
    ) -> Result<(Reply, Option<BoxStream<'static, Bytes>>), RequestError> {
        let visit = prepared.generation.visit(&prepared.parsed.operation);
        let planned = prepared.plan(format.is_some(), &caller).await?;
        let format = if planned.plan.is_incremental { format } else { None };
        let check = self.pick_for_check(&prepared, &caller, format);
        let storing = match self.look_up(&prepared, &planned, &caller, format, || self.cache_use(&caller)) {
            Lookup::Hit(entry, _) => {
                self.count_query(true);
                end_visit(visit, false);
                check.into_iter().for_each(Check::start);
                let Payload { earlier, body, .. } = &*entry.payload;
                let pieces =
                    format.map(|_| stream::iter(earlier.iter().chain([body]).cloned().collect::<Vec<_>>()).boxed());
                return Ok((Reply::from_cache(&entry), pieces));
            }
            Lookup::Miss(storing) => {
                self.count_query(false);
                Some(storing)
            }
            Lookup::Bypassed => None,
        };
        // Boxed, so that a hit's future stays small.
        let fetch = async {
            let miss = Miss::new(prepared.bind(planned, caller).await?, storing);
            let (reply, pieces) = match format {
                Some(format) => self.in_pieces(miss, format).await,
                None => (miss.answer().await, None),
            };
            end_visit(visit, reply.has_errors);
            if reply.cached_parts > 0 && reply.status != CacheStatus::Collapsed {
                check.into_iter().for_each(Check::start);
            }
            Ok((reply, pieces))
        };
        Box::pin(fetch).await
    }

    pub(super) fn cache_use(&self, caller: &Caller) -> CacheUse {
        let asks = |directive: &str| {
            list_items(&caller.headers, header::CACHE_CONTROL).any(|item| item.eq_ignore_ascii_case(directive))
        };
        if asks("no-store") {
            CacheUse::Bypass
        } else if asks("no-cache") || !self.shared.purges.has_seen(&caller.headers) {
            CacheUse::Refetch
        } else {
            CacheUse::Full
        }
    }

    pub(super) fn look_up(
        &self,
        prepared: &Prepared<'_>,
        planned: &PlannedOperation,
        caller: &Caller,
        format: Option<Format>,
        cache_use: impl FnOnce() -> CacheUse,
    ) -> Lookup {
        let purges = &self.shared.purges;
        let store = match &prepared.generation.store {
            Some(store) if purges.is_in_sync() => store,
            _ => return Lookup::Bypassed,
        };
        let is_refetch = match cache_use() {
            CacheUse::Bypass => return Lookup::Bypassed,
            wanted => wanted == CacheUse::Refetch,
        };
        // Only now, so that the clock includes the purge that a receipt names.
        let start = purges.now();
        let (key, public_length) = key_of(prepared, planned, caller, format);
        match if is_refetch { None } else { find(store, &key, public_length, planned, start) } {
            Some(entry) if entry.lasts(start.instant(), Duration::ZERO) => {
                prepared.generation.count_parts(&planned.operation, entry.part_count, entry.part_count);
                Lookup::Hit(entry, start)
            }
            expired => {
                let is_admitted = is_refetch || expired.is_some() || store.admits(&key);
                Lookup::Miss(Storing { key: key[..].into(), public_length, start, is_refetch, is_admitted, expired })
            }
        }
    }

    fn count_query(&self, is_hit: bool) {
        if let Some(metrics) = &self.shared.metrics {
            if is_hit { &metrics.cache_hits } else { &metrics.cache_misses }.inc();
        }
    }
}
