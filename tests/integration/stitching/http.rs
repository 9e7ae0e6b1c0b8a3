//! [GraphQL over HTTP](https://graphql.github.io/graphql-over-http/draft/).

use reqwest::Method;

use crate::support::{Answer, Shop, failure, json};

const JSON: &str = "application/json";
const GRAPHQL: &str = "application/graphql-response+json";

fn path(parameters: &[(&str, &str)]) -> String {
    format!("/graphql?{}", form_urlencoded::Serializer::new(String::new()).extend_pairs(parameters).finish())
}

#[tokio::test]
async fn get_runs_queries_and_refuses_mutations() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let query =
        "query Read($id: ID!) { product(id: $id) { name } } mutation Write { deleteProduct(id: 1) { deletedId } }";
    let answer = gateway.get(&path(&[("query", query), ("operationName", "Read"), ("variables", r#"{"id":2}"#)])).await;
    answer.assert_data(json!({ "product": { "name": "Desk" } }));
    shop.catalog.only_request();

    let answer = gateway.get(&path(&[("query", query), ("operationName", "Write")])).await;
    assert_eq!(answer.status, 405);
    assert!(answer.header("allow").unwrap().contains("POST"));
    assert_eq!(
        gateway.get(&path(&[("query", query), ("operationName", "Read"), ("variables", "{")])).await.status,
        400
    );
    assert_eq!(shop.request_counts(), [0, 0, 0]);
}

#[tokio::test]
async fn the_media_type_follows_accept() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let ask = |accept: &str| Answer::of(gateway.post(json!({ "query": "{ productCount }" })).header("accept", accept));
    for (accept, chosen) in [
        (JSON, JSON),
        (GRAPHQL, GRAPHQL),
        ("*/*", JSON),
        ("application/graphql-response+json, application/json;q=0.9", GRAPHQL),
        ("application/graphql-response+json;q=0.1, application/json", JSON),
    ] {
        let answer = ask(accept).await;
        answer.assert_data(json!({ "productCount": 3 }));
        assert_eq!(answer.header("content-type").unwrap().split(';').next(), Some(chosen), "{accept}");
    }
    assert_eq!(ask("application/xml").await.status, 406);
}

#[tokio::test]
async fn a_request_error_is_400_only_in_the_newer_media_type() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    shop.tables.lock().products[0]["name"] = failure("lost");
    for (query, newer_status) in [
        ("{", 400),
        ("{ nothing }", 400),
        ("query($id: ID!) { product(id: $id) { name } }", 400),
        ("{ product(id: 1) { name } }", 200),
    ] {
        for (accept, status) in [(JSON, 200), (GRAPHQL, newer_status)] {
            let answer = Answer::of(gateway.post(json!({ "query": query })).header("accept", accept)).await;
            assert_eq!((answer.status, answer.errors().is_empty()), (status, false), "{query} as {accept}");
        }
    }
}

#[tokio::test]
async fn a_malformed_request_is_told_why() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    for (body, cause) in [
        (&b""[..], "JSON"),
        (b"{\"query\":", "JSON"),
        (b"{\"query\":\"\xff\"}", ""),
        (b"{}", "query"),
        (br#"{"query":1}"#, "query"),
        (br#"{"query":"{__typename}","variables":[]}"#, "variables"),
        (br#"{"query":"{__typename}","operationName":1}"#, "operationName"),
        (br#"{"query":"{__typename}","extensions":"x"}"#, "extensions"),
    ] {
        let answer = Answer::of(gateway.post(json!({})).body(body)).await;
        assert_eq!((answer.status, answer.codes()), (400, vec!["BAD_REQUEST"]), "{}", answer.text);
        assert!(answer.text.contains(cause), "{}", answer.text);
    }
    let nulls = json!({ "query": "{ __typename }", "variables": null, "operationName": null, "extensions": null });
    Answer::of(gateway.post(nulls)).await.assert_data(json!({ "__typename": "Query" }));

    let body = r#"{"query":"{__typename}"}"#;
    let as_text = gateway.request(Method::POST, "/graphql").header("content-type", "text/plain").body(body);
    assert_eq!(Answer::of(as_text).await.status, 415);
    assert_eq!(Answer::of(gateway.request(Method::PUT, "/graphql").body(body)).await.status, 405);
}

#[tokio::test]
async fn a_browser_gets_graphiql() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let page = Answer::of(gateway.request(Method::GET, "/graphql").header("accept", "text/html,*/*;q=0.8")).await;
    assert!(page.header("content-type").unwrap().starts_with("text/html") && page.text.contains("GraphiQL"));
}

#[tokio::test]
async fn the_front_page_leads_to_graphiql_if_that_is_on() {
    let shop = Shop::start().await;
    for (config, status) in [("", 200), ("[server]\ngraphiql = false", 404)] {
        let gateway = shop.gateway(config).await;
        let page = Answer::of(gateway.request(Method::GET, "/").header("accept", "text/html")).await;
        assert_eq!((page.status, page.text.contains("GraphiQL")), (status, status == 200));
    }
}
