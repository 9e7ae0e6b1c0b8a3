//! Every valid operation has a plan, and running it on any answers gives JSON. Neither takes much memory.
//!
//! An input is a query, its variables and the services' answers, separated by `~`.
#![no_main]

use std::sync::LazyLock;

use nodestitch::internals::{Stitched, parse_json};

const CONFIG: &str = r#"
limits = { fields = 2000, tokens = 20_000, work = 20_000_000, response_size = "1MiB" }
services.a = { url = "http://127.0.0.1:1", ids = "relay", owns = ["User"] }
services.b = { url = "http://127.0.0.1:1", owns = ["Item"], types.Item.lookup = "Query.items(ids:)", id_types = { "Item.by" = "User" } }
services.c = { url = "http://127.0.0.1:1", kind = "federation" }
links."Item.user" = { to = "User", from = "by" }
links."User.sold" = { to = "Query.sold", args = { by = "id" } }
"#;

const SCHEMAS: [&str; 3] = [
    "interface Node { id: ID! } interface Named { name: String } type Viewer { me: User }
     type User implements Node & Named { id: ID! name: String pals(n: Int! = 1): [User!] }
     directive @loud(n: Int) on FIELD | QUERY | FRAGMENT_SPREAD | INLINE_FRAGMENT | FRAGMENT_DEFINITION
     type Query { node(id: ID!): Node viewer: Viewer named: [Named] query: Query! } type Mutation { rename(id: ID!): User }",
    "scalar JSON enum Size { S M } input Where { ids: [ID!] size: Size or: [Where!] json: JSON } union Any = Item | Viewer
     type Viewer { cart: [Item!]! } type Item { id: ID! by: ID size: Size! json: JSON }
     type Query { items(ids: [ID!]!): [Item!]! sold(by: ID!, where: Where): [[Item]] viewer: Viewer any: Any }",
    r#"extend type Item @key(fields: "id") { id: ID! @external json: JSON @external cost: Int @requires(fields: "json") } scalar JSON
       type Query { top: [Item] }"#,
];

/// A plan may count 16 MiB under these limits, and its tables are there twice while they grow.
const MOST_BYTES: u64 = 96 << 20;

static GRAPH: LazyLock<Stitched> = LazyLock::new(|| Stitched::new(CONFIG, &SCHEMAS).unwrap());

libfuzzer_sys::fuzz_target!(|text: &str| {
    LazyLock::force(&GRAPH);
    // libFuzzer's own limit is a flag, and by default far above what a request may take.
    let peak = allocation_counter::measure(|| plan_and_run(text)).bytes_max;
    assert!(peak <= MOST_BYTES, "the request took {peak} bytes");
});

fn plan_and_run(text: &str) {
    let mut parts = text.split('~');
    match GRAPH.plan(parts.next().unwrap_or_default(), parts.next().unwrap_or_default()) {
        Ok(planned) => {
            let respond = |_: &str, request: &[u8]| {
                assert!(parse_json(request));
                parts.next().unwrap_or(r#"{"data":{}}"#).to_owned().into()
            };
            assert!(GRAPH.execute(&planned, respond).is_none_or(|response| parse_json(&response)));
        }
        Err(refusal) => assert!(!refusal.contains(r#""code":"INTERNAL_ERROR""#), "{refusal}"),
    }
}
