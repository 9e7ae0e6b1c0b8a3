//! A service's server-sent events in unusual forms, and the ways that they can end.

use super::{Socket, stand_in};
use crate::support::{Answer, json};

const EVENTS: &str = "text/event-stream";
const NEXT: &str = "event: next\ndata: {\"data\":{\"words\":\"a\"}}\n\n";
const COMPLETE: &str = "event: complete\ndata:\n\n";
const QUERY: &str = "subscription { words }";

/// What a client gets: each event's word, and then `complete` or the error's code.
async fn relayed(content_type: &'static str, body: impl Into<Vec<u8>>) -> Vec<String> {
    let body = body.into();
    let handler = async move || ([("content-type", content_type)], body);
    let (_service, gateway) = stand_in::start(handler, "subscriptions = 'sse'\n[limits]\nanswer_size = '1KiB'").await;
    let (mut socket, mut seen) = (Socket::open(&gateway, json!({})).await, Vec::new());
    socket.start("1", QUERY).await;
    loop {
        let message = socket.receive().await;
        let (word, code) = (&message["payload"]["data"]["words"], &message["payload"][0]["extensions"]["code"]);
        seen.push(word.as_str().or(code.as_str()).or(message["type"].as_str()).unwrap().to_owned());
        if message["type"] != "next" {
            break;
        }
    }
    let over_sse = Answer::of(gateway.post(json!({ "query": QUERY })).header("accept", EVENTS)).await.text;
    assert_eq!(over_sse.ends_with(COMPLETE), seen.last().unwrap() == "complete", "{over_sse}");
    seen
}

#[tokio::test]
async fn a_byte_order_mark_other_line_endings_and_a_stray_byte_are_read() {
    assert_eq!(relayed(EVENTS, format!("\u{feff}{NEXT}{COMPLETE}")).await, ["a", "complete"]);
    let lines = ": hello\rdata: {\"data\":\r\ndata: {\"words\":\"a\"}}\r\rdata:\r\revent: complete\r\r";
    assert_eq!(relayed(EVENTS, lines).await, ["a", "complete"]);
    let latin_1 = [b"data: {\"data\":{\"words\":\"caf\xE9\"}}\n\n", NEXT.as_bytes(), COMPLETE.as_bytes()].concat();
    assert_eq!(relayed(EVENTS, latin_1).await, ["caf\u{fffd}", "a", "complete"]);
}

#[tokio::test]
async fn answer_size_bounds_each_event_and_not_the_stream() {
    assert_eq!(relayed(EVENTS, NEXT.repeat(100) + COMPLETE).await.len(), 101);
    let large = NEXT.replace("\"a\"", &format!("\"{}\"", "a".repeat(1024)));
    assert_eq!(relayed(EVENTS, format!("{NEXT}{large}{COMPLETE}")).await, ["a", "INVALID_SERVICE_RESPONSE"]);
}

#[tokio::test]
async fn a_subscription_that_the_service_does_not_complete_ends_with_an_error() {
    assert_eq!(relayed(EVENTS, NEXT).await, ["a", "SERVICE_UNAVAILABLE"]);
    assert_eq!(relayed(EVENTS, format!("{NEXT}event: complete\n")).await, ["a", "SERVICE_UNAVAILABLE"]);
    assert_eq!(relayed("application/json", r#"{"data":{"words":"a"}}"#).await, ["a", "INVALID_SERVICE_RESPONSE"]);
}
