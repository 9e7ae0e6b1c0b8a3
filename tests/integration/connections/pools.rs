//! When a connection to a service is opened, used again, and let go.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::ConnectInfo;
use http::HeaderMap;
use parking_lot::Mutex;
use tokio::net::{TcpSocket, TcpStream};
use tokio::time::{sleep, timeout};

use super::stand_in::{ANSWER, MUTATION, QUERY, listen, project};
use crate::support::{Gateway, eventually};

struct Pooled {
    gateway: Gateway,
    last_peer: Arc<Mutex<Option<SocketAddr>>>,
}

impl Pooled {
    /// The service never closes a connection, and adds `header` to its answers.
    async fn start(header: (&'static str, &'static str), extra: &str) -> Self {
        let ((listener, port), last_peer) = (listen().await, Arc::new(Mutex::new(None)));
        let noted = last_peer.clone();
        let router =
            Router::new().fallback(async move |ConnectInfo(peer): ConnectInfo<SocketAddr>, headers: HeaderMap| {
                assert_eq!(headers["host"], format!("127.0.0.1:{port}"));
                *noted.lock() = Some(peer);
                ([header], ANSWER)
            });
        tokio::spawn(axum::serve(listener, router.into_make_service_with_connect_info::<SocketAddr>()).into_future());
        Self { gateway: project(&format!("http://127.0.0.1:{port}"), extra).serve().await, last_peer }
    }

    /// Sends a mutation, and tells which connection it took.
    async fn connection(&self) -> SocketAddr {
        self.gateway.ask(MUTATION).await.data();
        self.last_peer.lock().unwrap()
    }

    async fn is_reused_after(&self, millis: u64) -> bool {
        // The first answer is the one that teaches the gateway.
        self.connection().await;
        let before = self.connection().await;
        sleep(Duration::from_millis(millis)).await;
        self.connection().await == before
    }
}

const PLAIN: (&str, &str) = ("server", "plain");
const PATIENT: &str = "[defaults]\nidle_timeout = '1h'\nconnection_lifetime = '0s'";

#[tokio::test]
async fn the_idle_time_is_a_setting() {
    assert!(Pooled::start(PLAIN, PATIENT).await.is_reused_after(4200).await);
    assert!(!Pooled::start(PLAIN, &format!("idle_timeout = '100ms'\n{PATIENT}")).await.is_reused_after(200).await);
    assert!(!Pooled::start(PLAIN, "idle_timeout = '0s'").await.is_reused_after(0).await);
}

#[tokio::test]
async fn a_connection_is_let_go_before_the_timeout_that_the_service_announces() {
    assert!(!Pooled::start(("keep-alive", "timeout=2, max=100"), PATIENT).await.is_reused_after(1100).await);
    assert!(Pooled::start(("keep-alive", "timeout=600"), PATIENT).await.is_reused_after(1100).await);
    assert!(!Pooled::start(("keep-alive", "timeout=600"), "idle_timeout = '100ms'").await.is_reused_after(200).await);
}

#[tokio::test]
async fn gunicorns_default_is_assumed_unless_the_service_has_a_setting() {
    assert!(!Pooled::start(("server", "gunicorn"), PATIENT).await.is_reused_after(1100).await);
    assert!(Pooled::start(("server", "gunicorn"), "idle_timeout = '1h'").await.is_reused_after(1100).await);
}

#[tokio::test]
async fn a_connection_that_is_never_idle_is_retired_at_the_end_of_its_lifetime() {
    let pooled = Pooled::start(PLAIN, &format!("connection_lifetime = '200ms'\n{PATIENT}")).await;
    for _ in 0..2 {
        let first = pooled.connection().await;
        eventually("another connection is used", async || pooled.connection().await != first).await;
    }
}

#[tokio::test]
async fn a_request_outlives_the_lifetime_of_its_connection() {
    let shop = crate::support::Shop::start().await;
    let gateway = shop.gateway("[server]\nworkers = 1\n[defaults]\nconnection_lifetime = '1ms'").await;
    let gate = shop.catalog.hold_answer();
    let meanwhile = async {
        gate.arrived().await;
        sleep(Duration::from_millis(5)).await;
        gateway.ask("{ products { name } }").await.data();
        gate.release();
    };
    tokio::join!(gateway.ask("{ productCount }"), meanwhile).0.data();
}

#[tokio::test]
#[cfg(target_os = "linux")]
async fn a_host_that_never_answers_is_unavailable_after_the_connect_timeout() {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let listener = socket.listen(1).unwrap();
    let (address, mut backlog) = (listener.local_addr().unwrap(), Vec::new());
    // Linux ignores a new connection once the backlog is full.
    while let Ok(stream) = timeout(Duration::from_millis(300), TcpStream::connect(address)).await {
        backlog.push(stream.unwrap());
    }
    let gateway = project(&format!("http://{address}"), "connect_timeout = '100ms'").serve().await;
    for operation in [QUERY, MUTATION] {
        assert_eq!(gateway.ask(operation).await.codes(), ["SERVICE_UNAVAILABLE"]);
    }
    gateway.logged("`connect_timeout`").await;
}

#[tokio::test]
async fn a_connect_timeout_of_zero_is_an_error() {
    for (table, key) in [("", "`services.odd.connect_timeout`"), ("[defaults]\n", "`defaults.connect_timeout`")] {
        let project = project("http://127.0.0.1:0", &format!("{table}connect_timeout = '0s'"));
        assert!(project.run(&["check"]).await.failure().contains(&format!("{key} must be longer than zero")));
    }
}
