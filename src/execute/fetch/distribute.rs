//! Gives each job of a request its value in the answer, with its errors.

use super::jobs::Fetched;
use super::recovery::{SortedErrors, blame, retry, sort_by_call};
use super::request::{Sent, SentCall};
use super::schedule::JobId;
use crate::budget::Halt;
use crate::execute::data::{FieldError, PathIndex};
use crate::graph::{Batching, IdUse, KeyTarget, TypeId};
use crate::id::Buffer;
use crate::json::{Cursor, JsonKind, Ref};
use crate::plan::{Call, FieldCall};

struct Distributor<'d, 'a> {
    fetched: &'d mut Fetched<'a>,
    sent: &'d Sent,
    /// The jobs whose fate the answer does not tell.
    again: Vec<JobId>,
    unplaced: Vec<FieldError>,
}

/// An error that names no value may concern any of them, so none of that answer may be stored.
#[derive(PartialEq, Eq)]
pub(super) enum Placement {
    AllPlaced,
    SomeUnplaced,
}

/// It cannot be paused, so the caller has made room for it.
pub(super) fn distribute(
    fetched: &mut Fetched<'_>,
    sent: &Sent,
    data: Ref,
    errors: Vec<FieldError>,
) -> Result<Placement, Halt> {
    let SortedErrors { mut by_call, pathless } = sort_by_call(fetched, sent, errors);

    let (plan, mut paths, mut cursor) = (fetched.context.plan, PathIndex::default(), Cursor::default());
    let (mut distributor, mut alias) =
        (Distributor { fetched, sent, again: Vec::new(), unplaced: pathless }, String::new());
    for (index, call) in sent.calls.iter().enumerate() {
        let (fetched, jobs) = (&mut *distributor.fetched, sent.jobs_of(call));
        let mut errors = by_call.remove(&index).unwrap_or_default();
        let Call::Field(field) = &plan.fetches[call.fetch].call else {
            fetched.errors.attach_along_paths(&mut fetched.data, data, errors, &mut paths);
            fetched.schedule.complete(jobs[0], data);
            continue;
        };
        alias.clone_from(&plan.call_prefix);
        alias.push_str(itoa::Buffer::new().format(index));
        errors.iter_mut().for_each(FieldError::drop_first_step);

        let value = match fetched.data.tape().get_near(data, &alias, &mut cursor) {
            Some(value) => value,
            // Some servers leave out a field that failed, where the spec has a null.
            None if !errors.is_empty() || !distributor.unplaced.is_empty() => fetched.data.add_null(),
            None => {
                fetched.fail_as_malformed(sent.service(), jobs, "a field is missing");
                continue;
            }
        };
        fetched.errors.attach_along_paths(&mut fetched.data, value, errors, &mut paths);
        distributor.call(call, field, value)?;
    }
    let Distributor { fetched, again, unplaced, .. } = distributor;
    retry(&mut fetched.schedule, sent, again);
    if unplaced.is_empty() {
        return Ok(Placement::AllPlaced);
    }
    // A job's value may be a null that the answer does not hold, or lack the field that failed.
    let unplaced = fetched.errors.add_unplaced(unplaced, Some(data));
    for &job in &sent.batch.jobs {
        if let Some(value) = fetched.schedule.value(job)
            && fetched.errors.at(value).is_empty()
        {
            fetched.errors.attach(&mut fetched.data, value, unplaced.clone());
        }
    }
    Ok(Placement::SomeUnplaced)
}

impl Distributor<'_, '_> {
    fn call(&mut self, call: &SentCall, field: &FieldCall, value: Ref) -> Result<(), Halt> {
        let (tape, jobs) = (self.fetched.data.tape(), self.sent.jobs_of(call));
        // The path of these leads to the batch, and to none of its rows.
        if field.batching != Batching::Single && tape.is_marked(value) && !tape.is_null(value) {
            self.unplaced.append(&mut self.fetched.errors.take(value));
        }
        match (field.batching, tape.kind(value)) {
            (Batching::Single, _) => self.finish(field, jobs[0], value),
            (_, JsonKind::Null) => {
                let errors = self.fetched.errors.at(value).to_vec();
                self.again.extend(blame(self.fetched, call, jobs, errors));
            }
            (Batching::ByPosition, JsonKind::List) if tape.items(value).count() == jobs.len() => {
                let mut rows = tape.walk(value);
                for &job in jobs {
                    let Some(row) = rows.next(self.fetched.data.tape()) else { break };
                    self.finish(field, job, row);
                }
            }
            (Batching::ById, JsonKind::List) => self.match_rows(call, field, value),
            _ => self.fetched.fail_as_malformed(self.sent.service(), jobs, "a batch is not a list of the right length"),
        }
        self.fetched.check_size(0)
    }

    /// Completes a job with a row.
    fn finish(&mut self, call: &FieldCall, job: JobId, mut row: Ref) {
        let (fetched, service) = (&mut *self.fetched, self.sent.service());
        let tape = fetched.data.tape();
        if let Some(expected) = &call.expects
            && !tape.is_null(row)
        {
            match tape
                .get(row, "__typename")
                .and_then(|name| tape.content(name))
                .map(|name| *name == *expected.as_bytes())
            {
                Some(true) => {}
                Some(false) => row = fetched.data.add_null(),
                None => return fetched.fail_as_malformed(service, &[job], "a node has no `__typename`"),
            }
        }
        fetched.schedule.complete(job, row);
    }

    /// Like SQL's `IN`, a batch lookup may reorder rows and leave some out.
    fn match_rows(&mut self, call: &SentCall, field: &FieldCall, list: Ref) {
        let (jobs, service) = (self.sent.jobs_of(call), self.sent.service());
        let Some((ty, alias)) = &field.row_id else {
            return self.fetched.fail_as_malformed(service, jobs, "rows cannot be matched");
        };
        let (mut rows, mut key, mut strays) = (self.fetched.data.tape().walk(list), Vec::new(), Vec::new());
        while let Some(row) = rows.next(self.fetched.data.tape()) {
            let tape = self.fetched.data.tape();
            match tape.get(row, alias).and_then(|id| self.job_with_id(call, *ty, id, &mut key)) {
                Some(job) if !self.fetched.schedule.is_complete(job) => self.finish(field, job, row),
                None if !tape.is_null(row) || tape.is_marked(row) => strays.push(row),
                _ => {}
            }
        }
        for &job in jobs {
            if self.fetched.schedule.is_complete(job) {
                continue;
            }
            let tape = self.fetched.data.tape();
            let row = match strays[..] {
                // A row nulled by an error, or one with a newer id, can be tied to its key only by asking for that alone.
                [_, ..] if jobs.len() > 1 => {
                    self.fetched.schedule.set_single(job);
                    self.again.push(job);
                    continue;
                }
                [row] if tape.is_null(row) || tape.get(row, alias).is_some() || field.expects.is_some() => Some(row),
                [_] => {
                    self.fetched.fail_as_malformed(service, &[job], "a row has no id");
                    continue;
                }
                _ => strays.iter().copied().find(|&row| tape.is_null(row)),
            };
            let row = row.unwrap_or_else(|| self.fetched.data.add_null());
            self.finish(field, job, row);
        }
    }

    /// The job of this call that asked for a row's id. `key` is only a buffer.
    fn job_with_id(&self, call: &SentCall, ty: TypeId, id: Ref, key: &mut Vec<u8>) -> Option<JobId> {
        let Fetched { context, data, schedule, .. } = &*self.fetched;
        let (jobs, provider) = (self.sent.jobs_of(call), self.sent.service().into());
        let (id, mut buffer) = (data.tape().content(id)?, Buffer::new());
        let node = context.graph.read_service_id(provider, IdUse::Own(ty), &id, &mut buffer)?;
        key.clear();
        if !context.graph.write_service_id(
            node,
            KeyTarget::untyped(provider, !schedule.key(jobs[0]).starts_with(b"\"")),
            key,
        ) {
            return None;
        }
        // A call's jobs are in the order they were made.
        schedule.find(call.fetch, self.sent.batch.lane(), key).filter(|job| jobs.binary_search(job).is_ok())
    }
}
