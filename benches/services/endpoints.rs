//! The HTTP side, on plain hyper.

use std::{
    error::Error,
    io,
    sync::atomic::{AtomicU64, Ordering},
    time::Duration,
};

use async_graphql::Executor;
use bytes::Bytes;
use http::{
    Method, Request, Response,
    header::{AUTHORIZATION, CONTENT_TYPE},
};
use http_body_util::{BodyExt, Full};
use hyper::{body::Incoming, server::conn::http1, service::service_fn};
use hyper_util::rt::TokioIo;
use tokio::net::{TcpSocket, TcpStream};

use crate::data;

pub(crate) type Answer<T = Bytes> = Result<T, Box<dyn Error + Send + Sync>>;

/// GraphQL requests received by all services together.
static REQUESTS: AtomicU64 = AtomicU64::new(0);

/// The user that `Authorization: Bearer KEY` names.
pub(crate) struct Caller(pub(crate) u32);

fn caller(request: &Request<Incoming>) -> Option<Caller> {
    let credentials = request.headers().get(AUTHORIZATION)?.to_str().ok()?;
    credentials.strip_prefix("Bearer ")?.parse().ok().map(Caller)
}

pub(crate) async fn graphql(schema: impl Executor, delay: Duration) -> io::Result<String> {
    let origin = listen(move |request| {
        let schema = schema.clone();
        async move {
            REQUESTS.fetch_add(1, Ordering::Relaxed);
            let caller = caller(&request);
            let body = request.into_body().collect().await?.to_bytes();
            let mut operation: async_graphql::Request = serde_json::from_slice(&body)?;
            if let Some(caller) = caller {
                operation.data.insert(caller);
            }
            if !delay.is_zero() {
                tokio::time::sleep(delay).await;
            }
            let response = schema.execute(operation).await;
            Ok(serde_json::to_vec(&response)?.into())
        }
    });
    Ok(format!("{}/graphql", origin.await?))
}

/// `GET` gives the number of requests so far. `DELETE` first resets that and the data.
pub(crate) async fn control() -> io::Result<String> {
    listen(|request| async move {
        if request.method() == Method::DELETE {
            REQUESTS.store(0, Ordering::Relaxed);
            data::reset_prices();
        }
        Ok(REQUESTS.load(Ordering::Relaxed).to_string().into())
    })
    .await
}

/// Reads each request to its end, as a gateway must, and answers with `answer`.
pub(crate) async fn bare(answer: Bytes) -> io::Result<String> {
    listen(move |request| {
        let answer = answer.clone();
        async move {
            request.into_body().collect().await?;
            Ok(answer)
        }
    })
    .await
}

/// Serves `handler` in the background and returns its origin.
async fn listen<H, F>(handler: H) -> io::Result<String>
where
    H: Fn(Request<Incoming>) -> F + Clone + Send + 'static,
    F: Future<Output = Answer> + Send + 'static,
{
    // A thousand connections can arrive at once, which is more than the default backlog holds.
    let socket = TcpSocket::new_v4()?;
    socket.bind(([127, 0, 0, 1], 0).into())?;
    let listener = socket.listen(4096)?;
    let origin = format!("http://{}", listener.local_addr()?);
    tokio::spawn(async move {
        loop {
            let accepted = listener.accept().await;
            let Ok((stream, _)) = accepted.inspect_err(|error| eprintln!("accept: {error}")) else {
                continue;
            };
            serve(stream, handler.clone());
        }
    });
    Ok(origin)
}

/// Answers one connection's requests in the background.
pub(crate) fn serve<H, F>(stream: TcpStream, handler: H)
where
    H: Fn(Request<Incoming>) -> F + Send + 'static,
    F: Future<Output = Answer> + Send + 'static,
{
    // This fails only on a connection that is already gone.
    stream.set_nodelay(true).ok();
    let service = service_fn(move |request| json_response(handler(request)));
    tokio::spawn(http1::Builder::new().serve_connection(TokioIo::new(stream), service));
}

async fn json_response(body: impl Future<Output = Answer>) -> Answer<Response<Full<Bytes>>> {
    let json = const { http::HeaderValue::from_static("application/json") };
    let response = Response::builder().header(CONTENT_TYPE, json);
    Ok(response.body(Full::new(body.await?))?)
}
