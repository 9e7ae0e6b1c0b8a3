//! Notices a client that starts requests only to cancel them.
//!
//! A reset stream no longer counts as open, so such a client could start work at any rate.

use std::num::NonZeroU32;
use std::sync::Arc;

use governor::{DefaultDirectRateLimiter, Quota, RateLimiter};
use tokio_util::sync::CancellationToken;

/// A page that is left cancels all that it has open, so the burst is some times that.
const QUOTA: Quota = Quota::per_second(NonZeroU32::new(50).unwrap()).allow_burst(NonZeroU32::new(300).unwrap());

pub(super) struct Resets {
    allowance: DefaultDirectRateLimiter,
    exceeded: CancellationToken,
}

/// Counts as a reset when it is dropped, unless it has been dismissed.
pub(super) struct Unanswered(Option<Arc<Resets>>);

impl Resets {
    pub(super) fn new() -> Self {
        Self { allowance: RateLimiter::direct(QUOTA), exceeded: CancellationToken::new() }
    }

    pub(super) fn watch(self: &Arc<Self>) -> Unanswered {
        Unanswered(Some(Arc::clone(self)))
    }

    pub(super) async fn exceeded(&self) {
        self.exceeded.cancelled().await;
    }
}

impl Unanswered {
    pub(super) fn dismiss(mut self) {
        self.0 = None;
    }
}

impl Drop for Unanswered {
    fn drop(&mut self) {
        if let Some(resets) = &self.0
            && resets.allowance.check().is_err()
        {
            resets.exceeded.cancel();
        }
    }
}
