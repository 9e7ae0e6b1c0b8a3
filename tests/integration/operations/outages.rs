//! Services that are down, slow or full, and clients that leave.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use super::{Connection, impatient, stand_in};
use crate::support::{Answer, Gateway, Shop, eventually, json};

const UNCACHED: &str = "[cache]\nenabled = false";

fn user_and_count() -> String {
    format!(r#"{{ productCount user(id: "{}") {{ name }} }}"#, Shop::user(1))
}

#[tokio::test]
async fn a_service_that_is_down_costs_its_own_fields_until_it_is_back() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    shop.accounts.stop().await;
    let answer = gateway.ask(&user_and_count()).await;
    answer.assert_partial(json!({ "productCount": 3, "user": null }), &[json!(["user"])]);
    assert_eq!(answer.errors()[0]["extensions"], json!({ "code": "SERVICE_UNAVAILABLE", "service": "accounts" }));
    assert!(!answer.text.contains("127.0.0.1"));
    assert!(gateway.logged("is unavailable").await.contains("refused"));
    assert_eq!(gateway.get("/health/ready").await.status, 200);

    shop.accounts.restart();
    gateway.ask(&user_and_count()).await.assert_data(json!({ "productCount": 3, "user": { "name": "Ada" } }));
}

#[tokio::test]
async fn a_slow_service_times_out_by_its_own_setting() {
    let shop = Shop::start().await;
    let gateway = impatient(&shop, "100ms", "").await;
    let _gate = shop.catalog.hold_request();
    let answer = gateway.ask(r#"{ product(id: "1") { name } viewer { reviewCount } }"#).await;
    answer.assert_partial(json!({ "product": null, "viewer": { "reviewCount": 3 } }), &[json!(["product"])]);
    assert_eq!(answer.codes(), ["SERVICE_TIMEOUT"]);
}

#[tokio::test]
async fn the_requests_timeout_cuts_a_longer_service_timeout_short() {
    let extra = "timeout = '1h'\n[server]\nrequest_timeout = '100ms'";
    let (_server, gateway) = stand_in::start(std::future::pending::<()>, extra).await;
    let answer = gateway.ask("{ word }").await;
    assert_eq!(answer.codes(), ["SERVICE_TIMEOUT"]);
    assert!(answer.text.contains("`server.request_timeout`"), "{}", answer.text);
}

/// A service that reads each request and hangs up, until it has counted `failures` of them.
async fn hanging_up(failures: usize) -> (Arc<AtomicUsize>, Gateway) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let requests = Arc::new(AtomicUsize::new(0));
    let counter = requests.clone();
    tokio::spawn(async move {
        while let Ok((mut stream, _)) = listener.accept().await {
            let mut request = Vec::new();
            while !request.ends_with(b"}") && stream.read_buf(&mut request).await.unwrap() > 0 {}
            if counter.fetch_add(1, Ordering::SeqCst) >= failures {
                let answer = b"HTTP/1.1 200 OK\r\nconnection: close\r\n\r\n{\"data\":{\"word\":\"hi\"}}";
                stream.write_all(answer).await.unwrap();
            }
        }
    });
    (requests, stand_in::project(&url, UNCACHED).serve().await)
}

#[tokio::test]
async fn a_query_is_retried_once() {
    let (requests, gateway) = hanging_up(3).await;
    assert_eq!(gateway.ask("{ word }").await.codes(), ["SERVICE_UNAVAILABLE"]);
    assert_eq!(requests.load(Ordering::SeqCst), 2);
    gateway.ask("{ word }").await.assert_data(json!({ "word": "hi" }));
    assert_eq!(requests.load(Ordering::SeqCst), 4);
}

#[tokio::test]
async fn a_mutation_is_never_sent_twice() {
    let (requests, gateway) = hanging_up(1).await;
    assert_eq!(gateway.ask("mutation { say }").await.codes(), ["SERVICE_UNAVAILABLE"]);
    assert_eq!(requests.load(Ordering::SeqCst), 1);
}

#[tokio::test]
async fn a_failing_service_is_spared_requests_and_probed_until_it_recovers() {
    let (requests, gateway) = hanging_up(2).await;
    eventually("a request fails without being sent", async || {
        assert_eq!(gateway.ask("{ word }").await.codes(), ["SERVICE_UNAVAILABLE"]);
        // Resetting the count keeps the service failing.
        requests.swap(0, Ordering::SeqCst) == 0
    })
    .await;
    requests.store(2, Ordering::SeqCst);
    eventually("a probe finds it well", async || gateway.ask("{ word }").await.errors().is_empty()).await;
    gateway.ask("{ word }").await.data();
}

#[tokio::test]
async fn a_full_service_makes_its_own_requests_wait_and_no_others() {
    let shop = Shop::start().await;
    let gateway =
        shop.gateway("[cache]\nparts = false\n[server]\nworkers = 1\n[services.catalog]\nmax_in_flight = 2").await;
    let gates = [shop.catalog.hold_request(), shop.catalog.hold_request()];
    let ask = |alias| Answer::of(gateway.post(json!({ "query": format!("{{ {alias}: productCount }}") })));
    let callers = ["a", "b", "c", "d"].map(ask).map(tokio::spawn);
    gateway.metric_reaches("cache_misses_total", 4).await;
    gates[1].arrived().await;
    gateway.ask("{ users { name } }").await.data();
    assert_eq!(shop.request_counts(), [1, 2, 0]);
    drop(gates);
    for caller in callers {
        caller.await.unwrap().data();
    }
}

#[tokio::test]
async fn a_fetch_whose_turn_does_not_come_fails_as_overloaded() {
    let shop = Shop::start().await;
    let gateway = impatient(&shop, "200ms", "max_in_flight = 1\nmax_batch = 1").await;
    let query = format!("{{ nodes(ids: {}) {{ id }} }}", json!([Shop::product(1), Shop::product(2)]));
    // A stalled gateway may see the first fetch time out before the second has given up waiting.
    eventually("the second key is not sent", async || {
        let _gate = shop.catalog.hold_request();
        gateway.ask(&query).await.codes().contains(&"SERVICE_OVERLOADED")
    })
    .await;
}

#[tokio::test]
async fn a_large_batch_is_split() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[services.catalog]\nmax_batch = 2").await;
    let query = "query($ids: [ID!]!) { nodes(ids: $ids) { ... on Product { price } } }";
    let answer = gateway.ask_with(query, json!({ "ids": ([3, 9, 1, 8, 2].map(Shop::product)) })).await;
    answer.assert_data(json!({ "nodes": [{ "price": 8 }, null, { "price": 30 }, null, { "price": 200 }] }));
    let mut sizes: Vec<_> =
        shop.catalog.requests().iter().map(|sent| sent.values()[0].as_array().unwrap().len()).collect();
    sizes.sort();
    assert_eq!(sizes, [1, 2, 2]);
}

#[tokio::test]
async fn a_query_whose_client_has_gone_stops_fetching() {
    for cache in ["", UNCACHED] {
        let (arrived, abandoned) = (CancellationToken::new(), CancellationToken::new());
        let tokens = (arrived.clone(), abandoned.clone());
        let waiting = async move || {
            let _until_dropped = tokens.1.drop_guard();
            tokens.0.cancel();
            std::future::pending::<()>().await
        };
        let extra = format!("timeout = '1h'\n[server]\nrequest_timeout = '1h'\n{cache}");
        let (_server, gateway) = stand_in::start(waiting, &extra).await;
        let client = Connection::asking(&gateway, "{ word }").await;
        eventually("the fetch arrives", async || arrived.is_cancelled()).await;
        client.hang_up().await;
        eventually("the fetch is dropped", async || abandoned.is_cancelled()).await;
    }
}
