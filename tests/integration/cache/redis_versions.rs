//! What version 0.1 puts in the stream and in `nodestitch-after`, which a rolling upgrade mixes with ours.

use serde::Deserialize;

use super::fleet::{STREAM, caches, comes_to_see, config, read_after, write};
use super::probe::set_price;
use super::redis_server::Redis;
use crate::support::{Gateway, Shop, eventually};

/// What version 0.1 published for `set_price(1, ..)`.
const MESSAGE: &str = r#"{"instance":7371541068253971879,"sequence":2,"purge":{"tags":[7972705658079749205,10382069508839298153,10560559856611796373,12268800012535694123],"is_total":false,"quarantines":[]}}"#;
/// Its receipts for that mutation, once the purge was in the stream and before.
const PUBLISHED_RECEIPT: &str = "1797844413660-0";
const PENDING_RECEIPT: &str = "p7371541068253971879-2";

/// What version 0.1 needs of a message.
#[derive(Deserialize)]
struct Message {
    instance: u64,
    sequence: u64,
    purge: Purge,
}

#[derive(Deserialize)]
struct Purge {
    tags: Vec<u64>,
    is_total: bool,
    quarantines: Vec<(u64, u64)>,
}

type Entry = (String, [String; 4]);

#[tokio::test]
#[ignore = "needs redis-server"]
async fn purges_and_receipts_of_the_first_version_are_understood() {
    let (shop, redis) = (Shop::start().await, Redis::start().await);
    let earlier = MESSAGE.replace(r#""sequence":2"#, r#""sequence":1"#);
    redis.command::<()>(&["XADD", STREAM, "1-0", "previous", "0-0", "message", &earlier]);
    let gateway = Gateway::start(&config(&shop, &redis.url(), "")).await;
    caches(&gateway, "", 30).await;
    for receipt in [PUBLISHED_RECEIPT, PENDING_RECEIPT] {
        assert!(!read_after(&gateway, receipt).await.is_hit(), "{receipt}");
    }
    shop.tables.lock().products[0]["price"] = 31.into();
    redis.command::<()>(&["XADD", STREAM, PUBLISHED_RECEIPT, "previous", "1-0", "message", MESSAGE]);
    comes_to_see(&gateway, 31).await;
    for receipt in [PUBLISHED_RECEIPT, PENDING_RECEIPT] {
        caches(&gateway, receipt, 31).await;
    }
    assert!(!gateway.log().contains("missed purges"), "{}", gateway.log());
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn the_first_version_can_read_our_purges_and_receipts() {
    let (shop, redis) = (Shop::start().await, Redis::start().await);
    redis.command::<()>(&["XADD", STREAM, "1-0", "previous", "0-0", "message", MESSAGE]);
    let gateway = Gateway::start(&config(&shop, &redis.url(), "")).await;
    caches(&gateway, "", 30).await;
    let receipt = write(&gateway, &set_price(1, 31)).await;
    eventually("the purge is published", async || redis.command::<usize>(&["XLEN", STREAM]) > 1).await;
    let entries: Vec<Entry> = redis.command(&["XRANGE", STREAM, "-", "+"]);
    let (id, [first_field, previous, second_field, json]) = &entries[1];
    assert_eq!([first_field, previous, second_field], ["previous", "1-0", "message"]);
    let [ours, theirs] = [json, MESSAGE].map(|json| serde_json::from_str::<Message>(json).unwrap());
    assert!(theirs.purge.tags.iter().all(|tag| ours.purge.tags.contains(tag)), "{json}");
    assert!(!ours.purge.is_total && ours.purge.quarantines.is_empty(), "{json}");
    assert!(receipt == *id || receipt == format!("p{}-{}", ours.instance, ours.sequence), "{receipt}");

    redis.command::<()>(&["ACL", "SETUSER", "default", "-eval"]);
    assert_eq!(write(&gateway, &set_price(1, 32)).await, format!("p{}-{}", ours.instance, ours.sequence + 1));
}
