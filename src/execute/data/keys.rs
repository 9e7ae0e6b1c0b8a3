//! Writes the fields that go into a join, and the keys by which the cache knows objects.

use smallvec::SmallVec;

use super::records::{Admission, Found, Object, RecordId};
use super::walk::{List, Spot, Visitor, Walk};
use crate::budget::{Halt, Limit, steps_for_bytes};
use crate::config::{Dialect, KeyFormat};
use crate::graph::{IdUse, Identified, KeyTarget, Kind, Provider};
use crate::id::Buffer;
use crate::json::{JsonKind, Ref, start_key, write_comma, write_key, write_serialized};
use crate::plan::{Call, FieldId, FieldPlan, Join, JoinInput, Leaf, Receiver, Source};

/// Separates the arguments of one call in a key. Compact JSON never contains it.
pub(crate) const SEPARATOR: u8 = b'\n';

const STEPS_PER_LEAF: usize = 16;

/// Why there is no key.
pub(crate) enum KeyError {
    /// It is null, or none that the service could take.
    Null,
    /// The errors at this value are the reason.
    Failed(Ref),
    Invalid(Provider),
    /// A part of this record has yet to arrive.
    Pending(Option<RecordId>),
    Halted(Halt),
}

impl From<Halt> for KeyError {
    fn from(halt: Halt) -> Self {
        Self::Halted(halt)
    }
}

/// How to write values.
#[derive(Clone, Copy)]
enum Spelling {
    /// For a provider, with what is known of the receiving position.
    For(Provider, Option<Receiver>),
    /// One spelling for one key, whichever service gave it: bare ids and sorted fields.
    Canonical,
}

struct KeyWriter<'o> {
    spelling: Spelling,
    out: &'o mut Vec<u8>,
}

pub(crate) fn write_join_key<'a>(
    walk: Walk<'_, 'a>,
    object: Object<'a>,
    join: &'a Join,
    out: &mut Vec<u8>,
) -> Result<(), KeyError> {
    let fetch = &walk.data.plan().fetches[join.fetch];
    let (representation, frame) = match &fetch.call {
        Call::Field(call) => (call.representation.as_ref(), call.frame.as_deref()),
        _ => (None, None),
    };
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
        } else if let Some(frame) = frame {
            out.extend_from_slice(frame[index].as_bytes());
        } else if index > 0 {
            out.push(SEPARATOR);
        }
        let (start, field) = (out.len(), &object.plan.fields[input.field]);
        let mut writer = KeyWriter { spelling: Spelling::For(fetch.provider, input.receiver), out };
        writer.field_value(walk, object, field, walk.find(object, field)?)?;
        nulls += usize::from(index < join.key_length && &out[start..] == b"null");
        // A key field that is also required is sent once, with the subfields of both.
        if representation.is_some()
            && (input.name == "__typename" || join.inputs[index + 1..].iter().any(|later| later.name == input.name))
        {
            out.truncate(before);
        }
    }
    if representation.is_some() {
        out.push(b'}');
    } else if let Some([.., end]) = frame {
        out.extend_from_slice(end.as_bytes());
    }
    // Part of a compound entity key may be null.
    let is_null = if representation.is_some() { nulls == join.key_length } else { nulls > 0 };
    if is_null { Err(KeyError::Null) } else { Ok(()) }
}

/// Calls `with` on the key that `fields` make up: the value of a single scalar, or else canonical JSON.
pub(crate) fn with_key<'a, T>(
    walk: Walk<'_, 'a>,
    object: Object<'a>,
    fields: impl ExactSizeIterator<Item = FieldId> + Clone,
    with: impl FnOnce(&[u8]) -> T,
) -> Result<T, KeyError> {
    let only = if fields.len() == 1 { fields.clone().next().map(|id| &object.plan.fields[id]) } else { None };
    match only.map(|field| (field, &field.source)) {
        Some((_, Source::CompoundId(inputs))) => with_compound_key(walk, object, inputs, with),
        Some((field, Source::Leaf(_, leaf))) if field.wrapping.item().is_none() => {
            let found = usable(walk, object, walk.find(object, field)?)?;
            let (value, provider) = found.filter(|(value, _)| !walk.tape().is_null(*value)).ok_or(KeyError::Null)?;
            let (id, mut buffer) = (walk.tape().content(value).ok_or(KeyError::Invalid(provider))?, Buffer::new());
            walk.budget.spend(STEPS_PER_LEAF + steps_for_bytes(id.len()))?;
            Ok(with(
                walk.data.graph().read_service_id(provider, leaf.id, &id, &mut buffer).map_or(&id, |node| node.key),
            ))
        }
        _ => Ok(with(&canonical_key(walk, object, fields)?)),
    }
}

/// Like [`with_key`], but JSON even for one field.
pub(crate) fn with_compound_key<'a, T>(
    walk: Walk<'_, 'a>,
    object: Object<'a>,
    inputs: &[JoinInput],
    with: impl FnOnce(&[u8]) -> T,
) -> Result<T, KeyError> {
    Ok(with(&canonical_key(walk, object, inputs.iter().map(|input| input.field))?))
}

fn canonical_key<'a>(
    walk: Walk<'_, 'a>,
    object: Object<'a>,
    fields: impl Iterator<Item = FieldId>,
) -> Result<Vec<u8>, KeyError> {
    let mut key = Vec::new();
    KeyWriter { spelling: Spelling::Canonical, out: &mut key }.fields(walk, object, fields.collect(), false)?;
    Ok(key)
}

/// A field's value; none if its part is null for want of the object.
fn usable(walk: Walk<'_, '_>, object: Object<'_>, found: Found) -> Result<Option<(Ref, Provider)>, KeyError> {
    let tape = walk.tape();
    match found {
        Found::Value(value, _) if tape.is_null(value) && tape.is_marked(value) => Err(KeyError::Failed(value)),
        Found::Lost(part) if tape.is_marked(part) => Err(KeyError::Failed(part)),
        Found::Value(value, provider) => Ok(Some((value, provider))),
        Found::Missing(provider) => Err(KeyError::Invalid(provider)),
        Found::Pending => Err(KeyError::Pending(object.record)),
        Found::Lost(_) | Found::Computed => Ok(None),
    }
}

impl KeyWriter<'_> {
    fn field_value<'a>(
        &mut self,
        walk: Walk<'_, 'a>,
        object: Object<'a>,
        field: &'a FieldPlan,
        found: Found,
    ) -> Result<(), KeyError> {
        let (graph, ty) = (walk.data.graph(), object.plan.ty);
        match (&field.source, self.spelling) {
            (Source::Typename, Spelling::For(provider, _)) => write_serialized(self.out, graph.name_in(provider, ty)),
            (Source::CompoundId(inputs), Spelling::For(provider, receiver)) => {
                let target = receiver.map_or(KeyTarget::untyped(provider, false), |receiver| receiver.target);
                let spell = |key: &[u8]| graph.write_service_id(Identified { ty, key }, target, self.out);
                if !with_compound_key(walk, object, inputs, spell)? {
                    return Err(KeyError::Null);
                }
            }
            _ => match usable(walk, object, found)? {
                Some((value, provider)) => walk.value(self, Spot::new(field, value, provider))?,
                None if field.wrapping.is_non_null() => return Err(KeyError::Null),
                None => self.out.extend_from_slice(b"null"),
            },
        }
        Ok(())
    }

    fn fields<'a>(
        &mut self,
        walk: Walk<'_, 'a>,
        object: Object<'a>,
        mut fields: SmallVec<[FieldId; 4]>,
        names_type: bool,
    ) -> Result<(), KeyError> {
        let key_of = |&id: &FieldId| object.plan.fields[id].key.as_str();
        self.out.push(b'{');
        let outer = self.spelling;
        match outer {
            Spelling::Canonical => fields.sort_by_key(key_of),
            Spelling::For(provider, _) => {
                self.spelling = Spelling::For(provider, None);
                if names_type && fields.iter().all(|id| key_of(id) != "__typename") {
                    write_key(self.out, "__typename");
                    write_serialized(self.out, walk.data.graph().name_in(provider, object.plan.ty));
                }
            }
        }
        walk.fields(self, object, &fields)?;
        self.spelling = outer;
        self.out.push(b'}');
        Ok(())
    }

    /// Writes a string or a number for a provider, with an id respelled.
    fn scalar_for(
        &mut self,
        walk: Walk<'_, '_>,
        spot: Spot<'_>,
        leaf: Leaf,
        content: &[u8],
        to: Provider,
        receiver: Option<Receiver>,
    ) -> Result<(), KeyError> {
        let (graph, tape, mut buffer) = (walk.data.graph(), walk.tape(), Buffer::new());
        let target = receiver.map_or(KeyTarget::untyped(to, leaf.is_number), |receiver| receiver.target);
        let taken_as = receiver.map(|receiver| receiver.id);
        let usage = match (leaf.id, taken_as) {
            // A foreign key that only its receiver gives a type.
            (IdUse::NotAnId | IdUse::Untyped, Some(IdUse::Reference(ty) | IdUse::Own(ty))) => IdUse::Reference(ty),
            (usage, _) => usage,
        };
        let Some(mut node) = graph.read_service_id(spot.provider, usage, content, &mut buffer) else {
            let is_integer_id = target.is_number() && leaf.kind == Kind::Id && KeyFormat::Int.admits(content);
            self.out.extend_from_slice(if is_integer_id { content } else { tape.raw(spot.value) });
            return Ok(());
        };
        // A link from a node's own id, to a type that shares its keys.
        if let (IdUse::Own(_), Some(IdUse::Reference(ty)), Provider::Gateway) = (usage, taken_as, to) {
            node.ty = ty;
        }
        let is_custom_number = tape.kind(spot.value) == JsonKind::Number && !leaf.is_number;
        let is_bare = is_custom_number && graph.dialect(to, Some(node.ty)) == Dialect::Local;
        let target = if is_bare { target.given_a_number() } else { target };
        if graph.write_service_id(node, target, self.out) { Ok(()) } else { Err(KeyError::Null) }
    }
}

impl<'a> Visitor<'a> for KeyWriter<'_> {
    type Stop = KeyError;

    fn field(
        &mut self,
        walk: Walk<'_, 'a>,
        object: Object<'a>,
        field: &'a FieldPlan,
        found: Found,
    ) -> Result<(), KeyError> {
        start_key(self.out, &field.key);
        self.field_value(walk, object, field, found)
    }

    fn object(&mut self, walk: Walk<'_, 'a>, spot: Spot<'a>, object: Object<'a>) -> Result<(), KeyError> {
        walk.budget.check(Limit::Joins, self.out.len())?;
        match walk.data.admission(object) {
            Admission::Pending => return Err(KeyError::Pending(object.record)),
            Admission::Refused => self.out.extend_from_slice(b"null"),
            Admission::Admitted
                if matches!(self.spelling, Spelling::For(_, Some(Receiver { takes_innermost: true, .. }))) =>
            {
                for field in object.plan.output.fields.iter().map(|&id| &object.plan.fields[id]) {
                    self.field_value(walk, object, field, walk.find(object, field)?)?;
                }
            }
            Admission::Admitted => {
                let is_abstract = walk.data.graph()[spot.field.target].kind != Kind::Object;
                self.fields(walk, object, object.plan.output.fields[..].into(), is_abstract)?;
            }
        }
        Ok(())
    }

    fn list(&mut self, walk: Walk<'_, 'a>, _: Spot<'a>, mut list: List<'a>) -> Result<(), KeyError> {
        self.out.push(b'[');
        while let Some(item) = list.next(walk) {
            write_comma(self.out, list.index - 1);
            walk.value(self, item)?;
        }
        self.out.push(b']');
        Ok(())
    }

    fn leaf(&mut self, walk: Walk<'_, 'a>, spot: Spot<'a>, leaf: Leaf) -> Result<(), KeyError> {
        let (tape, start) = (walk.tape(), self.out.len());
        match (tape.content(spot.value), self.spelling) {
            (None, _) => tape.write(spot.value, self.out),
            (Some(content), Spelling::For(provider, receiver)) => {
                self.scalar_for(walk, spot, leaf, &content, provider, receiver)?
            }
            (Some(content), Spelling::Canonical) => {
                let mut buffer = Buffer::new();
                let node = walk.data.graph().read_service_id(spot.provider, leaf.id, &content, &mut buffer);
                let key = node.map_or(&*content, |node| node.key);
                if tape.kind(spot.value) == JsonKind::Number && (leaf.is_number || leaf.kind != Kind::Id) {
                    self.out.extend_from_slice(key);
                } else {
                    write_serialized(self.out, &String::from_utf8_lossy(key));
                }
            }
        }
        Ok(walk.budget.spend(STEPS_PER_LEAF + (self.out.len() - start) / 4)?)
    }

    fn null(&mut self, walk: Walk<'_, 'a>, spot: Spot<'a>) -> Result<(), KeyError> {
        if walk.tape().is_marked(spot.value) {
            return Err(KeyError::Failed(spot.value));
        }
        self.out.extend_from_slice(b"null");
        Ok(())
    }

    fn misfit(&mut self, _: Walk<'_, 'a>, spot: Spot<'a>) -> Result<(), KeyError> {
        Err(KeyError::Invalid(spot.provider))
    }
}
