//! The shop with a reviews service that has private fields, derived fields and more kinds of write.

use std::sync::atomic::{AtomicUsize, Ordering};

use reqwest::RequestBuilder;

use super::probe::request;
use crate::support::{Call, Gateway, Mock, Shop, Value, json};

pub(super) const PUBLIC: &str = "
    [services.catalog]
    public = true
    [services.reviews]
    public = true
    private = ['Review.opinion', 'Summary.caller']";

/// The least that keeps every read right.
pub(super) const ONE_RULE: &str = "
    [cache.rules]
    'Product.starTotal' = { depends_on = ['Review'] }";

pub(super) const ALL_RULES: &str = "
    [cache.rules]
    'Product.reviews' = { by = 'Review.product' }
    'Product.starTotal' = { depends_on = ['Review'], by = 'Review.product' }
    'Mutation.addReview' = { lists = ['Review'] }
    'Mutation.rateReview' = { lists = ['Review'] }
    'Mutation.likeReview' = { lists = [] }
    'Mutation.setPrice' = { lists = [] }";

type Resolver = fn(&mut Vec<Value>, &Call) -> Value;

/// Product 1 has reviews 1 and 2, with 5 and 2 stars. Product 2 has review 3, with 4. Product 3 has none.
pub(super) async fn market() -> Shop {
    let resolvers: [(&str, Resolver); 9] = [
        ("Query.node", |rows, call| {
            let id = &call.args["id"];
            if (1..100).any(|key| *id == Shop::product(key)) {
                return json!({ "__typename": "Product", "id": id });
            }
            row(rows, call).cloned().into()
        }),
        ("Query.reviews", |rows, call| rows.iter().filter(|row| is_wanted(row, call)).cloned().collect()),
        ("Query.summary", |rows, call| json!({ "total": rows.len(), "caller": caller(call) })),
        ("Review.opinion", |_, call| opinion(call.parent, caller(call)).into()),
        ("Product.reviews", |rows, call| {
            reviews_of(rows, &call.parent["id"]).filter(|row| is_wanted(row, call)).cloned().collect()
        }),
        ("Product.starTotal", |rows, call| reviews_of(rows, &call.parent["id"]).map(stars).sum::<u64>().into()),
        ("Mutation.rateReview", |rows, call| {
            let Some(row) = row(rows, call) else { return Value::Null };
            row["stars"] = call.args["stars"].clone();
            row.clone()
        }),
        ("Mutation.likeReview", |rows, call| {
            let Some(row) = row(rows, call) else { return Value::Null };
            row["likes"][caller(call)] = (row["likes"][caller(call)] != true).into();
            row.clone()
        }),
        ("Mutation.deleteReview", |rows, call| {
            rows.retain(|row| row["id"] != call.args["id"]);
            json!({ "deletedReviewId": call.args["id"] })
        }),
    ];
    let (shop, mut mock) = (Shop::start().await, Mock::new(include_str!("market.graphql")));
    for (field, resolver) in resolvers {
        let tables = shop.tables.clone();
        mock = mock.resolve(field, move |call| resolver(&mut tables.lock().reviews, call));
    }
    let (tables, next_key) = (shop.tables.clone(), AtomicUsize::new(4));
    shop.reviews.replace(mock.resolve("Mutation.addReview", move |call| {
        let product = Shop::product(call.args["productNumber"].as_u64().unwrap() as usize);
        let row = json!({
            "__typename": "Review", "id": Shop::review(next_key.fetch_add(1, Ordering::Relaxed)),
            "stars": call.args["stars"], "author": { "id": Shop::user(1) }, "product": { "id": product },
        });
        tables.lock().reviews.push(row.clone());
        row
    }));
    shop
}

fn row<'r>(rows: &'r mut [Value], call: &Call) -> Option<&'r mut Value> {
    rows.iter_mut().find(|row| row["id"] == call.args["id"])
}

fn caller<'c>(call: &Call<'c>) -> &'c str {
    call.headers.get("authorization").map_or("", |value| value.to_str().unwrap())
}

fn is_wanted(review: &Value, call: &Call) -> bool {
    stars(review) >= call.args["minStars"].as_u64().unwrap()
}

pub(super) fn stars(review: &Value) -> u64 {
    review["stars"].as_u64().unwrap()
}

pub(super) fn reviews_of<'r>(rows: &'r [Value], product: &'r Value) -> impl Iterator<Item = &'r Value> {
    rows.iter().filter(move |row| row["product"]["id"] == *product)
}

pub(super) fn opinion(review: &Value, caller: &str) -> String {
    format!("<{caller}> {}", if review["likes"][caller] == true { "likes it" } else { "does not" })
}

/// The caller "" sends no credential.
pub(super) fn request_as(gateway: &Gateway, caller: &str, query: &str) -> RequestBuilder {
    let request = request(gateway, query);
    if caller.is_empty() { request } else { request.header("authorization", caller) }
}

pub(super) fn add_review(product: usize, stars: usize) -> String {
    format!("mutation {{ addReview(productNumber: {product}, stars: {stars}) {{ stars }} }}")
}

pub(super) fn rate_review(id: &str, stars: usize) -> String {
    format!(r#"mutation {{ rateReview(id: "{id}", stars: {stars}) {{ stars }} }}"#)
}

pub(super) fn like_review(id: &str) -> String {
    format!(r#"mutation {{ likeReview(id: "{id}") {{ opinion }} }}"#)
}

pub(super) fn delete_review(id: &str) -> String {
    format!(r#"mutation {{ deleteReview(id: "{id}") {{ __typename }} }}"#)
}
