//! One request from start to end, and the reloading of the graph that serves it.

mod batch;
mod generation;
mod inspect;
mod live;
mod manifest;
mod miss;
mod mutation;
mod operations;
mod parents;
mod persisted;
mod purge;
mod query;
mod reload;
mod reply;
mod request;
mod run;
mod saved;
mod subscription;
mod verify;

use std::sync::Arc;

use arc_swap::{ArcSwap, ArcSwapOption};
use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::auth::Gate;
use crate::cache::Purges;
use crate::config::{Config, Error};
use crate::fault::{Code, GatewayError};
use crate::telemetry::{Metrics, Traces};

pub(crate) use batch::Answered;
pub(crate) use generation::{Blueprint, Generation, all_schemas};
pub(crate) use reply::{CacheStatus, Reply};
pub(crate) use request::Request;
pub(crate) use run::Prepared;
pub(crate) use subscription::{Event, Subscription};

/// A running gateway. Clones share it, and its background work ends with the last of them.
#[derive(Clone)]
pub struct Gateway {
    pub(crate) shared: Arc<Shared>,
}

/// What outlives a reload.
pub(crate) struct Shared {
    /// The config in force, also while there is no graph yet.
    pub(crate) config: ArcSwap<Config>,
    current: ArcSwapOption<Generation>,
    /// None unless the config has tokens or a rate limit.
    gate: ArcSwapOption<Gate>,
    /// The certificate for new connections, if the config has one.
    pub(crate) listener_tls: ArcSwapOption<rustls::ServerConfig>,
    /// The services whose schemas are awaited at start.
    awaited: Mutex<Vec<String>>,
    reloading: tokio::sync::Mutex<reload::Watch>,
    registered: persisted::Registered,
    pub(crate) purges: Purges,
    pub(crate) metrics: Option<Metrics>,
    pub(crate) traces: Option<Traces>,
    /// Cancelled when the gateway stops taking work.
    pub(crate) closing: CancellationToken,
    /// Work that a shutdown waits for.
    pub(crate) tasks: TaskTracker,
    /// Cancelled when a shutdown has waited long enough.
    cut_off: CancellationToken,
    mutations: TaskTracker,
}

impl Gateway {
    /// Gets the services' schemas and composes them. Call it within a tokio runtime.
    ///
    /// It keeps trying a service that cannot be reached, so put a timeout around it if you would rather give up.
    /// From then on the gateway reloads by itself, as `[reload]` in the config says.
    pub async fn start(config: Config) -> Result<Self, Error> {
        let gateway = Self::without_graph(config)?;
        gateway.load().await?;
        Ok(gateway)
    }

    /// Reads the config file and the services' schemas again. On an error, the last good graph keeps serving.
    pub async fn reload(&self) -> Result<(), Error> {
        self.reload_for(reload::Reason::Asked).await
    }

    /// A gateway that answers "not ready" until [`Self::load`] is done.
    pub(crate) fn without_graph(config: Config) -> Result<Self, Error> {
        crate::upstream::install_crypto();
        let settings = Arc::clone(&config.settings);
        let metrics = if settings.telemetry.metrics { Some(Metrics::new()) } else { None };
        let shared = Shared {
            current: ArcSwapOption::empty(),
            gate: ArcSwapOption::new(Gate::new(&config, None)?),
            listener_tls: ArcSwapOption::new(reload::listener_tls(&config)?),
            awaited: Mutex::new(settings.services.keys().cloned().collect()),
            reloading: tokio::sync::Mutex::new(reload::Watch::new(&config)),
            registered: persisted::Registered::new(&settings.limits),
            purges: Purges::start(&config, metrics.as_ref().map(|metrics| metrics.cache_purges.clone()))?,
            traces: Traces::start(&settings.telemetry)?,
            closing: CancellationToken::new(),
            tasks: TaskTracker::new(),
            cut_off: CancellationToken::new(),
            mutations: TaskTracker::new(),
            config: ArcSwap::from_pointee(config),
            metrics,
        };
        Ok(Self { shared: Arc::new(shared) })
    }

    pub(crate) fn gate(&self) -> Option<Arc<Gate>> {
        self.shared.gate.load_full()
    }

    /// The graph to serve a request with, from its start to its end.
    pub(crate) fn generation(&self) -> Result<Arc<Generation>, GatewayError> {
        self.shared.current.load_full().ok_or_else(|| {
            GatewayError::new(
                Code::NotReady,
                format!("The gateway is waiting for the schema of: {}", self.shared.awaited.lock().join(", ")),
            )
        })
    }
}

impl std::fmt::Debug for Gateway {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Gateway").field("config", &self.shared.config).finish_non_exhaustive()
    }
}
