//! Runs a mutation, and purges what it changed.

use std::ops::ControlFlow;
use std::sync::Arc;

use apollo_compiler::ast::OperationType;
use foldhash::HashSet;

use super::inspect::end_visit;
use super::parents::look_up_parents;
use super::run::{Prepared, Run};
use super::{CacheStatus, Gateway, Reply};
use crate::budget::movable;
use crate::cache::{AFTER, Change, Parents, Payload, Purge, RunningWrite};
use crate::execute::{Context, Outcome, Progress, run_mutation};
use crate::fault::{Code, GatewayError, RequestError};
use crate::upstream::Caller;

/// Purges for a mutation that ends without its answer, be it by a shutdown or by a panic.
struct Unfinished {
    gateway: Gateway,
    purge: Option<Purge>,
    _running: RunningWrite,
}

impl Unfinished {
    fn finish(&mut self) {
        self.purge = None;
    }
}

impl Drop for Unfinished {
    fn drop(&mut self) {
        if let Some(purge) = self.purge.take() {
            self.gateway.shared.purges.apply(purge);
        }
    }
}

impl Gateway {
    pub(crate) async fn mutate(&self, mut prepared: Prepared<'_>, caller: Caller) -> Result<Reply, RequestError> {
        let visit = prepared.generation.visit(&prepared.parsed.operation);
        prepared.set_watched(self.shared.purges.is_watched());
        let (run, gateway) = (prepared.into_run(caller).await?, self.clone());
        let (graph, quarantine) = (&run.generation.graph, run.generation.config.settings.cache.quarantine.0);
        let purge = Some(Purge::of_unknown_outcome(graph, &run.planned.plan.services, quarantine));
        let unfinished = Unfinished { gateway: self.clone(), purge, _running: self.shared.purges.begin_write() };
        // A task of its own runs to the end, and purges, even if the client has gone.
        let task = self.shared.tasks.spawn(self.shared.mutations.track_future(async move {
            let (mut unfinished, cut_off) = (unfinished, gateway.shared.cut_off.clone());
            let outcome = cut_off.run_until_cancelled(movable(gateway.run_to_end(run))).await?;
            unfinished.finish();
            Some(outcome)
        }));
        let outcome = task.await.ok().flatten();
        let outcome = outcome
            .ok_or_else(|| GatewayError::new(Code::InternalError, "The gateway failed while running the mutation"))?;
        end_visit(visit, outcome.has_errors);
        Ok(Reply {
            payload: Arc::new(Payload::new(Vec::new(), outcome.body)),
            headers: Some(Box::new(outcome.headers)),
            status: CacheStatus::Mutation,
            cached_parts: 0,
            has_errors: outcome.has_errors,
        })
    }

    async fn run_to_end(self, mut run: Run) -> Outcome {
        let deadline = run.context().deadline;
        let parents = Box::pin(look_up_parents(&run, deadline)).await;
        // Files can be sent only once.
        let mut progress = Progress::new(run.uploads.is_none());
        let mut outcome = loop {
            match self.write(&run, progress, deadline, &parents).await {
                ControlFlow::Break(outcome) => break outcome,
                ControlFlow::Continue(so_far) => progress = so_far,
            }
            // If there is no other plan, the same one gets the service's error again, and reports it.
            let _ = run.drop_identities().await;
        };
        self.purge_if_outdated(&run);
        outcome.headers.insert(AFTER, self.shared.purges.receipt().await);
        outcome
    }

    async fn write(
        &self,
        run: &Run,
        progress: Progress,
        deadline: tokio::time::Instant,
        parents: &Parents,
    ) -> ControlFlow<Outcome, Progress> {
        let purge = |change: &mut Change| {
            change.parents.extend(parents);
            self.purge_for(run, change);
        };
        run_mutation(&Context { deadline, ..run.context() }, progress, &purge).await
    }

    /// Ends the mutations that are still running, and waits until each has purged what it may yet change.
    pub(crate) async fn cut_off_mutations(&self) {
        self.shared.cut_off.cancel();
        self.shared.mutations.close();
        self.shared.mutations.wait().await;
    }

    pub(super) fn purge_for(&self, run: &Run, change: &Change) {
        let generation = &run.generation;
        self.shared.purges.apply(Purge::of_change(
            &generation.graph,
            change,
            generation.config.settings.cache.quarantine.0,
        ));
    }

    /// Purges for a run that could not name its changes. After a reload the graph may name things otherwise, or cache
    /// where the run's own did not. With the cache off, the first live query may have come after the run was planned.
    /// A subscription may go on like that for days, so an event purges only the services that hold what it can name.
    pub(super) fn purge_if_outdated(&self, run: &Run) {
        let Ok(current) = self.generation() else { return };
        if current.edition == run.generation.edition && (run.tracks_nodes() || !self.shared.purges.is_watched()) {
            return;
        }
        let (old, plan) = (&run.generation.graph, run.context().plan);
        let holders = plan
            .objects
            .iter()
            .map(|object| object.ty)
            .filter(|&ty| old[ty].has_identity())
            .flat_map(|ty| &old[ty].sources);
        let services: HashSet<_> = holders.map(|source| source.service).chain(plan.services.iter().copied()).collect();
        let mut purge = Purge::default();
        for service in services {
            match current.graph.service_named(old.service_name(service)) {
                Some(service) if plan.kind == OperationType::Subscription => purge.add_service(&current.graph, service),
                _ => return self.shared.purges.apply(Purge::everything()),
            }
        }
        self.shared.purges.apply(purge);
    }
}
