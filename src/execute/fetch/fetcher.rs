//! The state of one run's fetching, and the order in which it moves on.

use std::sync::Arc;
use std::time::Duration;

use super::answer::{Receipts, Response, WriteReport};
use super::distribute::{Placement, distribute};
use super::jobs::Fetched;
use super::joins::Joins;
use super::parts::{FreshPart, PartJobs, PartsUsed};
use super::recovery::{halve_large_batch, recover};
use super::request::Sent;
use super::returned::Returned;
use super::schedule::{Batch, JobId, Schedule};
use crate::budget::Halt;
use crate::cache::{Claim, NodeKey, PartFetch};
use crate::execute::context::Context;
use crate::execute::data::{Data, Errors, Object, RecordId, Walk};
use crate::fault::{Code, GatewayError};
use crate::insight::Fate;
use crate::plan::{FieldId, Lane};
use crate::upstream::{Answer, Body, FetchError, Uploads};

const BYTES_PER_STEP: usize = 2;
const STEPS_PER_ERROR: usize = 20;

/// Jobs whose parts other requests are fetching.
pub(crate) struct Wait {
    batch: Batch,
    fetches: Vec<Arc<PartFetch>>,
}

impl Wait {
    pub(crate) async fn ended(&self) {
        for fetch in &self.fetches {
            fetch.ended().await;
        }
    }
}

pub(crate) struct Fetcher<'a> {
    fetched: Fetched<'a>,
    joins: Joins,
    root: RecordId,
    // Where `advance` stands, should the budget pause it.
    unread: Option<(Sent, Result<Answer, FetchError>)>,
    undistributed: Option<(Sent, Response)>,
    unwritten: Option<Sent>,
    awaited: Option<Batch>,
    outbox: Vec<(Sent, Body)>,
    waits: Vec<Wait>,
    /// Held until the parts of the latest answer are stored.
    claim: Option<Claim>,
    request_bytes: usize,
}

impl<'a> Fetcher<'a> {
    /// Nothing is fetched until it is told where to start.
    pub(crate) fn new(context: &'a Context<'a>, streams_nulls: bool) -> Self {
        let mut data = Data::new(context.graph, context.plan);
        Self {
            root: data.add_record(context.plan.root, &[], Lane::default()),
            fetched: Fetched {
                context,
                data,
                errors: Errors::default(),
                schedule: Schedule::default(),
                parts: PartJobs::default(),
                receipts: Receipts::default(),
                streams_nulls,
            },
            joins: Joins::default(),

            unread: None,
            undistributed: None,
            unwritten: None,
            awaited: None,
            outbox: Vec::new(),
            waits: Vec::new(),
            claim: None,
            request_bytes: 0,
        }
    }

    pub(crate) fn context(&self) -> &'a Context<'a> {
        self.fetched.context
    }

    pub(crate) fn root(&self) -> Object<'a> {
        self.fetched.data.object(self.root)
    }

    pub(crate) fn walk(&self) -> Walk<'_, 'a> {
        self.fetched.walk()
    }

    pub(crate) fn errors(&self) -> &Errors {
        &self.fetched.errors
    }

    pub(crate) fn receipts(&self) -> &Receipts {
        &self.fetched.receipts
    }

    pub(crate) fn take_returned(&mut self) -> Returned {
        std::mem::take(&mut self.fetched.receipts.returned)
    }

    pub(crate) fn set_returned(&mut self, returned: Returned) {
        self.fetched.receipts.returned = returned;
    }

    /// The nodes asked for by id, whether or not they exist.
    pub(crate) fn asked(&self) -> &[NodeKey] {
        self.joins.asked()
    }

    /// Starts all root fields of a query.
    pub(crate) fn start_reads(&mut self) {
        for join in self.root().plan.joins.indices() {
            self.joins.start(self.root, join);
        }
    }

    /// Starts root fields of a mutation or subscription, in one request. Gives false if no service serves any of them.
    pub(crate) fn start_write(&mut self, fields: &[FieldId]) -> bool {
        let (plan, mut has_begun) = (self.root().plan, false);
        for read in fields.iter().filter_map(|&field| plan.fields[field].reads().first()) {
            if let Some(join) = plan.parts[read.part].join {
                self.joins.start(self.root, join);
                has_begun = true;
            }
        }
        if has_begun {
            self.fetched.schedule.begin_write();
            self.fetched.receipts.write = WriteReport::default();
        }
        has_begun
    }

    /// The requests that [`Self::advance`] has made ready.
    pub(crate) fn take_requests(&mut self) -> impl Iterator<Item = (Sent, Body)> {
        self.outbox.drain(..)
    }

    /// Whether there is a request to send, or another's to wait for.
    pub(crate) fn has_work(&self) -> bool {
        !self.outbox.is_empty() || !self.waits.is_empty()
    }

    pub(crate) fn take_waits(&mut self) -> impl Iterator<Item = Wait> {
        self.waits.drain(..)
    }

    /// Takes a wait that is over. [`Self::advance`] must follow.
    pub(crate) fn end_wait(&mut self, wait: Wait) {
        self.fetched.schedule.answered(&wait.batch);
        self.awaited = Some(wait.batch);
    }

    pub(crate) fn parts_used(&self) -> &PartsUsed {
        &self.fetched.parts.used
    }

    /// Calls `store` on each part that has just been fetched, and then lets those who wait for them go on.
    pub(crate) fn store_fresh_parts(
        &mut self,
        mut store: impl FnMut(&Self, &FreshPart) -> Result<(), Halt>,
    ) -> Result<(), Halt> {
        while let Some(part) = self.fetched.parts.fresh.last() {
            store(self, part)?;
            self.fetched.parts.fresh.pop();
        }
        self.claim = None;
        Ok(())
    }

    /// Tells the history of the parts that a service has refused whole. An outage is no refusal.
    pub(crate) fn report_refused_parts(&self) {
        let Fetched { context, parts, receipts, .. } = &self.fetched;
        if let Some(history) = context.parts.and_then(|access| access.history)
            && !receipts.met_an_outage
        {
            let names = parts.unanswered().filter_map(|wanted| wanted.names);
            names.for_each(|names| history.note_fetch(context.graph, names, Fate::Refused));
        }
    }

    /// Takes the outcome of a request. [`Self::advance`] must follow.
    pub(crate) fn accept(&mut self, sent: Sent, outcome: Result<Answer, FetchError>) {
        self.fetched.schedule.answered(&sent.batch);
        if sent.batch.is_write {
            self.fetched.receipts.write = WriteReport::unread();
        }
        self.unread = Some((sent, outcome));
    }

    /// Does all that needs no further answer. If it is paused, the next call goes on from there.
    pub(crate) fn advance(&mut self) -> Result<(), Halt> {
        self.read_answer()?;
        self.distribute_answer()?;
        if let Some(batch) = self.awaited.take() {
            let left = self.take_from_cache(&batch.jobs, Duration::ZERO);
            if !left.is_empty() {
                self.fetched.schedule.retry(&batch, left);
            }
        }
        loop {
            self.joins.run(&mut self.fetched)?;
            let Fetched { context, schedule, .. } = &mut self.fetched;
            if let Some(sent) = &self.unwritten {
                let body = sent.body(context, schedule, &mut self.request_bytes)?;
                self.outbox.extend(self.unwritten.take().map(|sent| (sent, body)));
            }
            context.budget.spend(schedule.steps_to_pick())?;
            let Some(batch) = schedule.next_batch(|service| context.service(service).max_batch) else { return Ok(()) };
            self.dispatch(batch);
        }
    }

    fn dispatch(&mut self, mut batch: Batch) {
        let claim = self.share(&mut batch);
        let Fetched { context, schedule, receipts, .. } = &mut self.fetched;
        if batch.jobs.is_empty() {
            return schedule.cancel(&batch);
        }
        // A mutation has paid for its writes in advance.
        match context.budget.spend_fetches(usize::from(!batch.is_write)) {
            Ok(()) => self.unwritten = Some(Sent::new(context.plan, schedule, batch, claim)),
            Err(halt) => {
                schedule.answered(&batch);
                receipts.freshness.forbid();
                self.fetched.fail(&batch.jobs, [GatewayError::from(halt).into()]);
            }
        }
    }

    /// Claims a batch's parts, and takes out the jobs that another request has claimed first. A job waits only once.
    fn share(&mut self, batch: &mut Batch) -> Option<Claim> {
        let Fetched { context, schedule, parts, .. } = &mut self.fetched;
        let access = context.parts.filter(|access| access.may_wait && batch.attempts == 0)?;
        let mut keys = parts.keys_of(batch).peekable();
        keys.peek()?;
        let (claim, awaited) = access.cache.claim(keys, context.graph, batch.service, access.start);
        if !awaited.is_empty() {
            let (mut jobs, mut fetches): (Vec<_>, Vec<_>) = awaited.into_iter().unzip();
            jobs.sort_unstable();
            fetches.dedup_by(|one, other| Arc::ptr_eq(one, other));
            self.waits.push(Wait { batch: schedule.split_off(batch, jobs), fetches });
        }
        Some(claim)
    }

    /// Completes the jobs that the cache has a part for, expired no longer ago than `grace`. Gives the others.
    fn take_from_cache(&mut self, jobs: &[JobId], grace: Duration) -> Vec<JobId> {
        let (context, mut left) = (self.fetched.context, Vec::new());
        for &job in jobs {
            match context.parts.and_then(|access| self.fetched.parts.look_again(access, job, grace)) {
                Some(entry) if context.budget.receive(entry.payload.body.len()) => {
                    self.fetched.complete_from(job, &entry)
                }
                _ => left.push(job),
            }
        }
        left
    }

    fn read_answer(&mut self) -> Result<(), Halt> {
        let context = self.fetched.context;
        if let Some((_, Ok(answer))) = &self.unread {
            context.budget.spend(answer.chunks.iter().map(|chunk| chunk.len()).sum::<usize>() / BYTES_PER_STEP)?;
        }
        let Some((mut sent, outcome)) = self.unread.take() else { return Ok(()) };
        self.claim = sent.claim.take();
        if outcome.as_ref().is_ok_and(|answer| answer.status == http::StatusCode::PAYLOAD_TOO_LARGE)
            && halve_large_batch(&mut self.fetched.schedule, &sent)
        {
            return Ok(());
        }
        // A refusal of the caller is no outage, and must not be answered from the cache.
        let is_down = match &outcome {
            Ok(answer) => answer.status.is_server_error() || answer.status == http::StatusCode::TOO_MANY_REQUESTS,
            Err(failure) => failure.fault.extensions.code != Code::InvalidServiceResponse,
        };
        self.fetched.receipts.met_an_outage |= is_down;
        let failure = match self.fetched.receipts.read(context, &mut self.fetched.data, &sent, outcome) {
            Ok(response) if is_down && response.data.is_none() && self.grace_if_error().is_some() => {
                let failed = self.without_stand_ins(sent.batch.jobs, is_down);
                self.fetched.fail_together(&failed, response.errors);
                return Ok(());
            }
            Ok(response) => {
                self.undistributed = Some((sent, response));
                return Ok(());
            }
            Err(failure) => failure,
        };
        // An upload that its client broke off is not the service's fault.
        let upload_fault = if sent.batch.is_write { context.uploads.and_then(Uploads::fault) } else { None };
        if upload_fault.is_none() {
            context.service(sent.service()).report(&failure, context.caller);
        }
        let failed = self.without_stand_ins(sent.batch.jobs, is_down);
        self.fetched.fail(&failed, [upload_fault.unwrap_or(failure.fault).into()]);
        Ok(())
    }

    /// Completes the jobs of a failed request that an expired part may stand in for. Gives the others.
    fn without_stand_ins(&mut self, jobs: Vec<JobId>, is_down: bool) -> Vec<JobId> {
        self.fetched.receipts.freshness.forbid();
        match self.grace_if_error() {
            Some(grace) if is_down => self.take_from_cache(&jobs, grace),
            _ => jobs,
        }
    }

    fn grace_if_error(&self) -> Option<Duration> {
        let access = self.fetched.context.parts?;
        if access.may_read && !access.grace_if_error.is_zero() { Some(access.grace_if_error) } else { None }
    }

    fn distribute_answer(&mut self) -> Result<(), Halt> {
        if let Some((sent, response)) = &self.undistributed
            && !response.errors.is_empty()
        {
            // The wording of errors is held against all that the client sent.
            let context = self.fetched.context;
            let sent_bytes = context.operation.text.len() + context.bound.all_json().len();
            context.budget.make_room((response.errors.len() + sent.batch.jobs.len()) * STEPS_PER_ERROR + sent_bytes)?;
        }
        let Some((sent, Response { data, errors, freshness, .. })) = self.undistributed.take() else { return Ok(()) };
        let Some(data) = data else {
            recover(&mut self.fetched, &sent, errors);
            return Ok(());
        };
        if distribute(&mut self.fetched, &sent, data, errors)? == Placement::AllPlaced {
            self.fetched.parts.note_answer(&self.fetched.schedule, &sent.batch, freshness);
        }
        Ok(())
    }
}
