//! Which misses wait for one another, and which services' answers are kept at all.

use futures_util::future::join_all;

use super::probe::{is_cacheable, price, price_query, rename_user, request, set_price, status};
use crate::support::{Answer, Reply, Shop, json};

const ONE_THREAD: &str = "[server]\nworkers = 1";

#[tokio::test]
async fn misses_share_a_fetch_across_writes_that_do_not_concern_it() {
    let shop = Shop::start().await;
    let gateway = shop.gateway(ONE_THREAD).await;
    let (gate, mut reads) = (shop.catalog.hold_answer(), Vec::new());
    for (count, write) in (1..).zip([rename_user(1, "Ida"), set_price(2, 5), rename_user(2, "Al")]) {
        reads.push(tokio::spawn(Answer::of(request(&gateway, &price_query(1)))));
        gateway.metric_reaches("cache_misses_total", count).await;
        if count == 1 {
            gate.arrived().await;
        }
        gateway.ask(&write).await.data();
    }
    gate.release();
    let answers: Vec<_> = join_all(reads).await.into_iter().map(Result::unwrap).collect();
    assert_eq!(
        Vec::from_iter(answers.iter().map(status)),
        ["fwd=miss; stored", "fwd=miss; collapsed", "fwd=miss; collapsed"]
    );
}

#[tokio::test]
async fn followers_of_a_fetch_that_proves_old_share_the_next() {
    let shop = Shop::start().await;
    let gateway = shop.gateway(ONE_THREAD).await;
    // Nothing in this query shows that it reads user 1.
    let query = format!(r#"{{ product(id: "{}") {{ seller {{ name }} }} }}"#, Shop::product(1));
    let gate = shop.accounts.hold_answer();
    let slow = tokio::spawn(Answer::of(request(&gateway, &query)));
    gate.arrived().await;
    gateway.ask(&rename_user(1, "Ida")).await.data();
    let followers: Vec<_> = (0..3).map(|_| tokio::spawn(Answer::of(request(&gateway, &query)))).collect();
    gateway.metric_reaches("cache_misses_total", 4).await;
    gate.release();
    assert_eq!(slow.await.unwrap().data()["product"]["seller"]["name"], "Ada");
    for answer in join_all(followers).await {
        assert_eq!(answer.unwrap().data()["product"]["seller"]["name"], "Ida");
    }
    assert_eq!(shop.request_counts()[1], 2);
}

#[tokio::test]
async fn reads_of_what_could_not_be_stored_last_time_do_not_wait_for_one_another() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    shop.catalog.intercept(|_, execute| execute().with_header("cache-control", "no-store"));
    gateway.ask(&price_query(1)).await.data();
    let (gate, _held) = (shop.catalog.hold_answer(), tokio::spawn(Answer::of(request(&gateway, &price_query(1)))));
    gate.arrived().await;
    assert_eq!(price(&gateway.ask(&price_query(1)).await), 30);
}

#[tokio::test]
async fn a_frameworks_default_is_reported_once_and_can_be_ignored() {
    let shop = Shop::start().await;
    for service in [&shop.catalog, &shop.accounts] {
        service.intercept(|_, execute| execute().with_header("cache-control", "max-age=0, private"));
    }
    let gateway =
        shop.gateway("[defaults]\ncache_control = 'ignore'\n[services.catalog]\ncache_control = 'obey'").await;
    assert!(is_cacheable(&gateway, "{ users { name } }").await);
    assert!(!is_cacheable(&gateway, "{ productCount }").await);
    gateway.signal("HUP");
    gateway.logged("reloaded").await;
    assert!(!is_cacheable(&gateway, "{ productCount }").await);
    assert!(gateway.logged("cache_control").await.contains(r#"`cache_control = "ignore"` under `[services.catalog]`"#));
    assert_eq!(gateway.log().matches("cache_control").count(), 1);
}

#[tokio::test]
async fn an_answer_with_a_failing_status_is_passed_on_and_never_stored() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[defaults]\ncache_control = 'ignore'").await;
    shop.catalog.intercept(|_, _| Reply::json(503, json!({ "data": { "productCount": 0 } })));
    gateway.ask("{ productCount }").await.assert_data(json!({ "productCount": 0 }));
    assert!(!is_cacheable(&gateway, "{ productCount }").await);
}
