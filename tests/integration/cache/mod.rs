//! The response cache, on one instance and on several.

mod callers;
mod dependencies;
mod floor;
mod indirect;
mod instances;
mod model;
mod probe;
mod protocol;
mod purge_route;
mod races;
mod redis_server;
mod rules;
mod sharing;
mod storing;
mod streams;
