//! A TOML value that can be changed and printed on one line.

use std::fmt;

use toml_edit::Value;

use super::{dotted, quoted};

/// A value, with its scalars as they were spelled, so that no `${NAME}` is expanded.
#[derive(Clone, PartialEq)]
pub(super) enum Written {
    Scalar(String),
    List(Vec<Written>),
    Table(Vec<(String, Written)>),
}

impl Written {
    pub(super) fn of(value: &Value, source: &str) -> Self {
        match value {
            Value::Array(items) => Self::List(items.iter().map(|item| Self::of(item, source)).collect()),
            Value::InlineTable(table) => {
                Self::Table(table.iter().map(|(key, value)| (key.to_owned(), Self::of(value, source))).collect())
            }
            Value::String(text) => Self::Scalar(quoted(text.value())),
            other => Self::Scalar(other.span().and_then(|span| source.get(span)).unwrap_or_default().to_owned()),
        }
    }

    /// Sets what is at `path` within this. A list gains the items of `value`, or with `removes` loses them.
    pub(super) fn apply(&mut self, path: &[String], value: &Self, removes: bool) {
        match (path.split_first(), &mut *self, value) {
            (Some((step, rest)), Self::Table(entries), _) => {
                let position = entries.iter().position(|(key, _)| key == step).unwrap_or_else(|| {
                    entries.push((step.clone(), Self::Table(Vec::new())));
                    entries.len() - 1
                });
                entries[position].1.apply(rest, value, removes);
            }
            (Some(_), ..) => {}
            (None, Self::List(items), Self::List(named)) if removes => items.retain(|item| !named.contains(item)),
            (None, Self::List(items), Self::List(named)) => {
                for item in named {
                    if !items.contains(item) {
                        items.push(item.clone());
                    }
                }
            }
            (None, ..) if removes => *self = Self::List(Vec::new()),
            (None, ..) => *self = value.clone(),
        }
    }
}

impl fmt::Display for Written {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Scalar(text) => formatter.write_str(text),
            Self::List(items) => {
                write!(formatter, "[{}]", items.iter().map(Self::to_string).collect::<Vec<_>>().join(", "))
            }
            Self::Table(entries) if entries.is_empty() => formatter.write_str("{}"),
            Self::Table(entries) => {
                let entries: Vec<_> = entries.iter().map(|(key, it)| format!("{} = {it}", dotted(&[key]))).collect();
                write!(formatter, "{{ {} }}", entries.join(", "))
            }
        }
    }
}
