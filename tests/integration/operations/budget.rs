//! A request stops at the limits on its work and its fetches. Below them, moving it between threads changes nothing.

use std::io::Read;
use std::sync::Arc;

use parking_lot::Mutex;

use super::Socket;
use crate::support::{Answer, Call, Gateway, Mock, Reply, Service, Value, failure, global_id, json};

/// The steps after which a request leaves the I/O thread, and then the queue for light work.
const QUICK_STEPS: usize = 400_000;
const LIGHT_STEPS: usize = 6_000_000;

const IN_PIECES: &str = "multipart/mixed;deferSpec=20220824";
const IN_ONE_PIECE: &str = "application/json";

fn user(key: usize) -> Value {
    let mood = if key % 7 == 3 { failure(&format!("No mood for {key}")) } else { json!("calm") };
    let friends: Vec<_> = (0..10).map(|friend| friend.to_string()).collect();
    json!({ "id": key.to_string(), "name": format!("User {key}"), "mood": mood, "friendIds": friends })
}

fn key_of(id: &Value) -> usize {
    id.as_str().unwrap().parse().unwrap()
}

/// Every user has the same ten friends, so a short query has a long response.
fn users() -> Mock {
    let sdl = "
        type User { id: ID! name: String mood: String friendIds: [ID!] }
        type Query { me: User first(count: Int!): [User] users(ids: [ID!]!): [User] score(id: ID!): Int }
        type Mutation { rename(name: String): User }
        type Subscription { seen: User }";
    Mock::new(sdl)
        .data(json!({ "me": user(0), "rename": user(0) }))
        .resolve("Query.first", |call| (0..call.args["count"].as_u64().unwrap() as usize).map(user).collect())
        .resolve("Query.users", |call| call.args["ids"].as_array().unwrap().iter().map(key_of).map(user).collect())
        .resolve("Query.score", |call| json!(key_of(&call.args["id"]) * 2))
}

async fn gateway_for(service: &Service, limits: &str) -> Gateway {
    let keys = r#"
        subscriptions = "sse"
        types.User.lookup = "Query.users(ids:)"
        [links]
        "User.friends" = { to = "User", from = "friendIds" }
        "User.score" = { to = "Query.score", args = { id = "id" } }"#;
    Gateway::start(&service.table("s", &format!("{keys}\n[limits]\n{limits}"))).await
}

fn friends_of_friends(depth: usize, fields: &str) -> String {
    format!("{}{fields}{}", "friends { ".repeat(depth), " }".repeat(depth))
}

fn numbered(count: usize, selection: &str) -> String {
    (0..count).map(|index| selection.replace('#', &index.to_string()) + " ").collect()
}

#[track_caller]
fn assert_stopped_by(answer: &Answer, setting: &str) {
    assert_eq!(answer.codes(), ["LIMIT_EXCEEDED"], "{:.500}", answer.text);
    assert!(answer.text.contains(&format!("`limits.{setting}`")), "{}", answer.text);
}

/// The JSON of each part of a multipart response.
fn pieces(answer: &Answer) -> Vec<Value> {
    answer.text.lines().filter(|line| line.starts_with('{')).map(|line| line.parse().unwrap()).collect()
}

fn patches(pieces: &[Value]) -> impl Iterator<Item = &Value> {
    pieces.iter().filter_map(|piece| piece["incremental"].as_array()).flatten()
}

#[tokio::test]
async fn work_is_limited_from_the_document_to_the_response() {
    let service = users().start().await;
    let gateway = gateway_for(&service, "work = 100_000").await;
    assert_stopped_by(&gateway.ask(&format!("{{ me {{ {} }} }}", numbered(2000, "a#: name"))).await, "work");
    assert_stopped_by(&gateway.ask_with("{ me { name } }", json!({ "unused": "x".repeat(100_000) })).await, "work");
    assert!(service.requests().is_empty());

    let query = |depth| format!("{{ me {{ {} }} }}", friends_of_friends(depth, "name"));
    assert_stopped_by(&gateway.ask(&query(5)).await, "work");
    // Each request has a budget of its own.
    assert_eq!(gateway.ask(&query(2)).await.data()["me"]["friends"][9]["friends"][9]["name"], "User 9");
}

#[tokio::test]
async fn a_response_in_pieces_that_runs_out_of_work_says_so_in_its_last() {
    let service = users().start().await;
    let gateway = gateway_for(&service, "work = 100_000").await;
    let query = format!("{{ me {{ name ... @defer {{ {} }} }} }}", friends_of_friends(5, "name"));
    let pieces = pieces(&Answer::of(gateway.post(json!({ "query": query })).header("accept", IN_PIECES)).await);
    let [first, last] = &pieces[..] else { panic!("{pieces:?}") };
    assert_eq!(*first, json!({ "data": { "me": { "name": "User 0" } }, "hasNext": true }));
    assert_eq!(last["hasNext"], false);
    assert!(last["errors"][0]["message"].as_str().unwrap().contains("`limits.work`"), "{last}");
}

#[tokio::test]
async fn a_fetch_beyond_the_limit_fails_its_field_and_is_not_sent() {
    let service = users().start().await;
    let gateway = gateway_for(&service, "fetches = 2").await;
    gateway.ask("{ me { score } }").await.assert_data(json!({ "me": { "score": 0 } }));
    assert_eq!(service.requests().len(), 2);

    let answer = gateway.ask("{ me { friends { friends { name } } } }").await;
    assert_eq!(service.requests().len(), 2);
    assert_eq!(answer.body["data"]["me"]["friends"].as_array().unwrap().len(), 10);
    assert_eq!(answer.codes(), ["LIMIT_EXCEEDED"; 100]);
    assert!(answer.text.contains("`limits.fetches`"), "{}", answer.text);
}

#[tokio::test]
async fn thousands_of_defers_are_answered_with_few_requests() {
    const COUNT: usize = 2000;
    let service = users().start().await;
    let gateway = gateway_for(&service, "").await;
    let query = format!("{{ me {{ name {} }} }}", numbered(COUNT, r##"... @defer(label: "#") { s#: score }"##));
    let pieces = pieces(&Answer::of(gateway.post(json!({ "query": query })).header("accept", IN_PIECES)).await);
    let mut found: Vec<_> = patches(&pieces).cloned().collect();
    found.sort_by_key(|patch| key_of(&patch["label"]));
    let patch =
        |index: usize| json!({ "data": { format!("s{index}"): 0 }, "label": index.to_string(), "path": ["me"] });
    assert!(found.into_iter().eq((0..COUNT).map(patch)));
    let requests = service.requests().len();
    assert!(requests <= 40, "{requests} requests");
}

#[tokio::test]
async fn a_mutation_that_takes_more_writes_than_fetches_writes_nothing() {
    let service = users().start().await;
    let other = Mock::new("type Query { other: Int } type Mutation { between: Int }").start().await;
    let gateway = gateway_for(&service, &format!("fetches = 5\n{}", other.table("other", ""))).await;
    let mutation = |last| format!("mutation {{ {} {last} }}", numbered(2, "a#: rename { name } b#: between"));
    assert_stopped_by(&gateway.ask(&mutation("rename { name } between")).await, "fetches");
    assert!(service.requests().is_empty() && other.requests().is_empty());
    gateway.ask(&mutation("rename { name } again: rename { name }")).await.data();
    assert_eq!([service.requests().len(), other.requests().len()], [3, 2]);
}

#[tokio::test]
async fn a_mutation_whose_result_exhausts_the_budget_still_purges() {
    let name = Arc::new(Mutex::new(Value::Null));
    let (read, written) = (Arc::clone(&name), Arc::clone(&name));
    let rename = move |call: &Call| {
        *written.lock() = call.args["name"].clone();
        json!({ "id": "0", "mood": "x".repeat(1_000_000), "friendIds": user(0)["friendIds"] })
    };
    let me = move |_: &Call| json!({ "id": "0", "name": *read.lock() });
    let service = users().resolve("Query.me", me).resolve("Mutation.rename", rename).start().await;
    let gateway = gateway_for(&service, "work = 200_000").await;
    // The first answer is too long to be read, and the second leads to too many rows.
    for (name, result) in [("Ada", "mood".to_owned()), ("Bo", friends_of_friends(6, "name"))] {
        gateway.ask("{ me { name } }").await.data();
        assert!(gateway.ask("{ me { name } }").await.is_hit());
        assert_stopped_by(
            &gateway.ask(&format!("mutation {{ rename(name: \"{name}\") {{ {result} }} }}")).await,
            "work",
        );
        gateway.ask("{ me { name } }").await.assert_data(json!({ "me": { "name": name } }));
    }
}

/// Variables are paid for by their size before anything is fetched, so padding them moves the step at which the
/// request is paused.
async fn ask_padded(gateway: &Gateway, query: &str, accept: &str, padding: usize) -> Answer {
    let body = format!(r#"{{"query":{},"variables":{{"padding":"{}"}}}}"#, json!(query), "x".repeat(padding));
    Answer::of(gateway.post(json!({})).body(body).header("accept", accept).header("cache-control", "no-cache")).await
}

/// The least padding with which a gateway runs out of work.
async fn padding_that_exhausts(limited: &Gateway, query: &str, accept: &str) -> usize {
    let (mut fits, mut exhausts) = (0, QUICK_STEPS);
    while exhausts - fits > 1 {
        let padding = fits.midpoint(exhausts);
        if ask_padded(limited, query, accept, padding).await.text.contains("`limits.work`") {
            exhausts = padding;
        } else {
            fits = padding;
        }
    }
    exhausts
}

/// Pauses an operation at places all along its work, and holds what the client and the service get against a run
/// without a pause, whose answer it gives.
async fn assert_unchanged_by_pauses(query: &str, accept: &str) -> Answer {
    let service = users().start().await;
    let limited = gateway_for(&service, &format!("work = {QUICK_STEPS}")).await;
    let pauses_at_end = padding_that_exhausts(&limited, query, accept).await;
    let pauses_at_start = padding_that_exhausts(&limited, "{ __typename }", accept).await;
    assert!(1 < pauses_at_end && pauses_at_end + 100 < pauses_at_start, "{pauses_at_end}, {pauses_at_start}");

    // A service of its own hears nothing late from the requests that were cut short.
    let service = users().start().await;
    let gateway = gateway_for(&service, "").await;
    let observe = async |padding| {
        let answer = ask_padded(&gateway, query, accept, padding).await;
        let mut requests: Vec<_> = service.requests().into_iter().map(|request| request.bytes).collect();
        requests.sort();
        // Patches of different labels may come in any order.
        let mut pieces = pieces(&answer);
        assert_ne!(pieces.last().unwrap()["hasNext"], true);
        for piece in &mut pieces {
            piece.as_object_mut().unwrap().remove("hasNext");
        }
        pieces[1..].sort_by_key(|piece| piece["incremental"][0]["label"].to_string());
        (answer, (pieces, requests))
    };
    let (answer, expected) = observe(0).await;
    for (steps, places) in [(QUICK_STEPS, 40), (LIGHT_STEPS, 6)] {
        let more = pauses_at_start * (steps / QUICK_STEPS - 1);
        for place in 0..places {
            let padding = more + pauses_at_end + (pauses_at_start - pauses_at_end) * place / places;
            assert_eq!(observe(padding).await.1, expected, "with {padding} bytes of padding");
        }
    }
    answer
}

#[tokio::test]
async fn a_query_with_joins_and_errors_can_be_paused_anywhere() {
    let query = "{ first(count: 5) { id mood score friends { mood score } } }";
    let answer = assert_unchanged_by_pauses(query, IN_ONE_PIECE).await;
    assert_eq!(answer.errors().len(), 1 + 5);
    assert_eq!(answer.body["data"]["first"][4]["friends"][9], json!({ "mood": "calm", "score": 18 }));
}

#[tokio::test]
async fn a_response_in_pieces_can_be_paused_anywhere() {
    let query = r#"{
        first(count: 5) @stream(label: "rows", initialCount: 1) { name mood score }
        me { friends { name ... @defer(label: "more") { mood score } } }
    }"#;
    let pieces = pieces(&assert_unchanged_by_pauses(query, IN_PIECES).await);
    let paths = |label: &str| -> Vec<_> {
        patches(&pieces).filter(|patch| patch["label"] == label).map(|patch| patch["path"].clone()).collect()
    };
    assert_eq!(paths("rows"), (1..5).map(|index| json!(["first", index])).collect::<Vec<_>>());
    assert_eq!(paths("more").len(), 10);
}

#[tokio::test]
async fn a_mutation_can_be_paused_anywhere() {
    let mutation = format!("mutation {{ {} }}", numbered(2, r##"a#: rename(name: "#") { friends { mood score } }"##));
    let answer = assert_unchanged_by_pauses(&mutation, IN_ONE_PIECE).await;
    assert_eq!(answer.errors().len(), 2);
    assert_eq!(answer.body["data"]["a1"]["friends"][3], json!({ "mood": null, "score": 6 }));
}

/// Holds that a large response is whole, without printing it.
#[track_caller]
fn assert_same_text(found: &str, expected: &str) {
    let same = found.bytes().zip(expected.bytes()).take_while(|(a, b)| a == b).count();
    assert!(found == expected, "after {same} bytes: {:.200}\nexpected: {:.200}", &found[same..], &expected[same..]);
}

/// A selection on a user with ten to the power of `depth` rows, and the JSON for it.
fn crowd(depth: usize) -> (String, String) {
    let list = |item: &dyn Fn(usize) -> String| {
        format!(r#"{{"friends":[{}]}}"#, (0..10).map(item).collect::<Vec<_>>().join(","))
    };
    let row = |key| {
        format!(r#"{{"id":"{0}","again":"{0}","name":"User {key}","score":{1}}}"#, global_id("s", "User", key), key * 2)
    };
    let json = (1..depth).fold(list(&row), |inner, _| list(&|_| inner.clone()));
    (friends_of_friends(depth, "id again: id name score"), json)
}

/// Depths of a [`crowd`], with the steps that each takes at least.
const CROWDS: [(usize, usize); 2] = [(4, QUICK_STEPS), (5, LIGHT_STEPS)];

#[tokio::test]
async fn a_large_response_is_whole_when_compressed_and_when_stored() {
    let service = users().start().await;
    for (depth, steps) in CROWDS {
        let gateway = gateway_for(&service, "").await;
        let (selection, json) = crowd(depth);
        let (query, expected) = (format!("{{ me {{ {selection} }} }}"), format!(r#"{{"data":{{"me":{json}}}}}"#));
        assert_stopped_by(&gateway_for(&service, &format!("work = {steps}")).await.ask(&query).await, "work");
        service.requests();

        let response = gateway.post(json!({ "query": query })).header("accept-encoding", "gzip").send().await.unwrap();
        let mut text = String::new();
        flate2::read::GzDecoder::new(&response.bytes().await.unwrap()[..]).read_to_string(&mut text).unwrap();
        assert_same_text(&text, &expected);
        assert!(!service.requests().is_empty());
        assert_same_text(
            &gateway.post(json!({ "query": query })).send().await.unwrap().text().await.unwrap(),
            &expected,
        );
        assert!(service.requests().is_empty());
    }
}

#[tokio::test]
async fn a_long_list_has_each_of_its_joins_and_errors_once() {
    const ROWS: usize = 2500;
    let service = users().start().await;
    let query = format!("{{ first(count: {ROWS}) {{ mood score }} }}");
    assert_stopped_by(&gateway_for(&service, &format!("work = {QUICK_STEPS}")).await.ask(&query).await, "work");

    let service = users().start().await;
    let answer = gateway_for(&service, "").await.ask(&query).await;
    let row = |key| json!({ "mood": user(key)["mood"].as_str(), "score": key * 2 });
    let paths: Vec<_> = (3..ROWS).step_by(7).map(|key| json!(["first", key, "mood"])).collect();
    answer.assert_partial(json!({ "first": (0..ROWS).map(row).collect::<Value>() }), &paths);
    let keys: usize = service.requests()[1..].iter().map(|request| request.values().as_array().unwrap().len()).sum();
    assert_eq!(keys, ROWS);
}

#[tokio::test]
async fn each_large_event_is_whole_and_has_a_budget_of_its_own() {
    const EVENTS: usize = 4;
    let service = users().start().await;
    service.intercept(|request, ordinary| {
        if !request.query.starts_with("subscription") {
            return ordinary();
        }
        let event = |key| format!("event: next\ndata: {}\n\n", json!({ "data": { "seen": user(key) } }));
        let events = (0..EVENTS).map(event).collect::<String>() + "event: complete\ndata:\n\n";
        Reply::raw(200, events).with_header("content-type", "text/event-stream")
    });
    // Enough for one event, and not for all four.
    let gateway = gateway_for(&service, "work = 2_000_000").await;
    let (mut socket, (selection, json)) = (Socket::open(&gateway, json!({})).await, crowd(4));
    socket.start("1", &format!("subscription {{ seen {{ name {selection} }} }}")).await;
    for key in 0..EVENTS {
        let expected = format!(r#"{{"data":{{"seen":{{"name":"User {key}",{}}}}}"#, &json[1..]);
        let expected = expected.parse::<Value>().unwrap().to_string();
        assert_same_text(&socket.receive().await["payload"].to_string(), &expected);
    }
    assert_eq!(socket.receive().await["type"], "complete");
    assert_eq!(service.requests().len(), 1 + EVENTS * 4);
}
