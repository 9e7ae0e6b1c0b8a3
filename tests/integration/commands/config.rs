//! Where settings come from.

use crate::support::{Mock, Project, json};

const SDL: &str = "type Query { n: Int }";

#[tokio::test]
async fn the_environment_overrides_the_file_and_fills_its_strings() {
    let service = Mock::new(SDL).data(json!({ "n": 1 })).start().await;
    let config =
        "[services.myCatalog]\nurl = 'http://127.0.0.1:0'\nheaders = { x-key = '${KEY}', x-both = 'a ${KEY} b' }";
    let project = Project::new(config).env("KEY", "007").env("NODESTITCH_SERVICES__MYCATALOG__URL", &service.url);
    let gateway = project.env("NODESTITCH_CACHE__ENABLED", "false").serve().await;
    for _ in 0..2 {
        gateway.ask("{ n }").await.assert_data(json!({ "n": 1 }));
        let request = service.only_request();
        assert_eq!((request.header("x-key"), request.header("x-both")), (Some("007"), Some("a 007 b")));
    }
    assert_eq!(service.introspections()[0].header("x-key"), Some("007"));
}

#[tokio::test]
async fn a_bad_override_is_blamed_on_its_variable() {
    for (name, value) in [("NODESTITCH_CACHE__TTL", "soon"), ("NODESTITCH_CACHE__TLL", "1s")] {
        let report = Project::of_schemas(&[("s", SDL, "")], "").env(name, value).run(&["check"]).await.failure();
        assert!(report.contains(name), "{report}");
    }
}

#[tokio::test]
async fn paths_are_relative_to_the_config_file() {
    let project = Project::empty()
        .file("conf/other.toml", "[services.s]\nurl = 'http://127.0.0.1:0'\nschema = 's.graphql'")
        .file("conf/s.graphql", "type Query { beside: Int }")
        .file("s.graphql", "type Query { elsewhere: Int }");
    assert!(project.run(&["schema", "--config", "conf/other.toml"]).await.success().contains("beside"));
}

#[tokio::test]
async fn a_schema_file_spares_the_introspection() {
    let service = Mock::new(SDL).data(json!({ "n": 1 })).start().await;
    let gateway = Project::new(&service.table("s", "schema = 's.graphql'")).file("s.graphql", SDL).serve().await;
    gateway.ask("{ n }").await.assert_data(json!({ "n": 1 }));
    assert!(service.introspections().is_empty());
}

#[tokio::test]
async fn a_diagnostic_shows_no_secret() {
    let config = "[services.s]\nurl = 'http://me:hunter2@127.0.0.1:0'\nhedaers = 1\nheaders = { x-key = 'hunter2' }\n";
    let report = Project::new(config).run(&["check"]).await.failure();
    assert!(report.contains("hedaers") && !report.contains("hunter2"), "{report}");
}
