//! Lets identical misses share one fetch.
//!
//! Whoever waits for a flight also drives it, so it goes on when its first caller hangs up, and stops when all have.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use foldhash::HashMap;
use futures_util::future::{BoxFuture, FutureExt, Shared, WeakShared};
use parking_lot::Mutex;

use super::start::Start;

pub(crate) struct Flights<T> {
    open: Arc<Open<T>>,
    started: AtomicU64,
}

type Open<T> = Mutex<HashMap<Arc<[u8]>, Flight<T>>>;

struct Flight<T> {
    number: u64,
    start: Start,
    outcome: WeakShared<BoxFuture<'static, T>>,
}

pub(crate) enum Joined<T, R> {
    Leader(Shared<BoxFuture<'static, T>>),
    /// With the follower's own request, in case the shared answer is not for it.
    Follower(Shared<BoxFuture<'static, T>>, R),
}

/// Takes a flight off the list when it ends or is abandoned.
struct Landing<T> {
    open: Arc<Open<T>>,
    key: Arc<[u8]>,
    number: u64,
}

impl<T> Drop for Landing<T> {
    fn drop(&mut self) {
        let mut open = self.open.lock();
        if open.get(&self.key).is_some_and(|flight| flight.number == self.number) {
            open.remove(&self.key);
        }
    }
}

impl<T> Default for Flights<T> {
    fn default() -> Self {
        Self { open: Arc::default(), started: AtomicU64::new(0) }
    }
}

impl<T: Clone + Send + Sync + 'static> Flights<T> {
    /// When the flight for `key` began, if there is one that a purge has come after.
    pub(crate) fn overtaken_start(&self, key: &[u8], now: Start) -> Option<Start> {
        self.open.lock().get(key).map(|flight| flight.start).filter(|start| start.tick < now.tick)
    }

    /// Follows the flight for `key`, or leads a new one if there is none that began after `useless`. A follower must
    /// hold what it gets against the purges that came meanwhile.
    pub(crate) fn join<R, F>(
        &self,
        key: Arc<[u8]>,
        now: Start,
        useless: Option<Start>,
        request: R,
        fetch: fn(R) -> F,
    ) -> Joined<T, R>
    where
        F: Future<Output = T> + Send + 'static,
    {
        let mut open = self.open.lock();
        if let Some(flight) = open.get(&key)
            && useless.is_none_or(|useless| flight.start.tick > useless.tick)
            && let Some(outcome) = flight.outcome.upgrade()
        {
            return Joined::Follower(outcome, request);
        }
        let number = self.started.fetch_add(1, Ordering::Relaxed);
        let (landing, fetching) =
            (Landing { open: Arc::clone(&self.open), key: Arc::clone(&key), number }, fetch(request));
        let outcome = async move {
            let _landing = landing;
            fetching.await
        };
        let outcome = outcome.boxed().shared();
        open.extend(outcome.downgrade().map(|outcome| (key, Flight { number, start: now, outcome })));
        Joined::Leader(outcome)
    }
}
