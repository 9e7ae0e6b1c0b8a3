//! Where keys come from, and what happens when they change.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use axum::Router;
use axum::routing::get;
use jsonwebtoken::{EncodingKey, Header};
use parking_lot::Mutex;

use super::issuer::{Issuer, JWT, ask, ask_as, claims_with, echo};
use crate::support::{Gateway, Project, Server, Value, eventually, json};

struct Provider {
    server: Server,
    keys: Arc<Mutex<Value>>,
    fetches: Arc<AtomicUsize>,
}

impl Provider {
    fn start(keys: Value) -> Self {
        let (keys, fetches) = (Arc::new(Mutex::new(keys)), Arc::new(AtomicUsize::new(0)));
        let (served, counted) = (keys.clone(), fetches.clone());
        let serve = move || {
            counted.fetch_add(1, Ordering::Relaxed);
            std::future::ready(json!({ "keys": *served.lock() }).to_string())
        };
        Self { server: Server::start(Router::new().route("/", get(serve))), keys, fetches }
    }

    fn table(&self) -> String {
        format!("[auth.jwt]\njwks_url = 'http://{}/?secret'\n", self.server.address)
    }
}

async fn comes_to(gateway: &Gateway, bearer: &str, status: u16) {
    eventually(&format!("the token gets {status}"), async || ask_as(gateway, bearer).await.status == status).await;
}

#[tokio::test]
async fn an_unknown_key_is_fetched_at_once_but_not_for_each_token() {
    let (old, new, service) = (Issuer::new("old"), Issuer::new("new"), echo().await);
    let provider = Provider::start(json!([{ "kty": "future" }, old.jwk()]));
    let gateway = Gateway::start(&(service.table("a", "") + &provider.table())).await;
    let remembered = old.bearer(json!({}));
    ask_as(&gateway, &remembered).await.data();
    *provider.keys.lock() = json!([new.jwk()]);
    let started = Instant::now();
    ask_as(&gateway, &new.bearer(json!({}))).await.data();
    for _ in 0..30 {
        assert_eq!(ask_as(&gateway, &remembered).await.status, 401);
    }
    assert!(provider.fetches.load(Ordering::Relaxed) as u64 <= 2 + started.elapsed().as_secs() / 3);
}

#[tokio::test]
async fn keys_are_awaited_then_outlast_an_outage_and_a_reload_until_they_are_withdrawn() {
    let (issuer, service) = (Issuer::new("a"), echo().await);
    let provider = Provider::start(json!([issuer.jwk()]));
    provider.server.stop().await;
    let config = service.table("a", "") + &provider.table() + "jwks_refresh = '1s'\n";
    let (gateway, bearer) = (Gateway::start(&config).await, issuer.bearer(json!({})));
    let early = ask_as(&gateway, &bearer).await;
    assert_eq!((early.status, early.header("retry-after")), (503, Some("2")));
    ask(&gateway, &[]).await.data();
    provider.server.restart();
    comes_to(&gateway, &bearer, 200).await;

    provider.server.stop().await;
    gateway.logged("the last good ones stay").await;
    gateway.project.write("gateway.toml", config + "[cache]\nttl = '5s'");
    gateway.logged("reloaded").await;
    ask_as(&gateway, &issuer.bearer(json!({ "sub": "new" }))).await.data();

    *provider.keys.lock() = json!([Issuer::new("b").jwk()]);
    provider.server.restart();
    comes_to(&gateway, &bearer, 401).await;
    assert!(!gateway.log().contains("secret"));
}

#[tokio::test]
async fn a_changed_key_file_or_audience_forgets_tokens() {
    let (first, second, service) = (Issuer::new("a"), Issuer::new("b"), echo().await);
    let config = service.table("a", "") + JWT;
    let (gateway, old, new) = (first.gateway(&config).await, first.bearer(json!({})), second.bearer(json!({})));
    ask_as(&gateway, &old).await.data();
    gateway.project.write("keys", second.key.public_key_pem());
    comes_to(&gateway, &new, 200).await;
    assert_eq!(ask_as(&gateway, &old).await.status, 401);
    gateway.project.write("gateway.toml", config.replace("'shop'", "'other'"));
    comes_to(&gateway, &new, 401).await;
}

#[tokio::test]
async fn a_key_serves_only_its_own_use_and_algorithm() {
    let (issuer, for_encryption, service) = (Issuer::new("a"), Issuer::new("e"), echo().await);
    let mut unusable = for_encryption.jwk();
    unusable["use"] = "enc".into();
    let secret = "s".repeat(33);
    let symmetric = json!({ "kty": "oct", "alg": "HS256", "k": crate::support::base64(&secret) });
    let keys = json!({ "keys": [issuer.jwk(), unusable, symmetric] }).to_string();
    let signed = |algorithm, secret: &[u8]| {
        let key = EncodingKey::from_secret(secret).unwrap();
        format!("Bearer {}", jsonwebtoken::encode(&Header::new(algorithm), &claims_with(json!({})), &key).unwrap())
    };
    let serve = |rest| Project::new(&(service.table("a", "") + JWT + rest)).file("keys", &keys).serve();
    let (usual, listing) = (serve("").await, serve("algorithms = ['ES256', 'HS256', 'HS384']").await);
    let good = signed(jsonwebtoken::Algorithm::HS256, secret.as_bytes());
    assert_eq!((ask_as(&usual, &good).await.status, ask_as(&listing, &good).await.status), (401, 200));
    for bad in [
        signed(jsonwebtoken::Algorithm::HS384, secret.as_bytes()),
        signed(jsonwebtoken::Algorithm::HS256, issuer.key.public_key_raw()),
        for_encryption.bearer(json!({})),
    ] {
        assert_eq!(ask_as(&listing, &bad).await.status, 401);
    }
}
