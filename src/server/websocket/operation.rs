//! Runs one of a socket's operations, in a task of its own.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use apollo_compiler::ast::OperationType;
use futures_util::FutureExt;
use serde_json::value::RawValue;
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;

use crate::fault::RequestError;
use crate::gateway::{Event, Gateway, Request};
use crate::upstream::Caller;

pub(super) enum Report {
    Event(Event),
    /// A subscription that ended with its socket.
    Interrupted,
}

/// What an operation has to say.
pub(super) struct Output {
    pub(super) id: Arc<str>,
    /// Tells it from an earlier operation with the same id.
    pub(super) number: u64,
    pub(super) report: Report,
}

/// One operation's way to the socket.
pub(super) struct Outlet {
    pub(super) id: Arc<str>,
    pub(super) number: u64,
    pub(super) outputs: mpsc::Sender<Output>,
    pub(super) closing: CancellationToken,
}

impl Outlet {
    async fn emit(&self, report: Report) {
        // If the socket is gone, this task is about to be aborted.
        let _ = self.outputs.send(Output { id: Arc::clone(&self.id), number: self.number, report }).await;
    }
}

pub(super) async fn run_operation(gateway: Gateway, payload: Box<RawValue>, caller: Caller, outlet: Outlet) {
    // An operation that died in silence would keep its client, and a shutdown, waiting.
    let last = match AssertUnwindSafe(operate(&gateway, payload.get(), caller, &outlet)).catch_unwind().await {
        Ok(Ok(last)) => last,
        Ok(Err(refusal)) => Report::Event(Event::refused(&refusal, false)),
        Err(_) => Report::Event(Event::internal_error(false)),
    };
    outlet.emit(last).await;
}

async fn operate(gateway: &Gateway, json: &str, caller: Caller, outlet: &Outlet) -> Result<Report, RequestError> {
    let (started, request) = (std::time::Instant::now(), Request::from_json(json.as_bytes())?);
    let prepared = gateway.prepare(&request).await?;
    let kind = prepared.kind();
    let count = |has_errors| {
        if let Some(metrics) = &gateway.shared.metrics {
            metrics.request(kind.name(), if has_errors { "errors" } else { "ok" }, started.elapsed());
        }
    };
    let reply = match kind {
        OperationType::Query if !prepared.is_live() => gateway.query(prepared, caller, None).await?.0,
        OperationType::Mutation => gateway.mutate(prepared, caller).await?,
        OperationType::Query | OperationType::Subscription => {
            let mut events = gateway.subscribe(prepared, caller).await?;
            count(false);
            let relaying = async {
                loop {
                    match events.next().await {
                        event @ Event::Next(_) => outlet.emit(Report::Event(event)).await,
                        last => return Report::Event(last),
                    }
                }
            };
            return Ok(outlet.closing.run_until_cancelled(relaying).await.unwrap_or(Report::Interrupted));
        }
    };
    count(reply.has_errors);
    outlet.emit(Report::Event(Event::Next(reply.payload.body.clone()))).await;
    Ok(Report::Event(Event::Complete))
}
