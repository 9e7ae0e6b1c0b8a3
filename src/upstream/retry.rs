//! Whether a request that got no answer is sent again, and when.

use std::error::Error;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

/// Under load, a request can be turned away by any number of connections that each serve others. So only those
/// refusals count towards this, between which no other fetch got through.
const MOST_FRUITLESS_REFUSALS: u32 = 20;
const REFUSALS_WITHOUT_PAUSE: u32 = 2;
const LONGEST_PAUSE_MILLIS: u64 = 256;

/// How far a failed request got.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fate {
    /// No connection opened in time.
    TimedOutConnecting,
    /// No connection could be opened.
    NotConnected,
    /// The connection did not take the request, so the service did not run it.
    Refused,
    /// The service may have run it.
    Unknown,
}

impl Fate {
    pub(super) fn of(error: &reqwest::Error) -> Self {
        if error.is_connect() {
            return if error.is_timeout() { Self::TimedOutConnecting } else { Self::NotConnected };
        }
        let mut causes = std::iter::successors(error.source(), |&cause| cause.source());
        if causes.any(is_refusal) { Self::Refused } else { Self::Unknown }
    }
}

/// Holds only for an error that came in place of a response's head.
fn is_refusal(cause: &(dyn Error + 'static)) -> bool {
    if let Some(error) = cause.downcast_ref::<hyper::Error>() {
        // hyper cancels a request whose connection closed before any of its body was written.
        return error.is_canceled();
    }
    // RFC 9113, section 8.7. h2 gives a peer's GOAWAY only to the streams above the last one that the peer may have run.
    cause.downcast_ref::<h2::Error>().is_some_and(|error| {
        error.is_remote() && (error.is_go_away() || error.reason() == Some(h2::Reason::REFUSED_STREAM))
    })
}

/// Counts a service's fetches that were answered on a later attempt. Counting first attempts would slow every fetch.
#[derive(Default)]
pub(super) struct Recoveries(AtomicU32);

/// The failures of one fetch so far.
pub(super) struct Attempts<'a> {
    recoveries: &'a Recoveries,
    recoveries_seen: u32,
    refusals: u32,
    fruitless_refusals: u32,
    has_failed: bool,
}

impl<'a> Attempts<'a> {
    pub(super) fn new(recoveries: &'a Recoveries) -> Self {
        Self { recoveries, recoveries_seen: 0, refusals: 0, fruitless_refusals: 0, has_failed: false }
    }

    pub(super) fn succeeded(self) {
        self.recoveries.0.fetch_add(1, Ordering::Relaxed);
    }

    /// Counts a failure, and gives the pause before the next attempt if there is to be one.
    pub(super) fn pause_after(&mut self, fate: Fate, is_query: bool) -> Option<Duration> {
        match fate {
            // Every address has had its turn, and a second round would only double the wait.
            Fate::TimedOutConnecting => None,
            Fate::Unknown if !is_query => None,
            Fate::Unknown | Fate::NotConnected => {
                let had_failed = std::mem::replace(&mut self.has_failed, true);
                if had_failed { None } else { Some(Duration::ZERO) }
            }
            Fate::Refused => self.pause_after_refusal(),
        }
    }

    fn pause_after_refusal(&mut self) -> Option<Duration> {
        let recoveries = self.recoveries.0.load(Ordering::Relaxed);
        if recoveries != self.recoveries_seen {
            (self.recoveries_seen, self.fruitless_refusals) = (recoveries, 0);
        }
        self.refusals += 1;
        self.fruitless_refusals += 1;
        if self.fruitless_refusals >= MOST_FRUITLESS_REFUSALS {
            return None;
        }
        if self.refusals <= REFUSALS_WITHOUT_PAUSE {
            return Some(Duration::ZERO);
        }
        // Requests that were refused together must not all come back together.
        let longest = 2_u64.saturating_pow(self.refusals).min(LONGEST_PAUSE_MILLIS);
        Some(Duration::from_millis(crate::telemetry::random_u64() % longest))
    }
}
