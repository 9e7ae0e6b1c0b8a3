//! Runs the operations of an array batch, on one budget.
//!
//! Queries that stand next to each other run at the same time. A mutation runs alone, after all that is before it, so
//! each operation sees the writes before it and none after it.

use std::sync::Arc;

use apollo_compiler::ast::OperationType;
use futures_util::future::join_all;
use tokio::time::Instant;

use super::run::Prepared;
use super::{Gateway, Generation, Reply, Request};
use crate::budget::{Budget, Limit, Pool, Share, movable};
use crate::cache::Payload;
use crate::fault::{Code, GatewayError, RequestError};
use crate::upstream::Caller;

/// A batch in which nothing has run yet.
pub(crate) struct Batch<'r> {
    entries: Vec<Result<Entry<'r>, RequestError>>,
}

struct Entry<'r> {
    prepared: Prepared<'r>,
    share: Arc<Share>,
}

/// What became of one operation.
pub(crate) struct Answered {
    /// None if its document was refused.
    pub(crate) kind: Option<OperationType>,
    pub(crate) outcome: Result<Reply, RequestError>,
}

fn is_mutation(entry: &Result<Entry<'_>, RequestError>) -> bool {
    entry.as_ref().is_ok_and(|entry| entry.prepared.kind() == OperationType::Mutation)
}

impl Batch<'_> {
    pub(crate) fn has_mutation(&self) -> bool {
        self.entries.iter().any(is_mutation)
    }
}

impl Gateway {
    /// Goes in order, so an operation can use a hash that an earlier one registers. The future that calls this must be
    /// [`movable`].
    pub(crate) async fn prepare_batch<'r>(
        &self,
        requests: &'r [Result<Request<'_>, GatewayError>],
    ) -> Result<Batch<'r>, GatewayError> {
        let generation = self.generation()?;
        let (pool, mut entries) = (Pool::new(&generation.config.settings), Vec::new());
        for request in requests {
            entries.push(match request {
                Ok(request) => {
                    let share = pool.share();
                    let prepared = self.prepare_within(request, Some((&generation, &share))).await;
                    prepared.map(|prepared| Entry { prepared, share })
                }
                Err(fault) => Err(fault.clone().into()),
            });
        }
        Ok(Batch { entries })
    }

    /// Gives the answers in the batch's order. `on_answer` hears of each as soon as it is there.
    pub(crate) async fn run_batch(
        &self,
        batch: Batch<'_>,
        caller: &Caller,
        on_answer: &(impl Fn(&Answered) + Sync),
    ) -> Vec<Answered> {
        let (mut entries, mut answers) = (batch.entries.into_iter().peekable(), Vec::new());
        while let Some(first) = entries.next() {
            let mut together = vec![first];
            if !is_mutation(&together[0]) {
                together.extend(std::iter::from_fn(|| entries.next_if(|entry| !is_mutation(entry))));
            }
            let mut running = Vec::new();
            for entry in together {
                running.push(async move {
                    let answered = match entry {
                        Ok(entry) => self.run_entry(entry, caller.clone()).await,
                        Err(refusal) => Answered { kind: None, outcome: Err(refusal) },
                    };
                    on_answer(&answered);
                    answered
                });
            }
            answers.extend(join_all(running).await);
        }
        answers
    }

    async fn run_entry(&self, Entry { prepared, share }: Entry<'_>, caller: Caller) -> Answered {
        let (gateway, generation, kind) = (self.clone(), Arc::clone(&prepared.generation), prepared.kind());
        // A mutation that is begun without time would leave its client in doubt whether it ran.
        if Instant::now() >= share.deadline() {
            return Answered { kind: Some(kind), outcome: Err(out_of_time(&generation).into()) };
        }
        // Each operation moves between threads by itself, so it must own all that it reads.
        let variables = prepared.raw_variables.to_owned();
        let prepared = prepared.with_raw_variables("");
        let outcome = movable(async move {
            let prepared = prepared.with_raw_variables(&variables);
            match kind {
                OperationType::Query => Ok(gateway.query(prepared, caller, None).await?.0),
                OperationType::Mutation => gateway.mutate(prepared, caller).await,
                OperationType::Subscription => {
                    Err(GatewayError::new(Code::BadRequest, "A subscription cannot be part of a batch").into())
                }
            }
        });
        Answered { kind: Some(kind), outcome: outcome.await.map(|reply| within_size(reply, &generation, share)) }
    }
}

fn out_of_time(generation: &Generation) -> GatewayError {
    let timeout = generation.config.settings.server.request_timeout;
    let message = format!("The operation was not run, as its batch used up the {timeout} of `server.request_timeout`");
    GatewayError::new(Code::LimitExceeded, message)
}

/// A response from the cache, or from another request's fetch, has not been counted yet.
fn within_size(reply: Reply, generation: &Generation, share: Arc<Share>) -> Reply {
    let budget = Budget::sharing(&generation.config.settings.limits, share);
    let Err(halt) = budget.check(Limit::Response, reply.payload.body.len()) else { return reply };
    let body = serde_json::json!({ "data": null, "errors": [GatewayError::from(halt)] }).to_string();
    Reply { payload: Arc::new(Payload::new(Vec::new(), body.into())), has_errors: true, ..reply }
}
