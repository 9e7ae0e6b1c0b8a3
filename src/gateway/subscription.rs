//! Runs a subscription, and completes each of its events with their joins.

use std::collections::BTreeMap;
use std::time::Duration;

use bytes::Bytes;
use futures_util::stream::{BoxStream, StreamExt};
use serde::Deserialize;
use serde_json::value::RawValue;
use tokio::sync::mpsc::{self, error::SendTimeoutError};

use super::Gateway;
use super::run::{Prepared, Run};
use crate::budget::{Budget, movable};
use crate::execute::{Context, run_event, subscription_request};
use crate::fault::{Code, GatewayError, RequestError};
use crate::upstream::Caller;

/// How long a full queue may stay full before its client counts as too slow.
const PATIENCE: Duration = Duration::from_secs(5);

/// A running subscription or live query. Dropping it ends it, upstream too.
pub(crate) struct Subscription(pub(super) BoxStream<'static, Event>);

impl Subscription {
    fn of_queue(mut queue: mpsc::Receiver<Event>) -> Self {
        Self(futures_util::stream::poll_fn(move |context| queue.poll_recv(context)).boxed())
    }

    /// Any event but [`Event::Next`] is the last.
    pub(crate) async fn next(&mut self) -> Event {
        // Its task says how it ends, so a stream that just stops means that the task panicked.
        self.0.next().await.unwrap_or_else(|| Event::internal_error(true))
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
    /// Starts a subscription or a live query.
    pub(crate) async fn subscribe(
        &self,
        mut prepared: Prepared<'_>,
        caller: Caller,
    ) -> Result<Subscription, RequestError> {
        if prepared.is_live() {
            return self.watch(prepared, caller).await;
        }
        prepared.set_watched(self.shared.purges.is_watched());
        let (run, gateway) = (prepared.into_run(caller).await?, self.clone());
        let (sender, receiver) = mpsc::channel(run.generation.config.settings.limits.subscription_queue);
        tokio::spawn(async move {
            let events = sender.clone();
            let last = tokio::select! {
                last = movable(async move { gateway.relay_events(&run, &events).await }) => last,
                () = sender.closed() => return,
            };
            let _ = sender.send(last).await;
        });
        Ok(Subscription::of_queue(receiver))
    }

    /// Gives the event that ends the subscription.
    async fn relay_events(&self, run: &Run, sender: &mpsc::Sender<Event>) -> Event {
        let (service, body) = match subscription_request(&run.context()).await {
            Ok(request) => request,
            Err(response) => return Event::failed(&response, false),
        };
        let (mut events, is_open) = match run.generation.services[service.index()].subscribe(body, &run.caller).await {
            Ok(events) => (events, true),
            Err(failure) => (futures_util::stream::iter([Err(failure)]).boxed(), false),
        };
        let mut has_delivered = false;
        while let Some(event) = events.next().await {
            let was_running = has_delivered || (is_open && event.is_err());
            let result = event.as_ref().ok().filter(|it| !it.is_refusal).map(|it| it.answer.chunks.clone());
            // A subscription may run for days, so each event has a budget of its own.
            let budget = Budget::new(&run.generation.config.settings.limits);
            let context = Context { budget: &budget, ..run.context() };
            let answer = event.map(|incoming| incoming.answer);
            let response = match run_event(&context, answer, &|change| self.purge_for(run, change)).await {
                Ok(response) => response,
                Err(response) if result.is_some_and(|chunks| has_errors(&chunks.concat())) => without_data(response),
                Err(response) => return Event::failed(&response, was_running),
            };
            has_delivered = true;
            self.purge_if_outdated(run);
            // The client may next read from another instance.
            self.shared.purges.receipt().await;
            if let Err(SendTimeoutError::Timeout(_)) = sender.send_timeout(Event::Next(response), PATIENCE).await {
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

type Entries<'a> = BTreeMap<&'a str, &'a RawValue>;

/// Tells a result that only holds errors, which ends nothing, from one that is not GraphQL.
fn has_errors(result: &[u8]) -> bool {
    let entries: Entries<'_> = serde_json::from_slice(result).unwrap_or_default();
    entries.get("errors").is_some_and(|errors| !matches!(errors.get(), "null" | "[]"))
}

/// The service sent no `data`, and a null in its place would overwrite what the client has.
fn without_data(response: Bytes) -> Bytes {
    let Ok(mut entries) = serde_json::from_slice::<Entries<'_>>(&response) else { return response };
    entries.remove("data");
    serde_json::to_vec(&entries).map_or_else(|_| response.clone(), Bytes::from)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_subscription_whose_task_is_gone_fails_after_its_queued_events() {
        let (sender, receiver) = mpsc::channel(1);
        assert!(sender.try_send(Event::Next(Bytes::new())).is_ok());
        drop(sender);
        let mut subscription = Subscription::of_queue(receiver);
        assert!(matches!(subscription.next().await, Event::Next(_)));
        let last = subscription.next().await;
        assert!(matches!(last, Event::Failed { errors, was_running: true } if errors.contains("INTERNAL_ERROR")));
    }
}
