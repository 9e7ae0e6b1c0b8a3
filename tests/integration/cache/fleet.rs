//! Steps that the tests of several instances share.
//!
//! A starved process rightly stops trusting its cache, so these wait for hits and never demand one at once.

use super::probe::{price, price_query, request, set_price, status};
use crate::support::{Answer, Gateway, Shop, eventually};

pub(super) const STREAM: &str = "nodestitch:purges";

/// The TTL outlasts any wait, so only a purge can refresh an entry.
pub(super) fn config(shop: &Shop, url: &str, extra: &str) -> String {
    shop.config(&format!("[cache]\nttl = '1h'\nredis_url = '{url}'\n{extra}"))
}

pub(super) async fn pair(shop: &Shop, url: &str, extra: &str) -> (Gateway, Gateway) {
    let config = config(shop, url, extra);
    tokio::join!(Gateway::start(&config), Gateway::start(&config))
}

/// Gives the value of `nodestitch-after`.
pub(super) async fn write(gateway: &Gateway, mutation: &str) -> String {
    let answer = gateway.ask(mutation).await;
    answer.data();
    answer.header("nodestitch-after").unwrap().into()
}

pub(super) async fn read_after(gateway: &Gateway, receipt: &str) -> Answer {
    Answer::of(request(gateway, &price_query(1)).header("nodestitch-after", receipt)).await
}

/// Reads until there is a hit. Each answer on the way must have this price too.
pub(super) async fn caches(gateway: &Gateway, receipt: &str, expected: usize) {
    eventually("the price is cached", async || {
        let answer = read_after(gateway, receipt).await;
        assert_eq!(price(&answer), expected, "{}", status(&answer));
        answer.is_hit()
    })
    .await;
}

pub(super) async fn comes_to_see(gateway: &Gateway, expected: usize) {
    eventually("the purge arrives", async || price(&gateway.ask(&price_query(1)).await) == expected).await;
}

pub(super) async fn stops_caching(gateway: &Gateway) {
    eventually("the cache is bypassed", async || status(&gateway.ask(&price_query(1)).await) == "fwd=bypass").await;
}

/// Each caches, and hears of the other's mutation. The price goes from `from` to two more.
pub(super) async fn exchange_purges(first: &Gateway, second: &Gateway, from: usize) {
    for (writer, reader, before) in [(first, second, from), (second, first, from + 1)] {
        caches(reader, "", before).await;
        let receipt = write(writer, &set_price(1, before + 1)).await;
        comes_to_see(reader, before + 1).await;
        caches(reader, &receipt, before + 1).await;
        caches(writer, &receipt, before + 1).await;
    }
}
