//! Whether all of a piece of the response has arrived, apart from what is deferred or streamed below it.

use super::records::{Admission, Found, Object};
use super::walk::{List, Spot, Visitor, Walk};
use crate::budget::Halt;
use crate::plan::{FieldId, FieldPlan, Source};

struct Settled;

enum Unsettled {
    Pending,
    Halted(Halt),
}

impl From<Halt> for Unsettled {
    fn from(halt: Halt) -> Self {
        Self::Halted(halt)
    }
}

pub(crate) fn are_fields_settled<'a>(walk: Walk<'_, 'a>, object: Object<'a>, fields: &[FieldId]) -> Result<bool, Halt> {
    verdict(walk.fields(&mut Settled, object, fields))
}

pub(crate) fn is_value_settled<'a>(walk: Walk<'_, 'a>, spot: Spot<'a>) -> Result<bool, Halt> {
    verdict(walk.value(&mut Settled, spot))
}

fn verdict(outcome: Result<(), Unsettled>) -> Result<bool, Halt> {
    match outcome {
        Ok(()) => Ok(true),
        Err(Unsettled::Pending) => Ok(false),
        Err(Unsettled::Halted(halt)) => Err(halt),
    }
}

impl<'a> Visitor<'a> for Settled {
    type Stop = Unsettled;

    fn field(
        &mut self,
        walk: Walk<'_, 'a>,
        object: Object<'a>,
        field: &'a FieldPlan,
        found: Found,
    ) -> Result<(), Unsettled> {
        match (found, &field.source) {
            (Found::Pending, _) => Err(Unsettled::Pending),
            (Found::Value(value, provider), Source::Composite(_, shape))
                if walk.data.plan().shapes[*shape].has_joins =>
            {
                walk.value(self, Spot::new(field, value, provider))
            }
            (_, Source::CompoundId(inputs)) => {
                inputs.iter().try_for_each(|input| walk.fields(self, object, &[input.field]))
            }
            _ => Ok(()),
        }
    }

    fn list(&mut self, walk: Walk<'_, 'a>, _: Spot<'a>, mut list: List<'a>) -> Result<(), Unsettled> {
        while let Some(item) = list.next_initial(walk) {
            walk.value(self, item)?;
        }
        Ok(())
    }

    fn object(&mut self, walk: Walk<'_, 'a>, _: Spot<'a>, object: Object<'a>) -> Result<(), Unsettled> {
        let flag = object.record.map(|record| walk.data.settled_flag(record));
        match walk.data.admission(object) {
            Admission::Pending => return Err(Unsettled::Pending),
            Admission::Admitted if !flag.is_some_and(|flag| flag.get()) => {
                walk.fields(self, object, &object.plan.output.fields)?;
            }
            _ => {}
        }
        if let Some(flag) = flag {
            flag.set(true);
        }
        Ok(())
    }
}
