//! One composed graph, with its services and caches. A reload replaces it whole.

use std::cell::LazyCell;
use std::sync::Arc;

use futures_util::future::join_all;
use tokio_util::sync::CancellationToken;

use super::live::Feeds;
use super::manifest::Manifest;
use super::miss::Landed;
use super::operations::Operations;
use super::verify::Verifier;
use crate::cache::{Flights, Parts, Purges, Store};
use crate::compose::{Composed, SchemaText, compose, load_schema};
use crate::config::{Config, Diagnostic, Error};
use crate::graph::Graph;
use crate::insight::PartHistory;
use crate::operation::Variant;
use crate::telemetry::Traffic;
use crate::upstream::Service;

/// What a config comes to, before it serves.
pub(crate) struct Blueprint {
    pub(crate) graph: Graph,
    pub(crate) warnings: Vec<Diagnostic>,
    pub(crate) manifest: Manifest,
}

pub(crate) struct Generation {
    pub(crate) config: Config,
    pub(crate) graph: Graph,
    /// Shared by successive generations with the same settings and schemas, whose purges therefore agree.
    pub(super) edition: u64,
    pub(super) services: Vec<Service>,
    pub(super) schemas: Vec<SchemaText>,
    pub(super) manifest: Manifest,
    pub(super) operations: Operations,
    pub(super) store: Option<Store>,
    pub(super) parts: Option<Parts>,
    pub(super) flights: Flights<Landed>,
    pub(super) feeds: Feeds,
    /// Present if `cache.verify` is above zero and there is a store.
    pub(super) verifier: Option<Arc<Verifier>>,
    /// These two are present while `server.inspect` is on, the history only if parts are kept.
    pub(super) traffic: Option<Arc<Traffic>>,
    pub(super) history: Option<PartHistory>,
    /// Cancelled when a reload has replaced it.
    pub(super) retired: CancellationToken,
}

impl Blueprint {
    /// Asks each service once. It reports every schema that is missing, not just the first.
    pub(crate) async fn fetch(config: &Config) -> Result<Self, Error> {
        let services = Service::all(config, None)?;
        crate::auth::check_key_files(config)?;
        super::reload::listener_tls(config)?;
        Self::new(config, &all_schemas(join_all(services.iter().map(|service| load_schema(config, service))).await)?)
    }

    pub(super) fn new(config: &Config, schemas: &[SchemaText]) -> Result<Self, Error> {
        match (compose(config, schemas), Manifest::load(config)) {
            (Ok(Composed { graph, warnings }), Ok(manifest)) => Ok(Self { graph, warnings, manifest }),
            (composed, manifest) => Err(Error::new(
                composed.err().into_iter().flat_map(|error| error.diagnostics).chain(manifest.err()).collect(),
            )),
        }
    }
}

pub(crate) fn all_schemas(outcomes: Vec<Result<SchemaText, Diagnostic>>) -> Result<Vec<SchemaText>, Error> {
    let problems: Vec<Diagnostic> = outcomes.iter().filter_map(|outcome| outcome.as_ref().err().cloned()).collect();
    if problems.is_empty() { Ok(outcomes.into_iter().flatten().collect()) } else { Err(Error::new(problems)) }
}

impl Generation {
    pub(super) fn new(
        config: Config,
        blueprint: Blueprint,
        mut services: Vec<Service>,
        schemas: Vec<SchemaText>,
        purges: &Purges,
        old: Option<&Self>,
    ) -> Self {
        let mut traffic = None;
        if config.settings.server.inspect {
            traffic = Some(old.and_then(|old| old.traffic.clone()).unwrap_or_else(|| Arc::new(Traffic::new())));
        }
        for service in &mut services {
            service.traffic.clone_from(&traffic);
            if let Some(earlier) =
                old.into_iter().flat_map(|old| &old.services).find(|earlier| earlier.name == service.name)
            {
                service.is_caching_known = Arc::clone(&earlier.is_caching_known);
            }
        }
        purges.follow(&blueprint.graph);
        let cache = &config.settings.cache;
        let (mut store, mut parts) = (None, None);
        if cache.enabled && !cache.ttl.0.is_zero() {
            let stores = purges.new_stores(cache);
            (store, parts) = (Some(stores.0), stores.1);
        }
        let (hindsight, mut verifier, mut history) = (LazyCell::new(|| purges.hindsight(&blueprint.graph)), None, None);
        if store.is_some() && cache.verify > 0.0 {
            verifier = Some(Arc::new(Verifier::new(cache.verify, hindsight.clone())));
        }
        if let (Some(_), Some(traffic)) = (&parts, &traffic) {
            history = Some(PartHistory::new(hindsight.clone(), Arc::clone(traffic)));
        }
        drop(hindsight);
        let differs = |old: &Self| old.config.settings != config.settings || old.schemas != schemas;
        Self {
            graph: blueprint.graph,
            edition: old.map_or(0, |old| old.edition + u64::from(differs(old))),
            manifest: blueprint.manifest,
            operations: Operations::new(&config.settings.limits),
            store,
            parts,
            flights: Flights::default(),
            feeds: Feeds::default(),
            verifier,
            traffic,
            history,
            retired: CancellationToken::new(),
            services,
            schemas,
            config,
        }
    }

    /// A service's place in `services` and `schemas`.
    pub(super) fn position_of(&self, name: &str) -> Option<usize> {
        self.services.iter().position(|service| service.name == name)
    }

    /// Frees the caches of a generation that has been replaced, and sends its live queries on to the next.
    pub(super) fn retire(&self) {
        self.retired.cancel();
        self.store.iter().chain(self.parts.iter().map(|parts| &parts.store)).for_each(Store::clear);
        self.operations.clear();
    }

    /// The number of responses, and the bytes of responses and parts.
    pub(crate) fn cache_size(&self) -> (u64, u64) {
        let (responses, bytes) = self.store.as_ref().map(Store::size).unwrap_or_default();
        (responses, bytes + self.parts.as_ref().map_or(0, |parts| parts.store.size().1))
    }

    /// Whether every operation is planned with the keys of its nodes. Other instances may cache even if this one does not.
    pub(super) fn always_tracks_nodes(&self) -> bool {
        self.store.is_some() || self.config.settings.cache.redis_url.is_some()
    }

    pub(super) fn tracks_nodes(&self, variant: &Variant) -> bool {
        self.always_tracks_nodes() || variant.is_watched
    }
}
