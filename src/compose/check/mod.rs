//! Takes the merged types and their graph, and reports what would fail or surprise at run time. It changes nothing.

mod lint;
mod reachable;

pub(crate) use lint::lint;
pub(crate) use reachable::check_reachable;
