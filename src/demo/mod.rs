//! The services behind `nodestitch demo`: a small market of handmade goods.
//!
//! They are ordinary async-graphql services. Each spells its ids in another way, and none calls the others.

mod accounts;
mod caller;
mod catalog;
mod endpoint;
mod reviews;
mod seed;
mod table;

/// The repository's `gateway.toml`, which stitches the three services.
pub(crate) const CONFIG: &str = include_str!("../../gateway.toml");

/// A query that needs all three services. It has no quotes, so it fits in a curl command as it is.
pub(crate) const SAMPLE_QUERY: &str =
    "{ products(first: 2) { nodes { id name seller { name } reviews(first: 1) { nodes { rating body } } } } }";

/// Each service's name in [`CONFIG`], and a router that serves it at `/graphql` with fresh data.
pub(crate) fn services() -> Vec<(&'static str, axum::Router)> {
    vec![
        ("accounts", endpoint::router(accounts::schema())),
        ("catalog", endpoint::router(catalog::schema())),
        ("reviews", endpoint::router(reviews::schema())),
    ]
}
