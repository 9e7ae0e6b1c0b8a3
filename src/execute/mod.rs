//! Takes a plan and one request's arguments, asks the services, and gives the response's bytes.
//!
//! `fetch` sends requests and puts their answers in `data`, where one walk leads through plan and answers together.
//! `respond` walks them to write the response, and `track` to tell the cache what was read or changed. None of these
//! does I/O: `run` drives them, one way for each kind of operation.

mod context;
mod data;
mod fetch;
mod respond;
mod run;
mod track;

#[cfg(any(test, feature = "internals"))]
pub(crate) use run::query_offline;

pub(crate) use context::{Context, PartAccess};
pub(crate) use respond::Format;
pub(crate) use run::{
    Opening, Outcome, Progress, run_event, run_in_pieces, run_mutation, run_query, subscription_request,
};
pub(crate) use track::{foreseeable_dependencies, possible_dependencies};
