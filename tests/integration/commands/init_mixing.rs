//! Which types `init` merges, and how it keeps the others apart.

use super::init::{finding, init, written};
use crate::support::{Mock, Project, Service, Shop, Value, global_id, json};

/// A service that lists `rows` as `list`, and finds each as a `User` with these further fields.
async fn users(list: &str, fields: &str, rows: Value) -> Service {
    let sdl = format!("type User {{ id: ID! {fields} }} type Query {{ {list}: [User], user(id: ID!): User }}");
    finding(Mock::new(&sdl).data(json!({ list: rows })), "Query.user", "id", &rows).start().await
}

#[tokio::test]
async fn types_are_merged_only_on_evidence() {
    const UUID: &str = "0b0e6c1e-7c1d-4f0a-9a55-3d2f1c0b9e11";
    let ours = json!([{ "id": "1", "name": "Ada", "bio": "x" }, { "id": UUID, "name": "Cy", "bio": "y" }]);
    let staff = users("staff", "name: String, bio: String", ours).await;
    for (fields, row, is_merged) in [
        ("name: String", json!({ "id": "1", "name": "Ada" }), true),
        ("name: String", json!({ "id": "1", "name": "Bo" }), false),
        ("email: String", json!({ "id": "1", "email": "bo@example.com" }), false),
        ("email: String", json!({ "id": UUID, "email": "cy@example.com" }), true),
        ("karma: Int", json!({ "id": "1", "karma": 3 }), true),
        ("karma: Int", json!({ "id": "77", "karma": 3 }), false),
    ] {
        let other = users("members", fields, json!([row])).await;
        let project = init(&[("a", &staff), ("b", &other)]).await;
        let text = written(&project);
        assert_eq!((text.contains("\nowns"), text.contains("\nprefix")), (is_merged, !is_merged), "{row}\n{text}");
        let (owner, ty) = if is_merged { ("a", "User") } else { ("b", "BUser") };
        let list = if text.contains("root_prefix") { "bMembers" } else { "members" };
        let answer = project.serve().await.ask(&format!("{{ all: {list} {{ id }} }}")).await;
        answer.assert_data(json!({ "all": [{ "id": global_id(owner, ty, row["id"].as_str().unwrap()) }] }));
    }
}

#[tokio::test]
async fn two_copies_of_a_schema_stay_apart_though_their_rows_agree() {
    let rows = json!([{ "id": "1", "name": "Ada" }]);
    let (eu, us) = (users("all", "name: String", rows.clone()).await, users("all", "name: String", rows).await);
    let gateway = init(&[("us", &us), ("2-eu", &eu)]).await.serve().await;
    gateway.ask("{ all { id } other: service2EuAll { id } }").await.assert_data(json!({
        "all": [{ "id": global_id("us", "User", 1) }],
        "other": [{ "id": global_id("2-eu", "Service2EuUser", 1) }],
    }));
}

#[tokio::test]
async fn the_one_service_that_collides_with_two_gets_the_prefix_and_only_where_it_must() {
    let start = async |fields: &str| Mock::new(&format!("type Query {{ {fields} }}")).start().await;
    let (both, x, y) = (start("x: Int, y: Int").await, start("x: Int").await, start("y: Int").await);
    let text = written(&init(&[("both", &both), ("x", &x), ("y", &y)]).await);
    assert!(text.matches("prefix = ").count() == 1 && text.contains("root_prefix = \"both\""), "{text}");
}

#[tokio::test]
async fn a_prefixed_service_still_adds_to_a_shared_type() {
    let rows = json!([{ "id": "1", "name": "Ada", "badge": { "stars": 2 } }]);
    let accounts = "type User { id: ID!, name: String } type Badge { text: String }
        type Query { users: [User], user(id: ID!): User, badge: Badge }";
    let games = "type User { id: ID!, badge: Badge } type Badge { stars: Int } type Query { player(id: ID!): User }";
    let accounts = finding(Mock::new(accounts).data(json!({ "users": rows })), "Query.user", "id", &rows).start().await;
    let games = finding(Mock::new(games), "Query.player", "id", &rows).start().await;
    let gateway = init(&[("accounts", &accounts), ("games", &games)]).await.serve().await;
    let user = json!({ "name": "Ada", "badge": { "__typename": "GamesBadge", "stars": 2 } });
    gateway.ask("{ users { name badge { __typename stars } } }").await.assert_data(json!({ "users": [user] }));
}

#[tokio::test]
async fn the_lines_stay_valid_when_a_prefix_is_added_by_hand() {
    let shop = Shop::start().await;
    let orders = Mock::new("type Query { n: Int } type Mutation { buy(productId: String!): Int }").start().await;
    let text = written(&init(&[("catalog", &shop.catalog), ("orders", &orders)]).await);
    assert!(text.contains("\"Mutation.buy(productId:)\" = \"Product\""), "{text}");
    let edited = text.replace("[services.catalog]\n", "[services.catalog]\nprefix = 'Shop'\nroot_prefix = 'shop'\n");
    let gateway = Project::new(&edited).serve().await;
    orders.requests();
    gateway.ask(&format!("mutation {{ buy(productId: \"{}\") }}", global_id("catalog", "ShopProduct", 2))).await;
    assert_eq!(orders.only_request().values(), json!(["2"]));
}

#[tokio::test]
async fn without_rows_a_dialect_is_guessed_only_for_services_that_share_a_type() {
    let start = async |fields: &str| {
        let sdl = "interface Node { id: ID! } type Query { node(id: ID!): Node } type User implements Node";
        Mock::new(&format!("{sdl} {{ id: ID! {fields} }}")).start().await
    };
    let owner = start("name: String, email: String").await;
    for (fields, ids) in [("karma: Int", "relay"), ("name: String", "local")] {
        let text = written(&init(&[("a", &owner), ("b", &start(fields).await)]).await);
        assert_eq!(text.matches(&format!("ids = \"{ids}\" # guess")).count(), 2, "{text}");
    }
}

#[tokio::test]
async fn a_reference_that_fits_two_unrelated_types_joins_neither() {
    let staff = users("staff", "name: String", json!([{ "id": "1", "name": "Ada" }])).await;
    let customers = users("customers", "name: String", json!([{ "id": "1", "name": "Bo" }])).await;
    let scores = users("top", "karma: Int", json!([{ "id": "1", "karma": 3 }])).await;
    let text = written(&init(&[("a", &staff), ("b", &customers), ("c", &scores)]).await);
    assert!(!text.contains("\nowns") && text.contains("several services"), "{text}");
}
