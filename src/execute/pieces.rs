//! `@defer` and `@stream`: the response as a first payload and patches, each sent when its data is there.

use std::collections::VecDeque;

use super::errors::{Step, write_path};
use super::state::{Object, RecordId, State};
use super::write::{Path, Progress, Writer, too_large};
use crate::graph::ServiceId;
use crate::json::{Walk, write_serialized};
use crate::plan::{FieldPlan, Group, Wrapping};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Format {
    /// Flat patches, with `extensions.is_final` on the last.
    Relay,
    /// `deferSpec=20220824`: `incremental` and `hasNext`, for Apollo Client and urql.
    August2022,
}

/// Something that a payload left out.
pub(super) struct Later<'a> {
    pub(super) label: Option<&'a str>,
    pub(super) path: Vec<Step<'a>>,
    pub(super) kind: LaterKind<'a>,
}

pub(super) enum LaterKind<'a> {
    Fragment(Object<'a>, &'a Group),
    Items { items: Walk, index: usize, service: ServiceId, field: &'a FieldPlan, wrapping: Wrapping },
}

pub(super) struct Pieces<'a> {
    format: Format,
    /// The root, until the first payload is written.
    root: Option<RecordId>,
    later: VecDeque<Later<'a>>,
    /// How many of `later`, counted from the back, were found not ready since the last answer.
    waiting: usize,
    progress: Progress,
    is_finished: bool,
    pub(super) has_errors: bool,
}

const RELAY_END: &[u8] = b"{\"data\":null,\"extensions\":{\"is_final\":true}}";

impl<'a> Pieces<'a> {
    pub(super) fn new(root: RecordId, format: Format) -> Self {
        Self {
            format,
            root: Some(root),
            later: VecDeque::new(),
            waiting: 0,
            progress: Progress::default(),
            is_finished: false,
            has_errors: false,
        }
    }

    pub(super) fn is_finished(&self) -> bool {
        self.is_finished
    }

    /// The next payload that is ready. Once the execution `is_idle`, all are.
    pub(super) fn next(&mut self, state: &State<'a>, is_idle: bool) -> Option<Vec<u8>> {
        self.progress.met_placeholder = false;
        let mut errors_aside = Vec::new();
        if let Some(root) = self.root {
            let object = state.object_of(root);
            if !is_idle && !state.are_settled(object, &object.plan.output.fields) {
                return None;
            }
            self.root = None;
            self.first(state, object);
        } else if self.later.is_empty() {
            self.is_finished = true;
            return Some(RELAY_END.to_vec());
        } else {
            let later = self.take_ready(state, is_idle)?;
            errors_aside = self.patch(state, later);
        }
        if self.progress.is_over_limit(state) {
            (self.is_finished, self.has_errors) = (true, true);
            let end = if self.format == Format::Relay {
                ("extensions", serde_json::json!({ "is_final": true }))
            } else {
                ("hasNext", false.into())
            };
            return Some(
                serde_json::json!({ "data": null, "errors": [too_large(state)], end.0: end.1 })
                    .to_string()
                    .into_bytes(),
            );
        }
        self.close(&errors_aside);
        self.progress.spent += self.progress.out.len();
        Some(std::mem::take(&mut self.progress.out))
    }

    fn take_ready(&mut self, state: &State<'a>, is_idle: bool) -> Option<Later<'a>> {
        while self.waiting < self.later.len() {
            let later = self.later.pop_front()?;
            let is_ready = match &later.kind {
                LaterKind::Fragment(object, group) => state.are_settled(*object, &group.fields),
                LaterKind::Items { items, service, field, wrapping, .. } => {
                    items.peek().is_none_or(|item| state.is_value_settled(item, *service, field, *wrapping, usize::MAX))
                }
            };
            if is_ready || is_idle {
                return Some(later);
            }
            self.later.push_back(later);
            self.waiting += 1;
        }
        self.waiting = 0;
        None
    }

    /// Runs `write`, and queues what it leaves out. Gives what `write` gives.
    fn write(&mut self, state: &State<'a>, may_fail: bool, write: impl FnOnce(&mut Writer<'_, 'a>) -> bool) -> bool {
        let start = self.progress.out.len();
        let mut writer = Writer::new(state, &mut self.progress);
        let is_whole = write(&mut writer);
        let later = writer.later;
        if is_whole || may_fail {
            later.into_iter().rev().for_each(|later| self.later.push_front(later));
        } else {
            self.progress.out.truncate(start);
            self.progress.out.extend_from_slice(b"null");
        }
        is_whole
    }

    fn first(&mut self, state: &State<'a>, root: Object<'a>) {
        self.progress.out.extend_from_slice(b"{\"data\":");
        self.write(state, false, |writer| writer.group(root, &root.plan.output, &Path::Start(&[])));
        self.has_errors |= self.progress.append_errors();
    }

    /// Gives the errors that cannot go under the patch's `errors`.
    fn patch(&mut self, state: &State<'a>, Later { label, mut path, kind }: Later<'a>) -> Vec<u8> {
        let is_relay = self.format == Format::Relay;
        self.progress.out.extend_from_slice(if is_relay { b"{" } else { b"{\"incremental\":[{" });
        let data_start = self.progress.out.len() + b"\"data\":".len();
        match kind {
            LaterKind::Fragment(object, group) => {
                self.progress.path_start = if is_relay { path.len() } else { 0 };
                self.progress.out.extend_from_slice(b"\"data\":");
                // Relay fails the whole operation on a null patch with errors, so there the null stops at its field.
                self.write(state, is_relay, |writer| writer.group(object, group, &Path::Start(&path)));
            }
            LaterKind::Items { mut items, index, service, field, wrapping } => {
                let item = items.next(&state.tape);
                if items.peek().is_some() {
                    self.later.push_front(Later {
                        label,
                        path: path.clone(),
                        kind: LaterKind::Items { items, index: index + 1, service, field, wrapping },
                    });
                }
                path.push(Step::Index(index));
                self.progress.path_start = if is_relay { path.len() } else { 0 };
                self.progress.out.extend_from_slice(if is_relay { b"\"data\":" } else { b"\"items\":" });
                let is_whole = self.write(state, is_relay, |writer| {
                    writer.progress.out.extend((!is_relay).then_some(b'['));
                    let is_whole = item
                        .is_none_or(|item| writer.value(item, service, field, wrapping, false, &Path::Start(&path)));
                    writer.progress.out.extend((!is_relay).then_some(b']'));
                    is_whole
                });
                // A list that cannot hold the null ends here.
                if !is_whole && !is_relay && items.peek().is_some() {
                    self.later.pop_front();
                }
            }
        }
        let is_null_for_relay = is_relay && self.progress.out.get(data_start..) == Some(b"null");
        let out = &mut self.progress.out;
        if let Some(label) = label {
            out.extend_from_slice(b",\"label\":");
            write_serialized(out, label);
        }
        out.extend_from_slice(b",\"path\":");
        write_path(&path, out);
        self.has_errors |= !self.progress.errors.is_empty();
        if is_null_for_relay {
            return [b"\"errors\":[", &std::mem::take(&mut self.progress.errors)[..], b"]"].concat();
        }
        self.progress.append_errors();
        self.progress.out.extend_from_slice(if is_relay { b"" } else { b"}]" });
        Vec::new()
    }

    /// Ends a payload with what says whether more will follow.
    fn close(&mut self, errors_aside: &[u8]) {
        let out = &mut self.progress.out;
        if self.format == Format::August2022 {
            self.is_finished = self.later.is_empty();
            return out.extend_from_slice(if self.is_finished {
                b",\"hasNext\":false}"
            } else {
                b",\"hasNext\":true}"
            });
        }
        // Relay warns of a final payload that holds a `@defer` or `@stream`, so one of those is followed by an empty one.
        self.is_finished = self.later.is_empty() && !self.progress.met_placeholder && errors_aside.is_empty();
        if self.is_finished || !errors_aside.is_empty() {
            out.extend_from_slice(b",\"extensions\":{");
            out.extend_from_slice(if self.is_finished { b"\"is_final\":true" } else { errors_aside });
            out.push(b'}');
        }
        out.push(b'}');
    }
}
