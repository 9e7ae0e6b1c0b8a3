//! A running mock service: it records requests, and a test can hold them or change the answers.

use std::collections::VecDeque;
use std::sync::Arc;

use axum::Router;
use axum::extract::{DefaultBodyLimit, State};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use http::{HeaderMap, HeaderValue, StatusCode};
use parking_lot::Mutex;
use serde_json::{Value, json};
use tokio_util::sync::{CancellationToken, DropGuard};

use super::{Mock, PATIENCE, Server};

/// A request as a service got it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Received {
    pub(crate) query: String,
    pub(crate) variables: Value,
    pub(crate) headers: HeaderMap,
    pub(crate) body: Value,
    pub(crate) bytes: Bytes,
}

impl Received {
    pub(crate) fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| value.to_str().unwrap())
    }

    /// The variables' values in order, since their names are the gateway's own business.
    pub(crate) fn values(&self) -> Value {
        self.variables.as_object().into_iter().flat_map(|variables| variables.values().cloned()).collect()
    }

    fn is_introspection(&self) -> bool {
        ["__schema", "__type(", "_service { sdl }"].iter().any(|field| self.query.contains(field))
    }
}

/// What a service is about to answer.
pub(crate) struct Reply {
    pub(crate) status: u16,
    pub(crate) headers: HeaderMap,
    pub(crate) body: Value,
    /// Sent in place of `body`.
    pub(crate) raw: Option<Vec<u8>>,
}

impl Reply {
    pub(crate) fn json(status: u16, body: Value) -> Self {
        let reply = Self { status, headers: HeaderMap::new(), body, raw: None };
        reply.with_header("content-type", "application/json")
    }

    pub(crate) fn raw(status: u16, body: impl Into<Vec<u8>>) -> Self {
        Self { raw: Some(body.into()), ..Self::json(status, Value::Null) }
    }

    pub(crate) fn with_header(mut self, name: &'static str, value: &str) -> Self {
        self.headers.insert(name, HeaderValue::from_str(value).unwrap());
        self
    }
}

/// Holds one request until it is released or dropped.
pub(crate) struct Gate {
    arrived: CancellationToken,
    _release: DropGuard,
}

impl Gate {
    pub(crate) async fn arrived(&self) {
        tokio::time::timeout(PATIENCE, self.arrived.cancelled()).await.expect("no request came to the gate");
    }

    pub(crate) fn release(self) {}
}

struct Hold {
    before_executing: bool,
    arrived: CancellationToken,
    released: CancellationToken,
}

type Interceptor = Arc<dyn Fn(&Received, &dyn Fn() -> Reply) -> Reply + Send + Sync>;

struct Shared {
    mock: Arc<Mock>,
    requests: Vec<Received>,
    introspections: Vec<Received>,
    invalid: Vec<String>,
    holds: VecDeque<Hold>,
    interceptor: Option<Interceptor>,
    introspection_interceptor: Option<Interceptor>,
}

/// Gates, `intercept` and `requests` leave introspection out. Dropping a service that was sent an invalid
/// operation fails the test.
pub(crate) struct Service {
    pub(crate) url: String,
    server: Server,
    shared: Arc<Mutex<Shared>>,
}

impl Service {
    pub(super) fn start(mock: Mock) -> Self {
        let shared = Arc::new(Mutex::new(Shared {
            mock: Arc::new(mock),
            requests: Vec::new(),
            introspections: Vec::new(),
            invalid: Vec::new(),
            holds: VecDeque::new(),
            interceptor: None,
            introspection_interceptor: None,
        }));
        let router = Router::new().fallback(answer).layer(DefaultBodyLimit::disable()).with_state(shared.clone());
        let server = Server::start(router);
        Self { url: format!("http://{}/graphql", server.address), server, shared }
    }

    /// The config of this service under `name`, with further `keys`.
    pub(crate) fn table(&self, name: &str, keys: &str) -> String {
        format!("[services.{name}]\nurl = \"{}\"\n{keys}\n", self.url)
    }

    /// The requests since the last call.
    pub(crate) fn requests(&self) -> Vec<Received> {
        std::mem::take(&mut self.shared.lock().requests)
    }

    /// The one request since the last look.
    #[track_caller]
    pub(crate) fn only_request(&self) -> Received {
        let mut requests = self.requests();
        assert_eq!(requests.len(), 1, "{:#?}", requests.iter().map(|request| &request.body).collect::<Vec<_>>());
        requests.remove(0)
    }

    /// The introspection requests since the last call.
    pub(crate) fn introspections(&self) -> Vec<Received> {
        std::mem::take(&mut self.shared.lock().introspections)
    }

    /// Answers from now on with `interceptor`, which may call its second argument for the ordinary reply.
    pub(crate) fn intercept(
        &self,
        interceptor: impl Fn(&Received, &dyn Fn() -> Reply) -> Reply + Send + Sync + 'static,
    ) {
        self.shared.lock().interceptor = Some(Arc::new(interceptor));
    }

    pub(crate) fn intercept_introspection(
        &self,
        interceptor: impl Fn(&Received, &dyn Fn() -> Reply) -> Reply + Send + Sync + 'static,
    ) {
        self.shared.lock().introspection_interceptor = Some(Arc::new(interceptor));
    }

    pub(crate) fn stop_intercepting(&self) {
        let mut shared = self.shared.lock();
        (shared.interceptor, shared.introspection_interceptor) = (None, None);
    }

    /// Holds the next request that no earlier gate takes, before it is executed.
    pub(crate) fn hold_request(&self) -> Gate {
        self.hold(true)
    }

    /// Like `hold_request`, but the request is executed first, so its answer ages at the gate.
    pub(crate) fn hold_answer(&self) -> Gate {
        self.hold(false)
    }

    fn hold(&self, before_executing: bool) -> Gate {
        let (arrived, released) = (CancellationToken::new(), CancellationToken::new());
        let gate = Gate { arrived: arrived.clone(), _release: released.clone().drop_guard() };
        self.shared.lock().holds.push_back(Hold { before_executing, arrived, released });
        gate
    }

    /// Serves another schema, as after a deployment.
    pub(crate) fn replace(&self, mock: Mock) {
        self.shared.lock().mock = Arc::new(mock);
    }

    pub(crate) async fn stop(&self) {
        self.server.stop().await;
    }

    pub(crate) fn restart(&self) {
        self.server.restart();
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        let invalid = std::mem::take(&mut self.shared.lock().invalid);
        assert!(std::thread::panicking() || invalid.is_empty(), "a service was sent invalid requests: {invalid:#?}");
    }
}

async fn answer(State(shared): State<Arc<Mutex<Shared>>>, headers: HeaderMap, bytes: Bytes) -> Response {
    let body: Value = serde_json::from_slice(&bytes).unwrap_or_default();
    let query = body["query"].as_str().unwrap_or_default().into();
    let request = Received { query, variables: body["variables"].clone(), headers, body, bytes };
    // A real service finishes its work even when the caller has hung up.
    let reply = tokio::spawn(reply_to(shared, request)).await.expect("the mock panicked");
    let body = reply.raw.unwrap_or_else(|| reply.body.to_string().into());
    (StatusCode::from_u16(reply.status).unwrap(), reply.headers, body).into_response()
}

async fn reply_to(shared: Arc<Mutex<Shared>>, request: Received) -> Reply {
    let (mock, interceptor, hold) = {
        let mut shared = shared.lock();
        if request.is_introspection() {
            shared.introspections.push(request.clone());
            (shared.mock.clone(), shared.introspection_interceptor.clone(), None)
        } else {
            shared.requests.push(request.clone());
            (shared.mock.clone(), shared.interceptor.clone(), shared.holds.pop_front())
        }
    };
    let pause = async |before_executing| {
        if let Some(hold) = hold.as_ref().filter(|hold| hold.before_executing == before_executing) {
            hold.arrived.cancel();
            hold.released.cancelled().await;
        }
    };
    let execute = || {
        let body = mock.execute(&request).unwrap_or_else(|reason| {
            // Introspection may try what a server does not know.
            if !request.is_introspection() {
                shared.lock().invalid.push(format!("{reason}: {}", request.body));
            }
            json!({ "errors": [{ "message": reason }] })
        });
        Reply::json(200, body)
    };
    pause(true).await;
    let reply = interceptor.map_or_else(execute, |interceptor| interceptor(&request, &execute));
    pause(false).await;
    reply
}
