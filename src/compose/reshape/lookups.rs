//! `lookup` and `id_types`: the places where the config says what an id refers to.

use apollo_compiler::{Name, name};

use super::identity::likely_lookup;
use super::owners::NodeTypes;
use crate::compose::read::{Coordinate, IdMark, Lookup, Model, rewrap};
use crate::compose::report::Report;
use crate::config::{Advice, Diagnostic, Dialect};
use crate::graph::{Batching, Kind};

/// In `id_types`, this says that a position holds no id of this graph. It only ends the warnings about it.
pub(crate) const NO_ID: &str = "none";

pub(crate) fn type_ids(model: &mut Model<'_>, nodes: &NodeTypes, report: &mut Report) {
    let settings = model.settings;
    let mut lookups: Vec<(Coordinate, Name)> = Vec::new();
    for (own, lookup) in settings.types.iter().filter_map(|(own, settings)| Some((own, settings.lookup.as_ref()?))) {
        let Some(name) =
            model.types.get(own.as_str()).map(|ty| ty.name.clone()).filter(|name| nodes.types.contains_key(name))
        else {
            continue;
        };
        match read_lookup(model, own, lookup) {
            Ok((at, lookup)) => {
                model.types[own.as_str()].lookup = Some(lookup);
                lookups.push((at, name));
            }
            Err(problem) => {
                report.add(problem);
                report.conflicted.insert(name.to_string());
            }
        }
    }
    for (at, name) in &lookups {
        let is_shared = lookups.iter().any(|(other, ty)| other == at && ty != name);
        mark(model, at, if is_shared { IdMark::Untyped } else { IdMark::Reference(name.clone()) }, nodes);
    }
    for (text, target) in &settings.id_types {
        match read_id_type(model, text, target, nodes) {
            Ok(Some((at, name))) if !nodes.types.contains_key(&name) => {
                model.change(&at, |member| member.key_of = Some(name.clone()));
                if nodes.of_abstract.contains_key(&name) {
                    mark(model, &at, IdMark::Untyped, nodes);
                }
            }
            Ok(Some((at, name))) => {
                if let Some(reason) = contradiction(model, &at, &name, &lookups) {
                    let message =
                        format!("`id_types` of `{}` says that `{text}` refers to `{name}`, but {reason}", model.name);
                    report.add(model.config_error(&["id_types", text], message));
                } else {
                    mark(model, &at, IdMark::Reference(name), nodes);
                }
            }
            Ok(None) => {}
            Err(problem) => report.add(problem),
        }
    }
}

/// Why the ids at a coordinate cannot be those of `node`.
fn contradiction(
    model: &mut Model<'_>,
    at: &Coordinate,
    node: &Name,
    lookups: &[(Coordinate, Name)],
) -> Option<String> {
    if let Some((_, other)) = lookups.iter().find(|(lookup, ty)| lookup == at && ty != node) {
        return Some(format!("it is the lookup of `{other}`"));
    }
    let mut marks = Vec::new();
    model.change(at, |member| marks.push(member.id.clone()));
    let ty = &model.types[&at.ty];
    if ty.name != *node && marks == [IdMark::Own] {
        return Some(format!("it is the id of `{}` itself", ty.name));
    }
    marks.iter().find_map(|mark| match mark {
        IdMark::Reference(other) if other != node => {
            Some(format!("another entry says `{other}`; one on an interface holds for each implementation"))
        }
        _ => None,
    })
}

fn mark(model: &mut Model<'_>, at: &Coordinate, mark: IdMark, nodes: &NodeTypes) {
    model.change(at, |member| {
        if member.id == IdMark::Own {
            return;
        }
        member.id = mark.clone();
        if nodes.is_exposed {
            member.ty = rewrap(&member.ty, name!("ID"));
        }
    });
}

/// The lookup spelled in full. Only one that would be accepted is proposed, and one on the named field comes first.
fn lookup_fix(model: &Model<'_>, own: &str, field: &str) -> Advice {
    let arguments = model.query().and_then(|query| query.member(field)).map_or(&[][..], |field| &field.arguments);
    let key = arguments.iter().find(|argument| argument.is_required() || arguments.len() == 1);
    let named = key.map(|key| format!("Query.{field}({}:)", key.own));
    let accepted = named.filter(|lookup| read_lookup(model, own, lookup).is_ok());
    match accepted.or_else(|| likely_lookup(model, &model.types[own])) {
        Some(lookup) => Advice::new("write it as").set(&model.table(), &["types", own, "lookup"], &lookup),
        None => {
            Advice::new("a lookup names a query field and the argument that takes the key, as `Query.user(id:)` does")
        }
    }
}

fn read_lookup(model: &Model<'_>, own: &str, text: &str) -> Result<(Coordinate, Lookup), Diagnostic> {
    let path = ["types", own, "lookup"];
    let wrong =
        |problem: String| model.config_error(&path, format!("the lookup `{text}` of `{}` {problem}", model.name));
    if !text.contains('.') {
        let field = text.split('(').next().unwrap_or(text);
        return Err(wrong("is not a coordinate".into()).with_help(lookup_fix(model, own, field)));
    }
    let at = model.coordinate(text, &path)?;
    let field = model
        .query()
        .filter(|query| query.own == at.ty)
        .zip(at.member.as_ref())
        .and_then(|(query, field)| query.member(field));
    let field = field.ok_or_else(|| wrong("is not a field of the query type".into()))?;
    let Some(argument) = field.arguments.iter().find(|argument| Some(&argument.own) == at.argument.as_ref()) else {
        return Err(
            wrong("does not say which argument takes the key".into()).with_help(lookup_fix(model, own, &field.own))
        );
    };
    let returned = &model.types[field.target()];
    let is_batch = argument.own_type.is_list();
    if returned.own != own
        && !(returned.kind == Kind::Union && returned.related.iter().any(|member| member == own))
        && !model.types[own].related.contains(&returned.own)
    {
        return Err(wrong(format!("returns `{}`, not `{own}`", field.own_type)));
    }
    if field.own_type.is_list() != is_batch
        || field.own_type.item_type().is_list()
        || argument.own_type.item_type().is_list()
    {
        return Err(wrong(format!(
            "takes `{}` and returns `{}`; both or neither must be a flat list",
            argument.own_type, field.own_type
        )));
    }
    if model.types[argument.target()].kind == Kind::Input {
        return Err(wrong(format!("takes the input object `{}`, not a key", argument.target())));
    }
    if let Some(other) = field.arguments.iter().find(|other| other.own != argument.own && other.is_required()) {
        return Err(wrong(format!("also requires the argument `{}`", other.own)));
    }
    let batching = if is_batch { Batching::ById } else { Batching::Single };
    Ok((at, Lookup { field: field.own.clone(), argument: argument.own.clone(), batching }))
}

fn read_id_type(
    model: &Model<'_>,
    text: &str,
    target: &str,
    nodes: &NodeTypes,
) -> Result<Option<(Coordinate, Name)>, Diagnostic> {
    let path = ["id_types", text];
    let at = model.coordinate(text, &path)?;
    let ty = &model.types[&at.ty];
    let member = at.member.as_ref().and_then(|own| ty.member(own));
    let position = member.and_then(|member| match &at.argument {
        Some(own) => member.arguments.iter().find(|argument| argument.own == *own),
        None => Some(member),
    });
    if ty.kind == Kind::Enum
        || !position.is_some_and(|position| {
            matches!(
                model.types[position.target()].kind,
                Kind::Id | Kind::Int | Kind::Float | Kind::String | Kind::Scalar
            )
        })
    {
        return Err(model.config_error(
            &path,
            format!("`{text}` of `{}` cannot hold an id; name a scalar field or argument", model.name),
        ));
    }
    let stitched = model.types.get(target).filter(|ty| !ty.is_hidden).map_or(target, |ty| &ty.name);
    if target == NO_ID && !nodes.types.contains_key(stitched) {
        return Ok(None);
    }
    // The key of an entity is passed on as it is, and only tells the cache what a mutation names.
    let is_input = at.argument.is_some() || ty.kind == Kind::Input;
    let other =
        model.types.get(target).filter(|ty| ty.kind == Kind::Object && !ty.is_hidden && !model.is_root(&ty.own));
    if let Some((name, members)) = nodes.of_abstract.get_key_value(stitched) {
        return match &members[..] {
            [only] => Ok(Some((at, only.clone()))),
            _ if is_input || model.settings.ids != Dialect::Local => Ok(Some((at, name.clone()))),
            _ => {
                let message = format!(
                    "`{text}` of `{}` gives bare keys, which do not say which type of `{target}` they refer to",
                    model.name
                );
                Err(model.config_error(&path, message))
            }
        };
    }
    match (nodes.types.get_key_value(stitched), other) {
        (Some((name, _)), _) => Ok(Some((at, name.clone()))),
        (None, Some(other)) if is_input && !other.keys.is_empty() => Ok(Some((at, other.name.clone()))),
        _ if !model.config.settings.node.enabled => Ok(None),
        _ => match &prefixed_by_owner(model, target, nodes)[..] {
            [only] => Ok(Some((at, (*only).clone()))),
            _ => Err(model
                .config_error(&path, format!("`{target}` is not a node type"))
                .suggesting(target, nodes.types.keys().chain(nodes.of_abstract.keys()).map(Name::as_str))),
        },
    }
}

/// The node types that would be called `name` but for their owner's `prefix`, so that adding one breaks no entry.
fn prefixed_by_owner<'n>(model: &Model<'_>, name: &str, nodes: &'n NodeTypes) -> Vec<&'n Name> {
    let services = model.config.settings.services.values().enumerate();
    let found = services.filter_map(|(service, settings)| {
        let (stitched, node) = nodes.types.get_key_value(format!("{}{name}", settings.prefix.as_ref()?).as_str())?;
        (node.owner.index() == service).then_some(stitched)
    });
    found.collect()
}
