//! `[cache.rules]`: what the cache cannot learn from ids.

use std::sync::Arc;

use apollo_compiler::Name;
use apollo_compiler::ast::OperationType;

use crate::compose::report::Report;
use crate::config::{Config, Diagnostic};
use crate::graph::{CacheRule, Graph, TypeId};

pub(crate) fn attach(config: &Config, graph: &mut Graph, report: &mut Report) {
    for coordinate in config.settings.cache.rules.keys() {
        if let Err(problem) = attach_one(config, graph, coordinate) {
            report.add(problem);
        }
    }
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
    let node_types = |names: &[String], key: &str| -> Result<Vec<TypeId>, Diagnostic> {
        let mut all = Vec::new();
        for name in names {
            let ty = find(name, &[key, name])?;
            let before = all.len();
            all.extend(graph[ty].possible.iter().filter(|&&ty| graph[ty].has_identity()));
            if all.len() == before {
                return Err(error(&[key, name], format!("names `{name}`, which is neither a node type nor an entity")));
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
    let (depends_on, purges) = (node_types(&written.depends_on, "depends_on")?, node_types(&written.purges, "purges")?);

    // A rule on an interface or union holds for each of its types, beside their own.
    let mut targets = graph[ty].possible.clone();
    targets.extend((!targets.contains(&ty)).then_some(ty));
    for target in targets {
        let def = &mut graph.types[target.0 as usize];
        let Some(slot) =
            field.map_or(Some(&mut def.rule), |field| def.fields.get_mut(field).map(|field| &mut field.rule))
        else {
            continue;
        };
        let earlier = slot.take().unwrap_or_default();
        *slot = Some(Arc::new(CacheRule {
            ttl: earlier.ttl.into_iter().chain(written.ttl.map(|ttl| ttl.0)).min(),
            depends_on: [&earlier.depends_on[..], &depends_on].concat(),
            purges: [&earlier.purges[..], &purges].concat(),
        }));
    }
    Ok(())
}
