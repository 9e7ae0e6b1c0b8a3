//! The bytes of a response so far.

use indexmap::IndexSet;

use crate::budget::{Budget, Halt, Limit};
use crate::execute::context::Context;
use crate::execute::data::UnplacedId;
use crate::graph::ServiceId;
use crate::json::{write_integer, write_joined, write_serialized};
use crate::operation::Locator;
use crate::upstream::FetchError;

/// One step of a path in the response.
#[derive(Clone, Copy)]
pub(super) enum Step<'a> {
    Key(&'a str),
    Index(usize),
}

/// It outlives a writer, as a mutation fetches between its fields and a deferred response between its pieces.
#[derive(Default)]
pub(super) struct Output {
    pub(super) json: Vec<u8>,
    /// The errors' JSON, separated by commas.
    pub(super) errors: Vec<u8>,
    /// Bytes taken back or already sent, which still count towards the limit.
    pub(super) spent: usize,
    pub(super) locator: Option<Locator>,
    /// The unplaced errors that have been reported.
    pub(super) placed: IndexSet<UnplacedId, foldhash::fast::FixedState>,
    /// Whether it has an error of a field that was selected only for the cache.
    pub(super) identity_failed: bool,
    /// The first value that did not fit the schema, for the log.
    pub(super) first_misfit: Option<(ServiceId, String)>,
}

impl Output {
    #[inline]
    pub(super) fn check_size(&self, budget: &Budget) -> Result<(), Halt> {
        budget.check(Limit::Response, self.json.len() + self.errors.len() + self.spent)
    }

    /// Runs `write`, and takes back what it wrote if it is halted, so that it can be run again.
    pub(super) fn attempt<T>(&mut self, write: impl FnOnce(&mut Self) -> Result<T, Halt>) -> Result<T, Halt> {
        let (json, errors, placed, spent) = (self.json.len(), self.errors.len(), self.placed.len(), self.spent);
        let outcome = write(self);
        if outcome.is_err() {
            self.json.truncate(json);
            self.errors.truncate(errors);
            self.placed.truncate(placed);
            self.spent = spent;
        }
        outcome
    }

    /// Replaces all from `start` on with a null.
    pub(super) fn null_from(&mut self, start: usize) {
        self.spent += self.json.len() - start;
        self.json.truncate(start);
        self.json.extend_from_slice(b"null");
    }

    /// Moves the errors, if there are any, to the JSON as its next key.
    pub(super) fn append_errors(&mut self) -> bool {
        let has_errors = !self.errors.is_empty();
        if has_errors {
            self.json.extend_from_slice(b",\"errors\":[");
            self.json.append(&mut self.errors);
            self.json.push(b']');
        }
        has_errors
    }

    pub(super) fn log_misfit(&mut self, context: &Context<'_>) {
        if let Some((service, detail)) = self.first_misfit.take() {
            let failure = FetchError { fault: context.malformed(service), detail, maybe_received: true };
            context.service(service).report(&failure, context.caller);
        }
    }
}

pub(super) fn write_path(path: &[Step<'_>], out: &mut Vec<u8>) {
    write_joined(out, *b"[]", path, |out, step| match step {
        Step::Key(key) => write_serialized(out, key),
        Step::Index(index) => write_integer(out, *index),
    });
}
