//! A schema-stitching GraphQL gateway for Relay apps.
//!
//! Most teams run the `nodestitch` binary. To embed the gateway instead, load a [`Config`], start a
//! [`Gateway`] and mount its [`router`](Gateway::router) in an axum app, as `examples/embedded.rs` does.

// Each module imports only from those above it.
mod fault;

mod json;

mod config;

mod telemetry;

mod id;

mod budget;

mod upstream;

mod graph;

mod compose;

mod operation;

mod plan;

mod cache;

mod insight;

mod execute;

mod auth;

mod gateway;

mod server;

mod demo;

mod cli;

#[cfg(any(test, feature = "internals"))]
#[doc(hidden)]
#[allow(missing_docs)]
pub mod internals;

pub use cli::run_cli;
pub use config::{Config, Error};
pub use gateway::Gateway;
