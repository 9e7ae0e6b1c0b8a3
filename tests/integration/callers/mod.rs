//! Who may ask, and how often: tokens, claims and rate limits.

mod bearers;
mod claim_headers;
mod issuer;
mod key_sources;
mod live;
mod rate_limits;
mod sockets;
