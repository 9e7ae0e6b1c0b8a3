//! Fields of one node that live in several services.

use crate::support::{Answer, Call, Gateway, Mock, Shop, global_id, json, relay_id};

#[tokio::test]
async fn each_step_is_one_request_per_service_with_each_key_once() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    gateway.ask("{ reviews { author { name } product { name } } }").await.assert_data(json!({ "reviews": [
        { "author": { "name": "Bo" }, "product": { "name": "Lamp" } },
        { "author": { "name": "Cy" }, "product": { "name": "Lamp" } },
        { "author": { "name": "Bo" }, "product": { "name": "Desk" } },
    ] }));
    assert_eq!(shop.accounts.only_request().values(), json!([[relay_id("User", 2), relay_id("User", 3)]]));
    assert_eq!(shop.catalog.only_request().values(), json!([["1", "2"]]));
    shop.reviews.only_request();
}

#[tokio::test]
async fn joins_from_different_places_share_a_request() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let answer = gateway.ask("{ users { reviews { stars } } products { averageRating } }").await;
    assert_eq!(answer.data()["users"][1], json!({ "reviews": [{ "stars": 5 }, { "stars": 4 }] }));
    assert_eq!(answer.data()["products"][0], json!({ "averageRating": 3.5 }));
    assert_eq!(shop.request_counts(), [1, 1, 1]);
}

#[tokio::test]
async fn independent_requests_overlap() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let gates = [shop.accounts.hold_request(), shop.catalog.hold_request()];
    let query = json!({ "query": "{ reviews { author { name } product { name } } }" });
    let answer = tokio::spawn(Answer::of(gateway.post(query)));
    for gate in &gates {
        gate.arrived().await;
    }
    drop(gates);
    assert_eq!(answer.await.unwrap().data()["reviews"][2]["product"]["name"], "Desk");
}

#[tokio::test]
async fn a_service_that_holds_no_selected_field_is_not_asked() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let answer = gateway.ask("{ reviews { author { __typename id } } }").await;
    assert_eq!(answer.data()["reviews"][0], json!({ "author": { "__typename": "User", "id": Shop::user(2) } }));
    assert_eq!(shop.request_counts(), [0, 0, 1]);

    shop.tables.lock().reviews.clear();
    let gateway = shop.gateway("").await;
    gateway.ask("{ reviews { author { name } } }").await.assert_data(json!({ "reviews": [] }));
    assert_eq!(shop.request_counts(), [0, 0, 1]);
}

#[tokio::test]
async fn a_node_that_a_service_does_not_know_has_null_fields_there() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    shop.tables.lock().users.truncate(2);
    shop.tables.lock().reviews.truncate(2);
    let emails = json!({ "reviews": [{ "author": { "email": "bo@example.com" } }, { "author": { "email": null } }] });
    gateway.ask("{ reviews { author { email } } }").await.assert_data(emails);

    let answer = gateway.ask("{ reviews { author { name } } }").await;
    let names = json!({ "reviews": [{ "author": { "name": "Bo" } }, { "author": null }] });
    answer.assert_partial(names, &[json!(["reviews", 1, "author", "name"])]);
    assert_eq!(answer.codes(), ["NODE_NOT_FOUND"]);
}

#[tokio::test]
async fn a_shared_field_comes_from_a_service_already_asked_else_from_the_owner() {
    let holder = |name: &'static str| {
        let sdl = format!("type Query {{ {name}(id: ID!): User }} type User {{ id: ID! name: String {name}: Int }}");
        Mock::new(&sdl).data(json!({ name: { "id": "1", "name": name, name: 7 } })).start()
    };
    let (copy, owner) = (holder("copy").await, holder("owner").await);
    let referrer = Mock::new("type Query { author: User } type User { id: ID! }");
    let referrer = referrer.data(json!({ "author": { "id": "1" } })).start().await;
    let config = [
        copy.table("copy", r#"types.User.lookup = "Query.copy(id:)""#),
        owner.table("owner", "owns = ['User']\ntypes.User.lookup = 'Query.owner(id:)'"),
        referrer.table("referrer", ""),
    ];
    let gateway = Gateway::start(&config.concat()).await;

    let id = global_id("owner", "User", 1);
    gateway.ask("{ author { id name } }").await.assert_data(json!({ "author": { "id": id, "name": "owner" } }));
    assert_eq!((copy.requests().len(), owner.requests().len()), (0, 1));
    gateway.ask("{ author { name copy } }").await.assert_data(json!({ "author": { "name": "copy", "copy": 7 } }));
    gateway.ask("{ copy(id: 1) { id name } }").await.assert_data(json!({ "copy": { "id": id, "name": "copy" } }));
    assert_eq!((copy.requests().len(), owner.requests().len()), (2, 0));
}

#[tokio::test]
async fn a_lookup_is_preferred_to_nodes_and_nodes_to_node() {
    let sdl = "interface Node { id: ID! } type User implements Node { id: ID! via: String }
               type Query { node(id: ID!): Node nodes(ids: [ID!]!): [Node]! user(id: ID!): User }";
    let user = |via| json!({ "__typename": "User", "id": "1", "via": via });
    let data = json!({ "node": user("node"), "nodes": [user("nodes")], "user": user("lookup") });
    let service = Mock::new(sdl).data(data).start().await;
    for (keys, via) in [("types.User.lookup = 'Query.user(id:)'", "lookup"), ("", "nodes")] {
        let gateway = Gateway::start(&service.table("s", keys)).await;
        let query = "query($id: ID!) { node(id: $id) { ... on User { via } } }";
        let answer = gateway.ask_with(query, json!({ "id": global_id("s", "User", 1) })).await;
        answer.assert_data(json!({ "node": { "via": via } }));
    }
}

#[tokio::test]
async fn max_batch_splits_a_step() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[services.reviews]\nmax_batch = 2").await;
    let ratings = json!([{ "averageRating": 3.5 }, { "averageRating": 4.0 }, { "averageRating": null }]);
    gateway.ask("{ products { averageRating } }").await.assert_data(json!({ "products": ratings }));
    assert_eq!(shop.request_counts(), [0, 1, 2]);
}

#[tokio::test]
async fn a_link_can_follow_a_nodes_own_key_to_another_type() {
    let sdl =
        "type Query { user(id: ID!): User profile(id: ID!): Profile } type User { id: ID! } type Profile { id: ID! }";
    let echo = |call: &Call| json!({ "id": call.args["id"] });
    let service = Mock::new(sdl).resolve("Query.user", echo).resolve("Query.profile", echo).start().await;
    let keys = "types.User.lookup = 'Query.user(id:)'\ntypes.Profile.lookup = 'Query.profile(id:)'
                [links.'User.profile']\nto = 'Profile'\nfrom = 'id'";
    let gateway = Gateway::start(&service.table("s", keys)).await;
    let expected = json!({ "user": { "profile": { "id": global_id("s", "Profile", 4) } } });
    gateway.ask("{ user(id: 4) { profile { id } } }").await.assert_data(expected);
}
