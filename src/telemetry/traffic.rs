//! The recent traffic that `/inspect` shows: names and counts, in bounded memory.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use serde::Serialize;

use super::window::{Load, STEP, Window};

const MOST_OPERATIONS: usize = 200;
const LONGEST_NAME: usize = 64;
/// No GraphQL name has parentheses.
const UNNAMED: &str = "(unnamed)";
const OTHERS: &str = "(others)";

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct OperationName {
    pub(crate) kind: &'static str,
    pub(crate) name: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum MissReason {
    FirstSeen,
    Expired,
    Evicted,
    AnotherCallers,
    ForbiddenByService,
    /// It had an error, or a rule or a quarantine kept it out.
    NotStorable,
    /// The request asked for a fresh answer.
    Refetched,
    /// By a check of `cache.verify`.
    Dropped,
    Purged,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub(crate) struct PartMiss {
    pub(crate) service: String,
    pub(crate) reason: MissReason,
    /// What purged it.
    pub(crate) cause: Option<String>,
}

#[derive(Clone, Default)]
pub(crate) struct Counts {
    pub(crate) operations: BTreeMap<OperationName, Window<Load>>,
    pub(crate) services: BTreeMap<String, Window<Load>>,
    pub(crate) misses: BTreeMap<PartMiss, Window<u64>>,
}

/// It outlives reloads.
pub(crate) struct Traffic {
    began: Instant,
    counts: Mutex<Counts>,
}

/// A request that is being answered. One that is dropped before its end counts as failed.
pub(crate) struct Visit {
    traffic: Arc<Traffic>,
    operation: OperationName,
    began: Instant,
    has_errors: bool,
}

impl OperationName {
    pub(crate) fn new(kind: &'static str, name: Option<&str>) -> Self {
        Self { kind, name: name.unwrap_or(UNNAMED).chars().take(LONGEST_NAME).collect() }
    }
}

impl Traffic {
    pub(crate) fn new() -> Self {
        Self { began: Instant::now(), counts: Mutex::default() }
    }

    pub(crate) fn age(&self) -> Duration {
        self.began.elapsed()
    }

    fn step(&self) -> u64 {
        self.age().as_secs() / STEP.as_secs()
    }

    pub(crate) fn counts(&self) -> Counts {
        self.counts.lock().clone()
    }

    pub(crate) fn visit(self: &Arc<Self>, operation: OperationName) -> Visit {
        Visit { traffic: Arc::clone(self), operation, began: Instant::now(), has_errors: true }
    }

    pub(crate) fn count_parts(&self, operation: &OperationName, cached: usize, all: usize) {
        let mut counts = self.counts.lock();
        let load = counts.of_operation(operation, self.step());
        load.cached_parts += cached as u64;
        load.all_parts += all as u64;
    }

    pub(crate) fn count_answer(&self, service: &str, took: Duration) {
        self.counts.lock().services.entry(service.to_owned()).or_default().at(self.step()).add_request(took);
    }

    pub(crate) fn count_failure(&self, service: &str) {
        self.counts.lock().services.entry(service.to_owned()).or_default().at(self.step()).errors += 1;
    }

    pub(crate) fn count_miss(&self, miss: PartMiss) {
        *self.counts.lock().misses.entry(miss).or_default().at(self.step()) += 1;
    }
}

impl Counts {
    fn of_operation(&mut self, operation: &OperationName, now: u64) -> &mut Load {
        if self.operations.len() >= MOST_OPERATIONS && !self.operations.contains_key(operation) {
            self.fold_the_rarest(now);
        }
        self.operations.entry(operation.clone()).or_default().at(now)
    }

    /// Makes room for new names. A busy operation keeps its row, however many names clients invent.
    fn fold_the_rarest(&mut self, now: u64) {
        let requests = |window: &Window<Load>| window.steps(now).map(|(_, load)| load.requests).sum::<u64>();
        let named = self.operations.iter().filter(|(operation, _)| operation.name != OTHERS);
        let mut by_use: Vec<_> = named.map(|(operation, window)| (requests(window), operation.clone())).collect();
        by_use.sort_unstable();
        for (_, operation) in by_use.into_iter().take(MOST_OPERATIONS / 4) {
            let Some(window) = self.operations.remove(&operation) else { continue };
            let others = self.operations.entry(OperationName::new(operation.kind, Some(OTHERS))).or_default();
            window.steps(now).for_each(|(step, load)| others.at(step).add(load));
        }
    }
}

impl Visit {
    pub(crate) fn end(mut self, has_errors: bool) {
        self.has_errors = has_errors;
    }
}

impl Drop for Visit {
    fn drop(&mut self) {
        let mut counts = self.traffic.counts.lock();
        let load = counts.of_operation(&self.operation, self.traffic.step());
        load.add_request(self.began.elapsed());
        load.errors += u64::from(self.has_errors);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn invented_names_are_folded_together_and_a_busy_one_that_comes_late_keeps_its_row() {
        let traffic = Arc::new(Traffic::new());
        let visit = |name: &str| traffic.visit(OperationName::new("query", Some(name))).end(false);
        for number in 0..5000 {
            visit(&format!("A{number}{}", "x".repeat(1000)));
            if number >= 1000 && number % 10 == 0 {
                visit("Busy");
            }
        }
        let (operations, now) = (traffic.counts().operations, traffic.step());
        let requests = |window: &Window<Load>| window.steps(now).map(|(_, load)| load.requests).sum::<u64>();
        assert!(operations.len() <= MOST_OPERATIONS && operations.keys().all(|it| it.name.len() <= LONGEST_NAME));
        assert_eq!(operations.values().map(requests).sum::<u64>(), 5400);
        assert_eq!(requests(&operations[&OperationName::new("query", Some("Busy"))]), 400);
    }
}
