//! The steps of a run.
//!
//! Only one request moves at a time and the others wait at gates, so on one instance a seed always gives the same steps.

use std::time::Duration;

use tokio::task::JoinHandle;

use super::dice::Dice;
use super::reads::{CALLERS, Read, USERS};
use crate::cache::market::request_as;
use crate::cache::probe::status;
use crate::support::{Answer, Gate, Gateway, Shop, Value, http_client};

const STEPS: usize = 400;
const STEPS_PER_RELOAD: usize = 110;

#[derive(Clone, Copy, Debug)]
struct Visit {
    read: Read,
    caller: &'static str,
    instance: usize,
}

struct Held {
    gate: Gate,
    answer: JoinHandle<Answer>,
}

/// A write that has committed and is not yet answered.
struct HeldWrite {
    held: Held,
    instance: usize,
    /// What each read gave each caller before it.
    before: Vec<(Read, &'static str, Value)>,
}

#[derive(Debug, Default)]
pub(super) struct Tally {
    pub(super) hits: usize,
    pub(super) reads_with_parts: usize,
    pub(super) outdated_answers: usize,
    pub(super) reloads: usize,
}

pub(super) struct Run<'a> {
    shop: &'a Shop,
    gateways: &'a [Gateway],
    configs: &'a [String],
    dice: Dice,
    reads: Vec<(Visit, Held)>,
    write: Option<HeldWrite>,
    writes: usize,
    /// The latest `nodestitch-after` from each instance.
    receipts: Vec<String>,
    tally: Tally,
    history: Vec<String>,
}

impl<'a> Run<'a> {
    pub(super) fn new(shop: &'a Shop, gateways: &'a [Gateway], configs: &'a [String], seed: u64) -> Self {
        Self {
            shop,
            gateways,
            configs,
            dice: Dice(seed),
            reads: Vec::new(),
            write: None,
            writes: 0,
            receipts: vec![String::new(); gateways.len()],
            tally: Tally::default(),
            history: vec![format!("seed {seed}")],
        }
    }

    pub(super) async fn finish(mut self) -> Tally {
        for step in 1..=STEPS {
            self.step().await;
            if step % STEPS_PER_RELOAD == 0 {
                self.reload().await;
            }
        }
        self.finish_write().await;
        while !self.reads.is_empty() {
            self.finish_read(0).await;
        }
        self.tally
    }

    fn visit_of(&mut self, read: Read) -> Visit {
        Visit { read, caller: CALLERS[self.dice.below(CALLERS.len())], instance: self.dice.below(self.gateways.len()) }
    }

    async fn step(&mut self) {
        let all = Read::all();
        let read = all[self.dice.below(all.len())];
        let visit = self.visit_of(read);
        match self.dice.below(20) {
            0..10 => self.read(visit).await,
            10..12 => self.begin_read(visit).await,
            12 if !self.reads.is_empty() => {
                let index = self.dice.below(self.reads.len());
                let visit = self.finish_read(index).await;
                self.read(visit).await;
            }
            12..14 => self.finish_write().await,
            14 => self.begin_write().await,
            // Left to chance, a write would seldom fall within a read that shares parts.
            15..18 => {
                self.begin_read(visit).await;
                self.write().await;
                let other = self.visit_of(read);
                self.read(other).await;
                self.read(visit).await;
            }
            _ => self.write().await,
        }
    }

    fn send(&self, visit: Visit) -> JoinHandle<Answer> {
        let request = request_as(&self.gateways[visit.instance], visit.caller, &visit.read.query());
        let receipts = self.receipts.iter().filter(|receipt| !receipt.is_empty());
        tokio::spawn(Answer::of(receipts.fold(request, |request, receipt| request.header("nodestitch-after", receipt))))
    }

    /// This holds even for an answer that may be old.
    fn check_caller(&self, visit: Visit, answer: &Answer) {
        for other in CALLERS.into_iter().filter(|other| *other != visit.caller) {
            let is_anothers = answer.text.contains(&format!("<{other}>"));
            assert!(!is_anothers, "{visit:?} got another's {}, after {:#?}", answer.text, self.history);
        }
    }

    fn check(&mut self, visit: Visit, answer: &Answer) {
        let Visit { read, caller, .. } = visit;
        self.history.push(format!("{visit:?}: {}", status(answer)));
        self.tally.hits += usize::from(answer.is_hit());
        self.tally.reads_with_parts += usize::from(status(answer).contains("detail=parts-"));
        self.check_caller(visit, answer);

        let expected = read.expected(self.shop, caller);
        let mut before = self.write.iter().flat_map(|write| &write.before);
        let before = before.find(|it| (it.0, it.1) == (read, caller)).map_or(&expected, |it| &it.2);
        // Until a write that changes a page is answered, each of the page's parts may be from before or after it.
        if read.shares_parts() && *before != expected {
            return;
        }
        let found = &answer.data()["it"];
        assert!(
            [&expected, before].contains(&found),
            "{found} is stale, expected {expected}, after {:#?}",
            self.history
        );
    }

    /// The held read that this one could wait for. There is at most one.
    fn twin_of(&self, read: Read) -> Option<usize> {
        self.reads
            .iter()
            .position(|(other, _)| other.read == read || (other.read.shares_parts() && read.shares_parts()))
    }

    /// A read may rightly wait for a held twin, and must then see that its answer is old.
    async fn read(&mut self, visit: Visit) {
        let mut answer = self.send(visit);
        if let Some(twin) = self.twin_of(visit.read) {
            // The pause only makes it likely that the two meet.
            if let Ok(answer) = tokio::time::timeout(Duration::from_millis(30), &mut answer).await {
                self.finish_read(twin).await;
                return self.check(visit, &answer.unwrap());
            }
            self.finish_read(twin).await;
        }
        self.check(visit, &answer.await.unwrap());
    }

    async fn begin_read(&mut self, visit: Visit) {
        if let Some(twin) = self.twin_of(visit.read) {
            self.finish_read(twin).await;
        }
        let service = visit.read.service(self.shop);
        let (gate, mut answer) = (service.hold_answer(), self.send(visit));
        tokio::select! {
            () = gate.arrived() => {
                self.history.push(format!("{visit:?} is held"));
                self.reads.push((visit, Held { gate, answer }));
            }
            hit = &mut answer => {
                self.check(visit, &hit.unwrap());
                // The unused gate would take the request that is meant for the next one.
                gate.release();
                Answer::of(http_client().post(&service.url).body(r#"{"query":"{__typename}"}"#)).await;
            }
        }
    }

    /// Its own answer may be old, as it began before the writes. Later reads must not see it.
    async fn finish_read(&mut self, index: usize) -> Visit {
        let (visit, held) = self.reads.remove(index);
        self.history.push(format!("{visit:?} is released"));
        held.gate.release();
        let answer = held.answer.await.unwrap();
        self.check_caller(visit, &answer);
        let is_outdated = answer.data()["it"] != visit.read.expected(self.shop, visit.caller);
        self.tally.outdated_answers += usize::from(is_outdated);
        visit
    }

    async fn begin_write(&mut self) {
        self.finish_write().await;
        let (service, mutation) = self.dice.pick_write(self.shop, self.writes);
        let (caller, instance) = (CALLERS[1 + self.dice.below(USERS)], self.dice.below(self.gateways.len()));
        let states = |read: Read| CALLERS.map(|caller| (read, caller, read.expected(self.shop, caller)));
        let before = Read::all().into_iter().flat_map(states).collect();
        service.requests();
        let mut gate = service.hold_answer();
        let answer = tokio::spawn(Answer::of(request_as(&self.gateways[instance], caller, &mutation)));
        gate.arrived().await;
        // The lookup of a parent comes before the write.
        while !service.only_request().query.starts_with("mutation") {
            gate = service.hold_answer();
            gate.arrived().await;
        }
        self.history.push(format!("{caller} on {instance}: {mutation}"));
        self.write = Some(HeldWrite { held: Held { gate, answer }, instance, before });
    }

    async fn finish_write(&mut self) {
        let Some(HeldWrite { held, instance, .. }) = self.write.take() else { return };
        held.gate.release();
        self.receipts[instance] = held.answer.await.unwrap().header("nodestitch-after").unwrap().into();
        self.history.push("the mutation is answered".into());
        self.writes += 1;
    }

    async fn write(&mut self) {
        self.begin_write().await;
        self.finish_write().await;
    }

    /// Held reads and writes go on across it. The instances take turns, and so do the configs.
    async fn reload(&mut self) {
        let (instance, config) =
            (self.tally.reloads % self.gateways.len(), (self.tally.reloads + 1) % self.configs.len());
        self.gateways[instance].reload_with(&self.configs[config]).await;
        self.history.push(format!("{instance} is reloaded with config {config}"));
        self.tally.reloads += 1;
    }
}
