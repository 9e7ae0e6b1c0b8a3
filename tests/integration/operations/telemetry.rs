//! Logs, metrics and traces.

use std::sync::Arc;

use axum::Router;
use axum::routing::post;
use bytes::Bytes;
use parking_lot::Mutex;

use crate::support::{Answer, Gateway, Reply, Server, Shop, Value, json};

const TRACE: &str = "0af7651916cd43dd8448eb211c80319c";

async fn ask_with_header(gateway: &Gateway, query: &str, name: &str, value: &str) -> Answer {
    Answer::of(gateway.post(json!({ "query": query })).header(name, value)).await
}

#[tokio::test]
async fn metrics_count_requests_fetches_and_the_caches_work() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let fetches = r#"service_duration_seconds_count{service="catalog"}"#;
    let introspections = gateway.metric(fetches).await;
    shop.accounts.intercept(|_, _| Reply::raw(500, ""));
    let create = r#"mutation { createProduct(input: { name: "Rug" }) { product { id } } }"#;
    for query in ["{ productCount }", "{ productCount }", "{ users { name } }", "{ nonsense }", create] {
        gateway.ask(query).await;
    }
    for (series, expected) in [
        (r#"requests_total{operation="query",outcome="ok"}"#, 2),
        (r#"requests_total{operation="query",outcome="errors"}"#, 1),
        (r#"requests_total{operation="none",outcome="refused"}"#, 1),
        (r#"requests_total{operation="mutation",outcome="ok"}"#, 1),
        ("request_duration_seconds_count", 5),
        (fetches, introspections + 2),
        (r#"service_errors_total{service="accounts",kind="invalid_response"}"#, 1),
        ("cache_hits_total", 1),
        ("cache_misses_total", 2),
        ("cache_purges_total", 1),
        ("cache_entries", 1),
        ("cache_in_sync", 1),
    ] {
        assert_eq!(gateway.metric(series).await, expected, "{series}");
    }
}

#[tokio::test]
async fn a_client_cannot_add_series() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let mut counts = Vec::new();
    for name in ["First", "Second"] {
        gateway.ask(&format!("query {name} {{ productCount }}")).await;
        gateway.ask(&format!("{{ {name} }}")).await;
        gateway.get(&format!("/{name}")).await;
        counts.push(gateway.get("/metrics").await.text.lines().count());
    }
    assert_eq!(counts[0], counts[1]);
}

#[tokio::test]
async fn metrics_can_be_turned_off() {
    let shop = Shop::start().await;
    assert_eq!(shop.gateway("[telemetry]\nmetrics = false").await.get("/metrics").await.status, 404);
}

#[tokio::test]
async fn json_logs_tie_a_failure_to_its_request() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[telemetry]\nlog_format = 'json'\nlog_level = 'debug'").await;
    shop.catalog.stop().await;
    let answer = ask_with_header(&gateway, "{ productCount }", "x-request-id", "from-proxy.1").await;
    assert_eq!(answer.header("x-request-id"), Some("from-proxy.1"));
    gateway.logged(r#""message":"request""#).await;
    let lines: Vec<Value> = gateway.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let ours: Vec<_> = lines.iter().filter(|line| line["request_id"] == "from-proxy.1").collect();
    assert_eq!([&ours[0]["level"], &ours[0]["service"], &ours[0]["kind"]], ["WARN", "catalog", "unavailable"]);
    assert_eq!([&ours[1]["level"], &ours[1]["operation"], &ours[1]["result"]], ["DEBUG", "query", "errors"]);
}

#[tokio::test]
async fn an_unsafe_request_id_is_replaced_and_services_get_the_one_that_is_logged() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[defaults]\nforward_headers = ['x-request-id']").await;
    let answer = ask_with_header(&gateway, "{ productCount }", "x-request-id", "a\" level=ERROR").await;
    let id = answer.header("x-request-id").unwrap();
    assert!(id.bytes().all(|byte| byte.is_ascii_alphanumeric()), "{id}");
    assert_eq!(shop.catalog.only_request().header("x-request-id"), Some(id));
    assert_ne!(gateway.ask("{ productCount }").await.header("x-request-id"), Some(id));
}

#[tokio::test]
async fn without_a_collector_traceparent_is_passed_on_as_it_is() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let parent = format!("00-{TRACE}-b7ad6b7169203331-01");
    ask_with_header(&gateway, "{ productCount }", "traceparent", &parent).await;
    assert_eq!(shop.catalog.only_request().header("traceparent"), Some(&*parent));
}

#[tokio::test]
async fn each_fetch_is_a_span_of_the_clients_trace_and_is_exported_by_shutdown() {
    let (shop, exported) = (Shop::start().await, Arc::new(Mutex::new(Vec::new())));
    let sink = exported.clone();
    let collector =
        Server::start(Router::new().route("/v1/traces", post(async move |body: Bytes| sink.lock().extend(body))));
    let gateway = shop.gateway(&format!("[telemetry]\notlp_endpoint = 'http://{}'", collector.address)).await;
    let query = "query Sellers { products { seller { name } } }";
    ask_with_header(&gateway, query, "traceparent", &format!("00-{TRACE}-b7ad6b7169203331-01")).await.data();
    gateway.signal("TERM");
    gateway.exited().await;

    // Protobuf holds names and ids as plain bytes, so they can be found without decoding it.
    let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
    let exported = hex(&exported.lock());
    assert_eq!(exported.matches(TRACE).count(), 3);
    assert!(["Sellers", "fetch catalog", "fetch accounts"].iter().all(|name| exported.contains(&hex(name.as_bytes()))));
    for sent in [shop.catalog.only_request(), shop.accounts.only_request()] {
        let parts: Vec<_> = sent.header("traceparent").unwrap().split('-').collect();
        assert!(parts[1] == TRACE && parts[2] != "b7ad6b7169203331" && exported.contains(parts[2]), "{parts:?}");
    }
}
