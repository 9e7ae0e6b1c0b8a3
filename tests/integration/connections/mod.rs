//! Connections to services and from clients: pools, HTTP/2, TLS and uploads.
