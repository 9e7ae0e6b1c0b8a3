//! Takes what runs tell of their parts, and gives what a team can learn from that: which fields were stale, why parts
//! missed, and the rules that would help. None of it exists unless `cache.verify` or `server.inspect` is on.
//!
//! It compares [outlines](crate::cache::Outline), which are digests, and so keeps no value, variable or credential.
//! What it has learnt is about one graph and its rules, and a reload starts it afresh.

mod advice;
mod comparison;
mod drawing;
mod evidence;
mod findings;
mod history;
mod remedy;
mod report;
mod suggestion;

pub(crate) use comparison::{Comparison, Suspect};
pub(crate) use drawing::{draw, plan_to_show};
pub(crate) use evidence::Reading;
pub(crate) use findings::{CheckOutcome, Findings};
pub(crate) use history::{Fate, PartHistory, PartNames};
pub(crate) use remedy::explain;
pub(crate) use report::report;
