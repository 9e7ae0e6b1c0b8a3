//! Reading the schemas of services, at start and by polling.

mod empty_types;
mod features;
mod polling;
