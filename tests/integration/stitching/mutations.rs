//! Mutation fields run once and in order. A service gets adjacent ones together, unless a join lies between them.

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
    let other = Mock::new("type Query { other: Int } type Mutation { elsewhere: Int }").start().await;
    let gateway = Gateway::start(&(service.table("s", "") + &other.table("other", ""))).await;
    gateway
        .ask("mutation { soft after }")
        .await
        .assert_partial(json!({ "soft": null, "after": 1 }), &[json!(["soft"])]);
    gateway.ask("mutation { hard elsewhere }").await.assert_partial(json!(null), &[json!(["hard"])]);
    assert!(other.requests().is_empty());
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

const LEDGER: &str = "type Query { unused: Int } type Mutation { one: Int!, two: Int, three: Int, hard: Int! }";

#[tokio::test]
async fn adjacent_fields_of_a_service_share_a_request_in_their_order() {
    let data = json!({ "one": 1, "two": 2, "three": 3 });
    let ledger = Mock::new(LEDGER).data(data).start().await;
    let other = Mock::new("type Query { other: Int } type Mutation { between: Int }").start().await;
    let config = ledger.table("ledger", "max_batch = 1") + &other.table("other", "");
    let gateway = Gateway::start(&(config + "[limits]\nfetches = 3")).await;
    let answer = gateway.ask("mutation { three __typename one two between again: one }").await;
    let data = json!({ "three": 3, "__typename": "Mutation", "one": 1, "two": 2, "between": null, "again": 1 });
    answer.assert_data(data);
    let queries: Vec<_> = ledger.requests().into_iter().map(|request| request.query).collect();
    assert_eq!(queries, ["mutation {three one two}", "mutation {again:one}"]);
}

#[tokio::test]
async fn a_request_that_fails_as_a_whole_is_sent_once_and_gives_its_error_once() {
    let ledger = Mock::new(LEDGER).start().await;
    let gateway = Gateway::start(&ledger.table("ledger", "")).await;
    let at_hard = json!({ "data": null, "errors": [{ "message": "k0 is taken", "path": ["hard"] }] });
    let rolled_back = json!({ "errors": [{ "message": "k0 is taken" }] });
    for (reply, query, data, path) in [
        (&at_hard, "mutation { one hard two }", json!(null), "hard"),
        (&rolled_back, "mutation { two three }", json!({ "two": null, "three": null }), "two"),
        (&rolled_back, "mutation { one hard }", json!(null), "one"),
    ] {
        let reply = reply.clone();
        ledger.intercept(move |_, _| Reply::json(200, reply.clone()));
        gateway.ask(query).await.assert_partial(data, &[json!([path])]);
        ledger.only_request();
    }
}

#[tokio::test]
async fn each_field_of_a_shared_request_purges_what_it_changed() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let prices = async || {
        let mut prices = Vec::new();
        for id in [1, 2] {
            let query = format!(r#"{{ node(id: "{}") {{ ... on Product {{ price }} }} }}"#, Shop::product(id));
            prices.push(gateway.ask(&query).await.data()["node"]["price"].clone());
        }
        prices
    };
    assert_eq!(prices().await, [30, 200]);
    shop.catalog.requests();
    gateway
        .ask("mutation { a: setPrice(id: 1, price: 1) { name } b: setPrice(id: 2, price: 2) { name } }")
        .await
        .data();
    shop.catalog.only_request();
    assert_eq!(prices().await, [1, 2]);
}

async fn atomic_shop() -> (Shop, Gateway) {
    let shop = Shop::start().await;
    let config = shop.config("").replace("[services.catalog]", "[services.catalog]\natomic_mutations = true");
    (shop, Gateway::start(&config).await)
}

#[tokio::test]
async fn an_atomic_service_gets_its_fields_together_and_their_joins_follow() {
    let (shop, gateway) = atomic_shop().await;
    let query = "mutation { a: setPrice(id: 1, price: 1) { price seller { name } } b: setPrice(id: 1, price: 2) { averageRating } }";
    let data = json!({ "a": { "price": 1, "seller": { "name": "Ada" } }, "b": { "averageRating": 3.5 } });
    gateway.ask(query).await.assert_data(data);
    shop.catalog.only_request();
}

#[tokio::test]
async fn a_transaction_with_a_refused_field_is_not_begun() {
    let (shop, gateway) = atomic_shop().await;
    let query = "mutation($id: ID!) { setPrice(id: 2, price: 5) { price } deleteProduct(id: $id) { deletedId } }";
    let answer = gateway.ask_with(query, json!({ "id": Shop::user(1) })).await;
    let paths = [json!(["setPrice"]), json!(["deleteProduct"])];
    answer.assert_partial(json!({ "setPrice": null, "deleteProduct": null }), &paths);
    assert!(answer.errors()[0]["message"].as_str().unwrap().contains("\"deleteProduct\" in the same transaction"));
    assert!(shop.catalog.requests().is_empty());
}

#[tokio::test]
async fn an_operations_directive_reaches_the_joins_of_a_mutation() {
    let shared = "directive @locale(code: String!) on QUERY | MUTATION directive @audit on MUTATION";
    let cart = format!("{shared} type Item {{ key: ID }} type Query {{ unused: Int }} type Mutation {{ add: Item }}");
    let cart = Mock::new(&cart).data(json!({ "add": { "key": "1" } })).start().await;
    let texts = format!("{shared} type Query {{ title(key: ID): String }}");
    let texts = Mock::new(&texts).data(json!({ "title": "Lampe" })).start().await;
    let link = "[links.'Item.title']\nto = 'Query.title'\nargs = { key = 'key' }";
    let gateway = Gateway::start(&(cart.table("cart", "") + &texts.table("texts", "") + link)).await;
    gateway.ask(r#"mutation @locale(code: "fr") @audit { add { title } }"#).await.data();
    let (write, join) = (cart.only_request(), texts.only_request());
    assert!(write.query.contains("@locale") && write.query.contains("@audit"), "{}", write.query);
    assert!(join.query.contains("@locale") && !join.query.contains("@audit"), "{}", join.query);
    assert!(join.body.to_string().contains("\"fr\""));
}
