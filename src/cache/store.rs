//! Whole responses in moka, bounded in bytes.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use bytes::Bytes;
use foldhash::fast::RandomState;
use moka::policy::EvictionPolicy;

use super::clock::{Clock, Slot, Start};
use super::footprint::Dependencies;
use super::{Purges, tags};
use crate::config::CacheSettings;
use crate::graph::Graph;

/// What moka and the allocator take for each entry.
const OVERHEAD: usize = 600;

/// A compressed copy is kept only if it is this many times smaller, so its room can be reserved in advance.
const LEAST_COMPRESSION: usize = 3;

/// A response's JSON.
pub(crate) struct Payload {
    /// For a response in pieces, the pieces before `body`.
    pub(crate) earlier: Vec<Bytes>,
    pub(crate) body: Bytes,
    compressed: OnceLock<Bytes>,
}

impl Payload {
    pub(crate) fn new(earlier: Vec<Bytes>, body: Bytes) -> Self {
        Self { earlier, body, compressed: OnceLock::new() }
    }

    pub(crate) fn compressed(&self) -> Option<Bytes> {
        self.compressed.get().cloned()
    }

    pub(crate) fn keep_compressed(&self, compressed: &[u8]) {
        if compressed.len() * LEAST_COMPRESSION <= self.body.len() {
            self.compressed.get_or_init(|| Bytes::copy_from_slice(compressed));
        }
    }
}

struct Entry {
    payload: Arc<Payload>,
    slots: Box<[Slot]>,
    start: Start,
    expires: Instant,
    /// The latest time at which the entry was found valid. Until the next purge it needs no further look.
    valid_at: AtomicU64,
}

/// The responses of one generation of the graph.
pub(crate) struct Store {
    entries: moka::sync::Cache<Arc<[u8]>, Arc<Entry>, RandomState>,
    clock: Arc<Clock>,
    ttl: Duration,
    max_size: usize,
}

fn weight(key: &[u8], entry: &Entry) -> usize {
    let Payload { earlier, body, .. } = &*entry.payload;
    let pieces: usize = earlier.iter().map(|piece| piece.len() + 64).sum();
    OVERHEAD + key.len() + pieces + body.len() + body.len() / LEAST_COMPRESSION + size_of_val(&*entry.slots)
}

impl Store {
    pub(crate) fn new(settings: &CacheSettings, purges: &Purges) -> Self {
        let entries = moka::sync::Cache::builder()
            .max_capacity(settings.max_size.0 as u64)
            .weigher(|key: &Arc<[u8]>, entry: &Arc<Entry>| weight(key, entry).try_into().unwrap_or(u32::MAX))
            .time_to_live(settings.ttl.0)
            // Purged entries stay until they are evicted, and counting their old hits would keep fresh ones out.
            .eviction_policy(EvictionPolicy::lru())
            .build_with_hasher(RandomState::default());
        Self { entries, clock: Arc::clone(&purges.clock), ttl: settings.ttl.0, max_size: settings.max_size.0 }
    }

    pub(crate) fn get(&self, key: &[u8], now: Instant) -> Option<Arc<Payload>> {
        self.entries
            .get(key)
            .filter(|entry| now < entry.expires && self.is_valid(entry))
            .map(|entry| Arc::clone(&entry.payload))
    }

    fn is_valid(&self, entry: &Entry) -> bool {
        let tick = self.clock.tick();
        if entry.valid_at.load(Ordering::Relaxed) == tick {
            return true;
        }
        let is_valid = self.clock.is_unpurged(&entry.slots, entry.start.tick);
        if is_valid {
            entry.valid_at.store(tick, Ordering::Relaxed);
        }
        is_valid
    }

    /// Gives the stored payload, or `None` if a purge overtook the read or it may not be kept.
    pub(crate) fn insert(
        &self,
        key: &[u8],
        payload: &Payload,
        graph: &Graph,
        found: &Dependencies,
        start: Start,
    ) -> Option<Arc<Payload>> {
        let mut slots: Vec<Slot> = tags::of_entry(graph, found).map(Slot::from).collect();
        slots.sort_unstable();
        slots.dedup();
        if !self.clock.is_unpurged(&slots, start.tick)
            || self.clock.is_quarantined(tags::services_of(graph, found), start)
        {
            return None;
        }
        // The response was written into a buffer with room to spare.
        let exact = |bytes: &Bytes| Bytes::copy_from_slice(bytes);
        let payload = Arc::new(Payload::new(payload.earlier.iter().map(exact).collect(), exact(&payload.body)));
        let expires = start.instant + found.freshness.0.map_or(self.ttl, |time| time.min(self.ttl));
        let entry = Entry {
            payload: Arc::clone(&payload),
            slots: slots.into(),
            start,
            expires,
            valid_at: AtomicU64::new(start.tick),
        };
        // An entry that is too large would push out all the others first.
        let fits = weight(key, &entry) <= self.max_size.min(u32::MAX as usize);
        // A slow read must not replace what a later `no-cache` one stored.
        if fits && self.entries.get(key).is_none_or(|known| known.start.instant <= start.instant) {
            self.entries.insert(key.into(), Arc::new(entry));
        }
        Some(payload)
    }

    /// Frees the entries now. A subscription may keep the store itself alive long after a reload.
    pub(crate) fn clear(&self) {
        self.entries.invalidate_all();
        self.entries.run_pending_tasks();
    }

    /// The number of entries, and their bytes.
    pub(crate) fn size(&self) -> (u64, u64) {
        self.entries.run_pending_tasks();
        (self.entries.entry_count(), self.entries.weighted_size())
    }
}
