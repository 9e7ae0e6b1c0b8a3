//! Puts one request together from the prebuilt texts of its fetches.

use std::ops::Range;

use apollo_compiler::ast::OperationType;
use foldhash::HashSet;
use smallvec::SmallVec;

use super::schedule::{Batch, JobId, Schedule};
use crate::budget::{Halt, Limit, steps_for_bytes};
use crate::cache::Claim;
use crate::execute::context::Context;
use crate::execute::data::SEPARATOR;
use crate::graph::{Batching, ServiceId};
use crate::json::{write_integer, write_joined};
use crate::plan::{Call, FetchId, FieldCall, FragmentId, Literal, Plan, Text, VariableId};
use crate::upstream::Body;

const STEPS_PER_TEXT: usize = 40;

/// What a request asked, for making sense of its answer.
pub(crate) struct Sent {
    pub(super) batch: Batch,
    /// The alias of a call is the plan's prefix and its position here.
    pub(super) calls: SmallVec<[SentCall; 2]>,
    /// The parts that other requests may be waiting for.
    pub(super) claim: Option<Claim>,
}

pub(super) struct SentCall {
    pub(super) fetch: FetchId,
    /// Positions in the batch's jobs.
    jobs: Range<usize>,
}

/// The three pieces of a request, which grow side by side.
struct Assembly<'a> {
    context: &'a Context<'a>,
    /// The size of the requests before this one.
    earlier_bytes: usize,
    declarations: Vec<u8>,
    selection: Vec<u8>,
    values: Vec<u8>,
    keys_made: usize,
    has_literals: bool,
    variables: HashSet<VariableId>,
    fragments: Vec<FragmentId>,
    known_fragments: HashSet<FragmentId>,
}

impl Sent {
    /// Jobs of one fetch share a call where that takes a list.
    pub(super) fn new(plan: &Plan, schedule: &Schedule, batch: Batch, claim: Option<Claim>) -> Self {
        let (mut calls, mut is_list_open) = (SmallVec::<[SentCall; 2]>::new(), false);
        for (position, &job) in batch.jobs.iter().enumerate() {
            let fetch = schedule.fetch(job);
            let goes_in_list = !schedule.is_single(job)
                && matches!(&plan.fetches[fetch].call, Call::Field(call) if call.batching != Batching::Single);
            match calls.last_mut() {
                Some(call) if goes_in_list && is_list_open && call.fetch == fetch => call.jobs.end += 1,
                _ => calls.push(SentCall { fetch, jobs: position..position + 1 }),
            }
            is_list_open = goes_in_list;
        }
        Self { batch, calls, claim }
    }

    pub(crate) fn service(&self) -> ServiceId {
        self.batch.service
    }

    pub(super) fn jobs_of(&self, call: &SentCall) -> &[JobId] {
        &self.batch.jobs[call.jobs.clone()]
    }

    /// Adds the request's size to `total_bytes`.
    pub(super) fn body<'a>(
        &self,
        context: &'a Context<'a>,
        schedule: &Schedule,
        total_bytes: &mut usize,
    ) -> Result<Body, Halt> {
        let (plan, mut assembly) = (context.plan, Assembly::new(context, *total_bytes));
        let kind = if self.batch.is_write { plan.kind } else { OperationType::Query };
        if let Some(found) = plan.directives.iter().find(|it| it.service == self.service() && it.kind == kind) {
            assembly.select(&found.applied)?;
        }
        for (index, call) in self.calls.iter().enumerate() {
            let fetch = &plan.fetches[call.fetch];
            assembly.selection.push(if index == 0 { b'{' } else { b' ' });
            if let Call::Field(field) = &fetch.call {
                assembly.call(index, field, self.jobs_of(call).iter().map(|&job| schedule.key(job)));
            }
            assembly.select(&fetch.text)?;
        }
        assembly.selection.push(b'}');
        let mut next = 0;
        while let Some(&fragment) = assembly.fragments.get(next) {
            assembly.select(&plan.fragments[fragment])?;
            next += 1;
        }

        if assembly.has_literals {
            assembly.fill_in_literals()?;
        }
        assembly.pay(plan.name.as_ref().map_or(0, |name| name.len()))?;
        let json = assembly.json(kind);
        *total_bytes += json.len();
        if kind != OperationType::Mutation {
            let needs_credentials = self.batch.is_private && !self.batch.is_write;
            return Ok(if needs_credentials { Body::PrivateQuery(json.into()) } else { Body::Query(json.into()) });
        }
        let files = context.bound.files.iter().filter(|file| assembly.variables.contains(&file.variable));
        let files: Vec<_> = files
            .map(|file| (file.name.clone(), format!("variables.v{}{}", file.variable.index(), file.path)))
            .collect();
        Ok(match context.uploads {
            Some(uploads) if !files.is_empty() => uploads.body(json.into(), files),
            _ => Body::Mutation(json.into()),
        })
    }
}

impl<'a> Assembly<'a> {
    fn new(context: &'a Context<'a>, earlier_bytes: usize) -> Self {
        Self {
            context,
            earlier_bytes,
            // Room for a usual request, which would otherwise grow each of these several times.
            declarations: Vec::with_capacity(128),
            selection: Vec::with_capacity(512),
            values: Vec::with_capacity(512),
            keys_made: 0,
            has_literals: false,
            variables: HashSet::default(),
            fragments: Vec::new(),
            known_fragments: HashSet::default(),
        }
    }

    /// Pays for bytes that are about to be added.
    fn pay(&self, bytes: usize) -> Result<(), Halt> {
        let so_far = self.earlier_bytes + self.declarations.len() + self.selection.len() + self.values.len();
        self.context.budget.check(Limit::Requests, so_far + bytes)?;
        self.context.budget.spend(STEPS_PER_TEXT + steps_for_bytes(bytes))
    }

    fn select(&mut self, text: &Text) -> Result<(), Halt> {
        self.declare(text)?;
        self.selection.extend_from_slice(text.text.as_bytes());
        Ok(())
    }

    /// Adds the variables and fragments that a text uses, each once.
    fn declare(&mut self, text: &Text) -> Result<(), Halt> {
        self.pay(text.text.len())?;
        self.context.budget.spend(2 * (text.variables.len() + text.fragments.len()))?;
        for &variable in &text.variables {
            if self.variables.insert(variable) {
                self.declare_argument(variable)?;
            }
        }
        self.fragments.extend(text.fragments.iter().filter(|&&fragment| self.known_fragments.insert(fragment)));
        Ok(())
    }

    fn declare_argument(&mut self, variable: VariableId) -> Result<(), Halt> {
        let (Context { plan, bound, .. }, json) = (self.context, self.context.bound.json(variable));
        self.pay(json.map_or(0, <[u8]>::len))?;
        match bound.literal(variable) {
            None => self.variable(b'v', variable.index(), &plan.variables[variable].declared_type, json.is_some()),
            Some(Literal { declarations, .. }) => {
                self.has_literals = true;
                if !declarations.is_empty() {
                    self.pay(declarations.len())?;
                    self.declarations.extend_from_slice(if self.declarations.is_empty() { b"(" } else { b"" });
                    self.declarations.extend_from_slice(declarations.as_bytes());
                    self.values.push(if self.values.is_empty() { b'{' } else { b',' });
                }
            }
        }
        self.values.extend_from_slice(json.unwrap_or_default());
        Ok(())
    }

    /// Puts each literal where its variable stands. A `$` starts nothing but a variable in a plan's texts.
    fn fill_in_literals(&mut self) -> Result<(), Halt> {
        let written = std::mem::take(&mut self.selection);
        let mut pieces = written.split(|&byte| byte == b'$');
        self.selection.extend_from_slice(pieces.next().unwrap_or_default());
        for piece in pieces {
            let (name, rest) = piece.split_at(piece.iter().take_while(|byte| byte.is_ascii_alphanumeric()).count());
            let number = name.strip_prefix(b"v").and_then(|number| str::from_utf8(number).ok()?.parse().ok());
            match number.and_then(|number| self.context.bound.literal(VariableId::from_raw(number))) {
                Some(Literal { text, .. }) => {
                    self.pay(text.len())?;
                    self.selection.extend_from_slice(text);
                }
                None => self.selection.extend([b'$'].iter().chain(name)),
            }
            self.selection.extend_from_slice(rest);
        }
        Ok(())
    }

    fn json(&self, kind: OperationType) -> Vec<u8> {
        let close: &[u8] = if self.declarations.is_empty() { b"" } else { b")" };
        let open_values: &[u8] = if self.values.is_empty() { b"\"" } else { b"\",\"variables\":" };
        let close_values: &[u8] = if self.values.is_empty() { b"}" } else { b"}}" };
        let pieces = [
            b"{\"query\":\"",
            kind.name().as_bytes(),
            b" ",
            self.context.plan.name.as_deref().unwrap_or_default().as_bytes(),
            &self.declarations,
            close,
            &self.selection,
            open_values,
            &self.values,
            close_values,
        ];
        pieces.concat()
    }

    /// Declares a variable. If it has a value, the caller writes that to `values` next.
    fn variable(&mut self, letter: u8, number: usize, ty: &str, has_value: bool) {
        self.declarations.extend_from_slice(&[if self.declarations.is_empty() { b'(' } else { b' ' }, b'$', letter]);
        write_integer(&mut self.declarations, number);
        self.declarations.push(b':');
        self.declarations.extend_from_slice(ty.as_bytes());
        if has_value {
            self.values.extend_from_slice(&[if self.values.is_empty() { b'{' } else { b',' }, b'"', letter]);
            write_integer(&mut self.values, number);
            self.values.extend_from_slice(b"\":");
        }
    }

    /// Writes a call up to its last parameter, and passes the keys as variables.
    fn call<'k>(&mut self, index: usize, call: &FieldCall, mut keys: impl Iterator<Item = &'k [u8]>) {
        self.selection.extend_from_slice(self.context.plan.call_prefix.as_bytes());
        write_integer(&mut self.selection, index);
        self.selection.push(b':');
        self.selection.extend_from_slice(call.field.as_bytes());
        let single = if call.batching == Batching::Single { keys.next() } else { None };
        let mut arguments = single.map(|key| key.split(|&byte| byte == SEPARATOR));
        for (position, (name, ty)) in call.parameters.iter().enumerate() {
            self.selection.push(if position == 0 { b'(' } else { b' ' });
            self.selection.extend_from_slice(name.as_bytes());
            self.selection.extend_from_slice(b":$k");
            write_integer(&mut self.selection, self.keys_made);
            self.variable(b'k', self.keys_made, ty, true);
            self.keys_made += 1;
            match &mut arguments {
                Some(arguments) => self.values.extend_from_slice(arguments.next().unwrap_or(b"null")),
                None => write_joined(&mut self.values, *b"[]", &mut keys, |out, key| out.extend_from_slice(key)),
            }
        }
    }
}
