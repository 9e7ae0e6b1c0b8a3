//! `return_extensions` passes on keys of the services' `extensions`.

use crate::support::{Answer, Gateway, Project, Service, Shop, Value, json};

fn extend(service: &Service, extensions: Value) {
    service.intercept(move |_, execute| {
        let mut reply = execute();
        reply.body["extensions"] = extensions.clone();
        reply
    });
}

async fn start() -> (Shop, Gateway) {
    let shop = Shop::start().await;
    extend(&shop.catalog, json!({ "cost": { "left": 9 }, "warnings": ["old"], "tracing": 1 }));
    extend(&shop.accounts, json!({ "cost": { "left": 8 }, "warnings": ["slow"] }));
    let gateway = shop.gateway("[defaults]\nreturn_extensions = ['cost', 'warnings']").await;
    (shop, gateway)
}

#[tokio::test]
async fn lists_are_joined_and_of_other_values_the_latest_is_kept() {
    let (_shop, gateway) = start().await;
    let extensions = json!({ "cost": { "left": 8 }, "warnings": ["old", "slow"] });
    for query in
        ["{ product(id: 1) { seller { name } } }", "mutation { setPrice(id: 1, price: 1) { seller { name } } }"]
    {
        assert_eq!(gateway.ask(query).await.body["extensions"], extensions);
    }
}

#[tokio::test]
async fn the_cache_keeps_the_response_without_them() {
    let (_shop, gateway) = start().await;
    let miss = gateway.ask("{ productCount }").await;
    assert_eq!(miss.body["extensions"], json!({ "cost": { "left": 9 }, "warnings": ["old"] }));
    let hit = gateway.ask("{ productCount }").await;
    assert!(hit.is_hit());
    assert_eq!(hit.body, json!({ "data": miss.data() }));
}

#[tokio::test]
async fn they_stand_beside_the_mark_of_a_final_piece() {
    let (_shop, gateway) = start().await;
    let answer = gateway.ask("{ ... @defer { productCount } }").await;
    assert_eq!(answer.body["extensions"], json!({ "cost": { "left": 9 }, "warnings": ["old"], "is_final": true }));
}

#[tokio::test]
async fn a_response_in_pieces_has_them_in_its_last() {
    let (_shop, gateway) = start().await;
    let query = json!({ "query": "{ product(id: 1) { name ... @defer { seller { name } } } }" });
    for accept in ["multipart/mixed", "multipart/mixed;deferSpec=20220824", "multipart/mixed;incrementalSpec=v0.2"] {
        let ask = || gateway.post(query.clone()).header("accept", accept);
        let answer = Answer::of(ask().header("cache-control", "no-cache")).await;
        let last: Value =
            serde_json::from_str(answer.text.lines().rfind(|line| line.starts_with('{')).unwrap()).unwrap();
        assert_eq!(last["extensions"]["cost"], json!({ "left": 8 }), "{}", answer.text);
        let hit = Answer::of(ask()).await;
        assert!(hit.is_hit() && !hit.text.contains("cost"), "{}", hit.text);
    }
}

#[tokio::test]
async fn the_mark_of_a_final_piece_cannot_be_a_services() {
    let project = Project::of_schemas(&[("s", "type Query { n: Int }", "return_extensions = ['is_final']")], "");
    assert!(
        project.run(&["check"]).await.failure().contains("`services.s.return_extensions` must not have `is_final`")
    );
}
