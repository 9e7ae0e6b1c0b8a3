//! Who is to be woken by the purge of a tag.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashMap;
use tokio::sync::Notify;

use super::tags::Tag;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct WatchId(u64);

#[derive(Default)]
pub(super) struct Watchlist {
    /// In this order, the watches of one tag stand together, and a purge looks at no others.
    by_tag: BTreeSet<(Tag, WatchId)>,
    bells: HashMap<WatchId, Arc<Notify>>,
    added: u64,
}

impl Watchlist {
    pub(super) fn add(&mut self, bell: Arc<Notify>) -> WatchId {
        self.added += 1;
        self.bells.insert(WatchId(self.added), bell);
        WatchId(self.added)
    }

    pub(super) fn remove(&mut self, id: WatchId, tags: &[Tag]) {
        self.change(id, tags, &[]);
        self.bells.remove(&id);
    }

    /// Both lists are sorted.
    pub(super) fn change(&mut self, id: WatchId, old: &[Tag], new: &[Tag]) {
        for tag in old.iter().filter(|tag| new.binary_search(tag).is_err()) {
            self.by_tag.remove(&(*tag, id));
        }
        self.by_tag.extend(new.iter().filter(|tag| old.binary_search(tag).is_err()).map(|&tag| (tag, id)));
    }

    pub(super) fn is_empty(&self) -> bool {
        self.bells.is_empty()
    }

    pub(super) fn wake(&self, tags: impl Iterator<Item = Tag>) {
        for tag in tags {
            let watches = self.by_tag.range((tag, WatchId(0))..=(tag, WatchId(u64::MAX)));
            watches.filter_map(|(_, id)| self.bells.get(id)).for_each(|bell| bell.notify_one());
        }
    }

    pub(super) fn wake_all(&self) {
        self.bells.values().for_each(|bell| bell.notify_one());
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn a_purge_wakes_only_those_who_watch_its_tags_now() {
        let (mut list, bells) = (Watchlist::default(), [(); 2].map(|()| Arc::new(Notify::new())));
        let [first, second] = bells.clone().map(|bell| list.add(bell));
        let woken_by = |list: &Watchlist, tag| {
            list.wake([Tag(tag)].into_iter());
            bells.each_ref().map(|bell| bell.notified().now_or_never().is_some())
        };
        list.change(first, &[], &[Tag(1), Tag(2)]);
        list.change(second, &[], &[Tag(2)]);
        assert_eq!([1, 2].map(|tag| woken_by(&list, tag)), [[true, false], [true, true]]);
        list.change(first, &[Tag(1), Tag(2)], &[Tag(2), Tag(3)]);
        assert_eq!([1, 3].map(|tag| woken_by(&list, tag)), [[false, false], [true, false]]);

        list.remove(first, &[Tag(2), Tag(3)]);
        list.remove(second, &[Tag(2)]);
        assert!(list.is_empty() && list.by_tag.is_empty());
    }
}
