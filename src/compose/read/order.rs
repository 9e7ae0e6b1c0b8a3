//! Tells whether two schemas differ in more than order. Some servers list theirs anew in each process, or each answer.

use apollo_compiler::ast::{
    Definition, DirectiveList, EnumValueDefinition, FieldDefinition, InputValueDefinition, OperationType, Value,
};
use apollo_compiler::{Name, Node};

pub(crate) fn is_same_schema(one: &str, other: &str) -> bool {
    one == other || in_fixed_order(one).is_some_and(|one| Some(one) == in_fixed_order(other))
}

/// The text of each definition. Gives none for a text that is not SDL.
fn in_fixed_order(sdl: &str) -> Option<Vec<String>> {
    let mut document = super::sdl::parse(sdl, "schema").ok()?;
    document.definitions.iter_mut().for_each(sort_definition);
    let mut texts: Vec<String> = document.definitions.iter().map(ToString::to_string).collect();
    texts.sort();
    Some(texts)
}

fn sort_definition(definition: &mut Definition) {
    // A definition and its extension are different types with the same fields.
    macro_rules! sort {
        ($node:ident $(, $list:ident by $sort:path)*) => {{
            let it = $node.make_mut();
            sort_directives(&mut it.directives);
            $($sort(&mut it.$list);)*
        }};
    }
    match definition {
        Definition::SchemaDefinition(it) => sort!(it, root_operations by sort_roots),
        Definition::SchemaExtension(it) => sort!(it, root_operations by sort_roots),
        Definition::ScalarTypeDefinition(it) => sort!(it),
        Definition::ScalarTypeExtension(it) => sort!(it),
        Definition::ObjectTypeDefinition(it) => sort!(it, implements_interfaces by sort_names, fields by sort_fields),
        Definition::ObjectTypeExtension(it) => sort!(it, implements_interfaces by sort_names, fields by sort_fields),
        Definition::InterfaceTypeDefinition(it) => {
            sort!(it, implements_interfaces by sort_names, fields by sort_fields)
        }
        Definition::InterfaceTypeExtension(it) => sort!(it, implements_interfaces by sort_names, fields by sort_fields),
        Definition::UnionTypeDefinition(it) => sort!(it, members by sort_names),
        Definition::UnionTypeExtension(it) => sort!(it, members by sort_names),
        Definition::EnumTypeDefinition(it) => sort!(it, values by sort_enum_values),
        Definition::EnumTypeExtension(it) => sort!(it, values by sort_enum_values),
        Definition::InputObjectTypeDefinition(it) => sort!(it, fields by sort_inputs),
        Definition::InputObjectTypeExtension(it) => sort!(it, fields by sort_inputs),
        Definition::DirectiveDefinition(it) => {
            let it = it.make_mut();
            it.locations.sort_by_key(|location| location.name());
            sort_inputs(&mut it.arguments);
        }
        Definition::OperationDefinition(_) | Definition::FragmentDefinition(_) => {}
    }
}

fn sort_roots(roots: &mut [Node<(OperationType, Name)>]) {
    roots.sort_by_key(|root| root.0.name());
}

fn sort_names(names: &mut [Name]) {
    names.sort();
}

fn sort_fields(fields: &mut [Node<FieldDefinition>]) {
    fields.sort_by(|a, b| a.name.cmp(&b.name));
    for field in fields.iter_mut().map(Node::make_mut) {
        sort_inputs(&mut field.arguments);
        sort_directives(&mut field.directives);
    }
}

fn sort_inputs(inputs: &mut [Node<InputValueDefinition>]) {
    inputs.sort_by(|a, b| a.name.cmp(&b.name));
    for input in inputs.iter_mut().map(Node::make_mut) {
        input.default_value.iter_mut().for_each(sort_value);
        sort_directives(&mut input.directives);
    }
}

fn sort_enum_values(values: &mut [Node<EnumValueDefinition>]) {
    values.sort_by(|a, b| a.value.cmp(&b.value));
    for value in values {
        sort_directives(&mut value.make_mut().directives);
    }
}

fn sort_directives(directives: &mut DirectiveList) {
    for directive in directives.iter_mut().map(Node::make_mut) {
        directive.arguments.sort_by(|a, b| a.name.cmp(&b.name));
        for argument in directive.arguments.iter_mut().map(Node::make_mut) {
            sort_value(&mut argument.value);
            if directive.name == "link"
                && let Value::List(imports) = argument.value.make_mut()
            {
                imports.sort_by_cached_key(ToString::to_string);
            }
        }
    }
    directives.sort_by_cached_key(ToString::to_string);
}

/// The order of a list is part of its value, so it stays.
fn sort_value(value: &mut Node<Value>) {
    match value.make_mut() {
        Value::List(items) => items.iter_mut().for_each(sort_value),
        Value::Object(entries) => {
            entries.sort_by(|a, b| a.0.cmp(&b.0));
            entries.iter_mut().for_each(|(_, value)| sort_value(value));
        }
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use super::is_same_schema;

    #[test]
    fn order_is_no_difference() {
        for (one, other) in [
            ("scalar A scalar B", "scalar B scalar A"),
            ("schema { query: A mutation: B }", "schema { mutation: B query: A }"),
            ("type T implements A & B { a(x: I, y: I): I b: I }", "type T implements B & A { b: I a(y: I, x: I): I }"),
            ("extend interface T implements A & B { a: I b: I }", "extend interface T implements B & A { b: I a: I }"),
            ("union U = A | B enum E { A B @a @b }", "union U = B | A enum E { B @b @a A }"),
            ("input I { a: [J] = [{ x: 1, y: 2 }] b: J }", "input I { b: J a: [J] = [{ y: 2, x: 1 }] }"),
            ("directive @d(a: I, b: I) on FIELD | QUERY", "directive @d(b: I, a: I) on QUERY | FIELD"),
            ("type T @k(f: 1, g: 2) @k(f: 3) { a: I @a @b }", "type T @k(f: 3) @k(g: 2, f: 1) { a: I @b @a }"),
            (r#"extend schema @link(import: ["@a", "@b"])"#, r#"extend schema @link(import: ["@b", "@a"])"#),
        ] {
            assert!(is_same_schema(one, other), "{one}");
        }
    }

    #[test]
    fn anything_else_is() {
        for (one, other) in [
            ("input I { a: [Int] = [1, 2] }", "input I { a: [Int] = [2, 1] }"),
            ("type T { a: A b: B }", "type T { a: B b: A }"),
            ("type T { a: A @d b: A }", "type T { a: A b: A @d }"),
            ("type T { a: A }", "extend type T { a: A }"),
            (r#""old" scalar A"#, r#""new" scalar A"#),
            ("type {", "type {{"),
        ] {
            assert!(!is_same_schema(one, other), "{one}");
        }
    }
}
