//! `[cache.rules]`: what the cache cannot learn from ids.

use std::sync::Arc;

use apollo_compiler::Name;
use apollo_compiler::ast::{OperationType, Selection};
use foldhash::HashMap;

use crate::compose::report::Report;
use crate::config::{Advice, Config, Diagnostic};
use crate::graph::{CacheRule, FieldKind, Graph, Kind, Relation, TypeId};

pub(crate) fn attach(config: &Config, graph: &mut Graph, report: &mut Report) {
    for coordinate in config.settings.cache.rules.keys() {
        if let Err(problem) = attach_one(config, graph, coordinate) {
            report.add(problem);
        }
    }
    extend_to_links(graph);
}

fn attach_one(config: &Config, graph: &mut Graph, coordinate: &str) -> Result<(), Diagnostic> {
    let written = &config.settings.cache.rules[coordinate];
    let error = |path: &[&str], problem: String| {
        Diagnostic::error(format!("the cache rule `{coordinate}` {problem}"))
            .at(config.place(&[&["cache", "rules", coordinate], path].concat()))
    };
    let find = |name: &str, path: &[&str]| {
        let unknown = || error(path, format!("names `{name}`, which is not an object type, interface or union"));
        let found = graph.type_named(name).filter(|&ty| graph[ty].kind.is_composite());
        found.ok_or_else(|| {
            let composite = graph.types.values().filter(|ty| ty.kind.is_composite());
            unknown().suggesting(name, composite.map(|ty| ty.name.as_str()))
        })
    };
    let tracked_types = |names: &[String], key: &str| -> Result<Vec<TypeId>, Diagnostic> {
        let mut all = Vec::new();
        for name in names {
            let ty = find(name, &[key, name])?;
            let before = all.len();
            all.extend(graph[ty].possible.iter().filter(|&&ty| graph[ty].is_tracked()));
            if all.len() == before {
                return Err(error(
                    &[key, name],
                    format!(
                        "names `{name}`, which is neither a node type nor an entity, nor a plain object that a query can return"
                    ),
                ));
            }
        }
        Ok(all)
    };

    let (type_name, field) = coordinate.split_once('.').map_or((coordinate, None), |(ty, field)| (ty, Some(field)));
    let ty = find(type_name, &[])?;
    if let Some(field) = field.filter(|field| !graph[ty].fields.contains_key(*field)) {
        return Err(error(&[], "names a field that does not exist".into())
            .suggesting(field, graph[ty].fields.keys().map(Name::as_str)));
    }
    let is_mutation = Some(ty) == graph.root(OperationType::Mutation);
    if !written.purges.is_empty()
        && !(field.is_some() && (is_mutation || Some(ty) == graph.root(OperationType::Subscription)))
    {
        return Err(error(&["purges"], "has `purges`, which is for mutation and subscription fields".into()));
    }
    if is_mutation && (written.ttl.is_some() || !written.depends_on.is_empty()) {
        return Err(error(&[], "has `ttl` or `depends_on`, but mutations are never cached".into()));
    }
    let (depends_on, purges) =
        (tracked_types(&written.depends_on, "depends_on")?, tracked_types(&written.purges, "purges")?);

    if written.lists.is_some()
        && !(field.is_some() && (is_mutation || Some(ty) == graph.root(OperationType::Subscription)))
    {
        return Err(error(&["lists"], "has `lists`, which is for mutation and subscription fields".into()));
    }
    let lists = written.lists.as_ref().map(|names| tracked_types(names, "lists")).transpose()?;
    let mut rule = CacheRule { ttl: written.ttl.map(|ttl| ttl.0), depends_on, purges, by: Vec::new(), lists };
    if let Some(text) = &written.by {
        let relation =
            read_relation(graph, coordinate, text, ty, field, &rule.depends_on, &|problem| error(&["by"], problem))?;
        let known = graph.relations.position(|known| known.coordinate == relation.coordinate);
        rule.by.push(known.unwrap_or_else(|| {
            graph.types[relation.child.index()].relations.push(graph.relations.next_idx());
            graph.relations.push(relation)
        }));
    }

    // A rule on an interface or union holds for each of its types, beside their own.
    let mut targets = graph[ty].possible.clone();
    if !targets.contains(&ty) {
        targets.push(ty);
    }
    for target in targets {
        let def = &mut graph.types[target.index()];
        match field {
            None => rule.add_to(&mut def.rule),
            Some(name) => def.fields.get_mut(name).into_iter().for_each(|field| rule.add_to(&mut field.rule)),
        }
    }
    Ok(())
}

/// Reads the `by` of a rule on a field of `parent`.
fn read_relation(
    graph: &Graph,
    coordinate: &str,
    text: &str,
    parent: TypeId,
    ruled: Option<&str>,
    depends_on: &[TypeId],
    error: &dyn Fn(String) -> Diagnostic,
) -> Result<Relation, Diagnostic> {
    let parents = &graph[parent].possible;
    let Some(ruled) = ruled.and_then(|name| graph[parent].fields.get(name)) else {
        return Err(error("has `by`, which is for a field of a node or entity".into()));
    };
    if !parents.iter().all(|&ty| graph[ty].has_identity()) {
        return Err(error(format!("has `by`, but `{}` is neither a node type nor an entity", graph[parent].name)));
    }
    let (type_name, name) = text.split_once('.').unwrap_or((text, ""));
    let Some(child) =
        graph.type_named(type_name).filter(|&ty| graph[ty].kind == Kind::Object && graph[ty].has_identity())
    else {
        let identified = graph.types.values().filter(|ty| ty.has_identity()).map(|ty| ty.name.as_str());
        return Err(error(format!("goes by `{text}`, but `{type_name}` is neither a node type nor an entity"))
            .suggesting(type_name, identified));
    };

    let references = || graph.references(child, parent).map(|field| (graph.field_name(field), &graph[field]));
    let Some((field, def)) = references().find(|(field, _)| *field == name) else {
        let problem =
            error(format!("goes by `{text}`, which is not a field that refers to one `{}`", graph[parent].name));
        return Err(match references().next() {
            Some((fitting, _)) => problem.with_help(format!("did you mean `{type_name}.{fitting}`?")),
            None => problem,
        });
    };
    let holds_child = ruled.referred() == child
        || graph.holds(ruled.target).contains(&child)
        || graph[ruled.target].listed.contains(&child);
    if !holds_child && !depends_on.contains(&child) {
        let problem = error(format!("goes by `{text}`, but neither holds a `{type_name}` nor depends on one"));
        let advice = Advice::new("if it is derived from them");
        return Err(problem.with_help(advice.add_to_list(&["cache", "rules", coordinate], "depends_on", type_name)));
    }
    let held_in = match &def.kind {
        FieldKind::LinkToNode { from } => from.first().and_then(Selection::as_field).map_or(field, |from| &from.name),
        _ => field,
    };
    Ok(Relation { coordinate: format!("{type_name}.{field}"), child, field: field.clone(), held_in: held_in.clone() })
}

/// A link to a root field is under that field's rule too.
fn extend_to_links(graph: &mut Graph) {
    let query = graph.root(OperationType::Query).into_iter().flat_map(|query| &graph[query].fields);
    let rules: HashMap<Name, Arc<CacheRule>> =
        query.filter_map(|(name, field)| Some((name.clone(), field.rule.clone()?))).collect();
    for link in graph.types.values_mut().flat_map(|ty| ty.fields.values_mut()) {
        if let FieldKind::LinkToRoot { field, .. } = &link.kind
            && let Some(rule) = rules.get(field)
        {
            rule.add_to(&mut link.rule);
        }
    }
}
