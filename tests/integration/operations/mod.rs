//! Running in production: faults, limits, headers, reloads and telemetry.

mod access;
mod bad_answers;
mod budget;
mod certificates;
mod cost;
mod event_streams;
mod extremes;
mod headers;
mod https;
mod limits;
mod metric;
mod multiplying;
mod outages;
mod reload;
mod secrets;
mod shutdown;
mod stand_in;
mod telemetry;
mod wire;

pub(crate) use certificates::Certificates;
pub(crate) use stand_in::impatient;
pub(crate) use wire::{Connection, Socket};
