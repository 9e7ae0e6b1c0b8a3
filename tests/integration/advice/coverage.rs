//! Finds the helps in the source, so that a new one cannot go without a case.

use std::path::Path;

use super::{cases, generated, live, printed};

/// What stands before the words of a help.
const OPENINGS: [&str; 4] = ["Advice::new(", "with_help(", "set_help(", ".fix("];

/// The helps that are not tried here, as what they ask for is no line of config.
const FOR_A_PERSON: &[&str] = &[
    "add it to the `owns` of the service",
    "choose another `node.id_field`",
    "clients can select it on the types that have it",
    "enforce the rule in the subgraph",
    "give one service a `schema` file",
    "give the link another name",
    "mark it `@shareable` in each subgraph",
    "name the scalar field that identifies it",
    "take out of `hide` what that is made of",
    "the services need this field to join",
    "give the SDL from `_service`",
    "use the interface's coordinate",
    "a query field that fetches a",
    "a resolvable `@key`",
    "save the file as UTF-8",
    "a key with a dot in it needs quotes",
    "run `nodestitch init NAME=URL`",
    "a lookup names a query field and the argument",
    "write it with `nodestitch schema`",
    "write one with `nodestitch init",
    "pass `--force` to replace it",
    "such as catalog=",
    "if it needs a credential, add --header",
    "for this run, set one as",
    "let a service that has one own the type",
    "the `id` of a node goes in as its key",
    "no query field was found that takes its values",
];

/// It needs a service that is down, so `wording.rs` follows it.
const FOLLOWED_ELSEWHERE: &str = "if it cannot be asked";

/// The longest fixed run of words in each help of the files under `path`.
fn collect_helps(path: &Path, into: &mut Vec<String>) {
    if path.is_dir() {
        return std::fs::read_dir(path).unwrap().for_each(|entry| collect_helps(&entry.unwrap().path(), into));
    }
    let code = std::fs::read_to_string(path).unwrap();
    for rest in OPENINGS.iter().flat_map(|opening| code.split(opening).skip(1)) {
        let rest = rest.trim_start().trim_start_matches('&').trim_start_matches("format!(").trim_start();
        if let Some(literal) = rest.strip_prefix('"').and_then(|rest| rest.split(['"', '\\']).next()) {
            into.extend(literal.split(['{', '}']).step_by(2).max_by_key(|run| run.len()).map(String::from));
        }
    }
}

#[tokio::test]
async fn every_help_has_a_case_and_lines_to_follow() {
    let is_for_a_person = |text: &str| FOR_A_PERSON.iter().any(|known| text.contains(known));
    let mut sentences = Vec::new();
    let all = [
        cases::of_types(),
        cases::of_fields(),
        cases::of_nodes(),
        cases::of_links_and_rules(),
        cases::of_ids(),
        generated::copies(),
    ];
    let mut reports = Vec::new();
    for case in all.concat() {
        reports.push((case.problem, case.check().await));
    }
    for case in live::cases().await {
        reports.push((case.problem, case.check().await));
    }
    for (problem, report) in reports {
        let diagnostics = printed::read(&report);
        let followed = diagnostics.into_iter().filter(|it| it.is_error || it.message.contains(problem));
        for choice in followed.flat_map(|it| it.choices) {
            assert!(choice.is_mechanical() || is_for_a_person(&choice.sentence), "it has no lines: {choice:?}");
            sentences.push(choice.sentence);
        }
    }

    let mut helps = Vec::new();
    for folder in ["src/cli", "src/compose", "src/config", "src/gateway"] {
        collect_helps(&Path::new(env!("CARGO_MANIFEST_DIR")).join(folder), &mut helps);
    }
    assert!(helps.len() > 30, "only {helps:?} were found");
    helps.retain(|help| !is_for_a_person(help) && !help.starts_with(FOLLOWED_ELSEWHERE));
    helps.retain(|help| !sentences.iter().any(|sentence| sentence.contains(help)));
    assert!(helps.is_empty(), "no case prints these helps: {helps:#?}");
}
