//! The stitched `Node` interface, and the gateway's `node` and `nodes`.

use apollo_compiler::ast::Type;
use apollo_compiler::{Name, name};

use super::members::Position;
use super::model::{MergedMember, MergedType, Types};
use crate::compose::report::{Collision, Report, listed};
use crate::compose::reshape::{NodeTypes, lookup_needed, with_lookup};
use crate::config::{Advice, Diagnostic};
use crate::graph::{FieldKind, Kind};

pub(crate) fn add(types: &mut Types<'_>, nodes: &NodeTypes, report: &mut Report) {
    let (id_type, node_type) = (Type::NonNullNamed(name!("ID")), Type::Named(name!("Node")));
    let global_id = MergedMember::of_gateway(nodes.id_field.clone(), id_type.clone(), "The global id of this object.");
    for (name, node) in &nodes.types {
        let Some(ty) = types.get_mut(name).filter(|ty| ty.kind == Kind::Object) else { continue };
        if !ty.related.contains(&name!("Node")) {
            ty.related.insert(0, name!("Node"));
        }
        if node.has_compound_key() {
            ty.members.shift_insert(
                0,
                nodes.id_field.clone(),
                MergedMember { kind: FieldKind::CompoundId, ..global_id.clone() },
            );
        }
    }

    types["Node"].members.entry(nodes.id_field.clone()).or_insert(global_id).ty = id_type.clone();

    let node = (name!("node"), node_type.clone(), "Fetches an object by its global id.", name!("id"), id_type.clone());
    let many = (
        name!("nodes"),
        node_type.list().non_null(),
        "Fetches objects by their global ids.",
        name!("ids"),
        id_type.list().non_null(),
    );
    for (name, ty, description, argument, argument_type) in [many, node] {
        let mut field =
            MergedMember { kind: FieldKind::NodeById, ..MergedMember::of_gateway(name.clone(), ty, description) };
        field.arguments.push(MergedMember::of_gateway(argument, argument_type, ""));
        let replaced = types["Query"].members.shift_insert(0, name.clone(), field);
        for part in replaced.iter().flat_map(|field| &field.parts).filter(|part| !part.member.is_hidden) {
            let message =
                format!("`Query.{name}` of `{}` is not Relay's, and the gateway needs that name", part.model.name);
            report.add_collision(
                Diagnostic::error(message).at(part.model.place_of(&part.member.own)),
                Collision::of_member(&part.ty.name, &name, [part.model.id]),
            );
        }
    }
}

/// A type without a global id must not become a `Node` through an interface that is one in another service.
pub(crate) fn keep_to_node_types(types: &mut Types<'_>, nodes: &NodeTypes, report: &mut Report) {
    let node = name!("Node");
    let is_stray = |ty: &&MergedType<'_>| {
        let says_so = ty.parts.iter().any(|(model, part)| model.implements_node(part));
        ty.kind == Kind::Object
            && ty.is_visible
            && ty.related.contains(&node)
            && !nodes.types.contains_key(&ty.name)
            && !says_so
    };
    let mut leaving: Vec<Name> = Vec::new();
    for ty in types.values().filter(is_stray) {
        let is_a_node = |name: &&Name| types.get(*name).is_some_and(|interface| interface.related.contains(&node));
        let interfaces: Vec<&Name> = ty.related.iter().filter(is_a_node).collect();
        if let Some((model, part)) = ty.parts.first()
            && !interfaces.is_empty()
        {
            let message = format!(
                "`{}` of `{}` is not a node type, so {}, which it implements, cannot implement `Node`",
                ty.name,
                model.name,
                listed(&interfaces)
            );
            let fix =
                with_lookup(Advice::new("to make it one"), model, part).unwrap_or_else(|| lookup_needed(model, part));
            report.add(Diagnostic::warning(message).at(model.place_of(&part.own)).with_help(fix));
        }
        leaving.extend(interfaces.into_iter().chain([&ty.name]).cloned());
    }
    leaving.iter().for_each(|name| types[name].related.retain(|interface| *interface != node));
}

/// Every node type implements the one `Node`, so a field of a service's own `Node` stays only if all have it.
pub(crate) fn keep_common_fields(types: &mut Types<'_>, nodes: &NodeTypes, report: &mut Report) {
    let implementers: Vec<_> = types
        .values()
        .filter(|ty| ty.kind != Kind::Union && ty.is_visible && ty.related.contains(&name!("Node")))
        .collect();
    let mut lost = Vec::new();
    for field in types["Node"].members.values().filter(|field| field.name != nodes.id_field) {
        let lacking: Vec<_> = implementers.iter().filter(|ty| !has_field(ty, field)).map(|ty| &ty.name).collect();
        if lacking.is_empty() {
            continue;
        }
        lost.push(field.name.clone());
        // No client knew `localId` by that name, so none can miss it.
        if let Some(part) = field.parts.first()
            && field.is_visible
            && field.name != "localId"
        {
            let message = format!(
                "`Node.{}` of `{}` is left out of the interface, as it is missing or different on {}",
                field.name,
                part.model.name,
                listed(lacking)
            );
            let warning = Diagnostic::warning(message).at(part.model.place_of(&part.member.own));
            report.add(warning.with_help("clients can select it on the types that have it"));
        }
    }
    types["Node"].members.retain(|name, _| !lost.contains(name));
}

fn has_field(ty: &MergedType<'_>, field: &MergedMember<'_>) -> bool {
    let Some(member) = ty.members.get(&field.name).filter(|member| member.is_visible) else { return false };
    let arguments = |of: &MergedMember<'_>| {
        let shown = of.arguments.iter().filter(|argument| argument.is_visible);
        let mut spelled: Vec<_> = shown.map(|argument| format!("{}: {}", argument.name, argument.ty)).collect();
        spelled.sort();
        spelled
    };
    // Where a service has the type implement its `Node`, the field may be a narrower one.
    let is_vouched_for = field.parts.iter().any(|declared| {
        ty.parts.iter().any(|(model, part)| model.id == declared.model.id && part.related.contains(&declared.ty.own))
    });
    is_vouched_for
        || (Position::Output.merge_types(&field.ty, &member.ty).is_some() && arguments(field) == arguments(member))
}
