//! What the shop's services do.

use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use parking_lot::Mutex;
use serde_json::{Value, json};

use super::{Shop, Tables};
use crate::support::{Call, Mock, failure, relay_id};

type Resolver = fn(&mut Tables, &Call) -> Value;

fn mock(sdl: &str, tables: &Arc<Mutex<Tables>>, resolvers: &[(&str, Resolver)]) -> Mock {
    resolvers.iter().fold(Mock::new(sdl).data(json!({ "viewer": {} })), |mock, &(field, resolver)| {
        let tables = tables.clone();
        mock.resolve(field, move |call| resolver(&mut tables.lock(), call))
    })
}

fn find(rows: &[Value], id: &Value) -> Value {
    rows.iter().find(|row| row["id"] == *id).cloned().unwrap_or_default()
}

fn update(rows: &mut [Value], call: &Call, field: &str) -> Value {
    let Some(row) = rows.iter_mut().find(|row| row["id"] == call.args["id"]) else { return failure("no such row") };
    row[field] = call.args[field].clone();
    row.clone()
}

fn ids<'a>(call: &'a Call) -> &'a [Value] {
    call.args["ids"].as_array().unwrap()
}

pub(super) fn accounts(tables: &Arc<Mutex<Tables>>) -> Mock {
    let resolvers: &[(&str, Resolver)] = &[
        ("Query.node", |tables, call| find(&tables.users, &call.args["id"])),
        ("Query.nodes", |tables, call| ids(call).iter().map(|id| find(&tables.users, id)).collect()),
        ("Query.user", |tables, call| find(&tables.users, &call.args["id"])),
        ("Query.users", |tables, _| json!(tables.users)),
        ("Viewer.me", |tables, call| {
            let key = call.headers.get("authorization").map_or("", |key| key.to_str().unwrap());
            find(&tables.users, &json!(relay_id("User", key)))
        }),
        ("Mutation.renameUser", |tables, call| update(&mut tables.users, call, "name")),
    ];
    mock(include_str!("accounts.graphql"), tables, resolvers)
}

pub(super) fn catalog(tables: &Arc<Mutex<Tables>>) -> Mock {
    let resolvers: &[(&str, Resolver)] = &[
        ("Query.product", |tables, call| find(&tables.products, &call.args["id"])),
        ("Query.products", |tables, _| json!(tables.products)),
        ("Query.productsById", |tables, call| {
            tables.products.iter().filter(|row| ids(call).contains(&row["id"])).cloned().collect()
        }),
        ("Query.productsBySeller", |tables, call| {
            let rows = tables.products.iter().filter(|row| row["sellerId"] == call.args["sellerId"]);
            rows.take(call.args["first"].as_u64().map_or(usize::MAX, |first| first as usize)).cloned().collect()
        }),
        ("Query.productCount", |tables, _| json!(tables.products.len())),
        ("Mutation.setPrice", |tables, call| update(&mut tables.products, call, "price")),
        ("Mutation.createProduct", |tables, call| {
            let last: u64 = tables.products.last().map_or(0, |row| row["id"].as_str().unwrap().parse().unwrap());
            let input = &call.args["input"];
            let (name, price, seller) = (&input["name"], &input["price"], &input["sellerId"]);
            let row = json!({ "id": (last + 1).to_string(), "name": name, "price": price, "sellerId": seller });
            tables.products.push(row.clone());
            json!({ "ok": true, "product": row })
        }),
        ("Mutation.deleteProduct", |tables, call| {
            let deleted = find(&tables.products, &call.args["id"]);
            tables.products.retain(|row| *row != deleted);
            json!({ "deletedId": deleted["id"] })
        }),
    ];
    mock(include_str!("catalog.graphql"), tables, resolvers)
}

pub(super) fn review(key: usize, product: &str, author: &str, body: &str, stars: Value) -> Value {
    json!({
        "__typename": "Review", "id": Shop::review(key), "body": body, "stars": stars,
        "author": { "id": author }, "product": { "id": product },
    })
}

fn reviews_of(tables: &Tables, side: &str, id: &Value) -> Vec<Value> {
    tables.reviews.iter().filter(|row| row[side]["id"] == *id).cloned().collect()
}

pub(super) fn reviews(tables: &Arc<Mutex<Tables>>) -> Mock {
    let resolvers: &[(&str, Resolver)] = &[
        // It has no table of users or products, so it answers for any.
        ("Query.node", |tables, call| {
            let id = &call.args["id"];
            let decoded = STANDARD.decode(id.as_str().unwrap()).unwrap_or_default();
            match String::from_utf8_lossy(&decoded).split(':').nth(1) {
                Some(name @ ("User" | "Product")) => json!({ "__typename": name, "id": id }),
                _ => find(&tables.reviews, id),
            }
        }),
        ("Query.reviews", |tables, _| json!(tables.reviews)),
        ("Viewer.reviewCount", |tables, _| json!(tables.reviews.len())),
        ("User.reviews", |tables, call| json!(reviews_of(tables, "author", &call.parent["id"]))),
        ("Product.reviews", |tables, call| json!(reviews_of(tables, "product", &call.parent["id"]))),
        ("Product.averageRating", |tables, call| {
            let rows = reviews_of(tables, "product", &call.parent["id"]);
            let total: f64 = rows.iter().filter_map(|row| row["stars"].as_f64()).sum();
            json!((!rows.is_empty()).then(|| total / rows.len() as f64))
        }),
        ("Mutation.addReview", |tables, call| {
            let text = |name: &str| call.args[name].as_str().unwrap();
            let (key, stars) = (tables.reviews.len() + 1, call.args["stars"].clone());
            let row = review(key, text("productId"), text("authorId"), text("body"), stars);
            tables.reviews.push(row.clone());
            row
        }),
    ];
    mock(include_str!("reviews.graphql"), tables, resolvers)
}
