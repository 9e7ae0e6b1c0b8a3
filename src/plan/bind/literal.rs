//! Keeps a number that was written for a custom scalar a literal.
//!
//! Such a scalar gets a literal's digits, but a variable's value only after the service's JSON parser has made a double
//! of it. So the lists and input objects around the number are written out, and each value beside it becomes a
//! variable of its own.

use std::fmt::Write;

use apollo_compiler::ast::{Type, Value};
use apollo_compiler::{Name, Node};

use super::binder::{Binder, Names};
use super::bound::Literal;
use crate::budget::{Budget, Halt, steps_for_bytes};
use crate::fault::GatewayError;
use crate::graph::{Graph, InputSource, Kind};
use crate::json::{write_comma, write_key, write_serialized};
use crate::operation::Input;

/// A double keeps this many decimal digits, whatever they are.
const EXACT_DIGITS: usize = 15;
const STEPS_PER_VALUE: usize = 4;

struct LiteralWriter<'b, 'a> {
    binder: &'b mut Binder<'a>,
    budget: &'b Budget,
    text: String,
    declarations: String,
    variables_made: usize,
}

/// Whether there is a number in `value` that must stay a literal.
pub(super) fn needs_literal(
    binder: &Binder<'_>,
    value: &Input,
    ty: &Type,
    receiver: &InputSource,
    budget: &Budget,
) -> Result<bool, Halt> {
    budget.spend(STEPS_PER_VALUE)?;
    match (binder.graph[receiver.target].kind, value) {
        (Kind::Scalar | Kind::Input, _) if ty.is_list() => {
            for item in value.as_items() {
                if needs_literal(binder, item, ty.item_type(), receiver, budget)? {
                    return Ok(true);
                }
            }
            Ok(false)
        }
        (Kind::Input, Input::Object(entries)) => {
            for (field, value) in binder.known_entries(entries, receiver) {
                if needs_literal(binder, value, &field.own_type, field, budget)? {
                    return Ok(true);
                }
            }
            Ok(false)
        }
        (Kind::Scalar, _) => {
            let mut contents = Contents::default();
            contents.add(value, budget)?;
            // Not all scalars read a variable inside their literal, so a string there would have to be in the text.
            Ok(contents.has_number && !contents.is_unprintable && (contents.has_long_number || !contents.has_text))
        }
        _ => Ok(false),
    }
}

/// For a value that [`needs_literal`]. The inner error refuses the argument.
pub(super) fn write_literal(
    binder: &mut Binder<'_>,
    value: &Input,
    receiver: &InputSource,
    budget: &Budget,
) -> Result<Result<Literal, GatewayError>, Halt> {
    let mut writer =
        LiteralWriter { binder, budget, text: String::new(), declarations: String::new(), variables_made: 0 };
    match writer.literal(value, &receiver.own_type, receiver, Names::default().inside(receiver)) {
        Ok(()) => Ok(Ok(Literal { text: escaped(&writer.text), declarations: writer.declarations })),
        Err(Stop::Refused(fault)) => Ok(Err(fault)),
        Err(Stop::Halted(halt)) => Err(halt),
    }
}

/// A service's own default as a literal, if it has a number that may be a custom scalar's.
pub(super) fn literal_of_default(graph: &Graph, receiver: &InputSource, default: &Node<Value>) -> Option<Literal> {
    fn has_number(value: &Value) -> bool {
        match value {
            Value::List(items) => items.iter().any(|item| has_number(item)),
            Value::Object(entries) => entries.iter().any(|(_, value)| has_number(value)),
            _ => matches!(value, Value::Int(_) | Value::Float(_)),
        }
    }
    if !matches!(graph[receiver.target].kind, Kind::Scalar | Kind::Input) || !has_number(default) {
        return None;
    }
    Some(Literal { text: escaped(&default.serialize().no_indent().to_string()), declarations: String::new() })
}

fn escaped(text: &str) -> Vec<u8> {
    let mut json = Vec::new();
    write_serialized(&mut json, text);
    json[1..json.len() - 1].to_vec()
}

enum Stop {
    Refused(GatewayError),
    Halted(Halt),
}

impl LiteralWriter<'_, '_> {
    fn any(&mut self, value: &Input, ty: &Type, receiver: &InputSource, names: Names<'_>) -> Result<(), Stop> {
        if needs_literal(self.binder, value, ty, receiver, self.budget).map_err(Stop::Halted)? {
            self.literal(value, ty, receiver, names)
        } else {
            self.variable(value, ty, receiver, names).map_err(Stop::Refused)
        }
    }

    fn literal(&mut self, value: &Input, ty: &Type, receiver: &InputSource, names: Names<'_>) -> Result<(), Stop> {
        match value {
            _ if ty.is_list() => {
                self.text.push('[');
                for item in value.as_items() {
                    self.any(item, ty.item_type(), receiver, names)?;
                    self.text.push(' ');
                }
                self.text.push(']');
            }
            Input::Object(entries) if self.binder.graph[receiver.target].kind == Kind::Input => {
                self.binder.note_nesting(receiver);
                self.text.push('{');
                for (field, value) in self.binder.known_entries(entries, receiver) {
                    self.text.extend([&field.own, ":"]);
                    self.any(value, &field.own_type, field, names.inside(field))?;
                    self.text.push(' ');
                }
                self.text.push('}');
            }
            _ => {
                // The binder notes what the value names, and respells it if it is an id.
                let start = self.binder.bound.json.len();
                self.binder.value(value, ty, receiver, names).map_err(Stop::Refused)?;
                let json = self.binder.bound.json.split_off(start);
                write_scalar(&Input::parse(&json).unwrap_or(Input::Null), &mut self.text);
            }
        }
        Ok(())
    }

    fn variable(
        &mut self,
        value: &Input,
        ty: &Type,
        receiver: &InputSource,
        names: Names<'_>,
    ) -> Result<(), GatewayError> {
        let suffix = format!("_{}", self.variables_made);
        let name = format!("v{}{suffix}", self.binder.variable.index());
        // A `@oneOf` field takes only a variable that cannot be null.
        let declared = if *value == Input::Null { ty.clone() } else { ty.clone().non_null() };
        let _ = write!(self.text, "${name}");
        let _ = write!(self.declarations, " ${name}:{declared}");
        write_comma(&mut self.binder.bound.json, self.variables_made);
        write_key(&mut self.binder.bound.json, &name);
        self.variables_made += 1;

        let files_before = self.binder.bound.files.len();
        self.binder.value(value, ty, receiver, names)?;
        for file in &mut self.binder.bound.files[files_before..] {
            file.path.insert_str(0, &suffix);
        }
        Ok(())
    }
}

/// What the value of a custom scalar holds, at any depth.
#[derive(Default)]
struct Contents {
    has_number: bool,
    has_long_number: bool,
    has_text: bool,
    /// A file, or a key from a variable that is no GraphQL name.
    is_unprintable: bool,
}

impl Contents {
    fn add(&mut self, value: &Input, budget: &Budget) -> Result<(), Halt> {
        budget.spend(STEPS_PER_VALUE)?;
        match value {
            Input::WrittenNumber(digits) => {
                budget.spend(digits.len())?;
                self.has_number = true;
                self.has_long_number |= digits.bytes().filter(u8::is_ascii_digit).count() > EXACT_DIGITS
                    || !digits.parse::<f64>().is_ok_and(f64::is_finite);
            }
            Input::Text(_) => self.has_text = true,
            Input::Upload(_) => self.is_unprintable = true,
            Input::List(items) => items.iter().try_for_each(|item| self.add(item, budget))?,
            Input::Object(entries) => {
                for (key, value) in entries {
                    budget.spend(steps_for_bytes(key.len()))?;
                    self.is_unprintable |= !Name::is_valid_syntax(key);
                    self.add(value, budget)?;
                }
            }
            Input::Null | Input::Boolean(_) | Input::Number(_) => {}
        }
        Ok(())
    }
}

fn write_scalar(value: &Input, out: &mut String) {
    match value {
        Input::Null | Input::Upload(_) => out.push_str("null"),
        Input::Boolean(value) => out.push_str(if *value { "true" } else { "false" }),
        Input::Number(digits) | Input::WrittenNumber(digits) => out.push_str(digits),
        Input::Text(text) => write_inert_string(text, out),
        Input::List(items) => {
            out.push('[');
            for item in items {
                write_scalar(item, out);
                out.push(' ');
            }
            out.push(']');
        }
        Input::Object(entries) => {
            out.push('{');
            for (key, value) in entries {
                out.extend([key, ":"]);
                write_scalar(value, out);
                out.push(' ');
            }
            out.push('}');
        }
    }
}

/// Escapes every ASCII character, so that no parser can take any of the text for syntax. The others are no syntax, and
/// servers disagree on how to escape some of them.
fn write_inert_string(text: &str, out: &mut String) {
    out.push('"');
    for letter in text.chars() {
        if letter.is_ascii() {
            let _ = write!(out, "\\u{:04x}", u32::from(letter));
        } else {
            out.push(letter);
        }
    }
    out.push('"');
}
