//! Reading a service's schema from the service.

use crate::support::{Gateway, Mock, Project, Reply, json};

#[tokio::test]
async fn details_survive_introspection_in_both_directions() {
    let sdl = r#"
        "A moment" scalar Time @specifiedBy(url: "https://example.com/time")
        enum Size { S, M @deprecated(reason: "Sold out") }
        input Range { from: Time, sizes: [Size!] = [S], old: Int @deprecated(reason: "Use from") }
        interface Named { name: String } interface Pet implements Named { name: String }
        type Cat implements Pet & Named { name: String }
        type Query {
            "Finds \"pets\"" pets("When" range: Range = { from: "now" }, page: Int @deprecated): [Pet]
            grid: [[[[[Int!]!]!]!]!]!
        }"#;
    let from_file = Project::of_schemas(&[("s", sdl, "")], "").run(&["schema"]).await.success();
    for detail in ["A moment", "example.com/time", "Sold out", "Use from", "[Size!] = [", "When", "[[[[[Int!]!]!]!]!]!"]
    {
        assert!(from_file.contains(detail), "no {detail} in {from_file}");
    }
    let service = Mock::new(sdl).start().await;
    let gateway = Gateway::start(&service.table("s", "")).await;
    assert_eq!(gateway.project.run(&["schema"]).await.success(), from_file);

    let outer = Project::new(&format!("[services.inner]\nurl = '{}/graphql'", gateway.origin));
    assert_eq!(outer.run(&["schema"]).await.success(), from_file);
}

#[tokio::test]
async fn an_older_server_is_asked_an_older_query() {
    let service = Mock::new("type Query { n: Int }").start().await;
    service.intercept_introspection(|request, execute| {
        match ["specifiedByURL", "isRepeatable", "isOneOf", "args(includeDeprecated"]
            .iter()
            .find(|new| request.query.contains(**new))
        {
            Some(new) => Reply::json(400, json!({ "errors": [{ "message": format!("Cannot query {new}") }] })),
            None => execute(),
        }
    });
    assert!(Project::new(&service.table("s", "")).run(&["schema"]).await.success().contains("n: Int"));
}

#[tokio::test]
async fn a_service_that_gives_no_schema_is_named_and_nothing_is_printed() {
    let (good, bad) =
        (Mock::new("type Query { a: Int }").start().await, Mock::new("type Query { b: Int }").start().await);
    let project = Project::new(&(good.table("good", "") + &bad.table("shy", "")));
    bad.intercept_introspection(|_, _| Reply::json(200, json!({ "errors": [{ "message": "introspection is off" }] })));
    let report = project.run(&["schema"]).await.failure();
    assert!(report.contains("`shy`") && report.contains("introspection is off"), "{report}");

    bad.stop().await;
    let outcome = project.run(&["schema"]).await;
    assert_eq!(outcome.stdout, "");
    assert!(outcome.failure().contains("`shy`"));
}
