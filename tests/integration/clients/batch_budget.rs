//! A batch may cost what one request may, and no more.

use super::{batch_of, outcomes};
use crate::support::{Answer, Gateway, Mock, Service, Shop, json};

const LIMIT: &str = "LIMIT_EXCEEDED";

/// `rows` has `count` objects, and `text` has `size` letters. `tag` makes queries differ.
async fn start(config: &str) -> (Service, Gateway) {
    let sdl = "type Query { rows(count: Int!, tag: Int): [Row!]!, text(size: Int!, tag: Int): String }
        type Mutation { touch: Int } type Row { n: Int }";
    let service = Mock::new(sdl)
        .resolve("Query.rows", |call| json!(vec![json!({ "n": 1 }); call.args["count"].as_u64().unwrap() as usize]))
        .resolve("Query.text", |call| json!("x".repeat(call.args["size"].as_u64().unwrap() as usize)))
        .start()
        .await;
    let gateway = Gateway::start(&format!("{config}\n{}", service.table("only", ""))).await;
    (service, gateway)
}

async fn ask_many(gateway: &Gateway, count: usize, query: impl Fn(usize) -> String) -> Answer {
    let queries: Vec<_> = (0..count).map(query).collect();
    Answer::of(batch_of(gateway, &Vec::from_iter(queries.iter().map(String::as_str)))).await
}

fn count_of(outcome: &str, answer: &Answer) -> usize {
    outcomes(answer).iter().filter(|found| **found == outcome).count()
}

#[tokio::test]
async fn queries_and_mutations_share_the_fetches() {
    let (service, gateway) = start("[limits]\nfetches = 3").await;
    let answer = ask_many(&gateway, 8, |tag| format!("{{ text(size: 1, tag: {tag}) }}")).await;
    assert_eq!((count_of("ok", &answer), count_of(LIMIT, &answer), service.requests().len()), (3, 5, 3));

    let answer = ask_many(&gateway, 5, |_| "mutation { touch }".into()).await;
    assert_eq!((outcomes(&answer), service.requests().len()), (vec!["ok", "ok", "ok", LIMIT, LIMIT], 3));
}

#[tokio::test]
async fn the_work_is_shared() {
    let (_service, gateway) = start("[limits]\nwork = 300000").await;
    let query = |tag| format!("{{ rows(count: 3000, tag: {tag}) {{ n }} }}");
    gateway.ask(&query(100)).await.data();
    let answer = ask_many(&gateway, 20, query).await;
    assert!(count_of(LIMIT, &answer) >= 10 && answer.text.contains("`limits.work`"), "{:?}", outcomes(&answer));
}

#[tokio::test]
async fn entries_that_leave_the_io_thread_are_all_answered() {
    let (_service, gateway) = start("").await;
    let answer = ask_many(&gateway, 12, |tag| format!("{{ rows(count: 8000, tag: {}) {{ n }} }}", tag / 2)).await;
    assert_eq!(outcomes(&answer), ["ok"; 12]);
    assert_eq!(answer.body[11]["data"]["rows"].as_array().unwrap().len(), 8000);
}

#[tokio::test]
async fn the_response_size_is_shared_by_misses_and_hits() {
    let (_service, gateway) = start("[limits]\nresponse_size = '10KiB'").await;
    let query = |tag| format!("{{ text(size: 3000, tag: {tag}) }}");
    let misses = ask_many(&gateway, 10, query).await;
    gateway.ask(&query(0)).await.data();
    let hits = ask_many(&gateway, 10, |_| query(0)).await;
    assert!(hits.is_hit());
    for answer in [misses, hits] {
        assert_eq!((count_of("ok", &answer), count_of(LIMIT, &answer)), (3, 7));
        assert!(answer.text.contains("`limits.response_size`"));
    }
}

#[tokio::test]
async fn a_response_that_is_too_large_leaves_its_room_to_the_others() {
    let (_service, gateway) = start("[limits]\nresponse_size = '10KiB'").await;
    let queries = ["{ rows(count: 3000) { n } }", "mutation { touch }", "{ text(size: 9000) }"];
    assert_eq!(outcomes(&Answer::of(batch_of(&gateway, &queries)).await), [LIMIT, "ok", "ok"]);
}

#[tokio::test]
async fn the_services_answers_are_counted_together() {
    let (service, gateway) = start("[limits]\nresponse_size = '10KiB'\nanswer_size = '40KiB'").await;
    service.intercept(|_, ordinary| {
        let mut reply = ordinary();
        reply.body["extensions"] = json!({ "padding": "x".repeat(20_000) });
        reply
    });
    let answer = ask_many(&gateway, 4, |_| "mutation { touch }".into()).await;
    assert_eq!(outcomes(&answer), ["ok", "ok", "INVALID_SERVICE_RESPONSE", "INVALID_SERVICE_RESPONSE"]);
}

#[tokio::test]
async fn nothing_is_begun_once_the_time_is_up() {
    let (service, gateway) = start("[server]\nrequest_timeout = '1s'").await;
    let _gate = service.hold_answer();
    let answer = ask_many(&gateway, 2, |_| "mutation { touch }".into()).await;
    assert_eq!(outcomes(&answer), ["SERVICE_TIMEOUT", LIMIT]);
    assert!(answer.text.contains("`server.request_timeout`") && answer.body[1].get("data").is_none());
    assert_eq!(service.requests().len(), 1);
}

#[tokio::test]
async fn a_request_that_shares_the_fetch_of_a_starved_entry_gets_its_own_answer() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[server]\nworkers = 1\n[limits]\nfetches = 2\n[cache]\nparts = false").await;
    let (query, gate) = ("{ product(id: 1) { seller { name } } }", shop.catalog.hold_answer());
    let batch = tokio::spawn(Answer::of(batch_of(&gateway, &["{ reviews { body } }", query])));
    gate.arrived().await;
    let others = [(); 3].map(|()| tokio::spawn(Answer::of(gateway.post(json!({ "query": query })))));
    gateway.metric_reaches("cache_misses_total", 5).await;
    gate.release();
    assert_eq!(outcomes(&batch.await.unwrap()), ["ok", LIMIT]);
    for other in others {
        other.await.unwrap().assert_data(json!({ "product": { "seller": { "name": "Ada" } } }));
    }
    // They still share one fetch among themselves.
    assert_eq!(shop.request_counts(), [1, 2, 1]);
}
