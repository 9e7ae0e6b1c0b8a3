//! Follows each answer down to the objects that need joins, and starts those.

use smallvec::SmallVec;

use super::inputs::Unusable;
use super::state::{Found, Object, Record, RecordId, State};
use crate::json::{Cursor, JsonKind, Ref};
use crate::plan::{FieldPlan, Gate, Lane, ObjectId, Shape, Source, Wrapping};

/// A field's value in each service that returns it.
struct Values {
    all: SmallVec<[Ref; 2]>,
    /// The one that the response follows.
    leader: usize,
}

impl<'a> State<'a> {
    pub(super) fn new_record(&mut self, object: ObjectId, given: &[Ref], lane: Lane) -> RecordId {
        self.records.push(Record {
            object,
            first_part: self.parts.len() as u32,
            lane,
            replaced_by: None,
            is_settled: false.into(),
        });
        self.parts.extend(given.iter().copied().map(Some));
        self.parts.extend(self.plan[object].joins.iter().map(|_| None));
        RecordId(self.records.len() as u32 - 1)
    }

    /// Makes a record, and starts its joins. `known` is a part that need not be fetched again.
    pub(super) fn enter(
        &mut self,
        object: ObjectId,
        given: &[Ref],
        lane: Lane,
        known: Option<(usize, Ref)>,
    ) -> RecordId {
        let (id, plan) = (self.new_record(object, given, lane), &self.plan[object]);
        // A field read from several given parts is in the list of each.
        (0..plan.given).for_each(|part| self.descend_from(self.object_of(id), part, lane, true));
        if let Some((part, value)) = known {
            self.set_part(id, part, value);
            self.descend_from(self.object_of(id), part, lane, true);
        }
        for join in (0..plan.joins.len()).filter(|join| known.is_none_or(|(part, _)| part != plan.given + join)) {
            if !self.try_join(id, join) {
                self.blocked.push((id, join));
            }
        }
        id
    }

    /// Starts the join that serves a root field of a mutation or subscription. Gives false if there is none.
    pub(super) fn start_write(&mut self, root: RecordId, field: usize) -> bool {
        let Some(read) = self.object_of(root).plan.fields[field].reads().first() else { return false };
        self.schedule.begin_write();
        self.try_join(root, read.part)
    }

    fn set_part(&mut self, id: RecordId, part: usize, value: Ref) {
        let at = self.record(id).first_part as usize + part;
        self.parts[at] = Some(value);
    }

    /// Gives false if an input has yet to arrive.
    fn try_join(&mut self, id: RecordId, index: usize) -> bool {
        if self.record(id).replaced_by.is_some() || self.is_over_budget() {
            return true;
        }
        let object = self.object_of(id);
        let (join, part) = (&object.plan.joins[index], object.plan.given + index);
        if !join.inputs.iter().all(|input| self.is_settled(object, &object.plan.fields[input.field])) {
            return false;
        }
        let mut keys = std::mem::take(&mut self.schedule.keys);
        let start = keys.len();
        let written = self.write_join_key(object, join, &mut keys);
        keys.truncate(if written.is_ok() { keys.len() } else { start });
        self.schedule.keys = keys;
        match written {
            Ok(()) => self.request(join.fetch, start, self.lane_in(join.lane, self.record(id).lane), id, part),
            Err(unusable) => {
                let null = self.tape.push_null();
                match unusable {
                    Unusable::Null => {}
                    Unusable::Failed(at) => self.copy_problems(at, null),
                    Unusable::Invalid(service) => self.attach_fault(null, self.malformed(service)),
                }
                self.arrive(id, part, null, true);
            }
        }
        true
    }

    fn lane_in(&self, own: Lane, outer: Lane) -> Lane {
        if own == Lane::default() { outer } else { own }
    }

    /// Starts the joins that were waiting for what has just arrived.
    pub(super) fn unblock(&mut self) {
        let mut progressed = true;
        while std::mem::take(&mut progressed) {
            for (id, join) in std::mem::take(&mut self.blocked) {
                if self.try_join(id, join) { progressed = true } else { self.blocked.push((id, join)) }
            }
        }
    }

    /// Takes in a part. Unless it `is_new`, another record has already followed it down. Gives true if this one did.
    pub(super) fn arrive(&mut self, id: RecordId, part: usize, value: Ref, is_new: bool) -> bool {
        self.set_part(id, part, value);
        let object = self.object_of(id);
        let is_gate = object.plan.gate.as_ref().is_some_and(|gate| gate.part() == part);
        if self.record(id).replaced_by.is_some() || (is_gate && self.replace(id, value)) {
            return false;
        }
        self.descend_from(object, part, self.record(id).lane, is_new);
        true
    }

    /// Replaces the record if its gate says that the object has a more exact type, or a newer id.
    fn replace(&mut self, id: RecordId, value: Ref) -> bool {
        let (object, lane) = (self.object_of(id), self.record(id).lane);
        let replacement = match &object.plan.gate {
            Some(Gate::Typed { service, variants, .. }) => {
                self.type_of(value, *service).and_then(|ty| variants.get(ty)).map(|variant| {
                    let given: SmallVec<[Ref; 2]> =
                        (0..object.plan.given).filter_map(|part| self.part(object, part)).chain([value]).collect();
                    self.enter(variant, &given, lane, None)
                })
            }
            Some(Gate::Owner { part, ids: Some(ids) }) => self
                .stub_if_renamed(object, *ids)
                .map(|stub| self.enter(self.record(id).object, &[stub], lane, Some((*part, value)))),
            _ => None,
        };
        self.records[id.0 as usize].replaced_by = replacement;
        replacement.is_some()
    }

    fn descend_from(&mut self, object: Object<'a>, part: usize, lane: Lane, is_new: bool) {
        let mut cursor = Cursor::default();
        for field in object.plan.descend[part].iter().map(|&field| &object.plan.fields[field]) {
            let Source::Composite(reads, shape) = &field.source else { continue };
            if !is_new && reads.len() == 1 {
                continue;
            }
            let Found::Value(value, service) = self.find(object, reads, &mut cursor) else { continue };
            let mut values = Values {
                all: SmallVec::new(),
                leader: reads.iter().position(|read| read.service == service).unwrap_or(0),
            };
            for (index, read) in reads.iter().enumerate() {
                let found = if index == values.leader {
                    Found::Value(value, service)
                } else {
                    self.read(object, read, &mut Cursor::default())
                };
                values.all.push(if let Found::Value(value, _) | Found::Lost(value) = found {
                    value
                } else {
                    self.tape.push_null()
                });
            }
            self.descend(&values, &self.plan[*shape], field.wrapping, self.lane_in(field.lane, lane), Some(field));
        }
    }

    /// `streamed` is the field, while `values` is its outermost list.
    fn descend(
        &mut self,
        values: &Values,
        shape: &'a Shape,
        wrapping: Wrapping,
        lane: Lane,
        streamed: Option<&FieldPlan>,
    ) {
        let leader = values.all[values.leader];
        if let Some(item) = wrapping.item() {
            let stream =
                streamed.and_then(|field| Some((field.stream.as_ref()?.lane, self.initial_count(field, leader))));
            let mut walks: SmallVec<[_; 2]> = values.all.iter().map(|&list| self.tape.walk(list)).collect();
            let mut items = Values { all: values.all.clone(), leader: values.leader };
            for index in 0.. {
                if walks[values.leader].peek().is_none() {
                    break;
                }
                for ((walk, slot), &list) in walks.iter_mut().zip(&mut items.all).zip(&values.all) {
                    // A list that is null stands for each of its items, with its errors.
                    *slot = walk.next(&self.tape).unwrap_or_else(|| {
                        if self.tape.kind(list) == JsonKind::Null { list } else { self.tape.push_null() }
                    });
                }
                self.descend(
                    &items,
                    shape,
                    item,
                    stream.filter(|&(_, initial_count)| index >= initial_count).map_or(lane, |(lane, _)| lane),
                    None,
                );
            }
        } else if let Some(variant) =
            self.variant(shape, leader, shape.given[values.leader]).filter(|_| self.tape.link(leader).is_none())
        {
            let plan = &self.plan[variant];
            if plan.joins.is_empty() && plan.given == 1 {
                self.descend_from(Object { plan, own: Some(leader), record: None }, 0, lane, true);
            } else if !self.is_over_budget() {
                self.tape.set_link(leader, self.records.len() as u32);
                self.enter(variant, &values.all, lane, None);
            }
        }
    }
}
