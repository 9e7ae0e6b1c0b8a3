//! What a service finds in `connection_init`.

use super::scripted::{QUERY, Scripted};
use crate::operations::Socket;
use crate::support::{Value, json};

async fn payload(config: &str, headers: &[(&'static str, &str)], from_client: Value) -> Value {
    let mut service = Scripted::start("graphql-transport-ws", config).await;
    let mut client = Socket::upgrade(&service.gateway, headers).await.unwrap();
    client.send(json!({ "type": "connection_init", "payload": from_client })).await;
    client.start("1", QUERY).await;
    service.accept().await.1
}

#[tokio::test]
async fn a_client_cannot_contradict_a_configured_header() {
    let forged = json!({ "X-ROLE": "admin", "headers": { "x-Role": "admin", "own": 1 }, "Headers": { "x-role": [] } });
    let expected = json!({
        "x-role": "reader", "X-Role": "reader", "X-ROLE": "reader",
        "headers": { "X-Role": "reader", "own": 1 },
        "Headers": { "x-role": "reader" },
    });
    let config = "headers = { X-Role = 'reader' }\n[server]\ninit_headers = ['x-role']";
    assert_eq!(payload(config, &[("x-role", "admin")], forged).await, expected);
}

#[tokio::test]
async fn a_proxy_vouches_for_a_header_by_setting_it_or_by_leaving_it_out() {
    let config = "forward_headers = ['x-user']\n[defaults]\nforward_headers = ['x-tenant']";
    let forged = json!({ "x-user": "2", "X-Tenant": "2", "headers": { "X-USER": "2", "x-uſer": "2" }, "room": "a" });
    let expected = json!({ "x-user": "1", "headers": { "x-user": "1" }, "room": "a" });
    assert_eq!(payload(config, &[("x-user", "1")], forged.clone()).await, expected);
    assert_eq!(payload(config, &[], forged).await, json!({ "headers": {}, "room": "a" }));
    assert_eq!(payload(config, &[], json!({ "headers": [["x-user", "2"]] })).await, json!({}));
}

#[tokio::test]
async fn a_clients_own_credential_is_found_in_both_places_and_under_its_own_spelling() {
    let expected = json!({ "authorization": "a", "headers": { "Authorization": "a" } });
    assert_eq!(payload("", &[], json!({ "headers": { "Authorization": "a" } })).await, expected);
    let expected = json!({ "authorization": "a", "Authorization": "a", "headers": { "authorization": "a" } });
    assert_eq!(payload("", &[("authorization", "a")], json!({ "Authorization": "b" })).await, expected);
}

#[tokio::test]
async fn repeated_headers_are_joined() {
    let mut service = Scripted::start("graphql-transport-ws", "forward_headers = ['cookie', 'x-group']").await;
    let mut request = service.gateway.post(json!({ "query": QUERY })).header("accept", "text/event-stream");
    for (name, value) in [("cookie", "a=1"), ("cookie", "b=2"), ("x-group", "a"), ("x-group", "b")] {
        request = request.header(name, value);
    }
    let _events = request.send().await.unwrap();
    assert_eq!(service.accept().await.1["headers"], json!({ "cookie": "a=1; b=2", "x-group": "a, b" }));
}

#[tokio::test]
async fn no_unverified_token_passes_beside_the_one_that_is_read() {
    let config = "[auth.jwt]\njwks_url = 'http://127.0.0.1:1/keys'";
    let forged = json!({ "authorization": "", "headers": { "authorization": "Bearer forged" } });
    let sent = payload(config, &[], forged).await.to_string();
    assert!(!sent.contains("forged"), "{sent}");
}
