//! One piece of advice, and the words that all of them share.

use crate::config::Advice;
use crate::graph::{FieldRef, Graph, TypeId};

pub(super) struct Suggestion {
    /// The key that it sets, such as `by`.
    pub(super) key: &'static str,
    /// The coordinate or the service that it is for.
    pub(super) subject: String,
    /// Its sentence says what the lines assert.
    pub(super) advice: Advice,
    /// What was seen.
    pub(super) evidence: String,
    pub(super) gain: Gain,
}

/// In this order, a stale read outranks any number of misses.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Gain {
    Misses(u64),
    StaleReads(u64),
}

/// Such as "`a`, `b` and `c`".
pub(super) fn listing(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let mut names: Vec<String> = names.into_iter().map(|name| format!("`{}`", name.as_ref())).collect();
    match names.pop() {
        Some(last) if !names.is_empty() => format!("{} and {last}", names.join(", ")),
        last => last.unwrap_or_default(),
    }
}

pub(super) fn type_listing(graph: &Graph, types: impl IntoIterator<Item = TypeId>) -> String {
    listing(types.into_iter().map(|ty| graph[ty].name.as_str()))
}

pub(super) fn field_listing(graph: &Graph, fields: impl IntoIterator<Item = FieldRef>) -> String {
    listing(fields.into_iter().map(|field| graph.coordinate(field)))
}

pub(super) fn times(count: u64) -> String {
    if count == 1 { "once".to_owned() } else { format!("{count} times") }
}
