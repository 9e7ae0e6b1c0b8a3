//! Batching must not change the response. So when one job's non-null failure wipes out others in the
//! same request, those are fetched again.

use foldhash::HashSet;

use super::errors::FieldError;
use super::request::{Sent, SentCall};
use super::schedule::JobId;
use super::state::State;
use crate::graph::Batching;
use crate::plan::Call;

impl State<'_> {
    /// Finds out whose failure made `data` null.
    pub(super) fn recover(&mut self, sent: &Sent, errors: Vec<FieldError>) {
        let (mut own, mut pathless) = self.sort_by_call(sent, errors);
        if own.is_empty() && sent.batch.jobs.len() > 1 && pathless.iter().any(|problem| self.blames_a_key(problem)) {
            let halves = sent.batch.jobs.chunks(sent.batch.jobs.len().div_ceil(2));
            return halves.for_each(|jobs| self.schedule.retry(&sent.batch, jobs.to_vec()));
        } else if own.is_empty() {
            return self.fail(&sent.batch.jobs, pathless);
        }
        let (mut again, is_only_suspect) = (Vec::new(), own.len() == 1);
        let is_about_the_call = |problems: &[FieldError]| problems.iter().any(|problem| problem.path.len() == 1);
        for (index, call) in sent.calls.iter().enumerate() {
            let (jobs, is_field) =
                (&sent.batch.jobs[call.jobs.clone()], matches!(self.plan[call.fetch].call, Call::Field(_)));
            match own.remove(&index) {
                None => again.extend(jobs),
                // Its errors may all have been at nullable fields.
                Some(problems) if !(is_only_suspect || (is_field && is_about_the_call(&problems))) => {
                    self.schedule.retry(&sent.batch, jobs.to_vec())
                }
                Some(mut problems) => {
                    problems.iter_mut().filter(|_| is_field).for_each(FieldError::drop_first_step);
                    problems.append(&mut pathless);
                    self.blame(call, jobs, problems, true, &mut again);
                }
            }
        }
        self.retry(sent, again);
    }

    /// A key that does not fit its type fails the whole request, with an error that names its variable.
    fn blames_a_key(&self, problem: &FieldError) -> bool {
        let is_key_variable = |word: &str| word.strip_prefix('k').is_some_and(|number| number.parse::<u32>().is_ok());
        let message = problem.service_message().and_then(|message| self.tape.text(message));
        message.is_some_and(|text| text.split(|letter: char| !letter.is_ascii_alphanumeric()).any(is_key_variable))
    }

    /// Deals with a call whose value is null because of `problems`, whose paths start inside that value.
    /// `is_placed` says whether the service gave any of them a path.
    pub(super) fn blame(
        &mut self,
        call: &SentCall,
        jobs: &[JobId],
        mut problems: Vec<FieldError>,
        is_placed: bool,
        again: &mut Vec<JobId>,
    ) {
        let (batching, takes_entities) = match &self.plan[call.fetch].call {
            Call::Field(field) => (field.batching, field.representation.is_some()),
            _ => (Batching::Single, false),
        };
        if batching == Batching::Single {
            return self.fail(jobs, problems);
        }
        let rows: HashSet<usize> =
            problems.iter().filter_map(|problem| self.index_in(*problem.path.first()?)).collect();
        problems.iter_mut().for_each(FieldError::drop_first_step);
        let culprit = rows
            .iter()
            .next()
            .and_then(|&row| jobs.get(row))
            .filter(|_| rows.len() == 1 && batching == Batching::ByPosition);
        // A batch that fails as a whole may have one key to blame, as Strawberry's `nodes` does for a missing node.
        let may_split = !rows.is_empty() || (is_placed && !problems.is_empty() && !takes_entities);
        if jobs.len() == 1 || !may_split {
            self.fail(jobs, problems);
        } else if let Some(&culprit) = culprit {
            self.fail(&[culprit], problems);
            again.extend(jobs.iter().filter(|&&job| job != culprit));
        } else {
            jobs.iter().for_each(|job| self.schedule.jobs[job.0 as usize].is_single = true);
            again.extend(jobs);
        }
    }

    /// Each round finds at least one culprit. Halving keeps the rounds few when there are many.
    pub(super) fn retry(&mut self, sent: &Sent, mut jobs: Vec<JobId>) {
        const ROUNDS_BEFORE_HALVING: u32 = 2;
        if sent.batch.attempts >= ROUNDS_BEFORE_HALVING && jobs.len() > 1 {
            self.schedule.retry(&sent.batch, jobs.split_off(jobs.len() / 2));
        }
        if !jobs.is_empty() {
            self.schedule.retry(&sent.batch, jobs);
        }
    }
}
