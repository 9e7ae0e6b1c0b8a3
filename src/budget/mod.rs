//! What one request may cost, and which thread pays.
//!
//! Every stage counts its work in *steps* of about five nanoseconds, on the request's one [`Budget`], and checks the
//! size of what it builds against the same budget. When something runs out, the stage gives a [`Halt`].
//!
//! The count also keeps slow work off the I/O threads. A stage runs inside [`Budget::compute`], which stops it once the
//! request has had its share of the I/O thread, and runs it again on a blocking thread. So a stage must be safe to
//! repeat: it either changes nothing, or keeps its place.
//!
//! The operations of a batch each have a budget, but those draw on one [`Pool`], so the limits hold for their sum.

mod account;
mod limit;
mod pool;
mod threads;

pub(crate) use account::{Budget, Halt, steps_for_bytes};
pub(crate) use limit::Limit;
pub(crate) use pool::{Pool, Share};
pub(crate) use threads::movable;
