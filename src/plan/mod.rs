//! From a client's document to a [`Plan`], and from its variables to what services receive.
//!
//! A plan is plain data, made without I/O and shared by every request for the same operation.

mod bind;
mod collect;
mod descriptions;
mod display;
mod fields;
mod input;
mod joins;
mod model;
mod object;
mod operation;
mod planner;
mod routes;
mod selection;
mod size;
mod text;
mod validate;
mod variables;

pub(crate) use bind::{Bound, Rejected, bind};
pub(crate) use display::describe;
pub(crate) use input::Input;
pub(crate) use model::*;
pub(crate) use operation::{Locator, Operation, Variant};
pub(crate) use planner::{Options, plan};
pub(crate) use variables::Variables;
