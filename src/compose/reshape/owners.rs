//! Which types are node types, and which service owns each.

use apollo_compiler::ast::Selection;
use apollo_compiler::{Name, name};

use crate::compose::read::{Definition, Model};
use crate::compose::report::{Report, listed};
use crate::config::{Config, Diagnostic, KeyFormat};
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
    models.iter().for_each(|model| check_mentions(model, &types, is_enabled, report));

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

fn node_type(name: &Name, all: &[Declaration<'_>], report: &mut Report) -> NodeType {
    let claims: Vec<_> = all
        .iter()
        .filter(|(model, ty)| model.settings.owns.iter().any(|owned| ty.own == owned.as_str()))
        .copied()
        .collect();
    let services = |found: &[Declaration<'_>]| listed(found.iter().map(|(model, _)| model.name));
    let likeliest = all.iter().rev().max_by_key(|(_, ty)| ty.members.len()).copied().unwrap_or(all[0]);
    let (owner, definition) = match (&claims[..], all) {
        ([only], _) | ([], [only]) => *only,
        ([], _) => {
            let (model, ty) = likeliest;
            let fix = model.fix("if they are one type, name its owner", &format!("owns = [\"{}\"]", ty.own));
            let otherwise = format!("if they are unrelated, rename one:\nrename = {{ {} = \"Other{name}\" }}", ty.own);
            let message = format!("the node type `{name}` is declared by {}, and none of them owns it", services(all));
            report.add(Diagnostic::error(message).at(model.place_of(&ty.own)).with_help(format!("{fix}\n{otherwise}")));
            likeliest
        }
        ([.., (model, ty)], _) => {
            let message = format!("the node type `{name}` is owned by {}", services(&claims));
            report
                .add(model.config_error(&["owns", &ty.own], message).with_help("keep it in the `owns` of one service"));
            claims[0]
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

/// What `owns` and `types` name must be a node type, or the setting would silently do nothing.
fn check_mentions(model: &Model<'_>, nodes: &OrderedMap<Name, NodeType>, is_enabled: bool, report: &mut Report) {
    let owned = model.settings.owns.iter().map(|own| ("owns", own));
    for (key, own) in owned.chain(model.settings.types.keys().map(|own| ("types", own))) {
        let path = [key, own.as_str()];
        let Some(ty) = model.types.get(own.as_str()) else {
            let problem = model.config_error(&path, format!("`{}` has no type `{own}`", model.name));
            report.add(problem.suggesting(own, model.types.keys().map(Name::as_str)));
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
            let setting = if ty.keys.is_empty() { "lookup = \"Query.field(argument:)\"" } else { "refetchable = true" };
            let warning = Diagnostic::warning(format!(
                "`{key}` of `{}` has no effect on `{own}`, which is not a node type",
                model.name
            ));
            let place = model.config.place(&["services", model.name, key, own]);
            report.add(warning.at(place).with_help(model.fix("to make it one", &format!("types.{own}.{setting}"))));
        }
    }
}

/// The own name of the field that holds the id of `ty`, whether or not it exists.
pub(crate) fn id_field_of<'a>(model: &'a Model<'_>, ty: &Definition) -> &'a str {
    let of_type = model.type_settings(&ty.own).and_then(|settings| settings.id_field.as_deref());
    let detected = model.node_id_field().map(|field| field.own.as_str());
    let of_service =
        [model.settings.id_field.as_deref(), detected].into_iter().flatten().find(|own| ty.member(own).is_some());
    of_type.or(of_service).unwrap_or("id")
}
