//! A real `redis-server` that can be frozen, killed and started again.

use std::process::{Child, Command, Stdio};

use tokio::net::{TcpSocket, TcpStream};

use crate::operations::Certificates;
use crate::support::{Project, eventually};

const TLS: &str = "port 0\ntls-cert-file cert.pem\ntls-key-file key.pem\ntls-ca-cert-file ca.pem\n\
    tls-auth-clients no\ntls-replication yes\n";

pub(super) struct Redis {
    pub(super) port: u16,
    arguments: Vec<String>,
    folder: Project,
    child: Child,
    /// Bound but never listening, so that no other test is given the port while the server is down.
    _reservation: TcpSocket,
}

impl Redis {
    pub(super) async fn start() -> Self {
        Self::configured("").await
    }

    /// `settings` are lines of `redis.conf`.
    pub(super) async fn configured(settings: &str) -> Self {
        Self::start_with(Project::empty(), settings, &["--port"]).await
    }

    pub(super) async fn start_sentinel(settings: &str) -> Self {
        Self::start_with(Project::empty(), settings, &["--sentinel", "--port"]).await
    }

    pub(super) async fn start_with_tls(certificates: &Certificates, settings: &str) -> Self {
        Self::start_with(files_of(certificates), &format!("{TLS}{settings}"), &["--tls-port"]).await
    }

    pub(super) async fn start_sentinel_with_tls(certificates: &Certificates, settings: &str) -> Self {
        Self::start_with(files_of(certificates), &format!("{TLS}{settings}"), &["--sentinel", "--tls-port"]).await
    }

    /// The last of the `options` takes the port.
    async fn start_with(folder: Project, settings: &str, options: &[&str]) -> Self {
        let (reservation, port) = reserve_port();
        let common = "bind 127.0.0.1\nsave ''\nrepl-diskless-sync-delay 0\n";
        let folder = folder.file("redis.conf", format!("{common}{settings}\n"));
        let arguments: Vec<String> =
            [&["redis.conf"], options, &[&port.to_string()]].concat().into_iter().map(String::from).collect();
        let redis = Self { port, child: spawn(&folder, &arguments), arguments, folder, _reservation: reservation };
        redis.listens().await;
        redis
    }

    /// Starts a replica, and waits until it has the data.
    pub(super) async fn start_replica(&self, settings: &str) -> Self {
        let replica = Self::configured(&format!("replicaof 127.0.0.1 {}\n{settings}", self.port)).await;
        replica.reports(&["INFO", "replication"], "master_link_status:up").await;
        replica
    }

    /// Waits until the command's answer holds `text`.
    pub(super) async fn reports(&self, words: &[&str], text: &str) {
        eventually(&format!("{words:?} says {text}"), async || self.command::<String>(words).contains(text)).await;
    }

    async fn listens(&self) {
        eventually("Redis listens", async || TcpStream::connect(("127.0.0.1", self.port)).await.is_ok()).await;
    }

    pub(super) fn url(&self) -> String {
        format!("redis://127.0.0.1:{}", self.port)
    }

    pub(super) fn command<T: redis::FromRedisValue>(&self, words: &[&str]) -> T {
        self.try_command(words).unwrap()
    }

    pub(super) fn try_command<T: redis::FromRedisValue>(&self, words: &[&str]) -> redis::RedisResult<T> {
        redis::cmd(words[0]).arg(&words[1..]).query(&mut redis::Client::open(self.url())?.get_connection()?)
    }

    pub(super) fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    pub(super) fn kill(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }

    /// Starts it again on the same port, empty.
    pub(super) async fn restart(&mut self) {
        self.child = spawn(&self.folder, &self.arguments);
        self.listens().await;
    }
}

impl Drop for Redis {
    fn drop(&mut self) {
        self.kill();
    }
}

/// Only a server that asks for the port by number gets it while the socket lives.
pub(super) fn reserve_port() -> (TcpSocket, u16) {
    let reservation = TcpSocket::new_v4().unwrap();
    reservation.set_reuseaddr(true).unwrap();
    reservation.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let port = reservation.local_addr().unwrap().port();
    (reservation, port)
}

fn files_of(certificates: &Certificates) -> Project {
    let folder = Project::empty().file("ca.pem", &certificates.authority);
    folder.file("cert.pem", &certificates.server).file("key.pem", &certificates.key)
}

fn spawn(folder: &Project, arguments: &[String]) -> Child {
    let mut command = Command::new("redis-server");
    command.args(arguments).current_dir(folder.path("")).stdout(Stdio::null()).spawn().expect("redis-server runs")
}
