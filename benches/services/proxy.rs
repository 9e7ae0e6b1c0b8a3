//! The least that a gateway on hyper and reqwest can do: it makes recorded upstream calls, and copies their bytes.
//!
//! Like nodestitch, it has a thread with its own runtime and connections for each core.

use std::{future, io, sync::Arc, thread};

use bytes::Bytes;
use futures_util::future::try_join_all;
use http::{HeaderValue, Method, header::CONTENT_TYPE};
use http_body_util::BodyExt;
use reqwest::{Client, Url, redirect, retry};
use serde::Deserialize;
use tokio::net::{TcpListener, TcpStream};

use crate::endpoints::{Answer, serve};

#[derive(Deserialize)]
pub(crate) struct Recorded {
    url: String,
    body: String,
}

struct Call {
    url: Url,
    body: Bytes,
}

/// The calls of a round are made together, and the rounds one after the other.
pub(crate) async fn start(rounds: Vec<Vec<Recorded>>) -> io::Result<String> {
    let read = |Recorded { url, body }| Ok(Call { url: url.parse().map_err(io::Error::other)?, body: body.into() });
    let rounds = rounds.into_iter().map(|round| round.into_iter().map(read).collect());
    let rounds: Arc<[Vec<Call>]> = rounds.collect::<io::Result<_>>()?;
    rustls::crypto::aws_lc_rs::default_provider().install_default().ok();

    let mut workers = Vec::new();
    for _ in 0..thread::available_parallelism()?.get() {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let client = Client::builder().no_proxy().tls_certs_only([]).redirect(redirect::Policy::none());
        let client = client.retry(retry::never().max_retries_per_request(0)).build().map_err(io::Error::other)?;
        workers.push((runtime.handle().clone(), client));
        thread::spawn(move || runtime.block_on(future::pending::<()>()));
    }
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let origin = format!("http://{}", listener.local_addr()?);
    tokio::spawn(async move {
        for (worker, client) in workers.iter().cycle() {
            let Ok(stream) = listener.accept().await.and_then(|(stream, _)| stream.into_std()) else { continue };
            let (client, rounds) = (client.clone(), Arc::clone(&rounds));
            worker.spawn(async move {
                let Ok(stream) = TcpStream::from_std(stream) else { return };
                serve(stream, move |request| {
                    let (client, rounds) = (client.clone(), Arc::clone(&rounds));
                    async move {
                        request.into_body().collect().await?;
                        relay(&client, &rounds).await
                    }
                });
            });
        }
    });
    Ok(origin)
}

async fn relay(client: &Client, rounds: &[Vec<Call>]) -> Answer {
    let mut answers = Vec::new();
    for round in rounds {
        answers.extend(try_join_all(round.iter().map(|call| fetch(client, call))).await?);
    }
    Ok(answers.concat().into())
}

async fn fetch(client: &Client, call: &Call) -> reqwest::Result<Bytes> {
    let mut request = reqwest::Request::new(Method::POST, call.url.clone());
    request.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
    *request.body_mut() = Some(call.body.clone().into());
    client.execute(request).await?.bytes().await
}
