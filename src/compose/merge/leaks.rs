//! A field that is made from a protected one gives it away, so it must be protected as strongly.

use apollo_compiler::Name;
use apollo_compiler::ast::Selection;

use crate::compose::report::Report;
use crate::config::Diagnostic;
use crate::graph::{FieldDef, FieldKind, Graph, Kind, TypeId};

/// A field, and one that its value is made from.
struct Derivation<'g> {
    /// Completes a sentence that starts with the field and ends with the source.
    how: &'static str,
    source: (TypeId, &'g Name),
}

pub(super) fn check_derived_fields(graph: &Graph, report: &mut Report) {
    let protection = &graph.protection;
    if protection.guards.is_empty() {
        return;
    }
    for (index, def) in graph.types.values().enumerate().filter(|(_, def)| def.kind == Kind::Object && def.is_visible) {
        let ty = TypeId::new(index);
        for (name, field) in def.fields.iter().filter(|(_, field)| field.is_visible) {
            let is_leak = |it: &Derivation<'_>| {
                !protection.implies(protection.of_field(ty, name), protection.of_field(it.source.0, it.source.1))
            };
            if let Some(Derivation { how, source: (holder, source) }) =
                all_derivations(graph, ty, name, field).into_iter().find(is_leak)
            {
                report.add(Diagnostic::error(format!(
                    "`{}.{name}` {how} `{}.{source}`, which is protected, so it must be protected at least as strongly",
                    def.name, graph[holder].name
                )));
            }
        }
    }
}

/// A field that clients cannot see needs no guard of its own, so what it is made from counts for those made from it.
fn all_derivations<'g>(graph: &'g Graph, ty: TypeId, name: &Name, field: &'g FieldDef) -> Vec<Derivation<'g>> {
    let (mut found, mut next) = (derivations(graph, ty, name, field), 0);
    while let Some(&Derivation { source: (holder, source), .. }) = found.get(next) {
        next += 1;
        let Some(def) = graph[holder].fields.get(source) else { continue };
        if def.is_visible && graph[holder].is_visible {
            continue;
        }
        for further in derivations(graph, holder, source, def) {
            if found.iter().all(|known| known.source != further.source) {
                found.push(Derivation { how: "is made, through a hidden field, from", ..further });
            }
        }
    }
    found
}

fn derivations<'g>(graph: &'g Graph, ty: TypeId, name: &Name, field: &'g FieldDef) -> Vec<Derivation<'g>> {
    let mut found = Vec::new();
    match &field.kind {
        FieldKind::LinkToNode { from: inputs } | FieldKind::LinkToRoot { arguments: inputs, .. } => {
            add_selected(graph, ty, inputs, "links from", &mut found);
        }
        FieldKind::CompoundId => {
            let key = graph[ty].node.as_ref().map_or(&[][..], |node| &node.compound);
            add_selected(graph, ty, key, "is a global id made from", &mut found);
        }
        _ => {}
    }
    for source in &field.sources {
        add_selected(graph, ty, &source.requires, "requires", &mut found);
    }
    // A global id and the key that it is made from are one field of their service.
    let is_same = |other: &FieldDef| {
        other.sources.iter().any(|a| field.sources.iter().any(|b| a.service == b.service && a.own == b.own))
    };
    if graph[ty].node.is_some() {
        let twins = graph[ty].fields.iter().filter(|(other, def)| *other != name && is_same(def));
        found.extend(twins.map(|(other, _)| Derivation { how: "holds the same key as", source: (ty, other) }));
    }
    found
}

fn add_selected<'g>(
    graph: &'g Graph,
    ty: TypeId,
    selections: &'g [Selection],
    how: &'static str,
    found: &mut Vec<Derivation<'g>>,
) {
    for selection in selections {
        match selection {
            Selection::Field(field) => {
                for &holder in &graph[ty].possible {
                    found.push(Derivation { how, source: (holder, &field.name) });
                }
                if let Some(def) = graph[ty].fields.get(&field.name) {
                    add_selected(graph, def.target, &field.selection_set, how, found);
                }
            }
            Selection::InlineFragment(fragment) => {
                let on = fragment.type_condition.as_ref().and_then(|name| graph.type_named(name));
                add_selected(graph, on.unwrap_or(ty), &fragment.selection_set, how, found);
            }
            Selection::FragmentSpread(_) => {}
        }
    }
}
