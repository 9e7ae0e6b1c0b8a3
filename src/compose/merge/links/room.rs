//! The advice for a link whose name a service's field has.

use apollo_compiler::Name;

use crate::compose::merge::model::{Merged, MergedType};
use crate::compose::read::{IdMark, free_name};
use crate::config::{Advice, Config, Link, LinkArgument};
use crate::graph::Kind;

/// Renames the field in every service, and has each link that reads it read the new name.
pub(super) fn make_room(config: &Config, merged: &Merged<'_>, coordinate: &str) -> String {
    let (parent, name) = coordinate.split_once('.').unwrap_or_default();
    let is_affected = |ty: &&MergedType<'_>| {
        ty.name == parent || (ty.kind != Kind::Union && ty.related.iter().any(|related| related == parent))
    };
    let types: Vec<_> = merged.types.values().filter(is_affected).collect();
    let parts: Vec<_> = types.iter().filter_map(|ty| ty.members.get(name)).flat_map(|field| &field.parts).collect();
    let otherwise = Advice::new("give the link another name");
    if parts.is_empty() || parts.iter().any(|part| part.member.id == IdMark::Own) {
        return otherwise.into();
    }

    let links = &config.settings.links;
    let is_taken = |name: &str| {
        types.iter().any(|ty| ty.members.contains_key(name) || links.contains_key(&format!("{}.{name}", ty.name)))
    };
    let is_key = links[coordinate].from.as_deref() == Some(name);
    let new_name = free_name(&format!("{name}{}", if is_key { "Id" } else { "Original" }), is_taken);
    let mut advice = Advice::new("rename the service's field");
    for part in parts {
        let declaring = part.model.interface_with(part.ty, &part.member.own).unwrap_or(part.ty);
        advice =
            advice.set(&part.model.table(), &["rename", &part.model.spell(declaring, &part.member.own)], &new_name);
    }
    let respelled = |source: &str| {
        let rest = source.strip_prefix(name).filter(|rest| rest.is_empty() || rest.starts_with('.'))?;
        Some(format!("{new_name}{rest}"))
    };
    let is_on = |coordinate: &str, ty: &Name| coordinate.split('.').next() == Some(ty.as_str());
    for (coordinate, link) in links.iter().filter(|(it, _)| types.iter().any(|ty| is_on(it, &ty.name))) {
        for (key, source) in link_sources(link) {
            if let Some(source) = respelled(source) {
                advice = advice.set(&["links", coordinate], &key, &source);
            }
        }
    }
    Advice::any_of([advice, otherwise])
}

/// The fields of the parent that a link reads, each after the key that names it.
pub(crate) fn link_sources(link: &Link) -> Vec<(Vec<&str>, &str)> {
    let mut sources: Vec<_> = link.from.iter().map(|from| (vec!["from"], from.as_str())).collect();
    link.args.iter().for_each(|(key, argument)| collect_sources(vec!["args", key], argument, &mut sources));
    sources
}

fn collect_sources<'c>(key: Vec<&'c str>, argument: &'c LinkArgument, into: &mut Vec<(Vec<&'c str>, &'c str)>) {
    match argument {
        LinkArgument::Field(source) => into.push((key, source)),
        LinkArgument::Nested(inner) => {
            inner.iter().for_each(|(name, it)| collect_sources([&key[..], &[name.as_str()]].concat(), it, into));
        }
    }
}
