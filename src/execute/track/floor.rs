//! Finds the nodes in a mutation's declared result, up to the first on each path, and notes where it could not.

use foldhash::HashSet;

use super::naming::{add_parents, node_named, node_of, types_of};
use crate::budget::Halt;
use crate::cache::{NodeKey, Parents};
use crate::execute::data::{Found, List, Object, Spot, Visitor, Walk};
use crate::execute::fetch::Fetcher;
use crate::graph::TypeId;
use crate::plan::{DeclaredWrite, FieldId, FieldPlan, Leaf, Outcomes};

const STEPS_PER_TYPE: usize = 12;

#[derive(Default)]
pub(super) struct Floor<'a> {
    pub(super) nodes: HashSet<NodeKey>,
    pub(super) parents: Parents,
    /// For each place that shows no node, the types of which it may hide one. Naming any of those accounts for it.
    pub(super) gaps: HashSet<Vec<TypeId>>,
    /// The fields that were not looked into, and so hide nodes for sure.
    pub(super) unseen: Vec<&'a Outcomes>,
}

struct Finder<'a> {
    floor: Floor<'a>,
    /// What the field being visited can hold.
    expected: &'a Outcomes,
}

pub(super) fn floor_of<'a>(fetcher: &Fetcher<'a>, field: FieldId, write: &'a DeclaredWrite) -> Result<Floor<'a>, Halt> {
    let mut finder = Finder { floor: Floor::default(), expected: &write.outcomes };
    fetcher.walk().fields(&mut finder, fetcher.root(), &[field])?;
    Ok(finder.floor)
}

impl Finder<'_> {
    fn miss(&mut self, walk: Walk<'_, '_>, outcomes: &Outcomes) -> Result<(), Halt> {
        walk.budget.spend(outcomes.identified.len() * STEPS_PER_TYPE)?;
        if outcomes.are_alternatives {
            self.floor.gaps.insert(outcomes.identified.clone());
        } else {
            self.floor.gaps.extend(outcomes.identified.iter().map(|&ty| vec![ty]));
        }
        Ok(())
    }
}

impl<'a> Visitor<'a> for Finder<'a> {
    type Stop = Halt;

    fn field(&mut self, walk: Walk<'_, 'a>, _: Object<'a>, field: &'a FieldPlan, found: Found) -> Result<(), Halt> {
        match found {
            Found::Value(value, provider) => walk.value(self, Spot::new(field, value, provider)),
            _ => self.miss(walk, self.expected),
        }
    }

    fn object(&mut self, walk: Walk<'_, 'a>, _: Spot<'a>, object: Object<'a>) -> Result<(), Halt> {
        let (graph, expected) = (walk.data.graph(), self.expected);
        if let Some(node) = node_of(walk, object)? {
            self.floor.nodes.insert(node);
            return add_parents(walk, object, node, &mut self.floor.parents);
        }
        if graph[object.plan.ty].has_identity() {
            self.floor.gaps.insert(types_of(graph, object.plan).collect());
            return Ok(());
        }
        // An error or a bare "done" that stands where a node could have is no better than a null.
        let lookout = object.plan.lookout.as_deref().filter(|it| !it.witnesses.is_empty() || !it.unseen.is_empty());
        let Some(lookout) = lookout else { return self.miss(walk, expected) };
        walk.budget.spend(lookout.unseen.iter().map(|outcomes| outcomes.identified.len() * STEPS_PER_TYPE).sum())?;
        self.floor.unseen.extend(&lookout.unseen);
        for (field, outcomes) in &lookout.witnesses {
            self.expected = outcomes;
            walk.fields(self, object, &[*field])?;
        }
        self.expected = expected;
        Ok(())
    }

    fn list(&mut self, walk: Walk<'_, 'a>, _: Spot<'a>, list: List<'a>) -> Result<(), Halt> {
        // A service may keep the rows that a caller changed from that caller.
        if list.peek().is_none() { self.miss(walk, self.expected) } else { walk.items(self, list) }
    }

    fn leaf(&mut self, walk: Walk<'_, 'a>, spot: Spot<'a>, leaf: Leaf) -> Result<(), Halt> {
        self.floor.nodes.extend(node_named(walk, spot, leaf.id)?);
        Ok(())
    }

    fn null(&mut self, walk: Walk<'_, 'a>, _: Spot<'a>) -> Result<(), Halt> {
        self.miss(walk, self.expected)
    }

    fn misfit(&mut self, walk: Walk<'_, 'a>, _: Spot<'a>) -> Result<(), Halt> {
        self.miss(walk, self.expected)
    }
}
