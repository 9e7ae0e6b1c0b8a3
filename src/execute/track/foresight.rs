//! What a query depends on whatever the services answer.

use crate::budget::Halt;
use crate::cache::Dependencies;
use crate::execute::context::Context;
use crate::id::{Buffer, key_hash};
use crate::operation::Input;
use crate::plan::{Call, Source};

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
