//! `node(id:)` and `nodes(ids:)`.

use crate::support::{Answer, Gateway, Mock, Shop, base64, failure, global_id, json, relay_id};

const NODE: &str = "query($id: ID!) { node(id: $id) { __typename id } }";
const USER: &str = "query($id: ID!) { node(id: $id) { ... on User { name reviews { body } } } }";

#[tokio::test]
async fn only_the_owner_is_asked_in_its_own_dialect() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    for (type_name, id, owner, sent) in [
        ("User", Shop::user(1), &shop.accounts, json!([relay_id("User", 1)])),
        ("Product", Shop::product(2), &shop.catalog, json!(["2"])),
        ("Review", Shop::review(3), &shop.reviews, json!(Shop::review(3))),
    ] {
        let answer = gateway.ask_with(NODE, json!({ "id": id })).await;
        answer.assert_data(json!({ "node": { "__typename": type_name, "id": id } }));
        assert_eq!(owner.only_request().values(), json!([sent]));
        assert_eq!(shop.request_counts(), [0, 0, 0]);
    }
}

#[tokio::test]
async fn the_owner_and_the_others_are_asked_at_once() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let gates = [shop.accounts.hold_request(), shop.reviews.hold_request()];
    let answer = tokio::spawn(Answer::of(gateway.post(json!({ "query": USER, "variables": { "id": Shop::user(3) } }))));
    for gate in &gates {
        gate.arrived().await;
    }
    drop(gates);
    answer.await.unwrap().assert_data(json!({ "node": { "name": "Cy", "reviews": [{ "body": "Wobbly" }] } }));
}

#[tokio::test]
async fn what_others_say_of_a_node_that_its_owner_denies_is_discarded() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    shop.tables.lock().users.clear();
    shop.tables.lock().reviews[0]["body"] = failure("a secret about Bo");
    let query = "query($id: ID!) { node(id: $id) { ... on User { reviews { body } } } }";
    gateway.ask_with(query, json!({ "id": Shop::user(2) })).await.assert_data(json!({ "node": null }));
}

#[tokio::test]
async fn the_owners_errors_are_kept() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    shop.tables.lock().users[1]["name"] = failure("not yours");
    let answer = gateway.ask_with(USER, json!({ "id": Shop::user(2) })).await;
    answer.assert_partial(json!({ "node": null }), &[json!(["node", "name"])]);
    assert_eq!(answer.errors()[0]["message"], "not yours");
}

#[tokio::test]
async fn a_node_of_another_type_is_null() {
    let sdl = "interface Node { id: ID! } type Query { node(id: ID!): Node }
               type Post implements Node { id: ID! } type Secret implements Node { id: ID! }";
    let service = Mock::new(sdl).data(json!({ "node": { "__typename": "Secret", "id": "1" } })).start().await;
    let gateway = Gateway::start(&service.table("s", "")).await;
    gateway.ask_with(NODE, json!({ "id": global_id("s", "Post", 1) })).await.assert_data(json!({ "node": null }));
}

#[tokio::test]
async fn an_id_that_cannot_be_routed_costs_no_request() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    for id in [
        String::new(),
        "1".into(),
        "%%% not base64".into(),
        base64("accounts:User"),
        relay_id("User", 1),
        global_id("nobody", "User", 1),
        global_id("accounts", "Nothing", 1),
        global_id("accounts", "Viewer", 1),
        global_id("accounts", "Node", 1),
        global_id("reviews", "User", 1),
        global_id("catalog", "Product", "one"),
        global_id("catalog", "Product", "01"),
    ] {
        let answer = gateway.ask_with(NODE, json!({ "id": id })).await;
        answer.assert_partial(json!({ "node": null }), &[json!(["node"])]);
        assert_eq!(answer.codes(), ["INVALID_ID"], "{id}");
    }
    assert_eq!(shop.request_counts(), [0, 0, 0]);
}

#[tokio::test]
async fn nodes_answers_by_position_with_one_request_for_each_owner() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let query = "query($ids: [ID!]!) {
        nodes(ids: $ids) { ... on User { name } ... on Product { price } ... on Review { stars } }
    }";
    let ids = [
        Shop::product(3),
        Shop::user(2),
        "bad".into(),
        Shop::review(1),
        Shop::user(9),
        Shop::product(1),
        Shop::user(2),
    ];
    let nodes =
        json!([{ "price": 8 }, { "name": "Bo" }, null, { "stars": 5 }, null, { "price": 30 }, { "name": "Bo" }]);
    let answer = gateway.ask_with(query, json!({ "ids": ids })).await;
    answer.assert_partial(json!({ "nodes": nodes }), &[json!(["nodes", 2])]);
    assert_eq!(shop.accounts.only_request().values(), json!([[relay_id("User", 2), relay_id("User", 9)]]));
    assert_eq!(shop.request_counts(), [0, 1, 1]);

    gateway.ask_with(query, json!({ "ids": [] })).await.assert_data(json!({ "nodes": [] }));
    assert_eq!(shop.request_counts(), [0, 0, 0]);
    let one = gateway.ask_with(query, json!({ "ids": Shop::user(1) })).await;
    one.assert_data(json!({ "nodes": [{ "name": "Ada" }] }));
}

#[tokio::test]
async fn a_type_that_is_not_refetchable_still_joins() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[services.catalog.types.Product]\nrefetchable = false").await;
    let answer = gateway.ask_with(NODE, json!({ "id": Shop::product(1) })).await;
    answer.assert_partial(json!({ "node": null }), &[json!(["node"])]);
    assert_eq!(shop.request_counts(), [0, 0, 0]);
    let answer = gateway.ask("{ reviews { product { name } } }").await;
    assert_eq!(answer.data()["reviews"][0]["product"]["name"], "Lamp");
}

#[tokio::test]
async fn with_nodes_disabled_node_is_an_ordinary_field() {
    let shop = Shop::start().await;
    let config = shop.accounts.table("accounts", "ids = 'relay'") + "[node]\nenabled = false";
    let gateway = Gateway::start(&config).await;
    let id = relay_id("User", 1);
    gateway
        .ask_with(NODE, json!({ "id": id }))
        .await
        .assert_data(json!({ "node": { "__typename": "User", "id": id } }));
    shop.accounts.only_request();
    gateway.ask_with(NODE, json!({ "id": Shop::user(1) })).await.assert_data(json!({ "node": null }));
    assert_eq!(shop.accounts.only_request().values(), json!([Shop::user(1)]));
}
