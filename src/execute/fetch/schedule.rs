//! Collects the joins' keys into batches: one request to a service for each step.

use std::hash::BuildHasher;
use std::ops::Range;

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use index_vec::{IndexVec, define_index_type};

use crate::execute::data::RecordId;
use crate::graph::ServiceId;
use crate::json::Ref;
use crate::plan::{FetchId, Lane, PartId, Reach};

define_index_type! { pub(super) struct JobId = u32; }
define_index_type! { struct WaiterId = u32; }

#[derive(Default)]
pub(super) struct Schedule {
    /// The JSON of every job's key.
    keys: Vec<u8>,
    jobs: IndexVec<JobId, Job>,
    by_key: HashTable<JobId>,
    hasher: RandomState,
    waiters: IndexVec<WaiterId, Waiter>,
    /// Values that their records have yet to take.
    deliveries: Vec<Delivery>,
    /// Batches that can still take jobs.
    open: Vec<Batch>,
    ready: Vec<Batch>,
    in_flight: Vec<(u32, Timing)>,
    batches_sent: u32,
    /// The step of the answer being taken in.
    step: usize,
    /// Whether the next batch holds root fields of a mutation or subscription. It then takes all jobs until it is sent.
    next_is_write: bool,
}

/// One key for one fetch, however many objects have it.
struct Job {
    fetch: FetchId,
    key: Range<u32>,
    lane: Lane,
    hash: u64,
    value: Option<Ref>,
    last_waiter: Option<WaiterId>,
    is_followed: bool,
    is_single: bool,
}

struct Waiter {
    record: RecordId,
    part: PartId,
    previous: Option<WaiterId>,
}

/// A value for a part of a record.
#[derive(Clone, Copy)]
pub(super) struct Delivery {
    pub(super) record: RecordId,
    pub(super) part: PartId,
    pub(super) value: Ref,
    /// None for a null that stands in for a join without a key.
    pub(super) job: Option<JobId>,
}

pub(super) struct Batch {
    pub(super) service: ServiceId,
    pub(super) jobs: Vec<JobId>,
    /// How often these jobs were lost to another's failure.
    pub(super) attempts: u32,
    pub(super) is_write: bool,
    /// Whether it carries credentials that its public service otherwise does not get.
    pub(super) is_private: bool,
    timing: Timing,
    /// Given when it is sent.
    number: u32,
}

#[derive(Clone)]
struct Timing {
    step: usize,
    lane: Lane,
    reach: Reach,
}

impl Timing {
    /// Whether the answer to this could add jobs to `batch`.
    fn may_feed(&self, batch: &Batch) -> bool {
        self.lane == batch.timing.lane
            && batch.timing.step > self.step
            && self.reach.includes(batch.timing.step - self.step - 1, batch.service)
    }
}

impl Batch {
    pub(super) fn lane(&self) -> Lane {
        self.timing.lane
    }

    fn with_jobs(&self, jobs: Vec<JobId>) -> Self {
        Self { jobs, timing: self.timing.clone(), ..*self }
    }
}

impl Schedule {
    pub(super) fn byte_count(&self) -> usize {
        self.keys.len() + size_of_val(&self.jobs.raw[..]) + size_of_val(&self.waiters.raw[..])
    }

    pub(super) fn fetch(&self, job: JobId) -> FetchId {
        self.jobs[job].fetch
    }

    pub(super) fn key(&self, job: JobId) -> &[u8] {
        let Range { start, end } = self.jobs[job].key;
        &self.keys[start as usize..end as usize]
    }

    pub(super) fn value(&self, job: JobId) -> Option<Ref> {
        self.jobs[job].value
    }

    pub(super) fn is_complete(&self, job: JobId) -> bool {
        self.value(job).is_some()
    }

    /// Whether a record has followed the job's value down, which then serves all that share it.
    pub(super) fn is_followed(&self, job: JobId) -> bool {
        self.jobs[job].is_followed
    }

    pub(super) fn set_followed(&mut self, job: JobId) {
        self.jobs[job].is_followed = true;
    }

    /// Whether the job is asked under an alias of its own, since a batch lookup could not tell what became of it.
    pub(super) fn is_single(&self, job: JobId) -> bool {
        self.jobs[job].is_single
    }

    pub(super) fn set_single(&mut self, job: JobId) {
        self.jobs[job].is_single = true;
    }

    pub(super) fn find(&self, fetch: FetchId, lane: Lane, key: &[u8]) -> Option<JobId> {
        let is_it = |&id: &JobId| self.jobs[id].fetch == fetch && self.jobs[id].lane == lane && self.key(id) == key;
        self.by_key.find(self.hasher.hash_one((fetch, lane, key)), is_it).copied()
    }

    /// Makes a job, which the caller then [enqueues](Self::enqueue) or [completes](Self::complete).
    pub(super) fn add(&mut self, fetch: FetchId, lane: Lane, key: &[u8]) -> JobId {
        let (hash, start) = (self.hasher.hash_one((fetch, lane, key)), self.keys.len() as u32);
        self.keys.extend_from_slice(key);
        let key = start..self.keys.len() as u32;
        let job = Job { fetch, key, lane, hash, value: None, last_waiter: None, is_followed: false, is_single: false };
        let id = self.jobs.push(job);
        self.by_key.insert_unique(hash, id, |&id| self.jobs[id].hash);
        id
    }

    /// Puts a job in the next step's batch for its service. `reach` is what its answer can lead to.
    pub(super) fn enqueue(&mut self, job: JobId, service: ServiceId, reach: &Reach, is_private: bool) {
        let (step, lane) = (self.step + 1, self.jobs[job].lane);
        let is_it = |batch: &Batch| {
            batch.is_write
                || (batch.service, batch.timing.step, batch.timing.lane, batch.is_private)
                    == (service, step, lane, is_private)
        };
        let position = self.open.iter().rposition(is_it).unwrap_or_else(|| {
            let (timing, is_write) =
                (Timing { step, lane, reach: Reach::default() }, std::mem::take(&mut self.next_is_write));
            self.open.push(Batch { service, jobs: Vec::new(), attempts: 0, is_write, is_private, timing, number: 0 });
            self.open.len() - 1
        });
        self.open[position].jobs.push(job);
        self.open[position].timing.reach.add(reach);
    }

    /// Has the job's value delivered to a record, now or when there is one.
    pub(super) fn wait(&mut self, id: JobId, record: RecordId, part: PartId) {
        let job = &mut self.jobs[id];
        match job.value {
            Some(value) => self.deliveries.push(Delivery { record, part, value, job: Some(id) }),
            None => job.last_waiter = Some(self.waiters.push(Waiter { record, part, previous: job.last_waiter })),
        }
    }

    pub(super) fn complete(&mut self, id: JobId, value: Ref) {
        self.jobs[id].value = Some(value);
        let mut next = self.jobs[id].last_waiter.take();
        while let Some(&Waiter { record, part, previous }) = next.map(|waiter| &self.waiters[waiter]) {
            self.deliveries.push(Delivery { record, part, value, job: Some(id) });
            next = previous;
        }
    }

    /// The values that have come since the last call, in the order that they came.
    pub(super) fn take_deliveries(&mut self) -> impl Iterator<Item = Delivery> {
        self.deliveries.drain(..)
    }

    /// What was fetched before a mutation field must not be reused after it.
    pub(super) fn begin_write(&mut self) {
        self.by_key = HashTable::new();
        self.next_is_write = true;
    }

    /// Sends jobs again, apart from all others.
    pub(super) fn retry(&mut self, like: &Batch, jobs: Vec<JobId>) {
        self.ready.push(Batch { attempts: like.attempts + 1, ..like.with_jobs(jobs) });
    }

    /// The steps that [`Self::next_batch`] may take.
    pub(super) fn steps_to_pick(&self) -> usize {
        self.open.len() * (self.open.len() + self.in_flight.len()) / 8
    }

    /// Takes a batch that nothing still under way can add to. Its reads are sorted by fetch, and then by age.
    pub(super) fn next_batch(&mut self, most_jobs: impl Fn(ServiceId) -> usize) -> Option<Batch> {
        let mut batch = self.ready.pop().or_else(|| {
            let under_way =
                || self.in_flight.iter().map(|(_, timing)| timing).chain(self.open.iter().map(|batch| &batch.timing));
            let position = self.open.iter().position(|batch| !under_way().any(|earlier| earlier.may_feed(batch)))?;
            Some(self.open.remove(position))
        })?;
        // Writes stay together, and in the client's order.
        if batch.is_write {
            return Some(self.launch(batch));
        }
        let most = most_jobs(batch.service);
        if batch.jobs.len() > most {
            let further = batch.jobs.split_off(most);
            self.ready.extend(further.chunks(most).rev().map(|jobs| batch.with_jobs(jobs.to_vec())));
        }
        batch.jobs.sort_unstable_by_key(|&job| (self.jobs[job].fetch, job));
        Some(self.launch(batch))
    }

    /// Takes the sorted `jobs` out of a batch that is about to be sent, as one that is under way beside it.
    pub(super) fn split_off(&mut self, batch: &mut Batch, jobs: Vec<JobId>) -> Batch {
        batch.jobs.retain(|job| jobs.binary_search(job).is_err());
        self.launch(batch.with_jobs(jobs))
    }

    fn launch(&mut self, batch: Batch) -> Batch {
        self.batches_sent += 1;
        self.in_flight.push((self.batches_sent, batch.timing.clone()));
        Batch { number: self.batches_sent, ..batch }
    }

    /// Forgets a batch that has no jobs left to send.
    pub(super) fn cancel(&mut self, batch: &Batch) {
        self.in_flight.retain(|(number, _)| *number != batch.number);
    }

    pub(super) fn answered(&mut self, batch: &Batch) {
        self.cancel(batch);
        self.step = batch.timing.step;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn service(number: usize) -> ServiceId {
        ServiceId::new(number)
    }

    fn ask(schedule: &mut Schedule, to: usize, lane: u32, key: &str, leads_to: Option<usize>) -> JobId {
        let reach = leads_to.map_or(Reach::default(), |next| Reach::default().before_asking(service(next).into()));
        let job = schedule.add(FetchId::new(to), Lane(lane), key.as_bytes());
        schedule.enqueue(job, service(to), &reach, false);
        job
    }

    fn send_all(schedule: &mut Schedule, most: usize) -> Vec<Batch> {
        std::iter::from_fn(|| schedule.next_batch(|_| most)).collect()
    }

    #[test]
    fn a_batch_waits_only_for_what_can_add_to_it() {
        let mut schedule = Schedule::default();
        for (to, leads_to) in [(0, Some(2)), (1, Some(2))] {
            ask(&mut schedule, to, 0, "", leads_to);
        }
        let roots = send_all(&mut schedule, 10);
        schedule.answered(&roots[0]);
        let (first, unrelated) = (ask(&mut schedule, 2, 0, "1", None), ask(&mut schedule, 3, 0, "1", None));
        let deferred = ask(&mut schedule, 2, 1, "1", None);
        let sent: Vec<_> = send_all(&mut schedule, 10).into_iter().map(|batch| batch.jobs).collect();
        assert_eq!(sent, [[unrelated], [deferred]]);

        schedule.answered(&roots[1]);
        let second = ask(&mut schedule, 2, 0, "2", None);
        assert_eq!(send_all(&mut schedule, 10)[0].jobs, [first, second]);
    }

    #[test]
    fn a_large_batch_is_sent_in_order_and_in_pieces() {
        let mut schedule = Schedule::default();
        let jobs = ["a", "b", "c", "d", "e"].map(|key| ask(&mut schedule, 0, 0, key, None));
        let sent: Vec<_> = send_all(&mut schedule, 2).into_iter().map(|batch| batch.jobs).collect();
        assert_eq!(sent, [&jobs[..2], &jobs[2..4], &jobs[4..]]);
    }

    #[test]
    fn a_key_is_shared_until_the_next_write() {
        let mut schedule = Schedule::default();
        let job = ask(&mut schedule, 0, 0, "a", None);
        let find = |schedule: &Schedule, lane| schedule.find(FetchId::new(0), Lane(lane), b"a");
        assert_eq!([find(&schedule, 0), find(&schedule, 1)], [Some(job), None]);
        schedule.begin_write();
        assert_eq!(find(&schedule, 0), None);
    }
}
