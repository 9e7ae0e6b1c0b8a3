//! Collects the joins' keys into batches: one request to a service for each step.

use std::hash::BuildHasher;
use std::ops::Range;

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use smallvec::SmallVec;

use super::state::{RecordId, State};
use crate::graph::ServiceId;
use crate::json::Ref;
use crate::plan::{FetchId, Lane, service_bit};

#[derive(Default)]
pub(super) struct Schedule {
    /// The JSON of every job's key.
    pub(super) keys: Vec<u8>,
    pub(super) jobs: Vec<Job>,
    by_key: HashTable<JobId>,
    hasher: RandomState,
    waiters: Vec<Waiter>,
    /// Batches that can still take jobs.
    open: Vec<Batch>,
    ready: Vec<Batch>,
    in_flight: Vec<(u32, Timing)>,
    requests_made: u32,
    /// The step of the answer being taken in.
    pub(super) step: usize,
    /// Whether the next batch is a root field of a mutation or subscription.
    next_is_write: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct JobId(pub(super) u32);

/// One key for one fetch, however many objects have it.
pub(super) struct Job {
    pub(super) fetch: FetchId,
    key: Range<u32>,
    lane: Lane,
    hash: u64,
    pub(super) value: Option<Ref>,
    is_followed: bool,
    last_waiter: Option<u32>,
    /// Asked under an alias of its own, since a batch lookup could not tell what became of it.
    pub(super) is_single: bool,
}

struct Waiter {
    record: RecordId,
    part: u32,
    previous: Option<u32>,
}

pub(super) struct Batch {
    pub(super) service: ServiceId,
    pub(super) timing: Timing,
    pub(super) jobs: Vec<JobId>,
    /// How often these jobs were lost to another's failure.
    pub(super) attempts: u32,
    pub(super) is_write: bool,
}

#[derive(Clone)]
pub(super) struct Timing {
    pub(super) step: usize,
    pub(super) lane: Lane,
    reach: SmallVec<[u64; 4]>,
}

impl Timing {
    /// Whether the answer to this could add jobs to `batch`.
    fn may_feed(&self, batch: &Batch) -> bool {
        let steps_between = batch.timing.step.checked_sub(self.step + 1).filter(|_| self.lane == batch.timing.lane);
        steps_between
            .and_then(|steps| self.reach.get(steps))
            .is_some_and(|services| services & service_bit(batch.service) != 0)
    }
}

impl Schedule {
    #[inline]
    pub(super) fn byte_count(&self) -> usize {
        self.keys.len() + size_of_val(&self.jobs[..]) + size_of_val(&self.waiters[..])
    }

    pub(super) fn job(&self, id: JobId) -> &Job {
        &self.jobs[id.0 as usize]
    }

    pub(super) fn key(&self, id: JobId) -> &[u8] {
        let Range { start, end } = self.job(id).key;
        &self.keys[start as usize..end as usize]
    }

    fn find_hashed(&self, hash: u64, fetch: FetchId, lane: Lane, key: &[u8]) -> Option<JobId> {
        self.by_key
            .find(hash, |&id| self.job(id).fetch == fetch && self.job(id).lane == lane && self.key(id) == key)
            .copied()
    }

    pub(super) fn find(&self, fetch: FetchId, lane: Lane, key: &[u8]) -> Option<JobId> {
        self.find_hashed(self.hasher.hash_one((fetch, lane, key)), fetch, lane, key)
    }

    /// What was fetched before a mutation field must not be reused after it.
    pub(super) fn begin_write(&mut self) {
        self.by_key.clear();
        self.next_is_write = true;
    }

    /// Sends jobs again, apart from all others.
    pub(super) fn retry(&mut self, like: &Batch, jobs: Vec<JobId>) {
        self.ready.push(Batch { jobs, attempts: like.attempts + 1, timing: like.timing.clone(), ..*like });
    }

    /// Takes a batch that nothing still under way can add to, and numbers its request.
    pub(super) fn next_batch(&mut self, most_jobs: impl Fn(ServiceId) -> usize) -> Option<(u32, Batch)> {
        let mut batch = self.ready.pop().or_else(|| {
            let under_way =
                || self.in_flight.iter().map(|(_, timing)| timing).chain(self.open.iter().map(|batch| &batch.timing));
            let position = self.open.iter().position(|batch| !under_way().any(|earlier| earlier.may_feed(batch)))?;
            Some(self.open.remove(position))
        })?;
        if batch.jobs.len() > most_jobs(batch.service) {
            let jobs = std::mem::take(&mut batch.jobs);
            let mut chunks = jobs.chunks(most_jobs(batch.service));
            batch.jobs.extend(chunks.next().unwrap_or_default());
            self.ready.extend(chunks.rev().map(|jobs| Batch {
                jobs: jobs.to_vec(),
                timing: batch.timing.clone(),
                ..batch
            }));
        }
        self.requests_made += 1;
        self.in_flight.push((self.requests_made, batch.timing.clone()));
        Some((self.requests_made, batch))
    }

    pub(super) fn answered(&mut self, request: u32, batch: &Batch) {
        self.in_flight.retain(|(number, _)| *number != request);
        self.step = batch.timing.step;
    }
}

impl State<'_> {
    /// Asks for a part of a record. Its key is what `schedule.keys` holds from `key_start` on.
    pub(super) fn request(&mut self, fetch: FetchId, key_start: usize, lane: Lane, record: RecordId, part: usize) {
        let schedule = &mut self.schedule;
        let key = &schedule.keys[key_start..];
        let hash = schedule.hasher.hash_one((fetch, lane, key));
        let id = match schedule.find_hashed(hash, fetch, lane, key) {
            Some(id) => {
                schedule.keys.truncate(key_start);
                id
            }
            None => self.add_job(fetch, key_start, lane, hash),
        };
        let schedule = &mut self.schedule;
        let job = &mut schedule.jobs[id.0 as usize];
        match job.value {
            Some(value) => self.deliver(id, record, part, value),
            None => {
                schedule.waiters.push(Waiter { record, part: part as u32, previous: job.last_waiter });
                job.last_waiter = Some(schedule.waiters.len() as u32 - 1);
            }
        }
    }

    fn add_job(&mut self, fetch: FetchId, key_start: usize, lane: Lane, hash: u64) -> JobId {
        let Schedule { jobs, by_key, keys, open, step, next_is_write, .. } = &mut self.schedule;
        let (id, key) = (JobId(jobs.len() as u32), key_start as u32..keys.len() as u32);
        jobs.push(Job { fetch, key, lane, hash, value: None, is_followed: false, last_waiter: None, is_single: false });
        by_key.insert_unique(hash, id, |id| jobs[id.0 as usize].hash);

        let (planned, step) = (&self.plan[fetch], *step + 1);
        if planned.service == ServiceId::GATEWAY {
            let key = keys[key_start..].to_vec();
            self.schedule.jobs[id.0 as usize].value = Some(self.make_stubs(&planned.call, &key));
            return id;
        }
        let position = open
            .iter()
            .position(|batch| (batch.service, batch.timing.step, batch.timing.lane) == (planned.service, step, lane))
            .unwrap_or_else(|| {
                let timing = Timing { step, lane, reach: SmallVec::new() };
                open.push(Batch {
                    service: planned.service,
                    timing,
                    jobs: Vec::new(),
                    attempts: 0,
                    is_write: std::mem::take(next_is_write),
                });
                open.len() - 1
            });
        let batch = &mut open[position];
        batch.jobs.push(id);
        let reach = &mut batch.timing.reach;
        reach.resize(reach.len().max(planned.reach.len()), 0);
        reach.iter_mut().zip(&planned.reach).for_each(|(services, more)| *services |= more);
        id
    }

    fn deliver(&mut self, id: JobId, record: RecordId, part: usize, value: Ref) {
        let is_new = !self.schedule.job(id).is_followed;
        if self.arrive(record, part, value, is_new) {
            self.schedule.jobs[id.0 as usize].is_followed = true;
        }
    }

    /// Hands a job's value to each record that waits for it.
    pub(super) fn complete(&mut self, id: JobId, value: Ref) {
        let job = &mut self.schedule.jobs[id.0 as usize];
        job.value = Some(value);
        let mut next = job.last_waiter.take();
        while let Some(index) = next {
            let Waiter { record, part, previous } = self.schedule.waiters[index as usize];
            self.deliver(id, record, part as usize, value);
            next = previous;
        }
    }
}
