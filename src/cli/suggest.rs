//! What `init` proposes for each service: its dialect, what it owns, lookups and `id_types`.

use apollo_compiler::Name;
use foldhash::HashMap;

use super::sample::{Sample, id_field};
use crate::compose::{Definition, Member, Model};
use crate::config::Dialect;
use crate::graph::Kind;

#[derive(Default)]
pub(super) struct Suggestion {
    pub(super) ids: &'static str,
    pub(super) ids_reason: String,
    pub(super) owns: Vec<Name>,
    /// A type, and a line for its table.
    pub(super) types: Vec<(Name, String)>,
    /// A coordinate, and the type that it seems to refer to.
    pub(super) id_types: Vec<(String, Option<Name>)>,
    /// A link's coordinate, `to` and `from`.
    pub(super) links: Vec<(String, Name, Name)>,
}

/// One service's declaration of a type that has an id.
struct Declared<'a> {
    service: usize,
    ty: &'a Definition,
    is_node: bool,
    is_fetchable: bool,
    lookup: Option<String>,
}

pub(super) fn suggest(models: &[Model<'_>], samples: &[Option<Sample>]) -> Vec<Suggestion> {
    let mut suggestions: Vec<Suggestion> =
        models.iter().zip(samples).map(|(model, sample)| with_dialect(model, models, sample.as_ref())).collect();
    let mut by_name: std::collections::BTreeMap<&str, Vec<Declared<'_>>> = Default::default();
    for (service, model) in models.iter().enumerate() {
        let has_node_field = model.has_relay_fields();
        for ty in model
            .types
            .values()
            .filter(|ty| id_field(model, ty).is_some() || (ty.kind == Kind::Object && !ty.keys.is_empty()))
        {
            let (is_node, is_entity) = (model.implements_node(ty), !ty.keys.is_empty());
            let is_served = (is_node && has_node_field) || is_entity;
            let lookup = if is_served { None } else { lookup(model, ty) };
            by_name.entry(&ty.own).or_default().push(Declared {
                service,
                ty,
                is_node: is_node || lookup.is_some(),
                is_fetchable: is_served || lookup.is_some(),
                lookup,
            });
        }
    }
    by_name.retain(|_, all| all.iter().any(|declared| declared.is_node));
    for all in by_name.values() {
        let Some(owner) = all
            .iter()
            .rev()
            .max_by_key(|declared| (declared.is_fetchable, weight(&models[declared.service], declared.ty)))
        else {
            continue;
        };
        if all.len() > 1 {
            suggestions[owner.service].owns.push(owner.ty.own.clone());
        }
        if !owner.is_fetchable {
            suggestions[owner.service].types.push((
                owner.ty.own.clone(),
                "refetchable = false # guess: no query field seems to fetch one by id".into(),
            ));
        }
        for declared in all {
            let model = &models[declared.service];
            let mut lines = Vec::new();
            if let Some(lookup) = &declared.lookup {
                lines.push(format!("lookup = \"{lookup}\" # guess"));
            }
            // A Relay server encodes the ids of its `Node` types only.
            let has_bare_keys = declared.lookup.is_some()
                && suggestions[declared.service].ids == "relay"
                && !model.implements_node(declared.ty)
                && model.types.values().any(|ty| model.implements_node(ty));
            if has_bare_keys {
                lines.push("ids = \"local\" # guess: it does not implement Node".to_owned());
            }
            if let Some(id) = id_field(model, declared.ty)
                && id.own != "id"
                && !model.implements_node(declared.ty)
            {
                lines.push(format!("id_field = \"{}\" # guess", id.own));
            }
            if !lines.is_empty() {
                suggestions[declared.service].types.push((declared.ty.own.clone(), lines.join("\n")));
            }
        }
    }
    let nodes: HashMap<String, &Name> = by_name.values().map(|all| (plain(&all[0].ty.own), &all[0].ty.own)).collect();
    for (model, suggestion) in models.iter().zip(&mut suggestions).filter(|(_, suggestion)| suggestion.ids == "local") {
        id_types(model, &nodes, suggestion);
    }
    suggestions
}

/// An owner has the type's own data, where others mostly add relations to it.
fn weight(model: &Model<'_>, ty: &Definition) -> (usize, usize) {
    let is_data = |field: &&Member| {
        field.arguments.is_empty()
            && !matches!(model.types[field.target()].kind, Kind::Object | Kind::Interface | Kind::Union)
    };
    let is_text = |field: &&Member| field.target() == "String";
    (ty.members.iter().filter(is_data).count() + ty.members.iter().filter(is_text).count(), ty.members.len())
}

fn with_dialect(model: &Model<'_>, models: &[Model<'_>], sample: Option<&Sample>) -> Suggestion {
    // "local" works for any service alone. Only a shared node needs its key taken out of the id.
    let is_shared =
        |ty: &Definition| models.iter().any(|other| other.id != model.id && other.types.contains_key(&ty.own));
    let shares_nodes = model.types.values().any(|ty| model.implements_node(ty) && is_shared(ty));
    let is_like_relay = model
        .node_id_field()
        .is_some_and(|field| field.own == "id" && field.own_type.inner_named_type().ends_with("ID"));
    let (ids, ids_reason) = match sample {
        Some(Sample { dialect: Dialect::Global, type_name }) => {
            ("global", format!("an id of `{type_name}` that it returned is base64 of `service:Type:key`"))
        }
        Some(Sample { dialect: Dialect::Relay, type_name }) => {
            ("relay", format!("an id of `{type_name}` that it returned is base64 of `Type:key`"))
        }
        Some(Sample { type_name, .. }) => {
            ("local", format!("an id of `{type_name}` that it returned is a plain or opaque key"))
        }
        None if is_like_relay && shares_nodes && model.roots[0].as_ref().is_some_and(|root| root != "query_root") => (
            "relay",
            "guess: it has Relay's Node, but returned no id to look at; if its ids are opaque, use \"local\"".into(),
        ),
        None if is_like_relay => {
            ("local", "guess: it returned no id to look at; if its ids are base64 of `Type:key`, use \"relay\"".into())
        }
        None => ("local", "guess: it returned no id to look at".into()),
    };
    Suggestion { ids, ids_reason, ..Suggestion::default() }
}

/// A name without its case and underscores.
fn plain(name: &str) -> String {
    name.replace('_', "").to_lowercase()
}

/// What precedes `Id` or `Ids` in a name that ends so.
fn before_id(name: &str) -> Option<&str> {
    if name == "id" || name == "ids" {
        return Some("");
    }
    ["Id", "ID", "_id", "Ids", "IDs", "_ids"].iter().find_map(|suffix| name.strip_suffix(suffix))
}

/// A query field that takes just an id of `ty` and returns it; one that takes many, if there is one.
fn lookup(model: &Model<'_>, ty: &Definition) -> Option<String> {
    let (query, id) = (model.query()?, id_field(model, ty).filter(|id| id.own == "id" || id.own == "_id")?);
    let found = query.members.iter().filter(|field| *field.target() == ty.own).filter_map(|field| {
        let is_key = |argument: &&Member| {
            let is_typed_alike = argument.target() == id.target() || argument.target() == "ID" || id.target() == "ID";
            is_typed_alike
                && model.types[argument.target()].kind != Kind::Input
                && before_id(&argument.own).is_some_and(|stem| stem.is_empty() || plain(stem) == plain(&ty.own))
        };
        let argument = field.arguments.iter().find(is_key)?;
        let needs_no_more = field.arguments.iter().all(|other| other.own == argument.own || !other.is_required());
        (needs_no_more && argument.own_type.is_list() == field.own_type.is_list()).then_some((field, argument))
    });
    let (field, argument) =
        found.min_by_key(|(field, _)| (!field.own_type.is_list(), field.arguments.len(), field.own.len()))?;
    Some(format!("{}.{}({}:)", query.own, field.own, argument.own))
}

fn id_types(model: &Model<'_>, nodes: &HashMap<String, &Name>, suggestion: &mut Suggestion) {
    // The longest type name that `text` ends with, such as `Product` in `deleteProduct` or `UpdateProductInput`.
    let named_in = |text: &str| {
        let text = plain(
            ["Input", "Payload", "ById", "ByIds", "ByNodeId"]
                .iter()
                .fold(text, |text, suffix| text.strip_suffix(suffix).unwrap_or(text)),
        );
        let found = nodes.iter().filter(|(name, _)| {
            text.ends_with(*name) || text.strip_suffix('s').is_some_and(|text| text.ends_with(*name))
        });
        found.max_by_key(|(name, _)| name.len()).map(|(_, ty)| *ty)
    };
    // A wrong guess refuses good ids. Beside `ProjectV2`, a `projectId` need not be that of a `Project`.
    let is_doubtful = |coordinate: &str, ty: &Name| {
        let (place, guessed) = (plain(coordinate), plain(ty));
        nodes.keys().any(|other| *other != guessed && other.contains(&guessed) && place.contains(other))
    };
    let lookups: Vec<String> = suggestion.types.iter().map(|(_, line)| line.clone()).collect();
    // The bare keys of a service with opaque node ids are not those ids.
    let has_opaque_ids = model.node_id_field().is_some_and(|field| field.own != "id");
    let mut propose = |coordinate: String, member: &Member, context: [&str; 2]| -> Option<Name> {
        let is_node_id = model.node_id_field().is_some_and(|id| id.own == member.own);
        let kind = model.types[member.target()].kind;
        // A root field that returns just an `ID` most often returns that of what it names.
        let stem = if is_node_id || member.own == context[0] { Some("") } else { before_id(&member.own) };
        let by_name = stem.and_then(named_in);
        let by_context = || match stem {
            Some(stem) if stem.is_empty() || plain(stem) == "deleted" => context.into_iter().find_map(named_in),
            _ => None,
        };
        let target = by_name.or_else(by_context).filter(|ty| !is_doubtful(&coordinate, ty)).cloned();
        let key_type = |ty: &Name| model.types.get(ty).and_then(|ty| id_field(model, ty)).map(Member::target);
        let fits = kind == Kind::Id
            || (!has_opaque_ids
                && target
                    .as_ref()
                    .is_some_and(|ty| key_type(ty).map_or(kind == Kind::Int, |key| key == member.target())));
        if !fits
            || member.own == "clientMutationId"
            || lookups.iter().any(|line| line.contains(&format!("\"{coordinate}\"")))
        {
            return None;
        }
        suggestion.id_types.push((coordinate, target.clone()));
        target
    };
    let mut links = Vec::new();
    for ty in model.types.values().filter(|ty| matches!(ty.kind, Kind::Object | Kind::Input)) {
        for member in ty
            .members
            .iter()
            .filter(|member| !(model.is_root(&ty.own) && ["node", "nodes"].contains(&member.own.as_str())))
        {
            let is_own_id = ty.kind == Kind::Object
                && (member.own == "id"
                    || [model.node_id_field(), id_field(model, ty)].iter().flatten().any(|id| id.own == member.own));
            let context = [if model.is_root(&ty.own) { &member.own } else { &ty.own }, ""];
            let target = if is_own_id { None } else { propose(format!("{}.{}", ty.own, member.own), member, context) };
            let name = before_id(&member.own).filter(|stem| {
                !stem.is_empty() && *stem != "deleted" && ty.member(stem).is_none() && !member.own_type.is_list()
            });
            if let Some(target) = target
                && let Some(name) = name
                && id_field(model, ty).is_some()
            {
                links.push((format!("{}.{name}", ty.own), target, member.own.clone()));
            }
            for argument in &member.arguments {
                let returned = if member.own_type.is_list() == argument.own_type.is_list() {
                    member.target().as_str()
                } else {
                    ""
                };
                // In `productsBySeller(id:)` the id is not that of a product.
                let about = member
                    .own
                    .rsplit_once("By")
                    .filter(|(_, rest)| before_id(rest).is_none_or(|stem| !stem.is_empty()));
                propose(
                    format!("{}.{}({}:)", ty.own, member.own, argument.own),
                    argument,
                    about.map_or([&member.own, returned], |(_, rest)| [rest, ""]),
                );
            }
        }
    }
    suggestion.links = links;
}
