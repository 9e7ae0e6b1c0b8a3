//! The state of one run's fetching, and the order in which it moves on.

use super::answer::{Receipts, Response, WriteReport};
use super::distribute::distribute;
use super::jobs::Fetched;
use super::joins::Joins;
use super::recovery::recover;
use super::request::Sent;
use super::schedule::Schedule;
use crate::budget::Halt;
use crate::cache::NodeKey;
use crate::execute::context::Context;
use crate::execute::data::{Data, Errors, Object, RecordId, Walk};
use crate::fault::GatewayError;
use crate::plan::{FieldId, Lane};
use crate::upstream::{Answer, Body, FetchError, Freshness, Uploads};

const BYTES_PER_STEP: usize = 2;
const STEPS_PER_ERROR: usize = 20;

pub(crate) struct Fetcher<'a> {
    fetched: Fetched<'a>,
    joins: Joins,
    receipts: Receipts,
    root: RecordId,
    // Where `advance` stands, should the budget pause it.
    unread: Option<(Sent, Result<Answer, FetchError>)>,
    undistributed: Option<(Sent, Response)>,
    unwritten: Option<Sent>,
    outbox: Vec<(Sent, Body)>,
    request_bytes: usize,
}

impl<'a> Fetcher<'a> {
    /// Nothing is fetched until it is told where to start.
    pub(crate) fn new(context: &'a Context<'a>, streams_nulls: bool) -> Self {
        let mut data = Data::new(context.graph, context.plan);
        Self {
            root: data.add_record(context.plan.root, &[], Lane::default()),
            fetched: Fetched { context, data, errors: Errors::default(), schedule: Schedule::default(), streams_nulls },
            joins: Joins::default(),
            receipts: Receipts::default(),
            unread: None,
            undistributed: None,
            unwritten: None,
            outbox: Vec::new(),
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
        &self.receipts
    }

    /// The headers to pass on to the client.
    pub(crate) fn take_returned(&mut self) -> http::HeaderMap {
        std::mem::take(&mut self.receipts.returned)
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

    /// Starts one root field of a mutation or subscription. Gives false if no service serves it.
    pub(crate) fn start_write(&mut self, field: FieldId) -> bool {
        let plan = self.root().plan;
        let Some(join) = plan.fields[field].reads().first().and_then(|read| plan.parts[read.part].join) else {
            return false;
        };
        self.fetched.schedule.begin_write();
        self.joins.start(self.root, join);
        self.receipts.write = WriteReport::default();
        true
    }

    /// The requests that [`Self::advance`] has made ready.
    pub(crate) fn take_requests(&mut self) -> impl Iterator<Item = (Sent, Body)> {
        self.outbox.drain(..)
    }

    /// Takes the outcome of a request. [`Self::advance`] must follow.
    pub(crate) fn accept(&mut self, sent: Sent, outcome: Result<Answer, FetchError>) {
        self.fetched.schedule.answered(&sent.batch);
        if sent.batch.is_write {
            self.receipts.write = WriteReport::unread();
        }
        self.unread = Some((sent, outcome));
    }

    /// Does all that needs no further answer. If it is paused, the next call goes on from there.
    pub(crate) fn advance(&mut self) -> Result<(), Halt> {
        self.read_answer()?;
        self.distribute_answer()?;
        loop {
            self.joins.run(&mut self.fetched)?;
            let Fetched { context, schedule, .. } = &mut self.fetched;
            if let Some(sent) = &self.unwritten {
                let body = sent.body(context, schedule, &mut self.request_bytes)?;
                self.outbox.extend(self.unwritten.take().map(|sent| (sent, body)));
            }
            context.budget.spend(schedule.steps_to_pick())?;
            let Some(batch) = schedule.next_batch(|service| context.service(service).max_batch) else { return Ok(()) };
            // A mutation has paid for its writes in advance.
            match context.budget.spend_fetches(usize::from(!batch.is_write)) {
                Ok(()) => self.unwritten = Some(Sent::new(context.plan, schedule, batch)),
                Err(halt) => {
                    schedule.answered(&batch);
                    self.receipts.freshness = Freshness::NO_STORE;
                    self.fetched.fail(&batch.jobs, [GatewayError::from(halt).into()]);
                }
            }
        }
    }

    fn read_answer(&mut self) -> Result<(), Halt> {
        let context = self.fetched.context;
        if let Some((_, Ok(answer))) = &self.unread {
            context.budget.spend(answer.chunks.iter().map(|chunk| chunk.len()).sum::<usize>() / BYTES_PER_STEP)?;
        }
        let Some((sent, outcome)) = self.unread.take() else { return Ok(()) };
        match self.receipts.read(context, &mut self.fetched.data, &sent, outcome) {
            Ok(response) => self.undistributed = Some((sent, response)),
            Err(failure) => {
                // An upload that its client broke off is not the service's fault.
                let upload_fault = if sent.batch.is_write { context.uploads.and_then(Uploads::fault) } else { None };
                if upload_fault.is_none() {
                    context.service(sent.service()).report(&failure, context.caller);
                }
                self.fetched.fail(&sent.batch.jobs, [upload_fault.unwrap_or(failure.fault).into()]);
            }
        }
        Ok(())
    }

    fn distribute_answer(&mut self) -> Result<(), Halt> {
        if let Some((sent, response)) = &self.undistributed {
            // At worst, each error concerns each job.
            self.fetched.context.budget.make_room(response.errors.len() * sent.batch.jobs.len() * STEPS_PER_ERROR)?;
        }
        let Some((sent, Response { data, errors, .. })) = self.undistributed.take() else { return Ok(()) };
        match data {
            Some(data) => distribute(&mut self.fetched, &sent, data, errors)?,
            None => recover(&mut self.fetched, &sent, errors),
        }
        Ok(())
    }
}
