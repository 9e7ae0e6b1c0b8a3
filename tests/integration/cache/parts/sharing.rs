//! Which requests take parts from the cache, and what they say of it.

use super::{anew, page, product};
use crate::cache::market::{add_review, market};
use crate::cache::probe::{rename_user, request, set_price, status};
use crate::cache::redis_server::Redis;
use crate::support::{Answer, PATIENCE, Shop, eventually, json};

const SELLERS: &str = "{ products { seller { name } } }";

#[tokio::test]
async fn pages_share_parts_whatever_their_aliases_order_and_variables() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    gateway.ask(&product(1, "name price seller { name email }")).await.data();
    assert_eq!(shop.request_counts(), [1, 1, 0]);
    let other = "query Other($it: ID!) { lamp: product(id: $it) { by: seller { email n: name } cost: price name } }";
    let answer = gateway.ask_with(other, json!({ "it": Shop::product(1) })).await;
    let seller = json!({ "email": "ada@example.com", "n": "Ada" });
    answer.assert_data(json!({ "lamp": { "by": seller, "cost": 30, "name": "Lamp" } }));
    assert_eq!(shop.request_counts(), [0, 0, 0]);
}

#[tokio::test]
async fn other_fields_or_arguments_make_another_part() {
    let shop = market().await;
    let gateway = shop.gateway("").await;
    for (fields, expected) in [
        ("it: reviews(minStars: 1) { it: stars }", json!([{ "it": 5 }, { "it": 2 }])),
        ("it: reviews(minStars: 3) { it: stars }", json!([{ "it": 5 }])),
        ("it: reviews(minStars: 3) { it: body }", json!([{ "it": "Bright" }])),
    ] {
        assert_eq!(page(&gateway, &product(1, fields)).await.data()["product"]["it"], expected);
    }
}

#[tokio::test]
async fn a_batch_asks_only_for_the_keys_that_miss() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    page(&gateway, &product(1, "seller { name }")).await.data();
    shop.accounts.requests();
    let sellers = ["Ada", "Ada", "Bo"].map(|name| json!({ "seller": { "name": name } }));
    page(&gateway, SELLERS).await.assert_data(json!({ "products": sellers }));
    let asked = shop.accounts.only_request().values().to_string();
    let users = &shop.tables.lock().users;
    assert_eq!([0, 1].map(|index| asked.contains(users[index]["id"].as_str().unwrap())), [false, true], "{asked}");
}

#[tokio::test]
async fn the_status_and_the_metric_count_parts() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    assert_eq!(status(&page(&gateway, &product(1, "seller { name }")).await), "fwd=miss; stored");
    assert_eq!(status(&gateway.ask(SELLERS).await), "fwd=miss; stored; detail=parts-1");
    assert_eq!(status(&gateway.ask(SELLERS).await), "hit");
    assert_eq!(status(&page(&gateway, SELLERS).await), "hit; detail=parts-3");
    for (service, outcome, count) in
        [("accounts", "hit", 3), ("accounts", "miss", 2), ("catalog", "hit", 1), ("catalog", "miss", 2)]
    {
        let series = format!(r#"cache_parts_total{{service="{service}",outcome="{outcome}"}}"#);
        assert_eq!(gateway.metric(&series).await, count, "{series}");
    }
}

#[tokio::test]
async fn parts_can_be_turned_off() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[cache]\nparts = false").await;
    gateway.ask(SELLERS).await.data();
    assert_eq!(status(&page(&gateway, SELLERS).await), "fwd=miss; stored");
    assert_eq!(status(&gateway.ask(SELLERS).await), "hit");
}

#[tokio::test]
async fn concurrent_misses_of_one_part_share_a_fetch() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[server]\nworkers = 1").await;
    let gate = shop.catalog.hold_answer();
    let reads = [(); 3].map(|()| tokio::spawn(Answer::of(request(&gateway, &anew("{ productCount }")))));
    gateway.metric_reaches(r#"cache_parts_total{service="catalog",outcome="miss"}"#, 3).await;
    gate.release();
    for read in reads {
        read.await.unwrap().assert_data(json!({ "productCount": 3 }));
    }
    assert_eq!(shop.request_counts(), [0, 1, 0]);
}

#[tokio::test]
async fn a_read_after_a_write_does_not_wait_for_a_fetch_from_before_it() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[defaults]\ntimeout = '1h'\n[server]\nrequest_timeout = '1h'").await;
    let gate = shop.catalog.hold_answer();
    let _slow = tokio::spawn(Answer::of(request(&gateway, &product(1, "price"))));
    gate.arrived().await;
    gateway.ask(&set_price(1, 31)).await.data();
    // The slow read's client gives up after `PATIENCE`, which would end a wait too.
    let answer = tokio::time::timeout(PATIENCE / 2, page(&gateway, &product(1, "price"))).await;
    assert_eq!(answer.expect("it waited for the slow read").data()["product"]["price"], 31);
}

#[tokio::test]
async fn the_joins_of_a_mutation_read_no_parts() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    page(&gateway, SELLERS).await.data();
    shop.tables.lock().users[0]["name"] = "Ida".into();
    assert_eq!(page(&gateway, SELLERS).await.data()["products"][0]["seller"]["name"], "Ada");
    let mutation = set_price(1, 31).replace("{ price }", "{ seller { name } }");
    assert_eq!(gateway.ask(&mutation).await.data()["setPrice"]["seller"]["name"], "Ida");
}

#[tokio::test]
async fn no_cache_reads_no_parts_and_replaces_them() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    page(&gateway, SELLERS).await.data();
    shop.tables.lock().users[0]["name"] = "Ida".into();
    let fresh = Answer::of(request(&gateway, SELLERS).header("cache-control", "no-cache")).await;
    for (answer, expected) in [(fresh, "fwd=request; stored"), (page(&gateway, SELLERS).await, "hit; detail=parts-3")] {
        assert_eq!((&answer.data()["products"][0]["seller"]["name"], status(&answer)), (&json!("Ida"), expected));
    }
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_receipt_that_is_not_yet_seen_reads_no_parts() {
    let (shop, redis) = (Shop::start().await, Redis::start().await);
    let gateway = shop.gateway(&format!("[cache]\nredis_url = '{}'", redis.url())).await;
    eventually("the parts are cached", async || page(&gateway, SELLERS).await.is_hit()).await;
    shop.tables.lock().users[0]["name"] = "Ida".into();
    let answer = Answer::of(request(&gateway, &anew(SELLERS)).header("nodestitch-after", "99999999999999-0")).await;
    assert_eq!(answer.data()["products"][0]["seller"]["name"], "Ida");
}

#[tokio::test]
async fn deferred_fragments_store_and_read_parts_that_writes_purge() {
    let shop = market().await;
    let gateway = shop.gateway("").await;
    let query = product(1, "name ... @defer { seller { name } reviews { stars } }");
    let in_pieces =
        async || Answer::of(request(&gateway, &anew(&query)).header("accept", "multipart/mixed")).await.text;
    in_pieces().await;
    assert_eq!(shop.request_counts(), [1, 1, 1]);
    let text = in_pieces().await;
    assert!(text.contains("is_final") && text.contains("Ada") && text.contains(r#""stars":5"#), "{text}");
    assert_eq!(shop.request_counts(), [0, 0, 0]);

    gateway.ask(&rename_user(1, "Ida")).await.data();
    gateway.ask(&add_review(1, 77)).await.data();
    let text = in_pieces().await;
    assert!(text.contains("Ida") && text.contains(r#""stars":77"#), "{text}");
}
