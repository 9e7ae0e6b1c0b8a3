//! What all objects of a plan share while it is made.

use std::collections::BTreeSet;

use foldhash::HashMap;
use index_vec::IndexVec;
use smallvec::SmallVec;

use super::arguments::Arguments;
use super::collect::{Collected, Collector, Sets};
use super::selection::{Block, BlockId, Drafts};
use crate::budget::{Budget, Halt, Limit};
use crate::graph::{Graph, GuardId, Holders, Purpose, Router, Supply, TypeId};
use crate::operation::{Operation, Variant};
use crate::plan::fetches::{Reach, Rejected};
use crate::plan::model::{Meta, MetaId, ObjectId, ObjectPlan, Shape, ShapeId};

const STEPS_PER_LOOKUP: usize = 30;
const STEPS_TO_ROUTE_A_FIELD: usize = 20;

/// The time that it takes to plan something is in step with the memory that it takes.
const BYTES_PER_STEP: usize = 2;

pub(crate) struct Options<'a> {
    pub(crate) variant: &'a Variant,
    /// Whether to fetch the ids that the cache needs.
    pub(crate) tracks_nodes: bool,
    /// Whether a query's fetches are kept as parts.
    pub(crate) keeps_parts: bool,
    pub(crate) rejected: &'a Rejected,
}

#[derive(Clone)]
pub(super) enum PlanError {
    /// No service can serve this coordinate from here. Another way there may do better.
    Unreachable(String),
    Halted(Halt),
}

impl From<Halt> for PlanError {
    fn from(halt: Halt) -> Self {
        Self::Halted(halt)
    }
}

/// A selection on a value, and who has that value at hand.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Demand<'a> {
    /// The stitched type of the value.
    pub(super) target: TypeId,
    pub(super) sets: Sets<'a>,
    /// One for each given part.
    pub(super) holders: Holders<'a>,
    pub(super) purpose: Purpose,
    pub(super) role: Role,
    /// Whether the value comes in a fetch that has the caller's credentials anyway.
    pub(super) is_private: bool,
}

/// What a value is to the purge of a mutation.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) enum Role {
    /// Nothing, or more than the floor needs.
    #[default]
    Read,
    /// It is in the declared result, no further down than the first node, and the nodes are read from it.
    Witness { is_of_delete: bool },
    /// The same, but the nodes are read from a copy of the gateway's own, whose failure cannot reach the client.
    Copied,
    /// It is the parent that a `by` rule asks for.
    Parent,
}

/// How a demand is met.
#[derive(Clone)]
pub(super) struct SolvedShape {
    pub(super) shape: ShapeId,
    /// What to select from each holder.
    pub(super) blocks: SmallVec<[BlockId; 1]>,
    /// Which holders are read at all.
    pub(super) used: SmallVec<[bool; 4]>,
}

/// A shape's fields have shapes in turn. They ask for those through this, and so need not know how one is solved.
pub(super) type SolveShape<'a> = fn(&mut Workspace<'a>, &Demand<'a>) -> Result<SolvedShape, PlanError>;

pub(super) struct Workspace<'a> {
    pub(super) graph: &'a Graph,
    pub(super) budget: &'a Budget,
    pub(super) tracks_nodes: bool,
    pub(super) keeps_parts: bool,
    pub(super) is_write: bool,
    /// Whether a rule is on a field that the gateway itself answers. No part would know of it.
    pub(super) has_own_rule: bool,
    pub(super) collector: Collector<'a>,
    pub(super) router: Router<'a>,
    pub(super) arguments: Arguments<'a>,
    pub(super) drafts: Drafts,
    pub(super) shapes: IndexVec<ShapeId, Shape>,
    pub(super) reaches: IndexVec<ShapeId, Reach>,
    pub(super) objects: IndexVec<ObjectId, ObjectPlan>,
    pub(super) metas: IndexVec<MetaId, Vec<Meta>>,
    solve_shape: SolveShape<'a>,
    known_shapes: HashMap<Demand<'a>, Result<SolvedShape, PlanError>>,
    known_metas: HashMap<Sets<'a>, MetaId>,
    bytes: usize,
    granted: Option<&'a [GuardId]>,
    guards_met: BTreeSet<GuardId>,
}

impl<'a> Workspace<'a> {
    pub(super) fn new(
        graph: &'a Graph,
        operation: &'a Operation,
        options: &Options<'a>,
        budget: &'a Budget,
        solve_shape: SolveShape<'a>,
    ) -> Self {
        Self {
            graph,
            budget,
            tracks_nodes: options.tracks_nodes,
            keeps_parts: options.keeps_parts && options.tracks_nodes && operation.kind().is_query(),
            is_write: !operation.kind().is_query(),
            has_own_rule: false,
            collector: Collector::new(graph, operation, options.variant, budget),
            router: Router::new(graph),
            arguments: Arguments::new(graph, options.rejected),
            drafts: Drafts::default(),
            shapes: IndexVec::new(),
            reaches: IndexVec::new(),
            objects: IndexVec::new(),
            metas: IndexVec::new(),
            solve_shape,
            known_shapes: HashMap::default(),
            known_metas: HashMap::default(),
            bytes: 0,
            granted: options.variant.granted.as_deref(),
            guards_met: BTreeSet::new(),
        }
    }

    /// Pays for something of this size that is about to be added, and for the routing since the last time.
    pub(super) fn pay(&mut self, bytes: usize) -> Result<(), Halt> {
        self.bytes += bytes;
        self.budget.check(Limit::Plan, self.bytes)?;
        self.budget.spend(bytes / BYTES_PER_STEP + self.router.take_fields_routed() * STEPS_TO_ROUTE_A_FIELD)
    }

    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }

    /// Whether the caller fails any of these guards. The plan then depends on each of them.
    pub(super) fn denies(&mut self, guards: impl IntoIterator<Item = GuardId>) -> bool {
        let mut is_denied = false;
        for guard in guards {
            self.guards_met.insert(guard);
            is_denied |= self.granted.is_some_and(|granted| granted.binary_search(&guard).is_err());
        }
        is_denied
    }

    pub(super) fn guards_met(&self) -> Vec<GuardId> {
        self.guards_met.iter().copied().collect()
    }

    /// Each demand is solved once.
    pub(super) fn shape(&mut self, demand: Demand<'a>) -> Result<SolvedShape, PlanError> {
        self.budget.spend(STEPS_PER_LOOKUP + demand.sets.len())?;
        if let Some(outcome) = self.known_shapes.get(&demand) {
            return outcome.clone();
        }
        self.pay(size_of::<(Demand<'_>, SolvedShape, Shape, Block)>() + size_of_val(&demand.sets[..]))?;
        // Only a key or a requirement can need itself, and the router must then look for another.
        let (cycles_before, is_supply) = (self.router.cycles_met(), demand.purpose != Purpose::Client);
        if is_supply {
            let Demand { target, sets, holders, purpose, .. } = demand.clone();
            if !self.router.open(Supply {
                target,
                holders,
                sets: sets.iter().map(|set| set.selections).collect(),
                purpose,
            }) {
                return Err(PlanError::Unreachable(self.graph[target].name.to_string()));
            }
        }
        let outcome = (self.solve_shape)(self, &demand);
        if is_supply {
            self.router.close();
        }
        // A failure inside a cycle may not be one when the same shape is wanted from outside it.
        if outcome.is_ok() || self.router.cycles_met() == cycles_before {
            self.known_shapes.insert(demand, outcome.clone());
        }
        outcome
    }

    /// Plans a field of introspection. Fragments can nest these without end, so each selection is planned once.
    pub(super) fn meta(&mut self, collected: &Collected<'a>) -> Result<Meta, Halt> {
        let (field, sets) = (collected.first(), collected.sets());
        self.pay(size_of::<(Meta, Sets<'_>)>() + size_of_val(&sets[..]))?;
        let children = match self.known_metas.get(&sets) {
            Some(&known) => known,
            None => {
                let inner = self.collector.collect(None, &sets)?;
                let fields = inner.fields.values().map(|child| self.meta(child)).collect::<Result<_, _>>()?;
                *self.known_metas.entry(sets).or_insert(self.metas.push(fields))
            }
        };
        Ok(Meta {
            key: field.response_name().clone(),
            name: field.name.clone(),
            arguments: field.arguments.clone(),
            children,
        })
    }
}
