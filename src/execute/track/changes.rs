//! What a mutation or an event may have changed.

use apollo_compiler::ast::OperationType;

use super::arguments::{Argued, add_arguments};
use super::floor::{Floor, floor_of};
use super::selected::add_selected;
use crate::budget::Halt;
use crate::cache::Change;
use crate::execute::data::Walk;
use crate::execute::fetch::Fetcher;
use crate::graph::{Graph, IdUse, Identified, TypeId};
use crate::id::{Buffer, key_hash};
use crate::json::{JsonKind, Ref, Tape};
use crate::plan::{Call, FieldId, Outcomes};

/// What a root field that has just been answered may have changed; `None` if it did not run, or if nobody asks.
/// If the budget does not allow a closer look, that is anything in its service.
pub(crate) fn change_of(fetcher: &Fetcher<'_>, id: FieldId) -> Option<Change> {
    let (context, report, field) = (fetcher.context(), &fetcher.receipts().write, &fetcher.root().plan.fields[id]);
    if !context.tracks_nodes || !report.may_have_run {
        return None;
    }
    let mut change = Change::nothing(field.reads().first()?.provider.service()?);
    change.cause = field.declared;
    let mut is_bounded = true;
    if context.plan.kind == OperationType::Mutation {
        is_bounded = add_declared(fetcher, id, &mut change).unwrap_or(false) && !report.has_errors;
        change.may_still_commit = report.is_unanswered;
        change.is_mutation = true;
    }
    is_bounded &= add_selected(fetcher, id, &mut change).is_ok();
    is_bounded &= add_extension(fetcher.walk(), report.invalidate, &mut change).unwrap_or(false);
    change.whole_types.extend(field.rule.iter().flat_map(|rule| &rule.purges));
    change.lists = field.rule.as_ref().and_then(|rule| rule.lists.clone());
    change.is_unbounded = !is_bounded;
    Some(change)
}

/// The nodes that the joins of a root field added to its result.
pub(crate) fn further_change(fetcher: &Fetcher<'_>, field: FieldId, earlier: &Change) -> Change {
    let mut change = Change { cause: earlier.cause, ..Change::nothing(earlier.service) };
    change.is_unbounded = add_selected(fetcher, field, &mut change).is_err();
    // The lists that a rule names have been purged, and no others are to be.
    change.lists = earlier.lists.as_ref().map(|_| Vec::new());
    change.nodes.retain(|node| !earlier.nodes.contains(node));
    change.types.retain(|ty| !earlier.types.contains(ty));
    change.whole_types.retain(|ty| !earlier.whole_types.contains(ty));
    change
}

/// Adds the floor that the declared result sets, and what the arguments name. Gives whether the result bounds the change.
fn add_declared(fetcher: &Fetcher<'_>, id: FieldId, change: &mut Change) -> Result<bool, Halt> {
    let (context, root) = (fetcher.context(), fetcher.root().plan);
    let Some(write) = root.fields[id].write.as_deref() else { return Ok(false) };
    let Outcomes { identified, plain, .. } = &write.outcomes;
    change.types.extend(identified);
    change.whole_types.extend(plain);
    let Floor { nodes, parents, gaps, unseen } = floor_of(fetcher, id, write)?;
    let holds_something = !identified.is_empty() || !plain.is_empty() || !nodes.is_empty();
    (change.nodes, change.parents) = (nodes, parents);

    let join = root.fields[id].reads().first().and_then(|read| root.parts[read.part].join);
    let variables = match join.map(|join| &context.plan.fetches[root.joins[join].fetch].call) {
        Some(Call::Root { arguments, .. }) => &arguments[..],
        _ => &[],
    };
    let Argued { types: argued, mut subjects } = add_arguments(context, write, variables, change)?;
    for types in gaps.into_iter().filter(|types| !types.iter().any(|ty| argued.contains(ty))) {
        change.whole_types.extend(types);
    }
    // An argument accounts for one unseen node, and never for a list of them.
    for outcomes in unseen {
        context.budget.spend(subjects.len() * outcomes.identified.len())?;
        match subjects.iter().position(|(ty, _)| outcomes.are_alternatives && outcomes.identified.contains(ty)) {
            Some(index) => drop(subjects.swap_remove(index)),
            None => change.whole_types.extend(&outcomes.identified),
        }
    }
    Ok(holds_something && !write.may_be_namespace)
}

/// Reads `extensions.invalidate`. Gives false if any of it cannot be understood.
fn add_extension(walk: Walk<'_, '_>, invalidate: Option<Ref>, change: &mut Change) -> Result<bool, Halt> {
    const STEPS_PER_NODE: usize = 30;
    let (Some(list), tape) = (invalidate, walk.tape()) else { return Ok(true) };
    let mut is_understood = matches!(tape.kind(list), JsonKind::List | JsonKind::Null);
    for entry in tape.items(list) {
        let types_named = add_entry(walk.data.graph(), tape, entry, change);
        walk.budget.spend(types_named.unwrap_or(1) * STEPS_PER_NODE)?;
        is_understood &= types_named.is_some_and(|count| count > 0);
    }
    Ok(is_understood)
}

/// Gives how many types the entry names.
fn add_entry(graph: &Graph, tape: &Tape, entry: Ref, change: &mut Change) -> Option<usize> {
    let (name, service) = (tape.text(tape.get(entry, "type")?)?, change.service);
    let named = graph.type_in(service, &name).or_else(|| graph.type_named(&name))?;
    let types: Vec<TypeId> = graph[named].possible.iter().copied().filter(|&ty| graph[ty].is_tracked()).collect();
    let id = tape.get(entry, "id").filter(|&id| !tape.is_null(id));
    for &ty in &types {
        // An entity may be known by another key than the one that its service calls `id`.
        let has_other_id = graph[ty].node.is_none() && graph[ty].fields.contains_key("id");
        let is_its_key = graph[ty].only_key(service).is_some_and(|key| key == "id" || !has_other_id);
        match id {
            Some(id) if is_its_key => {
                let (id, mut buffer) = (tape.content(id)?, Buffer::new());
                let usage = if graph[ty].node.is_some() { IdUse::Reference(ty) } else { IdUse::NotAnId };
                let node = graph
                    .read_service_id(service.into(), usage, &id, &mut buffer)
                    .unwrap_or(Identified { ty, key: &id });
                change.nodes.insert((node.ty, key_hash(node.key)));
            }
            _ => drop(change.whole_types.insert(ty)),
        }
    }
    Some(types.len())
}
