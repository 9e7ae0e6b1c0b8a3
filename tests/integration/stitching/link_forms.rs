//! Links on interfaces, and those with nested arguments, constants and nested keys.

use crate::support::{Call, Gateway, Mock, Project, Service, Value, failure, global_id, json, relay_id};

const USERS: &str =
    "type User { id: ID! name: String } type Query { user(id: ID!): User } type Mutation { rename(id: ID!): User }";
const USER_KEYS: &str = "types.User.lookup = 'Query.user(id:)'";
const ORDERS: &str = "scalar Json enum State { OPEN SHUT }
    interface Order { buyerId: ID party: Party parties: [Party!]! } type Party { ref: ID }
    type Purchase implements Order { buyerId: ID! party: Party parties: [Party!]! }
    type Refund implements Order { buyerId: ID party: Party parties: [Party!]! }
    input Is { eq: ID } input Filter { buyerId: Is state: [State!] any: [Filter!] } input Strict { id: ID shop: Int! }
    type Query { orders: [Order] echo(where: Filter, kind: String, limit: Int, meta: Json, strict: Strict): Json }";
const ORDER_KEYS: &str = "id_types.'Is.eq' = 'User'\nrename.'Filter.state' = 'status'";

struct Stage {
    gateway: Gateway,
    users: Service,
    orders: Service,
}

async fn start(rows: Value, links: &str) -> Stage {
    let user =
        |call: &Call| json!({ "id": call.args["id"], "name": format!("user {}", call.args["id"].as_str().unwrap()) });
    let users = Mock::new(USERS).resolve("Query.user", user).resolve("Mutation.rename", user).start().await;
    let orders =
        Mock::new(ORDERS).data(json!({ "orders": rows })).resolve("Query.echo", |call| call.args.clone()).start().await;
    let config = users.table("users", USER_KEYS) + &orders.table("orders", ORDER_KEYS) + "[links]\n" + links;
    Stage { gateway: Gateway::start(&config).await, users, orders }
}

#[tokio::test]
async fn a_link_on_an_interface_is_on_each_implementation_unless_that_has_its_own() {
    let rows = json!([
        { "__typename": "Purchase", "buyerId": "1" },
        { "__typename": "Refund", "buyerId": "1", "party": { "ref": "2" } },
    ]);
    let links =
        "'Order.buyer' = { to = 'User', from = 'buyerId' }\n'Refund.buyer' = { to = 'User', from = 'party.ref' }";
    let Stage { gateway, users, .. } = &start(rows, links).await;
    let buyers = json!([{ "buyer": { "name": "user 1" } }, { "buyer": { "name": "user 2" } }]);
    gateway.ask("{ orders { buyer { name } } }").await.assert_data(json!({ "orders": buyers }));
    users.only_request();
}

#[tokio::test]
async fn a_nested_key_may_be_null_failed_or_in_a_list() {
    let order =
        |party: Value| json!({ "__typename": "Refund", "party": party, "parties": [{ "ref": "1" }, { "ref": null }] });
    let rows = json!([order(json!({ "ref": "3" })), order(Value::Null), order(json!({ "ref": failure("withheld") }))]);
    let links =
        "'Order.one' = { to = 'User', from = 'party.ref' }\n'Order.all' = { to = 'User', from = 'parties.ref' }";
    let stage = start(rows, links).await;
    let shown = |one: Value| json!({ "one": one, "all": [{ "name": "user 1" }, null] });
    let data = json!({ "orders": [shown(json!({ "name": "user 3" })), shown(Value::Null), shown(Value::Null)] });
    stage
        .gateway
        .ask("{ orders { one { name } all { name } } }")
        .await
        .assert_partial(data, &[json!(["orders", 2, "one"])]);
}

#[tokio::test]
async fn fields_and_constants_fill_one_input_in_the_services_own_names() {
    let links = r#"
        'User.quoted' = { to = 'Query.echo', args = { "where.buyerId.eq" = "id" }, values = { kind = "say \"buy\"\n", "where.status" = ["OPEN"] } }
        'User.dotted' = { to = 'Query.echo', args.where.any.buyerId.eq = "id", values = { where = { status = "SHUT" }, meta = { a = [1.5, true] } } }"#;
    let stage = start(json!([]), links).await;
    let answer = stage.gateway.ask("{ user(id: 7) { quoted(limit: 2) dotted } }").await;
    let quoted =
        json!({ "where": { "buyerId": { "eq": "7" }, "state": ["OPEN"] }, "kind": "say \"buy\"\n", "limit": 2 });
    let dotted =
        json!({ "where": { "any": [{ "buyerId": { "eq": "7" } }], "state": ["SHUT"] }, "meta": { "a": [1.5, true] } });
    assert_eq!(answer.data()["user"], json!({ "quoted": quoted, "dotted": dotted }));
    assert!(!stage.orders.only_request().query.contains("buy\\"));
    for bound in ["where: {}", "kind: \"sell\""] {
        let answer = stage.gateway.ask(&format!("{{ user(id: 7) {{ quoted({bound}) }} }}")).await;
        assert_eq!(answer.codes(), ["GRAPHQL_VALIDATION_FAILED"]);
    }
}

#[tokio::test]
async fn what_a_nested_key_leads_to_is_purged_with_the_node_that_it_names() {
    let rows = json!([{ "__typename": "Refund", "party": { "ref": "3" } }]);
    let stage = start(rows, "'Order.seen' = { to = 'Query.echo', args.'where.buyerId.eq' = 'party.ref' }").await;
    let is_hit = async || stage.gateway.ask("{ orders { seen } }").await.is_hit();
    assert_eq!([is_hit().await, is_hit().await], [false, true]);
    for (key, stays) in [(4, true), (3, false)] {
        let id = global_id("users", "User", key);
        stage.gateway.ask(&format!("mutation {{ rename(id: \"{id}\") {{ name }} }}")).await.data();
        assert_eq!(is_hit().await, stays, "after a write to {key}");
    }
}

#[tokio::test]
async fn a_link_that_does_not_fit_says_where() {
    for (link, complaint) in [
        ("to = 'User', from = 'party.rf'", "reads `Party.rf`, which does not exist"),
        ("to = 'User', from = 'party'", "which is not a scalar"),
        ("to = 'User', from = 'buyerId.ref'", "which is not an object"),
        ("to = 'User', from = 'buyerId', values.kind = 'a'", "takes no `args` or `values`"),
        ("to = 'Query.echo', args.'where.buyer' = 'buyerId'", "did you mean `buyerId`?"),
        ("to = 'Query.echo', args.'where.buyerId' = 'buyerId'", "fills `where.buyerId: Is` with `buyerId: ID`"),
        ("to = 'Query.echo', args.'strict.id' = 'buyerId'", "without `strict.shop`, which is required"),
        ("to = 'Query.echo', args.'meta.id' = 'buyerId'", "which is a `Json` and no input object"),
        ("to = 'Query.echo', args.kind = 'buyerId', values.kind = 'a'", "fills `kind`, or a part of it, twice"),
        ("to = 'Query.echo', values.limit = 'ten'", "has a value for `limit` that"),
        ("to = 'Query.echo', values.where.status = ['OPEN', 'AJAR']", "has a value for `where.status[1]` that"),
    ] {
        let services = [("users", USERS, USER_KEYS), ("orders", ORDERS, ORDER_KEYS)];
        let project = Project::of_schemas(&services, &format!("[links]\n'Order.link' = {{ {link} }}"));
        let said = project.run(&["check"]).await.failure();
        assert!(said.contains(complaint), "{link}: {said}");
    }
}

#[tokio::test]
async fn a_link_on_an_interface_reads_a_field_that_is_hidden_there() {
    let sdl = "interface Pet { name: String, keeper: Int } type Cat implements Pet { name: String, keeper: Int }
        type Query { pets: [Pet], badge(of: Int): Int }";
    let mock = Mock::new(sdl).data(json!({ "pets": [{ "__typename": "Cat", "keeper": 7 }] }));
    let service = mock.resolve("Query.badge", |call| call.args["of"].clone()).start().await;
    let link = "[links.'Pet.badge']\nto = 'Query.badge'\nargs = { of = 'keeper' }";
    let gateway = Gateway::start(&(service.table("s", "hide = ['Pet.keeper']") + link)).await;
    gateway.ask("{ pets { badge } }").await.assert_data(json!({ "pets": [{ "badge": 7 }] }));
    assert!(!gateway.project.run(&["schema"]).await.success().contains("keeper"));
}

#[tokio::test]
async fn a_relay_service_gets_an_id_in_its_dialect_or_as_the_bare_key() {
    let users = Mock::new(USERS).data(json!({ "user": { "id": "7" } })).start().await;
    let orders = Mock::new(ORDERS).resolve("Query.echo", |call| call.args["kind"].clone()).start().await;
    let links = "[links]
        'User.spelled' = { to = 'Query.echo', args.kind = 'id' }
        'User.bare' = { to = 'Query.echo', args.kind = 'id.key' }";
    let gateway =
        Gateway::start(&(users.table("users", USER_KEYS) + &orders.table("orders", "ids = 'relay'") + links)).await;
    let data = json!({ "user": { "spelled": relay_id("User", 7), "bare": "7" } });
    gateway.ask("{ user(id: 7) { spelled bare } }").await.assert_data(data);
}
