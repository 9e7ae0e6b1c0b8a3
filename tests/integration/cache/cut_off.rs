//! A mutation that outlasts the shutdown of its instance.

use super::fleet::{caches, comes_to_see, config};
use super::probe::{is_cacheable, price, price_query, request, set_price, status};
use super::redis_server::Redis;
use crate::support::{Gateway, Shop, eventually};

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_mutation_cut_off_at_shutdown_purges_the_other_instance_and_quarantines_its_service() {
    let (shop, redis) = (Shop::start().await, Redis::start().await);
    let settings = "quarantine = '1h'\n[defaults]\ntimeout = '1h'\n[server]\nshutdown_timeout = '50ms'";
    let config = config(&shop, &redis.url(), settings);
    let (stopping, staying) = tokio::join!(Gateway::start(&config), Gateway::start(&config));
    caches(&stopping, "", 30).await;
    caches(&staying, "", 30).await;

    let gate = shop.catalog.hold_answer();
    let _client = tokio::spawn(request(&stopping, &set_price(1, 31)).send());
    gate.arrived().await;
    stopping.signal("TERM");
    stopping.logged("outlasted `server.shutdown_timeout`").await;
    assert!(stopping.exited().await.success());
    comes_to_see(&staying, 31).await;

    eventually("other services are cached", async || is_cacheable(&staying, "{ users { name } }").await).await;
    for _ in 0..2 {
        let answer = staying.ask(&price_query(1)).await;
        assert_eq!(price(&answer), 31);
        assert!(matches!(status(&answer), "fwd=miss" | "fwd=bypass"), "{}", status(&answer));
    }
}
