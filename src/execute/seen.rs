//! What a response depends on, and what a mutation may have changed.

use apollo_compiler::ast::OperationType;
use foldhash::HashSet;

use super::state::{Found, Object, RecordId, State};
use crate::cache::{Change, Dependencies, NodeKey};
use crate::graph::{CacheRule, IdUse, ServiceId, TypeId};
use crate::id::{Buffer, key_hash};
use crate::json::{Cursor, JsonKind, Ref};
use crate::plan::{Call, FieldPlan, Group, Source, Wrapping};
use crate::upstream::Freshness;

struct Walker<'s, 'a> {
    state: &'s State<'a>,
    found: Dependencies,
    /// For a mutation: ids in `ID` fields count as nodes.
    counts_ids: bool,
    /// Records are shared by all objects with the same key, and need one visit.
    visited: Vec<[bool; 2]>,
    listed: HashSet<TypeId>,
    /// Entities that no one key identifies in every subgraph.
    unidentified: HashSet<TypeId>,
    /// Types of objects whose key was null or broken.
    unreadable: HashSet<TypeId>,
}

impl<'a> State<'a> {
    /// Gives `None` if a service or a rule forbids storing the response.
    pub(super) fn dependencies(&self, root: RecordId) -> Option<Dependencies> {
        let mut walker = Walker::new(self, false);
        walker.object(self.object_of(root), false);
        let mut found = walker.found;
        found.types.extend(walker.unidentified.into_iter().chain(walker.unreadable));
        found.nodes.extend(&self.asked);
        found.nodes.extend(self.context.bound.nodes.iter().map(|node| (node.ty, node.key_hash)));
        found.services.clone_from(&self.services_asked);
        found.freshness = found.freshness.and(self.freshness);
        Some(found).filter(|found| found.freshness.0.is_none_or(|time| !time.is_zero()))
    }

    /// What a root field's result names.
    fn named_in(&self, root: RecordId, field: usize, service: ServiceId) -> Change {
        let (object, mut walker) = (self.object_of(root), Walker::new(self, true));
        walker.field(object, &object.plan.fields[field], &mut Cursor::default(), false);
        Change {
            service,
            nodes: walker.found.nodes,
            types: walker.unidentified.into_iter().collect(),
            whole_types: walker.unreadable.into_iter().collect(),
            is_unbounded: false,
            may_still_commit: false,
        }
    }

    /// What a root field that has just been answered may have changed; `None` if it was not sent, or if nobody asks.
    pub(super) fn change(&self, root: RecordId, index: usize) -> Option<Change> {
        let (report, object) = (&self.write_report, self.object_of(root));
        let field = &object.plan.fields[index];
        let read = field.reads().first().filter(|_| self.context.tracks_nodes && report.maybe_received)?;
        let is_mutation = self.plan.kind == OperationType::Mutation;
        let mut change = self.named_in(root, index, read.service);
        let mut names_a_node = !change.nodes.is_empty() || !change.types.is_empty();
        change.types.extend(self.graph.holds(field.target).iter().filter(|_| is_mutation));
        change.whole_types.extend(field.rule.iter().flat_map(|rule| &rule.purges));
        change.may_still_commit = is_mutation && report.is_unanswered;
        // A subscription's arguments say what to watch, not what changed.
        let call = &self.plan[object.plan.joins[read.part].fetch].call;
        if let (true, Call::Root { arguments, nested_arguments, .. }) = (is_mutation, call) {
            for node in &self.context.bound.nodes {
                let is_own = arguments.contains(&node.variable);
                if is_own || nested_arguments.contains(&node.variable) {
                    change.nodes.push((node.ty, node.key_hash));
                    names_a_node |= node.is_certain && is_own;
                }
            }
        }
        let before = change.nodes.len();
        let mut is_understood =
            report.invalidate.is_none_or(|list| matches!(self.tape.kind(list), JsonKind::List | JsonKind::Null));
        for entry in report.invalidate.into_iter().flat_map(|list| self.tape.items(list)) {
            is_understood &= self.add_named(entry, &mut change).is_some();
        }
        names_a_node |= change.nodes.len() > before;
        change.is_unbounded = !is_understood || (is_mutation && (report.has_errors || !names_a_node));
        Some(change)
    }

    /// Reads one entry of `extensions.invalidate`.
    fn add_named(&self, entry: Ref, change: &mut Change) -> Option<()> {
        let name = self.tape.text(self.tape.get(entry, "type")?)?;
        let named = self.graph.type_in(change.service, &name).or_else(|| self.graph.type_named(&name))?;
        let types: Vec<TypeId> =
            self.graph[named].possible.iter().copied().filter(|&ty| self.graph[ty].has_identity()).collect();
        let id = self.tape.get(entry, "id").filter(|&id| !self.tape.is_null(id));
        for &ty in &types {
            match id {
                Some(id) => {
                    let (id, mut buffer) = (self.tape.content(id)?, Buffer::new());
                    change.nodes.extend(
                        self.graph
                            .read_service_id(change.service, IdUse::Reference(ty), &id, &mut buffer)
                            .map(|node| (node.ty, key_hash(node.key))),
                    );
                }
                None => change.whole_types.push(ty),
            }
        }
        (!types.is_empty()).then_some(())
    }

    /// The nodes that the joins of a root field added to its result.
    pub(super) fn further_change(&self, root: RecordId, field: usize, earlier: Change) -> Change {
        let known: HashSet<NodeKey> = earlier.nodes.into_iter().collect();
        let mut change = self.named_in(root, field, earlier.service);
        change.nodes.retain(|node| !known.contains(node));
        change.types.retain(|ty| !earlier.types.contains(ty));
        change.whole_types.retain(|ty| !earlier.whole_types.contains(ty));
        change
    }
}

impl<'s, 'a> Walker<'s, 'a> {
    fn new(state: &'s State<'a>, counts_ids: bool) -> Self {
        Self {
            state,
            found: Dependencies::default(),
            counts_ids,
            visited: vec![[false; 2]; state.records.len()],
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
            let graph = self.state.graph;
            self.found.lists.extend(graph.holds(ty));
            graph[ty].possible.iter().for_each(|&possible| self.apply(graph[possible].rule.as_deref()));
        }
    }

    /// `is_inside` says whether a node or a connection is around the object.
    fn object(&mut self, object: Object<'a>, is_inside: bool) {
        let (state, plan) = (self.state, object.plan);
        let is_revisit = object
            .record
            .is_some_and(|id| std::mem::replace(&mut self.visited[id.0 as usize][usize::from(is_inside)], true));
        if is_revisit {
            return;
        }
        let def = &state.graph[plan.ty];
        self.apply(def.rule.as_deref());
        if state.is_admitted(object) != Some(true) {
            return;
        }
        let before = self.found.nodes.len();
        for identity in &plan.identities {
            self.found
                .nodes
                .extend(state.with_key(object, &identity.key, key_hash).ok().map(|hash| (identity.ty, hash)));
        }
        let is_identified = self.found.nodes.len() > before || plan.depends_on_type;
        let types = def.possible.iter().chain([&plan.ty]);
        if plan.depends_on_type {
            self.unidentified.extend(types);
        } else if self.found.nodes.len() - before < plan.identities.len() {
            self.unreadable.extend(types);
        }
        if !self.counts_ids {
            self.join_inputs(object);
        }
        if def.is_connection {
            self.could_hold(plan.ty);
        }
        // The root and a `viewer` are the same wherever they appear.
        let is_free = state.graph.is_root(plan.ty) || def.viewer_field.is_some();
        let is_tracked_connection = def.is_connection && !state.graph.holds(plan.ty).is_empty();
        self.group(object, &plan.output, is_identified || is_tracked_connection || (is_inside && !is_free));
    }

    /// What a join gives depends on the fields that go into it, and on the nodes that a link's arguments name.
    fn join_inputs(&mut self, object: Object<'a>) {
        let state = self.state;
        for input in object.plan.joins.iter().flat_map(|join| &join.inputs) {
            let field = &object.plan.fields[input.field];
            self.apply(field.rule.as_deref());
            let Source::Leaf(read, leaf) = &field.source else { continue };
            let usage = match (leaf.id, input.receiver) {
                (IdUse::Own(_), _) => continue,
                (IdUse::Reference(ty), _) | (_, Some((_, IdUse::Reference(ty)))) => IdUse::Reference(ty),
                _ => continue,
            };
            if let Found::Value(value, service) = state.read(object, read, &mut Cursor::default()) {
                self.ids(value, service, usage);
            }
        }
    }

    /// Notes the nodes that an id, or a list of them, names.
    fn ids(&mut self, value: Ref, service: ServiceId, usage: IdUse) {
        let state = self.state;
        if let Some(id) = state.tape.content(value) {
            let mut buffer = Buffer::new();
            let node = state.graph.read_service_id(service, usage, &id, &mut buffer);
            self.found.nodes.extend(node.map(|node| (node.ty, key_hash(node.key))));
        }
        state.tape.items(value).for_each(|item| self.ids(item, service, usage));
    }

    fn group(&mut self, object: Object<'a>, group: &'a Group, is_inside: bool) {
        let mut cursor = Cursor::default();
        group.fields.iter().for_each(|&field| self.field(object, &object.plan.fields[field], &mut cursor, is_inside));
        group.deferred.iter().for_each(|(_, group)| self.group(object, group, is_inside));
    }

    fn field(&mut self, object: Object<'a>, field: &'a FieldPlan, cursor: &mut Cursor, is_inside: bool) {
        self.apply(field.rule.as_deref());
        match &field.source {
            Source::Leaf(read, leaf) => {
                if !is_inside {
                    self.found.scalars.insert(read.service);
                }
                // A list or null of ids could come to name another node, as one of nodes could.
                let is_open = matches!(leaf.id, IdUse::Reference(_))
                    && (field.wrapping.item().is_some() || !field.wrapping.is_non_null());
                if !is_open && (!self.counts_ids || leaf.id == IdUse::NotAnId) {
                    return;
                }
            }
            Source::Composite(..) => {}
            _ => return,
        }
        match self.state.find(object, field.reads(), cursor) {
            Found::Value(value, service) => self.value(value, service, field, field.wrapping, is_inside),
            _ => self.vacancy(field, is_inside),
        }
    }

    /// A list, a null, or a place that may become one.
    fn vacancy(&mut self, field: &'a FieldPlan, is_inside: bool) {
        let graph = self.state.graph;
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
                if !is_inside && !graph[field.target].possible.iter().all(is_tracked) {
                    self.found.scalars.extend(
                        field.reads().iter().map(|read| read.service).filter(|&service| service != ServiceId::GATEWAY),
                    );
                }
            }
        }
    }

    /// Whether a plain object could become a node or a null without a change to any field that is read from it.
    fn could_give_way(&self, object: Object<'a>, field: &FieldPlan, wrapping: Wrapping) -> bool {
        let (graph, plan) = (self.state.graph, object.plan);
        let reads_nothing = || !wrapping.is_non_null() && plan.fields.iter().all(|field| field.reads().is_empty());
        plan.identities.is_empty()
            && !plan.depends_on_type
            && (graph[field.target].possible.len() > 1 || reads_nothing())
    }

    fn value(&mut self, value: Ref, service: ServiceId, field: &'a FieldPlan, wrapping: Wrapping, is_inside: bool) {
        let state = self.state;
        match (state.tape.kind(value), wrapping.item(), &field.source) {
            (JsonKind::Null, ..) => self.vacancy(field, is_inside),
            (_, Some(item), _) => {
                self.vacancy(field, is_inside);
                state.tape.items(value).for_each(|value| self.value(value, service, field, item, is_inside));
            }
            (_, None, Source::Leaf(_, leaf)) if self.counts_ids => self.ids(value, service, leaf.id),
            (_, None, Source::Composite(_, shape)) => {
                let Some(object) = state.open(&state.plan[*shape], value, service) else { return };
                if state.is_admitted(object) != Some(true) || self.could_give_way(object, field, wrapping) {
                    self.vacancy(field, is_inside);
                }
                self.object(object, is_inside);
            }
            _ => {}
        }
    }
}
