//! Stubs of nodes, made from their ids. A stub is a part like any other, so its node is fetched by ordinary joins.

use apollo_compiler::ast::Selection;

use super::state::{Object, State};
use crate::fault::{Code, GatewayError, excerpt};
use crate::graph::{IdUse, Identified, ServiceId, TypeId};
use crate::id::{Buffer, key_hash};
use crate::json::{JsonKind, Ref, Tape, write_joined, write_key, write_serialized};
use crate::operation::Input;
use crate::plan::Call;

/// How deep a compound key may nest.
const KEY_DEPTH: usize = 32;

#[derive(Default)]
struct Stubs {
    json: Vec<u8>,
    /// For each null in `json`, in order, the error that it stands for.
    nulls: Vec<Option<GatewayError>>,
}

impl Stubs {
    fn null(&mut self, fault: Option<GatewayError>) {
        self.json.extend_from_slice(b"null");
        self.nulls.push(fault);
    }

    fn list<T>(&mut self, items: impl Iterator<Item = T>, mut write: impl FnMut(&mut Self, T)) {
        self.json.push(b'[');
        for (index, item) in items.enumerate() {
            self.json.extend((index > 0).then_some(b','));
            write(self, item);
        }
        self.json.push(b']');
    }
}

impl<'a> State<'a> {
    /// `key` is the JSON of a link's foreign keys, spelled as global ids.
    pub(super) fn make_stubs(&mut self, call: &Call, key: &[u8]) -> Ref {
        let mut stubs = Stubs::default();
        match call {
            Call::IdsInArgument { value, is_list } => {
                match Input::from_literal(value, self.context.variables).unwrap_or(Input::Null) {
                    ids if *is_list && ids != Input::Null => {
                        stubs.list(ids.as_items().iter(), |stubs, id| self.stub_for_client(id, stubs))
                    }
                    id => self.stub_for_client(&id, &mut stubs),
                }
            }
            Call::IdsInField(ty) => {
                let keys = Input::parse(key).unwrap_or(Input::Null);
                self.stubs_for_link(&keys, *ty, &mut stubs);
            }
            Call::Root { .. } | Call::Field(_) => stubs.null(None),
        }
        self.put_on_tape(stubs)
    }

    fn put_on_tape(&mut self, stubs: Stubs) -> Ref {
        self.stub_bytes += stubs.json.len();
        let Ok(root) = self.tape.parse(&[stubs.json], usize::MAX) else { return self.tape.push_null() };
        let (mut nulls, mut pending) = (stubs.nulls.into_iter(), vec![root]);
        while let Some(value) = pending.pop().filter(|_| nulls.len() > 0) {
            let before = pending.len();
            pending.extend(self.tape.items(value));
            pending[before..].reverse();
            if let Some(fault) = self.tape.is_null(value).then(|| nulls.next()).flatten().flatten() {
                self.attach_fault(value, fault);
            }
        }
        root
    }

    fn stub_for_client(&mut self, id: &Input, stubs: &mut Stubs) {
        let Some(id) = id.as_id() else {
            return stubs.null(Some(GatewayError::new(Code::BadUserInput, "An id must not be null")));
        };
        let (graph, mut buffer) = (self.graph, Buffer::new());
        match graph.require_global_id(id, &mut buffer) {
            Ok(node) if graph[node.ty].node.as_ref().is_some_and(|info| info.is_refetchable) => {
                self.stub(node, id, stubs)
            }
            Ok(node) => stubs.null(Some(GatewayError::new(
                Code::InvalidId,
                format!("A `{}` cannot be fetched by its id", graph[node.ty].name),
            ))),
            Err(fault) => stubs.null(Some(fault)),
        }
    }

    fn stubs_for_link(&mut self, keys: &Input, ty: TypeId, stubs: &mut Stubs) {
        if let Input::List(items) = keys {
            return stubs.list(items.iter(), |stubs, item| self.stubs_for_link(item, ty, stubs));
        }
        let (graph, mut buffer) = (self.graph, Buffer::new());
        let found = keys.as_id().and_then(|id| {
            Some((id, graph.read_service_id(ServiceId::GATEWAY, IdUse::Reference(ty), id.as_bytes(), &mut buffer)?))
        });
        match found.filter(|(_, node)| node.ty == ty) {
            Some((id, node)) => match graph.check_key(ty, node.key, id) {
                Ok(()) => self.stub(node, id, stubs),
                Err(fault) => stubs.null(Some(fault)),
            },
            None => stubs.null(None),
        }
    }

    fn stub(&mut self, node: Identified<'_>, id: &str, stubs: &mut Stubs) {
        let (graph, start) = (self.graph, stubs.json.len());
        let Some(info) = &graph[node.ty].node else { return stubs.null(None) };
        let json = &mut stubs.json;
        json.extend_from_slice(b"{\"__typename\":\"");
        json.extend_from_slice(graph[node.ty].name.as_bytes());
        json.extend_from_slice(b"\",");
        if info.compound.is_empty() {
            info.id.iter().filter_map(Selection::as_field).for_each(|field| write_key(json, &field.name));
            graph.write_global_id(node, json);
            json.push(b'}');
        } else if is_canonical(node.key, &info.compound) {
            json.extend_from_slice(&node.key[1..]);
        } else {
            json.truncate(start);
            return stubs.null(Some(GatewayError::new(
                Code::InvalidId,
                format!("The key of the id {} is not that of a `{}`", excerpt(id), graph[node.ty].name),
            )));
        }
        if self.context.tracks_nodes {
            self.asked.push((node.ty, key_hash(node.key)));
        }
    }

    /// A stub with the id that the owner answered, if that is not the one it was asked for.
    pub(super) fn stub_if_renamed(&mut self, object: Object<'a>, [asked, answered]: [usize; 2]) -> Option<Ref> {
        let differing =
            |new: &[u8]| self.with_key_in(object, asked, &[], |old| (old != new).then(|| new.to_vec())).ok().flatten();
        let key = self.with_key_in(object, answered, &[], differing).ok()??;
        let mut stubs = Stubs::default();
        self.stub(Identified { ty: object.plan.ty, key: &key }, "", &mut stubs);
        Some(self.put_on_tape(stubs))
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
                    tape.get(value, field.response_name())
                        .inspect(|&value| rewrite(tape, value, &field.selection_set, out));
                });
            }
            JsonKind::String if fields.is_empty() => write_serialized(out, &tape.text(value)),
            JsonKind::Number | JsonKind::Boolean if fields.is_empty() => tape.write(value, out),
            _ => out.extend_from_slice(b"null"),
        }
    }
    let (mut tape, mut rewritten) = (Tape::default(), Vec::new());
    tape.parse(&[key], KEY_DEPTH).inspect(|&root| rewrite(&tape, root, fields, &mut rewritten)).is_ok()
        && key.starts_with(b"{")
        && rewritten == key
}
