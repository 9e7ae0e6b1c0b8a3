//! Holds what one run fetches against what the cache has under the same keys.

use std::sync::Arc;

use foldhash::HashMap;
use parking_lot::Mutex;

use crate::cache::{Entry, Outline};
use crate::graph::FieldRef;

#[derive(Default)]
pub(crate) struct Comparison(Mutex<HashMap<Arc<[u8]>, Pair>>);

#[derive(Default)]
struct Pair {
    cached: Option<Arc<Entry>>,
    fresh: Option<Arc<Outline>>,
    is_same_json: bool,
}

/// An entry that differs from what was fetched after it. It was stale, unless a purge for it is on its way.
pub(crate) struct Suspect {
    pub(crate) key: Arc<[u8]>,
    pub(crate) entry: Arc<Entry>,
    pub(crate) fields: Vec<FieldRef>,
}

impl Comparison {
    /// Call it before the request is sent, so that what is fetched is surely the newer of the two.
    pub(crate) fn expect(&self, key: &Arc<[u8]>, cached: Option<Arc<Entry>>) {
        self.0.lock().entry(Arc::clone(key)).or_insert(Pair { cached, ..Pair::default() });
    }

    pub(crate) fn note_fetch(&self, key: &[u8], json: &[u8], outline: &Arc<Outline>) {
        if let Some(pair) = self.0.lock().get_mut(key) {
            pair.is_same_json = pair.cached.as_ref().is_some_and(|entry| entry.payload.body == json);
            pair.fresh = Some(Arc::clone(outline));
        }
    }

    pub(crate) fn suspects(&self) -> Vec<Suspect> {
        let suspect = |(key, pair): (&Arc<[u8]>, &Pair)| {
            let entry = pair.cached.as_ref()?;
            let fields = entry.outline.as_ref()?.differences(pair.fresh.as_ref()?);
            Some(Suspect { key: Arc::clone(key), entry: Arc::clone(entry), fields })
        };
        let pairs = self.0.lock();
        let changed = pairs.iter().filter(|(_, pair)| !pair.is_same_json);
        changed.filter_map(suspect).filter(|suspect| !suspect.fields.is_empty()).collect()
    }

    /// The keys of the cached entries for which the run got no clean answer.
    pub(crate) fn unanswered(&self) -> Vec<Arc<[u8]>> {
        let pairs = self.0.lock();
        pairs
            .iter()
            .filter(|(_, pair)| pair.cached.is_some() && pair.fresh.is_none())
            .map(|(key, _)| Arc::clone(key))
            .collect()
    }

    /// The fields in which two runs' fetches differ.
    pub(crate) fn differences(&self, other: &Self) -> Vec<FieldRef> {
        let (ours, theirs) = (self.0.lock(), other.0.lock());
        let of_key =
            |(key, pair): (&Arc<[u8]>, &Pair)| Some(pair.fresh.as_ref()?.differences(theirs.get(key)?.fresh.as_ref()?));
        ours.iter().filter_map(of_key).flatten().collect()
    }
}
