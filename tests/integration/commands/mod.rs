//! The command line, the config file, and what composes.

mod against;
mod composition;
mod config;
mod contradictions;
mod demo;
mod diagnostics;
mod files;
mod id;
mod init;
mod init_guesses;
mod init_mixing;
mod introspection;
mod lint;
mod live;
mod plan;
mod stored;
