//! Writes an argument as JSON for a service, and notes the nodes and files in it.

use apollo_compiler::Name;
use apollo_compiler::ast::Type;

use super::bound::{Bound, File, LooseKey, NamedNode};
use crate::config::Dialect;
use crate::fault::{Code, GatewayError, excerpt};
use crate::graph::{Graph, IdUse, Identified, InputSource, KeyTarget, Kind, ServiceId, is_filler};
use crate::id::{Buffer, key_hash};
use crate::json::{write_comma, write_key, write_serialized};
use crate::operation::Input;
use crate::plan::fetches::VariableId;

/// The meaningful names on the way to a value.
#[derive(Clone, Copy, Default)]
pub(super) struct Names<'n> {
    own: Option<&'n Name>,
    parent: Option<&'n Name>,
}

impl<'n> Names<'n> {
    pub(super) fn inside(self, input: &'n InputSource) -> Self {
        if is_filler(&input.own) { self } else { Self { own: Some(&input.own), parent: self.own } }
    }
}

pub(super) struct Binder<'a> {
    pub(super) graph: &'a Graph,
    pub(super) bound: &'a mut Bound,
    pub(super) variable: VariableId,
    pub(super) service: ServiceId,
    pub(super) is_mutation: bool,
}

impl<'a> Binder<'a> {
    pub(super) fn value(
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
                self.note_nesting(receiver);
                self.bound.json.push(b'{');
                for (index, (field, value)) in self.known_entries(entries, receiver).enumerate() {
                    write_comma(&mut self.bound.json, index);
                    write_key(&mut self.bound.json, &field.own);
                    self.step(&field.own, |binder| binder.value(value, &field.own_type, field, names.inside(field)))?;
                }
                self.bound.json.push(b'}');
            }
            Input::Text(text) | Input::Number(text) | Input::WrittenNumber(text) => {
                let nodes_before = self.bound.nodes.len();
                if receiver.id == IdUse::NotAnId {
                    if let Some(watch) = &receiver.watch {
                        self.graph.check_text(self.service, watch, text);
                    }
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

    /// The entries of an input object that the service declares.
    pub(super) fn known_entries<'v>(
        &self,
        entries: &'v [(String, Input)],
        receiver: &InputSource,
    ) -> impl Iterator<Item = (&'a InputSource, &'v Input)> + use<'a, 'v> {
        let fields = self.graph[receiver.target].source(self.service).map_or(&[][..], |source| &source.inputs);
        entries
            .iter()
            .filter_map(|(name, value)| Some((fields.iter().find(|field| field.name == name.as_str())?, value)))
    }

    pub(super) fn note_nesting(&mut self, receiver: &InputSource) {
        if self.is_mutation && !is_filler(&receiver.own) && self.bound.nestings.last() != Some(&receiver.own) {
            self.bound.nestings.push(receiver.own.clone());
        }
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
            of: receiver.key_of.filter(|&ty| self.graph[ty].kind == Kind::Object).or_else(spelled),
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

    pub(super) fn verbatim(&mut self, value: &Input) {
        let json = &mut self.bound.json;
        match value {
            Input::Null => json.extend_from_slice(b"null"),
            Input::Boolean(value) => write_serialized(json, value),
            Input::Number(digits) | Input::WrittenNumber(digits) => json.extend_from_slice(digits.as_bytes()),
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

        let allowed = expected.or(receiver.key_of.filter(|&ty| graph[ty].kind != Kind::Object));
        if let Some((allowed, node)) = allowed.zip(node)
            && !graph.applies(allowed, node.ty)
        {
            let (given, wanted) = (&graph[node.ty].name, &graph[allowed].name);
            return Err(invalid(format!("names a `{given}`, but `{}` takes a `{wanted}`", receiver.name)));
        }
        if let Some((expected, node)) = expected.zip(node) {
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
