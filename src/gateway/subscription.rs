//! Runs a subscription, and completes each of its events with their joins.

use std::time::Duration;

use bytes::Bytes;
use futures_util::StreamExt;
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
    pub(crate) async fn subscribe(&self, prepared: Prepared<'_>, caller: Caller) -> Result<Subscription, RequestError> {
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
        Ok(Subscription(receiver))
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
        while let Some(event) = events.next().await {
            let was_running = is_open && event.is_err();
            // A subscription may run for days, so each event has a budget of its own.
            let budget = Budget::new(&run.generation.config.settings.limits);
            let context = Context { budget: &budget, ..run.context() };
            let response = match run_event(&context, event, &|change| self.purge_for(run, change)).await {
                Ok(response) => response,
                Err(response) => return Event::failed(&response, was_running),
            };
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
