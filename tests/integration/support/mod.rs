//! What the tests share: mock services, a handle on the gateway's process, and a small shop to query.

mod answer;
mod executor;
mod gateway;
mod mock;
mod project;
mod server;
mod shop;
mod watcher;

use std::sync::Once;
use std::time::{Duration, Instant};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
pub(crate) use serde_json::{Value, json};

pub(crate) use self::answer::Answer;
pub(crate) use self::executor::{Call, Mock, failure};
pub(crate) use self::gateway::Gateway;
pub(crate) use self::mock::{Gate, Received, Reply, Service};
pub(crate) use self::project::Project;
pub(crate) use self::server::Server;
pub(crate) use self::shop::Shop;
pub(crate) use self::watcher::Watcher;

/// How long a test waits for something that must happen. Only a failing test waits this long.
pub(crate) const PATIENCE: Duration = Duration::from_secs(60);

pub(crate) fn global_id(service: &str, type_name: &str, key: impl ToString) -> String {
    base64(format!("{service}:{type_name}:{}", key.to_string()))
}

pub(crate) fn relay_id(type_name: &str, key: impl ToString) -> String {
    base64(format!("{type_name}:{}", key.to_string()))
}

pub(crate) fn base64(bytes: impl AsRef<[u8]>) -> String {
    STANDARD.encode(bytes)
}

/// A client that goes straight to the loopback, and needs no CA certificates on the machine.
pub(crate) fn http_client() -> reqwest::Client {
    static PROVIDER: Once = Once::new();
    PROVIDER.call_once(|| drop(rustls::crypto::aws_lc_rs::default_provider().install_default()));
    let builder = reqwest::Client::builder().no_proxy().no_gzip().tls_certs_only([]).timeout(PATIENCE);
    builder.build().expect("an HTTP client")
}

/// Polls until `holds` does.
pub(crate) async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !holds().await {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        tokio::time::sleep(Duration::from_millis(5)).await;
    }
}
