//! The stream on one server: the form of its entries, and the commands that read and write them.
//!
//! Instances of different versions share a stream, so that form never changes.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use redis::RedisResult;
use redis::aio::MultiplexedConnection;
use redis::streams::{StreamId, StreamRangeReply, StreamReadReply};
use serde::{Deserialize, Serialize};

use crate::cache::tags::Purge;

const LENGTH: usize = 10_000;
pub(super) const ENTRIES_PER_READ: usize = 500;

/// Redis looks at an entry's id only once it has agreed to write, and no entry may have the id `0-0`. So with
/// that id the script meets every refusal that a purge would, adds nothing, and gives the end of the stream.
const APPEND: &str = "\
local last = redis.call('XREVRANGE', KEYS[1], '+', '-', 'COUNT', 1)[1]
local previous = last and last[1] or '0-0'
local added = redis.pcall('XADD', KEYS[1], 'MAXLEN', '~', ARGV[1], ARGV[2], 'previous', previous, 'message', ARGV[3])
if ARGV[2] == '0-0' and added.err and string.find(added.err, 'ID specified', 1, true) then return previous end
return added";

/// The id of an entry. The default comes before all entries.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Position {
    /// By Redis's clock.
    pub(super) milliseconds: u64,
    serial: u64,
}

impl Position {
    pub(super) fn parse(text: &str) -> Option<Self> {
        let (milliseconds, serial) = text.split_once('-')?;
        Some(Self { milliseconds: milliseconds.parse().ok()?, serial: serial.parse().ok()? })
    }
}

impl fmt::Display for Position {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}-{}", self.milliseconds, self.serial)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Message {
    pub(super) instance: u64,
    /// All of the instance's purges up to this number are in this message or an earlier one.
    pub(super) sequence: u64,
    pub(super) purge: Purge,
}

pub(super) struct Entry {
    pub(super) position: Position,
    /// Lets a reader tell that it has missed some entries.
    pub(super) previous: Option<Position>,
    json: String,
}

impl Entry {
    fn of(fields: &StreamId) -> RedisResult<Self> {
        Ok(Self {
            position: position_of(&fields.id)?,
            previous: fields.get::<String>("previous").as_deref().and_then(Position::parse),
            json: fields.get("message").unwrap_or_default(),
        })
    }

    pub(super) fn message(&self) -> Option<Message> {
        serde_json::from_str(&self.json).ok()
    }
}

/// Clones share one connection, so a blocking read holds up the others.
#[derive(Clone)]
pub(super) struct Stream {
    pub(super) connection: MultiplexedConnection,
    pub(super) key: Arc<str>,
}

impl Stream {
    pub(super) async fn append(&mut self, message: &Message) -> RedisResult<Entry> {
        let json = serde_json::to_string(message).unwrap_or_default();
        Ok(Entry { position: self.run_script("*", &json).await?, previous: None, json })
    }

    /// Fails if a purge would. Gives the position of the last entry.
    pub(super) async fn probe(&mut self) -> RedisResult<Position> {
        self.run_script("0-0", "").await
    }

    async fn run_script(&mut self, id: &str, json: &str) -> RedisResult<Position> {
        let mut command = redis::cmd("EVAL");
        command.arg(APPEND).arg(1).arg(&*self.key).arg(LENGTH).arg(id).arg(json);
        position_of(&command.query_async::<String>(&mut self.connection).await?)
    }

    /// Waits for entries if there are none yet.
    pub(super) async fn read_after(&mut self, position: Position, patience: Duration) -> RedisResult<Vec<Entry>> {
        let mut command = redis::cmd("XREAD");
        command.arg("COUNT").arg(ENTRIES_PER_READ).arg("BLOCK").arg(patience.as_millis() as u64);
        command.arg("STREAMS").arg(&*self.key).arg(position.to_string());
        let reply: Option<StreamReadReply> = command.query_async(&mut self.connection).await?;
        reply.iter().flat_map(|reply| &reply.keys).flat_map(|key| &key.ids).map(Entry::of).collect()
    }

    pub(super) async fn last(&mut self) -> RedisResult<Option<Entry>> {
        self.last_up_to("+").await
    }

    /// Two servers may give one id to different messages, so the message counts too.
    pub(super) async fn holds(&mut self, entry: &Entry) -> RedisResult<bool> {
        let found = self.last_up_to(&entry.position.to_string()).await?;
        Ok(found.is_some_and(|found| found.position == entry.position && found.json == entry.json))
    }

    async fn last_up_to(&mut self, id: &str) -> RedisResult<Option<Entry>> {
        let mut command = redis::cmd("XREVRANGE");
        command.arg(&*self.key).arg(id).arg("-").arg("COUNT").arg(1);
        let reply: StreamRangeReply = command.query_async(&mut self.connection).await?;
        reply.ids.first().map(Entry::of).transpose()
    }
}

fn position_of(id: &str) -> RedisResult<Position> {
    Ok(Position::parse(id).ok_or_else(|| std::io::Error::other("Redis gave an id that is not a stream entry's"))?)
}
