//! Failovers behind one address, as with DNS or a proxy, whose old primary goes on taking writes.

use std::sync::Arc;
use std::sync::atomic::{AtomicU16, Ordering};

use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;

use super::fleet::{STREAM, caches, comes_to_see, config, exchange_purges, pair, read_after, stops_caching, write};
use super::probe::{price, price_query, rename_user, set_price, status};
use super::redis_server::{Redis, reserve_port};
use crate::support::{Gateway, Reply, Shop, eventually};

/// Without `INFO`, only their streams tell two servers apart.
const USERS: [&str; 2] =
    ["user gateway on >secret ~* +@all", "user gateway on >secret ~* +eval +xadd +xread +xrevrange"];

/// Sends new connections to one port, and leaves open ones where they are.
struct Proxy {
    url: String,
    target: Arc<AtomicU16>,
    _task: JoinSet<()>,
}

impl Proxy {
    async fn to(redis: &Redis) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("redis://gateway:secret@{}", listener.local_addr().unwrap());
        let (target, mut task) = (Arc::new(AtomicU16::new(redis.port)), JoinSet::new());
        let port = Arc::clone(&target);
        task.spawn(async move {
            while let Ok((mut client, _)) = listener.accept().await {
                let port = port.load(Ordering::SeqCst);
                tokio::spawn(async move {
                    let mut server = TcpStream::connect(("127.0.0.1", port)).await?;
                    tokio::io::copy_bidirectional(&mut client, &mut server).await
                });
            }
        });
        Self { url, target, _task: task }
    }

    fn point_to(&self, port: u16) {
        self.target.store(port, Ordering::SeqCst);
    }
}

/// Gives a second primary, whose stream begins as the first one's.
async fn split(old: &Redis, user: &str) -> Redis {
    let new = old.start_replica(user).await;
    new.command::<()>(&["REPLICAOF", "NO", "ONE"]);
    new
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn an_instance_leaves_an_old_primary_that_still_works() {
    for user in USERS {
        let (shop, old) = (Shop::start().await, Redis::configured(user).await);
        let proxy = Proxy::to(&old).await;
        let early = Gateway::start(&config(&shop, &proxy.url, "")).await;
        caches(&early, &write(&early, &set_price(1, 30)).await, 30).await;
        let new = split(&old, user).await;
        proxy.point_to(new.port);
        let late = Gateway::start(&config(&shop, &proxy.url, "")).await;
        exchange_purges(&late, &early, 30).await;
    }
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_purge_that_only_the_old_primary_took_is_made_good() {
    for user in USERS {
        let (shop, mut old) = (Shop::start().await, Redis::configured(user).await);
        let (new, proxy) = (split(&old, user).await, Proxy::to(&old).await);
        let writer = Gateway::start(&config(&shop, &proxy.url, "")).await;
        let reader = Gateway::start(&config(&shop, &new.url(), "")).await;
        tokio::join!(caches(&writer, "", 30), caches(&reader, "", 30));
        write(&writer, &set_price(1, 31)).await;
        caches(&writer, &write(&writer, &rename_user(1, "Ida")).await, 31).await;
        proxy.point_to(new.port);
        old.kill();
        comes_to_see(&reader, 31).await;
    }
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_quarantine_that_only_the_old_primary_took_is_made_good() {
    let (shop, old) = (Shop::start().await, Redis::configured(USERS[0]).await);
    let (new, proxy) = (split(&old, USERS[0]).await, Proxy::to(&old).await);
    let writer = Gateway::start(&config(&shop, &proxy.url, "quarantine = '1h'")).await;
    let reader = Gateway::start(&config(&shop, &new.url(), "")).await;
    tokio::join!(caches(&writer, "", 30), caches(&reader, "", 30));
    shop.catalog.intercept(|_, _| Reply::raw(504, "Gateway Timeout"));
    writer.ask(&set_price(1, 31)).await;
    shop.catalog.stop_intercepting();
    proxy.point_to(new.port);
    eventually("reads are not stored", async || {
        let answers = [reader.ask(&price_query(1)).await, reader.ask(&price_query(1)).await];
        answers.iter().all(|answer| status(answer) == "fwd=miss")
    })
    .await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_receipt_from_another_server_is_not_taken_for_seen() {
    let (shop, redis) = (Shop::start().await, Redis::start().await);
    let gateway = Gateway::start(&config(&shop, &redis.url(), "")).await;
    caches(&gateway, "", 30).await;
    // It holds for a few seconds after the later entry, which a starved process may miss.
    eventually("a receipt between two entries is a miss", async || {
        let before = write(&gateway, &rename_user(1, "Ida")).await;
        caches(&gateway, &before, 30).await;
        caches(&gateway, &write(&gateway, &rename_user(1, "Eve")).await, 30).await;
        let between = format!("{}-999", before.split_once('-').unwrap().0);
        status(&read_after(&gateway, &between).await).starts_with("fwd=request")
    })
    .await;
}

/// The straggler's address never moves, which is how version 0.1 behaves while its connections last.
#[tokio::test]
#[ignore = "needs redis-server"]
async fn an_instance_that_has_moved_keeps_in_touch_with_one_that_has_not() {
    let (shop, old) = (Shop::start().await, Redis::configured(USERS[0]).await);
    let proxy = Proxy::to(&old).await;
    let mover = Gateway::start(&config(&shop, &proxy.url, "")).await;
    let straggler = Gateway::start(&config(&shop, &old.url(), "")).await;
    exchange_purges(&mover, &straggler, 30).await;
    let new = split(&old, USERS[0]).await;
    proxy.point_to(new.port);
    mover.logged("another Redis server is the primary now").await;
    for (writer, reader, before) in [(&mover, &straggler, 32), (&straggler, &mover, 33), (&mover, &straggler, 34)] {
        caches(reader, "", before).await;
        write(writer, &set_price(1, before + 1)).await;
        comes_to_see(reader, before + 1).await;
    }
    old.command::<()>(&["REPLICAOF", "127.0.0.1", &new.port.to_string()]);
    mover.logged("done with the old Redis primary").await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn an_instance_that_cannot_find_the_primary_stops_caching_but_still_publishes() {
    let (shop, redis) = (Shop::start().await, Redis::configured(USERS[0]).await);
    let proxy = Proxy::to(&redis).await;
    let (first, second) = pair(&shop, &proxy.url, "").await;
    exchange_purges(&first, &second, 30).await;
    let (_reservation, nowhere) = reserve_port();
    proxy.point_to(nowhere);
    first.logged("serving uncached").await;
    stops_caching(&first).await;

    let length = redis.command::<usize>(&["XLEN", STREAM]);
    write(&first, &set_price(1, 33)).await;
    eventually("the purge is published", async || redis.command::<usize>(&["XLEN", STREAM]) > length).await;
    stops_caching(&second).await;
    assert_eq!(price(&second.ask(&price_query(1)).await), 33);
    proxy.point_to(redis.port);
    exchange_purges(&first, &second, 33).await;
}
