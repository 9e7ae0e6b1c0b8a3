//! Mutations and subscriptions: the operations that purge.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::StreamExt;
use serde::Deserialize;
use serde_json::value::RawValue;
use tokio::sync::mpsc::{self, error::SendTimeoutError};

use super::run::{Prepared, Run};
use super::{CacheStatus, Gateway, Reply};
use crate::cache::{AFTER, Payload, Purge};
use crate::execute::{self, Change};
use crate::fault::{Code, Fault, Refusal};
use crate::upstream::Caller;

/// How long a full queue may stay full before its client counts as too slow.
const PATIENCE: Duration = Duration::from_secs(5);

/// A subscription is complete when its channel closes without a failure.
pub(crate) enum Event {
    Next(Bytes),
    Failed {
        /// A JSON list.
        errors: String,
        /// Whether the subscription had been running, so that trying again makes sense.
        was_running: bool,
    },
}

impl Event {
    pub(crate) fn refused(refusal: &Refusal, was_running: bool) -> Self {
        Self::Failed { errors: serde_json::to_string(&refusal.errors).unwrap_or_default(), was_running }
    }

    fn failed(response: &[u8], was_running: bool) -> Self {
        #[derive(Deserialize)]
        struct Response<'a> {
            #[serde(borrow)]
            errors: &'a RawValue,
        }
        match serde_json::from_slice::<Response<'_>>(response) {
            Ok(response) => Self::Failed { errors: response.errors.get().to_owned(), was_running },
            Err(_) => Self::refused(&Fault::new(Code::InternalError, "The subscription failed").into(), was_running),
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

    pub(crate) async fn mutate(&self, prepared: Prepared<'_>, caller: Caller) -> Result<Reply, Refusal> {
        let (run, gateway) = (prepared.into_run(caller).await?, self.clone());
        // A task of its own runs to the end, and purges, even if the client has gone.
        let task = self.shared.tasks.spawn(async move {
            // After a reload the graph may name things otherwise, or cache where this one did not.
            let purge_if_reloaded = || {
                if gateway.generation().is_ok_and(|current| !Arc::ptr_eq(&current, &run.generation)) {
                    gateway.shared.purges.apply(Purge::everything());
                }
            };
            let mut outcome = execute::mutation(&run.context(), &|change| gateway.purge_for(&run, change)).await;
            purge_if_reloaded();
            outcome.headers.insert(AFTER, gateway.shared.purges.receipt().await);
            outcome
        });
        let outcome = task.await.map_err(|_| {
            self.shared.purges.apply(Purge::everything());
            Fault::new(Code::InternalError, "The gateway failed while running the mutation")
        })?;
        let payload = Arc::new(Payload::new(Vec::new(), outcome.body));
        Ok(Reply {
            payload,
            headers: Some(Box::new(outcome.headers)),
            status: CacheStatus::Mutation,
            has_errors: outcome.has_errors,
        })
    }

    /// Dropping the receiver ends the subscription, upstream too.
    pub(crate) async fn subscribe(
        &self,
        prepared: Prepared<'_>,
        caller: Caller,
    ) -> Result<mpsc::Receiver<Event>, Refusal> {
        let (run, gateway) = (prepared.into_run(caller).await?, self.clone());
        let (sender, receiver) = mpsc::channel(run.generation.config.settings.limits.subscription_queue);
        tokio::spawn(async move {
            let last = tokio::select! {
                last = gateway.relay_events(&run, &sender) => last,
                () = sender.closed() => None,
            };
            if let Some(last) = last {
                let _ = sender.send(last).await;
            }
        });
        Ok(receiver)
    }

    /// Gives the failure that ended the subscription, if one did.
    async fn relay_events(&self, run: &Run, sender: &mpsc::Sender<Event>) -> Option<Event> {
        let Some((service, body)) = execute::subscription_request(&run.context()) else {
            return Some(Event::failed(&execute::query(&run.context()).await.body, false));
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
                return Some(Event::failed(&outcome.body, was_running));
            }
            // The client may next read from another instance.
            self.shared.purges.receipt().await;
            if let Err(SendTimeoutError::Timeout(_)) = sender.send_timeout(Event::Next(outcome.body), PATIENCE).await {
                let limit = run.generation.config.settings.limits.subscription_queue;
                return Some(Event::refused(
                    &Fault::over_limit("The number of events waiting for this client", "subscription_queue", limit)
                        .into(),
                    true,
                ));
            }
        }
        None
    }
}
