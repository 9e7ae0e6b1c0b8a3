//! Plans the values of an operation, each selection once for each set of services that can hold it.

use apollo_compiler::Name;
use apollo_compiler::ast::{DirectiveLocation, OperationType};
use foldhash::HashMap;
use smallvec::{SmallVec, smallvec};

use super::collect::{Set, Sets};
use super::object::{Builder, Built};
use super::selection::{BlockId, Drafts, ScopeId};
use super::*;
use crate::fault::{Code, GatewayError};
use crate::graph::{Graph, Kind, ServiceId, TypeId};
use crate::operation::{Operation, Variant, fault_at};

/// Abstract types multiply an operation's fields. These bound that, as multiples of `limits.fields`.
const STEPS_PER_FIELD: usize = 200;
pub(super) const STEPS_TO_PLAN_A_FIELD: usize = 40;

pub(crate) struct Options<'a> {
    pub(crate) variant: &'a Variant,
    /// Whether to fetch the ids that the cache needs.
    pub(crate) tracks_nodes: bool,
    pub(crate) rejected: &'a Rejected,
    /// `limits.fields`, or less for a quick first try.
    pub(crate) most_fields: usize,
}

#[derive(Clone)]
pub(super) enum PlanError {
    /// No service can serve this coordinate from here. Another way there may do better.
    Unreachable(String),
    TooLarge,
    /// The fields with this response key cannot be merged.
    Conflict(Name),
}

/// Why fields are fetched, which decides where they may come from.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Purpose {
    Client,
    /// To pass to a service: hidden fields will do, and so will what a global id says.
    Input,
    /// To identify the object: hidden fields will do, but only a service's word counts.
    Identity,
}

/// A part that comes with the value.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Given<'a> {
    pub(super) service: ServiceId,
    /// The type that the service declares for the value.
    pub(super) target: TypeId,
    pub(super) provided: Sets<'a>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Wanted<'a> {
    /// The stitched type of the value.
    pub(super) target: TypeId,
    pub(super) sets: Sets<'a>,
    pub(super) given: SmallVec<[Given<'a>; 1]>,
    pub(super) purpose: Purpose,
}

#[derive(Clone)]
pub(super) struct Planned {
    pub(super) shape: ShapeId,
    /// What to select from each given part.
    pub(super) blocks: SmallVec<[BlockId; 1]>,
    /// Which given parts are read at all.
    pub(super) used: SmallVec<[bool; 4]>,
}

pub(super) struct Planner<'a> {
    pub(super) graph: &'a Graph,
    pub(super) operation: &'a Operation,
    pub(super) options: Options<'a>,
    pub(super) shapes: Vec<Shape>,
    /// For each shape, the services that its value can lead to at each later step.
    pub(super) reaches: Vec<Vec<u64>>,
    pub(super) objects: Vec<ObjectPlan>,
    pub(super) drafts: Drafts,
    pub(super) lanes: HashMap<usize, Lane>,
    /// `None` while a shape is being planned.
    known: HashMap<Wanted<'a>, Option<Result<Planned, PlanError>>>,
    cycles_met: usize,
    steps_left: usize,
}

pub(crate) fn plan(graph: &Graph, operation: &Operation, options: Options<'_>) -> Result<Plan, GatewayError> {
    let most_fields = options.most_fields;
    let mut planner = Planner {
        graph,
        operation,
        options,
        shapes: Vec::new(),
        reaches: Vec::new(),
        objects: Vec::new(),
        drafts: Drafts::default(),
        lanes: HashMap::default(),
        known: HashMap::default(),
        cycles_met: 0,
        steps_left: most_fields.saturating_mul(STEPS_PER_FIELD),
    };
    match planner.root() {
        Ok(root) => Ok(planner.finish(root)),
        Err(PlanError::TooLarge) => Err(GatewayError::over_limit(
            "The number of fields, counted for each type that they can be on,",
            "fields",
            most_fields,
        )),
        Err(PlanError::Conflict(key)) => Err(fault_at(
            Code::GraphqlValidationFailed,
            format!("the fields called `{key}` have different arguments; give them different aliases"),
            &operation.text,
            key.location(),
        )),
        Err(PlanError::Unreachable(coordinate)) => {
            Err(GatewayError::new(Code::InternalError, format!("No service can serve `{coordinate}` at this place")))
        }
    }
}

impl<'a> Planner<'a> {
    fn root(&mut self) -> Result<ObjectId, PlanError> {
        let kind = self.operation.kind();
        let target = self.graph.root(kind).ok_or_else(|| PlanError::Unreachable(kind.name().into()))?;
        let wanted = Wanted {
            target,
            sets: smallvec![Set(&self.operation.definition.selection_set)],
            given: SmallVec::new(),
            purpose: Purpose::Client,
        };
        Ok(Builder::new(self, &wanted, target, ScopeId::ROOT).build()?.object)
    }

    fn finish(mut self, root: ObjectId) -> Plan {
        let (operation, kind) = (&self.operation.definition, self.operation.kind());
        let mut services: Vec<ServiceId> = self
            .drafts
            .fetches
            .iter()
            .map(|fetch| fetch.service)
            .filter(|&service| service != ServiceId::GATEWAY)
            .collect();
        services.sort();
        services.dedup();
        let at =
            [DirectiveLocation::Query, DirectiveLocation::Mutation, DirectiveLocation::Subscription][kind as usize];
        let directives = services.iter().filter(|_| !operation.directives.is_empty()).map(|&service| {
            let applied =
                operation.directives.iter().filter_map(|directive| self.apply(directive, at, service).ok().flatten());
            (service, applied.collect())
        });
        let directives: Vec<_> = directives.collect();
        let printed = super::text::print(&mut self.drafts, &directives);
        Plan {
            kind,
            name: operation.name.clone(),
            root,
            shapes: self.shapes,
            objects: self.objects,
            fetches: printed.fetches,
            fragments: printed.fragments,
            directives: printed.directives,
            call_prefix: self.drafts.unused_root_prefix(),
            variables: self.drafts.variables,
            is_incremental: !self.lanes.is_empty() && kind == OperationType::Query,
            services,
        }
    }

    pub(super) fn spend(&mut self, steps: usize) -> Result<(), PlanError> {
        self.steps_left = self.steps_left.checked_sub(steps).ok_or(PlanError::TooLarge)?;
        Ok(())
    }

    pub(super) fn shape(&mut self, wanted: Wanted<'a>) -> Result<Planned, PlanError> {
        self.spend(1)?;
        match self.known.get(&wanted) {
            Some(Some(outcome)) => return outcome.clone(),
            // A key or requirement that needs itself.
            Some(None) => {
                self.cycles_met += 1;
                return Err(PlanError::Unreachable(self.graph[wanted.target].name.to_string()));
            }
            None => self.known.insert(wanted.clone(), None),
        };
        let cycles_before = self.cycles_met;
        let outcome = self.plan_shape(&wanted);
        // A failure inside a cycle may not be one when the same shape is wanted from outside it.
        if outcome.is_err() && self.cycles_met != cycles_before {
            self.known.remove(&wanted);
        } else {
            self.known.insert(wanted, Some(outcome.clone()));
        }
        outcome
    }

    fn plan_shape(&mut self, wanted: &Wanted<'a>) -> Result<Planned, PlanError> {
        let graph = self.graph;
        // Root fields from different places share the top level of a request, and so one set of aliases.
        let scope = if graph.is_root(wanted.target) { ScopeId::ROOT } else { self.drafts.new_scope() };
        let is_opaque = |given: &Given<'_>| {
            graph[given.target].source(given.service).is_some_and(|source| source.is_interface_object)
        };
        let mut built: Vec<(TypeId, Built)> = Vec::new();
        let is_abstract = if wanted.given.iter().all(is_opaque) {
            let ty = wanted.given[0].target;
            built.push((ty, Builder::build_interface_object(self, wanted, ty, scope)?));
            false
        } else {
            for ty in self.possible_types(wanted) {
                let object = match graph[ty].kind {
                    Kind::Object => Builder::new(self, wanted, ty, scope).build(),
                    _ => Builder::build_interface_object(self, wanted, ty, scope),
                };
                built.push((ty, object?));
            }
            wanted.given.iter().any(|given| graph[given.target].kind != Kind::Object) || built.len() != 1
        };

        let (mut blocks, mut used) = (SmallVec::new(), SmallVec::new());
        for (part, given) in wanted.given.iter().enumerate() {
            let selected: Vec<_> = built.iter().map(|(ty, built)| (*ty, &built.items[part][..])).collect();
            used.push(selected.iter().any(|(_, items)| !items.is_empty()));
            blocks.push(self.drafts.block(graph, given.service, given.target, &selected, is_abstract));
        }
        let has_joins = wanted.given.len() > 1 || built.iter().any(|(_, built)| built.has_joins);
        self.reaches.push(built.iter().fold(Vec::new(), |reach, (_, built)| super::joins::merged(reach, &built.reach)));
        let variants = Variants(built.iter().map(|(ty, built)| (*ty, built.object)).collect());
        self.shapes.push(Shape {
            given: wanted.given.iter().map(|given| given.service).collect(),
            is_abstract,
            variants,
            has_joins,
        });
        Ok(Planned { shape: ShapeId(self.shapes.len() - 1), blocks, used })
    }

    /// The object types and interface objects that the given services can return, sorted.
    fn possible_types(&self, wanted: &Wanted<'a>) -> Vec<TypeId> {
        let graph = self.graph;
        let mut types = Vec::new();
        for given in &wanted.given {
            let def = &graph[given.target];
            let is_fetchable = |ty: &&TypeId| {
                def.kind == Kind::Object || graph[**ty].node.as_ref().is_some_and(|node| node.is_refetchable)
            };
            match def.source(given.service) {
                Some(source) => types.extend(&source.possible),
                None => types.extend(def.possible.iter().filter(is_fetchable)),
            }
        }
        types.retain(|&ty| {
            let is_opaque =
                |given: &Given<'_>| graph[ty].source(given.service).is_some_and(|source| source.is_interface_object);
            (graph[ty].kind == Kind::Object || wanted.given.iter().all(is_opaque))
                && graph.applies(wanted.target, ty)
                && (graph[ty].is_visible || wanted.purpose != Purpose::Client)
        });
        types.sort();
        types.dedup();
        types
    }
}
