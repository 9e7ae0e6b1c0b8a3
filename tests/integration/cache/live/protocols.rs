//! How a live query is asked for, refused and ended.

use super::{PRICE, config, start};
use crate::cache::probe::{price_query, request, set_price};
use crate::operations::Socket;
use crate::support::{Answer, Gateway, Mock, Project, Shop, Watcher, eventually, json};

fn live_price() -> String {
    format!("query @live {}", price_query(1))
}

#[tokio::test]
async fn a_websocket_gets_each_result_until_it_completes_the_query_and_counts_it_in_its_limit() {
    let (_shop, gateway) = start("[limits]\nsubscriptions = 1").await;
    let mut socket = Socket::open(&gateway, json!({})).await;
    socket.start("1", &live_price()).await;
    assert_eq!(
        socket.receive().await,
        json!({ "id": "1", "type": "next", "payload": { "data": { "node": { "price": 30 } } } })
    );
    socket.start("2", &live_price()).await;
    assert_eq!(socket.receive().await["payload"][0]["extensions"]["code"], "LIMIT_EXCEEDED");
    gateway.ask(&set_price(1, 31)).await.data();
    assert_eq!(socket.receive().await["payload"]["data"]["node"]["price"], 31);
    socket.send(json!({ "id": "1", "type": "complete" })).await;
    eventually("the query has ended", async || gateway.metric("live_queries").await == 0).await;
}

#[tokio::test]
async fn plain_http_and_a_batch_answer_once() {
    let (_shop, gateway) = start("").await;
    gateway.ask(&live_price()).await.assert_data(json!({ "node": { "price": 30 } }));
    let batch = Answer::of(gateway.post(json!([{ "query": live_price() }]))).await;
    assert_eq!(batch.text, r#"[{"data":{"node":{"price":30}}}]"#);
    assert_eq!(gateway.metric("live_watchers").await, 0);
}

#[tokio::test]
async fn each_result_is_whole_whatever_is_deferred() {
    let (_shop, gateway) = start("").await;
    let query = "query @live { productCount ... @defer { products { price } } }";
    let watcher = Watcher::open(request(&gateway, query).header("accept", "multipart/mixed")).await;
    watcher.comes_to("/data/productCount", 3).await;
    gateway.ask(&set_price(1, 31)).await.data();
    watcher.comes_to("/data/products/0/price", 31).await;
    assert_eq!(watcher.each("/data/products/0/price"), json!([30, 31]));
}

#[tokio::test]
async fn a_persisted_query_is_live_with_its_variables() {
    let shop = Shop::start().await;
    let text = "query Price($id: ID!) @live { node(id: $id) { ... on Product { price } } }";
    let project = Project::new(&config(&shop, "[persisted_queries]\nmanifest = 'queries.json'\nonly = true"));
    let gateway =
        project.file("queries.json", json!({ "price": text, "write": set_price(2, 201) }).to_string()).serve().await;
    let open = |variables| Watcher::open(gateway.post(json!({ "doc_id": "price", "variables": variables })));
    let (lamp, desk) = (open(json!({ "id": Shop::product(1) })).await, open(json!({ "id": Shop::product(2) })).await);
    tokio::join!(lamp.comes_to(PRICE, 30), desk.comes_to(PRICE, 200));
    Answer::of(gateway.post(json!({ "doc_id": "write" }))).await.data();
    desk.comes_to(PRICE, 201).await;

    gateway.project.write("queries.json", json!({ "price": text }).to_string());
    gateway.signal("HUP");
    gateway.logged("reloaded").await;
    let refused = open(json!({})).await;
    refused.ended().await;
    assert_eq!(refused.each("/errors/0/extensions/code"), json!(["BAD_USER_INPUT"]));

    assert_eq!(lamp.each(PRICE), json!([30]));
    gateway.project.write("queries.json", "{}");
    gateway.signal("HUP");
    lamp.comes_to("/errors/0/extensions/code", "PERSISTED_QUERY_REQUIRED").await;
}

#[tokio::test]
async fn only_a_query_can_be_live() {
    let (_shop, gateway) = start("").await;
    let answer = gateway.ask(&set_price(1, 31).replace("mutation", "mutation @live")).await;
    assert_eq!(answer.codes(), ["GRAPHQL_VALIDATION_FAILED"]);
}

#[tokio::test]
async fn a_services_own_definition_stands_and_the_gateway_does_the_work() {
    let sdl = "directive @live(if: Boolean = true, throttle: Int) on QUERY type Query { word: String }";
    let service = Mock::new(sdl).data(json!({ "word": "a" })).start().await;
    let gateway = Gateway::start(&service.table("a", "")).await;
    let schema = gateway.project.run(&["schema"]).await.success();
    assert_eq!(schema.matches("directive @live").count(), 1);

    let query = "query($on: Boolean, $throttle: Int) @live(if: $on, throttle: $throttle) { word }";
    let open = |is_on| Watcher::open(gateway.post(json!({ "query": query, "variables": { "on": is_on } })));
    let (live, once) = (open(true).await, open(false).await);
    tokio::join!(live.comes_to("/data/word", "a"), once.ended());
    assert_eq!(once.each("/data/word"), json!(["a"]));
    eventually("one is left", async || gateway.metric("live_watchers").await == 1).await;
    assert!(service.requests().iter().all(|request| !request.query.contains("@live")));
}

#[tokio::test]
async fn a_shutdown_ends_it_so_that_the_client_starts_it_again() {
    let (_shop, gateway) = start("[server]\nshutdown_timeout = '1h'").await;
    let (watcher, mut socket) = (gateway.watch(&price_query(1)).await, Socket::open(&gateway, json!({})).await);
    socket.start("1", &live_price()).await;
    socket.receive().await;
    gateway.signal("TERM");
    watcher.comes_to("/errors/0/extensions/code", "NOT_READY").await;
    assert_eq!(socket.receive().await, json!({ "closed": 1001 }));
    assert!(gateway.exited().await.success());
}
