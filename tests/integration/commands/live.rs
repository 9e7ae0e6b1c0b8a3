//! `check --live`.

use super::init::{finding, init};
use crate::advice::following;
use crate::support::{Mock, Project, Service, Shop, Value, failure, json};

pub(crate) const LIVE: &[&str] = &["check", "--live"];
pub(crate) const LINK: &str = "[links.'Product.seller']\nto = 'User'\nfrom = 'sellerId'\n";

/// Users whose node ids are opaque, and whose own `id` is an integer.
pub(crate) async fn opaque_users() -> Service {
    let sdl = "interface Node { nodeId: ID! } type User implements Node { nodeId: ID!, id: Int! }
        type Query { node(id: ID!): Node, users: [User], userById(id: Int!): User }";
    let rows = json!([{ "__typename": "User", "nodeId": "WyJ1c2VycyIsNDcxMV0=", "id": 4711 }]);
    let mock = finding(Mock::new(sdl).data(json!({ "users": rows })), "Query.node", "nodeId", &rows);
    finding(mock, "Query.userById", "id", &rows).start().await
}

pub(crate) async fn products(rows: Value) -> Service {
    let sdl = "type Product { sellerId: Int, name: String } type Query { products: [Product] } type Mutation { wipe: Product }";
    Mock::new(sdl).data(json!({ "products": rows })).start().await
}

#[tokio::test]
async fn what_init_writes_passes() {
    let shop = Shop::start().await;
    let project = init(&[("accounts", &shop.accounts), ("catalog", &shop.catalog), ("reviews", &shop.reviews)]).await;
    let said = project.run(LIVE).await.success();
    assert!(said.contains("5 lookups and links find data") && !said.contains("could not"), "{said}");
}

#[tokio::test]
async fn a_link_from_a_column_to_opaque_ids_fails_and_its_fix_works() {
    let (users, products) = (opaque_users().await, products(json!([{ "sellerId": 4711 }])).await);
    for keys in ["", "hide = ['Product.sellerId']"] {
        let services = users.table("a", "") + &products.table("b", keys);
        let report = Project::new(&(services.clone() + LINK)).run(LIVE).await.failure();
        assert!(report.contains("`Product.seller` found nothing"), "{report}");
        assert!(!report.replace(&users.url, "").replace(&products.url, "").contains("4711"), "{report}");

        let fixed = Project::new(&following(&(services + LINK), &report));
        fixed.run(LIVE).await.success();
        let answer = fixed.serve().await.ask("{ products { seller { localId } } }").await;
        answer.assert_data(json!({ "products": [{ "seller": { "localId": 4711 } }] }));
    }
    assert!(products.requests().iter().all(|request| !request.query.contains("mutation")));
}

#[tokio::test]
async fn what_could_not_be_tried_is_no_failure() {
    let users = opaque_users().await;
    for (rows, reason) in [
        (json!([]), "there are no rows"),
        (json!([{ "sellerId": null }]), "there are no rows"),
        (failure("Not authorized"), "a service wants credentials"),
    ] {
        let products = products(rows).await;
        let outcome = Project::new(&(users.table("a", "") + &products.table("b", "") + LINK)).run(LIVE).await;
        assert!(outcome.stderr.contains(&format!("`Product.seller` could not be tried: {reason}")), "{outcome:?}");
        assert!(outcome.success().contains("1 could not be tried"));
    }
    let sdl = "type Tag { id: ID! } type Query { tags: [Tag], tag(id: ID!): Tag }";
    let down = Project::of_schemas(&[("a", sdl, "types.Tag.lookup = 'Query.tag(id:)'")], "").run(LIVE).await;
    assert!(down.stderr.contains("`Tag` could not be tried: a service did not answer"), "{down:?}");
}

#[tokio::test]
async fn a_link_to_a_connection_that_is_always_empty_fails() {
    let sdl = "type Sale { n: Int } type SaleConnection { nodes: [Sale] } type Query { sales(by: Int!, first: Int!): SaleConnection }";
    let products = products(json!([{ "sellerId": 1 }])).await;
    for (rows, code) in [(json!([]), 1), (json!([{ "n": 1 }]), 0)] {
        let sales = Mock::new(sdl).data(json!({ "sales": { "nodes": rows } })).start().await;
        let link = "[links.'Product.sales']\nto = 'Query.sales'\nargs.by = 'sellerId'";
        let outcome = Project::new(&(sales.table("a", "") + &products.table("b", "") + link)).run(LIVE).await;
        assert!(outcome.code == Some(code) && !outcome.stderr.contains("could not"), "{outcome:?}");
    }
}

#[tokio::test]
async fn the_number_of_queries_is_bounded() {
    let types: String = (0..450).map(|n| format!("type T{n} implements Node {{ id: ID! }} ")).collect();
    let lists: String = (0..450).map(|n| format!("all{n}: [T{n}] ")).collect();
    let sdl = format!("interface Node {{ id: ID! }} {types} type Query {{ node(id: ID!): Node {lists} }}");
    let service = Mock::new(&sdl).start().await;
    let report = Project::new(&service.table("a", "")).run(LIVE).await.stderr;
    assert!(report.contains("ran out") && service.requests().len() < 450, "{report}");
}
