//! The plan cache is bounded by weights, so a weight must cover what the allocator holds, and not much more.

use std::sync::Arc;

use allocation_counter::measure;

use super::costly::{Costly, costly_operations};
use super::services::stitched;
use crate::internals::Stitched;
use crate::operation::{Variables, parse_operation};
use crate::plan::{Options, Rejected, plan};

/// Makes a value, and gives it with the bytes that it holds.
fn held<T>(make: impl FnOnce() -> T) -> (Arc<T>, usize) {
    let mut value = None;
    let bytes = measure(|| value = Some(Arc::new(make()))).bytes_current;
    (value.unwrap(), bytes.try_into().unwrap())
}

#[track_caller]
fn assert_covers(what: &str, weight: usize, held: usize, recipe: &str) {
    assert!((held..=held * 4 / 3).contains(&weight), "the {what} holds {held} bytes and weighs {weight}, for {recipe}");
}

fn assert_weights(stitched: &Stitched, Costly { recipe, query, variables }: &Costly) {
    let (graph, limits, budget) = (&stitched.graph, &stitched.config.settings.limits, &stitched.budget());
    let (operation, bytes) = held(|| parse_operation(graph, limits, query, Some("Main"), budget).unwrap());
    assert_covers("operation", operation.weight(), bytes, recipe);

    let mut variables = Variables::parse(variables.as_bytes(), limits, budget).unwrap();
    variables.coerce(&graph.schema, &operation, budget).unwrap();
    let variant = &variables.variant(&operation, true).unwrap();
    let options = Options { variant, tracks_nodes: true, keeps_parts: true, rejected: &Rejected::default() };
    let (plan, bytes) = held(|| plan(graph, &operation, options, budget).unwrap());
    assert_covers("plan", plan.weight(), bytes, recipe);
}

/// Libraries keep what they allocate on first use, which is no part of any operation.
fn warmed_up() -> Stitched {
    let stitched = stitched("");
    stitched.plan("{ __typename __schema { description } item { owner { badge } } }", "").unwrap();
    stitched
}

#[test]
fn weights_cover_what_costly_operations_hold() {
    let stitched = warmed_up();
    costly_operations(2000, 6).for_each(|costly| assert_weights(&stitched, &costly));
}

#[test]
fn weights_cover_what_ordinary_operations_hold() {
    let stitched = warmed_up();
    let own_alias = format!("query Main {{ item {{ _{}: name }} }}", "x".repeat(1000));
    let escapes = format!(r#"query Main {{ item {{ echo(text: "{}") }} }}"#, r"\u0041".repeat(1000));
    for query in [
        "query Main { __typename }",
        "query Main { item { name } }",
        "query Main @mark(text: \"a\") { item { name } a: item { owner { id score } } }",
        "query Main($id: ID! = 1) { node(id: $id) { id ... on User { name badge friends { score } } } }",
        "query Main($on: Boolean = true) { item { name @skip(if: $on) ... @defer(if: $on) { owner { badge } } } }",
        "query Main($grid: [[Int!]!]) { item { a: echo(grid: $grid) b: echo(grid: [[1, 2], [3]]) } }",
        "query Main { item { echo(json: { a: 1.5, b: [null, true, WORD], c: \"\"\"\n  block\n  text\"\"\" }) } }",
        "query Main { item { ... on T0 { __a: name k: name } ... on T1 { k: note } } __b: item { name } }",
        "query Main { __schema { types { name fields(includeDeprecated: true) { name type { ofType { name } } } } } }",
        "\"A description\" query Main { ...A } # A comment\n fragment A on Query @mark { item { tags @stream } }",
        "query Main { item { name } } query Other { ...A } fragment A on Query { item { note } }",
        "mutation Main { a: touch(id: 1) { echo(ids: [1]) } __b: touch { owner { score } root { item { name } } } }",
        &own_alias,
        &escapes,
    ] {
        assert_weights(&stitched, &Costly { recipe: query.into(), query: query.into(), variables: String::new() });
    }
}
