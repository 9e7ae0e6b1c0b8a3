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
mod introspection;
mod plan;
mod stored;
