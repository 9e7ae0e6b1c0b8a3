//! A client's connection between its requests.

use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};

use super::stand_in::project;
use crate::support::{Gateway, PATIENCE, eventually};

const IDLE_FOR_LONG: &str = "header_timeout = '500ms'\nidle_timeout = '1h'";

async fn connected(limits: &str) -> (Gateway, TcpStream) {
    let gateway = project("http://127.0.0.1:0", &format!("[limits]\n{limits}")).spawn(&["serve"]).await;
    let stream = TcpStream::connect(gateway.origin.trim_start_matches("http://")).await.unwrap();
    (gateway, stream)
}

async fn ask(stream: &mut TcpStream) {
    stream.write_all(b"HEAD /health/live HTTP/1.1\r\nhost: gateway\r\n\r\n").await.unwrap();
    let mut head = Vec::new();
    while !head.ends_with(b"\r\n\r\n") {
        assert_ne!(stream.read_buf(&mut head).await.unwrap(), 0, "the connection was closed");
    }
}

async fn assert_closes(mut stream: TcpStream) {
    // A reset is as good as a close.
    let _ = timeout(PATIENCE, stream.read_to_end(&mut Vec::new())).await.expect("the gateway closes the connection");
}

#[tokio::test]
async fn an_idle_connection_outlasts_the_header_timeout() {
    let (_gateway, mut stream) = connected(IDLE_FOR_LONG).await;
    for _ in 0..2 {
        ask(&mut stream).await;
        sleep(Duration::from_millis(800)).await;
    }
    ask(&mut stream).await;
}

#[tokio::test]
async fn an_idle_connection_is_closed_at_the_idle_timeout() {
    let (_gateway, mut stream) = connected("header_timeout = '1h'\nidle_timeout = '100ms'").await;
    ask(&mut stream).await;
    assert_closes(stream).await;
}

#[tokio::test]
async fn a_connection_that_never_asks_is_closed_at_the_header_timeout() {
    let (_gateway, stream) = connected(IDLE_FOR_LONG).await;
    assert_closes(stream).await;
}

#[tokio::test]
async fn headers_that_trickle_in_on_a_used_connection_are_cut_off() {
    let (_gateway, mut stream) = connected(IDLE_FOR_LONG).await;
    ask(&mut stream).await;
    stream.write_all(b"GET /health/live HTTP/1.1\r\nx-endless: ").await.unwrap();
    eventually("the gateway closes the connection", async || stream.write_all(b"x").await.is_err()).await;
}
