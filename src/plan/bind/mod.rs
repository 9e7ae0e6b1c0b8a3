//! Takes a plan and a request's variables, and gives the value of each argument that the plan sends, with ids respelled
//! for the service that gets them.

mod arguments;
mod binder;
mod bound;
mod literal;

pub(crate) use arguments::bind;
pub(crate) use bound::{Bound, Literal, LooseKey};
