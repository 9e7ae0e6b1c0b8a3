//! A value that a client sent, whether as a literal or in `variables`.

use crate::graph::{InputValue, ValueForm};
use crate::json::{JsonKind, Ref, Tape};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Input {
    Null,
    Boolean(bool),
    /// With the client's own digits.
    Number(String),
    /// The same, where it stood in a document and not in `variables`.
    WrittenNumber(String),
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

    /// The text of a string or a number, either of which can be an id.
    pub(crate) fn as_id(&self) -> Option<&str> {
        match self {
            Self::Text(text) | Self::Number(text) | Self::WrittenNumber(text) => Some(text),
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
}

impl InputValue for Input {
    const IS_LITERAL: bool = false;

    fn form(&self) -> ValueForm<'_, Self> {
        match self {
            Self::Null => ValueForm::Null,
            Self::Boolean(value) => ValueForm::Boolean(*value),
            Self::Number(digits) | Self::WrittenNumber(digits) => ValueForm::Number(digits),
            Self::Text(text) => ValueForm::StringOrEnum(text),
            Self::List(items) => ValueForm::List(items),
            Self::Object(_) => ValueForm::Object,
            Self::Upload(name) => ValueForm::File(name),
        }
    }

    fn entries(&self) -> impl Iterator<Item = (&str, &Self)> {
        let entries = if let Self::Object(entries) = self { &entries[..] } else { &[] };
        entries.iter().map(|(name, value)| (name.as_str(), value))
    }
}
