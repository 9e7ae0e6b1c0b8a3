//! The JSON of `/inspect.json`.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde::Serialize;

use super::advice::Adviser;
use super::findings::{CheckOutcome, Findings};
use super::history::PartHistory;
use super::remedy::remedy;
use super::suggestion::{Gain, Suggestion};
use crate::config::Config;
use crate::graph::Graph;
use crate::telemetry::{Counts, Load, MissReason, PartMiss, STEP, STEPS, Traffic, Window};

#[derive(Serialize)]
pub(crate) struct Report {
    /// The time that the counts of traffic cover.
    seconds: f64,
    step_seconds: u64,
    keeps_parts: bool,
    /// All operations together.
    total: Figures,
    /// The oldest step first. The last is still running.
    timeline: Vec<Moment>,
    operations: Vec<Row>,
    services: Vec<Row>,
    misses: Vec<Missed>,
    verify: Verified,
    advice: Vec<Advised>,
}

#[derive(Serialize)]
struct Figures {
    requests: u64,
    errors: u64,
    p50_ms: Option<f64>,
    p99_ms: Option<f64>,
    cached_parts: u64,
    all_parts: u64,
}

#[derive(Serialize)]
struct Moment {
    #[serde(flatten)]
    figures: Figures,
    misses: BTreeMap<MissReason, u64>,
}

#[derive(Serialize)]
struct Row {
    name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    kind: Option<&'static str>,
    #[serde(flatten)]
    figures: Figures,
    /// The requests in each step.
    timeline: Vec<u64>,
}

#[derive(Serialize)]
struct Missed {
    #[serde(flatten)]
    miss: PartMiss,
    count: u64,
}

#[derive(Serialize)]
struct Verified {
    share: f64,
    checks: BTreeMap<CheckOutcome, u64>,
    findings: Vec<Stale>,
}

#[derive(Serialize)]
struct Stale {
    field: String,
    count: u64,
    differs_every_time: bool,
    mutations: Vec<String>,
}

#[derive(Serialize)]
struct Advised {
    key: &'static str,
    subject: String,
    asserts: String,
    evidence: String,
    toml: String,
    stale_reads: u64,
    misses_saved: u64,
}

/// The steps that a report covers.
#[derive(Clone, Copy)]
struct Span {
    first: u64,
    last: u64,
}

pub(crate) fn report(
    graph: &Graph,
    config: &Config,
    traffic: &Traffic,
    history: Option<&PartHistory>,
    findings: Option<&Findings>,
) -> Report {
    let (Counts { operations, services, misses }, age) = (traffic.counts(), traffic.age());
    let last = age.as_secs() / STEP.as_secs();
    let span = Span { first: last.saturating_sub(STEPS - 1), last };
    let by_step = span.loads(operations.values());
    let mut timeline: Vec<Moment> =
        by_step.iter().map(|load| Moment { figures: load.into(), misses: BTreeMap::new() }).collect();
    let mut missed = Vec::new();
    for (miss, window) in misses {
        for (step, count) in window.steps(last) {
            *timeline[span.position(step)].misses.entry(miss.reason).or_default() += count;
        }
        missed.push(Missed { miss, count: window.steps(last).map(|(_, count)| count).sum() });
    }
    missed.retain(|missed| missed.count > 0);
    missed.sort_by_key(|missed| Reverse(missed.count));
    Report {
        seconds: age.as_secs_f64() - (span.first * STEP.as_secs()) as f64,
        step_seconds: STEP.as_secs(),
        keeps_parts: history.is_some(),
        total: (&sum(&by_step)).into(),
        timeline,
        operations: span.rows(operations.into_iter().map(|(it, window)| (it.name, Some(it.kind), window))),
        services: span.rows(services.into_iter().map(|(name, window)| (name, None, window))),
        misses: missed,
        verify: verified(graph, config, findings),
        advice: advised(graph, config, history, findings),
    }
}

impl Span {
    fn position(self, step: u64) -> usize {
        (step - self.first) as usize
    }

    /// The sum of the windows, for each step.
    fn loads<'w>(self, windows: impl IntoIterator<Item = &'w Window<Load>>) -> Vec<Load> {
        let mut loads = vec![Load::default(); self.position(self.last) + 1];
        for (step, load) in windows.into_iter().flat_map(|window| window.steps(self.last)) {
            loads[self.position(step)].add(load);
        }
        loads
    }

    /// The busiest first.
    fn rows(self, windows: impl Iterator<Item = (String, Option<&'static str>, Window<Load>)>) -> Vec<Row> {
        let row = |(name, kind, window)| {
            let loads = self.loads([&window]);
            Row {
                name,
                kind,
                figures: (&sum(&loads)).into(),
                timeline: loads.iter().map(|load| load.requests).collect(),
            }
        };
        let mut rows: Vec<Row> = windows.map(row).filter(|row| row.figures.requests + row.figures.errors > 0).collect();
        rows.sort_by_key(|row| Reverse(row.figures.requests));
        rows
    }
}

fn sum(loads: &[Load]) -> Load {
    let mut total = Load::default();
    loads.iter().for_each(|load| total.add(load));
    total
}

impl From<&Load> for Figures {
    fn from(load: &Load) -> Self {
        let &Load { requests, errors, cached_parts, all_parts, .. } = load;
        let milliseconds = |share| load.milliseconds(share).map(|exact| (exact * 100.0).round() / 100.0);
        Self { requests, errors, p50_ms: milliseconds(0.5), p99_ms: milliseconds(0.99), cached_parts, all_parts }
    }
}

fn verified(graph: &Graph, config: &Config, findings: Option<&Findings>) -> Verified {
    let Some(findings) = findings else {
        return Verified { share: 0.0, checks: BTreeMap::new(), findings: Vec::new() };
    };
    let stale = findings.by_field().into_iter().map(|(field, finding)| Stale {
        field: graph.coordinate(field),
        count: finding.count,
        differs_every_time: finding.is_volatile(),
        mutations: finding.between.keys().map(|&write| graph.coordinate(write)).collect(),
    });
    Verified { share: config.settings.cache.verify, checks: findings.checks(), findings: stale.collect() }
}

fn advised(graph: &Graph, config: &Config, history: Option<&PartHistory>, findings: Option<&Findings>) -> Vec<Advised> {
    let (stale, mut all) = (&findings.map(Findings::by_field).unwrap_or_default(), Vec::new());
    if let Some(findings) = findings {
        all.extend(stale.iter().map(|(&field, finding)| remedy(graph, &findings.hindsight, field, finding)));
    }
    if let Some(history) = history {
        let (hindsight, evidence) = (&history.hindsight, history.evidence());
        all.extend(Adviser { graph, config, hindsight, evidence, stale }.suggestions());
    }
    all.sort_by_key(|suggestion| Reverse(suggestion.gain));
    let advised = |Suggestion { key, subject, advice, evidence, gain }| {
        let (stale_reads, misses_saved) = match gain {
            Gain::StaleReads(count) => (count, 0),
            Gain::Misses(count) => (0, count),
        };
        let (asserts, toml) = (advice.sentence().to_owned(), config.toml_for(&advice));
        Advised { key, subject, asserts, evidence, toml, stale_reads, misses_saved }
    };
    all.into_iter().map(advised).collect()
}
