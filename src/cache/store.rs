//! Responses or parts in moka, bounded in bytes.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use bytes::Bytes;
use foldhash::fast::RandomState;
use moka::policy::EvictionPolicy;

use super::clock::Clock;
use super::doorkeeper::Doorkeeper;
use super::footprint::Dependencies;
use super::outline::Outline;
use super::start::Start;
use super::tags::{Tag, of_entry, writing_services};
use super::watch::Basis;
use crate::config::CacheSettings;
use crate::graph::{Graph, ServiceId};

/// What moka and the allocator take for each entry.
const OVERHEAD: usize = 600;

/// moka evicts after every 64 writes. That many entries of up to this part of a store overfill it by an eighth at most.
const SMALL_SHARE: usize = 512;

/// A compressed copy is kept only if it is this many times smaller, so its room can be reserved in advance.
const LEAST_COMPRESSION: usize = 3;

/// The JSON of a response or a part.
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

pub(crate) struct Entry {
    pub(crate) payload: Arc<Payload>,
    pub(crate) expires: Instant,
    pub(crate) part_count: usize,
    pub(crate) outline: Option<Arc<Outline>>,
    tags: Arc<[Tag]>,
    start: Start,
    /// When the oldest of its parts was read.
    pub(crate) oldest: Start,
    /// The latest time at which the entry was found valid. Only purges after that need a look.
    valid_at: AtomicU64,
}

/// The entries of one generation of the graph.
pub(crate) struct Store {
    entries: moka::sync::Cache<Arc<[u8]>, Arc<Entry>, RandomState>,
    admission: Doorkeeper,
    clock: Arc<Clock>,
    ttl: Duration,
    max_size: usize,
}

impl Entry {
    /// Whether it has not expired, or did so no longer ago than `grace`.
    pub(crate) fn lasts(&self, now: Instant, grace: Duration) -> bool {
        self.expires.checked_add(grace).is_none_or(|end| now < end)
    }

    /// For a read that began at `start`, and found the entry valid.
    pub(crate) fn basis(&self, start: Start) -> Basis {
        Basis { tags: Arc::clone(&self.tags), start, expires: self.expires }
    }
}

fn weight(key: &[u8], entry: &Entry) -> usize {
    let Payload { earlier, body, .. } = &*entry.payload;
    let pieces: usize = earlier.iter().map(|piece| piece.len() + 64).sum();
    let outline = entry.outline.as_deref().map_or(0, Outline::weight);
    OVERHEAD + key.len() + outline + pieces + body.len() + body.len() / LEAST_COMPRESSION + size_of_val(&*entry.tags)
}

impl Store {
    pub(super) fn new(settings: &CacheSettings, max_size: usize, clock: &Arc<Clock>) -> Self {
        /// moka refuses a time of over a thousand years.
        const LONGEST: Duration = Duration::from_secs(100 * 365 * 24 * 3600);
        let grace = settings.stale_while_revalidate.0.max(settings.stale_if_error.0);
        let entries = moka::sync::Cache::builder()
            .max_capacity(max_size as u64)
            .weigher(|key: &Arc<[u8]>, entry: &Arc<Entry>| weight(key, entry).try_into().unwrap_or(u32::MAX))
            .time_to_live(settings.ttl.0.saturating_add(grace).min(LONGEST))
            // Purged entries stay until they are evicted, and counting their old hits would keep fresh ones out.
            .eviction_policy(EvictionPolicy::lru())
            .build_with_hasher(RandomState::default());
        Self {
            entries,
            admission: Doorkeeper::default(),
            clock: Arc::clone(clock),
            ttl: settings.ttl.0.min(LONGEST),
            max_size,
        }
    }

    /// An entry that no purge has concerned. It may have expired.
    pub(crate) fn get(&self, key: &[u8]) -> Option<Arc<Entry>> {
        let entry = self.entries.get(key).filter(|entry| self.is_valid(entry))?;
        self.admission.note_hit();
        Some(entry)
    }

    /// An entry that is valid and fresh. Looking at it does not count as a hit.
    pub(crate) fn peek(&self, key: &[u8]) -> Option<Arc<Entry>> {
        self.entries.get(key).filter(|entry| self.is_valid(entry) && entry.lasts(Instant::now(), Duration::ZERO))
    }

    pub(crate) fn remove(&self, key: &[u8]) {
        self.entries.invalidate(key);
    }

    /// For a read that has shown a client something newer than the store may have.
    pub(crate) fn remove_older(&self, key: &[u8], than: Start) {
        if self.entries.get(key).is_some_and(|known| known.start.instant < than.instant) {
            self.entries.invalidate(key);
        }
    }

    /// What a read rests on, whether or not it is stored.
    pub(crate) fn basis(&self, graph: &Graph, found: &Dependencies, start: Start) -> Basis {
        Basis::new(&self.clock, graph, found, start, self.ttl)
    }

    /// Notes a miss, and says whether what is fetched for it is worth storing.
    pub(crate) fn admits(&self, key: &[u8]) -> bool {
        self.admission.admits(key)
    }

    /// Notes that keys with this prefix are wanted, and says whether to look for them at all.
    pub(crate) fn expects(&self, prefix: &[u8]) -> bool {
        self.admission.expects(prefix)
    }

    pub(crate) fn now(&self) -> Start {
        self.clock.now()
    }

    /// Whether no purge has concerned the entry so far.
    pub(crate) fn is_valid(&self, entry: &Entry) -> bool {
        let (tick, valid_at) = (self.clock.tick(), entry.valid_at.load(Ordering::Relaxed));
        if valid_at >= tick {
            return true;
        }
        let is_valid = self.clock.is_unpurged(&entry.tags, valid_at);
        if is_valid {
            entry.valid_at.fetch_max(tick, Ordering::Relaxed);
        }
        is_valid
    }

    /// Whether a purge has concerned any of `found` since `start`.
    pub(crate) fn has_purged(&self, graph: &Graph, found: &Dependencies, start: Start) -> bool {
        !self.clock.is_unpurged(&of_entry(graph, found), start.tick)
    }

    /// Whether the service has been written to since `start`, as far as purges show that.
    pub(super) fn has_written(&self, graph: &Graph, service: ServiceId, start: Start) -> bool {
        !self.clock.is_unpurged(&[Tag::scalars(graph, service), Tag::service(graph, service)], start.tick)
    }

    /// Gives the entry, or `None` if a purge overtook the read or a service is in quarantine.
    pub(crate) fn insert(
        &self,
        key: &Arc<[u8]>,
        earlier: &[Bytes],
        body: &[u8],
        graph: &Graph,
        found: &Dependencies,
        start: Start,
    ) -> Option<Arc<Entry>> {
        let tags = of_entry(graph, found);
        if !self.clock.is_unpurged(&tags, start.tick)
            || self.clock.quarantine_end(writing_services(graph, found), start).is_some()
        {
            return None;
        }
        // These were written into buffers with room to spare.
        let earlier = earlier.iter().map(|piece| Bytes::copy_from_slice(piece)).collect();
        let payload = Arc::new(Payload::new(earlier, Bytes::copy_from_slice(body)));
        let expires = found.expiry(start.instant, self.ttl);
        let entry = Arc::new(Entry {
            payload,
            part_count: found.part_count,
            outline: found.outline.clone(),
            tags: tags.into(),
            start,
            oldest: found.oldest.map_or(start, |of_a_part| of_a_part.min(start)),
            expires,
            valid_at: AtomicU64::new(start.tick),
        });
        self.keep(key, &entry);
        Some(entry)
    }

    fn keep(&self, key: &Arc<[u8]>, entry: &Arc<Entry>) {
        let weight = weight(key, entry);
        // An entry that is too large would push out all the others first.
        let fits = weight <= self.max_size.min(u32::MAX as usize);
        // A slow read must not replace what a later `no-cache` one stored.
        if fits && self.entries.get(key).is_none_or(|known| known.start.instant <= entry.start.instant) {
            self.entries.insert(Arc::clone(key), Arc::clone(entry));
            if weight > self.max_size / SMALL_SHARE {
                self.entries.run_pending_tasks();
            }
        }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn large_entries_never_overfill_a_store() {
        const MAX_SIZE: usize = 1 << 20;
        let store = Store::new(&CacheSettings::default(), MAX_SIZE, &Arc::new(Clock::new(None)));
        for number in 0..100_u8 {
            let start = store.now();
            let entry = Entry {
                payload: Arc::new(Payload::new(Vec::new(), vec![0; MAX_SIZE / 10].into())),
                expires: start.instant + store.ttl,
                part_count: 0,
                outline: None,
                tags: Arc::default(),
                start,
                oldest: start,
                valid_at: AtomicU64::new(start.tick),
            };
            store.keep(&[number].into(), &Arc::new(entry));
            let held: usize = store.entries.iter().map(|(key, entry)| weight(&key, &entry)).sum();
            assert!(held <= MAX_SIZE, "{held} bytes after {number} entries");
            assert!(store.get(&[number]).is_some());
        }
    }
}
