//! Loading the graph, and replacing it when the config, a file or a service's schema changes.

mod certificate;
mod polls;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Weak};
use std::time::{Duration, SystemTime};

use futures_util::future::join_all;
use tokio::time::{Instant, sleep};

use super::generation::all_schemas;
use super::{Blueprint, Gateway, Generation, Shared};
use crate::auth::Gate;
use crate::compose::{SchemaText, load_schema};
use crate::config::{Config, Diagnostic, Error, Settings};
use crate::upstream::Service;
use polls::{Polls, is_same_source};

pub(super) use certificate::listener_tls;

/// Files are polled, which also works for the symbolic links that Kubernetes swaps.
const TICK: Duration = Duration::from_millis(200);
const FIRST_RETRY: Duration = Duration::from_millis(100);
const LONGEST_RETRY: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reason {
    Asked,
    FileChanged,
    Poll,
}

type Stamps = Vec<Option<(SystemTime, u64)>>;

pub(super) struct Watch {
    files: Vec<PathBuf>,
    /// The files as they were when last read, and at the last tick.
    loaded: Stamps,
    last_seen: Stamps,
    /// When the files were last tried.
    last_attempt: Instant,
    /// A change is waiting for a service that could not be reached.
    is_retry_due: bool,
    /// The files hold a change that failed, so the config in force is no longer the one that is meant.
    is_behind: bool,
    last_problem: String,
    polls: Polls,
}

impl Watch {
    pub(super) fn new(config: &Config) -> Self {
        let mut watch = Self {
            files: Vec::new(),
            loaded: Vec::new(),
            last_seen: Vec::new(),
            last_attempt: Instant::now(),
            is_retry_due: false,
            is_behind: false,
            last_problem: String::new(),
            polls: Polls::default(),
        };
        watch.follow(config);
        watch
    }

    fn stamps(&self) -> Stamps {
        self.files
            .iter()
            .map(|file| file.metadata().and_then(|found| Ok((found.modified()?, found.len()))).ok())
            .collect()
    }

    fn follow(&mut self, config: &Config) {
        if self.files != config.files() {
            self.files = config.files();
            self.loaded = self.stamps();
        }
    }

    /// A file that is still being written does not count yet.
    fn has_changed(&mut self) -> bool {
        let stamps = self.stamps();
        let is_still = stamps == self.last_seen;
        self.last_seen = stamps;
        is_still && self.last_seen != self.loaded
    }

    /// Reads the config file again, if there is one.
    fn reread(&mut self, config: &Config) -> Result<Config, Error> {
        self.loaded = self.stamps();
        let config = match &config.path {
            Some(path) => Config::load(path)?,
            None => config.clone(),
        };
        self.follow(&config);
        Ok(config)
    }

    /// Whether this differs from the problem before, and so is worth a line in the log.
    fn is_new(&mut self, problem: &Error) -> bool {
        let text = problem.to_string();
        std::mem::replace(&mut self.last_problem, text) != self.last_problem
    }
}

enum Setback {
    Unreachable(Error),
    Broken(Error),
}

impl Gateway {
    /// Builds the first graph. Only a service that cannot be reached is waited for.
    pub(crate) async fn load(&self) -> Result<(), Error> {
        let (mut watch, mut pause) = (self.shared.reloading.lock().await, FIRST_RETRY);
        let mut config = Config::clone(&self.shared.config.load());
        loop {
            match self.build(&mut watch, config.clone(), None, |_| None).await {
                Ok(()) => break,
                Err(Setback::Broken(error)) => return Err(error),
                Err(Setback::Unreachable(error)) if watch.is_new(&error) => {
                    error.diagnostics.iter().for_each(|problem| tracing::warn!("{}; trying again", problem.message))
                }
                Err(Setback::Unreachable(_)) => {}
            }
            sleep(pause).await;
            pause = (pause * 2).min(LONGEST_RETRY);
            if config.settings.reload.watch && watch.stamps() != watch.loaded {
                let changed = watch.reread(&config);
                watch.is_behind = changed.is_err();
                match changed {
                    Ok(changed) => config = changed,
                    Err(error) => tracing::error!("the changed config is broken:\n{error}"),
                }
            }
        }
        tokio::spawn(keep_watching(Arc::downgrade(&self.shared)));
        Ok(())
    }

    pub(super) async fn reload_for(&self, reason: Reason) -> Result<(), Error> {
        let mut watch = self.shared.reloading.lock().await;
        let Ok(old) = self.generation() else { return Ok(()) };
        let outcome = match reason {
            Reason::Poll => self.poll(&mut watch, &old).await,
            _ => self.build_from_files(&mut watch, &old, reason).await.map(|()| true),
        };
        let count = |outcome| {
            if let Some(metrics) = &self.shared.metrics {
                metrics.reload(outcome);
            }
        };
        match outcome {
            Ok(is_replaced) => {
                if !watch.is_behind {
                    watch.last_problem.clear();
                }
                if is_replaced {
                    count("ok");
                    tracing::info!("reloaded");
                }
                Ok(())
            }
            Err(Setback::Broken(error) | Setback::Unreachable(error)) => {
                count("failed");
                if watch.is_new(&error) || (reason == Reason::Asked && !watch.is_retry_due) {
                    tracing::error!("reload failed, so the last good graph keeps serving:\n{error}");
                }
                Err(error)
            }
        }
    }

    /// Serves the schemas that polls have brought. Gives false if they are nothing new.
    async fn poll(&self, watch: &mut Watch, old: &Arc<Generation>) -> Result<bool, Setback> {
        let served = old.services.iter().zip(&old.schemas);
        let newest: Vec<_> =
            served.map(|(service, schema)| Arc::clone(watch.polls.newest(&service.name).unwrap_or(schema))).collect();
        if newest == old.schemas {
            return Ok(false);
        }
        // A change that failed may have been written for the new schemas, to hide a field of theirs, say. So they are
        // composed with that change or not at all.
        if watch.is_behind {
            self.build_from_files(watch, old, Reason::Poll).await?;
        } else {
            self.build(watch, old.config.clone(), Some(old), |name| newest.get(old.position_of(name)?).cloned())
                .await?;
        }
        Ok(true)
    }

    async fn build_from_files(&self, watch: &mut Watch, old: &Arc<Generation>, reason: Reason) -> Result<(), Setback> {
        let outcome = match watch.reread(&old.config) {
            Ok(config) => {
                let known = self.known_schemas(&mut watch.polls, old, &config, reason).await;
                self.build(watch, config, Some(old), |name| known.get(name).cloned()).await
            }
            Err(error) => Err(Setback::Broken(error)),
        };
        watch.last_attempt = Instant::now();
        watch.is_behind = outcome.is_err();
        watch.is_retry_due = matches!(outcome, Err(Setback::Unreachable(_)));
        outcome
    }

    /// The schemas of the services that have no file and that `config` leaves as they are, whether or not they answer.
    async fn known_schemas(
        &self,
        polls: &mut Polls,
        old: &Arc<Generation>,
        config: &Config,
        reason: Reason,
    ) -> BTreeMap<String, SchemaText> {
        // A changed manifest or schema file must not depend on what the other services say by now.
        let keeps_served = reason == Reason::FileChanged && old.config.settings == config.settings;
        if !keeps_served && reason != Reason::Poll {
            polls.refresh(old, config, self.shared.metrics.as_ref()).await;
        }
        let mut known = BTreeMap::new();
        for (Service { name, .. }, served) in old.services.iter().zip(&old.schemas) {
            if let Some(newest) = polls.newest(name)
                && is_same_source(name, &old.config, config)
            {
                known.insert(name.clone(), Arc::clone(if keeps_served { served } else { newest }));
            }
        }
        known
    }

    /// Composes a graph and serves it. A schema that is not `known` is read from its file or its service.
    async fn build(
        &self,
        watch: &mut Watch,
        config: Config,
        old: Option<&Generation>,
        known: impl Fn(&str) -> Option<SchemaText>,
    ) -> Result<(), Setback> {
        let broken = |problem: Diagnostic| Setback::Broken(problem.into());
        let services = Service::all(&config, self.shared.metrics.as_ref()).map_err(broken)?;
        let schemas = self.schemas(&config, &services, known).await?;
        let composing = tokio::task::spawn_blocking(move || {
            Blueprint::new(&config, &schemas).map(|blueprint| (config, schemas, blueprint))
        });
        let composed =
            composing.await.map_err(|error| broken(Diagnostic::error(format!("composition failed: {error}"))))?;
        let (config, schemas, blueprint) = composed.map_err(Setback::Broken)?;
        let tls = listener_tls(&config).map_err(broken)?;
        let gate = Gate::new(&config, self.gate().as_deref()).map_err(broken)?;
        blueprint.warnings.iter().for_each(|warning| tracing::warn!("{}", warning.message));
        if let Some(old) = old {
            warn_of_fixed_settings(&old.config.settings, &config.settings);
        }
        // A listener that began with TLS goes on with it, so it keeps its last certificate.
        if tls.is_some() {
            self.shared.listener_tls.store(tls);
        }
        self.shared.gate.store(gate);
        self.shared.config.store(Arc::new(config.clone()));
        let generation = Generation::new(config, blueprint, services, schemas, &self.shared.purges, old);
        watch.polls.follow(old, &generation);
        if let Some(replaced) = self.shared.current.swap(Some(Arc::new(generation))) {
            tokio::task::spawn_blocking(move || replaced.retire());
        }
        Ok(())
    }

    async fn schemas(
        &self,
        config: &Config,
        services: &[Service],
        known: impl Fn(&str) -> Option<SchemaText>,
    ) -> Result<Vec<SchemaText>, Setback> {
        let has_file = |service: &Service| config.settings.services[&service.name].schema.is_some();
        let known: Vec<_> = services.iter().map(|service| known(&service.name)).collect();
        let loads = services.iter().zip(known).map(|(service, known)| async move {
            let outcome = match known {
                Some(schema) => Ok(schema),
                None => load_schema(config, service).await,
            };
            let mut awaited = self.shared.awaited.lock();
            awaited.retain(|name| *name != service.name && config.settings.services.contains_key(name));
            if outcome.is_err() {
                awaited.push(service.name.clone());
            }
            outcome
        });
        let outcomes = join_all(loads).await;
        let is_broken = services.iter().zip(&outcomes).any(|(service, outcome)| outcome.is_err() && has_file(service));
        all_schemas(outcomes).map_err(if is_broken { Setback::Broken } else { Setback::Unreachable })
    }
}

async fn keep_watching(shared: Weak<Shared>) {
    loop {
        sleep(TICK).await;
        let Some(shared) = shared.upgrade().filter(|shared| !shared.closing.is_cancelled()) else { return };
        let gateway = Gateway { shared };
        let mut watch = gateway.shared.reloading.lock().await;
        let Ok(generation) = gateway.generation() else { continue };
        let reason = if generation.config.settings.reload.watch && watch.has_changed() {
            Some(Reason::FileChanged)
        } else if watch.is_retry_due && watch.last_attempt.elapsed() >= LONGEST_RETRY {
            Some(Reason::Asked)
        } else if watch.polls.collect(gateway.shared.metrics.as_ref()).await {
            Some(Reason::Poll)
        } else {
            None
        };
        watch.polls.start_those_due(&generation);
        drop(watch);
        if let Some(reason) = reason {
            // A failure has been logged.
            let _ = gateway.reload_for(reason).await;
        }
    }
}

fn warn_of_fixed_settings(old: &Settings, new: &Settings) {
    let listeners = |it: &Settings| {
        (it.server.listen.clone(), it.server.admin_listen.clone(), it.server.workers, it.limits.connections)
    };
    let redis =
        |it: &Settings| (it.cache.redis_url.clone(), it.cache.redis_stream.clone(), it.cache.redis_ca_file.clone());
    let sentinels = |it: &Settings| (it.cache.redis_sentinel_user.clone(), it.cache.redis_sentinel_password.clone());
    for (what, is_changed) in [
        ("the addresses, `server.workers` or `limits.connections`", listeners(old) != listeners(new)),
        ("whether there is `[server.tls]`", old.server.tls.is_some() != new.server.tls.is_some()),
        ("the Redis settings", redis(old) != redis(new) || sentinels(old) != sentinels(new)),
        ("`[telemetry]`", old.telemetry != new.telemetry),
        ("`limits.persisted_cache_size`", old.limits.persisted_cache_size != new.limits.persisted_cache_size),
    ] {
        if is_changed {
            tracing::warn!("the change to {what} takes effect only on a restart");
        }
    }
}
