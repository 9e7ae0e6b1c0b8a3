//! Tries `node(id:)` on sampled ids of each node type, and the lookups of the services that add fields to it.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::client::Client;
use super::findings::Findings;
use crate::cli::probe::{Fetcher, Fetching, Obstacle, Prober, Trial, dialect_name, scalars};
use crate::compose::{LookupGuess, free_name};
use crate::config::{Advice, Diagnostic};
use crate::graph::{Graph, KeyTarget, ServiceId, TypeDef, Via};
use crate::id::Buffer;

const IDS_TO_TRY: usize = 5;

/// Global ids, by the service that returned them.
type Samples = BTreeMap<ServiceId, Vec<String>>;

pub(super) async fn try_nodes(client: &Client, probers: &[Prober<'_>], findings: &mut Findings) {
    for ty in client.graph().types.values().filter(|ty| ty.is_visible) {
        let Some(node) = &ty.node else { continue };
        let is_joined = |service: &ServiceId| {
            if *service == node.owner {
                !node.is_refetchable && ty.sources.len() > 1
            } else {
                adds_fields(ty, *service)
            }
        };
        let joined: Vec<ServiceId> = ty.sources.iter().map(|source| source.service).filter(is_joined).collect();
        if !node.is_refetchable && joined.is_empty() {
            continue;
        }
        let samples = match sample_ids(client, ty, node.owner).await {
            Ok(samples) => samples,
            Err(obstacle) => {
                findings.skip(ty.name.to_string(), obstacle);
                continue;
            }
        };
        if node.is_refetchable {
            try_node_field(client, probers, ty, node.owner, &samples, findings).await;
        }
        for service in joined {
            try_join(client.graph(), &probers[service.index()], ty, &samples, findings).await;
        }
    }
}

/// Whether some field can only come from this service.
fn adds_fields(ty: &TypeDef, service: ServiceId) -> bool {
    let mut visible = ty.fields.values().filter(|field| field.is_visible);
    visible.any(|field| matches!(&field.sources[..], [only] if only.service == service))
}

async fn sample_ids(client: &Client, ty: &TypeDef, owner: ServiceId) -> Result<Samples, Obstacle> {
    if !client.graph().translates_ids {
        return Err(Obstacle::NodesAreOff);
    }
    let (mut samples, mut obstacle) = (Samples::new(), Obstacle::NoRoute);
    for route in client.routes_to(&ty.name) {
        let origin = route.origin().unwrap_or(owner);
        if samples.contains_key(&origin) {
            continue;
        }
        match client.sample(route, client.id_field()).await.map(|rows| scalars(&rows, client.id_field())) {
            Ok(ids) if ids.is_empty() => obstacle = obstacle.min(Obstacle::NoRows),
            Ok(ids) => drop(samples.insert(origin, ids)),
            Err(found) => obstacle = obstacle.min(found),
        }
    }
    if samples.is_empty() { Err(obstacle) } else { Ok(samples) }
}

/// The ids from each service are tried apart, as those of one may work while those of another never do.
async fn try_node_field(
    client: &Client,
    probers: &[Prober<'_>],
    ty: &TypeDef,
    owner: ServiceId,
    samples: &Samples,
    findings: &mut Findings,
) {
    let graph = client.graph();
    let mut origins: Vec<_> = samples.iter().collect();
    origins.sort_by_key(|(origin, _)| **origin != owner);
    for (&origin, ids) in origins {
        match find_by_node(client, ids).await {
            Trial::Found => {}
            Trial::Untried(obstacle) => return findings.skip(ty.name.to_string(), obstacle),
            Trial::Nothing => {
                let message = format!(
                    "`node(id:)` found nothing for the ids of `{}` that `{}` returned; it asks {}",
                    ty.name,
                    graph.service_name(origin),
                    way_in(graph, ty, owner)
                );
                return findings.fail(fault(message, graph, &probers[origin.index()], ty).await);
            }
        }
    }
    findings.pass();
}

async fn find_by_node(client: &Client, ids: &[String]) -> Trial {
    let query = format!("query ($id: ID!) {{ node(id: $id) {{ {} }} }}", client.id_field());
    // The last, since a lookup that ignores its argument gives the first.
    for id in ids.iter().rev().take(IDS_TO_TRY) {
        let reply = client.ask(&query, json!({ "id": id })).await;
        match &reply.data["node"][client.id_field()] {
            Value::String(found) if found == id => return Trial::Found,
            Value::String(_) => return Trial::Nothing,
            _ if reply.obstacle.is_some() => return reply.miss(),
            _ => {}
        }
    }
    Trial::Nothing
}

fn way_in(graph: &Graph, ty: &TypeDef, service: ServiceId) -> String {
    let name = graph.service_name(service);
    match ty.resolvers.iter().find(|resolver| resolver.service == service).map(|resolver| &resolver.via) {
        Some(Via::Field { own, argument: Some(argument), .. }) => {
            format!("`Query.{own}({}:)` of `{name}`", argument.own)
        }
        _ => format!("`_entities` of `{name}`"),
    }
}

/// A client cannot tell a row that a join missed from a row of nulls, so the service is asked as the join would.
async fn try_join(graph: &Graph, prober: &Prober<'_>, ty: &TypeDef, samples: &Samples, findings: &mut Findings) {
    let (model, service) = (prober.model, prober.model.id);
    let lookup = || {
        let resolver = ty.resolvers.iter().find(|resolver| resolver.service == service)?;
        let Via::Field { own, argument: Some(taken), .. } = &resolver.via else { return None };
        let field = model.query()?.member(own)?;
        Some(LookupGuess { field, argument: field.arguments.iter().find(|argument| argument.own == taken.own)? })
    };
    let (Some(lookup), Some(source)) = (lookup(), ty.source(service)) else { return };
    let own_first = samples.get(&service).into_iter().chain(samples.values());
    for id in own_first.flatten().take(4 * IDS_TO_TRY) {
        let (mut buffer, mut key) = (Buffer::new(), Vec::new());
        let Ok(Some(node)) = graph.read_global_id(id, &mut buffer) else { continue };
        if !graph.write_service_id(node, KeyTarget::new(service, &lookup.argument.own_type), &mut key) {
            continue;
        }
        let key = serde_json::from_slice(&key).unwrap_or_default();
        match prober.fetch(Fetcher::Field(lookup), &source.own, &key, &[]).await {
            Ok(_) => return findings.pass(),
            Err(Trial::Untried(obstacle)) => return findings.skip(lookup.coordinate(model), obstacle),
            Err(_) => {}
        }
    }
    let message = format!(
        "{} found nothing for the sampled ids of `{}`, so the fields that it adds would be null",
        way_in(graph, ty, service),
        ty.name
    );
    findings.fail(fault(message, graph, prober, ty).await);
}

/// Looks in one service for the settings that would work, as `init` does.
async fn fault(message: String, graph: &Graph, prober: &Prober<'_>, ty: &TypeDef) -> Diagnostic {
    let model = prober.model;
    let Some(source) = ty.source(model.id) else { return Diagnostic::error(message) };
    let own = &source.own;
    let problem = model.config_error(&["types", own, "lookup"], message);
    let settings = model.type_settings(own).cloned().unwrap_or_default();
    let (table, unfetchable) = (model.table(), format!("types.{own}.refetchable = false"));
    let mut fitting = Advice::new("these fit the ids that it returned");
    if let Some(identity) = prober.identify(&model.types[own]).await {
        if let Some(seen) = identity.spelling.as_ref().filter(|seen| seen.dialect != source.dialect) {
            let is_typical = settings.ids.is_none() && model.implements_node(identity.ty);
            let key: &[&str] = if is_typical { &["ids"] } else { &["types", own, "ids"] };
            fitting = fitting.set(&table, key, dialect_name(seen.dialect));
        }
        if let (Fetching::Lookup(lookup), Trial::Found) = (identity.fetching, identity.trial) {
            if settings.lookup != Some(lookup.coordinate(model)) {
                fitting = fitting.set(&table, &["types", own, "lookup"], &lookup.coordinate(model));
            }
            if ty.key_field(model.id) != Some(&identity.key_field.own) {
                fitting = fitting.set(&table, &["types", own, "id_field"], &identity.key_field.own);
            }
        }
    }
    if fitting.line_count() > 0 {
        return problem.with_help(fitting);
    }
    if ty.sources.len() == 1 {
        let advice =
            Advice::new("no query field was found that fetches one; to have `node(id:)` refuse its ids with an error");
        return problem.with_help(advice.line(&table, unfetchable));
    }
    if ty.node.as_ref().is_some_and(|node| node.owner == model.id) {
        return problem.with_help("no query field was found that fetches one; let a service that has one own the type");
    }
    let name = free_name(&format!("{}Of{}", ty.name, model.title()), |name| graph.types.get(name).is_some());
    let mut apart =
        Advice::new("if the services' keys for it differ, keep the types apart").set(&table, &["rename", own], &name);
    if model.implements_node(&model.types[own]) && ty.resolvers.iter().all(|resolver| resolver.service != model.id) {
        apart = apart.line(&table, unfetchable);
    }
    problem.with_help(apart)
}
