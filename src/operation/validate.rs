//! The [validation rules](https://spec.graphql.org/September2025/#sec-Validation) that apollo-compiler lacks or gets wrong:
//! those on values, on variables inside them, on `@oneOf`, and on a subscription's single root field.

use apollo_compiler::ast::{
    Argument, DirectiveList, InputValueDefinition, OperationDefinition, Selection, Type, Value, VariableDefinition,
};
use apollo_compiler::parser::SourceSpan;
use apollo_compiler::schema::ExtendedType;
use apollo_compiler::{Name, Node, Schema};
use foldhash::{HashMap, HashSet};

use super::document::{Fragments, MOST_ERRORS, fault_at};
use crate::fault::{Code, GatewayError, excerpt};

/// What the walk over an operation notes on its way.
#[derive(Default)]
pub(crate) struct Usage {
    pub(crate) switches: Vec<Name>,
    pub(crate) defers_or_streams: bool,
    pub(crate) introspects: bool,
}

struct Checker<'a> {
    schema: &'a Schema,
    fragments: &'a Fragments,
    variables: HashMap<&'a Name, &'a VariableDefinition>,
    visited: HashSet<&'a Name>,
    root_keys: HashSet<&'a Name>,
    is_subscription: bool,
    text: &'a str,
    errors: &'a mut Vec<GatewayError>,
    usage: Usage,
}

/// The operation has passed apollo-compiler's validation.
pub(crate) fn check<'a>(
    schema: &'a Schema,
    operation: &'a Node<OperationDefinition>,
    fragments: &'a Fragments,
    text: &'a str,
    errors: &'a mut Vec<GatewayError>,
) -> Usage {
    let variables = operation.variables.iter().map(|variable| (&variable.name, &**variable)).collect();
    let (visited, root_keys, is_subscription) =
        (HashSet::default(), HashSet::default(), operation.operation_type.is_subscription());
    let mut checker = Checker {
        schema,
        fragments,
        variables,
        visited,
        root_keys,
        is_subscription,
        text,
        errors,
        usage: Usage::default(),
    };
    for variable in &operation.variables {
        variable.default_value.iter().for_each(|default| checker.value(default, &variable.ty, false));
        checker.directives(&variable.directives);
    }
    checker.directives(&operation.directives);
    if let Some(root) = schema.root_operation(operation.operation_type) {
        checker.selections(root, &operation.selection_set, true);
    }
    if checker.root_keys.len() > 1 {
        checker.report("a subscription must select exactly one root field".into(), operation.location());
    }
    checker.usage.switches.sort_by(|a, b| a.as_str().cmp(b));
    checker.usage.switches.dedup();
    checker.usage
}

impl<'a> Checker<'a> {
    fn report(&mut self, message: String, span: Option<SourceSpan>) {
        if self.errors.len() < MOST_ERRORS {
            self.errors.push(fault_at(Code::GraphqlValidationFailed, message, self.text, span));
        }
    }

    fn selections(&mut self, parent: &'a Name, selections: &'a [Selection], is_root: bool) {
        for selection in selections {
            match selection {
                Selection::Field(field) => {
                    self.directives(&field.directives);
                    self.usage.introspects |= field.name == "__schema" || field.name == "__type";
                    self.root_keys.extend((is_root && self.is_subscription).then(|| field.response_name()));
                    let Ok(definition) = self.schema.type_field(parent, &field.name) else { continue };
                    if let Some(stream) = field.directives.get("stream").filter(|_| !definition.ty.is_list()) {
                        self.report(
                            format!("`@stream` is for lists, and `{}` is a `{}`", field.name, definition.ty),
                            stream.location(),
                        );
                    }
                    self.arguments(&field.arguments, &definition.arguments);
                    self.selections(definition.ty.inner_named_type(), &field.selection_set, false);
                }
                Selection::InlineFragment(fragment) => {
                    self.directives(&fragment.directives);
                    self.selections(
                        fragment.type_condition.as_ref().unwrap_or(parent),
                        &fragment.selection_set,
                        is_root,
                    );
                }
                Selection::FragmentSpread(spread) => {
                    self.directives(&spread.directives);
                    if let Some(fragment) =
                        self.fragments.get(&spread.fragment_name).filter(|_| self.visited.insert(&spread.fragment_name))
                    {
                        self.directives(&fragment.directives);
                        self.selections(&fragment.type_condition, &fragment.selection_set, is_root);
                    }
                }
            }
        }
    }

    fn directives(&mut self, directives: &'a DirectiveList) {
        for directive in directives.iter() {
            if let Some(definition) = self.schema.directive_definitions.get(&directive.name) {
                self.arguments(&directive.arguments, &definition.arguments);
            }
            let delivers = directive.name == "defer" || directive.name == "stream";
            self.usage.defers_or_streams |= delivers;
            if !delivers && directive.name != "skip" && directive.name != "include" {
                continue;
            }
            for argument in &directive.arguments {
                match (argument.name.as_str(), &*argument.value) {
                    ("label", Value::Variable(_)) => {
                        self.report("a `label` cannot be a variable".into(), argument.location())
                    }
                    ("initialCount", Value::Int(count)) if count.as_str().starts_with('-') => {
                        self.report("`initialCount` cannot be negative".into(), argument.location())
                    }
                    ("if" | "initialCount", Value::Variable(name)) => self.usage.switches.push(name.clone()),
                    _ => {}
                }
            }
        }
    }

    fn arguments(&mut self, given: &'a [Node<Argument>], declared: &'a [Node<InputValueDefinition>]) {
        for argument in given {
            if let Some(definition) = declared.iter().find(|definition| definition.name == argument.name) {
                self.value(&argument.value, &definition.ty, definition.default_value.is_some());
            }
        }
    }

    fn value(&mut self, value: &'a Node<Value>, ty: &Type, has_default: bool) {
        let definition = self.schema.types.get(ty.inner_named_type());
        let fits = match (&**value, definition) {
            (Value::Variable(name), _) => return self.variable(name, Some((ty, has_default)), value.location()),
            (Value::Null, _) => !ty.is_non_null(),
            (Value::List(items), _) if ty.is_list() => {
                return items.iter().for_each(|item| self.value(item, ty.item_type(), false));
            }
            (Value::Object(entries), Some(ExtendedType::InputObject(input))) => {
                self.unique_keys(entries);
                let is_one_of = input.directives.has("oneOf");
                if is_one_of && entries.len() != 1 {
                    self.report(format!("`{}` takes exactly one field", input.name), value.location());
                }
                for (field, value) in entries.iter().filter_map(|(name, value)| Some((input.fields.get(name)?, value)))
                {
                    let ty = if is_one_of { (*field.ty).clone().non_null() } else { (*field.ty).clone() };
                    self.value(value, &ty, field.default_value.is_some());
                }
                true
            }
            (Value::Enum(_), Some(ExtendedType::Enum(_))) => true,
            (_, Some(ExtendedType::Scalar(scalar))) if !scalar.is_built_in() => return self.untyped(value),
            (other, _) => matches!(
                (other, ty.inner_named_type().as_str()),
                (Value::Int(_), "Int" | "Float" | "ID")
                    | (Value::Float(_), "Float")
                    | (Value::String(_), "String" | "ID")
                    | (Value::Boolean(_), "Boolean")
            ),
        };
        if !fits {
            self.report(
                format!(
                    "expected a value of type `{ty}`, found {}",
                    excerpt(&value.serialize().no_indent().to_string())
                ),
                value.location(),
            );
        }
    }

    /// The inside of a custom scalar.
    fn untyped(&mut self, value: &'a Node<Value>) {
        match &**value {
            Value::Variable(name) => self.variable(name, None, value.location()),
            Value::List(items) => items.iter().for_each(|item| self.untyped(item)),
            Value::Object(entries) => {
                self.unique_keys(entries);
                entries.iter().for_each(|(_, value)| self.untyped(value));
            }
            _ => {}
        }
    }

    fn unique_keys(&mut self, entries: &[(Name, Node<Value>)]) {
        let mut seen = HashSet::default();
        for (name, _) in entries.iter().filter(|(name, _)| !seen.insert(name)) {
            self.report(format!("the input field `{name}` is given more than once"), name.location());
        }
    }

    /// `position` is the type expected there, and whether that position has a default.
    fn variable(&mut self, name: &Name, position: Option<(&Type, bool)>, span: Option<SourceSpan>) {
        let Some(variable) = self.variables.get(name) else {
            return self.report(format!("variable `${name}` is not defined"), span);
        };
        let Some((expected, has_default)) = position else { return };
        let is_defaulted = has_default || variable.default_value.as_ref().is_some_and(|default| !default.is_null());
        let relaxed = if is_defaulted { expected.clone().nullable() } else { expected.clone() };
        if !variable.ty.is_assignable_to(&relaxed) {
            self.report(
                format!("variable `${name}` of type `{}` cannot be used where `{expected}` is expected", variable.ty),
                span,
            );
        }
    }
}
