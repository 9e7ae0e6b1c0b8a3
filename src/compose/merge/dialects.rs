//! With `node.enabled = false` no id is respelled, so services that pass ids to each other must spell them alike.

use apollo_compiler::Name;

use super::model::Merged;
use crate::compose::read::{Model, free_name};
use crate::compose::report::Report;
use crate::compose::reshape::NodeTypes;
use crate::config::{Advice, Diagnostic, Dialect};

pub(crate) fn check_shared_nodes(merged: &Merged<'_>, nodes: &NodeTypes, report: &mut Report) {
    for ty in nodes.types.keys().filter_map(|name| merged.types.get(name)) {
        let Some(((first, _), others)) = ty.parts.split_first() else { continue };
        if let Some(problem) = others.iter().find_map(|(other, _)| mismatch(nodes, &ty.name, first, other)) {
            let place = first.config.place(&["node", "enabled"]);
            let models: Vec<_> = ty.parts.iter().map(|(model, _)| *model).collect();
            let help = help(merged, &ty.name, &models);
            report.add(Diagnostic::error(format!("a join {problem}")).at(place).with_help(help));
        }
    }
}

/// For services that pass each other ids of `node`.
pub(crate) fn help(merged: &Merged<'_>, node: &Name, models: &[&Model<'_>]) -> String {
    let id_field = free_name("globalId", |name| merged.types.values().any(|ty| ty.members.contains_key(name)));
    let translate = Advice::new("translate ids, and leave `id` as it is for clients")
        .line(&["node"], "enabled = true".into())
        .set(&["node"], &["id_field"], &id_field);

    // `local` is the default, so another dialect is the one that someone chose.
    let dialect = models.iter().map(|model| model.dialect_of(node)).find(|dialect| *dialect != Dialect::Local);
    let spelled = if dialect == Some(Dialect::Global) { "global" } else { "relay" };
    let mut alike = Advice::new("if they do spell those ids alike, say so");
    for model in models.iter().filter(|model| Some(model.dialect_of(node)) != dialect) {
        alike = match model.types.values().find(|ty| ty.name == *node && !ty.is_hidden) {
            Some(ty) => alike.set(&model.table(), &["types", &ty.own, "ids"], spelled),
            None => alike.set(&model.table(), &["ids"], spelled),
        };
    }
    Advice::any_of([translate, alike])
}

/// Says so if an id of `node` that one service gives would mean nothing to the other.
pub(crate) fn mismatch(nodes: &NodeTypes, node: &Name, one: &Model<'_>, other: &Model<'_>) -> Option<String> {
    if nodes.is_exposed || one.dialect_of(node) == other.dialect_of(node) {
        return None;
    }
    Some(format!(
        "passes ids of `{node}` between `{}` and `{}`, whose `ids` differ, but with `node.enabled = false` none is translated",
        one.name, other.name
    ))
}
