//! Leaves out types without members. Servers such as Hasura run with them, but no valid schema can show one.

use apollo_compiler::Name;
use apollo_compiler::ast::Value;
use foldhash::HashSet;

use super::naming::hide_dependents;
use crate::compose::read::{Definition, Member, Model};
use crate::compose::report::{Report, listed};
use crate::config::Diagnostic;
use crate::graph::Kind;

/// The types must have their stitched names.
pub(super) fn hide_empty_types(models: &mut [Model<'_>], report: &mut Report) {
    for index in 0..models.len() {
        let model = &models[index];
        let is_left_out = |ty: &&Definition| !ty.is_hidden && is_empty(ty) && !is_filled_elsewhere(ty, model, models);
        let empty: Vec<Name> = model.types.values().filter(is_left_out).map(|ty| ty.own.clone()).collect();
        if !empty.is_empty() {
            hide(&mut models[index], &empty, report);
        }
    }
}

fn is_empty(ty: &Definition) -> bool {
    match ty.kind {
        Kind::Object | Kind::Interface | Kind::Input | Kind::Enum => ty.members.is_empty(),
        Kind::Union => ty.related.is_empty(),
        _ => false,
    }
}

/// The gateway gives `Node` its id. A link may give a type its fields, and so may another subgraph. A subgraph needs no
/// query fields of its own.
fn is_filled_elsewhere(ty: &Definition, model: &Model<'_>, models: &[Model<'_>]) -> bool {
    if ty.name == "Node" && model.types.values().any(|other| model.implements_node(other)) {
        return true;
    }
    if model.config.settings.links.keys().any(|coordinate| coordinate.split('.').next() == Some(ty.name.as_str())) {
        return true;
    }
    if !model.is_subgraph() || !ty.kind.is_composite() {
        return false;
    }
    let mut of_subgraphs = models.iter().filter(|other| other.is_subgraph()).flat_map(|other| other.types.values());
    ty.name == "Query" || of_subgraphs.any(|other| other.name == ty.name && !is_empty(other))
}

fn hide(model: &mut Model<'_>, empty: &[Name], report: &mut Report) {
    // What the config's `hide` takes along is settled first, so that the warning does not name it.
    if model.types.values().any(|ty| ty.is_hidden) {
        while hide_dependents(model) {}
    }
    let shown_before = shown(model);
    for own in empty {
        let ty = &mut model.types[own];
        // The stitched schema has a `Query` in any case, and other services fill it.
        ty.is_hidden = ty.name != "Query";
    }
    while hide_dependents(model) {}
    drop_defaults_with_hidden_fields(model);

    let still_shown: HashSet<String> = shown(model).into_iter().collect();
    let mut lost: Vec<String> = Vec::new();
    for coordinate in shown_before {
        let parent = lost.last().and_then(|parent| coordinate.strip_prefix(parent.as_str()));
        let went_with_its_parent = parent.is_some_and(|rest| rest.starts_with(['.', '(']));
        if !still_shown.contains(&coordinate) && !went_with_its_parent && empty.iter().all(|own| *own != *coordinate) {
            lost.push(coordinate);
        }
    }
    let mut message = format!("{} of `{}` left out, as GraphQL allows no empty type", listed(empty), model.name);
    if !lost.is_empty() {
        message += &format!("; that also leaves out {}", listed(&lost));
    }
    report.add(Diagnostic::warning(message).at(model.place_of(&empty[0])));
}

/// The coordinates of all that is not hidden, with a parent before its children.
fn shown(model: &Model<'_>) -> Vec<String> {
    let mut coordinates = Vec::new();
    let with_arguments = |coordinate: String, member: &Member| {
        let arguments = member.arguments.iter().filter(|argument| !argument.is_hidden);
        let arguments: Vec<_> = arguments.map(|argument| format!("{coordinate}({}:)", argument.own)).collect();
        [vec![coordinate], arguments].concat()
    };
    for ty in model.types.values().filter(|ty| !ty.is_hidden) {
        coordinates.push(ty.own.to_string());
        for member in ty.members.iter().filter(|member| !member.is_hidden) {
            coordinates.extend(with_arguments(format!("{}.{}", ty.own, member.own), member));
        }
    }
    for directive in &model.directives {
        coordinates.extend(with_arguments(format!("@{}", directive.signature.own), &directive.signature));
    }
    coordinates
}

/// Such a default cannot be shown. The service still applies it, so the input becomes optional.
fn drop_defaults_with_hidden_fields(model: &mut Model<'_>) {
    let inputs: Vec<Definition> = model.types.values().filter(|ty| ty.kind == Kind::Input).cloned().collect();
    let mut drop_default = |input: &mut Member| {
        if input.default.as_ref().is_some_and(|default| has_hidden_field(default, input.target(), &inputs)) {
            (input.default, input.ty, input.own_type) =
                (None, input.ty.clone().nullable(), input.own_type.clone().nullable());
        }
    };
    let signatures = model.directives.iter_mut().map(|directive| &mut directive.signature);
    for member in model.types.values_mut().flat_map(|ty| &mut ty.members).chain(signatures) {
        member.visit_mut(&mut drop_default);
    }
}

fn has_hidden_field(value: &Value, ty: &Name, inputs: &[Definition]) -> bool {
    match value {
        Value::List(items) => items.iter().any(|item| has_hidden_field(item, ty, inputs)),
        Value::Object(entries) => {
            let Some(input) = inputs.iter().find(|input| input.own == *ty && !input.is_hidden) else { return false };
            entries.iter().any(|(name, value)| {
                input.member(name).is_some_and(|it| it.is_hidden || has_hidden_field(value, it.target(), inputs))
            })
        }
        _ => false,
    }
}
