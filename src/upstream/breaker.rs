//! Fails fast while a service is down, and lets one request through now and then to find out.

use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

const FAILURES_TO_OPEN: u32 = 10;
const PROBE_INTERVAL: Duration = Duration::from_millis(250);

#[derive(Default)]
pub(super) struct Breaker {
    failures_in_a_row: AtomicU32,
    next_probe: Mutex<Option<Instant>>,
}

impl Breaker {
    pub(super) fn admits(&self) -> bool {
        if self.failures_in_a_row.load(Ordering::Relaxed) < FAILURES_TO_OPEN {
            return true;
        }
        let (mut next_probe, now) = (self.next_probe.lock(), Instant::now());
        let due = next_probe.is_none_or(|at| at <= now);
        if due {
            *next_probe = Some(now + PROBE_INTERVAL);
        }
        due
    }

    pub(super) fn succeeded(&self) {
        // Reading first keeps a healthy service's counter from bouncing between cores.
        if self.failures_in_a_row.load(Ordering::Relaxed) != 0 {
            self.failures_in_a_row.store(0, Ordering::Relaxed);
        }
    }

    pub(super) fn failed(&self) {
        self.failures_in_a_row.fetch_add(1, Ordering::Relaxed);
    }
}
