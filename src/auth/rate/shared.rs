//! The counts that instances share through Redis.
//!
//! No request opens a connection. A task keeps finding the primary, and offers it only after a trial count was quick.

use std::num::NonZeroU32;
use std::sync::{Arc, Weak};
use std::time::Duration;

use governor::Quota;
use redis::aio::MultiplexedConnection;
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use super::Verdict;
use super::account::Account;
use crate::cache::Neighbour;
use crate::config::{Config, Diagnostic};

/// The longest that a request waits for Redis.
const PATIENCE: Duration = Duration::from_millis(250);
/// A primary that has been replaced may go on answering, so it is looked for again even while all is well.
const LOOK_INTERVAL: Duration = Duration::from_secs(2);

/// The rule that governor follows, on Redis's clock. A key holds the time at which its allowance is whole again.
/// The arguments and the result are in microseconds: the price, the whole allowance, and the time to wait.
const TAKE: &str = "\
local clock = redis.call('TIME')
local now = clock[1] * 1000000 + clock[2]
local debt = math.max((tonumber(redis.call('GET', KEYS[1])) or 0) - now, 0) + ARGV[1]
if debt > tonumber(ARGV[2]) then return debt - ARGV[2] end
redis.call('SET', KEYS[1], string.format('%.0f', now + debt), 'PX', string.format('%.0f', debt / 1000 + 1))
return 0";

pub(super) struct SharedCounts {
    redis: Neighbour,
    link: watch::Sender<Link>,
}

enum Link {
    Opening,
    Up(MultiplexedConnection),
    Down,
}

impl SharedCounts {
    pub(super) fn start(config: &Config) -> Result<Option<Arc<Self>>, Diagnostic> {
        let Some(redis) = Neighbour::new(config)? else { return Ok(None) };
        let counts = Arc::new(Self { redis, link: watch::Sender::new(Link::Opening) });
        tokio::spawn(keep_linked(Arc::downgrade(&counts)));
        Ok(Some(counts))
    }

    /// Gives none if Redis cannot say in time.
    pub(super) async fn take(&self, account: Account, operations: NonZeroU32, quota: Quota) -> Option<Verdict> {
        let asking = async {
            let mut link = self.link.subscribe();
            let mut connection = match link.wait_for(|link| !matches!(link, Link::Opening)).await.as_deref() {
                Ok(Link::Up(connection)) => connection.clone(),
                _ => return Ok(None),
            };
            self.ask(&mut connection, &account.to_string(), operations, quota).await.map(Some)
        };
        within_patience(asking).await.unwrap_or_else(|problem| {
            self.go_alone(&problem);
            None
        })
    }

    async fn ask(
        &self,
        connection: &mut MultiplexedConnection,
        account: &str,
        operations: NonZeroU32,
        quota: Quota,
    ) -> Result<Verdict, String> {
        let (interval, burst) = (quota.replenish_interval().as_micros().max(1), quota.burst_size().get());
        // A debt that was run up under another limit means nothing under this one.
        let key = self.redis.key(&format!("rate:{burst}:{interval}:{account}"));
        let mut command = redis::cmd("EVAL");
        command.arg(TAKE).arg(1).arg(key);
        command
            .arg((interval * u128::from(operations.get())).to_string())
            .arg((interval * u128::from(burst)).to_string());
        match command.query_async(connection).await.map_err(|error| error.to_string())? {
            0 => Ok(Verdict::Allowed),
            micros => Ok(Verdict::Wait(Duration::from_micros(micros))),
        }
    }

    async fn connect(&self) -> Result<MultiplexedConnection, String> {
        let mut connection = self.redis.connect().await.map_err(|error| error.to_string())?;
        within_patience(self.ask(&mut connection, "trial", NonZeroU32::MIN, Quota::per_second(NonZeroU32::MAX)))
            .await?;
        Ok(connection)
    }

    fn go_alone(&self, problem: &str) {
        if !matches!(self.link.send_replace(Link::Down), Link::Down) {
            tracing::warn!("counting the rate limit alone, as Redis cannot: {problem}");
        }
    }
}

async fn within_patience<T>(work: impl Future<Output = Result<T, String>>) -> Result<T, String> {
    timeout(PATIENCE, work).await.unwrap_or_else(|_| Err(format!("it did not answer within {PATIENCE:?}")))
}

async fn keep_linked(counts: Weak<SharedCounts>) {
    while let Some(counts) = counts.upgrade() {
        match counts.connect().await {
            Ok(connection) => {
                if !matches!(counts.link.send_replace(Link::Up(connection)), Link::Up(_)) {
                    tracing::info!("sharing the rate limit through Redis");
                }
            }
            Err(problem) => counts.go_alone(&problem),
        }
        drop(counts);
        sleep(LOOK_INTERVAL).await;
    }
}
