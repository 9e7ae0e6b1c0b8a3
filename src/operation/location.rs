//! From offsets in a client's document to the lines and columns that errors show.

use std::fmt::Display;

use apollo_compiler::parser::SourceSpan;

use crate::budget::Budget;
use crate::fault::{Code, GatewayError, Location, RequestError};

/// Turns offsets in a document into lines and columns, after one pass over it.
pub(crate) struct Locator {
    line_starts: Vec<usize>,
    /// The bytes that continue a character, and so are no column.
    continuations: Vec<usize>,
}

impl Locator {
    pub(crate) fn new(text: &str) -> Self {
        let bytes = text.as_bytes();
        let ends_line = |&at: &usize| bytes[at] == b'\n' || (bytes[at] == b'\r' && bytes.get(at + 1) != Some(&b'\n'));
        Self {
            line_starts: std::iter::once(0).chain((0..bytes.len()).filter(ends_line).map(|at| at + 1)).collect(),
            continuations: (0..bytes.len()).filter(|&at| !text.is_char_boundary(at)).collect(),
        }
    }

    pub(crate) fn locate(&self, offset: usize) -> Location {
        let line = self.line_starts.partition_point(|&start| start <= offset);
        let characters_before = |offset: usize| offset - self.continuations.partition_point(|&at| at < offset);
        Location { line, column: characters_before(offset) - characters_before(self.line_starts[line - 1]) + 1 }
    }
}

/// More errors than this help nobody.
const MOST_ERRORS: usize = 20;
/// A message may quote names of any length.
const LONGEST_MESSAGE: usize = 500;

/// The errors found in one document.
#[derive(Default)]
pub(crate) struct Findings(Vec<(Option<usize>, String)>);

impl Findings {
    pub(crate) fn add(&mut self, span: Option<SourceSpan>, message: impl Display) {
        if self.0.len() < MOST_ERRORS {
            let message = message.to_string().chars().take(LONGEST_MESSAGE).collect();
            self.0.push((span.map(|span| span.offset()), message));
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Gives the errors in the order of the text, if there are any.
    pub(crate) fn into_result(mut self, code: Code, text: &str, budget: &Budget) -> Result<(), RequestError> {
        if self.0.is_empty() {
            return Ok(());
        }
        budget.spend(text.len())?;
        self.0.sort();
        self.0.dedup();
        let locator = Locator::new(text);
        let errors = self
            .0
            .into_iter()
            .map(|(offset, message)| GatewayError::new(code, message).at(offset.map(|offset| locator.locate(offset))));
        Err(RequestError { errors: errors.collect() })
    }
}
