//! What a diagnostic names, and what it must not quote.

use super::editor::with_lines;
use super::printed;
use super::trial::Case;
use crate::support::{Mock, Project, Reply};

const SDL: &str = "type Query { n: Int }";

/// Follows the first choice of the first diagnostic, and gives what `check` said before.
async fn settle(project: Project) -> String {
    let before = project.run(&["check"]).await.failure();
    let config = std::fs::read_to_string(project.path("gateway.toml")).unwrap();
    let diagnostics = printed::read(&before);
    project.write("gateway.toml", with_lines(&config, &diagnostics[0].choices[0].lines.iter().collect::<Vec<_>>()));
    project.run(&["check"]).await.success();
    before
}

#[tokio::test]
async fn lines_fit_a_config_of_dotted_keys() {
    for table in ["", "[services]\n"] {
        let start = if table.is_empty() { "services." } else { "" };
        let service = |name| format!("{start}{name}.url = 'http://127.0.0.1:0'\n{start}{name}.schema = 's.graphql'\n");
        settle(Project::new(&format!("{table}{}{}", service("a"), service("b"))).file("s.graphql", SDL)).await;
    }
}

#[tokio::test]
async fn a_service_that_is_down_can_be_given_a_file() {
    settle(Project::new("[services.s]\nurl = 'http://127.0.0.1:0'").file("s.graphql", SDL)).await;
}

#[tokio::test]
async fn a_repeated_line_shows_no_secret_and_expands_no_variable() {
    let service = |name| format!("{name} = {{ url = 'http://me:hunter2@127.0.0.1:0', schema = 's.graphql' }}\n");
    let project = Project::new(&format!("[services]\n{}{}", service("a"), service("b"))).file("s.graphql", SDL);
    let report = project.run(&["check"]).await.failure();
    assert!(report.contains("first write `services.b` as a table") && !report.contains("hunter2"), "{report}");

    let services = [("a", SDL, ""), ("b", "type Query { n: Int, m: Int }", "rename = { 'Query.m' = '${NAME}' }")];
    let report = settle(Project::of_schemas(&services, "").env("NAME", "hunter2")).await;
    assert!(report.contains("${NAME}") && !report.contains("hunter2"), "{report}");
}

#[tokio::test]
async fn what_the_environment_sets_is_not_blamed_on_the_file() {
    for (variable, value) in [
        ("NODESTITCH_SERVICES__S__URL", "nowhere"),
        ("NODESTITCH_SERVICES__S__SCHEMA", "absent.graphql"),
        ("NODESTITCH_SERVICES__S__HIDE", r#"["Query.absent"]"#),
        ("NODESTITCH_SERVICES__OTHER__IDS", "relay"),
        ("NODESTITCH_LIMITS__DEPTH", "0"),
    ] {
        let project = Project::of_schemas(&[("s", SDL, "hide = []")], "[limits]\nfetches = 9").env(variable, value);
        let report = project.run(&["check"]).await.failure();
        assert!(report.contains(variable) && !report.contains("gateway.toml"), "{report}");
    }
    let project = Project::of_schemas(&[("a", SDL, ""), ("b", SDL, "")], "").env("NODESTITCH_SERVICES__B__HIDE", "[]");
    assert!(project.run(&["check"]).await.failure().contains("first unset NODESTITCH_SERVICES__B__HIDE"));
}

#[tokio::test]
async fn an_absent_key_and_the_demo_quote_no_config() {
    let sdl =
        "type Mutation { n: Int } type M { n: Int } type Query { m: Mutation } schema { query: Query, mutation: M }";
    let report = Project::of_schemas(&[("s", sdl, "")], "").run(&["check"]).await.failure();
    assert!(report.contains("would both be called") && !report.contains("gateway.toml"), "{report}");

    // The demo's config has `private` for this service, which needs `public`.
    let project = ["ACCOUNTS", "CATALOG", "REVIEWS"].iter().fold(Project::empty(), |project, service| {
        project.env(&format!("NODESTITCH_SERVICES__{service}__URL"), "http://127.0.0.1:0/graphql")
    });
    let project =
        project.env("NODESTITCH_SERVER__LISTEN", "127.0.0.1:0").env("NODESTITCH_SERVICES__REVIEWS__PUBLIC", "false");
    let report = project.run(&["demo"]).await.failure();
    assert!(report.contains("has `private`") && !report.contains("gateway.toml"), "{report}");
}

#[tokio::test]
async fn the_subgraph_that_defines_an_entity_is_suggested_as_its_owner() {
    let defined = r#"type P @key(fields: "id") { id: ID!, name: String }"#;
    let added = r#"P @key(fields: "id") { id: ID!, a: Int, b: Int, c: Int }"#;
    for (defining, adding) in [
        (defined.to_owned(), format!("extend type {added} type Query {{ best: P }}")),
        (format!("{defined} type Query {{ all: [P] }}"), format!("type {added} type Query {{ n: Int }}")),
        (format!("{defined} type Query {{ p(id: ID!): P }}"), format!("type {added} type Query {{ best: P }}")),
    ] {
        for adder in ["a", "z"] {
            let case =
                Case::new("").subgraph(adder, &adding, "types.P.refetchable = true").subgraph("m", &defining, "");
            let diagnostics = printed::read(&case.check().await);
            let line = &diagnostics[0].choices[0].lines[0];
            assert_eq!((line.table.as_str(), line.text.as_str()), ("services.m", r#"owns = ["P"]"#), "{adding}");
        }
    }
}

#[tokio::test]
async fn a_value_type_is_not_joined_through_a_root_field_that_happens_to_return_it() {
    let sdl = |amount, own| format!("type Money {{ amount: {amount} }} type Query {{ total: Money, {own}: [Money] }}");
    let case = Case::new("").service("a", &sdl("Int", "fees"), "").service("b", &sdl("Float", "prices"), "");
    let diagnostics = printed::read(&case.check().await);
    let lines: Vec<_> = diagnostics[0].choices.iter().flat_map(|it| &it.lines).map(|it| it.text.as_str()).collect();
    assert_eq!(lines, [r#"rename.Money = "BMoney""#, r#"rename."Query.total" = "totalB""#]);
}

/// The bodies are cut from what Django 5.2 answers.
#[tokio::test]
async fn djangos_refusals_are_named_in_check_and_in_the_log() {
    let no_slash = "RuntimeError at /graphql\nYou called this URL via POST, but the URL doesn't end in a slash and you \
                    have APPEND_SLASH set.\nSECRET = 'hunter2'";
    for (status, body, cause) in [
        (403, "<h1>Forbidden</h1><p>CSRF verification failed. Request aborted.</p>", Some("`csrf_exempt`")),
        (500, no_slash, Some("trailing slash")),
        (301, "", Some("trailing slash")),
        (500, "KeyError at /graphql\nAPPEND_SLASH = True\nCSRF_COOKIE_AGE = 31449600", None),
        (403, "<h1>Forbidden</h1>", None),
    ] {
        let service = Mock::new(SDL).start().await;
        service.intercept(move |_, _| Reply::raw(status, body));
        let gateway = Project::new(&service.table("s", "")).serve().await;
        assert_eq!(gateway.ask("{ n }").await.errors().len(), 1);
        service.intercept_introspection(move |_, _| Reply::raw(status, body));
        for text in [gateway.logged("no GraphQL response").await, gateway.project.run(&["check"]).await.failure()] {
            assert!(cause.map_or(!text.contains("Django"), |cause| text.contains(cause)), "{text}");
            assert!(!text.contains("hunter2"), "{text}");
        }
    }
}
