//! Keeps a store from filling up with what is never asked for again.
//!
//! While a store's entries are being used, it takes whatever it is offered. Once it has taken many that nobody came
//! back for, it takes a key only the second time that it misses.

use std::hash::BuildHasher;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicUsize};

use foldhash::fast::RandomState;

/// How many entries may be taken on trust, and how many more each hit allows.
const MOST_CREDIT: usize = 4096;
const CREDIT_PER_HIT: usize = 2;
const SIGHTINGS: usize = 1 << 16;

#[derive(Default)]
pub(super) struct Doorkeeper {
    taken_on_trust: AtomicUsize,
    /// Part of the hash of keys that missed lately. Made when the credit first runs out.
    sightings: OnceLock<Box<[AtomicU32]>>,
    hasher: RandomState,
}

impl Doorkeeper {
    #[inline]
    pub(super) fn note_hit(&self) {
        // Threads may lose each other's counts, which does no harm. A busy store is at zero, and is only read.
        let taken = self.taken_on_trust.load(Relaxed);
        if taken > 0 {
            self.taken_on_trust.store(taken.saturating_sub(CREDIT_PER_HIT), Relaxed);
        }
    }

    pub(super) fn admits(&self, key: &[u8]) -> bool {
        if self.taken_on_trust.load(Relaxed) < MOST_CREDIT {
            self.taken_on_trust.fetch_add(1, Relaxed);
            return true;
        }
        self.has_seen(key)
    }

    /// Whether keys that start with `prefix` are worth looking for. A caller or an argument that comes only once would
    /// cost a search for each row of its batch.
    pub(super) fn expects(&self, prefix: &[u8]) -> bool {
        self.taken_on_trust.load(Relaxed) < MOST_CREDIT || self.has_seen(prefix)
    }

    fn has_seen(&self, key: &[u8]) -> bool {
        let sightings = self.sightings.get_or_init(|| (0..SIGHTINGS).map(|_| AtomicU32::new(0)).collect());
        let hash = self.hasher.hash_one(key);
        let mark = (hash >> 32) as u32;
        sightings[hash as usize % SIGHTINGS].swap(mark, Relaxed) == mark
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn after_many_entries_without_a_hit_only_a_second_miss_is_stored() {
        let doorkeeper = Doorkeeper::default();
        assert!((0..MOST_CREDIT).all(|number| doorkeeper.admits(&number.to_le_bytes())));
        assert_eq!([doorkeeper.admits(b"new"), doorkeeper.admits(b"new")], [false, true]);
        assert_eq!([doorkeeper.expects(b"caller"), doorkeeper.expects(b"caller")], [false, true]);
        doorkeeper.note_hit();
        assert!(doorkeeper.expects(b"another"));
        assert_eq!([b"a", b"b", b"c"].map(|key| doorkeeper.admits(key)), [true, true, false]);
    }
}
