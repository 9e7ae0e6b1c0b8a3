//! Carries purges between instances over a Redis stream.
//!
//! Three tasks run. The publisher writes the outbox to the stream. The lookout keeps finding the primary anew, and
//! moves the publisher there. The reader applies what others publish, and lets the cache be used only while it has
//! lately shown that it is at the end of the stream, that its server takes purges and is the one that the lookout
//! finds, and that no purge of this instance is stuck. After any lapse the cache starts empty.

mod dialer;
mod lease;
mod locator;
mod lookout;
mod neighbour;
mod outbox;
mod publisher;
mod reader;
mod receipt;
mod sentinels;
mod stragglers;
mod stream;

use std::sync::Arc;
use std::time::Duration;

use http::HeaderValue;
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::clock::Clock;
use super::tags::Purge;
use crate::config::{Config, Diagnostic};
use lease::{LEASE, Lease};
use locator::Locator;
use lookout::Lookout;
pub(crate) use neighbour::Neighbour;
use outbox::Outbox;
use publisher::Publisher;
use reader::Reader;
use receipt::{Receipt, Seen};

pub(super) struct Bus {
    outbox: Arc<Outbox>,
    lease: Arc<Lease>,
    seen: Arc<Mutex<Seen>>,
    lookout: Arc<Lookout>,
    _tasks: JoinSet<()>,
}

impl Bus {
    pub(super) fn start(config: &Config, clock: &Arc<Clock>) -> Result<Option<Self>, Diagnostic> {
        let Some(url) = &config.settings.cache.redis_url else { return Ok(None) };
        crate::upstream::install_crypto();
        let locator = Arc::new(Locator::new(config, &url.0)?);
        let (outbox, lease, seen) = (Arc::new(Outbox::new()), Arc::new(Lease::new()), Arc::default());
        let publisher = Arc::new(Publisher::new(&locator, &outbox, &lease));
        let lookout = Arc::new(Lookout {
            locator: Arc::clone(&locator),
            publisher: Arc::clone(&publisher),
            sightings: watch::Sender::default(),
        });
        let reader = Reader {
            locator,
            sightings: lookout.sightings.subscribe(),
            outbox: Arc::clone(&outbox),
            lease: Arc::clone(&lease),
            seen: Arc::clone(&seen),
            clock: Arc::clone(clock),
            is_trouble_logged: false,
        };
        let mut tasks = JoinSet::new();
        tasks.spawn(publisher.keep_publishing());
        tasks.spawn(Arc::clone(&lookout).keep_looking());
        tasks.spawn(reader.keep_reading());
        Ok(Some(Self { outbox, lease, seen, lookout, _tasks: tasks }))
    }

    pub(super) fn publish(&self, purge: Purge) {
        self.outbox.add(purge);
    }

    /// The position of the latest purge in the stream or, if it is not there yet, this instance's number for it.
    pub(super) async fn receipt(&self) -> HeaderValue {
        HeaderValue::try_from(self.outbox.receipt().await.to_string()).unwrap_or(HeaderValue::from_static("unknown"))
    }

    /// Waits for the purges so far to be published, through failures too. Gives false if they were not in time.
    pub(super) async fn flush(&self, patience: Duration) -> bool {
        if self.outbox.sequence() == 0 {
            return true;
        }
        if !self.outbox.is_empty() {
            tracing::info!("waiting for purges to reach Redis");
        }
        let flushed = async {
            self.outbox.drained().await;
            // They may have gone to an old primary, and there will be no later look to find that out.
            let _ = timeout(LEASE, self.lookout.look()).await;
            self.outbox.drained().await;
        };
        timeout(patience, flushed).await.is_ok() || self.outbox.is_empty()
    }

    pub(super) fn is_in_sync(&self) -> bool {
        self.lease.is_held()
    }

    /// A receipt that cannot be read has not been seen, so forging one gains nothing but a miss.
    pub(super) fn has_seen(&self, receipt: &str) -> bool {
        Receipt::parse(receipt).is_some_and(|receipt| self.seen.lock().includes(&receipt))
    }
}
