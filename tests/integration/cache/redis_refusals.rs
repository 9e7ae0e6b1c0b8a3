//! A Redis that can be read but refuses purges, and what it takes to be let in.

use super::fleet::{STREAM, caches, comes_to_see, config, exchange_purges, pair, stops_caching, write};
use super::probe::{price_query, set_price, status};
use super::redis_server::{Redis, reserve_port};
use crate::support::{Gateway, Project, Shop, eventually};

/// The second instance only reads, so no failure of its own tells it that purges cannot be published.
async fn no_instance_caches_between(refuse: &[&str], relent: &[&str]) {
    let (shop, redis) = (Shop::start().await, Redis::start().await);
    let (first, second) = pair(&shop, &redis.url(), "").await;
    exchange_purges(&first, &second, 30).await;
    redis.command::<()>(refuse);
    let receipt = write(&first, &set_price(1, 33)).await;
    comes_to_see(&second, 33).await;
    let newcomer = Gateway::start(&config(&shop, &redis.url(), "")).await;
    newcomer.logged("serving uncached").await;
    for gateway in [&first, &second, &newcomer] {
        stops_caching(gateway).await;
        assert_eq!(gateway.metric("cache_in_sync").await, 0);
    }
    redis.command::<()>(relent);
    caches(&second, &receipt, 33).await;
    exchange_purges(&first, &second, 33).await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn no_instance_caches_while_redis_is_full() {
    no_instance_caches_between(&["CONFIG", "SET", "maxmemory", "1"], &["CONFIG", "SET", "maxmemory", "0"]).await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn no_instance_caches_while_a_command_is_forbidden() {
    for (deny, allow) in [("-eval", "+eval"), ("-xadd", "+xadd")] {
        no_instance_caches_between(&["ACL", "SETUSER", "default", deny], &["ACL", "SETUSER", "default", allow]).await;
    }
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn no_instance_caches_while_the_primary_lacks_replicas() {
    let require = |count| ["CONFIG", "SET", "min-replicas-to-write", count];
    no_instance_caches_between(&require("1"), &require("0")).await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn no_instance_caches_while_the_server_is_demoted() {
    let (_reservation, port) = reserve_port();
    no_instance_caches_between(&["REPLICAOF", "127.0.0.1", &port.to_string()], &["REPLICAOF", "NO", "ONE"]).await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_replica_that_takes_writes_is_given_purges_but_not_trusted() {
    let (shop, primary) = (Shop::start().await, Redis::start().await);
    let replica = primary.start_replica("replica-read-only no").await;
    let gateway = Gateway::start(&config(&shop, &replica.url(), "")).await;
    gateway.logged("the server is a replica").await;
    assert_eq!(status(&gateway.ask(&price_query(1)).await), "fwd=bypass");
    write(&gateway, &set_price(1, 31)).await;
    eventually("the purge is published", async || replica.command::<usize>(&["XLEN", STREAM]) > 0).await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn an_instance_whose_own_purge_is_stuck_stops_caching() {
    let (shop, redis) = (Shop::start().await, Redis::start().await);
    // No id is left after this one, so purges fail though the server agrees to write.
    redis.command::<()>(&["XADD", STREAM, &format!("{0}-{0}", u64::MAX), "old", ""]);
    let gateway = Gateway::start(&config(&shop, &redis.url(), "")).await;
    caches(&gateway, "", 30).await;
    write(&gateway, &set_price(1, 31)).await;
    stops_caching(&gateway).await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn four_commands_on_one_key_are_enough_and_probes_add_no_entries() {
    let user = format!("user gateway on >secret ~{STREAM} +eval +xadd +xread +xrevrange");
    let (shop, redis) = (Shop::start().await, Redis::configured(&user).await);
    let (first, second) = pair(&shop, &format!("redis://gateway:secret@127.0.0.1:{}", redis.port), "").await;
    exchange_purges(&first, &second, 30).await;

    let length = redis.command::<usize>(&["XLEN", STREAM]);
    redis.command::<()>(&["CONFIG", "RESETSTAT"]);
    eventually("many probes are made", async || {
        let statistics = redis.command::<String>(&["INFO", "commandstats"]);
        let calls = statistics.split_once("cmdstat_eval:calls=").and_then(|(_, rest)| rest.split_once(','));
        calls.is_some_and(|(calls, _)| calls.parse::<usize>().unwrap() >= 30)
    })
    .await;
    assert_eq!(redis.command::<usize>(&["XLEN", STREAM]), length);
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_password_works_as_it_is_and_percent_encoded() {
    let shop = Shop::start().await;
    let redis = Redis::configured("requirepass 'hunter/2@x#y?z:%41,%'").await;
    let url = format!("redis://:${{REDIS_PASSWORD}}@127.0.0.1:{}/1", redis.port);
    let serve = |password| Project::new(&config(&shop, &url, "")).env("REDIS_PASSWORD", password).serve();
    let (raw, encoded, wrong) = tokio::join!(
        serve("hunter/2@x#y?z:%41,%"),
        serve("hunter%2F2%40x%23y%3Fz%3A%2541%2C%25"),
        serve("hunter/3@hunter%41")
    );
    exchange_purges(&raw, &encoded, 30).await;
    wrong.logged("the user name or password was refused").await;
    for gateway in [raw, encoded, wrong] {
        assert!(!gateway.log().contains("hunter"), "{}", gateway.log());
    }
}

#[tokio::test]
async fn check_explains_wrong_redis_settings_without_quoting_a_password() {
    for (settings, complaint) in [
        ("redis_url = 'redis://:hunter/2'", "not valid"),
        ("redis_url = 'redis://:hunter/2@a,b'", "several hosts"),
        ("redis_url = 'redis+sentinel://:hunter/2@a,b'", "must name the primary"),
        ("redis_url = 'redis://a'\nredis_sentinel_password = 'hunter2'", "needs a `redis_url`"),
    ] {
        let services = [("catalog", "type Query { count: Int }", "")];
        let report = Project::of_schemas(&services, &format!("[cache]\n{settings}")).run(&["check"]).await.failure();
        assert!(report.contains(complaint) && !report.contains("hunter"), "{report}");
    }
}
