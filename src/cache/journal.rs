//! Remembers what purged each tag lately, for the graph that serves. It exists only while something asks.

use std::collections::BTreeSet;

use apollo_compiler::ast::OperationType;
use foldhash::HashMap;
use parking_lot::Mutex;
use smallvec::SmallVec;

use super::tags::{Purge, REQUEST, Tag, Target, wide_targets};
use crate::graph::{FieldRef, Graph, TypeId};

/// It remembers this many tags at least, and twice as many at most.
const TAGS_REMEMBERED: usize = 32_768;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Cause {
    /// A mutation or a subscription.
    Field(FieldRef),
    /// The purge route.
    Request,
    /// Such as a gap in the Redis stream, or a mutation on an instance of an older version.
    Unnamed,
}

/// A cause's latest purge of one tag.
#[derive(Clone, Copy)]
pub(crate) struct Blow {
    pub(crate) cause: Cause,
    pub(crate) target: Target,
    tick: u64,
}

pub(super) struct Journal {
    targets: HashMap<Tag, Target>,
    causes: HashMap<String, Cause>,
    pages: Mutex<Pages>,
}

type Blows = SmallVec<[Blow; 2]>;

#[derive(Default)]
struct Pages {
    newer: HashMap<Tag, Blows>,
    older: HashMap<Tag, Blows>,
    total: Blows,
    habits: HashMap<Cause, Habits>,
}

/// What a cause has purged, over all its purges.
#[derive(Clone, Default)]
pub(crate) struct Habits {
    /// The types of the nodes that it named or could have made.
    pub(crate) named: BTreeSet<TypeId>,
    /// The types whose lists it purged.
    pub(crate) listed: BTreeSet<TypeId>,
    last_tick: u64,
}

impl Cause {
    pub(crate) fn field(self) -> Option<FieldRef> {
        match self {
            Self::Field(field) => Some(field),
            Self::Request | Self::Unnamed => None,
        }
    }
}

impl Journal {
    pub(super) fn new(graph: &Graph) -> Self {
        let roots = [OperationType::Mutation, OperationType::Subscription].map(|kind| graph.root(kind));
        let fields = roots.into_iter().flatten().flat_map(|root| graph.fields_of(root));
        let causes = fields.map(|field| (graph.coordinate(field), Cause::Field(field)));
        Self {
            targets: wide_targets(graph).collect(),
            causes: causes.chain([(REQUEST.to_owned(), Cause::Request)]).collect(),
            pages: Mutex::default(),
        }
    }

    pub(super) fn record(&self, purge: &Purge, tags: impl Iterator<Item = Tag>, tick: u64) {
        let cause = purge.cause.as_ref().and_then(|name| self.causes.get(name)).copied().unwrap_or(Cause::Unnamed);
        let narrowed: HashMap<Tag, Tag> = purge.narrowed.iter().copied().collect();
        let Pages { newer, older, total, habits } = &mut *self.pages.lock();
        let habits = habits.entry(cause).or_default();
        habits.last_tick = tick;
        if purge.is_total {
            add(total, Blow { cause, target: Target::Other, tick });
        }
        for tag in tags {
            let target = match narrowed.get(&tag).and_then(|wide| self.targets.get(wide)) {
                Some(&Target::Lists(ty)) => Target::ListsOfParent(ty),
                _ => self.targets.get(&tag).copied().unwrap_or(Target::Other),
            };
            match target {
                Target::Lists(ty) => drop(habits.listed.insert(ty)),
                Target::Dependents(ty) => drop(habits.named.insert(ty)),
                Target::ListsOfParent(_) | Target::Other => {}
            }
            if newer.len() >= TAGS_REMEMBERED {
                *older = std::mem::take(newer);
            }
            add(newer.entry(tag).or_default(), Blow { cause, target, tick });
        }
    }

    /// The purges of `tags` after `tick`, the earliest first.
    pub(super) fn blows(&self, tags: &[Tag], tick: u64) -> Vec<Blow> {
        let pages = self.pages.lock();
        let of_tags = tags.iter().flat_map(|tag| [pages.newer.get(tag), pages.older.get(tag)]).flatten().flatten();
        let mut blows: Vec<Blow> = of_tags.chain(&pages.total).filter(|blow| blow.tick > tick).copied().collect();
        blows.sort_by_key(|blow| blow.tick);
        blows
    }

    pub(super) fn causes_after(&self, tick: u64) -> Vec<Cause> {
        self.pages.lock().habits.iter().filter(|(_, habits)| habits.last_tick > tick).map(|(cause, _)| *cause).collect()
    }

    pub(super) fn habits(&self, cause: Cause) -> Habits {
        self.pages.lock().habits.get(&cause).cloned().unwrap_or_default()
    }
}

fn add(blows: &mut Blows, blow: Blow) {
    blows.retain(|known| known.cause != blow.cause);
    blows.push(blow);
}
