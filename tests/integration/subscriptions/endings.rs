//! How subscriptions begin and end with services that the reference libraries do not imitate.

use axum::Router;
use http::StatusCode;

use super::scripted::{QUERY, Scripted, gateway_before};
use crate::operations::Socket;
use crate::support::{Gateway, Server, json};

const MODERN: &str = "graphql-transport-ws";

async fn subscribed(gateway: &Gateway) -> Socket {
    let mut client = Socket::open(gateway, json!({})).await;
    client.start("1", QUERY).await;
    client
}

#[tokio::test]
async fn an_error_message_keeps_its_text_in_each_form() {
    let mut service = Scripted::start(MODERN, "").await;
    let error = json!({ "message": "expired" });
    for (kind, payload) in [
        ("error", json!([error])),
        ("error", error.clone()),
        ("error", json!({ "errors": [error] })),
        ("connection_error", json!("expired")),
    ] {
        let mut client = subscribed(&service.gateway).await;
        let (mut peer, start) = service.acknowledge().await;
        peer.send(json!({ "id": start["id"], "type": kind, "payload": payload })).await;
        let last = client.receive().await;
        assert_eq!((&last["type"], &last["payload"][0]["message"]), (&json!("error"), &json!("expired")), "{payload}");
    }
}

#[tokio::test]
async fn a_client_of_server_sent_events_gets_no_complete_after_an_error_that_cuts_its_subscription_short() {
    let mut service = Scripted::start(MODERN, "").await;
    let request = service.gateway.post(json!({ "query": QUERY })).header("accept", "text/event-stream");
    let events = request.send().await.unwrap();
    let (mut peer, start) = service.acknowledge().await;
    peer.send(json!({ "id": start["id"], "type": "next", "payload": { "data": { "word": "a" } } })).await;
    peer.send(json!({ "id": start["id"], "type": "error", "payload": [{ "message": "expired" }] })).await;
    let text = events.text().await.unwrap();
    assert!(text.contains("expired") && !text.contains("complete"), "{text}");
}

#[tokio::test]
async fn a_result_that_is_not_graphql_or_too_large_ends_the_subscription_on_both_sides() {
    let mut service = Scripted::start(MODERN, "[limits]\nanswer_size = '1KiB'").await;
    for payload in [json!({ "errors": [] }), json!({ "data": { "word": "a".repeat(1024) } })] {
        let mut client = subscribed(&service.gateway).await;
        let (mut peer, start) = service.acknowledge().await;
        peer.send(json!({ "id": start["id"], "type": "next", "payload": payload })).await;
        assert_eq!(client.receive().await["payload"][0]["extensions"]["code"], "INVALID_SERVICE_RESPONSE");
        assert_eq!(peer.receive().await["type"], "complete");
    }
}

#[tokio::test]
async fn a_client_that_leaves_before_the_service_acknowledges_causes_a_close_frame() {
    let mut service = Scripted::start(MODERN, "").await;
    let mut client = subscribed(&service.gateway).await;
    let (mut peer, _) = service.accept().await;
    client.send(json!({ "type": "complete", "id": "1" })).await;
    assert_eq!(peer.receive().await, json!({ "closed": 1000 }));
}

#[tokio::test]
async fn a_legacy_service_that_takes_any_upgrade_and_ignores_what_it_does_not_know_is_found_out() {
    let mut service = Scripted::start("graphql-ws", "").await;
    let mut client = subscribed(&service.gateway).await;
    let (_silent, first) = service.acknowledge().await;
    assert_eq!(first["type"], "ping");
    let (mut peer, start) = service.acknowledge().await;
    assert_eq!(start["type"], "start");
    peer.send(json!({ "id": start["id"], "type": "data", "payload": { "data": { "word": "a" } } })).await;
    assert_eq!(client.receive().await["payload"], json!({ "data": { "word": "a" } }));
}

#[tokio::test]
async fn events_under_the_status_of_a_refusal_are_a_refusal() {
    let with_error = "event: next\ndata: {\"errors\":[{\"message\":\"expired\"}]}\n\nevent: complete\ndata:\n\n";
    for (body, pointer, expected) in [
        (with_error, "/message", json!("expired")),
        ("event: complete\ndata:\n\n", "/extensions/serviceResponse/status", json!(401)),
    ] {
        let refuse = async move || (StatusCode::UNAUTHORIZED, [("content-type", "text/event-stream")], body);
        let server = Server::start(Router::new().fallback(refuse));
        let gateway = gateway_before(&server, "subscriptions = 'sse'").await;
        let last = subscribed(&gateway).await.receive().await;
        assert_eq!(last["payload"][0].pointer(pointer), Some(&expected), "{last}");
    }
}
