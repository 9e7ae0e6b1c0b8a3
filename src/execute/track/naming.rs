//! Reads which node an object or an id stands for.

use crate::budget::Halt;
use crate::cache::{NodeKey, Parents};
use crate::execute::data::{Found, KeyError, List, Object, Spot, Visitor, Walk, with_key};
use crate::graph::{Graph, IdUse, Provider, TypeId};
use crate::id::{Buffer, key_hash};
use crate::plan::{FieldPlan, JoinInput, Leaf, ObjectPlan, Tracking};

const STEPS_PER_ID: usize = 12;

/// Gives `None` if the plan has no key for the object, or if that is null or broken.
pub(super) fn node_of<'a>(walk: Walk<'_, 'a>, object: Object<'a>) -> Result<Option<NodeKey>, Halt> {
    let Tracking::ByKey(key) = &object.plan.tracking else { return Ok(None) };
    node_by(walk, object, key)
}

/// The node that these fields of the object are the key of, unless that is null or broken.
pub(super) fn node_by<'a>(walk: Walk<'_, 'a>, object: Object<'a>, key: &[JoinInput]) -> Result<Option<NodeKey>, Halt> {
    match with_key(walk, object, key.iter().map(|input| input.field), key_hash) {
        Ok(hash) => Ok(Some((object.plan.ty, hash))),
        Err(KeyError::Halted(halt)) => Err(halt),
        Err(_) => Ok(None),
    }
}

/// The node that an id names, if it can be told.
pub(super) fn node_named(walk: Walk<'_, '_>, spot: Spot<'_>, usage: IdUse) -> Result<Option<NodeKey>, Halt> {
    let (graph, mut buffer) = (walk.data.graph(), Buffer::new());
    let Some(id) = walk.tape().content(spot.value) else { return Ok(None) };
    walk.budget.spend(STEPS_PER_ID + id.len() / 4)?;
    if let Some(node) = graph.read_service_id(spot.provider, usage, &id, &mut buffer) {
        return Ok(Some((node.ty, key_hash(node.key))));
    }
    // An id that the gateway does not respell is its own key.
    let (IdUse::Untyped, Provider::Service(service)) = (usage, spot.provider) else { return Ok(None) };
    let ty = graph.type_in_opaque_id(service, &id).filter(|&ty| graph[ty].only_key(service).is_some());
    Ok(ty.map(|ty| (ty, key_hash(&id))))
}

/// The object's type and, for an interface object, each that it may be.
pub(super) fn types_of<'g>(graph: &'g Graph, object: &ObjectPlan) -> impl Iterator<Item = TypeId> + 'g {
    graph[object.ty].possible.iter().copied().chain([object.ty])
}

/// Notes whose a node is, by each reference that the plan selected of it.
pub(super) fn add_parents<'a>(
    walk: Walk<'_, 'a>,
    object: Object<'a>,
    node: NodeKey,
    parents: &mut Parents,
) -> Result<(), Halt> {
    for &(relation, field) in &object.plan.references {
        let mut reader = ParentReader(None);
        walk.fields(&mut reader, object, &[field])?;
        parents.extend(reader.0.map(|parent| ((node, relation), parent)));
    }
    Ok(())
}

struct ParentReader(Option<NodeKey>);

impl<'a> Visitor<'a> for ParentReader {
    type Stop = Halt;

    fn field(&mut self, walk: Walk<'_, 'a>, _: Object<'a>, field: &'a FieldPlan, found: Found) -> Result<(), Halt> {
        let Found::Value(value, provider) = found else { return Ok(()) };
        walk.value(self, Spot::new(field, value, provider))
    }

    fn object(&mut self, walk: Walk<'_, 'a>, _: Spot<'a>, object: Object<'a>) -> Result<(), Halt> {
        self.0 = node_of(walk, object)?;
        Ok(())
    }

    fn list(&mut self, _: Walk<'_, 'a>, _: Spot<'a>, _: List<'a>) -> Result<(), Halt> {
        Ok(())
    }

    fn leaf(&mut self, walk: Walk<'_, 'a>, spot: Spot<'a>, leaf: Leaf) -> Result<(), Halt> {
        self.0 = node_named(walk, spot, leaf.refers_to.map_or(leaf.id, IdUse::Reference))?;
        Ok(())
    }
}
