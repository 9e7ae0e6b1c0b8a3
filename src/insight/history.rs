//! Remembers the latest fetch of each part, also after the store has lost it, and so can say why a part missed.

use std::hash::BuildHasher;
use std::sync::Arc;
use std::time::Instant;

use foldhash::quality::RandomState;
use moka::policy::EvictionPolicy;
use moka::sync::Cache;
use parking_lot::Mutex;

use super::evidence::{Evidence, Reading};
use crate::cache::{Cause, Hindsight};
use crate::graph::{Graph, ServiceId};
use crate::telemetry::{MissReason, PartMiss, Traffic};

const MOST_BYTES: u64 = 32 << 20;
/// What moka and the allocator take for each trace.
const OVERHEAD: usize = 400;

/// The hashes of a part's key, with the caller's credentials and without.
#[derive(Clone, Copy)]
pub(crate) struct PartNames {
    own: u64,
    anonymous: u64,
}

/// How a part's fetch ended.
pub(crate) enum Fate {
    Read(Reading),
    ForbiddenByService,
    NotStorable,
}

struct Trace {
    /// The `own` name of the part. A trace is also found under the anonymous one, as any caller's latest.
    name: u64,
    fate: Fate,
}

pub(crate) struct PartHistory {
    pub(super) hindsight: Hindsight,
    traffic: Arc<Traffic>,
    traces: Cache<u64, Arc<Trace>, RandomState>,
    evidence: Mutex<Evidence>,
    hasher: RandomState,
}

impl PartHistory {
    pub(crate) fn new(hindsight: Hindsight, traffic: Arc<Traffic>) -> Self {
        let weight = |_: &u64, trace: &Arc<Trace>| {
            let held = trace.reading().map_or(0, |reading| reading.basis.weight() + reading.outline.weight());
            (OVERHEAD + held).try_into().unwrap_or(u32::MAX)
        };
        let traces = Cache::builder().max_capacity(MOST_BYTES).weigher(weight).eviction_policy(EvictionPolicy::lru());
        let (traces, hasher) = (traces.build_with_hasher(RandomState::default()), RandomState::default());
        Self { hindsight, traffic, traces, evidence: Mutex::default(), hasher }
    }

    /// `key` ends in `job_key`, and `anonymous_prefix` stands for the rest of it without credentials.
    pub(crate) fn name(&self, key: &[u8], anonymous_prefix: &[u8], job_key: &[u8]) -> PartNames {
        let anonymous = [anonymous_prefix, job_key].concat();
        PartNames { own: self.hasher.hash_one(key), anonymous: self.hasher.hash_one(&anonymous[..]) }
    }

    pub(crate) fn explain_miss(&self, graph: &Graph, service: ServiceId, names: PartNames, is_refetch: bool) {
        let (reason, cause) = if is_refetch { (MissReason::Refetched, None) } else { self.reason_for(names) };
        if reason == MissReason::ForbiddenByService {
            *self.evidence.lock().forbidden.entry(service).or_default() += 1;
        }
        let cause = cause.map(|cause| match cause {
            Cause::Field(field) => graph.coordinate(field),
            Cause::Request => "the purge route".to_owned(),
            Cause::Unnamed => "an unknown cause".to_owned(),
        });
        self.traffic.count_miss(PartMiss { service: graph.service_name(service).to_owned(), reason, cause });
    }

    fn reason_for(&self, names: PartNames) -> (MissReason, Option<Cause>) {
        let Some(trace) = self.traces.get(&names.own).or_else(|| self.traces.get(&names.anonymous)) else {
            return (MissReason::FirstSeen, None);
        };
        let reason = match &trace.fate {
            Fate::ForbiddenByService => MissReason::ForbiddenByService,
            Fate::NotStorable => MissReason::NotStorable,
            Fate::Read(_) if trace.name != names.own => MissReason::AnotherCallers,
            Fate::Read(reading) if !reading.was_stored => MissReason::FirstSeen,
            Fate::Read(reading) if reading.basis.expires <= Instant::now() => MissReason::Expired,
            Fate::Read(Reading { basis, .. }) if self.hindsight.is_purged(basis) => {
                let first = self.hindsight.blows(basis, basis.start).first().map(|blow| blow.cause);
                return (MissReason::Purged, Some(first.unwrap_or(Cause::Unnamed)));
            }
            Fate::Read(_) => MissReason::Evicted,
        };
        (reason, None)
    }

    pub(crate) fn note_fetch(&self, graph: &Graph, service: ServiceId, names: PartNames, fate: Fate) {
        let trace = Arc::new(Trace { name: names.own, fate });
        if let Some(reading) = trace.reading() {
            self.compare_with_own(graph, names, reading);
            self.compare_with_anothers(service, names, reading);
        }
        if names.anonymous != names.own {
            self.traces.insert(names.anonymous, Arc::clone(&trace));
        }
        self.traces.insert(names.own, trace);
    }

    fn compare_with_own(&self, graph: &Graph, names: PartNames, reading: &Reading) {
        if let Some(earlier) = self.traces.get(&names.own).as_deref().and_then(Trace::reading)
            && earlier.basis.start.instant() < reading.basis.start.instant()
            && earlier.basis.expires > Instant::now()
            && self.hindsight.is_purged(&earlier.basis)
        {
            self.evidence.lock().add_refetch(graph, &self.hindsight, earlier, reading);
        }
    }

    fn compare_with_anothers(&self, service: ServiceId, names: PartNames, reading: &Reading) {
        let latest = self.traces.get(&names.anonymous).filter(|trace| trace.name != names.own);
        let Some(other) = latest.as_deref().and_then(Trace::reading) else { return };
        let bases = [&reading.basis, &other.basis];
        if bases.iter().all(|basis| basis.expires > Instant::now() && !self.hindsight.is_purged(basis)) {
            let is_at_rest = bases.iter().all(|basis| self.hindsight.is_quiet_since(basis.start));
            self.evidence.lock().add_callers(service, reading, other, is_at_rest);
        }
    }

    pub(super) fn evidence(&self) -> Evidence {
        let mut evidence = self.evidence.lock();
        evidence.blame(&self.hindsight);
        evidence.clone()
    }
}

impl Trace {
    fn reading(&self) -> Option<&Reading> {
        match &self.fate {
            Fate::Read(reading) => Some(reading),
            Fate::ForbiddenByService | Fate::NotStorable => None,
        }
    }
}
