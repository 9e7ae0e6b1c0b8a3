//! From a client's document to a [`Plan`], and from its variables to what services receive.
//!
//! A plan is plain data, made without I/O and shared by every request for the same operation.

mod bind;
mod collect;
mod display;
mod fields;
mod joins;
mod model;
mod object;
mod planner;
mod routes;
mod selection;
mod text;

pub(crate) use bind::{Bound, Rejected, bind};
pub(crate) use display::describe;
pub(crate) use model::*;
pub(crate) use planner::{Options, plan};
