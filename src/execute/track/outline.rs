//! Makes the outline of a response or a part.
//!
//! Each value adds a hash of itself and its place to its field's digest. So the order of the fields does not count,
//! and two operations that share a part give it the same outline.

use std::cell::RefCell;
use std::hash::{BuildHasher, Hash};
use std::sync::{Arc, LazyLock};

use foldhash::quality::RandomState;
use foldhash::{HashMap, HashSet};

use super::naming::{node_named, node_of};
use crate::budget::{Budget, Halt, steps_for_bytes};
use crate::cache::{Mark, NodeKey, Outline, Stray};
use crate::execute::data::{Admission, Found, List, Object, Spot, Visitor, Walk};
use crate::execute::fetch::Fetcher;
use crate::graph::{FieldRef, IdUse, Nature, ServiceId};
use crate::json::{JsonKind, Ref};
use crate::plan::{FieldPlan, Group, Join, Leaf, Read};

const STEPS_PER_VALUE: usize = 8;
const STEPS_PER_BYTE: usize = 3;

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
    /// The nodes around the value being visited, each with its field that leads there.
    owners: Vec<(Option<NodeKey>, Option<FieldRef>)>,
    strays: Vec<Stray>,
}

/// One join's answer for an object.
pub(super) struct OutlinedPart<'a> {
    pub(super) object: Object<'a>,
    pub(super) join: &'a Join,
    pub(super) value: Ref,
    pub(super) service: ServiceId,
    pub(super) node: Option<NodeKey>,
}

pub(super) fn outline_of_response(fetcher: &Fetcher<'_>) -> Result<Option<Arc<Outline>>, Halt> {
    // It takes fewer steps than fetching and writing the response did.
    let budget = own_budget(fetcher, fetcher.context().budget.spent())?;
    let (mut outliner, root) = (Outliner::default(), fetcher.root());
    let walked = outliner.group(Walk { budget: &budget, ..fetcher.walk() }, root, &root.plan.output);
    Ok(walked.ok().map(|()| outliner.finish()))
}

pub(super) fn outline_of_part(
    fetcher: &Fetcher<'_>,
    part: OutlinedPart<'_>,
    bytes: usize,
) -> Result<Option<Arc<Outline>>, Halt> {
    let budget = own_budget(fetcher, bytes * STEPS_PER_BYTE)?;
    let mut outliner = Outliner { only: Some(part.service), owners: vec![(part.node, None)], ..Outliner::default() };
    let walk = Walk { budget: &budget, ..fetcher.walk() };
    let walked = outliner.fields_in(walk, part.object, part.value, |read| read.part == part.join.part);
    Ok(walked.ok().map(|()| outliner.finish()))
}

/// An outline must not cost a client its answer. So the request's budget only picks the thread, by the `steps` expected.
fn own_budget(fetcher: &Fetcher<'_>, steps: usize) -> Result<Budget, Halt> {
    fetcher.context().budget.make_room(steps)?;
    Ok(Budget::blocking(fetcher.context().limits))
}

impl Outliner {
    fn finish(self) -> Arc<Outline> {
        Arc::new(Outline::new(self.marks.into_values().collect(), self.strays))
    }

    /// Notes a child that refers to another node than the one that it stands under, though of the same type.
    fn note_reference(&mut self, to: Option<NodeKey>) {
        if let (Some(to), &[.., (Some(parent), Some(field)), (_, Some(reference))]) = (to, &self.owners[..])
            && to.0 == parent.0
            && to != parent
            && !self.strays.contains(&Stray { field, reference })
        {
            self.strays.push(Stray { field, reference });
        }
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
        // An alias that a service is sent tells apart two uses of one field, and is otherwise the field's name.
        self.place = hash((place, declared, field.reads().first().and_then(|read| read.alias.as_deref())));
        if graph[declared.ty].has_identity()
            && let Some((_, leading)) = self.owners.last_mut()
        {
            *leading = Some(declared);
        }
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
        if self.only.is_none() && walk.data.admission(object) != Admission::Admitted {
            self.add("null");
            return Ok(());
        }
        let node = if object.record.is_some() || plan.has_one_part() { node_of(walk, object)? } else { None };
        let (Some(service), Some(json)) = (self.only, object.own) else {
            self.add((plan.ty, node));
            return self.group(walk, object, &plan.output);
        };
        // Not every plan that shares a part can tell its nodes, so there the key counts as it is written.
        self.add(plan.ty);
        self.note_reference(node);
        let depth = self.owners.len();
        if walk.data.graph()[plan.ty].has_identity() {
            self.owners.push((node, None));
        }
        self.fields_in(walk, object, json, |read| plan.is_given(read.part) && read.provider == service.into())?;
        self.owners.truncate(depth);
        Ok(())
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

    fn leaf(&mut self, walk: Walk<'_, 'a>, spot: Spot<'a>, leaf: Leaf) -> Result<(), Halt> {
        if self.owners.len() > 1
            && let usage @ IdUse::Reference(_) = leaf.refers_to.map_or(leaf.id, IdUse::Reference)
        {
            self.note_reference(node_named(walk, spot, usage)?);
        }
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
