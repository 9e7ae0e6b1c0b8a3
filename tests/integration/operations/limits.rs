//! Each limit lets through what is just within it, and refuses the rest by the setting's name.

use std::convert::Infallible;

use axum::body::Body;
use futures_util::stream;
use reqwest::Method;
use sha2::{Digest, Sha256};
use tokio_util::sync::CancellationToken;

use super::{Connection, Socket, stand_in};
use crate::support::{Answer, Gateway, Project, Shop, eventually, json};

const COUNT: &str = "{ productCount }";

async fn limited(limit: &str) -> (Shop, Gateway) {
    let shop = Shop::start().await;
    let gateway = shop.gateway(&format!("[limits]\n{limit}")).await;
    (shop, gateway)
}

#[track_caller]
fn assert_names(text: &str, code: &str, setting: &str) {
    assert!(text.contains(&format!("\"{code}\"")) && text.contains(&format!("`limits.{setting}`")), "{text}");
}

#[tokio::test]
async fn documents_are_measured_with_their_fragments_expanded() {
    let twice = |fields| {
        format!("{{ products {{ ...F }} users {{ listings {{ ...F }} }} }} fragment F on Product {{ {fields} }}")
    };
    let ids =
        |count| format!("{{ nodes(ids: {}) {{ id }} }}", json!((1..=count).map(Shop::product).collect::<Vec<_>>()));
    for (setting, limit, within, over) in [
        ("tokens", 10, COUNT.into(), format!("{{ {} }}", "productCount ".repeat(10))),
        ("depth", 3, twice("name"), twice("seller { name }")),
        ("fields", 40, twice(&"name ".repeat(18)), twice(&"name ".repeat(19))),
        ("aliases", 2, twice("a: name"), twice("a: name b: name")),
        ("node_ids", 3, ids(3), ids(4)),
    ] {
        let (shop, gateway) = limited(&format!("{setting} = {limit}")).await;
        assert_names(&gateway.ask(&over).await.text, "LIMIT_EXCEEDED", setting);
        assert_eq!(shop.request_counts(), [0, 0, 0]);
        gateway.ask(&within).await.data();
    }
}

#[tokio::test]
async fn body_size_holds_whether_or_not_the_length_is_declared() {
    let (_shop, gateway) = limited("body_size = 100").await;
    let padded = |size: usize| format!("{:size$}", json!({ "query": COUNT }).to_string());
    Answer::of(gateway.post(json!({})).body(padded(100))).await.data();
    let refused = Answer::of(gateway.post(json!({})).body(padded(101))).await;
    assert_eq!(refused.status, 413);
    assert_names(&refused.text, "REQUEST_TOO_LARGE", "body_size");

    let chunk = format!("40\r\n{}\r\n", padded(64));
    let chunked = format!("connection: close\r\ntransfer-encoding: chunked\r\n\r\n{chunk}{chunk}0\r\n\r\n");
    assert_names(&Connection::posting(&gateway, &chunked).await.rest().await, "REQUEST_TOO_LARGE", "body_size");

    let mut socket = Socket::open(&gateway, json!({})).await;
    socket.start("1", &format!("{COUNT:100}")).await;
    assert_eq!(socket.receive().await, json!({ "closed": 1009 }));
}

#[tokio::test]
async fn header_size_counts_the_url_and_connection_init_too() {
    let (_shop, gateway) = limited("header_size = 1000").await;
    let padded = |size| gateway.post(json!({ "query": COUNT })).header("x-padding", "x".repeat(size));
    Answer::of(padded(800)).await.data();
    assert_names(&Answer::of(padded(1000)).await.text, "REQUEST_TOO_LARGE", "header_size");
    let long_url = gateway.request(Method::GET, &format!("/graphql?query=%7BproductCount%7D{}", "+".repeat(1000)));
    assert_names(&Answer::of(long_url).await.text, "REQUEST_TOO_LARGE", "header_size");
    let mut socket = Socket::upgrade(&gateway, &[]).await.unwrap();
    socket.send(json!({ "type": "connection_init", "payload": { "padding": "x".repeat(1000) } })).await;
    assert_eq!(socket.receive().await, json!({ "closed": 1009 }));
}

#[tokio::test]
async fn answer_size_and_response_size() {
    let names = "{ products { name } }";
    for (setting, code) in [("answer_size", "INVALID_SERVICE_RESPONSE"), ("response_size", "LIMIT_EXCEEDED")] {
        let (shop, gateway) = limited(&format!("{setting} = '100kB'\n[cache]\nenabled = false")).await;
        shop.tables.lock().products[0]["name"] = "x".repeat(99_000).into();
        gateway.ask(names).await.data();
        shop.tables.lock().products[0]["name"] = "x".repeat(100_000).into();
        assert_names(&gateway.ask(names).await.text, code, setting);
    }
}

#[tokio::test]
async fn json_nesting_in_variables_and_in_answers() {
    let nested = async || r#"{"data":{"json":[[]]}}"#;
    let query = "query($value: JSON) { json(value: $value) }";
    let (_server, gateway) = stand_in::start(nested, "[limits]\nvariable_depth = 2\nanswer_depth = 4").await;
    gateway.ask_with(query, json!({ "value": [[1]] })).await.data();
    assert_names(&gateway.ask_with(query, json!({ "value": [[[1]]] })).await.text, "LIMIT_EXCEEDED", "variable_depth");

    let (_server, gateway) = stand_in::start(nested, "[limits]\nanswer_depth = 3").await;
    assert_names(&gateway.ask("{ json }").await.text, "INVALID_SERVICE_RESPONSE", "answer_depth");
}

#[tokio::test]
async fn slow_headers_and_bodies_lose_their_connection() {
    let (_shop, gateway) = limited("header_timeout = '300ms'").await;
    assert!(!Connection::posting(&gateway, "x-unfinished: ").await.rest().await.contains("200"));

    let (_shop, gateway) = limited("body_timeout = '100ms'").await;
    let response = Connection::posting(&gateway, "connection: close\r\ncontent-length: 50\r\n\r\n{").await.rest().await;
    assert!(response.starts_with("HTTP/1.1 408"), "{response}");
    assert_names(&response, "REQUEST_TIMEOUT", "body_timeout");
}

#[tokio::test]
async fn connections_count_websockets_and_are_given_back() {
    let shop = Shop::start().await;
    // Waiting for readiness by the log leaves no connection open.
    let gateway = Project::new(&shop.config("[limits]\nconnections = 1")).spawn(&["serve"]).await;
    gateway.logged("ready").await;
    let socket = Socket::open(&gateway, json!({})).await;
    let refusal = Connection::sending(&gateway, "").await.rest().await;
    assert!(refusal.starts_with("HTTP/1.1 503"), "{refusal}");
    assert_names(&refusal, "LIMIT_EXCEEDED", "connections");
    drop(socket);
    eventually("there is room again", async || Socket::upgrade(&gateway, &[]).await.is_ok()).await;
}

#[tokio::test]
#[cfg(target_os = "linux")]
async fn a_client_that_does_not_read_its_response_loses_its_connection() {
    let large = async || json!({ "data": { "word": "x".repeat(2 << 20) } }).to_string();
    let server = crate::support::Server::start(axum::Router::new().fallback(large));
    let limits = "[limits]\nconnections = 1\nheader_timeout = '1h'\nbody_timeout = '200ms'";
    let gateway = stand_in::project(&format!("http://{}", server.address), limits).spawn(&["serve"]).await;
    gateway.logged("ready").await;
    let _unread =
        Connection::sending(&gateway, "GET /graphql?query=%7Bword%7D HTTP/1.1\r\nhost: gateway\r\n\r\n").await;
    eventually("there is room again", async || Socket::upgrade(&gateway, &[]).await.is_ok()).await;
}

#[tokio::test]
async fn operations_on_one_websocket() {
    let (shop, gateway) = limited("subscriptions = 1").await;
    let (gate, mut socket) = (shop.catalog.hold_request(), Socket::open(&gateway, json!({})).await);
    socket.start("1", COUNT).await;
    socket.start("2", COUNT).await;
    assert_names(&socket.receive().await.to_string(), "LIMIT_EXCEEDED", "subscriptions");
    gate.release();
    assert_eq!([&socket.receive().await["type"], &socket.receive().await["type"]], ["next", "complete"]);
    socket.start("3", COUNT).await;
    assert_eq!(socket.receive().await["type"], "next");
}

#[tokio::test]
async fn a_subscriber_that_does_not_read_loses_its_subscription() {
    let dropped = CancellationToken::new();
    let token = dropped.clone();
    let endless = async move || {
        let guard = token.drop_guard();
        let event = format!("event: next\ndata: {}\n\n", json!({ "data": { "words": "x".repeat(32 << 10) } }));
        let events = stream::repeat_with(move || (&guard, Ok::<_, Infallible>(event.clone())).1);
        ([("content-type", "text/event-stream")], Body::from_stream(events))
    };
    let (_server, gateway) = stand_in::start(endless, "subscriptions = 'sse'\n[limits]\nsubscription_queue = 1").await;
    let request = gateway.post(json!({ "query": "subscription { words }" })).header("accept", "text/event-stream");
    let unread = request.send().await.unwrap();
    eventually("the service's stream is dropped", async || dropped.is_cancelled()).await;
    assert_names(
        unread.text().await.unwrap().trim_end().lines().last().unwrap(),
        "LIMIT_EXCEEDED",
        "subscription_queue",
    );
}

#[tokio::test]
async fn uploads_are_limited_in_number_and_size() {
    let (shop, gateway) = limited("upload_files = 1\nupload_size = 100\nbody_size = 200").await;
    let upload = async |map: &str, size: usize| {
        let part = |name, content: &str| {
            format!("--b\r\ncontent-disposition: form-data; name=\"{name}\"\r\n\r\n{content}\r\n")
        };
        let parts = [part("operations", "{}"), part("map", map), part("0", &"x".repeat(size))];
        let request = gateway.request(Method::POST, "/graphql").header("graphql-preflight", "1");
        Answer::of(request.header("content-type", "multipart/form-data; boundary=b").body(parts.concat() + "--b--"))
            .await
    };
    assert_names(&upload(r#"{"0":[],"1":[]}"#, 1).await.text, "REQUEST_TOO_LARGE", "upload_files");
    assert_names(&upload(r#"{"0":[]}"#, 1000).await.text, "REQUEST_TOO_LARGE", "upload_size");
    assert_eq!(shop.request_counts(), [0, 0, 0]);
}

#[tokio::test]
async fn registered_queries_are_forgotten_when_they_outgrow_their_memory() {
    let (_shop, gateway) = limited("persisted_cache_size = '4KiB'\nplan_cache_size = '1KiB'").await;
    let ask = async |number: usize, with_text: bool| {
        let text = format!("{{ a{number}: __typename }}");
        let extensions =
            json!({ "persistedQuery": { "version": 1, "sha256Hash": format!("{:x}", Sha256::digest(&text)) } });
        Answer::of(gateway.post(json!({ "query": with_text.then_some(text), "extensions": extensions }))).await
    };
    ask(0, true).await.data();
    ask(0, false).await.data();
    // moka evicts after a batch of writes, not after each.
    for number in 1..150 {
        ask(number, true).await.data();
    }
    assert_eq!(ask(0, false).await.codes(), ["PERSISTED_QUERY_NOT_FOUND"]);
    ask(149, false).await.data();
}
