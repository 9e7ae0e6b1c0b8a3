//! The store of parts, and who is fetching which of them right now.
//!
//! A request claims a part only as it sends for it. So whoever is waited for waits for nothing but a service, and no
//! two requests can wait for each other.

use std::sync::Arc;

use foldhash::HashMap;
use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

use super::start::Start;
use super::store::Store;
use crate::graph::{Graph, ServiceId};

pub(crate) struct Parts {
    pub(crate) store: Store,
    claimed: Arc<Claimed>,
}

type Claimed = Mutex<HashMap<Arc<[u8]>, Arc<PartFetch>>>;

/// One request to a service.
pub(crate) struct PartFetch {
    start: Start,
    ended: CancellationToken,
}

/// The parts that one request fetches for all who want them. Dropping it lets those look in the store again.
pub(crate) struct Claim {
    claimed: Arc<Claimed>,
    fetch: Arc<PartFetch>,
    keys: Vec<Arc<[u8]>>,
}

impl PartFetch {
    pub(crate) async fn ended(&self) {
        self.ended.cancelled().await;
    }
}

impl Parts {
    pub(super) fn new(store: Store) -> Self {
        Self { store, claimed: Arc::default() }
    }

    /// Claims each of `keys` for a read that began at `start`, unless another is worth waiting for. Gives that other's
    /// fetch for each such key.
    pub(crate) fn claim<'k, T>(
        &self,
        keys: impl Iterator<Item = (T, &'k Arc<[u8]>)>,
        graph: &Graph,
        service: ServiceId,
        start: Start,
    ) -> (Claim, Vec<(T, Arc<PartFetch>)>) {
        let fetch = Arc::new(PartFetch { start, ended: CancellationToken::new() });
        let (mut claim, mut awaited) =
            (Claim { claimed: Arc::clone(&self.claimed), fetch, keys: Vec::new() }, Vec::new());
        // A read does not wait for its own deferred fetches, nor for an answer that a write has probably outdated.
        let is_worth_it = |other: &PartFetch| {
            other.start.instant != start.instant && !self.store.has_written(graph, service, other.start)
        };
        let mut claimed = self.claimed.lock();
        for (job, key) in keys {
            match claimed.get(key) {
                Some(other) if is_worth_it(other) => awaited.push((job, Arc::clone(other))),
                _ => {
                    claimed.insert(Arc::clone(key), Arc::clone(&claim.fetch));
                    claim.keys.push(Arc::clone(key));
                }
            }
        }
        drop(claimed);
        (claim, awaited)
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        let mut claimed = self.claimed.lock();
        for key in &self.keys {
            if claimed.get(key).is_some_and(|fetch| Arc::ptr_eq(fetch, &self.fetch)) {
                claimed.remove(key);
            }
        }
        drop(claimed);
        self.fetch.ended.cancel();
    }
}
