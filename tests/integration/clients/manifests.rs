//! Apollo's manifest beside relay-compiler's.

use super::by_hash;
use crate::support::{Answer, Project, Shop, Value, eventually, json};

const FORMAT: &str = "apollo-persisted-query-manifest";
const COUNT: &str = "query Count { productCount }";

fn apollo(id: &str, body: &str) -> Value {
    json!({ "format": FORMAT, "version": 1, "operations": [{ "id": id, "name": "Count", "type": "query", "body": body }] })
}

fn project(shop: &Shop, settings: &str, manifest: &Value) -> Project {
    Project::new(&shop.config(&format!("[persisted_queries]\nmanifest = 'ops.json'\n{settings}")))
        .file("ops.json", manifest.to_string())
}

#[tokio::test]
async fn an_id_need_not_be_a_hash_even_beside_its_text() {
    let shop = Shop::start().await;
    for settings in ["only = true", "automatic = true", "automatic = false"] {
        let gateway = project(&shop, settings, &apollo("Count-V1", COUNT)).serve().await;
        let id = by_hash("Count-V1");
        for request in
            [id.clone(), json!({ "query": COUNT, "extensions": id["extensions"] }), json!({ "query": COUNT })]
        {
            Answer::of(gateway.post(request)).await.assert_data(json!({ "productCount": 3 }));
        }
        let other =
            Answer::of(gateway.post(json!({ "query": "{ __typename }", "extensions": id["extensions"] }))).await;
        assert_eq!(other.errors().is_empty(), settings == "automatic = false", "{}", other.text);
        Answer::of(gateway.post(id)).await.assert_data(json!({ "productCount": 3 }));
    }
}

#[tokio::test]
async fn a_changed_manifest_is_reloaded() {
    let shop = Shop::start().await;
    let gateway = project(&shop, "only = true", &apollo("old", COUNT)).serve().await;
    gateway.project.write("ops.json", apollo("new", COUNT).to_string());
    eventually("the new id works", async || Answer::of(gateway.post(by_hash("new"))).await.errors().is_empty()).await;
    assert_eq!(Answer::of(gateway.post(by_hash("old"))).await.codes(), ["PERSISTED_QUERY_NOT_FOUND"]);
}

#[tokio::test]
async fn relays_ids_may_be_named_like_apollos_keys() {
    let shop = Shop::start().await;
    let manifest = json!({ "format": COUNT, "version": COUNT, "operations": COUNT });
    let gateway = project(&shop, "only = true", &manifest).serve().await;
    for id in ["format", "version", "operations"] {
        Answer::of(gateway.post(json!({ "doc_id": id }))).await.assert_data(json!({ "productCount": 3 }));
    }
}

#[tokio::test]
async fn check_names_what_is_wrong() {
    let shop = Shop::start().await;
    project(&shop, "", &apollo("a", COUNT)).run(&["check"]).await.success();
    let with = |key: &str, value: Value| {
        let mut manifest = apollo("a", COUNT);
        manifest[key] = value;
        manifest
    };
    for (manifest, cause) in [
        (apollo("a", "query Count { gone }"), "`a` (Count) is invalid"),
        (with("version", json!(2)), "`version` must be the number 1"),
        (with("format", json!("other")), "`format` must be"),
        (with("operations", json!([{ "id": "a" }])), "missing field `body`"),
        (with("operations", json!([COUNT])), "an operation with an `id` and a `body`"),
        (with("operations", json!([{ "id": "a", "body": COUNT }, { "id": "a", "body": "{ a }" }])), "the id \"a\""),
        (json!({ "format": FORMAT, "version": 1 }), "missing field `operations`"),
        (json!({ "a": 1 }), "from ids to query texts"),
    ] {
        let complaint = project(&shop, "", &manifest).run(&["check"]).await.failure();
        assert!(complaint.contains(cause), "{complaint}");
    }
}
