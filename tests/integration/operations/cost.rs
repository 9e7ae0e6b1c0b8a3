//! `limits.cost` refuses an operation by its estimate, before any service is asked.

use crate::support::{Gateway, Mock, Project, Service, Value, json};

const SDL: &str = r#"
    directive @cost(weight: String!) on FIELD_DEFINITION | OBJECT | ARGUMENT_DEFINITION | INPUT_FIELD_DEFINITION
    directive @listSize(assumedSize: Int, slicingArguments: [String!], sizedFields: [String!], requireOneSlicingArgument: Boolean = true) on FIELD_DEFINITION
    interface Pet { name: String } type Cat implements Pet { name: String toys: [Toy] } type Dog implements Pet { name: String best: Toy }
    type Toy { name: String } type Gem @cost(weight: "7") { name: String }
    type Edge { node: Toy } type Box { toys: [Toy] } type Page { edges: [Edge] tags: [Toy] box: Box total: Int @cost(weight: "2.5") }
    input Window { size: Int fuzzy: Boolean @cost(weight: "20") }
    type Query {
        page(first: Int, last: Int): Page
        preset(limit: Int = 4): [Toy]
        toys: [Toy] grid: [[Toy]] pet: Pet gems(first: Int): [Gem] @listSize(assumedSize: 3)
        sized(a: Int, b: Int): Page @listSize(slicingArguments: ["a", "b"], sizedFields: ["edges"])
        search(window: Window, exact: Boolean @cost(weight: "5")): [Toy] @listSize(slicingArguments: ["window.size"])
    }
    type Mutation { play: Toy }"#;

async fn start(limit: u64) -> (Gateway, Service) {
    let service = Mock::new(SDL).start().await;
    let config = service.table("s", "schema = 's.graphql'") + &format!("[limits]\ncost = {limit}");
    (Project::new(&config).file("s.graphql", SDL).serve().await, service)
}

#[tokio::test]
async fn the_estimate_follows_page_sizes_and_the_directives() {
    let (gateway, service) = start(0).await;
    for (query, variables, cost) in [
        ("{ page(first: 5) { edges { node { name } } } }", Value::Null, 1 + 5 * 2),
        ("query($n: Int = 2) { page(first: 1, last: $n) { edges { __typename } } }", json!({ "n": 100 }), 1 + 100),
        ("{ page(first: -1) { total edges { __typename } } }", Value::Null, 1 + 3 + 10),
        ("{ page(first: 0) { edges { __typename } } }", Value::Null, 1 + 10),
        ("{ page(first: 1) { tags { name } } }", Value::Null, 1 + 10),
        ("{ page(first: 50) { tags { name } box { toys { name } } } }", Value::Null, 1 + 50 + 1 + 50),
        ("{ gems(first: 1) { name } }", Value::Null, 3 * 7),
        ("{ preset { name } }", Value::Null, 4),
        ("{ toys { name } ...F grid { name } } fragment F on Query { toys { name } }", Value::Null, 10 + 100),
        (
            "query($no: Boolean!) { toys @skip(if: $no) { name } ... @defer { preset { name } } }",
            json!({ "no": true }),
            4,
        ),
        ("{ pet { ... on Cat { toys { name } } ... on Dog { best { name } } } }", Value::Null, 1 + 10),
        ("{ gems { name } }", Value::Null, 3 * 7),
        ("{ sized(b: 2) { edges { __typename } tags { name } } }", Value::Null, 1 + 2 + 10),
        ("{ search(window: { size: 6, fuzzy: true }, exact: false) { name } }", Value::Null, 6 + 20 + 5),
        ("mutation { play { name } }", Value::Null, 10 + 1),
    ] {
        let answer = gateway.ask_with(query, variables).await;
        let message = format!("The estimated cost of {cost} exceeds the limit of 0 set by `limits.cost`");
        assert_eq!(
            (answer.codes(), &answer.errors()[0]["message"]),
            (vec!["LIMIT_EXCEEDED"], &json!(message)),
            "{query}"
        );
    }
    assert!(service.requests().is_empty());
    gateway.ask("{ __typename __schema { types { name } } }").await.data();
}

#[tokio::test]
async fn an_operation_at_the_limit_runs_and_a_cached_one_does_not_admit_a_dearer_one() {
    let (gateway, _service) = start(6).await;
    let ask = async |n| {
        gateway.ask_with("query($n: Int) { page(first: $n) { edges { __typename } } }", json!({ "n": n })).await
    };
    ask(5).await.data();
    assert_eq!(ask(6).await.codes(), ["LIMIT_EXCEEDED"]);
}

#[tokio::test]
async fn a_field_may_require_exactly_one_length() {
    let (gateway, _service) = start(1000).await;
    for arguments in ["", "(a: 1, b: 1)", "(a: null)"] {
        let answer = gateway.ask(&format!("{{ sized{arguments} {{ total }} }}")).await;
        assert!(answer.text.contains("`Query.sized` needs a length in exactly one of `a`, `b`"), "{}", answer.text);
    }
}

#[tokio::test]
async fn a_subgraphs_directives_count_under_their_imported_names_and_through_links() {
    let sdl = r#"extend schema @link(url: "https://specs.apollo.dev/federation/v2.9", import: [{ name: "@cost", as: "@price" }])
        type Row { key: Int } type Query { rows: [Row] @federation__listSize(assumedSize: 2) slow(key: Int): Int @price(weight: 50) }"#;
    let rest = "[links.'Row.slow']\nto = 'Query.slow'\nargs = { key = 'key' }\n[limits]\ncost = 100";
    let gateway = Project::of_schemas(&[("s", sdl, "kind = 'federation'")], rest).serve().await;
    assert!(gateway.ask("{ rows { slow } }").await.text.contains("The estimated cost of 102 "));

    let broken = sdl.replace("assumedSize: 2", r#"slicingArguments: ["first"]"#);
    let said = Project::of_schemas(&[("s", &broken, "kind = 'federation'")], rest).run(&["check"]).await.failure();
    assert!(said.contains(r#"`@listSize` names "first", which does not exist"#), "{said}");
}

#[tokio::test]
async fn a_length_counts_under_a_new_name_and_as_a_links_constant() {
    let sdl = "type Row { key: Int } type Query { row: Row rows(key: Int, first: Int): [Row] }";
    let rest = "[links]
        'Row.many' = { to = 'Query.rows', args.key = 'key', values.take = 900 }
        'Row.some' = { to = 'Query.rows', args.key = 'key' }
        [limits]
        cost = 1";
    let gateway = Project::of_schemas(&[("s", sdl, "rename = { 'Query.rows(first:)' = 'take' }")], rest).serve().await;
    for (query, cost) in [
        ("{ rows(take: 500) { key } }", 500),
        ("{ row { many { key } } }", 901),
        ("{ row { some(take: 70) { key } } }", 71),
    ] {
        let answer = gateway.ask(query).await;
        assert!(answer.text.contains(&format!("The estimated cost of {cost} ")), "{}", answer.text);
    }
}
