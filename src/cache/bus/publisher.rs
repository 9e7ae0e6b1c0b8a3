//! Writes the outbox to the stream, and makes up for purges that a failover lost.

use std::sync::Arc;
use std::time::{Duration, Instant};

use redis::RedisResult;
use tokio::sync::Mutex;

use super::lease::Lease;
use super::locator::{Locator, RETRY};
use super::outbox::{MOST_TAGS, Outbox};
use super::stream::{Entry, Message, Position, Stream};
use crate::cache::tags::Purge;

pub(super) struct Publisher {
    locator: Arc<Locator>,
    outbox: Arc<Outbox>,
    lease: Arc<Lease>,
    target: Mutex<Target>,
}

#[derive(Default)]
struct Target {
    stream: Option<Stream>,
    /// The latest entry known. A server that holds it was also given all that this instance has published.
    latest: Option<Entry>,
    /// The published purges whose quarantines still run, with when each went out.
    quarantining: Vec<(Instant, Purge)>,
}

impl Publisher {
    pub(super) fn new(locator: &Arc<Locator>, outbox: &Arc<Outbox>, lease: &Arc<Lease>) -> Self {
        let (locator, outbox, lease) = (Arc::clone(locator), Arc::clone(outbox), Arc::clone(lease));
        Self { locator, outbox, lease, target: Mutex::default() }
    }

    pub(super) async fn keep_publishing(self: Arc<Self>) {
        loop {
            let mut message = self.outbox.take().await;
            match self.publish(&message).await {
                Ok(position) => self.outbox.note_published(&message, position),
                Err(error) => {
                    // A server that is nearly full may pass the other instances' probes and refuse a long message.
                    if error.code() == Some("OOM") {
                        message.purge.merge(Purge::everything(), MOST_TAGS);
                    }
                    let is_news = self.outbox.note_failure(message.purge);
                    self.lease.revoke();
                    if is_news {
                        tracing::error!(
                            "cannot publish purges to Redis, and keeping them and serving uncached until that works: {error}"
                        );
                    }
                    tokio::time::sleep(RETRY).await;
                }
            }
        }
    }

    async fn publish(&self, message: &Message) -> RedisResult<Position> {
        let mut target = self.target.lock().await;
        // The connection may just have been closed, so only a new one's failure counts.
        if let Some(stream) = target.stream.take()
            && let Ok(position) = target.append(stream, message).await
        {
            return Ok(position);
        }
        let mut stream = self.locator.locate().await?.stream;
        target.make_good_losses(&mut stream, &self.outbox).await?;
        target.append(stream, message).await
    }

    /// Publishes by this connection from now on.
    pub(super) async fn switch_to(&self, mut stream: Stream) -> RedisResult<()> {
        let mut target = self.target.lock().await;
        target.make_good_losses(&mut stream, &self.outbox).await?;
        target.stream = Some(stream);
        Ok(())
    }
}

impl Target {
    async fn append(&mut self, mut stream: Stream, message: &Message) -> RedisResult<Position> {
        let entry = stream.append(message).await?;
        let position = entry.position;
        (self.stream, self.latest) = (Some(stream), Some(entry));
        if !message.purge.quarantines.is_empty() {
            self.quarantining.push((Instant::now(), message.purge.clone()));
        }
        Ok(position)
    }

    /// Instances that reached this server first may have cached what the lost purges were for.
    async fn make_good_losses(&mut self, stream: &mut Stream, outbox: &Outbox) -> RedisResult<()> {
        self.quarantining.retain(|(published_at, purge)| {
            purge.quarantines.iter().any(|(_, length)| published_at.elapsed() < Duration::from_millis(*length))
        });
        let last = stream.last().await?;
        if let Some(latest) = &self.latest
            && !stream.holds(latest).await?
        {
            tracing::warn!("Redis has lost purges; every instance is told to start empty");
            let mut purge = Purge::everything();
            for (_, quarantining) in self.quarantining.drain(..) {
                purge.merge(quarantining, MOST_TAGS);
            }
            outbox.add(purge);
        }
        self.latest = last;
        Ok(())
    }
}
