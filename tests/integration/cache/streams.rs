//! Deferred responses and subscriptions.

use axum::Router;

use super::probe::{add_review, request, warm};
use crate::operations::Socket;
use crate::support::{Answer, Gateway, Mock, Server, Shop, global_id, json};

#[tokio::test]
async fn a_deferred_response_is_kept_apart_from_the_whole_one_and_depends_on_its_later_parts() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let query = r#"{ productCount ... @defer(label: "later") { reviews { body } } }"#;
    let in_parts = || Answer::of(request(&gateway, query).header("accept", "multipart/mixed"));
    warm(&gateway, query).await;
    let (first, second) = (in_parts().await, in_parts().await);
    assert_eq!((first.is_hit(), second.is_hit(), &first.text), (false, true, &second.text));
    gateway.ask(&add_review(1, 1)).await.data();
    assert!(in_parts().await.text.contains("Fine"));
}

#[tokio::test]
async fn an_event_purges_its_nodes_before_the_subscriber_gets_it() {
    let sdl = "
        interface Node { id: ID! }
        type Query { node(id: ID!): Node }
        type Subscription { edited: Note }
        type Note implements Node { id: ID! }";
    let mock = Mock::new(sdl).resolve("Query.node", |call| json!({ "__typename": "Note", "id": call.args["id"] }));
    let service = mock.start().await;
    let event = "event: next\ndata: {\"data\":{\"edited\":{\"id\":\"1\"}}}\n\nevent: complete\ndata:\n\n";
    let events = Server::start(Router::new().fallback(async move || ([("content-type", "text/event-stream")], event)));
    let config =
        format!("url = '{}'\nsubscriptions = 'sse'\nsubscription_url = 'http://{}'", service.url, events.address);
    let gateway = Gateway::start(&format!("[services.notes]\n{config}")).await;
    let [edited, other] =
        [1, 2].map(|key| format!(r#"{{ node(id: "{}") {{ id }} }}"#, global_id("notes", "Note", key)));
    warm(&gateway, &edited).await;
    warm(&gateway, &other).await;

    let mut socket = Socket::open(&gateway, json!({})).await;
    socket.start("1", "subscription { edited { id } }").await;
    assert_eq!(socket.receive().await["payload"]["data"]["edited"]["id"], global_id("notes", "Note", 1));
    assert_eq!([gateway.ask(&edited).await.is_hit(), gateway.ask(&other).await.is_hit()], [false, true]);
}
