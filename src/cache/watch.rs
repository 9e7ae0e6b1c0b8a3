//! Tells when a result is outdated, whether or not it was stored.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::Notify;

use super::clock::Clock;
use super::footprint::Dependencies;
use super::start::Start;
use super::tags::{Tag, of_entry, writing_services};
use super::watchlist::WatchId;
use crate::graph::Graph;

/// What a result rests on.
#[derive(Clone)]
pub(crate) struct Basis {
    pub(super) tags: Arc<[Tag]>,
    /// The result reflects each purge before this.
    pub(crate) start: Start,
    /// When it should be read again, even without a purge.
    pub(crate) expires: Instant,
}

/// A place on the list of those whom purges wake. Dropping it gives the place up.
pub(crate) struct Watch {
    clock: Arc<Clock>,
    id: WatchId,
    bell: Arc<Notify>,
    tags: Arc<[Tag]>,
}

impl Basis {
    /// An answer that may not be stored lasts as if it might, or it would be fetched without a pause.
    pub(super) fn new(clock: &Clock, graph: &Graph, found: &Dependencies, start: Start, ttl: Duration) -> Self {
        let expires = found.expiry(start.instant, ttl);
        // A mutation that got no answer may commit at any time in its quarantine, and no purge will say when.
        let quarantine_end = clock.quarantine_end(writing_services(graph, found), start);
        let expires = quarantine_end.map_or(expires, |end| end.min(expires));
        Self { tags: of_entry(graph, found).into(), start, expires }
    }

    pub(crate) fn weight(&self) -> usize {
        size_of_val(&*self.tags)
    }

    pub(super) fn is_purged(&self, clock: &Clock) -> bool {
        !clock.is_unpurged(&self.tags, self.start.tick)
    }
}

impl Watch {
    pub(super) fn new(clock: &Arc<Clock>) -> Self {
        let bell = Arc::new(Notify::new());
        let id = clock.watchlist.lock().add(Arc::clone(&bell));
        Self { clock: Arc::clone(clock), id, bell, tags: Arc::default() }
    }

    /// Returns once a purge has concerned `basis`, even one from before this call.
    pub(crate) async fn purged(&mut self, basis: &Basis) {
        if !Arc::ptr_eq(&basis.tags, &self.tags) {
            self.clock.watchlist.lock().change(self.id, &self.tags, &basis.tags);
            self.tags = Arc::clone(&basis.tags);
        }
        // A purge sets its stamps before it reads the list. So it either shows here, or rings the bell.
        while !basis.is_purged(&self.clock) {
            self.bell.notified().await;
        }
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        self.clock.watchlist.lock().remove(self.id, &self.tags);
    }
}
