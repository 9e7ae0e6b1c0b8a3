//! `check --against` finds the changes that would break a deployed client, and no others.

use crate::support::Project;

const OLD: &str = r#"directive @loud(n: Int) repeatable on FIELD | QUERY
    interface Named { name: String } type Cat implements Named { name: String } type Dog { age: Int! }
    union Pet = Cat | Dog enum Size { S M } input Where { size: Size tags: [String!] page: Int! = 1 } scalar Day
    type Query { pets(where: Where, first: Int!): [Pet] day: Day named: Named }
    type Mutation { feed: Int }"#;

/// The errors of a check of `OLD` with one edit, against the schema that `OLD` gave.
async fn errors_after(from: &str, to: &str) -> Vec<String> {
    let old = Project::of_schemas(&[("s", OLD, "")], "").run(&["schema"]).await.success();
    assert!(OLD.contains(from));
    let project = Project::of_schemas(&[("s", &OLD.replace(from, to), "")], "").file("old.graphql", old);
    let outcome = project.run(&["check", "--against", "old.graphql"]).await;
    let errors: Vec<_> =
        outcome.stderr.lines().filter_map(|line| line.trim().strip_prefix("error: ")).map(str::to_owned).collect();
    assert_eq!(outcome.code, Some(i32::from(!errors.is_empty())), "{}", outcome.stderr);
    errors
}

#[tokio::test]
async fn each_kind_of_break_is_named() {
    for (from, to, expected) in [
        ("type Mutation { feed: Int }", "", "the type `Mutation` is gone"),
        ("day: Day", "", "`Query.day` is gone"),
        ("age: Int!", "age: Int", "`Dog.age` was `Int!`, and is now `Int`"),
        ("[Pet]", "Pet", "`Query.pets` was `[Pet]`, and is now `Pet`"),
        ("where: Where, ", "", "`Query.pets(where:)` is gone"),
        ("first: Int!", "first: Int!, last: Int!", "`Query.pets(last:)` is new, and required"),
        ("where: Where,", "where: Where!,", "`Query.pets(where:)` was `Where`, and is now `Where!`"),
        ("page: Int! = 1", "page: Int!", "`Where.page` has lost its default, and is now required"),
        ("S M", "S", "the enum value `Size.M` is gone"),
        ("Cat | Dog", "Cat", "`Dog` is no longer in the union `Pet`"),
        ("Cat implements Named", "Cat", "`Cat` no longer implements `Named`"),
        ("scalar Day", "enum Day { MON }", "`Day` was a scalar, and is now an enum"),
        (" | QUERY", "", "`@loud` may no longer stand on a QUERY"),
        (" repeatable", "", "`@loud` may no longer be repeated"),
        ("(n: Int)", "", "`@loud(n:)` is gone"),
    ] {
        assert_eq!(errors_after(from, to).await, [expected, "1 change would break a client of old.graphql"]);
    }
}

#[tokio::test]
async fn additions_and_safe_changes_pass() {
    for (from, to) in [
        ("feed: Int", "feed: Int! pet(n: Int!): Int"),
        ("first: Int!", "first: Int, last: Int! = 5"),
        ("[String!]", "[String]"),
        ("[Pet]", "[Pet!]!"),
        ("S M", "M S L"),
        ("day: Day", "day: Day @deprecated"),
    ] {
        assert_eq!(errors_after(from, to).await, [""; 0], "{to}");
    }
}

#[tokio::test]
async fn a_file_that_is_no_schema_is_refused() {
    for (content, cause) in [
        ("", "cannot compare"),
        ("type Query {", "cannot compare"),
        ("{", "not valid JSON"),
        ("type A { a: Int }", "no query type"),
    ] {
        let project = Project::of_schemas(&[("s", OLD, "")], "").file("old.graphql", content);
        let said = project.run(&["check", "--against", "old.graphql"]).await.failure();
        assert!(said.contains(cause), "{said}");
    }
}
