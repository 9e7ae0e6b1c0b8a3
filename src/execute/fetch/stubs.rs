//! Stubs of nodes, made from their ids. A stub is a part like any other, so its node is fetched by ordinary joins.

use apollo_compiler::ast::Selection;

use crate::budget::Halt;
use crate::cache::NodeKey;
use crate::execute::context::Context;
use crate::execute::data::{Data, Errors};
use crate::fault::{Code, GatewayError, excerpt};
use crate::graph::{Graph, IdUse, Identified, Provider, TypeId};
use crate::id::{Buffer, key_hash};
use crate::json::{JsonKind, Ref, Tape, write_comma, write_joined, write_key, write_serialized};
use crate::operation::Input;
use crate::plan::Call;

/// How deep a compound key may nest.
const KEY_DEPTH: usize = 32;

/// The JSON of a stub, or of lists of them.
pub(super) struct Stubs<'a> {
    graph: &'a Graph,
    json: Vec<u8>,
    /// For each null in `json`, in order, the error that it stands for.
    nulls: Vec<Option<GatewayError>>,
    nodes: Vec<NodeKey>,
}

impl<'a> Stubs<'a> {
    fn new(graph: &'a Graph) -> Self {
        Self { graph, json: Vec::new(), nulls: Vec::new(), nodes: Vec::new() }
    }

    /// What the gateway answers to a call. `key` is the JSON of a link's foreign keys, spelled as global ids.
    pub(super) fn for_call(context: &Context<'a>, call: &Call, key: &[u8]) -> Result<Self, Halt> {
        const STEPS_PER_STUB: usize = 60;
        const STEPS_PER_BYTE: usize = 4;
        let (mut stubs, mut size) = (Self::new(context.graph), key.len());
        let ids = match call {
            Call::IdsInArgument { value, .. } => context.variables.resolve(value, &mut size, context.budget)?,
            _ => None,
        };
        context.budget.spend(STEPS_PER_STUB + size * STEPS_PER_BYTE)?;
        match (call, ids.unwrap_or(Input::Null)) {
            (Call::IdsInArgument { is_list: true, .. }, ids) if ids != Input::Null => {
                stubs.list(ids.as_items(), Self::for_client)
            }
            (Call::IdsInArgument { .. }, id) => stubs.for_client(&id),
            (Call::IdsInField(ty), _) => stubs.for_link(&Input::parse(key).unwrap_or(Input::Null), *ty),
            (Call::Root { .. } | Call::Field(_), _) => stubs.null(None),
        }
        Ok(stubs)
    }

    pub(super) fn for_node(graph: &'a Graph, node: Identified<'_>) -> Self {
        let mut stubs = Self::new(graph);
        stubs.stub(node, "");
        stubs
    }

    pub(super) fn byte_count(&self) -> usize {
        self.json.len() + size_of_val(&self.nodes[..])
    }

    /// Gives the value, and the nodes that it asks for.
    pub(super) fn put_on_tape(self, data: &mut Data<'a>, errors: &mut Errors) -> (Ref, Vec<NodeKey>) {
        let Ok(root) = data.add_json(&[self.json.into()], usize::MAX) else { return (data.add_null(), self.nodes) };
        let (mut nulls, mut pending) = (self.nulls.into_iter(), Vec::new());
        if nulls.len() > 0 {
            pending.push(root);
        }
        while let Some(value) = pending.pop() {
            let before = pending.len();
            pending.extend(data.tape().items(value));
            pending[before..].reverse();
            if data.tape().is_null(value)
                && let Some(Some(fault)) = nulls.next()
            {
                errors.attach(data, value, fault);
            }
        }
        (root, self.nodes)
    }

    fn null(&mut self, fault: Option<GatewayError>) {
        self.json.extend_from_slice(b"null");
        self.nulls.push(fault);
    }

    fn list(&mut self, items: &[Input], mut write: impl FnMut(&mut Self, &Input)) {
        self.json.push(b'[');
        for (index, item) in items.iter().enumerate() {
            write_comma(&mut self.json, index);
            write(self, item);
        }
        self.json.push(b']');
    }

    fn for_client(&mut self, id: &Input) {
        let Some(id) = id.as_id() else {
            return self.null(Some(GatewayError::new(Code::BadUserInput, "An id must not be null")));
        };
        let (graph, mut buffer) = (self.graph, Buffer::new());
        match graph.require_global_id(id, &mut buffer) {
            Ok(node) if graph[node.ty].node.as_ref().is_some_and(|info| info.is_refetchable) => self.stub(node, id),
            Ok(node) => {
                let message = format!("A `{}` cannot be fetched by its id", graph[node.ty].name);
                self.null(Some(GatewayError::new(Code::InvalidId, message)));
            }
            Err(fault) => self.null(Some(fault)),
        }
    }

    fn for_link(&mut self, keys: &Input, ty: TypeId) {
        if let Input::List(items) = keys {
            return self.list(items, |stubs, item| stubs.for_link(item, ty));
        }
        let (graph, mut buffer) = (self.graph, Buffer::new());
        let Some(id) = keys.as_id() else { return self.null(None) };
        match graph.read_service_id(Provider::Gateway, IdUse::Reference(ty), id.as_bytes(), &mut buffer) {
            Some(node) if node.ty == ty => match graph.check_key(ty, node.key, id) {
                Ok(()) => self.stub(node, id),
                Err(fault) => self.null(Some(fault)),
            },
            _ => self.null(None),
        }
    }

    fn stub(&mut self, node: Identified<'_>, id: &str) {
        let def = &self.graph[node.ty];
        let Some(info) = &def.node else { return self.null(None) };
        if !info.compound.is_empty() && !is_canonical(node.key, &info.compound) {
            let message = format!("The key of the id {} is not that of a `{}`", excerpt(id), def.name);
            return self.null(Some(GatewayError::new(Code::InvalidId, message)));
        }
        let json = &mut self.json;
        json.extend_from_slice(b"{\"__typename\":\"");
        json.extend_from_slice(def.name.as_bytes());
        json.extend_from_slice(b"\",");
        if info.compound.is_empty() {
            info.id.iter().filter_map(Selection::as_field).for_each(|field| write_key(json, &field.name));
            self.graph.write_global_id(node, json);
            json.push(b'}');
        } else {
            json.extend_from_slice(&node.key[1..]);
        }
        self.nodes.push((node.ty, key_hash(node.key)));
    }
}

/// Whether `key` is the one spelling of a compound key with these fields. Clients can forge keys, so it takes only scalars.
fn is_canonical(key: &[u8], fields: &[Selection]) -> bool {
    fn rewrite(tape: &Tape, value: Ref, fields: &[Selection], out: &mut Vec<u8>) {
        match tape.kind(value) {
            JsonKind::List => {
                write_joined(out, *b"[]", tape.items(value), |out, item| rewrite(tape, item, fields, out))
            }
            JsonKind::Object if !fields.is_empty() => {
                let mut fields: Vec<_> = fields.iter().filter_map(Selection::as_field).collect();
                fields.sort_by_key(|field| field.response_name().as_str());
                write_joined(out, *b"{}", fields, |out, field| {
                    write_key(out, field.response_name());
                    if let Some(inner) = tape.get(value, field.response_name()) {
                        rewrite(tape, inner, &field.selection_set, out);
                    }
                });
            }
            JsonKind::String if fields.is_empty() => write_serialized(out, &tape.text(value)),
            JsonKind::Number | JsonKind::Boolean if fields.is_empty() => tape.write(value, out),
            _ => out.extend_from_slice(b"null"),
        }
    }
    let (mut tape, mut rewritten) = (Tape::default(), Vec::new());
    let Ok(root) = tape.parse(&[key], KEY_DEPTH) else { return false };
    rewrite(&tape, root, fields, &mut rewritten);
    key.starts_with(b"{") && rewritten == key
}
