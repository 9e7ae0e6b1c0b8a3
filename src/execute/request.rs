//! Puts one request together from the prebuilt texts of its fetches.

use std::ops::Range;

use apollo_compiler::ast::OperationType;
use foldhash::HashSet;
use smallvec::SmallVec;

use super::inputs::SEPARATOR;
use super::schedule::Batch;
use super::state::State;
use crate::graph::{Batching, ServiceId};
use crate::json::{write_integer, write_joined};
use crate::plan::{Call, FetchId, FieldCall, FragmentId, Plan, Text, VariableId};
use crate::upstream::Body;

/// What a request asked, for making sense of its answer.
pub(super) struct Sent {
    pub(super) service: ServiceId,
    pub(super) number: u32,
    pub(super) batch: Batch,
    /// The alias of a call is the plan's prefix and its position here.
    pub(super) calls: SmallVec<[SentCall; 2]>,
}

pub(super) struct SentCall {
    pub(super) fetch: FetchId,
    /// Positions in the batch's jobs.
    pub(super) jobs: Range<usize>,
}

/// The three pieces of a request, which grow side by side.
#[derive(Default)]
struct Assembly {
    declarations: Vec<u8>,
    selection: Vec<u8>,
    values: Vec<u8>,
    keys_made: usize,
    variables: HashSet<VariableId>,
    fragments: Vec<FragmentId>,
    known_fragments: HashSet<FragmentId>,
}

impl State<'_> {
    pub(super) fn next_request(&mut self) -> Option<(Sent, Body)> {
        if self.is_over_budget() {
            return None;
        }
        let (plan, services) = (self.plan, self.context.services);
        let (number, mut batch) = self.schedule.next_batch(|service| services[service.index()].max_batch)?;
        batch.jobs.sort_unstable_by_key(|&job| (self.schedule.job(job).fetch.0, job.0));
        let mut calls: SmallVec<[SentCall; 2]> = SmallVec::new();
        for (position, job) in batch.jobs.iter().map(|&job| self.schedule.job(job)).enumerate() {
            let takes_list = matches!(&plan[job.fetch].call, Call::Field(call) if call.batching != Batching::Single)
                && !job.is_single;
            match calls.last_mut() {
                Some(call)
                    if takes_list
                        && call.fetch == job.fetch
                        && !self.schedule.job(batch.jobs[position - 1]).is_single =>
                {
                    call.jobs.end += 1
                }
                _ => calls.push(SentCall { fetch: job.fetch, jobs: position..position + 1 }),
            }
        }
        if !self.services_asked.contains(&batch.service) {
            self.services_asked.push(batch.service);
        }
        let sent = Sent { service: batch.service, number, batch, calls };
        let body = self.body(&sent);
        Some((sent, body))
    }

    fn body(&self, sent: &Sent) -> Body {
        let plan = self.plan;
        let mut assembly = Assembly::default();
        for (index, call) in sent.calls.iter().enumerate() {
            let fetch = &plan[call.fetch];
            assembly.selection.push(if index == 0 { b'{' } else { b' ' });
            if let Call::Field(field) = &fetch.call {
                assembly.call(
                    plan,
                    index,
                    field,
                    sent.batch.jobs[call.jobs.clone()].iter().map(|&job| self.schedule.key(job)),
                );
            }
            assembly.selection.extend_from_slice(fetch.text.text.as_bytes());
            self.declare(&fetch.text, &mut assembly);
        }
        assembly.selection.push(b'}');
        let kind = if sent.batch.is_write { plan.kind } else { OperationType::Query };
        let directives = plan
            .directives
            .iter()
            .find(|(service, _)| *service == sent.service && kind == plan.kind)
            .map(|(_, text)| text);
        directives.inspect(|text| self.declare(text, &mut assembly));
        let mut next = 0;
        while let Some(&fragment) = assembly.fragments.get(next) {
            assembly.selection.extend_from_slice(plan[fragment].text.as_bytes());
            self.declare(&plan[fragment], &mut assembly);
            next += 1;
        }

        let Assembly { declarations, selection, values, variables, .. } = assembly;
        let (name, directives) = (plan.name.as_deref().unwrap_or_default(), directives.map_or("", |text| &text.text));
        let close: &[u8] = if declarations.is_empty() { b"" } else { b")" };
        let open_values: &[u8] = if values.is_empty() { b"\"" } else { b"\",\"variables\":" };
        let close_values: &[u8] = if values.is_empty() { b"}" } else { b"}}" };
        let head = [
            b"{\"query\":\"",
            kind.name().as_bytes(),
            b" ",
            name.as_bytes(),
            &declarations,
            close,
            directives.as_bytes(),
            &selection,
            open_values,
            &values,
            close_values,
        ];
        let json = head.concat().into();
        if kind != OperationType::Mutation {
            return Body::Query(json);
        }
        let files = self.context.bound.files.iter().filter(|file| variables.contains(&file.variable));
        let files: Vec<_> =
            files.map(|file| (file.name.clone(), format!("variables.v{}{}", file.variable.0, file.path))).collect();
        match self.context.uploads.filter(|_| !files.is_empty()) {
            Some(uploads) => uploads.body(json, files),
            None => Body::Mutation(json),
        }
    }

    /// Adds the variables and fragments that a text uses, each once.
    fn declare(&self, text: &Text, assembly: &mut Assembly) {
        for &variable in &text.variables {
            if assembly.variables.insert(variable) {
                let json = self.context.bound.json(variable);
                assembly.variable(b'v', variable.0, &self.plan[variable].declared_type, json.is_some());
                assembly.values.extend_from_slice(json.unwrap_or_default());
            }
        }
        assembly.fragments.extend(text.fragments.iter().filter(|&&fragment| assembly.known_fragments.insert(fragment)));
    }
}

impl Assembly {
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
    fn call<'k>(&mut self, plan: &Plan, index: usize, call: &FieldCall, mut keys: impl Iterator<Item = &'k [u8]>) {
        self.selection.extend_from_slice(plan.call_prefix.as_bytes());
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
