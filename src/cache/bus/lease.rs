//! The time until which the cache may be used. It runs out by itself, so a task that hangs cannot leave it on.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

/// How long it counts that the server took a write and had no more purges to give.
pub(super) const LEASE: Duration = Duration::from_secs(1);

pub(super) struct Lease {
    epoch: Instant,
    /// In microseconds after `epoch`, as every request reads it.
    end: AtomicU64,
}

impl Lease {
    pub(super) fn new() -> Self {
        Self { epoch: Instant::now(), end: AtomicU64::new(0) }
    }

    pub(super) fn is_held(&self) -> bool {
        (self.epoch.elapsed().as_micros() as u64) < self.end.load(Ordering::Acquire)
    }

    pub(super) fn hold_until(&self, end: Instant) {
        self.end.store(end.saturating_duration_since(self.epoch).as_micros() as u64, Ordering::Release);
    }

    pub(super) fn revoke(&self) {
        self.end.store(0, Ordering::Release);
    }
}
