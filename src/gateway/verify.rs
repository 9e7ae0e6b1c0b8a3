//! Checks a share of the cache's hits against the services, in the background.
//!
//! A check runs the query again without the cache, and compares each part and the response with what the cache has. A
//! service shows a write before the gateway has purged for it, so a difference counts only if its entry is still
//! valid once the purges that could explain it have had time to come.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Semaphore;
use tokio::time::{Instant, sleep};

use super::query::key_of;
use super::run::Prepared;
use super::saved::SavedQuery;
use super::{Gateway, Generation};
use crate::budget::movable;
use crate::cache::{Hindsight, Store};
use crate::execute::{Context, Format, Outcome, PartAccess, run_in_pieces, run_query};
use crate::graph::FieldRef;
use crate::insight::{CheckOutcome, Comparison, Findings, Suspect, explain};
use crate::telemetry::is_picked;
use crate::upstream::Caller;

const MOST_CHECKS_AT_ONCE: usize = 8;
/// How long an event or the purge route may take to tell of a write, and how long another instance may.
const PURGE_PATIENCE: Duration = Duration::from_millis(200);
const REMOTE_PURGE_PATIENCE: Duration = Duration::from_secs(2);
const PAUSE_BETWEEN_LOOKS: Duration = Duration::from_millis(10);

pub(super) struct Verifier {
    pub(super) findings: Findings,
    share: f64,
    turns: Arc<Semaphore>,
}

/// A request that has been picked, and is checked if the cache had a part in its answer.
pub(super) struct Check {
    gateway: Gateway,
    verifier: Arc<Verifier>,
    query: SavedQuery,
    format: Option<Format>,
}

/// One run without the cache.
#[derive(Default)]
struct Refetch {
    parts: Comparison,
    response: Comparison,
    has_errors: bool,
    met_an_outage: bool,
}

impl Verifier {
    pub(super) fn new(share: f64, hindsight: Hindsight) -> Self {
        Self { findings: Findings::new(hindsight), share, turns: Arc::new(Semaphore::new(MOST_CHECKS_AT_ONCE)) }
    }
}

impl Gateway {
    pub(super) fn pick_for_check(
        &self,
        prepared: &Prepared<'_>,
        caller: &Caller,
        format: Option<Format>,
    ) -> Option<Box<Check>> {
        let verifier = prepared.generation.verifier.as_ref().filter(|verifier| is_picked(verifier.share))?;
        let (gateway, verifier, query) = (self.clone(), Arc::clone(verifier), SavedQuery::new(prepared, caller));
        Some(Box::new(Check { gateway, verifier, query, format }))
    }
}

impl Check {
    pub(super) fn start(self: Box<Self>) {
        let Ok(turn) = Arc::clone(&self.verifier.turns).try_acquire_owned() else {
            return self.count(CheckOutcome::Skipped);
        };
        let retired = self.query.generation.retired.clone();
        let checking = movable(async move {
            self.count(self.run().await);
            drop(turn);
        });
        tokio::spawn(retired.run_until_cancelled_owned(checking));
    }

    fn count(&self, outcome: CheckOutcome) {
        self.verifier.findings.count_check(outcome);
        if let Some(metrics) = &self.gateway.shared.metrics {
            metrics.check(outcome.name());
        }
    }

    async fn run(&self) -> CheckOutcome {
        let (Some(store), Some(refetch)) = (&self.query.generation.store, self.refetch().await) else {
            return CheckOutcome::Failed;
        };
        let (mut in_parts, mut in_response) = (refetch.parts.suspects(), refetch.response.suspects());
        // Whatever the reason turns out to be, they are outdated.
        self.drop_entries(in_parts.iter().map(|it| &it.key), in_response.iter().map(|it| &it.key));
        // So is what a service now refuses, though that names no field and needs no rule.
        if refetch.has_errors && !refetch.met_an_outage {
            self.drop_entries(refetch.parts.unanswered().iter(), refetch.response.unanswered().iter());
        }
        if in_parts.is_empty() && in_response.is_empty() {
            return if refetch.has_errors { CheckOutcome::Failed } else { CheckOutcome::Fresh };
        }

        self.await_purges(store, [&mut in_parts, &mut in_response]).await;
        // A part names the field in which the staleness began.
        let stale = if in_parts.is_empty() { in_response } else { in_parts };
        if stale.is_empty() || !self.gateway.shared.purges.is_in_sync() {
            return CheckOutcome::Overtaken;
        }
        self.report(&stale, &refetch).await;
        CheckOutcome::Stale
    }

    fn drop_entries<'k>(
        &self,
        parts: impl Iterator<Item = &'k Arc<[u8]>>,
        responses: impl Iterator<Item = &'k Arc<[u8]>>,
    ) {
        let generation = &self.query.generation;
        for key in parts {
            generation.parts.iter().for_each(|parts| parts.store.remove(key));
            generation.history.iter().for_each(|history| history.note_drop(key));
        }
        for key in responses {
            generation.store.iter().for_each(|store| store.remove(key));
        }
    }

    async fn refetch(&self) -> Option<Refetch> {
        let (generation, caller, refetch) = (&*self.query.generation, &self.query.caller, Refetch::default());
        let (store, mut prepared) = (generation.store.as_ref()?, self.query.prepare());
        let planned = prepared.plan(self.format.is_some(), caller).await.ok()?;
        let (key, public_length) = key_of(&prepared, &planned, caller, self.format);
        let keys = [&key[..], &key[..public_length]].map(Arc::<[u8]>::from);
        keys.iter().for_each(|key| refetch.response.expect(key, store.peek(key)));

        let run = prepared.bind(planned, Caller { gives_way: true, ..caller.clone() }).await.ok()?;
        let parts = generation.parts.as_ref().map(|cache| PartAccess::comparing(cache, &refetch.parts));
        let context = Context { is_watched: true, outlines: true, parts, ..run.context() };
        let outcome = match self.format {
            Some(format) => run_in_pieces(&context, format, |_, _| {}).await,
            None => run_query(&context).await,
        };
        let Outcome { body, has_errors, met_an_outage, dependencies, .. } = outcome;
        if !has_errors && let Some(outline) = dependencies.and_then(|found| found.outline) {
            // The last piece of a response is not all of it.
            let json = if self.format.is_some() { &[][..] } else { &body };
            keys.iter().for_each(|key| refetch.response.note_fetch(key, json, &outline));
        }
        Some(Refetch { has_errors, met_an_outage, ..refetch })
    }

    /// Takes out the suspects that are purged by the time that the purge of any earlier write should have come.
    async fn await_purges(&self, store: &Store, mut suspects: [&mut Vec<Suspect>; 2]) {
        let hindsight = self.verifier.findings.hindsight();
        let has_peers = self.query.generation.config.settings.cache.redis_url.is_some();
        let patience = if has_peers { REMOTE_PURGE_PATIENCE } else { PURGE_PATIENCE };
        let (running, end) = (hindsight.writes_so_far(), Instant::now() + patience);
        loop {
            let is_over = Instant::now() >= end && hindsight.have_ended(running);
            suspects.iter_mut().for_each(|suspects| suspects.retain(|suspect| store.is_valid(&suspect.entry)));
            if is_over || suspects.iter().all(|suspects| suspects.is_empty()) {
                return;
            }
            sleep(PAUSE_BETWEEN_LOOKS).await;
        }
    }

    async fn report(&self, stale: &[Suspect], first: &Refetch) {
        let (Generation { graph, config, .. }, findings) = (&*self.query.generation, &self.verifier.findings);
        let mut by_field: BTreeMap<FieldRef, Vec<FieldRef>> = BTreeMap::new();
        for Suspect { entry, fields, .. } in stale {
            let writes = findings.writes_since(entry.oldest);
            for &field in fields {
                by_field.entry(field).or_default().extend(&writes);
            }
        }
        let has_writes = by_field.values().any(|writes| !writes.is_empty());
        let volatile = self.volatile_fields(first, &by_field, has_writes).await;
        for (field, mut writes) in by_field {
            writes.sort_unstable();
            writes.dedup();
            let finding = findings.add(field, &writes, volatile.contains(&field));
            if finding.is_first() {
                tracing::warn!(
                    field = graph.coordinate(field),
                    "{}",
                    explain(graph, config, findings, field, &finding)
                );
            }
            if let Some(metrics) = &self.gateway.shared.metrics {
                metrics.stale(graph.coordinate(field));
            }
        }
    }

    /// The stale fields that have changed again since `first`. Among writes, they must do so once more at once.
    async fn volatile_fields<T>(
        &self,
        first: &Refetch,
        stale: &BTreeMap<FieldRef, T>,
        has_writes: bool,
    ) -> Vec<FieldRef> {
        let Some(second) = self.refetch().await else { return Vec::new() };
        let mut fields = first.differences(&second);
        fields.retain(|field| stale.contains_key(field));
        if has_writes && !fields.is_empty() {
            let again = self.refetch().await.map(|third| second.differences(&third)).unwrap_or_default();
            fields.retain(|field| again.contains(field));
        }
        fields
    }
}

impl Refetch {
    fn differences(&self, other: &Self) -> Vec<FieldRef> {
        [self.parts.differences(&other.parts), self.response.differences(&other.response)].concat()
    }
}
