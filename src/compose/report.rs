//! The errors and warnings of a composition.

use crate::config::{Diagnostic, Error};

#[derive(Default)]
pub(crate) struct Report {
    pub(crate) diagnostics: Vec<Diagnostic>,
    /// Coordinates with a reported conflict, whose consequences need no report of their own.
    pub(crate) conflicted: std::collections::HashSet<String>,
}

impl Report {
    pub(crate) fn add(&mut self, diagnostic: Diagnostic) {
        self.diagnostics.push(diagnostic);
    }

    pub(crate) fn stop_on_errors(&mut self) -> Result<(), Error> {
        let failed = self.diagnostics.iter().any(|diagnostic| diagnostic.is_error);
        if failed { Err(Error::new(std::mem::take(&mut self.diagnostics))) } else { Ok(()) }
    }
}

/// "`a`, `b` and `c`", cut short when there are many.
pub(crate) fn listed<T: std::fmt::Display>(names: impl IntoIterator<Item = T>) -> String {
    const MOST: usize = 8;
    let mut names: Vec<String> = names.into_iter().map(|name| format!("`{name}`")).collect();
    if names.len() > MOST {
        let rest = names.split_off(MOST - 1).len();
        names.push(format!("{rest} more"));
    }
    match names.split_last() {
        Some((last, others)) if !others.is_empty() => format!("{} and {last}", others.join(", ")),
        _ => names.concat(),
    }
}
