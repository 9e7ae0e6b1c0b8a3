//! Mutation fields run once, in order, each with its joins before the next.

use crate::support::{Answer, Gateway, Mock, Reply, Shop, failure, json};

#[tokio::test]
async fn each_field_sees_the_writes_before_it_and_none_after() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let query = r#"mutation($ada: ID!) {
        a: setPrice(id: 1, price: 1) { price seller { name } }
        b: renameUser(id: $ada, name: "Eve") { listings(first: 1) { price } }
        c: setPrice(id: 1, price: 2) { price seller { name } }
    }"#;
    gateway.ask_with(query, json!({ "ada": Shop::user(1) })).await.assert_data(json!({
        "a": { "price": 1, "seller": { "name": "Ada" } },
        "b": { "listings": [{ "price": 1 }] },
        "c": { "price": 2, "seller": { "name": "Eve" } },
    }));
    let kinds: Vec<_> = shop.catalog.requests().iter().map(|request| request.query.starts_with("mutation")).collect();
    assert_eq!(kinds, [true, false, true]);
}

#[tokio::test]
async fn the_next_field_waits_for_the_joins_of_the_last() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let join = shop.reviews.hold_request();
    let query = "mutation { a: setPrice(id: 1, price: 1) { averageRating } b: setPrice(id: 1, price: 2) { price } }";
    let answer = tokio::spawn(Answer::of(gateway.post(json!({ "query": query }))));
    join.arrived().await;
    gateway.ask("{ product(id: 1) { price } }").await.assert_data(json!({ "product": { "price": 1 } }));
    join.release();
    answer.await.unwrap().assert_data(json!({ "a": { "averageRating": 3.5 }, "b": { "price": 2 } }));
}

#[tokio::test]
async fn a_field_that_is_selected_twice_runs_once() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let query = "mutation($input: ProductInput!) {
        createProduct(input: $input) { ok } ... { createProduct(input: $input) { product { id sellerId } } }
    }";
    let answer = gateway.ask_with(query, json!({ "input": { "name": "Vase", "sellerId": Shop::user(3) } })).await;
    let product = json!({ "id": Shop::product(4), "sellerId": Shop::user(3) });
    answer.assert_data(json!({ "createProduct": { "ok": true, "product": product } }));
    assert_eq!(shop.catalog.only_request().values()[0]["sellerId"], "3");

    let answer = gateway.ask("mutation { deleteProduct(id: 4) { deletedId } }").await;
    answer.assert_data(json!({ "deleteProduct": { "deletedId": Shop::product(4) } }));
}

#[tokio::test]
async fn a_failure_stops_the_later_fields_only_if_it_is_non_null() {
    let sdl = "type Query { unused: Int } type Mutation { soft: Int, hard: Int!, after: Int }";
    let service =
        Mock::new(sdl).data(json!({ "soft": failure("no"), "hard": failure("no"), "after": 1 })).start().await;
    let gateway = Gateway::start(&service.table("s", "")).await;
    gateway
        .ask("mutation { soft after }")
        .await
        .assert_partial(json!({ "soft": null, "after": 1 }), &[json!(["soft"])]);
    service.requests();
    gateway.ask("mutation { hard after }").await.assert_partial(json!(null), &[json!(["hard"])]);
    assert!(!service.only_request().query.contains("after"));
}

#[tokio::test]
async fn a_mutation_whose_answer_is_lost_is_not_sent_again() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    shop.catalog.intercept(|_, _| Reply::raw(503, "try again"));
    let answer = gateway.ask("mutation { setPrice(id: 1, price: 1) { price } }").await;
    answer.assert_partial(json!({ "setPrice": null }), &[json!(["setPrice"])]);
    shop.catalog.only_request();
}

#[tokio::test]
async fn a_mutation_with_an_id_of_the_wrong_type_is_not_sent() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let query = "mutation($id: ID!) { deleteProduct(id: $id) { deletedId } setPrice(id: 2, price: 5) { price } }";
    let answer = gateway.ask_with(query, json!({ "id": Shop::user(1) })).await;
    answer.assert_partial(json!({ "deleteProduct": null, "setPrice": { "price": 5 } }), &[json!(["deleteProduct"])]);
    assert!(!shop.catalog.only_request().query.contains("deleteProduct"));
}
