//! The deepest inputs that the highest limits allow fit the stack, and deeper ones are refused before they reach it.
//!
//! These stay text throughout, as they are too deep for serde_json.

use super::stand_in;
use crate::support::{Answer, Gateway, Shop, json};

const HIGHEST: &str = "[limits]\ndepth = 128\nvariable_depth = 512\nanswer_depth = 1024";

fn nest(open: &str, depth: usize, core: &str, close: &str) -> String {
    format!("{}{core}{}", open.repeat(depth), close.repeat(depth))
}

async fn ask_with(gateway: &Gateway, query: &str, variables: &str) -> Answer {
    Answer::of(gateway.post(json!({})).body(format!(r#"{{"query":{},"variables":{variables}}}"#, json!(query)))).await
}

#[tokio::test]
async fn the_deepest_query_is_answered() {
    let answer = format!(r#"{{"data":{{"tree":{}}}}}"#, nest(r#"{"child":"#, 126, r#"{"name":"leaf"}"#, "}"));
    let body = answer.clone();
    let (_server, gateway) = stand_in::start(async move || body, HIGHEST).await;
    let plain = nest("child { ", 126, "name", " }");
    let inline = nest("... on Tree { child { ", 126, "name", " } }");
    // apollo-compiler follows at most 100 spreads in a row.
    let named: String = (0..99).map(|at| format!("fragment F{at} on Tree {{ child {{ ...F{} }} }}", at + 1)).collect();
    for query in [
        format!("{{ tree {{ {plain} }} }}"),
        format!("{{ tree {{ {inline} }} }}"),
        format!("{{ tree {{ ...F0 }} }} {named} fragment F99 on Tree {{ {} }}", nest("child { ", 27, "name", " }")),
    ] {
        assert_eq!(gateway.ask(&query).await.text, answer, "{query}");
    }
    assert_eq!(gateway.ask(&format!("{{ tree {{ child {{ {plain} }} }} }}")).await.codes(), ["LIMIT_EXCEEDED"]);
}

#[tokio::test]
async fn the_deepest_chain_of_joins_is_answered() {
    let shop = Shop::start().await;
    let gateway = shop.gateway(HIGHEST).await;
    shop.tables.lock().products.truncate(1);
    let answer =
        gateway.ask(&format!("{{ products {{ {} }} }}", nest("seller { listings { ", 63, "name", " } }"))).await;
    let expected = nest(r#"{"seller":{"listings":["#, 63, r#"{"name":"Lamp"}"#, "]}}");
    assert_eq!(answer.text, format!(r#"{{"data":{{"products":[{expected}]}}}}"#));
}

#[tokio::test]
async fn the_deepest_variables_and_literals_reach_the_service() {
    let count = async |body: String| json!({ "data": { "find": body.matches("not").count().to_string() } }).to_string();
    let (_server, gateway) = stand_in::start(count, HIGHEST).await;
    let filter = |depth| format!(r#"{{"filter":{}}}"#, nest(r#"{"not":"#, depth, r#"{"id":"1"}"#, "}"));
    let query = "query($filter: Filter) { find(filter: $filter) }";
    ask_with(&gateway, query, &filter(511)).await.assert_data(json!({ "find": "511" }));
    assert_eq!(ask_with(&gateway, query, &filter(512)).await.codes(), ["LIMIT_EXCEEDED"]);
    let literal = format!("{{ find(filter: {}) }}", nest("{ not: ", 280, "{}", " }"));
    gateway.ask(&literal).await.assert_data(json!({ "find": "280" }));
}

#[tokio::test]
async fn the_deepest_answer_is_passed_on() {
    let answer = format!(r#"{{"data":{{"json":{}}}}}"#, nest("[", 1022, "", "]"));
    let body = answer.clone();
    let (_server, gateway) = stand_in::start(async move || body, HIGHEST).await;
    assert_eq!(gateway.ask("{ json }").await.text, answer);
}

#[tokio::test]
async fn far_deeper_inputs_are_refused() {
    const DEPTH: usize = 20_000;
    let lists = nest("[", DEPTH, "", "]");
    let answer = format!(r#"{{"data":{{"json":{lists}}}}}"#);
    let (_server, gateway) = stand_in::start(async move || answer, HIGHEST).await;
    let chain: String = (0..2000).map(|at| format!("fragment F{at} on Query {{ ...F{} }}", at + 1)).collect();
    let doubling: String = (0..60).map(|at| format!("fragment F{at} on Query {{ ...F{0} ...F{0} }}", at + 1)).collect();
    for query in [
        nest("{ tree ", DEPTH, "", "}"),
        nest("{ ... ", DEPTH, "{ word }", "}"),
        format!("{{ json(value: {lists}) }}"),
        format!("query($value: {}) {{ word }}", nest("[", DEPTH, "Int", "]")),
        format!("{{ ...F0 }} {chain} fragment F2000 on Query {{ word }}"),
        format!("{{ ...F0 }} {doubling} fragment F60 on Query {{ word }}"),
    ] {
        assert_eq!(gateway.ask(&query).await.codes(), ["LIMIT_EXCEEDED"], "{}", &query[..60]);
    }
    let variables = format!(r#"{{"value":{lists}}}"#);
    assert_eq!(ask_with(&gateway, "{ word }", &variables).await.codes(), ["LIMIT_EXCEEDED"]);
    assert_eq!(gateway.ask("{ json }").await.codes(), ["INVALID_SERVICE_RESPONSE"]);
}
