//! The JSON of one payload in the format `incrementalSpec=v0.2`: its `pending`, `incremental` and `completed`.

use super::delivered::Member;
use super::output::{Step, write_path};
use crate::json::{Ref, Tape, start_key, write_comma, write_integer, write_joined, write_key, write_serialized};

/// Names a fragment or a list from its entry in `pending` to that in `completed`.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct PendingId(usize);

/// The position of an entry of `incremental`.
#[derive(Clone, Copy)]
pub(super) struct EntryIndex(usize);

#[derive(Default)]
pub(super) struct Notices {
    pending: Vec<u8>,
    incremental: Vec<Entry>,
    /// The bytes of `incremental`, without errors.
    entries_size: usize,
    completed: Vec<u8>,
    pub(super) announced: Vec<PendingId>,
    pub(super) ended: Vec<PendingId>,
}

struct Entry {
    /// It lacks its closing brace.
    json: Vec<u8>,
    errors: Vec<Ref>,
}

impl PendingId {
    /// Gives this id, and goes on to the next.
    pub(super) fn take(&mut self) -> Self {
        std::mem::replace(self, Self(self.0 + 1))
    }

    fn open_object(self, out: &mut Vec<u8>) {
        out.extend_from_slice(b"{\"id\":\"");
        write_integer(out, self.0);
        out.push(b'"');
    }
}

pub(super) fn write_values(tape: &Tape, values: &[Ref], out: &mut Vec<u8>) {
    write_joined(out, *b"[]", values, |out, &value| tape.write(value, out));
}

impl Notices {
    pub(super) fn announce(&mut self, id: PendingId, path: &[Step<'_>], label: Option<&str>) {
        let out = &mut self.pending;
        write_comma(out, self.announced.len());
        id.open_object(out);
        out.extend_from_slice(b",\"path\":");
        write_path(path, out);
        if let Some(label) = label {
            out.extend_from_slice(b",\"label\":");
            write_serialized(out, label);
        }
        out.push(b'}');
        self.announced.push(id);
    }

    pub(super) fn add_fields(&mut self, id: PendingId, sub_path: &[u8], tape: &Tape, members: &[Member]) -> EntryIndex {
        self.add_entry(id, |out| {
            if !sub_path.is_empty() {
                out.extend_from_slice(&[b",\"subPath\":[", sub_path, b"]"].concat());
            }
            out.extend_from_slice(b",\"data\":");
            write_joined(out, *b"{}", members, |out, member| {
                tape.write(member.key, out);
                out.push(b':');
                tape.write(member.value, out);
            });
        })
    }

    /// Like [`Self::add_fields`], for one field that is known by its name.
    pub(super) fn add_field(&mut self, id: PendingId, key: &str, tape: &Tape, value: Ref) {
        self.add_entry(id, |out| {
            out.extend_from_slice(b",\"data\":{");
            write_key(out, key);
            tape.write(value, out);
            out.push(b'}');
        });
    }

    pub(super) fn add_items(&mut self, id: PendingId, tape: &Tape, items: &[Ref]) -> EntryIndex {
        self.add_entry(id, |out| {
            out.extend_from_slice(b",\"items\":");
            write_values(tape, items, out);
        })
    }

    fn add_entry(&mut self, id: PendingId, write: impl FnOnce(&mut Vec<u8>)) -> EntryIndex {
        let mut json = Vec::new();
        id.open_object(&mut json);
        write(&mut json);
        self.entries_size += json.len();
        self.incremental.push(Entry { json, errors: Vec::new() });
        EntryIndex(self.incremental.len() - 1)
    }

    pub(super) fn first_entry(&self) -> Option<EntryIndex> {
        if self.incremental.is_empty() { None } else { Some(EntryIndex(0)) }
    }

    pub(super) fn add_error(&mut self, entry: EntryIndex, error: Ref) {
        self.incremental[entry.0].errors.push(error);
    }

    /// With `errors`, a JSON list, the fragment or the list has failed.
    pub(super) fn complete(&mut self, id: PendingId, errors: Option<&[u8]>) {
        let out = &mut self.completed;
        write_comma(out, self.ended.len());
        id.open_object(out);
        if let Some(errors) = errors {
            out.extend_from_slice(b",\"errors\":");
            out.extend_from_slice(errors);
        }
        out.push(b'}');
        self.ended.push(id);
    }

    pub(super) fn size(&self) -> usize {
        self.pending.len() + self.entries_size + self.completed.len()
    }

    /// Adds the keys that are not empty to an object that is open.
    pub(super) fn write(&self, tape: &Tape, out: &mut Vec<u8>) {
        let mut incremental = Vec::with_capacity(self.entries_size);
        for (index, entry) in self.incremental.iter().enumerate() {
            write_comma(&mut incremental, index);
            incremental.extend_from_slice(&entry.json);
            if !entry.errors.is_empty() {
                incremental.extend_from_slice(b",\"errors\":");
                write_values(tape, &entry.errors, &mut incremental);
            }
            incremental.push(b'}');
        }
        for (key, list) in [("pending", &self.pending), ("incremental", &incremental), ("completed", &self.completed)] {
            if !list.is_empty() {
                start_key(out, key);
                out.push(b'[');
                out.extend_from_slice(list);
                out.push(b']');
            }
        }
    }
}
