//! Applies the purges in the stream, and holds the lease while it can show that it misses none.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use redis::RedisResult;
use tokio::sync::watch;
use tokio::task::JoinSet;

use super::lease::{LEASE, Lease};
use super::locator::{Locator, Primary, RETRY};
use super::lookout::{SIGHTING_LEASE, Sighting};
use super::outbox::Outbox;
use super::receipt::Seen;
use super::stragglers::Stragglers;
use super::stream::{ENTRIES_PER_READ, Entry, Position};
use crate::cache::clock::Clock;
use crate::cache::tags::Purge;

/// How long a read waits for entries, and how often the server is probed.
const BEAT: Duration = Duration::from_millis(200);
/// To Redis, zero means for ever.
const NO_WAIT: Duration = Duration::from_millis(1);

pub(super) struct Reader {
    pub(super) locator: Arc<Locator>,
    pub(super) sightings: watch::Receiver<Sighting>,
    pub(super) outbox: Arc<Outbox>,
    pub(super) lease: Arc<Lease>,
    pub(super) seen: Arc<Mutex<Seen>>,
    pub(super) clock: Arc<Clock>,
    pub(super) is_trouble_logged: bool,
}

/// The server being read, and how far.
struct Source {
    server: Primary,
    position: Position,
    /// When it was last found to be the primary.
    sighted_at: Instant,
}

impl Reader {
    pub(super) async fn keep_reading(mut self) {
        let mut stragglers = JoinSet::new();
        loop {
            let outcome = self.read_until_failover().await;
            self.lease.revoke();
            match outcome {
                Ok(Source { server, position, .. }) => {
                    tracing::warn!("another Redis server is the primary now; moving to it");
                    let (outbox, clock) = (Arc::clone(&self.outbox), Arc::clone(&self.clock));
                    stragglers.shutdown().await;
                    stragglers.spawn(Stragglers { stream: server.stream, position, outbox, clock }.keep_in_touch());
                }
                Err(error) => {
                    self.log_trouble(&error);
                    tokio::time::sleep(RETRY).await;
                }
            }
        }
    }

    fn log_trouble(&mut self, trouble: &dyn std::fmt::Display) {
        if !std::mem::replace(&mut self.is_trouble_logged, true) {
            tracing::error!(
                "cannot read purges from Redis or write them to it, and serving uncached until that works: {trouble}"
            );
        }
    }

    /// Gives the source back if it still works, but is no longer the primary.
    async fn read_until_failover(&mut self) -> RedisResult<Source> {
        let server = self.locator.locate().await?.refuse_replica()?;
        let mut probed_at = server.sought_at;
        let mut source = Source { sighted_at: server.sought_at, server, position: Position::default() };
        self.replay(&mut source).await?;
        // The first read does not wait, so that the cache is soon in use.
        let mut patience = NO_WAIT;
        loop {
            let asked_at = Instant::now();
            let entries = source.server.stream.read_after(source.position, patience).await?;
            patience = BEAT;
            for entry in &entries {
                self.take_in(entry, source.position);
                source.position = entry.position;
            }
            self.seen.lock().settle();
            if entries.len() == ENTRIES_PER_READ {
                continue;
            }
            if entries.is_empty() || probed_at.elapsed() >= BEAT {
                probed_at = Instant::now();
                // Silence can also mean that the stream was deleted, and purges with it.
                if source.server.stream.probe().await? < source.position {
                    return Err(std::io::Error::other("the stream was deleted or replaced").into());
                }
            }
            if self.is_superseded(&mut source).await? {
                return Ok(source);
            }
            self.renew_lease((asked_at.min(probed_at) + LEASE).min(source.sighted_at + SIGHTING_LEASE));
        }
    }

    /// Reads from the start of the stream, to learn which pending receipts have been made good.
    async fn replay(&self, source: &mut Source) -> RedisResult<()> {
        loop {
            let entries = source.server.stream.read_after(source.position, NO_WAIT).await?;
            for entry in &entries {
                source.position = entry.position;
                let Some(message) = entry.message() else { continue };
                // The cache is emptied after a replay anyway. Only a quarantine may still matter.
                if message.instance != self.outbox.instance && is_still_quarantining(entry, &message.purge) {
                    self.clock.apply(&message.purge);
                }
                self.seen.lock().add_message(&message);
            }
            if entries.len() < ENTRIES_PER_READ {
                break;
            }
        }
        self.seen.lock().start_at(source.position);
        if source.position == Position::default() {
            // An empty stream has no position, so receipts from before it was lost would never count as seen.
            self.outbox.add(Purge::default());
        }
        Ok(())
    }

    fn take_in(&self, entry: &Entry, expected_previous: Position) {
        let message = entry.message();
        if let Some(message) = &message
            && message.instance != self.outbox.instance
        {
            self.clock.apply(&message.purge);
        }
        if message.is_none() || entry.previous != Some(expected_previous) {
            tracing::warn!("missed purges in the Redis stream; the cache starts empty");
            self.clock.apply(&Purge::everything());
        }
        let mut seen = self.seen.lock();
        seen.add_position(entry.position);
        if let Some(message) = &message {
            seen.add_message(message);
        }
    }

    /// Compares the source with the server that the lookout has found, if that is news.
    async fn is_superseded(&mut self, source: &mut Source) -> RedisResult<bool> {
        let sighting = self.sightings.borrow().clone();
        let mut primary = match sighting {
            Some(Ok(primary)) if primary.sought_at > source.sighted_at => primary.refuse_replica()?,
            Some(Err(error)) if source.sighted_at.elapsed() > SIGHTING_LEASE => {
                self.log_trouble(&error);
                return Ok(false);
            }
            _ => return Ok(false),
        };
        if let (Some(found), Some(known)) = (&primary.run_id, &source.server.run_id)
            && found != known
        {
            return Ok(true);
        }
        // Without ids, servers are told apart by their streams. While those are alike, no purge has been missed.
        let is_alike = match primary.stream.last().await? {
            Some(last) => last.position >= source.position && source.server.stream.holds(&last).await?,
            None => source.position == Position::default(),
        };
        source.sighted_at = primary.sought_at;
        Ok(!is_alike)
    }

    fn renew_lease(&mut self, end: Instant) {
        if self.outbox.is_stuck() {
            self.lease.revoke();
        } else if end > Instant::now() {
            if !self.lease.is_held() {
                self.clock.apply(&Purge::everything());
                tracing::info!("in step with Redis; the cache starts empty");
                self.is_trouble_logged = false;
            }
            self.lease.hold_until(end);
        }
    }
}

fn is_still_quarantining(entry: &Entry, purge: &Purge) -> bool {
    let now = std::time::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_millis() as u64);
    purge.quarantines.iter().any(|(_, length)| entry.position.milliseconds.saturating_add(*length) > now)
}
