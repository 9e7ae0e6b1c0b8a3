//! When a read began, by the logical clock and by the real one.

use std::time::Instant;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Start {
    pub(super) tick: u64,
    pub(super) instant: Instant,
}

impl Start {
    pub(crate) fn instant(self) -> Instant {
        self.instant
    }
}
