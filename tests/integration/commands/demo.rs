//! `demo`, from an empty folder.

use crate::support::{Gateway, Project, Value, eventually, global_id, json};

async fn demo() -> Gateway {
    let project = ["ACCOUNTS", "CATALOG", "REVIEWS"].iter().fold(Project::empty(), |project, service| {
        project.env(&format!("NODESTITCH_SERVICES__{service}__URL"), "http://127.0.0.1:0/graphql")
    });
    let gateway = project.spawn(&["demo"]).await;
    gateway.ready().await;
    gateway
}

#[tokio::test]
async fn the_printed_query_works() {
    let gateway = demo().await;
    eventually("the demo prints its query", async || gateway.stdout().contains("-d '")).await;
    let printed = gateway.stdout();
    assert!(printed.contains(&format!("curl -i {}/graphql", gateway.origin)), "{printed}");
    let body: Value = serde_json::from_str(printed.split("-d '").nth(1).unwrap().split('\'').next().unwrap()).unwrap();
    let answer = gateway.ask(body["query"].as_str().unwrap()).await;
    assert!(answer.data()["products"]["nodes"][0]["seller"]["name"].is_string(), "{}", answer.text);
}

#[tokio::test]
async fn a_repeated_query_is_cached_and_is_fresh_after_a_mutation() {
    let gateway = demo().await;
    let variables = json!({ "id": global_id("catalog", "Product", 1) });
    let query = "query($id: ID!) { node(id: $id) { ... on Product { priceCents seller { name } averageRating } } }";
    let read = || gateway.ask_with(query, variables.clone());
    let (first, second) = (read().await, read().await);
    assert!(!first.is_hit() && second.is_hit());
    assert_eq!(first.data(), second.data());

    let write = "mutation($id: ID!) { setPrice(id: $id, priceCents: 123456) { name } }";
    gateway.ask_with(write, variables.clone()).await.data();
    assert_eq!(read().await.data()["node"]["priceCents"], 123456);
}
