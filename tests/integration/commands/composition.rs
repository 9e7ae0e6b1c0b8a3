//! What becomes of a name that several services use, as `schema` prints it.

use apollo_compiler::Schema;
use apollo_compiler::schema::ExtendedType;
use apollo_compiler::validation::Valid;

use crate::support::{Project, Shop};

async fn stitched(a: &str, b: &str) -> Valid<Schema> {
    let sdl = Project::of_schemas(&[("a", a, ""), ("b", b, "")], "").run(&["schema"]).await.success();
    Schema::parse_and_validate(&sdl, "stitched.graphql").unwrap_or_else(|bad| panic!("{}", bad.errors))
}

/// A type's members, sorted.
fn members(schema: &Schema, name: &str) -> Vec<String> {
    let mut members: Vec<_> = match &schema.types[name] {
        ExtendedType::Object(ty) => ty.fields.values().map(|field| format!("{}: {}", field.name, field.ty)).collect(),
        ExtendedType::InputObject(ty) => {
            ty.fields.values().map(|field| format!("{}: {}", field.name, field.ty)).collect()
        }
        ExtendedType::Enum(ty) => ty.values.keys().map(ToString::to_string).collect(),
        ExtendedType::Union(ty) => ty.members.iter().map(|member| member.to_string()).collect(),
        other => panic!("unexpected {other}"),
    };
    members.sort();
    members
}

#[tokio::test]
async fn the_shop() {
    let shop = Shop::start().await;
    insta::assert_snapshot!(Project::new(&shop.config("")).run(&["schema"]).await.success());
}

#[tokio::test]
async fn outputs_take_the_looser_nullability_and_inputs_the_stricter() {
    let schema = stitched(
        r#"type Query { a(in: In): Out } "One" type Out { x: Int!, y: [Int]!, z: Int! } input In { x: Int!, y: [Int]!, z: Int }"#,
        r#"type Query { b(in: In): Out } "Two" type Out { x: Int, y: [Int!], z: Int! } input In { x: Int, y: [Int!], z: Int }"#,
    );
    let schema = schema.await;
    assert_eq!(members(&schema, "Out"), ["x: Int", "y: [Int]", "z: Int!"]);
    assert_eq!(members(&schema, "In"), ["x: Int!", "y: [Int!]!", "z: Int"]);
}

#[tokio::test]
async fn output_enums_and_unions_unite_and_input_enums_intersect() {
    let schema = stitched(
        "type Query { a(in: In): Out, x: U } enum In { A, BOTH } enum Out { A, BOTH } union U = A type A { n: Int }",
        "type Query { b(in: In): Out, y: U } enum In { B, BOTH } enum Out { B, BOTH } union U = B type B { n: Int }",
    );
    let schema = schema.await;
    assert_eq!(members(&schema, "Out"), ["A", "B", "BOTH"]);
    assert_eq!(members(&schema, "In"), ["BOTH"]);
    assert_eq!(members(&schema, "U"), ["A", "B"]);
}

#[tokio::test]
async fn the_order_of_the_services_in_the_config_does_not_matter() {
    let (a, b) =
        (("a", "type Query { z: Z } type Z { n: Int }", ""), ("b", "type Query { y: Y } type Y { n: Int }", ""));
    let print = async |services: &[_]| Project::of_schemas(services, "").run(&["schema"]).await.success();
    assert_eq!(print(&[a, b]).await, print(&[b, a]).await);
}

#[tokio::test]
async fn each_conflict_names_both_services_and_its_place() {
    for (a, b, place) in [
        ("type T { x: Int }", "type T { x: String }", "T.x"),
        ("type T { x: Int }", "type T { x: [Int] }", "T.x"),
        ("type T { x: Int }", "type T { x: Int, y: Int }", "T.y"),
        ("type T { x(n: Int): Int }", "type T { x: Int }", "T.x(n:)"),
        ("type T { x(n: Int = 1): Int }", "type T { x(n: Int = 2): Int }", "T.x(n:)"),
        ("type T { x: Int }", "enum T { X }", "`T`"),
        ("type T { x(in: In): Int } input In { a: Int }", "type T { x(in: In): Int } input In { b: Int }", "In.a"),
        ("type T { x(e: E): E } enum E { A }", "type T { x(e: E): E } enum E { A, B }", "E.B"),
        ("type T { x(e: E): Int } enum E { A }", "type T { x(e: E): Int } enum E { B }", "`E`"),
        ("scalar T type Mutation { m: Int }", "scalar T type Mutation { m: Int }", "Mutation.m"),
        ("scalar T extend type Query { q: Int }", "scalar T extend type Query { q: Int }", "Query.q"),
    ] {
        let (left, right) = (format!("type Query {{ a: T }} {a}"), format!("type Query {{ b: T }} {b}"));
        let report =
            Project::of_schemas(&[("left", &left, ""), ("right", &right, "")], "").run(&["check"]).await.failure();
        for expected in ["`left`", "`right`", place, "rename"] {
            assert!(report.contains(expected), "no {expected} for `{a}` and `{b}`:\n{report}");
        }
    }
}

#[tokio::test]
async fn a_schema_that_breaks_only_a_newer_rule_composes_with_a_warning() {
    let sdl = "interface Named { name: String } type Query implements Named { name: String @deprecated }";
    let outcome = Project::of_schemas(&[("old", sdl, "")], "").run(&["check"]).await;
    assert!(outcome.stderr.contains("Query.name"), "{}", outcome.stderr);
    outcome.success();
}

#[tokio::test]
async fn an_input_that_no_service_requires_stays_optional() {
    let schema = stitched(
        "type Query { a(page: Page): Int } input Page { size: Int! = 10, from: Int! = 0, to: Int! = 9 }",
        "type Query { b(page: Page): Int } input Page { size: Int, from: Int!, to: Int! = 9 }",
    );
    let schema = schema.await;
    assert_eq!(members(&schema, "Page"), ["from: Int!", "size: Int", "to: Int!"]);
}

#[tokio::test]
async fn node_keeps_the_fields_that_all_node_types_have() {
    let a = "interface Node { id: ID!, created: String, tags(first: Int): [String], url: String }
        type A implements Node { id: ID!, created: String, tags(first: Int): [String], url: String }
        type Query { node(id: ID!): Node }";
    let b = "interface Node { id: ID! } type B implements Node { id: ID!, created: String!, tags: [String] }
        type Query { node(id: ID!): Node }";
    let schema = stitched(a, b).await;
    let fields: Vec<_> = schema.get_interface("Node").unwrap().fields.keys().map(|name| name.as_str()).collect();
    assert_eq!(fields, ["id", "created"]);
    let warnings = Project::of_schemas(&[("a", a, ""), ("b", b, "")], "").run(&["check"]).await.stderr;
    assert!(warnings.contains("`Node.tags`") && warnings.contains("`Node.url`"), "{warnings}");
}

#[tokio::test]
async fn a_merged_interface_makes_no_node_of_a_type_without_a_global_id() {
    let schema = stitched(
        "interface Node { id: ID! } interface Actor implements Node { id: ID! }
         type User implements Node & Actor { id: ID! } type Query { node(id: ID!): Node }",
        "interface Actor { id: ID! } type Bot implements Actor { id: ID! } type Query { bot: Bot }",
    );
    let schema = schema.await;
    assert_eq!(["User", "Actor", "Bot"].map(|name| schema.is_subtype("Node", name)), [true, false, false]);
}
