//! Works out the JSON of each variable that a plan sends, with ids respelled for the service that gets them.

use std::ops::Range;

use apollo_compiler::Name;
use apollo_compiler::ast::Type;
use index_vec::IndexVec;

use super::model::{Call, Plan, Rejected, VariableId};
use crate::budget::Budget;
use crate::config::{Dialect, Limits};
use crate::fault::{Code, GatewayError, excerpt};
use crate::graph::{Graph, IdUse, Identified, InputSource, KeyTarget, Kind, ServiceId, TypeId, is_filler};
use crate::id::{Buffer, key_hash};
use crate::json::{write_comma, write_key, write_serialized};
use crate::operation::{Input, Variables};

#[derive(Default)]
pub(crate) struct Bound {
    json: Vec<u8>,
    variables: IndexVec<VariableId, BoundVariable>,
    pub(crate) nodes: Vec<NamedNode>,
    loose_keys: Vec<LooseKey>,
    /// The own names of a mutation's input fields that hold further input objects.
    nestings: Vec<Name>,
    pub(crate) files: Vec<File>,
    pub(crate) rejected: Rejected,
}

struct BoundVariable {
    /// Empty for a variable that is absent.
    json: Range<usize>,
    nodes: Range<usize>,
    loose_keys: Range<usize>,
    nestings: Range<usize>,
}

/// A node that an argument names.
pub(crate) struct NamedNode {
    /// The own name of the nearest input field that means something.
    pub(crate) name: Name,
    pub(crate) ty: TypeId,
    pub(crate) key_hash: u64,
    /// False if the service sees only the key, and may take it for one of another type.
    pub(crate) is_certain: bool,
    /// In a mutation, the key itself, if a `by` rule may need the node's parents to be looked up.
    pub(crate) key: Option<Box<[u8]>>,
}

/// A string or a number in a mutation's arguments that names no node for certain, and may yet be a key.
pub(crate) struct LooseKey {
    /// The own names of the nearest input field that means something, and of the one around that.
    pub(crate) name: Name,
    pub(crate) parent: Option<Name>,
    pub(crate) is_id: bool,
    /// The type that the config, or the value's own spelling, says it is a key of.
    pub(crate) of: Option<TypeId>,
    pub(crate) key_hash: u64,
}

/// The meaningful names on the way to a value.
#[derive(Clone, Copy, Default)]
struct Names<'n> {
    own: Option<&'n Name>,
    parent: Option<&'n Name>,
}

impl<'n> Names<'n> {
    fn inside(self, input: &'n InputSource) -> Self {
        if is_filler(&input.own) { self } else { Self { own: Some(&input.own), parent: self.own } }
    }
}

pub(crate) struct File {
    pub(crate) variable: VariableId,
    pub(crate) name: String,
    /// The steps from the variable to the file, each after a dot.
    pub(crate) path: String,
}

impl Bound {
    pub(crate) fn json(&self, variable: VariableId) -> Option<&[u8]> {
        Some(&self.json[self.variables[variable].json.clone()]).filter(|json| !json.is_empty())
    }

    pub(crate) fn loose_keys_in(&self, variable: VariableId) -> &[LooseKey] {
        &self.loose_keys[self.variables[variable].loose_keys.clone()]
    }

    pub(crate) fn nestings_in(&self, variable: VariableId) -> &[Name] {
        &self.nestings[self.variables[variable].nestings.clone()]
    }

    pub(crate) fn nodes_in(&self, variable: VariableId) -> &[NamedNode] {
        &self.nodes[self.variables[variable].nodes.clone()]
    }
}

struct Binder<'a> {
    graph: &'a Graph,
    bound: &'a mut Bound,
    variable: VariableId,
    service: ServiceId,
    is_mutation: bool,
}

pub(crate) fn bind(
    graph: &Graph,
    plan: &Plan,
    variables: &Variables,
    limits: &Limits,
    budget: &Budget,
) -> Result<Bound, GatewayError> {
    /// Any value may be an id, which is decoded and spelled again.
    const STEPS_PER_BYTE: usize = 2;
    let (mut size, mut ids) = (0, 0);
    for fetch in &plan.fetches {
        if let Call::IdsInArgument { value, is_list } = &fetch.call
            && let Some(given) = variables.resolve(value, &mut size, budget)?
            && *is_list
        {
            ids += given.as_items().len();
            if ids > limits.node_ids {
                return Err(GatewayError::over_limit(
                    "The number of ids given to `nodes`",
                    "node_ids",
                    limits.node_ids,
                ));
            }
        }
    }

    let mut bound = Bound::default();
    for (id, variable) in plan.variables.iter_enumerated() {
        let (receiver, size_before) = (&variable.receiver, size);
        let given = variables.resolve(&variable.value, &mut size, budget)?;
        budget.spend((size - size_before) * STEPS_PER_BYTE)?;
        let (json_start, nodes_start, keys_start) = (bound.json.len(), bound.nodes.len(), bound.loose_keys.len());
        let nestings_start = bound.nestings.len();
        let mut binder = Binder {
            graph,
            bound: &mut bound,
            variable: id,
            service: variable.key.service,
            is_mutation: plan.kind.is_mutation(),
        };
        if let Some(value) = given {
            if let Err(fault) = binder.value(&value, &receiver.own_type, receiver, Names::default().inside(receiver)) {
                bound.rejected.insert(variable.key.clone(), fault);
            }
        } else if receiver.own_type.is_non_null()
            && let Some(default) = &receiver.default
            && let Some(default) = variables.resolve(default, &mut size, budget)?
        {
            // A non-null variable cannot be left out, so it carries the argument's default.
            binder.verbatim(&default);
        }
        bound.variables.push(BoundVariable {
            json: json_start..bound.json.len(),
            nodes: nodes_start..bound.nodes.len(),
            loose_keys: keys_start..bound.loose_keys.len(),
            nestings: nestings_start..bound.nestings.len(),
        });
    }
    Ok(bound)
}

impl Binder<'_> {
    fn value(
        &mut self,
        value: &Input,
        ty: &Type,
        receiver: &InputSource,
        names: Names<'_>,
    ) -> Result<(), GatewayError> {
        let target = &self.graph[receiver.target];
        match value {
            Input::Null if ty.is_non_null() => {
                return Err(GatewayError::new(Code::BadUserInput, format!("`{}` must not be null", receiver.name)));
            }
            Input::Null => self.verbatim(value),
            _ if ty.is_list() => {
                self.bound.json.push(b'[');
                for (index, item) in value.as_items().iter().enumerate() {
                    write_comma(&mut self.bound.json, index);
                    self.step(index, |binder| binder.value(item, ty.item_type(), receiver, names))?;
                }
                self.bound.json.push(b']');
            }
            Input::Object(entries) if target.kind == Kind::Input => {
                if self.is_mutation && !is_filler(&receiver.own) && self.bound.nestings.last() != Some(&receiver.own) {
                    self.bound.nestings.push(receiver.own.clone());
                }
                let fields = target.source(self.service).map_or(&[][..], |source| &source.inputs);
                let known = entries.iter().filter_map(|(name, value)| {
                    Some((fields.iter().find(|field| field.name == name.as_str())?, value))
                });
                self.bound.json.push(b'{');
                for (index, (field, value)) in known.enumerate() {
                    write_comma(&mut self.bound.json, index);
                    write_key(&mut self.bound.json, &field.own);
                    self.step(&field.own, |binder| binder.value(value, &field.own_type, field, names.inside(field)))?;
                }
                self.bound.json.push(b'}');
            }
            Input::Text(text) | Input::Number(text) => {
                let nodes_before = self.bound.nodes.len();
                if receiver.id == IdUse::NotAnId {
                    self.verbatim(value);
                } else {
                    self.id(value, text, receiver, names)?;
                }
                if self.is_mutation {
                    self.note_loose_key(text, receiver, names, nodes_before);
                }
            }
            _ => self.verbatim(value),
        }
        Ok(())
    }

    /// `nodes_before` is how many nodes were named before this value was read.
    fn note_loose_key(&mut self, text: &str, receiver: &InputSource, names: Names<'_>, nodes_before: usize) {
        let (kind, node) = (self.graph[receiver.target].kind, self.bound.nodes.get(nodes_before));
        if node.is_some_and(|node| node.is_certain) || matches!(kind, Kind::Enum | Kind::Float) {
            return;
        }
        let is_id = receiver.id != IdUse::NotAnId;
        let spelled = || if is_id { self.graph.type_in_opaque_id(self.service, text.as_bytes()) } else { None };
        self.bound.loose_keys.push(LooseKey {
            name: names.own.unwrap_or(&receiver.own).clone(),
            parent: names.parent.cloned(),
            is_id,
            of: receiver.key_of.or_else(spelled),
            key_hash: node.map_or_else(|| key_hash(text.as_bytes()), |node| node.key_hash),
        });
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
            Input::List(items) => {
                json.push(b'[');
                for (index, item) in items.iter().enumerate() {
                    write_comma(&mut self.bound.json, index);
                    self.step(index, |binder| binder.verbatim(item));
                }
                self.bound.json.push(b']');
            }
            Input::Object(entries) => {
                json.push(b'{');
                for (index, (name, value)) in entries.iter().enumerate() {
                    write_comma(&mut self.bound.json, index);
                    write_serialized(&mut self.bound.json, name);
                    self.bound.json.push(b':');
                    self.step(name, |binder| binder.verbatim(value));
                }
                self.bound.json.push(b'}');
            }
        }
    }

    fn id(&mut self, value: &Input, id: &str, receiver: &InputSource, names: Names<'_>) -> Result<(), GatewayError> {
        let (graph, target) = (self.graph, KeyTarget::new(self.service, &receiver.own_type));
        let expected = if let IdUse::Reference(ty) = receiver.id { Some(ty) } else { None };
        let invalid = |problem: String| GatewayError::new(Code::InvalidId, format!("The id {} {problem}", excerpt(id)));
        let (mut global, mut own) = (Buffer::new(), Buffer::new());
        let found = graph.read_global_id(id, &mut global)?;
        let node = found.or_else(|| graph.read_service_id(self.service.into(), receiver.id, id.as_bytes(), &mut own));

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
        let to_respell = if found.is_some() || target.is_number() { node } else { None };
        match to_respell {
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
            let is_certain = expected.is_some() || graph.dialect(self.service.into(), Some(ty)) != Dialect::Local;
            let kept = if self.is_mutation && !graph[ty].relations.is_empty() { Some(key.into()) } else { None };
            let name = names.own.unwrap_or(&receiver.own).clone();
            self.bound.nodes.push(NamedNode { name, ty, key_hash: key_hash(key), is_certain, key: kept });
        }
        Ok(())
    }
}
