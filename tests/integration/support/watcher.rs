//! A client of a live query, over server-sent events.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use reqwest::RequestBuilder;
use serde_json::{Value, json};
use tokio_util::task::AbortOnDropHandle;

use super::{Gateway, eventually};

/// Dropping it hangs up.
pub(crate) struct Watcher {
    results: Arc<Mutex<Vec<Value>>>,
    reading: AbortOnDropHandle<()>,
}

impl Watcher {
    /// Returns before the first result.
    pub(crate) async fn open(request: RequestBuilder) -> Self {
        Self::reading(Self::unread(request).await)
    }

    pub(crate) async fn unread(request: RequestBuilder) -> reqwest::Response {
        let request = request.header("accept", "text/event-stream").timeout(Duration::from_secs(3600));
        request.send().await.unwrap().error_for_status().unwrap()
    }

    pub(crate) fn reading(mut response: reqwest::Response) -> Self {
        let results = Arc::new(Mutex::new(Vec::new()));
        let sink = results.clone();
        let reading = tokio::spawn(async move {
            let mut line = Vec::new();
            while let Ok(Some(chunk)) = response.chunk().await {
                for piece in chunk.split_inclusive(|&byte| byte == b'\n') {
                    line.extend_from_slice(piece);
                    if line.ends_with(b"\n") {
                        let json = line.strip_prefix(b"data: ");
                        sink.lock().extend(json.map(|json| serde_json::from_slice::<Value>(json).unwrap()));
                        line.clear();
                    }
                }
            }
        });
        Self { results, reading: AbortOnDropHandle::new(reading) }
    }

    pub(crate) fn results(&self) -> Vec<Value> {
        self.results.lock().clone()
    }

    pub(crate) fn last(&self) -> Value {
        self.results.lock().last().cloned().into()
    }

    /// What each result so far has at a JSON pointer.
    pub(crate) fn each(&self, pointer: &str) -> Value {
        self.results.lock().iter().map(|result| Value::from(result.pointer(pointer).cloned())).collect()
    }

    pub(crate) async fn comes_to(&self, pointer: &str, expected: impl Into<Value>) {
        let expected = expected.into();
        let what = format!("a live query has {expected} at {pointer}");
        eventually(&what, async || self.last().pointer(pointer) == Some(&expected)).await;
    }

    pub(crate) async fn ended(&self) {
        eventually("a live query ends", async || self.reading.is_finished()).await;
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("a watcher's last result: {:.300}", self.last().to_string());
        }
    }
}

impl Gateway {
    /// Makes `selection` a live query, and waits for its first result.
    pub(crate) async fn watch(&self, selection: &str) -> Watcher {
        self.watch_with(selection, &[]).await
    }

    pub(crate) async fn watch_with(&self, selection: &str, headers: &[(&str, &str)]) -> Watcher {
        let request = self.post(json!({ "query": format!("query @live {selection}") }));
        let watcher =
            Watcher::open(headers.iter().fold(request, |request, (name, value)| request.header(*name, *value))).await;
        eventually("a live query has a result", async || !watcher.last().is_null()).await;
        watcher
    }
}
