//! A real `redis-server` that can be frozen, killed and started again.

use std::process::{Child, Command, Stdio};

use tokio::net::{TcpSocket, TcpStream};

use crate::operations::Certificates;
use crate::support::{Project, eventually};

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
        Self::start_with(Project::empty(), "--port").await
    }

    pub(super) async fn start_with_tls(certificates: &Certificates, password: &str) -> Self {
        let settings = format!(
            "port 0\ntls-cert-file cert.pem\ntls-key-file key.pem\ntls-auth-clients no\nrequirepass {password}\n"
        );
        let folder = Project::empty().file("cert.pem", &certificates.server).file("key.pem", &certificates.key);
        Self::start_with(folder.file("redis.conf", settings), "--tls-port").await
    }

    async fn start_with(folder: Project, port_option: &str) -> Self {
        let reservation = TcpSocket::new_v4().unwrap();
        reservation.set_reuseaddr(true).unwrap();
        reservation.bind(([127, 0, 0, 1], 0).into()).unwrap();
        let port = reservation.local_addr().unwrap().port();
        let file = folder.path("redis.conf").exists().then_some("redis.conf");
        let options = [port_option, &port.to_string(), "--bind", "127.0.0.1", "--save", ""].map(String::from);
        let arguments: Vec<_> = file.map(String::from).into_iter().chain(options).collect();
        let redis = Self { port, child: spawn(&folder, &arguments), arguments, folder, _reservation: reservation };
        redis.listens().await;
        redis
    }

    async fn listens(&self) {
        eventually("Redis listens", async || TcpStream::connect(("127.0.0.1", self.port)).await.is_ok()).await;
    }

    pub(super) fn url(&self) -> String {
        format!("redis://127.0.0.1:{}", self.port)
    }

    pub(super) fn command<T: redis::FromRedisValue>(&self, words: &[&str]) -> T {
        let mut connection = redis::Client::open(self.url()).unwrap().get_connection().unwrap();
        redis::cmd(words[0]).arg(&words[1..]).query(&mut connection).unwrap()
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

fn spawn(folder: &Project, arguments: &[String]) -> Child {
    let mut command = Command::new("redis-server");
    command.args(arguments).current_dir(folder.path("")).stdout(Stdio::null()).spawn().expect("redis-server runs")
}
