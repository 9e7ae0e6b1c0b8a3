//! The memory that an operation holds, for the cache that keeps it.

use apollo_compiler::ast::{Argument, DirectiveList, Selection, Type, Value};
use apollo_compiler::{Name, Node};

use super::model::Operation;

/// The reference counts before a shared value, and a node's place in the source.
const SHARED_HEADER: usize = 24;

/// What the allocator sets aside for so many bytes. Its size classes are up to an eighth apart.
pub(crate) fn allocated(bytes: usize) -> usize {
    (bytes + bytes / 8).next_multiple_of(8)
}

/// The buffer of a vector, and what `each` says that its items hold.
pub(crate) fn weigh_all<T>(items: &Vec<T>, each: impl FnMut(&T) -> usize) -> usize {
    allocated(items.capacity() * size_of::<T>()) + items.iter().map(each).sum::<usize>()
}

pub(crate) fn weigh_name(name: &str) -> usize {
    allocated(SHARED_HEADER + name.len())
}

fn weigh_node<T>(node: &Node<T>, inside: impl FnOnce(&T) -> usize) -> usize {
    allocated(SHARED_HEADER + size_of::<T>()) + inside(node)
}

fn weigh_optional(name: &Option<Name>) -> usize {
    name.as_deref().map_or(0, weigh_name)
}

impl Operation {
    pub(crate) fn weight(&self) -> usize {
        let definition = weigh_node(&self.definition, |it| {
            let variables = weigh_all(&it.variables, |variable| {
                weigh_node(variable, |it| {
                    let default = it.default_value.as_ref().map_or(0, weigh_value);
                    weigh_name(&it.name) + weigh_node(&it.ty, weigh_type) + default + weigh_directives(&it.directives)
                })
            });
            weigh_optional(&it.name) + variables + weigh_directives(&it.directives) + weigh_set(&it.selection_set)
        });
        let fragments = self.fragments.values().map(|fragment| {
            weigh_node(fragment, |it| {
                let names = weigh_name(&it.name) + weigh_name(&it.type_condition);
                names + weigh_directives(&it.directives) + weigh_set(&it.selection_set)
            })
        });
        let table = allocated(self.fragments.capacity() * (size_of::<(Name, usize)>() + 8));
        let own = allocated(SHARED_HEADER + size_of::<Self>()) + allocated(self.text.len());
        own + weigh_all(&self.switches, |_| 0) + definition + table + fragments.sum::<usize>()
    }
}

fn weigh_set(selections: &Vec<Selection>) -> usize {
    weigh_all(selections, |selection| match selection {
        Selection::Field(field) => weigh_node(field, |it| {
            let names = weigh_optional(&it.alias) + weigh_name(&it.name);
            names + weigh_arguments(&it.arguments) + weigh_directives(&it.directives) + weigh_set(&it.selection_set)
        }),
        Selection::FragmentSpread(spread) => {
            weigh_node(spread, |it| weigh_name(&it.fragment_name) + weigh_directives(&it.directives))
        }
        Selection::InlineFragment(fragment) => weigh_node(fragment, |it| {
            weigh_optional(&it.type_condition) + weigh_directives(&it.directives) + weigh_set(&it.selection_set)
        }),
    })
}

fn weigh_directives(directives: &DirectiveList) -> usize {
    weigh_all(&directives.0, |directive| {
        weigh_node(directive, |it| weigh_name(&it.name) + weigh_arguments(&it.arguments))
    })
}

fn weigh_arguments(arguments: &Vec<Node<Argument>>) -> usize {
    weigh_all(arguments, |argument| weigh_node(argument, |it| weigh_name(&it.name) + weigh_value(&it.value)))
}

fn weigh_value(value: &Node<Value>) -> usize {
    weigh_node(value, |value| match value {
        Value::Null | Value::Boolean(_) => 0,
        Value::Enum(name) | Value::Variable(name) => weigh_name(name),
        Value::String(text) => allocated(text.capacity()),
        Value::Int(number) => allocated(number.as_str().len()),
        Value::Float(number) => allocated(number.as_str().len()),
        Value::List(items) => weigh_all(items, weigh_value),
        Value::Object(entries) => weigh_all(entries, |(name, value)| weigh_name(name) + weigh_value(value)),
    })
}

fn weigh_type(ty: &Type) -> usize {
    match ty {
        Type::Named(name) | Type::NonNullNamed(name) => weigh_name(name),
        Type::List(item) | Type::NonNullList(item) => allocated(size_of::<Type>()) + weigh_type(item),
    }
}
