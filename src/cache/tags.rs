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
    /// Every object of a type.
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
        .chain(
            distinct(found.nodes.iter().map(|(ty, _)| *ty).chain(found.plain.iter().copied()))
                .into_iter()
                .map(of_type(Of::Type)),
        )
        .chain(found.lists.iter().copied().map(of_type(Of::Lists)))
        .chain(found.types.iter().copied().map(of_type(Of::Dependents)))
        .chain(found.scalars.iter().map(|&service| Tag::new(Of::Scalars, graph.service_name(service))))
        .chain(writing_services(graph, found))
}

/// The services that an entry read from, and those whose writes can change a type that it depends on.
pub(super) fn writing_services<'a>(graph: &'a Graph, found: &'a Dependencies) -> impl Iterator<Item = Tag> + 'a {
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
#[serde(from = "Published", into = "Published")]
pub(crate) struct Purge {
    pub(super) tags: Vec<Tag>,
    pub(super) is_total: bool,
    /// Services to leave uncached, with the milliseconds.
    pub(super) quarantines: Vec<(Tag, u64)>,
    /// Version 0.1.0 tags its entries with less than a mutation now purges, so it is told to purge the whole service.
    for_older: Vec<Tag>,
}

/// A purge as instances exchange it. Version 0.1.0 knows no `only_older`, and so takes all of `tags`.
#[derive(Serialize, Deserialize)]
struct Published {
    tags: Vec<Tag>,
    is_total: bool,
    quarantines: Vec<(Tag, u64)>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    only_older: Vec<Tag>,
}

impl From<Purge> for Published {
    fn from(Purge { mut tags, is_total, quarantines, mut for_older }: Purge) -> Self {
        for_older.retain(|tag| !tags.contains(tag));
        tags.extend(&for_older);
        Self { tags, is_total, quarantines, only_older: for_older }
    }
}

impl From<Published> for Purge {
    fn from(Published { mut tags, is_total, quarantines, only_older }: Published) -> Self {
        tags.retain(|tag| !only_older.contains(tag));
        Self { tags, is_total, quarantines, for_older: only_older }
    }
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
        if change.is_mutation {
            purge.for_older.push(Tag::service(graph, change.service));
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
            if mode != Invalidation::Ids {
                self.tags.push(Tag::new(Of::Lists, &graph[ty].name));
            }
        }
        if mode != Invalidation::Ids {
            self.tags.push(Tag::new(Of::Scalars, graph.service_name(service)));
        }
        if mode == Invalidation::Service {
            self.add_service(graph, service);
        }
    }

    /// Any object of the type may have changed, come or gone.
    pub(crate) fn add_type(&mut self, graph: &Graph, ty: TypeId) {
        self.tags.extend([Of::Type, Of::Lists, Of::Dependents].map(|of| Tag::new(of, &graph[ty].name)));
        self.tags.extend(writers_of(graph, ty).map(|service| Tag::new(Of::Scalars, graph.service_name(service))));
    }

    pub(crate) fn add_service(&mut self, graph: &Graph, service: ServiceId) {
        self.tags.push(Tag::service(graph, service));
    }

    /// For a mutation that was cut off, and may commit at any moment: all of `services` stay uncached for a while.
    pub(crate) fn of_unknown_outcome(graph: &Graph, services: &[ServiceId], quarantine: Duration) -> Self {
        let quarantines = services.iter().map(|&service| (Tag::service(graph, service), quarantine.as_millis() as u64));
        Self { quarantines: quarantines.collect(), ..Self::everything() }
    }

    /// Adds another purge. Past `most_tags`, the result is a total one, which needs none.
    pub(super) fn merge(&mut self, other: Self, most_tags: usize) {
        self.tags.extend(other.tags);
        self.tags.sort_unstable();
        self.tags.dedup();
        self.is_total |= other.is_total || self.tags.len() > most_tags;
        self.tags.truncate(if self.is_total { 0 } else { most_tags });
        self.for_older.extend(other.for_older);
        self.for_older.sort_unstable();
        self.for_older.dedup();
        self.quarantines.retain(|(service, _)| other.quarantines.iter().all(|(again, _)| again != service));
        self.quarantines.extend(other.quarantines);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn version_1_of_the_message_is_read_whole() {
        let purge: Purge = serde_json::from_str(r#"{"tags":[7,8],"is_total":false,"quarantines":[[8,5000]]}"#).unwrap();
        assert_eq!((purge.tags, purge.quarantines), (vec![Tag(7), Tag(8)], vec![(Tag(8), 5000)]));
    }

    #[test]
    fn only_an_older_instance_purges_what_is_meant_for_it() {
        let mut purge = Purge { tags: vec![Tag(1)], for_older: vec![Tag(2), Tag(3)], ..Purge::default() };
        purge.merge(Purge { tags: vec![Tag(3)], ..Purge::default() }, 10);
        let json = serde_json::to_value(purge).unwrap();
        assert_eq!(json["tags"], serde_json::json!([1, 3, 2]));
        assert_eq!(serde_json::from_value::<Purge>(json).unwrap().tags, [Tag(1), Tag(3)]);
    }
}
