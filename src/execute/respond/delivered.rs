//! What a client has of a response in pieces so far, and what a further piece would add to it.
//!
//! Each deferred fragment is planned and written by itself, so two pieces can hold the same field. Here they are laid
//! over one another. A place in the response goes by the first value that was delivered for it.

use foldhash::HashMap;

use super::output::Step;
use crate::budget::{Budget, Halt, Limit};
use crate::json::{JsonKind, Ref, Tape, write_integer};

const STEPS_PER_COMPARISON: usize = 20;

#[derive(Default)]
pub(super) struct Delivered {
    tape: Tape,
    root: Option<Ref>,
    /// The members of the objects and lists that have been looked into, with those that later pieces added.
    fields: HashMap<Ref, HashMap<Box<[u8]>, Ref>>,
    items: HashMap<Ref, Vec<Ref>>,
}

/// A key of an object and its value.
#[derive(Clone, Copy)]
pub(super) struct Member {
    pub(super) key: Ref,
    pub(super) value: Ref,
}

pub(super) enum Addition {
    Fields {
        object: Ref,
        /// The way to the object from where the comparison began, as JSON values with commas between them.
        sub_path: Vec<u8>,
        members: Vec<Member>,
    },
    Items {
        list: Ref,
        items: Vec<Ref>,
    },
}

#[derive(Default)]
pub(super) struct Difference {
    pub(super) additions: Vec<Addition>,
    /// Whether the piece has a null where the client has an object or a list, which cannot be taken back.
    pub(super) nulls_what_was_sent: bool,
}

impl Delivered {
    pub(super) fn tape(&self) -> &Tape {
        &self.tape
    }

    /// Parses a payload that lacks its closing brace. Nothing of it counts as delivered yet.
    pub(super) fn read(&mut self, open_json: &[u8], budget: &Budget) -> Result<Ref, Halt> {
        budget.spend(open_json.len())?;
        // The gateway wrote this JSON, so only its size can make it fail.
        self.tape.parse(&[open_json, b"}"], usize::MAX).map_err(|_| Halt::Exceeded(Limit::Response, u32::MAX as usize))
    }

    pub(super) fn begin_with(&mut self, data: Option<Ref>) {
        self.root = data;
    }

    fn fields_of(&mut self, object: Ref) -> &mut HashMap<Box<[u8]>, Ref> {
        let tape = &self.tape;
        let index =
            || tape.entries(object).filter_map(|(key, value)| Some((tape.content(key)?.into(), value))).collect();
        self.fields.entry(object).or_insert_with(index)
    }

    pub(super) fn items_of(&mut self, list: Ref) -> &mut Vec<Ref> {
        self.items.entry(list).or_insert_with(|| self.tape.items(list).collect())
    }

    /// The values on the way to `path`, from the root on, as far as the client has them.
    pub(super) fn along(&mut self, path: &[Step<'_>]) -> Vec<Ref> {
        let mut values = Vec::from_iter(self.root);
        for step in path {
            let next = values.last().and_then(|&parent| match *step {
                Step::Key(key) => self.fields_of(parent).get(key.as_bytes()).copied(),
                Step::Index(index) => self.items_of(parent).get(index).copied(),
            });
            let Some(next) = next else { break };
            values.push(next);
        }
        values
    }

    /// The value at `path`, if the client has one that is not null.
    pub(super) fn at(&mut self, path: &[Step<'_>]) -> Option<Ref> {
        self.along(path).get(path.len()).copied().filter(|&value| !self.tape.is_null(value))
    }

    /// Notes what `new` has that `sent` lacks. It changes nothing, so it is safe to repeat.
    pub(super) fn compare(
        &mut self,
        sent: Ref,
        new: Ref,
        sub_path: &mut Vec<u8>,
        difference: &mut Difference,
        budget: &Budget,
    ) -> Result<(), Halt> {
        budget.spend(STEPS_PER_COMPARISON)?;
        let depth = sub_path.len();
        let separator: &[u8] = if depth == 0 { b"" } else { b"," };
        match (self.tape.kind(sent), self.tape.kind(new)) {
            (JsonKind::Object, JsonKind::Object) => {
                let (mut members, before_inner) = (Vec::new(), difference.additions.len());
                for (key, value) in self.tape.entries(new).collect::<Vec<_>>() {
                    let name = self.tape.content(key).unwrap_or_default().into_owned();
                    let Some(&known) = self.fields_of(sent).get(&name[..]) else {
                        members.push(Member { key, value });
                        continue;
                    };
                    sub_path.extend_from_slice(separator);
                    sub_path.extend_from_slice(self.tape.raw(key));
                    self.compare(known, value, sub_path, difference, budget)?;
                    sub_path.truncate(depth);
                }
                if !members.is_empty() {
                    budget.spend(depth)?;
                    // Outer objects go first. Apollo Client ignores `subPath` as it looks for a streamed list, and would
                    // take an inner list of the same name for it.
                    let addition = Addition::Fields { object: sent, sub_path: sub_path.clone(), members };
                    difference.additions.insert(before_inner, addition);
                }
            }
            (JsonKind::List, JsonKind::List) => {
                let mut items = Vec::new();
                for (index, item) in self.tape.items(new).enumerate().collect::<Vec<_>>() {
                    let Some(&known) = self.items_of(sent).get(index) else {
                        items.push(item);
                        continue;
                    };
                    sub_path.extend_from_slice(separator);
                    write_integer(sub_path, index);
                    self.compare(known, item, sub_path, difference, budget)?;
                    sub_path.truncate(depth);
                }
                if !items.is_empty() {
                    difference.additions.push(Addition::Items { list: sent, items });
                }
            }
            (JsonKind::Object | JsonKind::List, JsonKind::Null) => difference.nulls_what_was_sent = true,
            _ => {}
        }
        Ok(())
    }

    pub(super) fn add_fields(&mut self, object: Ref, members: &[Member]) {
        for member in members {
            let name = self.tape.content(member.key).unwrap_or_default().into();
            self.fields_of(object).insert(name, member.value);
        }
    }
}
