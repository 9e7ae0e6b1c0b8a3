//! What a response depends on.

use foldhash::HashSet;

use super::naming::{node_named, node_of, types_of};
use crate::budget::Halt;
use crate::cache::Dependencies;
use crate::execute::context::Context;
use crate::execute::data::{Admission, Found, List, Object, RecordId, Spot, Visitor, Walk};
use crate::execute::fetch::Fetcher;
use crate::graph::{CacheRule, Graph, IdUse, Nature, TypeId};
use crate::id::{Buffer, key_hash};
use crate::operation::Input;
use crate::plan::{Call, FieldPlan, Group, Leaf, ObjectPlan, Source, Tracking};
use crate::upstream::Freshness;

const STEPS_PER_OBJECT: usize = 12;

struct Reads<'a> {
    graph: &'a Graph,
    found: Dependencies,
    /// Whether a node or a connection is around the value being visited.
    is_inside: bool,
    /// What the ids being visited refer to, where only the join that they go into says so.
    referred: Option<TypeId>,
    /// Records are shared by all objects with the same key, and need one visit.
    visited: HashSet<(RecordId, bool)>,
    listed: HashSet<TypeId>,
}

/// Gives `None` if a service or a rule forbids storing the response.
pub(crate) fn dependencies(fetcher: &Fetcher<'_>) -> Result<Option<Dependencies>, Halt> {
    let (context, receipts) = (fetcher.context(), fetcher.receipts());
    if receipts.freshness.forbids_storing() {
        return Ok(None);
    }
    let found =
        Dependencies { freshness: receipts.freshness, services: receipts.services.clone(), ..Dependencies::default() };
    let (visited, listed) = (HashSet::default(), HashSet::default());
    let mut reads = Reads { graph: context.graph, found, is_inside: false, referred: None, visited, listed };
    reads.enter(fetcher.walk(), fetcher.root())?;
    let mut found = reads.found;
    found.nodes.extend(fetcher.asked());
    found.nodes.extend(context.bound.nodes.iter().map(|node| (node.ty, node.key_hash)));
    Ok(Some(found).filter(|found| !found.freshness.forbids_storing()))
}

impl<'a> Reads<'a> {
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

    /// Whether the lists of a type's nodes say all there is to say of its values.
    fn is_connection_of_nodes(&self, ty: TypeId) -> bool {
        self.graph[ty].is_connection && self.graph.holds(ty).iter().any(|&held| self.graph[held].has_identity())
    }

    fn enter(&mut self, walk: Walk<'_, 'a>, object: Object<'a>) -> Result<(), Halt> {
        let (graph, plan) = (self.graph, object.plan);
        let def = &graph[plan.ty];
        walk.budget.spend(STEPS_PER_OBJECT + def.listed.len() + def.possible.len())?;
        if object.record.is_some_and(|record| !self.visited.insert((record, self.is_inside))) {
            return Ok(());
        }
        self.apply(def.rule.as_deref());
        if walk.data.admission(object) != Admission::Admitted {
            return Ok(());
        }
        let node = node_of(walk, object)?;
        let is_identified = node.is_some() || matches!(plan.tracking, Tracking::ByType);
        match (node, &plan.tracking) {
            (Some(node), _) => drop(self.found.nodes.insert(node)),
            (None, Tracking::Untracked) => {}
            (None, _) => self.found.types.extend(types_of(graph, plan)),
        }
        if def.nature == Nature::Plain {
            self.found.plain.insert(plan.ty);
            self.found.lists.extend(&def.listed);
        }
        if def.is_connection {
            self.could_hold(plan.ty);
        }

        let was_inside = self.is_inside;
        self.is_inside =
            is_identified || self.is_connection_of_nodes(plan.ty) || (was_inside && def.nature != Nature::Entrance);
        self.join_inputs(walk, object)?;
        self.group(walk, object, &plan.output)?;
        self.is_inside = was_inside;
        Ok(())
    }

    /// What a join gives depends on all that goes into it, and on the nodes that a link's arguments name.
    fn join_inputs(&mut self, walk: Walk<'_, 'a>, object: Object<'a>) -> Result<(), Halt> {
        walk.budget.spend(object.plan.joins.len())?;
        for input in object.plan.joins.iter().flat_map(|join| &join.inputs) {
            let field = &object.plan.fields[input.field];
            match (&field.source, input.receiver.map(|receiver| receiver.id)) {
                (Source::Leaf(_, Leaf { id: IdUse::Own(_), .. }), _) => {
                    self.apply(field.rule.as_deref());
                    continue;
                }
                (Source::Leaf(..), Some(IdUse::Reference(ty))) => self.referred = Some(ty),
                _ => {}
            }
            walk.fields(self, object, &[input.field])?;
            self.referred = None;
        }
        Ok(())
    }

    fn group(&mut self, walk: Walk<'_, 'a>, object: Object<'a>, group: &'a Group) -> Result<(), Halt> {
        walk.fields(self, object, &group.fields)?;
        group.deferred.iter().try_for_each(|deferred| self.group(walk, object, &deferred.group))
    }

    fn usage_of(&self, leaf: Leaf) -> IdUse {
        match (leaf.id, self.referred) {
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
        if let Source::Leaf(read, leaf) = &field.source {
            if !self.is_inside {
                self.found.scalars.extend(read.provider.service());
            }
            if matches!(self.usage_of(*leaf), IdUse::NotAnId | IdUse::Own(_)) {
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

    /// When its node is deleted, an id leaves its list or becomes null.
    fn leaf(&mut self, walk: Walk<'_, 'a>, spot: Spot<'a>, leaf: Leaf) -> Result<(), Halt> {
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
        self.vacancy(spot.field);
        Ok(())
    }
}

/// What a query is sure to depend on, as far as that shows before it is run.
pub(crate) fn foreseeable_dependencies(context: &Context<'_>) -> Result<Dependencies, Halt> {
    let (graph, root, mut found) = (context.graph, &context.plan.objects[context.plan.root], Dependencies::default());
    found.nodes.extend(context.bound.nodes.iter().map(|node| (node.ty, node.key_hash)));
    for field in root.fields.iter().filter(|field| !field.is_by_id) {
        context.budget.spend(STEPS_PER_OBJECT + graph.holds(field.target).len())?;
        let services = || field.reads().iter().filter_map(|read| read.provider.service());
        found.services.extend(services());
        if matches!(field.source, Source::Leaf(..)) {
            found.scalars.extend(services());
        } else if field.wrapping.item().is_some() || graph[field.target].is_connection {
            found.lists.extend(graph.holds(field.target));
        }
    }
    for join in &root.joins {
        let Call::IdsInArgument { value, .. } = &context.plan.fetches[join.fetch].call else { continue };
        let ids = context.variables.resolve(value, &mut 0, context.budget)?;
        for id in ids.iter().flat_map(Input::as_items).filter_map(Input::as_id) {
            if let Ok(Some(node)) = graph.read_global_id(id, &mut Buffer::new()) {
                found.nodes.insert((node.ty, key_hash(node.key)));
                found.services.extend(graph[node.ty].node.as_ref().map(|node| node.owner));
            }
        }
    }
    Ok(found)
}
