//! What counts as a changed schema, and that no service holds back another's.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use axum::Router;
use bytes::Bytes;
use tokio::sync::watch;

use crate::support::{Gateway, Mock, Received, Reply, Server, Value, eventually, json};

const POLLING: &str = "[reload]\npoll = '1ms'";

fn with_fields(fields: &str) -> Mock {
    Mock::new(&format!("type Query {{ {fields} }}"))
}

async fn comes_to_know(gateway: &Gateway, field: &str) {
    let is_known = async || gateway.ask("{ __type(name: \"Query\") { fields { name } } }").await.text.contains(field);
    eventually(&format!("`{field}` is in the schema"), is_known).await;
}

/// A service that keeps its requests waiting while it has no schema.
struct Stalling {
    schema: watch::Sender<Option<Mock>>,
    requests: Arc<AtomicUsize>,
    server: Server,
}

impl Stalling {
    fn start(mock: Mock) -> Self {
        let ((schema, current), requests) = (watch::channel(Some(mock)), Arc::new(AtomicUsize::new(0)));
        let count = Arc::clone(&requests);
        let answer = async move |body: Bytes| {
            count.fetch_add(1, Ordering::Relaxed);
            let mock = current.clone().wait_for(Option::is_some).await.unwrap().clone().unwrap();
            let query = serde_json::from_slice::<Value>(&body).unwrap()["query"].as_str().unwrap().to_owned();
            let result = mock.execute(&Received { query, ..Received::default() });
            result.unwrap_or_else(|reason| json!({ "errors": [{ "message": reason }] })).to_string()
        };
        Self { schema, requests, server: Server::start(Router::new().fallback(answer)) }
    }

    /// The timeout outlasts any test.
    fn table(&self) -> String {
        format!("[services.stalling]\nurl = 'http://{}'\ntimeout = '1h'\n", self.server.address)
    }

    fn stall(&self) {
        self.schema.send_replace(None);
        self.requests.store(0, Ordering::Relaxed);
    }
}

fn reverse_lists(value: &mut Value) {
    match value {
        Value::Array(items) => {
            items.reverse();
            items.iter_mut().for_each(reverse_lists);
        }
        Value::Object(entries) => entries.values_mut().for_each(reverse_lists),
        _ => {}
    }
}

#[tokio::test]
async fn a_schema_in_another_order_is_no_change() {
    let sdl = "directive @a(x: Int, y: Int) on FIELD | QUERY directive @b on FIELD
        interface I { n: Int } interface J { n: Int } type A implements I & J { n: Int } type B { n: Int }
        union U = A | B enum E { X Y } input In { x: Int y: Int } type Query { u(e: E, i: In): U n: Int }";
    let (plain, subgraph) = (Mock::new(sdl).start().await, with_fields("c: Int d: Int").start().await);
    let describe = |sdl: &'static str| {
        subgraph
            .intercept_introspection(move |_, _| Reply::json(200, json!({ "data": { "_service": { "sdl": sdl } } })));
    };
    describe("type Query { c: C d: Int } type C { x: Int y: Int }");
    let config = plain.table("plain", "") + &subgraph.table("subgraph", "kind = 'federation'") + POLLING;
    let gateway = Gateway::start(&config).await;
    let order = async || gateway.ask("{ __schema { types { name fields { name args { name } } } } }").await.text;
    let first_order = order().await;

    describe("type C { y: Int x: Int } type Query { d: Int c: C }");
    plain.intercept_introspection(|_, execute| {
        let mut reply = execute();
        reverse_lists(&mut reply.body);
        reply
    });
    for service in [&plain, &subgraph] {
        service.introspections();
        // A poll takes up to three requests, and a later one shows that it has been dealt with.
        let mut requests = 0;
        eventually("polls come", async || {
            requests += service.introspections().len();
            requests > 6
        })
        .await;
    }
    assert!(!gateway.log().contains("reloaded"));
    gateway.signal("HUP");
    gateway.logged("reloaded").await;
    assert_eq!(order().await, first_order);
}

#[tokio::test]
async fn a_dead_or_hanging_service_holds_back_no_poll_of_another() {
    let (healthy, dead) = (with_fields("a: Int").start().await, with_fields("b: Int").start().await);
    let stalling = Stalling::start(with_fields("c: Int"));
    let config = healthy.table("healthy", "") + &dead.table("dead", "") + &stalling.table() + POLLING;
    let gateway = Gateway::start(&config).await;
    dead.stop().await;
    stalling.stall();
    eventually("a poll hangs", async || stalling.requests.load(Ordering::Relaxed) > 0).await;
    gateway.logged("cannot get the schema of `dead`").await;

    for field in ["second", "third"] {
        healthy.replace(with_fields(&format!("a: Int {field}: Int")));
        comes_to_know(&gateway, field).await;
    }
    assert_eq!(gateway.ask("{ b }").await.codes(), ["SERVICE_UNAVAILABLE"]);
}

#[tokio::test]
async fn a_reload_goes_on_without_a_dead_or_hanging_service_and_takes_its_schema_later() {
    let (healthy, dead) = (with_fields("a: Int").start().await, with_fields("b: Int").start().await);
    let stalling = Stalling::start(with_fields("c: Int"));
    let config =
        |keys| healthy.table("healthy", keys) + &dead.table("dead", "") + &stalling.table() + "[reload]\npoll = 0";
    let gateway = Gateway::start(&config("")).await;
    dead.stop().await;
    stalling.stall();

    // The config needs a field that no poll has seen.
    healthy.replace(with_fields("a: Int fresh: Int"));
    gateway.project.write("gateway.toml", config("rename = { 'Query.fresh' = 'renamed' }"));
    comes_to_know(&gateway, "renamed").await;

    stalling.schema.send_replace(Some(with_fields("c: Int late: Int")));
    comes_to_know(&gateway, "late").await;
    dead.replace(with_fields("b: Int revived: Int"));
    dead.restart();
    comes_to_know(&gateway, "revived").await;
}
