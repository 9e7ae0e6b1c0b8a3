//! What users of version 0.1 have stored: a config, a manifest and global ids. The samples never change.

use crate::support::{Answer, Project, json};

const PRODUCT_ID: &str = "Y2F0YWxvZzpQcm9kdWN0OjE=";
const SELLER_ID: &str = "YWNjb3VudHM6VXNlcjoz";

#[tokio::test]
async fn the_config_manifest_and_ids_of_version_0_1_still_work() {
    let mut project = Project::empty()
        .file("gateway.toml", include_str!("gateway.toml"))
        .file("persisted.json", include_str!("persisted.json"));
    let manifest = project.path("persisted.json");
    project = project.env("NODESTITCH_PERSISTED_QUERIES__MANIFEST", manifest.to_str().unwrap());
    for service in ["ACCOUNTS", "CATALOG", "REVIEWS"] {
        project = project.env(&format!("NODESTITCH_SERVICES__{service}__URL"), "http://127.0.0.1:0/graphql");
    }
    let gateway = project.spawn(&["demo", "--config", "gateway.toml"]).await;
    gateway.ready().await;

    let request = gateway.post(json!({ "doc_id": "7d1a2b0c", "variables": { "id": PRODUCT_ID } }));
    Answer::of(request).await.assert_data(json!({ "node": { "id": PRODUCT_ID, "seller": { "id": SELLER_ID } } }));
}
