//! Batching must not change the response. So when one job's non-null failure wipes out others in the
//! same request, those are fetched again.

use foldhash::{HashMap, HashSet};

use super::jobs::Fetched;
use super::request::{Sent, SentCall};
use super::schedule::{JobId, Schedule};
use super::wording::blame_a_key;
use crate::execute::data::{FieldError, index_in};
use crate::graph::Batching;
use crate::plan::Call;

/// An answer's errors, by the position of the call that their paths start in.
#[derive(Default)]
pub(super) struct SortedErrors {
    pub(super) by_call: HashMap<usize, Vec<FieldError>>,
    pub(super) pathless: Vec<FieldError>,
}

pub(super) fn sort_by_call(fetched: &Fetched<'_>, sent: &Sent, errors: Vec<FieldError>) -> SortedErrors {
    let (plan, mut sorted) = (fetched.context.plan, SortedErrors::default());
    if errors.is_empty() {
        return sorted;
    }
    let mut root_calls: HashMap<&str, usize> = HashMap::default();
    for (index, call) in sent.calls.iter().enumerate().rev() {
        if let Call::Root { aliases, .. } = &plan.fetches[call.fetch].call {
            root_calls.extend(aliases.iter().map(|alias| (alias.as_str(), index)));
        }
    }
    for error in errors {
        let call = error.path.first().and_then(|&step| fetched.data.tape().text(step)).and_then(|alias| {
            let numbered = alias.strip_prefix(&plan.call_prefix).and_then(|number| number.parse().ok());
            numbered.filter(|&index| index < sent.calls.len()).or_else(|| root_calls.get(&*alias).copied())
        });
        match call {
            Some(call) => sorted.by_call.entry(call).or_default().push(error),
            None => sorted.pathless.push(error.without_path()),
        }
    }
    sorted
}

/// Finds out whose failure made `data` null.
pub(super) fn recover(fetched: &mut Fetched<'_>, sent: &Sent, errors: Vec<FieldError>) {
    let SortedErrors { mut by_call, mut pathless } = sort_by_call(fetched, sent, errors);
    let all_jobs = &sent.batch.jobs;
    if by_call.is_empty() {
        if all_jobs.len() > 1 && !sent.batch.is_write && blame_a_key(fetched.context, fetched.data.tape(), &pathless) {
            retry_in_halves(&mut fetched.schedule, sent);
        } else {
            fetched.fail_together(all_jobs, pathless);
        }
        return;
    }
    if sent.batch.is_write {
        return fail_writes(fetched, sent, SortedErrors { by_call, pathless });
    }
    let (mut again, is_only_suspect) = (Vec::new(), by_call.len() == 1);
    let is_about_the_call = |errors: &[FieldError]| errors.iter().any(|error| error.path.len() == 1);
    for (index, call) in sent.calls.iter().enumerate() {
        let (jobs, is_field) =
            (sent.jobs_of(call), matches!(fetched.context.plan.fetches[call.fetch].call, Call::Field(_)));
        match by_call.remove(&index) {
            None => again.extend(jobs),
            // Its errors may all have been at nullable fields.
            Some(errors) if !(is_only_suspect || (is_field && is_about_the_call(&errors))) => {
                fetched.schedule.retry(&sent.batch, jobs.to_vec());
            }
            Some(mut errors) => {
                if is_field {
                    errors.iter_mut().for_each(FieldError::drop_first_step);
                }
                if !pathless.is_empty() {
                    errors.push(fetched.errors.add_unplaced(std::mem::take(&mut pathless), None));
                }
                again.extend(blame(fetched, call, jobs, errors));
            }
        }
    }
    retry(&mut fetched.schedule, sent, again);
}

/// For a request that was too large for its service. Gives false if fewer keys are not likely to help.
pub(super) fn halve_large_batch(schedule: &mut Schedule, sent: &Sent) -> bool {
    /// A smaller batch is too large for its arguments, and would be halved down to single keys in vain.
    const LEAST_KEYS: usize = 100;
    let is_large = !sent.batch.is_write && sent.batch.jobs.len() >= LEAST_KEYS;
    if is_large {
        retry_in_halves(schedule, sent);
    }
    is_large
}

fn retry_in_halves(schedule: &mut Schedule, sent: &Sent) {
    for half in sent.batch.jobs.chunks(sent.batch.jobs.len().div_ceil(2)) {
        schedule.retry(&sent.batch, half.to_vec());
    }
}

/// A write is never sent again. The fields that have no error of their own are null for the others' errors.
fn fail_writes(fetched: &mut Fetched<'_>, sent: &Sent, SortedErrors { mut by_call, pathless }: SortedErrors) {
    let mut bystanders = Vec::new();
    for (index, call) in sent.calls.iter().enumerate() {
        match by_call.remove(&index) {
            Some(errors) => fetched.fail(sent.jobs_of(call), errors),
            None => bystanders.extend(sent.jobs_of(call)),
        }
    }
    let unplaced = fetched.errors.add_unplaced(pathless, None);
    fetched.fail(&bystanders, [unplaced]);
}

/// Deals with a call whose value is null because of `errors`, whose paths start inside that value. Gives the jobs to
/// send again.
pub(super) fn blame(
    fetched: &mut Fetched<'_>,
    call: &SentCall,
    jobs: &[JobId],
    mut errors: Vec<FieldError>,
) -> Vec<JobId> {
    let (batching, takes_entities) = match &fetched.context.plan.fetches[call.fetch].call {
        Call::Field(field) => (field.batching, field.representation.is_some()),
        _ => (Batching::Single, false),
    };
    if batching == Batching::Single {
        fetched.fail(jobs, errors);
        return Vec::new();
    }
    let rows: HashSet<usize> =
        errors.iter().filter_map(|error| index_in(fetched.data.tape(), *error.path.first()?)).collect();
    errors.iter_mut().for_each(FieldError::drop_first_step);
    // A batch that fails as a whole may have one key to blame, as Strawberry's `nodes` does for a missing node.
    let may_split = !rows.is_empty() || (!errors.is_empty() && !takes_entities);
    if jobs.len() == 1 || !may_split {
        // One error tells each job why it failed. More would be multiplied by the jobs.
        if jobs.len() > 1 && errors.len() > 1 {
            let further = fetched.errors.add_unplaced(errors.split_off(1), None);
            errors.push(further);
        }
        fetched.fail(jobs, errors);
        return Vec::new();
    }
    if rows.len() == 1
        && batching == Batching::ByPosition
        && let Some(&culprit) = rows.iter().next().and_then(|&row| jobs.get(row))
    {
        fetched.fail(&[culprit], errors);
        return jobs.iter().copied().filter(|&job| job != culprit).collect();
    }
    jobs.iter().for_each(|&job| fetched.schedule.set_single(job));
    jobs.to_vec()
}

/// Each round finds at least one culprit. Halving keeps the rounds few when there are many.
pub(super) fn retry(schedule: &mut Schedule, sent: &Sent, mut jobs: Vec<JobId>) {
    const ROUNDS_BEFORE_HALVING: u32 = 2;
    if sent.batch.attempts >= ROUNDS_BEFORE_HALVING && jobs.len() > 1 {
        schedule.retry(&sent.batch, jobs.split_off(jobs.len() / 2));
    }
    if !jobs.is_empty() {
        schedule.retry(&sent.batch, jobs);
    }
}
