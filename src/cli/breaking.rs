//! `check --against`: the changes to the stitched schema that would break a client which was built for an earlier one.

use std::path::Path;

use apollo_compiler::ast::{InputValueDefinition, OperationType, Type};
use apollo_compiler::schema::{Component, ExtendedType, FieldDefinition};
use apollo_compiler::{Name, Node, Schema};

use crate::config::{Diagnostic, SourceFile, read_text};
use crate::upstream::introspection_to_sdl;

/// One breaking change, and the name in the earlier schema that it is about.
struct Break<'s> {
    message: String,
    name: &'s Name,
}

struct Comparison<'s> {
    new: &'s Schema,
    found: Vec<Break<'s>>,
}

/// The file holds SDL or the JSON of an introspection. Each change points into it.
pub(super) fn breaking_changes(path: &Path, new: &Schema) -> Result<Vec<Diagnostic>, Diagnostic> {
    let (mut text, mut name) = (read_text(path)?, path.display().to_string());
    let unusable = |reason: String| Diagnostic::error(format!("cannot compare with {}: {reason}", path.display()));
    if text.trim_start().starts_with('{') {
        let json = serde_json::from_str(&text).map_err(|error| unusable(format!("it is not valid JSON: {error}")))?;
        (text, name) = (introspection_to_sdl(&json).map_err(unusable)?, format!("{name}, as SDL"));
    }
    let file = SourceFile::new(&name, text);
    let old = Schema::builder().ignore_builtin_redefinitions().parse(&file.text, &name).build().map_err(|invalid| {
        let first = invalid.errors.iter().next();
        let line =
            first.as_ref().and_then(|it| it.line_column_range()).map(|at| format!(", in line {}", at.start.line));
        unusable(first.map(|it| it.error.to_string()).unwrap_or_default() + &line.unwrap_or_default())
    })?;
    if old.root_operation(OperationType::Query).is_none() {
        return Err(unusable("it has no query type".into()).with_help("write it with `nodestitch schema`"));
    }
    let mut comparison = Comparison { new, found: Vec::new() };
    comparison.schema(&old);
    let changes = comparison.found.into_iter().map(|Break { message, name }| {
        Diagnostic::error(message).at(name.location().map(|at| file.place(at.offset()..at.end_offset())))
    });
    Ok(changes.collect())
}

impl<'s> Comparison<'s> {
    fn add(&mut self, name: &'s Name, message: String) {
        self.found.push(Break { message, name });
    }

    fn schema(&mut self, old: &'s Schema) {
        for (kind, root) in old.schema_definition.iter_root_operations() {
            // A root type that is gone is reported as any type is.
            if self.new.types.contains_key(&root.name) && self.new.root_operation(kind) != Some(&root.name) {
                self.add(&root.name, format!("`{root}` is no longer the {} type", kind.name()));
            }
        }
        for (name, ty) in old.types.iter().filter(|(_, ty)| !ty.is_built_in()) {
            match self.new.types.get(name) {
                Some(new) => self.named_type(name, ty, new),
                None => self.add(name, format!("the type `{name}` is gone")),
            }
        }
        for (name, directive) in old.directive_definitions.iter().filter(|(_, it)| !it.is_built_in()) {
            // Clients write only the directives of operations.
            let places: Vec<_> = directive.locations.iter().filter(|it| is_executable(it.name())).collect();
            let Some(new) = self.new.directive_definitions.get(name) else {
                if !places.is_empty() {
                    self.add(name, format!("the directive `@{name}` is gone"));
                }
                continue;
            };
            for place in places.iter().filter(|place| !new.locations.contains(place)) {
                self.add(name, format!("`@{name}` may no longer stand on a {place}"));
            }
            if directive.repeatable && !new.repeatable {
                self.add(name, format!("`@{name}` may no longer be repeated"));
            }
            self.inputs(name, &directive.arguments, &new.arguments, |argument| format!("@{name}({argument}:)"));
        }
    }

    fn named_type(&mut self, name: &'s Name, old: &'s ExtendedType, new: &'s ExtendedType) {
        use ExtendedType::{Enum, InputObject, Interface, Object, Scalar, Union};
        match (old, new) {
            (Scalar(_), Scalar(_)) => {}
            (Object(old), Object(new)) => self.fields(name, old.fields.values(), |field| new.fields.get(field)),
            (Interface(old), Interface(new)) => self.fields(name, old.fields.values(), |field| new.fields.get(field)),
            (Union(old), Union(new)) => {
                for member in old.members.iter().filter(|member| !new.members.contains(*member)) {
                    self.add(&member.name, format!("`{member}` is no longer in the union `{name}`"));
                }
            }
            (Enum(old), Enum(new)) => {
                for value in old.values.keys().filter(|value| !new.values.contains_key(*value)) {
                    self.add(value, format!("the enum value `{name}.{value}` is gone"));
                }
            }
            (InputObject(old), InputObject(new)) => {
                if new.directives.has("oneOf") && !old.directives.has("oneOf") {
                    self.add(name, format!("`{name}` now takes exactly one of its fields"));
                }
                let [old, new] = [old, new].map(|input| input.fields.values().map(|field| &field.node));
                self.inputs(name, old, new, |field| format!("{name}.{field}"));
            }
            _ => return self.add(name, format!("`{name}` was {}, and is now {}", kind_of(old), kind_of(new))),
        }
        let interfaces = match old {
            Object(old) => &old.implements_interfaces,
            Interface(old) => &old.implements_interfaces,
            _ => return,
        };
        for interface in interfaces.iter().filter(|interface| !self.new.is_subtype(interface, name)).collect::<Vec<_>>()
        {
            self.add(&interface.name, format!("`{name}` no longer implements `{interface}`"));
        }
    }

    fn fields(
        &mut self,
        ty: &Name,
        old: impl Iterator<Item = &'s Component<FieldDefinition>>,
        find_new: impl Fn(&Name) -> Option<&'s Component<FieldDefinition>>,
    ) {
        for field in old {
            let name = &field.name;
            let Some(new) = find_new(name) else {
                self.add(name, format!("`{ty}.{name}` is gone"));
                continue;
            };
            if !is_within(&new.ty, &field.ty) {
                self.add(name, format!("`{ty}.{name}` was `{}`, and is now `{}`", field.ty, new.ty));
            }
            self.inputs(name, &field.arguments, &new.arguments, |argument| format!("{ty}.{name}({argument}:)"));
        }
    }

    /// `owner` names what has these arguments or input fields.
    fn inputs(
        &mut self,
        owner: &'s Name,
        old: impl IntoIterator<Item = &'s Node<InputValueDefinition>>,
        new: impl IntoIterator<Item = &'s Node<InputValueDefinition>>,
        coordinate: impl Fn(&Name) -> String,
    ) {
        let mut added: Vec<_> = new.into_iter().collect();
        for input in old {
            let (name, coordinate) = (&input.name, coordinate(&input.name));
            let Some(new) = added.iter().position(|new| new.name == *name).map(|at| added.remove(at)) else {
                self.add(name, format!("`{coordinate}` is gone"));
                continue;
            };
            if !is_within(&input.ty, &new.ty) {
                self.add(name, format!("`{coordinate}` was `{}`, and is now `{}`", input.ty, new.ty));
            } else if new.is_required() && !input.is_required() {
                self.add(name, format!("`{coordinate}` has lost its default, and is now required"));
            }
        }
        for input in added.into_iter().filter(|input| input.is_required()) {
            self.add(owner, format!("`{}` is new, and required", coordinate(&input.name)));
        }
    }
}

/// Whether each value of `inner` is one of `outer`.
fn is_within(inner: &Type, outer: &Type) -> bool {
    let is_same_shape = match (inner.is_list(), outer.is_list()) {
        (true, true) => is_within(inner.item_type(), outer.item_type()),
        (false, false) => inner.inner_named_type() == outer.inner_named_type(),
        _ => false,
    };
    is_same_shape && (inner.is_non_null() || !outer.is_non_null())
}

fn is_executable(location: &str) -> bool {
    ["QUERY", "MUTATION", "SUBSCRIPTION", "FIELD", "VARIABLE_DEFINITION"].contains(&location)
        || location.contains("FRAGMENT")
}

fn kind_of(ty: &ExtendedType) -> &'static str {
    match ty {
        ExtendedType::Scalar(_) => "a scalar",
        ExtendedType::Object(_) => "an object type",
        ExtendedType::Interface(_) => "an interface",
        ExtendedType::Union(_) => "a union",
        ExtendedType::Enum(_) => "an enum",
        ExtendedType::InputObject(_) => "an input type",
    }
}
