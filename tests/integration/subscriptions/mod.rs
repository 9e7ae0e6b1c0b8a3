//! Subscribing to services, as their own clients do.

mod endings;
mod init_payload;
mod scripted;
