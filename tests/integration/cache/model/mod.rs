//! Seeded runs of reads, writes, delayed answers and reloads by several callers, checked against what the tables hold.

mod dice;
mod reads;
mod run;
mod watched;

use futures_util::future::join_all;

use self::run::{Run, Tally};
use self::watched::WatchedRun;
use super::market::{ALL_RULES, ONE_RULE, PUBLIC, market};
use super::redis_server::Redis;
use crate::support::{Gateway, Shop};

/// Nothing expires or times out, so only a purge can refresh an entry.
const PATIENT: &str = "
    [defaults]
    timeout = '1h'
    [server]
    request_timeout = '1h'
    [reload]
    watch = false
    poll = 0
    [cache]
    ttl = '1h'";

/// `settings` go on from `[cache]`. Each instance starts with the first of `rules`, and a reload takes any of them.
async fn start(instances: usize, settings: &str, rules: &[&str]) -> (Shop, Vec<Gateway>, Vec<String>) {
    let shop = market().await;
    let configs: Vec<_> = rules.iter().map(|rules| shop.config(&format!("{PATIENT}\n{settings}\n{rules}"))).collect();
    let gateways = join_all((0..instances).map(|_| Gateway::start(&configs[0]))).await;
    (shop, gateways, configs)
}

async fn run_watched(seed: u64, instances: usize, settings: &str, rules: &[&str]) {
    let (shop, gateways, configs) = start(instances, &format!("{settings}\n[live]\ninterval = '5ms'"), rules).await;
    let updates = WatchedRun::new(&shop, &gateways, &configs, seed).finish().await;
    assert!(updates >= 30, "seed {seed}: only {updates} updates");
}

async fn run(seed: u64, instances: usize, settings: &str, rules: &[&str]) -> Tally {
    let (shop, gateways, configs) = start(instances, settings, rules).await;
    let tally = Run::new(&shop, &gateways, &configs, seed).finish().await;
    // A run with no hits or no lost races would pass with any cache.
    assert!(tally.hits >= 10 && tally.outdated_answers >= 3 && tally.reloads >= 1, "seed {seed}: {tally:?}");
    tally
}

#[tokio::test]
async fn no_read_is_stale_with_whole_responses_alone() {
    assert_eq!(run(1, 1, &format!("parts = false\n{PUBLIC}"), &[ALL_RULES]).await.reads_with_parts, 0);
}

#[tokio::test]
async fn no_read_is_stale_in_the_lists_mode() {
    assert!(run(2, 1, "", &[ONE_RULE]).await.reads_with_parts >= 10);
}

#[tokio::test]
async fn no_read_is_stale_in_the_service_mode() {
    assert!(run(3, 1, &format!("invalidation = 'service'\n{PUBLIC}"), &[ALL_RULES]).await.reads_with_parts >= 10);
}

#[tokio::test]
async fn no_read_is_stale_or_anothers_with_private_fields_and_every_rule() {
    for seed in 4..=6 {
        assert!(run(seed, 1, PUBLIC, &[ALL_RULES]).await.reads_with_parts >= 30);
    }
}

#[tokio::test]
async fn no_read_is_stale_when_reloads_change_the_rules() {
    assert!(run(7, 1, PUBLIC, &[ALL_RULES, ONE_RULE]).await.reads_with_parts >= 30);
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn no_read_with_a_receipt_is_stale_on_two_instances_even_if_their_rules_differ() {
    for (seed, rules) in [(8, &[ALL_RULES][..]), (9, &[ALL_RULES, ONE_RULE])] {
        let redis = Redis::start().await;
        let settings = format!("redis_url = '{}'\n{PUBLIC}", redis.url());
        assert!(run(seed, 2, &settings, rules).await.reads_with_parts >= 10);
    }
}

#[tokio::test]
async fn at_rest_each_watcher_has_what_a_fresh_read_gives() {
    for (seed, settings) in [(10, ""), (11, "parts = false"), (12, "enabled = false")] {
        run_watched(seed, 1, &format!("{settings}\n{PUBLIC}"), &[ALL_RULES, ONE_RULE]).await;
    }
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn at_rest_so_does_each_watcher_on_two_instances() {
    let redis = Redis::start().await;
    run_watched(13, 2, &format!("redis_url = '{}'\n{PUBLIC}", redis.url()), &[ALL_RULES, ONE_RULE]).await;
}
