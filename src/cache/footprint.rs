//! What a read saw and what a write changed, in the terms of the graph. Tags are made from these.

use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::{HashMap, HashSet};

use super::outline::Outline;
use super::start::Start;
use crate::graph::{FieldRef, RelationId, ServiceId, TypeId};
use crate::upstream::Freshness;

/// A node's type, and the hash of its key.
pub(crate) type NodeKey = (TypeId, u64);

/// The parent that a node has in a relation, as far as that is known.
pub(crate) type Parents = HashMap<(NodeKey, RelationId), NodeKey>;

#[derive(Default)]
pub(crate) struct Dependencies {
    pub(crate) nodes: HashSet<NodeKey>,
    /// The types of the objects in it that are no nodes.
    pub(crate) plain: HashSet<TypeId>,
    /// The types that its lists, connections and nulls could hold.
    pub(crate) lists: HashSet<TypeId>,
    /// The types whose every change concerns it.
    pub(crate) types: HashSet<TypeId>,
    /// As `lists` and `types`, where a `by` rule narrows them to the children of one parent.
    pub(crate) lists_of: HashSet<(RelationId, NodeKey)>,
    pub(crate) types_of: HashSet<(RelationId, NodeKey)>,
    /// The services of its scalars outside any node or connection.
    pub(crate) scalars: HashSet<ServiceId>,
    pub(crate) services: Vec<ServiceId>,
    pub(crate) freshness: Freshness,
    /// When the first of the cached parts in it expires.
    pub(crate) expires: Option<Instant>,
    /// When the oldest of them was read.
    pub(crate) oldest: Option<Start>,
    /// How many parts a response is made of, cached or not.
    pub(crate) part_count: usize,
    /// Present if something is to compare it with a later read.
    pub(crate) outline: Option<Arc<Outline>>,
}

pub(crate) struct Change {
    pub(crate) service: ServiceId,
    /// The field of the mutation or the subscription.
    pub(crate) cause: Option<FieldRef>,
    pub(crate) nodes: HashSet<NodeKey>,
    /// Types that it could have made a node of.
    pub(crate) types: HashSet<TypeId>,
    /// Types of which any object may have changed.
    pub(crate) whole_types: HashSet<TypeId>,
    /// The only types whose lists it changes, if a rule says so.
    pub(crate) lists: Option<Vec<TypeId>>,
    pub(crate) parents: Parents,
    /// Nothing bounds what it changed in its service.
    pub(crate) is_unbounded: bool,
    pub(crate) may_still_commit: bool,
    pub(crate) is_mutation: bool,
}

impl Dependencies {
    /// When a read that began at `start` expires, if it lasts for `ttl` at most.
    pub(super) fn expiry(&self, start: Instant, ttl: Duration) -> Instant {
        let own = start + self.freshness.time.map_or(ttl, |time| time.min(ttl));
        self.expires.map_or(own, |of_a_part| of_a_part.min(own))
    }
}

impl Change {
    pub(crate) fn nothing(service: ServiceId) -> Self {
        let (nodes, types, whole_types, parents) = Default::default();
        Self {
            service,
            cause: None,
            nodes,
            types,
            whole_types,
            lists: None,
            parents,
            is_unbounded: false,
            may_still_commit: false,
            is_mutation: false,
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        !self.is_unbounded && self.nodes.is_empty() && self.types.is_empty() && self.whole_types.is_empty()
    }
}
