//! The command line, the config file, and what composes.

mod against;
mod composition;
mod config;
mod contradictions;
mod demo;
mod diagnostics;
mod files;
mod id;
pub(crate) mod init;
mod init_guesses;
mod init_mixing;
mod introspection;
mod lint;
pub(crate) mod live;
mod plan;
mod stored;
