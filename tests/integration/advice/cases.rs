//! A config for each help. `coverage.rs` fails if a help has none.

use super::trial::{Case, Layout};

const NODE: &str = "interface Node { id: ID! }";
const USERS: &str = "interface Node { id: ID! } type User implements Node { id: ID!, name: String }
    type Query { node(id: ID!): Node, me: User }";

/// Two services with a root field for `T`, which each declares in its own way.
fn pair(problem: &'static str, a: &str, b: &str) -> Case {
    let sdl = |field: &str, types: &str| format!("type Query {{ {field}: T }} {types}");
    Case::new(problem).service("a", &sdl("a", a), "").service("b", &sdl("b", b), "")
}

fn beside_users(problem: &'static str, sdl: &str, keys: &str) -> Case {
    Case::new(problem).service("users", USERS, "owns = ['User']").service("shop", sdl, keys)
}

/// A node's field returns a type that differs, and `b` has no `node`.
fn with_wallets(keys: &str, lookup: &str) -> Case {
    let a = "type Wallet { n: Int } type User implements Node { id: ID!, wallet: Wallet } type Query { node(id: ID!): Node, me: User }";
    let b =
        format!("type Wallet {{ n: ID }} type User {{ id: ID!, wallet: Wallet }} type Query {{ top: User {lookup} }}");
    Case::new("`Wallet.n` is").service("a", &format!("{NODE} {a}"), keys).service("b", &b, "")
}

pub(super) fn of_types() -> Vec<Case> {
    let page =
        |count| format!("type T {{ pageInfo: PageInfo }} type PageInfo {{ hasNextPage: Boolean!, total: {count} }}");
    let with_money = |amount: &str, own: &str| {
        format!(
            "{NODE} type Money {{ amount: {amount} }} type Line {{ price: Money }}
             type User implements Node {{ id: ID!, balance: Money }} type Query {{ node(id: ID!): Node, {own}: Line, {own}User: User }}"
        )
    };
    let viewer = |own| format!("type Viewer {{ {own}: Int }} type Query {{ viewer: Viewer, {own}: Viewer }}");
    vec![
        pair("`T.x` is `Int`", "type T { x: Int }", "type T { x: String }"),
        pair("`T.x` is `Int`", "type T { x: Int } type BT { n: Int }", "type T { x: [Int] } type BT2 { n: Int }"),
        pair("`PageInfo.total`", &page("Int"), &page("Float")),
        pair("same fields", "type T { x: Int }", "type T { x: Int, y: Int }"),
        pair("`T.x(n:)` is in", "type T { x(n: Int): Int }", "type T { x: Int }"),
        pair("defaults to", "type T { x(n: Int = 1): Int }", "type T { x(n: Int = 2): Int }"),
        pair("an object type in", "type T { x: Int }", "enum T { X }"),
        pair("same fields", "type T { x(in: In): Int } input In { a: Int }", "type T { x(in: In): Int } input In { b: Int }"),
        pair("same values", "type T { x(e: E): E } enum E { A }", "type T { x(e: E): E } enum E { A, B }"),
        pair("there are none", "type T { x(e: E): Int } enum E { A }", "type T { x(e: E): Int } enum E { B }"),
        pair("@specifiedBy", "scalar T @specifiedBy(url: \"a\")", "scalar T @specifiedBy(url: \"b\")"),
        pair(
            "implements the interface without it",
            "interface T { x: Int } type A implements T { x: Int }",
            "interface T { y: Int } type B implements T { y: Int }",
        ),
        pair("`T.x` is", "interface T { x: Int } type A implements T { x: Int }", "interface T { x: ID } type B implements T { x: ID }"),
        pair("same fields", "type T { x: Int }", "type T { y: Int }").service("3d", "type T { z: Int } type Query { c: T }", ""),
        pair("same fields", "type T { x: Int }", "type T { x: Int, userId: ID }")
            .service("users", USERS, "")
            .rest("[links]\n'T.user' = { to = 'User', from = 'userId' }"),
        Case::new("`Money.amount`")
            .service("a", &with_money("Int", "a"), "owns = ['User']")
            .service("b", &with_money("Float", "b"), ""),
        Case::new("same fields")
            .service("a", "type T { id: ID!, x: Int } type Query { a: T, t(id: ID!): T }", "")
            .service("b", "type T { id: ID!, y: Int } type Query { b: T, ts(ids: [ID!]!): [T] }", ""),
        Case::new("`Query.viewer` is")
            .service("a", &viewer("x"), "")
            .service("b", &viewer("y"), "")
            .service("c", "type Query { viewer: Int }", ""),
        with_wallets("owns = ['User']", "user(id: ID!): User"),
        with_wallets("owns = ['User']", ""),
        with_wallets("", ""),
        beside_users("in the gateway", "type Node { n: Int } type Query { tree: Node }", ""),
        Case::new("would both be called").service("a", "type A { n: Int } type B { n: Int } type Query { a: A, b: B }", "rename.A = 'B'"),
        Case::new("would both be called").service("a", "type Mutation { n: Int } type M { n: Int } type Query { m: Mutation } schema { query: Query, mutation: M }", ""),
        Case::new("`@d(n:)`")
            .service("a", "directive @d(n: Int) on FIELD type Query { a: Int }", "")
            .service("b", "directive @d(n: ID) on FIELD type Query { b: Int }", ""),
    ]
}

pub(super) fn of_fields() -> Vec<Case> {
    let roots = "type Query { version: Int, versionB: Int, status: Int }";
    let named = |ty| {
        format!(
            "{NODE} interface Named {{ name: {ty} }} type User implements Node & Named {{ id: ID!, name: {ty} }}
             type Query {{ node(id: ID!): Node, by{ty}: Named }}"
        )
    };
    vec![
        Case::new("is declared by").service("a", roots, "").service(
            "b",
            "type Query { version: Int, status: Int, b: Int }",
            "",
        ),
        Case::new("is declared by")
            .service("a", "type Query { n: Int, a: Int }", "")
            .service("b", "type Query { n: Int, b: Int }", "")
            .service("c", "schema { query: Root } type Root { m: Int, c: Int }", "rename = { 'Query.m' = 'n' }"),
        beside_users(
            "`User.name` is",
            "type User { id: ID!, name: Int } type Query { top: User, user(id: ID!): User }",
            "",
        ),
        beside_users("`User.name` is", "type User { id: ID!, name: Int } type Query { top: User }", ""),
        Case::new("`User.name` is").service("a", &named("String"), "owns = ['User']").service("b", &named("Int"), ""),
        Case::new("`User.name` is")
            .service(
                "a",
                &format!("{USERS} type Tag {{ name: Int }} extend type Query {{ tag: Tag }}"),
                "owns = ['User']",
            )
            .service("b", &(named("Int") + " type Tag implements Named { name: Int }"), ""),
        beside_users("is not Relay's", "type Query { node(path: String): Int, nodeShop: Int }", ""),
        Case::new("would both be called").service(
            "a",
            "type Query { x: Int, y: Int, y2: Int }",
            "rename.'Query.x' = 'y'",
        ),
        Case::new("would both be called").service(
            "a",
            "type Query { f(x: Int, y: Int): Int }",
            "rename.'Query.f(x:)' = 'y'",
        ),
        beside_users(
            "would both be called",
            "type T { id: Int, localId: Int, uuid: ID! } type Query { t(uuid: ID!): T, top: T }",
            "types.T.lookup = 'Query.t(uuid:)'\ntypes.T.id_field = 'uuid'",
        ),
        Case::new("GraphQL reserves").service("a", "type Query { __x: Int, _x: Int, __y: Int }", "").unserved(),
        Case::new("`node.id_field` gives").service("users", USERS, "").rest("[node]\nid_field = 'name'"),
        Case::new("no longer agree").service(
            "a",
            &(named("Int") + " type Bot implements Named { name: Int }"),
            "rename.'User.name' = 'n'",
        ),
    ]
}

pub(super) fn of_nodes() -> Vec<Case> {
    let item = "type Item { id: ID!, n: Int } type Query { top: Item, bySeller(sellerId: ID!): Item, item(itemId: ID!): Item }";
    let unfetchable =
        format!("{NODE} type Item implements Node {{ id: ID!, parentId: ID }} type Query {{ top: Item }}");
    let both =
        format!("{NODE} type User implements Node {{ id: ID! }} type Team implements Node {{ id: ID!, lead: User }}");
    let (first, second) = (
        format!("{both} type Query {{ node(id: ID!): Node, a: Team }}"),
        format!("{both} type Query {{ node(id: ID!): Node, b: Team }}"),
    );
    let karma = "type User { id: ID!, karma: Int } type Query { user(id: ID!): User, top: User }";
    let entity = |fields: &str, root: &str| {
        format!("type P @key(fields: \"id\") {{ id: ID!, {fields} }} type Query {{ {root}: P }}")
    };
    vec![
        Case::new("none of them owns it").service("a", USERS, "").service("b", USERS, ""),
        Case::new("none of them owns it").service("a", &first, "").service("b", &second, ""),
        Case::new("none of them owns it")
            .service("a", USERS, "")
            .service("b", USERS, "")
            .service("c", &USERS.replace("name: String", "karma: Int"), "")
            .rest("[cache.rules]\n'User.karma' = { ttl = '1s' }"),
        Case::new("is owned by").service("a", &first, "owns = ['User', 'Team']").service("b", &second, "owns = ['User']"),
        beside_users("cannot be reached", karma, ""),
        beside_users("cannot be reached", "type User { id: ID!, karma: Int, rank: Int } type Query { byMail(mail: String!): User, top: User }", ""),
        Case::new("no way to fetch").service("a", &unfetchable, ""),
        Case::new("no way to fetch").service("a", &format!("{unfetchable} extend type Query {{ item(id: ID!): Item }}"), "").rest("[links.'Item.parent']\nto = 'Item'\nfrom = 'parentId'"),
        Case::new("has no effect").service("a", item, "types.Item.key_format = 'int'").unserved(),
        Case::new("has no effect").subgraph("a", &entity("x: Int", "a"), "").subgraph("b", &entity("y: Int", "b"), "types.P.key_format = 'int'"),
        Case::new("no scalar field").service("a", "type T { slug: String!, ownerId: ID } type Query { t(slug: String!): T, top: T }", "types.T.lookup = 'Query.t(slug:)'"),
        Case::new("no scalar field").service("a", "type T { ownerId: ID } type Query { t(code: ID!): T }", "types.T.lookup = 'Query.t(code:)'"),
        Case::new("cannot implement `Node`")
            .service("a", &format!("{NODE} interface Actor implements Node {{ id: ID! }} type User implements Node & Actor {{ id: ID! }} type Query {{ node(id: ID!): Node }}"), "")
            .service("b", "interface Actor { id: ID! } type Bot implements Actor { id: ID! } type Query { bot(id: ID!): Bot, top: Actor }", ""),
        beside_users("left out of the interface", "interface Node { id: ID!, url: String } type A implements Node { id: ID!, url: String } type Query { node(id: ID!): Node }", ""),
        beside_users("passes ids", karma, "ids = 'relay'\ntypes.User.lookup = 'Query.user(id:)'").rest("[node]\nenabled = false").unserved(),
        Case::new("`private`").service("a", "type Query { n: Int }", "private = ['Query.n']"),
        Case::new("not `@shareable`").subgraph("a", &entity("x: Int", "a"), "").subgraph("b", &entity("x: Int", "b"), "").subgraph("c", &entity("x: Int", "c"), ""),
        Case::new("not `@shareable`").subgraph("a", "type V { x: Int } type Query { a: V }", "").subgraph("b", "type V { x: Int } type Query { b: V }", ""),
        Case::new("`P.id` is").subgraph("a", &entity("x: Int", "a"), "").subgraph("b", &entity("y: Int", "b").replace("ID!", "Int!"), ""),
        Case::new("cannot be reached").subgraph("a", &entity("x: Int", "a"), "").subgraph("b", "type P { id: ID! @shareable, y: Int } type Query { b: Int }", ""),
        Case::new("whose key is compound")
            .subgraph("a", "type P @key(fields: \"x y\") { x: Int!, y: Int! } type Query { a: P }", "owns = ['P']\ntypes.P.refetchable = true")
            .service("b", "type P { id: ID! } type Query { b: P }", ""),
        Case::new("does not enforce").subgraph("a", "type Query { a: Int @federation__authenticated }", ""),
        Case::new("stitched as a plain service").service("a", "type _Service { sdl: String } type P @key(fields: \"id\") { id: ID! } type Query { _service: _Service, p: P }", "").unserved(),
        Case::new("stitched as a plain service").service("a", "type _Service { sdl: String } type Query { _service: _Service, n: Int }", ""),
    ]
}

pub(super) fn of_links_and_rules() -> Vec<Case> {
    let orders = "type Order { buyer: ID, buyerId: Int, n: Int } type Query { order: Order, count(of: ID): Int }";
    let items = "input Range { from: Int } type Item { id: ID!, userId: ID }
        type Query { items(of: ID, within: Range!): [Item], some(of: ID): [Item], item(id: ID!): Item, ok: Int }";
    let link =
        |to: &str, argument: &str| format!("[links.'User.link']\nto = 'Query.{to}'\nargs = {{ {argument} = 'id' }}");
    let (lookup, linked) =
        ("types.Item.lookup = 'Query.item(id:)'", "[links]\n'Item.user' = { to = 'User', from = 'userId' }\n");
    let buyer = "[links.'Order.buyer']\nto = 'User'\nfrom = 'buyer'\n[links]\n'Order.count' = { to = 'Query.count', args = { of = 'buyer' } }";
    let ruled =
        |problem, rule: &str| beside_users(problem, items, lookup).rest(&format!("{linked}[cache.rules]\n{rule}"));
    vec![
        beside_users("has the name of an existing field", orders, "").rest(buyer),
        beside_users("replaces the field", orders, "hide = ['Order.buyer']").rest(buyer),
        beside_users("has the name of an existing field", orders, "").rest("[links.'User.id']\nto = 'Query.count'"),
        beside_users("needs the argument", items, "hide = ['Range', 'Query.ok']").rest(&link("items", "of")),
        beside_users("needs the argument", items, "hide = ['Query.some(of:)']").rest(&link("some", "of")),
        beside_users("needs the type", items, "hide = ['Item']").rest(&link("some", "of")),
        beside_users("needs the type", items, "hide = ['Item.id', 'Item.userId']").rest(&link("some", "of")),
        beside_users("takes an id of `Item`", items, lookup).rest(&link("item", "id")),
        beside_users("passes ids", items, "ids = 'global'")
            .rest(&(link("some", "of") + "\n[node]\nenabled = false"))
            .unserved(),
        ruled("nor depends on one", "'User.name' = { by = 'Item.user', depends_on = ['User'], ttl = '5s' }"),
        ruled("not a field that refers", "'User.name' = { by = 'Item.usr', depends_on = ['Item'] }").typo("Item.usr"),
        ruled("`Itm` is neither", "'User.name' = { by = 'Itm.user', depends_on = ['Item'] }").typo("Itm"),
        ruled("names `Usr`", "'Usr.name' = { ttl = '5s' }").typo("Usr"),
        ruled("does not exist", "'User.nmae' = { ttl = '5s' }").typo("nmae"),
        beside_users("which does not exist", items, "").rest(&linked.replace("userId", "usrId")).typo("usrId"),
        beside_users("not a node type", items, "").rest(&linked.replace("'User'", "'Usr'")).typo("Usr"),
        beside_users("can have links", items, "prefix = 'Shop'").rest(linked).typo("Item"),
        beside_users("not a service's query field", items, "").rest(&link("somme", "of")).typo("somme"),
        beside_users("does not take", items, "").rest(&link("some", "off")).typo("off"),
        beside_users("has no type", items, "hide = ['Rnage']").typo("Rnage"),
        beside_users("has no type", items, "types.Itme.lookup = 'Query.item(id:)'").typo("Itme"),
        beside_users("has no `Query.okk`", items, "hide = ['Query.okk']").typo("okk"),
        beside_users("unknown key", items, "timout = '1s'").typo("timout"),
    ]
}

pub(super) fn of_ids() -> Vec<Case> {
    let issues = |problem, more: &str, keys: &str| {
        let sdl = format!("type Issue {{ id: ID! }} type Query {{ top: Issue, issue(id: ID!): Issue }} {more}");
        Case::new(problem).service("a", &sdl, keys)
    };
    let lookup = "types.Issue.lookup = 'Query.issue(id:)'";
    let things = "interface Thing { id: ID! } type Cup implements Thing { id: ID! }
        type Pot implements Thing { id: ID!, localId: Int } type Tag { id: ID! } type Box { id: ID! }
        type Query { things: [Thing], tags: [Tag], boxes: [Box], box(id: ID!): Box }";
    let entities = |own: &str| {
        ["P", "Q", "R"].map(|ty| format!("type {ty} @key(fields: \"id\") {{ id: ID!, {own}: Int }} ")).concat()
    };
    let (home, pins) =
        (entities("x") + "type Query { p: P, q: Q, r: R }", "extend type Issue { issueId: ID, ref: ID }");
    let notes = "type Mutation { issueDelete(id: String!): Int, bill(stripeId: String): Int }";
    vec![
        issues("cannot tell what", "extend type Query { count(issueId: ID): Int }", lookup),
        issues("cannot tell what", pins, lookup),
        issues("cannot tell what", pins, &format!("{lookup}\nid_types = {{ 'Issue.ref' = 'none' }}")),
        issues("whose type is not `ID`", notes, lookup),
        issues("is not a coordinate", "", "types.Issue.lookup = 'issue'"),
        issues("is not a coordinate", "extend type Query { n(id: ID!): Int }", "types.Issue.lookup = 'n'"),
        issues("does not say which argument", "", "types = { Issue = { lookup = 'Query.issue' } }"),
        Case::new("is no global id").service("a", things, ""),
        pair("is no global id", "type T { id: ID! }", "type T { id: ID! }"),
        Case::new("must opt in").subgraph("a", &home, "").subgraph("b", &entities("y"), ""),
        Case::new("must opt in").subgraph("a", &home, "owns = ['P']\ntypes.P.refetchable = true").subgraph(
            "b",
            &entities("y"),
            "",
        ),
    ]
}

async fn follow(cases: Vec<Case>) {
    let mut failed = Vec::new();
    for (index, case) in cases.into_iter().enumerate() {
        let problem = case.problem;
        let in_each_layout = async move {
            for layout in [Layout::Bare, Layout::InlineTables, Layout::SubTables] {
                case.follow(layout).await;
            }
        };
        // A task of its own, so that one run shows every case that fails.
        let tasks = tokio::task::LocalSet::new();
        if tasks.run_until(tasks.spawn_local(in_each_layout)).await.is_err() {
            failed.push((index, problem));
        }
    }
    assert_eq!(failed, []);
}

#[tokio::test]
async fn advice_on_types_works() {
    follow(of_types()).await;
}

#[tokio::test]
async fn advice_on_fields_works() {
    follow(of_fields()).await;
}

#[tokio::test]
async fn advice_on_nodes_and_entities_works() {
    follow(of_nodes()).await;
}

#[tokio::test]
async fn advice_on_ids_and_lookups_works() {
    follow(of_ids()).await;
}

#[tokio::test]
async fn advice_on_links_rules_and_typos_works() {
    follow(of_links_and_rules()).await;
}
