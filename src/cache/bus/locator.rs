//! Finds the server that takes purges now, and connects to it.
//!
//! The stream is one key, so a cluster needs no map of slots: any node redirects to the one that has it. The redis
//! crate's cluster client would hide a change of node, which is what a reader most needs to know of.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use futures_util::future::select_ok;
use parking_lot::Mutex;
use redis::aio::MultiplexedConnection;
use redis::{ConnectionAddr, InfoDict, RedisConnectionInfo, RedisError, RedisResult};

use super::dialer::{Dialer, address_from};
use super::sentinels::Sentinels;
use super::stream::Stream;
use crate::config::{Config, Diagnostic, RedisUrl, read_text};

/// The pause before anything that failed is tried again.
pub(super) const RETRY: Duration = Duration::from_millis(200);
/// How long one node of a cluster has before the next is asked too.
const HEAD_START: Duration = Duration::from_millis(200);
const MOST_REDIRECTS: usize = 4;

/// A new connection to a server that has just shown that it takes purges.
#[derive(Clone)]
pub(super) struct Primary {
    pub(super) stream: Stream,
    /// Tells servers apart, if the user may ask for it.
    pub(super) run_id: Option<String>,
    is_replica: bool,
    pub(super) sought_at: Instant,
}

impl Primary {
    /// A replica can be set to take writes. Those who read it should get our purges, but it may lack the others'.
    pub(super) fn refuse_replica(self) -> RedisResult<Self> {
        if self.is_replica { Err(std::io::Error::other("the server is a replica").into()) } else { Ok(self) }
    }
}

pub(super) struct Locator {
    directory: Directory,
    dialer: Dialer,
    key: Arc<str>,
    is_info_refused: AtomicBool,
}

enum Directory {
    Sentinels(Sentinels),
    Nodes(Nodes),
}

/// A single server, or some nodes of a cluster.
struct Nodes {
    listed: Vec<ConnectionAddr>,
    turn: AtomicUsize,
    last_primary: Mutex<Option<ConnectionAddr>>,
}

impl Nodes {
    /// They take turns at being first, so that one that is cut off from the rest is not believed for long.
    fn in_order_of_asking(&self) -> Vec<ConnectionAddr> {
        let mut order = self.listed.clone();
        order.rotate_left(self.turn.fetch_add(1, Ordering::Relaxed) % self.listed.len());
        if let Some(primary) = self.last_primary.lock().clone()
            && !order.contains(&primary)
        {
            order.push(primary);
        }
        order
    }
}

impl Locator {
    pub(super) fn new(config: &Config, url: &str) -> Result<Self, Diagnostic> {
        let settings = &config.settings.cache;
        let unusable = |why: &str| {
            Diagnostic::error(format!("cannot use `cache.redis_url`: {why}")).at(config.place(&["cache", "redis_url"]))
        };
        let RedisUrl { addresses, primary_name, logins } = RedisUrl::parse(url).map_err(unusable)?;
        let authorities = settings.redis_ca_file.as_ref().map(|path| read_text(&config.resolve(path))).transpose()?;
        let dialer = Dialer::new(logins, authorities.clone());
        for address in &addresses {
            dialer.check(address).map_err(|error| unusable(&error.to_string()))?;
        }
        let directory = match primary_name {
            Some(primary_name) => {
                let mut login = RedisConnectionInfo::default();
                if let Some(user) = &settings.redis_sentinel_user {
                    login = login.set_username(user);
                }
                if let Some(password) = &settings.redis_sentinel_password {
                    login = login.set_password(password.0.trim_end_matches(['\r', '\n']));
                }
                Directory::Sentinels(Sentinels {
                    addresses,
                    primary_name,
                    dialer: Dialer::new(vec![login], authorities),
                })
            }
            None => {
                Directory::Nodes(Nodes { listed: addresses, turn: AtomicUsize::new(0), last_primary: Mutex::default() })
            }
        };
        let key = settings.redis_stream.as_str().into();
        Ok(Self { directory, dialer, key, is_info_refused: AtomicBool::new(false) })
    }

    pub(super) async fn locate(&self) -> RedisResult<Primary> {
        let sought_at = Instant::now();
        let mut stream = match &self.directory {
            Directory::Sentinels(sentinels) => self.open(&sentinels.primary().await?).await?,
            Directory::Nodes(nodes) => self.open_through(nodes).await?,
        };
        let info = self.info(&mut stream.connection).await?;
        let field = |name| info.as_ref().and_then(|info| info.get::<String>(name));
        let is_replica = field("role").as_deref() == Some("slave");
        Ok(Primary { stream, run_id: field("run_id"), is_replica, sought_at })
    }

    async fn open_through(&self, nodes: &Nodes) -> RedisResult<Stream> {
        let attempts = nodes.in_order_of_asking().into_iter().zip(0..).map(|(node, place)| {
            Box::pin(async move {
                tokio::time::sleep(HEAD_START * place).await;
                self.follow_redirects(node).await
            })
        });
        let ((address, stream), _) = select_ok(attempts).await?;
        *nodes.last_primary.lock() = Some(address);
        Ok(stream)
    }

    async fn follow_redirects(&self, mut address: ConnectionAddr) -> RedisResult<(ConnectionAddr, Stream)> {
        for _ in 0..MOST_REDIRECTS {
            match self.open(&address).await {
                Ok(stream) => return Ok((address, stream)),
                Err(error) => address = moved_to(&address, &error).ok_or(error)?,
            }
        }
        Err(std::io::Error::other("the nodes of the cluster disagree on which has the stream").into())
    }

    async fn open(&self, address: &ConnectionAddr) -> RedisResult<Stream> {
        let mut stream = Stream { connection: self.dialer.dial(address).await?, key: Arc::clone(&self.key) };
        stream.probe().await?;
        Ok(stream)
    }

    /// `INFO` is optional, and is not asked for again once refused, as Redis logs each refusal.
    async fn info(&self, connection: &mut MultiplexedConnection) -> RedisResult<Option<InfoDict>> {
        if self.is_info_refused.load(Ordering::Relaxed) {
            return Ok(None);
        }
        match redis::cmd("INFO").query_async(connection).await {
            Ok(info) => Ok(Some(info)),
            Err(error) if error.is_io_error() => Err(error),
            Err(error) => {
                self.is_info_refused.store(matches!(error.code(), Some("NOPERM" | "ERR")), Ordering::Relaxed);
                Ok(None)
            }
        }
    }
}

/// `ASK` is not followed. It lasts only while the stream's slot is moving, and every instance waits that out alike.
fn moved_to(node: &ConnectionAddr, error: &RedisError) -> Option<ConnectionAddr> {
    if error.code() != Some("MOVED") {
        return None;
    }
    let (host, port) = error.redirect_node()?.0.rsplit_once(':')?;
    Some(address_from(node, host, port.parse().ok()?))
}
