//! Types that several services declare, other than nodes: `viewer`, `PageInfo` and `Query` itself.

use crate::support::{Answer, Gateway, Mock, Shop, failure, json};

#[tokio::test]
async fn viewer_is_the_union_of_its_parts() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let request = gateway.post(json!({ "query": "{ viewer { reviewCount me { name } __typename } }" }));
    let answer = Answer::of(request.header("authorization", "2")).await;
    answer.assert_data(json!({ "viewer": { "reviewCount": 3, "me": { "name": "Bo" }, "__typename": "Viewer" } }));
    assert_eq!(shop.request_counts(), [1, 0, 1]);
    gateway.ask("{ viewer { reviewCount } }").await.assert_data(json!({ "viewer": { "reviewCount": 3 } }));
    assert_eq!(shop.request_counts(), [0, 0, 1]);
}

#[tokio::test]
async fn a_viewer_in_a_payload_gets_its_other_parts_through_the_root_field() {
    let sdl = "type Query { viewer: Viewer } type Viewer { draft: String }
               type Mutation { save: Saved } type Saved { viewer: Viewer }";
    let drafts = Mock::new(sdl).data(json!({ "save": { "viewer": { "draft": "saved" } } })).start().await;
    let shop = Shop::start().await;
    let gateway = shop.gateway(&drafts.table("drafts", "")).await;
    let answer = gateway.ask("mutation { save { viewer { draft reviewCount } } }").await;
    answer.assert_data(json!({ "save": { "viewer": { "draft": "saved", "reviewCount": 3 } } }));
    assert!(shop.reviews.only_request().query.starts_with("query"));
    drafts.only_request();
}

#[tokio::test]
async fn one_failed_part_of_the_viewer_leaves_the_others() {
    let drafts = Mock::new("type Query { viewer: Viewer } type Viewer { draft: String }");
    let drafts = drafts.data(json!({ "viewer": failure("sign in") })).start().await;
    let shop = Shop::start().await;
    let gateway = shop.gateway(&drafts.table("drafts", "")).await;
    let answer = gateway.ask("{ viewer { draft reviewCount } }").await;
    answer.assert_partial(json!({ "viewer": { "draft": null, "reviewCount": 3 } }), &[json!(["viewer", "draft"])]);
}

#[tokio::test]
async fn what_a_page_info_lacks_is_null_or_false_and_cursors_pass_untouched() {
    let cursor = Shop::user(1);
    let forward = Mock::new(
        "type Query { forward(after: String): PageInfo! } type PageInfo { hasNextPage: Boolean! endCursor: String }",
    )
    .resolve("Query.forward", |call| json!({ "hasNextPage": true, "endCursor": call.args["after"] }));
    let backward = Mock::new(
        "type Query { backward(n: Int): PageInfo! } type PageInfo { hasPreviousPage: Boolean! startCursor: String! }",
    );
    let (shop, forward, backward) = (Shop::start().await, forward.start().await, backward.start().await);
    let gateway = shop.gateway(&(forward.table("forward", "ids = 'relay'") + &backward.table("backward", ""))).await;

    let query =
        "query($after: String) { forward(after: $after) { hasNextPage hasPreviousPage startCursor endCursor } }";
    let page = json!({ "hasNextPage": true, "hasPreviousPage": false, "startCursor": null, "endCursor": cursor });
    gateway.ask_with(query, json!({ "after": cursor })).await.assert_data(json!({ "forward": page }));
    gateway.ask("{ forward { startCursor } }").await.assert_data(json!({ "forward": { "startCursor": null } }));
    assert!(backward.requests().is_empty());
}

#[tokio::test]
async fn query_below_the_root_reaches_every_service() {
    let sdl = "schema { query: query_root, mutation: mutation_root }
               type query_root { own: Int, again: query_root! }
               type mutation_root { touch: Touched } type Touched { query: query_root }";
    let data = json!({ "again": { "own": 1 }, "touch": { "query": { "own": 2 } } });
    let (shop, service) = (Shop::start().await, Mock::new(sdl).data(data).start().await);
    let gateway = shop.gateway(&service.table("odd", "")).await;

    let answer =
        gateway.ask("{ again { __typename ... on Query { own productCount } __schema { queryType { name } } } }").await;
    let schema = json!({ "queryType": { "name": "Query" } });
    answer.assert_data(json!({ "again": { "__typename": "Query", "own": 1, "productCount": 3, "__schema": schema } }));

    let query = "mutation($id: ID!) { __typename touch { query { own node(id: $id) { ... on User { name } } } } }";
    let touched = json!({ "query": { "own": 2, "node": { "name": "Ada" } } });
    let answer = gateway.ask_with(query, json!({ "id": Shop::user(1) })).await;
    answer.assert_data(json!({ "__typename": "Mutation", "touch": touched }));
}

#[tokio::test]
async fn a_root_field_that_returns_a_node_is_the_owners() {
    let sdl = "type Query { user(id: ID!): User } type User { id: ID! }";
    let user = |key| Mock::new(sdl).data(json!({ "user": { "id": key } })).start();
    let (other, owner) = (user("1").await, user("2").await);
    let config = other.table("aardvark", "")
        + &owner.table("accounts", "owns = ['User']\ntypes.User.lookup = 'Query.user(id:)'");
    let gateway = Gateway::start(&config).await;
    gateway.ask("{ user(id: 2) { id } }").await.assert_data(json!({ "user": { "id": Shop::user(2) } }));
    assert!(other.requests().is_empty());
}
