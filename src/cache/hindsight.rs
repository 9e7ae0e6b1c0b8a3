//! Says what has become of a read since it began, and why.

use std::sync::Arc;

use super::clock::Clock;
use super::journal::{Blow, Cause, Habits, Journal};
use super::start::Start;
use super::watch::Basis;
use super::writes::WritesSoFar;
use crate::graph::Graph;

/// It is about one graph. Purges are noted for as long as a clone of it lives.
#[derive(Clone)]
pub(crate) struct Hindsight {
    clock: Arc<Clock>,
    journal: Arc<Journal>,
}

impl Hindsight {
    pub(super) fn new(clock: &Arc<Clock>, graph: &Graph) -> Self {
        let journal = Arc::new(Journal::new(graph));
        *clock.journal.lock() = Arc::downgrade(&journal);
        Self { clock: Arc::clone(clock), journal }
    }

    pub(crate) fn is_purged(&self, basis: &Basis) -> bool {
        basis.is_purged(&self.clock)
    }

    /// The purges after `since` of what `basis` rests on, the earliest first. Those of long ago are forgotten.
    pub(crate) fn blows(&self, basis: &Basis, since: Start) -> Vec<Blow> {
        self.journal.blows(&basis.tags, since.tick)
    }

    /// All that has purged anything after `start`.
    pub(crate) fn causes_after(&self, start: Start) -> Vec<Cause> {
        self.journal.causes_after(start.tick)
    }

    pub(crate) fn habits(&self, cause: Cause) -> Habits {
        self.journal.habits(cause)
    }

    pub(crate) fn writes_so_far(&self) -> WritesSoFar {
        self.clock.writes.so_far()
    }

    pub(crate) fn have_ended(&self, writes: WritesSoFar) -> bool {
        self.clock.writes.have_ended(writes)
    }

    /// Whether no write that this instance knows of can have committed since `start`.
    pub(crate) fn is_quiet_since(&self, start: Start) -> bool {
        // In this order, as a write purges before it ends.
        self.have_ended(self.writes_so_far()) && self.clock.tick() == start.tick
    }
}
