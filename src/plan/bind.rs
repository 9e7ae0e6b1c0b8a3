//! Works out the JSON of each variable that a plan sends, with ids respelled for the service that gets them.

use std::ops::Range;

use apollo_compiler::ast::{Type, Value};
use foldhash::HashMap;

use super::{Call, Plan, VariableId, VariableKey};
use crate::config::{Dialect, Limits};
use crate::fault::{Code, GatewayError, excerpt};
use crate::graph::{Graph, IdUse, Identified, InputSource, KeyTarget, Kind, ServiceId, TypeId};
use crate::id::{Buffer, key_hash};
use crate::json::{write_joined, write_key, write_serialized};
use crate::operation::{Input, Variables};

/// Arguments that must not be sent. A plan made with these answers their fields with the error.
pub(crate) type Rejected = HashMap<VariableKey, GatewayError>;

#[derive(Default)]
pub(crate) struct Bound {
    json: Vec<u8>,
    /// Empty for a variable that is absent.
    ranges: Vec<Range<usize>>,
    pub(crate) nodes: Vec<NamedNode>,
    pub(crate) files: Vec<File>,
    pub(crate) rejected: Rejected,
}

/// A node that an argument names.
pub(crate) struct NamedNode {
    pub(crate) variable: VariableId,
    pub(crate) ty: TypeId,
    pub(crate) key_hash: u64,
    /// False if the service sees only the key, and may take it for one of another type.
    pub(crate) is_certain: bool,
}

pub(crate) struct File {
    pub(crate) variable: VariableId,
    pub(crate) name: String,
    /// The steps from the variable to the file, each after a dot.
    pub(crate) path: String,
}

impl Bound {
    pub(crate) fn json(&self, variable: VariableId) -> Option<&[u8]> {
        Some(&self.json[self.ranges[variable.0].clone()]).filter(|json| !json.is_empty())
    }
}

struct Binder<'a> {
    graph: &'a Graph,
    bound: Bound,
    variable: VariableId,
    service: ServiceId,
}

pub(crate) fn bind(graph: &Graph, plan: &Plan, variables: &Variables, limits: &Limits) -> Result<Bound, GatewayError> {
    check_size(plan, variables, limits)?;
    let mut ids = 0;
    for fetch in &plan.fetches {
        if let Call::IdsInArgument { value, is_list: true } = &fetch.call {
            ids += Input::from_literal(value, variables).map_or(0, |list| list.as_items().len());
            if ids > limits.node_ids {
                return Err(GatewayError::over_limit(
                    "The number of ids given to `nodes`",
                    "node_ids",
                    limits.node_ids,
                ));
            }
        }
    }

    let mut binder = Binder { graph, bound: Bound::default(), variable: VariableId(0), service: ServiceId::GATEWAY };
    for (index, variable) in plan.variables.iter().enumerate() {
        (binder.variable, binder.service) = (VariableId(index), variable.key.service);
        let (receiver, start) = (&variable.receiver, binder.bound.json.len());
        // A non-null variable cannot be left out, so it carries the argument's default.
        let default = || {
            receiver
                .default
                .as_ref()
                .filter(|_| receiver.own_type.is_non_null())
                .and_then(|value| Input::from_literal(value, variables))
        };
        match Input::from_literal(&variable.value, variables) {
            Some(value) => {
                if let Err(fault) = binder.value(&value, &receiver.own_type, receiver) {
                    binder.bound.rejected.insert(variable.key.clone(), fault);
                }
            }
            None => default().iter().for_each(|value| binder.verbatim(value)),
        }
        binder.bound.ranges.push(start..binder.bound.json.len());
    }
    Ok(binder.bound)
}

/// One large variable can be used in many places, and each gets a copy.
fn check_size(plan: &Plan, variables: &Variables, limits: &Limits) -> Result<(), GatewayError> {
    fn charge(left: usize, value: &Value, variables: &Variables) -> Option<usize> {
        match value {
            Value::Variable(name) => left.checked_sub(variables.get(name).map_or(0, Input::weight)),
            Value::List(items) => items.iter().try_fold(left, |left, item| charge(left, item, variables)),
            Value::Object(entries) => entries.iter().try_fold(left, |left, (_, value)| charge(left, value, variables)),
            _ => Some(left),
        }
    }
    let ids = plan.fetches.iter().filter_map(|fetch| match &fetch.call {
        Call::IdsInArgument { value, .. } => Some(value),
        _ => None,
    });
    let mut values = plan.variables.iter().map(|variable| &variable.value).chain(ids);
    match values.try_fold(limits.response_size.0, |left, value| charge(left, value, variables)) {
        Some(_) => Ok(()),
        None => {
            Err(GatewayError::over_limit("The size of all arguments together", "response_size", limits.response_size))
        }
    }
}

impl Binder<'_> {
    fn value(&mut self, value: &Input, ty: &Type, receiver: &InputSource) -> Result<(), GatewayError> {
        let target = &self.graph[receiver.target];
        match value {
            Input::Null if ty.is_non_null() => {
                return Err(GatewayError::new(Code::BadUserInput, format!("`{}` must not be null", receiver.name)));
            }
            Input::Null => self.verbatim(value),
            _ if ty.is_list() => {
                self.bound.json.push(b'[');
                for (index, item) in value.as_items().iter().enumerate() {
                    self.bound.json.extend((index > 0).then_some(b','));
                    self.step(index, |binder| binder.value(item, ty.item_type(), receiver))?;
                }
                self.bound.json.push(b']');
            }
            Input::Object(entries) if target.kind == Kind::Input => {
                let fields = target.source(self.service).map_or(&[][..], |source| &source.inputs);
                let known = entries.iter().filter_map(|(name, value)| {
                    Some((fields.iter().find(|field| field.name == name.as_str())?, value))
                });
                self.bound.json.push(b'{');
                for (index, (field, value)) in known.enumerate() {
                    self.bound.json.extend((index > 0).then_some(b','));
                    write_key(&mut self.bound.json, &field.own);
                    self.step(&field.own, |binder| binder.value(value, &field.own_type, field))?;
                }
                self.bound.json.push(b'}');
            }
            Input::Text(id) | Input::Number(id) if receiver.id != IdUse::NotAnId => self.id(value, id, receiver)?,
            _ => self.verbatim(value),
        }
        Ok(())
    }

    /// Runs `write`, and puts `step` before the path of each file that it met.
    fn step<T>(&mut self, step: impl std::fmt::Display, write: impl FnOnce(&mut Self) -> T) -> T {
        let before = self.bound.files.len();
        let outcome = write(self);
        self.bound.files[before..].iter_mut().for_each(|file| file.path = format!(".{step}{}", file.path));
        outcome
    }

    fn verbatim(&mut self, value: &Input) {
        let json = &mut self.bound.json;
        match value {
            Input::Null => json.extend_from_slice(b"null"),
            Input::Boolean(value) => write_serialized(json, value),
            Input::Number(digits) => json.extend_from_slice(digits.as_bytes()),
            Input::Text(text) => write_serialized(json, text),
            Input::Upload(name) => {
                json.extend_from_slice(b"null");
                self.bound.files.push(File { variable: self.variable, name: name.clone(), path: String::new() });
            }
            Input::List(items) => self.container(*b"[]", items.iter().enumerate(), |binder, (index, item)| {
                binder.step(index, |binder| binder.verbatim(item))
            }),
            Input::Object(entries) => self.container(*b"{}", entries, |binder, (name, value)| {
                write_serialized(&mut binder.bound.json, name);
                binder.bound.json.push(b':');
                binder.step(name, |binder| binder.verbatim(value));
            }),
        }
    }

    fn container<T>(
        &mut self,
        brackets: [u8; 2],
        items: impl IntoIterator<Item = T>,
        mut write: impl FnMut(&mut Self, T),
    ) {
        let mut json = std::mem::take(&mut self.bound.json);
        write_joined(&mut json, brackets, items, |json, item| {
            std::mem::swap(json, &mut self.bound.json);
            write(self, item);
            std::mem::swap(json, &mut self.bound.json);
        });
        self.bound.json = json;
    }

    fn id(&mut self, value: &Input, id: &str, receiver: &InputSource) -> Result<(), GatewayError> {
        let (graph, target) = (self.graph, KeyTarget::new(self.service, &receiver.own_type));
        let expected = if let IdUse::Reference(ty) = receiver.id { Some(ty) } else { None };
        let invalid = |problem: String| GatewayError::new(Code::InvalidId, format!("The id {} {problem}", excerpt(id)));
        let (mut global, mut own) = (Buffer::new(), Buffer::new());
        let found = graph.read_global_id(id, &mut global)?;
        let node = found.or_else(|| graph.read_service_id(self.service, receiver.id, id.as_bytes(), &mut own));

        if let Some((expected, node)) = expected.zip(node) {
            if node.ty != expected {
                return Err(invalid(format!(
                    "names a `{}`, but `{}` takes a `{}`",
                    graph[node.ty].name, receiver.name, graph[expected].name
                )));
            }
            // An id that names one of the services was meant as a global id, not as a key.
            let names_service = || {
                Dialect::Global
                    .read(id.as_bytes(), &mut Buffer::new())
                    .is_some_and(|parts| graph.service_named(parts.service).is_some())
            };
            if found.is_none() && graph.translates_ids && node.key == id.as_bytes() && names_service() {
                return Err(graph.unroutable(id));
            }
            graph.check_key(expected, node.key, id)?;
        }
        match node.filter(|_| found.is_some() || target.is_number()) {
            Some(node) if graph.write_service_id(node, target, &mut self.bound.json) => {}
            Some(_) => {
                return Err(invalid(format!(
                    "has a key that the service `{}` cannot take",
                    graph.service_name(self.service)
                )));
            }
            None if graph[receiver.target].kind == Kind::Scalar => self.verbatim(value),
            None => write_serialized(&mut self.bound.json, id),
        }
        if let Some(Identified { ty, key }) = node {
            let is_certain = expected.is_some() || graph.dialect(self.service, Some(ty)) != Dialect::Local;
            self.bound.nodes.push(NamedNode { variable: self.variable, ty, key_hash: key_hash(key), is_certain });
        }
        Ok(())
    }
}
