//! Counts a request's work, and holds its sizes to their limits.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, OnceLock};

use tokio::time::Instant;

use super::limit::Limit;
use super::pool::Share;
use super::threads::{Queue, end_poll, leave_io_thread};
use crate::config::{Limits, Settings, Size};
use crate::fault::{Code, GatewayError, RequestError};

/// The steps that a request may take on an I/O thread, and then in the queue for light work.
const QUICK_STEPS: usize = 400_000;
const LIGHT_STEPS: usize = 6_000_000;
/// How often work looks whether its caller is still there.
const STEPS_BETWEEN_REVIEWS: usize = 50_000;
/// An operation of a batch tells the pool of its steps this often, or at each such fraction of a small `limits.work`.
const STEPS_BETWEEN_REPORTS: usize = 1024;

/// Abstract types and joins make a plan larger than its operation, so each allowed field gets room for several.
const PLAN_BYTES_PER_FIELD: usize = 1280;
const LEAST_PLAN_BYTES: usize = 16 << 20;
/// A small `response_size` is meant for responses, not for the little that any request needs beside them.
const LEAST_WORKING_BYTES: usize = 1 << 20;

/// Why a stage stopped early.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Halt {
    /// The work is too much for this thread. [`Budget::compute`] moves it, so no client sees this.
    Paused,
    /// Nobody waits for the result.
    Abandoned,
    /// With the value of the setting behind the limit.
    Exceeded(Limit, usize),
}

pub(crate) struct Budget {
    work: usize,
    response_size: usize,
    answers_size: usize,
    request_size: usize,
    // These two are narrow, as a budget is part of every request's future.
    fields: u32,
    fetches: u32,
    // One thread at a time uses a budget. These are atomic only so that its future can move between threads.
    spent: AtomicUsize,
    next_review: AtomicUsize,
    /// The count at which the work must leave its present thread, and the count that it has asked for.
    permitted: AtomicUsize,
    needed: AtomicUsize,
    fetches_made: AtomicUsize,
    received: AtomicUsize,
    is_abandoned: OnceLock<Arc<AtomicBool>>,
    /// Present for an operation of a batch.
    share: Option<Arc<Share>>,
}

impl Budget {
    /// For work that runs inside [`Self::compute`].
    pub(crate) fn new(limits: &Limits) -> Self {
        Self {
            work: limits.work(),
            fields: limits.fields.try_into().unwrap_or(u32::MAX),
            response_size: limits.response_size.0,
            answers_size: limits.answer_size.0.saturating_add(limits.response_size.0),
            request_size: limits.body_size.0.saturating_add(limits.response_size.0),
            fetches: limits.fetches.try_into().unwrap_or(u32::MAX),
            spent: 0.into(),
            next_review: 0.into(),
            permitted: QUICK_STEPS.into(),
            needed: 0.into(),
            fetches_made: 0.into(),
            received: 0.into(),
            is_abandoned: OnceLock::new(),
            share: None,
        }
    }

    /// For an operation of a batch.
    pub(crate) fn sharing(limits: &Limits, share: Arc<Share>) -> Self {
        Self { share: Some(share), ..Self::new(limits) }
    }

    /// For a query that the gateway makes of its own accord. All those of a batch share one further budget.
    pub(crate) fn aside(&self, settings: &Settings) -> Self {
        Self { share: self.share.as_ref().map(|share| share.aside(settings)), ..Self::new(&settings.limits) }
    }

    /// When the time of this operation's batch is up.
    pub(crate) fn batch_deadline(&self) -> Option<Instant> {
        self.share.as_ref().map(|share| share.deadline())
    }

    /// Whether this operation's batch has run out of something, so that the same operation may well succeed by itself.
    pub(crate) fn has_batch_run_out(&self) -> bool {
        self.share.as_ref().is_some_and(|share| share.has_run_out())
    }

    /// For work that has a thread to itself, and so is never paused.
    pub(crate) fn blocking(limits: &Limits) -> Self {
        Self { permitted: usize::MAX.into(), ..Self::new(limits) }
    }

    /// For input that no client controls.
    pub(crate) fn unlimited() -> Self {
        Self { work: usize::MAX, answers_size: usize::MAX, ..Self::blocking(&Limits::default()) }
    }

    #[inline]
    pub(crate) fn spend(&self, steps: usize) -> Result<(), Halt> {
        let total = self.spent().saturating_add(steps);
        if total > self.next_review.load(Relaxed) {
            self.review(total)?;
        }
        self.spent.store(total, Relaxed);
        Ok(())
    }

    /// For work that cannot be stopped midway: moves it to a thread that has time for `steps`, and charges nothing.
    pub(crate) fn make_room(&self, steps: usize) -> Result<(), Halt> {
        self.admit(self.overall(self.spent().saturating_add(steps)).min(self.work))
    }

    #[inline]
    pub(crate) fn spent(&self) -> usize {
        self.spent.load(Relaxed)
    }

    /// The steps of the whole request, if this budget had `total`. For a batch they decide the thread too.
    fn overall(&self, total: usize) -> usize {
        self.share.as_ref().map_or(total, |share| share.overall(Limit::Work, total))
    }

    #[cold]
    fn review(&self, total: usize) -> Result<(), Halt> {
        let admitted = self.admit(self.overall(total));
        let next_review = match (&self.share, admitted) {
            (None, Ok(())) => self.spent().saturating_add(STEPS_BETWEEN_REVIEWS),
            (Some(_), Ok(()) | Err(Halt::Exceeded(..))) => {
                self.check(Limit::Work, total)?;
                total.saturating_add((self.work / STEPS_BETWEEN_REPORTS).min(STEPS_BETWEEN_REPORTS))
            }
            (_, Err(halt)) => return Err(halt),
        };
        self.next_review.store(next_review.min(self.permitted.load(Relaxed)).min(self.work), Relaxed);
        Ok(())
    }

    /// Whether the request may go on to `total` steps on this thread.
    fn admit(&self, total: usize) -> Result<(), Halt> {
        if self.is_abandoned.get().is_some_and(|flag| flag.load(Relaxed)) {
            return Err(Halt::Abandoned);
        }
        if total > self.work {
            return Err(Halt::Exceeded(Limit::Work, self.work));
        }
        let permitted = self.permitted.load(Relaxed);
        if total > permitted {
            self.needed.store(total, Relaxed);
            return Err(Halt::Paused);
        }
        Ok(())
    }

    /// Holds `amount`, which is all that a stage has built so far, to a limit.
    #[inline]
    pub(crate) fn check(&self, limit: Limit, amount: usize) -> Result<(), Halt> {
        let (fields, fetches) = (self.fields as usize, self.fetches as usize);
        let (most, setting) = match limit {
            Limit::Work => (self.work, self.work),
            Limit::Plan => (fields.saturating_mul(PLAN_BYTES_PER_FIELD).max(LEAST_PLAN_BYTES), fields),
            Limit::Arguments | Limit::Joins => (self.response_size.max(LEAST_WORKING_BYTES), self.response_size),
            Limit::Requests => (self.request_size.max(LEAST_WORKING_BYTES), self.response_size),
            Limit::Fetches => (fetches, fetches),
            Limit::Response => (self.response_size, self.response_size),
        };
        let fits = match &self.share {
            None => amount <= most,
            Some(share) => share.take(limit, amount, most),
        };
        if fits { Ok(()) } else { Err(Halt::Exceeded(limit, setting)) }
    }

    /// Takes `count` of the requests that services may be sent, or none if fewer are left.
    pub(crate) fn spend_fetches(&self, count: usize) -> Result<(), Halt> {
        let total = self.fetches_made.load(Relaxed).saturating_add(count);
        self.check(Limit::Fetches, total)?;
        self.fetches_made.store(total, Relaxed);
        Ok(())
    }

    /// Counts bytes from a service as they arrive. Gives false once all answers together are too large.
    pub(crate) fn receive(&self, bytes: usize) -> bool {
        match &self.share {
            None => self.received.fetch_add(bytes, Relaxed).saturating_add(bytes) <= self.answers_size,
            Some(share) => share.receive(bytes, self.answers_size),
        }
    }

    /// Runs `stage` on a thread that suits its cost, and again on another if it turns out to cost more.
    /// The future around it must be [`movable`](super::movable), or all of it stays where it is.
    pub(crate) async fn compute<T>(&self, mut stage: impl FnMut() -> T) -> T {
        loop {
            let permitted = self.permitted.load(Relaxed);
            if permitted > QUICK_STEPS {
                let queue = if permitted > LIGHT_STEPS { Queue::Heavy } else { Queue::Light };
                leave_io_thread(queue, Arc::clone(self.is_abandoned.get_or_init(Arc::default))).await;
            }
            let outcome = stage();
            if permitted > QUICK_STEPS {
                end_poll().await;
            }
            let needed = self.needed.load(Relaxed);
            if needed <= permitted {
                return outcome;
            }
            self.permitted.store(if needed > LIGHT_STEPS { usize::MAX } else { LIGHT_STEPS }, Relaxed);
        }
    }
}

/// The steps that it takes to hash, compare or copy so many bytes.
#[inline]
pub(crate) fn steps_for_bytes(bytes: usize) -> usize {
    bytes / 16
}

impl From<Halt> for GatewayError {
    fn from(halt: Halt) -> Self {
        let Halt::Exceeded(limit, setting) = halt else {
            return Self::new(Code::InternalError, "The gateway stopped working on the request");
        };
        let too_large = |what| Self::over_limit(what, "response_size", Size(setting));
        match limit {
            Limit::Work => Self::over_limit("The work for this request", "work", setting),
            Limit::Plan => {
                Self::over_limit("The number of fields, counted for each type that they can be on,", "fields", setting)
            }
            Limit::Arguments => too_large("The size of all arguments together"),
            Limit::Joins => too_large("What the joins of this response keep"),
            Limit::Requests => too_large("The size of all requests to services"),
            Limit::Fetches => Self::over_limit("The number of requests to services", "fetches", setting),
            Limit::Response => too_large("The response"),
        }
    }
}

impl From<Halt> for RequestError {
    fn from(halt: Halt) -> Self {
        GatewayError::from(halt).into()
    }
}

#[cfg(test)]
mod tests {
    use std::thread::{ThreadId, current};

    use super::*;
    use crate::budget::{Pool, movable};

    fn limited_to(work: usize) -> Limits {
        Limits { work: Some(work), ..Limits::default() }
    }

    #[test]
    fn the_last_step_is_allowed_and_the_next_is_not() {
        let budget = Budget::blocking(&limited_to(1_000_000));
        assert_eq!((0..1_000_000).try_for_each(|_| budget.spend(1)), Ok(()));
        assert_eq!(budget.spend(1), Err(Halt::Exceeded(Limit::Work, 1_000_000)));
    }

    fn two_of_a_batch(limits: &Limits) -> [Budget; 2] {
        let pool = Pool::new(&Settings::default());
        [(); 2].map(|()| Budget::sharing(limits, pool.share()))
    }

    #[test]
    fn a_batch_has_its_steps_once() {
        let [first, second] = two_of_a_batch(&limited_to(1000));
        assert_eq!((0..600).try_for_each(|_| first.spend(1)), Ok(()));
        assert_eq!((0..400).try_for_each(|_| second.spend(1)), Ok(()));
        assert_eq!(second.spend(1), Err(Halt::Exceeded(Limit::Work, 1000)));
        assert!(second.has_batch_run_out() && !first.has_batch_run_out());
    }

    #[test]
    fn a_batch_has_its_time_on_the_io_thread_once() {
        let [first, second] = two_of_a_batch(&Limits::default());
        assert_eq!(first.spend(QUICK_STEPS), Ok(()));
        assert_eq!(second.spend(1), Err(Halt::Paused));
    }

    /// The thread of each attempt at a stage of so many steps, and of what follows it.
    async fn threads_for(steps: usize) -> (Vec<ThreadId>, ThreadId) {
        movable(async move {
            let (budget, mut attempts) = (Budget::new(&Limits::default()), Vec::new());
            let stage = || {
                attempts.push(current().id());
                budget.spend(steps)
            };
            assert_eq!(budget.compute(stage).await, Ok(()));
            (attempts, current().id())
        })
        .await
    }

    #[tokio::test]
    async fn only_slow_work_leaves_the_io_thread_and_the_rest_comes_back() {
        let home = current().id();
        assert_eq!(threads_for(QUICK_STEPS).await, (vec![home], home));
        for steps in [QUICK_STEPS + 1, LIGHT_STEPS + 1] {
            let (attempts, after) = threads_for(steps).await;
            assert!(matches!(attempts[..], [first, second] if first == home && second != home), "{attempts:?}");
            assert_eq!(after, home);
        }
    }

    #[tokio::test]
    async fn work_stops_when_its_caller_has_gone() {
        let (sender, mut receiver) = tokio::sync::mpsc::unbounded_channel();
        let caller = tokio::spawn(movable(async move {
            let budget = Budget::new(&limited_to(usize::MAX));
            let endless = || -> Result<(), Halt> {
                budget.spend(LIGHT_STEPS + 1)?;
                sender.send(None).unwrap();
                loop {
                    budget.spend(1).inspect_err(|halt| sender.send(Some(*halt)).unwrap())?;
                }
            };
            budget.compute(endless).await
        }));
        assert_eq!(receiver.recv().await, Some(None));
        caller.abort();
        assert_eq!(receiver.recv().await, Some(Some(Halt::Abandoned)));
    }
}
