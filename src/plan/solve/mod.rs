//! Takes an operation, and decides which service serves each of its fields and which joins that needs.
//!
//! It gives the plan's objects, and drafts of what each service is asked. Solving goes down the selection: a *shape* is
//! a value of a composite type, with an *object* for each type that it can have, whose fields have shapes in turn.

mod arguments;
mod calls;
mod choose;
mod collect;
mod cost;
mod draft;
mod fields;
mod object;
mod results;
mod selection;
mod shape;
mod workspace;
mod writes;

pub(crate) use cost::check_cost;
pub(crate) use selection::{Applied, Block, BlockId, Drafts, FetchDraft, Item, ItemId};
pub(crate) use shape::{Solution, solve};
pub(crate) use workspace::Options;
