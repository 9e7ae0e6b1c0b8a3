//! Stopping on a signal.

use super::wire::connect;
use super::{Connection, Socket};
use crate::support::{Answer, Shop, eventually, json};

const PATIENT: &str = "[defaults]\ntimeout = '1h'\n[server]\nrequest_timeout = '1h'";

#[tokio::test]
async fn requests_in_flight_finish_and_sockets_close_cleanly() {
    let shop = Shop::start().await;
    let gateway = shop.gateway(&format!("{PATIENT}\nshutdown_timeout = '1h'")).await;
    let mut socket = Socket::open(&gateway, json!({})).await;
    let gate = shop.catalog.hold_request();
    let slow = tokio::spawn(Answer::of(gateway.post(json!({ "query": "{ products { seller { name } } }" }))));
    gate.arrived().await;
    gateway.signal("TERM");
    assert_eq!(socket.receive().await, json!({ "closed": 1001 }));
    eventually("new connections are refused", async || connect(&gateway).await.is_err()).await;
    gate.release();
    assert_eq!(slow.await.unwrap().data()["products"][2]["seller"]["name"], "Bo");
    assert!(gateway.exited().await.success());
}

#[tokio::test]
async fn a_query_on_a_websocket_is_answered_before_the_close() {
    let shop = Shop::start().await;
    let gateway = shop.gateway(&format!("{PATIENT}\nshutdown_timeout = '1h'")).await;
    let (gate, mut socket) = (shop.catalog.hold_request(), Socket::open(&gateway, json!({})).await);
    socket.start("1", "{ productCount }").await;
    gate.arrived().await;
    gateway.signal("TERM");
    eventually("new connections are refused", async || connect(&gateway).await.is_err()).await;
    gate.release();
    assert_eq!(socket.receive().await["payload"], json!({ "data": { "productCount": 3 } }));
    assert_eq!(socket.receive().await["type"], "complete");
    assert_eq!(socket.receive().await, json!({ "closed": 1001 }));
}

#[tokio::test]
async fn readiness_turns_false_while_requests_are_still_taken_and_a_second_signal_ends_the_wait() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[server]\nshutdown_delay = '1h'").await;
    gateway.signal("TERM");
    eventually("it is not ready", async || gateway.get("/health/ready").await.status == 503).await;
    assert_eq!(gateway.get("/health/live").await.status, 200);
    gateway.ask("{ productCount }").await.data();
    gateway.signal("INT");
    assert!(gateway.exited().await.success());
}

#[tokio::test]
async fn a_request_that_outlasts_the_timeout_is_cut_off() {
    let shop = Shop::start().await;
    let gateway = shop.gateway(&format!("{PATIENT}\nshutdown_timeout = '50ms'")).await;
    let gate = shop.catalog.hold_request();
    let _client = Connection::asking(&gateway, "{ productCount }").await;
    gate.arrived().await;
    gateway.signal("TERM");
    gateway.logged("outlasted `server.shutdown_timeout`").await;
    gateway.exited().await;
}

#[tokio::test]
async fn a_mutation_whose_client_has_gone_is_waited_for() {
    let shop = Shop::start().await;
    let gateway = shop.gateway(&format!("{PATIENT}\nshutdown_timeout = '1h'")).await;
    let create = r#"createProduct(input: { name: "Rug" }) { ok }"#;
    let gate = shop.catalog.hold_request();
    let client = Connection::asking(&gateway, &format!("mutation {{ a: {create} b: {create} }}")).await;
    gate.arrived().await;
    client.hang_up().await;
    gateway.signal("TERM");
    eventually("new connections are refused", async || connect(&gateway).await.is_err()).await;
    gate.release();
    gateway.exited().await;
    assert_eq!(shop.tables.lock().products.len(), 5);
}
