//! Gives each node type of a service the stitched id field, whatever the service calls its own.

use apollo_compiler::ast::Type;
use apollo_compiler::{Name, name};

use super::identity::{can_hold_id, id_field_of, likely_id_field};
use super::owners::NodeTypes;
use crate::compose::read::{
    Definition, IdMark, Lookup, Member, Model, free_name, is_enforced, is_global_id_scalar, rewrap,
};
use crate::compose::report::{Collision, Report};
use crate::config::{Advice, Diagnostic};
use crate::graph::{Batching, Kind};

pub(crate) fn shape_nodes(model: &mut Model<'_>, nodes: &NodeTypes, report: &mut Report) {
    let interface_field = model.node_id_field().map(|field| (field.own.clone(), field.target().clone()));
    if let Some(own) = &model.settings.id_field
        && !model.types.values().any(|ty| ty.member(own).is_some())
    {
        report.add(model.config_error(&["id_field"], format!("no type of `{}` has a field `{own}`", model.name)));
    }
    find_node_fields(model, nodes);
    if nodes.is_exposed
        && let Some((own, scalar)) = &interface_field
    {
        detach_query(model, own);
        accept_global_ids_for(model, scalar);
    }

    for index in 0..model.types.len() {
        let ty = &model.types[index];
        if ty.kind != Kind::Object || ty.is_hidden {
            continue;
        }
        let Some(node) = nodes.types.get(&ty.name) else { continue };
        let own = match node.key_field() {
            Some(key) if ty.member(key).is_some() || model.is_subgraph() => key.as_str(),
            _ => id_field_of(model, ty),
        };
        let id = if node.has_compound_key() { None } else { ty.member(own).cloned() };
        // A subgraph may know the entity by another key.
        if !id.as_ref().map_or(model.is_subgraph(), |id| can_hold_id(model, id)) {
            let message = match node.has_compound_key() {
                true => format!(
                    "`{}` cannot share the node type `{}`, whose key is compound, as it is not a subgraph",
                    model.name, ty.own
                ),
                false => {
                    format!("the node type `{}` of `{}` has no scalar field `{own}` to hold its id", ty.own, model.name)
                }
            };
            let problem = Diagnostic::error(message).at(model.place_of(&ty.own));
            match likely_id_field(model, ty) {
                _ if node.has_compound_key() => report.add_collision(problem, Collision::of_type(&ty.name, [model.id])),
                Some(id) => report.add(problem.with_help(Advice::new("if this field identifies it").set(
                    &model.table(),
                    &["types", &ty.own, "id_field"],
                    &id.own,
                ))),
                None => report.add(
                    problem
                        .with_help(format!("name the scalar field that identifies it in `types.{}.id_field`", ty.own)),
                ),
            }
            report.conflicted.insert(ty.name.to_string());
            continue;
        }
        if id.as_ref().is_some_and(|id| id.is_hidden && id.name == nodes.id_field) {
            report.add(model.config_error(
                &["hide", &format!("{}.{own}", ty.own)],
                format!("cannot hide the id of the node type `{}`", ty.own),
            ));
        }
        // `id_field` exists to leave the services' fields as they are, so none may give way to it.
        let is_in_the_way = |member: &&Member| {
            let is_an_id = member.own == own || interface_field.as_ref().is_some_and(|(field, _)| *field == member.own);
            member.name == nodes.id_field && member.name != "id" && !member.is_hidden && !is_an_id
        };
        if let Some(member) = ty.members.iter().find(is_in_the_way) {
            let coordinate = format!("{}.{}", ty.own, member.own);
            let message =
                format!("`{coordinate}` of `{}` has the name that `node.id_field` gives the global id", model.name);
            let declaring = model.interface_with(ty, &member.own).unwrap_or(ty);
            let is_taken = |name: &str| model.types.values().flat_map(|ty| &ty.members).any(|it| it.name == name);
            let name = free_name(&format!("{}Original", member.name), is_taken);
            let key = ["rename", &model.spell(declaring, &member.own)];
            let fix = Advice::any_of([
                Advice::new("rename the field").set(&model.table(), &key, &name),
                Advice::new("choose another `node.id_field`"),
            ]);
            report.add(Diagnostic::error(message).at(model.place_of(&member.own)).with_help(fix));
        }
        let is_interface_field = interface_field.as_ref().is_some_and(|(field, _)| field == own);
        add_global_id(&mut model.types[index], id, is_interface_field, nodes);
    }
}

fn add_global_id(ty: &mut Definition, id: Option<Member>, is_interface_field: bool, nodes: &NodeTypes) {
    if nodes.is_exposed {
        // The global id replaces the service's id field, unless clients rely on that or it is data in its own right.
        let is_replaced = |member: &Member| {
            let is_relied_on = member.name != member.own || (member.name == "id" && nodes.id_field != "id");
            id.as_ref().is_some_and(|id| id.own == member.own)
                && (member.name == nodes.id_field || (is_interface_field && !is_relied_on))
        };
        ty.members.retain(|member| !is_replaced(member));
        for member in &mut ty.members {
            if member.name == nodes.id_field {
                member.name = name!("localId");
            }
        }
    }
    let Some(id) = id else { return };
    for kept in ty.members.iter_mut().filter(|member| member.own == id.own) {
        kept.id = IdMark::NotAnId;
    }
    let is_the_same_field = id.name == nodes.id_field || is_interface_field;
    let mut global = Member {
        name: nodes.id_field.clone(),
        ty: Type::NonNullNamed(name!("ID")),
        id: IdMark::Own,
        is_hidden: !nodes.is_exposed,
        ..id
    };
    (global.arguments, global.federation.is_inaccessible) = (Vec::new(), false);
    global.directives.retain(|directive| is_enforced(&directive.name));
    if !is_the_same_field {
        global.description = None;
    }
    ty.members.insert(0, global);
}

/// Notes the service's `nodes` and `node`, which the gateway's own replace.
fn find_node_fields(model: &mut Model<'_>, nodes: &NodeTypes) {
    let Some(query) = model.roots[0].clone() else { return };
    let mut found = relay_fields(model);
    // Hiding a `nodes` that does not answer by position is how a config makes the gateway use `node`.
    found.sort_by_key(|lookup| {
        lookup.field == "nodes" && model.types[&query].member("nodes").is_some_and(|field| field.is_hidden)
    });
    for lookup in &found {
        if let Some(field) = model.types[&query].member_mut(&lookup.field) {
            field.is_hidden |= nodes.is_exposed && field.name == field.own;
        }
    }
    model.node_fields = found;
}

/// The service's `nodes` and `node`, unless they only share Relay's names.
pub(super) fn relay_fields(model: &Model<'_>) -> Vec<Lookup> {
    let read = |(own, batching)| {
        let field = model.query()?.member(own)?;
        let is_batch = batching == Batching::ByPosition;
        let argument = field.arguments.iter().find(|argument| {
            argument.own_type.is_list() == is_batch
                && takes_node_ids(model, field, argument)
                && field.arguments.iter().all(|other| other.own == argument.own || !other.is_required())
        })?;
        let is_abstract = matches!(model.types[field.target()].kind, Kind::Interface | Kind::Union);
        let lookup = Lookup { field: field.own.clone(), argument: argument.own.clone(), batching };
        (is_abstract && field.own_type.is_list() == is_batch).then_some(lookup)
    };
    [("nodes", Batching::ByPosition), ("node", Batching::Single)].into_iter().filter_map(read).collect()
}

fn takes_node_ids(model: &Model<'_>, field: &Member, argument: &Member) -> bool {
    let stem = |name: &str| name.replace('_', "").to_ascii_lowercase().trim_end_matches('s').to_owned();
    let (id, name, ty) = (model.node_id_field(), stem(&argument.own), argument.target());
    let is_named_so =
        ["id", "nodeid", "globalid"].contains(&name.as_str()) || id.is_some_and(|id| stem(&id.own) == name);
    // A `String` can be anything, such as a path or tags, so the field must look like Relay's in more than that.
    let returns_a_node =
        !field.own_type.is_list() && model.node_interface().is_some_and(|node| node.own == *field.target());
    let is_telling = ty != "String" || name == "key" || returns_a_node;
    let is_typed_so = ty == "ID" || is_global_id_scalar(ty) || (id.is_some_and(|id| id.target() == ty) && is_telling);
    let is_filter = !argument.is_required() && field.arguments.len() > 1;
    !matches!(model.types[ty].kind, Kind::Input | Kind::Enum) && (is_named_so || (is_typed_so && !is_filter))
}

/// PostGraphile's `Query` implements `Node`. In the stitched graph the root belongs to no service, so it has no id.
fn detach_query(model: &mut Model<'_>, id_field: &Name) {
    let Some((query, node)) = model.roots[0].clone().zip(model.node_interface().map(|node| node.own.clone())) else {
        return;
    };
    let query = &mut model.types[&query];
    if query.related.contains(&node) {
        query.related.retain(|interface| *interface != node);
        query.members.retain(|field| field.own != *id_field);
    }
}

/// Global ids are respelled wherever the custom scalar of `Node`'s id appears.
fn accept_global_ids_for(model: &mut Model<'_>, scalar: &Name) {
    if model.types[scalar].kind != Kind::Scalar {
        return;
    }
    let is_only_for_ids = is_global_id_scalar(scalar);
    let mut mark = |member: &mut Member| {
        if member.target() == scalar {
            member.id = IdMark::Untyped;
            if is_only_for_ids {
                member.ty = rewrap(&member.ty, name!("ID"));
            }
        }
    };
    model.types.values_mut().flat_map(|ty| &mut ty.members).for_each(|member| member.visit_mut(&mut mark));
}

impl Model<'_> {
    pub(crate) fn has_relay_fields(&self) -> bool {
        !relay_fields(self).is_empty()
    }

    /// The service's `nodes`, or else its `node`.
    pub(crate) fn relay_field(&self) -> Option<Lookup> {
        relay_fields(self).into_iter().next()
    }
}
