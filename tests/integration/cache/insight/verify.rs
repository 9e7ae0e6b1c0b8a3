//! Hits that are checked against the services.

use std::sync::atomic::{AtomicUsize, Ordering};

use futures_util::future::join_all;

use super::{advised, config, items, pasted, report};
use crate::cache::fleet::{caches, write};
use crate::cache::market::{ALL_RULES, PUBLIC, add_review, market, rate_review, request_as};
use crate::cache::probe::{price, price_query, request, set_price, status};
use crate::cache::redis_server::Redis;
use crate::support::{Answer, Gateway, Mock, Reply, Shop, eventually, failure, json};

const STALE_LOG: &str = "the cache had a stale";

async fn verifying(shop: &Shop, settings: &str) -> Gateway {
    Gateway::start(&config(shop, &format!("verify = 1.0\n{settings}"))).await
}

async fn checks_reach(gateway: &Gateway, outcome: &str, count: u64) {
    gateway.metric_reaches(&format!(r#"cache_checks_total{{outcome="{outcome}"}}"#), count).await;
}

/// Each field of `nodestitch_cache_stale_total`, with its count.
async fn stale(gateway: &Gateway) -> Vec<String> {
    let text = gateway.get("/metrics").await.text;
    let lines = text.lines().filter_map(|line| line.strip_prefix("nodestitch_cache_stale_total{field=\""));
    let mut fields: Vec<String> = lines.map(|line| line.replace("\"}", "")).collect();
    fields.sort();
    fields
}

fn total_query(key: usize) -> String {
    format!(r#"{{ product(id: "{}") {{ name total: starTotal }} }}"#, Shop::product(key))
}

#[tokio::test]
async fn it_is_off_by_default_and_checks_about_its_share() {
    for (settings, range) in [("", 0..1), ("verify = 0.1", 20..61)] {
        let shop = Shop::start().await;
        let gateway = Gateway::start(&config(&shop, settings)).await;
        for _ in 0..=400 {
            gateway.ask(&price_query(1)).await;
        }
        assert!(range.contains(&(shop.catalog.requests().len() - 1)), "{settings}");
    }
}

#[tokio::test]
async fn a_missing_rule_is_found_logged_once_without_values_and_settled_by_its_advice() {
    for settings in ["", "parts = false"] {
        let shop = market().await;
        let gateway = verifying(&shop, settings).await;
        gateway.ask(&total_query(1)).await.data();
        for (round, stars, before) in [(1, 48_611, 7), (2, 1, 48_618)] {
            gateway.ask(&set_price(3, round)).await.data();
            gateway.ask(&add_review(1, stars)).await.data();
            assert_eq!(gateway.ask(&total_query(1)).await.data()["product"]["total"], before);
            checks_reach(&gateway, "stale", round as u64).await;
            let dropped = gateway.ask(&total_query(1)).await;
            assert_eq!((dropped.is_hit(), &dropped.data()["product"]["total"]), (false, &json!(before + stars)));
            let misses = report(&gateway).await["misses"].clone();
            assert_eq!(items(&misses).any(|miss| miss["reason"] == "dropped"), settings.is_empty(), "{misses}");
            // That read took the product's name from the cache, and so has a check of its own.
            if settings.is_empty() {
                checks_reach(&gateway, "fresh", round as u64).await;
            }
        }
        assert_eq!(stale(&gateway).await, ["Product.starTotal 2"], "{settings}");
        let (line, log) = (gateway.logged(STALE_LOG).await, gateway.log());
        assert!(line.contains("after `Mutation.addReview` and `Mutation.setPrice`."), "{line}");
        assert!(line.contains(r#"under [cache.rules."Product.starTotal"], set depends_on = ["Review"]"#), "{line}");
        assert_eq!(log.matches(STALE_LOG).count(), 1);
        assert!(!log.contains("48618") && !report(&gateway).await.to_string().contains("48618"));

        let [advice] = &advised(&gateway).await[..] else { panic!("{:?}", advised(&gateway).await) };
        gateway.reload_with(&pasted(&config(&shop, &format!("verify = 1.0\n{settings}")), advice)).await;
        gateway.ask(&total_query(1)).await.data();
        gateway.ask(&add_review(1, 1)).await.data();
        assert_eq!(gateway.ask(&total_query(1)).await.data()["product"]["total"], 48_620);
        assert!(advised(&gateway).await.is_empty());
    }
}

#[tokio::test]
async fn it_names_the_outermost_field_that_differs() {
    let shop = market().await;
    let gateway = verifying(&shop, "").await;
    let query = "{ products { price reviews { stars author { name } } } }";
    gateway.ask(query).await.data();
    shop.tables.lock().reviews.swap(0, 1);
    shop.tables.lock().products[2]["price"] = 9.into();
    gateway.ask(query).await.data();
    checks_reach(&gateway, "stale", 1).await;
    assert_eq!(stale(&gateway).await, ["Product.price 1", "Product.reviews 1"]);
    assert!(gateway.logged(STALE_LOG).await.contains("no mutation came between"));
}

#[tokio::test]
async fn a_connections_edges_and_count_are_its_fields() {
    let sdl = "
        type Query { words: WordConnection }
        type WordConnection { totalCount: Int, edges: [WordEdge], pageInfo: PageInfo! }
        type WordEdge { cursor: String!, node: String }
        type PageInfo { hasNextPage: Boolean! }";
    let mock = |count: usize| {
        Mock::new(sdl).data(json!({ "words": { "totalCount": count, "edges": vec![json!({ "node": "a" }); count] } }))
    };
    let service = mock(1).start().await;
    let gateway = Gateway::start(&(service.table("a", "") + "[cache]\nverify = 1.0")).await;
    gateway.ask("{ words { totalCount edges { node } } }").await.data();
    service.replace(mock(2));
    gateway.ask("{ words { totalCount edges { node } } }").await.data();
    checks_reach(&gateway, "stale", 1).await;
    assert_eq!(stale(&gateway).await, ["Query.words 1"]);
}

#[tokio::test]
async fn a_part_is_checked_in_another_operation_and_in_a_deferred_response() {
    let shop = market().await;
    let gateway = verifying(&shop, "").await;
    gateway.ask("{ products { a: price name } }").await.data();
    assert_eq!(status(&gateway.ask("query Other { products { name id b: price } }").await), "hit; detail=parts-1");
    checks_reach(&gateway, "fresh", 1).await;

    let deferred = || {
        request(&gateway, "{ products { name price ... @defer { starTotal } } }").header("accept", "multipart/mixed")
    };
    Answer::of(deferred()).await;
    checks_reach(&gateway, "fresh", 2).await;
    shop.tables.lock().reviews[0]["stars"] = 1.into();
    assert!(Answer::of(deferred()).await.text.contains(r#""starTotal":7"#));
    checks_reach(&gateway, "stale", 1).await;
    assert_eq!(stale(&gateway).await, ["Product.starTotal 1"]);
    assert!(Answer::of(deferred()).await.text.contains(r#""starTotal":3"#));
}

#[tokio::test]
async fn it_asks_as_the_same_caller() {
    let shop = market().await;
    let gateway = verifying(&shop, PUBLIC).await;
    for caller in ["1", "1", "2", "2"] {
        Answer::of(request_as(&gateway, caller, "{ reviews { stars opinion } }")).await.data();
    }
    checks_reach(&gateway, "fresh", 3).await;
}

#[tokio::test]
async fn a_field_that_differs_every_time_needs_no_time_to_live() {
    let (calls, sdl) = (AtomicUsize::new(0), "type Query { word: String, now: Int } type Mutation { touch: Int }");
    let mock = Mock::new(sdl).resolve("Query.now", move |_| calls.fetch_add(1, Ordering::Relaxed).into());
    let service = mock.start().await;
    let gateway = Gateway::start(&(service.table("a", "") + "[cache]\nverify = 1.0")).await;
    for _ in 0..2 {
        gateway.ask("{ word now }").await.data();
    }
    let line = gateway.logged(STALE_LOG).await;
    assert!(
        line.contains("differ every time") && line.contains(r#"under [cache.rules."Query.now"], set ttl = "0s""#),
        "{line}"
    );
}

#[tokio::test]
async fn an_untrue_lists_rule_is_found_and_its_line_is_given_anew() {
    let shop = market().await;
    let rules = ALL_RULES.replace("rateReview' = { lists = ['Review']", "rateReview' = { lists = []");
    let gateway = verifying(&shop, &rules).await;
    gateway.ask("{ reviews(minStars: 4) { body } }").await.data();
    gateway.ask(&rate_review(&Shop::review(2), 5)).await.data();
    gateway.ask("{ reviews(minStars: 4) { body } }").await.data();
    checks_reach(&gateway, "stale", 1).await;
    assert_eq!(advised(&gateway).await, ["[cache.rules]\n\"Mutation.rateReview\" = { lists = [\"Review\"] }"]);
}

#[tokio::test]
async fn a_write_that_has_committed_and_is_not_yet_answered_is_no_finding() {
    let shop = Shop::start().await;
    let gateway = verifying(&shop, "").await;
    gateway.ask(&price_query(1)).await.data();
    let gate = shop.catalog.hold_answer();
    let writing = tokio::spawn(Answer::of(request(&gateway, &set_price(1, 31))));
    gate.arrived().await;
    assert_eq!(price(&gateway.ask(&price_query(1)).await), 30);
    // Longer than a check waits for a purge that no running mutation owes.
    tokio::time::sleep(std::time::Duration::from_millis(600)).await;
    gate.release();
    writing.await.unwrap().data();
    checks_reach(&gateway, "overtaken", 1).await;
    assert!(stale(&gateway).await.is_empty());
}

#[tokio::test]
async fn purges_of_a_pages_other_parts_do_not_hide_a_stale_one() {
    let shop = market().await;
    let gateway = verifying(&shop, "").await;
    gateway.ask(&total_query(1)).await.data();
    shop.tables.lock().reviews[0]["stars"] = 1.into();
    let query = total_query(1).replacen('{', "{ productCount", 1);
    let gate = shop.reviews.hold_answer();
    gateway.ask(&query).await.data();
    gate.arrived().await;
    gateway.ask(&set_price(3, 9)).await.data();
    gate.release();
    checks_reach(&gateway, "stale", 1).await;
}

#[tokio::test]
async fn slow_checks_delay_no_client_and_are_bounded_and_an_outage_drops_nothing() {
    let shop = Shop::start().await;
    let gateway = verifying(&shop, "").await;
    gateway.ask(&price_query(1)).await.data();
    shop.catalog.intercept(|_, _| Reply::raw(503, "Down"));
    let gates: Vec<_> = (0..8).map(|_| shop.catalog.hold_request()).collect();
    for _ in 0..20 {
        assert!(gateway.ask(&price_query(1)).await.is_hit());
    }
    join_all(gates.iter().map(|gate| gate.arrived())).await;
    checks_reach(&gateway, "skipped", 12).await;
    assert_eq!(shop.catalog.requests().len(), 9);
    drop(gates);
    checks_reach(&gateway, "failed", 8).await;
    assert!(gateway.ask(&price_query(1)).await.is_hit());
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_mutation_on_another_instance_is_named_and_its_purge_is_waited_for() {
    let (shop, redis) = (market().await, Redis::start().await);
    let settings = format!("redis_url = '{}'", redis.url());
    let (writer, reader) = (Gateway::start(&config(&shop, &settings)).await, verifying(&shop, &settings).await);
    caches(&writer, "", 30).await;
    eventually("the total is stored", async || status(&reader.ask(&total_query(2)).await).contains("stored")).await;
    assert!(status(&reader.ask(&price_query(1)).await).contains("stored"));

    let gate = shop.catalog.hold_answer();
    let writing = tokio::spawn(Answer::of(request(&writer, &set_price(1, 31))));
    gate.arrived().await;
    eventually("the check has dropped the entry", async || price(&reader.ask(&price_query(1)).await) == 31).await;
    gate.release();
    writing.await.unwrap().data();
    checks_reach(&reader, "overtaken", 1).await;

    let receipt = write(&writer, &add_review(2, 1)).await;
    caches(&reader, &receipt, 31).await;
    eventually("a hit is checked", async || {
        reader.ask(&total_query(2)).await;
        !stale(&reader).await.is_empty()
    })
    .await;
    let line = reader.logged(STALE_LOG).await;
    assert!(line.contains("`Product.starTotal`") && line.contains("after `Mutation.addReview`"), "{line}");
}

#[tokio::test]
async fn checks_leave_half_of_a_services_turns_to_clients() {
    let shop = Shop::start().await;
    let gateway = verifying(&shop, "[services.catalog]\nmax_in_flight = 4").await;
    gateway.ask(&price_query(1)).await.data();
    let gates = [shop.catalog.hold_request(), shop.catalog.hold_request()];
    for gate in &gates {
        gateway.ask(&price_query(1)).await.data();
        gate.arrived().await;
    }
    gateway.ask(&price_query(1)).await.data();
    checks_reach(&gateway, "failed", 1).await;
    assert_eq!(price(&gateway.ask(&price_query(2)).await), 200);
    assert!(shop.catalog.requests().len() == 4 && !gateway.log().contains("WARN"));
}

#[tokio::test]
async fn outlines_do_not_draw_on_a_clients_budget() {
    let rows: Vec<_> = (0..500).map(|n| json!({ "a": n, "b": n, "c": n })).collect();
    let service = Mock::new("type Query { rows: [Row] } type Row { a: Int, b: Int, c: Int }")
        .data(json!({ "rows": rows }))
        .start()
        .await;
    let succeeds = async |work: usize, settings: &str| {
        let gateway = Gateway::start(&format!("{}[limits]\nwork = {work}\n{settings}", service.table("a", ""))).await;
        gateway.ask("{ rows { a b c } }").await.errors().is_empty()
    };
    let mut work = 20_000;
    while !succeeds(work, "").await {
        work += work / 8;
    }
    assert!(
        work > 20_000
            && succeeds(work + 100, "[cache]\nverify = 0.01\n[server]\ninspect = true\ninspect_token = 't'").await
    );
}

#[tokio::test]
async fn two_uses_of_one_field_that_swap_their_values_are_stale() {
    let sdl = "type Query { post: Post } type Post { votes(up: Boolean): Int }";
    let mock = |is_up: bool| {
        Mock::new(sdl)
            .data(json!({ "post": {} }))
            .resolve("Post.votes", move |call| u8::from(call.args["up"] == is_up).into())
    };
    let service = mock(true).start().await;
    let gateway = Gateway::start(&(service.table("a", "") + "[cache]\nverify = 1.0")).await;
    let query = "{ post { up: votes(up: true) down: votes(up: false) } }";
    gateway.ask(query).await.data();
    service.replace(mock(false));
    gateway.ask(query).await.data();
    checks_reach(&gateway, "stale", 1).await;
}

#[tokio::test]
async fn an_error_hides_no_stale_neighbour_and_drops_what_is_now_refused() {
    let mock = |data| Mock::new("type Query { a: Int, b: Int }").data(data);
    let service = mock(json!({ "a": 1, "b": 1 })).start().await;
    let gateway = Gateway::start(&(service.table("a", "") + "[cache]\nverify = 1.0")).await;
    gateway.ask("{ a b }").await.data();
    service.replace(mock(json!({ "a": 2, "b": failure("Gone") })));
    gateway.ask("{ a b }").await.data();
    checks_reach(&gateway, "stale", 1).await;
    assert_eq!(stale(&gateway).await, ["Query.a 1"]);
    gateway.ask("{ a b }").await.assert_partial(json!({ "a": 2, "b": null }), &[json!(["b"])]);
}

#[tokio::test]
async fn a_response_that_was_built_from_a_stale_part_names_the_mutation_before_it() {
    let shop = market().await;
    let gateway = verifying(&shop, "").await;
    gateway.ask(&total_query(1)).await.data();
    gateway.ask(&add_review(1, 1)).await.data();
    // The first check of the later response fails, and the part is replaced before the second.
    let later = format!("query Later {}", total_query(1));
    shop.reviews.intercept(|_, _| Reply::raw(503, "Down"));
    gateway.ask(&later).await.data();
    checks_reach(&gateway, "failed", 1).await;
    shop.reviews.stop_intercepting();
    Answer::of(request(&gateway, &total_query(1)).header("cache-control", "no-cache")).await.data();
    assert_eq!(gateway.ask(&later).await.data()["product"]["total"], 7);
    assert!(gateway.logged(STALE_LOG).await.contains("after `Mutation.addReview`"));
}
