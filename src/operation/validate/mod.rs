//! The spec's [validation rules](https://spec.graphql.org/September2025/#sec-Validation).
//!
//! Each definition is read once, which checks all that it can show alone and leaves an [`Outline`]. The rules that span
//! definitions work on that. apollo-compiler's validator is not used: it cannot be stopped, and several of its rules
//! take quadratic or exponential time on a small document.

mod definitions;
mod merging;
mod operations;
mod outline;

use super::location::Findings;
use crate::budget::{Budget, Halt};
use crate::graph::Graph;
use definitions::read_definitions;
use merging::check_merging;
use operations::{check_cycles, check_operations};
use outline::Outline;

pub(crate) fn validate<'a>(
    graph: &'a Graph,
    document: &'a apollo_compiler::ast::Document,
    findings: &mut Findings,
    budget: &'a Budget,
) -> Result<Outline<'a>, Halt> {
    let outline = read_definitions(graph, document, findings, budget)?;
    check_cycles(&outline, findings);
    // The remaining rules follow spreads, and would miss whatever could not be read.
    if findings.is_empty() {
        check_operations(&outline, findings, budget)?;
        check_merging(&graph.schema, &outline, findings, budget)?;
    }
    Ok(outline)
}
