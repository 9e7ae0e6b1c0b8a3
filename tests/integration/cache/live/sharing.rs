//! What watchers share, and what each has alone.

use futures_util::future::join_all;

use super::{PRICE, config, start};
use crate::cache::market::{ALL_RULES, PUBLIC, like_review, market, request_as};
use crate::cache::probe::{price_query, set_price};
use crate::support::{Answer, Gateway, Shop, eventually, json};

#[tokio::test]
async fn watchers_of_one_query_share_its_runs_which_fetch_only_the_purged_parts() {
    for (settings, fetches) in [("", [0, 2, 0]), ("enabled = false", [0, 2, 1])] {
        let (shop, gateway) = start(settings).await;
        let watchers = join_all((0..20).map(|_| gateway.watch("{ products { price } reviews { body } }"))).await;
        assert_eq!([gateway.metric("live_watchers").await, gateway.metric("live_queries").await], [20, 1]);
        shop.request_counts();
        gateway.ask(&set_price(1, 31)).await.data();
        join_all(watchers.iter().map(|watcher| watcher.comes_to("/data/products/0/price", 31))).await;
        assert_eq!(shop.request_counts(), fetches, "{settings}");
    }
}

#[tokio::test]
async fn the_query_outlives_its_first_watcher_and_ends_with_its_last() {
    let (shop, gateway) = start("[live]\ninterval = '0s'").await;
    let (first, second) = (gateway.watch(&price_query(1)).await, gateway.watch(&price_query(1)).await);
    drop(first);
    eventually("one has left", async || gateway.metric("live_watchers").await == 1).await;
    gateway.ask(&set_price(1, 31)).await.data();
    second.comes_to(PRICE, 31).await;
    drop(second);
    eventually("the query has ended", async || gateway.metric("live_queries").await == 0).await;

    shop.catalog.requests();
    gateway.ask(&set_price(1, 32)).await.data();
    assert_eq!(gateway.watch(&price_query(2)).await.each(PRICE), json!([200]));
    assert_eq!(shop.catalog.requests().len(), 2);
}

#[tokio::test]
async fn each_caller_gets_their_own_private_fields() {
    let shop = market().await;
    let gateway = Gateway::start(&config(&shop, &format!("{PUBLIC}\n{ALL_RULES}"))).await;
    let (query, opinion) = ("{ reviews { opinion } }", "/data/reviews/0/opinion");
    let ada = gateway.watch_with(query, &[("authorization", "1")]).await;
    let bo = gateway.watch_with(query, &[("authorization", "2")]).await;
    for (caller, watcher) in [("1", &ada), ("2", &bo)] {
        Answer::of(request_as(&gateway, caller, &like_review(&Shop::review(1)))).await.data();
        watcher.comes_to(opinion, format!("<{caller}> likes it")).await;
    }
    assert_eq!(ada.each(opinion), json!(["<1> does not", "<1> likes it"]));
    assert_eq!(bo.each(opinion), json!(["<2> does not", "<2> likes it"]));
}

#[tokio::test]
async fn callers_who_shared_a_query_part_when_a_reload_tells_them_apart() {
    let (shop, gateway) = start("[services.accounts]\npublic = true").await;
    let watch = async |caller| gateway.watch_with("{ viewer { me { name } } }", &[("authorization", caller)]).await;
    let (ada, bo, name) = (watch("1").await, watch("2").await, "/data/viewer/me/name");
    assert_eq!(gateway.metric("live_queries").await, 1);
    gateway.reload_with(&config(&shop, "")).await;
    tokio::join!(ada.comes_to(name, "Ada"), bo.comes_to(name, "Bo"));
    assert_eq!([ada.each(name), bo.each(name)], [json!([null, "Ada"]), json!([null, "Bo"])]);
}
