//! The logical clock, and a fixed table of when each tag was last purged.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use foldhash::HashMap;
use parking_lot::Mutex;
use prometheus_client::metrics::counter::Counter;

use super::tags::{Purge, Tag};

/// Tags that share a slot purge each other, which costs a miss and never a stale read.
const SLOTS: usize = 1 << 19;

const LONGEST_QUARANTINE: Duration = Duration::from_secs(24 * 3600);

pub(super) struct Clock {
    now: AtomicU64,
    last_total_purge: AtomicU64,
    /// Made by the first purge, so a gateway that never purges does without it.
    last_purges: OnceLock<Box<[AtomicU64]>>,
    /// When each quarantined service may be cached again. Purges also take turns by this lock.
    quarantines: Mutex<HashMap<Tag, Instant>>,
    counter: Option<Counter>,
}

/// When a read began.
#[derive(Clone, Copy)]
pub(crate) struct Start {
    pub(super) tick: u64,
    pub(super) instant: Instant,
}

impl Start {
    pub(crate) fn instant(self) -> Instant {
        self.instant
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Slot(u32);

impl From<Tag> for Slot {
    fn from(tag: Tag) -> Self {
        Self((tag.0 % SLOTS as u64) as u32)
    }
}

impl Clock {
    pub(super) fn new(counter: Option<Counter>) -> Self {
        let last_purges = OnceLock::new();
        Self {
            now: AtomicU64::new(0),
            last_total_purge: AtomicU64::new(0),
            last_purges,
            quarantines: Mutex::default(),
            counter,
        }
    }

    pub(super) fn tick(&self) -> u64 {
        self.now.load(Ordering::Acquire)
    }

    pub(super) fn now(&self) -> Start {
        Start { tick: self.tick(), instant: Instant::now() }
    }

    pub(super) fn apply(&self, purge: &Purge) {
        let mut quarantines = self.quarantines.lock();
        for &(service, milliseconds) in &purge.quarantines {
            let until = Instant::now() + Duration::from_millis(milliseconds).min(LONGEST_QUARANTINE);
            quarantines.entry(service).and_modify(|known| *known = until.max(*known)).or_insert(until);
        }
        let tick = self.tick() + 1;
        if purge.is_total {
            self.last_total_purge.store(tick, Ordering::Relaxed);
        }
        for &tag in &purge.tags {
            let stamps = self.last_purges.get_or_init(|| (0..SLOTS).map(|_| AtomicU64::new(0)).collect());
            stamps[Slot::from(tag).0 as usize].store(tick, Ordering::Relaxed);
        }
        // The clock moves last: whoever sees the new time also sees the stamps.
        self.now.store(tick, Ordering::Release);
        self.counter.as_ref().map(Counter::inc);
    }

    pub(super) fn is_unpurged(&self, slots: &[Slot], since: u64) -> bool {
        let is_older = |stamp: &AtomicU64| stamp.load(Ordering::Relaxed) <= since;
        is_older(&self.last_total_purge)
            && self.last_purges.get().is_none_or(|stamps| slots.iter().all(|slot| is_older(&stamps[slot.0 as usize])))
    }

    /// Whether a mutation of one of the services may have committed, unseen, after `start`.
    pub(super) fn is_quarantined(&self, mut services: impl Iterator<Item = Tag>, start: Start) -> bool {
        let quarantines = self.quarantines.lock();
        !quarantines.is_empty()
            && services.any(|service| quarantines.get(&service).is_some_and(|&until| start.instant < until))
    }
}
