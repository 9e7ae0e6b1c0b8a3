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

/// Sorted by path.
pub(crate) struct Outline(Box<[Mark]>);

impl Outline {
    pub(crate) fn new(mut marks: Vec<Mark>) -> Self {
        marks.sort_unstable_by_key(|mark| mark.path);
        Self(marks.into())
    }

    /// Each once.
    pub(crate) fn fields(&self) -> Vec<FieldRef> {
        distinct(self.0.iter())
    }

    /// The outermost fields that differ, each once. What is below them differs only in consequence.
    pub(crate) fn differences(&self, other: &Self) -> Vec<FieldRef> {
        let differs = |mark: &Mark| other.find(mark.path).is_some_and(|theirs| theirs.digest != mark.digest);
        let is_outermost = |mark: &Mark| {
            std::iter::successors(self.find(mark.within), |outer| self.find(outer.within)).all(|outer| !differs(outer))
        };
        distinct(self.0.iter().filter(|mark| differs(mark) && is_outermost(mark)))
    }

    pub(crate) fn weight(&self) -> usize {
        size_of_val(&*self.0)
    }

    fn find(&self, path: u64) -> Option<&Mark> {
        self.0.binary_search_by_key(&path, |mark| mark.path).ok().map(|found| &self.0[found])
    }
}

fn distinct<'m>(marks: impl Iterator<Item = &'m Mark>) -> Vec<FieldRef> {
    let mut fields: Vec<FieldRef> = marks.map(|mark| mark.field).collect();
    fields.sort_unstable();
    fields.dedup();
    fields
}
