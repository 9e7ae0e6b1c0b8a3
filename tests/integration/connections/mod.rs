//! Connections to services and from clients: pools, HTTP/2, TLS and uploads.

mod collector;
mod http2;
mod idle_clients;
mod pools;
mod self_signed;
mod stand_in;
mod uploads;
