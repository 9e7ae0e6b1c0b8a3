//! Parsing and validating a client's document, and picking its operation.

use apollo_compiler::ast::{self, FragmentDefinition, OperationDefinition, OperationType};
use apollo_compiler::parser::{Parser, SourceSpan};
use apollo_compiler::validation::DiagnosticList;
use apollo_compiler::{Name, Node};
use foldhash::HashMap;
use smallvec::SmallVec;

use super::input::Input;
use super::variables::Variables;
use super::{descriptions, size, validate};
use crate::config::Limits;
use crate::fault::{Code, GatewayError, Location, RequestError, excerpt};
use crate::graph::Graph;

/// More errors than this help nobody, and each costs a pass over the text.
pub(crate) const MOST_ERRORS: usize = 20;

pub(crate) type Fragments = HashMap<Name, Node<FragmentDefinition>>;

/// A valid operation.
pub(crate) struct Operation {
    pub(crate) text: String,
    pub(crate) definition: Node<OperationDefinition>,
    pub(crate) fragments: Fragments,
    /// The variables that `@skip`, `@include`, `@defer` and `@stream` read.
    pub(crate) switches: Vec<Name>,
    pub(crate) defers_or_streams: bool,
    pub(crate) introspects: bool,
    tokens: usize,
}

/// What selects one of an operation's plans.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Variant {
    /// The value of each switch; booleans are 0 and 1.
    pub(crate) switches: SmallVec<[u32; 4]>,
    pub(crate) is_incremental: bool,
}

impl Operation {
    pub(crate) fn parse(graph: &Graph, limits: &Limits, text: &str, name: Option<&str>) -> Result<Self, RequestError> {
        let mut parser = Parser::new().token_limit(limits.tokens).recursion_limit(size::most_nesting(limits));
        let mut parsed = parser.parse_ast(text, "query");
        if let Some(plain) = parsed.is_err().then(|| descriptions::blank_out(text, limits.tokens)).flatten() {
            parsed = parser.parse_ast(plain, "query");
        }
        let document = parsed.map_err(|invalid| {
            if parser.tokens_reached() > limits.tokens {
                GatewayError::over_limit("The number of tokens in the document", "tokens", limits.tokens).into()
            } else if parser.recursion_reached() > size::most_nesting(limits) {
                GatewayError::over_limit("The depth of the document", "depth", limits.depth).into()
            } else {
                RequestError { errors: faults(&invalid.errors, text, Code::GraphqlParseFailed, |_| true) }
            }
        })?;
        let operations: Vec<_> =
            document.definitions.iter().filter_map(ast::Definition::as_operation_definition).collect();
        let fragments = document.definitions.iter().filter_map(ast::Definition::as_fragment_definition);
        let fragments: Fragments = fragments.map(|fragment| (fragment.name.clone(), fragment.clone())).collect();
        size::check(&operations, &fragments, limits)?;

        let mut errors = standard_errors(graph, &document, text);
        let mut checked = Vec::new();
        if errors.is_empty() {
            checked.extend(
                operations
                    .iter()
                    .map(|operation| validate::check(&graph.schema, operation, &fragments, text, &mut errors)),
            );
        }
        if !errors.is_empty() {
            return Err(RequestError { errors });
        }

        let chosen = match (name, operations.len()) {
            (None, 1) => Ok(0),
            (None, _) => Err("The document has several operations, so `operationName` must name one".into()),
            (Some(name), _) => {
                (operations.iter().position(|operation| operation.name.as_ref().is_some_and(|own| own == name)))
                    .ok_or_else(|| format!("The document has no operation named {}", excerpt(name)))
            }
        };
        let chosen = chosen.map_err(|message: String| GatewayError::new(Code::GraphqlValidationFailed, message))?;
        let validate::Usage { switches, defers_or_streams, introspects } = checked.swap_remove(chosen);
        let (definition, tokens) = (operations[chosen].clone(), parser.tokens_reached());
        Ok(Self { text: text.to_owned(), definition, fragments, switches, defers_or_streams, introspects, tokens })
    }

    /// The names of a document's operations, as far as it parses.
    pub(crate) fn names_in(text: &str) -> Vec<Option<String>> {
        let plain = descriptions::blank_out(text, usize::MAX);
        let document =
            ast::Document::parse(plain.as_deref().unwrap_or(text), "query").unwrap_or_else(|invalid| invalid.partial);
        let operations = document.definitions.iter().filter_map(ast::Definition::as_operation_definition);
        operations.map(|operation| operation.name.as_ref().map(Name::to_string)).collect()
    }

    pub(crate) fn kind(&self) -> OperationType {
        self.definition.operation_type
    }

    pub(crate) fn name(&self) -> Option<&str> {
        self.definition.name.as_deref()
    }

    /// Roughly the bytes that the operation takes.
    pub(crate) fn weight(&self) -> usize {
        500 + self.text.len() + self.tokens * 50
    }

    pub(crate) fn has_switches(&self) -> bool {
        !self.switches.is_empty()
    }

    /// Only a query is delivered in pieces, and only to a client that accepts them.
    pub(crate) fn variant(&self, variables: &Variables, accepts_pieces: bool) -> Result<Variant, GatewayError> {
        let value_of = |name: &Name| match variables.get(name) {
            Some(Input::Boolean(value)) => Ok(u32::from(*value)),
            Some(Input::Number(count)) => {
                count.parse().map_err(|_| format!("`${name}` is an `initialCount`, so it must not be negative"))
            }
            None => Ok(ABSENT),
            Some(_)
                if self.definition.variables.iter().any(|it| it.name == *name && it.ty.inner_named_type() == "Int") =>
            {
                Ok(0)
            }
            Some(_) => Err(format!("`${name}` is the `if` of a directive, so it must not be null")),
        };
        let switches = self
            .switches
            .iter()
            .map(value_of)
            .collect::<Result<_, _>>()
            .map_err(|message| GatewayError::new(Code::BadUserInput, message))?;
        Ok(Variant {
            switches,
            is_incremental: accepts_pieces && self.defers_or_streams && self.kind() == OperationType::Query,
        })
    }
}

/// The value of a switch that was not given, so that the argument's default holds.
pub(crate) const ABSENT: u32 = u32::MAX;

/// What apollo-compiler finds, less the rules that it gets wrong in corner cases and `validate` checks in its place.
fn standard_errors(graph: &Graph, document: &ast::Document, text: &str) -> Vec<GatewayError> {
    const TYPE_CONFLICT: &str = "ConflictingFieldType";
    let Err(invalid) = document.to_executable_validate(&graph.schema) else { return Vec::new() };
    let breaks = |rule: &str| invalid.errors.iter().any(|found| found.error.unstable_error_name() == Some(rule));
    // It drops what it does not know, and then misses it.
    let has_dropped = breaks("UndefinedField")
        || breaks("UndefinedDefinition")
        || breaks("UndefinedTypeInInlineFragmentTypeCondition");
    let is_trusted = |rule: &str| match rule {
        "UnsupportedValueType" | "SubscriptionUsesMultipleFields" | TYPE_CONFLICT => false,
        "MissingSubselection" | "UnusedVariable" | "UnusedFragment" => !has_dropped,
        _ => true,
    };
    let mut errors = faults(&invalid.errors, text, Code::GraphqlValidationFailed, is_trusted);
    // graphql-js lets an aliased `__typename` share its key with a field of any type, so clients may rely on that.
    if breaks(TYPE_CONFLICT) {
        let mut apart = document.clone();
        for definition in &mut apart.definitions {
            match definition {
                ast::Definition::OperationDefinition(it) => drop_typename_aliases(&mut it.make_mut().selection_set),
                ast::Definition::FragmentDefinition(it) => drop_typename_aliases(&mut it.make_mut().selection_set),
                _ => {}
            }
        }
        if let Err(invalid) = apart.to_executable_validate(&graph.schema) {
            errors.extend(faults(&invalid.errors, text, Code::GraphqlValidationFailed, |rule| rule == TYPE_CONFLICT));
        }
    }
    errors
}

fn drop_typename_aliases(selections: &mut [ast::Selection]) {
    for selection in selections {
        match selection {
            ast::Selection::Field(field) if field.name == "__typename" => field.make_mut().alias = None,
            ast::Selection::Field(field) => drop_typename_aliases(&mut field.make_mut().selection_set),
            ast::Selection::InlineFragment(fragment) => drop_typename_aliases(&mut fragment.make_mut().selection_set),
            ast::Selection::FragmentSpread(_) => {}
        }
    }
}

fn faults(list: &DiagnosticList, text: &str, code: Code, is_wanted: impl Fn(&str) -> bool) -> Vec<GatewayError> {
    use apollo_compiler::diagnostic::ToCliReport;
    let wanted = list.iter().filter(|found| found.error.unstable_error_name().is_none_or(&is_wanted));
    wanted
        .take(MOST_ERRORS)
        .map(|found| fault_at(code, found.error.to_string(), text, found.error.location()))
        .collect()
}

pub(crate) fn fault_at(code: Code, message: String, text: &str, span: Option<SourceSpan>) -> GatewayError {
    GatewayError::new(code, message).at(span.map(|span| Locator::new(text).locate(span.offset())))
}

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
