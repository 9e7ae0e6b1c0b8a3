//! The manifest of persisted queries, as relay-compiler or Apollo's tools write it.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashSet;
use serde::Deserialize;
use serde_json::Value;

use crate::budget::Budget;
use crate::config::{Config, Diagnostic, Limits, read_text};
use crate::fault::excerpt;
use crate::graph::Graph;
use crate::operation::{operation_names, parse_operation};

const APOLLO_FORMAT: &str = "apollo-persisted-query-manifest";

type TextsById = BTreeMap<String, Arc<str>>;

#[derive(Default)]
pub(crate) struct Manifest {
    by_id: TextsById,
    texts: HashSet<Arc<str>>,
}

/// The keys that tell Apollo's format from relay-compiler's. In that one they can be ids, with a query as their value.
#[derive(Deserialize)]
struct Marks {
    format: Option<Value>,
    version: Option<Value>,
    operations: Option<Box<serde_json::value::RawValue>>,
}

#[derive(Deserialize)]
struct ApolloManifest {
    operations: Vec<ApolloOperation>,
}

#[derive(Deserialize)]
#[serde(expecting = "an operation with an `id` and a `body`")]
struct ApolloOperation {
    id: String,
    body: Arc<str>,
}

impl Marks {
    fn names_apollo_format(&self) -> bool {
        self.format.as_ref().is_some_and(|format| format == APOLLO_FORMAT)
    }

    fn lists_operations(&self) -> bool {
        self.operations.as_ref().is_some_and(|operations| operations.get().starts_with('['))
    }
}

/// An error completes the sentence that starts with the file's name.
fn read(json: &str) -> Result<TextsById, String> {
    match serde_json::from_str::<Marks>(json) {
        Ok(marks) if marks.names_apollo_format() || marks.lists_operations() => {
            read_apollo(json, &marks).map_err(|cause| format!("is not a valid manifest in Apollo's format: {cause}"))
        }
        _ => serde_json::from_str(json).map_err(|error| {
            format!("is not a JSON object from ids to query texts, nor a manifest in Apollo's format: {error}")
        }),
    }
}

fn read_apollo(json: &str, marks: &Marks) -> Result<TextsById, String> {
    if !marks.names_apollo_format() {
        return Err(format!("`format` must be {APOLLO_FORMAT:?}"));
    }
    if marks.version.as_ref().is_none_or(|version| version != 1) {
        return Err("`version` must be the number 1".into());
    }
    let manifest: ApolloManifest = serde_json::from_str(json).map_err(|error| error.to_string())?;
    let mut by_id = TextsById::new();
    for ApolloOperation { id, body } in manifest.operations {
        if by_id.get(&id).is_some_and(|known| *known != body) {
            return Err(format!("two different operations have the id {}", excerpt(&id)));
        }
        by_id.insert(id, body);
    }
    Ok(by_id)
}

impl Manifest {
    pub(super) fn load(config: &Config) -> Result<Self, Diagnostic> {
        let Some(path) = config.settings.persisted_queries.manifest.as_ref().map(|path| config.resolve(path)) else {
            return Ok(Self::default());
        };
        let place = config.place(&["persisted_queries", "manifest"]);
        let json = read_text(&path).map_err(|problem| problem.at(place.clone()))?;
        let by_id = read(&json).map_err(|cause| Diagnostic::error(format!("{} {cause}", path.display())).at(place))?;
        Ok(Self { texts: by_id.values().cloned().collect(), by_id })
    }

    pub(super) fn text_of(&self, id: &str) -> Option<&Arc<str>> {
        self.by_id.get(id)
    }

    pub(super) fn has_text(&self, text: &str) -> bool {
        self.texts.contains(text)
    }

    pub(crate) fn len(&self) -> usize {
        self.by_id.len()
    }

    /// An error for each way in which a persisted query no longer fits the graph.
    pub(crate) fn check(&self, graph: &Graph, limits: &Limits) -> Vec<Diagnostic> {
        let mut problems = Vec::new();
        for (id, text) in &self.by_id {
            let name = operation_names(text).into_iter().next().flatten();
            let title = name.as_ref().map_or_else(|| format!("`{id}`"), |name| format!("`{id}` ({name})"));
            for fault in parse_operation(graph, limits, text, name.as_deref(), &Budget::blocking(limits))
                .err()
                .into_iter()
                .flat_map(|refusal| refusal.errors)
            {
                let place =
                    fault.locations.first().map(|at| format!(" at {}:{}", at.line, at.column)).unwrap_or_default();
                problems.push(Diagnostic::error(format!(
                    "the persisted query {title} is invalid{place}: {}",
                    fault.message
                )));
            }
        }
        problems
    }
}
