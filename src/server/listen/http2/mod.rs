//! A client's HTTP/2 connection, held to the limits that an HTTP/1.1 one has.

mod resets;
mod streams;

use std::convert::Infallible;
use std::sync::Arc;

use http::{HeaderValue, Request, header};
use hyper::body::Incoming;
use hyper::server::conn::http2::Builder;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::TcpStream;
use tokio_rustls::server::TlsStream;
use tokio_util::sync::CancellationToken;

use super::connection::Connection;
use crate::config::Limits;
use resets::Resets;
use streams::{Sliced, Streams};

/// The least that RFC 9113 recommends. With `limits.connections`, it bounds the requests in flight.
const MOST_STREAMS: u32 = 100;
/// Streams that the client resets before they have been looked at. hyper promises no default.
const MOST_UNSEEN_RESETS: usize = MOST_STREAMS as usize;

pub(super) async fn serve(
    client: Arc<Connection>,
    stream: TlsStream<TcpStream>,
    limits: &Limits,
    closing: &CancellationToken,
) {
    let (streams, resets) = (Streams::new(limits.body_timeout.0), Arc::new(Resets::new()));
    let service = hyper::service::service_fn(|request| {
        let (client, unanswered) = (Arc::clone(&client), resets.watch());
        async move {
            let Ok(response) = client.respond(with_http1_headers(request)).await;
            unanswered.dismiss();
            Ok::<_, Infallible>(response.map(Sliced::new))
        }
    });
    let mut builder = Builder::new(streams.clone());
    builder
        .timer(TokioTimer::new())
        .max_concurrent_streams(MOST_STREAMS)
        .max_pending_accept_reset_streams(MOST_UNSEEN_RESETS)
        // The backstop for the handler's refusal, which names the setting.
        .max_header_list_size(limits.header_size.0.saturating_mul(2).max(16 << 10).try_into().unwrap_or(u32::MAX))
        // No other frame may come in the middle of a request's headers, so a client that stalls there misses a ping.
        .keep_alive_interval(limits.header_timeout())
        .keep_alive_timeout(limits.header_timeout());
    let mut connection = std::pin::pin!(builder.serve_connection(TokioIo::new(stream), service));
    tokio::select! {
        _ = connection.as_mut() => return,
        () = resets.exceeded() => return,
        () = streams.idle(limits.header_timeout(), limits.idle_timeout()) => {}
        () = closing.cancelled() => {}
    }
    connection.as_mut().graceful_shutdown();
    // A client that never acknowledges the `GOAWAY` must not keep the connection.
    tokio::select! {
        _ = connection => {}
        () = resets.exceeded() => {}
        () = streams.idle(limits.header_timeout(), limits.body_timeout.0) => {}
    }
}

/// The origin check reads `Host`, and a service that speaks HTTP/1.1 expects its cookies on one line.
fn with_http1_headers(mut request: Request<Incoming>) -> Request<Incoming> {
    if let Some(Ok(host)) = request.uri().authority().map(|authority| HeaderValue::from_str(authority.as_str())) {
        request.headers_mut().insert(header::HOST, host);
    }
    let cookies: Vec<_> = request.headers().get_all(header::COOKIE).iter().map(HeaderValue::as_bytes).collect();
    if cookies.len() > 1
        && let Ok(line) = HeaderValue::from_bytes(&cookies.join(&b"; "[..]))
    {
        request.headers_mut().insert(header::COOKIE, line);
    }
    request
}
