//! Two gateways that exchange purges through Redis.

use std::cell::Cell;

use super::fleet::{STREAM, caches, comes_to_see, config, pair, read_after, stops_caching, write};
use super::probe::{price, price_query, purge_request, rename_user, set_price, status};
use super::redis_server::Redis;
use crate::operations::Certificates;
use crate::support::{Answer, Gateway, Project, Reply, Server, Shop, eventually, json};

#[tokio::test]
#[ignore = "needs redis-server"]
async fn mutations_and_the_purge_route_reach_the_other_instance() {
    let (shop, redis) = (Shop::start().await, Redis::start().await);
    let (first, second) = pair(&shop, &redis.url(), "purge_token = 't'").await;
    caches(&second, "", 30).await;
    write(&first, &set_price(1, 31)).await;
    comes_to_see(&second, 31).await;

    caches(&first, "", 31).await;
    shop.tables.lock().products[0]["price"] = 32.into();
    Answer::of(purge_request(&second, json!({ "ids": [Shop::product(1)] })).bearer_auth("t")).await;
    comes_to_see(&first, 32).await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_forged_receipt_costs_only_its_own_request_a_miss() {
    let (shop, redis) = (Shop::start().await, Redis::start().await);
    let gateway = Gateway::start(&config(&shop, &redis.url(), "")).await;
    for forged in ["18446744073709551615-0", "99999999999999999999999-1", "p1-1", "-", "soon"] {
        caches(&gateway, "", 30).await;
        let answer = read_after(&gateway, forged).await;
        assert_eq!((price(&answer).as_u64(), answer.is_hit()), (Some(30), false), "{forged}");
    }
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn an_unpublished_purge_is_covered_by_its_receipt_and_made_good_later() {
    let (shop, redis) = (Shop::start().await, Redis::start().await);
    let (first, second) = pair(&shop, &redis.url(), "").await;
    caches(&second, "", 30).await;
    redis.command::<()>(&["ACL", "SETUSER", "default", "-eval"]);
    let receipt = write(&first, &set_price(1, 31)).await;
    first.logged("cannot publish purges to Redis").await;
    for _ in 0..2 {
        let answer = read_after(&second, &receipt).await;
        assert_eq!((price(&answer).as_u64(), answer.is_hit()), (Some(31), false));
    }
    redis.command::<()>(&["ACL", "SETUSER", "default", "+eval"]);
    caches(&second, &receipt, 31).await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_shutdown_waits_for_an_unpublished_purge() {
    let (shop, redis) = (Shop::start().await, Redis::start().await);
    let (first, second) = pair(&shop, &redis.url(), "").await;
    caches(&second, "", 30).await;
    redis.command::<()>(&["ACL", "SETUSER", "default", "-eval"]);
    let receipt = write(&first, &set_price(1, 31)).await;
    first.signal("TERM");
    first.logged("waiting for purges to reach Redis").await;
    redis.command::<()>(&["ACL", "SETUSER", "default", "+eval"]);
    assert!(first.exited().await.success());
    caches(&second, &receipt, 31).await;
}

#[tokio::test]
async fn a_shutdown_that_gives_up_on_a_purge_says_so() {
    let shop = Shop::start().await;
    let absent = Server::start(axum::Router::new());
    absent.stop().await;
    let url = format!("redis://{}", absent.address);
    let gateway = Gateway::start(&config(&shop, &url, "[server]\nshutdown_timeout = '50ms'")).await;
    write(&gateway, &set_price(1, 31)).await;
    gateway.signal("TERM");
    assert!(gateway.logged("purges that did not reach Redis").await.contains("ERROR"));
    assert!(gateway.exited().await.success());
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_silent_redis_means_no_caching_and_an_empty_cache_afterwards() {
    let (shop, redis) = (Shop::start().await, Redis::start().await);
    let gateway = Gateway::start(&config(&shop, &redis.url(), "")).await;
    caches(&gateway, "", 30).await;
    redis.signal("STOP");
    stops_caching(&gateway).await;
    assert_eq!(gateway.metric("cache_in_sync").await, 0);
    // As if by a mutation elsewhere, whose purge never comes.
    shop.tables.lock().products[0]["price"] = 31.into();
    redis.signal("CONT");
    caches(&gateway, "", 31).await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn an_instance_that_was_trimmed_past_starts_empty() {
    let (shop, redis) = (Shop::start().await, Redis::start().await);
    let (first, second) = pair(&shop, &redis.url(), "").await;
    caches(&second, "", 30).await;
    second.signal("STOP");
    // The first purge answers the read that the frozen instance left open, so it never gets the second.
    caches(&first, &write(&first, &rename_user(1, "Ida")).await, 30).await;
    caches(&first, &write(&first, &set_price(1, 31)).await, 31).await;
    let receipt = write(&first, &rename_user(1, "Eve")).await;
    caches(&first, &receipt, 31).await;
    redis.command::<()>(&["XTRIM", STREAM, "MAXLEN", "1"]);
    second.signal("CONT");
    caches(&second, &receipt, 31).await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_deleted_stream_empties_the_cache() {
    let (shop, redis) = (Shop::start().await, Redis::start().await);
    let gateway = Gateway::start(&config(&shop, &redis.url(), "")).await;
    caches(&gateway, &write(&gateway, &set_price(1, 31)).await, 31).await;
    shop.tables.lock().products[0]["price"] = 32.into();
    redis.command::<()>(&["DEL", STREAM]);
    comes_to_see(&gateway, 32).await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn the_stream_is_trimmed() {
    let (shop, redis) = (Shop::start().await, Redis::start().await);
    let fill = "for _ = 1, 12000 do redis.call('XADD', KEYS[1], '*', 'old', '') end";
    redis.command::<()>(&["EVAL", fill, "1", "purges"]);
    let gateway = Gateway::start(&config(&shop, &redis.url(), "redis_stream = 'purges'")).await;
    write(&gateway, &set_price(1, 31)).await;
    eventually("the stream is trimmed", async || redis.command::<usize>(&["XLEN", "purges"]) < 10_500).await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_quarantine_holds_on_the_other_instance_too() {
    let (shop, redis) = (Shop::start().await, Redis::start().await);
    let (first, second) = pair(&shop, &redis.url(), "quarantine = '1h'").await;
    caches(&second, "", 30).await;
    shop.catalog.intercept(|_, _| Reply::raw(504, "Gateway Timeout"));
    first.ask(&set_price(1, 31)).await;
    shop.catalog.stop_intercepting();
    eventually("a read is not stored", async || status(&second.ask(&price_query(1)).await) == "fwd=miss").await;
    assert!(!second.ask(&price_query(1)).await.is_hit());
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn purges_travel_over_tls_with_a_password_that_is_never_logged() {
    let (shop, certificates) = (Shop::start().await, Certificates::new());
    let redis = Redis::start_with_tls(&certificates, "requirepass hunter2").await;
    let serve = |password: &str, authority: &str| {
        let url = format!("rediss://:{password}@127.0.0.1:{}", redis.port);
        Project::new(&config(&shop, &url, "redis_ca_file = 'ca.pem'")).file("ca.pem", authority).serve()
    };
    let (first, second) =
        tokio::join!(serve("hunter2", &certificates.authority), serve("hunter2", &certificates.authority));
    caches(&second, "", 30).await;
    write(&first, &set_price(1, 31)).await;
    comes_to_see(&second, 31).await;

    for (password, authority) in [("hunter3", &certificates.authority), ("hunter2", &Certificates::new().authority)] {
        let refused = serve(password, authority).await;
        refused.logged("cannot read purges from Redis").await;
        assert_eq!(status(&refused.ask(&price_query(1)).await), "fwd=bypass");
        assert!(!refused.log().contains("hunter"), "{}", refused.log());
    }
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn no_request_fails_or_is_stale_while_redis_is_killed_and_restarted() {
    let (shop, mut redis) = (Shop::start().await, Redis::start().await);
    let gateways: [Gateway; 2] = pair(&shop, &redis.url(), "").await.into();
    let (rounds, hits, is_done) = (Cell::new(0), Cell::new(0), Cell::new(false));
    let writer = async {
        while !is_done.get() {
            let round = rounds.get();
            let receipt = write(&gateways[round % 2], &set_price(1, round)).await;
            for gateway in gateways.iter().cycle().take(4) {
                let answer = read_after(gateway, &receipt).await;
                assert_eq!(price(&answer), round, "{}", status(&answer));
                hits.set(hits.get() + usize::from(answer.is_hit()));
            }
            rounds.set(round + 1);
        }
    };
    // These keep putting back whatever the writer purges.
    let reader = async |gateway: &Gateway| {
        while !is_done.get() {
            gateway.ask(&price_query(1)).await.data();
        }
    };
    let grows = async |count: &Cell<usize>| {
        let goal = count.get() + 10;
        eventually("the load goes on", async || count.get() >= goal).await;
    };
    let outages = async {
        for _ in 0..2 {
            grows(&hits).await;
            redis.kill();
            grows(&rounds).await;
            redis.restart().await;
        }
        grows(&hits).await;
        is_done.set(true);
    };
    tokio::join!(writer, reader(&gateways[0]), reader(&gateways[1]), outages);
}

#[tokio::test]
async fn without_its_redis_a_gateway_starts_and_serves_uncached() {
    let shop = Shop::start().await;
    let absent = Server::start(axum::Router::new());
    absent.stop().await;
    let gateway = Gateway::start(&config(&shop, &format!("redis://{}", absent.address), "")).await;
    write(&gateway, &set_price(1, 31)).await;
    let answer = gateway.ask(&price_query(1)).await;
    assert_eq!((price(&answer).as_u64(), status(&answer)), (Some(31), "fwd=bypass"));
}
