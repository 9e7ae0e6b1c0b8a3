//! What is stored, for how long, and in how much memory.

use super::probe::{is_cacheable, set_price, status, warm};
use crate::support::{Answer, Shop, eventually, json};

const COUNT: &str = "{ productCount }";

#[tokio::test]
async fn a_hit_has_the_same_bytes_and_asks_no_service() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let query = "{ products { id seller { name } reviews { stars } } }";
    let first = gateway.ask(query).await;
    assert_eq!(shop.request_counts(), [1, 1, 1]);
    assert_eq!(gateway.ask(query).await.text, first.text);
    assert_eq!(shop.request_counts(), [0, 0, 0]);
}

#[tokio::test]
async fn variables_and_the_operations_name_are_part_of_the_key() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let query = "query A($id: ID!) { product(id: $id) { name } } query B($id: ID!) { product(id: $id) { price } }";
    for (name, key, product) in
        [("A", 1, json!({ "name": "Lamp" })), ("A", 2, json!({ "name": "Desk" })), ("B", 2, json!({ "price": 200 }))]
    {
        let body = json!({ "query": query, "operationName": name, "variables": { "id": Shop::product(key) } });
        Answer::of(gateway.post(body)).await.assert_data(json!({ "product": product }));
    }
}

#[tokio::test]
async fn mutations_errors_and_returned_headers_are_never_stored() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[defaults]\nreturn_headers = ['set-cookie']").await;
    assert!(!is_cacheable(&gateway, &set_price(1, 31)).await);
    assert_eq!(shop.request_counts(), [0, 2, 0]);
    for _ in 0..2 {
        gateway.ask(r#"{ node(id: "x") { id } }"#).await.errors();
    }
    gateway.metric_reaches("cache_misses_total", 2).await;
    shop.catalog.intercept(|_, execute| execute().with_header("set-cookie", "session=1"));
    assert!(!is_cacheable(&gateway, COUNT).await);
}

#[tokio::test]
async fn one_service_can_forbid_storing_the_whole_response() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    for control in ["no-store", "private, No-Cache", "max-age=0", "s-maxage=0, max-age=60", "max-age=30"] {
        shop.accounts
            .intercept(move |_, execute| execute().with_header("cache-control", control).with_header("age", "30"));
        assert!(!is_cacheable(&gateway, "{ products { seller { name } } }").await, "{control}");
    }
    assert!(is_cacheable(&gateway, "{ products { name } }").await);
}

#[tokio::test]
async fn a_services_max_age_shortens_the_ttl() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[cache]\nttl = '1h'").await;
    shop.catalog.intercept(|_, execute| execute().with_header("cache-control", "max-age=1"));
    assert_eq!(status(&gateway.ask(COUNT).await), "fwd=miss; stored");
    eventually("the entry expires", async || !gateway.ask(COUNT).await.is_hit()).await;
}

#[tokio::test]
async fn the_cache_can_be_turned_off() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[cache]\nenabled = false").await;
    gateway.ask(COUNT).await;
    assert_eq!(status(&gateway.ask(COUNT).await), "fwd=bypass");
    assert_eq!(shop.request_counts(), [0, 2, 0]);
}

#[tokio::test]
async fn distinct_queries_and_purges_stay_within_max_size() {
    const MAX_SIZE: u64 = 64 << 10;
    let shop = Shop::start().await;
    let gateway = shop.gateway(&format!("[cache]\nmax_size = {MAX_SIZE}")).await;
    shop.tables.lock().products[0]["name"] = "x".repeat(4000).into();
    for round in 0..60 {
        gateway.ask_with("{ products { name } }", json!({ "round": round })).await.data();
        if round % 10 == 0 {
            gateway.ask(&set_price(1, round)).await.data();
        }
        assert!(gateway.metric("cache_size_bytes").await <= MAX_SIZE);
    }
    // The gauge counts at least the bodies, and the newest entry has displaced an old one.
    let entries = gateway.metric("cache_entries").await;
    assert!(entries > 1 && entries * 4000 < gateway.metric("cache_size_bytes").await, "{entries} entries");
    assert!(gateway.ask_with("{ products { name } }", json!({ "round": 59 })).await.is_hit());
}

#[tokio::test]
async fn a_response_larger_than_the_cache_evicts_nothing() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[cache]\nmax_size = '16KiB'").await;
    shop.tables.lock().products[0]["name"] = "x".repeat(20_000).into();
    warm(&gateway, COUNT).await;
    assert!(!is_cacheable(&gateway, "{ products { name } }").await);
    assert_eq!(gateway.metric("cache_entries").await, 1);
    assert!(gateway.ask(COUNT).await.is_hit());
}
