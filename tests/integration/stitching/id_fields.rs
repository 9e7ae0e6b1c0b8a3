//! Services whose id field has another name or type, and graphs whose global id has another name.

use crate::support::{Gateway, Mock, Shop, global_id, json, relay_id};

#[tokio::test]
async fn the_id_field_is_detected_from_the_node_interface() {
    for (field, scalar, key) in [
        ("nodeId", "ID", json!("k")),
        ("globalId", "GlobalID", json!("k")),
        ("_id", "UUID", json!("0f8fad5b-d9cb-469f-a165-70867728950e")),
        ("id", "String", json!("k")),
        ("id", "Int", json!(7)),
    ] {
        let sdl = format!(
            "scalar GlobalID scalar UUID interface Node {{ {field}: {scalar}! }}
             type Post implements Node {{ {field}: {scalar}! title: String }}
             type Query {{ node(which: {scalar}!): Node, first: Post }}"
        );
        let post = json!({ "__typename": "Post", field: key, "title": "Hello" });
        let service = Mock::new(&sdl).data(json!({ "node": post, "first": post })).start().await;
        let gateway = Gateway::start(&service.table("blog", "")).await;

        let id = global_id("blog", "Post", key.to_string().trim_matches('"'));
        gateway.ask("{ first { id } }").await.assert_data(json!({ "first": { "id": id } }));
        service.only_request();
        let query = "query($id: ID!) { node(id: $id) { id ... on Post { title } } }";
        gateway
            .ask_with(query, json!({ "id": id }))
            .await
            .assert_data(json!({ "node": { "id": id, "title": "Hello" } }));
        assert_eq!(service.only_request().values(), json!([key]), "{field}: {scalar}");
    }
}

#[tokio::test]
async fn a_types_own_id_becomes_local_id_unless_it_is_renamed() {
    let sdl = "interface Node { nodeId: ID! } type Post implements Node { nodeId: ID! id: Int! }
               type Query implements Node { nodeId: ID! node(nodeId: ID!): Node, first: Post, query: Query! }";
    let service = Mock::new(sdl).data(json!({ "first": { "nodeId": "opaque", "id": 7 }, "query": {} })).start().await;
    for (keys, name) in [("", "localId"), ("rename = { 'Post.id' = 'rowId' }", "rowId")] {
        let gateway = Gateway::start(&service.table("blog", keys)).await;
        let expected = json!({ "first": { "id": global_id("blog", "Post", "opaque"), name: 7 } });
        gateway.ask(&format!("{{ first {{ id {name} }} }}")).await.assert_data(expected);
    }
}

#[tokio::test]
async fn id_field_names_the_key_of_a_service_or_of_one_type() {
    let sdl = "type Query { item(sku: String!): Item } type Item { id: ID! sku: String! }";
    let service = Mock::new(sdl).resolve("Query.item", |call| json!({ "id": "9", "sku": call.args["sku"] }));
    let service = service.start().await;
    for setting in ["id_field", "types.Item.id_field"] {
        let keys = format!("{setting} = 'sku'\ntypes.Item.lookup = 'Query.item(sku:)'");
        let gateway = Gateway::start(&service.table("stock", &keys)).await;
        let id = global_id("stock", "Item", "A-1");
        let query = "query($id: ID!) { node(id: $id) { id ... on Item { sku localId } } }";
        let answer = gateway.ask_with(query, json!({ "id": id })).await;
        answer.assert_data(json!({ "node": { "id": id, "sku": "A-1", "localId": "9" } }));
    }
}

#[tokio::test]
async fn an_integer_key_goes_back_as_a_number() {
    let sdl = "type Query { posts(ids: [Int!]!): [Post!]!, replies(to: Int!): [Post!]! }
               type Post { id: Int! parentId: Int }";
    let rows = json!([{ "id": 7, "parentId": 3 }]);
    let service = Mock::new(sdl).data(json!({ "posts": rows, "replies": rows })).start().await;
    let keys = "types.Post.lookup = 'Query.posts(ids:)'
                id_types = { 'Query.replies(to:)' = 'Post', 'Post.parentId' = 'Post' }";
    let gateway = Gateway::start(&service.table("blog", keys)).await;
    let post = |key: u64| global_id("blog", "Post", key);

    let answer =
        gateway.ask_with("query($id: ID!) { replies(to: $id) { id parentId } }", json!({ "id": post(3) })).await;
    answer.assert_data(json!({ "replies": [{ "id": post(7), "parentId": post(3) }] }));
    assert_eq!(service.only_request().values(), json!([3]));

    // A key beyond 32 bits would make the service refuse the whole batch.
    let answer =
        gateway.ask_with("query($ids: [ID!]!) { nodes(ids: $ids) { id } }", json!({ "ids": [post(1 << 40), post(7)] }));
    answer.await.assert_partial(json!({ "nodes": [null, { "id": post(7) }] }), &[json!(["nodes", 0])]);
    assert_eq!(service.only_request().values(), json!([[7]]));
}

#[tokio::test]
async fn under_another_name_the_global_id_leaves_id_as_it_was() {
    let shop = Shop::start().await;
    let config = shop.config("[node]\nid_field = 'globalId'").replace(r#"sellerId = "id""#, r#"sellerId = "globalId""#);
    let gateway = Gateway::start(&config).await;
    let query = "query($id: ID!) {
        node(id: $id) { globalId ... on Review { product { id globalId } author { id globalId listings { name } } } }
    }";
    gateway.ask_with(query, json!({ "id": Shop::review(1) })).await.assert_data(json!({ "node": {
        "globalId": Shop::review(1),
        "product": { "id": "1", "globalId": Shop::product(1) },
        "author": { "id": relay_id("User", 2), "globalId": Shop::user(2), "listings": [{ "name": "Mug" }] },
    } }));
    let old_client = "query($id: ID!) { user(id: $id) { name } product(id: 1) { name } }";
    let answer = gateway.ask_with(old_client, json!({ "id": relay_id("User", 2) })).await;
    answer.assert_data(json!({ "user": { "name": "Bo" }, "product": { "name": "Lamp" } }));
}
