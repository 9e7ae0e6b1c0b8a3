//! What `check --live` has to report.

use std::collections::BTreeMap;

use crate::cli::counted;
use crate::cli::probe::Obstacle;
use crate::compose::listed;
use crate::config::Diagnostic;

#[derive(Default)]
pub(crate) struct Findings {
    passed: usize,
    untried: BTreeMap<Obstacle, Vec<String>>,
    diagnostics: Vec<Diagnostic>,
}

impl Findings {
    pub(super) fn pass(&mut self) {
        self.passed += 1;
    }

    pub(super) fn skip(&mut self, what: String, obstacle: Obstacle) {
        self.untried.entry(obstacle).or_default().push(what);
    }

    pub(super) fn fail(&mut self, fault: Diagnostic) {
        self.diagnostics.push(fault);
    }

    pub(super) fn warn(&mut self, warning: Diagnostic) {
        self.diagnostics.insert(0, warning);
    }

    pub(crate) fn tally(&self) -> String {
        let passed = counted(self.passed, "lookup or link finds data", "lookups and links find data");
        match self.untried.values().map(Vec::len).sum() {
            0 => passed,
            untried => format!("{passed}, {untried} could not be tried"),
        }
    }

    pub(crate) fn into_diagnostics(self) -> Vec<Diagnostic> {
        let untried = self.untried.into_iter().map(|(obstacle, names)| {
            let warning = Diagnostic::warning(format!("{} could not be tried: {obstacle}", listed(names)));
            match obstacle {
                Obstacle::Credentials => {
                    warning.with_help("for this run, set one as NODESTITCH_SERVICES__NAME__HEADERS__AUTHORIZATION")
                }
                _ => warning,
            }
        });
        untried.chain(self.diagnostics).collect()
    }
}
