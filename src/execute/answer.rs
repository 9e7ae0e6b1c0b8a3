//! Takes in a service's answer, and gives each job its value.

use foldhash::HashMap;
use http::{HeaderMap, StatusCode, header};

use super::errors::FieldError;
use super::request::{Sent, SentCall};
use super::schedule::JobId;
use super::state::State;
use crate::graph::{Batching, IdUse, KeyTarget};
use crate::id::Buffer;
use crate::json::{JsonKind, ParseError, Ref};
use crate::plan::{Call, FieldCall};
use crate::upstream::{Answer, FetchError, Freshness};

/// How the latest mutation field or event went.
#[derive(Default)]
pub(super) struct WriteReport {
    pub(super) maybe_received: bool,
    /// Whether the answer had a `data` key, even a null one.
    pub(super) has_data: bool,
    pub(super) has_errors: bool,
    /// No answer came from the service itself, so it may still be at work.
    pub(super) is_unanswered: bool,
    pub(super) invalidate: Option<Ref>,
}

/// A GraphQL response on the tape.
struct Parsed {
    root: Ref,
    data: Option<Ref>,
    errors: Vec<FieldError>,
}

impl<'a> State<'a> {
    pub(super) fn accept(&mut self, sent: Sent, outcome: Result<Answer, FetchError>) {
        self.schedule.answered(sent.number, &sent.batch);
        let service = &self.context.services[sent.service.index()];
        let status = outcome.as_ref().map(|answer| answer.status).ok();
        let parsed = outcome.and_then(|answer| self.parse(&sent, answer));
        if sent.batch.is_write {
            let in_root = |parsed: &Parsed, key| self.tape.get(parsed.root, key);
            self.write_report = WriteReport {
                maybe_received: parsed.as_ref().err().is_none_or(|failure| failure.maybe_received),
                has_data: parsed.as_ref().is_ok_and(|parsed| in_root(parsed, "data").is_some()),
                has_errors: parsed.as_ref().ok().is_none_or(|parsed| !parsed.errors.is_empty()),
                is_unanswered: parsed.is_err()
                    || matches!(status, Some(StatusCode::BAD_GATEWAY | StatusCode::GATEWAY_TIMEOUT)),
                invalidate: parsed
                    .as_ref()
                    .ok()
                    .and_then(|parsed| self.tape.get(in_root(parsed, "extensions")?, "invalidate")),
            };
        }
        match parsed {
            Ok(Parsed { data, errors, .. }) => {
                if !errors.is_empty() {
                    service.count_error("graphql");
                    self.freshness = Freshness::NO_STORE;
                }
                match data {
                    Some(data) => self.distribute(&sent, data, errors),
                    None => self.recover(&sent, errors),
                }
            }
            Err(failure) => {
                let upload_fault =
                    self.context.uploads.filter(|_| sent.batch.is_write).and_then(|uploads| uploads.fault());
                if upload_fault.is_none() {
                    service.report(&failure, self.context.caller);
                }
                self.fail(&sent.batch.jobs, vec![FieldError::of_gateway(upload_fault.unwrap_or(failure.fault))]);
            }
        }
        self.unblock();
    }

    fn parse(&mut self, sent: &Sent, answer: Answer) -> Result<Parsed, FetchError> {
        let (service, limits, status) =
            (&self.context.services[sent.service.index()], self.context.limits, answer.status);
        self.freshness = self.freshness.and(answer.freshness);
        self.return_headers(&answer.returned);
        if self.tape.byte_count() > limits.answer_size.0.saturating_add(limits.response_size.0) {
            return Err(service.invalid_answer("was asked for more than `limits.response_size` allows", String::new()));
        }
        let not_graphql = |detail: String| {
            service.invalid_answer(&format!("answered with status {} and no GraphQL response", status.as_u16()), detail)
        };
        let root = self.tape.parse(&answer.chunks, limits.answer_depth).map_err(|error| match error {
            ParseError::TooDeep => {
                service.invalid_answer("sent JSON nested deeper than `limits.answer_depth` allows", String::new())
            }
            error => not_graphql(error.to_string()),
        })?;
        let data = self.tape.get(root, "data").filter(|&data| self.tape.kind(data) == JsonKind::Object);
        let errors = self.tape.get(root, "errors").into_iter().flat_map(|errors| self.tape.items(errors));
        let errors: Vec<_> = errors.map(|error| self.read_problem(error, sent.service)).collect();
        if data.is_none() && errors.is_empty() {
            return Err(not_graphql("neither `data` nor `errors`".into()));
        }
        Ok(Parsed { root, data, errors })
    }

    fn return_headers(&mut self, headers: &HeaderMap) {
        for (name, value) in headers {
            if name == header::SET_COOKIE || !self.returned.get_all(name).iter().any(|known| known == value) {
                self.returned.append(name, value.clone());
            }
        }
    }

    pub(super) fn fail(&mut self, jobs: &[JobId], problems: Vec<FieldError>) {
        let null = self.tape.push_null();
        problems.into_iter().for_each(|problem| self.attach(null, problem));
        jobs.iter().for_each(|&job| self.complete(job, null));
    }

    fn fail_as_malformed(&mut self, sent: &Sent, jobs: &[JobId], detail: &str) {
        let (service, fault) = (&self.context.services[sent.service.index()], self.malformed(sent.service));
        service.report(
            &FetchError { fault: fault.clone(), detail: detail.to_owned(), maybe_received: true },
            self.context.caller,
        );
        self.fail(jobs, vec![FieldError::of_gateway(fault)]);
    }

    /// The call that an error's path starts in.
    fn call_of(&self, sent: &Sent, problem: &FieldError) -> Option<usize> {
        let alias = self.tape.text(*problem.path.first()?)?;
        let numbered = alias
            .strip_prefix(&self.plan.call_prefix)
            .and_then(|number| number.parse().ok())
            .filter(|&index| index < sent.calls.len());
        numbered.or_else(|| sent.calls.iter().position(|call| matches!(&self.plan[call.fetch].call, Call::Root { aliases, .. } if aliases.iter().any(|it| *it == *alias))))
    }

    /// Gives the errors of each call, and those that belong to none.
    pub(super) fn sort_by_call(
        &self,
        sent: &Sent,
        errors: Vec<FieldError>,
    ) -> (HashMap<usize, Vec<FieldError>>, Vec<FieldError>) {
        let (mut own, mut pathless): (HashMap<usize, Vec<FieldError>>, Vec<_>) = Default::default();
        for problem in errors {
            match self.call_of(sent, &problem) {
                Some(call) => own.entry(call).or_default().push(problem),
                None => pathless.push(problem.without_path()),
            }
        }
        (own, pathless)
    }

    fn distribute(&mut self, sent: &Sent, data: Ref, errors: Vec<FieldError>) {
        let (mut own, pathless) = self.sort_by_call(sent, errors);
        pathless.iter().for_each(|problem| self.attach(data, problem.clone()));

        let (mut alias, mut cursor) = (String::new(), Default::default());
        let mut again = Vec::new();
        for (index, call) in sent.calls.iter().enumerate() {
            let jobs = &sent.batch.jobs[call.jobs.clone()];
            let mut problems = own.remove(&index).unwrap_or_default();
            let Call::Field(field) = &self.plan[call.fetch].call else {
                self.attach_along_paths(data, problems);
                self.complete(jobs[0], data);
                continue;
            };
            alias.clone_from(&self.plan.call_prefix);
            alias.push_str(itoa::Buffer::new().format(index));
            problems.iter_mut().for_each(FieldError::drop_first_step);
            let is_placed = !problems.is_empty();
            problems.extend(pathless.iter().cloned());
            // Some servers leave out a field that failed, where the spec has a null.
            let value = self.tape.get_near(data, &alias, &mut cursor);
            let Some(value) = value.or_else(|| (!problems.is_empty()).then(|| self.tape.push_null())) else {
                self.fail_as_malformed(sent, jobs, "a field is missing");
                continue;
            };
            self.attach_along_paths(value, problems);
            match (field.batching, self.tape.kind(value)) {
                (Batching::Single, _) => self.finish(sent, field, jobs[0], value, None),
                (_, JsonKind::Null) => self.blame(call, jobs, self.problems.at(value).to_vec(), is_placed, &mut again),
                (Batching::ByPosition, JsonKind::List) if self.tape.items(value).count() == jobs.len() => {
                    let mut rows = self.tape.walk(value);
                    for &job in jobs {
                        rows.next(&self.tape).inspect(|&row| self.finish(sent, field, job, row, Some(value)));
                    }
                }
                (Batching::ById, JsonKind::List) => self.match_rows(sent, call, field, value, &mut again),
                _ => self.fail_as_malformed(sent, jobs, "a batch is not a list of the right length"),
            }
        }
        self.retry(sent, again);
    }

    /// Completes a job with a row. Errors on the `list` around it are its errors too.
    fn finish(&mut self, sent: &Sent, call: &FieldCall, job: JobId, mut row: Ref, list: Option<Ref>) {
        if let Some(expected) = call.expects.as_ref().filter(|_| !self.tape.is_null(row)) {
            match self
                .tape
                .get(row, "__typename")
                .and_then(|name| self.tape.content(name))
                .map(|name| *name == *expected.as_bytes())
            {
                Some(true) => {}
                Some(false) => row = self.tape.push_null(),
                None => return self.fail_as_malformed(sent, &[job], "a node has no `__typename`"),
            }
        }
        list.filter(|&list| self.tape.is_marked(list)).inspect(|&list| self.copy_problems(list, row));
        self.complete(job, row);
    }

    /// Like SQL's `IN`, a batch lookup may reorder rows and leave some out.
    fn match_rows(&mut self, sent: &Sent, call: &SentCall, field: &FieldCall, list: Ref, again: &mut Vec<JobId>) {
        let jobs = &sent.batch.jobs[call.jobs.clone()];
        let Some((ty, alias)) = &field.row_id else {
            return self.fail_as_malformed(sent, jobs, "rows cannot be matched");
        };
        let target = KeyTarget::untyped(sent.service, !self.schedule.key(jobs[0]).starts_with(b"\""));
        let (mut rows, mut key, mut strays) = (self.tape.walk(list), Vec::new(), Vec::new());
        while let Some(row) = rows.next(&self.tape) {
            key.clear();
            let id = self.tape.get(row, alias).and_then(|id| self.tape.content(id));
            let spell = |id: &[u8]| {
                self.graph
                    .read_service_id(sent.service, IdUse::Own(*ty), id, &mut Buffer::new())
                    .is_some_and(|node| self.graph.write_service_id(node, target, &mut key))
            };
            // A call's jobs are in the order they were made.
            let is_ours = |job: &JobId| {
                jobs.len() == 1 && jobs[0] == *job || jobs.binary_search_by_key(&job.0, |it| it.0).is_ok()
            };
            match id
                .as_deref()
                .is_some_and(spell)
                .then(|| self.schedule.find(call.fetch, sent.batch.timing.lane, &key))
                .flatten()
                .filter(is_ours)
            {
                Some(job) if self.schedule.job(job).value.is_none() => self.finish(sent, field, job, row, Some(list)),
                Some(_) => {}
                None => strays.extend((!self.tape.is_null(row) || self.tape.is_marked(row)).then_some(row)),
            }
        }
        for &job in jobs.iter().filter(|&&job| self.schedule.job(job).value.is_none()).collect::<Vec<_>>() {
            // A row nulled by an error, or one with a newer id, can be tied to its key only by asking for that alone.
            let row = match strays[..] {
                [_, ..] if jobs.len() > 1 => {
                    self.schedule.jobs[job.0 as usize].is_single = true;
                    again.push(job);
                    continue;
                }
                [row] if self.tape.is_null(row) || self.tape.get(row, alias).is_some() || field.expects.is_some() => {
                    row
                }
                [_] => {
                    self.fail_as_malformed(sent, &[job], "a row has no id");
                    continue;
                }
                _ => {
                    strays.iter().copied().find(|&row| self.tape.is_null(row)).unwrap_or_else(|| self.tape.push_null())
                }
            };
            self.finish(sent, field, job, row, Some(list));
        }
    }
}
