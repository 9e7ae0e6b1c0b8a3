//! The logical clock, by which purges and the starts of reads are ordered.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{OnceLock, Weak};
use std::time::{Duration, Instant};

use foldhash::HashMap;
use parking_lot::Mutex;
use prometheus_client::metrics::counter::Counter;

use super::journal::Journal;
use super::stamps::Stamps;
use super::start::Start;
use super::tags::{Purge, Tag};
use super::watchlist::Watchlist;
use super::writes::Writes;

const LONGEST_QUARANTINE: Duration = Duration::from_secs(24 * 3600);

pub(super) struct Clock {
    now: AtomicU64,
    last_total_purge: AtomicU64,
    /// Stands for the `by` rules that the present entries were tagged under.
    pub(super) relations: AtomicU64,
    /// Made by the first purge, so a gateway that never purges does without it.
    last_purges: OnceLock<Stamps>,
    /// When each quarantined service may be cached again. Purges also take turns by this lock.
    quarantines: Mutex<HashMap<Tag, Instant>>,
    pub(super) watchlist: Mutex<Watchlist>,
    pub(super) journal: Mutex<Weak<Journal>>,
    pub(super) writes: Writes,
    counter: Option<Counter>,
}

impl Clock {
    pub(super) fn new(counter: Option<Counter>) -> Self {
        let last_purges = OnceLock::new();
        Self {
            now: AtomicU64::new(0),
            last_total_purge: AtomicU64::new(0),
            relations: AtomicU64::new(0),
            last_purges,
            quarantines: Mutex::default(),
            watchlist: Mutex::default(),
            journal: Mutex::default(),
            writes: Writes::default(),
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
        let (tick, relations) = (self.tick() + 1, self.relations.load(Ordering::Relaxed));
        if let Some(journal) = self.journal.lock().upgrade() {
            journal.record(purge, purge.tags_for(relations), tick);
        }
        if purge.is_total {
            self.last_total_purge.store(tick, Ordering::Relaxed);
        }
        for tag in purge.tags_for(relations) {
            self.last_purges.get_or_init(Stamps::new).set(tag, tick);
        }
        // The clock moves last: whoever sees the new time also sees the stamps.
        self.now.store(tick, Ordering::Release);
        drop(quarantines);
        if let Some(counter) = &self.counter {
            counter.inc();
        }

        let watchlist = self.watchlist.lock();
        if purge.is_total {
            watchlist.wake_all();
        } else if !watchlist.is_empty() {
            watchlist.wake(purge.tags_for(relations));
        }
    }

    pub(super) fn is_unpurged(&self, tags: &[Tag], since: u64) -> bool {
        self.last_total_purge.load(Ordering::Relaxed) <= since
            && self
                .last_purges
                .get()
                .is_none_or(|stamps| !tags.iter().any(|&tag| stamps.may_be_purged_after(tag, since)))
    }

    /// Until when a mutation of one of the services may commit unseen, if that is after `start`.
    pub(super) fn quarantine_end(&self, services: impl Iterator<Item = Tag>, start: Start) -> Option<Instant> {
        let quarantines = self.quarantines.lock();
        if quarantines.is_empty() {
            return None;
        }
        services.filter_map(|service| quarantines.get(&service).copied()).filter(|&until| start.instant < until).max()
    }
}
