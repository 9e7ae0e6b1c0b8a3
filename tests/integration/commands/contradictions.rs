//! Settings that could only give wrong answers are refused.

use crate::support::Project;

const USERS: &str =
    "interface Node { id: ID! } type User implements Node { id: ID!, name: String } type Query { node(id: ID!): Node }";

/// `users` and `shop` are the settings of those services, and `sdl` is the schema of `shop`.
fn project(users: &str, sdl: &str, shop: &str, rest: &str) -> Project {
    Project::of_schemas(&[("users", USERS, users), ("shop", sdl, shop)], rest)
}

async fn assert_refused(project: Project, expected: &str) {
    let report = project.run(&["check"]).await.failure();
    let unwrapped = report.split_whitespace().filter(|word| *word != "│").collect::<Vec<_>>().join(" ");
    assert!(unwrapped.contains(expected), "no {expected} in:\n{report}");
}

#[tokio::test]
async fn a_field_that_only_has_relays_name_must_be_renamed_or_hidden() {
    for (name, field) in [
        ("nodes", "nodes(tags: [String!], first: Int): [Tree]"),
        ("nodes", "nodes(parentIds: [ID!], first: Int): [Tree]"),
        ("node", "node(path: String!): Tree"),
    ] {
        let sdl = format!("type Leaf {{ n: Int }} union Tree = Leaf type Query {{ {field} }}");
        assert_refused(project("", &sdl, "", ""), &format!("`Query.{name}` of `shop` is not Relay's")).await;
        for setting in [format!("hide = ['Query.{name}']"), format!("rename = {{ 'Query.{name}' = 'trees' }}")] {
            project("", &sdl, &setting, "").run(&["check"]).await.success();
        }
    }
}

#[tokio::test]
async fn id_types_cannot_contradict_what_else_is_known() {
    let sdl = "interface Owned { owner: ID } type Item implements Owned { id: ID!, owner: ID }
        type Query { item(id: ID!): Item }";
    for (entries, expected) in [
        ("'Query.item(id:)' = 'User'", "it is the lookup of `Item`"),
        ("'Item.id' = 'User'", "it is the id of `Item` itself"),
        ("'Item.owner' = 'User', 'Owned.owner' = 'Item'", "another entry says `User`"),
    ] {
        let settings = format!("types.Item.lookup = 'Query.item(id:)'\nid_types = {{ {entries} }}");
        assert_refused(project("", sdl, &settings, ""), expected).await;
    }
}

#[tokio::test]
async fn untranslated_ids_cannot_pass_between_dialects() {
    for (sdl, settings, link) in [
        (
            "type User { id: ID!, karma: Int } type Query { user(id: ID!): User }",
            "types.User.lookup = 'Query.user(id:)'",
            "",
        ),
        (
            "type Order { buyerId: ID } type Query { order: Order }",
            "",
            "'Order.buyer' = { to = 'User', from = 'buyerId' }",
        ),
        ("type Query { karma(of: ID!): Int }", "", "'User.karma' = { to = 'Query.karma', args = { of = 'id' } }"),
    ] {
        let (users, rest) = ("ids = 'relay'\nowns = ['User']", format!("[node]\nenabled = false\n[links]\n{link}"));
        assert_refused(project(users, sdl, settings, &rest), "passes ids of `User`").await;
        project(users, sdl, &format!("{settings}\nids = 'relay'"), &rest).run(&["check"]).await.success();
    }
}

#[tokio::test]
async fn a_link_cannot_need_what_is_hidden_or_give_an_id_of_another_type() {
    let sdl = "input Range { from: Int } type Item { id: ID! }
        type Query { items(of: ID, within: Range!): [Item], item(id: ID!): Item, ok: Int }";
    let items = "to = 'Query.items'\nargs = { of = 'id' }";
    for (settings, link, expected) in [
        ("hide = ['Range']", items, "needs the argument `within: Range!`"),
        ("hide = ['Query.items(of:)']", items, "needs the argument `of: ID`"),
        ("hide = ['Item']", items, "needs the type `Item`"),
        ("types.Item.lookup = 'Query.item(id:)'", "to = 'Query.item'\nargs = { id = 'id' }", "takes an id of `Item`"),
    ] {
        assert_refused(project("", sdl, settings, &format!("[links.'User.link']\n{link}")), expected).await;
    }
}

#[tokio::test]
async fn the_global_id_displaces_no_field_that_clients_know() {
    assert_refused(project("", "type Query { ok: Int }", "", "[node]\nid_field = 'name'"), "`User.name` of `users`")
        .await;
}
