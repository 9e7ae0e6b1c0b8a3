//! Asking services for their schemas again. Each is asked in a task of its own, so that none waits for another.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, timeout_at};
use tokio_util::task::AbortOnDropHandle;

use super::LONGEST_RETRY;
use crate::compose::{SchemaText, is_same_schema, load_schema};
use crate::config::{Config, Diagnostic};
use crate::gateway::Generation;
use crate::telemetry::Metrics;

/// How long a reload waits for a service whose schema it knows. A later answer causes a reload of its own.
const PATIENCE: Duration = Duration::from_secs(1);

/// The services of the graph in force that have no `schema` file, by name.
#[derive(Default)]
pub(super) struct Polls(BTreeMap<String, Source>);

struct Source {
    /// It is ahead of the served schema while it does not compose.
    newest: SchemaText,
    asking: Option<AbortOnDropHandle<Result<SchemaText, Diagnostic>>>,
    last_outcome: Instant,
    /// A reload has gone on without its answer, so it is asked until it gives one, even with polling off.
    is_answer_owed: bool,
    last_problem: String,
}

/// Whether a service's schema from under one config is still its schema under another.
pub(super) fn is_same_source(name: &str, old: &Config, new: &Config) -> bool {
    let (old, new) = (&old.settings, &new.settings);
    old.services.get(name) == new.services.get(name) && old.defaults.headers == new.defaults.headers
}

impl Polls {
    /// Takes up the services of a new graph.
    pub(super) fn follow(&mut self, old: Option<&Generation>, new: &Generation) {
        self.0.retain(|name, _| old.is_some_and(|old| is_same_source(name, &old.config, &new.config)));
        for ((name, settings), schema) in new.config.settings.services.iter().zip(&new.schemas) {
            if settings.schema.is_none() {
                self.0.entry(name.clone()).or_insert_with(|| Source::new(Arc::clone(schema)));
            }
        }
    }

    pub(super) fn newest(&self, name: &str) -> Option<&SchemaText> {
        self.0.get(name).map(|source| &source.newest)
    }

    pub(super) fn start_those_due(&mut self, generation: &Arc<Generation>) {
        let interval = generation.config.settings.reload.poll.0;
        for (name, source) in &mut self.0 {
            let waited = source.last_outcome.elapsed();
            let is_due =
                (!interval.is_zero() && waited >= interval) || (source.is_answer_owed && waited >= LONGEST_RETRY);
            if is_due && source.asking.is_none() {
                source.ask(name, generation);
            }
        }
    }

    /// Takes in the polls that have ended. Gives true if any brought a schema.
    pub(super) async fn collect(&mut self, metrics: Option<&Metrics>) -> bool {
        let mut has_answer = false;
        for source in self.0.values_mut() {
            if source.asking.as_ref().is_some_and(AbortOnDropHandle::is_finished) {
                has_answer |= source.wait(Instant::now() + PATIENCE, metrics).await;
            }
        }
        has_answer
    }

    /// Asks all services that `config` leaves as they are, and waits a little for them.
    pub(super) async fn refresh(&mut self, generation: &Arc<Generation>, config: &Config, metrics: Option<&Metrics>) {
        let mut sources: Vec<_> =
            self.0.iter_mut().filter(|(name, _)| is_same_source(name, &generation.config, config)).collect();
        for (name, source) in &mut sources {
            // A poll under way is replaced, as its answer may be from before the cause of this reload.
            source.ask(name, generation);
            source.is_answer_owed = true;
        }
        let deadline = Instant::now() + PATIENCE;
        for (_, source) in sources {
            source.wait(deadline, metrics).await;
        }
    }
}

impl Source {
    fn new(newest: SchemaText) -> Self {
        Self { newest, asking: None, last_outcome: Instant::now(), is_answer_owed: false, last_problem: String::new() }
    }

    fn ask(&mut self, name: &str, generation: &Arc<Generation>) {
        let Some(index) = generation.position_of(name) else { return };
        let (generation, newest) = (Arc::clone(generation), Arc::clone(&self.newest));
        self.asking = Some(AbortOnDropHandle::new(tokio::spawn(async move {
            let fetched = load_schema(&generation.config, &generation.services[index]).await?;
            let known = [Arc::clone(&generation.schemas[index]), newest];
            // The text that is known stands for the same schema in any other order.
            let comparing = tokio::task::spawn_blocking(move || {
                known.into_iter().find(|known| is_same_schema(&known.text, &fetched.text)).unwrap_or(fetched)
            });
            comparing.await.map_err(|error| Diagnostic::error(format!("comparing schemas failed: {error}")))
        })));
    }

    /// Gives true if the service has sent its schema by `deadline`. If it is still being asked then, that goes on.
    async fn wait(&mut self, deadline: Instant, metrics: Option<&Metrics>) -> bool {
        let Some(asking) = &mut self.asking else { return false };
        let Ok(ended) = timeout_at(deadline, asking).await else { return false };
        (self.asking, self.last_outcome) = (None, Instant::now());
        match ended.unwrap_or_else(|error| Err(Diagnostic::error(format!("asking for a schema failed: {error}")))) {
            Ok(schema) => {
                (self.newest, self.is_answer_owed) = (schema, false);
                self.last_problem.clear();
                true
            }
            Err(problem) => {
                if let Some(metrics) = metrics {
                    metrics.reload("failed");
                }
                if problem.message != self.last_problem {
                    tracing::error!("{}; for this service, the last good graph keeps serving", problem.message);
                    self.last_problem = problem.message;
                }
                false
            }
        }
    }
}
