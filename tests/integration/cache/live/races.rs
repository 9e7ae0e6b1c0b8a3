//! Writes that come while a live query runs, starts or is not read.

use super::{PRICE, start};
use crate::cache::probe::{price_query, request, set_price};
use crate::support::{Answer, Gateway, Mock, Watcher, eventually, json};

#[tokio::test]
async fn a_write_during_the_first_run_or_a_later_one_is_not_lost() {
    for settings in ["", "enabled = false"] {
        let (shop, gateway) = start(settings).await;
        let gate = shop.catalog.hold_answer();
        let watcher = Watcher::open(request(&gateway, &format!("query @live {}", price_query(1)))).await;
        gate.arrived().await;
        gateway.ask(&set_price(1, 31)).await.data();
        let next_gate = shop.catalog.hold_answer();
        gate.release();
        next_gate.arrived().await;
        gateway.ask(&set_price(1, 32)).await.data();
        next_gate.release();
        watcher.comes_to(PRICE, 32).await;
        assert_eq!(watcher.each(PRICE), json!([30, 31, 32]), "{settings}");
    }
}

#[tokio::test]
async fn with_the_cache_off_a_write_that_began_before_any_watcher_is_not_lost() {
    let (shop, gateway) = start("enabled = false").await;
    let gate = shop.catalog.hold_request();
    let write = tokio::spawn(Answer::of(request(&gateway, &set_price(1, 31))));
    gate.arrived().await;
    let watcher = gateway.watch(&price_query(1)).await;
    gate.release();
    write.await.unwrap().data();
    watcher.comes_to(PRICE, 31).await;
}

#[tokio::test]
async fn writes_within_the_interval_wait_but_a_new_watcher_reads_its_own() {
    let (shop, gateway) = start("[live]\ninterval = '1h'").await;
    let first = gateway.watch(&price_query(1)).await;
    for price in 31..=40 {
        gateway.ask(&set_price(1, price)).await.data();
    }
    assert_eq!((first.each(PRICE), shop.catalog.requests().len()), (json!([30]), 11));
    assert_eq!(gateway.watch(&price_query(1)).await.each(PRICE), json!([40]));
    first.comes_to(PRICE, 40).await;
}

#[tokio::test]
async fn no_cache_is_about_the_first_result_and_no_store_about_all() {
    let (shop, gateway) = start("").await;
    let _first = gateway.watch(&price_query(1)).await;
    shop.tables.lock().products[0]["price"] = 31.into();
    assert_eq!(gateway.watch(&price_query(1)).await.each(PRICE), json!([30]));
    assert_eq!(gateway.watch_with(&price_query(1), &[("cache-control", "no-cache")]).await.each(PRICE), json!([31]));

    let unstored = gateway.watch_with(&price_query(2), &[("cache-control", "no-store")]).await;
    gateway.ask(&set_price(2, 201)).await.data();
    unstored.comes_to(PRICE, 201).await;
    assert!(!gateway.ask(&price_query(2)).await.is_hit());
}

#[tokio::test]
async fn a_client_that_does_not_read_skips_to_the_latest_result_and_holds_up_nobody() {
    use std::sync::Arc;
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
    const WRITES: usize = 40;
    let (count, sdl) =
        (Arc::new(AtomicUsize::new(0)), "type Query { count: Int, page: String } type Mutation { add: Int }");
    let (read, written) = (count.clone(), count);
    let mock = Mock::new(sdl).data(json!({ "page": "x".repeat(1 << 20) }));
    let mock = mock.resolve("Query.count", move |_| read.load(Relaxed).into());
    let service = mock.resolve("Mutation.add", move |_| written.fetch_add(1, Relaxed).into()).start().await;
    let gateway = Gateway::start(&(service.table("a", "") + "[live]\ninterval = '0s'")).await;

    let slow = Watcher::unread(request(&gateway, "query @live { count page }")).await;
    let quick = gateway.watch("{ count page }").await;
    for count in 1..=WRITES {
        gateway.ask("mutation { add }").await.data();
        quick.comes_to("/data/count", count).await;
    }
    let slow = Watcher::reading(slow);
    slow.comes_to("/data/count", WRITES).await;
    // The sockets' buffers hold a few results.
    assert!(slow.results().len() < WRITES / 2, "{}", slow.each("/data/count"));
    drop((slow, quick));
    eventually("both have left", async || gateway.metric("live_watchers").await == 0).await;
}
