//! Which headers pass between clients and services, and compression.

use std::io::Read;

use flate2::read::GzDecoder;
use http::HeaderMap;

use super::Socket;
use crate::support::{Answer, Gateway, Shop, json};

const BOTH: &str = "{ productCount users { name } }";

async fn ask(gateway: &Gateway, headers: &[(&str, &str)]) -> Answer {
    let request = gateway.post(json!({ "query": BOTH }));
    Answer::of(headers.iter().fold(request, |request, &(name, value)| request.header(name, value))).await
}

fn all<'a>(headers: &'a HeaderMap, name: &str) -> Vec<&'a str> {
    headers.get_all(name).iter().map(|value| value.to_str().unwrap()).collect()
}

#[tokio::test]
async fn by_default_only_authorization_goes_in_and_nothing_comes_out() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    shop.catalog.intercept(|_, execute| execute().with_header("set-cookie", "a=1"));
    let answer = ask(&gateway, &[("authorization", "Bearer a"), ("cookie", "b=2"), ("x-user", "c")]).await;
    let sent = shop.catalog.only_request();
    assert_eq!(["authorization", "cookie", "x-user"].map(|name| sent.header(name)), [Some("Bearer a"), None, None]);
    assert_eq!(answer.header("set-cookie"), None);
}

#[tokio::test]
async fn a_services_lists_replace_the_defaults_and_its_headers_are_laid_over_them() {
    let shop = Shop::start().await;
    let config = "
        [defaults]
        forward_headers = ['X-Tenant']
        headers = { x-key = 'shared', x-from = 'gateway' }
        [services.catalog]
        forward_headers = ['x-locale', 'x-key']
        headers = { X-Key = 'own' }";
    let gateway = shop.gateway(config).await;
    let headers = [("x-tenant", "t"), ("x-locale", "de"), ("x-locale", "en"), ("x-key", "forged")];
    ask(&gateway, &headers).await.data();
    let seen = |sent: HeaderMap| ["x-tenant", "x-locale", "x-key", "x-from"].map(|name| all(&sent, name).join("|"));
    assert_eq!(seen(shop.accounts.only_request().headers), ["t", "", "shared", "gateway"]);
    assert_eq!(seen(shop.catalog.only_request().headers), ["", "de|en", "own", "gateway"]);
}

#[tokio::test]
async fn hop_by_hop_headers_never_pass_even_when_listed() {
    let shop = Shop::start().await;
    let names = "['x-hop', 'x-end', 'connection', 'keep-alive', 'proxy-authorization', 'te']";
    let gateway = shop.gateway(&format!("[defaults]\nforward_headers = {names}\nreturn_headers = {names}")).await;
    let headers = [
        ("connection", "x-hop"),
        ("x-hop", "1"),
        ("keep-alive", "timeout=9"),
        ("proxy-authorization", "1"),
        ("te", "trailers"),
        ("x-end", "1"),
    ];
    shop.catalog.intercept(move |_, execute| {
        headers.iter().fold(execute(), |reply, (name, value)| reply.with_header(name, value))
    });
    let answer = ask(&gateway, &headers).await;
    for passed in [answer.headers, shop.catalog.only_request().headers] {
        let names: Vec<_> = headers.iter().map(|(name, _)| *name).filter(|name| passed.contains_key(*name)).collect();
        assert_eq!(names, ["x-end"]);
    }
}

#[tokio::test]
async fn every_cookie_of_every_service_is_returned() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[defaults]\nreturn_headers = ['set-cookie']").await;
    shop.accounts.intercept(|_, execute| execute().with_header("set-cookie", "a=1"));
    shop.catalog.intercept(|_, execute| {
        let mut reply = execute().with_header("set-cookie", "b=2");
        reply.headers.append("set-cookie", "c=3; Path=/".parse().unwrap());
        reply
    });
    let answer = ask(&gateway, &[]).await;
    let mut cookies = all(&answer.headers, "set-cookie");
    cookies.sort();
    assert_eq!(cookies, ["a=1", "b=2", "c=3; Path=/"]);
}

#[tokio::test]
async fn connection_init_cannot_supply_a_header_that_a_proxy_vouches_for() {
    let shop = Shop::start().await;
    for (setting, expected) in [("", [Some("1"), None]), ("init_headers = ['x-user-id']", [None, Some("admin")])] {
        let config = format!("[defaults]\nforward_headers = ['authorization', 'x-user-id']\n[server]\n{setting}");
        let gateway = shop.gateway(&config).await;
        let mut socket = Socket::open(&gateway, json!({ "authorization": "1", "x-user-id": "admin" })).await;
        socket.start("1", "{ productCount }").await;
        socket.receive().await;
        let sent = shop.catalog.only_request();
        assert_eq!([sent.header("authorization"), sent.header("x-user-id")], expected);
    }
}

#[tokio::test]
async fn large_responses_are_gzipped_for_clients_that_accept_it() {
    let shop = Shop::start().await;
    shop.tables.lock().users[0]["name"] = "Ada ".repeat(1000).into();
    let gateway = shop.gateway("").await;
    let mut unzipped = [String::new(), String::new()];
    // The second is a hit, whose compressed copy is kept.
    for text in &mut unzipped {
        let response =
            gateway.post(json!({ "query": BOTH })).header("accept-encoding", "br, gzip").send().await.unwrap();
        assert_eq!(response.headers()["content-encoding"], "gzip");
        GzDecoder::new(&response.bytes().await.unwrap()[..]).read_to_string(text).unwrap();
    }
    for encodings in ["identity", "gzip;q=0"] {
        assert_eq!(unzipped, [ask(&gateway, &[("accept-encoding", encodings)]).await.text.as_str(); 2]);
    }
    let gateway = shop.gateway("[server]\ncompression = false").await;
    assert_eq!(ask(&gateway, &[("accept-encoding", "gzip")]).await.text, unzipped[0]);
}
