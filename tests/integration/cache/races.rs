//! Reads and writes that overlap.

use futures_util::future::join_all;
use tokio::task::JoinHandle;

use super::probe::{is_cacheable, price, price_query, request, set_price, status, warm};
use crate::operations::{Connection, impatient};
use crate::support::{Answer, Gateway, Reply, Shop, eventually, json};

/// On one thread, a miss that the metrics show has also joined its flight.
const ONE_THREAD: &str = "[server]\nworkers = 1";

fn begin(gateway: &Gateway, query: &str) -> JoinHandle<Answer> {
    tokio::spawn(Answer::of(request(gateway, query)))
}

#[tokio::test]
async fn a_read_that_a_purge_overtook_is_not_stored() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let (gate, slow) = (shop.catalog.hold_answer(), begin(&gateway, &price_query(1)));
    gate.arrived().await;
    gateway.ask(&set_price(1, 31)).await.data();
    gate.release();
    assert_eq!(price(&slow.await.unwrap()), 30);
    assert_eq!(price(&gateway.ask(&price_query(1)).await), 31);
}

#[tokio::test]
async fn a_read_that_an_unrelated_purge_overtook_is_stored() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let (gate, slow) = (shop.catalog.hold_answer(), begin(&gateway, &price_query(1)));
    gate.arrived().await;
    gateway.ask(&set_price(2, 1)).await.data();
    gate.release();
    slow.await.unwrap();
    assert!(gateway.ask(&price_query(1)).await.is_hit());
}

#[tokio::test]
async fn a_read_after_a_write_does_not_share_a_fetch_from_before_it() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let (gate, slow) = (shop.catalog.hold_answer(), begin(&gateway, &price_query(1)));
    gate.arrived().await;
    gateway.ask(&set_price(1, 31)).await.data();
    assert_eq!(price(&gateway.ask(&price_query(1)).await), 31);
    gate.release();
    assert_eq!(price(&slow.await.unwrap()), 30);
    assert_eq!(price(&gateway.ask(&price_query(1)).await), 31);
}

#[tokio::test]
async fn identical_misses_share_one_fetch_even_when_its_first_caller_hangs_up() {
    let shop = Shop::start().await;
    let gateway = shop.gateway(ONE_THREAD).await;
    let gate = shop.catalog.hold_answer();
    let first = Connection::asking(&gateway, &price_query(1)).await;
    gate.arrived().await;
    let others: Vec<_> = (0..5).map(|_| begin(&gateway, &price_query(1))).collect();
    gateway.metric_reaches("cache_misses_total", 6).await;
    first.hang_up().await;
    gate.release();
    for answer in join_all(others).await.into_iter().map(Result::unwrap) {
        assert_eq!((price(&answer).as_u64(), status(&answer)), (Some(30), "fwd=miss; collapsed"));
    }
    assert_eq!(shop.request_counts(), [0, 1, 0]);
}

#[tokio::test]
async fn an_answer_that_may_not_be_stored_is_not_shared_either() {
    let shop = Shop::start().await;
    let gateway = shop.gateway(ONE_THREAD).await;
    shop.catalog.intercept(|_, execute| execute().with_header("cache-control", "no-store"));
    let gate = shop.catalog.hold_answer();
    let callers: Vec<_> = (0..3).map(|_| begin(&gateway, &price_query(1))).collect();
    gateway.metric_reaches("cache_misses_total", 3).await;
    gate.release();
    join_all(callers).await;
    assert_eq!(shop.request_counts(), [0, 3, 0]);
}

#[tokio::test]
async fn callers_with_different_credentials_never_share_a_fetch() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let ask_as = |key| Answer::of(request(&gateway, "{ viewer { me { name } } }").header("authorization", key));
    let (gate, _ada) = (shop.accounts.hold_answer(), tokio::spawn(ask_as("1")));
    gate.arrived().await;
    ask_as("2").await.assert_data(json!({ "viewer": { "me": { "name": "Bo" } } }));
}

#[tokio::test]
async fn a_mutation_purges_before_its_joins_run() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    warm(&gateway, &price_query(1)).await;
    let mutation = format!(r#"mutation {{ setPrice(id: "{}", price: 31) {{ seller {{ name }} }} }}"#, Shop::product(1));
    let (join, _mutation) = (shop.accounts.hold_request(), begin(&gateway, &mutation));
    join.arrived().await;
    assert_eq!(price(&gateway.ask(&price_query(1)).await), 31);
}

#[tokio::test]
async fn a_mutation_runs_to_its_end_and_purges_when_its_client_has_gone() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[cache]\nttl = '1h'").await;
    warm(&gateway, &price_query(2)).await;
    let (lamp, desk) = (Shop::product(1), Shop::product(2));
    let both = format!(
        r#"mutation {{ a: setPrice(id: "{lamp}", price: 1) {{ id }} b: setPrice(id: "{desk}", price: 2) {{ id }} }}"#
    );
    let gate = shop.catalog.hold_request();
    let client = Connection::asking(&gateway, &both).await;
    gate.arrived().await;
    client.hang_up().await;
    gate.release();
    eventually("the second field has purged", async || price(&gateway.ask(&price_query(2)).await) == 2).await;
}

#[tokio::test]
async fn a_mutation_that_timed_out_leaves_its_service_uncached_so_a_late_commit_is_seen() {
    let shop = Shop::start().await;
    let gateway = impatient(&shop, "2s", "[cache]\nttl = '1h'\nquarantine = '1h'").await;
    let gate = shop.catalog.hold_request();
    assert_eq!(gateway.ask(&set_price(1, 31)).await.codes(), ["SERVICE_TIMEOUT"]);
    gate.arrived().await;
    assert!(!is_cacheable(&gateway, &price_query(1)).await);
    assert!(is_cacheable(&gateway, "{ users { name } }").await);
    gate.release();
    eventually("the commit is seen", async || gateway.ask(&price_query(1)).await.body["data"]["node"]["price"] == 31)
        .await;
}

#[tokio::test]
async fn a_lost_answer_purges_the_service_and_its_quarantine_ends() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[cache]\nquarantine = '100ms'").await;
    warm(&gateway, &price_query(2)).await;
    shop.catalog.intercept(|_, _| Reply::raw(504, "Gateway Timeout"));
    assert_eq!(gateway.ask(&set_price(1, 31)).await.codes(), ["INVALID_SERVICE_RESPONSE"]);
    shop.catalog.stop_intercepting();
    assert!(!gateway.ask(&price_query(2)).await.is_hit());
    eventually("the service is cached again", async || gateway.ask(&price_query(2)).await.is_hit()).await;
}
