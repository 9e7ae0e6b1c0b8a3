//! Takes the data of a run, and gives the response: whole, field by field for a mutation, or in pieces for `@defer`.
//!
//! Values are copied straight from the tape, with ids respelled. Errors get the client's paths and locations here.

mod delivered;
mod error_json;
mod introspection;
mod leaf;
mod ledger;
mod notices;
mod output;
mod pieces;
mod report;
mod whole;
mod writer;

pub(crate) use leaf::is_of_its_type;
pub(crate) use pieces::{Format, Piece, Pieces};
pub(crate) use whole::{FieldByField, Responded, write_whole};
