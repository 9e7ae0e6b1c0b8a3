//! Runs a plan: fetches, joins, and the response's bytes.
//!
//! [`state::State`] does everything but I/O. This file drives it, one way for each kind of operation.

mod answer;
mod discover;
mod errors;
mod inputs;
mod introspection;
mod pieces;
mod recovery;
mod report;
mod request;
mod schedule;
mod seen;
mod state;
mod stubs;
mod write;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use futures_util::stream::{FuturesUnordered, StreamExt};
use http::{HeaderMap, StatusCode};
use tokio::time::Instant;

use crate::cache::{Change, Dependencies};
use crate::config::Limits;
use crate::graph::{Graph, ServiceId};
use crate::operation::{Operation, Variables};
use crate::plan::{Bound, Lane, Plan};
use crate::upstream::{Answer, Body, Caller, FetchError, Freshness, Service, Uploads};
use request::Sent;
use state::{RecordId, State};
use write::Writer;

pub(crate) use pieces::Format;

/// Everything that one run of an operation reads.
pub(crate) struct Context<'a> {
    pub(crate) graph: &'a Graph,
    pub(crate) services: &'a [Service],
    pub(crate) limits: &'a Limits,
    pub(crate) operation: &'a Operation,
    pub(crate) plan: &'a Plan,
    pub(crate) variables: &'a Variables,
    pub(crate) bound: &'a Bound,
    pub(crate) caller: &'a Caller,
    pub(crate) uploads: Option<&'a Uploads>,
    pub(crate) deadline: Instant,
    /// Whether to note what the cache needs to know.
    pub(crate) tracks_nodes: bool,
}

pub(crate) struct Outcome {
    /// The response's JSON; for one that was sent in pieces, its last piece.
    pub(crate) body: Bytes,
    pub(crate) has_errors: bool,
    /// Services' headers to pass on.
    pub(crate) headers: HeaderMap,
    /// Present if the response may be stored.
    pub(crate) dependencies: Option<Dependencies>,
    /// Whether it has an error that a plan made without the cache in mind would not meet.
    pub(crate) identity_failed: bool,
}

struct Execution<'a> {
    state: State<'a>,
    in_flight: FuturesUnordered<BoxFuture<'a, (Sent, Result<Answer, FetchError>)>>,
}

impl<'a> Execution<'a> {
    fn new(context: &'a Context<'a>) -> Self {
        Self { state: State::new(context), in_flight: FuturesUnordered::new() }
    }

    /// Sends what is ready, and takes in one answer. Gives false when there was nothing to wait for.
    async fn step(&mut self) -> bool {
        let context = self.state.context;
        while let Some((sent, body)) = self.state.next_request() {
            let service = &context.services[sent.service.index()];
            self.in_flight
                .push(Box::pin(async move { (sent, service.send(body, context.caller, context.deadline).await) }));
        }
        let Some((sent, outcome)) = self.in_flight.next().await else { return false };
        self.state.accept(sent, outcome);
        true
    }

    async fn finish_fetching(&mut self) {
        while self.step().await {}
    }

    /// Reports the change that a root field made, runs its joins, and reports the nodes that those add.
    async fn settle_write(&mut self, root: RecordId, field: usize, on_change: &(dyn Fn(&Change) + Sync)) {
        let change = self.state.change(root, field);
        change.as_ref().filter(|change| !change.is_empty()).inspect(|change| on_change(change));
        self.finish_fetching().await;
        let further = change.map(|change| self.state.further_change(root, field, change));
        further.filter(|change| !change.is_empty()).inspect(on_change);
    }

    fn outcome(self, body: Vec<u8>, has_errors: bool, root: Option<RecordId>) -> Outcome {
        let may_store = self.state.context.tracks_nodes && !has_errors && self.state.returned.is_empty();
        let dependencies = root.filter(|_| may_store).and_then(|root| self.state.dependencies(root));
        let identity_failed = self.state.identity_failed.get();
        Outcome { body: body.into(), has_errors, headers: self.state.returned, dependencies, identity_failed }
    }
}

pub(crate) async fn query<'a>(context: &'a Context<'a>) -> Outcome {
    let mut execution = Execution::new(context);
    let root = execution.state.enter(context.plan.root, &[], Lane::default(), None);
    execution.finish_fetching().await;
    let (body, has_errors) = Writer::whole(&execution.state, root);
    execution.outcome(body, has_errors, Some(root))
}

/// Calls `emit` with each piece but the last as soon as it is ready, and with the headers returned so far.
pub(crate) async fn query_in_pieces<'a>(
    context: &'a Context<'a>,
    format: Format,
    mut emit: impl FnMut(Bytes, &HeaderMap),
) -> Outcome {
    let mut execution = Execution::new(context);
    execution.state.streams_nulls = format != Format::Relay;
    let root = execution.state.enter(context.plan.root, &[], Lane::default(), None);
    let mut pieces = pieces::Pieces::new(root, format);
    let mut is_idle = false;
    loop {
        while let Some(piece) = pieces.next(&execution.state, is_idle) {
            if pieces.is_finished() {
                return execution.outcome(piece, pieces.has_errors, Some(root));
            }
            emit(piece.into(), &execution.state.returned);
        }
        is_idle = !execution.step().await;
    }
}

/// Runs the root fields in order, each with its joins, and stops at one whose failure nulls the response.
pub(crate) async fn mutation<'a>(context: &'a Context<'a>, on_change: &(dyn Fn(&Change) + Sync)) -> Outcome {
    let mut execution = Execution::new(context);
    let root = execution.state.new_record(context.plan.root, &[], Lane::default());
    let mut progress = write::Progress::new();
    for &field in &context.plan[context.plan.root].output.fields {
        if execution.state.start_write(root, field) {
            execution.step().await;
            execution.settle_write(root, field, on_change).await;
        }
        if !progress.write_field(&execution.state, root, field) || execution.state.is_over_budget() {
            break;
        }
    }
    let (body, has_errors) = progress.finish(&execution.state);
    execution.outcome(body, has_errors, None)
}

/// The service and the request that start a subscription; none if its field is answered by an error alone.
pub(crate) fn subscription_request<'a>(context: &'a Context<'a>) -> Option<(ServiceId, Bytes)> {
    let (_, sent, body) = start_subscription(&mut State::new(context))?;
    let (Body::Query(json) | Body::Mutation(json)) = body else { return None };
    Some((sent.service, json))
}

fn start_subscription(state: &mut State<'_>) -> Option<(RecordId, Sent, Body)> {
    let plan = state.plan;
    let root = state.new_record(plan.root, &[], Lane::default());
    state.start_write(root, *plan[plan.root].output.fields.first()?);
    state.next_request().map(|(sent, body)| (root, sent, body))
}

/// Completes one event of a subscription, or turns the failure that ended it into a response.
pub(crate) async fn event<'a>(
    context: &'a Context<'a>,
    event: Result<Bytes, FetchError>,
    on_change: &(dyn Fn(&Change) + Sync),
) -> (Outcome, bool) {
    let mut execution = Execution::new(context);
    let Some((root, sent, _)) = start_subscription(&mut execution.state) else { return (query(context).await, true) };
    let answer = event.map(|json| Answer {
        status: StatusCode::OK,
        chunks: [json].into_iter().collect(),
        freshness: Freshness::default(),
        returned: HeaderMap::new(),
    });
    execution.state.accept(sent, answer);
    let is_fatal = !execution.state.write_report.has_data;
    if !is_fatal {
        execution.settle_write(root, context.plan[context.plan.root].output.fields[0], on_change).await;
    }
    let (body, has_errors) = Writer::whole(&execution.state, root);
    (execution.outcome(body, has_errors, None), is_fatal)
}

/// Runs a query without I/O, with `respond` for the services. Benchmarks and fuzzers use it.
#[cfg(feature = "internals")]
pub(crate) fn query_offline<'a>(context: &'a Context<'a>, mut respond: impl FnMut(&str, &[u8]) -> Bytes) -> Vec<u8> {
    let mut state = State::new(context);
    let root = state.enter(context.plan.root, &[], Lane::default(), None);
    while let Some((sent, Body::Query(json))) = state.next_request() {
        let chunks = [respond(context.graph.service_name(sent.service), &json)].into_iter().collect();
        state.accept(
            sent,
            Ok(Answer { status: StatusCode::OK, chunks, freshness: Freshness::default(), returned: HeaderMap::new() }),
        );
    }
    std::hint::black_box(state.dependencies(root).filter(|_| context.tracks_nodes));
    Writer::whole(&state, root).0
}
