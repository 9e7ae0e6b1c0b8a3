//! A primary that real Sentinels name, and fail over.

use super::fleet::{STREAM, caches, comes_to_see, config, exchange_purges, pair, stops_caching, write};
use super::probe::set_price;
use super::redis_server::Redis;
use crate::operations::Certificates;
use crate::support::{Gateway, Project, Shop, eventually};

fn monitoring(primary: &Redis) -> String {
    format!(
        "sentinel monitor main 127.0.0.1 {} 2\n\
         sentinel down-after-milliseconds main 3000\nsentinel failover-timeout main 5000\n",
        primary.port
    )
}

async fn three_sentinels(primary: &Redis) -> [Redis; 3] {
    let settings = monitoring(primary);
    let start = || Redis::start_sentinel(&settings);
    tokio::join!(start(), start(), start()).into()
}

fn url(sentinels: &[&Redis]) -> String {
    let hosts: Vec<_> = sentinels.iter().map(|sentinel| format!("127.0.0.1:{}", sentinel.port)).collect();
    format!("redis+sentinel://{}/main", hosts.join(","))
}

async fn comes_to_name(sentinel: &Redis, primary: &Redis) {
    eventually("the Sentinel names the new primary", async || {
        sentinel.command::<(String, u16)>(&["SENTINEL", "GET-MASTER-ADDR-BY-NAME", "main"]).1 == primary.port
    })
    .await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn purges_travel_again_after_the_primary_dies() {
    let (shop, mut old) = (Shop::start().await, Redis::start().await);
    let _new = old.start_replica("").await;
    let sentinels = three_sentinels(&old).await;
    let (first, second) = pair(&shop, &url(&sentinels.each_ref()), "").await;
    exchange_purges(&first, &second, 30).await;
    for sentinel in &sentinels {
        sentinel.reports(&["INFO", "sentinel"], "slaves=1,sentinels=3").await;
    }
    old.kill();
    let receipt = write(&first, &set_price(1, 33)).await;
    comes_to_see(&second, 33).await;
    caches(&second, &receipt, 33).await;
    exchange_purges(&first, &second, 33).await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn instances_follow_a_failover_whose_old_primary_is_never_demoted() {
    let (shop, old) =
        (Shop::start().await, Redis::configured("user default on nopass ~* &* +@all -slaveof -replicaof").await);
    let new = old.start_replica("").await;
    let sentinels = three_sentinels(&old).await;
    let url = url(&sentinels.each_ref());
    let early = Gateway::start(&config(&shop, &url, "")).await;
    caches(&early, "", 30).await;
    eventually("the failover starts", async || {
        sentinels[0].try_command::<()>(&["SENTINEL", "FAILOVER", "main"]).is_ok()
    })
    .await;
    for sentinel in &sentinels {
        comes_to_name(sentinel, &new).await;
    }
    let late = Gateway::start(&config(&shop, &url, "")).await;
    exchange_purges(&late, &early, 30).await;
    old.reports(&["INFO", "replication"], "role:master").await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn it_takes_half_of_the_sentinels_to_name_the_primary() {
    let (shop, old, new) = (Shop::start().await, Redis::start().await, Redis::start().await);
    let behind = Redis::start_sentinel(&monitoring(&old)).await;
    let [mut one, other, _] = three_sentinels(&new).await;
    let of_three = Gateway::start(&config(&shop, &url(&[&behind, &one, &other]), "")).await;
    let of_two = Gateway::start(&config(&shop, &url(&[&one, &other]), "")).await;
    exchange_purges(&of_three, &of_two, 30).await;
    assert_eq!(old.command::<usize>(&["XLEN", STREAM]), 0);

    one.kill();
    of_three.logged("no primary is named by half of the Sentinels").await;
    stops_caching(&of_three).await;
    caches(&of_two, "", 32).await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn sentinels_work_over_tls_with_credentials_of_their_own() {
    let (shop, certificates) = (Shop::start().await, Certificates::new());
    let primary = Redis::start_with_tls(&certificates, "requirepass hunter/2@").await;
    let users = "user default off\nuser gateway on >hunter/3@ +sentinel|get-master-addr-by-name";
    let settings = format!("{}sentinel auth-pass main hunter/2@\n{users}", monitoring(&primary));
    let sentinel = Redis::start_sentinel_with_tls(&certificates, &settings).await;
    let url = format!("rediss+sentinel://:hunter/2@@127.0.0.1:{}/main/2", sentinel.port);
    let keys = "redis_ca_file = 'ca.pem'\nredis_sentinel_user = 'gateway'\nredis_sentinel_password = 'hunter/3@'";
    let serve = || Project::new(&config(&shop, &url, keys)).file("ca.pem", &certificates.authority).serve();
    let (first, second) = tokio::join!(serve(), serve());
    exchange_purges(&first, &second, 30).await;
    assert!(!first.log().contains("hunter"), "{}", first.log());
}
