//! Types without members, and what depends on them.

use apollo_compiler::Schema;

use crate::support::{Gateway, Mock, Project, json};

/// The stitched schema, which must be valid, and what `check` prints, each on one line.
async fn composed(services: &[(&str, &str, &str)], rest: &str) -> (String, String) {
    let project = Project::of_schemas(services, rest);
    let (schema, check) = (project.run(&["schema"]).await.success(), project.run(&["check"]).await);
    Schema::parse_and_validate(&schema, "stitched").unwrap();
    let on_one_line = |text: &str| text.split_whitespace().filter(|word| *word != "│").collect::<Vec<_>>().join(" ");
    (on_one_line(&schema), on_one_line(&(check.stdout + &check.stderr)))
}

#[tokio::test]
async fn each_kind_is_left_out_with_what_needs_it() {
    for (types, field, kept, named) in [
        ("type Void", "f: Void", "", "`Query.f`"),
        ("interface Void type T implements Void { n: Int }", "f: Void t: T", "t: T ", "`Query.f`"),
        ("union Void", "f: [Void!]!", "", "`Query.f`"),
        ("enum Void", "f(by: [Void!]): Int", "f: Int ", "`Query.f(by:)`"),
        ("input Void", "f(set: Void!): Int", "", "`Query.f`"),
        ("input Void", "f(set: Void! = {}): Int", "f: Int ", "`Query.f(set:)`"),
        ("input Void input I { v: Void!, n: Int }", "f(i: I): Int", "f: Int ", "`I` and `Query.f(i:)`"),
        ("input Void input I { v: Void, n: Int }", "f(i: I! = { v: {} }): Int", "f(i: I): Int ", "`I.v`"),
        ("type Void type Box { v: Void } union U = Box | Void", "f: U", "", "`Box`, `U` and `Query.f`"),
        ("input Void {\n}", "f(set: Void = {}): Int", "f: Int ", "`Query.f(set:)`"),
    ] {
        let (schema, report) = composed(&[("s", &format!("{types} type Query {{ ok: Int {field} }}"), "")], "").await;
        assert!(schema.contains(&format!("type Query {{ ok: Int {kept}}}")) && !schema.contains("Void"), "{schema}");
        assert!(
            report.contains("`Void` of `s` left out") && report.contains(&format!("leaves out {named}")),
            "{report}"
        );
    }
}

#[tokio::test]
async fn empty_roots_are_left_out() {
    let hollow = "schema { query: q mutation: m subscription: s } type q type m type s { n(v: V!): Int } input V";
    let (schema, report) = composed(&[("a", "type Query { ok: Int }", ""), ("b", hollow, "")], "").await;
    assert!(!schema.contains("Mutation") && !schema.contains("Subscription"), "{schema}");
    assert!(report.contains("`q`, `m` and `V` of `b` left out"), "{report}");
}

#[tokio::test]
async fn an_empty_node_interface_is_left_out_only_if_nothing_implements_it() {
    let (_, report) = composed(&[("s", "interface Node type Query { ok: Int node(id: ID!): Node }", "")], "").await;
    assert!(report.contains("`Node` of `s` left out"), "{report}");
    let sdl = "interface Node type T implements Node { id: ID! } type Query { t: T node(id: ID!): Node }";
    let (schema, report) = composed(&[("s", sdl, "")], "").await;
    assert!(schema.contains("type T implements Node") && !report.contains("left out"), "{schema} {report}");
}

#[tokio::test]
async fn there_is_no_warning_of_a_type_that_is_hidden_or_that_a_link_fills() {
    let sdl = "input Void type Shelf type Query { n(v: Void): Int shelf: Shelf }";
    let (schema, report) = composed(&[("s", sdl, "hide = ['Void']")], "[links.'Shelf.n']\nto = 'Query.n'").await;
    assert!(schema.contains("type Shelf { n: Int }"), "{schema}");
    assert!(!report.contains("left out"), "{report}");
}

#[tokio::test]
async fn a_service_whose_introspection_has_empty_types_is_served() {
    let sdl = "input Set { a: Int } enum Column { A } type Query { rows(set: Set, by: [Column!], limit: Int): Int }";
    let service = Mock::new(sdl).data(json!({ "rows": 1 })).start().await;
    service.intercept_introspection(|_, execute| {
        let mut reply = execute();
        let types = reply.body.pointer_mut("/data/__schema/types").and_then(|types| types.as_array_mut());
        for ty in types.into_iter().flatten() {
            (ty["inputFields"], ty["enumValues"]) = (json!([]), json!([]));
        }
        reply
    });
    let gateway = Gateway::start(&service.table("s", "")).await;
    gateway.ask("{ rows(limit: 1) }").await.assert_data(json!({ "rows": 1 }));
    assert!(gateway.logged("`Set` and `Column` of `s` left out").await.contains("WARN"));
}
