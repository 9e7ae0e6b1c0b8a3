//! Takes the data of a run, and tells the cache what a query depends on and what a mutation may have changed.

mod changes;
mod seen;

pub(crate) use changes::{change_of, further_change};
pub(crate) use seen::dependencies;
