//! What a response depends on.

use foldhash::HashSet;

use crate::budget::{Halt, steps_for_bytes};
use crate::cache::Dependencies;
use crate::execute::data::{Admission, Found, KeyError, List, Object, RecordId, Spot, Visitor, Walk, with_key};
use crate::execute::fetch::Fetcher;
use crate::graph::{CacheRule, Graph, IdUse, Provider, TypeId};
use crate::id::{Buffer, key_hash};
use crate::json::Ref;
use crate::plan::{FieldPlan, Group, Leaf, ObjectPlan, Source};
use crate::upstream::Freshness;

const STEPS_PER_NOTE: usize = 8;

pub(super) struct Seen<'a> {
    graph: &'a Graph,
    pub(super) found: Dependencies,
    /// For a mutation: ids in `ID` fields count as nodes.
    counts_ids: bool,
    /// Whether a node or a connection is around the value being visited.
    is_inside: bool,
    /// Records are shared by all objects with the same key, and need one visit.
    visited: HashSet<(RecordId, bool)>,
    listed: HashSet<TypeId>,
    /// Entities that no one key identifies in every subgraph.
    pub(super) unidentified: HashSet<TypeId>,
    /// Types of objects whose key was null or broken.
    pub(super) unreadable: HashSet<TypeId>,
}

/// Gives `None` if a service or a rule forbids storing the response.
pub(crate) fn dependencies(fetcher: &Fetcher<'_>) -> Result<Option<Dependencies>, Halt> {
    let (context, receipts) = (fetcher.context(), fetcher.receipts());
    let mut seen = Seen::new(context.graph, false);
    seen.enter(fetcher.walk(), fetcher.root())?;
    let mut found = seen.found;
    found.types.extend(seen.unidentified.into_iter().chain(seen.unreadable));
    found.nodes.extend(fetcher.asked());
    found.nodes.extend(context.bound.nodes.iter().map(|node| (node.ty, node.key_hash)));
    found.services.clone_from(&receipts.services);
    found.freshness = found.freshness.and(receipts.freshness);
    Ok(Some(found).filter(|found| found.freshness.0.is_none_or(|time| !time.is_zero())))
}

impl<'a> Seen<'a> {
    pub(super) fn new(graph: &'a Graph, counts_ids: bool) -> Self {
        Self {
            graph,
            found: Dependencies::default(),
            counts_ids,
            is_inside: false,
            visited: HashSet::default(),
            listed: HashSet::default(),
            unidentified: HashSet::default(),
            unreadable: HashSet::default(),
        }
    }

    fn apply(&mut self, rule: Option<&CacheRule>) {
        if let Some(rule) = rule {
            self.found.freshness = self.found.freshness.and(Freshness(rule.ttl));
            self.found.types.extend(&rule.depends_on);
        }
    }

    /// Notes that a list, connection or null here could come to hold a value of type `ty`.
    fn could_hold(&mut self, ty: TypeId) {
        if self.listed.insert(ty) {
            let graph = self.graph;
            self.found.lists.extend(graph.holds(ty));
            graph[ty].possible.iter().for_each(|&possible| self.apply(graph[possible].rule.as_deref()));
        }
    }

    fn enter(&mut self, walk: Walk<'_, 'a>, object: Object<'a>) -> Result<(), Halt> {
        walk.budget.spend(STEPS_PER_NOTE)?;
        if object.record.is_some_and(|record| !self.visited.insert((record, self.is_inside))) {
            return Ok(());
        }
        let (graph, plan) = (self.graph, object.plan);
        let def = &graph[plan.ty];
        self.apply(def.rule.as_deref());
        if walk.data.admission(object) != Admission::Admitted {
            return Ok(());
        }
        let mut is_identified = plan.depends_on_type;
        let types = def.possible.iter().chain([&plan.ty]);
        if plan.depends_on_type {
            self.unidentified.extend(types.clone());
        }
        for identity in &plan.identities {
            match with_key(walk, object, identity.key.iter().map(|input| input.field), key_hash) {
                Ok(hash) => {
                    self.found.nodes.insert((identity.ty, hash));
                    is_identified = true;
                }
                Err(KeyError::Halted(halt)) => return Err(halt),
                Err(_) => self.unreadable.extend(types.clone()),
            }
        }
        if !self.counts_ids {
            self.join_inputs(walk, object)?;
        }
        if def.is_connection {
            self.could_hold(plan.ty);
        }
        // The root and a `viewer` are the same wherever they appear.
        let is_free = graph.is_root(plan.ty) || def.viewer_field.is_some();
        let is_tracked_connection = def.is_connection && !graph.holds(plan.ty).is_empty();
        let was_inside = self.is_inside;
        self.is_inside = is_identified || is_tracked_connection || (was_inside && !is_free);
        self.group(walk, object, &plan.output)?;
        self.is_inside = was_inside;
        Ok(())
    }

    /// What a join gives depends on the fields that go into it, and on the nodes that a link's arguments name.
    fn join_inputs(&mut self, walk: Walk<'_, 'a>, object: Object<'a>) -> Result<(), Halt> {
        for input in object.plan.joins.iter().flat_map(|join| &join.inputs) {
            walk.budget.spend(1)?;
            let field = &object.plan.fields[input.field];
            self.apply(field.rule.as_deref());
            let Source::Leaf(_, leaf) = &field.source else { continue };
            let usage = match (leaf.id, input.receiver.map(|receiver| receiver.id)) {
                (IdUse::Own(_), _) => continue,
                (IdUse::Reference(ty), _) | (_, Some(IdUse::Reference(ty))) => IdUse::Reference(ty),
                _ => continue,
            };
            if let Found::Value(value, provider) = walk.find(object, field)? {
                self.ids(walk, value, provider, usage)?;
            }
        }
        Ok(())
    }

    /// Notes the nodes that an id, or a list of them, names.
    fn ids(&mut self, walk: Walk<'_, 'a>, value: Ref, provider: Provider, usage: IdUse) -> Result<(), Halt> {
        walk.budget.spend(STEPS_PER_NOTE + steps_for_bytes(walk.tape().raw(value).len()))?;
        if let Some(id) = walk.tape().content(value) {
            let mut buffer = Buffer::new();
            let node = self.graph.read_service_id(provider, usage, &id, &mut buffer);
            self.found.nodes.extend(node.map(|node| (node.ty, key_hash(node.key))));
        }
        walk.tape().items(value).try_for_each(|item| self.ids(walk, item, provider, usage))
    }

    fn group(&mut self, walk: Walk<'_, 'a>, object: Object<'a>, group: &'a Group) -> Result<(), Halt> {
        walk.fields(self, object, &group.fields)?;
        group.deferred.iter().try_for_each(|deferred| self.group(walk, object, &deferred.group))
    }

    /// A list, a null, or a place that may become one.
    fn vacancy(&mut self, field: &'a FieldPlan) {
        let graph = self.graph;
        match &field.source {
            _ if field.is_by_id => {}
            Source::Leaf(_, leaf) => {
                if let IdUse::Reference(ty) = leaf.id {
                    self.could_hold(ty)
                }
            }
            _ => {
                self.could_hold(field.target);
                // What is missing here may be plain values, of which only their service can tell.
                let is_tracked =
                    |&ty: &TypeId| graph[ty].has_identity() || (graph[ty].is_connection && !graph.holds(ty).is_empty());
                if !self.is_inside && !graph[field.target].possible.iter().all(is_tracked) {
                    self.found.scalars.extend(field.reads().iter().filter_map(|read| read.provider.service()));
                }
            }
        }
    }

    /// Whether a plain object could become a node or a null without a change to any field that is read from it.
    fn could_give_way(&self, spot: Spot<'a>, plan: &ObjectPlan) -> bool {
        let reads_nothing = || !spot.wrapping.is_non_null() && plan.fields.iter().all(|field| field.reads().is_empty());
        plan.identities.is_empty()
            && !plan.depends_on_type
            && (self.graph[spot.field.target].possible.len() > 1 || reads_nothing())
    }
}

impl<'a> Visitor<'a> for Seen<'a> {
    type Stop = Halt;

    fn field(&mut self, walk: Walk<'_, 'a>, _: Object<'a>, field: &'a FieldPlan, found: Found) -> Result<(), Halt> {
        self.apply(field.rule.as_deref());
        if let Source::Leaf(read, leaf) = &field.source {
            if !self.is_inside {
                self.found.scalars.extend(read.provider.service());
            }
            // A list or null of ids could come to name another node, as one of nodes could.
            let is_open = matches!(leaf.id, IdUse::Reference(_))
                && (field.wrapping.item().is_some() || !field.wrapping.is_non_null());
            if !is_open && (!self.counts_ids || leaf.id == IdUse::NotAnId) {
                return Ok(());
            }
        }
        match found {
            Found::Value(value, provider) => walk.value(self, Spot::new(field, value, provider))?,
            Found::Computed => {}
            _ => self.vacancy(field),
        }
        Ok(())
    }

    fn object(&mut self, walk: Walk<'_, 'a>, spot: Spot<'a>, object: Object<'a>) -> Result<(), Halt> {
        if walk.data.admission(object) != Admission::Admitted || self.could_give_way(spot, object.plan) {
            self.vacancy(spot.field);
        }
        self.enter(walk, object)
    }

    fn list(&mut self, walk: Walk<'_, 'a>, spot: Spot<'a>, list: List<'a>) -> Result<(), Halt> {
        self.vacancy(spot.field);
        walk.items(self, list)
    }

    fn leaf(&mut self, walk: Walk<'_, 'a>, spot: Spot<'a>, leaf: Leaf) -> Result<(), Halt> {
        if self.counts_ids { self.ids(walk, spot.value, spot.provider, leaf.id) } else { Ok(()) }
    }

    fn null(&mut self, _: Walk<'_, 'a>, spot: Spot<'a>) -> Result<(), Halt> {
        self.vacancy(spot.field);
        Ok(())
    }
}
