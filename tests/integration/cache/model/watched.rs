//! Runs in which live queries come and go among writes, delayed answers and reloads.
//!
//! The gateway decides when a live query runs, so a seed gives the same steps but not the same races.

use tokio::task::JoinSet;

use super::dice::Dice;
use super::reads::{CALLERS, Read, USERS};
use crate::cache::market::request_as;
use crate::support::{Answer, Gateway, Shop, Value, Watcher, eventually};

const ROUNDS: usize = 12;
const STEPS_PER_ROUND: usize = 14;
const MOST_WATCHERS: usize = 40;

struct Open {
    read: Read,
    caller: &'static str,
    watcher: Watcher,
}

pub(super) struct WatchedRun<'a> {
    shop: &'a Shop,
    gateways: &'a [Gateway],
    configs: &'a [String],
    dice: Dice,
    open: Vec<Open>,
    writes: usize,
    delays: JoinSet<()>,
}

impl<'a> WatchedRun<'a> {
    pub(super) fn new(shop: &'a Shop, gateways: &'a [Gateway], configs: &'a [String], seed: u64) -> Self {
        Self { shop, gateways, configs, dice: Dice(seed), open: Vec::new(), writes: 0, delays: JoinSet::new() }
    }

    /// Gives how many results the watchers that are left have had after their first.
    pub(super) async fn finish(mut self) -> usize {
        for _ in 0..MOST_WATCHERS / 2 {
            self.join().await;
        }
        for _ in 0..ROUNDS {
            for _ in 0..STEPS_PER_ROUND {
                self.step().await;
            }
            self.check_at_rest().await;
        }
        self.open.iter().map(|open| open.watcher.results().len() - 1).sum()
    }

    fn some_gateway(&mut self) -> &'a Gateway {
        &self.gateways[self.dice.below(self.gateways.len())]
    }

    async fn step(&mut self) {
        match self.dice.below(40) {
            0..8 if self.open.len() < MOST_WATCHERS => self.join().await,
            8..11 if !self.open.is_empty() => drop(self.open.swap_remove(self.dice.below(self.open.len()))),
            11..20 => self.delay_an_answer(),
            20 => self.some_gateway().reload_with(&self.configs[self.dice.below(self.configs.len())]).await,
            _ => {
                let ((_, mutation), caller) =
                    (self.dice.pick_write(self.shop, self.writes), CALLERS[1 + self.dice.below(USERS)]);
                Answer::of(request_as(self.some_gateway(), caller, &mutation)).await;
                self.writes += 1;
            }
        }
    }

    async fn join(&mut self) {
        let all = Read::all();
        let (read, caller) = (all[self.dice.below(all.len())], CALLERS[self.dice.below(CALLERS.len())]);
        let request = request_as(self.some_gateway(), caller, &format!("query @live {}", read.query()));
        self.open.push(Open { read, caller, watcher: Watcher::open(request).await });
    }

    /// Whichever answer comes next grows old at a gate, while later writes pass it.
    fn delay_an_answer(&mut self) {
        let services = [&self.shop.accounts, &self.shop.catalog, &self.shop.reviews];
        let (gate, delay) = (services[self.dice.below(3)].hold_answer(), 20 + self.dice.below(60) as u64);
        self.delays.spawn(async move {
            tokio::time::sleep(std::time::Duration::from_millis(delay)).await;
            gate.release();
        });
    }

    async fn check_at_rest(&mut self) {
        std::mem::take(&mut self.delays).join_all().await;
        for Open { read, caller, watcher } in &self.open {
            let expected = read.expected(self.shop, caller);
            let what = format!("the watcher of {read:?} for {caller:?} has {expected}");
            eventually(&what, async || watcher.last().pointer("/data/it") == Some(&expected)).await;

            let results = watcher.results();
            assert!(results.windows(2).all(|pair| pair[0] != pair[1]), "{read:?} was sent twice: {results:?}");
            let text = Value::from(&results[..]).to_string();
            assert!(CALLERS.iter().all(|other| other == caller || !text.contains(&format!("<{other}>"))), "{text}");
            let prices = results.iter().filter_map(|result| result["data"]["it"]["price"].as_u64());
            assert!(prices.is_sorted(), "{read:?} went back in time: {text}");
        }
    }
}
