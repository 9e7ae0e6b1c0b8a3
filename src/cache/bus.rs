//! Carries purges between instances over a Redis stream.
//!
//! Each entry names the one before it, so a reader can tell when it has missed some. A reader that cannot
//! show within the last second that it is at the end of the stream leaves the cache unused.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use foldhash::HashMap;
use http::HeaderValue;
use parking_lot::Mutex;
use redis::aio::MultiplexedConnection;
use redis::streams::{StreamId, StreamRangeReply, StreamReadReply};
use redis::{AsyncConnectionConfig, Client, RedisResult, TlsCertificates};
use serde::{Deserialize, Serialize};
use tokio::sync::{Notify, watch};
use tokio::task::JoinSet;

use super::clock::Clock;
use super::tags::Purge;
use crate::config::{Config, Diagnostic, read_text};

const LEASE: Duration = Duration::from_secs(1);
const BLOCK_MILLISECONDS: u64 = 200;
const RETRY: Duration = Duration::from_millis(200);
/// How long a mutation's answer waits for its purge to be published.
const PUBLISH_PATIENCE: Duration = Duration::from_millis(500);
const STREAM_LENGTH: usize = 10_000;
const ENTRIES_PER_READ: usize = 500;
const MOST_TAGS: usize = 2_000;
const MOST_INSTANCES: usize = 10_000;

const APPEND: &str = "\
local last = redis.call('XREVRANGE', KEYS[1], '+', '-', 'COUNT', 1)[1]
return redis.call('XADD', KEYS[1], 'MAXLEN', '~', ARGV[1], '*', 'previous', last and last[1] or '0-0', 'message', ARGV[2])";

/// The id of a stream entry.
type Position = (u64, u64);

#[derive(Serialize, Deserialize)]
struct Message {
    instance: u64,
    /// All of the instance's purges up to this number are in this message or an earlier one.
    sequence: u64,
    purge: Purge,
}

pub(super) struct Bus {
    shared: Arc<Shared>,
    _tasks: JoinSet<()>,
}

struct Shared {
    client: Client,
    stream: String,
    instance: u64,
    clock: Arc<Clock>,
    epoch: Instant,
    /// Microseconds after `epoch` until which the cache may be used.
    lease: AtomicU64,
    read: Mutex<Read>,
    /// The purges not yet published, merged, and the number of the latest.
    outbox: Mutex<(Option<Purge>, u64)>,
    outbox_filled: Notify,
    published: watch::Sender<Published>,
}

#[derive(Default)]
struct Read {
    position: Position,
    sequences: HashMap<u64, u64>,
}

#[derive(Clone, Copy, Default)]
struct Published {
    sequence: u64,
    position: Position,
    is_failing: bool,
}

fn pair(text: &str) -> Option<Position> {
    let (first, second) = text.split_once('-')?;
    Some((first.parse().ok()?, second.parse().ok()?))
}

impl Bus {
    pub(super) fn start(config: &Config, clock: &Arc<Clock>) -> Result<Option<Self>, Diagnostic> {
        let settings = &config.settings.cache;
        let Some(url) = &settings.redis_url else { return Ok(None) };
        crate::upstream::install_crypto();
        let client = match &settings.redis_ca_file {
            Some(path) => Client::build_with_tls(
                url.0.as_str(),
                TlsCertificates { client_tls: None, root_cert: Some(read_text(&config.resolve(path))?.into()) },
            ),
            None => Client::open(url.0.as_str()),
        };
        let shared = Arc::new(Shared {
            client: client.map_err(|error| {
                Diagnostic::error(format!("cannot use `cache.redis_url`: {error}"))
                    .at(config.place(&["cache", "redis_url"]))
            })?,
            stream: settings.redis_stream.clone(),
            instance: crate::telemetry::random_u64(),
            clock: Arc::clone(clock),
            epoch: Instant::now(),
            lease: AtomicU64::new(0),
            read: Mutex::default(),
            outbox: Mutex::default(),
            outbox_filled: Notify::new(),
            published: watch::Sender::default(),
        });
        let mut tasks = JoinSet::new();
        tasks.spawn(Arc::clone(&shared).keep_reading());
        tasks.spawn(Arc::clone(&shared).keep_publishing());
        Ok(Some(Self { shared, _tasks: tasks }))
    }

    pub(super) fn publish(&self, purge: Purge) {
        self.shared.enqueue(purge);
    }

    /// The position of the latest purge in the stream or, if it is not there yet, this instance's number for it.
    pub(super) async fn receipt(&self) -> HeaderValue {
        let (sequence, mut published) = (self.shared.outbox.lock().1, self.shared.published.subscribe());
        if self.is_in_sync() {
            let _ = tokio::time::timeout(
                PUBLISH_PATIENCE,
                published.wait_for(|state| state.sequence >= sequence || state.is_failing),
            )
            .await;
        }
        let state = *published.borrow();
        let text = if state.sequence >= sequence {
            format!("{}-{}", state.position.0, state.position.1)
        } else {
            format!("p{}-{sequence}", self.shared.instance)
        };
        HeaderValue::from_str(&text).unwrap_or(HeaderValue::from_static("unknown"))
    }

    /// Waits for the purges so far to be published, through failures too. Gives false if they were not in time.
    pub(super) async fn flush(&self, patience: Duration) -> bool {
        let (sequence, mut published) = (self.shared.outbox.lock().1, self.shared.published.subscribe());
        if published.borrow().sequence >= sequence {
            return true;
        }
        tracing::info!("waiting for purges to reach Redis");
        tokio::time::timeout(patience, published.wait_for(|state| state.sequence >= sequence)).await.is_ok()
    }

    pub(super) fn is_in_sync(&self) -> bool {
        self.shared.is_in_sync()
    }

    /// A receipt that cannot be read has not been seen, so forging one gains nothing but a miss.
    pub(super) fn has_seen(&self, receipt: &str) -> bool {
        let read = self.shared.read.lock();
        match receipt.strip_prefix('p') {
            Some(pending) => pair(pending).is_some_and(|(instance, sequence)| {
                read.sequences.get(&instance).is_some_and(|&seen| seen >= sequence)
            }),
            None => pair(receipt).is_some_and(|position| position <= read.position),
        }
    }
}

impl Shared {
    fn is_in_sync(&self) -> bool {
        (self.epoch.elapsed().as_micros() as u64) < self.lease.load(Ordering::Acquire)
    }

    fn enqueue(&self, purge: Purge) {
        let mut outbox = self.outbox.lock();
        outbox.0.get_or_insert_default().merge(purge, MOST_TAGS);
        outbox.1 += 1;
        self.outbox_filled.notify_one();
    }

    async fn connect(&self) -> RedisResult<MultiplexedConnection> {
        let settings =
            AsyncConnectionConfig::new().set_connection_timeout(Some(LEASE * 2)).set_response_timeout(Some(LEASE * 2));
        self.client.get_multiplexed_async_connection_with_config(&settings).await
    }

    async fn keep_publishing(self: Arc<Self>) {
        let mut connection = None;
        loop {
            let (purge, sequence) = {
                let mut outbox = self.outbox.lock();
                (outbox.0.take(), outbox.1)
            };
            let Some(purge) = purge else {
                self.outbox_filled.notified().await;
                continue;
            };
            let (message, was_connected) = (Message { instance: self.instance, sequence, purge }, connection.is_some());
            match self.append(&mut connection, &message).await {
                Ok(position) => drop(self.published.send_replace(Published { sequence, position, is_failing: false })),
                Err(error) => {
                    self.outbox.lock().0.get_or_insert_default().merge(message.purge, MOST_TAGS);
                    // An idle connection may just have been closed, so only a fresh one's failure counts.
                    if !was_connected {
                        if self.published.send_if_modified(|state| !std::mem::replace(&mut state.is_failing, true)) {
                            tracing::error!(
                                "cannot publish purges to Redis, and keeping them until that works: {error}"
                            );
                        }
                        tokio::time::sleep(RETRY).await;
                    }
                }
            }
        }
    }

    async fn append(&self, kept: &mut Option<MultiplexedConnection>, message: &Message) -> RedisResult<Position> {
        let mut connection = match kept.take() {
            Some(connection) => connection,
            None => self.connect().await?,
        };
        let json = serde_json::to_string(message).unwrap_or_default();
        let id: String = redis::cmd("EVAL")
            .arg(APPEND)
            .arg(1)
            .arg(&self.stream)
            .arg(STREAM_LENGTH)
            .arg(json)
            .query_async(&mut connection)
            .await?;
        *kept = Some(connection);
        Ok(pair(&id).unwrap_or((u64::MAX, 0)))
    }

    async fn keep_reading(self: Arc<Self>) {
        let mut is_reported = false;
        loop {
            let Err(error) = self.read_stream(&mut is_reported).await;
            self.lease.store(0, Ordering::Release);
            if !std::mem::replace(&mut is_reported, true) {
                tracing::error!("cannot read purges from Redis, and serving uncached until that works: {error}");
            }
            tokio::time::sleep(RETRY).await;
        }
    }

    /// Reads from the start of the stream, to learn which pending receipts have been made good.
    async fn read_stream(&self, is_reported: &mut bool) -> RedisResult<std::convert::Infallible> {
        let mut connection = self.connect().await?;
        self.read.lock().position = (0, 0);
        let mut is_replaying = true;
        loop {
            let (asked_at, position) = (self.epoch.elapsed(), self.read.lock().position);
            let mut command = redis::cmd("XREAD");
            command.arg("COUNT").arg(ENTRIES_PER_READ).arg("BLOCK").arg(if is_replaying {
                1
            } else {
                BLOCK_MILLISECONDS
            });
            let reply: Option<StreamReadReply> = command
                .arg("STREAMS")
                .arg(&self.stream)
                .arg(format!("{}-{}", position.0, position.1))
                .query_async(&mut connection)
                .await?;
            let entries: Vec<StreamId> =
                reply.into_iter().flat_map(|reply| reply.keys).flat_map(|key| key.ids).collect();
            entries.iter().for_each(|entry| self.take_in(entry, is_replaying));
            if entries.len() == ENTRIES_PER_READ
                || (entries.is_empty() && !self.is_at_end(&mut connection, position).await?)
            {
                continue;
            }
            if is_replaying && self.read.lock().position == (0, 0) {
                // An empty stream has no position, so receipts from before it was lost would never count as seen.
                self.enqueue(Purge::default());
            }
            is_replaying = false;
            if !self.is_in_sync() {
                self.clock.apply(&Purge::everything());
                tracing::info!("in step with Redis; the cache starts empty");
                *is_reported = false;
            }
            self.lease.store((asked_at + LEASE).as_micros() as u64, Ordering::Release);
        }
    }

    /// Silence can also mean that the stream was deleted, and purges with it.
    async fn is_at_end(&self, connection: &mut MultiplexedConnection, position: Position) -> RedisResult<bool> {
        let reply: StreamRangeReply = redis::cmd("XREVRANGE")
            .arg(&self.stream)
            .arg("+")
            .arg("-")
            .arg("COUNT")
            .arg(1)
            .query_async(connection)
            .await?;
        let last = reply.ids.first().and_then(|entry| pair(&entry.id)).unwrap_or_default();
        if last < position {
            return Err(std::io::Error::other("the stream was deleted or replaced").into());
        }
        Ok(last == position)
    }

    fn take_in(&self, entry: &StreamId, is_replaying: bool) {
        let message = entry.get::<String>("message").and_then(|json| serde_json::from_str::<Message>(&json).ok());
        let follows = entry.get::<String>("previous").as_deref().and_then(pair) == Some(self.read.lock().position);
        match &message {
            // The cache is emptied after a replay anyway. Only a quarantine may still matter, and only a recent one.
            Some(message)
                if is_replaying && (message.purge.quarantines.is_empty() || !is_recent(entry, &message.purge)) => {}
            Some(message) if message.instance != self.instance => self.clock.apply(&message.purge),
            _ => {}
        }
        if !is_replaying && (!follows || message.is_none()) {
            tracing::warn!("missed purges in the Redis stream; the cache starts empty");
            self.clock.apply(&Purge::everything());
        }
        let mut read = self.read.lock();
        read.position = pair(&entry.id).unwrap_or(read.position);
        if read.sequences.len() > MOST_INSTANCES {
            read.sequences.clear();
        }
        read.sequences.extend(message.map(|message| (message.instance, message.sequence)));
    }
}

/// An entry's id starts with Redis's time in milliseconds.
fn is_recent(entry: &StreamId, purge: &Purge) -> bool {
    let now = std::time::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_millis() as u64);
    pair(&entry.id)
        .is_some_and(|(written, _)| purge.quarantines.iter().any(|(_, length)| written.saturating_add(*length) > now))
}
