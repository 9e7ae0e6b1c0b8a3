//! A running gateway process.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Arc;

use parking_lot::Mutex;
use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};

use super::{Answer, Project, eventually, http_client};

/// Dropping it kills the process, and prints its log if the test is failing.
pub(crate) struct Gateway {
    /// Such as `http://127.0.0.1:4000`.
    pub(crate) origin: String,
    pub(crate) project: Project,
    client: reqwest::Client,
    child: Mutex<Child>,
    log: Arc<Mutex<String>>,
    stdout: Arc<Mutex<String>>,
}

impl Gateway {
    /// Serves this config on a free port. For files or environment variables, start from a [`Project`].
    pub(crate) async fn start(config: &str) -> Self {
        Project::new(config).serve().await
    }

    pub(super) async fn spawn(mut command: Command, project: Project) -> Self {
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().expect("the binary runs");
        let (log, stdout) = (collect(child.stderr.take().unwrap()), collect(child.stdout.take().unwrap()));
        let mut gateway =
            Self { origin: String::new(), project, client: http_client(), child: Mutex::new(child), log, stdout };
        let line = gateway.logged("listening on http://").await;
        gateway.origin = line[line.find("http://").unwrap()..line.find("/graphql").unwrap()].into();
        gateway
    }

    pub(crate) async fn ready(&self) {
        eventually("the gateway is ready", async || {
            self.assert_running();
            let response = self.request(Method::GET, "/health/ready").send().await;
            response.is_ok_and(|response| response.status() == 200)
        })
        .await;
    }

    pub(crate) fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.client.request(method, format!("{}{path}", self.origin))
    }

    /// A JSON POST to `/graphql`. It borrows nothing, so `tokio::spawn(Answer::of(..))` can send it.
    pub(crate) fn post(&self, body: Value) -> RequestBuilder {
        self.request(Method::POST, "/graphql").header("content-type", "application/json").body(body.to_string())
    }

    pub(crate) async fn get(&self, path: &str) -> Answer {
        Answer::of(self.request(Method::GET, path)).await
    }

    pub(crate) async fn ask(&self, query: &str) -> Answer {
        Answer::of(self.post(json!({ "query": query }))).await
    }

    pub(crate) async fn ask_with(&self, query: &str, variables: Value) -> Answer {
        Answer::of(self.post(json!({ "query": query, "variables": variables }))).await
    }

    /// Standard error so far.
    pub(crate) fn log(&self) -> String {
        self.log.lock().clone()
    }

    pub(crate) fn stdout(&self) -> String {
        self.stdout.lock().clone()
    }

    /// Waits for a log line that holds `text`, and returns it.
    pub(crate) async fn logged(&self, text: &str) -> String {
        let find = || self.log.lock().lines().find(|line| line.contains(text)).map(String::from);
        eventually(&format!("the log says `{text}`"), async || {
            // The reader lets go of the log at the end of the stream.
            let ended = Arc::strong_count(&self.log) == 1;
            let found = find().is_some();
            assert!(found || !ended, "the gateway ended before it logged `{text}`");
            found
        })
        .await;
        find().unwrap()
    }

    /// Sends a signal such as `HUP`.
    pub(crate) fn signal(&self, name: &str) {
        self.assert_running();
        let kill = format!("kill -{name} {}", self.child.lock().id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    /// Replaces the config, and waits until the new one serves. Give both `reload.watch = false`.
    pub(crate) async fn reload_with(&self, config: &str) {
        let count = || self.log().matches("reloaded").count();
        let before = count();
        self.project.write("gateway.toml", config);
        self.signal("HUP");
        eventually("the gateway has reloaded", async || count() > before).await;
    }

    pub(crate) async fn exited(&self) -> ExitStatus {
        eventually("the gateway exits", async || self.child.lock().try_wait().unwrap().is_some()).await;
        self.child.lock().wait().unwrap()
    }

    fn assert_running(&self) {
        assert_eq!(self.child.lock().try_wait().unwrap(), None, "the gateway has ended");
    }
}

impl Drop for Gateway {
    fn drop(&mut self) {
        let child = self.child.get_mut();
        let _ = child.kill();
        let _ = child.wait();
        let log = self.log();
        if std::thread::panicking() {
            eprintln!("the gateway's log:\n{log}");
        } else {
            assert!(!log.contains("panicked at"), "the gateway panicked:\n{log}");
        }
    }
}

fn collect(stream: impl Read + Send + 'static) -> Arc<Mutex<String>> {
    let text = Arc::new(Mutex::new(String::new()));
    let sink = text.clone();
    std::thread::spawn(move || {
        for line in BufReader::new(stream).lines().map_while(Result::ok) {
            sink.lock().push_str(&(line + "\n"));
        }
    });
    text
}
