//! Federation's entity interfaces, and the `@interfaceObject` types that stand for them in other subgraphs.

use apollo_compiler::Name;

use super::model::{MergedMember, MergedType, Types};
use crate::compose::read::{Definition, Member, Model};
use crate::compose::report::Report;
use crate::config::Diagnostic;
use crate::graph::Kind;

fn implementations<'t, 'a>(types: &'t Types<'a>, interface: &'t Name) -> impl Iterator<Item = &'t MergedType<'a>> {
    types.values().filter(move |ty| ty.kind == Kind::Object && ty.related.contains(interface))
}

/// One subgraph's `@inaccessible` holds for all.
fn is_inaccessible(types: &Types<'_>, ty: &Definition, field: &Member) -> bool {
    types.get(&ty.name).is_some_and(|ty| {
        let mut parts = ty.members.get(&field.name).into_iter().flat_map(|field| &field.parts);
        !ty.is_visible || parts.any(|part| part.member.federation.is_inaccessible)
    })
}

pub(crate) fn check(types: &Types<'_>, report: &mut Report) {
    let mut refuse = |model: &Model<'_>, part: &Definition, problem: String| {
        report.add(
            Diagnostic::error(format!("`{}` has `{}` {problem}", model.name, part.own)).at(model.place_of(&part.own)),
        );
    };
    let is_entity_interface =
        |part: &Definition| part.kind == Kind::Interface && part.keys.iter().any(|key| key.is_resolvable);
    for (interface, &(model, part)) in types.values().flat_map(|ty| ty.parts.iter().map(move |part| (ty, part))) {
        let declares = |ty: &MergedType<'_>| ty.parts.iter().any(|(other, _)| other.id == model.id);
        if is_entity_interface(part)
            && let Some(unknown) = implementations(types, &interface.name).find(|ty| !declares(ty))
        {
            refuse(
                model,
                part,
                format!("as an interface with a `@key`, so it must declare `{}`, which implements it", unknown.name),
            );
        }
        if !part.is_interface_object {
            continue;
        }
        let is_returned = model
            .types
            .values()
            .any(|ty| ty.members.iter().any(|field| *field.target() == part.own && !is_inaccessible(types, ty, field)));
        let mut interfaces =
            implementations(types, &interface.name).flat_map(|ty| &ty.related).filter_map(|name| types.get(name));
        let is_second_view = |other: &&MergedType<'_>| {
            other.name.as_str() < interface.name.as_str()
                && other.parts.iter().any(|(owner, part)| owner.id == model.id && part.is_interface_object)
        };
        let problem = if interface.parts.iter().all(|(_, part)| part.is_interface_object) {
            "no subgraph defines that interface".to_owned()
        } else if is_returned
            && !interface.parts.iter().any(|(_, part)| is_entity_interface(part))
            && implementations(types, &interface.name).next().is_some()
        {
            "no subgraph gives that interface a resolvable `@key`, so none can tell which type such an object is"
                .to_owned()
        } else if let Some(other) = interfaces.find(is_second_view) {
            format!("also `{}`, and one type implements both", other.name)
        } else {
            continue;
        };
        refuse(model, part, format!("as an `@interfaceObject`, but {problem}"));
    }
}

/// What an `@interfaceObject` adds to an interface, it adds to every implementation.
pub(crate) fn spread(types: &mut Types<'_>) {
    let mut additions = Vec::new();
    for (interface, field) in types.values().flat_map(|ty| ty.members.values().map(move |field| (ty, field))) {
        let parts: Vec<_> = field.parts.iter().filter(|part| part.ty.is_interface_object).copied().collect();
        if !parts.is_empty() {
            additions.push((interface.name.clone(), MergedMember { parts, ..field.clone() }));
        }
    }
    for (interface, field) in additions {
        for ty in types.values_mut().filter(|ty| ty.kind != Kind::Union && ty.related.contains(&interface)) {
            match ty.members.get_mut(&field.name) {
                Some(existing) => existing.parts.extend(&field.parts),
                None => drop(ty.members.insert(field.name.clone(), field.clone())),
            }
        }
    }
}
