//! This instance's purges, from when they are made until Redis has them.

use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::{Notify, broadcast, watch};

use super::lease::LEASE;
use super::receipt::Receipt;
use super::stream::{Message, Position};
use crate::cache::tags::Purge;

/// How long a mutation's answer waits for its purge to be published.
const PUBLISH_PATIENCE: Duration = Duration::from_millis(500);
pub(super) const MOST_TAGS: usize = 2_000;
const MOST_COPIES: usize = 1_024;

pub(super) struct Outbox {
    pub(super) instance: u64,
    waiting: Mutex<Waiting>,
    filled: Notify,
    published: watch::Sender<Published>,
    copies: broadcast::Sender<Message>,
}

#[derive(Default)]
struct Waiting {
    /// All that have not been taken, merged.
    purge: Option<Purge>,
    /// The number of the latest.
    sequence: u64,
    /// Since when there have been purges to publish, and none was.
    since: Option<Instant>,
}

#[derive(Clone, Copy, Default)]
struct Published {
    sequence: u64,
    position: Position,
    is_failing: bool,
}

impl Outbox {
    pub(super) fn new() -> Self {
        Self {
            instance: crate::telemetry::random_u64(),
            waiting: Mutex::default(),
            filled: Notify::new(),
            published: watch::Sender::default(),
            copies: broadcast::Sender::new(MOST_COPIES),
        }
    }

    pub(super) fn add(&self, purge: Purge) {
        let mut waiting = self.waiting.lock();
        waiting.sequence += 1;
        if self.copies.receiver_count() > 0 {
            let copy = Message { instance: self.instance, sequence: waiting.sequence, purge: purge.clone() };
            let _ = self.copies.send(copy);
        }
        waiting.purge.get_or_insert_default().merge(purge, MOST_TAGS);
        waiting.since.get_or_insert_with(Instant::now);
        self.filled.notify_one();
    }

    /// Waits for purges, and gives them all as one message.
    pub(super) async fn take(&self) -> Message {
        loop {
            {
                let mut waiting = self.waiting.lock();
                if let Some(purge) = waiting.purge.take() {
                    return Message { instance: self.instance, sequence: waiting.sequence, purge };
                }
            }
            self.filled.notified().await;
        }
    }

    pub(super) fn note_published(&self, message: &Message, position: Position) {
        let mut waiting = self.waiting.lock();
        waiting.since = if waiting.purge.is_some() { Some(Instant::now()) } else { None };
        self.published.send_replace(Published { sequence: message.sequence, position, is_failing: false });
    }

    /// Takes back what could not be published. Gives true if the attempt before had worked.
    pub(super) fn note_failure(&self, purge: Purge) -> bool {
        self.waiting.lock().purge.get_or_insert_default().merge(purge, MOST_TAGS);
        self.published.send_if_modified(|state| !std::mem::replace(&mut state.is_failing, true))
    }

    pub(super) fn is_stuck(&self) -> bool {
        let is_failing = self.published.borrow().is_failing;
        is_failing || self.waiting.lock().since.is_some_and(|since| since.elapsed() > LEASE)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.waiting.lock().since.is_none()
    }

    /// The number of the latest purge, or 0 before the first.
    pub(super) fn sequence(&self) -> u64 {
        self.waiting.lock().sequence
    }

    /// Each purge from now on.
    pub(super) fn copies(&self) -> broadcast::Receiver<Message> {
        self.copies.subscribe()
    }

    /// Waits briefly for the purges so far to be published, unless that is hopeless.
    pub(super) async fn receipt(&self) -> Receipt {
        let (sequence, mut published) = (self.sequence(), self.published.subscribe());
        if !self.is_stuck() {
            let outcome = published.wait_for(|state| state.sequence >= sequence || state.is_failing);
            let _ = tokio::time::timeout(PUBLISH_PATIENCE, outcome).await;
        }
        let state = *published.borrow();
        if state.sequence >= sequence {
            Receipt::Published(state.position)
        } else {
            Receipt::Pending { instance: self.instance, sequence }
        }
    }

    /// Waits for the purges so far to be published, through failures too.
    pub(super) async fn drained(&self) {
        let (sequence, mut published) = (self.sequence(), self.published.subscribe());
        let _ = published.wait_for(|state| state.sequence >= sequence).await;
    }
}
