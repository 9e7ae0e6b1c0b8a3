//! Runs a mutation, and purges what it changed.

use std::sync::Arc;

use apollo_compiler::ast::OperationType;
use foldhash::HashSet;

use super::run::{Prepared, Run};
use super::{CacheStatus, Gateway, Reply};
use crate::budget::movable;
use crate::cache::{AFTER, Change, Payload, Purge};
use crate::execute::run_mutation;
use crate::fault::{Code, GatewayError, RequestError};
use crate::upstream::Caller;

impl Gateway {
    pub(crate) async fn mutate(&self, prepared: Prepared<'_>, caller: Caller) -> Result<Reply, RequestError> {
        let (run, gateway) = (prepared.into_run(caller).await?, self.clone());
        // A task of its own runs to the end, and purges, even if the client has gone.
        let task = self.shared.tasks.spawn(movable(async move {
            let mut outcome = run_mutation(&run.context(), &|change| gateway.purge_for(&run, change)).await;
            gateway.purge_if_outdated(&run);
            outcome.headers.insert(AFTER, gateway.shared.purges.receipt().await);
            outcome
        }));
        let outcome = task.await.map_err(|_| {
            self.shared.purges.apply(Purge::everything());
            GatewayError::new(Code::InternalError, "The gateway failed while running the mutation")
        })?;
        let payload = Arc::new(Payload::new(Vec::new(), outcome.body));
        Ok(Reply {
            payload,
            headers: Some(Box::new(outcome.headers)),
            status: CacheStatus::Mutation,
            has_errors: outcome.has_errors,
        })
    }

    pub(super) fn purge_for(&self, run: &Run, change: &Change) {
        let generation = &run.generation;
        self.shared.purges.apply(Purge::of_change(
            &generation.graph,
            change,
            generation.config.settings.cache.quarantine.0,
        ));
    }

    /// After a reload the graph may name things otherwise, or cache where the run's own did not.
    /// A subscription may outlive it for days, so an event purges only the services that hold what it can name.
    pub(super) fn purge_if_outdated(&self, run: &Run) {
        let Some(current) = self.generation().ok().filter(|current| current.edition != run.generation.edition) else {
            return;
        };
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
