//! Seeded runs of reads, writes, delayed answers and reloads by several callers, checked against what the tables hold.

mod reads;
mod run;

use futures_util::future::join_all;

use self::run::{Run, Tally};
use super::market::{ALL_RULES, ONE_RULE, PUBLIC, market};
use super::redis_server::Redis;
use crate::support::Gateway;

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
async fn run(seed: u64, instances: usize, settings: &str, rules: &[&str]) -> Tally {
    let shop = market().await;
    let configs: Vec<_> = rules.iter().map(|rules| shop.config(&format!("{PATIENT}\n{settings}\n{rules}"))).collect();
    let gateways = join_all((0..instances).map(|_| Gateway::start(&configs[0]))).await;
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
