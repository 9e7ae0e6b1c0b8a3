//! What `check` says: each problem at once, at its place, with the lines that would fix it.

use crate::support::Project;

const NODE: &str = "interface Node { id: ID! }\n";

async fn errors(services: &[(&str, &str, &str)], rest: &str) -> String {
    Project::of_schemas(services, rest).run(&["check"]).await.failure()
}

#[tokio::test]
async fn all_conflicts_at_once() {
    let sdl = |amount: &str| {
        let user = "type User implements Node { id: ID! }";
        format!(
            "{NODE}{user}\ntype Money {{ amount: {amount} }}\ntype Query {{\n  node(id: ID!): Node\n  total: Money!\n  version: Int\n}}\n"
        )
    };
    insta::assert_snapshot!(errors(&[("billing", &sdl("Int"), ""), ("orders", &sdl("Float"), "")], "").await);
}

#[tokio::test]
async fn two_owners() {
    let sdl = format!("{NODE}type User implements Node {{ id: ID! }}\ntype Query {{ node(id: ID!): Node }}\n");
    insta::assert_snapshot!(errors(&[("a", &sdl, "owns = ['User']"), ("b", &sdl, "owns = ['User']")], "").await);
}

#[tokio::test]
async fn fields_of_a_node_that_no_lookup_reaches() {
    let owner = format!("{NODE}type User implements Node {{ id: ID! }}\ntype Query {{ node(id: ID!): Node }}\n");
    let other = "type User { id: ID!, karma: Int }\ntype Query { top: [User] }\n";
    insta::assert_snapshot!(errors(&[("accounts", &owner, "owns = ['User']"), ("forum", other, "")], "").await);
}

#[tokio::test]
async fn misspelled_coordinates() {
    let sdl = "type Product { id: ID!, sellerId: ID }\ntype Query { product(id: ID!): Product, debug: Int }\n";
    let keys = "hide = ['Query.debg']\nrename = { Prodcut = 'Item' }";
    let first = errors(&[("catalog", sdl, keys)], "").await;
    let link = "[links.'Product.seller']\nto = 'Product'\nfrom = 'sellerID'\n";
    let second = errors(&[("catalog", sdl, "types.Product.lookup = 'Query.product(id:)'")], link).await;
    let third = errors(&[("catalog", sdl, "types.Product.lookup = 'Query.product'")], "").await;
    insta::assert_snapshot!([first, second, third].concat());
}

#[tokio::test]
async fn broken_schemas() {
    let services = [("cut", "type Query {\n  name: \n", ""), ("loose", "type Query {\n  user: User\n}\n", "")];
    insta::assert_snapshot!(errors(&services, "").await);
}

#[tokio::test]
async fn mistakes_in_the_config() {
    let mut reports = String::new();
    for config in [
        "[services.a]\nurl = 'http://127.0.0.1:0'\ntimout = '1s'\n",
        "[services.a]\nurl = 'http://127.0.0.1:0'\nids = 'Relay'\n",
        "[services.a]\nurl = 'http://127.0.0.1:0'\ntimeout = 10\n",
        "[services.a]\nurl = 'http://127.0.0.1:0'\nid_types = { Product.sellerId = 'User' }\n",
        "[services.a]\nurl = '127.0.0.1:0'\n",
        "[services.a]\nurl = '${NEVER_SET_ANYWHERE}'\n",
        "[services.a]\nids = 'relay'\n",
        "[services.a\n",
        "",
    ] {
        reports += &Project::new(config).run(&["check"]).await.failure();
    }
    insta::assert_snapshot!(reports + &Project::empty().run(&["check"]).await.failure());
}

#[tokio::test]
async fn warnings_do_not_fail_the_check() {
    let sdl = "type Product { id: ID!, sellerId: ID, tag: Tag }\ntype Tag { id: ID! }\ntype Query { product(id: ID!): Product }\n";
    let project = Project::of_schemas(&[("catalog", sdl, "types.Product.lookup = 'Query.product(id:)'")], "");
    let outcome = project.run(&["check"]).await;
    insta::assert_snapshot!(outcome.stderr.clone() + &outcome.success());
}

#[tokio::test]
async fn serve_refuses_a_graph_that_does_not_compose() {
    let sdl = "type Query { version: Int }";
    let project = Project::of_schemas(&[("a", sdl, ""), ("b", sdl, "")], "[server]\nlisten = '127.0.0.1:0'");
    assert!(project.run(&["serve"]).await.failure().contains("`Query.version`"));
}
