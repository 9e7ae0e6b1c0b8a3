//! The warnings of `check`, and that their helps settle them.

use crate::advice::following;
use crate::support::{Mock, Project, eventually, global_id};

/// Gives the warnings, once their helps have left none. Each service has a name, SDL and settings.
async fn settled(services: &[(&str, &str, &str)]) -> String {
    let project = Project::of_schemas(services, "");
    let report = project.run(&["check"]).await.stderr;
    let config = std::fs::read_to_string(project.path("gateway.toml")).unwrap();
    project.write("gateway.toml", following(&config, &report));
    let outcome = project.run(&["check"]).await;
    assert_eq!(outcome.stderr, "", "{report}");
    outcome.success();
    report
}

const ISSUES: &str = "type Issue { id: ID! } type Query { issue(id: String!): Issue }";
const LOOKUP: &str = "types.Issue.lookup = 'Query.issue(id:)'";

#[tokio::test]
async fn text_that_may_take_an_id_is_listed_until_it_is_decided() {
    let sdl = format!(
        "{ISSUES} interface Linked {{ to(issueId: String): Int }} type Pin implements Linked {{ to(issueId: String): Int, ref: ID }}
        input Note {{ issueIds: [String!], stripeId: String, clientMutationId: String, title: String }}
        type Mutation {{ issueDelete(id: String!): Pin, annotate(note: Note): Int }}"
    );
    let report = settled(&[("a", &sdl, LOOKUP)]).await;
    let mut lines: Vec<_> = report.lines().map(str::trim).filter(|line| line.starts_with("id_types.")).collect();
    lines.sort();
    assert_eq!(
        lines,
        [
            r#"id_types."Linked.to(issueId:)" = "Issue""#,
            r#"id_types."Mutation.issueDelete(id:)" = "Issue""#,
            r#"id_types."Note.issueIds" = "Issue""#,
            r#"id_types."Note.stripeId" = "none""#,
            r#"id_types."Pin.ref" = "none""#,
        ]
    );
}

#[tokio::test]
async fn a_position_that_holds_no_id_keeps_its_type() {
    let sdl = format!("{ISSUES} type Mutation {{ bill(stripeId: String): Int }}");
    let keys = format!("{LOOKUP}\nid_types.'Mutation.bill(stripeId:)' = 'none'");
    let schema = Project::of_schemas(&[("a", &sdl, &keys)], "").run(&["schema"]).await.success();
    assert!(schema.contains("bill(stripeId: String)"), "{schema}");
}

#[tokio::test]
async fn one_paste_settles_hundreds_of_positions() {
    let mutations: String = (0..300).map(|number| format!("step{number}(issueId: String!): Int ")).collect();
    let report = settled(&[("a", &format!("{ISSUES} type Mutation {{ {mutations} }}"), LOOKUP)]).await;
    assert_eq!(report.matches("warning:").count(), 1, "{report}");
}

#[tokio::test]
async fn each_plain_id_gets_a_lookup_or_another_name() {
    let sdl = "interface Thing { id: ID! } type Cup implements Thing { id: ID! } type Pot implements Thing { id: ID! }
        type Tag { id: ID!, localId: Int } type Box { id: ID! }
        type Query { things: [Thing], tags: [Tag], box(id: ID!): Box }";
    assert!(settled(&[("a", sdl, "")]).await.contains("types.Box.lookup = \"Query.box(id:)\""));
}

#[tokio::test]
async fn a_shared_entity_is_offered_to_the_subgraph_that_defines_it() {
    let adds = "extend type T @key(fields: \"id\") { id: ID! @external, a: String, b: String }";
    let defines = "type T @key(fields: \"id\") { id: ID! } type Query { all: [T] }";
    let report = settled(&[("adds", adds, "kind = 'federation'"), ("home", defines, "kind = 'federation'")]).await;
    assert!(report.contains("[services.home]") && !report.contains("[services.adds]"), "{report}");
}

#[tokio::test]
async fn a_lookup_that_is_cut_short_is_spelled_out() {
    for lookup in ["issue", "Query.issue"] {
        let keys = format!("types.Issue.lookup = '{lookup}'");
        let report = settled(&[("a", ISSUES, &keys)]).await;
        assert!(report.contains("types.Issue.lookup = \"Query.issue(id:)\""), "{report}");
    }
}

#[tokio::test]
async fn serve_does_not_warn_of_a_position_that_holds_no_id() {
    let service =
        Mock::new(&format!("{ISSUES} type Mutation {{ log(kept: String, lost: String): Int }}")).start().await;
    let keys = format!("{LOOKUP}\nid_types.'Mutation.log(kept:)' = 'none'");
    let gateway = Project::new(&service.table("a", &keys)).serve().await;
    for argument in ["kept", "lost"] {
        gateway.ask(&format!("mutation {{ log({argument}: \"{}\") }}", global_id("a", "Issue", 1))).await;
    }
    eventually("it warns", async || gateway.log().contains("log(lost:)")).await;
    assert!(!gateway.log().contains("log(kept:)"));
}
