//! What the gateway concludes from an introspection query that fails.

use crate::support::{Mock, Project, Received, Reply, Service, json};

const SDL: &str = r#"
    scalar Time @specifiedBy(url: "https://example.com/time")
    input Range { from: Time, until: Time @deprecated }
    type Query { count(range: Range, page: Int @deprecated): Int }"#;

async fn failing(fails: impl Fn(&Received) -> Option<Reply> + Send + Sync + 'static) -> (Service, Project) {
    let service = Mock::new(SDL).start().await;
    service.intercept_introspection(move |request, execute| fails(request).unwrap_or_else(execute));
    let project = Project::new(&service.table("s", ""));
    (service, project)
}

fn error(message: &str) -> Reply {
    Reply::json(200, json!({ "errors": [{ "message": message }] }))
}

#[tokio::test]
async fn a_feature_that_a_server_lists_and_fails_on_costs_no_other() {
    let (_service, project) =
        failing(|request| request.query.contains("specifiedByURL").then(|| Reply::raw(500, ""))).await;
    let schema = project.run(&["schema"]).await.success();
    assert!(schema.contains("until: Time") && schema.contains("page: Int") && !schema.contains("example.com"));
}

#[tokio::test]
async fn deprecated_inputs_that_a_server_lists_are_never_given_up_for_a_fault() {
    for is_echoed in [false, true] {
        let (_service, project) = failing(move |request| {
            let message = if is_echoed { format!("Failed: {}", request.query) } else { "Try later".into() };
            request.query.contains("args(includeDeprecated").then(|| error(&message))
        })
        .await;
        assert!(project.run(&["schema"]).await.failure().contains("cannot get the schema of `s`"));
    }
}

#[tokio::test]
async fn a_service_that_says_it_is_throttling_is_asked_nothing_more() {
    let replies: [fn() -> Reply; 2] =
        [|| error("API rate limit exceeded"), || Reply::raw(403, "").with_header("retry-after", "5")];
    for reply in replies {
        let (service, project) = failing(move |_| Some(reply())).await;
        project.run(&["schema"]).await.failure();
        assert_eq!(service.introspections().len(), 1);
    }
}

#[tokio::test]
async fn a_type_whose_fields_failed_is_not_taken_for_an_empty_one() {
    let service = Mock::new(SDL).start().await;
    service.intercept_introspection(|_, execute| {
        let mut reply = execute();
        let types = reply.body.pointer_mut("/data/__schema/types").and_then(|types| types.as_array_mut());
        if let Some(range) = types.into_iter().flatten().find(|ty| ty["kind"] == "INPUT_OBJECT") {
            range["inputFields"].take();
            reply.body["errors"] = json!([{ "message": "timed out" }]);
        }
        reply
    });
    assert!(Project::new(&service.table("s", "")).run(&["schema"]).await.failure().contains("timed out"));
}
