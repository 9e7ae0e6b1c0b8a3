//! The answers, and which of them make up each object.

use std::cell::Cell;

use bytes::Bytes;
use index_vec::{IndexVec, define_index_type};

use crate::graph::{Graph, Provider, TypeId};
use crate::json::{Cursor, JsonKind, ParseError, Ref, Tape};
use crate::plan::{GateKind, Lane, ObjectId, ObjectPlan, PartId, Plan, Read, Shape};

define_index_type! { pub(crate) struct RecordId = u32; }

pub(crate) struct Data<'a> {
    graph: &'a Graph,
    plan: &'a Plan,
    /// An object that has a record links to it, and a value that has errors is marked.
    tape: Tape,
    records: IndexVec<RecordId, Record>,
    /// The parts of all records; `None` until one arrives.
    parts: Vec<Option<Ref>>,
}

/// An object with more than one part.
struct Record {
    object: ObjectId,
    first_part: u32,
    lane: Lane,
    /// Set when a gate showed that the object needs another plan or another id.
    replaced_by: Option<RecordId>,
    /// Remembered, as many paths can lead to one record.
    is_settled: Cell<bool>,
}

/// An object of the response.
#[derive(Clone, Copy)]
pub(crate) struct Object<'a> {
    pub(crate) id: ObjectId,
    pub(crate) plan: &'a ObjectPlan,
    /// The JSON object that the parent field returned.
    pub(crate) own: Option<Ref>,
    pub(crate) record: Option<RecordId>,
}

/// What there is where a field's value should be.
#[derive(Clone, Copy)]
pub(crate) enum Found {
    Value(Ref, Provider),
    /// The part that should hold the field is this null, or this object with errors in the field's place.
    Lost(Ref),
    /// The service left out what it was asked for.
    Missing(Provider),
    Pending,
    /// The field is read from no part, as `__typename` is.
    Computed,
}

/// What an object's gate says.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Admission {
    Admitted,
    Refused,
    Pending,
}

impl<'a> Data<'a> {
    pub(crate) fn new(graph: &'a Graph, plan: &'a Plan) -> Self {
        // Room for a small response, which would otherwise grow each of these several times.
        let (tape, records) = (Tape::with_capacity(1024, 80), IndexVec::with_capacity(16));
        Self { graph, plan, tape, records, parts: Vec::with_capacity(32) }
    }

    #[inline]
    pub(crate) fn graph(&self) -> &'a Graph {
        self.graph
    }

    #[inline]
    pub(crate) fn plan(&self) -> &'a Plan {
        self.plan
    }

    #[inline]
    pub(crate) fn tape(&self) -> &Tape {
        &self.tape
    }

    /// The size of the records, without the answers.
    pub(crate) fn byte_count(&self) -> usize {
        size_of_val(&self.records.raw[..]) + size_of_val(&self.parts[..])
    }

    pub(crate) fn add_json(&mut self, chunks: &[Bytes], max_depth: usize) -> Result<Ref, ParseError> {
        self.tape.parse(chunks, max_depth)
    }

    pub(crate) fn add_null(&mut self) -> Ref {
        self.tape.push_null()
    }

    pub(super) fn mark(&mut self, value: Ref) {
        self.tape.mark(value);
    }

    pub(crate) fn add_record(&mut self, object: ObjectId, given: &[Ref], lane: Lane) -> RecordId {
        let first_part = self.parts.len();
        self.parts.extend(given.iter().copied().map(Some));
        self.parts.resize(first_part + self.plan.objects[object].parts.len(), None);
        self.records.push(Record {
            object,
            first_part: first_part as u32,
            lane,
            replaced_by: None,
            is_settled: false.into(),
        })
    }

    /// Makes the way to the JSON object `own` lead to a record.
    pub(crate) fn link(&mut self, own: Ref, record: RecordId) {
        self.tape.set_link(own, record.raw());
    }

    pub(crate) fn set_part(&mut self, id: RecordId, part: PartId, value: Ref) {
        self.parts[self.records[id].first_part as usize + part.index()] = Some(value);
    }

    pub(crate) fn replace(&mut self, id: RecordId, replacement: RecordId) {
        self.records[id].replaced_by = Some(replacement);
    }

    pub(crate) fn is_replaced(&self, id: RecordId) -> bool {
        self.records[id].replaced_by.is_some()
    }

    pub(crate) fn lane(&self, id: RecordId) -> Lane {
        self.records[id].lane
    }

    pub(super) fn settled_flag(&self, id: RecordId) -> &Cell<bool> {
        &self.records[id].is_settled
    }

    #[inline]
    pub(crate) fn object(&self, record: RecordId) -> Object<'a> {
        let id = self.records[record].object;
        Object { id, plan: &self.plan.objects[id], own: None, record: Some(record) }
    }

    #[inline]
    pub(crate) fn part(&self, object: Object<'a>, part: PartId) -> Option<Ref> {
        match object.record {
            Some(id) => self.parts[self.records[id].first_part as usize + part.index()],
            None if part.index() == 0 => object.own,
            None => None,
        }
    }

    /// The type that an object's `__typename` names.
    pub(crate) fn type_of(&self, object: Ref, provider: Provider) -> Option<TypeId> {
        self.graph.type_in(provider, &self.tape.text(self.tape.get(object, "__typename")?)?)
    }

    /// The object that a JSON object starts; none if it is of no type that it can be.
    #[inline]
    pub(super) fn open(&self, shape: &Shape, own: Ref, provider: Provider) -> Option<Object<'a>> {
        let Some(mut record) = self.tape.link(own).map(RecordId::from_raw) else {
            let id = match shape.is_abstract {
                true => shape.variants.get(self.type_of(own, provider)?)?,
                false => shape.variants.0.first()?.1,
            };
            return Some(Object { id, plan: &self.plan.objects[id], own: Some(own), record: None });
        };
        while let Some(next) = self.records[record].replaced_by {
            record = next;
        }
        Some(Object { own: Some(own), ..self.object(record) })
    }

    #[inline(always)]
    pub(super) fn read_in(&self, part: Ref, read: &Read, cursor: &mut Cursor) -> Found {
        let Some(alias) = &read.alias else { return Found::Value(part, read.provider) };
        match self.tape.get_near(part, alias, cursor) {
            Some(value) => Found::Value(value, read.provider),
            None if self.tape.is_null(part) || self.tape.is_marked(part) => Found::Lost(part),
            None => Found::Missing(read.provider),
        }
    }

    #[inline]
    pub(crate) fn admission(&self, object: Object<'a>) -> Admission {
        let Some(gate) = &object.plan.gate else { return Admission::Admitted };
        match (self.part(object, gate.part), &gate.kind) {
            (None, _) => Admission::Pending,
            (Some(part), GateKind::Owner(_)) if self.tape.kind(part) == JsonKind::Object => Admission::Admitted,
            // A typed gate that lets its object through replaces the record.
            (Some(_), _) => Admission::Refused,
        }
    }
}
