//! The one traversal of plan and tape.
//!
//! A walk finds each field's value, says what it is by the plan, and charges the budget for both. What to do there, and
//! whether to go further down, is up to a [`Visitor`]. One row can stand at many places in a response, so no walk is
//! bounded by the size of the answers.

use super::records::{Data, Found, Object};
use crate::budget::{Budget, Halt, steps_for_bytes};
use crate::graph::Provider;
use crate::json::{Cursor, Items, JsonKind, Ref, Tape};
use crate::plan::{FieldId, FieldPlan, Leaf, Read, Source, Stream, Wrapping};

const STEPS_PER_FIELD: usize = 3;
const STEPS_PER_VALUE: usize = 3;
/// Objects seldom have more parts than this. If one does, some share a cursor, and their keys take longer to find.
const CURSORS: usize = 4;

#[derive(Clone, Copy)]
pub(crate) struct Walk<'w, 'a> {
    pub(crate) data: &'w Data<'a>,
    pub(crate) budget: &'a Budget,
    /// Relay drops a streamed item that is null, so for Relay those count among a list's initial items.
    pub(crate) streams_nulls: bool,
}

/// A value on the tape, and what the plan expects there.
#[derive(Clone, Copy)]
pub(crate) struct Spot<'a> {
    pub(crate) value: Ref,
    pub(crate) provider: Provider,
    pub(crate) field: &'a FieldPlan,
    /// What is left of the field's lists and non-nulls at this depth.
    pub(crate) wrapping: Wrapping,
}

/// The items of a list that are still to be visited.
#[derive(Clone, Copy)]
pub(crate) struct List<'a> {
    items: Items,
    /// Like each item's, but for the value.
    spot: Spot<'a>,
    /// The position of the next item.
    pub(crate) index: usize,
    /// If the list is streamed, how many items come with its parent.
    initial_count: Option<usize>,
}

pub(crate) trait Visitor<'a>: Sized {
    type Stop: From<Halt>;

    fn field(
        &mut self,
        walk: Walk<'_, 'a>,
        object: Object<'a>,
        field: &'a FieldPlan,
        found: Found,
    ) -> Result<(), Self::Stop>;

    fn object(&mut self, walk: Walk<'_, 'a>, spot: Spot<'a>, object: Object<'a>) -> Result<(), Self::Stop>;

    fn list(&mut self, walk: Walk<'_, 'a>, spot: Spot<'a>, list: List<'a>) -> Result<(), Self::Stop>;

    fn leaf(&mut self, _: Walk<'_, 'a>, _: Spot<'a>, _: Leaf) -> Result<(), Self::Stop> {
        Ok(())
    }

    fn null(&mut self, _: Walk<'_, 'a>, _: Spot<'a>) -> Result<(), Self::Stop> {
        Ok(())
    }

    /// A value that cannot be of the field's type.
    fn misfit(&mut self, _: Walk<'_, 'a>, _: Spot<'a>) -> Result<(), Self::Stop> {
        Ok(())
    }
}

impl<'a> Spot<'a> {
    /// The whole value of a field.
    #[inline]
    pub(crate) fn new(field: &'a FieldPlan, value: Ref, provider: Provider) -> Self {
        Self { value, provider, field, wrapping: field.wrapping }
    }
}

impl<'a> List<'a> {
    #[inline]
    pub(crate) fn peek(&self) -> Option<Spot<'a>> {
        Some(Spot { value: self.items.peek()?, ..self.spot })
    }

    #[inline]
    pub(crate) fn next(&mut self, walk: Walk<'_, 'a>) -> Option<Spot<'a>> {
        let value = self.items.next(walk.data.tape())?;
        self.index += 1;
        Some(Spot { value, ..self.spot })
    }

    /// Like [`Self::next`], up to the first item that is streamed.
    #[inline]
    pub(crate) fn next_initial(&mut self, walk: Walk<'_, 'a>) -> Option<Spot<'a>> {
        if self.initial_count.is_some_and(|count| self.index >= count) { None } else { self.next(walk) }
    }

    /// The list's `@stream`, if that takes effect.
    pub(crate) fn stream(&self) -> Option<&'a Stream> {
        self.initial_count.and(self.spot.field.stream.as_deref())
    }
}

impl<'w, 'a> Walk<'w, 'a> {
    #[inline]
    pub(crate) fn tape(self) -> &'w Tape {
        self.data.tape()
    }

    #[inline]
    pub(crate) fn fields<V: Visitor<'a>>(
        self,
        visitor: &mut V,
        object: Object<'a>,
        fields: &[FieldId],
    ) -> Result<(), V::Stop> {
        let mut cursors = [Cursor::default(); CURSORS];
        for &id in fields {
            let field = &object.plan.fields[id];
            let found = self.find_near(object, field, &mut cursors)?;
            visitor.field(self, object, field, found)?;
        }
        Ok(())
    }

    /// Visits the fields that one service's JSON holds of an object, whether or not the client sees them.
    pub(crate) fn fields_in<V: Visitor<'a>>(
        self,
        visitor: &mut V,
        object: Object<'a>,
        json: Ref,
        is_there: impl Fn(&Read) -> bool,
    ) -> Result<(), V::Stop> {
        let mut cursor = Cursor::default();
        self.budget.spend(object.plan.fields.len())?;
        for field in &object.plan.fields {
            if let Some(read) = field.reads().iter().find(|read| is_there(read)) {
                let found = self.data.read_in(json, read, &mut cursor);
                self.pay_to_read(read, &mut cursor)?;
                visitor.field(self, object, field, found)?;
            }
        }
        Ok(())
    }

    #[inline]
    pub(crate) fn value<V: Visitor<'a>>(self, visitor: &mut V, spot: Spot<'a>) -> Result<(), V::Stop> {
        self.budget.spend(STEPS_PER_VALUE)?;
        match (self.tape().kind(spot.value), spot.wrapping.item(), &spot.field.source) {
            (JsonKind::Null, ..) => visitor.null(self, spot),
            (JsonKind::List, Some(wrapping), _) => {
                let (items, initial_count) = (self.tape().walk(spot.value), self.initial_count(spot)?);
                visitor.list(self, spot, List { items, spot: Spot { wrapping, ..spot }, index: 0, initial_count })
            }
            (_, None, Source::Leaf(_, leaf)) => visitor.leaf(self, spot, *leaf),
            (JsonKind::Object, None, Source::Composite(_, shape)) => {
                match self.data.open(&self.data.plan().shapes[*shape], spot.value, spot.provider) {
                    Some(object) => visitor.object(self, spot, object),
                    None => visitor.misfit(self, spot),
                }
            }
            _ => visitor.misfit(self, spot),
        }
    }

    /// Visits all the items that are left of a list.
    pub(crate) fn items<V: Visitor<'a>>(self, visitor: &mut V, mut list: List<'a>) -> Result<(), V::Stop> {
        while let Some(item) = list.next(self) {
            self.value(visitor, item)?;
        }
        Ok(())
    }

    /// Finds a single field.
    #[inline]
    pub(crate) fn find(self, object: Object<'a>, field: &FieldPlan) -> Result<Found, Halt> {
        self.find_near(object, field, &mut Default::default())
    }

    /// Finds a field in one of the parts that have it.
    #[inline(never)]
    pub(crate) fn read(self, object: Object<'a>, read: &Read) -> Result<Found, Halt> {
        self.read_near(object, read, &mut Default::default())
    }

    #[inline(always)]
    fn read_near(self, object: Object<'a>, read: &Read, cursors: &mut [Cursor; CURSORS]) -> Result<Found, Halt> {
        let cursor = &mut cursors[read.part.index() % CURSORS];
        let found = match self.data.part(object, read.part) {
            Some(part) => self.data.read_in(part, read, cursor),
            None => Found::Pending,
        };
        self.pay_to_read(read, cursor)?;
        Ok(found)
    }

    #[inline]
    fn pay_to_read(self, read: &Read, cursor: &mut Cursor) -> Result<(), Halt> {
        let steps_per_key = 1 + steps_for_bytes(read.alias.as_ref().map_or(0, |alias| alias.len()) * 4);
        self.budget.spend(STEPS_PER_FIELD + steps_per_key * (1 + std::mem::take(&mut cursor.skipped) as usize / 2))
    }

    #[inline(always)]
    fn find_near(self, object: Object<'a>, field: &FieldPlan, cursors: &mut [Cursor; CURSORS]) -> Result<Found, Halt> {
        match field.reads() {
            [read] => self.read_near(object, read, cursors),
            [] => self.budget.spend(STEPS_PER_FIELD + steps_for_bytes(field.key.len())).map(|()| Found::Computed),
            reads => self.find_leader(object, reads, cursors),
        }
    }

    /// Of a field that several services return, the first value that is not null leads the others.
    #[inline(never)]
    fn find_leader(self, object: Object<'a>, reads: &[Read], cursors: &mut [Cursor; CURSORS]) -> Result<Found, Halt> {
        let rank = |found: Found| match found {
            Found::Pending => 0,
            Found::Value(value, _) if !self.tape().is_null(value) => 1,
            Found::Value(value, _) | Found::Lost(value) if self.tape().is_marked(value) => 2,
            _ => 3,
        };
        let mut leader = None;
        for read in reads {
            let found = self.read_near(object, read, cursors)?;
            if leader.is_none_or(|leader| rank(found) < rank(leader)) {
                leader = Some(found);
            }
        }
        Ok(leader.unwrap_or(Found::Computed))
    }

    #[inline]
    fn initial_count(self, list: Spot<'a>) -> Result<Option<usize>, Halt> {
        // Only the outermost of nested lists is streamed.
        let (Some(stream), true) = (&list.field.stream, list.wrapping == list.field.wrapping) else { return Ok(None) };
        let mut count = stream.initial_count;
        if !self.streams_nulls {
            for (index, item) in self.tape().items(list.value).enumerate() {
                self.budget.spend(1)?;
                if self.tape().is_null(item) {
                    count = count.max(index + 1);
                }
            }
        }
        Ok(Some(count))
    }
}
