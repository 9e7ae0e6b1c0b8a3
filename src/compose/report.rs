//! The errors and warnings of a composition.

use apollo_compiler::Name;

use crate::config::{Advice, Config, Diagnostic, Error};
use crate::graph::ServiceId;

#[derive(Default)]
pub(crate) struct Report {
    pub(crate) diagnostics: Vec<Diagnostic>,
    /// Coordinates with a reported conflict, whose consequences need no report of their own.
    pub(crate) conflicted: std::collections::HashSet<String>,
    /// Those of the diagnostics that still wait for their help.
    pub(crate) collisions: Vec<Collision>,
    /// The config that the helps' lines must fit.
    pub(crate) config: Option<Config>,
}

/// A name that several services use for things that do not merge.
pub(crate) struct Collision {
    /// The position of its diagnostic in the report.
    pub(crate) diagnostic: usize,
    /// The services that should give up the name.
    pub(crate) services: Vec<ServiceId>,
    /// In stitched names.
    pub(crate) ty: Name,
    pub(crate) member: Option<Name>,
    /// What to offer before a rename, and after it.
    pub(crate) better: Option<Advice>,
    pub(crate) otherwise: Option<Advice>,
}

impl Collision {
    pub(crate) fn of_type(ty: &Name, services: impl IntoIterator<Item = ServiceId>) -> Self {
        let services = services.into_iter().collect();
        Self { diagnostic: 0, services, ty: ty.clone(), member: None, better: None, otherwise: None }
    }

    pub(crate) fn of_member(ty: &Name, member: &Name, services: impl IntoIterator<Item = ServiceId>) -> Self {
        Self { member: Some(member.clone()), ..Self::of_type(ty, services) }
    }
}

impl Report {
    pub(crate) fn add(&mut self, diagnostic: Diagnostic) {
        self.diagnostics.push(diagnostic);
    }

    pub(crate) fn add_collision(&mut self, diagnostic: Diagnostic, collision: Collision) {
        self.collisions.push(Collision { diagnostic: self.diagnostics.len(), ..collision });
        self.add(diagnostic);
    }

    /// Also makes the helps so far ready to be shown.
    pub(crate) fn stop_on_errors(&mut self) -> Result<(), Error> {
        if let Some(config) = &self.config {
            config.fit_advice(&mut self.diagnostics);
        }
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
