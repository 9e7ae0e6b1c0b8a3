//! What makes a live query run again, and what does not.

use axum::Router;
use tokio_util::sync::CancellationToken;

use super::{PRICE, config, start};
use crate::cache::fleet::{STREAM, caches, pair, write};
use crate::cache::market::{ALL_RULES, add_review, market};
use crate::cache::probe::{delete_product, price_query, purge_request, rename_user, set_price};
use crate::cache::redis_server::Redis;
use crate::operations::Socket;
use crate::support::{Answer, Gateway, Mock, Reply, Server, Shop, eventually, json};

#[tokio::test]
async fn only_a_write_that_changes_the_result_sends_one_with_the_cache_on_or_off() {
    for settings in ["", "parts = false", "enabled = false"] {
        let (shop, gateway) = start(settings).await;
        // No id is selected, and the name comes from another service than the product.
        let query = format!(r#"{{ product(id: "{}") {{ seller {{ name }} }} }}"#, Shop::product(1));
        let (watcher, witness) = (gateway.watch(&query).await, gateway.watch(&price_query(3)).await);
        let name = "/data/product/seller/name";

        shop.request_counts();
        gateway.ask(&rename_user(3, "Unseen")).await.data();
        gateway.ask(&set_price(3, 9)).await.data();
        witness.comes_to(PRICE, 9).await;
        assert_eq!(shop.request_counts(), [1, 2, 0], "{settings}");

        gateway.ask(&rename_user(1, "Ada")).await.data();
        let mut asked = 0;
        eventually("the query has run again", async || {
            asked += shop.accounts.requests().len();
            asked == 2
        })
        .await;
        gateway.ask(&rename_user(1, "Al")).await.data();
        watcher.comes_to(name, "Al").await;
        assert_eq!(watcher.each(name), json!(["Ada", "Al"]), "{settings}");
    }
}

#[tokio::test]
async fn it_follows_the_nodes_that_come_into_its_result() {
    let (_shop, gateway) = start("").await;
    let watcher = gateway.watch("{ products { seller { name } } }").await;
    let create =
        format!(r#"mutation {{ createProduct(input: {{ name: "New", sellerId: "{}" }}) {{ ok }} }}"#, Shop::user(3));
    gateway.ask(&create).await.data();
    watcher.comes_to("/data/products/3/seller/name", "Cy").await;
    gateway.ask(&rename_user(3, "Si")).await.data();
    watcher.comes_to("/data/products/3/seller/name", "Si").await;
    gateway.ask(&delete_product(1)).await.data();
    watcher.comes_to("/data/products/2/seller/name", "Si").await;
}

#[tokio::test]
async fn a_by_rule_spares_the_other_parents_with_the_cache_off_too() {
    let shop = market().await;
    let gateway = Gateway::start(&config(&shop, &format!("enabled = false\n{ALL_RULES}"))).await;
    let total = |key| format!(r#"{{ node(id: "{}") {{ ... on Product {{ starTotal }} }} }}"#, Shop::product(key));
    let (first, _second) = (gateway.watch(&total(1)).await, gateway.watch(&total(2)).await);
    shop.reviews.requests();
    for (stars, total) in [(1, 8), (2, 10)] {
        gateway.ask(&add_review(1, stars)).await.data();
        first.comes_to("/data/node/starTotal", total).await;
    }
    assert_eq!(shop.reviews.requests().len(), 4);
}

#[tokio::test]
async fn the_purge_route_brings_a_write_that_went_around_the_gateway() {
    let (shop, gateway) = start("purge_token = 'secret'").await;
    let watcher = gateway.watch(&price_query(1)).await;
    for (price, what) in [(31, json!({ "ids": [Shop::product(1)] })), (32, json!({ "all": true }))] {
        shop.tables.lock().products[0]["price"] = price.into();
        Answer::of(purge_request(&gateway, what).bearer_auth("secret")).await;
        watcher.comes_to(PRICE, price).await;
    }
}

#[tokio::test]
async fn expiry_brings_such_a_write_at_once_whatever_may_be_served_stale() {
    for settings in ["", "stale_while_revalidate = '1h'", "enabled = false"] {
        let (shop, gateway) = start(&format!("{settings}\n[cache.rules.Product]\nttl = '200ms'")).await;
        let watcher = gateway.watch(&price_query(1)).await;
        shop.tables.lock().products[0]["price"] = 31.into();
        watcher.comes_to(PRICE, 31).await;
    }
}

#[tokio::test]
async fn an_answer_that_may_not_be_stored_is_live_and_is_not_polled() {
    let (shop, gateway) = start("[live]\ninterval = '0s'\n[defaults]\nreturn_extensions = ['took']").await;
    let calls = std::sync::atomic::AtomicUsize::new(0);
    shop.catalog.intercept(move |_, reply| {
        let mut reply = reply().with_header("cache-control", "no-store");
        reply.body["extensions"] = json!({ "took": calls.fetch_add(1, std::sync::atomic::Ordering::Relaxed) });
        reply
    });
    let watcher = gateway.watch(&price_query(1)).await;
    // A second watcher makes it run again, and only the extensions differ.
    let _second = gateway.watch(&price_query(1)).await;
    gateway.ask(&set_price(1, 31)).await.data();
    watcher.comes_to(PRICE, 31).await;
    assert_eq!((watcher.each(PRICE), watcher.each("/extensions/took")), (json!([30, 31]), json!([0, 3])));
    assert_eq!(shop.catalog.requests().len(), 4);
}

#[tokio::test]
async fn an_outage_is_sent_once_and_tried_again_without_a_purge() {
    let (shop, gateway) = start("").await;
    shop.catalog.intercept(|_, _| Reply::raw(503, "Down"));
    let watcher = gateway.watch(&price_query(1)).await;
    let mut tries = 0;
    eventually("it has tried three times", async || {
        tries += shop.catalog.requests().len();
        tries >= 3
    })
    .await;
    shop.catalog.stop_intercepting();
    watcher.comes_to(PRICE, 30).await;
    assert_eq!(watcher.each("/errors/0/extensions/code"), json!(["INVALID_SERVICE_RESPONSE", null]));
}

#[tokio::test]
async fn a_mutation_that_commits_after_its_timeout_shows_when_the_quarantine_ends() {
    let (shop, gateway) = start("quarantine = '2s'").await;
    let watcher = gateway.watch(&price_query(1)).await;
    shop.catalog.intercept(|request, reply| {
        if request.query.starts_with("mutation") { Reply::raw(504, "Gateway Timeout") } else { reply() }
    });
    shop.tables.lock().products[0]["price"] = 31.into();
    gateway.ask(&set_price(1, 32)).await;
    watcher.comes_to(PRICE, 31).await;
    shop.tables.lock().products[0]["price"] = 32.into();
    watcher.comes_to(PRICE, 32).await;
}

#[tokio::test]
async fn an_event_brings_a_result_even_if_its_subscription_is_older_and_the_cache_is_off() {
    for settings in ["", "enabled = false"] {
        let sdl = "
            interface Node { id: ID! }
            type Query { node(id: ID!): Node }
            type Subscription { edited: Note }
            type Note implements Node { id: ID!, isEdited: Boolean }";
        let (subscribed, edited) = (CancellationToken::new(), CancellationToken::new());
        let (state, gate) = (edited.clone(), (subscribed.clone(), edited.clone()));
        let note = move |_: &crate::support::Call| json!({ "__typename": "Note", "id": "1", "isEdited": state.is_cancelled() });
        let service = Mock::new(sdl).resolve("Query.node", note).start().await;
        let events = Server::start(Router::new().fallback(async move || {
            gate.0.cancel();
            gate.1.cancelled().await;
            ([("content-type", "text/event-stream")], "event: next\ndata: {\"data\":{\"edited\":{\"id\":\"1\"}}}\n\n")
        }));
        let keys = format!("timeout = '1h'\nsubscriptions = 'sse'\nsubscription_url = 'http://{}'", events.address);
        let gateway =
            Gateway::start(&format!("{}[cache]\nttl = '1h'\n{settings}", service.table("notes", &keys))).await;
        let mut socket = Socket::open(&gateway, json!({})).await;
        socket.start("1", "subscription { edited { id } }").await;
        subscribed.cancelled().await;

        let id = crate::support::global_id("notes", "Note", 1);
        let watcher = gateway.watch(&format!(r#"{{ node(id: "{id}") {{ ... on Note {{ isEdited }} }} }}"#)).await;
        edited.cancel();
        watcher.comes_to("/data/node/isEdited", true).await;
    }
}

#[tokio::test]
async fn a_reload_runs_it_on_the_new_graph_and_ends_it_if_it_is_no_longer_valid() {
    let (shop, gateway) = start("").await;
    let (changed, same) = (gateway.watch(&price_query(1)).await, gateway.watch(&price_query(2)).await);
    let invalid = gateway.watch("{ productCount }").await;
    shop.tables.lock().products[0]["price"] = 31.into();
    gateway.reload_with(&config(&shop, "[services.catalog]\nhide = ['Query.productCount']")).await;
    changed.comes_to(PRICE, 31).await;
    invalid.comes_to("/errors/0/extensions/code", "GRAPHQL_VALIDATION_FAILED").await;
    invalid.ended().await;
    gateway.ask(&set_price(2, 201)).await.data();
    same.comes_to(PRICE, 201).await;
    assert_eq!(same.each(PRICE), json!([200, 201]));
    eventually("the old graph's queries have ended", async || gateway.metric("live_queries").await == 2).await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_write_on_another_instance_arrives_and_so_does_one_that_fell_in_a_gap() {
    let (shop, redis) = (Shop::start().await, Redis::start().await);
    let (first, second) = pair(&shop, &redis.url(), "").await;
    caches(&second, "", 30).await;
    let watcher = second.watch(&price_query(1)).await;
    let receipt = write(&first, &set_price(1, 31)).await;
    watcher.comes_to(PRICE, 31).await;
    caches(&second, &receipt, 31).await;
    shop.tables.lock().products[0]["price"] = 32.into();
    redis.command::<()>(&["DEL", STREAM]);
    watcher.comes_to(PRICE, 32).await;
}
