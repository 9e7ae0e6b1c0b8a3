//! What a response depends on.

use foldhash::HashSet;

use super::naming::{node_named, node_of, types_of};
use super::outline::outline_of_response;
use crate::budget::Halt;
use crate::cache::{Dependencies, NodeKey};
use crate::execute::data::{Admission, Found, List, Object, RecordId, Spot, Visitor, Walk};
use crate::execute::fetch::Fetcher;
use crate::execute::respond::is_of_its_type;
use crate::graph::{CacheRule, Graph, IdUse, Nature, RelationId, ServiceId, TypeId};
use crate::json::Ref;
use crate::plan::{FieldPlan, Group, Join, JoinInput, Leaf, ObjectPlan, Read, Receiver, Source, Tracking};
use crate::upstream::Freshness;

const STEPS_PER_OBJECT: usize = 12;

pub(super) struct Reads<'a> {
    graph: &'a Graph,
    pub(super) found: Dependencies,
    /// For a part: its service, whose JSON is all that is walked.
    only: Option<ServiceId>,
    /// The node whose own fields are being visited.
    parent: Option<NodeKey>,
    /// The `by` of the field around the value being visited, and the node that has the field.
    narrowed: Option<(&'a [RelationId], NodeKey)>,
    /// Whether a node or a connection is around the value being visited.
    is_inside: bool,
    /// What the ids being visited refer to, where only the join that they go into says so.
    referred: Option<TypeId>,
    /// Records are shared by all objects with the same key, and need one visit.
    visited: HashSet<(RecordId, bool)>,
    listed: HashSet<TypeId>,
}

pub(crate) fn dependencies(fetcher: &Fetcher<'_>) -> Result<Dependencies, Halt> {
    let (context, receipts, parts) = (fetcher.context(), fetcher.receipts(), fetcher.parts_used());
    let mut reads = Reads::new(context.graph, None);
    reads.enter(fetcher.walk(), fetcher.root())?;
    let mut found = reads.found;
    (found.freshness, found.expires) = (found.freshness.and(receipts.freshness), parts.expires);
    found.services.clone_from(&receipts.services);
    (found.part_count, found.oldest) = (parts.needed, parts.oldest);
    if context.outlines {
        found.outline = outline_of_response(fetcher)?;
    }
    found.nodes.extend(fetcher.asked());
    found.nodes.extend(context.bound.nodes.iter().map(|node| (node.ty, node.key_hash)));
    Ok(found)
}

impl<'a> Reads<'a> {
    pub(super) fn new(graph: &'a Graph, only: Option<ServiceId>) -> Self {
        let (found, visited, listed) = Default::default();
        Self { graph, found, only, parent: None, narrowed: None, is_inside: false, referred: None, visited, listed }
    }

    /// Visits what one join has given of an object. `is_own` says whether the join is for that object alone, and
    /// `node` is then the object, if that can be told.
    pub(super) fn join(
        &mut self,
        walk: Walk<'_, 'a>,
        object: Object<'a>,
        join: &'a Join,
        value: Ref,
        node: Option<NodeKey>,
        is_own: bool,
    ) -> Result<(), Halt> {
        let def = &self.graph[object.plan.ty];
        self.apply(def.rule.as_deref());
        match node {
            Some(node) => drop(self.found.nodes.insert(node)),
            None if def.has_identity() => self.found.types.extend(types_of(self.graph, object.plan)),
            None if def.nature == Nature::Plain => drop(self.found.plain.insert(object.plan.ty)),
            None => {}
        }
        // What goes into the join comes from any service.
        let only = self.only.take();
        (self.parent, self.is_inside) = (node, true);
        join.inputs.iter().try_for_each(|input| self.input(walk, object, input))?;
        (self.only, self.is_inside) = (only, is_own);
        walk.fields_in(self, object, value, |read| read.part == join.part)
    }

    fn apply(&mut self, rule: Option<&CacheRule>) {
        let Some(rule) = rule else { return };
        self.found.freshness = self.found.freshness.and(Freshness::lasting(rule.ttl));
        for &ty in &rule.depends_on {
            match self.parent.and_then(|parent| self.relation_to(ty, &rule.by).zip(Some(parent))) {
                Some(of_parent) => self.found.types_of.insert(of_parent),
                None => self.found.types.insert(ty),
            };
        }
    }

    fn relation_to(&self, child: TypeId, by: &[RelationId]) -> Option<RelationId> {
        by.iter().copied().find(|&relation| self.graph.relations[relation].child == child)
    }

    fn add_lists(&mut self, types: &[TypeId]) {
        for &ty in types {
            match self.narrowed.and_then(|(by, parent)| self.relation_to(ty, by).zip(Some(parent))) {
                Some(of_parent) => self.found.lists_of.insert(of_parent),
                None => self.found.lists.insert(ty),
            };
        }
    }

    /// Notes that a list, connection or null here could come to hold a value of type `ty`.
    fn could_hold(&mut self, ty: TypeId) {
        if self.narrowed.is_some() || self.listed.insert(ty) {
            let graph = self.graph;
            self.add_lists(graph.holds(ty));
            graph[ty].possible.iter().for_each(|&possible| self.apply(graph[possible].rule.as_deref()));
        }
    }

    /// Whether the lists of a type's nodes say all there is to say of its values.
    fn is_connection_of_nodes(&self, ty: TypeId) -> bool {
        self.graph[ty].is_connection && self.graph.holds(ty).iter().any(|&held| self.graph[held].has_identity())
    }

    fn enter(&mut self, walk: Walk<'_, 'a>, object: Object<'a>) -> Result<(), Halt> {
        let (graph, plan) = (self.graph, object.plan);
        let def = &graph[plan.ty];
        walk.budget.spend(STEPS_PER_OBJECT + def.listed.len() + def.possible.len())?;
        // A part is a tree. So is what a `by` narrows, down to the next node.
        let is_shared = self.only.is_none() && (self.narrowed.is_none() || def.has_identity());
        if is_shared && object.record.is_some_and(|record| !self.visited.insert((record, self.is_inside))) {
            return Ok(());
        }
        self.apply(def.rule.as_deref());
        if self.only.is_none() && walk.data.admission(object) != Admission::Admitted {
            return Ok(());
        }
        // Of a value that several services return, only the one that leads has a record, and so a key that can be read.
        let node = if object.record.is_some() || plan.has_one_part() { node_of(walk, object)? } else { None };
        let is_identified = node.is_some() || matches!(plan.tracking, Tracking::ByType);
        match (node, &plan.tracking) {
            (Some(node), _) => drop(self.found.nodes.insert(node)),
            (None, Tracking::Untracked) if !(self.only.is_some() && def.has_identity() && plan.gate.is_some()) => {}
            (None, _) => self.found.types.extend(types_of(graph, plan)),
        }
        if def.nature == Nature::Plain {
            self.found.plain.insert(plan.ty);
            self.add_lists(&def.listed);
        }
        if def.is_connection {
            self.could_hold(plan.ty);
        }

        let (was_inside, outer) = (self.is_inside, (self.parent, self.narrowed));
        self.parent = node;
        if def.has_identity() {
            self.narrowed = None;
        }
        self.is_inside =
            is_identified || self.is_connection_of_nodes(plan.ty) || (was_inside && def.nature != Nature::Entrance);
        if let (Some(service), Some(json)) = (self.only, object.own) {
            walk.fields_in(self, object, json, |read| plan.is_given(read.part) && read.provider == service.into())?;
        } else {
            walk.budget.spend(plan.joins.len())?;
            plan.joins.iter().flat_map(|join| &join.inputs).try_for_each(|input| self.input(walk, object, input))?;
            self.group(walk, object, &plan.output)?;
        }
        (self.is_inside, (self.parent, self.narrowed)) = (was_inside, outer);
        Ok(())
    }

    /// What a join gives depends on all that goes into it, and on the nodes that a link's arguments name.
    fn input(&mut self, walk: Walk<'_, 'a>, object: Object<'a>, input: &JoinInput) -> Result<(), Halt> {
        let (field, outer) = (&object.plan.fields[input.field], self.referred);
        match (&field.source, input.receiver) {
            (Source::Leaf(_, Leaf { id: IdUse::Own(_), .. }), _) => {
                self.apply(field.rule.as_deref());
                return walk.budget.spend(1);
            }
            (source, Some(Receiver { id: IdUse::Reference(ty), takes_innermost, .. }))
                if takes_innermost || matches!(source, Source::Leaf(..)) =>
            {
                self.referred = Some(ty)
            }
            _ => {}
        }
        walk.fields(self, object, &[input.field])?;
        self.referred = outer;
        Ok(())
    }

    /// A part that would give an error each time that it is read.
    fn forbid(&mut self) {
        if self.only.is_some() {
            self.found.freshness.forbid();
        }
    }

    fn group(&mut self, walk: Walk<'_, 'a>, object: Object<'a>, group: &'a Group) -> Result<(), Halt> {
        walk.fields(self, object, &group.fields)?;
        group.deferred.iter().try_for_each(|deferred| self.group(walk, object, &deferred.group))
    }

    fn usage_of(&self, leaf: Leaf) -> IdUse {
        match (leaf.id, self.referred.or(leaf.refers_to)) {
            (IdUse::NotAnId | IdUse::Untyped, Some(ty)) => IdUse::Reference(ty),
            (usage, _) => usage,
        }
    }

    /// A list, a null, or a place that may become one.
    fn vacancy(&mut self, field: &'a FieldPlan) {
        let services = field.reads().iter().filter_map(|read| read.provider.service());
        match &field.source {
            _ if field.is_by_id => {}
            // A list or null of ids could come to name another node, as one of nodes could.
            Source::Leaf(_, leaf) => match self.usage_of(*leaf) {
                IdUse::Reference(ty) => self.could_hold(ty),
                // Nothing says of what type, so any write to its service may concern it.
                IdUse::Untyped if field.wrapping.item().is_some() => self.found.scalars.extend(services),
                _ => {}
            },
            _ => {
                self.could_hold(field.target);
                // What is missing here may be plain values, of which only their service can tell.
                let is_told_by_lists = |&ty: &TypeId| self.graph[ty].has_identity() || self.is_connection_of_nodes(ty);
                if !self.is_inside && !self.graph[field.target].possible.iter().all(is_told_by_lists) {
                    self.found.scalars.extend(services);
                }
            }
        }
    }

    /// Whether a plain object could become a node or a null without a change to any field that is read from it.
    fn could_give_way(&self, spot: Spot<'a>, plan: &ObjectPlan) -> bool {
        let reads_nothing = || !spot.wrapping.is_non_null() && plan.fields.iter().all(|field| field.reads().is_empty());
        matches!(plan.tracking, Tracking::Untracked)
            && (self.graph[spot.field.target].possible.len() > 1 || reads_nothing())
    }
}

impl<'a> Visitor<'a> for Reads<'a> {
    type Stop = Halt;

    fn field(&mut self, walk: Walk<'_, 'a>, _: Object<'a>, field: &'a FieldPlan, found: Found) -> Result<(), Halt> {
        walk.budget.spend(self.graph[field.target].possible.len())?;
        self.apply(field.rule.as_deref());
        // A link gives what its root field would, unless a rule says what that depends on.
        let is_link = field.reads().iter().any(Read::is_link);
        let is_inside =
            self.is_inside && (!is_link || field.rule.as_ref().is_some_and(|rule| !rule.depends_on.is_empty()));
        if let Source::Leaf(read, leaf) = &field.source {
            if !is_inside {
                self.found.scalars.extend(read.provider.service());
            }
            if self.only.is_none() && matches!(self.usage_of(*leaf), IdUse::NotAnId | IdUse::Own(_)) {
                return Ok(());
            }
        }
        let (outer, was_inside) = (self.narrowed, std::mem::replace(&mut self.is_inside, is_inside));
        if let (Some(rule), Some(parent)) = (&field.rule, self.parent)
            && !rule.by.is_empty()
        {
            self.narrowed = Some((&rule.by, parent));
        }
        // A field that `by` ties to its parent's children may come to hold another of them.
        if field.rule.as_ref().is_some_and(|rule| !rule.by.is_empty()) {
            self.could_hold(field.target);
        }
        match found {
            Found::Value(value, provider) => walk.value(self, Spot::new(field, value, provider))?,
            Found::Computed => {}
            Found::Missing(_) => self.forbid(),
            Found::Lost(_) | Found::Pending => self.vacancy(field),
        }
        (self.narrowed, self.is_inside) = (outer, was_inside);
        Ok(())
    }

    fn object(&mut self, walk: Walk<'_, 'a>, spot: Spot<'a>, object: Object<'a>) -> Result<(), Halt> {
        let is_absent = self.only.is_none() && walk.data.admission(object) != Admission::Admitted;
        if is_absent || self.could_give_way(spot, object.plan) {
            self.vacancy(spot.field);
        }
        self.enter(walk, object)
    }

    fn list(&mut self, walk: Walk<'_, 'a>, spot: Spot<'a>, list: List<'a>) -> Result<(), Halt> {
        self.vacancy(spot.field);
        walk.items(self, list)
    }

    /// When its node is deleted, an id leaves its list or becomes null.
    fn leaf(&mut self, walk: Walk<'_, 'a>, spot: Spot<'a>, leaf: Leaf) -> Result<(), Halt> {
        if self.only.is_some() && leaf.id == IdUse::NotAnId && !is_of_its_type(self.graph, walk.tape(), spot, leaf) {
            self.forbid();
        }
        if matches!(self.usage_of(leaf), IdUse::NotAnId | IdUse::Own(_)) {
            return Ok(());
        }
        let may_go = spot.field.wrapping.item().is_some() || !spot.wrapping.is_non_null();
        if (may_go || self.referred.is_some())
            && let Some(node) = node_named(walk, spot, self.usage_of(leaf))?
        {
            self.found.nodes.insert(node);
            if spot.field.wrapping.item().is_some() {
                self.could_hold(node.0);
            }
        }
        Ok(())
    }

    fn null(&mut self, _: Walk<'_, 'a>, spot: Spot<'a>) -> Result<(), Halt> {
        if spot.wrapping.is_non_null() {
            self.forbid();
        }
        self.vacancy(spot.field);
        Ok(())
    }

    fn misfit(&mut self, _: Walk<'_, 'a>, _: Spot<'a>) -> Result<(), Halt> {
        self.forbid();
        Ok(())
    }
}
