//! Drives a plan from its first request to its response, one way for each kind of operation.

use std::ops::ControlFlow;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use futures_util::stream::{FuturesUnordered, StreamExt};
use http::HeaderMap;

use super::context::Context;
use super::fetch::{Fetcher, Receipts, Returned, Sent, Wait};
use super::respond::{FieldByField, Format, Piece, Pieces, Responded, write_whole};
use super::track::{change_of, dependencies, further_change, store_part};
use crate::budget::Halt;
use crate::cache::{Change, Dependencies};
use crate::graph::ServiceId;
use crate::plan::{FieldId, ObjectPlan};
use crate::upstream::{Answer, Body, FetchError};

pub(crate) struct Outcome {
    /// The response's JSON; for one that was sent in pieces, its last piece.
    pub(crate) body: Bytes,
    /// The same without the services' `extensions`, if it has any. Those are about these fetches, and are not stored.
    pub(crate) body_to_store: Option<Bytes>,
    pub(crate) has_errors: bool,
    /// Services' headers to pass on.
    pub(crate) headers: HeaderMap,
    /// Present if the response may be stored, or if it is watched. Its freshness then tells which.
    pub(crate) dependencies: Option<Dependencies>,
    /// Whether it can be run again, and may then do without an error if it is planned without the cache in mind.
    pub(crate) identity_failed: bool,
    /// How many parts it has, and how many of them came from the cache.
    pub(crate) part_count: usize,
    pub(crate) cached_parts: usize,
    pub(crate) has_asked: bool,
    /// Whether it holds anything that was read with the caller's credentials.
    pub(crate) is_personal: bool,
    pub(crate) met_an_outage: bool,
    /// Whether it holds a part that has expired and should be fetched again.
    pub(crate) needs_refresh: bool,
}

/// Hears of each change as soon as it is known, on whatever thread worked it out.
pub(crate) type OnChange<'c> = &'c (dyn Fn(&mut Change) + Sync);

/// How far a mutation has come. Another plan of the same operation can go on from there.
pub(crate) struct Progress {
    response: FieldByField,
    fields_done: usize,
    returned: Returned,
    /// Whether to stop at a field that may have been refused only for what the gateway selected in it.
    may_plan_again: bool,
}

impl Progress {
    pub(crate) fn new(may_plan_again: bool) -> Self {
        Self { response: FieldByField::new(), fields_done: 0, returned: Returned::default(), may_plan_again }
    }
}

/// What is known when a piece is ready. With the first, it goes into the response's headers.
#[derive(Clone, Copy)]
pub(crate) struct Opening<'h> {
    pub(crate) headers: &'h HeaderMap,
    pub(crate) cached_parts: usize,
    /// Whether any service has been asked, or is about to be.
    pub(crate) asks: bool,
}

#[expect(clippy::large_enum_variant, reason = "nearly every arrival is an answer, which a box would only slow")]
enum Arrival {
    Answer(Sent, Result<Answer, FetchError>),
    OthersAnswer(Wait),
}

struct Execution<'a> {
    fetcher: Fetcher<'a>,
    in_flight: FuturesUnordered<BoxFuture<'a, Arrival>>,
}

impl<'a> Execution<'a> {
    fn new(context: &'a Context<'a>, streams_nulls: bool) -> Self {
        Self { fetcher: Fetcher::new(context, streams_nulls), in_flight: FuturesUnordered::new() }
    }

    async fn compute<T>(&mut self, mut stage: impl FnMut(&mut Fetcher<'a>) -> T) -> T {
        let fetcher = &mut self.fetcher;
        fetcher.context().budget.compute(move || stage(fetcher)).await
    }

    async fn advance(&mut self) -> Result<(), Halt> {
        self.compute(|fetcher| {
            fetcher.advance()?;
            fetcher.store_fresh_parts(|fetcher, part| store_part(fetcher, part))
        })
        .await
    }

    /// Sends what is ready, and takes in one answer. Gives false when there was nothing to wait for.
    async fn step(&mut self) -> Result<bool, Halt> {
        let context = self.fetcher.context();
        for (sent, body) in self.fetcher.take_requests() {
            let service = context.service(sent.service());
            self.in_flight.push(Box::pin(async move {
                let outcome = service.send(body, context.caller, context.deadline, context.budget).await;
                Arrival::Answer(sent, outcome)
            }));
        }
        for wait in self.fetcher.take_waits() {
            self.in_flight.push(Box::pin(async move {
                // After the deadline, the jobs' own request fails at once, and says why.
                let _ = tokio::time::timeout_at(context.deadline, wait.ended()).await;
                Arrival::OthersAnswer(wait)
            }));
        }
        match self.in_flight.next().await {
            Some(Arrival::Answer(sent, outcome)) => self.fetcher.accept(sent, outcome),
            Some(Arrival::OthersAnswer(wait)) => self.fetcher.end_wait(wait),
            None => return Ok(false),
        }
        self.advance().await?;
        Ok(true)
    }

    async fn finish_fetching(&mut self) -> Result<(), Halt> {
        while self.step().await? {}
        Ok(())
    }

    async fn read_whole(&mut self) -> Result<Responded, Halt> {
        self.fetcher.start_reads();
        self.advance().await?;
        self.finish_fetching().await?;
        self.compute(|fetcher| write_whole(fetcher)).await
    }

    async fn read_in_pieces(
        &mut self,
        pieces: &mut Pieces<'a>,
        mut emit: impl FnMut(Bytes, Opening<'_>),
    ) -> Result<Responded, Halt> {
        self.fetcher.start_reads();
        self.advance().await?;
        let (mut is_idle, asks) = (false, self.fetcher.has_work());
        loop {
            let emit_ready = |fetcher: &mut Fetcher<'a>| loop {
                match pieces.next(fetcher, is_idle)? {
                    Some(Piece::Next(piece)) => {
                        let (headers, cached_parts) =
                            (&fetcher.receipts().returned.headers, fetcher.parts_used().count);
                        emit(piece.into(), Opening { headers, cached_parts, asks });
                    }
                    Some(Piece::Last(last)) => return Ok::<_, Halt>(Some(last)),
                    None => return Ok(None),
                }
            };
            if let Some(last) = self.compute(emit_ready).await? {
                return Ok(last);
            }
            is_idle = !self.step().await?;
        }
    }

    /// Gives false if it has stopped to be planned again.
    async fn write_fields(&mut self, progress: &mut Progress, on_change: OnChange<'_>) -> Result<bool, Halt> {
        let (context, root) = (self.fetcher.context(), self.fetcher.root().plan);
        // A mutation that cannot be run whole is not begun.
        if progress.fields_done == 0 {
            context.budget.spend_fetches(context.plan.writes.len())?;
        }
        // A caller's role may not see a field that the gateway selects for itself.
        let has_own_fields = |object: &ObjectPlan| object.fields.iter().any(|field| field.positions.is_empty());
        for range in &context.plan.writes {
            if range.end <= progress.fields_done {
                continue;
            }
            let fields = &root.output.fields[progress.fields_done..range.end];
            if self.fetcher.start_write(fields) {
                self.advance().await?;
                let answered = self.step().await.map(drop);
                self.settle_write(fields, answered, on_change).await?;
                if self.fetcher.receipts().write.is_invalid
                    && progress.may_plan_again
                    && context.plan.objects.iter().any(has_own_fields)
                {
                    progress.may_plan_again = false;
                    progress.response.forget_fetcher();
                    return Ok(false);
                }
            }
            self.compute(|fetcher| progress.response.write(fetcher, fields)).await?;
            progress.fields_done = range.end;
            if progress.response.is_spoiled() {
                break;
            }
        }
        Ok(true)
    }

    /// Reports the changes that root fields made, even if their answer could not be taken in. Then it runs their joins,
    /// and reports the nodes that those add.
    async fn settle_write(
        &mut self,
        fields: &[FieldId],
        answered: Result<(), Halt>,
        on_change: OnChange<'_>,
    ) -> Result<(), Halt> {
        let mut changes = Vec::new();
        for &field in fields {
            if let Some(mut made) = self.compute(|fetcher| change_of(fetcher, field)).await {
                made.is_unbounded |= answered.is_err();
                self.report(&mut made, on_change).await;
                changes.push((field, made));
            }
        }
        answered?;
        let joined = self.finish_fetching().await;
        for (field, made) in changes {
            let mut further = self.compute(|fetcher| further_change(fetcher, field, &made)).await;
            self.report(&mut further, on_change).await;
        }
        joined
    }

    async fn report(&mut self, change: &mut Change, on_change: OnChange<'_>) {
        const STEPS_PER_PURGE: usize = 400;
        const STEPS_PER_NODE: usize = 20;
        if change.is_empty() {
            return;
        }
        let report = |fetcher: &mut Fetcher<'a>| {
            // No limit may keep a purge from happening, so this only picks the thread.
            let budget = fetcher.context().budget;
            let room =
                budget.spend(STEPS_PER_PURGE).and_then(|()| budget.make_room(change.nodes.len() * STEPS_PER_NODE));
            if room != Err(Halt::Paused) {
                on_change(change);
            }
        };
        self.compute(report).await;
    }

    /// Sends nothing, and gives the request that starts the subscription, if any service serves its field.
    async fn start_subscription(&mut self) -> Result<Option<(FieldId, Sent, Body)>, Halt> {
        let Some(&field) = self.fetcher.root().plan.output.fields.first() else { return Ok(None) };
        self.fetcher.start_write(&[field]);
        self.advance().await?;
        Ok(self.fetcher.take_requests().next().map(|(sent, body)| (field, sent, body)))
    }

    async fn complete_event(
        &mut self,
        event: Result<Answer, FetchError>,
        on_change: OnChange<'_>,
    ) -> Result<Responded, Halt> {
        if let Some((field, sent, _)) = self.start_subscription().await? {
            self.fetcher.accept(sent, event);
            let answered = self.advance().await;
            if answered.is_err() || self.fetcher.receipts().write.has_data {
                self.settle_write(&[field], answered, on_change).await?;
            }
        }
        self.compute(|fetcher| write_whole(fetcher)).await
    }

    /// The outcome of a query. A response that the budget leaves no time to track is sent, and not stored.
    async fn with_dependencies(&mut self, responded: Responded) -> Outcome {
        let (context, receipts) = (self.fetcher.context(), self.fetcher.receipts());
        let may_store = !responded.has_errors
            && receipts.returned.headers.is_empty()
            && !receipts.freshness.forbids_storing()
            && !self.fetcher.parts_used().needs_refresh;
        let is_known = context.tracks_nodes && (may_store || context.is_watched);
        let mut found = if is_known { self.compute(|fetcher| dependencies(fetcher)).await.ok() } else { None };
        if let Some(found) = &mut found
            && !may_store
        {
            found.freshness.forbid();
        }
        Outcome { dependencies: found, ..self.outcome(responded) }
    }

    fn outcome(&mut self, Responded { body, has_errors, identity_failed }: Responded) -> Outcome {
        if has_errors {
            self.fetcher.report_refused_parts();
        }
        let returned = self.fetcher.take_returned();
        let (body, body_to_store) = match returned.extend_response(&body) {
            Some(extended) => (extended.into(), Some(body.into())),
            None => (body.into(), None),
        };
        let (&Receipts { has_asked, is_personal, met_an_outage, .. }, parts) =
            (self.fetcher.receipts(), self.fetcher.parts_used());
        Outcome {
            body,
            body_to_store,
            has_errors,
            headers: returned.headers,
            dependencies: None,
            identity_failed,
            part_count: parts.needed,
            cached_parts: parts.count,
            has_asked,
            is_personal,
            met_an_outage,
            needs_refresh: parts.needs_refresh,
        }
    }
}

pub(crate) async fn run_query<'a>(context: &'a Context<'a>) -> Outcome {
    let mut execution = Execution::new(context, true);
    match execution.read_whole().await {
        Ok(responded) => execution.with_dependencies(responded).await,
        Err(halt) => execution.outcome(halt.into()),
    }
}

/// Calls `emit` with each piece but the last as soon as it is ready.
pub(crate) async fn run_in_pieces<'a>(
    context: &'a Context<'a>,
    format: Format,
    emit: impl FnMut(Bytes, Opening<'_>),
) -> Outcome {
    let (mut execution, mut pieces) = (Execution::new(context, format != Format::Relay), Pieces::new(format));
    match execution.read_in_pieces(&mut pieces, emit).await {
        Ok(responded) => execution.with_dependencies(responded).await,
        Err(halt) => execution.outcome(pieces.halted(halt)),
    }
}

/// Runs the groups of root fields in order, each with its joins, and stops at one whose failure nulls the response.
/// Gives `Break` with the outcome, or `Continue` if the next field should be sent without the gateway's own.
pub(crate) async fn run_mutation<'a>(
    context: &'a Context<'a>,
    mut progress: Progress,
    on_change: OnChange<'_>,
) -> ControlFlow<Outcome, Progress> {
    let mut execution = Execution::new(context, true);
    execution.fetcher.set_returned(std::mem::take(&mut progress.returned));
    let responded = match execution.write_fields(&mut progress, on_change).await {
        Ok(true) => progress.response.finish(context),
        Ok(false) => {
            return ControlFlow::Continue(Progress { returned: execution.fetcher.take_returned(), ..progress });
        }
        Err(halt) => halt.into(),
    };
    ControlFlow::Break(execution.outcome(responded))
}

/// The service and the request that start a subscription, or else the response that says why there are none.
pub(crate) async fn subscription_request<'a>(context: &'a Context<'a>) -> Result<(ServiceId, Bytes), Bytes> {
    let mut execution = Execution::new(context, true);
    let refusal = match execution.start_subscription().await {
        Ok(Some((_, sent, Body::Query(json) | Body::Mutation(json)))) => return Ok((sent.service(), json)),
        Ok(_) => execution.compute(|fetcher| write_whole(fetcher)).await,
        Err(halt) => Err(halt),
    };
    Err(refusal.unwrap_or_else(Responded::from).body.into())
}

/// Completes one event of a subscription. An event without a `data` key gives `Err`.
pub(crate) async fn run_event<'a>(
    context: &'a Context<'a>,
    event: Result<Answer, FetchError>,
    on_change: OnChange<'_>,
) -> Result<Bytes, Bytes> {
    let mut execution = Execution::new(context, true);
    let responded = execution.complete_event(event, on_change).await.unwrap_or_else(Responded::from);
    let body = execution.outcome(responded).body;
    if execution.fetcher.receipts().write.has_data { Ok(body) } else { Err(body) }
}

/// Runs a query without I/O, with `respond` for the services. Benchmarks, fuzzers and unit tests use it.
#[cfg(any(test, feature = "internals"))]
pub(crate) fn query_offline<'a>(context: &'a Context<'a>, mut respond: impl FnMut(&str, &[u8]) -> Bytes) -> Vec<u8> {
    let mut fetcher = Fetcher::new(context, true);
    let mut run = || {
        fetcher.start_reads();
        let mut unanswered = std::collections::VecDeque::new();
        loop {
            fetcher.advance()?;
            unanswered.extend(fetcher.take_requests());
            let Some((sent, Body::Query(json) | Body::PrivateQuery(json))) = unanswered.pop_front() else { break };
            let answer = respond(context.graph.service_name(sent.service()), &json);
            fetcher.accept(sent, Ok(Answer::of_json(answer)));
        }
        let responded = write_whole(&fetcher)?;
        if context.tracks_nodes {
            drop(std::hint::black_box(dependencies(&fetcher)));
        }
        Ok::<_, Halt>(responded)
    };
    run().unwrap_or_else(Responded::from).body
}
