//! Decides which of a mutation's root fields go to their service together.
//!
//! A service may run a request in one transaction, so its adjacent fields share a request. Only a join parts them,
//! since it must not see the next field's write. For a service with `atomic_mutations`, not even that does.

use std::ops::Range;

use super::collect::Set;
use super::workspace::Workspace;
use crate::budget::Halt;
use crate::fault::{GatewayError, excerpt};
use crate::graph::ServiceId;
use crate::plan::model::{ObjectId, ObjectPlan, Source};

/// Gives ranges of the root's output fields, which together cover all of them.
pub(super) fn group_writes<'a>(
    work: &mut Workspace<'a>,
    root: ObjectId,
    sets: &[Set<'a>],
) -> Result<Vec<Range<usize>>, Halt> {
    let (graph, object) = (work.graph, &mut work.objects[root]);
    let selected = work.collector.collect(Some(object.ty), sets)?;
    let mut groups: Vec<(Range<usize>, Option<ServiceId>)> = Vec::new();
    let mut is_open = false;
    for (position, (&id, collected)) in object.output.fields.iter().zip(selected.fields.values()).enumerate() {
        let field = &object.fields[id];
        // A field with a refused argument is read from no service, but it belongs to one.
        let declared = graph[object.ty].fields.get(&collected.first().name).and_then(|def| def.sources.first());
        let read = field.reads().first().and_then(|read| read.provider.service());
        let service = read.or(declared.map(|source| source.service));
        match groups.last_mut() {
            Some((range, known)) if is_open && (service.is_none() || service == *known) => range.end += 1,
            _ => groups.push((position..position + 1, service)),
        }
        let is_atomic =
            groups.last().and_then(|(_, service)| *service).is_some_and(|it| graph.services[it].has_atomic_mutations);
        is_open = is_atomic
            || match &field.source {
                Source::Composite(_, shape) => !work.shapes[*shape].has_joins,
                // This one nulls the response, and nothing may run after that.
                Source::Failed(_) => !field.wrapping.is_non_null(),
                _ => true,
            };
    }
    for (range, service) in &groups {
        if service.is_some_and(|service| graph.services[service].has_atomic_mutations) {
            refuse_all_or_none(object, range.clone());
        }
    }
    Ok(groups.into_iter().map(|(range, _)| range).collect())
}

/// A transaction with a field that cannot be sent is not begun.
fn refuse_all_or_none(root: &mut ObjectPlan, range: Range<usize>) {
    let ids = &root.output.fields[range];
    let refused = ids.iter().find_map(|&id| match &root.fields[id].source {
        Source::Failed(fault) => Some((root.fields[id].key.clone(), fault.extensions.code)),
        _ => None,
    });
    let Some((key, code)) = refused else { return };
    let message = format!("The field was not run, as {} in the same transaction was refused", excerpt(&key));
    for &id in ids {
        if !root.fields[id].reads().is_empty() {
            root.fields[id].source = Source::Failed(Box::new(GatewayError::new(code, message.clone())));
        }
    }
}
