//! Follows a part down to the objects that need joins.

use smallvec::SmallVec;

use crate::budget::Halt;
use crate::execute::data::{Found, List, Object, Spot, Visitor, Walk};
use crate::json::Ref;
use crate::plan::{FieldPlan, Lane, ObjectId, PartId};

/// An object that needs a record.
pub(super) struct Discovery {
    pub(super) object: ObjectId,
    pub(super) own: Ref,
    /// Its given parts, if it has several. A service that did not return the object has none.
    pub(super) parts: Peers,
    pub(super) lane: Lane,
}

/// A value in each service that returns it.
type Peers = SmallVec<[Option<Ref>; 2]>;

struct Discoverer<'d> {
    found: &'d mut Vec<Discovery>,
    lane: Lane,
    /// For the value being visited. Empty if only one service returns it.
    peers: Peers,
}

/// Adds what is below `part` to `found`. If another object shares the part and has followed it, all that is left are
/// the fields that also draw on other parts.
pub(super) fn discover<'a>(
    walk: Walk<'_, 'a>,
    object: Object<'a>,
    part: PartId,
    lane: Lane,
    is_followed: bool,
    found: &mut Vec<Discovery>,
) -> Result<(), Halt> {
    let (mut discoverer, fields) = (Discoverer { found, lane, peers: Peers::new() }, &object.plan.parts[part].descend);
    if !is_followed {
        return walk.fields(&mut discoverer, object, fields);
    }
    walk.budget.spend(fields.len())?;
    let mut merged = fields.iter().filter(|&&field| object.plan.fields[field].reads().len() > 1);
    merged.try_for_each(|&field| walk.fields(&mut discoverer, object, &[field]))
}

impl<'a> Discoverer<'_> {
    fn value_in(&mut self, walk: Walk<'_, 'a>, spot: Spot<'a>, lane: Lane) -> Result<(), Halt> {
        let outer = std::mem::replace(&mut self.lane, lane);
        walk.value(self, spot)?;
        self.lane = outer;
        Ok(())
    }
}

impl<'a> Visitor<'a> for Discoverer<'_> {
    type Stop = Halt;

    fn field(
        &mut self,
        walk: Walk<'_, 'a>,
        object: Object<'a>,
        field: &'a FieldPlan,
        found: Found,
    ) -> Result<(), Halt> {
        let Found::Value(value, provider) = found else { return Ok(()) };
        self.peers.clear();
        if field.reads().len() > 1 {
            for read in field.reads() {
                self.peers.push(match walk.read(object, read)? {
                    Found::Value(value, _) | Found::Lost(value) => Some(value),
                    _ => None,
                });
            }
        }
        self.value_in(walk, Spot::new(field, value, provider), field.lane.within(self.lane))
    }

    fn list(&mut self, walk: Walk<'_, 'a>, _: Spot<'a>, mut list: List<'a>) -> Result<(), Halt> {
        let tape = walk.tape();
        let mut peers: SmallVec<[_; 2]> =
            self.peers.iter().map(|peer| peer.map(|list| (list, tape.walk(list)))).collect();
        loop {
            let (item, lane) = match (list.next_initial(walk), list.stream()) {
                (Some(item), _) => (Some(item), self.lane),
                (None, Some(stream)) => (list.next(walk), stream.lane),
                (None, None) => (None, self.lane),
            };
            let Some(item) = item else { return Ok(()) };
            self.peers.clear();
            for peer in &mut peers {
                self.peers.push(match peer {
                    // A list that is null stands for each of its items, with its errors.
                    Some((list, _)) if tape.is_null(*list) => Some(*list),
                    Some((_, items)) => items.next(tape),
                    None => None,
                });
            }
            self.value_in(walk, item, lane)?;
        }
    }

    fn object(&mut self, walk: Walk<'_, 'a>, spot: Spot<'a>, object: Object<'a>) -> Result<(), Halt> {
        const STEPS_PER_PART: usize = 8;
        if object.record.is_some() {
            return Ok(());
        }
        if object.plan.has_one_part() {
            return walk.fields(self, object, &object.plan.parts.raw[0].descend);
        }
        self.found.push(Discovery { object: object.id, own: spot.value, parts: self.peers.clone(), lane: self.lane });
        walk.budget.spend(object.plan.parts.len() * STEPS_PER_PART)
    }
}
