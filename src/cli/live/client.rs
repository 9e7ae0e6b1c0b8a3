//! Asks the gateway as a client would, but within this process.

use std::sync::Arc;
use std::time::Duration;

use apollo_compiler::{Name, name};
use axum::Router;
use axum::body::{Body, to_bytes};
use serde_json::{Value, json};
use tower::ServiceExt;

use crate::cli::probe::{Allowance, Obstacle, Reply, Route, Routes, Step, is_page_size};
use crate::config::{Config, Diagnostic, Error};
use crate::gateway::{Gateway, Generation};
use crate::graph::{FieldKind, Graph, Kind};

const TIME_TO_START: Duration = Duration::from_secs(60);

pub(super) struct Client {
    router: Router,
    generation: Arc<Generation>,
    routes: Routes,
    allowance: Allowance,
}

impl Client {
    pub(super) async fn start(config: &Config) -> Result<Self, Error> {
        // Nothing but the services may notice the check, and no list of allowed queries may stop it.
        let mut config = config.clone();
        let settings = Arc::make_mut(&mut config.settings);
        settings.cache.enabled = false;
        settings.cache.redis_url = None;
        settings.telemetry.otlp_endpoint = None;
        settings.persisted_queries = Default::default();
        settings.reload.watch = false;
        let gateway = tokio::time::timeout(TIME_TO_START, Gateway::start(config)).await;
        let gateway = gateway.map_err(|_| Diagnostic::error("a service stopped answering during the check"))??;
        let generation = gateway.generation().map_err(|fault| Diagnostic::error(fault.message))?;
        let graph = &generation.graph;
        let routes = Routes::find(&name!("Query"), |ty| steps(graph, ty));
        let allowance = Allowance::for_services(graph.services.len());
        Ok(Self { router: gateway.router(), generation, routes, allowance })
    }

    pub(super) fn graph(&self) -> &Graph {
        &self.generation.graph
    }

    pub(super) fn id_field(&self) -> &str {
        &self.generation.config.settings.node.id_field
    }

    pub(super) fn routes_to(&self, ty: &str) -> &[Route] {
        self.routes.to(ty)
    }

    pub(super) async fn ask(&self, query: &str, variables: Value) -> Reply {
        let send = async {
            let body = Body::from(json!({ "query": query, "variables": variables }).to_string());
            let request = http::Request::post("/graphql").header("content-type", "application/json").body(body).ok()?;
            let (head, body) = self.router.clone().oneshot(request).await.ok()?.into_parts();
            Some(Reply::read(head.status, &to_bytes(body, usize::MAX).await.ok()?))
        };
        self.allowance.spend(async { send.await.unwrap_or_else(|| Reply::stopped_by(Obstacle::Unreachable)) }).await
    }

    pub(super) async fn sample(&self, route: &Route, selection: &str) -> Result<Vec<Value>, Obstacle> {
        route.rows(&self.ask(&route.query(selection), json!({})).await)
    }
}

/// The argument that sizes a field's page, if it has one. Fails if the field needs another.
pub(super) fn page_size(graph: &Graph, ty: &str, field: &str) -> Result<Option<Name>, Obstacle> {
    let arguments = &graph.schema.type_field(ty, field).map_err(|_| Obstacle::NoQuery)?.arguments;
    let size = arguments.iter().find(|it| is_page_size(&it.name, it.ty.inner_named_type())).map(|it| it.name.clone());
    if arguments.iter().any(|it| it.is_required() && Some(&it.name) != size.as_ref()) {
        return Err(Obstacle::NeedsArguments);
    }
    Ok(size)
}

fn steps(graph: &Graph, name: &Name) -> Vec<Step> {
    let Some(ty) = graph.types.get(name) else { return Vec::new() };
    if ty.kind != Kind::Object {
        let objects = ty.possible.iter().map(|&id| &graph[id]).filter(|object| object.is_visible);
        return objects.map(|object| Step::fragment(object.name.clone())).collect();
    }
    let mut steps = Vec::new();
    for (field, def) in ty.fields.iter().filter(|(_, def)| def.is_visible && graph[def.target].kind.is_composite()) {
        let Ok(page_size) = page_size(graph, name, field) else { continue };
        let serving = def.sources.iter().find(|source| !source.is_external && !source.is_hidden);
        let service = serving.filter(|_| matches!(def.kind, FieldKind::Served)).map(|source| source.service);
        steps.push(Step { field: Some(field.clone()), page_size, target: graph[def.target].name.clone(), service });
    }
    steps
}
