//! The format `incrementalSpec=v0.2`: each fragment and list is announced as pending and later completed, and a field is
//! delivered only once.
//!
//! A piece is first written whole, as for the other formats. It is then compared with what the client has, and only
//! the difference is sent. All steps are paid before anything here changes, so a piece is safe to repeat.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};

use super::delivered::{Addition, Delivered, Difference};
use super::notices::{EntryIndex, Notices, PendingId, write_values};
use super::output::{Output, Step, write_path};
use super::writer::{Later, LaterKind, Writer, Written};
use crate::budget::{Budget, Halt, Limit};
use crate::execute::data::index_in;
use crate::execute::fetch::Fetcher;
use crate::fault::GatewayError;
use crate::json::{Ref, write_serialized};

const STEPS_PER_PATH_STEP: usize = 20;

/// Something that a payload left out, with the id of a fragment. A list's id goes by the list.
pub(super) struct Due<'a> {
    pub(super) later: Later<'a>,
    pub(super) id: Option<PendingId>,
}

#[derive(Default)]
pub(super) struct Ledger {
    delivered: Delivered,
    next_id: PendingId,
    /// What the payloads so far have announced and not completed.
    open: BTreeSet<PendingId>,
    streams: HashMap<Ref, Stream>,
    /// The path and the message of each error so far.
    reported: HashSet<Vec<u8>>,
}

struct Stream {
    id: PendingId,
    /// Several fragments can select the same list. It is complete when each has gone through its items.
    selections: usize,
}

/// A payload in the making.
#[derive(Default)]
struct Draft {
    notices: Notices,
    /// The fragment that its fields and errors are sent under.
    fragment: Option<PendingId>,
    /// The values that it adds to the response.
    added: HashMap<Ref, Carrier>,
}

#[derive(Clone, Copy)]
struct Carrier {
    entry: EntryIndex,
    /// Whether the entry's data starts at its fragment's own path.
    is_at_fragment: bool,
}

/// A piece as it was written, before it is compared.
struct Whole {
    data: Option<Ref>,
    errors: Vec<Ref>,
}

impl Ledger {
    /// Announces what the first payload, which `output` holds, leaves for later.
    pub(super) fn begin<'a>(
        &mut self,
        later: Vec<Later<'a>>,
        output: &mut Output,
        budget: &Budget,
    ) -> Result<Vec<Due<'a>>, Halt> {
        if later.is_empty() {
            return Ok(Vec::new());
        }
        let whole = self.read(output, &later, budget)?;
        self.delivered.begin_with(whole.data);
        self.note_reported(&whole.errors);
        let (mut draft, mut due) = (Draft::default(), Vec::new());
        for later in later {
            let id = self.announce(&later, &mut draft);
            due.push(Due { later, id });
        }
        self.commit(&draft, output, budget)?;
        Ok(due)
    }

    /// Writes the payload for `due`. Gives what that leaves for later, and whether it met errors.
    pub(super) fn patch<'a>(
        &mut self,
        due: &Due<'a>,
        fetcher: &Fetcher<'a>,
        output: &mut Output,
    ) -> Result<(Vec<Due<'a>>, bool), Halt> {
        let budget = fetcher.context().budget;
        let (written, rest) = write_whole(&due.later, fetcher, output)?;
        let has_errors = output.append_errors();
        budget.spend(steps_for(&due.later))?;
        let whole = self.read(output, &written.later, budget)?;
        let place = self.delivered.at(&due.later.path);
        let mut difference = Difference::default();
        if let (Some(place), Some(data), false) = (place, whole.data, written.is_spoiled) {
            difference = self.difference(&due.later, place, data, budget)?;
        }

        let has_failed = written.is_spoiled || (difference.nulls_what_was_sent && has_errors);
        let (mut draft, mut next) = (Draft { fragment: due.id, ..Draft::default() }, Vec::new());
        if has_failed {
            self.fail(&due.later, place, written.is_spoiled, &whole.errors, &mut draft);
        } else {
            difference.additions.into_iter().for_each(|addition| self.add(addition, &mut draft));
            self.add_errors(&whole.errors, &mut draft);
            for later in written.later {
                next.extend(self.put_off(later, &mut draft));
                budget.check(Limit::Response, output.spent + draft.notices.size())?;
            }
        }
        match (rest, place) {
            (Some(rest), _) if !written.is_spoiled => next.push(Due { later: rest, id: None }),
            (_, Some(list)) => self.end_selection(list, &mut draft),
            _ => {}
        }
        if let Some(id) = draft.fragment {
            draft.notices.complete(id, None);
        }

        let whole_size = output.json.len();
        output.json.truncate(1);
        self.commit(&draft, output, budget)?;
        // The tape keeps what was left out, so that counts too.
        output.spent += whole_size.saturating_sub(output.json.len());
        Ok((next, has_errors))
    }

    /// The start of a last payload, in which all that is pending fails with `fault`.
    pub(super) fn fail_all(&self, fault: &GatewayError) -> Vec<u8> {
        let (mut notices, mut errors, mut json) = (Notices::default(), Vec::new(), b"{".to_vec());
        write_serialized(&mut errors, &[fault]);
        if self.open.is_empty() {
            notices.announce(self.next_id, &[], None);
            notices.complete(self.next_id, Some(&errors));
        }
        self.open.iter().for_each(|&id| notices.complete(id, Some(&errors)));
        notices.write(self.delivered.tape(), &mut json);
        json
    }

    fn read(&mut self, output: &Output, later: &[Later<'_>], budget: &Budget) -> Result<Whole, Halt> {
        later.iter().try_for_each(|later| budget.spend(steps_for(later)))?;
        let payload = self.delivered.read(&output.json, budget)?;
        let tape = self.delivered.tape();
        let errors = tape.get(payload, "errors").into_iter().flat_map(|errors| tape.items(errors)).collect();
        Ok(Whole { data: tape.get(payload, "data"), errors })
    }

    /// `place` is the fragment's object or the item's list.
    fn difference(&mut self, due: &Later<'_>, place: Ref, data: Ref, budget: &Budget) -> Result<Difference, Halt> {
        let (mut difference, mut sub_path) = (Difference::default(), Vec::new());
        let mut sent = place;
        if let LaterKind::Items(list) = due.kind {
            let Some(&item) = self.delivered.items_of(place).get(list.index) else {
                difference.additions.push(Addition::Items { list: place, items: vec![data] });
                return Ok(difference);
            };
            // Another selection has delivered the item, so these fields go under a fragment at the root.
            let mut path = Vec::new();
            write_path(&[&due.path[..], &[Step::Index(list.index)]].concat(), &mut path);
            (sent, sub_path) = (item, path[1..path.len() - 1].to_vec());
        }
        self.delivered.compare(sent, data, &mut sub_path, &mut difference, budget)?;
        Ok(difference)
    }

    fn add(&mut self, addition: Addition, draft: &mut Draft) {
        match addition {
            Addition::Fields { object, sub_path, members } => {
                let id = self.fragment_of(draft);
                let entry = draft.notices.add_fields(id, &sub_path, self.delivered.tape(), &members);
                let carrier = Carrier { entry, is_at_fragment: sub_path.is_empty() };
                draft.added.extend(members.iter().map(|member| (member.value, carrier)));
                self.delivered.add_fields(object, &members);
            }
            Addition::Items { list, items } => {
                // A list that is complete, or has failed, takes no more.
                let Some(stream) = self.streams.get(&list) else { return };
                let entry = draft.notices.add_items(stream.id, self.delivered.tape(), &items);
                draft.added.extend(items.iter().map(|&item| (item, Carrier { entry, is_at_fragment: false })));
                self.delivered.items_of(list).extend(items);
            }
        }
    }

    /// A list's payload has no fragment, so it gets one that begins and ends within it if it needs one.
    fn fragment_of(&mut self, draft: &mut Draft) -> PendingId {
        *draft.fragment.get_or_insert_with(|| {
            let id = self.next_id.take();
            draft.notices.announce(id, &[], None);
            id
        })
    }

    /// Each error goes with the data that it is about. One about earlier data is left out only if the client has it.
    fn add_errors(&mut self, errors: &[Ref], draft: &mut Draft) {
        for &error in errors {
            let entry = match self.carrier_of_error(error, draft) {
                Some(carrier) => carrier.entry,
                None if self.reported.contains(&self.identity_of(error)) => continue,
                None => draft.notices.first_entry().unwrap_or_else(|| {
                    let id = self.fragment_of(draft);
                    draft.notices.add_fields(id, b"", self.delivered.tape(), &[])
                }),
            };
            draft.notices.add_error(entry, error);
        }
        self.note_reported(errors);
    }

    fn carrier_of_error(&mut self, error: Ref, draft: &Draft) -> Option<Carrier> {
        let tape = self.delivered.tape();
        let steps: Vec<_> = tape
            .items(tape.get(error, "path")?)
            .map(|step| (index_in(tape, step), tape.text(step).unwrap_or_default().into_owned()))
            .collect();
        let path: Vec<_> = steps.iter().map(|(index, key)| index.map_or(Step::Key(key), Step::Index)).collect();
        self.carrier_of(&path, draft)
    }

    /// The entry that brings what is at `path`, unless an earlier payload did.
    fn carrier_of(&mut self, path: &[Step<'_>], draft: &Draft) -> Option<Carrier> {
        self.delivered.along(path).iter().find_map(|value| draft.added.get(value)).copied()
    }

    fn identity_of(&self, error: Ref) -> Vec<u8> {
        let (tape, mut identity) = (self.delivered.tape(), Vec::new());
        for value in ["path", "message"].into_iter().filter_map(|key| tape.get(error, key)) {
            tape.write(value, &mut identity);
        }
        identity
    }

    fn note_reported(&mut self, errors: &[Ref]) {
        for &error in errors {
            self.reported.insert(self.identity_of(error));
        }
    }

    /// A null has reached what the client already has. A fragment then delivers nothing, and a list ends if it cannot
    /// hold the null.
    fn fail(&mut self, due: &Later<'_>, place: Option<Ref>, is_spoiled: bool, errors: &[Ref], draft: &mut Draft) {
        let failed = match (due.kind, place) {
            (LaterKind::Items(_), Some(list)) if is_spoiled => self.streams.remove(&list).map(|stream| stream.id),
            _ => draft.fragment.take(),
        };
        let Some(id) = failed else { return self.add_errors(errors, draft) };
        let mut json = Vec::new();
        write_values(self.delivered.tape(), errors, &mut json);
        draft.notices.complete(id, Some(&json));
        self.note_reported(errors);
    }

    /// Gives the id if it is a fragment's.
    fn announce(&mut self, later: &Later<'_>, draft: &mut Draft) -> Option<PendingId> {
        let id = self.next_id.take();
        draft.notices.announce(id, &later.path, later.label);
        if matches!(later.kind, LaterKind::Fragment(..)) {
            return Some(id);
        }
        self.streams.extend(self.delivered.at(&later.path).map(|list| (list, Stream { id, selections: 1 })));
        None
    }

    /// Takes on what a patch leaves for later, unless the client has a null there.
    fn put_off<'a>(&mut self, later: Later<'a>, draft: &mut Draft) -> Option<Due<'a>> {
        let place = self.delivered.at(&later.path)?;
        if matches!(later.kind, LaterKind::Fragment(..)) {
            return Some(Due { id: self.announce(&later, draft), later });
        }
        if let Some(carrier) = self.carrier_of(&later.path, draft) {
            self.announce(&later, draft);
            if !carrier.is_at_fragment {
                self.repeat_start_of_list(&later.path, place, draft);
            }
        } else if let Some(stream) = self.streams.get_mut(&place) {
            stream.selections += 1;
        }
        Some(Due { later, id: None })
    }

    /// Apollo Client learns where a list's further items go only from data that starts at a fragment's own path. It
    /// loses those of a list inside an item or under a `subPath`, unless the start of that list also comes this way.
    fn repeat_start_of_list(&mut self, path: &[Step<'_>], list: Ref, draft: &mut Draft) {
        let Some((Step::Key(key), parent)) = path.split_last() else { return };
        let id = self.next_id.take();
        draft.notices.announce(id, parent, None);
        draft.notices.add_field(id, key, self.delivered.tape(), list);
        draft.notices.complete(id, None);
    }

    fn end_selection(&mut self, list: Ref, draft: &mut Draft) {
        let Some(stream) = self.streams.get_mut(&list) else { return };
        stream.selections -= 1;
        if stream.selections == 0 {
            draft.notices.complete(stream.id, None);
            self.streams.remove(&list);
        }
    }

    /// Only a payload that fits is sent, so only then does it change what the client waits for.
    fn commit(&mut self, draft: &Draft, output: &mut Output, budget: &Budget) -> Result<(), Halt> {
        draft.notices.write(self.delivered.tape(), &mut output.json);
        output.check_size(budget)?;
        self.open.extend(&draft.notices.announced);
        for id in &draft.notices.ended {
            self.open.remove(id);
        }
        Ok(())
    }
}

/// What it takes to find the place of something that is put off, and to announce it.
fn steps_for(later: &Later<'_>) -> usize {
    let bytes = |step: &Step<'_>| if let Step::Key(key) = step { key.len() } else { 0 };
    later.path.iter().map(|step| STEPS_PER_PATH_STEP + bytes(step)).sum::<usize>() + later.label.map_or(0, str::len)
}

/// Writes a fragment, or a list's next item, as the `data` of an open object. Also gives the rest of that list.
fn write_whole<'a>(
    due: &Later<'a>,
    fetcher: &Fetcher<'a>,
    output: &mut Output,
) -> Result<(Written<'a>, Option<Later<'a>>), Halt> {
    const DATA: &[u8] = b"{\"data\":";
    match due.kind {
        LaterKind::Fragment(object, group) => {
            output.json.extend_from_slice(DATA);
            Ok((Writer::new(fetcher, output, &due.path, false).write_group(object, group)?, None))
        }
        LaterKind::Items(mut list) => {
            let path = [&due.path[..], &[Step::Index(list.index)]].concat();
            let Some(item) = list.next(fetcher.walk()) else {
                output.json.push(b'{');
                return Ok((Written::default(), None));
            };
            output.json.extend_from_slice(DATA);
            let written = Writer::new(fetcher, output, &path, false).write_value(item)?;
            Ok((written, list.peek().map(|_| Later { kind: LaterKind::Items(list), ..due.clone() })))
        }
    }
}
