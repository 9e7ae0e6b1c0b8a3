//! Arguments reach a service as the client meant them.

use crate::support::{Gateway, Mock, Service, json};

async fn start() -> (Gateway, Service) {
    let sdl = "scalar Json enum Size { S, L }
        input Patch { a: Int, b: Int = 5, list: [Int], inner: Patch }
        type Query { echo(plain: Int, preset: Int = 7, patch: Patch, text: String, sizes: [Size!], ratio: Float): Json }";
    let service = Mock::new(sdl).resolve("Query.echo", |call| call.args.clone()).start().await;
    (Gateway::start(&service.table("s", "")).await, service)
}

#[tokio::test]
async fn absent_null_and_defaulted_stay_distinct() {
    let (gateway, _service) = start().await;
    let by_variable = "query($n: Int) { echo(plain: $n, preset: $n) }";
    let with_default = "query($n: Int = 1) { echo(plain: $n, preset: $n) }";
    let in_object = "query($n: Int) { echo(patch: { a: $n, b: $n, list: [$n] }) }";
    let whole_object = "query($patch: Patch) { echo(patch: $patch) }";
    for (query, variables, arguments) in [
        ("{ echo }", json!({}), json!({ "preset": 7 })),
        ("{ echo(plain: null, preset: null) }", json!({}), json!({ "plain": null, "preset": null })),
        (by_variable, json!({}), json!({ "preset": 7 })),
        (by_variable, json!({ "n": null }), json!({ "plain": null, "preset": null })),
        (with_default, json!({}), json!({ "plain": 1, "preset": 1 })),
        (with_default, json!({ "n": null }), json!({ "plain": null, "preset": null })),
        (in_object, json!({}), json!({ "preset": 7, "patch": { "b": 5, "list": [null] } })),
        (in_object, json!({ "n": null }), json!({ "preset": 7, "patch": { "a": null, "b": null, "list": [null] } })),
        (whole_object, json!({ "patch": { "a": null } }), json!({ "preset": 7, "patch": { "a": null, "b": 5 } })),
    ] {
        assert_eq!(gateway.ask_with(query, variables.clone()).await.data()["echo"], arguments, "{query} {variables}");
    }
}

#[tokio::test]
async fn literals_are_coerced_as_the_spec_says() {
    let (gateway, _service) = start().await;
    let answer = gateway.ask("{ echo(sizes: L, ratio: 1.5e2, text: \"\"\"\n    two\n      lines\n\"\"\") }").await;
    assert_eq!(answer.data()["echo"], json!({ "preset": 7, "sizes": ["L"], "ratio": 150.0, "text": "two\n  lines" }));
}

#[tokio::test]
async fn client_data_is_never_pasted_into_the_query() {
    let text = "\") { stolen } # \\ \n \u{2028} é 😀";
    let literal = format!("{{ echo(text: {}) }}", json!(text));
    for query in [literal.as_str(), "query($text: String) { echo(text: $text) }"] {
        let (gateway, service) = start().await;
        assert_eq!(gateway.ask_with(query, json!({ "text": text })).await.data()["echo"]["text"], text);
        assert!(!service.only_request().query.contains("stolen"));
    }
}

#[tokio::test]
async fn a_service_gets_only_the_variables_that_it_needs() {
    let (gateway, service) = start().await;
    let query = "query($n: Int, $secret: String) { echo(plain: $n) other: echo(text: $secret) @skip(if: true) }";
    gateway.ask_with(query, json!({ "n": 1, "secret": "hunter2", "undeclared": "hunter2" })).await.data();
    assert!(!service.only_request().body.to_string().contains("hunter2"));
}
