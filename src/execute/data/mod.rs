//! What the services have answered so far, and the one way to read it.
//!
//! Answers stay on a tape as they came. [`Data`] knows which of them make up each object, and [`Errors`] which errors
//! hang on which value. A [`Walk`] takes a [`Visitor`] through plan and tape together, and charges the budget for it.

mod errors;
mod keys;
mod records;
mod settled;
mod walk;

pub(crate) use errors::{Errors, FieldError, Origin, PathIndex, ServiceError, UnplacedId, index_in};
pub(crate) use keys::{KeyError, SEPARATOR, with_compound_key, with_key, write_join_key};
pub(crate) use records::{Admission, Data, Found, Object, RecordId};
pub(crate) use settled::{are_fields_settled, is_value_settled};
pub(crate) use walk::{List, Spot, Visitor, Walk};
