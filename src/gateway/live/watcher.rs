//! One client's live query, across reloads.

use std::sync::Arc;

use futures_util::stream::{self, StreamExt};

use super::feed::{Feed, FeedKey, Results};
use super::reading::LiveResult;
use crate::budget::movable;
use crate::fault::RequestError;
use crate::gateway::query::{CacheUse, key_of};
use crate::gateway::saved::SavedQuery;
use crate::gateway::{Event, Gateway, Prepared, Subscription};
use crate::telemetry::Presence;
use crate::upstream::Caller;

struct Watcher {
    gateway: Gateway,
    seat: Seat,
    /// `None` until the feed has let it in.
    results: Option<Results>,
    last_sent: LiveResult,
    _presence: Option<Presence>,
}

/// A watcher's place in one graph.
struct Seat {
    query: SavedQuery,
    feed: Arc<Feed>,
    cache_use: CacheUse,
    ends_after_first: bool,
}

impl Gateway {
    /// Refuses what a query would be refused for. The first result is the stream's first event.
    pub(in crate::gateway) async fn watch(
        &self,
        prepared: Prepared<'_>,
        caller: Caller,
    ) -> Result<Subscription, RequestError> {
        let seat = self.seat_for(SavedQuery::new(&prepared, &caller), self.cache_use(&caller)).await?;
        let ends_after_first = seat.ends_after_first;
        let watcher = Watcher {
            gateway: self.clone(),
            seat,
            results: None,
            last_sent: LiveResult::default(),
            _presence: self.shared.metrics.as_ref().map(|metrics| Presence::new(&metrics.live_watchers)),
        };
        let events = stream::unfold(watcher, async |mut watcher| Some((watcher.next().await, watcher)));
        if ends_after_first {
            return Ok(Subscription(events.take(1).chain(stream::iter([Event::Complete])).boxed()));
        }
        Ok(Subscription(events.boxed()))
    }

    async fn seat_for(&self, query: SavedQuery, cache_use: CacheUse) -> Result<Seat, RequestError> {
        let mut prepared = query.prepare();
        let planned = prepared.plan(false, &query.caller).await?;
        let response_key = key_of(&prepared, &planned, &query.caller, None).0[..].into();
        let run = prepared.bind(planned, query.caller.clone()).await?;
        let ends_after_first = run.context().variables.turn_live_off(&run.planned.operation);

        let key = FeedKey { response_key, bypasses_cache: cache_use == CacheUse::Bypass };
        let feed = query.generation.feeds.find_or_start(self, &query, key);
        Ok(Seat { query, feed, cache_use, ends_after_first })
    }
}

impl Watcher {
    async fn next(&mut self) -> Event {
        loop {
            let outcome = match self.next_of_feed().await {
                Some(outcome) => outcome,
                None if !self.seat.query.generation.retired.is_cancelled() => return Event::internal_error(true),
                None => match self.follow_reload().await {
                    Ok(()) => continue,
                    Err(refusal) => Err(refusal),
                },
            };
            match outcome {
                // It changed back while the client was slow, or a reload left it as it was.
                Ok(result) if result.says_the_same_as(&self.last_sent) => self.last_sent = result,
                Ok(result) => {
                    self.last_sent = result;
                    return Event::Next(self.last_sent.body.clone());
                }
                Err(refusal) => return Event::refused(&refusal, false),
            }
        }
    }

    /// Gives `None` if the feed has ended.
    async fn next_of_feed(&mut self) -> Option<Result<LiveResult, RequestError>> {
        let results = match &mut self.results {
            Some(results) => {
                results.changed().await.ok()?;
                results
            }
            waiting => match self.seat.feed.join(self.seat.cache_use == CacheUse::Refetch).await? {
                Ok(results) => waiting.insert(results),
                Err(refusal) => return Some(Err(refusal)),
            },
        };
        Some(Ok(results.borrow_and_update().clone()))
    }

    async fn follow_reload(&mut self) -> Result<(), RequestError> {
        let (gateway, query) = (self.gateway.clone(), self.seat.query.clone());
        // A wish for a fresh answer was about the first one.
        let cache_use = match self.seat.cache_use {
            CacheUse::Refetch if self.results.is_some() => CacheUse::Full,
            wanted => wanted,
        };
        let finding = async move { gateway.seat_for(query.renewed(&gateway).await?, cache_use).await };
        (self.seat, self.results) = (movable(finding).await?, None);
        Ok(())
    }
}
