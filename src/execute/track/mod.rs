//! Takes the data of a run, and tells the cache what a query depends on and what a mutation may have changed.
//!
//! A query depends on all that was read for it, selected or not. A mutation's change has a floor, which its declared
//! result sets. What the client selects, the arguments name and the service adds only ever comes on top of that.

mod arguments;
mod changes;
mod floor;
mod foresight;
mod naming;
mod outline;
mod parts;
mod reads;
mod selected;

pub(crate) use changes::{change_of, further_change};
pub(crate) use foresight::{foreseeable_dependencies, possible_dependencies};
pub(crate) use parts::store_part;
pub(crate) use reads::dependencies;
