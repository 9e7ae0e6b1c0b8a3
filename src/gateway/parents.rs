//! Looks up whose a node is before a mutation, for the `by` rules. After a delete there would be nothing left to ask.

use std::fmt::Write;

use serde_json::Value;
use tokio::time::Instant;

use super::run::Run;
use crate::cache::Parents;
use crate::execute::{Context, run_query};
use crate::graph::{Graph, Identified, TypeId, sounds_like_a_delete};
use crate::id::{Buffer, key_hash};

/// More nodes than this are likely to have most parents among them anyway.
const MOST_NODES: usize = 1000;

/// The parents of the nodes that a mutation's arguments name, unless its result will show them. Whatever cannot be
/// found is left out, and the purge is then for every parent.
pub(super) async fn look_up_parents(run: &Run, deadline: Instant) -> Parents {
    let (graph, plan, mut parents) = (&run.generation.graph, &run.planned.plan, Parents::default());
    let mut nodes: Vec<_> = run.bound.nodes.iter().filter(|node| node.key.is_some()).take(MOST_NODES + 1).collect();
    if nodes.is_empty() || nodes.len() > MOST_NODES {
        return parents;
    }
    let mut writes = plan.objects[plan.root].fields.iter().filter_map(|field| field.write.as_deref());
    if !writes.any(|write| sounds_like_a_delete(&write.own_name)) {
        let shown: Vec<TypeId> =
            plan.objects.iter().filter(|object| !object.references.is_empty()).map(|object| object.ty).collect();
        nodes.retain(|node| !shown.contains(&node.ty));
    }
    nodes.retain(|node| graph[node.ty].node.as_ref().is_some_and(|node| node.is_refetchable));
    if nodes.is_empty() {
        return parents;
    }

    let mut variables = b"{\"ids\":".to_vec();
    crate::json::write_joined(&mut variables, *b"[]", &nodes, |out, node| {
        graph.write_global_id(Identified { ty: node.ty, key: node.key.as_deref().unwrap_or_default() }, out);
    });
    variables.push(b'}');
    let (text, variables) = (lookup_text(graph), String::from_utf8_lossy(&variables));
    let Ok(lookup) = run.own_query(&text, &variables).await else { return parents };
    // The write itself must not run out of time for this.
    let deadline = deadline - deadline.saturating_duration_since(Instant::now()) / 2;
    let response = run_query(&Context { tracks_nodes: false, deadline, ..lookup.context() }).await.body;
    let response: Value = serde_json::from_slice(&response).unwrap_or_default();
    for (index, node) in nodes.iter().enumerate() {
        for &relation in &graph[node.ty].relations {
            let reference = &response["data"]["nodes"][index][format!("r{}", relation.index())];
            let (id, mut buffer) = (reference["id"].as_str().or(reference.as_str()).unwrap_or_default(), Buffer::new());
            if let Ok(Some(parent)) = graph.read_global_id(id, &mut buffer) {
                parents.insert(((node.ty, node.key_hash), relation), (parent.ty, key_hash(parent.key)));
            }
        }
    }
    parents
}

/// One query for all the relations that lead from a node to a node by a field that clients see.
fn lookup_text(graph: &Graph) -> String {
    let mut text = String::from("query Parents($ids: [ID!]!) { nodes(ids: $ids) { __typename");
    for (id, relation) in graph.relations.iter_enumerated() {
        let child = &graph[relation.child];
        let Some((node, field)) = child.node.as_ref().zip(child.fields.get(&relation.field)) else { continue };
        let Some(id_field) = node.id.first().and_then(|id| id.as_field()).map(|id| &id.name) else { continue };
        let target = &graph[field.target];
        let holds_nodes = target.possible.iter().any(|&ty| graph[ty].node.is_some());
        if field.is_visible && (holds_nodes || !target.kind.is_composite()) {
            let below = if holds_nodes { format!("{{ ... on Node {{ id: {id_field} }} }}") } else { String::new() };
            let _ = write!(text, " ... on {} {{ r{}: {} {below} }}", child.name, id.index(), relation.field);
        }
    }
    text + " } }"
}
