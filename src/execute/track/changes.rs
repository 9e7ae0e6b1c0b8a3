//! What a mutation or an event may have changed.

use apollo_compiler::ast::OperationType;

use super::seen::Seen;
use crate::budget::Halt;
use crate::cache::Change;
use crate::execute::fetch::Fetcher;
use crate::graph::{Graph, IdUse, TypeId};
use crate::id::{Buffer, key_hash};
use crate::json::{JsonKind, Ref, Tape};
use crate::plan::{Call, FieldId};

/// What a root field that has just been answered may have changed; `None` if it was not sent, or if nobody asks.
/// If the budget does not allow a closer look, that is anything in its service.
pub(crate) fn change_of(fetcher: &Fetcher<'_>, id: FieldId) -> Option<Change> {
    let (context, report, field) = (fetcher.context(), &fetcher.receipts().write, &fetcher.root().plan.fields[id]);
    if !context.tracks_nodes || !report.maybe_received {
        return None;
    }
    let is_mutation = context.plan.kind == OperationType::Mutation;
    let mut change = Change::nothing(field.reads().first()?.provider.service()?);
    let is_bounded = add_named(fetcher, id, &mut change).unwrap_or(false);
    change.is_unbounded = !is_bounded || (is_mutation && report.has_errors);
    change.may_still_commit = is_mutation && report.is_unanswered;
    change.whole_types.extend(field.rule.iter().flat_map(|rule| &rule.purges));
    if is_mutation {
        change.types.extend(context.graph.holds(field.target));
    }
    Some(change)
}

/// The nodes that the joins of a root field added to its result.
pub(crate) fn further_change(fetcher: &Fetcher<'_>, field: FieldId, earlier: &Change) -> Change {
    let mut change = Change::nothing(earlier.service);
    change.is_unbounded = add_result(fetcher, field, &mut change).is_err();
    change.nodes.retain(|node| !earlier.nodes.contains(node));
    change.types.retain(|ty| !earlier.types.contains(ty));
    change.whole_types.retain(|ty| !earlier.whole_types.contains(ty));
    change
}

fn add_result(fetcher: &Fetcher<'_>, field: FieldId, change: &mut Change) -> Result<(), Halt> {
    let mut seen = Seen::new(fetcher.context().graph, true);
    fetcher.walk().fields(&mut seen, fetcher.root(), &[field])?;
    change.nodes.extend(seen.found.nodes);
    change.types.extend(seen.unidentified);
    change.whole_types.extend(seen.unreadable);
    Ok(())
}

/// Adds what the result, the arguments and the service name. Gives whether that bounds the change.
fn add_named(fetcher: &Fetcher<'_>, field: FieldId, change: &mut Change) -> Result<bool, Halt> {
    let (context, root, tape) = (fetcher.context(), fetcher.root().plan, fetcher.walk().tape());
    let is_mutation = context.plan.kind == OperationType::Mutation;
    add_result(fetcher, field, change)?;
    let mut names_a_node = !change.nodes.is_empty() || !change.types.is_empty();
    // A subscription's arguments say what to watch, not what changed.
    if is_mutation
        && let Some(join) = root.fields[field].reads().first().and_then(|read| root.parts[read.part].join)
        && let Call::Root { arguments, nested_arguments, .. } = &context.plan.fetches[root.joins[join].fetch].call
    {
        for variable in nested_arguments {
            let nodes = context.bound.nodes_in(*variable);
            context.budget.spend(nodes.len() * 8)?;
            change.nodes.extend(nodes.iter().map(|node| (node.ty, node.key_hash)));
            names_a_node |= arguments.contains(variable) && nodes.iter().any(|node| node.is_certain);
        }
    }
    let invalidate = fetcher.receipts().write.invalidate;
    let mut is_understood = invalidate.is_none_or(|list| matches!(tape.kind(list), JsonKind::List | JsonKind::Null));
    let mut extension = Change::nothing(change.service);
    for entry in invalidate.into_iter().flat_map(|list| tape.items(list)) {
        is_understood &= add_entry(context.graph, tape, entry, &mut extension).is_some();
    }
    names_a_node |= !extension.nodes.is_empty();
    change.nodes.extend(extension.nodes);
    change.whole_types.extend(extension.whole_types);
    Ok(is_understood && (names_a_node || !is_mutation))
}

/// Reads one entry of `extensions.invalidate`.
fn add_entry(graph: &Graph, tape: &Tape, entry: Ref, change: &mut Change) -> Option<()> {
    let name = tape.text(tape.get(entry, "type")?)?;
    let named = graph.type_in(change.service, &name).or_else(|| graph.type_named(&name))?;
    let types: Vec<TypeId> = graph[named].possible.iter().copied().filter(|&ty| graph[ty].has_identity()).collect();
    let id = tape.get(entry, "id").filter(|&id| !tape.is_null(id));
    for &ty in &types {
        let Some(id) = id else {
            change.whole_types.insert(ty);
            continue;
        };
        let (id, mut buffer) = (tape.content(id)?, Buffer::new());
        let node = graph.read_service_id(change.service.into(), IdUse::Reference(ty), &id, &mut buffer);
        change.nodes.extend(node.map(|node| (node.ty, key_hash(node.key))));
    }
    if types.is_empty() { None } else { Some(()) }
}
