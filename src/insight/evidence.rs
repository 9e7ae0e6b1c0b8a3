//! What shows when a part is fetched again, or for another caller: the counts that advice rests on.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use crate::cache::{Basis, Blow, Cause, Hindsight, Outline, Stray, Target, WritesSoFar};
use crate::graph::{FieldRef, Graph, ServiceId, TypeId};

const MOST_UNBLAMED: usize = 1024;
const MOST_SUSPECT_SETS: usize = 1024;

/// One fetch of a part that could be stored.
#[derive(Clone)]
pub(crate) struct Reading {
    pub(crate) basis: Basis,
    pub(crate) outline: Arc<Outline>,
    /// False if the store was taking only what it had seen before.
    pub(crate) was_stored: bool,
}

#[derive(Clone, Default)]
pub(super) struct Evidence {
    /// How often a field came back unchanged after a purge of all the lists or dependents of a type.
    pub(super) unchanged_fields: BTreeMap<(FieldRef, TypeId), u64>,
    /// How often the lists of a type came back unchanged after a mutation had purged them.
    pub(super) unchanged_lists: BTreeMap<(FieldRef, TypeId), u64>,
    /// A list of the type has changed, by one of these at least.
    list_changes: BTreeSet<(TypeId, BTreeSet<Cause>)>,
    unblamed: VecDeque<ListChange>,
    pub(super) callers: BTreeMap<ServiceId, Callers>,
    /// How often each service's own headers caused a miss.
    pub(super) forbidden: BTreeMap<ServiceId, u64>,
    /// The services that have allowed a part to be stored.
    pub(super) storable: BTreeSet<ServiceId>,
    pub(super) strays: BTreeSet<Stray>,
}

/// A change that a mutation may have made before it has purged for it.
#[derive(Clone)]
struct ListChange {
    ty: TypeId,
    before: Basis,
    after: Basis,
    running: WritesSoFar,
}

/// How one service's answers to different callers compare.
#[derive(Clone, Default)]
pub(super) struct Callers {
    pub(super) compared: u64,
    pub(super) same: u64,
    pub(super) fields: BTreeMap<FieldRef, FieldTally>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct FieldTally {
    pub(super) compared: u64,
    pub(super) differed: u64,
    /// Whether it did so once when no write could be the reason.
    pub(super) differed_at_rest: bool,
}

impl Evidence {
    pub(super) fn add_reading(&mut self, service: ServiceId, reading: &Reading) {
        self.storable.insert(service);
        self.strays.extend(&reading.outline.strays);
    }

    /// For a part that one caller has got, and another was refused.
    pub(super) fn add_refusal(&mut self, service: ServiceId, reading: &Reading) {
        let callers = self.callers.entry(service).or_default();
        callers.compared += 1;
        for field in reading.outline.top_fields() {
            callers.fields.entry(field).or_default().add(true, true);
        }
    }

    /// For a part that one caller has fetched again after a purge.
    pub(super) fn add_refetch(&mut self, graph: &Graph, hindsight: &Hindsight, before: &Reading, after: &Reading) {
        let differences = after.outline.differences(&before.outline);
        let changed: BTreeSet<TypeId> = differences.iter().flat_map(|&field| graph.listed_by(field)).copied().collect();
        for &ty in &changed {
            let (before, after) = (before.basis.clone(), after.basis.clone());
            self.unblamed.push_back(ListChange { ty, before, after, running: hindsight.writes_so_far() });
        }
        self.blame(hindsight);
        if differences.is_empty() {
            let blows = hindsight.blows(&before.basis, before.basis.start);
            self.add_needless_list_purges(&blows);
            self.add_needless_wide_purges(graph, &blows, &after.outline);
        }
    }

    /// A rule would have saved the miss only if the part was purged for nothing else.
    fn add_needless_list_purges(&mut self, blows: &[Blow]) {
        let of_list = |blow: &Blow| match blow.target {
            Target::Lists(ty) | Target::ListsOfParent(ty) => Some((blow.cause.field()?, ty)),
            Target::Dependents(_) | Target::Other => None,
        };
        for purge in blows.iter().map(of_list).collect::<Option<BTreeSet<_>>>().into_iter().flatten() {
            *self.unchanged_lists.entry(purge).or_default() += 1;
        }
    }

    fn add_needless_wide_purges(&mut self, graph: &Graph, blows: &[Blow], outline: &Outline) {
        let wide_type = |blow: &Blow| match blow.target {
            Target::Lists(ty) | Target::Dependents(ty) => Some(ty),
            Target::ListsOfParent(_) | Target::Other => None,
        };
        let types: BTreeSet<TypeId> = blows.iter().map(wide_type).collect::<Option<_>>().unwrap_or_default();
        for field in outline.fields() {
            let depends_on = graph[field].rule.as_ref().map_or(&[][..], |rule| &rule.depends_on);
            for &ty in types.iter().filter(|ty| graph.listed_by(field).contains(ty) || depends_on.contains(ty)) {
                *self.unchanged_fields.entry((field, ty)).or_default() += 1;
            }
        }
    }

    /// Finds the suspects of each change whose mutations have all purged by now.
    pub(super) fn blame(&mut self, hindsight: &Hindsight) {
        loop {
            let is_crowded = self.unblamed.len() > MOST_UNBLAMED;
            let is_due = |change: &mut ListChange| is_crowded || hindsight.have_ended(change.running);
            let Some(change) = self.unblamed.pop_front_if(is_due) else { return };
            let suspects = change.suspects(hindsight);
            if self.list_changes.len() < MOST_SUSPECT_SETS {
                self.list_changes.insert((change.ty, suspects));
            } else {
                self.list_changes.extend(suspects.into_iter().map(|suspect| (change.ty, [suspect].into())));
            }
        }
    }

    /// Whether a list of `ty` has changed in a way that this mutation alone, or no known changer, accounts for.
    pub(super) fn may_change_lists(&self, mutation: FieldRef, ty: TypeId) -> bool {
        let is_changer = |cause: &Cause| self.list_changes.contains(&(ty, [*cause].into()));
        let mut with_it =
            self.list_changes.iter().filter(|(of, all)| *of == ty && all.contains(&Cause::Field(mutation)));
        with_it.any(|(_, suspects)| suspects.len() == 1 || !suspects.iter().any(is_changer))
    }

    /// For a part that one caller has fetched while another's was still valid.
    pub(super) fn add_callers(&mut self, service: ServiceId, one: &Reading, other: &Reading, is_at_rest: bool) {
        let (callers, differences) =
            (self.callers.entry(service).or_default(), one.outline.differences(&other.outline));
        callers.compared += 1;
        callers.same += u64::from(differences.is_empty());
        for field in one.outline.fields() {
            callers.fields.entry(field).or_default().add(differences.contains(&field), is_at_rest);
        }
    }
}

impl FieldTally {
    fn add(&mut self, differs: bool, is_at_rest: bool) {
        self.compared += 1;
        self.differed += u64::from(differs);
        self.differed_at_rest |= differs && is_at_rest;
    }
}

impl ListChange {
    /// Those that named a node in the list, before or after the change. If none did, all that purged the list.
    fn suspects(&self, hindsight: &Hindsight) -> BTreeSet<Cause> {
        let blows = [&self.before, &self.after].map(|basis| hindsight.blows(basis, self.before.start)).concat();
        let is_close =
            |blow: &&Blow| blow.target == Target::Other && hindsight.habits(blow.cause).named.contains(&self.ty);
        let close: BTreeSet<Cause> = blows.iter().filter(is_close).map(|blow| blow.cause).collect();
        if close.is_empty() { blows.iter().map(|blow| blow.cause).collect() } else { close }
    }
}
