//! From a request to an operation that is ready to execute.

use std::sync::Arc;

use apollo_compiler::ast::OperationType;
use tokio::time::Instant;

use super::operations::{Parsed, PlannedOperation};
use super::{Gateway, Generation, Request};
use crate::execute::Context;
use crate::fault::{GatewayError, RequestError};
use crate::operation::{Variables, Variant};
use crate::plan::{Bound, Rejected, bind};
use crate::upstream::{Caller, Uploads};

/// A request whose document is valid. Its variables are still unread, as a cache hit does not need them.
pub(crate) struct Prepared<'r> {
    pub(super) generation: Arc<Generation>,
    pub(super) parsed: Arc<Parsed>,
    pub(super) raw_variables: &'r str,
    variables: Option<Variables>,
    variant: Variant,
    /// Each file's name, with a path that it fills.
    files: Vec<(String, String)>,
    uploads: Option<Uploads>,
}

/// An operation with its plan and its arguments.
pub(super) struct Run {
    pub(super) generation: Arc<Generation>,
    planned: Arc<PlannedOperation>,
    variables: Variables,
    variant: Variant,
    bound: Bound,
    pub(super) caller: Caller,
    uploads: Option<Uploads>,
}

impl Gateway {
    pub(crate) async fn prepare<'r>(&self, request: &'r Request<'_>) -> Result<Prepared<'r>, RequestError> {
        let generation = self.generation()?;
        let document = self.shared.registered.document(&generation, request)?;
        let name = request.operation_name.as_deref();
        let parsed = match generation.known(document.text(), name) {
            Some(parsed) => parsed,
            // Boxed, so that the rare path does not make every request's future large.
            None => Box::pin(generation.parse(document.text(), name)).await?,
        };
        self.shared.registered.register(document);
        Ok(Prepared {
            generation,
            parsed,
            raw_variables: &request.variables,
            variables: None,
            variant: Variant::default(),
            files: Vec::new(),
            uploads: None,
        })
    }
}

impl Prepared<'_> {
    pub(crate) fn kind(&self) -> OperationType {
        self.parsed.operation.kind()
    }

    pub(crate) fn name(&self) -> Option<&str> {
        self.parsed.operation.name()
    }

    pub(crate) fn attach(&mut self, uploads: Uploads, files: Vec<(String, String)>) {
        (self.uploads, self.files) = (Some(uploads), files);
    }

    fn take_variables(&mut self) -> Result<Variables, RequestError> {
        if let Some(variables) = self.variables.take() {
            return Ok(variables);
        }
        let mut variables = Variables::parse(self.raw_variables.as_bytes(), &self.generation.config.settings.limits)?;
        self.files.iter().try_for_each(|(file, path)| variables.attach(path, file))?;
        variables.coerce(&self.generation.graph.schema, &self.parsed.operation)?;
        Ok(variables)
    }

    pub(super) async fn plan(&mut self, accepts_pieces: bool) -> Result<Arc<PlannedOperation>, RequestError> {
        if let Some(planned) = &self.parsed.only_plan {
            return Ok(Arc::clone(planned));
        }
        let variables = self.take_variables()?;
        self.variant = self.parsed.operation.variant(&variables, accepts_pieces)?;
        self.variables = Some(variables);
        Ok(Box::pin(self.generation.variant(&self.parsed, self.variant.clone())).await?)
    }

    pub(super) async fn bind(mut self, planned: Arc<PlannedOperation>, caller: Caller) -> Result<Run, RequestError> {
        let (variables, generation) = (self.take_variables()?, self.generation);
        let (planned, bound) = generation.bind(planned, &variables, &self.variant, generation.tracks_nodes()).await?;
        if let Some(uploads) = &self.uploads {
            uploads.expect(bound.files.iter().map(|file| &file.name)).await;
        }
        Ok(Run { generation, planned, variables, variant: self.variant, bound, caller, uploads: self.uploads })
    }

    /// For an operation that is never answered from the cache.
    pub(super) async fn into_run(mut self, caller: Caller) -> Result<Run, RequestError> {
        let planned = self.plan(false).await?;
        self.bind(planned, caller).await
    }
}

impl Generation {
    async fn bind(
        self: &Arc<Self>,
        mut planned: Arc<PlannedOperation>,
        variables: &Variables,
        variant: &Variant,
        tracks_nodes: bool,
    ) -> Result<(Arc<PlannedOperation>, Bound), GatewayError> {
        let mut rejected = Rejected::default();
        loop {
            let mut bound = bind(&self.graph, &planned.plan, variables, &self.config.settings.limits)?;
            if bound.rejected.is_empty() {
                return Ok((planned, bound));
            }
            // The prebuilt text would send the refused argument, so this request gets a plan without that field.
            rejected.extend(bound.rejected.drain());
            planned = Box::pin(self.plan(&planned.operation, variant.clone(), rejected.clone(), tracks_nodes)).await?;
        }
    }
}

impl Run {
    /// Plans again, without the keys that only the cache needs.
    pub(super) async fn drop_identities(&mut self) -> Result<(), GatewayError> {
        let (generation, variant) = (&self.generation, &self.variant);
        let planned = generation.plan(&self.planned.operation, variant.clone(), Rejected::default(), false).await?;
        (self.planned, self.bound) = generation.bind(planned, &self.variables, variant, false).await?;
        Ok(())
    }

    /// The request's time starts now.
    pub(super) fn context(&self) -> Context<'_> {
        let (generation, settings) = (&*self.generation, &*self.generation.config.settings);
        Context {
            graph: &generation.graph,
            services: &generation.services,
            limits: &settings.limits,
            operation: &self.planned.operation,
            plan: &self.planned.plan,
            variables: &self.variables,
            bound: &self.bound,
            caller: &self.caller,
            uploads: self.uploads.as_ref(),
            deadline: Instant::now() + settings.server.request_timeout.0,
            tracks_nodes: generation.tracks_nodes(),
        }
    }
}
