//! The tags that entries depend on and purges name. They are made from names, so all instances agree on them.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::footprint::{Change, Dependencies};
use crate::config::Invalidation;
use crate::graph::{Graph, ServiceId, TypeId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Tag(pub(super) u64);

/// Instances of different versions share purges, so these numbers never change.
#[derive(Clone, Copy)]
enum Of {
    /// Lists, connections and nulls that could hold a type.
    Lists = 1,
    /// Whatever was said to depend on a type.
    Dependents = 2,
    /// Every node of a type.
    Type = 3,
    /// A service's scalars outside nodes and connections.
    Scalars = 4,
    Service = 5,
}

impl Tag {
    fn new(of: Of, name: &str) -> Self {
        Self(xxh3_64_with_seed(name.as_bytes(), of as u64))
    }

    fn node(graph: &Graph, (ty, key_hash): (TypeId, u64)) -> Self {
        Self(xxh3_64_with_seed(graph[ty].name.as_bytes(), key_hash))
    }

    fn service(graph: &Graph, service: ServiceId) -> Self {
        Self::new(Of::Service, graph.service_name(service))
    }
}

fn distinct(types: impl Iterator<Item = TypeId>) -> Vec<TypeId> {
    let mut types: Vec<TypeId> = types.collect();
    types.sort_unstable();
    types.dedup();
    types
}

pub(super) fn of_entry<'a>(graph: &'a Graph, found: &'a Dependencies) -> impl Iterator<Item = Tag> + 'a {
    let of_type = move |of| move |ty: TypeId| Tag::new(of, &graph[ty].name);
    (found.nodes.iter().map(|&node| Tag::node(graph, node)))
        .chain(distinct(found.nodes.iter().map(|(ty, _)| *ty)).into_iter().map(of_type(Of::Type)))
        .chain(found.lists.iter().copied().map(of_type(Of::Lists)))
        .chain(found.types.iter().copied().map(of_type(Of::Dependents)))
        .chain(found.scalars.iter().map(|&service| Tag::new(Of::Scalars, graph.service_name(service))))
        .chain(services_of(graph, found))
}

/// The services that an entry read from, and those whose writes can change a type that it depends on.
pub(super) fn services_of<'a>(graph: &'a Graph, found: &'a Dependencies) -> impl Iterator<Item = Tag> + 'a {
    let writers = found.types.iter().flat_map(|&ty| writers_of(graph, ty));
    found.services.iter().copied().chain(writers).map(|service| Tag::service(graph, service))
}

/// A node type's owner, or every subgraph of an entity.
fn writers_of(graph: &Graph, ty: TypeId) -> impl Iterator<Item = ServiceId> {
    let owner = graph[ty].node.as_ref().map(|node| node.owner);
    graph[ty]
        .sources
        .iter()
        .map(|source| source.service)
        .filter(move |&service| owner.is_none_or(|owner| owner == service))
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Purge {
    pub(super) tags: Vec<Tag>,
    pub(super) is_total: bool,
    /// Services to leave uncached, with the milliseconds.
    pub(super) quarantines: Vec<(Tag, u64)>,
}

impl Purge {
    pub(crate) fn everything() -> Self {
        Self { is_total: true, ..Self::default() }
    }

    pub(crate) fn of_change(graph: &Graph, change: &Change, quarantine: Duration) -> Self {
        let mut purge = Self::default();
        let (nodes, types) =
            (Vec::from_iter(change.nodes.iter().copied()), Vec::from_iter(change.types.iter().copied()));
        purge.add_nodes(graph, change.service, &nodes, &types);
        change.whole_types.iter().for_each(|&ty| purge.add_type(graph, ty));
        if change.is_unbounded {
            purge.add_service(graph, change.service);
        }
        if change.may_still_commit && !quarantine.is_zero() {
            purge.quarantines.push((Tag::service(graph, change.service), quarantine.as_millis() as u64));
        }
        purge
    }

    /// A write in `service` changed `nodes`, and could have made nodes of `types`.
    pub(crate) fn add_nodes(&mut self, graph: &Graph, service: ServiceId, nodes: &[(TypeId, u64)], types: &[TypeId]) {
        let mode = graph.services[service].invalidation;
        self.tags.extend(nodes.iter().map(|&node| Tag::node(graph, node)));
        // An `@interfaceObject` may be any of the interface's types.
        let named = distinct(nodes.iter().map(|(ty, _)| *ty).chain(types.iter().copied()));
        for ty in distinct(named.into_iter().flat_map(|ty| graph[ty].possible.iter().copied().chain([ty]))) {
            self.tags.push(Tag::new(Of::Dependents, &graph[ty].name));
            self.tags.extend((mode != Invalidation::Ids).then(|| Tag::new(Of::Lists, &graph[ty].name)));
        }
        self.tags.extend((mode != Invalidation::Ids).then(|| Tag::new(Of::Scalars, graph.service_name(service))));
        if mode == Invalidation::Service {
            self.add_service(graph, service);
        }
    }

    /// Any node of the type may have changed, come or gone.
    pub(crate) fn add_type(&mut self, graph: &Graph, ty: TypeId) {
        self.tags.extend([Of::Type, Of::Lists, Of::Dependents].map(|of| Tag::new(of, &graph[ty].name)));
        self.tags.extend(writers_of(graph, ty).map(|service| Tag::new(Of::Scalars, graph.service_name(service))));
    }

    pub(crate) fn add_service(&mut self, graph: &Graph, service: ServiceId) {
        self.tags.push(Tag::service(graph, service));
    }

    /// Adds another purge. Past `most_tags`, the result is a total one, which needs none.
    pub(super) fn merge(&mut self, other: Self, most_tags: usize) {
        self.tags.extend(other.tags);
        self.tags.sort_unstable();
        self.tags.dedup();
        self.is_total |= other.is_total || self.tags.len() > most_tags;
        self.tags.truncate(if self.is_total { 0 } else { most_tags });
        self.quarantines.retain(|(service, _)| other.quarantines.iter().all(|(again, _)| again != service));
        self.quarantines.extend(other.quarantines);
    }
}
