//! When parts and responses expire, and when an expired one may still be served.

use std::time::Duration;

use tokio::time::sleep;

use super::{anew, page, product};
use crate::cache::probe::{price, price_query, request, set_price, status};
use crate::support::{Answer, Gateway, Reply, Shop, eventually};

/// A gateway whose response and part for `price_query(1)` have expired. They say 30, and the service now says 31.
async fn with_expired_price(shop: &Shop, settings: &str) -> Gateway {
    shop.tables.lock().products[0]["price"] = 30.into();
    let gateway = shop.gateway(&format!("[cache]\nttl = '50ms'\n{settings}")).await;
    assert_eq!(price(&gateway.ask(&price_query(1)).await), 30);
    shop.tables.lock().products[0]["price"] = 31.into();
    sleep(Duration::from_millis(120)).await;
    gateway
}

/// One query that has a stored response, and one that has only its part.
fn both_ways() -> [String; 2] {
    [price_query(1), anew(&price_query(1))]
}

fn fail_queries(shop: &Shop, status: u16) {
    shop.catalog.intercept(
        move |request, execute| {
            if request.query.starts_with("mutation") { execute() } else { Reply::raw(status, "no") }
        },
    );
}

#[tokio::test]
async fn a_response_expires_with_its_first_part() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[cache]\nttl = '1h'").await;
    shop.catalog.intercept(|_, execute| execute().with_header("cache-control", "max-age=2"));
    let query = product(1, "price seller { name }");
    // A starved process may take so long that the part has expired already.
    let made_of_parts = async || {
        page(&gateway, &query).await.data();
        let query = anew(&query);
        (status(&gateway.ask(&query).await) == "hit; detail=parts-2").then_some(query)
    };
    let mut stored = None;
    eventually("a response is made of parts", async || {
        stored = made_of_parts().await;
        stored.is_some()
    })
    .await;
    shop.tables.lock().products[0]["price"] = 31.into();
    sleep(Duration::from_secs(2)).await;
    let answer = gateway.ask(&stored.unwrap()).await;
    assert_eq!(answer.data()["product"]["price"], 31);
    assert!(status(&answer).ends_with("detail=parts-1"), "{}", status(&answer));
}

#[tokio::test]
async fn stale_while_revalidate_serves_what_has_expired_and_then_refreshes_it() {
    let shop = Shop::start().await;
    for query in both_ways() {
        let gateway = with_expired_price(&shop, "stale_while_revalidate = '1h'").await;
        let gate = shop.catalog.hold_answer();
        let answer = gateway.ask(&query).await;
        assert_eq!((price(&answer).as_u64(), answer.is_hit()), (Some(30), true), "{query}");
        gate.arrived().await;
        gate.release();
        eventually("the price is refreshed", async || price(&gateway.ask(&query).await) == 31).await;
    }
}

#[tokio::test]
async fn stale_while_revalidate_serves_nothing_that_was_purged() {
    let shop = Shop::start().await;
    for query in both_ways() {
        let gateway = with_expired_price(&shop, "stale_while_revalidate = '1h'").await;
        gateway.ask(&set_price(1, 32)).await.data();
        assert_eq!(price(&gateway.ask(&query).await), 32, "{query}");
    }
}

#[tokio::test]
async fn each_grace_ends_at_its_own_time() {
    let shop = Shop::start().await;
    for query in both_ways() {
        // The longer one keeps the entry in the store.
        let gateway = with_expired_price(&shop, "stale_while_revalidate = '50ms'\nstale_if_error = '1h'").await;
        assert_eq!(price(&gateway.ask(&query).await), 31, "{query}");
    }
    // Here it is `cache.ttl` that keeps it.
    let gateway = shop.gateway("[cache]\nstale_if_error = '50ms'\n[cache.rules.Product]\nttl = '50ms'").await;
    gateway.ask(&price_query(1)).await.data();
    sleep(Duration::from_millis(120)).await;
    fail_queries(&shop, 503);
    for query in both_ways() {
        assert_eq!(gateway.ask(&query).await.errors().len(), 1, "{query}");
    }
}

#[tokio::test]
async fn stale_if_error_serves_what_has_expired_only_in_an_outage() {
    let shop = Shop::start().await;
    let gateway = with_expired_price(&shop, "stale_if_error = '1h'").await;
    for query in both_ways() {
        fail_queries(&shop, 503);
        assert_eq!(price(&gateway.ask(&query).await), 30, "{query}");
        let insisting = Answer::of(request(&gateway, &query).header("cache-control", "no-cache")).await;
        assert_eq!(insisting.errors().len(), 1, "{query}");
        for refusal in [401, 403] {
            fail_queries(&shop, refusal);
            assert_eq!(gateway.ask(&query).await.errors().len(), 1, "{refusal}: {query}");
        }
    }
    shop.catalog.stop_intercepting();
    assert_eq!(price(&gateway.ask(&price_query(1)).await), 31);
}

#[tokio::test]
async fn stale_if_error_serves_nothing_that_was_purged_even_during_the_fetch() {
    let shop = Shop::start().await;
    for query in both_ways() {
        shop.catalog.stop_intercepting();
        let gateway = with_expired_price(&shop, "stale_if_error = '1h'").await;
        fail_queries(&shop, 503);
        let (gate, slow) = (shop.catalog.hold_request(), tokio::spawn(Answer::of(request(&gateway, &query))));
        gate.arrived().await;
        gateway.ask(&set_price(1, 32)).await.data();
        gate.release();
        assert_eq!(slow.await.unwrap().errors().len(), 1, "{query}");
        assert_eq!(gateway.ask(&query).await.errors().len(), 1, "{query}");
    }
}
