//! The one budget of a batch, from which its operations draw side by side.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, OnceLock};

use tokio::time::Instant;

use super::limit::Limit;
use crate::config::Settings;

/// An amount for each [`Limit`].
type Amounts = [AtomicUsize; Limit::COUNT];

pub(crate) struct Pool {
    taken: Amounts,
    received: AtomicUsize,
    deadline: Instant,
    aside: OnceLock<Arc<Pool>>,
}

/// What one operation has taken from a pool.
pub(crate) struct Share {
    pool: Arc<Pool>,
    taken: Amounts,
    was_denied: AtomicBool,
}

impl Pool {
    /// The batch's time starts now.
    pub(crate) fn new(settings: &Settings) -> Arc<Self> {
        Arc::new(Self {
            taken: Amounts::default(),
            received: 0.into(),
            deadline: Instant::now() + settings.server.request_timeout.0,
            aside: OnceLock::new(),
        })
    }

    pub(crate) fn share(self: &Arc<Self>) -> Arc<Share> {
        Arc::new(Share { pool: Arc::clone(self), taken: Amounts::default(), was_denied: false.into() })
    }
}

impl Share {
    pub(crate) fn deadline(&self) -> Instant {
        self.pool.deadline
    }

    /// A share of the second pool that a batch has, for the queries that the gateway makes of its own accord.
    pub(super) fn aside(&self, settings: &Settings) -> Arc<Self> {
        self.pool.aside.get_or_init(|| Pool::new(settings)).share()
    }

    /// What all operations would have together, if this one had `amount`.
    pub(super) fn overall(&self, limit: Limit, amount: usize) -> usize {
        let more = amount.saturating_sub(self.taken[limit as usize].load(Relaxed));
        self.pool.taken[limit as usize].load(Relaxed).saturating_add(more)
    }

    /// Raises this operation's part to `amount`, unless all parts together would then be more than `most`.
    #[cold]
    pub(super) fn take(&self, limit: Limit, amount: usize, most: usize) -> bool {
        let (own, all) = (&self.taken[limit as usize], &self.pool.taken[limit as usize]);
        let more = amount.saturating_sub(own.load(Relaxed));
        if more == 0 {
            return true;
        }
        if all.fetch_update(Relaxed, Relaxed, |all| all.checked_add(more).filter(|&all| all <= most)).is_ok() {
            own.store(amount, Relaxed);
            return true;
        }
        // A response that is too large is thrown away, which leaves its room to the others.
        if limit == Limit::Response {
            all.fetch_sub(own.swap(0, Relaxed), Relaxed);
        }
        self.note_denial();
        false
    }

    /// Counts bytes from a service. Gives false once the batch has had more than `most`.
    pub(super) fn receive(&self, bytes: usize, most: usize) -> bool {
        let fits = self.pool.received.fetch_add(bytes, Relaxed).saturating_add(bytes) <= most;
        if !fits {
            self.note_denial();
        }
        fits
    }

    fn note_denial(&self) {
        self.was_denied.store(true, Relaxed);
    }

    pub(super) fn has_run_out(&self) -> bool {
        self.was_denied.load(Relaxed) || Instant::now() >= self.pool.deadline
    }
}
