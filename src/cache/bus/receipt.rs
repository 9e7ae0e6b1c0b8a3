//! The values of `nodestitch-after`, and which of them an instance has seen.
//!
//! Instances of different versions read each other's receipts, so their two forms never change.

use std::collections::VecDeque;
use std::fmt;
use std::time::{Duration, Instant};

use foldhash::HashMap;

use super::stream::{Message, Position};

/// Time enough for a purge that went to an old primary to be made good on the new one.
const SETTLING: Duration = Duration::from_secs(5);
const MOST_INSTANCES: usize = 10_000;

pub(super) enum Receipt {
    Published(Position),
    /// The purge was not in the stream yet, so it goes by its instance's number for it.
    Pending {
        instance: u64,
        sequence: u64,
    },
}

impl Receipt {
    pub(super) fn parse(text: &str) -> Option<Self> {
        let Some(pending) = text.strip_prefix('p') else { return Position::parse(text).map(Self::Published) };
        let (instance, sequence) = pending.split_once('-')?;
        Some(Self::Pending { instance: instance.parse().ok()?, sequence: sequence.parse().ok()? })
    }
}

impl fmt::Display for Receipt {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Published(position) => position.fmt(formatter),
            Self::Pending { instance, sequence } => write!(formatter, "p{instance}-{sequence}"),
        }
    }
}

#[derive(Default)]
pub(super) struct Seen {
    /// Every position up to this one counts as seen.
    settled: Position,
    /// Later ones must match, as one that falls between them is from another server. In the stream's order.
    recent: VecDeque<(Position, Instant)>,
    sequences: HashMap<u64, u64>,
}

impl Seen {
    pub(super) fn includes(&self, receipt: &Receipt) -> bool {
        match receipt {
            Receipt::Published(position) => {
                *position <= self.settled || self.recent.binary_search_by_key(position, |(read, _)| *read).is_ok()
            }
            Receipt::Pending { instance, sequence } => {
                self.sequences.get(instance).is_some_and(|seen| seen >= sequence)
            }
        }
    }

    pub(super) fn add_position(&mut self, position: Position) {
        self.recent.push_back((position, Instant::now()));
    }

    pub(super) fn add_message(&mut self, message: &Message) {
        if self.sequences.len() > MOST_INSTANCES {
            self.sequences.clear();
        }
        self.sequences.insert(message.instance, message.sequence);
    }

    pub(super) fn settle(&mut self) {
        while let Some((position, _)) = self.recent.pop_front_if(|(_, read_at)| read_at.elapsed() > SETTLING) {
            self.settled = position;
        }
    }

    /// For a cache that starts empty, and so is newer than all that came before.
    pub(super) fn start_at(&mut self, position: Position) {
        self.settled = position;
        self.recent.clear();
    }
}
