//! `init`.

use crate::support::{Mock, Project, Shop, json};

#[tokio::test]
async fn it_writes_a_config_that_serves() {
    let shop = Shop::start().await;
    let services = [("accounts", &shop.accounts), ("catalog", &shop.catalog), ("reviews", &shop.reviews)];
    let [accounts, catalog, reviews] = services.map(|(name, service)| format!("{name}={}", service.url));
    let project = Project::empty();
    project.run(&["init", &accounts, &catalog, &reviews]).await.success();

    let written = std::fs::read_to_string(project.path("gateway.toml")).unwrap();
    insta::assert_snapshot!(services.iter().fold(written, |text, (_, service)| text.replace(&service.url, "URL")));

    let gateway = project.serve().await;
    let query = "query($id: ID!) { node(id: $id) { ... on Review { author { name } product { id name } } } }";
    let review = json!({ "author": { "name": "Bo" }, "product": { "id": Shop::product(1), "name": "Lamp" } });
    gateway.ask_with(query, json!({ "id": Shop::review(1) })).await.assert_data(json!({ "node": review }));
}

#[tokio::test]
async fn it_replaces_a_file_only_when_forced() {
    let service = Mock::new("type Query { n: Int }").start().await;
    let (project, argument) = (Project::new("# mine"), format!("s={}", service.url));
    let read = || std::fs::read_to_string(project.path("gateway.toml")).unwrap();
    assert!(project.run(&["init", &argument]).await.failure().contains("--force"));
    assert_eq!(read(), "# mine");
    project.run(&["init", &argument, "--force"]).await.success();
    assert!(read().contains(&service.url));
}

#[tokio::test]
async fn it_says_what_it_could_not_decide() {
    let mock = Mock::new("type Query { version: Int }");
    let (a, b) = (mock.clone().start().await, mock.start().await);
    let report = Project::empty().run(&["init", &format!("a={}", a.url), &format!("b={}", b.url)]).await.failure();
    assert!(report.contains("`Query.version`") && report.contains("rename"), "{report}");
}

#[tokio::test]
async fn it_writes_nothing_without_every_schema() {
    let service = Mock::new("type Query { n: Int }").start().await;
    service.stop().await;
    let project = Project::empty();
    assert!(project.run(&["init", &format!("gone={}", service.url)]).await.failure().contains("`gone`"));
    assert!(project.run(&["init", &service.url]).await.failure().contains("NAME=URL"));
    assert!(!project.path("gateway.toml").exists());
}
