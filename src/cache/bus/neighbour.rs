//! Lets other data live in Redis beside the stream, on whichever server has that.

use redis::RedisResult;
use redis::aio::MultiplexedConnection;

use super::locator::Locator;
use crate::config::{Config, Diagnostic};

pub(crate) struct Neighbour {
    locator: Locator,
    prefix: String,
}

impl Neighbour {
    /// Gives none if the config has no Redis.
    pub(crate) fn new(config: &Config) -> Result<Option<Self>, Diagnostic> {
        let Some(url) = &config.settings.cache.redis_url else { return Ok(None) };
        let stream = &config.settings.cache.redis_stream;
        // A cluster places a key by what it has in braces, if anything.
        let has_tag = stream.split_once('{').is_some_and(|(_, rest)| rest.find('}').is_some_and(|end| end > 0));
        let prefix = if has_tag { stream.clone() } else { format!("{{{stream}}}") };
        Ok(Some(Self { locator: Locator::new(config, &url.0)?, prefix }))
    }

    /// A key in the stream's slot.
    pub(crate) fn key(&self, name: &str) -> String {
        format!("{}:{name}", self.prefix)
    }

    /// A new connection to the present primary.
    pub(crate) async fn connect(&self) -> RedisResult<MultiplexedConnection> {
        Ok(self.locator.locate().await?.refuse_replica()?.stream.connection)
    }
}
