//! Mutations and subscriptions: the operations that purge.

use std::sync::Arc;
use std::time::Duration;

use apollo_compiler::ast::OperationType;
use bytes::Bytes;
use foldhash::HashSet;
use futures_util::StreamExt;
use serde::Deserialize;
use serde_json::value::RawValue;
use tokio::sync::mpsc::{self, error::SendTimeoutError};

use super::run::{Prepared, Run};
use super::{CacheStatus, Gateway, Reply};
use crate::cache::{AFTER, Change, Payload, Purge};
use crate::execute;
use crate::fault::{Code, GatewayError, RequestError};
use crate::upstream::Caller;

/// How long a full queue may stay full before its client counts as too slow.
const PATIENCE: Duration = Duration::from_secs(5);

/// A running subscription. Dropping it ends it, upstream too.
pub(crate) struct Subscription(mpsc::Receiver<Event>);

impl Subscription {
    /// Any event but [`Event::Next`] is the last.
    pub(crate) async fn next(&mut self) -> Event {
        // The task says how it ends, so a channel that just closes means that it panicked.
        self.0.recv().await.unwrap_or_else(|| Event::internal_error(true))
    }
}

pub(crate) enum Event {
    Next(Bytes),
    /// The service said that there is no more.
    Complete,
    Failed {
        /// A JSON list.
        errors: String,
        /// Whether the subscription had been running, so that trying again makes sense.
        was_running: bool,
    },
}

impl Event {
    pub(crate) fn refused(refusal: &RequestError, was_running: bool) -> Self {
        Self::Failed { errors: serde_json::to_string(&refusal.errors).unwrap_or_default(), was_running }
    }

    pub(crate) fn internal_error(was_running: bool) -> Self {
        let fault = GatewayError::new(Code::InternalError, "The gateway failed while running the operation");
        Self::refused(&fault.into(), was_running)
    }

    fn failed(response: &[u8], was_running: bool) -> Self {
        #[derive(Deserialize)]
        struct Response<'a> {
            #[serde(borrow)]
            errors: &'a RawValue,
        }
        match serde_json::from_slice::<Response<'_>>(response) {
            Ok(response) => Self::Failed { errors: response.errors.get().to_owned(), was_running },
            Err(_) => Self::internal_error(was_running),
        }
    }
}

impl Gateway {
    fn purge_for(&self, run: &Run, change: &Change) {
        let generation = &run.generation;
        self.shared.purges.apply(Purge::of_change(
            &generation.graph,
            change,
            generation.config.settings.cache.quarantine.0,
        ));
    }

    /// After a reload the graph may name things otherwise, or cache where the run's own did not.
    /// A subscription may outlive it for days, so an event purges only the services that hold what it can name.
    fn purge_if_outdated(&self, run: &Run) {
        let Some(current) = self.generation().ok().filter(|current| current.edition != run.generation.edition) else {
            return;
        };
        let (old, plan) = (&run.generation.graph, run.context().plan);
        let holders = plan.types().filter(|&ty| old[ty].has_identity()).flat_map(|ty| &old[ty].sources);
        let services: HashSet<_> = holders.map(|source| source.service).chain(plan.services.iter().copied()).collect();
        let mut purge = Purge::default();
        let are_all_there = services.into_iter().all(|service| {
            let service = current.graph.service_named(old.service_name(service));
            service.inspect(|&service| purge.add_service(&current.graph, service)).is_some()
        });
        let is_bounded = are_all_there && plan.kind == OperationType::Subscription;
        self.shared.purges.apply(if is_bounded { purge } else { Purge::everything() });
    }

    pub(crate) async fn mutate(&self, prepared: Prepared<'_>, caller: Caller) -> Result<Reply, RequestError> {
        let (run, gateway) = (prepared.into_run(caller).await?, self.clone());
        // A task of its own runs to the end, and purges, even if the client has gone.
        let task = self.shared.tasks.spawn(async move {
            let mut outcome = execute::mutation(&run.context(), &|change| gateway.purge_for(&run, change)).await;
            gateway.purge_if_outdated(&run);
            outcome.headers.insert(AFTER, gateway.shared.purges.receipt().await);
            outcome
        });
        let outcome = task.await.map_err(|_| {
            self.shared.purges.apply(Purge::everything());
            GatewayError::new(Code::InternalError, "The gateway failed while running the mutation")
        })?;
        let payload = Arc::new(Payload::new(Vec::new(), outcome.body));
        Ok(Reply {
            payload,
            headers: Some(Box::new(outcome.headers)),
            status: CacheStatus::Mutation,
            has_errors: outcome.has_errors,
        })
    }

    pub(crate) async fn subscribe(&self, prepared: Prepared<'_>, caller: Caller) -> Result<Subscription, RequestError> {
        let (run, gateway) = (prepared.into_run(caller).await?, self.clone());
        let (sender, receiver) = mpsc::channel(run.generation.config.settings.limits.subscription_queue);
        tokio::spawn(async move {
            let last = tokio::select! {
                last = gateway.relay_events(&run, &sender) => last,
                () = sender.closed() => return,
            };
            let _ = sender.send(last).await;
        });
        Ok(Subscription(receiver))
    }

    /// Gives the event that ends the subscription.
    async fn relay_events(&self, run: &Run, sender: &mpsc::Sender<Event>) -> Event {
        let Some((service, body)) = execute::subscription_request(&run.context()) else {
            return Event::failed(&execute::query(&run.context()).await.body, false);
        };
        let (mut events, is_open) = match run.generation.services[service.index()].subscribe(body, &run.caller).await {
            Ok(events) => (events, true),
            Err(failure) => (futures_util::stream::iter([Err(failure)]).boxed(), false),
        };
        while let Some(event) = events.next().await {
            let was_running = is_open && event.is_err();
            let (outcome, is_fatal) =
                execute::event(&run.context(), event, &|change| self.purge_for(run, change)).await;
            if is_fatal {
                return Event::failed(&outcome.body, was_running);
            }
            self.purge_if_outdated(run);
            // The client may next read from another instance.
            self.shared.purges.receipt().await;
            if let Err(SendTimeoutError::Timeout(_)) = sender.send_timeout(Event::Next(outcome.body), PATIENCE).await {
                let limit = run.generation.config.settings.limits.subscription_queue;
                let fault = GatewayError::over_limit(
                    "The number of events waiting for this client",
                    "subscription_queue",
                    limit,
                );
                return Event::refused(&fault.into(), true);
            }
        }
        Event::Complete
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_subscription_whose_task_is_gone_fails_after_its_queued_events() {
        let (sender, receiver) = mpsc::channel(1);
        assert!(sender.try_send(Event::Next(Bytes::new())).is_ok());
        drop(sender);
        let mut subscription = Subscription(receiver);
        assert!(matches!(subscription.next().await, Event::Next(_)));
        let last = subscription.next().await;
        assert!(matches!(last, Event::Failed { errors, was_running: true } if errors.contains("INTERNAL_ERROR")));
    }
}
