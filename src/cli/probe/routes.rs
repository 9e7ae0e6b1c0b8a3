//! The shortest ways from the query type to each other type that need no argument but a page size.

use std::collections::VecDeque;

use apollo_compiler::Name;
use foldhash::HashMap;
use serde_json::Value;

use super::asking::{Obstacle, Reply};
use crate::graph::ServiceId;

const MOST_STEPS: usize = 8;
/// To one type, through fields of one service.
const MOST_ROUTES: usize = 3;
const MOST_ROWS: usize = 20;
/// For the lists on the way to the last, whose sizes multiply.
const OUTER_ROWS: usize = 3;

pub(crate) fn is_page_size(argument: &str, ty: &str) -> bool {
    ["first", "limit", "take"].contains(&argument) && ty == "Int"
}

#[derive(Clone)]
pub(crate) struct Step {
    /// Without a field, the step is a fragment on `target`.
    pub(crate) field: Option<Name>,
    pub(crate) page_size: Option<Name>,
    pub(crate) target: Name,
    pub(crate) service: Option<ServiceId>,
}

impl Step {
    pub(crate) fn fragment(target: Name) -> Self {
        Self { field: None, page_size: None, target, service: None }
    }
}

#[derive(Clone, Default)]
pub(crate) struct Route(Vec<Step>);

impl Route {
    /// The service that returns the objects at the end.
    pub(crate) fn origin(&self) -> Option<ServiceId> {
        self.0.iter().rfind(|step| step.field.is_some())?.service
    }

    fn root_field(&self) -> Option<&Name> {
        self.0.first()?.field.as_ref()
    }

    pub(crate) fn query(&self, selection: &str) -> String {
        let (mut text, mut rows) = (selection.to_owned(), MOST_ROWS);
        for step in self.0.iter().rev() {
            text = match (&step.field, &step.page_size) {
                (Some(field), Some(size)) => {
                    format!("{field}({size}: {}) {{ {text} }}", std::mem::replace(&mut rows, OUTER_ROWS))
                }
                (Some(field), None) => format!("{field} {{ {text} }}"),
                (None, _) => format!("... on {} {{ {text} }}", step.target),
            };
        }
        format!("{{ {text} }}")
    }

    /// The objects at the end of the route, or why there are none.
    pub(crate) fn rows(&self, reply: &Reply) -> Result<Vec<Value>, Obstacle> {
        let mut values = vec![&reply.data];
        for field in self.0.iter().filter_map(|step| step.field.as_ref()) {
            values = values.into_iter().flat_map(|value| flattened(&value[field.as_str()])).collect();
        }
        // An object of another type than a fragment's is empty.
        values.retain(|value| value.as_object().is_some_and(|fields| !fields.is_empty()));
        if values.is_empty() {
            return Err(reply.obstacle.unwrap_or(if reply.has_errors { Obstacle::Errors } else { Obstacle::NoRows }));
        }
        Ok(values.into_iter().take(MOST_ROWS).cloned().collect())
    }
}

pub(super) fn flattened(value: &Value) -> Vec<&Value> {
    match value {
        Value::Null => Vec::new(),
        Value::Array(items) => items.iter().flat_map(flattened).collect(),
        _ => vec![value],
    }
}

pub(crate) struct Routes(HashMap<Name, Vec<Route>>);

impl Routes {
    pub(crate) fn find(root: &Name, steps_from: impl Fn(&Name) -> Vec<Step>) -> Self {
        let mut found = HashMap::from_iter([(root.clone(), vec![Route::default()])]);
        let mut pending = VecDeque::from([(root.clone(), Route::default())]);
        while let Some((ty, route)) = pending.pop_front() {
            for step in steps_from(&ty).into_iter().filter(|step| step.target != *root) {
                let target = step.target.clone();
                let longer = Route([&route.0[..], &[step]].concat());
                let known = found.entry(target.clone()).or_default();
                let mut alike = known.iter().filter(|other| other.origin() == longer.origin());
                // A root field that fails, as `me` does without credentials, would fail for each way below it.
                if alike.clone().count() < MOST_ROUTES && alike.all(|other| other.root_field() != longer.root_field()) {
                    known.push(longer.clone());
                    if longer.0.len() < MOST_STEPS {
                        pending.push_back((target, longer));
                    }
                }
            }
        }
        Self(found)
    }

    pub(crate) fn to(&self, ty: &str) -> &[Route] {
        self.0.get(ty).map_or(&[], Vec::as_slice)
    }
}
