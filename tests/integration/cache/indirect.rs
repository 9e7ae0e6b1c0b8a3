//! Answers that depend on a node which they neither hold nor name, and writes that name one in a roundabout way.

use axum::Router;

use super::probe::{is_cacheable, warm};
use crate::operations::Socket;
use crate::support::{Gateway, Mock, Server, Service, global_id, json};

const SDL: &str = "
    type Item { id: ID price: Int isIn(order: ID): Boolean } type Missing { why: String } union Found = Item | Missing
    type Order { id: ID! itemId: ID } type Banner { text: String } type Items { delete(id: ID!): Order }
    type Query {
        item(id: ID!): Item order(id: ID!): Order bySlug: Found! banner: Banner priceOf(id: ID!): Int balance(of: ID): Int
    }
    type Mutation { touch(id: ID!): Item items: Items drop(slug: String): Item }
    type Priced { itemId: ID } type Subscription { priced: Priced }";

const CONFIG: &str = r#"
    types.Item.lookup = "Query.item(id:)"
    types.Order.lookup = "Query.order(id:)"
    id_types = { "Query.priceOf(id:)" = "Item", "Items.delete(id:)" = "Item", "Mutation.touch(id:)" = "Item" }
    [links]
    "Priced.item" = { to = "Item", from = "itemId" }
    "Order.price" = { to = "Query.priceOf", args = { id = "itemId" } }
    "Order.balance" = { to = "Query.balance", args = { of = "id" } }
"#;

async fn start(rules: &str) -> (Gateway, Service) {
    start_with("", rules).await
}

async fn start_with(keys: &str, rules: &str) -> (Gateway, Service) {
    let (item, order) = (json!({ "id": "7", "price": 3 }), json!({ "id": "1", "itemId": "7" }));
    let data = json!({
        "item": item, "touch": item, "order": order, "items": { "delete": order },
        "drop": { "price": 3 }, "bySlug": { "__typename": "Missing" }, "banner": {}, "priceOf": 3, "balance": 9,
    });
    let service = Mock::new(SDL).data(data).start().await;
    (Gateway::start(&service.table("s", &format!("{keys}{CONFIG}{rules}"))).await, service)
}

async fn is_purged(gateway: &Gateway, query: &str, mutation: &str) -> bool {
    warm(gateway, query).await;
    gateway.ask(mutation).await.data();
    !gateway.ask(query).await.is_hit()
}

#[tokio::test]
async fn an_object_of_which_only_the_type_is_read_can_change() {
    let (gateway, _service) = start("").await;
    for query in ["{ bySlug { __typename ... on Item { price } } }", "{ banner { __typename } }"] {
        assert!(is_purged(&gateway, query, "mutation { touch(id: 7) { id } }").await, "{query}");
    }
}

#[tokio::test]
async fn a_link_depends_on_the_node_that_its_argument_names() {
    // In the default mode, any write to its service purges a link to a scalar.
    let (gateway, _service) = start("[cache]\ninvalidation = 'ids'").await;
    assert!(is_purged(&gateway, "{ order(id: 1) { price } }", "mutation { touch(id: 7) { id } }").await);
    assert!(!is_purged(&gateway, "{ order(id: 1) { balance } }", "mutation { touch(id: 7) { id } }").await);
}

#[tokio::test]
async fn a_link_is_under_the_rules_of_what_it_calls_and_is_made_from() {
    let (gateway, _service) = start("[cache.rules]\n'Query.balance'.ttl = '0s'\n'Order.itemId'.ttl = '0s'").await;
    assert!(!is_cacheable(&gateway, "{ order(id: 1) { balance } }").await);
    assert!(!is_cacheable(&gateway, "{ order(id: 1) { price } }").await);
    assert!(is_cacheable(&gateway, "{ order(id: 1) { id } }").await);
}

#[tokio::test]
async fn an_id_given_to_a_field_below_the_mutation_is_purged() {
    let (gateway, _service) = start("").await;
    let query = format!(r#"{{ node(id: "{}") {{ id }} }}"#, global_id("s", "Item", 7));
    assert!(is_purged(&gateway, &query, "mutation { items { delete(id: 7) { id } } }").await);
}

#[tokio::test]
async fn an_event_purges_a_node_that_only_a_link_reaches() {
    let event = format!("event: next\ndata: {}\n\n", json!({ "data": { "priced": { "itemId": "7" } } }));
    let events = Server::start(Router::new().fallback(async move || ([("content-type", "text/event-stream")], event)));
    let keys = format!("subscriptions = 'sse'\nsubscription_url = 'http://{}'", events.address);
    let (gateway, _service) = start_with(&keys, "").await;
    warm(&gateway, "{ item(id: 7) { price } }").await;

    let mut socket = Socket::open(&gateway, json!({})).await;
    socket.start("1", "subscription { priced { item { price } } }").await;
    assert_eq!(socket.receive().await["payload"]["data"]["priced"]["item"]["price"], 3);
    assert!(!gateway.ask("{ item(id: 7) { price } }").await.is_hit());
}

#[tokio::test]
async fn an_id_given_to_a_field_of_the_mutated_node_is_only_read() {
    let (gateway, _service) = start("").await;
    let mutation = format!(r#"mutation {{ touch(id: 7) {{ isIn(order: "{}") }} }}"#, global_id("s", "Order", 1));
    assert!(!is_purged(&gateway, "{ order(id: 1) { id } }", &mutation).await);
}

#[tokio::test]
async fn a_node_that_comes_back_without_its_id_could_be_any() {
    let (gateway, _service) = start("").await;
    assert!(is_purged(&gateway, "{ item(id: 7) { price } }", r#"mutation { drop(slug: "lamp") { price } }"#).await);
}
