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
    service: ServiceId,
    own: u64,
    anonymous: u64,
}

/// How a part's fetch ended.
pub(crate) enum Fate {
    Read(Reading),
    ForbiddenByService,
    /// The service answered with an error.
    Refused,
    NotStorable,
    /// A check found it outdated.
    Dropped,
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
    pub(crate) fn name(&self, service: ServiceId, key: &[u8], anonymous_prefix: &[u8], job_key: &[u8]) -> PartNames {
        let anonymous = [anonymous_prefix, job_key].concat();
        PartNames { service, own: self.hasher.hash_one(key), anonymous: self.hasher.hash_one(&anonymous[..]) }
    }

    pub(crate) fn explain_miss(&self, graph: &Graph, names: PartNames, is_refetch: bool) {
        let (reason, cause) = if is_refetch { (MissReason::Refetched, None) } else { self.reason_for(names) };
        if reason == MissReason::ForbiddenByService {
            *self.evidence.lock().forbidden.entry(names.service).or_default() += 1;
        }
        let cause = cause.map(|cause| match cause {
            Cause::Field(field) => graph.coordinate(field),
            Cause::Request => "the purge route".to_owned(),
            Cause::Unnamed => "an unknown cause".to_owned(),
        });
        self.traffic.count_miss(PartMiss { service: graph.service_name(names.service).to_owned(), reason, cause });
    }

    fn reason_for(&self, names: PartNames) -> (MissReason, Option<Cause>) {
        let Some(trace) = self.traces.get(&names.own).or_else(|| self.traces.get(&names.anonymous)) else {
            return (MissReason::FirstSeen, None);
        };
        let reason = match &trace.fate {
            Fate::ForbiddenByService => MissReason::ForbiddenByService,
            Fate::Refused | Fate::NotStorable => MissReason::NotStorable,
            Fate::Dropped => MissReason::Dropped,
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

    pub(crate) fn note_fetch(&self, graph: &Graph, names: PartNames, fate: Fate) {
        let trace = Arc::new(Trace { name: names.own, fate });
        if let Some(reading) = trace.reading() {
            self.evidence.lock().add_reading(names.service, reading);
            self.compare_with_own(graph, names, reading);
        }
        self.compare_with_anothers(names, &trace.fate);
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

    fn compare_with_anothers(&self, names: PartNames, fate: &Fate) {
        let Some(latest) = self.traces.get(&names.anonymous).filter(|trace| trace.name != names.own) else { return };
        let holds =
            |reading: &Reading| reading.basis.expires > Instant::now() && !self.hindsight.is_purged(&reading.basis);
        match (fate, &latest.fate) {
            (Fate::Read(one), Fate::Read(other)) if holds(one) && holds(other) => {
                let is_at_rest = [one, other].iter().all(|reading| self.hindsight.is_quiet_since(reading.basis.start));
                self.evidence.lock().add_callers(names.service, one, other, is_at_rest);
            }
            (Fate::Read(reading), Fate::Refused) | (Fate::Refused, Fate::Read(reading)) if holds(reading) => {
                self.evidence.lock().add_refusal(names.service, reading);
            }
            _ => {}
        }
    }

    pub(crate) fn note_drop(&self, key: &[u8]) {
        let name = self.hasher.hash_one(key);
        self.traces.insert(name, Arc::new(Trace { name, fate: Fate::Dropped }));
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
            _ => None,
        }
    }
}
