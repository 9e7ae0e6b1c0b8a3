//! Makes the outline of a response or a part.
//!
//! Each value adds a hash of itself and its place to its field's digest. So the order of the fields does not count,
//! and two operations that share a part give it the same outline.

use std::cell::RefCell;
use std::hash::{BuildHasher, Hash};
use std::sync::LazyLock;

use foldhash::quality::RandomState;
use foldhash::{HashMap, HashSet};

use super::naming::node_of;
use crate::budget::{Halt, steps_for_bytes};
use crate::cache::{Mark, Outline};
use crate::execute::data::{Admission, Found, List, Object, Spot, Visitor, Walk};
use crate::graph::{Nature, ServiceId};
use crate::json::{JsonKind, Ref};
use crate::plan::{FieldPlan, Group, Join, Leaf, Read};

const STEPS_PER_VALUE: usize = 8;

/// Its seed is the process's own, so a digest cannot be matched against guessed values elsewhere.
static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::default);

fn hash(value: impl Hash) -> u64 {
    HASHER.hash_one(value)
}

#[derive(Default)]
struct Outliner {
    /// For a part: its service, whose JSON is all that is walked.
    only: Option<ServiceId>,
    marks: HashMap<u64, Mark>,
    /// The path of the mark that values add to.
    path: u64,
    /// Stands for the fields and the positions in lists that lead to the value being visited.
    place: u64,
}

pub(super) fn outline_of_response<'a>(walk: Walk<'_, 'a>, root: Object<'a>) -> Result<Outline, Halt> {
    let mut outliner = Outliner::default();
    outliner.group(walk, root, &root.plan.output)?;
    Ok(outliner.finish())
}

pub(super) fn outline_of_part<'a>(
    walk: Walk<'_, 'a>,
    object: Object<'a>,
    join: &Join,
    value: Ref,
    service: ServiceId,
) -> Result<Outline, Halt> {
    let mut outliner = Outliner { only: Some(service), ..Outliner::default() };
    outliner.fields_in(walk, object, value, |read| read.part == join.part)?;
    Ok(outliner.finish())
}

impl Outliner {
    fn finish(self) -> Outline {
        Outline::new(self.marks.into_values().collect())
    }

    fn add(&mut self, value: impl Hash) {
        if let Some(mark) = self.marks.get_mut(&self.path) {
            mark.digest = mark.digest.wrapping_add(hash((self.place, value)));
        }
    }

    fn group<'a>(&mut self, walk: Walk<'_, 'a>, object: Object<'a>, group: &'a Group) -> Result<(), Halt> {
        walk.fields(self, object, &group.fields)?;
        group.deferred.iter().try_for_each(|deferred| self.group(walk, object, &deferred.group))
    }

    /// Visits each value once. One plan may read it both for the client and for a key, and another only for one.
    fn fields_in<'a>(
        &mut self,
        walk: Walk<'_, 'a>,
        object: Object<'a>,
        json: Ref,
        is_there: impl Fn(&Read) -> bool,
    ) -> Result<(), Halt> {
        let seen = RefCell::new(HashSet::default());
        walk.fields_in(self, object, json, |read| is_there(read) && seen.borrow_mut().insert(read.alias.clone()))
    }
}

impl<'a> Visitor<'a> for Outliner {
    type Stop = Halt;

    fn field(&mut self, walk: Walk<'_, 'a>, _: Object<'a>, field: &'a FieldPlan, found: Found) -> Result<(), Halt> {
        let Some(declared) = field.declared else { return Ok(()) };
        walk.budget.spend(STEPS_PER_VALUE)?;
        let (within, place) = (self.path, self.place);
        // The edges and the count of a connection belong to its field, and so does the key that says which node it holds.
        let graph = walk.data.graph();
        if within == 0 || (graph[declared.ty].nature != Nature::Wrapper && !graph.is_key(declared)) {
            self.path = hash((within, declared));
            self.marks.entry(self.path).or_insert(Mark { path: self.path, within, field: declared, digest: 0 });
        }
        self.place = hash((place, declared));
        match found {
            Found::Value(value, provider) => walk.value(self, Spot::new(field, value, provider))?,
            Found::Lost(_) => self.add("null"),
            Found::Missing(_) | Found::Pending | Found::Computed => {}
        }
        (self.path, self.place) = (within, place);
        Ok(())
    }

    fn object(&mut self, walk: Walk<'_, 'a>, _: Spot<'a>, object: Object<'a>) -> Result<(), Halt> {
        let plan = object.plan;
        match (self.only, object.own) {
            (Some(service), Some(json)) => {
                self.add(plan.ty);
                self.fields_in(walk, object, json, |read| plan.is_given(read.part) && read.provider == service.into())
            }
            _ if walk.data.admission(object) != Admission::Admitted => {
                self.add("null");
                Ok(())
            }
            _ => {
                let node = if object.record.is_some() || plan.has_one_part() { node_of(walk, object)? } else { None };
                self.add((plan.ty, node));
                self.group(walk, object, &plan.output)
            }
        }
    }

    fn list(&mut self, walk: Walk<'_, 'a>, _: Spot<'a>, mut list: List<'a>) -> Result<(), Halt> {
        let place = self.place;
        while let Some(item) = list.next(walk) {
            walk.budget.spend(STEPS_PER_VALUE)?;
            self.place = hash((place, list.index));
            walk.value(self, item)?;
        }
        self.place = place;
        self.add(list.index);
        Ok(())
    }

    fn leaf(&mut self, walk: Walk<'_, 'a>, spot: Spot<'a>, _: Leaf) -> Result<(), Halt> {
        let (tape, mut json) = (walk.tape(), Vec::new());
        let written = match tape.kind(spot.value) {
            JsonKind::List | JsonKind::Object => {
                tape.write(spot.value, &mut json);
                &json
            }
            _ => tape.raw(spot.value),
        };
        self.add(written);
        walk.budget.spend(steps_for_bytes(written.len()))
    }

    fn null(&mut self, _: Walk<'_, 'a>, _: Spot<'a>) -> Result<(), Halt> {
        self.add("null");
        Ok(())
    }
}
