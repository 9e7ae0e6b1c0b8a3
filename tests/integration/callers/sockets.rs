//! Tokens on WebSockets.

use tokio_tungstenite::tungstenite::Error;

use super::issuer::{Issuer, JWT, echo};
use crate::operations::Socket;
use crate::support::json;

#[tokio::test]
async fn the_token_comes_with_the_upgrade_or_with_connection_init() {
    let (issuer, service) = (Issuer::new("a"), echo().await);
    let table = service.table("a", "claim_headers = { x-role = 'role' }");
    let gateway = issuer.gateway(&(table + "[auth]\nrequired = true\n" + JWT)).await;
    let bearer = |role| issuer.bearer(json!({ "role": role }));
    let mut by_upgrade = Socket::upgrade(&gateway, &[("authorization", &bearer("upgrade"))]).await.unwrap();
    by_upgrade.send(json!({ "type": "connection_init", "payload": { "authorization": bearer("init") } })).await;
    assert_eq!(by_upgrade.receive().await["type"], "connection_ack");
    let by_init = Socket::open(&gateway, json!({ "headers": { "Authorization": bearer("init") } })).await;
    for (mut socket, role) in [(by_upgrade, "upgrade"), (by_init, "init")] {
        socket.start("1", "{ role }").await;
        assert_eq!(socket.receive().await["payload"], json!({ "data": { "role": role } }));
    }

    let refused = Socket::upgrade(&gateway, &[("authorization", "Bearer x")]).await;
    assert!(matches!(refused, Err(Error::Http(response)) if response.status() == 401));
    for payload in [json!({}), json!({ "authorization": "Bearer x" }), json!({ "authorization": ["x"] })] {
        let mut socket = Socket::upgrade(&gateway, &[]).await.unwrap();
        socket.send(json!({ "type": "connection_init", "payload": payload })).await;
        assert_eq!(socket.receive().await, json!({ "closed": 4403 }));
    }
}

#[tokio::test]
async fn a_socket_runs_nothing_more_once_its_key_is_removed() {
    let (issuer, service) = (Issuer::new("a"), echo().await);
    let gateway = issuer.gateway(&(service.table("a", "") + JWT)).await;
    let mut socket = Socket::open(&gateway, json!({ "authorization": issuer.bearer(json!({})) })).await;
    gateway.project.write("keys", Issuer::new("b").jwk().to_string());
    gateway.logged("reloaded").await;
    socket.start("1", "{ role }").await;
    assert_eq!(socket.receive().await, json!({ "closed": 4403 }));
}
