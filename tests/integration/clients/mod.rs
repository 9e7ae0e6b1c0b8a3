//! What clients send besides one plain request: batches, persisted queries and responses in pieces.

mod batch_budget;
mod batches;
mod manifests;
mod negotiation;

use crate::support::{Answer, Gateway, Value, json};

fn batch_of(gateway: &Gateway, queries: &[&str]) -> reqwest::RequestBuilder {
    gateway.post(queries.iter().map(|query| json!({ "query": query })).collect())
}

fn by_hash(hash: &str) -> Value {
    json!({ "extensions": { "persistedQuery": { "version": 1, "sha256Hash": hash } } })
}

/// For each response of a batch, the code of its first error, or "ok".
#[track_caller]
fn outcomes(answer: &Answer) -> Vec<&str> {
    assert!(answer.status == 200 && answer.body.is_array(), "{}: {}", answer.status, answer.text);
    let responses = answer.body.as_array().unwrap().iter();
    responses
        .map(|response| response.get("errors").map_or("ok", |it| it[0]["extensions"]["code"].as_str().unwrap_or("")))
        .collect()
}
