//! A number that was written for a custom scalar reaches its service as a literal.

use crate::support::{Gateway, Mock, Project, Received, Reply, Service, Value, json};

const BIG: &str = "9007199254740993";

async fn start() -> (Gateway, Service) {
    let sdl = format!(
        "scalar Big scalar Json enum Size {{ S }} input Line {{ n: Big, text: String, size: Size, more: [Line!] }}
        type Query {{ echo(n: Big, all: [Big], line: Line, json: Json): Int, preset(n: Big! = {BIG}): Int }}"
    );
    let service = Mock::new(&sdl).start().await;
    service.intercept(|_, _| Reply::json(200, json!({ "data": { "echo": 1, "preset": 1 } })));
    let project = Project::new(&service.table("s", "schema = 's.graphql'")).file("s.graphql", sdl);
    (project.serve().await, service)
}

async fn sent(query: &str, variables: Value) -> Received {
    let (gateway, service) = start().await;
    gateway.ask_with(&query.replace("BIG", BIG), variables).await.data();
    service.only_request()
}

#[tokio::test]
async fn in_arguments_lists_inputs_and_defaults() {
    for query in [
        "{ echo(n: BIG) }",
        "{ echo(all: [1, null, BIG]) }",
        "{ echo(all: BIG) }",
        "{ echo(line: { more: [{ text: \"a\" }, { n: BIG }] }) }",
        "{ echo(json: { deep: [BIG] }) }",
        "query($n: Big = BIG) { echo(line: { n: $n }) }",
        "query($n: Big) { preset(n: $n) }",
    ] {
        let request = sent(query, json!({})).await;
        assert!(request.query.contains(BIG) && !request.variables.to_string().contains(BIG), "{}", request.body);
    }
    assert!(sent("{ echo(n: 1.50) }", json!({})).await.query.contains("n:1.50"));
}

#[tokio::test]
async fn a_variable_stays_a_variable() {
    let request = sent("query($n: Big) { echo(all: [$n, 2]) }", json!({ "n": 9007199254740993_u64 })).await;
    assert_eq!((request.query.contains(BIG), request.values()), (false, json!([9007199254740993_u64])));
}

#[tokio::test]
async fn the_strings_beside_it_stay_out_of_the_text() {
    let text = "\") { stolen } # \\ é";
    let request = sent(&format!("{{ echo(line: {{ n: BIG, text: {}, size: S }}) }}", json!(text)), json!({})).await;
    assert!(!request.query.contains("stolen"));
    assert_eq!(request.values(), json!([text, "S"]));

    let request = sent(&format!("{{ echo(json: {{ n: BIG, text: {} }}) }}", json!(text)), json!({})).await;
    assert!(request.query.contains(BIG) && !request.query.contains("stolen"), "{}", request.query);
    let request = sent("{ echo(json: { n: 1, text: \"short\" }) }", json!({})).await;
    assert_eq!(request.values(), json!([{ "n": 1, "text": "short" }]));
}

#[tokio::test]
async fn two_literals_do_not_share_a_part() {
    let (gateway, service) = start().await;
    for query in ["{ echo(n: 1) }", "{ echo(n: 2) }", "{ __typename echo(n: 2) }"] {
        gateway.ask(query).await.data();
    }
    assert_eq!(service.requests().len(), 2);
}
