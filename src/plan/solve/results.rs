//! What a mutation's declared result holds, and which of its fields the gateway may select to find the nodes in it.

use apollo_compiler::Name;
use foldhash::HashSet;

use crate::budget::{Budget, Halt};
use crate::config::Dialect;
use crate::graph::{FieldDef, FieldSource, Graph, IdUse, Kind, Nature, ServiceId, TypeId, plain_name, words_of};
use crate::plan::model::{DeclaredWrite, Outcomes};

/// A field of an object in a mutation's result that can show a node.
pub(super) struct ResultField<'g> {
    pub(super) name: &'g Name,
    pub(super) def: &'g FieldDef,
    pub(super) source: &'g FieldSource,
    pub(super) outcomes: Outcomes,
    /// Whether its value, selected without arguments, shows all its nodes.
    pub(super) shows_all: bool,
    /// Whether the gateway may select it unasked.
    pub(super) may_be_probed: bool,
}

/// The fields that `service` declares on `ty`, but for the ways back into the graph.
fn declared(graph: &Graph, service: ServiceId, ty: TypeId) -> impl Iterator<Item = (&Name, &FieldDef, &FieldSource)> {
    let fields = graph[ty].fields.iter().filter_map(move |(name, def)| Some((name, def, def.source(service)?)));
    fields.filter(|(_, _, source)| source.own != "viewer" && graph[source.target].nature != Nature::Entrance)
}

/// What the value of a field can hold, up to the first node on each path.
pub(super) fn outcomes_of(graph: &Graph, field: &FieldSource, budget: &Budget) -> Result<Outcomes, Halt> {
    const STEPS_PER_FIELD: usize = 8;
    let service = field.service;
    let mut outcomes = Outcomes { are_alternatives: !field.own_type.is_list(), ..Outcomes::default() };
    let (mut pending, mut seen) = (vec![field], HashSet::default());
    while let Some(field) = pending.pop() {
        let possible = match field.id {
            IdUse::Reference(ty) => &graph[ty].possible,
            _ => graph[field.target].source(service).map_or(&[][..], |source| &source.possible),
        };
        budget.spend(STEPS_PER_FIELD + possible.len())?;
        // An interface object stands for each implementation of its interface.
        for &ty in possible.iter().flat_map(|&ty| &graph[ty].possible).filter(|&&ty| seen.insert(ty)) {
            let def = &graph[ty];
            if def.has_identity() || graph[field.target].has_identity() {
                outcomes.identified.push(ty);
            } else if def.nature != Nature::Entrance {
                if def.nature == Nature::Plain {
                    outcomes.plain.push(ty);
                }
                let before = pending.len();
                pending.extend(
                    declared(graph, service, ty)
                        .map(|(_, _, source)| source)
                        .filter(|source| can_show_nodes(graph, ty, source)),
                );
                outcomes.are_alternatives &= pending.len() == before;
            }
        }
    }
    Ok(outcomes)
}

/// An id counts in a payload, as `deletedId` does. In a plain object it is only a reference.
fn can_show_nodes(graph: &Graph, parent: TypeId, field: &FieldSource) -> bool {
    let names_a_node = match field.id {
        IdUse::Reference(_) => true,
        IdUse::Untyped => graph.services[field.service].dialect != Dialect::Local,
        IdUse::NotAnId | IdUse::Own(_) => false,
    };
    graph[field.target].kind.is_composite() || (names_a_node && graph[parent].nature == Nature::Wrapper)
}

pub(super) fn result_fields<'g>(
    graph: &'g Graph,
    service: ServiceId,
    ty: TypeId,
    budget: &Budget,
) -> Result<Vec<ResultField<'g>>, Halt> {
    let mut fields = Vec::new();
    for (name, def, source) in declared(graph, service, ty).filter(|(_, _, source)| can_show_nodes(graph, ty, source)) {
        let (outcomes, target) = (outcomes_of(graph, source, budget)?, &graph[source.target]);
        if outcomes.identified.is_empty() && target.kind.is_composite() {
            continue;
        }
        let is_list = source.own_type.is_list();
        let is_paged = target.is_connection || graph[ty].is_connection || (is_list && !source.arguments.is_empty());
        let needs_arguments = source.arguments.iter().any(|it| it.own_type.is_non_null() && it.default.is_none());
        let shows_all = !is_paged && !needs_arguments && !source.is_external && source.requires.is_empty();
        // Plain objects can lead to one another without end, and their lists can be of any length.
        let is_near = graph[ty].nature == Nature::Wrapper
            || (!is_list && target.possible.iter().all(|&ty| graph[ty].has_identity()));
        // A non-null field that fails would take the client's fields with it.
        // Hiding is the way out where a service fails the whole mutation for a field that the caller may not read.
        let is_harmless = !source.own_type.is_non_null() && !source.is_hidden && only_reads(graph, ty, source);
        let may_be_probed = shows_all && is_near && is_harmless;
        fields.push(ResultField { name, def, source, outcomes, shows_all, may_be_probed });
    }
    Ok(fields)
}

/// In `post(id: 1) { publish }` the inner field is the mutation, and selecting it unasked would run it.
fn only_reads(graph: &Graph, parent: TypeId, field: &FieldSource) -> bool {
    let is_named_for_its_type =
        plain_name(&words_of(&field.own)) == plain_name(&words_of(graph.name_in(field.service, field.target)));
    is_payload(graph, parent)
        || (!graph[parent].name.contains("Mutation") && (is_named_for_its_type || field.id != IdUse::NotAnId))
}

/// Whether the fields of a type surely change nothing.
fn is_payload(graph: &Graph, ty: TypeId) -> bool {
    const ENDINGS: [&str; 6] = ["Payload", "Result", "Response", "Output", "Success", "Edge"];
    let (def, words) = (&graph[ty], words_of(&graph[ty].name));
    let has_ending = words.last().is_some_and(|last| ENDINGS.iter().any(|ending| last.eq_ignore_ascii_case(ending)));
    has_ending || def.nature != Nature::Wrapper || def.is_connection || def.fields.contains_key("clientMutationId")
}

/// Whether a mutation's result may be an object whose fields are the real mutations.
pub(super) fn may_be_namespace(graph: &Graph, field: &FieldSource) -> bool {
    let result = &graph[field.target];
    if result.kind != Kind::Object || is_payload(graph, field.target) {
        return false;
    }
    // Graphene calls the payload of `updateBook` an `UpdateBookMutation`.
    let is_named_for_it =
        result.name.strip_suffix("Mutation").is_some_and(|name| name.eq_ignore_ascii_case(&field.own))
            && graph.services[field.service].keys.subject_of(&field.own).is_some();
    let has_an_id = || declared(graph, field.service, field.target).any(|(_, _, it)| it.id != IdUse::NotAnId);
    (field.arguments.is_empty() && !has_an_id())
        || (result.name.contains("Mutation") && !is_named_for_it)
        || declared(graph, field.service, field.target).any(|(_, _, it)| !it.arguments.is_empty())
}

pub(super) fn write_of(graph: &Graph, field: &FieldSource, budget: &Budget) -> Result<DeclaredWrite, Halt> {
    let outcomes = outcomes_of(graph, field, budget)?;
    Ok(DeclaredWrite { own_name: field.own.clone(), outcomes, may_be_namespace: may_be_namespace(graph, field) })
}
