//! A mutation's declared result sets the floor of its purge, and its arguments add to that.

use super::probe::{is_cacheable, warm};
use crate::support::{Call, Gateway, Mock, Reply, Service, Value, failure, global_id, json};

const SDL: &str = "
    type Post { id: ID! slug: String title: String comments: [Comment!]! }
    type User { id: ID! name: String } type Comment { id: ID! body: String } type Banner { text: String }
    type PostEdge { cursor: String node: Post } type PostConnection { edges: [PostEdge] }
    type PostPayload { ok: Boolean post: Post author: User viewer: User query: Query }
    type StrictPayload { ok: Boolean post: Post! } type PagedPayload { ok: Boolean posts(first: Int): PostConnection }
    type EdgePayload { ok: Boolean edge: PostEdge } type CommentPayload { comment: Comment viewer: User }
    type AuthorPayload { author: User } type BarePayload { ok: Boolean viewer: User }
    type PostActions { title(text: String): Boolean publish: Post }
    type Query { post(id: ID!): Post user(id: ID!): User banner: Banner }
    type Mutation {
        edit: PostPayload strict: StrictPayload paged: PagedPayload edged: EdgePayload comment: CommentPayload
        bare: BarePayload bySlug(slug: String): AuthorPayload actions(of: Int): PostActions
        deleteIt(id: ID!): PostPayload removeIt(id: ID!): Post retitlePost(title: String): AuthorPayload
    }";

const CONFIG: &str = r#"
    types.Post.lookup = "Query.post(id:)"
    types.User.lookup = "Query.user(id:)"
    id_types = { "Mutation.deleteIt(id:)" = "Post", "Mutation.removeIt(id:)" = "Post" }
"#;

/// Each result holds post 1 and its author, user 1. The viewer is user 2.
async fn start(changes: Value, rules: &str) -> (Gateway, Service) {
    let (post, author, viewer) = (json!({ "id": "1", "title": "T" }), json!({ "id": "1" }), json!({ "id": "2" }));
    let mut payload = json!({
        "ok": true, "post": post, "author": author, "viewer": viewer, "edge": { "node": post }, "comment": { "id": "1" },
    });
    payload.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    let mut data = json!({ "banner": { "text": "Hi" }, "removeIt": payload["post"] });
    for field in ["edit", "strict", "paged", "edged", "comment", "bare", "bySlug", "actions", "deleteIt", "retitlePost"]
    {
        data[field] = payload.clone();
    }
    let row = |call: &Call| json!({ "id": call.args["id"], "comments": [{ "id": "1" }] });
    let service = Mock::new(SDL).data(data).resolve("Query.post", row).resolve("Query.user", row).start().await;
    (Gateway::start(&service.table("s", &format!("{CONFIG}{rules}"))).await, service)
}

fn node(ty: &str, key: usize, fields: &str) -> String {
    format!(r#"{{ node(id: "{}") {{ ... on {ty} {{ {fields} }} }} }}"#, global_id("s", ty, key))
}

/// The response's data, and the names of the reads that the mutation purges.
async fn run(gateway: &Gateway, mutation: &str) -> (Value, String) {
    let reads = [
        ("post1", node("Post", 1, "title")),
        ("post2", node("Post", 2, "title")),
        ("comments", node("Post", 3, "comments { body }")),
        ("author", node("User", 1, "name")),
        ("viewer", node("User", 2, "name")),
    ];
    for (_, query) in &reads {
        warm(gateway, query).await;
    }
    let (data, mut purged) =
        (gateway.ask(&format!("mutation {{ it: {mutation} }}")).await.data()["it"].clone(), Vec::new());
    for (name, query) in reads {
        if !gateway.ask(&query).await.is_hit() {
            purged.push(name);
        }
    }
    (data, purged.join(" "))
}

const ALL: &str = "post1 post2 comments author viewer";

#[tokio::test]
async fn the_declared_result_decides_and_a_selection_only_adds() {
    let (gateway, _service) = start(json!({}), "").await;
    for (mutation, expected) in [
        ("edit { ok }", "post1 author"),
        ("edit { author { name } }", "post1 author"),
        ("edit { post { id } }", "post1 author"),
        ("edit { post { title } viewer { id } }", "post1 author viewer"),
        ("edged { ok }", "post1"),
        ("strict { post { title } }", "post1"),
        ("strict { ok }", "post1 post2 comments"),
        ("paged { ok }", "post1 post2 comments"),
        ("comment { viewer { id } }", "comments viewer"),
        ("bare { viewer { id } }", ALL),
    ] {
        assert_eq!(run(&gateway, mutation).await.1, expected, "{mutation}");
    }
}

#[tokio::test]
async fn a_null_purges_its_type_unless_an_argument_names_the_node() {
    let (gateway, _service) = start(json!({ "post": null }), "").await;
    assert_eq!(run(&gateway, "edit { ok }").await.1, "post1 post2 comments author");
    assert_eq!(run(&gateway, "deleteIt(id: 2) { ok }").await.1, "post2 author");
}

#[tokio::test]
async fn a_key_or_a_name_that_points_outside_the_result_purges_that_type() {
    let (gateway, _service) = start(json!({}), "").await;
    for mutation in [r#"bySlug(slug: "a") { author { id } }"#, r#"retitlePost(title: "a") { author { id } }"#] {
        assert_eq!(run(&gateway, mutation).await.1, "post1 post2 comments author", "{mutation}");
    }
}

#[tokio::test]
async fn what_the_gateway_selects_is_neither_seen_nor_able_to_fail_the_mutation() {
    let (gateway, _service) = start(json!({ "post": failure("Forbidden") }), "").await;
    for mutation in ["edit { ok }", "strict { ok }"] {
        let (data, purged) = run(&gateway, mutation).await;
        assert_eq!(data, json!({ "ok": true }));
        assert!(purged.starts_with("post1 post2"), "{purged}");
    }
    let (gateway, _service) = start(json!({ "post": { "id": null, "title": "Gone" } }), "").await;
    assert_eq!(run(&gateway, "edit { post { title } }").await, (json!({ "post": { "title": "Gone" } }), ALL.into()));
    assert_eq!(run(&gateway, "removeIt(id: 2) { title }").await, (json!({ "title": "Gone" }), "post2".into()));
}

#[tokio::test]
async fn only_the_clients_own_error_is_reported_for_a_nulled_payload() {
    let (gateway, service) = start(json!({}), "").await;
    service.intercept(|_, _| {
        let error = |field: &str| json!({ "message": field, "path": ["edit", field] });
        Reply::json(200, json!({ "data": { "edit": null }, "errors": [error("post"), error("ok")] }))
    });
    gateway.ask("mutation { edit { ok } }").await.assert_partial(json!({ "edit": null }), &[json!(["edit", "ok"])]);
}

#[tokio::test]
async fn a_mutation_that_is_invalid_only_with_the_gateways_fields_is_sent_without_them() {
    let (gateway, service) = start(json!({}), "").await;
    service.intercept(|request, execute| {
        match request.query.starts_with("mutation") && request.query.contains("author") {
            true => Reply::json(
                200,
                json!({ "errors": [{ "message": "no", "extensions": { "code": "validation-failed" } }] }),
            ),
            false => execute(),
        }
    });
    assert_eq!(run(&gateway, "edit { ok }").await, (json!({ "ok": true }), ALL.into()));
}

#[tokio::test]
async fn a_field_that_may_be_a_mutation_is_never_selected_unasked() {
    let (gateway, service) = start(json!({}), "").await;
    assert_eq!(run(&gateway, r#"actions(of: 1) { title(text: "a") }"#).await.1, ALL);
    assert!(service.requests().iter().all(|request| !request.query.contains("publish")));
}

#[tokio::test]
async fn rules_may_name_objects_that_are_no_nodes() {
    let rules = "[cache.rules]\n'User.name'.depends_on = ['Comment']\n'Mutation.edged'.purges = ['Comment']";
    let (gateway, _service) = start(json!({}), rules).await;
    assert_eq!(run(&gateway, "comment { __typename }").await.1, "comments author viewer");
    assert_eq!(run(&gateway, "edged { ok }").await.1, "post1 comments author viewer");
}

#[tokio::test]
async fn a_mutation_that_was_refused_unrun_purges_nothing() {
    let (gateway, service) = start(json!({}), "").await;
    let from_a_resolver = json!({ "data": null, "errors": [{ "message": "no", "path": ["edit"] }] });
    let mut cases: Vec<_> = [401, 403, 404, 405, 413, 415, 429].map(|status| (status, json!("No"), true)).into();
    cases.extend([
        (401, json!({ "errors": [{ "message": "no" }] }), true),
        (403, from_a_resolver, false),
        (500, json!("No"), false),
    ]);
    for (status, body, is_kept) in cases {
        service.intercept(move |request, execute| match request.query.starts_with("mutation") {
            true => Reply::json(status, body.clone()),
            false => execute(),
        });
        assert!(is_cacheable(&gateway, "{ banner { text } }").await);
        assert!(!gateway.ask("mutation { edit { ok } }").await.errors().is_empty());
        assert_eq!(gateway.ask("{ banner { text } }").await.is_hit(), is_kept, "{status}");
    }
}

#[tokio::test]
async fn a_hidden_field_of_a_payload_is_not_selected_and_its_type_is_purged() {
    let sdl = "type Post { id: ID! likes: Int } type LikePayload { ok: Boolean post: Post }
        type Query { post(id: ID!): Post } type Mutation { like: LikePayload }";
    let post = json!({ "id": "1", "likes": 1 });
    let service = Mock::new(sdl).data(json!({ "post": post, "like": { "ok": true, "post": post } })).start().await;
    let keys = "types.Post.lookup = 'Query.post(id:)'\nhide = ['LikePayload.post']";
    let gateway = Gateway::start(&service.table("s", keys)).await;
    gateway.ask("{ post(id: 1) { likes } }").await.data();
    service.requests();
    gateway.ask("mutation { like { ok } }").await.data();
    assert!(!service.only_request().query.contains("post"));
    assert!(!gateway.ask("{ post(id: 1) { likes } }").await.is_hit());
}
