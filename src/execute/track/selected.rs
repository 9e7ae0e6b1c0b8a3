//! What the client selected of a mutation's result or of an event. All of it may have changed.

use foldhash::HashSet;

use super::naming::{add_parents, node_named, node_of, types_of};
use crate::budget::Halt;
use crate::cache::Change;
use crate::execute::data::{Admission, Found, List, Object, RecordId, Spot, Visitor, Walk};
use crate::execute::fetch::Fetcher;
use crate::graph::{IdUse, Nature};
use crate::plan::{FieldId, FieldPlan, Leaf, Source, Tracking};

const STEPS_PER_OBJECT: usize = 12;

struct SelectedNodes<'c> {
    change: &'c mut Change,
    /// A plain object inside a node changes with that node, and says nothing of others of its type.
    is_inside: bool,
    visited: HashSet<RecordId>,
}

pub(super) fn add_selected(fetcher: &Fetcher<'_>, field: FieldId, change: &mut Change) -> Result<(), Halt> {
    let mut selection = SelectedNodes { change, is_inside: false, visited: HashSet::default() };
    fetcher.walk().fields(&mut selection, fetcher.root(), &[field])
}

impl<'a> Visitor<'a> for SelectedNodes<'_> {
    type Stop = Halt;

    fn field(&mut self, walk: Walk<'_, 'a>, _: Object<'a>, field: &'a FieldPlan, found: Found) -> Result<(), Halt> {
        match (found, &field.source) {
            (_, Source::Leaf(_, Leaf { id: IdUse::NotAnId, .. })) => Ok(()),
            (Found::Value(value, provider), _) => walk.value(self, Spot::new(field, value, provider)),
            _ => Ok(()),
        }
    }

    fn object(&mut self, walk: Walk<'_, 'a>, _: Spot<'a>, object: Object<'a>) -> Result<(), Halt> {
        walk.budget.spend(STEPS_PER_OBJECT + walk.data.graph()[object.plan.ty].possible.len())?;
        if walk.data.admission(object) != Admission::Admitted
            || object.record.is_some_and(|record| !self.visited.insert(record))
        {
            return Ok(());
        }
        let (graph, plan) = (walk.data.graph(), object.plan);
        match (node_of(walk, object)?, &plan.tracking) {
            (Some(node), _) => {
                self.change.nodes.insert(node);
                add_parents(walk, object, node, &mut self.change.parents)?;
            }
            (None, Tracking::ByKey(_)) => self.change.whole_types.extend(types_of(graph, plan)),
            (None, Tracking::ByType) => self.change.types.extend(types_of(graph, plan)),
            (None, Tracking::Untracked) => {}
        }
        let (nature, was_inside) = (graph[plan.ty].nature, self.is_inside);
        if nature == Nature::Plain && !was_inside {
            self.change.whole_types.insert(plan.ty);
        }
        self.is_inside |= nature == Nature::Identified;
        // Only a query defers, so these are all its fields.
        walk.fields(self, object, &plan.output.fields)?;
        self.is_inside = was_inside;
        Ok(())
    }

    fn list(&mut self, walk: Walk<'_, 'a>, _: Spot<'a>, list: List<'a>) -> Result<(), Halt> {
        walk.items(self, list)
    }

    fn leaf(&mut self, walk: Walk<'_, 'a>, spot: Spot<'a>, leaf: Leaf) -> Result<(), Halt> {
        self.change.nodes.extend(node_named(walk, spot, leaf.id)?);
        Ok(())
    }
}
