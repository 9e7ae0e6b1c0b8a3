//! Stays in touch with the instances that remain on an old primary.
//!
//! Version 0.1 never leaves a server that works, and others may hear of a failover late. So an instance that has
//! moved on still exchanges purges there, for as long as that server takes them. Being in sync does not depend on it.

use std::sync::Arc;
use std::time::Duration;

use redis::RedisResult;
use tokio::sync::broadcast::Receiver;
use tokio::sync::broadcast::error::TryRecvError;

use super::outbox::{MOST_TAGS, Outbox};
use super::stream::{Message, Position, Stream};
use crate::cache::clock::Clock;
use crate::cache::tags::Purge;

/// Short, as this instance's purges wait for the same connection.
const BLOCK: Duration = Duration::from_millis(100);

pub(super) struct Stragglers {
    pub(super) stream: Stream,
    pub(super) position: Position,
    pub(super) outbox: Arc<Outbox>,
    pub(super) clock: Arc<Clock>,
}

impl Stragglers {
    pub(super) async fn keep_in_touch(mut self) {
        if let Err(error) = self.exchange_purges().await {
            tracing::info!("done with the old Redis primary: {error}");
        }
    }

    async fn exchange_purges(&mut self) -> RedisResult<()> {
        let mut copies = self.outbox.copies();
        let (instance, first_sequence) = (self.outbox.instance, self.outbox.sequence());
        // The latest purges may have gone to the new primary alone.
        let mut outgoing = Some(Message { instance, sequence: first_sequence, purge: Purge::everything() });
        let mut written_up_to = self.position;
        loop {
            if let Some(message) = outgoing {
                written_up_to = self.stream.append(&message).await?.position;
            }
            let entries = self.stream.read_after(self.position, BLOCK).await?;
            if entries.is_empty() && self.stream.probe().await? < self.position {
                return Err(std::io::Error::other("its stream was deleted or replaced").into());
            }
            for entry in entries {
                match entry.message() {
                    // The publisher wrote it, so this server is the primary again, or its replica.
                    Some(message) if message.instance == instance && entry.position > written_up_to => return Ok(()),
                    Some(message) if entry.previous == Some(self.position) => {
                        if message.instance != instance {
                            self.clock.apply(&message.purge);
                        }
                    }
                    _ => self.clock.apply(&Purge::everything()),
                }
                self.position = entry.position;
            }
            outgoing = merged(&mut copies);
        }
    }
}

/// All the copies that are waiting, as one message.
fn merged(copies: &mut Receiver<Message>) -> Option<Message> {
    let (mut purge, mut latest) = (Purge::default(), None);
    loop {
        match copies.try_recv() {
            Ok(copy) => {
                latest = Some((copy.instance, copy.sequence));
                purge.merge(copy.purge, MOST_TAGS);
            }
            Err(TryRecvError::Lagged(_)) => purge.merge(Purge::everything(), MOST_TAGS),
            Err(TryRecvError::Empty | TryRecvError::Closed) => {
                return latest.map(|(instance, sequence)| Message { instance, sequence, purge });
            }
        }
    }
}
