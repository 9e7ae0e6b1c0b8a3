//! Answers [introspection](https://spec.graphql.org/September2025/#sec-Introspection) from the stitched schema.
//!
//! apollo-compiler can do this only at the root of a response, and knows no `isOneOf`.

use apollo_compiler::ast::{
    Directive, DirectiveDefinition, DirectiveList, EnumValueDefinition, FieldDefinition, InputValueDefinition,
    OperationType, Type,
};
use apollo_compiler::schema::ExtendedType;
use apollo_compiler::{Node, Schema};

use super::output::Output;
use crate::budget::{Halt, steps_for_bytes};
use crate::execute::context::Context;
use crate::json::{write_comma, write_key, write_serialized};
use crate::operation::Input;
use crate::plan::Meta;

/// A value of one of the `__` types.
#[derive(Clone, Copy)]
enum Subject<'a> {
    Schema,
    Named(&'a ExtendedType),
    /// A non-null, or a list if the flag says to look past the non-null.
    Wrapper(&'a Type, bool),
    Field(&'a FieldDefinition),
    Input(&'a InputValueDefinition),
    EnumValue(&'a EnumValueDefinition),
    Directive(&'a DirectiveDefinition),
}

const STEPS_PER_FIELD: usize = 10;

struct Introspector<'o, 'a> {
    context: &'a Context<'a>,
    schema: &'a Schema,
    output: &'o mut Output,
}

pub(super) fn introspect<'a>(context: &'a Context<'a>, meta: &'a Meta, output: &mut Output) -> Result<(), Halt> {
    let mut introspector = Introspector { context, schema: &context.graph.schema, output };
    let subject = match introspector.argument(meta, "name")? {
        _ if meta.name == "__schema" => Some(Subject::Schema),
        Some(Input::Text(name)) => introspector.named(&name),
        _ => None,
    };
    introspector.object(subject, meta)
}

impl<'a> Subject<'a> {
    fn type_name(self) -> &'static str {
        match self {
            Self::Schema => "__Schema",
            Self::Named(_) | Self::Wrapper(..) => "__Type",
            Self::Field(_) => "__Field",
            Self::Input(_) => "__InputValue",
            Self::EnumValue(_) => "__EnumValue",
            Self::Directive(_) => "__Directive",
        }
    }

    fn name_and_description(self, schema: &'a Schema) -> (Option<&'a str>, Option<&'a Node<str>>) {
        match self {
            Self::Schema => (None, schema.schema_definition.description.as_ref()),
            Self::Named(ty) => (Some(ty.name()), ty.description()),
            Self::Wrapper(..) => (None, None),
            Self::Field(it) => (Some(&it.name), it.description.as_ref()),
            Self::Input(it) => (Some(&it.name), it.description.as_ref()),
            Self::EnumValue(it) => (Some(&it.value), it.description.as_ref()),
            Self::Directive(it) => (Some(&it.name), it.description.as_ref()),
        }
    }

    fn deprecation(self) -> Option<&'a Node<Directive>> {
        let directives: &DirectiveList = match self {
            Self::Field(it) => &it.directives,
            Self::Input(it) => &it.directives,
            Self::EnumValue(it) => &it.directives,
            _ => return None,
        };
        directives.get("deprecated")
    }

    fn kind(self) -> &'static str {
        match self {
            Self::Named(ExtendedType::Scalar(_)) => "SCALAR",
            Self::Named(ExtendedType::Object(_)) => "OBJECT",
            Self::Named(ExtendedType::Interface(_)) => "INTERFACE",
            Self::Named(ExtendedType::Union(_)) => "UNION",
            Self::Named(ExtendedType::Enum(_)) => "ENUM",
            Self::Named(ExtendedType::InputObject(_)) => "INPUT_OBJECT",
            Self::Wrapper(_, true) => "LIST",
            _ => "NON_NULL",
        }
    }
}

impl<'a> Introspector<'_, 'a> {
    fn argument(&self, meta: &Meta, name: &str) -> Result<Option<Input>, Halt> {
        let Some(argument) = meta.arguments.iter().find(|argument| argument.name == name) else { return Ok(None) };
        self.context.variables.resolve(&argument.value, &mut 0, self.context.budget)
    }

    fn named(&self, name: &str) -> Option<Subject<'a>> {
        self.schema.types.get(name).map(Subject::Named)
    }

    fn reference(&self, ty: &'a Type, past_non_null: bool) -> Option<Subject<'a>> {
        match ty {
            _ if ty.is_non_null() && !past_non_null => Some(Subject::Wrapper(ty, false)),
            _ if ty.is_list() => Some(Subject::Wrapper(ty, true)),
            _ => self.named(ty.inner_named_type()),
        }
    }

    fn scalar(&mut self, value: impl serde::Serialize) -> Result<(), Halt> {
        let start = self.output.json.len();
        write_serialized(&mut self.output.json, &value);
        self.context.budget.spend((self.output.json.len() - start) / 4)
    }

    fn object(&mut self, subject: Option<Subject<'a>>, meta: &Meta) -> Result<(), Halt> {
        let Some(subject) = subject else { return self.scalar(()) };
        self.output.json.push(b'{');
        for (index, field) in self.context.plan.metas[meta.children].iter().enumerate() {
            self.output.check_size(self.context.budget)?;
            self.context.budget.spend(STEPS_PER_FIELD + steps_for_bytes(field.key.len()))?;
            write_comma(&mut self.output.json, index);
            write_key(&mut self.output.json, &field.key);
            self.field(subject, field)?;
        }
        self.output.json.push(b'}');
        Ok(())
    }

    fn list(&mut self, subjects: impl Iterator<Item = Subject<'a>>, meta: &Meta) -> Result<(), Halt> {
        let (takes_all, mut count) = (self.argument(meta, "includeDeprecated")? == Some(Input::Boolean(true)), 0);
        self.output.json.push(b'[');
        for subject in subjects {
            self.context.budget.spend(STEPS_PER_FIELD)?;
            if takes_all || subject.deprecation().is_none() {
                write_comma(&mut self.output.json, count);
                self.object(Some(subject), meta)?;
                count += 1;
            }
        }
        self.output.json.push(b']');
        Ok(())
    }

    fn types(&mut self, names: impl Iterator<Item = &'a str>, meta: &Meta) -> Result<(), Halt> {
        let schema = self.schema;
        self.list(names.filter_map(|name| schema.types.get(name)).map(Subject::Named), meta)
    }

    fn field(&mut self, subject: Subject<'a>, meta: &Meta) -> Result<(), Halt> {
        use ExtendedType::{Enum, InputObject, Interface, Object, Scalar, Union};
        let (schema, graph) = (self.schema, self.context.graph);
        let root =
            |operation| schema.root_operation(operation).and_then(|name| schema.types.get(name)).map(Subject::Named);
        let text = |directive: &'a Directive, argument| {
            directive.argument_by_name(argument, schema).ok().and_then(|value| value.as_str())
        };
        match (meta.name.as_str(), subject) {
            ("__typename", _) => self.scalar(subject.type_name()),
            ("name", _) => self.scalar(subject.name_and_description(schema).0),
            ("description", _) => self.scalar(subject.name_and_description(schema).1.map(|text| text.as_str())),
            ("isDeprecated", _) => self.scalar(subject.deprecation().is_some()),
            ("deprecationReason", _) => {
                self.scalar(subject.deprecation().and_then(|directive| text(directive, "reason")))
            }
            ("kind", _) => self.scalar(subject.kind()),
            ("types", _) => self.list(schema.types.values().map(Subject::Named), meta),
            ("queryType", _) => self.object(root(OperationType::Query), meta),
            ("mutationType", _) => self.object(root(OperationType::Mutation), meta),
            ("subscriptionType", _) => self.object(root(OperationType::Subscription), meta),
            ("directives", _) => {
                self.list(schema.directive_definitions.values().map(|it| Subject::Directive(it)), meta)
            }
            ("fields", Subject::Named(Object(ty))) => self.list(ty.fields.values().map(|it| Subject::Field(it)), meta),
            ("fields", Subject::Named(Interface(ty))) => {
                self.list(ty.fields.values().map(|it| Subject::Field(it)), meta)
            }
            ("interfaces", Subject::Named(Object(ty))) => {
                self.types(ty.implements_interfaces.iter().map(|name| name.as_str()), meta)
            }
            ("interfaces", Subject::Named(Interface(ty))) => {
                self.types(ty.implements_interfaces.iter().map(|name| name.as_str()), meta)
            }
            ("possibleTypes", Subject::Named(ty @ (Interface(_) | Union(_)))) => {
                let possible = graph.type_named(ty.name()).into_iter().flat_map(|ty| &graph[ty].possible);
                self.types(possible.map(|&ty| graph[ty].name.as_str()), meta)
            }
            ("enumValues", Subject::Named(Enum(ty))) => {
                self.list(ty.values.values().map(|it| Subject::EnumValue(it)), meta)
            }
            ("inputFields", Subject::Named(InputObject(ty))) => {
                self.list(ty.fields.values().map(|it| Subject::Input(it)), meta)
            }
            ("isOneOf", Subject::Named(InputObject(ty))) => self.scalar(ty.directives.has("oneOf")),
            ("specifiedByURL", Subject::Named(Scalar(ty))) => {
                self.scalar(ty.directives.get("specifiedBy").and_then(|directive| text(directive, "url")))
            }
            ("ofType", Subject::Wrapper(ty, false)) => self.object(self.reference(ty, true), meta),
            ("ofType", Subject::Wrapper(ty, true)) => self.object(self.reference(ty.item_type(), false), meta),
            (
                "args",
                Subject::Field(FieldDefinition { arguments, .. })
                | Subject::Directive(DirectiveDefinition { arguments, .. }),
            ) => self.list(arguments.iter().map(|it| Subject::Input(it)), meta),
            ("type", Subject::Field(field)) => self.object(self.reference(&field.ty, false), meta),
            ("type", Subject::Input(input)) => self.object(self.reference(&input.ty, false), meta),
            ("defaultValue", Subject::Input(input)) => {
                self.scalar(input.default_value.as_ref().map(|value| value.serialize().no_indent().to_string()))
            }
            ("locations", Subject::Directive(directive)) => {
                self.scalar(directive.locations.iter().map(|at| at.name()).collect::<Vec<_>>())
            }
            ("isRepeatable", Subject::Directive(directive)) => self.scalar(directive.repeatable),
            _ => self.scalar(()),
        }
    }
}
