//! `[cache.rules]`: what the cache cannot learn from ids.

use std::sync::Arc;

use apollo_compiler::Name;
use apollo_compiler::ast::OperationType;
use foldhash::HashMap;

use crate::compose::report::Report;
use crate::config::{Config, Diagnostic};
use crate::graph::{CacheRule, FieldKind, Graph, TypeId};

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
            unknown().suggesting(name, graph.types.keys().map(Name::as_str).filter(|other| *other != name))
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

    let rule = CacheRule { ttl: written.ttl.map(|ttl| ttl.0), depends_on, purges };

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
