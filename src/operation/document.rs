//! Parses a client's document, and picks its operation.

use apollo_compiler::Name;
use apollo_compiler::ast;
use apollo_compiler::diagnostic::ToCliReport;
use apollo_compiler::parser::Parser;

use super::location::Findings;
use super::model::{Fragments, Operation};
use super::validate::validate;
use super::{descriptions, size};
use crate::budget::Budget;
use crate::config::Limits;
use crate::fault::{Code, GatewayError, RequestError, excerpt};
use crate::graph::Graph;

/// The parser cannot be stopped midway, so it is paid for in advance.
const STEPS_PER_BYTE: usize = 2;
const STEPS_PER_TOKEN: usize = 80;

/// A document that parses, and may yet be invalid.
pub(crate) struct ClientDocument<'t> {
    text: &'t str,
    ast: ast::Document,
}

impl<'t> ClientDocument<'t> {
    pub(crate) fn parse(text: &'t str, limits: &Limits, budget: &Budget) -> Result<Self, RequestError> {
        budget.make_room(text.len())?;
        let steps = text.len() * STEPS_PER_BYTE + estimate_tokens(text).min(limits.tokens) * STEPS_PER_TOKEN;
        budget.spend(steps)?;
        let mut parser = Parser::new().token_limit(limits.tokens).recursion_limit(size::most_nesting(limits));
        let mut parsed = parser.parse_ast(text, "query");
        if parsed.is_err()
            && let Some(plain) = descriptions::blank_out(text, limits.tokens)
        {
            budget.spend(steps)?;
            parsed = parser.parse_ast(plain, "query");
        }
        if parsed.is_err() && parser.tokens_reached() > limits.tokens {
            return Err(
                GatewayError::over_limit("The number of tokens in the document", "tokens", limits.tokens).into()
            );
        }
        if parsed.is_err() && parser.recursion_reached() > size::most_nesting(limits) {
            return Err(GatewayError::over_limit("The depth of the document", "depth", limits.depth).into());
        }
        let mut findings = Findings::default();
        let ast = parsed.unwrap_or_else(|invalid| {
            for found in invalid.errors.iter() {
                findings.add(found.error.location(), found.error);
            }
            invalid.partial
        });
        findings.into_result(Code::GraphqlParseFailed, text, budget)?;
        Ok(Self { text, ast })
    }

    /// Validates the whole document, and gives the operation that `name` picks.
    pub(crate) fn operation(
        &self,
        graph: &Graph,
        limits: &Limits,
        name: Option<&str>,
        budget: &Budget,
    ) -> Result<Operation, RequestError> {
        size::check(&self.ast, limits)?;
        let mut findings = Findings::default();
        let outline = validate(graph, &self.ast, &mut findings, budget)?;
        findings.into_result(Code::GraphqlValidationFailed, self.text, budget)?;

        let chosen = match (name, &outline.operations[..]) {
            (None, [only]) => Ok(only),
            (None, _) => Err("The document has several operations, so `operationName` must name one".into()),
            (Some(name), all) => (all.iter().find(|operation| operation.ast.name.as_deref() == Some(name)))
                .ok_or_else(|| format!("The document has no operation named {}", excerpt(name))),
        };
        let chosen = chosen.map_err(|message: String| GatewayError::new(Code::GraphqlValidationFailed, message))?;
        let mut operation = Operation {
            text: self.text.into(),
            definition: chosen.ast.clone(),
            fragments: Fragments::default(),
            switches: Vec::new(),
            defers_or_streams: false,
            introspects: false,
        };
        for definition in outline.reachable_from(chosen.id, budget)? {
            let definition = &outline.definitions[definition];
            operation.fragments.extend(definition.fragment.map(|fragment| (fragment.name.clone(), fragment.clone())));
            operation.switches.extend_from_slice(&definition.switches);
            operation.defers_or_streams |= definition.defers_or_streams;
            operation.introspects |= definition.introspects;
        }
        operation.switches.sort();
        operation.switches.dedup();
        operation.switches.shrink_to_fit();
        Ok(operation)
    }
}

/// A word or a run of white space counts as one, and so does any other byte. Inside strings and comments that is
/// too many, which errs on the safe side.
fn estimate_tokens(text: &str) -> usize {
    let is_in_word = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'_';
    let is_space = |byte: u8| matches!(byte, b' ' | b'\t' | b'\n' | b'\r');
    text.as_bytes().chunk_by(|&a, &b| (is_in_word(a) && is_in_word(b)) || (is_space(a) && is_space(b))).count()
}

/// Both steps at once, for callers that have a thread to themselves.
pub(crate) fn parse_operation(
    graph: &Graph,
    limits: &Limits,
    text: &str,
    name: Option<&str>,
    budget: &Budget,
) -> Result<Operation, RequestError> {
    ClientDocument::parse(text, limits, budget)?.operation(graph, limits, name, budget)
}

/// The names of a document's operations, as far as it parses.
pub(crate) fn operation_names(text: &str) -> Vec<Option<String>> {
    let plain = descriptions::blank_out(text, usize::MAX);
    let document =
        ast::Document::parse(plain.as_deref().unwrap_or(text), "query").unwrap_or_else(|invalid| invalid.partial);
    let operations = document.definitions.iter().filter_map(ast::Definition::as_operation_definition);
    operations.map(|operation| operation.name.as_ref().map(Name::to_string)).collect()
}
