//! `init`.

use crate::support::{Mock, Project, Reply, Service, Shop, json};

const DOWN_A: &str = "a=http://127.0.0.1:0";
const DOWN_B: &str = "b=http://127.0.0.1:0";

pub(super) fn written(project: &Project) -> String {
    std::fs::read_to_string(project.path("gateway.toml")).unwrap()
}

/// The project in which `init` has succeeded for these services.
pub(super) async fn init(services: &[(&str, &Service)]) -> Project {
    let given: Vec<String> = services.iter().map(|(name, service)| format!("{name}={}", service.url)).collect();
    let arguments: Vec<&str> = ["init"].into_iter().chain(given.iter().map(String::as_str)).collect();
    let project = Project::empty();
    project.run(&arguments).await.success();
    project
}

/// A service whose `field` finds among `rows` by comparing its argument `id` with their `key`.
pub(crate) fn finding(mock: Mock, field: &str, key: &'static str, rows: &crate::support::Value) -> Mock {
    let rows = rows.as_array().unwrap().clone();
    mock.resolve(field, move |call| rows.iter().find(|row| row[key] == call.args["id"]).cloned().unwrap_or_default())
}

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
    let sdl = "extend schema @link(url: \"https://specs.apollo.dev/federation/v2.0\", import: [\"@key\"])
        type T @key(fields: \"id\") { id: ID!, size: Int } type Query { all: [T] }";
    let project = Project::empty().file("t.graphql", sdl);
    let arguments = ["init", DOWN_A, DOWN_B, "--schema", "a=t.graphql", "--schema", "b=t.graphql"];
    let report = project.run(&arguments).await.failure();
    assert!(report.contains("`T.size`") && report.contains("for you to decide"), "{report}");
    assert!(written(&project).contains("kind = \"federation\""));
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

#[tokio::test]
async fn it_quotes_no_config_that_was_not_written() {
    for arguments in [
        &["init", DOWN_A, "--header", "a=x-key: hunter2"][..],
        &["init", "a=ftp://me:hunter2@nowhere"],
        &["init", DOWN_A, "--header", "a=x-key: ${NOT_SET_ANYWHERE}"],
        &["init", DOWN_A, "--schema", "a=missing.graphql"],
        &["init", DOWN_A, "--schema", "b=other.graphql"],
        &["init", DOWN_A, "--schema", "a=one.graphql", "--schema", "a=two.graphql"],
    ] {
        let project = Project::empty();
        let report = project.run(arguments).await.failure();
        assert!(["gateway.toml", "[services", "hunter2"].iter().all(|text| !report.contains(text)), "{report}");
        assert!(!project.path("gateway.toml").exists());
    }
}

#[tokio::test]
async fn a_schema_file_will_do_while_the_service_is_down() {
    let sdl = "type Issue { id: ID! } type Query { issues: [Issue], issue(id: ID!): Issue }";
    for (file, config) in [("a \"${b}\".graphql", "gateway.toml"), ("a.graphql", "conf/gateway.toml")] {
        let project = Project::empty().file(file, sdl).file("conf/other", "");
        project.run(&["init", DOWN_A, "--schema", &format!("a={file}"), "--config", config]).await.success();
        let text = std::fs::read_to_string(project.path(config)).unwrap();
        assert!(text.contains("\"Query.issue(id:)\" # guess, not tried: a service did not answer"), "{text}");
        assert!(project.run(&["schema", "--config", config]).await.success().contains("Issue implements Node"));
    }
}

#[tokio::test]
async fn it_lets_the_cache_work_for_a_framework_that_forbids_it_and_knows_hasura() {
    let hasura = "schema { query: query_root, mutation: mutation_root } type query_root { n: Int } type mutation_root { m: Int }";
    let (db, rails) = (Mock::new(hasura).start().await, Mock::new("type Query { k: Int }").start().await);
    rails.intercept(|_, reply: &dyn Fn() -> Reply| reply().with_header("cache-control", "max-age=0, private"));
    let project = init(&[("db", &db), ("rails", &rails)]).await;
    let text = written(&project);
    let (of_db, of_rails) = text.split_once("[services.rails]").unwrap();
    assert!(of_db.contains("atomic_mutations = true") && !of_db.contains("cache_control"), "{text}");
    assert!(!of_rails.contains("atomic_mutations"), "{text}");
    let gateway = project.serve().await;
    gateway.ask("{ k }").await;
    assert!(gateway.ask("{ k }").await.is_hit());
}
