//! The HTTP clients of one service, and how long their connections last.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use arc_swap::ArcSwapOption;
use http::{HeaderMap, HeaderValue, header};
use reqwest::{Client, ClientBuilder, Request, Response, Url, redirect, retry};
use rustls::ClientConfig;
use tokio::time::Instant;

use super::keep_alive;

const MOST_WORKER_POOLS: usize = 64;

thread_local! {
    /// Threads that are no workers share the last pool.
    static POOL: Cell<usize> = const { Cell::new(MOST_WORKER_POOLS) };
}

/// Gives this thread connection pools of its own, so that a fetch never has to wake another thread.
pub(crate) fn become_worker(index: usize) {
    POOL.set(index % MOST_WORKER_POOLS);
}

pub(super) struct Times {
    pub(super) connect: Duration,
    pub(super) idle: Duration,
    /// Whether `idle` was set for this very service, and so beats a guess about its server.
    pub(super) is_idle_chosen: bool,
    /// Zero for no end.
    pub(super) lifetime: Duration,
}

pub(super) struct Clients {
    tls: ClientConfig,
    times: Times,
    is_h2c: bool,
    /// `times.idle`, or less once the service has said that it closes connections sooner.
    idle_millis: AtomicU64,
    preset_headers: HeaderMap,
    pools: Vec<ArcSwapOption<Pool>>,
    /// Opens a connection for each request. On a shared HTTP/2 connection, subscriptions would use up the streams.
    unpooled: Client,
    /// The same in HTTP/1.1 only, which a WebSocket upgrade needs.
    for_upgrades: Client,
}

/// reqwest can neither retire a connection nor change its idle time, so a whole client is replaced. The requests that
/// are under way finish on the old one.
struct Pool {
    client: Client,
    idle_millis: u64,
    retires_at: Option<Instant>,
}

impl Clients {
    pub(super) fn new(url: &Url, mut tls: ClientConfig, times: Times, is_h2c: bool) -> Result<Self, String> {
        let unpooled = |tls: &ClientConfig, is_h2c| {
            let client = builder(tls, &times, is_h2c).pool_max_idle_per_host(0).build();
            client.map_err(|error| format!("cannot build an HTTP client: {error}"))
        };
        let for_upgrades = unpooled(&tls, false)?;
        tls.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
        Ok(Self {
            unpooled: unpooled(&tls, is_h2c)?,
            for_upgrades,
            idle_millis: AtomicU64::new(millis(times.idle)),
            preset_headers: preset_headers(url, is_h2c),
            pools: (0..=MOST_WORKER_POOLS).map(|_| ArcSwapOption::empty()).collect(),
            tls,
            times,
            is_h2c,
        })
    }

    pub(super) fn for_upgrades(&self) -> Client {
        self.for_upgrades.clone()
    }

    pub(super) fn for_event_streams(&self) -> Client {
        self.unpooled.clone()
    }

    /// Sends a query or a mutation through this thread's pool.
    pub(super) fn execute(
        &self,
        request: Request,
        now: Instant,
    ) -> impl Future<Output = reqwest::Result<Response>> + use<> {
        let (slot, idle_millis) = (&self.pools[POOL.get()], self.idle_millis.load(Ordering::Relaxed));
        if let Some(pool) = &*slot.load()
            && pool.idle_millis == idle_millis
            && pool.retires_at.is_none_or(|at| now < at)
        {
            return pool.client.execute(request);
        }
        self.renew(slot, idle_millis, now).client.execute(request)
    }

    #[cold]
    fn renew(&self, slot: &ArcSwapOption<Pool>, idle_millis: u64, now: Instant) -> Arc<Pool> {
        let client = builder(&self.tls, &self.times, self.is_h2c)
            .default_headers(self.preset_headers.clone())
            .pool_idle_timeout(Duration::from_millis(idle_millis))
            .pool_max_idle_per_host(if idle_millis == 0 { 0 } else { usize::MAX })
            .build()
            .unwrap_or_else(|_| self.unpooled.clone());
        let retires_at = if self.times.lifetime.is_zero() { None } else { now.checked_add(self.times.lifetime) };
        let pool = Arc::new(Pool { client, idle_millis, retires_at });
        slot.store(Some(Arc::clone(&pool)));
        pool
    }

    /// The idle time only ever falls, as the servers behind one address may differ.
    pub(super) fn heed_keep_alive(&self, response_headers: &HeaderMap) {
        let Some(idle) = keep_alive::safe_idle_time(response_headers, !self.times.is_idle_chosen) else { return };
        // Reading first keeps the value from bouncing between cores.
        if millis(idle) < self.idle_millis.load(Ordering::Relaxed) {
            self.idle_millis.fetch_min(millis(idle), Ordering::Relaxed);
        }
    }
}

fn builder(tls: &ClientConfig, times: &Times, is_h2c: bool) -> ClientBuilder {
    let builder = Client::builder()
        .tls_backend_preconfigured(tls.clone())
        // A redirect or an ambient proxy would carry the callers' credentials to another host.
        .redirect(redirect::Policy::none())
        .no_proxy()
        // Without the zero, reqwest still copies each request in case it should retry.
        .retry(retry::never().max_retries_per_request(0))
        .connect_timeout(times.connect);
    if is_h2c { builder.http2_prior_knowledge() } else { builder }
}

/// The headers that would otherwise be made anew for each request.
fn preset_headers(url: &Url, is_h2c: bool) -> HeaderMap {
    let mut headers = HeaderMap::new();
    headers.insert(header::ACCEPT_ENCODING, HeaderValue::from_static("gzip"));
    // Over TLS the protocol may turn out to be HTTP/2, which has no `Host`.
    if url.scheme() == "http"
        && !is_h2c
        && let Ok(host) = HeaderValue::from_str(url.authority())
    {
        headers.insert(header::HOST, host);
    }
    headers
}

fn millis(time: Duration) -> u64 {
    time.as_millis().try_into().unwrap_or(u64::MAX)
}

#[cfg(test)]
mod tests {
    use tokio::net::{TcpListener, TcpSocket, TcpStream};

    use super::*;

    /// No name on a test machine is sure to have two addresses, so this cannot be tried on the binary.
    #[tokio::test]
    #[cfg(target_os = "linux")]
    async fn an_address_that_never_answers_is_left_for_the_next() {
        let socket = TcpSocket::new_v4().unwrap();
        socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
        let silent = socket.listen(1).unwrap();
        let mut backlog = Vec::new();
        let connect =
            || tokio::time::timeout(Duration::from_millis(300), TcpStream::connect(silent.local_addr().unwrap()));
        while let Ok(stream) = connect().await {
            backlog.push(stream.unwrap());
        }
        let alive = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let addresses = [silent.local_addr().unwrap(), alive.local_addr().unwrap()];
        tokio::spawn(axum::serve(alive, axum::Router::new()).into_future());

        let tls = crate::upstream::tls::client_config(false, None).unwrap();
        let second = Duration::from_secs(1);
        let times = Times { connect: 3 * second, idle: second, is_idle_chosen: false, lifetime: second };
        let client = builder(&tls, &times, false).resolve_to_addrs("localhost", &addresses).build().unwrap();
        let response = client.get("http://localhost/").timeout(30 * second).send().await.unwrap();
        assert_eq!(response.remote_addr(), Some(addresses[1]));
    }
}
