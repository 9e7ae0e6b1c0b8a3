//! Stores a part that has just been fetched, with all that it depends on.

use super::naming::{node_by, node_of};
use super::outline::{OutlinedPart, outline_of_part};
use super::reads::Reads;
use crate::budget::Halt;
use crate::cache::{Dependencies, NodeKey};
use crate::execute::data::{Object, Walk};
use crate::execute::fetch::{Fetcher, FreshPart};
use crate::graph::{IdUse, Provider, ServiceId};
use crate::insight::{Fate, Reading};
use crate::json::{Ref, Tape, write_comma, write_key};
use crate::plan::{Call, FieldPlan, Join, JoinInput, Leaf, Source};

const STEPS_PER_PART: usize = 400;

/// Hands a part to the store, or to whatever observes the run. A part with an error in it is left out, and so is one
/// that its object no longer reads.
pub(crate) fn store_part(fetcher: &Fetcher<'_>, fresh: &FreshPart) -> Result<(), Halt> {
    let (context, walk, wanted) = (fetcher.context(), fetcher.walk(), &fresh.wanted);
    let (object, fetch) = (walk.data.object(fresh.record), &context.plan.fetches[fresh.fetch]);
    let join = object.plan.parts[fresh.part].join.map(|join| &object.plan.joins[join]);
    let (Some(access), Some(join), Provider::Service(service)) = (&context.parts, join, fetch.provider) else {
        return Ok(());
    };
    let tell_history = |fate| {
        if let Some((history, names)) = access.history.zip(wanted.names) {
            history.note_fetch(context.graph, names, fate);
        }
        Ok(())
    };
    // The next run of a live query must not find an older part than this one.
    if context.is_watched && access.comparison.is_none() {
        access.cache.store.remove_older(&wanted.key, access.start);
    }
    if fresh.freshness.forbids_storing() && access.comparison.is_none() {
        let is_by_headers = fresh.freshness.is_forbidden_by_headers();
        return tell_history(if is_by_headers { Fate::ForbiddenByService } else { Fate::NotStorable });
    }
    let Some(json) = json_of(walk.tape(), &fetch.call, fresh.value) else { return tell_history(Fate::Refused) };
    context.budget.spend(STEPS_PER_PART + json.len() / 2)?;
    if walk.data.is_replaced(fresh.record) {
        return Ok(());
    }
    let mut outline = None;
    if context.outlines || access.history.is_some() {
        let node = if context.graph[object.plan.ty].has_identity() { node_for(walk, object, join)? } else { None };
        outline =
            outline_of_part(fetcher, OutlinedPart { object, join, value: fresh.value, service, node }, json.len())?;
    }
    if let Some(comparison) = access.comparison {
        if let Some(outline) = &outline {
            comparison.note_fetch(&wanted.key, &json, outline);
        }
        return Ok(());
    }

    let mut found = dependencies_of_part(fetcher, fresh, object, join, service)?;
    if found.freshness.forbids_storing() {
        return tell_history(Fate::NotStorable);
    }
    let store = &access.cache.store;
    if context.outlines {
        found.outline.clone_from(&outline);
    }
    let is_refused =
        wanted.is_worth_storing && store.insert(&wanted.key, &[], &json, context.graph, &found, access.start).is_none();
    match outline {
        Some(outline) if access.history.is_some() => {
            if is_refused && !store.has_purged(context.graph, &found, access.start) {
                return tell_history(Fate::NotStorable);
            }
            let basis = store.basis(context.graph, &found, access.start);
            tell_history(Fate::Read(Reading { basis, outline, was_stored: wanted.is_worth_storing }))
        }
        _ => Ok(()),
    }
}

fn dependencies_of_part<'a>(
    fetcher: &Fetcher<'a>,
    fresh: &FreshPart,
    object: Object<'a>,
    join: &'a Join,
    service: ServiceId,
) -> Result<Dependencies, Halt> {
    let (context, walk) = (fetcher.context(), fetcher.walk());
    // A link that passes on another field than the id may be shared by several parents, so it depends on them all.
    let is_own_id = |input: &JoinInput| is_id(&object.plan.fields[input.field]);
    let is_link =
        object.plan.fields.iter().flat_map(FieldPlan::reads).any(|read| read.part == join.part && read.is_link());
    let is_own = context.graph[object.plan.ty].has_identity() && (!is_link || join.inputs.iter().any(is_own_id));
    let node = if is_own { node_for(walk, object, join)? } else { None };
    let mut reads = Reads::new(context.graph, Some(service));
    reads.join(walk, object, join, fresh.value, node, is_own)?;

    let mut found = reads.found;
    // The owner may answer an old id with a newer one, which is the one that mutations name.
    if object.plan.gate.as_ref().is_some_and(|gate| gate.part == join.part) {
        found.nodes.extend(node_of(walk, object)?);
    }
    found.freshness = found.freshness.and(fresh.freshness);
    found.services.push(service);
    let variables = context.plan.fetches[fresh.fetch].signature.iter().flat_map(|signature| &signature.variables);
    for nodes in variables.map(|&variable| context.bound.nodes_in(variable)) {
        context.budget.spend(1 + nodes.len() * 8)?;
        found.nodes.extend(nodes.iter().map(|node| (node.ty, node.key_hash)));
    }
    Ok(found)
}

fn is_id(field: &FieldPlan) -> bool {
    matches!(field.source, Source::Leaf(_, Leaf { id: IdUse::Own(_), .. }) | Source::CompoundId(_))
}

/// The node that a join is for. Its key says so even if the node does not exist, or if its owner has yet to answer.
fn node_for<'a>(walk: Walk<'_, 'a>, object: Object<'a>, join: &Join) -> Result<Option<NodeKey>, Halt> {
    match join.inputs.iter().find(|input| is_id(&object.plan.fields[input.field])) {
        Some(id) => node_by(walk, object, std::slice::from_ref(id)),
        None => node_of(walk, object),
    }
}

/// Gives `None` if there is an error in it. Root fields share one object, of which each keeps its own entry.
fn json_of(tape: &Tape, call: &Call, value: Ref) -> Option<Vec<u8>> {
    let mut json = Vec::new();
    let Call::Root { aliases, .. } = call else {
        if tape.has_marks(value) {
            return None;
        }
        tape.write(value, &mut json);
        return Some(json);
    };
    if tape.is_marked(value) {
        return None;
    }
    json.push(b'{');
    for (index, alias) in aliases.iter().enumerate() {
        write_comma(&mut json, index);
        write_key(&mut json, alias);
        tape.write(tape.get(value, alias).filter(|&field| !tape.has_marks(field))?, &mut json);
    }
    json.push(b'}');
    Some(json)
}
