//! A value that a client sent, whether as a literal or in `variables`.

use apollo_compiler::ast::Value;

use super::variables::Variables;
use crate::json::{JsonKind, Ref, Tape};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Input {
    Null,
    Boolean(bool),
    /// With the client's own digits.
    Number(String),
    /// A string or an enum value.
    Text(String),
    List(Vec<Input>),
    Object(Vec<(String, Input)>),
    /// A file, by the name of its part in the request.
    Upload(String),
}

impl Input {
    /// Reads JSON that the gateway wrote.
    pub(crate) fn parse(json: &[u8]) -> Option<Self> {
        let mut tape = Tape::default();
        tape.parse(&[json], usize::MAX).ok().and_then(|root| Self::from_json(&tape, root))
    }

    /// Fails on a string with half of a surrogate pair, which is not text.
    pub(crate) fn from_json(tape: &Tape, value: Ref) -> Option<Self> {
        let text = |value| tape.text(value).map(String::from);
        Some(match tape.kind(value) {
            JsonKind::Null => Self::Null,
            JsonKind::Boolean => Self::Boolean(tape.raw(value) == b"true"),
            JsonKind::Number => Self::Number(text(value)?),
            JsonKind::String => Self::Text(text(value)?),
            JsonKind::List => {
                Self::List(tape.items(value).map(|item| Self::from_json(tape, item)).collect::<Option<_>>()?)
            }
            JsonKind::Object => Self::Object(
                tape.entries(value)
                    .map(|(key, value)| Some((text(key)?, Self::from_json(tape, value)?)))
                    .collect::<Option<_>>()?,
            ),
        })
    }

    /// Gives `None` for a variable that was not given, which is not the same as null.
    pub(crate) fn from_literal(value: &Value, variables: &Variables) -> Option<Self> {
        Some(match value {
            Value::Variable(name) => variables.get(name)?.clone(),
            Value::Null => Self::Null,
            Value::Boolean(value) => Self::Boolean(*value),
            Value::Int(number) => Self::Number(number.as_str().into()),
            Value::Float(number) => Self::Number(number.as_str().into()),
            Value::String(text) => Self::Text(text.clone()),
            Value::Enum(name) => Self::Text(name.to_string()),
            Value::List(items) => {
                Self::List(items.iter().map(|item| Self::from_literal(item, variables).unwrap_or(Self::Null)).collect())
            }
            Value::Object(entries) => Self::Object(
                entries
                    .iter()
                    .filter_map(|(name, value)| Some((name.to_string(), Self::from_literal(value, variables)?)))
                    .collect(),
            ),
        })
    }

    /// Roughly the bytes that a copy takes.
    pub(crate) fn weight(&self) -> usize {
        const EACH_VALUE: usize = 16;
        let content = match self {
            Self::Null | Self::Boolean(_) => 0,
            Self::Number(text) | Self::Text(text) | Self::Upload(text) => text.len(),
            Self::List(items) => items.iter().map(Self::weight).sum(),
            Self::Object(entries) => entries.iter().map(|(name, value)| name.len() + value.weight()).sum(),
        };
        EACH_VALUE + content
    }

    /// The text of a string or a number, either of which can be an id.
    pub(crate) fn as_id(&self) -> Option<&str> {
        match self {
            Self::Text(text) | Self::Number(text) => Some(text),
            _ => None,
        }
    }

    /// The items of a list. Any other value counts as a list of one.
    pub(crate) fn as_items(&self) -> &[Self] {
        match self {
            Self::List(items) => items,
            single => std::slice::from_ref(single),
        }
    }

    pub(crate) fn describe(&self) -> String {
        match self {
            Self::Null => "null".into(),
            Self::Boolean(value) => value.to_string(),
            Self::Number(digits) => digits.chars().take(40).collect(),
            Self::Text(text) => crate::fault::excerpt(text),
            Self::List(_) => "a list".into(),
            Self::Object(_) => "an object".into(),
            Self::Upload(_) => "a file".into(),
        }
    }
}
