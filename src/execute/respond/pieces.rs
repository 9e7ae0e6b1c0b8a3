//! `@defer` and `@stream`: the response as a first payload and patches, each sent when its data is there.

use std::collections::VecDeque;

use super::ledger::{Due, Ledger};
use super::output::{Output, Step, write_path};
use super::whole::Responded;
use super::writer::{Later, LaterKind, Writer, Written};
use crate::budget::Halt;
use crate::execute::context::Context;
use crate::execute::data::{Walk, are_fields_settled, is_value_settled};
use crate::execute::fetch::Fetcher;
use crate::fault::GatewayError;
use crate::json::{start_key, write_serialized};

const STEPS_PER_PIECE: usize = 200;
const RELAY_END: &[u8] = b"{\"data\":null,\"extensions\":{\"is_final\":true}}";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Format {
    /// Flat patches, with `extensions.is_final` on the last.
    Relay,
    /// `deferSpec=20220824`: `incremental` and `hasNext`, for Apollo Client and urql.
    August2022,
    /// `incrementalSpec=v0.2`: `pending`, `incremental` and `completed`, as graphql-js 17.0.0-alpha.9 has them.
    Incremental02,
}

pub(crate) enum Piece {
    Next(Vec<u8>),
    Last(Responded),
}

pub(crate) struct Pieces<'a> {
    format: Format,
    has_begun: bool,
    /// Present for [`Format::Incremental02`].
    ledger: Option<Box<Ledger>>,
    later: VecDeque<Due<'a>>,
    /// How many of `later`, counted from the back, were found not ready since the last answer.
    waiting: usize,
    output: Output,
    has_errors: bool,
}

/// A payload that lacks only what says whether more will follow.
struct OpenPiece<'a> {
    /// What it leaves for later, in order.
    later: Vec<Due<'a>>,
    met_placeholder: bool,
    has_errors: bool,
    /// Errors that cannot go under its `errors`, as a key of its `extensions`.
    errors_aside: Vec<u8>,
}

impl<'a> Pieces<'a> {
    pub(crate) fn new(format: Format) -> Self {
        Self {
            format,
            has_begun: false,
            ledger: if format == Format::Incremental02 { Some(Box::default()) } else { None },
            later: VecDeque::new(),
            waiting: 0,
            output: Output::default(),
            has_errors: false,
        }
    }

    /// The next piece that is ready. Once the execution `is_idle`, all are. A halt leaves the queue as it was.
    pub(crate) fn next(&mut self, fetcher: &Fetcher<'a>, is_idle: bool) -> Result<Option<Piece>, Halt> {
        let (walk, root, format) = (fetcher.walk(), fetcher.root(), self.format);
        walk.budget.spend(STEPS_PER_PIECE)?;
        let payload = if !self.has_begun {
            if !is_idle && !are_fields_settled(walk, root, &root.plan.output.fields)? {
                return Ok(None);
            }
            let payload = self.output.attempt(|output| first(fetcher, output, self.ledger.as_deref_mut()))?;
            self.has_begun = true;
            payload
        } else if self.later.is_empty() {
            return Ok(Some(self.last(fetcher.context(), RELAY_END.to_vec())));
        } else if is_idle || self.bring_ready_one_forward(walk)? {
            let payload = self.output.attempt(|output| match &mut self.ledger {
                Some(ledger) => {
                    let (later, has_errors) = ledger.patch(&self.later[0], fetcher, output)?;
                    Ok(OpenPiece { later, met_placeholder: false, has_errors, errors_aside: Vec::new() })
                }
                None => patch(fetcher, output, format, &self.later[0].later),
            })?;
            self.later.pop_front();
            payload
        } else {
            return Ok(None);
        };
        Ok(Some(self.close(fetcher.context(), payload)))
    }

    /// The piece that ends a response which the budget has cut short.
    pub(crate) fn halted(&self, halt: Halt) -> Responded {
        if let (Some(ledger), true) = (&self.ledger, self.has_begun) {
            let body = [&ledger.fail_all(&halt.into())[..], b",\"hasNext\":false}"].concat();
            return Responded { body, has_errors: true, identity_failed: false };
        }
        let mut piece = serde_json::json!({ "data": null, "errors": [GatewayError::from(halt)] });
        match self.format {
            Format::Relay => piece["extensions"] = serde_json::json!({ "is_final": true }),
            Format::August2022 | Format::Incremental02 => piece["hasNext"] = false.into(),
        }
        Responded { body: piece.to_string().into_bytes(), has_errors: true, identity_failed: false }
    }

    fn bring_ready_one_forward(&mut self, walk: Walk<'_, 'a>) -> Result<bool, Halt> {
        while self.waiting < self.later.len() {
            let is_ready = match self.later[0].later.kind {
                LaterKind::Fragment(object, group) => are_fields_settled(walk, object, &group.fields)?,
                LaterKind::Items(list) => list.peek().map_or(Ok(true), |item| is_value_settled(walk, item))?,
            };
            if is_ready {
                return Ok(true);
            }
            self.later.rotate_left(1);
            self.waiting += 1;
        }
        self.waiting = 0;
        Ok(false)
    }

    /// Ends a payload with what says whether more will follow.
    fn close(&mut self, context: &Context<'_>, payload: OpenPiece<'a>) -> Piece {
        payload.later.into_iter().rev().for_each(|later| self.later.push_front(later));
        self.has_errors |= payload.has_errors;
        let (mut json, mut is_last) = (std::mem::take(&mut self.output.json), self.later.is_empty());
        if self.format != Format::Relay {
            start_key(&mut json, "hasNext");
            json.extend_from_slice(if is_last { b"false" } else { b"true" });
        } else {
            // Relay warns of a final payload that holds a `@defer` or `@stream`, so one of those is followed by an empty one.
            is_last &= !payload.met_placeholder && payload.errors_aside.is_empty();
            if is_last || !payload.errors_aside.is_empty() {
                json.extend_from_slice(b",\"extensions\":{");
                json.extend_from_slice(if is_last { b"\"is_final\":true" } else { &payload.errors_aside });
                json.push(b'}');
            }
        }
        json.push(b'}');
        self.output.spent += json.len();
        if is_last { self.last(context, json) } else { Piece::Next(json) }
    }

    fn last(&mut self, context: &Context<'_>, body: Vec<u8>) -> Piece {
        self.output.log_misfit(context);
        Piece::Last(Responded { body, has_errors: self.has_errors, identity_failed: self.output.identity_failed })
    }
}

fn without_ids(later: Vec<Later<'_>>) -> Vec<Due<'_>> {
    later.into_iter().map(|later| Due { later, id: None }).collect()
}

fn first<'a>(fetcher: &Fetcher<'a>, output: &mut Output, ledger: Option<&mut Ledger>) -> Result<OpenPiece<'a>, Halt> {
    output.json.extend_from_slice(b"{\"data\":");
    let (root, start) = (fetcher.root(), output.json.len());
    let Written { is_spoiled, mut later, met_placeholder } =
        Writer::new(fetcher, output, &[], false).write_group(root, &root.plan.output)?;
    if is_spoiled {
        output.null_from(start);
        later.clear();
    }
    let has_errors = output.append_errors();
    let later = match ledger {
        Some(ledger) => ledger.begin(later, output, fetcher.context().budget)?,
        None => without_ids(later),
    };
    Ok(OpenPiece { later, met_placeholder, has_errors, errors_aside: Vec::new() })
}

fn patch<'a>(
    fetcher: &Fetcher<'a>,
    output: &mut Output,
    format: Format,
    due: &Later<'a>,
) -> Result<OpenPiece<'a>, Halt> {
    let (is_relay, mut path) = (format == Format::Relay, due.path.clone());
    let is_in_brackets = !is_relay && matches!(due.kind, LaterKind::Items(_));
    output.json.extend_from_slice(if is_relay { b"{" } else { b"{\"incremental\":[{" });
    output.json.extend_from_slice(if is_in_brackets { b"\"items\":" } else { b"\"data\":" });
    let start = output.json.len();
    let Written { is_spoiled, mut later, met_placeholder } = match due.kind {
        LaterKind::Fragment(object, group) => {
            Writer::new(fetcher, output, &path, is_relay).write_group(object, group)?
        }
        LaterKind::Items(mut list) => {
            path.push(Step::Index(list.index));
            output.json.extend_from_slice(if is_in_brackets { b"[" } else { b"" });
            let mut written = match list.next(fetcher.walk()) {
                Some(item) => Writer::new(fetcher, output, &path, is_relay).write_value(item)?,
                None => Written::default(),
            };
            output.json.extend_from_slice(if is_in_brackets { b"]" } else { b"" });
            if list.peek().is_some() {
                written.later.push(Later { kind: LaterKind::Items(list), ..due.clone() });
            }
            written
        }
    };
    // Relay fails the whole operation on a null patch with errors, so there the null stops at its field.
    // Elsewhere a list that cannot hold the null ends here.
    if is_spoiled && !is_relay {
        output.null_from(start);
        later.clear();
    }
    let is_null_for_relay = is_relay && output.json[start..] == *b"null";
    if let Some(label) = due.label {
        output.json.extend_from_slice(b",\"label\":");
        write_serialized(&mut output.json, label);
    }
    output.json.extend_from_slice(b",\"path\":");
    write_path(&path, &mut output.json);
    let budget = fetcher.context().budget;
    output.check_size(budget)?;
    budget.spend(output.json.len() / 4)?;

    let mut payload = OpenPiece {
        later: without_ids(later),
        met_placeholder,
        has_errors: !output.errors.is_empty(),
        errors_aside: Vec::new(),
    };
    if is_null_for_relay {
        payload.errors_aside = [b"\"errors\":[", &std::mem::take(&mut output.errors)[..], b"]"].concat();
    } else {
        output.append_errors();
        output.json.extend_from_slice(if is_relay { b"" } else { b"}]" });
    }
    Ok(payload)
}
