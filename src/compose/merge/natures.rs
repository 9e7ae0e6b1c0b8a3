//! Works out what each type is to the cache, and what each service's names say of its keys.

use apollo_compiler::Name;
use apollo_compiler::ast::OperationType;
use apollo_compiler::ast::Selection;
use foldhash::HashSet;

use crate::graph::{
    FieldKind, Graph, IdUse, KeyNames, Kind, Nature, ServiceId, TypeDef, TypeId, is_id_word, plain_name, words_of,
};

/// Fields that tell rows apart in most schemas that have them.
const USUAL_KEYS: [&str; 10] = ["slug", "sku", "upc", "isbn", "code", "email", "username", "login", "handle", "key"];

pub(super) fn classify(graph: &mut Graph) {
    let readable = readable_types(graph);
    for index in 0..graph.types.len() {
        let id = TypeId::new(index);
        graph.types[index].nature = nature_of(graph, id, readable.contains(&id));
    }
    for index in 0..graph.types.len() {
        graph.types[index].listed = listed_types(graph, &graph.types[index]);
    }
    for index in 0..graph.types.len() {
        for (holder, field, ty) in foreign_keys(graph, TypeId::new(index)) {
            graph.types[holder.index()].fields.entry(field).and_modify(|def| def.refers_to = Some(ty));
        }
    }
    for service in graph.services.indices() {
        graph.services[service].keys = key_names(graph, service);
    }
}

/// The types that a query can return.
fn readable_types(graph: &Graph) -> HashSet<TypeId> {
    let identified = (0..graph.types.len()).map(TypeId::new).filter(|&ty| graph[ty].has_identity());
    let mut pending: Vec<TypeId> = identified.chain(graph.root(OperationType::Query)).collect();
    let mut seen: HashSet<TypeId> = pending.iter().copied().collect();
    while let Some(ty) = pending.pop() {
        let next = graph[ty].possible.iter().copied().chain(graph[ty].fields.values().map(|field| field.target));
        pending.extend(next.filter(|&next| seen.insert(next)));
    }
    seen
}

fn nature_of(graph: &Graph, id: TypeId, is_readable: bool) -> Nature {
    let def = &graph[id];
    let is_edge = def.fields.contains_key("node") && (def.fields.contains_key("cursor") || def.name.ends_with("Edge"));
    let is_error = def.name.ends_with("Error") || def.name.ends_with("ErrorType");
    if def.has_identity() {
        Nature::Identified
    } else if graph.is_root(id) || def.viewer_field.is_some() || def.name == "Viewer" {
        Nature::Entrance
    } else if def.kind != Kind::Object
        || !is_readable
        || def.is_connection
        || is_edge
        || is_error
        || def.name.ends_with("PageInfo")
    {
        Nature::Wrapper
    } else {
        Nature::Plain
    }
}

fn listed_types(graph: &Graph, def: &TypeDef) -> Vec<TypeId> {
    let mut listed = Vec::new();
    if def.nature == Nature::Plain {
        for field in def.fields.values().filter(|field| field.ty.is_list() || graph[field.target].is_connection) {
            listed.extend(graph.reached(field.target, |nature| nature == Nature::Wrapper));
        }
    }
    listed.sort_unstable();
    listed.dedup();
    listed
}

/// The fields that the links of a type take for keys: each one's type and name, and the node type that it refers to.
fn foreign_keys(graph: &Graph, parent: TypeId) -> Vec<(TypeId, Name, TypeId)> {
    let mut inputs = Vec::new();
    for link in graph[parent].fields.values() {
        match &link.kind {
            FieldKind::LinkToNode { from } => inputs.extend(from.iter().map(|input| (input, link.target))),
            FieldKind::LinkToRoot { field, arguments, filling } => {
                for (input, place) in arguments.iter().zip(&filling.places) {
                    let receiver = graph.link_target(field).and_then(|called| graph.link_place(called, place));
                    if let Some(IdUse::Reference(ty)) = receiver.map(|receiver| receiver.id) {
                        inputs.push((input, ty));
                    }
                }
            }
            _ => {}
        }
    }
    let mut keys = Vec::new();
    for (input, referred) in inputs {
        if let Some((holder, name)) = innermost_field(graph, parent, input) {
            keys.extend(graph[holder].possible.iter().map(|&ty| (ty, name.clone(), referred)));
        }
    }
    keys
}

fn innermost_field<'s>(graph: &Graph, parent: TypeId, selection: &'s Selection) -> Option<(TypeId, &'s Name)> {
    let field = selection.as_field()?;
    match field.selection_set.first() {
        Some(inner) => innermost_field(graph, graph[parent].fields.get(&field.name)?.target, inner),
        None => Some((parent, &field.name)),
    }
}

fn key_names(graph: &Graph, service: ServiceId) -> KeyNames {
    let mut names = KeyNames::default();
    let add = |table: &mut foldhash::HashMap<String, Vec<TypeId>>, words: &[&str], ty: TypeId| {
        let types = table.entry(plain_name(words)).or_default();
        if !types.contains(&ty) {
            types.push(ty);
        }
    };
    let declared = || (0..graph.types.len()).map(TypeId::new).filter_map(|ty| Some((ty, graph[ty].source(service)?)));
    let fields_of = |ty: TypeId| graph[ty].fields.values().filter_map(move |field| field.source(service));
    let tracked_in = |ty: TypeId| graph[ty].possible.iter().copied().filter(|&ty| graph[ty].is_tracked());

    for (ty, source) in declared() {
        for possible in tracked_in(ty) {
            add(&mut names.by_name, &words_of(&source.own), possible);
        }
        if !graph[ty].is_tracked() {
            continue;
        }
        if graph[ty].has_identity() || fields_of(ty).any(|field| is_id_word(field.own.trim_start_matches('_'))) {
            names.with_id.push(ty);
        }
        let entity_keys = source.keys.iter().flatten().filter_map(|key| Some(key.as_field()?.response_name()));
        let usual_keys = fields_of(ty).map(|field| &field.own).filter(|own| USUAL_KEYS.contains(&own.as_str()));
        for key in entity_keys.chain(usual_keys) {
            add(&mut names.by_key, &words_of(key), ty);
        }
    }

    let type_names: HashSet<String> = names.by_name.keys().cloned().collect();
    for (parent, _) in declared() {
        for field in fields_of(parent).filter(|field| !field.own_type.is_list()) {
            let words = words_of(&field.own);
            // PostGraphile calls the field for `authorId` `userByAuthorId`.
            let relation = match (words.iter().position(|word| *word == "By"), words.last()) {
                (Some(by), Some(last)) if is_id_word(last) => &words[by + 1..words.len() - 1],
                _ => &words[..],
            };
            for target in tracked_in(field.target) {
                if Some(parent) == graph.root(OperationType::Query) {
                    // What a query finds one object by is a key of it, if that is one of its fields.
                    for argument in
                        field.arguments.iter().filter(|argument| fields_of(target).any(|it| it.own == argument.own))
                    {
                        add(&mut names.by_key, &words_of(&argument.own), target);
                    }
                } else if graph[parent].is_tracked()
                    && !relation.is_empty()
                    && !type_names.contains(&plain_name(relation))
                {
                    add(&mut names.by_name, relation, target);
                }
            }
        }
    }
    names
}
