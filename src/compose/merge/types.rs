//! Merges the services' types by stitched name.

use apollo_compiler::{Name, name};
use foldhash::HashMap;

use super::directives::merge_directives;
use super::members::{Conflicts, Position};
use super::model::{Merged, MergedMember, MergedType, Types};
use super::sharing::merge_members;
use super::{interface_objects, node_interface};
use crate::compose::read::{Definition, Member, Model, rewrap};
use crate::compose::report::{Collision, Report, listed};
use crate::compose::reshape::NodeTypes;
use crate::config::Diagnostic;
use crate::graph::{Kind, OrderedMap};

pub(crate) fn merge_types<'a>(models: &'a [Model<'a>], nodes: &NodeTypes, report: &mut Report) -> Merged<'a> {
    let mut types = group_types(models, nodes, report);
    let viewers = viewer_fields(&types, nodes);
    let conflicts = Conflicts::new(models, &types, nodes, &viewers);
    for ty in types.values_mut() {
        ty.viewer_field = viewers.get(&ty.name).cloned();
        ty.members = merge_members(ty, &conflicts, report);
    }
    if nodes.is_exposed {
        node_interface::add(&mut types, nodes, report);
    }
    interface_objects::check(&types, report);
    interface_objects::spread(&mut types);
    inherit_interfaces(&mut types);
    if nodes.is_exposed {
        node_interface::keep_to_node_types(&mut types, nodes, report);
        node_interface::keep_common_fields(&mut types, nodes, report);
    }
    fit_interfaces(&mut types, report);
    types.sort_by(|a, _, b, _| a.as_str().cmp(b));
    Merged {
        directives: merge_directives(models, &types, &conflicts, report),
        types,
        description: models.iter().find_map(|model| model.description.clone()),
    }
}

fn kind_name(kind: Kind, is_root: bool) -> &'static str {
    match kind {
        _ if is_root => "a root type",
        Kind::Object => "an object type",
        Kind::Interface => "an interface",
        Kind::Union => "a union",
        Kind::Enum => "an enum",
        Kind::Input => "an input type",
        _ => "a scalar",
    }
}

fn group_types<'a>(
    models: &'a [Model<'a>],
    nodes: &NodeTypes,
    report: &mut Report,
) -> OrderedMap<Name, MergedType<'a>> {
    let mut types = OrderedMap::default();
    types.insert(name!("Query"), MergedType { is_root: true, ..MergedType::new(name!("Query"), Kind::Object) });
    if nodes.is_exposed {
        types.insert(name!("Node"), MergedType::new(name!("Node"), Kind::Interface));
    }
    for (model, definition) in
        models.iter().flat_map(|model| model.types.values().map(move |ty| (model, ty))).filter(|(_, ty)| !ty.is_hidden)
    {
        let (name, own, is_root) = (&definition.name, &definition.own, model.is_root(&definition.own));
        let kind = if definition.is_interface_object { Kind::Interface } else { definition.kind };
        // Two of one name in one service were reported when they were named.
        let is_twin = types
            .get(name)
            .and_then(|ty: &MergedType<'_>| ty.parts.last())
            .is_some_and(|(last, _)| last.id == model.id);
        if !is_root && (is_twin || model.roots.iter().flatten().any(|root| model.types[root].name == *name)) {
            report.conflicted.insert(name.to_string());
            continue;
        }
        let ty =
            types.entry(name.clone()).or_insert_with(|| MergedType { is_root, ..MergedType::new(name.clone(), kind) });
        let first = ty.parts.first().map_or("the gateway".into(), |(first, _)| format!("`{}`", first.name));
        let marks =
            |ty: &Definition| (ty.directives.has("oneOf"), ty.directives.get("specifiedBy").map(ToString::to_string));
        let differences = ty.parts.iter().filter_map(|&(other, part)| match (marks(part), marks(definition)) {
            ((a, _), (b, _)) if a != b => Some((other, "`@oneOf`")),
            ((_, Some(a)), (_, Some(b))) if a != b => Some((other, "`@specifiedBy`")),
            _ => None,
        });
        let describe = |(other, directive): (&Model<'_>, &str)| {
            format!("`{}` and `{}` disagree on {directive} for `{name}`", other.name, model.name)
        };
        // Federation composes subgraphs that differ in these.
        let (tolerated, refused): (Vec<_>, Vec<_>) =
            differences.partition(|(other, _)| other.is_subgraph() && model.is_subgraph());
        let difference = refused.first().copied().map(describe);
        let message = match difference {
            _ if (ty.kind, ty.is_root) != (kind, is_root) => {
                format!(
                    "`{name}` is {} in {first} and {} in `{}`",
                    kind_name(ty.kind, ty.is_root),
                    kind_name(kind, is_root),
                    model.name
                )
            }
            Some(difference) => difference,
            None => {
                if let Some(&difference) = tolerated.first() {
                    report.add(Diagnostic::warning(describe(difference)).at(model.place_of(own)));
                }
                ty.is_visible &= !definition.is_inaccessible;
                ty.parts.push((model, definition));
                for related in
                    definition.related.iter().map(|own| &model.types[own]).filter(|related| !related.is_hidden)
                {
                    if !ty.related.contains(&related.name) {
                        ty.related.push(related.name.clone());
                    }
                }
                continue;
            }
        };
        // A root type cannot be renamed.
        let leaving = if is_root { ty.parts.iter().map(|(model, _)| model.id).collect() } else { vec![model.id] };
        report.add_collision(Diagnostic::error(message).at(model.place_of(own)), Collision::of_type(name, leaving));
        report.conflicted.insert(name.to_string());
    }
    types
}

/// The object types that one `Query` field without arguments returns in every service that declares them.
fn viewer_fields(types: &OrderedMap<Name, MergedType<'_>>, nodes: &NodeTypes) -> HashMap<Name, Name> {
    let candidates = types.values().filter(|ty| {
        let is_shared =
            ty.kind == Kind::Object && ty.parts.len() > 1 && ty.parts.iter().any(|(model, _)| !model.is_subgraph());
        is_shared && !ty.is_root && !nodes.types.contains_key(&ty.name)
    });
    let found = candidates.filter_map(|ty| {
        let fields = |part: usize| {
            let (model, definition) = ty.parts[part];
            let returns_it = move |field: &&Member| {
                field.arguments.is_empty() && !field.own_type.is_list() && *field.target() == definition.own
            };
            model.query().into_iter().flat_map(|query| &query.members).filter(returns_it).map(|field| &field.name)
        };
        let field = fields(0).find(|name| (1..ty.parts.len()).all(|part| fields(part).any(|other| other == *name)))?;
        Some((ty.name.clone(), field.clone()))
    });
    found.collect()
}

/// Makes each type implement its interfaces' interfaces.
fn inherit_interfaces(types: &mut Types<'_>) {
    for index in 0..types.len() {
        let mut next = 0;
        while types[index].kind != Kind::Union && next < types[index].related.len() {
            let inherited = types
                .get(&types[index].related[next])
                .filter(|ty| ty.kind == Kind::Interface)
                .map(|ty| ty.related.clone());
            let ty = &mut types[index];
            let new: Vec<_> =
                inherited.into_iter().flatten().filter(|name| *name != ty.name && !ty.related.contains(name)).collect();
            ty.related.extend(new);
            next += 1;
        }
    }
}

/// Checks that each type has all the fields of its interfaces.
fn fit_interfaces(types: &mut Types<'_>, report: &mut Report) {
    let mut loosened = Vec::new();
    for ty in types
        .values()
        .filter(|ty| ty.kind != Kind::Union && ty.is_visible && !report.conflicted.contains(ty.name.as_str()))
        .collect::<Vec<_>>()
    {
        for interface in ty.related.iter().filter_map(|name| types.get(name)).filter(|interface| interface.is_visible) {
            for field in interface.members.values().filter(|field| field.is_visible) {
                match ty.members.get(&field.name).filter(|member| member.is_visible) {
                    Some(member) => loosened.push((interface.name.clone(), field.name.clone(), member.ty.clone())),
                    None => report_missing_field(ty, interface, field, report),
                }
            }
        }
    }
    for (interface, field, implemented) in loosened {
        let declared = &mut types[&interface].members[&field].ty;
        if let Some(looser) =
            Position::Output.merge_types(declared, &rewrap(&implemented, declared.inner_named_type().clone()))
        {
            *declared = looser;
        }
    }
}

fn report_missing_field(
    ty: &MergedType<'_>,
    interface: &MergedType<'_>,
    field: &MergedMember<'_>,
    report: &mut Report,
) {
    let having = listed(field.parts.iter().map(|part| part.model.name));
    let lacking = listed(ty.parts.iter().map(|(model, _)| model.name));
    let problem = Diagnostic::error(format!(
        "`{}.{}` is declared by {having}, but `{}` of {lacking} implements the interface without it",
        interface.name, field.name, ty.name
    ));
    match field.parts.first() {
        Some(part) => report.add_collision(
            problem.at(part.model.place_of(&part.member.own)),
            Collision::of_type(&interface.name, field.parts.iter().map(|part| part.model.id)),
        ),
        None => report.add(problem),
    }
}
