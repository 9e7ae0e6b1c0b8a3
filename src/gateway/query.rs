//! Answers a query from the cache if it can.

use bytes::Bytes;
use futures_util::stream::{self, BoxStream, StreamExt};
use http::{HeaderMap, header};
use smallvec::SmallVec;

use super::Gateway;
use super::miss::{Miss, Storing};
use super::operations::PlannedOperation;
use super::reply::{CacheStatus, Reply};
use super::run::Prepared;
use crate::execute::Format;
use crate::fault::RequestError;
use crate::upstream::{Caller, is_hop_by_hop, list_items};

type Key = SmallVec<[u8; 256]>;

/// The key holds all that the answer depends on, and is compared in full. Gives its length without credentials too.
fn key_of(
    prepared: &Prepared<'_>,
    planned: &PlannedOperation,
    headers: &HeaderMap,
    format: Option<Format>,
) -> (Key, usize) {
    fn push(key: &mut Key, part: &[u8]) {
        key.extend_from_slice(&(part.len() as u64).to_le_bytes());
        key.extend_from_slice(part);
    }
    let mut key = Key::from_slice(&prepared.parsed.digest);
    key.push(format.map_or(0, |format| format as u8 + 1));
    push(&mut key, prepared.raw_variables.as_bytes());
    let public_length = key.len();
    for name in &planned.credentials {
        if headers.contains_key(name) && !is_hop_by_hop(name, headers) {
            for value in headers.get_all(name) {
                key.push(1);
                push(&mut key, value.as_bytes());
            }
        }
        key.push(0);
    }
    (key, public_length)
}

impl Gateway {
    /// With a `format`, a response in pieces comes with the stream of all of them.
    pub(crate) async fn query(
        &self,
        mut prepared: Prepared<'_>,
        caller: Caller,
        format: Option<Format>,
    ) -> Result<(Reply, Option<BoxStream<'static, Bytes>>), RequestError> {
        let planned = prepared.plan(format.is_some()).await?;
        let format = if planned.plan.is_incremental { format } else { None };
        let (purges, metrics) = (&self.shared.purges, self.shared.metrics.as_ref());
        let asks = |directive: &str| {
            list_items(&caller.headers, header::CACHE_CONTROL).any(|item| item.eq_ignore_ascii_case(directive))
        };

        let mut storing = None;
        if let Some(store) = prepared.generation.store.as_ref()
            && purges.is_in_sync()
            && !asks("no-store")
        {
            let (key, public_length) = key_of(&prepared, &planned, &caller.headers, format);
            // In this order, so that the clock includes the purge that a receipt names.
            let is_refetch = asks("no-cache") || !purges.has_seen(&caller.headers);
            let start = purges.now();
            let public =
                || Some(&key[..public_length]).filter(|public| planned.has_public_service && public.len() < key.len());
            if !is_refetch
                && let Some(payload) = public()
                    .and_then(|key| store.get(key, start.instant()))
                    .or_else(|| store.get(&key, start.instant()))
            {
                if let Some(metrics) = metrics {
                    metrics.cache_hits.inc();
                }
                let pieces = format.map(|_| {
                    stream::iter(payload.earlier.iter().chain([&payload.body]).cloned().collect::<Vec<_>>()).boxed()
                });
                return Ok((Reply { payload, headers: None, status: CacheStatus::Hit, has_errors: false }, pieces));
            }
            if let Some(metrics) = metrics {
                metrics.cache_misses.inc();
            }
            storing = Some(Storing { key: key[..].into(), public_length, start, is_refetch });
        }
        // Boxed, so that a hit's future stays small.
        let fetch = async {
            let miss = Miss::new(prepared.bind(planned, caller).await?, storing);
            Ok(match format {
                Some(format) => self.in_pieces(miss, format).await,
                None => (miss.fetch_or_share().await, None),
            })
        };
        Box::pin(fetch).await
    }
}
