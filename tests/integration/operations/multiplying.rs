//! Small requests whose work would grow without bound before any of the response is written.

use crate::support::{Answer, Call, Gateway, Mock, Service, Value, global_id, json};

async fn start() -> (Gateway, Service) {
    let sdl = "type User { id: ID! name: String friendIds: [ID!] }
               type Query { users(ids: [ID!]!): [User] me: User count(ids: [ID!]): Int score(id: ID!): Int }";
    let user = |id: &Value| json!({ "id": id, "name": "Ada", "friendIds": (0..10).collect::<Vec<_>>() });
    let users = move |call: &Call| call.args["ids"].as_array().unwrap().iter().map(user).collect();
    let service = Mock::new(sdl).data(json!({ "me": user(&json!("0")) })).resolve("Query.users", users).start().await;
    let keys = r#"
        types.User.lookup = "Query.users(ids:)"
        [links]
        "User.friends" = { to = "User", from = "friendIds" }
        "User.score" = { to = "Query.score", args = { id = "id" } }
        [limits]
        response_size = "1MiB""#;
    (Gateway::start(&service.table("s", keys)).await, service)
}

fn aliases(count: usize, field: &str) -> String {
    (0..count).map(|index| format!("a{index}: {field} ")).collect()
}

#[tokio::test]
async fn a_deferred_query_of_many_paths_to_few_nodes_is_refused() {
    let (gateway, _service) = start().await;
    let query = format!("{{ me {{ {} name {} ... @defer {{ name }} }} }}", "friends { ".repeat(20), "}".repeat(20));
    let answer = Answer::of(gateway.post(json!({ "query": query })).header("accept", "multipart/mixed")).await;
    assert!(answer.text.contains("limits.response_size"), "{}", answer.text);
}

#[tokio::test]
async fn a_large_variable_is_not_copied_for_each_use() {
    let (gateway, service) = start().await;
    let in_one_list = format!("count(ids: [{}])", "$id ".repeat(100));
    for selection in [aliases(100, "node(id: $id) { id }"), aliases(100, "score(id: $id)"), in_one_list] {
        let variables = json!({ "id": global_id("s", "User", "k".repeat(20_000)) });
        let answer = gateway.ask_with(&format!("query($id: ID!) {{ {selection} }}"), variables).await;
        assert_eq!(answer.codes(), ["LIMIT_EXCEEDED"]);
    }
    assert!(service.requests().is_empty());
}

#[tokio::test]
async fn joins_for_each_alias_of_each_node_are_not_sent() {
    let (gateway, service) = start().await;
    let ids: Vec<_> = (0..500).map(|key| global_id("s", "User", key)).collect();
    let query = format!("query($ids: [ID!]!) {{ nodes(ids: $ids) {{ ... on User {{ {} }} }} }}", aliases(100, "score"));
    let answer = gateway.ask_with(&query, json!({ "ids": ids })).await;
    assert_eq!((answer.codes(), &answer.body["data"]), (vec!["LIMIT_EXCEEDED"], &Value::Null));
    assert!(service.requests().is_empty());
}
