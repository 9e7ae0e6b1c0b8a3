//! Live queries whose services fail, or forbid storing.

use super::{PRICE, start};
use crate::cache::probe::{price_query, rename_user, set_price};
use crate::support::{Gateway, Mock, Reply, eventually, failure, global_id, json};

#[tokio::test]
async fn watchers_who_come_during_an_outage_do_not_put_off_the_next_try() {
    let (shop, gateway) = start("").await;
    shop.catalog.intercept(|_, _| Reply::raw(503, "Down"));
    let mut watchers = Vec::new();
    for _ in 0..12 {
        watchers.push(gateway.watch(&price_query(1)).await);
    }
    shop.catalog.stop_intercepting();
    // Were each of those runs to double the wait, this query would be the later one to recover.
    shop.accounts.intercept(|_, _| Reply::raw(503, "Down"));
    let _clock = gateway.watch("{ users { name } }").await;
    watchers[0].comes_to(PRICE, 30).await;
    assert!(shop.accounts.requests().len() < 7);
}

#[tokio::test]
async fn an_older_entry_does_not_come_back_after_a_newer_result_that_was_not_stored() {
    let mock = |data| Mock::new("type Query { a: Int, b: Int }").data(data);
    for settings in ["", "parts = false"] {
        let service = mock(json!({ "a": 1, "b": 1 })).start().await;
        let gateway = Gateway::start(&format!("{}[cache]\nttl = '1h'\n{settings}", service.table("a", ""))).await;
        let watcher = gateway.watch("{ a b }").await;
        service.replace(mock(json!({ "a": 2, "b": failure("Not now") })));
        let _fresh = gateway.watch_with("{ a b }", &[("cache-control", "no-cache")]).await;
        service.replace(mock(json!({ "a": 2, "b": 2 })));
        watcher.comes_to("/data/b", 2).await;
        assert_eq!(watcher.each("/data/a"), json!([1, 2, 2]), "{settings}");
    }
}

#[tokio::test]
async fn an_expired_result_stands_in_during_an_outage() {
    for settings in ["", "parts = false"] {
        let (shop, gateway) =
            start(&format!("stale_if_error = '1h'\n{settings}\n[cache.rules.Product]\nttl = '100ms'")).await;
        let watcher = gateway.watch(&price_query(1)).await;
        shop.catalog.intercept(|_, _| Reply::raw(503, "Down"));
        gateway.metric_reaches(r#"service_errors_total{service="catalog",kind="invalid_response"}"#, 2).await;
        shop.tables.lock().products[0]["price"] = 31.into();
        shop.catalog.stop_intercepting();
        watcher.comes_to(PRICE, 31).await;
        assert_eq!(watcher.each(PRICE), json!([30, 31]), "{settings}");
    }
}

#[tokio::test]
async fn a_short_ttl_holds_beside_an_answer_that_may_not_be_stored() {
    let (shop, gateway) = start("[cache.rules.Product]\nttl = '100ms'").await;
    shop.accounts.intercept(|_, reply| reply().with_header("cache-control", "no-store"));
    let watcher = gateway.watch("{ products { price } users { name } }").await;
    shop.tables.lock().products[0]["price"] = 31.into();
    watcher.comes_to("/data/products/0/price", 31).await;
}

#[tokio::test]
async fn a_query_whose_ids_fail_follows_its_types_and_no_others() {
    let sdl = "
        interface Node { id: ID! }
        type Query { node(id: ID!): Node, note: Note }
        type Mutation { edit(id: ID!): Boolean }
        type Note implements Node { id: ID!, text: String }";
    let mock = |text: &str| Mock::new(sdl).data(json!({ "note": { "id": failure("Hidden"), "text": text } }));
    let (notes, shop) = (mock("old").start().await, crate::support::Shop::start().await);
    let gateway = Gateway::start(&super::config(&shop, &notes.table("notes", ""))).await;
    let (watcher, witness) = (gateway.watch("{ note { text } }").await, gateway.watch(&price_query(1)).await);
    notes.requests();
    gateway.ask(&rename_user(1, "Al")).await.data();
    for price in [31, 32] {
        gateway.ask(&set_price(1, price)).await.data();
        witness.comes_to(PRICE, price).await;
    }
    assert_eq!(notes.requests().len(), 0);

    notes.replace(mock("new"));
    gateway.ask(&format!(r#"mutation {{ edit(id: "{}") }}"#, global_id("notes", "Note", 1))).await.data();
    eventually("the note is new", async || watcher.last()["data"]["note"]["text"] == "new").await;
}
