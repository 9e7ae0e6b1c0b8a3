//! The tags that entries depend on and purges name. They are made from names, so all instances agree on them.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::footprint::{Change, Dependencies, NodeKey};
use crate::config::Invalidation;
use crate::graph::{Graph, RelationId, ServiceId, TypeId};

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
    /// As the first two, without what a `by` rule narrows. Only a type with such a rule has these.
    WideLists = 6,
    WideDependents = 7,
    /// As the first two, for the children of one parent.
    ListsOfParent = 8,
    DependentsOfParent = 9,
}

impl Tag {
    fn new(of: Of, name: &str) -> Self {
        Self(xxh3_64_with_seed(name.as_bytes(), of as u64))
    }

    fn node(graph: &Graph, (ty, key_hash): (TypeId, u64)) -> Self {
        Self(xxh3_64_with_seed(graph[ty].name.as_bytes(), key_hash))
    }

    fn of_parent(of: Of, graph: &Graph, relation: RelationId, parent: NodeKey) -> Self {
        Self(xxh3_64_with_seed(
            graph.relations[relation].coordinate.as_bytes(),
            Self::node(graph, parent).0.wrapping_add(of as u64),
        ))
    }

    pub(super) fn scalars(graph: &Graph, service: ServiceId) -> Self {
        Self::new(Of::Scalars, graph.service_name(service))
    }

    pub(super) fn service(graph: &Graph, service: ServiceId) -> Self {
        Self::new(Of::Service, graph.service_name(service))
    }
}

/// The three tags by which lists, or dependents, are purged: all of a type's, those without `by`, and one parent's.
#[derive(Clone, Copy)]
struct Family {
    all: Of,
    wide: Of,
    of_parent: Of,
}

const LISTS: Family = Family { all: Of::Lists, wide: Of::WideLists, of_parent: Of::ListsOfParent };
const DEPENDENTS: Family = Family { all: Of::Dependents, wide: Of::WideDependents, of_parent: Of::DependentsOfParent };

/// What a purged tag stands for, as far as rules could narrow the purge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Target {
    Lists(TypeId),
    /// What a `by` rule has left of them. Only the instance that ran the mutation can tell this.
    ListsOfParent(TypeId),
    Dependents(TypeId),
    Other,
}

/// The tags of the lists and dependents that belong to no one parent.
pub(super) fn wide_targets(graph: &Graph) -> impl Iterator<Item = (Tag, Target)> {
    let tracked = (0..graph.types.len()).map(TypeId::new).filter(move |&ty| graph[ty].is_tracked());
    tracked.flat_map(move |ty| {
        let families = [(LISTS, Target::Lists(ty)), (DEPENDENTS, Target::Dependents(ty))];
        let tag = move |of| Tag::new(of, &graph[ty].name);
        families.into_iter().flat_map(move |(family, target)| [(tag(family.all), target), (tag(family.wide), target)])
    })
}

/// Stands for a graph's `by` rules. Instances that differ in these cannot narrow each other's purges.
pub(super) fn relations_digest(graph: &Graph) -> u64 {
    graph.relations.iter().fold(0, |digest, relation| digest ^ xxh3_64_with_seed(relation.coordinate.as_bytes(), 0))
}

fn distinct(types: impl Iterator<Item = TypeId>) -> Vec<TypeId> {
    let mut types: Vec<TypeId> = types.collect();
    types.sort_unstable();
    types.dedup();
    types
}

/// Sorted, and each once.
pub(super) fn of_entry(graph: &Graph, found: &Dependencies) -> Vec<Tag> {
    let mut tags: Vec<Tag> = found.nodes.iter().map(|&node| Tag::node(graph, node)).collect();
    let held = distinct(found.nodes.iter().map(|(ty, _)| *ty).chain(found.plain.iter().copied()));
    tags.extend(held.into_iter().map(|ty| Tag::new(Of::Type, &graph[ty].name)));
    for (family, types, narrowed) in
        [(LISTS, &found.lists, &found.lists_of), (DEPENDENTS, &found.types, &found.types_of)]
    {
        for def in types.iter().map(|&ty| &graph[ty]) {
            tags.push(Tag::new(family.all, &def.name));
            if !def.relations.is_empty() {
                tags.push(Tag::new(family.wide, &def.name));
            }
        }
        for &(relation, parent) in narrowed {
            tags.push(Tag::new(family.all, &graph[graph.relations[relation].child].name));
            tags.push(Tag::of_parent(family.of_parent, graph, relation, parent));
        }
    }
    tags.extend(found.scalars.iter().map(|&service| Tag::scalars(graph, service)));
    tags.extend(writing_services(graph, found));
    tags.sort_unstable();
    tags.dedup();
    tags
}

/// The services that an entry read from, and those whose writes can change a type that it depends on.
pub(super) fn writing_services<'a>(graph: &'a Graph, found: &'a Dependencies) -> impl Iterator<Item = Tag> + 'a {
    let narrowed = found.types_of.iter().map(|&(relation, _)| graph.relations[relation].child);
    let writers = found.types.iter().copied().chain(narrowed).flat_map(|ty| writers_of(graph, ty));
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

/// The cause of a purge by the purge route. Any other is the coordinate of a mutation or a subscription.
pub(super) const REQUEST: &str = "request";

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(from = "Published", into = "Published")]
pub(crate) struct Purge {
    pub(super) tags: Vec<Tag>,
    pub(super) is_total: bool,
    /// Services to leave uncached, with the milliseconds.
    pub(super) quarantines: Vec<(Tag, u64)>,
    /// The wider tags for an instance whose entries lack the narrow ones: version 0.1.0, or one with other `by` rules.
    for_older: Vec<Tag>,
    /// The [`relations_digest`] of its graph, if a `by` rule has narrowed it.
    relations: Option<u64>,
    pub(super) cause: Option<String>,
    /// Each tag of one parent, with the tag of all parents. Other instances are not told these.
    pub(super) narrowed: Vec<(Tag, Tag)>,
}

/// A purge as instances exchange it. Version 0.1.0 knows no `only_older`, and so takes all of `tags`.
#[derive(Serialize, Deserialize)]
struct Published {
    tags: Vec<Tag>,
    is_total: bool,
    quarantines: Vec<(Tag, u64)>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    only_older: Vec<Tag>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    relations: Option<u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    cause: Option<String>,
}

impl From<Purge> for Published {
    fn from(Purge { mut tags, is_total, quarantines, mut for_older, relations, cause, .. }: Purge) -> Self {
        for_older.retain(|tag| !tags.contains(tag));
        tags.extend(&for_older);
        Self { tags, is_total, quarantines, only_older: for_older, relations, cause }
    }
}

impl From<Published> for Purge {
    fn from(Published { mut tags, is_total, quarantines, only_older, relations, cause }: Published) -> Self {
        tags.retain(|tag| !only_older.contains(tag));
        Self { tags, is_total, quarantines, for_older: only_older, relations, cause, narrowed: Vec::new() }
    }
}

impl Purge {
    pub(crate) fn everything() -> Self {
        Self { is_total: true, ..Self::default() }
    }

    /// For the purge route to add to.
    pub(crate) fn requested(is_total: bool) -> Self {
        Self { is_total, cause: Some(REQUEST.to_owned()), ..Self::default() }
    }

    pub(crate) fn of_change(graph: &Graph, change: &Change, quarantine: Duration) -> Self {
        let mut purge = Self { cause: change.cause.map(|field| graph.coordinate(field)), ..Self::default() };
        purge.add_nodes(graph, change);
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

    /// The tags to purge on an instance whose `by` rules have this digest.
    pub(super) fn tags_for(&self, relations: u64) -> impl Iterator<Item = Tag> {
        let wider = if self.relations.is_some_and(|own| own != relations) { &self.for_older[..] } else { &[] };
        self.tags.iter().chain(wider).copied()
    }

    /// Adds a change's nodes, and the lists and dependents of their types and of those that it could have made.
    pub(crate) fn add_nodes(&mut self, graph: &Graph, change: &Change) {
        let mode = graph.services[change.service].invalidation;
        self.tags.extend(change.nodes.iter().map(|&node| Tag::node(graph, node)));
        // An `@interfaceObject` may be any of the interface's types.
        let named = distinct(change.nodes.iter().map(|(ty, _)| *ty).chain(change.types.iter().copied()));
        let named = distinct(named.into_iter().flat_map(|ty| graph[ty].possible.iter().copied().chain([ty])));
        for &ty in &named {
            self.add_family(graph, DEPENDENTS, ty, change);
        }
        let listed = match &change.lists {
            Some(lists) => lists,
            None if mode == Invalidation::Ids => &[][..],
            None => &named,
        };
        for &ty in listed {
            self.add_family(graph, LISTS, ty, change);
        }
        if mode != Invalidation::Ids {
            self.tags.push(Tag::scalars(graph, change.service));
        }
        if mode == Invalidation::Service {
            self.add_service(graph, change.service);
        }
    }

    /// Purges one parent's, if the change names nodes of the type and all their parents are known. Otherwise, everyone's.
    fn add_family(&mut self, graph: &Graph, family: Family, ty: TypeId, change: &Change) {
        let (def, all) = (&graph[ty], Tag::new(family.all, &graph[ty].name));
        let nodes = |relation| change.nodes.iter().filter(|node| node.0 == ty).map(move |&node| (node, relation));
        let of_parent = |child: (NodeKey, RelationId)| {
            Some(Tag::of_parent(family.of_parent, graph, child.1, *change.parents.get(&child)?))
        };
        match def.relations.iter().copied().flat_map(nodes).map(of_parent).collect::<Option<Vec<Tag>>>() {
            Some(narrow) if !narrow.is_empty() => {
                self.narrowed.extend(narrow.iter().map(|&tag| (tag, all)));
                self.tags.extend(narrow.into_iter().chain([Tag::new(family.wide, &def.name)]));
                self.for_older.push(all);
                self.relations = Some(relations_digest(graph));
            }
            _ => self.tags.push(all),
        }
    }

    /// Any object of the type may have changed, come or gone.
    pub(crate) fn add_type(&mut self, graph: &Graph, ty: TypeId) {
        self.tags.extend([Of::Type, Of::Lists, Of::Dependents].map(|of| Tag::new(of, &graph[ty].name)));
        self.tags.extend(writers_of(graph, ty).map(|service| Tag::scalars(graph, service)));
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
        let is_empty = self.tags.is_empty() && !self.is_total;
        self.cause = if is_empty || self.cause == other.cause { other.cause } else { None };
        self.tags.extend(other.tags);
        self.tags.sort_unstable();
        self.tags.dedup();
        let differ_in_rules = self.relations.zip(other.relations).is_some_and(|(own, other)| own != other);
        self.relations = self.relations.or(other.relations);
        self.is_total |= other.is_total || differ_in_rules || self.tags.len() > most_tags;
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
