//! Follows each link from sampled parents.

use apollo_compiler::ast::Selection;
use serde_json::{Value, json};

use super::client::{Client, page_size};
use super::findings::Findings;
use crate::cli::probe::{Obstacle, Prober, Spelling, Trial, scalars};
use crate::config::{Advice, Config, Diagnostic, Link};
use crate::graph::{FieldDef, FieldKind, Graph, TypeDef};
use crate::id::Buffer;

const KEYS_TO_TRY: usize = 3;

/// What following a link came to.
struct Followed {
    trial: Trial,
    /// The first inputs of the parents for which it found nothing.
    keys: Vec<String>,
}

pub(super) async fn try_links(config: &Config, client: &Client, probers: &[Prober<'_>], findings: &mut Findings) {
    let graph = client.graph();
    for (coordinate, link) in &config.settings.links {
        let (parent, name) = coordinate.split_once('.').unwrap_or_default();
        let (mut trial, mut keys) = (Trial::Untried(Obstacle::NoRoute), Vec::new());
        for &object in graph.types.get(parent).into_iter().flat_map(|ty| &ty.possible) {
            let followed = follow(client, probers, &graph[object], name).await;
            keys.extend(followed.keys);
            trial = more_telling(trial, followed.trial);
            if trial == Trial::Found {
                break;
            }
        }
        match trial {
            Trial::Found => findings.pass(),
            Trial::Untried(obstacle) => findings.skip(coordinate.clone(), obstacle),
            Trial::Nothing => {
                let message = format!("the link `{coordinate}` found nothing for any of the sampled parents");
                let problem = Diagnostic::error(message).at(config.place(&["links", coordinate]));
                findings.fail(problem.with_help(fix(client, coordinate, link, &keys).await));
            }
        }
    }
}

fn more_telling(one: Trial, other: Trial) -> Trial {
    match (one, other) {
        (Trial::Found, _) | (_, Trial::Found) => Trial::Found,
        (Trial::Nothing, _) | (_, Trial::Nothing) => Trial::Nothing,
        (Trial::Untried(one), Trial::Untried(other)) => Trial::Untried(one.min(other)),
    }
}

async fn follow(client: &Client, probers: &[Prober<'_>], parent: &TypeDef, name: &str) -> Followed {
    let graph = client.graph();
    let untried = |obstacle| Followed { trial: Trial::Untried(obstacle), keys: Vec::new() };
    let Some(field) = parent.fields.get(name) else { return untried(Obstacle::NoQuery) };
    let (FieldKind::LinkToNode { from: inputs } | FieldKind::LinkToRoot { arguments: inputs, .. }) = &field.kind else {
        return untried(Obstacle::NoQuery);
    };
    let call = match page_size(graph, &parent.name, name) {
        Ok(Some(size)) => format!("{name}({size}: 1)"),
        Ok(None) => name.to_owned(),
        Err(obstacle) => return untried(obstacle),
    };
    let paths: Vec<Vec<&str>> = inputs.iter().map(path_of).collect();
    let (shown, hidden): (Vec<_>, Vec<_>) =
        paths.iter().partition(|path| last_field(graph, parent, path, true).is_some());
    let mut selection = format!("found: {call}{}", proof(graph, field));
    for (index, path) in shown.iter().enumerate() {
        selection += &format!(" key{index}: {}{}", path.join(" { "), " }".repeat(path.len() - 1));
    }

    let mut followed = untried(Obstacle::NoRoute);
    for route in client.routes_to(&parent.name) {
        let reply = client.ask(&route.query(&selection), json!({})).await;
        let rows = route.rows(&reply);
        if rows.iter().flatten().any(|row| holds_something(&row["found"])) {
            return Followed { trial: Trial::Found, keys: Vec::new() };
        }
        // A parent without a key is meant to have a null link.
        let key_of = |row: &Value, index: usize| values_at(&row[format!("key{index}")], &shown[index][1..]);
        let has_keys = |row: &&Value| (0..shown.len()).all(|index| !key_of(row, index).is_empty());
        let keyed: Vec<&Value> = rows.iter().flatten().filter(has_keys).collect();
        let trial = match &rows {
            Err(obstacle) => Trial::Untried(*obstacle),
            Ok(_) if keyed.is_empty() => Trial::Untried(Obstacle::NoRows),
            Ok(_) => reply.miss(),
        };
        followed.trial = more_telling(followed.trial, trial);
        if !shown.is_empty() {
            followed.keys.extend(keyed.iter().flat_map(|row| key_of(row, 0)));
        }
    }
    for path in hidden {
        if followed.trial == Trial::Nothing {
            match hidden_keys(graph, probers, parent, path).await {
                Ok(keys) => followed.keys.extend(keys),
                Err(obstacle) => return untried(obstacle),
            }
        }
    }
    followed
}

fn path_of(selection: &Selection) -> Vec<&str> {
    let mut path = Vec::new();
    let mut next = selection.as_field();
    while let Some(field) = next {
        path.push(field.name.as_str());
        next = field.selection_set.first().and_then(Selection::as_field);
    }
    path
}

/// The field at the end of a path, with the type that has it.
fn last_field<'g>(
    graph: &'g Graph,
    parent: &'g TypeDef,
    path: &[&str],
    must_be_visible: bool,
) -> Option<(&'g TypeDef, &'g FieldDef)> {
    let (first, rest) = path.split_first()?;
    let field = parent.fields.get(*first).filter(|field| field.is_visible || !must_be_visible)?;
    if rest.is_empty() { Some((parent, field)) } else { last_field(graph, &graph[field.target], rest, must_be_visible) }
}

/// Clients cannot select a hidden key, so its service is asked whether any row has one.
async fn hidden_keys(
    graph: &Graph,
    probers: &[Prober<'_>],
    parent: &TypeDef,
    path: &[&str],
) -> Result<Vec<String>, Obstacle> {
    let (ty, field) = last_field(graph, parent, path, false).ok_or(Obstacle::NoQuery)?;
    let source = field.sources.iter().find(|source| !source.is_external).ok_or(Obstacle::NoQuery)?;
    let own = &ty.source(source.service).ok_or(Obstacle::NoQuery)?.own;
    Ok(scalars(&probers[source.service.index()].sample(own, &[&source.own]).await?, &source.own))
}

fn values_at(value: &Value, path: &[&str]) -> Vec<String> {
    match (value, path) {
        (Value::Array(items), _) => items.iter().flat_map(|item| values_at(item, path)).collect(),
        (_, [field, rest @ ..]) => values_at(&value[*field], rest),
        (Value::Null, []) => Vec::new(),
        (Value::String(text), []) => vec![text.clone()],
        (other, []) => vec![other.to_string()],
    }
}

/// What to select of a link's value. A connection is there even when it is empty.
fn proof(graph: &Graph, field: &FieldDef) -> String {
    let target = &graph[field.target];
    let has = |name: &&str| target.is_connection && target.fields.get(*name).is_some_and(|field| field.is_visible);
    match ["edges", "nodes"].into_iter().find(has) {
        Some(items) => format!(" {{ items: {items} {{ __typename }} }}"),
        None if target.kind.is_composite() => " { __typename }".into(),
        None => String::new(),
    }
}

fn holds_something(value: &Value) -> bool {
    match value {
        Value::Null => false,
        Value::Array(items) => items.iter().any(holds_something),
        _ => value.get("items").is_none_or(holds_something),
    }
}

async fn fix(client: &Client, coordinate: &str, link: &Link, keys: &[String]) -> Advice {
    let to = &link.to;
    let Some(from) = &link.from else {
        return Advice::new(format!(
            "see that the fields in `args` hold what `{to}` takes; the `id` of a node goes in as its key, and a column \
             of that name is `localId`"
        ));
    };
    let Some((field, argument)) = field_that_finds(client, to, keys).await else {
        return Advice::new(format!(
            "`{from}` does not hold the keys in the ids of `{to}`, and no query field was found that takes its values; \
             see that `from` names the right field, and that each service's `ids` is right"
        ));
    };
    // The whole link is replaced, as `from` cannot stay beside `args`.
    let description = link.description.as_ref().map(|text| format!(", description = {}", json!(text)));
    let line = format!(
        "{} = {{ to = \"Query.{field}\", args.{argument} = {}{} }}",
        json!(coordinate),
        json!(from),
        description.unwrap_or_default()
    );
    Advice::new(format!(
        "`{from}` holds no keys of `{to}`, so link to `Query.{field}`, which finds rows for its values"
    ))
    .line(&["links"], line)
}

/// A query field and its only required argument that give a `target` for one of the keys.
async fn field_that_finds<'c>(client: &'c Client, target: &str, keys: &[String]) -> Option<(&'c str, &'c str)> {
    let graph = client.graph();
    let fields = graph.schema.get_object("Query")?.fields.values();
    for field in fields.filter(|field| field.ty.inner_named_type() == target && !field.ty.is_list()) {
        let required: Vec<_> = field.arguments.iter().filter(|argument| argument.is_required()).collect();
        let argument = match (&required[..], &field.arguments[..]) {
            (&[only], _) | ([], [only]) if !only.ty.is_list() => only,
            _ => continue,
        };
        let query = format!(
            "query ($key: {}) {{ found: {}({}: $key) {{ __typename }} }}",
            argument.ty, field.name, argument.name
        );
        for key in keys.iter().take(KEYS_TO_TRY) {
            // A key that `id_types` made a global id of is the service's value again.
            let mut buffer = Buffer::new();
            let bare = graph.read_global_id(key, &mut buffer).ok().flatten().map_or(key.as_bytes(), |node| node.key);
            let Some(value) = Spelling::default().write(bare, &field.name, argument.ty.inner_named_type()) else {
                continue;
            };
            if holds_something(&client.ask(&query, json!({ "key": value })).await.data["found"]) {
                return Some((&field.name, &argument.name));
            }
        }
    }
    None
}
