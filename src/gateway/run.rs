//! From a request to an operation that is ready to execute.

use std::sync::Arc;

use apollo_compiler::ast::OperationType;
use tokio::time::Instant;

use super::operations::{Parsed, PlannedOperation};
use super::{Gateway, Generation, Request};
use crate::budget::{Budget, Share};
use crate::execute::Context;
use crate::fault::{GatewayError, RequestError};
use crate::graph::GuardId;
use crate::operation::{Variables, Variant};
use crate::plan::{Bound, Options, Rejected, check_cost};
use crate::upstream::{Caller, Uploads};

/// A request whose document is valid. Its variables are still unread, as a cache hit does not need them.
pub(crate) struct Prepared<'r> {
    pub(super) generation: Arc<Generation>,
    pub(super) parsed: Arc<Parsed>,
    pub(super) raw_variables: &'r str,
    budget: Budget,
    variables: Option<Variables>,
    variant: Variant,
    /// Each file's name, with a path that it fills.
    files: Vec<(String, String)>,
    uploads: Option<Uploads>,
}

/// An operation with its plan and its arguments.
pub(super) struct Run {
    pub(super) generation: Arc<Generation>,
    pub(super) budget: Budget,
    pub(super) planned: Arc<PlannedOperation>,
    variables: Variables,
    variant: Variant,
    pub(super) bound: Bound,
    pub(super) caller: Caller,
    pub(super) uploads: Option<Uploads>,
}

impl Gateway {
    /// The future that calls this and runs the operation must be [`movable`](crate::budget::movable).
    pub(crate) fn prepare<'r>(
        &self,
        request: &'r Request<'_>,
    ) -> impl Future<Output = Result<Prepared<'r>, RequestError>> {
        self.prepare_within(request, None)
    }

    /// An operation of a `batch` has that batch's graph, and a share of its budget.
    pub(super) async fn prepare_within<'r>(
        &self,
        request: &'r Request<'_>,
        batch: Option<(&Arc<Generation>, &Arc<Share>)>,
    ) -> Result<Prepared<'r>, RequestError> {
        let generation = match batch {
            Some((generation, _)) => Arc::clone(generation),
            None => self.generation()?,
        };
        let budget = match batch {
            Some((_, share)) => Budget::sharing(&generation.config.settings.limits, Arc::clone(share)),
            None => Budget::new(&generation.config.settings.limits),
        };
        let document = budget.compute(|| self.shared.registered.document(&generation, request, &budget)).await?;
        let parsed = generation.parsed(document.text(), request.operation_name.as_deref(), &budget).await?;
        self.shared.registered.register(document);
        Ok(Prepared::new(generation, parsed, &request.variables, budget))
    }
}

impl<'r> Prepared<'r> {
    pub(super) fn new(
        generation: Arc<Generation>,
        parsed: Arc<Parsed>,
        raw_variables: &'r str,
        budget: Budget,
    ) -> Self {
        Self {
            generation,
            parsed,
            raw_variables,
            budget,
            variables: None,
            variant: Variant::default(),
            files: Vec::new(),
            uploads: None,
        }
    }

    pub(super) fn with_raw_variables(self, raw_variables: &str) -> Prepared<'_> {
        let Self { generation, parsed, budget, variables, variant, files, uploads, .. } = self;
        Prepared { generation, parsed, raw_variables, budget, variables, variant, files, uploads }
    }

    pub(crate) fn kind(&self) -> OperationType {
        self.parsed.operation.kind()
    }

    pub(crate) fn name(&self) -> Option<&str> {
        self.parsed.operation.name()
    }

    pub(crate) fn is_live(&self) -> bool {
        self.parsed.operation.is_live()
    }

    /// Has the operation planned so that live queries can tell what it reads or changes, even with the cache off.
    pub(super) fn set_watched(&mut self, is_watched: bool) {
        self.variant.is_watched = is_watched && !self.generation.always_tracks_nodes();
    }

    pub(crate) fn attach(&mut self, uploads: Uploads, files: Vec<(String, String)>) {
        (self.uploads, self.files) = (Some(uploads), files);
    }

    async fn take_variables(&mut self) -> Result<Variables, RequestError> {
        if let Some(variables) = self.variables.take() {
            return Ok(variables);
        }
        let Self { generation, parsed, raw_variables, budget, files, .. } = &*self;
        let read = || {
            let mut variables = Variables::parse(raw_variables.as_bytes(), &generation.config.settings.limits, budget)?;
            files.iter().try_for_each(|(file, path)| variables.attach(path, file))?;
            variables.coerce(&generation.graph.schema, &parsed.operation, budget)?;
            Ok(variables)
        };
        budget.compute(read).await
    }

    pub(super) async fn plan(
        &mut self,
        accepts_pieces: bool,
        caller: &Caller,
    ) -> Result<Arc<PlannedOperation>, RequestError> {
        let planned = match &self.parsed.only_plan {
            Some(planned) if !self.variant.is_watched => Arc::clone(planned),
            _ => Box::pin(self.plan_variant(accepts_pieces)).await?,
        };
        // That plan is for a caller who may see everything. It tells which guards can matter to any other.
        let guards = &self.generation.graph.protection.guards;
        let passes = |id: GuardId| {
            caller.identity.as_ref().is_some_and(|it| guards[id].admits(|scope| it.scopes.contains(scope)))
        };
        let granted =
            self.variant.granted.insert(planned.plan.guards.iter().copied().filter(|&id| passes(id)).collect());
        if granted.len() == planned.plan.guards.len() {
            return Ok(planned);
        }
        Ok(Box::pin(self.generation.variant(&self.parsed, &self.variant, &self.budget)).await?)
    }

    /// The guards in the operation that the caller passes, once it is planned.
    pub(super) fn granted(&self) -> &[GuardId] {
        self.variant.granted.as_deref().unwrap_or_default()
    }

    async fn plan_variant(&mut self, accepts_pieces: bool) -> Result<Arc<PlannedOperation>, RequestError> {
        let variables = self.take_variables().await?;
        let variant = variables.variant(&self.parsed.operation, accepts_pieces)?;
        self.variant = Variant { is_watched: self.variant.is_watched, ..variant };
        self.variables = Some(variables);
        Ok(self.generation.variant(&self.parsed, &self.variant, &self.budget).await?)
    }

    pub(super) async fn bind(mut self, planned: Arc<PlannedOperation>, caller: Caller) -> Result<Run, RequestError> {
        let variables = self.take_variables().await?;
        let Self { generation, budget, variant, uploads, .. } = self;
        let bind = || {
            check_cost(
                &generation.graph,
                &planned.operation,
                &variant,
                &variables,
                &generation.config.settings.limits,
                &budget,
            )?;
            generation.bind(&planned, &variables, &variant, generation.tracks_nodes(&variant), &budget)
        };
        let (planned, bound) = budget.compute(bind).await?;
        if let Some(uploads) = &uploads {
            uploads.expect(bound.files.iter().map(|file| &file.name)).await;
        }
        Ok(Run { generation, budget, planned, variables, variant, bound, caller, uploads })
    }

    /// For an operation that is never answered from the cache.
    pub(super) async fn into_run(mut self, caller: Caller) -> Result<Run, RequestError> {
        let planned = self.plan(false, &caller).await?;
        self.bind(planned, caller).await
    }
}

impl Generation {
    fn bind(
        &self,
        planned: &Arc<PlannedOperation>,
        variables: &Variables,
        variant: &Variant,
        tracks_nodes: bool,
        budget: &Budget,
    ) -> Result<(Arc<PlannedOperation>, Bound), GatewayError> {
        let (mut planned, mut rejected) = (Arc::clone(planned), Rejected::default());
        loop {
            let mut bound =
                crate::plan::bind(&self.graph, &planned.plan, variables, &self.config.settings.limits, budget)?;
            if bound.rejected.is_empty() {
                return Ok((planned, bound));
            }
            // The prebuilt text would send the refused argument, so this request gets a plan without that field.
            rejected.extend(bound.rejected.drain());
            planned = self.plan(
                &planned.operation,
                Options { variant, tracks_nodes, keeps_parts: self.parts.is_some(), rejected: &rejected },
                budget,
            )?;
        }
    }
}

impl Run {
    /// Plans again, without the keys that only the cache needs.
    pub(super) async fn drop_identities(&mut self) -> Result<(), GatewayError> {
        let Self { generation, budget, planned, variables, variant, .. } = &*self;
        let plan_again = || {
            let options = Options { variant, tracks_nodes: false, keeps_parts: false, rejected: &Rejected::default() };
            generation.bind(&generation.plan(&planned.operation, options, budget)?, variables, variant, false, budget)
        };
        (self.planned, self.bound) = budget.compute(plan_again).await?;
        Ok(())
    }

    /// A query of the gateway's own, on behalf of this run's caller.
    pub(super) async fn own_query(&self, text: &str, variables: &str) -> Result<Self, RequestError> {
        let generation = Arc::clone(&self.generation);
        let budget = self.budget.aside(&generation.config.settings);
        let parsed = generation.parsed(text, None, &budget).await?;
        Prepared::new(generation, parsed, variables, budget).into_run(self.caller.clone()).await
    }

    pub(super) fn tracks_nodes(&self) -> bool {
        self.generation.tracks_nodes(&self.variant)
    }

    /// The request's time starts now, unless it is a batch.
    pub(super) fn context(&self) -> Context<'_> {
        let (generation, settings) = (&*self.generation, &*self.generation.config.settings);
        Context {
            graph: &generation.graph,
            services: &generation.services,
            limits: &settings.limits,
            budget: &self.budget,
            operation: &self.planned.operation,
            plan: &self.planned.plan,
            variables: &self.variables,
            bound: &self.bound,
            caller: &self.caller,
            uploads: self.uploads.as_ref(),
            deadline: self
                .budget
                .batch_deadline()
                .unwrap_or_else(|| Instant::now() + settings.server.request_timeout.0),
            tracks_nodes: self.tracks_nodes(),
            is_watched: false,
            outlines: false,
            parts: None,
        }
    }
}
