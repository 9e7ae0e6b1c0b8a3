//! A JSON array of requests in one POST.

use std::io::Read;

use reqwest::Method;
use sha2::{Digest, Sha256};

use super::{batch_of, by_hash, outcomes};
use crate::support::{Answer, Gateway, Mock, Shop, failure, json};

const PRICE: &str = "{ product(id: 1) { price } }";
const USERS: &str = "{ users { name } }";

fn set_price(price: u32) -> String {
    format!("mutation {{ setPrice(id: 1, price: {price}) {{ price }} }}")
}

#[tokio::test]
async fn each_entry_gets_what_it_would_get_alone_in_its_place() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    shop.tables.lock().users[0]["email"] = failure("lost");
    let requests = [
        json!({ "query": "query($id: ID!) { product(id: $id) { name seller { name } } }", "variables": { "id": 3 } }),
        json!({ "query": "{ nothing }" }),
        json!({ "query": "{ users { email } }" }),
        json!({ "query": "query($id: ID!) { product(id: $id) { name } }" }),
        json!({ "query": 1 }),
        json!({ "query": "query A { productCount } query B { __typename }", "operationName": "B" }),
        json!({ "query": "{ product(id: 1) { name ... @defer { averageRating } } }" }),
    ];
    let accept = "multipart/mixed;incrementalSpec=v0.2,application/graphql-response+json,application/json;q=0.9";
    let answer = Answer::of(gateway.post(json!(requests)).header("accept", accept)).await;
    assert_eq!(outcomes(&answer), ["ok", "GRAPHQL_VALIDATION_FAILED", "", "BAD_USER_INPUT", "BAD_REQUEST", "ok", "ok"]);
    assert!(answer.header("content-type").unwrap().starts_with("application/graphql-response+json"));
    for (index, request) in requests.into_iter().enumerate() {
        assert_eq!(answer.body[index], Answer::of(gateway.post(request)).await.body);
    }
}

#[tokio::test]
async fn a_batch_that_cannot_be_run_is_told_why() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[limits]\nbatch_size = 2").await;
    let post =
        |body: &str, accept: &str| Answer::of(gateway.post(json!({})).body(body.to_owned()).header("accept", accept));
    let (one, newer) = (json!({ "query": set_price(1) }), "application/graphql-response+json");
    for (body, accept, status, cause) in [
        (" [ ] ".to_owned(), "application/json", 400, "empty"),
        (format!("[{one},"), newer, 400, "not valid JSON"),
        (format!("[{one}] x"), newer, 400, "not valid JSON"),
        (format!("[{one},{one},{one},{one}]"), newer, 400, "`limits.batch_size`"),
        (format!("[{one},{one},{one}]"), "application/json", 200, "`limits.batch_size`"),
        (format!("[{one}]"), "multipart/mixed, text/event-stream", 406, "application/json"),
    ] {
        let answer = post(&body, accept).await;
        assert!(answer.status == status && answer.errors().len() == 1 && answer.text.contains(cause), "{answer:?}");
    }
    assert_eq!(shop.request_counts(), [0, 0, 0]);
    assert_eq!(outcomes(&post(&format!("\u{feff}\n[ [{one}] , {one} ]"), newer).await), ["BAD_REQUEST", "ok"]);
}

#[tokio::test]
async fn subscriptions_and_files_are_refused() {
    let sdl =
        "scalar Upload type Query { a: Int } type Mutation { put(file: Upload): Int } type Subscription { b: Int }";
    let service = Mock::new(sdl).start().await;
    let gateway = Gateway::start(&service.table("only", "")).await;
    let answer = Answer::of(batch_of(&gateway, &["subscription { b }", "{ __typename }"])).await;
    assert_eq!(outcomes(&answer), ["BAD_REQUEST", "ok"]);

    let part = |name, content| format!("--b\r\ncontent-disposition: form-data; name=\"{name}\"\r\n\r\n{content}\r\n");
    let operations = r#"[{"query":"mutation($f: Upload) { put(file: $f) }","variables":{"f":null}}]"#;
    let form = part("operations", operations) + &part("map", r#"{"0":["0.variables.f"]}"#) + &part("0", "x") + "--b--";
    let request = gateway.request(Method::POST, "/graphql").header("content-type", "multipart/form-data; boundary=b");
    let answer = Answer::of(request.header("graphql-preflight", "1").body(form)).await;
    assert!(answer.status == 400 && answer.text.contains("cannot take files"), "{answer:?}");
    assert!(service.requests().is_empty());
}

#[tokio::test]
async fn neighbouring_queries_run_at_the_same_time() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let gates = [shop.catalog.hold_request(), shop.accounts.hold_request()];
    let answer = tokio::spawn(Answer::of(batch_of(&gateway, &[PRICE, USERS])));
    for gate in &gates {
        gate.arrived().await;
    }
    drop(gates);
    assert_eq!(outcomes(&answer.await.unwrap()), ["ok", "ok"]);
}

#[tokio::test]
async fn an_entry_sees_the_writes_before_it_and_none_after_it() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let gate = shop.catalog.hold_request();
    let request = batch_of(&gateway, &[PRICE, USERS, &set_price(1), PRICE, &set_price(2), &set_price(3), PRICE]);
    let answer = tokio::spawn(Answer::of(request));
    gate.arrived().await;
    gateway.metric_reaches(r#"requests_total{operation="query",outcome="ok"}"#, 1).await;
    gate.release();
    let answer = answer.await.unwrap();
    let prices = [0, 3, 6].map(|index| answer.body[index]["data"]["product"]["price"].clone());
    assert_eq!(prices, [30, 1, 3], "{}", answer.text);
}

#[tokio::test]
async fn one_mutation_from_a_foreign_origin_stops_the_whole_batch() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let foreign = |queries: &[&str]| Answer::of(batch_of(&gateway, queries).header("origin", "https://other.example"));
    let answer = foreign(&[PRICE, &set_price(1)]).await;
    assert_eq!((answer.status, answer.codes()), (403, vec!["FORBIDDEN"]));
    assert_eq!(shop.request_counts(), [0, 0, 0]);
    assert_eq!(outcomes(&foreign(&[PRICE]).await), ["ok"]);
}

#[tokio::test]
async fn headers_go_to_every_entry_and_come_back_from_each() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[defaults]\nreturn_headers = ['set-cookie', 'x-region']").await;
    shop.catalog.intercept(|request, ordinary| {
        let cookie = format!("{}={}", request.header("authorization").unwrap(), request.values()[1]);
        ordinary().with_header("set-cookie", &cookie).with_header("x-region", "north")
    });
    let answer = Answer::of(batch_of(&gateway, &[&set_price(1), &set_price(2)]).header("authorization", "ada")).await;
    let all = |name| Vec::from_iter(answer.headers.get_all(name).iter().map(|value| value.to_str().unwrap()));
    assert_eq!(all("set-cookie"), ["ada=1", "ada=2"]);
    assert_eq!((all("x-region"), all("nodestitch-after").len()), (vec!["north"], 1));
    assert_eq!((all("cache-status"), all("cache-control")), (vec!["nodestitch; fwd=method"], vec!["no-store"]));
}

#[tokio::test]
async fn entries_share_the_cache_with_single_requests() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    gateway.ask(PRICE).await.data();
    let answer = Answer::of(batch_of(&gateway, &[PRICE, USERS, USERS])).await;
    assert_eq!(answer.header("cache-status"), Some("nodestitch; fwd=miss; stored"));
    assert!(gateway.ask(USERS).await.is_hit());
    assert!(Answer::of(batch_of(&gateway, &[PRICE, USERS])).await.is_hit());
    assert_eq!(shop.request_counts(), [1, 1, 0]);
}

#[tokio::test]
async fn the_array_is_compressed_as_a_whole() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let request = || batch_of(&gateway, &["{ users { id name email } }"; 20]);
    let response = request().header("accept-encoding", "gzip").send().await.unwrap();
    assert_eq!(response.headers()["content-encoding"], "gzip");
    let mut text = String::new();
    flate2::read::GzDecoder::new(&response.bytes().await.unwrap()[..]).read_to_string(&mut text).unwrap();
    assert_eq!(text, Answer::of(request()).await.text);
}

#[tokio::test]
async fn each_operation_is_counted_and_the_batch_is_not() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    shop.tables.lock().users[0]["name"] = failure("lost");
    Answer::of(batch_of(&gateway, &[PRICE, PRICE, USERS, &set_price(1), "{"])).await;
    for (operation, outcome, count) in
        [("query", "ok", 2), ("query", "errors", 1), ("mutation", "ok", 1), ("none", "refused", 1)]
    {
        let series = format!(r#"requests_total{{operation="{operation}",outcome="{outcome}"}}"#);
        assert_eq!(gateway.metric(&series).await, count, "{series}");
    }
    assert_eq!(gateway.metric("request_duration_seconds_count").await, 5);
}

#[tokio::test]
async fn an_entry_can_register_a_hash_for_those_after_it() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let hashed = by_hash(&format!("{:x}", Sha256::digest(PRICE)));
    let with_text = json!({ "query": PRICE, "extensions": hashed["extensions"] });
    let answer = Answer::of(gateway.post(json!([hashed, with_text, hashed]))).await;
    assert_eq!(outcomes(&answer), ["PERSISTED_QUERY_NOT_FOUND", "ok", "ok"]);
}
