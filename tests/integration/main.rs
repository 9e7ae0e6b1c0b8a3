//! Runs the `nodestitch` binary over real sockets, in front of mock services that record what they are asked.

mod cache;
mod commands;
mod layout;
mod library;
mod operations;
mod stitching;
mod support;
