//! Queries of the shop that each depend on something else, to show just what a write purges.

use reqwest::{Method, RequestBuilder};

use crate::support::{Answer, Gateway, Shop, Value, json};

pub(super) const EVERYTHING: [&str; 9] =
    ["lamp", "desk", "unborn", "null", "products", "count", "ada", "listings", "reviews"];

fn query(name: &str) -> String {
    match name {
        "lamp" => price_query(1),
        "desk" => format!(r#"{{ product(id: "{}") {{ price }} }}"#, Shop::product(2)),
        // The next product to be created, by id, and one that never exists, by a root field.
        "unborn" => price_query(4),
        "null" => format!(r#"{{ product(id: "{}") {{ price }} }}"#, Shop::product(9)),
        "products" => "{ products { name } }".into(),
        "count" => "{ productCount }".into(),
        "ada" => format!(r#"{{ node(id: "{}") {{ ... on User {{ name }} }} }}"#, Shop::user(1)),
        // An empty list, below a node of another service.
        "listings" => format!(r#"{{ node(id: "{}") {{ ... on User {{ listings {{ name }} }} }} }}"#, Shop::user(3)),
        "reviews" => "{ reviews { body } }".into(),
        _ => panic!("no query is named {name}"),
    }
}

/// The names of the queries that are cached before `write`, and no longer after it.
pub(super) async fn purged_by<T>(gateway: &Gateway, write: impl Future<Output = T>) -> Vec<&'static str> {
    for name in EVERYTHING {
        warm(gateway, &query(name)).await;
    }
    write.await;
    let mut purged = Vec::new();
    for name in EVERYTHING {
        purged.extend((!gateway.ask(&query(name)).await.is_hit()).then_some(name));
    }
    purged
}

/// Leaves the answer in the cache.
pub(super) async fn warm(gateway: &Gateway, query: &str) -> Answer {
    gateway.ask(query).await.data();
    let answer = gateway.ask(query).await;
    assert!(answer.is_hit(), "not cached: {query}");
    answer
}

pub(super) async fn is_cacheable(gateway: &Gateway, query: &str) -> bool {
    gateway.ask(query).await;
    gateway.ask(query).await.is_hit()
}

pub(super) fn request(gateway: &Gateway, query: &str) -> RequestBuilder {
    gateway.post(json!({ "query": query }))
}

pub(super) fn purge_request(gateway: &Gateway, what: Value) -> RequestBuilder {
    gateway.request(Method::POST, "/cache/purge").body(what.to_string())
}

pub(super) fn status(answer: &Answer) -> &str {
    answer.header("cache-status").and_then(|status| status.strip_prefix("nodestitch; ")).unwrap()
}

/// Selects no id, so the gateway has to find out by itself which node the answer holds.
pub(super) fn price_query(key: usize) -> String {
    format!(r#"{{ node(id: "{}") {{ ... on Product {{ price }} }} }}"#, Shop::product(key))
}

#[track_caller]
pub(super) fn price(answer: &Answer) -> &Value {
    &answer.data()["node"]["price"]
}

pub(super) fn set_price(key: usize, price: usize) -> String {
    format!(r#"mutation {{ setPrice(id: "{}", price: {price}) {{ price }} }}"#, Shop::product(key))
}

pub(super) fn rename_user(key: usize, name: &str) -> String {
    format!(r#"mutation {{ renameUser(id: "{}", name: "{name}") {{ name }} }}"#, Shop::user(key))
}

pub(super) fn delete_product(key: usize) -> String {
    format!(r#"mutation {{ deleteProduct(id: "{}") {{ __typename }} }}"#, Shop::product(key))
}

pub(super) fn add_review(product: usize, author: usize) -> String {
    let (product, author) = (Shop::product(product), Shop::user(author));
    format!(r#"mutation {{ addReview(productId: "{product}", authorId: "{author}", body: "Fine") {{ body }} }}"#)
}
