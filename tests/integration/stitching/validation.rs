//! An invalid operation is refused whole, with its place, before any service is asked.

use crate::support::{Gateway, Mock, Service, json};

const SDL: &str = "
    directive @oneOf on INPUT_OBJECT
    scalar Json enum Size { S }
    input Filter { n: Int, required: Int! = 1 } input Choice @oneOf { a: Int, b: Int }
    type Cat { name: String, age: Int } type Dog { name: String!, age: Int } union Pet = Cat | Dog
    type Query {
        pet: Pet, cat: Cat, need(n: Int!): Int
        f(n: Int, list: [Int!], filter: Filter, choice: Choice, json: Json, size: Size, id: ID, text: String): Int
    }";

async fn start() -> (Gateway, Service) {
    let service = Mock::new(SDL).data(json!({ "pet": { "__typename": "Dog", "age": 3 }, "f": 1 })).start().await;
    // The mock's introspection is too old to tell of `@oneOf`.
    let project = crate::support::Project::new(&service.table("s", "schema = 's.graphql'")).file("s.graphql", SDL);
    (project.serve().await, service)
}

#[tokio::test]
async fn each_rule_of_the_spec_is_enforced() {
    let (gateway, service) = start().await;
    for query in [
        "{ nothing }",
        "{ cat }",
        "{ f { x } }",
        "{ pet { name } }",
        "{ need }",
        "{ need(n: null) }",
        "{ f(nothing: 1) }",
        "{ f(n: 1, n: 2) }",
        "{ f(list: [1]) f(list: [1, 2]) }",
        "{ f(json: { a: [] }) ... { f(json: { a: [1] }) } }",
        "{ f(n: 1.5) }",
        "{ f(n: 2147483648) }",
        "{ f(size: \"S\") }",
        "{ f(size: XL) }",
        "{ f(id: 1.5) }",
        "{ f(list: [null]) }",
        "{ f(filter: { nothing: 1 }) }",
        "{ f(filter: { n: 1, n: 2 }) }",
        "{ f(choice: {}) }",
        "{ f(choice: { a: 1, b: 2 }) }",
        "{ f(choice: { a: null }) }",
        "{ f(n: 1) f(n: 2) }",
        "{ cat { x: name x: age } }",
        "{ cat { x: name x: __typename } }",
        "{ pet { ... on Cat { name } ... on Dog { name } } }",
        "{ ...Missing }",
        "{ f } fragment Unused on Cat { name }",
        "{ cat { ...A } } fragment A on Cat { ...A }",
        "{ cat { ...A } } fragment A on Cat { name } fragment A on Cat { age }",
        "{ cat { ... on Dog { age } } }",
        "{ ... on Size { f } }",
        "{ f @nothing }",
        "{ f @skip(if: true) @skip(if: false) }",
        "query @skip(if: true) { f }",
        "{ f(n: $undefined) }",
        "{ f(json: { deep: [$undefined] }) }",
        "query($unused: Int) { f }",
        "query($n: Int, $n: Int) { f(n: $n) }",
        "query($n: Cat) { f(n: $n) }",
        "query($n: Int = \"one\") { f(n: $n) }",
        "query($n: Int) { need(n: $n) }",
        "query($n: Int) { f(list: [$n]) }",
        "query($n: String) { f(filter: { n: $n }) }",
        "query($n: Int) { f(choice: { a: $n }) }",
        "{ f } { f }",
        "mutation { f }",
        "{ f } type Extra { n: Int }",
    ] {
        let answer = gateway.ask(query).await;
        assert_eq!(answer.codes().first(), Some(&"GRAPHQL_VALIDATION_FAILED"), "{query}: {}", answer.text);
        assert!(
            answer.body.get("data").is_none() && answer.errors()[0]["locations"].is_array(),
            "{query}: {}",
            answer.text
        );
    }
    assert!(service.requests().is_empty());
}

#[tokio::test]
async fn what_only_looks_invalid_is_accepted() {
    let (gateway, _service) = start().await;
    for query in [
        "query($n: Int) { f(json: { deep: [$n] }) }",
        "query($n: Int = 1) { f(list: [$n]) }",
        "query($n: Int) { f(filter: { required: $n }) }",
        "{ f(list: 1, id: 1, choice: { a: 1 }) }",
        "{ f(n: 1, size: S) f(size: S, n: 1) }",
        "\u{feff}# a comment\n{ ,, f, }",
    ] {
        assert_eq!(gateway.ask(query).await.body, json!({ "data": { "f": 1 } }), "{query}");
    }
}

/// graphql-js does not compare the type of `__typename`, so deployed clients may rely on this.
#[tokio::test]
async fn operations_fragments_and_variables_may_have_descriptions() {
    let (gateway, service) = start().await;
    let query = r#""""Two
        lines, é""" query("Why" $text: String = "kept" "How many" $n: Int = 2) { ...F }
        "Shared" fragment F on Query { f(text: $text, n: $n) }"#;
    gateway.ask(query).await.assert_data(json!({ "f": 1 }));
    assert_eq!(service.only_request().values(), json!(["kept", 2]));
    let misspelled = gateway.ask("\"\"\"é\n\"\"\" query { nothing }").await;
    assert_eq!(misspelled.errors()[0]["locations"], json!([{ "line": 2, "column": 13 }]));
    assert_eq!(gateway.ask(r#""No shorthand" { f }"#).await.codes(), ["GRAPHQL_PARSE_FAILED"]);
}

#[tokio::test]
async fn an_aliased_typename_may_share_its_key_with_a_field_of_another_type() {
    let (gateway, _service) = start().await;
    let answer = gateway.ask("{ pet { ... on Cat { x: __typename } ... on Dog { x: age } } }").await;
    answer.assert_data(json!({ "pet": { "x": 3 } }));
    let answer = gateway.ask("{ pet { ... on Dog { x: __typename } ... on Cat { x: age } } }").await;
    answer.assert_data(json!({ "pet": { "x": "Dog" } }));
}

#[tokio::test]
async fn a_variable_that_does_not_fit_is_named() {
    let (gateway, service) = start().await;
    for (argument, ty, value) in [
        ("n", "Int!", json!(null)),
        ("n", "Int", json!("1")),
        ("n", "Int", json!(1.5)),
        ("n", "Int", json!(2_147_483_648_u32)),
        ("text", "String", json!(1)),
        ("id", "ID", json!(true)),
        ("size", "Size", json!("XL")),
        ("list", "[Int!]", json!([1, null])),
        ("filter", "Filter", json!({ "nothing": 1 })),
        ("filter", "Filter", json!({ "required": null })),
        ("choice", "Choice", json!({ "a": 1, "b": 2 })),
    ] {
        let query = format!("query($given: {ty}) {{ f({argument}: $given) }}");
        let answer = gateway.ask_with(&query, json!({ "given": value })).await;
        assert_eq!(answer.codes(), ["BAD_USER_INPUT"], "{query} {value}");
        assert!(answer.body.get("data").is_none() && answer.text.contains("given"), "{}", answer.text);
    }
    assert!(service.requests().is_empty());
}

#[tokio::test]
async fn errors_say_where_and_come_all_at_once() {
    let (gateway, _service) = start().await;
    let answer = gateway.ask("{\r\n  f(text: \"é\") first\r\n  second\r\n}").await;
    let places: Vec<_> = answer.errors().iter().map(|error| error["locations"][0].clone()).collect();
    assert_eq!(places, [json!({ "line": 2, "column": 16 }), json!({ "line": 3, "column": 3 })]);

    let answer = gateway.ask("{ f(n: ) }").await;
    assert_eq!(answer.codes()[0], "GRAPHQL_PARSE_FAILED");
    assert_eq!(answer.errors()[0]["locations"], json!([{ "line": 1, "column": 8 }]));
}
