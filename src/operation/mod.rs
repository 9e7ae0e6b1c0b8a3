//! Takes a client's document and variables, and gives a valid operation and values of the declared types.

mod descriptions;
mod document;
mod input;
mod size;
mod validate;
mod variables;

pub(crate) use document::{ABSENT, Locator, Operation, Variant, fault_at};
pub(crate) use input::Input;
pub(crate) use variables::Variables;
