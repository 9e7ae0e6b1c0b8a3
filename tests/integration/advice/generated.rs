//! Schemas of the kind that a tool generates from a database, which share most of their names.

use super::printed;
use super::trial::{Case, Layout};

fn postgraphile(column: &str) -> String {
    let mut sdl = "scalar Cursor interface Node { nodeId: ID! }
        type PageInfo { hasNextPage: Boolean!, startCursor: Cursor, endCursor: Cursor }
        type Query implements Node { query: Query!, nodeId: ID!, node(nodeId: ID!): Node } type Mutation { noop: Int }"
        .to_owned();
    for table in ["User", "Post"] {
        let field = table.to_lowercase();
        sdl += &format!(
            " type {table} implements Node {{ nodeId: ID!, id: Int!, {column}: String }}
            type {table}sEdge {{ cursor: Cursor, node: {table} }}
            type {table}sConnection {{ nodes: [{table}]!, edges: [{table}sEdge!]!, pageInfo: PageInfo! }}
            input {table}Condition {{ id: Int, {column}: String }} enum {table}sOrderBy {{ NATURAL, {column}_ASC }}
            type Create{table}Payload {{ {field}: {table}, query: Query }}
            extend type Query {{
              all{table}s(after: Cursor, orderBy: [{table}sOrderBy!] = [NATURAL], condition: {table}Condition): {table}sConnection
              {field}ById(id: Int!): {table}, {field}(nodeId: ID!): {table}
            }}
            extend type Mutation {{ create{table}(input: {table}Condition!): Create{table}Payload }}"
        );
    }
    sdl
}

fn hasura(column: &str) -> String {
    let mut sdl = "schema { query: query_root, mutation: mutation_root, subscription: subscription_root }
        directive @cached(ttl: Int! = 60) on QUERY input Int_comparison_exp { _eq: Int }
        type query_root type mutation_root type subscription_root"
        .to_owned();
    for table in ["users", "posts"] {
        let reads = format!("{table}(where: {table}_bool_exp): [{table}!]!, {table}_by_pk(id: Int!): {table}");
        sdl += &format!(
            " type {table} {{ id: Int!, {column}: String }} type {table}_mutation_response {{ returning: [{table}!]! }}
            input {table}_bool_exp {{ _and: [{table}_bool_exp!], id: Int_comparison_exp }}
            extend type query_root {{ {reads} }} extend type subscription_root {{ {reads} }}
            extend type mutation_root {{ delete_{table}(where: {table}_bool_exp!): {table}_mutation_response }}"
        );
    }
    sdl
}

pub(super) fn copies() -> Vec<Case> {
    let two = |a: String, b: String| Case::new("is declared by").service("blog", &a, "").service("shop", &b, "");
    let own = " type Cart implements Node { nodeId: ID!, userId: ID } extend type Query { cart: Cart }";
    vec![
        two(postgraphile("name"), postgraphile("name")),
        two(postgraphile("name"), postgraphile("title")).service("wiki", &postgraphile("text"), ""),
        two(hasura("name"), hasura("name")),
        two(hasura("name"), hasura("title")),
        two(postgraphile("name"), postgraphile("name") + own)
            .rest("[links]\n'User.cart' = { to = 'Query.cart' }\n[cache.rules]\nCart = { ttl = '1s' }"),
    ]
}

#[tokio::test]
async fn prefixes_come_first_and_settle_every_collision() {
    for case in copies() {
        for error in printed::read(&case.check().await).iter().filter(|it| it.is_error) {
            let keys: Vec<_> = error.choices[0].lines.iter().filter_map(|line| line.text.split(' ').next()).collect();
            assert!(keys.contains(&"prefix") && keys.contains(&"root_prefix"), "{error:?}");
        }
        for layout in [Layout::Bare, Layout::InlineTables, Layout::SubTables] {
            case.follow(layout).await;
        }
    }
}

#[tokio::test]
async fn services_that_share_a_node_on_purpose_get_no_prefix_for_types() {
    let sdl = "interface Node { id: ID! } type User implements Node { id: ID! } type Viewer { me: User }
        type Query { node(id: ID!): Node, viewer: Viewer, a: Int, b: Int, c: Int, d: Int, e: Int }";
    let case = Case::new("is declared by").service("blog", sdl, "owns = ['User']").service("shop", sdl, "");
    let errors = printed::read(&case.check().await);
    let lines: Vec<_> = errors[0].choices[0].lines.iter().map(|line| line.text.as_str()).collect();
    assert_eq!(lines, [r#"root_prefix = "shop""#, r#"rename."Query.viewer" = "viewer""#]);
    case.follow(Layout::Bare).await;
}
