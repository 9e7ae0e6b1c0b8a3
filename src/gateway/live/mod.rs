//! Live queries: runs a query again whenever a purge concerns its result, and sends each new result.
//!
//! A *watcher* is one client's live query. Watchers whose responses would have the same key in the cache share a
//! *feed*, which does the runs, one after the other. A feed belongs to one graph, so after a reload each watcher finds
//! its feed anew: under other settings, the callers who shared one may no longer be alike.

mod feed;
mod reading;
mod watcher;

pub(super) use feed::Feeds;
