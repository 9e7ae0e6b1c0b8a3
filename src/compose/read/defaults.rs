//! Default values: whether two are the same, and whether one is of its type.

use apollo_compiler::Node;
use apollo_compiler::ast::{Type, Value};

use super::model::{Member, Model};
use crate::budget::Budget;
use crate::compose::report::{Report, listed};
use crate::config::Diagnostic;
use crate::graph::{InputCheck, InputTypes, Kind, Slot};

/// The items of a list. Any other value counts as a list of one.
pub(crate) fn items(value: &Node<Value>) -> &[Node<Value>] {
    value.as_list().unwrap_or(std::slice::from_ref(value))
}

/// Whether two spellings give a resolver the same value.
pub(crate) fn are_equal(one: &Node<Value>, other: &Node<Value>) -> bool {
    match (&**one, &**other) {
        (Value::Null, _) | (_, Value::Null) => one == other,
        (Value::List(_), _) | (_, Value::List(_)) => {
            let (one, other) = (items(one), items(other));
            one.len() == other.len() && one.iter().zip(other).all(|(one, other)| are_equal(one, other))
        }
        (Value::Object(one), Value::Object(other)) => {
            one.len() == other.len()
                && one.iter().all(|(name, value)| other.iter().any(|it| it.0 == *name && are_equal(value, &it.1)))
        }
        (Value::Float(_), Value::Float(_) | Value::Int(_)) | (Value::Int(_), Value::Float(_)) => {
            one.to_f64() == other.to_f64()
        }
        (Value::Int(number), Value::String(id)) | (Value::String(id), Value::Int(number)) => number.as_str() == id,
        _ => one == other,
    }
}

/// A service's literal of type `ty`, with its input fields under their stitched names.
pub(crate) fn stitch(model: &Model<'_>, value: &Node<Value>, ty: &Type) -> Node<Value> {
    let input = model.types.get(ty.inner_named_type()).filter(|definition| definition.kind == Kind::Input);
    match (&**value, input) {
        (Value::List(items), Some(_)) => {
            Node::new(Value::List(items.iter().map(|item| stitch(model, item, ty)).collect()))
        }
        (Value::Object(entries), Some(input)) => {
            let entries = entries.iter().map(|(own, value)| match input.member(own) {
                Some(field) => (field.name.clone(), stitch(model, value, &field.own_type)),
                None => (own.clone(), value.clone()),
            });
            Node::new(Value::Object(entries.collect()))
        }
        _ => value.clone(),
    }
}

/// Older servers run with defaults that are not of their type, but clients' tools may not.
/// The service still applies its own default, so the input becomes optional.
pub(crate) fn drop_invalid(model: &mut Model<'_>, report: &mut Report) {
    let mut found = Vec::new();
    for (ty, definition) in model.types.values().enumerate() {
        for (field, member) in definition.members.iter().enumerate() {
            let inputs = member
                .arguments
                .iter()
                .enumerate()
                .map(|(argument, input)| (Some(argument), input))
                .chain([(None, member)]);
            let invalid = inputs
                .filter(|(_, input)| input.default.as_ref().is_some_and(|value| !fits(model, value, &input.own_type)));
            found.extend(invalid.map(|(argument, _)| (ty, field, argument)));
        }
    }
    let (mut coordinates, mut first) = (Vec::new(), None);
    for (ty, field, argument) in found {
        let mut coordinate = format!("{}.{}", model.types[ty].own, model.types[ty].members[field].own);
        let member = &mut model.types[ty].members[field];
        let input: &mut Member = match argument {
            Some(argument) => &mut member.arguments[argument],
            None => member,
        };
        if argument.is_some() {
            coordinate = format!("{coordinate}({}:)", input.own);
        }
        (input.default, input.ty, input.own_type) =
            (None, input.ty.clone().nullable(), input.own_type.clone().nullable());
        first.get_or_insert(input.own.clone());
        coordinates.push(coordinate);
    }
    if let Some(first) = first {
        let message = format!(
            "in `{}`, the default of {} is not of its type, and is left out of the stitched schema",
            model.name,
            listed(coordinates)
        );
        report.add(Diagnostic::warning(message).at(model.place_of(&first)));
    }
}

fn fits(model: &Model<'_>, value: &Node<Value>, ty: &Type) -> bool {
    matches!(InputCheck::new(model, &Budget::unlimited()).check(value, Slot::new(ty, false)), Ok(None))
}

impl InputTypes for Model<'_> {
    fn kind(&self, ty: &str) -> Option<Kind> {
        Some(self.types.get(ty)?.kind)
    }

    fn has_enum_value(&self, ty: &str, value: &str) -> bool {
        self.types.get(ty).is_some_and(|ty| ty.member(value).is_some())
    }

    fn is_one_of(&self, ty: &str) -> bool {
        self.types.get(ty).is_some_and(|ty| ty.directives.has("oneOf"))
    }

    fn field(&self, ty: &str, name: &str) -> Option<Slot<'_>> {
        self.fields(ty).find(|(own, _)| *own == name).map(|(_, slot)| slot)
    }

    fn fields(&self, ty: &str) -> impl Iterator<Item = (&str, Slot<'_>)> {
        let fields = self.types.get(ty).into_iter().flat_map(|ty| &ty.members);
        fields.map(|field| (field.own.as_str(), Slot::new(&field.own_type, field.default.is_some())))
    }
}
