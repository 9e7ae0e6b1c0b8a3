//! Plans one object: the client's fields, its gate, and what the cache knows it by.

use apollo_compiler::Name;
use apollo_compiler::ast::Selection;

use super::collect::{Delivery, Set};
use super::draft::{Finishing, ObjectDraft, Rank, SolvedObject};
use super::fields::FieldSolver;
use super::selection::ScopeId;
use super::workspace::{Demand, PlanError, Workspace};
use crate::budget::Halt;
use crate::graph::{NodeInfo, Provider, Purpose, Restriction, Site, TypeId, Typing};
use crate::plan::model::{Deferred, Gate, GateKind, Group, Identity, JoinInput, ObjectPlan, OwnerIds, Part, Variants};

struct ObjectSolver<'w, 'a> {
    fields: FieldSolver<'w, 'a>,
    purpose: Purpose,
    ranks_used: usize,
}

pub(super) fn solve_object<'a>(
    work: &mut Workspace<'a>,
    demand: &Demand<'a>,
    ty: TypeId,
    scope: ScopeId,
) -> Result<SolvedObject, PlanError> {
    let mut solver = ObjectSolver::new(work, demand, ty, scope)?;
    let owner = match solver.fields.object.site.by_id {
        Some(node) => Some((node, solver.fields.join(node.owner, None)?)),
        None => None,
    };
    let mut finishing = Finishing { output: solver.group(&demand.sets)?, ..Finishing::default() };
    if let Some((node, part)) = owner {
        finishing.gate = Some(Gate { part, service: node.owner, kind: GateKind::Owner(solver.owner_ids(node)?) });
    }
    if solver.fields.work.tracks_nodes && demand.purpose == Purpose::Client {
        finishing.identities.extend(solver.identity()?);
        finishing.depends_on_type = finishing.identities.is_empty() && solver.fields.work.graph[ty].has_identity();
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
    if !asks_type && !work.router.needs_exact_type(ty) {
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
    let (typed, mut variants) = (Demand { holders, ..demand.clone() }, Vec::new());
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
    fn new(work: &'w mut Workspace<'a>, demand: &Demand<'a>, ty: TypeId, scope: ScopeId) -> Result<Self, Halt> {
        work.pay(size_of::<(ObjectPlan, Part, SolvedObject)>())?;
        let object = ObjectDraft::new(Site::new(work.graph, ty, demand.holders.clone()), scope);
        Ok(Self { fields: FieldSolver { work, object }, purpose: demand.purpose, ranks_used: 0 })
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
                    solved.push((position, self.fields.field(collected, Restriction::new(self.purpose))?));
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

    /// How the cache will know this object, if it can.
    fn identity(&mut self) -> Result<Option<Identity>, PlanError> {
        let (ty, restriction) = (self.fields.object.site.ty, Restriction::new(Purpose::Identity));
        let def = &self.fields.work.graph[ty];
        if let Some(node) = &def.node {
            return Ok(self.optional_inputs(&node.id, restriction)?.map(|key| Identity { ty, key }));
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
                return Ok(Some(Identity { ty, key }));
            }
        }
        Ok(None)
    }
}
