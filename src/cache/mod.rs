//! The response cache.
//!
//! Nothing is ever looked for in order to purge it. A purge stamps its tags with the time of a logical
//! clock, an entry keeps the time at which its read began, and the entry is valid while none of its
//! tags is newer. So a purge costs the same however much is cached, and a read that a purge overtook
//! is invalid from the start.

mod bus;
mod clock;
mod flights;
mod footprint;
mod stamps;
mod store;
mod tags;

use std::sync::Arc;
use std::time::Duration;

use http::{HeaderMap, HeaderName, HeaderValue};
use prometheus_client::metrics::counter::Counter;

use crate::config::{CacheSettings, Config, Diagnostic};

pub(crate) use clock::Start;
pub(crate) use flights::{Flights, Joined};
pub(crate) use footprint::{Change, Dependencies, NodeKey};
pub(crate) use store::{Entry, Payload, Store};
pub(crate) use tags::Purge;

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

    /// An empty store, whose entries these purges concern.
    pub(crate) fn new_store(&self, settings: &CacheSettings) -> Store {
        Store::new(settings, &self.clock)
    }

    pub(crate) fn now(&self) -> Start {
        self.clock.now()
    }
}
