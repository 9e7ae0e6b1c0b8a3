//! Finds out how a service spells its ids, by reading one. It sends only queries.

use apollo_compiler::Name;
use serde_json::Value;

use crate::compose::{Definition, Member, Model};
use crate::config::Dialect;
use crate::graph::Kind;
use crate::id::Buffer;
use crate::upstream::Service;

const MOST_QUERIES: usize = 6;
/// Enough for `viewer { things { edges { node { id } } } }`.
const MOST_DEPTH: usize = 4;
const MOST_PATHS: usize = 2000;

pub(super) struct Sample {
    pub(super) dialect: Dialect,
    pub(super) type_name: Name,
}

/// The field that holds the id of `ty`, if it has one.
pub(super) fn id_field<'a>(model: &Model<'_>, ty: &'a Definition) -> Option<&'a Member> {
    let of_node = match model.node_id_field() {
        Some(field) if model.implements_node(ty) => field.own.as_str(),
        _ => "id",
    };
    ty.member(of_node).or(ty.member("_id")).filter(|field| {
        ty.kind == Kind::Object
            && !model.is_root(&ty.own)
            && !field.own_type.is_list()
            && !model.types[field.target()].kind.is_composite()
    })
}

pub(super) async fn dialect(model: &Model<'_>, service: &Service) -> Option<Sample> {
    for (path, ty) in paths_to_ids(model) {
        let steps: Vec<String> = path.iter().map(|field| call(field)).collect();
        let query = format!("{{ {}{}", steps.join(" { "), " }".repeat(path.len()));
        let Some(data) = service.probe(&query, &path[0].own).await else { continue };
        let Some(id) = first_scalar(&data, &path) else { continue };
        let is = |dialect: Dialect| {
            dialect.read(id.as_bytes(), &mut Buffer::new()).is_some_and(|parts| ty.own == parts.type_name)
        };
        return Some(Sample {
            dialect: [Dialect::Global, Dialect::Relay].into_iter().find(|&dialect| is(dialect)).unwrap_or_default(),
            type_name: ty.own.clone(),
        });
    }
    None
}

fn page_size(field: &Member) -> Option<&Member> {
    field
        .arguments
        .iter()
        .find(|argument| ["first", "limit"].contains(&argument.own.as_str()) && argument.target() == "Int")
}

fn call(field: &Member) -> String {
    page_size(field).map_or_else(|| field.own.to_string(), |size| format!("{}({}: 1)", field.own, size.own))
}

/// The shortest ways from the root to an id that need no arguments but a page size.
fn paths_to_ids<'a>(model: &'a Model<'_>) -> Vec<(Vec<&'a Member>, &'a Definition)> {
    let has_nodes = model.types.values().any(|ty| model.implements_node(ty));
    let mut level: Vec<(Vec<&Member>, &Definition)> =
        model.query().map(|query| (Vec::new(), query)).into_iter().collect();
    let mut found = Vec::new();
    for _ in 0..MOST_DEPTH {
        let steps = level.iter().flat_map(|(path, ty)| ty.members.iter().map(move |field| (path, field)));
        let callable = steps.filter(|(_, field)| {
            field
                .arguments
                .iter()
                .all(|it| !it.is_required() || page_size(field).is_some_and(|size| size.own == it.own))
        });
        let next = callable.map(|(path, field)| ([&path[..], &[field]].concat(), &model.types[field.target()]));
        level = next.filter(|(_, ty)| ty.kind == Kind::Object && !model.is_root(&ty.own)).take(MOST_PATHS).collect();
        let with_id = level.iter().filter(|(_, ty)| !has_nodes || model.implements_node(ty));
        found.extend(with_id.filter_map(|(path, ty)| Some(([&path[..], &[id_field(model, ty)?]].concat(), *ty))));
    }
    // A root field that fails, as `me` does without credentials, would fail for each path below it.
    let mut roots = foldhash::HashSet::default();
    found.retain(|(path, _)| roots.insert(&path[0].own));
    found.truncate(MOST_QUERIES);
    found
}

fn first_scalar(value: &Value, path: &[&Member]) -> Option<String> {
    match (value, path) {
        (Value::Array(items), _) => items.iter().find_map(|item| first_scalar(item, path)),
        (Value::Object(fields), [field, rest @ ..]) => first_scalar(fields.get(field.own.as_str())?, rest),
        (Value::String(text), []) => Some(text.clone()),
        (Value::Number(number), []) => Some(number.to_string()),
        _ => None,
    }
}
