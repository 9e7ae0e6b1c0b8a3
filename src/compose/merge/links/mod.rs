//! `[links.*]`: fields that no service has.

mod filling;
mod linker;
mod room;
mod to_node;
mod to_root;

use apollo_compiler::{Name, Node};

use super::model::{Merged, MergedMember, MergedType};
use crate::compose::report::Report;
use crate::compose::reshape::NodeTypes;
use crate::config::{Config, Diagnostic};
use crate::graph::Kind;
use linker::Linker;
pub(super) use room::link_sources;
use to_node::link_to_node;
use to_root::link_to_root;

pub(crate) fn add_links(config: &Config, merged: &mut Merged<'_>, nodes: &NodeTypes, report: &mut Report) {
    for (coordinate, link) in &config.settings.links {
        match fields_of(&Linker { config, merged, nodes, coordinate, link }) {
            Ok(fields) => {
                for (parent, field) in fields {
                    merged.types[&parent].members.insert(field.name.clone(), field);
                }
            }
            Err(problem) => report.add(problem),
        }
    }
}

/// A link on an interface is also on each type that implements it, unless that has a link of its own by that name.
fn fields_of<'m>(linker: &Linker<'_, 'm>) -> Result<Vec<(Name, MergedMember<'m>)>, Diagnostic> {
    let (parent, name) = linker.coordinate.split_once('.').unwrap_or_default();
    let Some(name) = Name::new(name).ok().filter(|name| !name.starts_with("__")) else {
        return Err(linker.error(&[], "must be named like `Product.seller`".into()));
    };
    let types = &linker.merged.types;
    let can_have_links =
        |ty: &&MergedType<'_>| matches!(ty.kind, Kind::Object | Kind::Interface) && (!ty.is_root || ty.name == "Query");
    let Some(parent) = types.get(parent).filter(can_have_links) else {
        let problem = linker
            .error(&[], format!("is on `{parent}`, which is not an object type or an interface that can have links"));
        return Err(problem.suggesting(parent, types.values().filter(can_have_links).map(|ty| ty.name.as_str())));
    };
    let has_own_link = |ty: &MergedType<'_>| linker.config.settings.links.contains_key(&format!("{}.{name}", ty.name));
    let implementers =
        types.values().filter(|ty| ty.kind != Kind::Union && ty.related.contains(&parent.name) && !has_own_link(ty));
    let mut fields = Vec::new();
    for ty in [parent].into_iter().chain(implementers) {
        if ty.members.get(&name).is_some_and(|existing| existing.is_visible) {
            let problem = if ty.name == parent.name {
                "an existing field".into()
            } else {
                format!("the existing field `{}.{name}`", ty.name)
            };
            return Err(linker.error(&[], format!("has the name of {problem}")).with_help(room::make_room(
                linker.config,
                linker.merged,
                linker.coordinate,
            )));
        }
        let mut field = match linker.link.to.split_once('.') {
            Some((root, field)) => link_to_root(linker, ty, name.clone(), root, field)?,
            None => link_to_node(linker, ty, name.clone())?,
        };
        field.description = linker.link.description.as_deref().map(Node::new_str).or(field.description);
        fields.push((ty.name.clone(), field));
    }
    Ok(fields)
}
