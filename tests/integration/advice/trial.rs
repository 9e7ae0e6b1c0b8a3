//! Follows the advice for one config in every way that it offers.

use super::editor::with_lines;
use super::printed::{self, Choice, Printed};
use super::sample::{full_service, query_for_everything};
use crate::support::{Project, Service};

const NO_URL: &str = "http://127.0.0.1:0";

#[derive(Clone, Default)]
pub(super) struct Case {
    /// Words of the diagnostic that the case is about. A warning is followed only if it has them.
    pub(super) problem: &'static str,
    /// Each one's name, SDL and settings.
    pub(super) services: Vec<(String, String, String)>,
    pub(super) rest: String,
    /// What "did you mean" replaces.
    typo: &'static str,
    /// The mocks cannot play these services.
    is_unserved: bool,
}

/// What the config has before the advice. TOML allows other additions to each.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Layout {
    Bare,
    InlineTables,
    SubTables,
}

impl Case {
    pub(super) fn new(problem: &'static str) -> Self {
        Self { problem, ..Self::default() }
    }

    pub(super) fn service(mut self, name: &str, sdl: &str, keys: &str) -> Self {
        self.services.push((name.into(), sdl.into(), keys.into()));
        self
    }

    pub(super) fn subgraph(self, name: &str, sdl: &str, keys: &str) -> Self {
        let link = r#"extend schema @link(url: "https://specs.apollo.dev/federation/v2.3",
            import: ["@key", "@shareable", "@external", "@requires"])"#;
        self.service(name, &format!("{link} {sdl}"), &format!("kind = 'federation'\n{keys}")).unserved()
    }

    pub(super) fn rest(self, rest: &str) -> Self {
        Self { rest: rest.into(), ..self }
    }

    pub(super) fn typo(self, typo: &'static str) -> Self {
        Self { typo, ..self }
    }

    pub(super) fn unserved(self) -> Self {
        Self { is_unserved: true, ..self }
    }

    pub(super) async fn check(&self) -> String {
        let trial = Trial::new(self, Layout::Bare);
        trial.project(&trial.config).run(&["check"]).await.stderr
    }

    /// Takes each diagnostic's first choice, then each other kind of choice, then each choice with no other.
    pub(super) async fn follow(&self, layout: Layout) {
        let trial = Trial::new(self, layout);
        let output = trial.project(&trial.config).run(&["check"]).await.stderr;
        let mut all = printed::read(&output);
        all.retain(|it| it.is_error || it.message.contains(self.problem));
        assert!(all.iter().any(|it| it.message.contains(self.problem)), "no {} in:\n{output}", self.problem);
        let errors = all.iter().filter(|it| it.is_error).count();

        let mut tried: Vec<String> = Vec::new();
        let kinds = all.iter().flat_map(|it| &it.choices).map(|choice| Some(choice.sentence.as_str()));
        for kind in [None].into_iter().chain(kinds) {
            let Some(choices) = all.iter().map(|it| choose(it, kind)).collect::<Option<Vec<_>>>() else { continue };
            let config = trial.edited(&choices);
            if !tried.contains(&config) {
                trial.assert_settled(&config, &output).await;
                tried.push(config);
            }
        }
        for diagnostic in all.iter().take(3).filter(|_| errors > 1 && layout == Layout::Bare) {
            for choice in diagnostic.choices.iter().filter(|choice| !choice.lines.is_empty()) {
                let after = trial.project(&trial.edited(&[choice])).run(&["check"]).await.stderr;
                let left: Vec<Printed> = printed::read(&after).into_iter().filter(|it| it.is_error).collect();
                let is_gone = left.iter().all(|it| it.message != diagnostic.message);
                assert!(is_gone && left.len() < errors, "{choice:?} alone turned\n{output}\ninto\n{after}");
            }
        }
    }
}

fn choose<'a>(diagnostic: &'a Printed, kind: Option<&str>) -> Option<&'a Choice> {
    let mut choices = diagnostic.choices.iter().filter(|choice| choice.is_mechanical());
    choices.clone().find(|choice| Some(choice.sentence.as_str()) == kind).or_else(|| choices.next())
}

struct Trial<'a> {
    case: &'a Case,
    layout: Layout,
    config: String,
    /// By service.
    schemas: Vec<String>,
    /// How many services had a field renamed and one hidden before the advice.
    furnished: usize,
}

impl<'a> Trial<'a> {
    fn new(case: &'a Case, layout: Layout) -> Self {
        let mut trial = Self { case, layout, config: String::new(), schemas: Vec::new(), furnished: 0 };
        for (index, (name, sdl, keys)) in case.services.iter().enumerate() {
            trial.config +=
                &format!("[services.{name}]\nurl = '{NO_URL}/{index}'\nschema = '{name}.graphql'\n{keys}\n");
            if layout == Layout::Bare || keys.contains("rename") || keys.contains("hide") {
                trial.schemas.push(sdl.clone());
                continue;
            }
            let (spare, has_types) = (format!("Spare{index}"), keys.lines().any(|line| line.starts_with("types")));
            let (rename, hide) = (format!("'{spare}.old' = 'stillRenamed'"), format!("hide = ['{spare}.stillHidden']"));
            trial.config += &match layout {
                Layout::InlineTables if has_types => format!("{hide}\nrename = {{ {rename} }}\n"),
                Layout::InlineTables => format!("{hide}\nrename = {{ {rename} }}\ntypes = {{}}\n"),
                _ if has_types => format!("{hide}\n[services.{name}.rename]\n{rename}\n"),
                _ => format!("{hide}\n[services.{name}.rename]\n{rename}\n[services.{name}.types.{spare}]\n"),
            };
            trial.schemas.push(format!("{sdl}\ntype {spare} {{ old: Int, stillHidden: Int }}"));
            trial.furnished += 1;
        }
        trial.config += &case.rest;
        trial
    }

    fn project(&self, config: &str) -> Project {
        let files = self.case.services.iter().zip(&self.schemas);
        files.fold(Project::new(config), |project, ((name, ..), sdl)| project.file(&format!("{name}.graphql"), sdl))
    }

    fn edited(&self, choices: &[&Choice]) -> String {
        let mut config = self.config.clone();
        for suggestion in choices.iter().filter_map(|choice| choice.suggestion()) {
            assert!(!self.case.typo.is_empty(), "`{suggestion}` is suggested for no typo in:\n{config}");
            config = config.replace(self.case.typo, suggestion);
        }
        with_lines(&config, &choices.iter().flat_map(|choice| &choice.lines).collect::<Vec<_>>())
    }

    async fn assert_settled(&self, config: &str, before: &str) {
        let context = format!("{:?}: following\n{before}\ngave\n{config}", self.layout);
        let project = self.project(config);
        let after = project.run(&["check"]).await;
        let is_left = |it: &Printed| it.message.contains(self.case.problem) && before.contains(&it.message);
        assert!(
            after.code == Some(0) && !printed::read(&after.stderr).iter().any(is_left),
            "{context}\n{}",
            after.stderr
        );

        let stitched = project.run(&["schema"]).await.success();
        assert_eq!(stitched.matches("stillRenamed").count(), self.furnished, "{context}");
        assert!(!stitched.contains("stillHidden"), "{context}");
        if self.case.is_unserved || self.layout != Layout::Bare {
            return;
        }
        let (mut config, mut services) = (config.to_owned(), Vec::<Service>::new());
        for (index, sdl) in self.schemas.iter().enumerate() {
            services.push(full_service(sdl).start().await);
            config = config.replace(&format!("{NO_URL}/{index}"), &services[index].url);
        }
        let answer = self.project(&config).serve().await.ask(&query_for_everything(&stitched)).await;
        let data = answer.data().to_string();
        assert!(!data.contains("null"), "{context}\n{data}");
    }
}
