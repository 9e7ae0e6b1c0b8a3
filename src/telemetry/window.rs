//! Counts over the last minutes, in steps of a few seconds.

use std::collections::VecDeque;
use std::time::Duration;

pub(crate) const STEP: Duration = Duration::from_secs(5);
pub(crate) const STEPS: u64 = 60;

/// Four to each doubling, from 32 microseconds to about a minute. So a percentile is within a tenth of the truth.
const LATENCY_CLASSES: usize = 84;
const CLASSES_PER_DOUBLING: f64 = 4.0;
const LEAST_MILLISECONDS: f64 = 0.032;

/// Only the steps in which something happened take memory.
#[derive(Clone, Default)]
pub(crate) struct Window<T>(VecDeque<(u64, T)>);

#[derive(Clone)]
pub(crate) struct Load {
    pub(crate) requests: u64,
    pub(crate) errors: u64,
    pub(crate) cached_parts: u64,
    pub(crate) all_parts: u64,
    latencies: [u32; LATENCY_CLASSES],
}

impl<T: Default> Window<T> {
    /// The counts of one step. Those that are too old by then are dropped.
    pub(super) fn at(&mut self, step: u64) -> &mut T {
        while self.0.front().is_some_and(|(oldest, _)| oldest + STEPS <= step) {
            self.0.pop_front();
        }
        let position = self.0.partition_point(|(known, _)| *known < step);
        if self.0.get(position).is_none_or(|(known, _)| *known != step) {
            self.0.insert(position, (step, T::default()));
        }
        &mut self.0[position].1
    }

    /// The steps in the window that ends with `now`.
    pub(crate) fn steps(&self, now: u64) -> impl Iterator<Item = (u64, &T)> {
        self.0.iter().filter(move |(step, _)| step + STEPS > now && *step <= now).map(|(step, counts)| (*step, counts))
    }
}

impl Default for Load {
    fn default() -> Self {
        Self { requests: 0, errors: 0, cached_parts: 0, all_parts: 0, latencies: [0; LATENCY_CLASSES] }
    }
}

impl Load {
    pub(super) fn add_request(&mut self, took: Duration) {
        let doublings = (took.as_secs_f64() * 1000.0 / LEAST_MILLISECONDS).log2();
        // The cast takes a negative number to zero.
        let class = &mut self.latencies[((doublings * CLASSES_PER_DOUBLING) as usize).min(LATENCY_CLASSES - 1)];
        *class = class.saturating_add(1);
        self.requests += 1;
    }

    pub(crate) fn add(&mut self, other: &Self) {
        self.requests += other.requests;
        self.errors += other.errors;
        self.cached_parts += other.cached_parts;
        self.all_parts += other.all_parts;
        for (count, more) in self.latencies.iter_mut().zip(other.latencies) {
            *count = count.saturating_add(more);
        }
    }

    /// The time that `share` of the requests stayed within.
    pub(crate) fn milliseconds(&self, share: f64) -> Option<f64> {
        let (wanted, mut seen) = (((self.requests as f64 * share).ceil() as u64).max(1), 0);
        let class = self.latencies.iter().position(|&count| {
            seen += u64::from(count);
            seen >= wanted
        })?;
        Some(LEAST_MILLISECONDS * ((class as f64 + 0.5) / CLASSES_PER_DOUBLING).exp2())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_leaves_the_window_after_its_time_even_if_nothing_follows() {
        let mut window = Window::<u32>::default();
        for step in [3, 1, 3, STEPS] {
            *window.at(step) += 1;
        }
        let at = |now| window.steps(now).map(|(step, count)| (step, *count)).collect::<Vec<_>>();
        assert_eq!(at(STEPS), [(1, 1), (3, 2), (STEPS, 1)]);
        assert_eq!(at(STEPS + 3), [(STEPS, 1)]);
        window.at(2 * STEPS);
        assert_eq!(window.0.len(), 1);
    }

    #[test]
    fn percentiles_are_within_a_tenth() {
        let mut load = Load::default();
        assert_eq!(load.milliseconds(0.5), None);
        (1..=1000).for_each(|milliseconds| load.add_request(Duration::from_millis(milliseconds)));
        load.add_request(Duration::ZERO);
        load.add_request(Duration::MAX);
        for (share, truth) in [(0.5, 500.0), (0.99, 991.0)] {
            assert!((load.milliseconds(share).unwrap() / truth - 1.0).abs() < 0.1, "{share}");
        }
    }
}
