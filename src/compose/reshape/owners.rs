//! Which types are node types, and which service owns each.

use apollo_compiler::ast::Selection;
use apollo_compiler::{Name, name};

use super::identity::{can_fetch, id_field_of, likely_lookup, lookup_needed, with_lookup};
use crate::compose::read::{Definition, Model};
use crate::compose::report::{Collision, Report, listed};
use crate::config::{Advice, Config, Diagnostic, KeyFormat};
use crate::graph::{Kind, OrderedMap, ServiceId};

pub(crate) struct NodeTypes {
    /// By stitched name.
    pub(crate) types: OrderedMap<Name, NodeType>,
    /// The node types of each interface and union that has some, by stitched name.
    pub(crate) of_abstract: OrderedMap<Name, Vec<Name>>,
    /// Whether clients get global ids, `Node` and `node`.
    pub(crate) is_exposed: bool,
    /// The stitched name of the field that identifies a node. Unless nodes are exposed, it is hidden.
    pub(crate) id_field: Name,
}

pub(crate) struct NodeType {
    pub(crate) owner: ServiceId,
    pub(crate) key_format: Option<KeyFormat>,
    pub(crate) has_int_key: bool,
    pub(crate) is_refetchable: bool,
    /// For an entity that is not keyed by its id field: the key, in the owner's names.
    pub(crate) entity_key: Vec<Selection>,
}

impl NodeType {
    /// The one field that an entity's id is made from, if it is that simple.
    pub(crate) fn key_field(&self) -> Option<&Name> {
        single_field(&self.entity_key)
    }

    pub(crate) fn has_compound_key(&self) -> bool {
        !self.entity_key.is_empty() && self.key_field().is_none()
    }
}

fn single_field(key: &[Selection]) -> Option<&Name> {
    match key {
        [Selection::Field(field)] if field.selection_set.is_empty() => Some(&field.name),
        _ => None,
    }
}

type Declaration<'a> = (&'a Model<'a>, &'a Definition);

pub(crate) fn node_types(config: &Config, models: &[Model<'_>], report: &mut Report) -> NodeTypes {
    let is_enabled = config.settings.node.enabled;
    let mut declared: OrderedMap<&Name, Vec<Declaration<'_>>> = OrderedMap::default();
    for model in models {
        for ty in model
            .types
            .values()
            .filter(|ty| ty.kind == Kind::Object && !ty.is_hidden && !ty.is_interface_object && !model.is_root(&ty.own))
        {
            declared.entry(&ty.name).or_default().push((model, ty));
        }
    }
    let makes_node = |&(model, ty): &Declaration<'_>| {
        let settings = model.type_settings(&ty.own);
        let opts_in = !ty.keys.is_empty() && settings.is_some_and(|settings| settings.refetchable == Some(true));
        settings.is_some_and(|settings| settings.lookup.is_some())
            || ((model.implements_node(ty) || opts_in) && (is_enabled || !model.is_subgraph()))
    };
    let nodes =
        declared.iter().filter(|(_, all)| all.iter().any(makes_node) && !all.iter().any(|(_, ty)| ty.is_inaccessible));
    let types: OrderedMap<Name, NodeType> =
        nodes.map(|(&name, all)| (name.clone(), node_type(name, all, report))).collect();
    models.iter().for_each(|model| check_mentions(model, &declared, &types, is_enabled, report));

    let is_exposed = is_enabled && !types.is_empty();
    let id_field =
        if is_exposed { Name::new_unchecked(&config.settings.node.id_field) } else { name!("_nodestitch_id") };
    NodeTypes { of_abstract: group_by_abstract_type(models, &types), types, is_exposed, id_field }
}

fn group_by_abstract_type(models: &[Model<'_>], nodes: &OrderedMap<Name, NodeType>) -> OrderedMap<Name, Vec<Name>> {
    let mut groups: OrderedMap<Name, Vec<Name>> = OrderedMap::default();
    if !nodes.is_empty() {
        groups.insert(name!("Node"), nodes.keys().cloned().collect());
    }
    for (model, ty) in models.iter().flat_map(|model| model.types.values().map(move |ty| (model, ty))) {
        for related in ty.related.iter().filter_map(|own| model.types.get(own)) {
            let (outer, member) = if ty.kind == Kind::Union { (ty, related) } else { (related, ty) };
            if !outer.is_hidden && !member.is_hidden && outer.name != "Node" && nodes.contains_key(&member.name) {
                let members = groups.entry(outer.name.clone()).or_default();
                if !members.contains(&member.name) {
                    members.push(member.name.clone());
                }
            }
        }
    }
    groups
}

/// The service that defines the type, rather than one that adds to it, however much that adds.
fn likeliest_owner<'a>(all: &[Declaration<'a>]) -> Declaration<'a> {
    let evidence = |&(model, ty): &Declaration<'_>| {
        let own_fields = ty.members.iter().filter(|field| !field.federation.is_external && !field.federation.is_key);
        let mut root_fields = model.query().into_iter().flat_map(|query| &query.members);
        // What a field `@requires` was there before it.
        let builds_on_others = ty.members.iter().any(|field| field.federation.is_external);
        let has_lookup = likely_lookup(model, ty).is_some();
        (
            can_fetch(model, ty) || has_lookup,
            !ty.is_extension,
            !builds_on_others,
            model.is_subgraph() && has_lookup,
            model.is_subgraph() && root_fields.any(|field| *field.target() == ty.own),
            can_fetch(model, ty),
            own_fields.count(),
        )
    };
    all.iter().rev().copied().max_by_key(evidence).unwrap_or(all[0])
}

fn node_type(name: &Name, all: &[Declaration<'_>], report: &mut Report) -> NodeType {
    let claims: Vec<_> = all
        .iter()
        .filter(|(model, ty)| model.settings.owns.iter().any(|owned| ty.own == owned.as_str()))
        .copied()
        .collect();
    let services = |found: &[Declaration<'_>]| listed(found.iter().map(|(model, _)| model.name));
    let (owner, definition) = match (&claims[..], all) {
        ([only], _) | ([], [only]) => *only,
        ([], _) => {
            let likeliest = likeliest_owner(all);
            let (model, ty) = likeliest;
            let advice = Advice::new("if they are one type, name its owner");
            let message = format!("the node type `{name}` is declared by {}, and none of them owns it", services(all));
            let collision = Collision {
                better: Some(advice.add_to_list(&model.table(), "owns", &ty.own)),
                ..Collision::of_type(name, all[1..].iter().map(|(model, _)| model.id))
            };
            report.add_collision(Diagnostic::error(message).at(model.place_of(&ty.own)), collision);
            likeliest
        }
        ([.., (model, ty)], _) => {
            let message = format!("the node type `{name}` is owned by {}", services(&claims));
            let owner = likeliest_owner(&claims);
            let mut advice = Advice::new(format!("leave it to `{}`", owner.0.name));
            for (other, ty) in claims.iter().filter(|(other, _)| other.id != owner.0.id) {
                advice = advice.remove_from_list(&other.table(), "owns", &ty.own);
            }
            report.add(model.config_error(&["owns", &ty.own], message).with_help(advice));
            owner
        }
    };

    let settings = || all.iter().filter_map(|&(model, ty)| Some((model, ty, model.type_settings(&ty.own)?)));
    let mut formats = settings().filter_map(|(model, ty, settings)| Some((model, ty, settings.key_format?)));
    let format = formats.next();
    if let Some(((first, ..), (model, ty, _))) =
        format.zip(formats.find(|other| format.is_some_and(|first| first.2 != other.2)))
    {
        let message = format!("`{}` and `{}` give `{name}` different key formats", first.name, model.name);
        report.add(model.config_error(&["types", &ty.own, "key_format"], message));
    }

    let id_field = id_field_of(owner, definition);
    let mut keys = definition.keys.iter().filter(|key| key.is_resolvable).map(|key| &key.fields);
    let is_keyed_by_id = keys.clone().any(|key| single_field(key).is_some_and(|field| field == id_field));
    let has_lookup = owner.type_settings(&definition.own).is_some_and(|settings| settings.lookup.is_some());
    let entity_key = match keys.next() {
        Some(key) if !is_keyed_by_id && !has_lookup => key.clone(),
        _ => Vec::new(),
    };
    let key_member = definition.member(single_field(&entity_key).map_or(id_field, Name::as_str));
    let is_integer = (entity_key.is_empty() || single_field(&entity_key).is_some())
        && key_member.is_some_and(|member| member.target() == "Int");
    let key_format = match format {
        Some((.., format)) => Some(format),
        None if is_integer => Some(KeyFormat::Int),
        None => None,
    };
    NodeType {
        owner: owner.id,
        has_int_key: is_integer,
        key_format,
        is_refetchable: settings().all(|(.., settings)| settings.refetchable != Some(false)),
        entity_key,
    }
}

fn make_node(model: &Model<'_>, ty: &Definition, all: &[Declaration<'_>]) -> Advice {
    let advice = Advice::new("to make it one");
    let advice = match ty.keys.is_empty() {
        true => with_lookup(advice, model, ty),
        false => Some(advice.line(&model.table(), format!("types.{}.refetchable = true", ty.own))),
    };
    let Some(advice) = advice else { return lookup_needed(model, ty) };
    if all.len() < 2 || all.iter().any(|(model, ty)| model.settings.owns.iter().any(|owned| ty.own == owned.as_str())) {
        return advice;
    }
    let (owner, owned) = if ty.keys.is_empty() { (model, ty) } else { likeliest_owner(all) };
    advice.add_to_list(&owner.table(), "owns", &owned.own)
}

/// What `owns` and `types` name must be a node type, or the setting would silently do nothing.
fn check_mentions(
    model: &Model<'_>,
    declared: &OrderedMap<&Name, Vec<Declaration<'_>>>,
    nodes: &OrderedMap<Name, NodeType>,
    is_enabled: bool,
    report: &mut Report,
) {
    let owned = model.settings.owns.iter().map(|own| ("owns", own));
    for (key, own) in owned.chain(model.settings.types.keys().map(|own| ("types", own))) {
        let path = [key, own.as_str()];
        let Some(ty) = model.types.get(own.as_str()) else {
            let objects = model.types.values().filter(|ty| ty.kind == Kind::Object && !model.is_root(&ty.own));
            let problem = model.config_error(&path, format!("`{}` has no type `{own}`", model.name));
            report.add(problem.suggesting(own, objects.map(|ty| ty.own.as_str())));
            continue;
        };
        if ty.is_hidden && key == "owns" && nodes.contains_key(&ty.name) {
            report.add(model.config_error(
                &path,
                format!("`{}` both owns and hides `{own}`, which other services still declare", model.name),
            ));
        } else if ty.kind != Kind::Object || model.is_root(&ty.own) {
            report.add(model.config_error(&path, format!("`{own}` cannot be a node type; only object types can")));
        } else if is_enabled && !ty.is_hidden && !nodes.contains_key(&ty.name) {
            let warning = Diagnostic::warning(format!(
                "`{key}` of `{}` has no effect on `{own}`, which is not a node type",
                model.name
            ));
            let place = model.config.place(&["services", model.name, key, own]);
            let all = declared.get(&ty.name).map_or(&[][..], Vec::as_slice);
            report.add(warning.at(place).with_help(make_node(model, ty, all)));
        }
    }
}
