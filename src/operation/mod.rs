//! Takes a client's document and variables, and gives a valid [`Operation`] and [`Variables`] of the declared types.
//!
//! A document is parsed, measured against the limits on depth and fields, and validated. What comes out is known to be
//! valid, so no later stage checks it again.

mod descriptions;
mod document;
mod input;
mod location;
mod model;
mod size;
mod validate;
mod variables;
mod weight;

pub(crate) use document::{ClientDocument, operation_names, parse_operation};
pub(crate) use input::Input;
pub(crate) use location::Locator;
pub(crate) use model::{Operation, Variant, steps_to_visit};
pub(crate) use variables::Variables;
pub(crate) use weight::{allocated, weigh_all, weigh_name};
