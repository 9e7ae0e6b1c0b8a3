//! [Coercing variable values](https://spec.graphql.org/September2025/#sec-Coercing-Variable-Values).

use apollo_compiler::Node;
use apollo_compiler::Schema;
use apollo_compiler::ast::{OperationType, Value};
use foldhash::{HashMap, HashSet};

use super::input::Input;
use super::location::Findings;
use super::model::{Operation, Switch, Variant};
use crate::budget::{Budget, Halt, Limit, steps_for_bytes};
use crate::config::Limits;
use crate::fault::{Code, GatewayError, RequestError, excerpt};
use crate::graph::{InputCheck, InputValue, Mismatch, Slot, ValueForm};
use crate::json::{ParseError, Tape};

const STEPS_PER_JSON_BYTE: usize = 6;

#[derive(Default)]
pub(crate) struct Variables(HashMap<String, Input>);

impl Variables {
    /// `json` is an object, or empty.
    pub(crate) fn parse(json: &[u8], limits: &Limits, budget: &Budget) -> Result<Self, GatewayError> {
        if json.is_empty() {
            return Ok(Self::default());
        }
        budget.spend(json.len() * STEPS_PER_JSON_BYTE)?;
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
        for switch in &operation.switches {
            let variable = operation.definition.variables.iter().find(|variable| variable.name == switch.name);
            if variable.is_some_and(|variable| variable.default_value.is_none()) {
                let assumed = if switch.is_count { Input::Number("0".into()) } else { Input::Boolean(true) };
                self.0.entry(switch.name.to_string()).or_insert(assumed);
            }
        }
    }

    /// Checks each value against its declared type, and fills in the operation's defaults.
    pub(crate) fn coerce(
        &mut self,
        schema: &Schema,
        operation: &Operation,
        budget: &Budget,
    ) -> Result<(), RequestError> {
        let mut findings = Findings::default();
        for variable in &operation.definition.variables {
            let (name, ty, at) = (variable.name.as_str(), &variable.ty, variable.location());
            budget.spend(STEPS_PER_JSON_BYTE * name.len())?;
            if let Some(value) = self.0.get_mut(name) {
                tidy(schema, value, ty.inner_named_type());
                let found = InputCheck::new(schema, budget).check(&*value, Slot::new(ty, false))?;
                if let Some(Mismatch { path, problem, .. }) = found {
                    findings.add(at, format_args!("The variable `${name}{path}` {problem}"));
                }
            } else if let Some(default) = &variable.default_value {
                let value = self.resolve(default, &mut 0, budget)?;
                self.0.extend(value.map(|value| (name.to_owned(), value)));
            } else if ty.is_non_null() {
                findings.add(at, format_args!("The variable `${name}` of type `{ty}` was not given"));
            }
        }
        findings.into_result(Code::BadUserInput, &operation.text, budget)
    }

    /// Only a query is delivered in pieces, and only to a client that accepts them.
    pub(crate) fn variant(&self, operation: &Operation, accepts_pieces: bool) -> Result<Variant, GatewayError> {
        let is_incremental = accepts_pieces && operation.defers_or_streams && operation.kind() == OperationType::Query;
        let mut variant = Variant { is_incremental, ..Variant::default() };
        for Switch { name, is_count } in &operation.switches {
            let bad = |rule| GatewayError::new(Code::BadUserInput, format!("`${name}` is {rule}"));
            variant.switches.push(match self.get(name) {
                None => None,
                Some(Input::Boolean(value)) => Some(u32::from(*value)),
                Some(Input::Number(count) | Input::WrittenNumber(count)) => {
                    Some(count.parse().map_err(|_| bad("an `initialCount`, so it must not be negative"))?)
                }
                Some(_) if *is_count => Some(0),
                Some(_) => return Err(bad("the `if` of a directive, so it must not be null")),
            });
        }
        Ok(variant)
    }

    /// A service's own definition of `@live` may have an `if`, as Envelop's does.
    pub(crate) fn turn_live_off(&self, operation: &Operation) -> bool {
        let condition = operation.definition.directives.get("live").and_then(|it| it.specified_argument_by_name("if"));
        match condition.map(|value| &**value) {
            Some(Value::Boolean(is_live)) => !is_live,
            Some(Value::Variable(name)) => self.get(name) == Some(&Input::Boolean(false)),
            _ => false,
        }
    }

    /// A literal, with its variables filled in. Gives `None` for a variable that was not given, which is not null.
    ///
    /// One large variable can be used in many places, so each copy is added to `total` before it is made.
    pub(crate) fn resolve(
        &self,
        literal: &Node<Value>,
        total: &mut usize,
        budget: &Budget,
    ) -> Result<Option<Input>, Halt> {
        self.measure(literal, total, budget)?;
        Ok(self.copy(literal))
    }

    /// Adds roughly the bytes of a copy of `value` to `size`.
    fn measure<V: InputValue>(&self, value: &V, size: &mut usize, budget: &Budget) -> Result<(), Halt> {
        const STEPS_TO_COPY: usize = 10;
        const BYTES_PER_VALUE: usize = 16;
        let mut length = 0;
        match value.form() {
            ValueForm::Variable(name) => {
                length = name.len();
                self.get(name).map_or(Ok(()), |value| self.measure(value, size, budget))?;
            }
            ValueForm::Number(text)
            | ValueForm::String(text)
            | ValueForm::Enum(text)
            | ValueForm::StringOrEnum(text)
            | ValueForm::File(text) => length = text.len(),
            ValueForm::List(items) => items.iter().try_for_each(|item| self.measure(item, size, budget))?,
            ValueForm::Object => {
                for (key, value) in value.entries() {
                    length += key.len();
                    self.measure(value, size, budget)?;
                }
            }
            ValueForm::Null | ValueForm::Boolean(_) => {}
        }
        *size += BYTES_PER_VALUE + length;
        budget.check(Limit::Arguments, *size)?;
        budget.spend(STEPS_TO_COPY + steps_for_bytes(length))
    }

    fn copy(&self, literal: &Value) -> Option<Input> {
        Some(match literal {
            Value::Variable(name) => self.get(name)?.clone(),
            Value::Null => Input::Null,
            Value::Boolean(value) => Input::Boolean(*value),
            Value::Int(number) => Input::WrittenNumber(number.as_str().into()),
            Value::Float(number) => Input::WrittenNumber(number.as_str().into()),
            Value::String(text) => Input::Text(text.clone()),
            Value::Enum(name) => Input::Text(name.to_string()),
            Value::List(items) => {
                Input::List(items.iter().map(|item| self.copy(item).unwrap_or(Input::Null)).collect())
            }
            Value::Object(entries) => Input::Object(
                entries.iter().filter_map(|(name, value)| Some((name.to_string(), self.copy(value)?))).collect(),
            ),
        })
    }
}

/// Settles what JSON leaves open, before a value is checked against the type named `ty`.
fn tidy(schema: &Schema, value: &mut Input, ty: &str) {
    match value {
        Input::List(items) => items.iter_mut().for_each(|item| tidy(schema, item, ty)),
        // JSON does not tell 1 from 1.0, but a service may.
        Input::Number(digits) if ty == "Int" || ty == "ID" => {
            if let Ok(number) = digits.parse::<f64>()
                && number.fract() == 0.0
                && number.abs() < 1e15
            {
                *digits = (number as i64).to_string();
            }
        }
        Input::Object(entries) => {
            let Some(input) = schema.get_input_object(ty) else { return };
            // Of a repeated key the last counts, as in other JSON readers.
            let mut seen = HashSet::default();
            entries.reverse();
            entries.retain(|(name, _)| input.fields.get_index_of(name.as_str()).is_none_or(|index| seen.insert(index)));
            entries.reverse();
            for (name, value) in entries {
                if let Some(field) = input.fields.get(name.as_str()) {
                    tidy(schema, value, field.ty.inner_named_type());
                }
            }
        }
        _ => {}
    }
}
