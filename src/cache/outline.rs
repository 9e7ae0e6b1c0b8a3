//! A digest of each field of a response or a part. It tells where two differ, and holds none of their values.

use crate::graph::FieldRef;

/// One for each path of fields, whatever the lists on the way hold.
#[derive(Clone, Copy)]
pub(crate) struct Mark {
    /// Stands for the coordinates of the fields that lead here.
    pub(crate) path: u64,
    /// The path of the field around it.
    pub(crate) within: u64,
    pub(crate) field: FieldRef,
    /// Of the field's values with their places. An object counts by its type and key, and its fields have own marks.
    pub(crate) digest: u64,
}

/// Under `field` stood a child whose `reference` names another parent. So a `by` of the two would be untrue.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Stray {
    pub(crate) field: FieldRef,
    pub(crate) reference: FieldRef,
}

pub(crate) struct Outline {
    /// Sorted by path.
    marks: Box<[Mark]>,
    pub(crate) strays: Box<[Stray]>,
}

impl Outline {
    pub(crate) fn new(mut marks: Vec<Mark>, strays: Vec<Stray>) -> Self {
        marks.sort_unstable_by_key(|mark| mark.path);
        Self { marks: marks.into(), strays: strays.into() }
    }

    /// The fields that are within no other, each once.
    pub(crate) fn top_fields(&self) -> Vec<FieldRef> {
        distinct(self.marks.iter().filter(|mark| self.find(mark.within).is_none()))
    }

    /// Each once.
    pub(crate) fn fields(&self) -> Vec<FieldRef> {
        distinct(self.marks.iter())
    }

    /// The outermost fields that differ, each once. What is below them differs only in consequence.
    pub(crate) fn differences(&self, other: &Self) -> Vec<FieldRef> {
        let differs = |mark: &Mark| other.find(mark.path).is_some_and(|theirs| theirs.digest != mark.digest);
        let is_outermost = |mark: &Mark| {
            std::iter::successors(self.find(mark.within), |outer| self.find(outer.within)).all(|outer| !differs(outer))
        };
        distinct(self.marks.iter().filter(|mark| differs(mark) && is_outermost(mark)))
    }

    pub(crate) fn weight(&self) -> usize {
        size_of_val(&*self.marks)
    }

    fn find(&self, path: u64) -> Option<&Mark> {
        self.marks.binary_search_by_key(&path, |mark| mark.path).ok().map(|found| &self.marks[found])
    }
}

fn distinct<'m>(marks: impl Iterator<Item = &'m Mark>) -> Vec<FieldRef> {
    let mut fields: Vec<FieldRef> = marks.map(|mark| mark.field).collect();
    fields.sort_unstable();
    fields.dedup();
    fields
}
