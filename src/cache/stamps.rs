//! When each tag was last purged, in a table of fixed size that readers need no lock for.
//!
//! A tag has a bucket, and a fingerprint that tells it from the others there. A full bucket forgets its oldest stamp,
//! and from then on says of any tag that it may have been purged at that time. So no purge is ever missed, and an entry
//! is lost to others' purges only if about a hundred thousand tags are purged between two of its hits.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::tags::Tag;

const BUCKETS: usize = 1 << 16;
/// At ten thousand purges a second, these last for fifty years.
const TICK_BITS: u32 = 44;
const TICK_MASK: u64 = (1 << TICK_BITS) - 1;

pub(super) struct Stamps(Box<[Bucket]>);

/// One cache line.
#[derive(Default)]
#[repr(align(64))]
struct Bucket {
    /// Each a fingerprint above a tick.
    stamps: [AtomicU64; 7],
    latest_forgotten: AtomicU64,
}

impl Stamps {
    pub(super) fn new() -> Self {
        Self((0..BUCKETS).map(|_| Bucket::default()).collect())
    }

    fn place(&self, tag: Tag) -> (&Bucket, u64) {
        (&self.0[tag.0 as usize % BUCKETS], tag.0 & !TICK_MASK)
    }

    /// Writers must take turns.
    pub(super) fn set(&self, tag: Tag, tick: u64) {
        let (bucket, fingerprint) = self.place(tag);
        let own = bucket.stamps.iter().find(|stamp| stamp.load(Relaxed) & !TICK_MASK == fingerprint);
        let stamp = own.unwrap_or_else(|| {
            let oldest =
                bucket.stamps.iter().min_by_key(|stamp| stamp.load(Relaxed) & TICK_MASK).unwrap_or(&bucket.stamps[0]);
            bucket.latest_forgotten.fetch_max(oldest.load(Relaxed) & TICK_MASK, Relaxed);
            oldest
        });
        // Whoever sees that the old stamp is gone also sees that it was forgotten.
        stamp.store(fingerprint | tick, Release);
    }

    pub(super) fn may_be_purged_after(&self, tag: Tag, tick: u64) -> bool {
        let (bucket, fingerprint) = self.place(tag);
        let mut stamps = bucket.stamps.iter().map(|stamp| stamp.load(Acquire));
        match stamps.find(|stamp| stamp & !TICK_MASK == fingerprint) {
            Some(stamp) if stamp & TICK_MASK != 0 => stamp & TICK_MASK > tick,
            _ => bucket.latest_forgotten.load(Relaxed) > tick,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tag(number: u64) -> Tag {
        Tag(xxhash_rust::xxh3::xxh3_64(&number.to_le_bytes()))
    }

    #[test]
    fn a_purge_is_remembered_however_many_follow() {
        let stamps = Stamps::new();
        let in_one_bucket = |number: u64| Tag((number + 1) << TICK_BITS);
        for number in 0..20 {
            stamps.set(in_one_bucket(number), number + 1);
        }
        assert!((0..20).all(|number| stamps.may_be_purged_after(in_one_bucket(number), number)));
        assert!((0..20).all(|number| !stamps.may_be_purged_after(in_one_bucket(number), 20)));
    }

    #[test]
    fn a_full_table_does_not_mistake_other_tags_for_the_latest_purged() {
        let stamps = Stamps::new();
        (0..1_000_000).for_each(|number| stamps.set(tag(number), 1));
        (1_000_000..1_010_000).for_each(|number| stamps.set(tag(number), 2));
        assert_eq!((2_000_000..2_010_000).filter(|&number| stamps.may_be_purged_after(tag(number), 1)).count(), 0);
    }
}
