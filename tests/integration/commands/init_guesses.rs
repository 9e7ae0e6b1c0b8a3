//! `init` tries its lookups and `id_types`, and says which it could not.

use super::init::{finding, init, written};
use crate::support::{Mock, Reply, Service, failure, global_id, json};

const CARDS: &str = "type Card { id: ID!, internalID: ID!, slug: String }
    type Query { cards: [Card], card(id: String!): Card }";

async fn cards_found_by(key: &'static str) -> Service {
    let rows =
        json!([{ "id": "one", "internalID": "7", "slug": "a" }, { "id": "two", "internalID": "8", "slug": "b" }]);
    finding(Mock::new(CARDS).data(json!({ "cards": rows })), "Query.card", key, &rows).start().await
}

#[tokio::test]
async fn a_lookup_gets_the_key_that_it_finds_rows_by() {
    for (field, key) in [("id", "one"), ("internalID", "7")] {
        let service = cards_found_by(field).await;
        let project = init(&[("a", &service)]).await;
        assert!(written(&project).contains("lookup = \"Query.card(id:)\" # tried\n"), "{}", written(&project));
        let id = global_id("a", "Card", key);
        let answer =
            project.serve().await.ask(&format!("{{ node(id: \"{id}\") {{ id ... on Card {{ slug }} }} }}")).await;
        answer.assert_data(json!({ "node": { "id": id, "slug": "a" } }));
    }
}

#[tokio::test]
async fn a_lookup_that_finds_nothing_or_always_the_same_is_left_out() {
    let (first, second) = (json!({ "id": "1", "internalID": "7" }), json!({ "id": "2", "internalID": "8" }));
    let constant = Mock::new(CARDS).data(json!({ "cards": [first, second], "card": first })).start().await;
    for service in [cards_found_by("slug").await, constant] {
        let text = written(&init(&[("a", &service)]).await);
        assert!(!text.contains("lookup =") && text.contains("found nothing"), "{text}");
    }
}

#[tokio::test]
async fn a_node_field_that_finds_nothing_is_not_left_to_answer_null() {
    let sdl = "interface Node { id: ID! } type Tag implements Node { id: ID! } type Query { node(id: ID!): Node, tags: [Tag] }";
    let service = Mock::new(sdl).data(json!({ "tags": [{ "id": "1" }] })).start().await;
    let gateway = init(&[("a", &service)]).await.serve().await;
    let answer = gateway.ask(&format!("{{ node(id: \"{}\") {{ id }} }}", global_id("a", "Tag", 1))).await;
    assert_eq!(answer.codes(), ["INVALID_ID"]);
}

#[tokio::test]
async fn a_lookup_that_could_not_be_tried_says_why() {
    let row = json!({ "id": "1", "internalID": "7" });
    for (data, reason) in [
        (json!({ "cards": [] }), "there are no rows"),
        (json!({ "cards": failure("Authentication required") }), "a service wants credentials"),
        (json!({ "cards": [row], "card": failure("Forbidden") }), "a service wants credentials"),
    ] {
        let text = written(&init(&[("a", &Mock::new(CARDS).data(data).start().await)]).await);
        assert!(text.contains(&format!("\"Query.card(id:)\" # guess, not tried: {reason}")), "{text}");
    }
}

#[tokio::test]
async fn sampled_text_is_sent_as_a_value_and_never_written() {
    let rows = json!([{ "id": "ann@example.com\"} mutation {", "internalID": "7" }]);
    let service = finding(Mock::new(CARDS).data(json!({ "cards": rows })), "Query.card", "id", &rows).start().await;
    let text = written(&init(&[("a", &service)]).await);
    assert!(text.contains("# tried\n") && !text.contains("ann@"), "{text}");
    assert!(service.requests().iter().all(|request| !request.query.contains("mutation")));
}

#[tokio::test]
async fn text_that_takes_an_id_is_typed_and_other_text_is_not() {
    let sdl = "type Issue { id: ID!, assignee: User } type User { id: ID!, userId: String } type IssueUpdate { id: ID! }
        input IssueIteration { id: String } input SlackSettings { userId: String }
        type IssuePayload { issue: Issue }
        input IssueCreateInput {
          id: String, assigneeId: String, parentIssueId: String
          externalId: String, stripeId: String, externalUserId: String, clientMutationId: String
        }
        type Query { issue(id: String!): Issue, user(id: String!): User, issueUpdate(id: String!): IssueUpdate }
        type Mutation {
          issueDelete(id: String!): Boolean, issueUpdate(id: String!): IssuePayload, issueUpdateDelete(id: String!): Boolean
          issueCreate(input: IssueCreateInput!): IssuePayload, commentOnUser(id: String!): Issue
          userChangeRole(id: String!, iteration: IssueIteration, slack: SlackSettings): Int, userKeyDelete(id: String!): Int
          setIssueUser(userId: String!): Int
        }";
    let service = Mock::new(sdl).start().await;
    let project = init(&[("a", &service)]).await;
    let text = written(&project);
    let typed: Vec<_> = text.lines().filter_map(|line| line.strip_prefix("id_types.")?.split(" #").next()).collect();
    let mut expected = vec![
        r#""Mutation.issueDelete(id:)" = "Issue""#,
        r#""Mutation.issueUpdate(id:)" = "Issue""#,
        r#""Mutation.issueUpdateDelete(id:)" = "IssueUpdate""#,
        r#""Mutation.userChangeRole(id:)" = "User""#,
        r#""IssueCreateInput.assigneeId" = "User""#,
        r#""IssueCreateInput.parentIssueId" = "Issue""#,
    ];
    expected.sort_by_key(|line| typed.iter().position(|found| found == line));
    assert_eq!(typed, expected);

    service.requests();
    project.serve().await.ask(&format!("mutation {{ issueDelete(id: \"{}\") }}", global_id("a", "Issue", 5))).await;
    assert_eq!(service.only_request().values(), json!(["5"]));
}

#[tokio::test]
async fn a_column_is_typed_only_if_its_values_find_rows() {
    let rows = json!([{ "id": "1" }]);
    let users = Mock::new("type User { id: ID! } type Query { users: [User], user(id: ID!): User }");
    let users = finding(users.data(json!({ "users": rows })), "Query.user", "id", &rows).start().await;
    let sdl = "type Order { userId: Int } type Query { orders: [Order] } type Mutation { pay(userId: Int): Int }";
    for (key, count) in [(1, 2), (99, 0)] {
        let orders = Mock::new(sdl).data(json!({ "orders": [{ "userId": key }] })).start().await;
        let text = written(&init(&[("a", &users), ("b", &orders)]).await);
        assert_eq!(text.matches("\nid_types.").count(), count, "{text}");
    }
}

#[tokio::test]
async fn a_service_that_refuses_every_sample_still_gets_a_config() {
    let service = Mock::new(CARDS).start().await;
    service.intercept(|_, _| Reply::raw(401, "who are you?"));
    assert!(written(&init(&[("a", &service)]).await).contains("not tried: a service wants credentials"));
}
