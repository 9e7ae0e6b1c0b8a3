//! Takes a graph and a valid operation, and gives a [`Plan`]: what to ask of which service, and where in the answers
//! each field of the response will be.
//!
//! `solve` decides who serves each field, and `print` writes the services' queries. A plan is plain data, made without
//! I/O and shared by every request for the same operation. [`bind()`] works out one request's arguments for it.

mod bind;
mod fetches;
mod model;
mod print;
mod solve;
mod weight;

use crate::budget::Budget;
use crate::fault::GatewayError;
use crate::graph::Graph;
use crate::operation::Operation;
use fetches::services_of;
use print::{Printed, print};
use solve::{Solution, solve};

pub(crate) use bind::{Bound, Literal, LooseKey, bind};
pub(crate) use fetches::{Call, FetchId, FieldCall, FragmentId, Reach, Rejected, Signature, Text, VariableId};
pub(crate) use model::{
    DeclaredWrite, Deferred, FieldId, FieldPlan, Gate, GateKind, Group, Join, JoinId, JoinInput, Lane, Leaf, Meta,
    ObjectId, ObjectPlan, Outcomes, OwnerIds, PartId, Plan, Read, Receiver, Shape, Source, Stream, Tracking, Variants,
    Wrapping,
};
pub(crate) use print::{Description, Step, describe};
pub(crate) use solve::{Options, check_cost};

pub(crate) fn plan(
    graph: &Graph,
    operation: &Operation,
    options: Options<'_>,
    budget: &Budget,
) -> Result<Plan, GatewayError> {
    let Solution {
        root,
        shapes,
        objects,
        metas,
        variables,
        mut drafts,
        directives,
        writes,
        guards,
        is_incremental,
        bytes,
    } = solve(graph, operation, options, budget)?;
    let Printed { fetches, fragments, directives } = print(&mut drafts, &directives, bytes, budget)?;
    Ok(Plan {
        kind: operation.kind(),
        name: operation.definition.name.clone(),
        call_prefix: drafts.unused_root_prefix(),
        services: services_of(fetches.iter().map(|fetch| fetch.provider)),
        root,
        shapes,
        objects,
        metas,
        fetches,
        fragments,
        variables,
        directives,
        writes,
        guards,
        is_incremental,
    })
}
