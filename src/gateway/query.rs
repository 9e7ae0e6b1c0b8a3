//! Answers a query: from the cache, from a fetch that others share, or from its own.

use std::sync::Arc;

use bytes::Bytes;
use futures_util::stream::{self, BoxStream, StreamExt};
use http::{HeaderMap, header};
use smallvec::SmallVec;
use tokio::sync::{mpsc, oneshot};

use super::Gateway;
use super::operations::PlannedOperation;
use super::run::{Prepared, Run};
use crate::budget::{movable, steps_for_bytes};
use crate::cache::{Payload, Role, Start};
use crate::execute::{Context, Format, Outcome, run_in_pieces, run_query};
use crate::fault::RequestError;
use crate::upstream::{Caller, is_hop_by_hop, list_items};

const STEPS_PER_TAG: usize = 12;

#[derive(Clone)]
pub(crate) struct Reply {
    pub(crate) payload: Arc<Payload>,
    /// Headers for the client: those that services returned, and a mutation's receipt.
    pub(crate) headers: Option<Box<HeaderMap>>,
    pub(crate) status: CacheStatus,
    pub(crate) has_errors: bool,
}

/// What the cache did, in the terms of [RFC 9211](https://www.rfc-editor.org/rfc/rfc9211).
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum CacheStatus {
    Hit,
    Miss {
        is_stored: bool,
    },
    /// A miss that shared another's fetch.
    Collapsed,
    /// The request asked for a fresh answer.
    Refetched {
        is_stored: bool,
    },
    Bypassed,
    Mutation,
}

/// Where and since when a response may be stored.
struct Storing {
    key: Arc<[u8]>,
    /// The length of the key without the caller's credentials.
    public_length: usize,
    start: Start,
    is_refetch: bool,
}

type Key = SmallVec<[u8; 256]>;

/// The key holds all that the answer depends on, and is compared in full. Gives its length without credentials too.
fn key_of(
    prepared: &Prepared<'_>,
    planned: &PlannedOperation,
    headers: &HeaderMap,
    format: Option<Format>,
) -> (Key, usize) {
    fn push(key: &mut Key, part: &[u8]) {
        key.extend_from_slice(&(part.len() as u64).to_le_bytes());
        key.extend_from_slice(part);
    }
    let mut key = Key::from_slice(&prepared.parsed.digest);
    key.push(format.map_or(0, |format| format as u8 + 1));
    push(&mut key, prepared.raw_variables.as_bytes());
    let public_length = key.len();
    for name in &planned.credentials {
        if headers.contains_key(name) && !is_hop_by_hop(name, headers) {
            for value in headers.get_all(name) {
                key.push(1);
                push(&mut key, value.as_bytes());
            }
        }
        key.push(0);
    }
    (key, public_length)
}

impl Gateway {
    /// With a `format`, a response in pieces comes with the stream of all of them.
    pub(crate) async fn query(
        &self,
        mut prepared: Prepared<'_>,
        caller: Caller,
        format: Option<Format>,
    ) -> Result<(Reply, Option<BoxStream<'static, Bytes>>), RequestError> {
        let planned = prepared.plan(format.is_some()).await?;
        let format = if planned.plan.is_incremental { format } else { None };
        let (purges, metrics) = (&self.shared.purges, self.shared.metrics.as_ref());
        let asks = |directive: &str| {
            list_items(&caller.headers, header::CACHE_CONTROL).any(|item| item.eq_ignore_ascii_case(directive))
        };

        let mut storing = None;
        if let Some(store) = prepared.generation.store.as_ref()
            && purges.is_in_sync()
            && !asks("no-store")
        {
            let (key, public_length) = key_of(&prepared, &planned, &caller.headers, format);
            // In this order, so that the clock includes the purge that a receipt names.
            let is_refetch = asks("no-cache") || !purges.has_seen(&caller.headers);
            let start = purges.now();
            let public =
                || Some(&key[..public_length]).filter(|public| planned.has_public_service && public.len() < key.len());
            if !is_refetch
                && let Some(payload) = public()
                    .and_then(|key| store.get(key, start.instant()))
                    .or_else(|| store.get(&key, start.instant()))
            {
                if let Some(metrics) = metrics {
                    metrics.cache_hits.inc();
                }
                let pieces = format.map(|_| {
                    stream::iter(payload.earlier.iter().chain([&payload.body]).cloned().collect::<Vec<_>>()).boxed()
                });
                return Ok((Reply { payload, headers: None, status: CacheStatus::Hit, has_errors: false }, pieces));
            }
            if let Some(metrics) = metrics {
                metrics.cache_misses.inc();
            }
            storing = Some(Storing { key: key[..].into(), public_length, start, is_refetch });
        }
        Box::pin(self.miss(prepared, planned, caller, format, storing)).await
    }

    async fn miss(
        &self,
        prepared: Prepared<'_>,
        planned: Arc<PlannedOperation>,
        caller: Caller,
        format: Option<Format>,
        storing: Option<Storing>,
    ) -> Result<(Reply, Option<BoxStream<'static, Bytes>>), RequestError> {
        let run = prepared.bind(planned, caller).await?;
        if let Some(format) = format {
            return Ok(self.in_pieces(run, format, storing).await);
        }
        let Some((key, start)) = storing
            .as_ref()
            .filter(|storing| !storing.is_refetch)
            .map(|storing| (Arc::clone(&storing.key), storing.start))
        else {
            return Ok((fetch(run, storing).await, None));
        };
        let generation = Arc::clone(&run.generation);
        let (flight, role) = generation.flights.join(key, start, movable(fetch(run, storing)));
        let reply = flight.await;
        let reply = match role {
            Role::Leader => reply,
            Role::Follower(_) if reply.status == (CacheStatus::Miss { is_stored: true }) => {
                Reply { status: CacheStatus::Collapsed, ..reply }
            }
            Role::Follower(own_fetch) => own_fetch.await,
        };
        Ok((reply, None))
    }

    /// Returns when the first piece is ready.
    async fn in_pieces(
        &self,
        run: Run,
        format: Format,
        storing: Option<Storing>,
    ) -> (Reply, Option<BoxStream<'static, Bytes>>) {
        // The pieces together are bounded by `limits.response_size`.
        let (sender, mut receiver) = mpsc::unbounded_channel();
        let (start, started) = oneshot::channel();
        let status = status_of(storing.as_ref(), false);
        let client = sender.clone();
        let work = movable(async move {
            let (context, mut start, mut earlier) = (run.context(), Some(start), Vec::new());
            let mut emit = |piece: Bytes, headers: &HeaderMap| {
                if let Some(start) = start.take() {
                    let _ = start.send(headers.clone());
                }
                let _ = sender.send(piece);
            };
            let keep_and_emit = |piece: Bytes, headers: &HeaderMap| {
                if storing.is_some() {
                    earlier.push(piece.clone());
                }
                emit(piece, headers);
            };
            let outcome = run_in_pieces(&context, format, keep_and_emit).await;
            let (last, headers) = (outcome.body.clone(), outcome.headers.clone());
            conclude(&run, outcome, earlier, storing).await;
            emit(last, &headers);
        });
        self.shared.tasks.spawn(async move {
            tokio::select! {
                () = work => {}
                () = client.closed() => {}
            }
        });
        let headers = started.await.ok().map(Box::new);
        let reply =
            Reply { payload: Arc::new(Payload::new(Vec::new(), Bytes::new())), headers, status, has_errors: false };
        (reply, Some(stream::poll_fn(move |context| receiver.poll_recv(context)).boxed()))
    }
}

async fn fetch(mut run: Run, storing: Option<Storing>) -> Reply {
    let mut context = Context { tracks_nodes: storing.is_some(), ..run.context() };
    // The time spent waiting for another's fetch counts.
    if let Some(storing) = &storing {
        context.deadline -= storing.start.instant().elapsed();
    }
    let (deadline, mut outcome) = (context.deadline, run_query(&context).await);
    // A key that the client did not select must not cost it the answer.
    if outcome.identity_failed && Box::pin(run.drop_identities()).await.is_ok() {
        let context = Context { tracks_nodes: false, deadline, ..run.context() };
        outcome = Box::pin(run_query(&context)).await;
    }
    conclude(&run, outcome, Vec::new(), storing).await
}

fn status_of(storing: Option<&Storing>, is_stored: bool) -> CacheStatus {
    match storing {
        None => CacheStatus::Bypassed,
        Some(storing) if storing.is_refetch => CacheStatus::Refetched { is_stored },
        Some(_) => CacheStatus::Miss { is_stored },
    }
}

/// Stores the response if it may be stored.
async fn conclude(run: &Run, outcome: Outcome, earlier: Vec<Bytes>, storing: Option<Storing>) -> Reply {
    let (generation, payload, mut stored) = (&run.generation, Payload::new(earlier, outcome.body), None);
    if let (Some(storing), Some(found), Some(store)) = (&storing, &outcome.dependencies, &generation.store) {
        // `node` may reach any service, but an answer for which no credential was sent is everyone's.
        let is_public = !found.services.is_empty()
            && found
                .services
                .iter()
                .all(|service| generation.services[service.index()].credential_headers().is_empty());
        let key = if is_public { &storing.key[..storing.public_length] } else { &storing.key };
        let insert = || {
            run.budget.spend(found.nodes.len() * STEPS_PER_TAG + steps_for_bytes(payload.body.len())).ok()?;
            store.insert(key, &payload, &generation.graph, found, storing.start)
        };
        stored = run.budget.compute(insert).await;
    }
    Reply {
        status: status_of(storing.as_ref(), stored.is_some()),
        payload: stored.unwrap_or_else(|| Arc::new(payload)),
        headers: if outcome.headers.is_empty() { None } else { Some(Box::new(outcome.headers)) },
        has_errors: outcome.has_errors,
    }
}
