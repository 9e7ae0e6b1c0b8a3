//! What a run of a plan has learned so far, and how to find a field's value in it.

use std::cell::Cell;

use http::HeaderMap;

use super::Context;
use super::answer::WriteReport;
use super::errors::Problems;
use super::schedule::Schedule;
use crate::graph::{Graph, ServiceId, TypeId};
use crate::json::{Cursor, JsonKind, Ref, Tape};
use crate::plan::{FieldPlan, Gate, Lane, ObjectId, ObjectPlan, Plan, Read, Shape, Source, Wrapping};
use crate::upstream::Freshness;

pub(super) struct State<'a> {
    pub(super) context: &'a Context<'a>,
    pub(super) graph: &'a Graph,
    pub(super) plan: &'a Plan,
    /// Every answer. An object that has a record links to it, and a value that has errors is marked.
    pub(super) tape: Tape,
    pub(super) records: Vec<Record>,
    /// The parts of all records; `None` until one arrives.
    pub(super) parts: Vec<Option<Ref>>,
    pub(super) problems: Problems,
    pub(super) schedule: Schedule,
    /// Joins whose inputs have not all arrived.
    pub(super) blocked: Vec<(RecordId, usize)>,
    /// The nodes asked for by id, whether or not they exist.
    pub(super) asked: Vec<(TypeId, u64)>,
    pub(super) services_asked: Vec<ServiceId>,
    pub(super) freshness: Freshness,
    pub(super) returned: HeaderMap,
    pub(super) write_report: WriteReport,
    pub(super) stub_bytes: usize,
    /// Whether the response has an error of a field that was selected only for the cache.
    pub(super) identity_failed: Cell<bool>,
    /// Relay drops a streamed item that is null, so for Relay those go in the first payload.
    pub(super) streams_nulls: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct RecordId(pub(super) u32);

/// An object with more than one part.
pub(super) struct Record {
    pub(super) object: ObjectId,
    pub(super) first_part: u32,
    pub(super) lane: Lane,
    /// Set when a gate showed that the object needs another plan or another id.
    pub(super) replaced_by: Option<RecordId>,
    /// Remembered, as many paths can lead to one record.
    pub(super) is_settled: Cell<bool>,
}

/// An object of the response.
#[derive(Clone, Copy)]
pub(super) struct Object<'a> {
    pub(super) plan: &'a ObjectPlan,
    /// The JSON object that the parent field returned.
    pub(super) own: Option<Ref>,
    pub(super) record: Option<RecordId>,
}

#[derive(Clone, Copy)]
pub(super) enum Found {
    Value(Ref, ServiceId),
    /// The part that should hold the field is this null, or this object with errors in the field's place.
    Lost(Ref),
    /// The service left out what it was asked for.
    Missing(ServiceId),
    Pending,
}

impl<'a> State<'a> {
    pub(super) fn new(context: &'a Context<'a>) -> Self {
        Self {
            context,
            graph: context.graph,
            plan: context.plan,
            tape: Tape::default(),
            records: Vec::new(),
            parts: Vec::new(),
            problems: Problems::default(),
            schedule: Schedule::default(),
            blocked: Vec::new(),
            asked: Vec::new(),
            services_asked: Vec::new(),
            freshness: Freshness::default(),
            returned: HeaderMap::new(),
            write_report: WriteReport::default(),
            stub_bytes: 0,
            identity_failed: Cell::new(false),
            streams_nulls: true,
        }
    }

    /// Aliases multiply joins before any of the response is written, so what they keep is bounded too.
    #[inline]
    pub(super) fn is_over_budget(&self) -> bool {
        const ALWAYS_ALLOWED: usize = 1 << 20;
        let kept = size_of_val(&self.records[..]) + size_of_val(&self.parts[..]) + self.stub_bytes;
        kept + self.schedule.byte_count() > self.context.limits.response_size.0.max(ALWAYS_ALLOWED)
    }

    /// How many items of a field's list are not streamed.
    pub(super) fn initial_count(&self, field: &FieldPlan, list: Ref) -> usize {
        let Some(stream) = &field.stream else { return usize::MAX };
        let nulls =
            self.tape.items(list).enumerate().filter(|(_, item)| !self.streams_nulls && self.tape.is_null(*item));
        nulls.last().map_or(0, |(index, _)| index + 1).max(stream.initial_count)
    }

    #[inline]
    pub(super) fn record(&self, id: RecordId) -> &Record {
        &self.records[id.0 as usize]
    }

    #[inline]
    pub(super) fn object_of(&self, id: RecordId) -> Object<'a> {
        Object { plan: &self.plan[self.record(id).object], own: None, record: Some(id) }
    }

    #[inline]
    pub(super) fn part(&self, object: Object<'a>, part: usize) -> Option<Ref> {
        match object.record {
            Some(id) => self.parts[self.record(id).first_part as usize + part],
            None => object.own.filter(|_| part == 0),
        }
    }

    /// The type that an object's `__typename` names.
    pub(super) fn type_of(&self, object: Ref, service: ServiceId) -> Option<TypeId> {
        self.graph.type_in(service, &self.tape.text(self.tape.get(object, "__typename")?)?)
    }

    /// The plan for a value that `service` returned; none if it is no object of a type that it can be.
    #[inline]
    pub(super) fn variant(&self, shape: &Shape, value: Ref, service: ServiceId) -> Option<ObjectId> {
        match self.tape.kind(value) {
            JsonKind::Object if shape.is_abstract => shape.variants.get(self.type_of(value, service)?),
            JsonKind::Object => shape.variants.0.first().map(|(_, object)| *object),
            _ => None,
        }
    }

    #[inline]
    pub(super) fn open(&self, shape: &Shape, value: Ref, service: ServiceId) -> Option<Object<'a>> {
        let Some(mut id) = self.tape.link(value).map(RecordId) else {
            return Some(Object {
                plan: &self.plan[self.variant(shape, value, service)?],
                own: Some(value),
                record: None,
            });
        };
        while let Some(next) = self.record(id).replaced_by {
            id = next;
        }
        Some(Object { own: Some(value), ..self.object_of(id) })
    }

    #[inline]
    pub(super) fn read(&self, object: Object<'a>, read: &Read, cursor: &mut Cursor) -> Found {
        let Some(part) = self.part(object, read.part) else { return Found::Pending };
        let Some(alias) = &read.alias else { return Found::Value(part, read.service) };
        match self.tape.get_near(part, alias, cursor) {
            Some(value) => Found::Value(value, read.service),
            None if self.tape.is_null(part) || self.tape.is_marked(part) => Found::Lost(part),
            None => Found::Missing(read.service),
        }
    }

    /// Of a field that several services return, the first value that is not null leads the others.
    #[inline]
    pub(super) fn find(&self, object: Object<'a>, reads: &[Read], cursor: &mut Cursor) -> Found {
        if let [read] = reads {
            return self.read(object, read, cursor);
        }
        let all = reads.iter().map(|read| self.read(object, read, &mut Cursor::default()));
        let rank = |found: &Found| match *found {
            Found::Pending => 0,
            Found::Value(value, _) if !self.tape.is_null(value) => 1,
            Found::Value(value, _) | Found::Lost(value) if self.tape.is_marked(value) => 2,
            _ => 3,
        };
        all.min_by_key(rank).unwrap_or(Found::Pending)
    }

    /// Whether the gate has let the object through; `None` while that is not known.
    pub(super) fn is_admitted(&self, object: Object<'a>) -> Option<bool> {
        match &object.plan.gate {
            None => Some(true),
            Some(gate) => self
                .part(object, gate.part())
                .map(|part| self.tape.kind(part) == JsonKind::Object && matches!(gate, Gate::Owner { .. })),
        }
    }

    /// Whether everything in a field has arrived, apart from what is deferred or streamed.
    pub(super) fn is_settled(&self, object: Object<'a>, field: &'a FieldPlan) -> bool {
        match &field.source {
            Source::Leaf(read, _) => self.part(object, read.part).is_some(),
            Source::CompoundId(inputs) => {
                inputs.iter().all(|input| self.is_settled(object, &object.plan.fields[input.field]))
            }
            Source::Composite(reads, _) => match self.find(object, reads, &mut Cursor::default()) {
                Found::Value(value, service) => {
                    self.is_value_settled(value, service, field, field.wrapping, self.initial_count(field, value))
                }
                Found::Pending => false,
                Found::Lost(_) | Found::Missing(_) => true,
            },
            _ => true,
        }
    }

    /// Of a list, only the first `most` items count.
    pub(super) fn is_value_settled(
        &self,
        value: Ref,
        service: ServiceId,
        field: &'a FieldPlan,
        wrapping: Wrapping,
        most: usize,
    ) -> bool {
        let Source::Composite(_, shape) = field.source else { return true };
        let shape = &self.plan[shape];
        if !shape.has_joins {
            return true;
        }
        if let Some(item) = wrapping.item() {
            return self
                .tape
                .items(value)
                .take(most)
                .all(|value| self.is_value_settled(value, service, field, item, usize::MAX));
        }
        self.open(shape, value, service).is_none_or(|object| {
            let known = object.record.map(|id| &self.record(id).is_settled);
            let is_settled = known.is_some_and(Cell::get)
                || self
                    .is_admitted(object)
                    .is_some_and(|is_admitted| !is_admitted || self.are_settled(object, &object.plan.output.fields));
            known.inspect(|known| known.set(is_settled));
            is_settled
        })
    }

    pub(super) fn are_settled(&self, object: Object<'a>, fields: &[usize]) -> bool {
        fields.iter().all(|&field| self.is_settled(object, &object.plan.fields[field]))
    }
}
