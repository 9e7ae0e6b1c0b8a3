//! With `node.enabled = false` no id is respelled, so services that pass ids to each other must spell them alike.

use apollo_compiler::Name;

use super::model::Merged;
use crate::compose::read::Model;
use crate::compose::report::Report;
use crate::compose::reshape::NodeTypes;
use crate::config::Diagnostic;

pub(crate) const HELP: &str = "\
if they do spell those ids alike, give both the same `ids`
or translate ids, and leave `id` as it is for clients:
[node]
id_field = \"globalId\"";

pub(crate) fn check_shared_nodes(merged: &Merged<'_>, nodes: &NodeTypes, report: &mut Report) {
    for ty in nodes.types.keys().filter_map(|name| merged.types.get(name)) {
        let Some(((first, _), others)) = ty.parts.split_first() else { continue };
        if let Some(problem) = others.iter().find_map(|(other, _)| mismatch(nodes, &ty.name, first, other)) {
            let place = first.config.place(&["node", "enabled"]);
            report.add(Diagnostic::error(format!("a join {problem}")).at(place).with_help(HELP));
        }
    }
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
