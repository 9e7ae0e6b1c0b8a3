//! What a query depends on whatever the services answer, and what it could depend on at most.

use foldhash::HashSet;

use crate::budget::Halt;
use crate::cache::Dependencies;
use crate::execute::context::Context;
use crate::graph::{Graph, TypeId};
use crate::id::{Buffer, key_hash};
use crate::operation::Input;
use crate::plan::{Call, Plan, Source};
use crate::upstream::Freshness;

const STEPS_PER_FIELD: usize = 12;

/// What a query is sure to depend on, as far as that shows before it is run.
pub(crate) fn foreseeable_dependencies(context: &Context<'_>) -> Result<Dependencies, Halt> {
    let (graph, root, mut found) = (context.graph, &context.plan.objects[context.plan.root], Dependencies::default());
    found.nodes.extend(context.bound.nodes.iter().map(|node| (node.ty, node.key_hash)));
    for field in root.fields.iter().filter(|field| !field.is_by_id) {
        context.budget.spend(STEPS_PER_FIELD + graph.holds(field.target).len())?;
        let services = || field.reads().iter().filter_map(|read| read.provider.service());
        found.services.extend(services());
        if matches!(field.source, Source::Leaf(..)) {
            found.scalars.extend(services());
        } else if field.wrapping.item().is_some() || graph[field.target].is_connection {
            found.lists.extend(graph.holds(field.target));
        }
    }
    for join in &root.joins {
        let Call::IdsInArgument { value, .. } = &context.plan.fetches[join.fetch].call else { continue };
        let ids = context.variables.resolve(value, &mut 0, context.budget)?;
        for id in ids.iter().flat_map(Input::as_items).filter_map(Input::as_id) {
            if let Ok(Some(node)) = graph.read_global_id(id, &mut Buffer::new()) {
                found.nodes.insert((node.ty, key_hash(node.key)));
                found.services.extend(graph[node.ty].node.as_ref().map(|node| node.owner));
            }
        }
    }
    Ok(found)
}

/// All that any answer could depend on, for a run whose own dependencies are not known.
pub(crate) fn possible_dependencies(graph: &Graph, plan: &Plan) -> Dependencies {
    let mut found = Dependencies { services: plan.services.clone(), ..Dependencies::default() };
    found.scalars.extend(&plan.services);
    let fields = || plan.objects.iter().flat_map(|object| &object.fields);
    let referred: HashSet<TypeId> = fields().filter_map(|field| Some(graph[field.declared?].referred())).collect();
    found.types.extend(referred.iter().flat_map(|&ty| graph.holds(ty)));
    let of_types = plan.objects.iter().map(|object| &graph[object.ty].rule);
    for rule in fields().map(|field| &field.rule).chain(of_types).flatten() {
        found.types.extend(&rule.depends_on);
        found.freshness = found.freshness.and(Freshness::lasting(rule.ttl));
    }
    found.lists.clone_from(&found.types);
    found.freshness.forbid();
    found
}
