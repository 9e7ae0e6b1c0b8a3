//! [Coercing variable values](https://spec.graphql.org/September2025/#sec-Coercing-Variable-Values).

use apollo_compiler::Schema;
use apollo_compiler::ast::Type;
use apollo_compiler::schema::{ExtendedType, InputObjectType};
use foldhash::HashMap;

use super::document::{MOST_ERRORS, Operation, fault_at};
use super::input::Input;
use crate::config::Limits;
use crate::fault::{Code, GatewayError, RequestError, excerpt};
use crate::json::{ParseError, Tape};

#[derive(Default)]
pub(crate) struct Variables(HashMap<String, Input>);

/// What is wrong, and the way to it from the inside out.
struct Mismatch {
    problem: String,
    path: Vec<String>,
}

impl Variables {
    /// `json` is an object, or empty.
    pub(crate) fn parse(json: &[u8], limits: &Limits) -> Result<Self, GatewayError> {
        if json.is_empty() {
            return Ok(Self::default());
        }
        let mut tape = Tape::default();
        let root = tape.parse(&[json], limits.variable_depth + 1).map_err(|error| match error {
            ParseError::TooDeep => {
                GatewayError::over_limit("The nesting of `variables`", "variable_depth", limits.variable_depth)
            }
            error => GatewayError::new(Code::BadRequest, format!("`variables` is {error}")),
        })?;
        match Input::from_json(&tape, root) {
            Some(Input::Object(entries)) => Ok(Self(entries.into_iter().collect())),
            Some(_) => Err(GatewayError::new(Code::BadRequest, "`variables` must be an object")),
            None => Err(GatewayError::new(Code::BadRequest, "`variables` holds a string that is not Unicode text")),
        }
    }

    pub(crate) fn get(&self, name: &str) -> Option<&Input> {
        self.0.get(name)
    }

    /// Puts a file at a path such as `variables.input.files.0`.
    pub(crate) fn attach(&mut self, path: &str, file: &str) -> Result<(), GatewayError> {
        let mut steps = path.strip_prefix("variables.").unwrap_or_default().split('.');
        let variable = steps.next().and_then(|name| self.0.get_mut(name));
        let place = steps.fold(variable, |place, step| match place? {
            Input::List(items) => items.get_mut(step.parse::<usize>().ok()?),
            Input::Object(entries) => entries.iter_mut().find(|(name, _)| name == step).map(|(_, value)| value),
            _ => None,
        });
        let place = place.ok_or_else(|| {
            GatewayError::new(
                Code::BadRequest,
                format!("The `map` names {}, which is not in `operations`", excerpt(path)),
            )
        })?;
        *place = Input::Upload(file.to_owned());
        Ok(())
    }

    /// Gives each switch that has no value the one that selects most, for showing a plan without variables.
    pub(crate) fn assume_switches(&mut self, operation: &Operation) {
        for variable in
            operation.definition.variables.iter().filter(|variable| operation.switches.contains(&variable.name))
        {
            let default = variable.default_value.as_ref().and_then(|value| Input::from_literal(value, self));
            let assumed =
                if variable.ty.inner_named_type() == "Int" { Input::Number("0".into()) } else { Input::Boolean(true) };
            self.0.entry(variable.name.to_string()).or_insert(default.unwrap_or(assumed));
        }
    }

    /// Checks each value against its declared type, and fills in the operation's defaults.
    pub(crate) fn coerce(&mut self, schema: &Schema, operation: &Operation) -> Result<(), RequestError> {
        let mut errors = Vec::new();
        for variable in &operation.definition.variables {
            let name = variable.name.as_str();
            let problem = match (self.0.get_mut(name), &variable.default_value) {
                (Some(value), _) => coerce(schema, value, &variable.ty).err().map(|Mismatch { problem, path }| {
                    format!("`${name}{}` {problem}", path.into_iter().rev().collect::<String>())
                }),
                (None, Some(default)) => {
                    self.0.extend(Input::from_literal(default, self).map(|value| (name.to_owned(), value)));
                    None
                }
                (None, None) => {
                    variable.ty.is_non_null().then(|| format!("`${name}` of type `{}` was not given", variable.ty))
                }
            };
            if let Some(problem) = problem.filter(|_| errors.len() < MOST_ERRORS) {
                errors.push(fault_at(
                    Code::BadUserInput,
                    format!("The variable {problem}"),
                    &operation.text,
                    variable.location(),
                ));
            }
        }
        if errors.is_empty() { Ok(()) } else { Err(RequestError { errors }) }
    }
}

impl Mismatch {
    fn new(problem: String) -> Self {
        Self { problem, path: Vec::new() }
    }

    fn within(mut self, step: String) -> Self {
        self.path.push(step);
        self
    }
}

fn coerce(schema: &Schema, value: &mut Input, ty: &Type) -> Result<(), Mismatch> {
    let name = ty.inner_named_type().as_str();
    let fits = match (&mut *value, schema.types.get(name)) {
        (Input::Null, _) => !ty.is_non_null(),
        (Input::List(items), _) if ty.is_list() => {
            let mut items = items.iter_mut().enumerate();
            return items.try_for_each(|(index, item)| {
                coerce(schema, item, ty.item_type()).map_err(|wrong| wrong.within(format!("[{index}]")))
            });
        }
        (Input::Object(entries), Some(ExtendedType::InputObject(input))) => {
            return coerce_object(schema, entries, input);
        }
        (Input::Text(text), Some(ExtendedType::Enum(values))) => values.values.contains_key(text.as_str()),
        (_, Some(ExtendedType::Scalar(scalar))) if !scalar.is_built_in() => true,
        (Input::Text(_), _) => name == "String" || name == "ID",
        (Input::Boolean(_), _) => name == "Boolean",
        (Input::Number(digits), _) => {
            let number = digits.parse::<f64>().unwrap_or(f64::NAN);
            let is_whole = number.fract() == 0.0;
            // JSON does not tell 1 from 1.0, but a service may.
            if name != "Float" && is_whole && number.abs() < 1e15 {
                *digits = (number as i64).to_string();
            }
            match name {
                "Int" => digits.parse::<i32>().is_ok(),
                "Float" => number.is_finite(),
                _ => name == "ID" && !digits.contains(['.', 'e', 'E']),
            }
        }
        _ => false,
    };
    if fits { Ok(()) } else { Err(Mismatch::new(format!("must be of type `{ty}`, but is {}", value.describe()))) }
}

fn coerce_object(schema: &Schema, entries: &mut Vec<(String, Input)>, input: &InputObjectType) -> Result<(), Mismatch> {
    // Of a repeated key the last counts, as in other JSON readers.
    let mut seen = foldhash::HashSet::default();
    entries.reverse();
    entries.retain(|(name, _)| input.fields.get_index_of(name.as_str()).is_none_or(|index| seen.insert(index)));
    entries.reverse();
    for (name, value) in entries.iter_mut() {
        let unknown = || Mismatch::new(format!("has the field {}, which `{}` does not", excerpt(name), input.name));
        let field = input.fields.get(name.as_str()).ok_or_else(unknown)?;
        coerce(schema, value, &field.ty).map_err(|wrong| wrong.within(format!(".{name}")))?;
    }
    if let Some((_, field)) =
        input.fields.values().enumerate().find(|(index, field)| field.is_required() && !seen.contains(index))
    {
        return Err(Mismatch::new(format!("lacks the field `{}: {}`", field.name, field.ty)));
    }
    if input.directives.has("oneOf") && !matches!(&entries[..], [(_, value)] if *value != Input::Null) {
        return Err(Mismatch::new(format!(
            "must have exactly one field, and that not null, as `{}` is `@oneOf`",
            input.name
        )));
    }
    Ok(())
}
