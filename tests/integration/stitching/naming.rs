//! `rename`, `prefix` and `hide`.

use crate::support::{Gateway, Mock, Service, Shop, global_id, json, relay_id};

async fn store() -> Service {
    let sdl = "interface Node { id: ID! } union Hit = Item | User
        type Item implements Node { id: ID! title: String, cost: Int, makerId: ID }
        type User implements Node { id: ID! password: String }
        input Filter { text: String, owner: ID }
        type Query { node(id: ID!): Node, search(filter: Filter, limit: Int): [Hit], admin: User, debug: String }";
    let item =
        json!({ "__typename": "Item", "id": relay_id("Item", 1), "title": "Lamp", "makerId": relay_id("User", 1) });
    let user = json!({ "__typename": "User", "id": relay_id("User", 1), "password": "hunter2" });
    Mock::new(sdl).data(json!({ "node": item, "search": [item, user] })).start().await
}

#[tokio::test]
async fn renames_apply_to_fragments_variables_typename_and_ids() {
    let service = store().await;
    let keys = "ids = 'relay'
        [services.store.rename]
        Item = 'Product'
        Filter = 'ProductFilter'
        'Item.title' = 'name'
        'Filter.text' = 'words'
        'Query.search' = 'find'
        'Query.search(limit:)' = 'first'";
    let gateway = Gateway::start(&service.table("store", keys)).await;
    let id = global_id("store", "Product", 1);
    let query = "query($filter: ProductFilter) { find(filter: $filter, first: 2) { __typename ...P } }
                 fragment P on Product { id name title: id }";
    let found = json!([{ "__typename": "Product", "id": id, "name": "Lamp", "title": id }, { "__typename": "User" }]);
    let answer = gateway.ask_with(query, json!({ "filter": { "words": "la", "owner": id } })).await;
    answer.assert_data(json!({ "find": found }));
    assert_eq!(service.only_request().values(), json!([{ "text": "la", "owner": relay_id("Item", 1) }, 2]));

    let node = "query($id: ID!) { node(id: $id) { __typename } }";
    gateway.ask_with(node, json!({ "id": id })).await.assert_data(json!({ "node": { "__typename": "Product" } }));
    assert_eq!(service.only_request().values(), json!([relay_id("Item", 1)]));
    assert_eq!(gateway.ask_with(node, json!({ "id": global_id("store", "Item", 1) })).await.codes(), ["INVALID_ID"]);
}

#[tokio::test]
async fn a_prefix_keeps_two_user_types_apart() {
    let (shop, service) = (Shop::start().await, store().await);
    let gateway = shop.gateway(&service.table("store", "ids = 'relay'\nprefix = 'Old'")).await;
    let query = "query($filter: OldFilter) { search(filter: $filter) { __typename ... on OldItem { makerId } ... on Node { id } } }";
    let user = global_id("store", "OldUser", 1);
    gateway.ask(query).await.assert_data(json!({ "search": [
        { "__typename": "OldItem", "makerId": user, "id": global_id("store", "OldItem", 1) },
        { "__typename": "OldUser", "id": user },
    ] }));
}

#[tokio::test]
async fn what_is_hidden_cannot_be_reached() {
    let service = store().await;
    let keys = "ids = 'relay'\nhide = ['User', 'Query.debug', 'Item.cost', 'Query.search(limit:)', 'Filter.owner']";
    let gateway = Gateway::start(&service.table("store", keys)).await;
    for query in [
        "{ debug }",
        "{ admin { id } }",
        "{ search { ... on Item { cost } } }",
        "{ search { ... on User { password } } }",
        "{ search(limit: 1) { __typename } }",
        "{ search(filter: { owner: 1 }) { __typename } }",
    ] {
        assert_eq!(gateway.ask(query).await.codes().first(), Some(&"GRAPHQL_VALIDATION_FAILED"), "{query}");
    }
    let by_variable = "query($filter: Filter) { search(filter: $filter) { __typename } }";
    assert_eq!(gateway.ask_with(by_variable, json!({ "filter": { "owner": 1 } })).await.codes(), ["BAD_USER_INPUT"]);
    let node =
        gateway.ask_with("query($id: ID!) { node(id: $id) { id } }", json!({ "id": global_id("store", "User", 1) }));
    assert_eq!(node.await.codes(), ["INVALID_ID"]);
    gateway.ask(r#"{ __type(name: "User") { name } }"#).await.assert_data(json!({ "__type": null }));
    assert!(service.requests().is_empty());

    let answer = gateway.ask("{ search { __typename } }").await;
    assert_eq!(answer.body["data"], json!({ "search": [{ "__typename": "Item" }, null] }));
    assert!(!answer.text.contains("User"), "{}", answer.text);
}

#[tokio::test]
async fn a_hidden_type_is_not_taken_for_another_services_type_of_that_name() {
    let (shop, service) = (Shop::start().await, store().await);
    let gateway = shop.gateway(&service.table("store", "ids = 'relay'\nhide = ['User']")).await;
    let answer = gateway.ask("{ search { ... on Item { makerId } ... on Node { id } } }").await;
    assert_eq!(answer.body["data"]["search"][1], json!(null));
    assert_ne!(answer.body["data"]["search"][0]["makerId"], Shop::user(1));
}

#[tokio::test]
async fn a_relay_service_knows_a_type_of_a_local_owner_by_its_stitched_name() {
    let owner = Mock::new("type Query { author(id: ID!): author } type author { id: ID! }").start().await;
    let posts = Mock::new("type Query { count(by: ID!): Int }").start().await;
    let config = owner.table("db", "rename = { author = 'Author' }\ntypes.author.lookup = 'Query.author(id:)'")
        + &posts.table("posts", "ids = 'relay'");
    let gateway = Gateway::start(&config).await;
    gateway.ask(&format!(r#"{{ count(by: "{}") }}"#, global_id("db", "Author", 1))).await.data();
    assert_eq!(posts.only_request().values(), json!([relay_id("Author", 1)]));
}
