//! Writes the fields that go into a join, and the keys by which the cache knows objects.

use smallvec::SmallVec;

use super::state::{Found, Object, State};
use crate::config::{Dialect, KeyFormat};
use crate::graph::{IdUse, Identified, KeyTarget, Kind, ServiceId};
use crate::id::Buffer;
use crate::json::{Cursor, JsonKind, Ref, write_key, write_serialized};
use crate::plan::{Call, FieldPlan, Join, JoinInput, Leaf, Source, Wrapping};

/// Separates the arguments of one call in a key. Compact JSON never contains it.
pub(super) const SEPARATOR: u8 = b'\n';

/// Why a join cannot be made.
pub(super) enum Unusable {
    /// There is no key, or none that the service could take.
    Null,
    /// The errors at this value are the reason.
    Failed(Ref),
    Invalid(ServiceId),
}

/// How to write values.
#[derive(Clone, Copy)]
enum Form {
    /// For a service, with what is known of the receiving position.
    Service(ServiceId, Option<(KeyTarget, IdUse)>),
    /// One spelling for one key, whichever service gave it: bare ids and sorted fields.
    Canonical,
}

type Written = Result<(), Unusable>;

impl<'a> State<'a> {
    pub(super) fn write_join_key(&self, object: Object<'a>, join: &'a Join, out: &mut Vec<u8>) -> Written {
        let fetch = &self.plan[join.fetch];
        let representation = if let Call::Field(call) = &fetch.call { call.representation.as_ref() } else { None };
        if let Some(type_name) = representation {
            out.extend_from_slice(b"{\"__typename\":\"");
            out.extend_from_slice(type_name.as_bytes());
            out.push(b'"');
        }
        let mut nulls = 0;
        for (index, input) in join.inputs.iter().enumerate() {
            let before = out.len();
            if representation.is_some() {
                out.push(b',');
                write_key(out, &input.name);
            } else if index > 0 {
                out.push(SEPARATOR);
            }
            let start = out.len();
            self.write_field(
                object,
                &object.plan.fields[input.field],
                Form::Service(fetch.service, input.receiver),
                out,
            )?;
            nulls += usize::from(index < join.key_length && &out[start..] == b"null");
            // A key field that is also required is sent once, with the subfields of both.
            if representation.is_some()
                && (input.name == "__typename" || join.inputs[index + 1..].iter().any(|later| later.name == input.name))
            {
                out.truncate(before);
            }
        }
        out.extend(representation.map(|_| b'}'));
        // Part of a compound entity key may be null.
        let is_null = if representation.is_some() { nulls == join.key_length } else { nulls > 0 };
        if is_null { Err(Unusable::Null) } else { Ok(()) }
    }

    /// Calls `with` on the key that `inputs` make up: the value of a single field, or else canonical JSON.
    pub(super) fn with_key<T>(
        &self,
        object: Object<'a>,
        inputs: &[JoinInput],
        with: impl FnOnce(&[u8]) -> T,
    ) -> Result<T, Unusable> {
        if let [input] = inputs {
            return self.with_key_in(object, input.field, inputs, with);
        }
        self.with_canonical_key(object, inputs, with)
    }

    /// `inputs` is the whole key, for the case that its one field is no scalar.
    pub(super) fn with_key_in<T>(
        &self,
        object: Object<'a>,
        field: usize,
        inputs: &[JoinInput],
        with: impl FnOnce(&[u8]) -> T,
    ) -> Result<T, Unusable> {
        let field = &object.plan.fields[field];
        match &field.source {
            Source::CompoundId(inputs) => self.with_canonical_key(object, inputs, with),
            Source::Leaf(_, leaf) if field.wrapping.item().is_none() => {
                let (value, service) = self
                    .usable(object, field)?
                    .filter(|(value, _)| !self.tape.is_null(*value))
                    .ok_or(Unusable::Null)?;
                let content = self.tape.content(value).ok_or(Unusable::Invalid(service))?;
                Ok(with(
                    self.graph
                        .read_service_id(service, leaf.id, &content, &mut Buffer::new())
                        .map_or(&content, |node| node.key),
                ))
            }
            _ => self.with_canonical_key(object, inputs, with),
        }
    }

    pub(super) fn with_canonical_key<T>(
        &self,
        object: Object<'a>,
        inputs: &[JoinInput],
        with: impl FnOnce(&[u8]) -> T,
    ) -> Result<T, Unusable> {
        let mut key = Vec::new();
        self.write_object(object, inputs.iter().map(|input| input.field), Form::Canonical, false, &mut key)?;
        Ok(with(&key))
    }

    /// A field's value; none if its part is null for want of the object.
    fn usable(&self, object: Object<'a>, field: &FieldPlan) -> Result<Option<(Ref, ServiceId)>, Unusable> {
        match self.find(object, field.reads(), &mut Cursor::default()) {
            Found::Value(value, _) if self.tape.is_null(value) && self.tape.is_marked(value) => {
                Err(Unusable::Failed(value))
            }
            Found::Lost(part) if self.tape.is_marked(part) => Err(Unusable::Failed(part)),
            Found::Value(value, service) => Ok(Some((value, service))),
            Found::Missing(service) => Err(Unusable::Invalid(service)),
            Found::Lost(_) | Found::Pending => Ok(None),
        }
    }

    fn write_field(&self, object: Object<'a>, field: &'a FieldPlan, form: Form, out: &mut Vec<u8>) -> Written {
        match (&field.source, form) {
            (Source::Typename, Form::Service(service, _)) => {
                write_serialized(out, self.graph.name_in(service, object.plan.ty))
            }
            (Source::CompoundId(inputs), Form::Service(service, receiver)) => {
                let target = receiver.map_or(KeyTarget::untyped(service, false), |(target, _)| target);
                let is_spelled = self.with_canonical_key(object, inputs, |key| {
                    self.graph.write_service_id(Identified { ty: object.plan.ty, key }, target, out)
                })?;
                return is_spelled.then_some(()).ok_or(Unusable::Null);
            }
            _ => match self.usable(object, field)? {
                Some((value, service)) => return self.write_value(value, service, field, field.wrapping, form, out),
                None if field.wrapping.is_non_null() => return Err(Unusable::Null),
                None => out.extend_from_slice(b"null"),
            },
        }
        Ok(())
    }

    fn write_value(
        &self,
        value: Ref,
        service: ServiceId,
        field: &'a FieldPlan,
        wrapping: Wrapping,
        form: Form,
        out: &mut Vec<u8>,
    ) -> Written {
        match (self.tape.kind(value), wrapping.item(), &field.source) {
            (JsonKind::Null, ..) if self.tape.is_marked(value) => return Err(Unusable::Failed(value)),
            (JsonKind::Null, ..) => out.extend_from_slice(b"null"),
            (JsonKind::List, Some(item), _) => {
                out.push(b'[');
                for (index, value) in self.tape.items(value).enumerate() {
                    out.extend((index > 0).then_some(b','));
                    self.write_value(value, service, field, item, form, out)?;
                }
                out.push(b']');
            }
            (_, None, Source::Leaf(_, leaf)) => return self.write_leaf(value, service, *leaf, form, out),
            (JsonKind::Object, None, Source::Composite(_, shape)) => {
                let shape = &self.plan[*shape];
                let object = self.open(shape, value, service).ok_or(Unusable::Invalid(service))?;
                if self.is_admitted(object) != Some(true) {
                    out.extend_from_slice(b"null");
                    return Ok(());
                }
                let form = if let Form::Service(service, _) = form { Form::Service(service, None) } else { form };
                let is_abstract = self.graph[field.target].kind != Kind::Object;
                return self.write_object(object, object.plan.output.fields.iter().copied(), form, is_abstract, out);
            }
            _ => return Err(Unusable::Invalid(service)),
        }
        Ok(())
    }

    fn write_object(
        &self,
        object: Object<'a>,
        fields: impl Iterator<Item = usize>,
        form: Form,
        names_type: bool,
        out: &mut Vec<u8>,
    ) -> Written {
        let mut fields: SmallVec<[&FieldPlan; 4]> = fields.map(|field| &object.plan.fields[field]).collect();
        out.push(b'{');
        match form {
            Form::Canonical => fields.sort_by(|a, b| a.key.as_str().cmp(&b.key)),
            Form::Service(service, _) if names_type && fields.iter().all(|field| field.key != "__typename") => {
                write_key(out, "__typename");
                write_serialized(out, self.graph.name_in(service, object.plan.ty));
                out.extend((!fields.is_empty()).then_some(b','));
            }
            Form::Service(..) => {}
        }
        for (index, field) in fields.into_iter().enumerate() {
            out.extend((index > 0).then_some(b','));
            write_key(out, &field.key);
            self.write_field(object, field, form, out)?;
        }
        out.push(b'}');
        Ok(())
    }

    fn write_leaf(&self, value: Ref, from: ServiceId, leaf: Leaf, form: Form, out: &mut Vec<u8>) -> Written {
        let Some(content) = self.tape.content(value) else {
            self.tape.write(value, out);
            return Ok(());
        };
        let mut buffer = Buffer::new();
        let Form::Service(service, receiver) = form else {
            let key =
                self.graph.read_service_id(from, leaf.id, &content, &mut buffer).map_or(&*content, |node| node.key);
            let is_number = self.tape.kind(value) == JsonKind::Number && (leaf.is_number || leaf.kind != Kind::Id);
            if is_number {
                out.extend_from_slice(key)
            } else {
                write_serialized(out, &String::from_utf8_lossy(key))
            }
            return Ok(());
        };
        let target = receiver.map_or(KeyTarget::untyped(service, leaf.is_number), |(target, _)| target);
        let target_for = |ty| {
            let is_custom_number = self.tape.kind(value) == JsonKind::Number && !leaf.is_number;
            let is_bare = is_custom_number && self.graph.dialect(service, Some(ty)) == Dialect::Local;
            if is_bare { target.given_a_number() } else { target }
        };
        let usage = match (leaf.id, receiver) {
            // A foreign key that only its receiver gives a type.
            (IdUse::NotAnId | IdUse::Untyped, Some((_, IdUse::Reference(ty) | IdUse::Own(ty)))) => IdUse::Reference(ty),
            (usage, _) => usage,
        };
        let node = self.graph.read_service_id(from, usage, &content, &mut buffer).map(|node| match (usage, receiver) {
            // A link from a node's own id, to a type that shares its keys.
            (IdUse::Own(_), Some((_, IdUse::Reference(ty)))) if service == ServiceId::GATEWAY => {
                Identified { ty, ..node }
            }
            _ => node,
        });
        match node {
            Some(node) if self.graph.write_service_id(node, target_for(node.ty), out) => {}
            Some(_) => return Err(Unusable::Null),
            None if target.is_number() && leaf.kind == Kind::Id && KeyFormat::Int.admits(&content) => {
                out.extend_from_slice(&content)
            }
            None => out.extend_from_slice(self.tape.raw(value)),
        }
        Ok(())
    }
}
