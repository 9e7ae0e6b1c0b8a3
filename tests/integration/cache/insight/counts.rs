//! The traffic that `/inspect.json` counts, and the reasons that it gives for misses.

use super::{config, items, report};
use crate::cache::market::request_as;
use crate::cache::probe::{price_query, purge_request, request, set_price};
use crate::support::{Answer, Gateway, Reply, Shop, Value, eventually, json};

/// Such as `catalog purged Mutation.setPrice 2`, sorted.
async fn misses(gateway: &Gateway) -> Vec<String> {
    let words = |miss: &Value| ["service", "reason", "cause", "count"].map(|key| miss[key].to_string()).join(" ");
    let report = report(gateway).await;
    let mut all: Vec<_> =
        items(&report["misses"]).map(|miss| words(miss).replace('"', "").replace(" null", "")).collect();
    all.sort();
    all
}

#[tokio::test]
async fn operations_and_services_are_counted_by_name_across_a_reload_and_no_value_is_kept() {
    let shop = Shop::start().await;
    let gateway = Gateway::start(&config(&shop, "")).await;
    let body = json!({ "query": "query Page($id: ID!) { users { name } product(id: $id) { name } }", "variables": { "id": Shop::product(1) } });
    for _ in 0..3 {
        Answer::of(gateway.post(body.clone()).header("authorization", "hunter2")).await.data();
    }
    gateway.reload_with(&config(&shop, "")).await;
    shop.catalog.intercept(|_, _| Reply::raw(500, "Broken"));
    gateway.ask(&set_price(1, 31)).await;

    let report = report(&gateway).await;
    let rows = |list: &str, keys: &[&str]| -> Value {
        items(&report[list]).map(|row| keys.iter().map(|&key| row[key].clone()).collect::<Value>()).collect()
    };
    assert_eq!(
        rows("operations", &["name", "kind", "requests", "errors", "cached_parts", "all_parts"]),
        json!([["Page", "query", 3, 0, 4, 6], ["(unnamed)", "mutation", 1, 1, 0, 0]])
    );
    // The reload asked each service for its schema, in as many requests.
    let polls = report["services"][2]["requests"].as_u64().unwrap_or(0);
    assert_eq!(
        rows("services", &["name", "requests", "errors"]),
        json!([["catalog", polls + 2, 1], ["accounts", polls + 1, 0], ["reviews", polls, 0]])
    );
    assert_eq!(items(&report["timeline"]).map(|moment| moment["requests"].as_u64().unwrap()).sum::<u64>(), 4);
    assert!(report["total"]["p50_ms"].as_f64().unwrap() > 0.0);
    for secret in ["hunter2", "Lamp", &Shop::product(1)] {
        assert!(!report.to_string().contains(secret), "{secret}");
    }
}

#[tokio::test]
async fn each_miss_has_its_reason() {
    let shop = Shop::start().await;
    let gateway = Gateway::start(&config(&shop, "purge_token = 't'\n[cache.rules.Review]\nttl = '0s'")).await;
    let read = async |caller| drop(Answer::of(request_as(&gateway, caller, &price_query(1))).await);
    read("1").await;
    read("2").await;
    gateway.ask(&set_price(1, 31)).await;
    read("1").await;
    Answer::of(purge_request(&gateway, json!({ "all": true })).bearer_auth("t")).await;
    read("1").await;
    Answer::of(request(&gateway, &price_query(2)).header("cache-control", "no-cache")).await;
    shop.accounts.intercept(|_, reply| reply().with_header("cache-control", "no-store"));
    for _ in 0..3 {
        gateway.ask("{ users { name } reviews { body } }").await.data();
    }
    assert_eq!(
        misses(&gateway).await,
        [
            "accounts first_seen 1",
            "accounts forbidden_by_service 2",
            "catalog another_callers 1",
            "catalog first_seen 1",
            "catalog purged Mutation.setPrice 1",
            "catalog purged the purge route 1",
            "catalog refetched 1",
            "reviews first_seen 1",
            "reviews not_storable 2",
        ]
    );
}

#[tokio::test]
async fn a_part_that_the_store_has_lost_was_evicted_or_has_expired() {
    for (settings, reason) in [("max_size = '1KiB'", "evicted"), ("[cache.rules.Product]\nttl = '20ms'", "expired")] {
        let shop = Shop::start().await;
        let gateway = Gateway::start(&config(&shop, settings)).await;
        eventually("it has missed twice", async || {
            gateway.ask(&price_query(1)).await.data();
            misses(&gateway).await.len() > 1
        })
        .await;
        assert_eq!(misses(&gateway).await, [&format!("catalog {reason} 1"), "catalog first_seen 1"]);
    }
}

#[tokio::test]
async fn with_the_cache_off_the_traffic_is_counted_all_the_same() {
    let shop = Shop::start().await;
    let gateway = Gateway::start(&config(&shop, "enabled = false\nverify = 1.0")).await;
    gateway.ask(&price_query(1)).await.data();
    let report = report(&gateway).await;
    assert_eq!(
        [&report["keeps_parts"], &report["total"]["requests"], &report["misses"]],
        [&json!(false), &json!(1), &json!([])]
    );
}

#[tokio::test]
async fn an_expired_response_that_is_served_counts_as_cached_and_its_refresh_not_at_all() {
    let shop = Shop::start().await;
    let gateway =
        Gateway::start(&config(&shop, "stale_while_revalidate = '1h'\n[cache.rules.Product]\nttl = '1ms'")).await;
    let (mut requests, mut fetches) = (0, 0);
    eventually("it has been refreshed twice", async || {
        gateway.ask(&price_query(1)).await.data();
        (requests, fetches) = (requests + 1, fetches + shop.catalog.requests().len());
        fetches >= 3
    })
    .await;
    let total = &report(&gateway).await["total"];
    assert_eq!([&total["cached_parts"], &total["all_parts"]], [requests - 1, requests]);
}
