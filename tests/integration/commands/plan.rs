//! `plan`.

use crate::support::{Project, Shop};

async fn plan(document: &str, options: &[&str]) -> String {
    let shop = Shop::start().await;
    let project = Project::new(&shop.config("")).file("operation.graphql", document);
    let printed = project.run(&[&["plan", "operation.graphql"], options].concat()).await.success();
    assert_eq!(shop.request_counts(), [0, 0, 0]);
    printed
}

#[tokio::test]
async fn joins_and_links() {
    let query = "query Front { products { name seller { name listings(first: 2) { price } } reviews { stars } } }";
    insta::assert_snapshot!(plan(query, &[]).await);
}

#[tokio::test]
async fn node() {
    let query = "query Refetch($id: ID!) { node(id: $id) { id ... on User { name reviews { body } } } }";
    insta::assert_snapshot!(plan(query, &[]).await);
}

#[tokio::test]
async fn mutation() {
    let query = r#"mutation Sale($id: ID!) {
        setPrice(id: 1, price: 5) { averageRating } renameUser(id: $id, name: "Eve") { name }
    }"#;
    insta::assert_snapshot!(plan(query, &[]).await);
}

#[tokio::test]
async fn options_pick_the_operation_and_its_conditions() {
    let document =
        "query A { users { name } } query B($more: Boolean!) { products { name averageRating @include(if: $more) } }";
    let with = plan(document, &["--operation", "B"]).await;
    assert!(with.contains("averageRating") && !with.contains("users"), "{with}");
    let without = plan(document, &["--operation", "B", "--variables", r#"{"more":false}"#]).await;
    assert!(without.contains("products") && !without.contains("averageRating"), "{without}");
}

#[tokio::test]
async fn an_invalid_operation_is_shown_in_its_file() {
    let project =
        Project::of_schemas(&[("s", "type Query { name: String }", "")], "").file("bad.graphql", "{\n  nmae\n}\n");
    insta::assert_snapshot!(project.run(&["plan", "bad.graphql"]).await.failure());
}

#[tokio::test]
async fn variables_that_are_given_must_fit_their_types() {
    let document = "query ($short: Boolean!, $n: Int!) { name(n: $n) @skip(if: $short) }";
    let project =
        Project::of_schemas(&[("s", "type Query { name(n: Int!): String }", "")], "").file("q.graphql", document);
    project.run(&["plan", "q.graphql", "--variables", r#"{"short":false}"#]).await.success();
    for variables in [r#"{"short":"yes"}"#, r#"{"short":1}"#] {
        let report = project.run(&["plan", "q.graphql", "--variables", variables]).await.failure();
        assert!(report.contains("`$short` must be of type `Boolean!`"), "{report}");
    }
}
