//! What `cache.verify` has found, by field.

use std::collections::BTreeMap;

use parking_lot::Mutex;
use serde::Serialize;

use crate::cache::{Cause, Hindsight, Start};
use crate::graph::FieldRef;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum CheckOutcome {
    Fresh,
    Stale,
    /// It differed, but a purge explains that.
    Overtaken,
    /// The second answer had errors.
    Failed,
    /// Too many other checks were running.
    Skipped,
}

#[derive(Clone, Default)]
pub(crate) struct Finding {
    pub(super) count: u64,
    /// How many of those times it went on to differ at each fetch.
    volatile: u64,
    /// The mutations and subscriptions that came between the read and the check, with how often each did.
    pub(super) between: BTreeMap<FieldRef, u64>,
}

pub(crate) struct Findings {
    pub(super) hindsight: Hindsight,
    checks: Mutex<BTreeMap<CheckOutcome, u64>>,
    by_field: Mutex<BTreeMap<FieldRef, Finding>>,
}

impl CheckOutcome {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Fresh => "fresh",
            Self::Stale => "stale",
            Self::Overtaken => "overtaken",
            Self::Failed => "failed",
            Self::Skipped => "skipped",
        }
    }
}

impl Finding {
    pub(crate) fn is_first(&self) -> bool {
        self.count == 1
    }

    pub(super) fn is_volatile(&self) -> bool {
        self.volatile * 2 > self.count
    }
}

impl Findings {
    pub(crate) fn new(hindsight: Hindsight) -> Self {
        Self { hindsight, checks: Mutex::default(), by_field: Mutex::default() }
    }

    pub(crate) fn hindsight(&self) -> &Hindsight {
        &self.hindsight
    }

    /// The mutations and subscriptions that have purged anything since `start`.
    pub(crate) fn writes_since(&self, start: Start) -> Vec<FieldRef> {
        self.hindsight.causes_after(start).into_iter().filter_map(Cause::field).collect()
    }

    pub(crate) fn count_check(&self, outcome: CheckOutcome) {
        *self.checks.lock().entry(outcome).or_default() += 1;
    }

    /// Gives all that is known of the field by now.
    pub(crate) fn add(&self, field: FieldRef, between: &[FieldRef], is_volatile: bool) -> Finding {
        let mut by_field = self.by_field.lock();
        let finding = by_field.entry(field).or_default();
        finding.count += 1;
        finding.volatile += u64::from(is_volatile);
        between.iter().for_each(|&write| *finding.between.entry(write).or_default() += 1);
        finding.clone()
    }

    pub(super) fn checks(&self) -> BTreeMap<CheckOutcome, u64> {
        self.checks.lock().clone()
    }

    pub(super) fn by_field(&self) -> BTreeMap<FieldRef, Finding> {
        self.by_field.lock().clone()
    }
}
