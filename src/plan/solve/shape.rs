//! Plans an operation from its root, and each value in it for every type that it can have.

use std::ops::Range;

use apollo_compiler::ast::OperationType;
use index_vec::IndexVec;
use smallvec::{SmallVec, smallvec};

use super::collect::Set;
use super::draft::SolvedObject;
use super::object::{solve_interface_object, solve_object};
use super::selection::{Applied, Drafts, ScopeId};
use super::workspace::{Demand, Options, PlanError, Role, SolvedShape, Workspace};
use super::writes::group_writes;
use crate::budget::{Budget, Halt};
use crate::fault::{Code, GatewayError};
use crate::graph::{Graph, GuardId, Holders, Kind, Purpose, TypeId};
use crate::operation::Operation;
use crate::plan::fetches::{Reach, Variable, VariableId, services_of};
use crate::plan::model::{Meta, MetaId, ObjectId, ObjectPlan, OperationDirectives, Shape, ShapeId, Variants};

/// A plan whose queries are not printed yet.
pub(crate) struct Solution {
    pub(crate) root: ObjectId,
    pub(crate) shapes: IndexVec<ShapeId, Shape>,
    pub(crate) objects: IndexVec<ObjectId, ObjectPlan>,
    pub(crate) metas: IndexVec<MetaId, Vec<Meta>>,
    pub(crate) variables: IndexVec<VariableId, Variable>,
    pub(crate) drafts: Drafts,
    /// The operation's own directives, as each service takes them.
    pub(crate) directives: Vec<OperationDirectives<Vec<Applied>>>,
    pub(crate) writes: Vec<Range<usize>>,
    pub(crate) guards: Vec<GuardId>,
    pub(crate) is_incremental: bool,
    /// What has been counted towards [`Limit::Plan`](crate::budget::Limit::Plan).
    pub(crate) bytes: usize,
}

pub(crate) fn solve(
    graph: &Graph,
    operation: &Operation,
    options: Options<'_>,
    budget: &Budget,
) -> Result<Solution, GatewayError> {
    let mut work = Workspace::new(graph, operation, &options, budget, solve_shape);
    let root = solve_root(&mut work, operation).map_err(|error| match error {
        PlanError::Halted(halt) => halt.into(),
        PlanError::Unreachable(coordinate) => {
            GatewayError::new(Code::InternalError, format!("No service can serve `{coordinate}` at this place"))
        }
    })?;
    let directives = operation_directives(&mut work, operation)?;
    let mut writes = Vec::new();
    if operation.kind().is_mutation() {
        writes = group_writes(&mut work, root, &[Set::written(&operation.definition.selection_set)])?;
    }
    if work.has_own_rule {
        work.drafts.fetches.iter_mut().for_each(|fetch| fetch.circumstances = None);
    }
    Ok(Solution {
        root,
        directives,
        writes,
        is_incremental: work.collector.met_a_delivery() && operation.kind() == OperationType::Query,
        bytes: work.bytes(),
        guards: work.guards_met(),
        shapes: work.shapes,
        objects: work.objects,
        metas: work.metas,
        variables: work.arguments.into_variables(),
        drafts: work.drafts,
    })
}

fn solve_root<'a>(work: &mut Workspace<'a>, operation: &'a Operation) -> Result<ObjectId, PlanError> {
    let kind = operation.kind();
    let target = work.graph.root(kind).ok_or_else(|| PlanError::Unreachable(kind.name().into()))?;
    let sets = smallvec![Set::written(&operation.definition.selection_set)];
    let demand =
        Demand { target, sets, holders: Holders::new(), purpose: Purpose::Client, role: Role::Read, is_private: false };
    Ok(solve_object(work, &demand, target, ScopeId::ROOT)?.object)
}

fn operation_directives<'a>(
    work: &mut Workspace<'a>,
    operation: &'a Operation,
) -> Result<Vec<OperationDirectives<Vec<Applied>>>, Halt> {
    let (written, mut by_service) = (&operation.definition.directives, Vec::new());
    if written.is_empty() {
        return Ok(by_service);
    }
    // The joins of a mutation or a subscription are queries.
    let mut kinds = vec![operation.kind(), OperationType::Query];
    kinds.dedup();
    for service in services_of(work.drafts.fetches.iter().map(|fetch| fetch.provider)) {
        for &kind in &kinds {
            let mut applied = Vec::new();
            // A service that knows `@live` would answer with a stream. The gateway keeps the query live itself.
            for directive in written.iter().filter(|directive| directive.name != "live" || !operation.is_live()) {
                work.pay((1 + directive.arguments.len()) * size_of::<Variable>())?;
                applied.extend(work.arguments.apply(directive, kind.into(), service).ok().flatten());
            }
            by_service.push(OperationDirectives { service, kind, applied });
        }
    }
    Ok(by_service)
}

fn solve_shape<'a>(work: &mut Workspace<'a>, demand: &Demand<'a>) -> Result<SolvedShape, PlanError> {
    let (graph, holders) = (work.graph, &demand.holders);
    // Root fields from different places share the top level of a request, and so one set of aliases.
    let scope = if graph.is_root(demand.target) { ScopeId::ROOT } else { work.drafts.new_scope() };
    let mut objects: Vec<(TypeId, SolvedObject)> = Vec::new();
    for ty in work.router.types_of(demand.target, holders, demand.purpose) {
        let solved = match graph[ty].kind {
            Kind::Object => solve_object(work, demand, ty, scope)?,
            _ => solve_interface_object(work, demand, ty, scope)?,
        };
        objects.push((ty, solved));
    }
    let is_abstract = !work.router.is_opaque(holders)
        && (objects.len() != 1 || holders.iter().any(|holder| graph[holder.target].kind != Kind::Object));

    let (mut blocks, mut used) = (SmallVec::new(), SmallVec::new());
    for (position, holder) in holders.iter().enumerate() {
        let selected: Vec<_> = objects.iter().map(|(ty, object)| (*ty, &object.items[position][..])).collect();
        used.push(selected.iter().any(|(_, items)| !items.is_empty()));
        blocks.push(work.drafts.block(graph, holder.provider, holder.target, &selected, is_abstract));
    }
    let mut reach = Reach::default();
    for (_, object) in &objects {
        reach.add(&object.reach);
    }
    work.reaches.push(reach);
    let has_joins = holders.len() > 1 || objects.iter().any(|(_, object)| object.has_joins);
    let variants = Variants(objects.iter().map(|(ty, solved)| (*ty, solved.object)).collect());
    Ok(SolvedShape { shape: work.shapes.push(Shape { is_abstract, variants, has_joins }), blocks, used })
}
