//! Starts each object's joins as soon as their inputs are there.
//!
//! The work is a list of small tasks. Each reads before it writes, so one that the budget pauses has
//! changed nothing, and is simply done again.

use std::collections::VecDeque;

use foldhash::HashMap;
use smallvec::SmallVec;

use super::discover::{Discovery, discover};
use super::jobs::Fetched;
use super::parts::PartLookup;
use super::schedule::Delivery;
use super::stubs::Stubs;
use crate::budget::Halt;
use crate::cache::NodeKey;
use crate::execute::data::{Data, FieldError, KeyError, Object, RecordId, Walk, with_key, write_join_key};
use crate::graph::{Identified, Provider};
use crate::json::Ref;
use crate::plan::{Gate, GateKind, Join, JoinId, Lane, ObjectId, OwnerIds, PartId};

const STEPS_PER_JOIN: usize = 24;
const STEPS_PER_ERROR: usize = 10;

#[derive(Default)]
pub(super) struct Joins {
    /// These go before any join, so that the objects below a join's inputs have their records when it is tried.
    arrivals: VecDeque<Delivery>,
    to_try: VecDeque<(RecordId, JoinId)>,
    /// The joins that wait for a part of each record.
    blocked: HashMap<RecordId, SmallVec<[(RecordId, JoinId); 2]>>,
    /// The nodes asked for by id, whether or not they exist.
    asked: Vec<NodeKey>,
    stub_bytes: usize,
    // Kept for their memory.
    key: Vec<u8>,
    discoveries: Vec<Discovery>,
}

impl Joins {
    pub(super) fn asked(&self) -> &[NodeKey] {
        &self.asked
    }

    pub(super) fn start(&mut self, record: RecordId, join: JoinId) {
        self.to_try.push_back((record, join));
    }

    /// Makes a record, and starts its joins. `known` is a part that need not be fetched again.
    pub(super) fn enter(
        &mut self,
        data: &mut Data<'_>,
        object: ObjectId,
        given: &[Ref],
        lane: Lane,
        known: Option<(PartId, Ref)>,
    ) -> RecordId {
        let (record, plan) = (data.add_record(object, given, lane), &data.plan().objects[object]);
        for (part, value) in plan.given_parts().zip(given.iter().copied()).chain(known) {
            data.set_part(record, part, value);
            if !plan.parts[part].descend.is_empty() {
                self.arrivals.push_back(Delivery { record, part, value, job: None });
            }
        }
        for (id, join) in plan.joins.iter_enumerated() {
            if known.is_none_or(|(part, _)| part != join.part) {
                self.start(record, id);
            }
        }
        record
    }

    /// Does all that can be done without a further answer.
    pub(super) fn run(&mut self, fetched: &mut Fetched<'_>) -> Result<(), Halt> {
        loop {
            self.arrivals.extend(fetched.schedule.take_deliveries());
            if let Some(&arrival) = self.arrivals.front() {
                self.arrive(fetched, arrival)?;
                self.arrivals.pop_front();
            } else if let Some(&(record, join)) = self.to_try.front() {
                self.try_join(fetched, record, join)?;
                self.to_try.pop_front();
            } else {
                return Ok(());
            }
        }
    }

    fn check_size(&self, fetched: &Fetched<'_>) -> Result<(), Halt> {
        fetched.check_size(self.stub_bytes + self.to_try.len() * size_of::<(RecordId, JoinId)>())
    }

    fn arrive(
        &mut self,
        fetched: &mut Fetched<'_>,
        Delivery { record, part, value, job }: Delivery,
    ) -> Result<(), Halt> {
        fetched.data.set_part(record, part, value);
        if !self.blocked.is_empty() {
            self.to_try.extend(self.blocked.remove(&record).into_iter().flatten());
        }
        let (object, lane) = (fetched.data.object(record), fetched.data.lane(record));
        if fetched.data.is_replaced(record) {
            return Ok(());
        }
        // Only an answer opens a gate. A part that was known beforehand has passed one already.
        if let Some(gate) = &object.plan.gate
            && gate.part == part
            && job.is_some()
            && let Some(replacement) = self.replacement(fetched, object, gate, lane, value)?
        {
            fetched.data.replace(record, replacement);
            return Ok(());
        }
        if object.plan.parts[part].descend.is_empty() {
            return Ok(());
        }

        let mut discoveries = std::mem::take(&mut self.discoveries);
        let is_followed = job.is_some_and(|job| fetched.schedule.is_followed(job));
        discover(fetched.walk(), object, part, lane, is_followed, &mut discoveries)?;
        if let Some(job) = job {
            fetched.schedule.set_followed(job);
        }
        for Discovery { object, own, parts, lane } in discoveries.drain(..) {
            // Two fields can read one value, as a client's and a key's do.
            if fetched.data.tape().link(own).is_some() {
                continue;
            }
            let mut given: SmallVec<[Ref; 2]> =
                parts.iter().map(|part| part.unwrap_or_else(|| fetched.data.add_null())).collect();
            if given.is_empty() {
                given.push(own);
            }
            let record = self.enter(&mut fetched.data, object, &given, lane, None);
            fetched.data.link(own, record);
            self.check_size(fetched)?;
        }
        self.discoveries = discoveries;
        Ok(())
    }

    /// A record to go on with, if the gate says that the object has a more exact type, or a newer id.
    fn replacement<'a>(
        &mut self,
        fetched: &mut Fetched<'a>,
        object: Object<'a>,
        gate: &Gate,
        lane: Lane,
        value: Ref,
    ) -> Result<Option<RecordId>, Halt> {
        match &gate.kind {
            GateKind::Typed(variants) => {
                let data = &mut fetched.data;
                let Some(variant) = data.type_of(value, gate.service.into()).and_then(|ty| variants.get(ty)) else {
                    return Ok(None);
                };
                fetched.context.budget.spend(data.plan().objects[variant].parts.len())?;
                let given = object.plan.given_parts().filter_map(|part| data.part(object, part));
                let given: SmallVec<[Ref; 2]> = given.chain([value]).collect();
                Ok(Some(self.enter(data, variant, &given, lane, None)))
            }
            GateKind::Owner(None) => Ok(None),
            GateKind::Owner(Some(ids)) => {
                let Some(key) = newer_key(fetched.walk(), object, *ids)? else { return Ok(None) };
                let stubs = Stubs::for_node(fetched.context.graph, Identified { ty: object.plan.ty, key: &key });
                let stub = self.put_on_tape(fetched, stubs);
                Ok(Some(self.enter(&mut fetched.data, object.id, &[stub], lane, Some((gate.part, value)))))
            }
        }
    }

    fn put_on_tape<'a>(&mut self, fetched: &mut Fetched<'a>, stubs: Stubs<'a>) -> Ref {
        self.stub_bytes += stubs.byte_count();
        let (value, nodes) = stubs.put_on_tape(&mut fetched.data, &mut fetched.errors);
        if fetched.context.tracks_nodes {
            self.asked.extend(nodes);
        }
        value
    }

    fn try_join(&mut self, fetched: &mut Fetched<'_>, record: RecordId, id: JoinId) -> Result<(), Halt> {
        if fetched.data.is_replaced(record) {
            return Ok(());
        }
        let (context, object) = (fetched.context, fetched.data.object(record));
        let join = &object.plan.joins[id];
        context.budget.spend(STEPS_PER_JOIN)?;
        self.check_size(fetched)?;
        self.key.clear();
        let errors = match write_join_key(fetched.walk(), object, join, &mut self.key) {
            Ok(()) => return self.request(fetched, record, join),
            Err(KeyError::Halted(halt)) => return Err(halt),
            Err(KeyError::Pending(awaited)) => {
                self.blocked.entry(awaited.unwrap_or(record)).or_default().push((record, id));
                return Ok(());
            }
            Err(KeyError::Null) => Vec::new(),
            Err(KeyError::Invalid(provider)) => vec![context.malformed(provider).into()],
            Err(KeyError::Failed(at)) => {
                context.budget.spend(fetched.errors.at(at).len() * STEPS_PER_ERROR)?;
                fetched.errors.at(at).iter().cloned().map(FieldError::without_path).collect()
            }
        };
        let value = fetched.failed_value(errors);
        self.arrivals.push_back(Delivery { record, part: join.part, value, job: None });
        Ok(())
    }

    /// Asks for a part by the key that was just written, unless that has been asked for already.
    fn request(&mut self, fetched: &mut Fetched<'_>, record: RecordId, join: &Join) -> Result<(), Halt> {
        let (fetch, lane) = (&fetched.context.plan.fetches[join.fetch], join.lane.within(fetched.data.lane(record)));
        let job = match (fetched.schedule.find(join.fetch, lane, &self.key), fetch.provider) {
            (Some(job), _) => job,
            (None, Provider::Service(service)) => {
                let found = fetched.parts.look_up(fetched.context, join.fetch, &self.key)?;
                let job = fetched.schedule.add(join.fetch, lane, &self.key);
                match found {
                    PartLookup::Hit(entry) => fetched.complete_from(job, &entry),
                    PartLookup::Miss(wanted) => {
                        if let Some(wanted) = wanted {
                            fetched.parts.note_miss(job, wanted, record, join.part);
                        }
                        fetched.schedule.enqueue(job, service, &fetch.reach, fetch.is_private);
                    }
                }
                job
            }
            (None, Provider::Gateway) => {
                let stubs = Stubs::for_call(fetched.context, &fetch.call, &self.key)?;
                let (job, value) =
                    (fetched.schedule.add(join.fetch, lane, &self.key), self.put_on_tape(fetched, stubs));
                fetched.schedule.complete(job, value);
                job
            }
        };
        fetched.schedule.wait(job, record, join.part);
        Ok(())
    }
}

/// The key that the owner answered, if that is not the one it was asked for.
fn newer_key<'a>(walk: Walk<'_, 'a>, object: Object<'a>, ids: OwnerIds) -> Result<Option<Vec<u8>>, Halt> {
    let compare = |new: &[u8]| {
        with_key(walk, object, std::iter::once(ids.asked), |old| if old == new { None } else { Some(new.to_vec()) })
    };
    match with_key(walk, object, std::iter::once(ids.answered), compare).flatten() {
        Ok(newer) => Ok(newer),
        Err(KeyError::Halted(halt)) => Err(halt),
        Err(_) => Ok(None),
    }
}
