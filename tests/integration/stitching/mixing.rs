//! What it takes to put servers of different families, or two of one family, in one graph.

use crate::support::{Gateway, Mock, Project, Service, global_id, json, relay_id};

async fn pages(field: &str, cursor: &str) -> Service {
    let sdl = format!(
        "scalar Cursor type PageInfo {{ hasNextPage: Boolean! endCursor: {cursor} }}
        type {field}Connection {{ pageInfo: PageInfo! }} type Query {{ {field}(after: {cursor}): {field}Connection }}"
    );
    Mock::new(&sdl).data(json!({ field: { "pageInfo": { "hasNextPage": true, "endCursor": field } } })).start().await
}

#[tokio::test]
async fn cursors_of_any_scalar_share_one_page_info() {
    let (posts, tasks) = (pages("posts", "Cursor").await, pages("tasks", "String").await);
    let gateway = Gateway::start(&(posts.table("a", "") + &tasks.table("b", ""))).await;
    let query = r#"{ posts(after: "x") { ...P } tasks { pageInfo { endCursor } } } fragment P on postsConnection { pageInfo { endCursor } }"#;
    let page = |cursor| json!({ "pageInfo": { "endCursor": cursor } });
    gateway.ask(query).await.assert_data(json!({ "posts": page("posts"), "tasks": page("tasks") }));
    assert!(gateway.project.run(&["schema"]).await.success().contains("endCursor: String\n"));
}

#[tokio::test]
async fn prefixes_keep_two_copies_of_one_schema_apart() {
    let sdl = "interface Node { id: ID! } type User implements Node { id: ID! name: String }
        type Query { node(id: ID!): Node query: Query! allUsers: [User] users_by_pk: User me: User }
        type Mutation { createUser: User }";
    let mut services = Vec::new();
    for name in ["Ada", "Bo", "Cy"] {
        let user = json!({ "__typename": "User", "id": relay_id("User", 1), "name": name });
        let data = json!({ "query": { "users_by_pk": user }, "node": user, "allUsers": [user], "users_by_pk": user, "me": user, "createUser": user });
        services.push(Mock::new(sdl).data(data).start().await);
    }
    let config = services[0].table("a", "ids = 'relay'")
        + &services[1]
            .table("b", "ids = 'relay'\nprefix = 'Shop'\nroot_prefix = 'shop'\nrename.'Query.me' = 'customer'")
        + &services[2].table("c", "ids = 'relay'\nprefix = 'Crm'\nroot_prefix = 'crm_'");
    let gateway = Gateway::start(&config).await;
    let query = format!(
        r#"{{ allUsers {{ name }} shopAllUsers {{ name }} customer {{ name }} query {{ crm_users_by_pk {{ name }} }}
            node(id: "{}") {{ ... on ShopUser {{ name }} }} }}"#,
        global_id("b", "ShopUser", 1)
    );
    let [ada, bo, cy] = ["Ada", "Bo", "Cy"].map(|name| json!({ "name": name }));
    gateway.ask(&query).await.assert_data(
        json!({ "allUsers": [ada], "shopAllUsers": [bo], "customer": bo, "query": { "crm_users_by_pk": cy }, "node": bo }),
    );
    gateway.ask("mutation { shopCreateUser { name } }").await.assert_data(json!({ "shopCreateUser": bo }));
    assert!(!gateway.project.run(&["schema"]).await.success().contains("shopNode("));
}

const POSTS: &str = "interface Node { id: ID! } interface Likeable { id: ID! } union Only = Post
    type Post implements Node & Likeable { id: ID! } type Photo implements Node & Likeable { id: ID! }
    type Tag implements Node { id: ID! } type Query { node(id: ID!): Node likeable: Likeable only: Only }";
const LIKES: &str =
    "type Like { subject: String } type Query { likes(subject: String, text: String): String last: Like }";

#[tokio::test]
async fn an_input_may_take_the_ids_of_an_interface() {
    let posts = Mock::new(POSTS).start().await;
    let likes = Mock::new(LIKES).resolve("Query.likes", |call| call.args["subject"].clone());
    let likes = likes.data(json!({ "last": { "subject": "5" } })).start().await;
    let keys = "id_types = { 'Query.likes(subject:)' = 'Likeable', 'Like.subject' = 'Only' }";
    let gateway = Gateway::start(&(posts.table("posts", "ids = 'relay'") + &likes.table("likes", keys))).await;
    let ask = async |ty| {
        gateway.ask_with("query($id: ID) { likes(subject: $id) }", json!({ "id": global_id("posts", ty, 3) })).await
    };
    for ty in ["Post", "Photo"] {
        ask(ty).await.assert_data(json!({ "likes": "3" }));
    }
    assert_eq!(ask("Tag").await.codes(), ["INVALID_ID"]);
    gateway
        .ask("{ last { subject } }")
        .await
        .assert_data(json!({ "last": { "subject": global_id("posts", "Post", 5) } }));
}

#[tokio::test]
async fn a_bare_key_in_an_output_cannot_be_of_an_interface() {
    let services = [("posts", POSTS, "ids = 'relay'"), ("likes", LIKES, "id_types.'Like.subject' = 'Likeable'")];
    let said = Project::of_schemas(&services, "").run(&["check"]).await.failure();
    assert!(said.contains("do not say which type of `Likeable`"), "{said}");
}

#[tokio::test]
async fn the_log_says_once_that_a_global_id_went_through_a_string() {
    let (posts, likes) = (Mock::new(POSTS).start().await, Mock::new(LIKES).start().await);
    let gateway = Gateway::start(&(posts.table("posts", "ids = 'relay'") + &likes.table("likes", ""))).await;
    for key in [1, 2] {
        gateway
            .ask(&format!(r#"{{ likes(subject: "{}", text: "hello") }}"#, global_id("posts", "Post", key)))
            .await
            .data();
    }
    let line = gateway.logged("untranslated, as").await;
    assert!(line.contains(r#"id_types."Query.likes(subject:)" = "Post""#), "{line}");
    assert_eq!(gateway.log().matches("untranslated, as").count(), 1);
    assert!(!gateway.log().contains(&global_id("posts", "Post", 1)));
}
