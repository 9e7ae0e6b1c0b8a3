//! Looks for the primary again and again, as an open connection goes on working after a failover has passed it by.

use std::sync::Arc;
use std::time::Duration;

use redis::RedisResult;
use tokio::sync::watch;

use super::locator::{Locator, Primary};
use super::publisher::Publisher;

const INTERVAL: Duration = Duration::from_millis(750);
/// How long it counts that the primary was found. A look may be slow, or fail once, without emptying the cache.
pub(super) const SIGHTING_LEASE: Duration = Duration::from_secs(3);

/// The outcome of the latest look, once there has been one.
pub(super) type Sighting = Option<RedisResult<Primary>>;

pub(super) struct Lookout {
    pub(super) locator: Arc<Locator>,
    pub(super) publisher: Arc<Publisher>,
    pub(super) sightings: watch::Sender<Sighting>,
}

impl Lookout {
    pub(super) async fn keep_looking(self: Arc<Self>) {
        loop {
            let pause = tokio::time::sleep(INTERVAL);
            self.look().await;
            pause.await;
        }
    }

    /// Moves the publisher to the primary, and tells the reader of it.
    pub(super) async fn look(&self) {
        let sighting = async {
            let primary = self.locator.locate().await?;
            self.publisher.switch_to(primary.stream.clone()).await?;
            Ok(primary)
        };
        self.sightings.send_replace(Some(sighting.await));
    }
}
