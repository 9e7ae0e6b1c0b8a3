//! Takes the merged types and their graph, and reports what would fail or surprise at run time. It changes nothing.

mod id_positions;
mod lint;
mod reachable;
mod shapes;
mod subjects;

pub(crate) use id_positions::{IdGuess, IdPosition, id_positions};
pub(crate) use lint::lint;
pub(crate) use reachable::check_reachable;
pub(crate) use shapes::{Claim, LookupGuess, data_fields, lookup_guesses, root_fields_of};
pub(crate) use subjects::stem_of_id;
