//! The rate limit of one instance.

use super::issuer::{Issuer, JWT, ask, ask_as, echo};
use crate::operations::Socket;
use crate::support::{Answer, Gateway, Server, eventually, http_client, json};

fn limit(requests: u32) -> String {
    format!("[rate_limit]\nrequests = {requests}\nper = '{requests}h'\n")
}

#[tokio::test]
async fn subjects_have_their_own_allowance_and_bad_tokens_use_the_address() {
    let (issuer, service) = (Issuer::new("a"), echo().await);
    let config = service.table("a", "") + JWT + &limit(2);
    let gateway = issuer.gateway(&config).await;
    let status = async |claims| ask_as(&gateway, &issuer.bearer(claims)).await.status;
    assert_eq!([status(json!({ "sub": "1" })).await, status(json!({ "sub": "1", "jti": "2" })).await], [200, 200]);
    let refused = ask_as(&gateway, &issuer.bearer(json!({ "sub": "1" }))).await;
    assert_eq!((refused.status, refused.codes()), (429, vec!["RATE_LIMITED"]));
    assert!((3000..=3600).contains(&refused.header("retry-after").unwrap().parse::<u32>().unwrap()));

    for expected in [401, 401, 429] {
        assert_eq!(status(json!({ "sub": "2", "aud": "other" })).await, expected);
    }
    assert_eq!(ask(&gateway, &[("x-forwarded-for", "192.0.2.1")]).await.status, 429);
    assert_eq!(
        [status(json!({ "sub": "2" })).await, status(json!({ "sub": "1", "iss": "https://old" })).await],
        [200; 2]
    );
    gateway.project.write("gateway.toml", config + "[cache]\nttl = '5s'");
    gateway.logged("reloaded").await;
    assert_eq!(status(json!({ "sub": "1" })).await, 429);
}

#[tokio::test]
async fn the_address_is_the_last_that_no_trusted_proxy_has() {
    let service = echo().await;
    let proxies = "trusted_proxies = ['127.0.0.1', '10.0.0.0/8']";
    let gateway = Gateway::start(&(service.table("a", "") + &limit(1) + proxies)).await;
    for (lines, expected) in [
        (&["192.0.2.1"][..], 200),
        (&["192.0.2.9, 192.0.2.1, 10.1.1.1"], 429),
        (&["192.0.2.9", "é, 192.0.2.1:5000", "10.1.1.1"], 429),
        (&["::ffff:192.0.2.1"], 429),
        (&["192.0.2.1, 192.0.2.2"], 200),
        (&["2001:db8::1"], 200),
        (&["[2001:db8::2]:443"], 429),
        (&["2001:db8:0:1::1"], 200),
        (&[], 200),
        (&["192.0.2.3, unknown"], 429),
    ] {
        let headers: Vec<_> = lines.iter().map(|line| ("x-forwarded-for", *line)).collect();
        assert_eq!(ask(&gateway, &headers).await.status, expected, "{lines:?}");
    }
}

#[tokio::test]
async fn each_operation_of_a_batch_or_a_socket_counts() {
    let service = echo().await;
    let gateway = Gateway::start(&(service.table("a", "") + &limit(7))).await;
    let batch = |size| Answer::of(gateway.post(vec![json!({ "query": "{ role }" }); size].into()));
    assert!(batch(8).await.text.contains("size of the batch alone"));
    assert_eq!([batch(4).await.status, batch(3).await.status], [200, 429]);
    let mut socket = Socket::open(&gateway, json!({})).await;
    socket.start("1", "{ role }").await;
    assert_eq!(socket.receive().await["type"], "next");
    assert_eq!(socket.receive().await["type"], "complete");
    socket.start("2", "{ role }").await;
    let refusal = &socket.receive().await["payload"][0]["extensions"];
    assert!(refusal["code"] == "RATE_LIMITED" && refusal["retryAfter"].is_u64(), "{refusal}");
}

#[tokio::test]
async fn the_allowance_comes_back() {
    let service = echo().await;
    let gateway = Gateway::start(&(service.table("a", "") + "[rate_limit]\nrequests = 1\nper = '1s'")).await;
    eventually("a request is refused", async || ask(&gateway, &[]).await.status == 429).await;
    eventually("a request is let in", async || ask(&gateway, &[]).await.status == 200).await;
}

#[tokio::test]
async fn embedded_without_addresses_all_share_one_allowance() {
    let service = echo().await;
    let config = nodestitch::Config::from_toml(&(service.table("a", "") + &limit(1)), ".").unwrap();
    let server = Server::start(nodestitch::Gateway::start(config).await.unwrap().router());
    let get = || Answer::of(http_client().get(format!("http://{}/graphql?query=%7Brole%7D", server.address)));
    assert_eq!([get().await.status, get().await.status], [200, 429]);
}
