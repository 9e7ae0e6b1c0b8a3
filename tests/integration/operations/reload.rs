//! Replacing the graph while serving, and waiting for it at start.

use crate::support::{Answer, Gateway, Mock, Project, Service, Shop, eventually, json};

const BY_SIGNAL: &str = "[reload]\nwatch = false\npoll = 0";
const HIDE_COUNT: &str = "[services.catalog]\nhide = ['Query.productCount']";
const COUNT: &str = "{ productCount }";

async fn comes_to_serve(gateway: &Gateway, query: &str) {
    eventually(&format!("{query} is served"), async || gateway.ask(query).await.errors().is_empty()).await;
}

fn words(fields: &str) -> Mock {
    Mock::new(&format!("type Query {{ {fields} }}")).data(json!({ "old": "o", "new": "n" }))
}

fn config(service: &Service, extra: &str) -> String {
    format!("[services.words]\nurl = '{}'\n{extra}", service.url)
}

#[tokio::test]
async fn sighup_swaps_the_graph_and_empties_the_cache_while_old_requests_finish_on_the_old_one() {
    let shop = Shop::start().await;
    let gateway = shop.gateway(BY_SIGNAL).await;
    gateway.ask("{ users { name } }").await;
    let gate = shop.catalog.hold_request();
    let slow = tokio::spawn(Answer::of(gateway.post(json!({ "query": COUNT }))));
    gate.arrived().await;

    gateway.project.write("gateway.toml", shop.config(&format!("{BY_SIGNAL}\n{HIDE_COUNT}")));
    gateway.signal("HUP");
    gateway.logged("reloaded").await;
    assert_eq!(gateway.ask(COUNT).await.codes(), ["GRAPHQL_VALIDATION_FAILED"]);
    assert!(!gateway.ask("{ users { name } }").await.is_hit());
    gate.release();
    slow.await.unwrap().assert_data(json!({ "productCount": 3 }));
}

#[tokio::test]
async fn a_mutation_from_before_a_reload_purges_the_new_cache() {
    let shop = Shop::start().await;
    let gateway = shop.gateway(&format!("{BY_SIGNAL}\n[cache]\nenabled = false")).await;
    let gate = shop.catalog.hold_request();
    let create = json!({ "query": r#"mutation { createProduct(input: { name: "Rug" }) { ok } }"# });
    let slow = tokio::spawn(Answer::of(gateway.post(create)));
    gate.arrived().await;
    gateway.project.write("gateway.toml", shop.config(BY_SIGNAL));
    gateway.signal("HUP");
    eventually("the old count is cached", async || gateway.ask(COUNT).await.is_hit()).await;
    gate.release();
    slow.await.unwrap().data();
    gateway.ask(COUNT).await.assert_data(json!({ "productCount": 4 }));
}

#[tokio::test]
async fn a_broken_config_leaves_the_last_graph_serving_until_it_is_mended() {
    let shop = Shop::start().await;
    let gateway = shop.gateway(HIDE_COUNT).await;
    for (broken, complaint) in [("[server".into(), "gateway.toml"), (shop.config("").replace("owns", "#"), "owns")] {
        gateway.project.write("gateway.toml", broken);
        gateway.logged(complaint).await;
        assert!(gateway.logged("the last good graph keeps serving").await.contains("ERROR"));
        gateway.ask("{ users { name } }").await.data();
        assert_eq!(gateway.get("/health/ready").await.status, 200);
    }
    gateway.project.write("gateway.toml", shop.config(""));
    comes_to_serve(&gateway, COUNT).await;
    assert_eq!(gateway.metric(r#"reloads_total{outcome="failed"}"#).await, 2);
}

#[tokio::test]
async fn a_changed_schema_file_is_loaded() {
    let service = words("old: String, new: String").start().await;
    let project = Project::new(&config(&service, "schema = 'words.graphql'"));
    let gateway = project.file("words.graphql", "type Query { old: String }").serve().await;
    assert_eq!(gateway.ask("{ new }").await.codes(), ["GRAPHQL_VALIDATION_FAILED"]);
    gateway.project.write("words.graphql", "type Query { old: String, new: String }");
    comes_to_serve(&gateway, "{ new }").await;
    assert_eq!(service.introspections().len(), 0);
}

#[tokio::test]
async fn polling_keeps_the_cache_until_a_schema_changes_and_outlasts_an_outage() {
    let service = words("old: String").start().await;
    let gateway = Gateway::start(&config(&service, "[reload]\npoll = '1ms'")).await;
    gateway.ask("{ old }").await;
    service.introspections();
    // The second poll shows that the first is over.
    for _ in 0..2 {
        eventually("a poll comes", async || !service.introspections().is_empty()).await;
    }
    service.stop().await;
    gateway.logged("the last good graph keeps serving").await;
    assert!(gateway.ask("{ old }").await.is_hit());

    service.replace(words("old: String, new: String"));
    service.restart();
    comes_to_serve(&gateway, "{ new }").await;
}

#[tokio::test]
async fn a_config_that_hides_fields_ahead_of_the_service_is_applied_before_they_can_show() {
    let service = words("old: String").start().await;
    let polling = "[reload]\npoll = '1ms'";
    let gateway = Gateway::start(&config(&service, polling)).await;
    let hiding = format!("hide = ['Query.debug', 'Query.trace']\n{polling}");
    gateway.project.write("gateway.toml", config(&service, &hiding));
    gateway.logged("the last good graph keeps serving").await;

    // With one of the two fields the config is still broken, and the one before must not stand in for it.
    service.replace(words("old: String, debug: String"));
    let failures = async || gateway.metric(r#"reloads_total{outcome="failed"}"#).await;
    eventually("the config is tried again", async || failures().await > 1).await;
    assert_eq!(gateway.ask("{ debug }").await.codes(), ["GRAPHQL_VALIDATION_FAILED"]);

    service.replace(words("old: String, new: String, debug: String, trace: String"));
    comes_to_serve(&gateway, "{ new }").await;
    assert_eq!(gateway.ask("{ debug }").await.codes(), ["GRAPHQL_VALIDATION_FAILED"]);
}

#[tokio::test]
async fn a_change_that_needs_an_unreachable_service_is_made_when_that_is_back() {
    let shop = Shop::start().await;
    let gateway = shop.gateway(&format!("[reload]\npoll = 0\n{HIDE_COUNT}")).await;
    shop.reviews.stop().await;
    gateway
        .project
        .write("gateway.toml", shop.config("[reload]\npoll = 0\n[services.reviews]\nheaders = { x-role = 'new' }"));
    gateway.logged("the last good graph keeps serving").await;
    assert_eq!(gateway.ask(COUNT).await.codes(), ["GRAPHQL_VALIDATION_FAILED"]);
    shop.reviews.restart();
    comes_to_serve(&gateway, COUNT).await;
}

#[tokio::test]
async fn a_setting_that_needs_a_restart_says_so() {
    let service = words("old: String").start().await;
    let gateway = Gateway::start(&config(&service, "")).await;
    gateway.project.write("gateway.toml", config(&service, "[telemetry]\nmetrics = false"));
    gateway.logged("`[telemetry]` takes effect only on a restart").await;
}

#[tokio::test]
async fn at_start_a_missing_service_is_awaited_by_name_and_nothing_partial_is_served() {
    let shop = Shop::start().await;
    shop.reviews.stop().await;
    let gateway = Project::new(&shop.config("")).spawn(&["serve"]).await;
    eventually("only reviews is awaited", async || {
        let readiness = gateway.get("/health/ready").await;
        assert_eq!(readiness.status, 503);
        readiness.text.ends_with(": reviews\n")
    })
    .await;
    let answer = gateway.ask(COUNT).await;
    assert_eq!((answer.status, answer.codes()), (503, vec!["NOT_READY"]));
    assert_eq!(gateway.get("/health/live").await.status, 200);
    shop.reviews.restart();
    gateway.ready().await;
    gateway.ask("{ reviews { body } }").await.data();
}

#[tokio::test]
async fn at_start_a_service_with_a_schema_file_is_not_awaited() {
    let service = words("old: String").start().await;
    service.stop().await;
    let project = Project::new(&config(&service, "schema = 'words.graphql'"));
    let gateway = project.file("words.graphql", "type Query { old: String }").serve().await;
    assert_eq!(gateway.ask("{ old }").await.codes(), ["SERVICE_UNAVAILABLE"]);
}
