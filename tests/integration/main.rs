//! Runs the `nodestitch` binary over real sockets, in front of mock services that record what they are asked.

mod advice;
mod cache;
mod callers;
mod clients;
mod commands;
mod connections;
mod layout;
mod library;
mod operations;
mod schemas;
mod stitching;
mod subscriptions;
mod support;
