//! The things that fetching changes, and the ways in which a job can end.

use super::answer::Receipts;
use super::parts::PartJobs;
use super::schedule::{JobId, Schedule};
use crate::budget::{Halt, Limit};
use crate::cache::Entry;
use crate::execute::context::Context;
use crate::execute::data::{Data, Errors, FieldError, Walk};
use crate::graph::{Provider, ServiceId};
use crate::json::Ref;
use crate::upstream::FetchError;

/// Everything that answers add to.
pub(super) struct Fetched<'a> {
    pub(super) context: &'a Context<'a>,
    pub(super) data: Data<'a>,
    pub(super) errors: Errors,
    pub(super) schedule: Schedule,
    pub(super) parts: PartJobs,
    pub(super) receipts: Receipts,
    pub(super) streams_nulls: bool,
}

impl<'a> Fetched<'a> {
    pub(super) fn walk(&self) -> Walk<'_, 'a> {
        Walk { data: &self.data, budget: self.context.budget, streams_nulls: self.streams_nulls }
    }

    /// Aliases multiply joins before any of the response is written, so what those keep is bounded too.
    pub(super) fn check_size(&self, besides: usize) -> Result<(), Halt> {
        let kept = self.data.byte_count() + self.errors.byte_count() + self.schedule.byte_count();
        self.context.budget.check(Limit::Joins, kept + besides)
    }

    /// Completes a job with a part from the cache.
    pub(super) fn complete_from(&mut self, job: JobId, entry: &Entry) {
        let fetch = &self.context.plan.fetches[self.schedule.fetch(job)];
        if let Provider::Service(service) = fetch.provider {
            self.receipts.note_read(self.context, service, fetch.is_private);
        }
        let value = self.parts.take(&mut self.data, entry);
        self.schedule.complete(job, value);
    }

    /// A null that has these errors.
    pub(super) fn failed_value(&mut self, errors: impl IntoIterator<Item = FieldError>) -> Ref {
        let null = self.data.add_null();
        for error in errors {
            self.errors.attach(&mut self.data, null, error);
        }
        null
    }

    pub(super) fn fail(&mut self, jobs: &[JobId], errors: impl IntoIterator<Item = FieldError>) {
        let null = self.failed_value(errors);
        for &job in jobs {
            self.schedule.complete(job, null);
        }
    }

    /// For a service's errors that name none of the jobs. Each is reported once.
    pub(super) fn fail_together(&mut self, jobs: &[JobId], errors: Vec<FieldError>) {
        if !jobs.is_empty() {
            let unplaced = self.errors.add_unplaced(errors, None);
            self.fail(jobs, [unplaced]);
        }
    }

    pub(super) fn fail_as_malformed(&mut self, service: ServiceId, jobs: &[JobId], detail: &str) {
        let failure =
            FetchError { fault: self.context.malformed(service), detail: detail.to_owned(), maybe_received: true };
        self.context.service(service).report(&failure, self.context.caller);
        self.fail(jobs, [failure.fault.into()]);
    }
}
