//! Lets identical misses share one fetch.
//!
//! Whoever waits for a flight also drives it, so it goes on when its first caller hangs up, and stops when all have.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use foldhash::HashMap;
use futures_util::future::{BoxFuture, FutureExt, Shared, WeakShared};
use parking_lot::Mutex;

use super::clock::Start;

pub(crate) struct Flights<T> {
    open: Arc<Open<T>>,
    started: AtomicU64,
}

type Open<T> = Mutex<HashMap<Arc<[u8]>, Flight<T>>>;

struct Flight<T> {
    number: u64,
    tick: u64,
    outcome: WeakShared<BoxFuture<'static, T>>,
}

pub(crate) enum Role<F> {
    Leader,
    /// With the follower's own fetch, not yet begun, in case the shared answer is not for it.
    Follower(F),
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
    /// Follows a flight only if nothing has been purged since it began.
    pub(crate) fn join<F>(&self, key: Arc<[u8]>, now: Start, fetch: F) -> (Shared<BoxFuture<'static, T>>, Role<F>)
    where
        F: Future<Output = T> + Send + 'static,
    {
        let mut open = self.open.lock();
        if let Some(outcome) =
            open.get(&key).filter(|flight| flight.tick >= now.tick).and_then(|flight| flight.outcome.upgrade())
        {
            return (outcome, Role::Follower(fetch));
        }
        let number = self.started.fetch_add(1, Ordering::Relaxed);
        let landing = Landing { open: Arc::clone(&self.open), key: Arc::clone(&key), number };
        let outcome = fetch.inspect(move |_| drop(landing)).boxed().shared();
        open.extend(outcome.downgrade().map(|outcome| (key, Flight { number, tick: now.tick, outcome })));
        (outcome, Role::Leader)
    }
}
