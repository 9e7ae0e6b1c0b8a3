//! Whether an input value is of its type. Literals, variables and services' defaults all take this one check.

use apollo_compiler::ast::{Type, Value};
use apollo_compiler::schema::ExtendedType;
use apollo_compiler::{Name, Node, Schema};
use foldhash::HashSet;

use super::model::Kind;
use crate::budget::{Budget, Halt};
use crate::fault::excerpt;

const STEPS_PER_VALUE: usize = 12;

/// What a value is, whichever way it was written.
pub(crate) enum ValueForm<'v, V> {
    Null,
    Boolean(bool),
    Number(&'v str),
    String(&'v str),
    Enum(&'v str),
    /// JSON spells strings and enum values alike.
    StringOrEnum(&'v str),
    Variable(&'v Name),
    List(&'v [V]),
    Object,
    /// With the name of its part in the request.
    File(&'v str),
}

pub(crate) trait InputValue: Sized {
    /// Inside a custom scalar, only a literal has rules to keep.
    const IS_LITERAL: bool;

    fn form(&self) -> ValueForm<'_, Self>;

    /// The entries of an object; any other value has none.
    fn entries(&self) -> impl Iterator<Item = (&str, &Self)>;
}

/// A place that takes a value.
#[derive(Clone, Copy)]
pub(crate) struct Slot<'t> {
    pub(crate) ty: &'t Type,
    pub(crate) has_default: bool,
    /// A field of a `@oneOf` input takes no null, though its type says otherwise.
    pub(crate) is_one_of: bool,
}

pub(crate) trait InputTypes {
    fn kind(&self, ty: &str) -> Option<Kind>;
    fn has_enum_value(&self, ty: &str, value: &str) -> bool;
    fn is_one_of(&self, ty: &str) -> bool;
    fn field(&self, ty: &str, name: &str) -> Option<Slot<'_>>;
    fn fields(&self, ty: &str) -> impl Iterator<Item = (&str, Slot<'_>)>;
}

pub(crate) struct Mismatch<'v, V> {
    pub(crate) value: &'v V,
    /// The way from the whole value to this one, such as `.tags[1]`.
    pub(crate) path: String,
    /// Completes a sentence about the value.
    pub(crate) problem: String,
}

/// A variable inside a literal. One inside a custom scalar has no slot.
pub(crate) struct VariableUse<'v, 't> {
    pub(crate) name: &'v Name,
    pub(crate) slot: Option<Slot<'t>>,
}

type Checked<'v, V> = Result<Option<Mismatch<'v, V>>, Halt>;

pub(crate) struct InputCheck<'v, 't, T> {
    types: &'t T,
    budget: &'t Budget,
    /// The variables met so far, which the caller holds against their definitions.
    pub(crate) variables: Vec<VariableUse<'v, 't>>,
}

impl<'t> Slot<'t> {
    pub(crate) fn new(ty: &'t Type, has_default: bool) -> Self {
        Self { ty, has_default, is_one_of: false }
    }
}

impl<'v, 't, T: InputTypes> InputCheck<'v, 't, T> {
    pub(crate) fn new(types: &'t T, budget: &'t Budget) -> Self {
        Self { types, budget, variables: Vec::new() }
    }

    /// Gives the first thing that is wrong with `value`.
    pub(crate) fn check<V: InputValue>(&mut self, value: &'v V, slot: Slot<'t>) -> Checked<'v, V> {
        self.budget.spend(STEPS_PER_VALUE)?;
        let (ty, form) = (slot.ty, value.form());
        let name = ty.inner_named_type().as_str();
        // An unknown type is reported where it is named.
        let Some(kind) = self.types.kind(name) else { return self.untyped(value) };
        let is_integer = |digits: &str| !digits.contains(['.', 'e', 'E']);
        let fits = match (&form, kind) {
            (ValueForm::Variable(name), _) => {
                self.variables.push(VariableUse { name, slot: Some(slot) });
                true
            }
            (ValueForm::Null, _) => !ty.is_non_null(),
            (ValueForm::List(items), _) if ty.is_list() => return self.items(items, Slot::new(ty.item_type(), false)),
            (_, Kind::Scalar) => return self.untyped(value),
            (ValueForm::Object, Kind::Input) => return self.object(value, name),
            (ValueForm::Enum(text) | ValueForm::StringOrEnum(text), Kind::Enum) => {
                self.types.has_enum_value(name, text)
            }
            (ValueForm::String(_) | ValueForm::StringOrEnum(_), Kind::String | Kind::Id)
            | (ValueForm::Boolean(_), Kind::Boolean) => true,
            (ValueForm::Number(digits), Kind::Int) => digits.parse::<i32>().is_ok(),
            (ValueForm::Number(digits), Kind::Float) => digits.parse().is_ok_and(f64::is_finite),
            (ValueForm::Number(digits), Kind::Id) => is_integer(digits),
            _ => false,
        };
        if fits { Ok(None) } else { wrong(value, format!("must be of type `{ty}`, but is {}", describe(&form))) }
    }

    fn items<V: InputValue>(&mut self, items: &'v [V], slot: Slot<'t>) -> Checked<'v, V> {
        for (index, item) in items.iter().enumerate() {
            if let Some(mismatch) = self.check(item, slot)? {
                return Ok(Some(Mismatch { path: format!("[{index}]{}", mismatch.path), ..mismatch }));
            }
        }
        Ok(None)
    }

    fn object<V: InputValue>(&mut self, object: &'v V, ty: &str) -> Checked<'v, V> {
        let (types, mut given) = (self.types, HashSet::default());
        let is_one_of = types.is_one_of(ty);
        for (name, value) in object.entries() {
            let Some(slot) = types.field(ty, name) else {
                return wrong(object, format!("has the field {}, which `{ty}` does not", excerpt(name)));
            };
            if !given.insert(name) {
                return wrong(object, format!("has the field `{name}` more than once"));
            }
            if let Some(mismatch) = self.check(value, Slot { is_one_of, ..slot })? {
                return Ok(Some(Mismatch { path: format!(".{name}{}", mismatch.path), ..mismatch }));
            }
        }
        for (name, slot) in types.fields(ty) {
            self.budget.spend(1)?;
            if slot.ty.is_non_null() && !slot.has_default && !given.contains(name) {
                return wrong(object, format!("lacks the field `{name}: {}`", slot.ty));
            }
        }
        if is_one_of && (given.len() != 1 || object.entries().any(|(_, value)| matches!(value.form(), ValueForm::Null)))
        {
            return wrong(object, format!("must have exactly one field, and that not null, as `{ty}` is `@oneOf`"));
        }
        Ok(None)
    }

    /// The inside of a custom scalar.
    fn untyped<V: InputValue>(&mut self, value: &'v V) -> Checked<'v, V> {
        let (mut pending, mut keys) = (vec![value], HashSet::default());
        while V::IS_LITERAL
            && let Some(value) = pending.pop()
        {
            self.budget.spend(STEPS_PER_VALUE)?;
            match value.form() {
                ValueForm::Variable(name) => self.variables.push(VariableUse { name, slot: None }),
                ValueForm::List(items) => pending.extend(items),
                ValueForm::Object => keys = HashSet::default(),
                _ => {}
            }
            for (key, inner) in value.entries() {
                if !keys.insert(key) {
                    return wrong(value, format!("has the field {} more than once", excerpt(key)));
                }
                pending.push(inner);
            }
        }
        Ok(None)
    }
}

fn wrong<V>(value: &V, problem: String) -> Checked<'_, V> {
    Ok(Some(Mismatch { value, path: String::new(), problem }))
}

fn describe<V>(form: &ValueForm<'_, V>) -> String {
    match form {
        ValueForm::Null => "null".into(),
        ValueForm::Boolean(value) => value.to_string(),
        ValueForm::Number(text) | ValueForm::Enum(text) => text.chars().take(40).collect(),
        ValueForm::String(text) | ValueForm::StringOrEnum(text) => excerpt(text),
        ValueForm::Variable(_) => "a variable".into(),
        ValueForm::List(_) => "a list".into(),
        ValueForm::Object => "an object".into(),
        ValueForm::File(_) => "a file".into(),
    }
}

impl InputValue for Node<Value> {
    const IS_LITERAL: bool = true;

    fn form(&self) -> ValueForm<'_, Self> {
        match &**self {
            Value::Null => ValueForm::Null,
            Value::Boolean(value) => ValueForm::Boolean(*value),
            Value::Int(number) => ValueForm::Number(number.as_str()),
            Value::Float(number) => ValueForm::Number(number.as_str()),
            Value::String(text) => ValueForm::String(text),
            Value::Enum(name) => ValueForm::Enum(name),
            Value::Variable(name) => ValueForm::Variable(name),
            Value::List(items) => ValueForm::List(items),
            Value::Object(_) => ValueForm::Object,
        }
    }

    fn entries(&self) -> impl Iterator<Item = (&str, &Self)> {
        self.as_object().unwrap_or_default().iter().map(|(name, value)| (name.as_str(), value))
    }
}

impl InputTypes for Schema {
    fn kind(&self, ty: &str) -> Option<Kind> {
        // Built-in scalars that no field uses are not among a schema's types.
        Some(match ty {
            "Int" => Kind::Int,
            "Float" => Kind::Float,
            "String" => Kind::String,
            "Boolean" => Kind::Boolean,
            "ID" => Kind::Id,
            _ => match self.types.get(ty)? {
                ExtendedType::Scalar(_) => Kind::Scalar,
                ExtendedType::Enum(_) => Kind::Enum,
                ExtendedType::InputObject(_) => Kind::Input,
                ExtendedType::Object(_) => Kind::Object,
                ExtendedType::Interface(_) => Kind::Interface,
                ExtendedType::Union(_) => Kind::Union,
            },
        })
    }

    fn has_enum_value(&self, ty: &str, value: &str) -> bool {
        self.get_enum(ty).is_some_and(|ty| ty.values.contains_key(value))
    }

    fn is_one_of(&self, ty: &str) -> bool {
        self.get_input_object(ty).is_some_and(|ty| ty.directives.has("oneOf"))
    }

    fn field(&self, ty: &str, name: &str) -> Option<Slot<'_>> {
        let field = self.get_input_object(ty)?.fields.get(name)?;
        Some(Slot::new(&field.ty, field.default_value.is_some()))
    }

    fn fields(&self, ty: &str) -> impl Iterator<Item = (&str, Slot<'_>)> {
        let fields = self.get_input_object(ty).into_iter().flat_map(|ty| ty.fields.values());
        fields.map(|field| (field.name.as_str(), Slot::new(&field.ty, field.default_value.is_some())))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TYPES: &str = "
        scalar JSON
        input Range { from: Int! to: Int! = 9 }
        input Choice @oneOf { id: ID range: Range }
        input Filter { any: [Filter!] grid: [[Int!]] by: Choice range: Range json: JSON }";

    /// What is wrong with a literal `Filter`, and each variable in it with the type and default that its place has.
    fn check(literal: &str) -> (Option<String>, Vec<String>) {
        let schema = Schema::parse(TYPES, "schema").unwrap();
        let document = apollo_compiler::ast::Document::parse(format!("{{ f(a: {literal}) }}"), "query").unwrap();
        let field = document.definitions[0].as_operation_definition().unwrap().selection_set[0].as_field().unwrap();
        let (ty, budget) = (apollo_compiler::ty!(Filter), Budget::unlimited());
        let mut check = InputCheck::new(&schema, &budget);
        let mismatch = check.check(&field.arguments[0].value, Slot::new(&ty, false)).unwrap();
        let describe = |VariableUse { name, slot }: &VariableUse<'_, '_>| match slot {
            None => format!("{name}: anything"),
            Some(Slot { ty, is_one_of: true, .. }) => format!("{name}: one of {ty}"),
            Some(Slot { ty, has_default: true, .. }) => format!("{name}: {ty} with a default"),
            Some(Slot { ty, .. }) => format!("{name}: {ty}"),
        };
        (mismatch.map(|it| format!("{} {}", it.path, it.problem)), check.variables.iter().map(describe).collect())
    }

    #[test]
    fn a_mismatch_has_the_path_to_the_value() {
        for (literal, expected) in [
            ("{ any: [{}, { grid: [[1], [2, null]] }] }", ".any[1].grid[1][1] must be of type `Int!`, but is null"),
            ("{ any: { grid: 2147483648 } }", ".any.grid must be of type `[[Int!]]`, but is 2147483648"),
            ("{ by: { range: { to: 1 } } }", ".by.range lacks the field `from: Int!`"),
            ("{ by: { id: null } }", ".by must have exactly one field, and that not null, as `Choice` is `@oneOf`"),
            ("{ json: [{ a: 1 }, { a: { a: 1, a: 2 } }] }", r#".json has the field "a" more than once"#),
        ] {
            assert_eq!(check(literal).0.as_deref(), Some(expected));
        }
    }

    #[test]
    fn a_variable_is_noted_with_its_place() {
        let (mismatch, variables) =
            check("{ grid: [$a, [$b]], range: { from: 1, to: $c }, by: { id: $d }, json: [$e] }");
        assert_eq!(mismatch, None);
        assert_eq!(variables, ["a: [Int!]", "b: Int!", "c: Int! with a default", "d: one of ID", "e: anything"]);
    }
}
