//! Deferred responses and subscriptions.

use axum::Router;
use tokio_util::sync::CancellationToken;

use super::probe::{add_review, request, warm};
use crate::operations::Socket;
use crate::support::{Answer, Gateway, Mock, Server, Shop, eventually, global_id, json};

#[tokio::test]
async fn a_deferred_response_is_kept_apart_from_the_whole_one_and_depends_on_its_later_parts() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let query = r#"{ productCount ... @defer(label: "later") { reviews { body } } }"#;
    let in_parts = || Answer::of(request(&gateway, query).header("accept", "multipart/mixed"));
    warm(&gateway, query).await;
    let (first, second) = (in_parts().await, in_parts().await);
    assert!(first.text.contains(r#""label":"later""#), "{}", first.text);
    assert_eq!((first.is_hit(), second.is_hit(), &first.text), (true, true, &second.text));
    gateway.ask(&add_review(1, 1)).await.data();
    assert!(in_parts().await.text.contains("Fine"));
}

/// Whether the note that an event names, and another, are still cached when the subscriber gets it. `before` ends
/// the config. With `after`, which ends the next one and may rename the type, a reload comes before the event.
async fn hits_after_an_event(before: &str, after: Option<&str>, type_name: &str) -> [bool; 2] {
    let sdl = "
        interface Node { id: ID! }
        type Query { node(id: ID!): Node }
        type Subscription { edited: Note }
        type Note implements Node { id: ID! }";
    let mock = Mock::new(sdl).resolve("Query.node", |call| json!({ "__typename": "Note", "id": call.args["id"] }));
    let service = mock.start().await;
    let event = "event: next\ndata: {\"data\":{\"edited\":{\"id\":\"1\"}}}\n\nevent: complete\ndata:\n\n";
    let (subscribed, released) = (CancellationToken::new(), CancellationToken::new());
    let gate = (subscribed.clone(), released.clone());
    let events = Server::start(Router::new().fallback(async move || {
        gate.0.cancel();
        gate.1.cancelled().await;
        ([("content-type", "text/event-stream")], event)
    }));
    let keys = format!("timeout = '1h'\nsubscriptions = 'sse'\nsubscription_url = 'http://{}'", events.address);
    let config = |rest| format!("[reload]\nwatch = false\n{}{rest}", service.table("notes", &keys));
    let gateway = Gateway::start(&config(before)).await;
    let mut socket = Socket::open(&gateway, json!({})).await;
    socket.start("1", "subscription { edited { id } }").await;
    eventually("the service is subscribed to", async || subscribed.is_cancelled()).await;
    if let Some(after) = after {
        gateway.project.write("gateway.toml", config(after));
        gateway.signal("HUP");
        gateway.logged("reloaded").await;
    }
    let [edited, other] =
        [1, 2].map(|key| format!(r#"{{ node(id: "{}") {{ id }} }}"#, global_id("notes", type_name, key)));
    warm(&gateway, &edited).await;
    warm(&gateway, &other).await;

    released.cancel();
    assert_eq!(socket.receive().await["payload"]["data"]["edited"]["id"], global_id("notes", "Note", 1));
    [gateway.ask(&edited).await.is_hit(), gateway.ask(&other).await.is_hit()]
}

#[tokio::test]
async fn an_event_purges_its_nodes_before_the_subscriber_gets_it() {
    assert_eq!(hits_after_an_event("", None, "Note").await, [false, true]);
}

#[tokio::test]
async fn an_event_of_a_subscription_from_before_a_reload_purges_the_new_cache() {
    assert_eq!(hits_after_an_event("[cache]\nenabled = false", Some(""), "Note").await, [false, false]);
    assert_eq!(hits_after_an_event("", Some("rename = { Note = 'Memo' }"), "Memo").await, [false, false]);
}

#[tokio::test]
async fn after_a_reload_that_changed_nothing_an_event_purges_only_its_nodes() {
    assert_eq!(hits_after_an_event("", Some(""), "Note").await, [false, true]);
}
