//! A service that speaks only HTTP/2, and allows two streams on a connection.

use std::collections::VecDeque;
use std::sync::Arc;

use bytes::Bytes;
use h2::server::SendResponse;
use h2::{Reason, RecvStream};
use parking_lot::Mutex;

use super::stand_in::{ANSWER, MUTATION, QUERY, acceptor, listen, project, upload};
use crate::operations::{Certificates, Socket};
use crate::support::{Gateway, json};

#[derive(Clone, Copy)]
enum Mishap {
    Reset(Reason),
    /// Its last stream is the request's own, which therefore may have run.
    GoAway(Reason),
}

#[derive(Default)]
struct Script {
    /// What befalls the next requests. Those after them are answered.
    mishaps: VecDeque<Mishap>,
    arrivals: usize,
    answered: Vec<String>,
}

async fn start(mishaps: impl IntoIterator<Item = Mishap>) -> (Arc<Mutex<Script>>, Gateway) {
    let (certificates, (listener, port)) = (Certificates::new(), listen().await);
    let acceptor = acceptor(&certificates.server, &certificates.key, "h2");
    let script = Arc::new(Mutex::new(Script { mishaps: mishaps.into_iter().collect(), ..Script::default() }));
    let shared = script.clone();
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            tokio::spawn(serve(acceptor.accept(stream), shared.clone()));
        }
    });
    let project = project(&format!("https://127.0.0.1:{port}"), "ca_file = 'ca.pem'\nsubscriptions = 'sse'");
    (script, project.file("ca.pem", &certificates.authority).serve().await)
}

async fn serve(accepting: tokio_rustls::Accept<tokio::net::TcpStream>, script: Arc<Mutex<Script>>) -> Option<()> {
    let handshake = h2::server::Builder::new().max_concurrent_streams(2).handshake(accepting.await.ok()?);
    let mut connection = handshake.await.ok()?;
    loop {
        let (request, mut respond) = connection.accept().await?.ok()?;
        script.lock().arrivals += 1;
        let mishap = script.lock().mishaps.pop_front();
        match mishap {
            Some(Mishap::Reset(reason)) => respond.send_reset(reason),
            Some(Mishap::GoAway(reason)) => connection.abrupt_shutdown(reason),
            None => drop(tokio::spawn(answer(request.into_body(), respond, script.clone()))),
        }
    }
}

async fn answer(mut body: RecvStream, mut respond: SendResponse<Bytes>, script: Arc<Mutex<Script>>) {
    let mut text = String::new();
    while let Some(chunk) = body.data().await {
        let chunk = chunk.unwrap();
        body.flow_control().release_capacity(chunk.len()).unwrap();
        text += str::from_utf8(&chunk).unwrap();
    }
    let is_subscription = text.contains("subscription");
    script.lock().answered.push(text);
    let media = if is_subscription { "text/event-stream" } else { "application/json" };
    let head = http::Response::builder().header("content-type", media).body(()).unwrap();
    let mut stream = respond.send_response(head, false).unwrap();
    if is_subscription {
        stream.send_data("event: next\ndata: {\"data\":{\"words\":\"hi\"}}\n\n".into(), false).unwrap();
        std::future::pending::<()>().await;
    }
    stream.send_data(ANSWER.into(), true).unwrap();
}

const REFUSAL: Mishap = Mishap::Reset(Reason::REFUSED_STREAM);

#[tokio::test]
async fn subscriptions_leave_streams_for_queries_and_for_each_other() {
    let (_script, gateway) = start([]).await;
    gateway.ask(QUERY).await.data();
    let mut socket = Socket::open(&gateway, json!({})).await;
    for id in ["1", "2", "3"] {
        socket.start(id, "subscription { words }").await;
        assert_eq!(socket.receive().await["payload"], json!({ "data": { "words": "hi" } }));
    }
    gateway.ask(QUERY).await.data();
}

#[tokio::test]
async fn a_refused_mutation_is_sent_until_it_is_taken() {
    let (script, gateway) = start([REFUSAL; 5]).await;
    gateway.ask(MUTATION).await.assert_data(json!({ "say": "hi" }));
    assert_eq!(script.lock().answered.len(), 1);
}

#[tokio::test]
async fn a_refused_upload_is_sent_again_whole() {
    let (script, gateway) = start([REFUSAL; 2]).await;
    let content: String = (0..150_000).map(|number| format!("{number},")).collect();
    upload(&gateway, &content).await.assert_data(json!({ "store": "hi" }));
    assert!(script.lock().answered[0].contains(&format!("\r\n\r\n{content}\r\n--")));
}

#[tokio::test]
async fn a_service_that_refuses_everything_is_given_up_on() {
    let (script, gateway) = start([REFUSAL; 100]).await;
    assert_eq!(gateway.ask(MUTATION).await.codes(), ["SERVICE_UNAVAILABLE"]);
    assert_eq!(script.lock().arrivals, 20);
}

#[tokio::test]
async fn a_mutation_that_may_have_run_is_not_sent_again() {
    for reason in [Reason::NO_ERROR, Reason::INTERNAL_ERROR, Reason::CANCEL] {
        for mishap in [Mishap::Reset(reason), Mishap::GoAway(reason)] {
            let (script, gateway) = start([REFUSAL, mishap]).await;
            assert_eq!(gateway.ask(MUTATION).await.codes(), ["SERVICE_UNAVAILABLE"], "{reason:?}");
            assert_eq!(script.lock().arrivals, 2, "{reason:?}");
        }
    }
}
