//! Plans one object: the client's fields, its gate, and what the cache knows it by.

use apollo_compiler::Name;
use apollo_compiler::ast::{OperationType, Selection};

use super::arguments::count_trimmings;
use super::collect::{Collected, Delivery, Set};
use super::draft::{Finishing, ObjectDraft, Rank, SolvedObject};
use super::fields::FieldSolver;
use super::results::{ResultField, may_be_namespace, result_fields, write_of};
use super::selection::ScopeId;
use super::workspace::{Demand, PlanError, Role, Workspace};
use crate::budget::{Halt, steps_for_bytes};
use crate::graph::{
    Nature, NodeInfo, Provider, Purpose, RelationId, Restriction, Site, TypeId, Typing, sounds_like_a_delete,
};
use crate::plan::model::{
    Deferred, FieldId, Gate, GateKind, Group, JoinInput, Lookout, ObjectPlan, Outcomes, OwnerIds, Part, Tracking,
    Variants,
};

struct ObjectSolver<'w, 'a> {
    fields: FieldSolver<'w, 'a>,
    demand: &'w Demand<'a>,
    ranks_used: usize,
    /// For an object in a mutation's result, the role of each of the client's fields that has one, by response key.
    roles: Vec<(&'a Name, Role)>,
}

struct Watched<'a> {
    field: ResultField<'a>,
    /// The response key of the client's field that shows its nodes.
    witness: Option<&'a Name>,
}

pub(super) fn solve_object<'a>(
    work: &mut Workspace<'a>,
    demand: &Demand<'a>,
    ty: TypeId,
    scope: ScopeId,
) -> Result<SolvedObject, PlanError> {
    let guards = work.graph.protection.of_type(ty);
    // A root is no value, and its fields have its guards.
    let is_denied = demand.purpose == Purpose::Client && !work.graph.is_root(ty) && work.denies(guards.iter().copied());
    let mut solver = ObjectSolver::new(work, demand, ty, scope)?;
    if is_denied {
        let is_tracked = solver.fields.work.tracks_nodes && solver.fields.work.graph[ty].has_identity();
        let tracking = if is_tracked { Tracking::ByType } else { Tracking::Untracked };
        return Ok(solver
            .fields
            .object
            .finish(solver.fields.work, Finishing { is_denied, tracking, ..Finishing::default() })?);
    }
    let owner = match solver.fields.object.site.by_id {
        Some(node) => Some((node, solver.fields.join(node.owner, None)?)),
        None => None,
    };
    let watched = solver.watch_result()?;
    let mut finishing = Finishing { output: solver.group(&demand.sets)?, ..Finishing::default() };
    if let Some((node, part)) = owner {
        finishing.gate = Some(Gate { part, service: node.owner, kind: GateKind::Owner(solver.owner_ids(node)?) });
    }
    if solver.fields.work.tracks_nodes {
        finishing.tracking = solver.tracking()?;
    }
    if solver.fields.work.is_write && matches!(finishing.tracking, Tracking::ByKey(_)) {
        finishing.references = solver.references()?;
    }
    if let Some(watched) = watched {
        finishing.lookout = Some(Box::new(solver.lookout(watched, &finishing.output)?));
    }
    Ok(solver.fields.object.finish(solver.fields.work, finishing)?)
}

/// Plans a value whose service cannot tell which implementation of the interface it is.
pub(super) fn solve_interface_object<'a>(
    work: &mut Workspace<'a>,
    demand: &Demand<'a>,
    ty: TypeId,
    scope: ScopeId,
) -> Result<SolvedObject, PlanError> {
    let (graph, collection) = (work.graph, work.collector.collect(Some(ty), &demand.sets)?);
    let asks_type = collection.skipped_a_fragment
        || !collection.deferred.is_empty()
        || collection.fields.values().any(|it| it.first().name == "__typename");
    // What the caller may see of the object can depend on its type.
    let guards = graph[ty].possible.iter().flat_map(|&possible| graph.protection.within(possible));
    let is_restricted = demand.purpose == Purpose::Client && work.denies(guards);
    if !asks_type && !is_restricted && !work.router.needs_exact_type(ty) {
        match solve_object(work, demand, ty, scope) {
            Err(PlanError::Unreachable(_)) => {}
            outcome => return outcome,
        }
    }

    let mut fields = ObjectSolver::new(work, demand, ty, scope)?.fields;
    let typing = fields.work.router.typing(&mut fields.object.site, demand.purpose);
    let Typing { service, types, holders } =
        typing.ok_or_else(|| PlanError::Unreachable(format!("{}.__typename", graph[ty].name)))?;
    let part = fields.join(service, None)?;
    // Its answer is read by other plans than this one, so nothing here could say what it depends on.
    if let Some(join) = fields.object.join_mut(part) {
        join.circumstances = None;
    }
    let (typed, mut variants) = (Demand { holders, is_private: false, ..demand.clone() }, Vec::new());
    for variant in types {
        let mut solved = solve_object(fields.work, &typed, variant, scope)?;
        if let Some(items) = solved.items.pop()
            && !items.is_empty()
            && let Some(join) = fields.object.join_mut(part)
        {
            join.branches.push((Name::new_unchecked(graph.name_in(service, variant)), items));
        }
        for (holder, items) in solved.items.into_iter().enumerate() {
            fields.object.select_too(ObjectDraft::given_part(holder), items);
        }
        variants.push((variant, solved.object));
    }
    let gate = Some(Gate { part, service, kind: GateKind::Typed(Variants(variants)) });
    Ok(fields.object.finish(fields.work, Finishing { gate, ..Finishing::default() })?)
}

impl<'w, 'a> ObjectSolver<'w, 'a> {
    fn new(work: &'w mut Workspace<'a>, demand: &'w Demand<'a>, ty: TypeId, scope: ScopeId) -> Result<Self, Halt> {
        work.pay(size_of::<(ObjectPlan, Part, SolvedObject)>())?;
        let mut object = ObjectDraft::new(Site::new(work.graph, ty, demand.holders.clone()), scope);
        object.is_private = demand.is_private;
        Ok(Self { fields: FieldSolver { work, object }, demand, ranks_used: 0, roles: Vec::new() })
    }

    fn group(&mut self, sets: &[Set<'a>]) -> Result<Group, PlanError> {
        let ty = self.fields.object.site.ty;
        let collection = self.fields.work.collector.collect(Some(ty), sets)?;
        let (def, first_rank) = (&self.fields.work.graph[ty], self.ranks_used);
        self.ranks_used += collection.fields.len();
        let mut solved = Vec::with_capacity(collection.fields.len());
        // A field that several services share goes last, to one that is being asked anyway.
        for shared in [false, true] {
            for (position, collected) in collection.fields.values().enumerate() {
                if def.fields.get(&collected.first().name).is_some_and(|field| field.sources.len() > 1) == shared {
                    self.fields.object.rank = Rank::Client(first_rank + position);
                    solved.push((position, self.field(collected)?));
                }
            }
        }
        self.fields.object.rank = Rank::Hidden;
        solved.sort_unstable();
        let mut group = Group { fields: solved.iter().map(|&(_, field)| field).collect(), deferred: Vec::new() };
        for (Delivery { lane, label }, set) in collection.deferred.into_values() {
            self.fields.work.pay(size_of::<Deferred>())?;
            let outer = std::mem::replace(&mut self.fields.object.lane, lane);
            group.deferred.push(Deferred { label, group: self.group(&[set])? });
            self.fields.object.lane = outer;
        }
        Ok(group)
    }

    fn field(&mut self, collected: &Collected<'a>) -> Result<FieldId, PlanError> {
        let (work, ty, field) = (&self.fields.work, self.fields.object.site.ty, collected.first());
        let (graph, budget) = (work.graph, work.budget);
        let is_write =
            work.tracks_nodes && self.demand.holders.is_empty() && Some(ty) == graph.root(OperationType::Mutation);
        let sources = graph[ty].fields.get(&field.name).map_or(&[][..], |def| &def.sources);
        self.fields.object.role = match self.demand.role {
            // A field that the gateway selected in a namespace would be run.
            _ if is_write && sources.iter().any(|source| may_be_namespace(graph, source)) => Role::Read,
            _ if is_write => Role::Witness { is_of_delete: sounds_like_a_delete(&field.name) },
            Role::Copied if matches!(graph[ty].nature, Nature::Wrapper | Nature::Plain) => Role::Copied,
            _ => self.roles.iter().find(|(key, _)| *key == field.response_name()).map_or(Role::Read, |(_, role)| *role),
        };
        budget.spend(self.roles.len() * (1 + steps_for_bytes(field.response_name().len())))?;
        let id = self.fields.field(collected, Restriction::new(self.demand.purpose))?;
        let planned = self.fields.object.field_mut(id);
        if is_write
            && let Some(source) =
                planned.reads().first().and_then(|read| graph[ty].fields.get(&field.name)?.source(read.provider))
        {
            planned.write = Some(Box::new(write_of(graph, source, budget)?));
        }
        Ok(id)
    }

    /// For an object in a mutation's result that is no node, decides how each field that can hold one is looked into.
    fn watch_result(&mut self) -> Result<Option<Vec<Watched<'a>>>, PlanError> {
        let (graph, ty) = (self.fields.work.graph, self.fields.object.site.ty);
        let (Role::Witness { .. }, Nature::Wrapper | Nature::Plain) = (self.demand.role, graph[ty].nature) else {
            return Ok(None);
        };
        let Some(service) = self.demand.holders.first().and_then(|holder| holder.provider.service()) else {
            return Ok(None);
        };
        let (selected, mut watched) = (self.fields.work.collector.collect(Some(ty), &self.demand.sets)?, Vec::new());
        for field in result_fields(graph, service, ty, self.fields.work.budget)? {
            self.fields
                .work
                .pay(selected.fields.len() + size_of::<Outcomes>() + size_of_val(&field.outcomes.identified[..]))?;
            let mut witness = None;
            for (&key, collected) in selected.fields.iter().filter(|(_, it)| it.first().name == *field.name) {
                let is_plain = field.shows_all && witness.is_none() && count_trimmings(collected) == 0;
                if is_plain
                    && (!field.may_be_probed
                        || self.selects_key(field.source.target, &collected.sets(), service.into())?)
                {
                    witness = Some(key);
                    self.roles.push((key, self.demand.role));
                } else if field.may_be_probed && collected.first().arguments.is_empty() {
                    self.roles.push((key, Role::Copied));
                }
            }
            watched.push(Watched { field, witness });
        }
        Ok(Some(watched))
    }

    fn lookout(&mut self, watched: Vec<Watched<'a>>, output: &Group) -> Result<Lookout, PlanError> {
        let mut lookout = Lookout::default();
        for Watched { field, witness } in watched {
            let mut id =
                output.fields.iter().copied().find(|&id| Some(&self.fields.object.field_mut(id).key) == witness);
            if id.is_none() && field.may_be_probed {
                id = self.fields.probe(field.name, field.def, field.source, self.demand.role)?;
            }
            match id {
                Some(id) => lookout.witnesses.push((id, field.outcomes)),
                None => lookout.unseen.push(field.outcomes),
            }
        }
        Ok(lookout)
    }

    /// Whether `sets` select all of the key of a `ty`, so that reading it adds no way to fail. A scalar is its own key.
    fn selects_key(&mut self, ty: TypeId, sets: &[Set<'a>], provider: Provider) -> Result<bool, Halt> {
        let def = &self.fields.work.graph[ty];
        let key = match &def.node {
            Some(node) if node.compound.is_empty() => Some(&node.id),
            Some(node) => Some(&node.compound),
            None => def.source(provider).and_then(|source| source.keys.first()),
        };
        let Some(key) = key else { return Ok(!def.kind.is_composite()) };
        let selected = self.fields.work.collector.collect(Some(ty), sets)?;
        Ok(key.iter().filter_map(Selection::as_field).all(|field| {
            let Some(source) = def.fields.get(&field.name).and_then(|it| it.source(provider)) else { return false };
            // A node's global id and its `localId` are one field of its service.
            let is_it = |other: &Collected<'_>| {
                def.fields
                    .get(&other.first().name)
                    .and_then(|it| it.source(provider))
                    .is_some_and(|it| it.own == source.own)
            };
            field.selection_set.is_empty() && selected.fields.values().any(is_it)
        }))
    }

    /// Selects the references that `by` rules go by, as far as the service at hand has them.
    fn references(&mut self) -> Result<Vec<(RelationId, FieldId)>, PlanError> {
        let (graph, demand, mut references) = (self.fields.work.graph, self.demand, Vec::new());
        let def = &graph[self.fields.object.site.ty];
        if demand.role == Role::Parent || demand.purpose == Purpose::Input {
            return Ok(references);
        }
        for &relation in &def.relations {
            let name = &graph.relations[relation].held_in;
            if let Some(field) = def.fields.get(name)
                && let Some(source) = demand.holders.first().and_then(|holder| field.source(holder.provider))
                && !source.is_external
                && source.requires.is_empty()
                && !(source.own_type.is_non_null() && demand.role == Role::Witness { is_of_delete: true })
            {
                references.extend(self.fields.probe(name, field, source, Role::Parent)?.map(|field| (relation, field)));
            }
        }
        Ok(references)
    }

    fn tracking(&mut self) -> Result<Tracking, PlanError> {
        let (ty, demand) = (self.fields.object.site.ty, self.demand);
        let is_probe = demand.purpose == Purpose::Identity && demand.role != Role::Read;
        if !self.fields.work.graph[ty].has_identity() || (demand.purpose == Purpose::Identity && !is_probe) {
            return Ok(Tracking::Untracked);
        }
        let may_add_key = match (demand.purpose, demand.role) {
            (Purpose::Client, Role::Copied) => return Ok(Tracking::Untracked),
            (Purpose::Client, Role::Witness { is_of_delete }) => !is_of_delete,
            // A failure here would fail the join, and nothing would show that the cache was the cause.
            (Purpose::Input, _) => false,
            _ => true,
        };
        let provider = demand.holders.first().map_or(Provider::Gateway, |holder| holder.provider);
        if !may_add_key && !self.selects_key(ty, &demand.sets, provider)? {
            return Ok(Tracking::ByType);
        }
        let restriction = Restriction::new(Purpose::Identity);
        let key =
            self.key(if demand.purpose == Purpose::Client { restriction } else { restriction.without_joins() })?;
        Ok(key.map_or(Tracking::ByType, Tracking::ByKey))
    }

    /// Plans fields that are of use but not needed.
    fn optional_inputs(
        &mut self,
        fields: &'a [Selection],
        restriction: Restriction,
    ) -> Result<Option<Vec<JoinInput>>, PlanError> {
        if self.fields.work.router.can_supply(&mut self.fields.object.site, fields, restriction) {
            self.fields.inputs(fields, restriction).map(Some)
        } else {
            Ok(None)
        }
    }

    fn owner_ids(&mut self, node: &'a NodeInfo) -> Result<Option<OwnerIds>, PlanError> {
        if !node.compound.is_empty() || !self.fields.object.asks_any_but(node.owner) {
            return Ok(None);
        }
        let asked = self.optional_inputs(&node.id, Restriction::input(None).only(Provider::Gateway))?;
        let answered = self.optional_inputs(&node.id, Restriction::new(Purpose::Identity).only(node.owner))?;
        Ok(match (asked.as_deref(), answered.as_deref()) {
            (Some([asked]), Some([answered])) => Some(OwnerIds { asked: asked.field, answered: answered.field }),
            _ => None,
        })
    }

    /// The fields that the cache will know this object by, if there are any.
    fn key(&mut self, restriction: Restriction) -> Result<Option<Vec<JoinInput>>, PlanError> {
        let def = &self.fields.work.graph[self.fields.object.site.ty];
        if let Some(node) = &def.node {
            return self.optional_inputs(&node.id, restriction);
        }
        // Without a common key, a mutation in another subgraph would name it by one that this read does not know.
        if !def.has_common_key {
            return Ok(None);
        }
        for holder in 0..self.fields.object.site.holders.len() {
            let provider = self.fields.object.site.holders[holder].provider;
            if let Some(key) = def.source(provider).and_then(|source| source.keys.first())
                && let Some(key) = self.optional_inputs(key, restriction.only(provider).without_joins())?
            {
                return Ok(Some(key));
            }
        }
        Ok(None)
    }
}
