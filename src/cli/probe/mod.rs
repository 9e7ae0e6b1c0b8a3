//! Samples the services' data and tries guesses on it, for `init` and `check --live`.
//!
//! It sends only queries, within an [`Allowance`]. What it samples goes back to services in variables, and is never shown.

mod asking;
mod keys;
mod prober;
mod routes;

pub(super) use asking::{Allowance, Obstacle, Reply, Trial};
pub(super) use keys::{Fetching, Identity, Spelling, dialect_name, id_field, scalars};
pub(super) use prober::{Fetcher, Prober};
pub(super) use routes::{Route, Routes, Step, is_page_size};
