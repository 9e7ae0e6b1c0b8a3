//! Answers a query that the cache does not hold: from a fetch that others share, or from its own.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use bytes::Bytes;
use futures_util::future::BoxFuture;
use futures_util::stream::{self, BoxStream, StreamExt};

use tokio::sync::{mpsc, oneshot};

use super::reply::{CacheStatus, Reply};
use super::run::Run;
use super::{Gateway, Generation};
use crate::budget::{movable, steps_for_bytes};
use crate::cache::{Entry, Joined, Payload, Start, Store};
use crate::execute::{
    Context, Format, Opening, Outcome, PartAccess, foreseeable_dependencies, run_in_pieces, run_query,
};

const STEPS_PER_TAG: usize = 12;
/// The followers of a fetch that a purge overtook share one more, and then each makes its own.
const MOST_FLIGHTS_FOLLOWED: usize = 2;

/// Where and since when a response may be stored.
pub(super) struct Storing {
    pub(super) key: Arc<[u8]>,
    /// The length of the key without the caller's credentials.
    pub(super) public_length: usize,
    pub(super) start: Start,
    pub(super) is_refetch: bool,
    /// Whether the response itself is worth storing, and not only its parts.
    pub(super) is_admitted: bool,
    /// The response that was stored before, if it has only expired.
    pub(super) expired: Option<Arc<Entry>>,
}

pub(super) struct Miss {
    run: Run,
    storing: Option<Storing>,
    /// Since when it has waited for others' fetches, if that counts towards its timeout.
    waiting_since: Option<Instant>,
    /// How long ago what it takes from the cache may have expired.
    grace: Duration,
    is_watched: bool,
    /// Whether its client has had an expired answer already.
    is_refresh: bool,
}

/// A response, and what became of it in the cache.
#[derive(Clone)]
pub(super) struct Landed {
    reply: Reply,
    entry: Option<Arc<Entry>>,
    /// Whether its batch ran out of budget or time, which says nothing about the query or its services.
    was_cut_short: bool,
}

impl Miss {
    /// Boxed, as each future that it passes through would otherwise hold a copy.
    pub(super) fn new(run: Run, storing: Option<Storing>) -> Box<Self> {
        Box::new(Self {
            run,
            storing,
            waiting_since: None,
            grace: Duration::ZERO,
            is_watched: false,
            is_refresh: false,
        })
    }

    pub(super) async fn answer(mut self: Box<Self>) -> Reply {
        self.grace = self.run.generation.config.settings.cache.stale_while_revalidate.0;
        match self.expired_within(self.grace) {
            Some(reply) => {
                self.refresh();
                reply
            }
            None => self.fetch_or_share().await,
        }
    }

    /// The response that was stored before, if no purge has concerned it and it expired no longer ago than `grace`.
    fn expired_within(&self, grace: Duration) -> Option<Reply> {
        let (store, entry) = (self.run.generation.store.as_ref()?, self.storing.as_ref()?.expired.as_ref()?);
        if !entry.lasts(Instant::now(), grace) || !store.is_valid(entry) {
            return None;
        }
        self.run.generation.count_parts(&self.run.planned.operation, entry.part_count, entry.part_count);
        Some(Reply::from_cache(entry))
    }

    /// Runs the query again in the background, from nothing that has expired.
    fn refresh(mut self: Box<Self>) {
        let (Some(storing), Some(store)) = (&mut self.storing, &self.run.generation.store) else { return };
        (storing.start, storing.expired) = (store.now(), None);
        self.run.budget = self.run.budget.aside(&self.run.generation.config.settings);
        (self.waiting_since, self.grace, self.is_refresh) = (None, Duration::ZERO, true);
        let again: BoxFuture<'static, Reply> = Box::pin(self.fetch_or_share());
        tokio::spawn(movable(again));
    }

    fn context(&self) -> Context<'_> {
        let generation = &self.run.generation;
        let parts = generation.parts.as_ref().zip(self.storing.as_ref()).map(|(cache, storing)| PartAccess {
            cache,
            start: storing.start,
            may_read: !storing.is_refetch,
            may_wait: !storing.is_refetch && !self.run.planned.was_unstorable.load(Ordering::Relaxed),
            grace: self.grace,
            grace_if_error: generation.config.settings.cache.stale_if_error.0,
            history: generation.history.as_ref(),
            comparison: None,
        });
        Context {
            tracks_nodes: self.is_watched || self.storing.as_ref().is_some_and(|storing| storing.is_admitted),
            is_watched: self.is_watched,
            outlines: generation.verifier.is_some(),
            parts,
            ..self.run.context()
        }
    }

    async fn fetch_or_share(mut self: Box<Self>) -> Reply {
        let generation = Arc::clone(&self.run.generation);
        for _ in 0..MOST_FLIGHTS_FOLLOWED {
            let (Some(store), Some(storing)) = (&generation.store, &self.storing) else { break };
            // Waiting for an answer that turns out not to be for sharing would only double the time.
            if storing.is_refetch || !storing.is_admitted || self.run.planned.was_unstorable.load(Ordering::Relaxed) {
                break;
            }
            let (key, start) = (Arc::clone(&storing.key), storing.start);
            let mut useless = generation.flights.overtaken_start(&key, start);
            if let Some(began) = useless
                && !self.is_surely_purged(store, began).await
            {
                useless = None;
            }
            let landed = match generation.flights.join(key, start, useless, self, |miss| movable(miss.fetch())) {
                Joined::Leader(flight) => return flight.await.reply,
                Joined::Follower(flight, miss) => {
                    self = miss;
                    flight.await
                }
            };
            if landed.entry.is_some_and(|entry| store.is_valid(&entry)) {
                return Reply { status: CacheStatus::Collapsed, ..landed.reply };
            }
            // A service that is failing gets no more time for having been waited for.
            if landed.reply.has_errors && !landed.was_cut_short {
                self.waiting_since = Some(start.instant());
            }
        }
        self.fetch().await.reply
    }

    /// Whether a read of this query that began at `began` is of no use, by what shows without its answer.
    async fn is_surely_purged(&self, store: &Store, began: Start) -> bool {
        let context = self.run.context();
        let look = || foreseeable_dependencies(&context).map(|found| store.has_purged(context.graph, &found, began));
        self.run.budget.compute(look).await.unwrap_or(true)
    }

    async fn execute(&mut self) -> Outcome {
        let mut context = self.context();
        if let Some(since) = self.waiting_since {
            context.deadline -= since.elapsed();
        }
        let (deadline, outcome) = (context.deadline, run_query(&context).await);
        // A key that the client did not select must not cost it the answer.
        if outcome.identity_failed && Box::pin(self.run.drop_identities()).await.is_ok() {
            let context = Context { tracks_nodes: false, deadline, ..self.run.context() };
            return Box::pin(run_query(&context)).await;
        }
        outcome
    }

    /// Fetches for a live query, which must know what the response depends on even if that is not stored.
    pub(super) async fn fetch_watched(mut self: Box<Self>) -> Outcome {
        self.is_watched = true;
        let outcome = self.execute().await;
        if let Some(reply) = self.stand_in_for(&outcome) {
            return Outcome { body: reply.payload.body.clone(), body_to_store: None, has_errors: false, ..outcome };
        }
        // The next run must not find an older response than this one.
        if let (Some(store), Some(Storing { key, public_length, start, .. })) =
            (&self.run.generation.store, &self.storing)
        {
            [&key[..], &key[..*public_length]].into_iter().for_each(|key| store.remove_older(key, *start));
        }
        self.store(&outcome, &[]).await;
        outcome
    }

    /// The expired response, if it may stand in for one that an outage has spoiled.
    fn stand_in_for(&self, outcome: &Outcome) -> Option<Reply> {
        let grace = self.run.generation.config.settings.cache.stale_if_error.0;
        if outcome.has_errors && outcome.met_an_outage { self.expired_within(grace) } else { None }
    }

    async fn fetch(mut self: Box<Self>) -> Landed {
        let outcome = self.execute().await;
        if let Some(reply) = self.stand_in_for(&outcome) {
            return Landed { reply: Reply { status: self.status(false), ..reply }, entry: None, was_cut_short: false };
        }
        let needs_refresh = outcome.needs_refresh;
        let landed = self.land(outcome, Vec::new()).await;
        if needs_refresh {
            self.refresh();
        }
        landed
    }

    /// Counts the response, and stores it if it may be stored. `earlier` are the pieces before its body.
    async fn store(&self, outcome: &Outcome, earlier: &[Bytes]) -> Option<Arc<Entry>> {
        let (run, Generation { graph, store, .. }) = (&self.run, &*self.run.generation);
        if !self.is_refresh {
            run.generation.count_parts(&run.planned.operation, outcome.cached_parts, outcome.part_count);
        }
        let (storing, store) = (self.storing.as_ref()?, store.as_ref()?);
        if !storing.is_admitted || outcome.needs_refresh {
            return None;
        }
        let (mut entry, mut was_overtaken) = (None, false);
        if let Some(found) = outcome.dependencies.as_ref().filter(|found| !found.freshness.forbids_storing()) {
            // `node` may reach any service, but an answer for which no credential was sent is everyone's.
            let is_public = !found.services.is_empty() && !outcome.is_personal;
            let key = if is_public { storing.key[..storing.public_length].into() } else { Arc::clone(&storing.key) };
            let body = outcome.body_to_store.as_ref().unwrap_or(&outcome.body);
            let insert = || {
                run.budget.spend(found.nodes.len() * STEPS_PER_TAG + steps_for_bytes(body.len())).ok()?;
                let entry = store.insert(&key, earlier, body, graph, found, storing.start);
                was_overtaken = entry.is_none() && store.has_purged(graph, found, storing.start);
                entry
            };
            entry = run.budget.compute(insert).await;
        }
        let is_unstorable = entry.is_none() && !was_overtaken && !run.budget.has_batch_run_out();
        run.planned.was_unstorable.store(is_unstorable, Ordering::Relaxed);
        entry
    }

    async fn land(&self, outcome: Outcome, earlier: Vec<Bytes>) -> Landed {
        let entry = self.store(&outcome, &earlier).await;
        let reply = Reply {
            status: if outcome.cached_parts > 0 && !outcome.has_asked {
                CacheStatus::Hit
            } else {
                self.status(entry.is_some())
            },
            cached_parts: outcome.cached_parts,
            payload: match &entry {
                Some(entry) if outcome.body_to_store.is_none() => Arc::clone(&entry.payload),
                _ => Arc::new(Payload::new(earlier, outcome.body)),
            },
            headers: if outcome.headers.is_empty() { None } else { Some(Box::new(outcome.headers)) },
            has_errors: outcome.has_errors,
        };
        Landed { reply, entry, was_cut_short: self.run.budget.has_batch_run_out() }
    }

    fn status(&self, is_stored: bool) -> CacheStatus {
        match &self.storing {
            None => CacheStatus::Bypassed,
            Some(storing) if storing.is_refetch => CacheStatus::Refetched { is_stored },
            Some(_) => CacheStatus::Miss { is_stored },
        }
    }
}

impl Gateway {
    /// Returns when the first piece is ready.
    pub(super) async fn in_pieces(
        &self,
        miss: Box<Miss>,
        format: Format,
    ) -> (Reply, Option<BoxStream<'static, Bytes>>) {
        // The pieces together are bounded by `limits.response_size`.
        let (sender, mut receiver) = mpsc::unbounded_channel();
        let (start, started) = oneshot::channel();
        let status = miss.status(false);
        let client = sender.clone();
        let work = movable(async move {
            let (context, mut start, mut earlier) = (miss.context(), Some(start), Vec::new());
            let mut emit = |piece: Bytes, Opening { headers, cached_parts, asks }: Opening<'_>| {
                if let Some(start) = start.take() {
                    let status = if cached_parts > 0 && !asks { CacheStatus::Hit } else { status };
                    let _ = start.send(Reply::before_pieces(Some(Box::new(headers.clone())), status, cached_parts));
                }
                let _ = sender.send(piece);
            };
            let keep_and_emit = |piece: Bytes, opening: Opening<'_>| {
                if miss.storing.is_some() {
                    earlier.push(piece.clone());
                }
                emit(piece, opening);
            };
            let outcome = run_in_pieces(&context, format, keep_and_emit).await;
            let (last, headers) = (outcome.body.clone(), outcome.headers.clone());
            let (cached_parts, asks) = (outcome.cached_parts, outcome.has_asked);
            miss.land(outcome, earlier).await;
            emit(last, Opening { headers: &headers, cached_parts, asks });
        });
        self.shared.tasks.spawn(async move {
            tokio::select! {
                () = work => {}
                () = client.closed() => {}
            }
        });
        let reply = started.await.unwrap_or_else(|_| Reply::before_pieces(None, status, 0));
        (reply, Some(stream::poll_fn(move |context| receiver.poll_recv(context)).boxed()))
    }
}
