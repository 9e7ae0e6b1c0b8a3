//! The runs of one live query, for all who watch it.

use std::sync::{Arc, Weak};
use std::time::Duration;

use foldhash::HashMap;
use parking_lot::Mutex;
use tokio::sync::{Notify, oneshot, watch};
use tokio::time::{Instant, sleep_until};
use tokio_util::task::AbortOnDropHandle;

use super::reading::{LiveResult, Reading};
use crate::budget::movable;
use crate::cache::{Basis, Watch};
use crate::fault::RequestError;
use crate::gateway::query::CacheUse;
use crate::gateway::saved::SavedQuery;
use crate::gateway::{Gateway, Generation};
use crate::telemetry::Presence;

const FIRST_BACKOFF: Duration = Duration::from_millis(250);
const LONGEST_BACKOFF: Duration = Duration::from_secs(30);

/// The latest result alone, so a slow watcher skips those in between. It closes when the feed's task ends.
pub(super) type Results = watch::Receiver<LiveResult>;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct FeedKey {
    pub(super) response_key: Arc<[u8]>,
    pub(super) bypasses_cache: bool,
}

#[derive(Default)]
pub(in crate::gateway) struct Feeds(Mutex<HashMap<FeedKey, Weak<Feed>>>);

/// Each watcher holds this, and the runs end with the last of them.
pub(super) struct Feed {
    generation: Arc<Generation>,
    key: FeedKey,
    door: Weak<Door>,
    _task: AbortOnDropHandle<()>,
}

/// Where new watchers wait for a run. The feed's task owns it, so none waits for a task that has ended.
#[derive(Default)]
struct Door {
    newcomers: Mutex<Vec<Newcomer>>,
    knock: Notify,
}

struct Newcomer {
    wants_refetch: bool,
    welcome: oneshot::Sender<Result<Results, RequestError>>,
}

struct Runner {
    gateway: Gateway,
    query: SavedQuery,
    bypasses_cache: bool,
    door: Arc<Door>,
    watch: Watch,
    results: watch::Sender<LiveResult>,
    /// When the runs began to fail, if the last one did.
    failing_since: Option<Instant>,
    _presence: Option<Presence>,
}

impl Feeds {
    pub(super) fn find_or_start(&self, gateway: &Gateway, query: &SavedQuery, key: FeedKey) -> Arc<Feed> {
        let mut feeds = self.0.lock();
        if let Some(feed) = feeds.get(&key).and_then(Weak::upgrade) {
            return feed;
        }
        let runner = Runner {
            gateway: gateway.clone(),
            query: query.clone(),
            bypasses_cache: key.bypasses_cache,
            door: Arc::default(),
            watch: gateway.shared.purges.watch(),
            results: watch::Sender::default(),
            failing_since: None,
            _presence: gateway.shared.metrics.as_ref().map(|metrics| Presence::new(&metrics.live_queries)),
        };
        let (door, retired) = (Arc::downgrade(&runner.door), query.generation.retired.clone());
        let task = tokio::spawn(async move {
            retired.run_until_cancelled(movable(runner.run())).await;
        });
        let generation = Arc::clone(&query.generation);
        let feed = Arc::new(Feed { generation, key: key.clone(), door, _task: AbortOnDropHandle::new(task) });
        feeds.insert(key, Arc::downgrade(&feed));
        feed
    }
}

impl Feed {
    /// Gives the results from a run that begins after this call, since the latest one may be older than a write that
    /// the caller knows of. With the cache on, that run is mostly a hit. Gives `None` if the feed has ended.
    pub(super) async fn join(&self, wants_refetch: bool) -> Option<Result<Results, RequestError>> {
        let (welcome, welcomed) = oneshot::channel();
        if let Some(door) = self.door.upgrade() {
            door.newcomers.lock().push(Newcomer { wants_refetch, welcome });
            door.knock.notify_one();
        } else {
            return None;
        }
        welcomed.await.ok()
    }
}

impl Drop for Feed {
    fn drop(&mut self) {
        let mut feeds = self.generation.feeds.0.lock();
        // A new watcher may have started the next feed already.
        if feeds.get(&self.key).is_some_and(|feed| feed.strong_count() == 0) {
            feeds.remove(&self.key);
        }
    }
}

impl Door {
    async fn has_newcomers(&self) {
        while self.newcomers.lock().is_empty() {
            self.knock.notified().await;
        }
    }
}

impl Runner {
    async fn run(mut self) {
        let door = Arc::clone(&self.door);
        door.has_newcomers().await;
        loop {
            let newcomers = std::mem::take(&mut *door.newcomers.lock());
            let reading = self.gateway.read_live(&self.query, self.cache_use(&newcomers)).await;
            let Reading { result, basis, has_failed } = match reading {
                Ok(reading) => reading,
                Err(refusal) => {
                    newcomers.into_iter().for_each(|newcomer| drop(newcomer.welcome.send(Err(refusal.clone()))));
                    return;
                }
            };
            if !self.results.borrow().says_the_same_as(&result) {
                self.results.send_replace(result);
            }
            for newcomer in newcomers {
                // If it has left, it needs no answer.
                let _ = newcomer.welcome.send(Ok(self.results.subscribe()));
            }
            // A first result comes as soon as any query's would.
            tokio::select! {
                () = self.until_due(&basis, has_failed) => {}
                () = door.has_newcomers() => {}
            }
        }
    }

    fn cache_use(&self, newcomers: &[Newcomer]) -> CacheUse {
        if self.bypasses_cache {
            CacheUse::Bypass
        } else if newcomers.iter().any(|newcomer| newcomer.wants_refetch) {
            CacheUse::Refetch
        } else {
            CacheUse::Full
        }
    }

    /// Waits until a result is purged, has expired or is worth another try, and for `live.interval` at least.
    async fn until_due(&mut self, basis: &Basis, has_failed: bool) {
        let (now, mut due) = (Instant::now(), Instant::from_std(basis.expires));
        if has_failed {
            // The wait goes by the outage's length, so the runs for purges and new watchers do not add to it.
            let retry = now + (now - *self.failing_since.get_or_insert(now)).clamp(FIRST_BACKOFF, LONGEST_BACKOFF);
            // Parts that stand in for a service have expired already.
            due = if due > now { due.min(retry) } else { retry };
        } else {
            self.failing_since = None;
        }
        tokio::select! {
            () = self.watch.purged(basis) => {}
            () = sleep_until(due) => {}
        }
        sleep_until(now + self.query.generation.config.settings.live.interval.0).await;
    }
}
