//! The stages of a request, without I/O, for the benchmarks and fuzz targets. Nothing here is stable.

use bytes::Bytes;

use crate::budget::Budget;
use crate::compose::compose;
use crate::config::{Config, Dialect, SourceFile};
use crate::execute::{Context, query_offline};
use crate::fault::RequestError;
use crate::graph::Graph;
use crate::id::Buffer;
use crate::json::Tape;
use crate::operation::{Operation, Variables, parse_operation};
use crate::plan::{Options, Plan, Rejected, bind, plan};
use crate::upstream::{Caller, Service};

pub struct Stitched {
    config: Config,
    graph: Graph,
    services: Vec<Service>,
}

pub struct ReadyQuery {
    operation: Operation,
    plan: Plan,
    variables: Variables,
}

/// Parses JSON and writes it again.
pub fn rewrite_json(json: &[u8]) -> Option<Vec<u8>> {
    let (mut tape, mut out) = (Tape::default(), Vec::new());
    let root = tape.parse(&[json], 100).ok()?;
    tape.write(root, &mut out);
    Some(out)
}

pub fn parse_json(json: &[u8]) -> bool {
    Tape::default().parse(&[json], usize::MAX).is_ok()
}

/// Reads an id in the global or the Relay dialect, and spells it again.
pub fn respell_id(id: &[u8], is_global: bool) -> Option<Vec<u8>> {
    let (dialect, mut out) = (if is_global { Dialect::Global } else { Dialect::Relay }, Vec::new());
    dialect.write(&dialect.read(id, &mut Buffer::new())?, &mut out);
    Some(out)
}

pub fn introspection_to_sdl(json: &[u8]) -> Option<String> {
    crate::upstream::introspection_to_sdl(&serde_json::from_slice(json).ok()?).ok()
}

impl Stitched {
    /// `schemas` are the SDL of the config's services, in the order of their names.
    pub fn new(toml: &str, schemas: &[&str]) -> Result<Self, crate::Error> {
        let config = Config::from_toml(toml, "")?;
        let texts: Vec<_> = schemas.iter().map(|&sdl| SourceFile::new("schema", sdl.to_owned())).collect();
        Ok(Self { graph: compose(&config, &texts)?.graph, services: Service::all(&config, None)?, config })
    }

    pub fn plan(&self, query: &str, variables: &str) -> Result<ReadyQuery, String> {
        self.plan_within(query, variables, &self.budget()).map_err(|refusal| refusal.to_json())
    }

    /// Runs a query. `respond` gets a service's name and a request's body, and gives the answer's.
    pub fn execute(&self, ready: &ReadyQuery, respond: impl FnMut(&str, &[u8]) -> Bytes) -> Option<Vec<u8>> {
        self.execute_within(ready, respond, &self.budget())
    }

    pub(crate) fn budget(&self) -> Budget {
        Budget::blocking(&self.config.settings.limits)
    }

    pub(crate) fn plan_within(
        &self,
        query: &str,
        variables: &str,
        budget: &Budget,
    ) -> Result<ReadyQuery, RequestError> {
        let (settings, graph) = (&self.config.settings, &self.graph);
        let operation = parse_operation(graph, &settings.limits, query, None, budget)?;
        let mut variables = Variables::parse(variables.as_bytes(), &settings.limits, budget)?;
        variables.coerce(&graph.schema, &operation, budget)?;
        let (variant, rejected) = (&variables.variant(&operation, false)?, &Rejected::default());
        let options =
            Options { variant, tracks_nodes: settings.cache.enabled, keeps_parts: settings.cache.parts, rejected };
        Ok(ReadyQuery { plan: plan(graph, &operation, options, budget)?, operation, variables })
    }

    pub(crate) fn execute_within(
        &self,
        ready: &ReadyQuery,
        respond: impl FnMut(&str, &[u8]) -> Bytes,
        budget: &Budget,
    ) -> Option<Vec<u8>> {
        let (ReadyQuery { operation, plan, variables }, settings) = (ready, &self.config.settings);
        let bound = bind(&self.graph, plan, variables, &settings.limits, budget).ok()?;
        if !bound.rejected.is_empty() || !plan.kind.is_query() {
            return None;
        }
        let context = Context {
            graph: &self.graph,
            services: &self.services,
            limits: &settings.limits,
            budget,
            operation,
            plan,
            variables,
            bound: &bound,
            caller: &Caller::anonymous(),
            uploads: None,
            deadline: tokio::time::Instant::now(),
            is_watched: false,
            outlines: false,
            parts: None,
            tracks_nodes: settings.cache.enabled,
        };
        Some(query_offline(&context, respond))
    }
}

#[cfg(test)]
mod tests;
