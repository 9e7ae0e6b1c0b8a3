//! The cache of whole responses, and of the parts that they are made of. It knows nothing of plans.
//!
//! Nothing is ever looked for in order to purge it. A purge stamps its tags with the time of a logical
//! clock, an entry keeps the time at which its read began, and the entry is valid while none of its
//! tags is newer. So a purge costs the same however much is cached, and a read that a purge overtook
//! is invalid from the start.

mod bus;
mod clock;
mod doorkeeper;
mod flights;
mod footprint;
mod hindsight;
mod journal;
mod outline;
mod parts;
mod stamps;
mod start;
mod store;
mod tags;
mod watch;
mod watchlist;
mod writes;

use std::sync::Arc;
use std::time::Duration;

use http::{HeaderMap, HeaderName, HeaderValue};
use prometheus_client::metrics::counter::Counter;

use crate::config::{CacheSettings, Config, Diagnostic};
use crate::graph::Graph;

pub(crate) use bus::Neighbour;
pub(crate) use flights::{Flights, Joined};
pub(crate) use footprint::{Change, Dependencies, NodeKey, Parents};
pub(crate) use hindsight::Hindsight;
pub(crate) use journal::{Blow, Cause};
pub(crate) use outline::{Mark, Outline, Stray};
pub(crate) use parts::{Claim, PartFetch, Parts};
pub(crate) use start::Start;
pub(crate) use store::{Entry, Payload, Store};
pub(crate) use tags::{Purge, Target};
pub(crate) use watch::{Basis, Watch};
pub(crate) use writes::{RunningWrite, WritesSoFar};

/// A mutation's response carries this, and a read that sends it back sees that mutation on any instance.
pub(crate) const AFTER: HeaderName = HeaderName::from_static("nodestitch-after");

/// What has been purged, here and on other instances. It outlives reloads, as mutations in flight do.
pub(crate) struct Purges {
    clock: Arc<clock::Clock>,
    bus: Option<bus::Bus>,
}

impl Purges {
    pub(crate) fn start(config: &Config, counter: Option<Counter>) -> Result<Self, Diagnostic> {
        let clock = Arc::new(clock::Clock::new(counter));
        Ok(Self { bus: bus::Bus::start(config, &clock)?, clock })
    }

    /// Takes effect here at once, and is on its way to the other instances.
    pub(crate) fn apply(&self, purge: Purge) {
        self.clock.apply(&purge);
        if let Some(bus) = &self.bus {
            bus.publish(purge);
        }
    }

    /// Waits briefly for the purges so far to reach Redis, and gives the value for [`AFTER`].
    pub(crate) async fn receipt(&self) -> HeaderValue {
        match &self.bus {
            Some(bus) => bus.receipt().await,
            None => HeaderValue::from_static("0-0"),
        }
    }

    /// Gives purges that are not yet published a last chance, before the process ends and they are lost.
    pub(crate) async fn flush(&self, patience: Duration) {
        if let Some(bus) = &self.bus
            && !bus.flush(patience).await
        {
            tracing::error!(
                "stopping with purges that did not reach Redis; other instances may serve stale entries for up to `cache.ttl`"
            );
        }
    }

    /// Whether this instance can show that it has missed no purge, and that purges can be published.
    pub(crate) fn is_in_sync(&self) -> bool {
        self.bus.as_ref().is_none_or(bus::Bus::is_in_sync)
    }

    /// Whether this instance has applied each mutation that a request's [`AFTER`] names.
    pub(crate) fn has_seen(&self, headers: &HeaderMap) -> bool {
        self.bus.as_ref().is_none_or(|bus| {
            crate::upstream::list_items(headers, AFTER).all(|receipt| receipt.is_empty() || bus.has_seen(receipt))
        })
    }

    /// From now on, purges are for the entries and the watches of this graph.
    pub(crate) fn follow(&self, graph: &Graph) {
        self.clock.relations.store(tags::relations_digest(graph), std::sync::atomic::Ordering::Relaxed);
    }

    /// Empty stores, whose entries these purges concern. Each has its own half of `cache.max_size`, so
    /// responses, which belong to one caller and seldom last, cannot push parts out.
    pub(crate) fn new_stores(&self, settings: &CacheSettings) -> (Store, Option<Parts>) {
        let store = |size| Store::new(settings, size, &self.clock);
        let (all, half) = (settings.max_size.0, settings.max_size.0 / 2);
        if settings.parts { (store(half), Some(Parts::new(store(half)))) } else { (store(all), None) }
    }

    pub(crate) fn now(&self) -> Start {
        self.clock.now()
    }

    /// What a read that began at `start` rests on.
    pub(crate) fn basis(&self, graph: &Graph, found: &Dependencies, start: Start, ttl: Duration) -> Basis {
        Basis::new(&self.clock, graph, found, start, ttl)
    }

    /// Make it before the read that it is for, so that writes know of it.
    pub(crate) fn watch(&self) -> Watch {
        Watch::new(&self.clock)
    }

    /// It takes the place of any earlier one.
    pub(crate) fn hindsight(&self, graph: &Graph) -> Hindsight {
        Hindsight::new(&self.clock, graph)
    }

    pub(crate) fn begin_write(&self) -> RunningWrite {
        self.clock.writes.begin()
    }

    pub(crate) fn is_watched(&self) -> bool {
        !self.clock.watchlist.lock().is_empty()
    }
}
