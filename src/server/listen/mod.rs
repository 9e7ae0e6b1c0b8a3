//! The binary's own server: a thread for each core, limits on connections, and a clean shutdown.
//!
//! A connection stays on one thread, and so do the fetches made for it. That spares each request the
//! wake-ups between threads that a work-stealing runtime would make.

mod connection;
mod head_timer;
mod http2;

use std::io::Write;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use axum::extract::State;
use axum::response::{IntoResponse, Redirect};
use axum::routing::get;
use http::StatusCode;
use tokio::net::{TcpListener, TcpSocket};
use tokio::runtime::{Handle, Runtime};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use self::connection::Connection;
use crate::config::Diagnostic;
use crate::fault::{GatewayError, RequestError};
use crate::gateway::Gateway;

/// Planning and writing recurse as deep as the limits allow. Pages that are never touched cost nothing.
const STACK_SIZE: usize = 32 << 20;
const BACKLOG: u32 = 4096;
/// Enough to connect to Redis again, without one that is down holding up every shutdown for long.
const FLUSH_PATIENCE: Duration = Duration::from_secs(5);
/// The purges of mutations that were cut off get this long, though the timeout is over.
const LEAST_FLUSH_PATIENCE: Duration = Duration::from_secs(1);

/// Counts a connection for as long as it is open, also after it has become a WebSocket.
#[derive(Clone)]
pub(super) struct ConnectionPermit {
    _permit: Arc<OwnedSemaphorePermit>,
}

pub(crate) struct Server {
    gateway: Gateway,
    workers: Vec<Handle>,
}

/// What a connection needs, shared by all of one listener.
struct Routes {
    gateway: Gateway,
    router: Router,
    serves_graphql: bool,
    has_tls: bool,
}

/// Only the binary has it, as `/` belongs to a program that embeds the gateway.
fn front_page(gateway: &Gateway) -> Router {
    let lead_to_graphiql = async |State(gateway): State<Gateway>| {
        if gateway.shared.config.load().settings.server.graphiql {
            // Relative, so that it also works behind a proxy that strips a prefix.
            Redirect::temporary("graphql").into_response()
        } else {
            StatusCode::NOT_FOUND.into_response()
        }
    };
    Router::new().route("/", get(lead_to_graphiql)).with_state(gateway.clone())
}

pub(crate) fn runtime() -> std::io::Result<Runtime> {
    tokio::runtime::Builder::new_current_thread().enable_all().thread_stack_size(STACK_SIZE).build()
}

pub(crate) async fn bind(address: &str) -> std::io::Result<TcpListener> {
    let address = tokio::net::lookup_host(address).await?.next().ok_or(std::io::ErrorKind::AddrNotAvailable)?;
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;
    socket.listen(BACKLOG)
}

impl Server {
    pub(crate) fn start(gateway: &Gateway) -> Result<Self, Diagnostic> {
        let count = gateway
            .shared
            .config
            .load()
            .settings
            .server
            .workers
            .unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
        // The usual soft limit of 1,024 open files is far below `limits.connections`.
        let _ = rlimit::increase_nofile_limit(u64::MAX);
        let start_worker = |index| {
            let runtime = runtime()?;
            let handle = runtime.handle().clone();
            std::thread::Builder::new().name(format!("worker-{index}")).stack_size(STACK_SIZE).spawn(move || {
                crate::upstream::become_worker(index);
                runtime.block_on(std::future::pending::<()>());
            })?;
            Ok(handle)
        };
        let workers = (0..count).map(start_worker).collect::<std::io::Result<_>>();
        Ok(Self {
            gateway: gateway.clone(),
            workers: workers.map_err(|error| Diagnostic::error(format!("cannot start a thread: {error}")))?,
        })
    }

    /// Accepts connections until the gateway closes.
    pub(crate) fn accept(&self, listener: TcpListener, is_admin: bool) {
        let (gateway, workers) = (self.gateway.clone(), self.workers.clone());
        let router = if is_admin { gateway.admin_router() } else { gateway.router().merge(front_page(&gateway)) };
        let most = gateway.shared.config.load().settings.limits.connections;
        let has_tls = !is_admin && gateway.shared.listener_tls.load().is_some();
        let (permits, routes) = (
            Arc::new(Semaphore::new(most)),
            Arc::new(Routes { gateway: gateway.clone(), router, serves_graphql: !is_admin, has_tls }),
        );
        tokio::spawn(async move {
            for worker in workers.iter().cycle() {
                let Some(accepted) = gateway.shared.closing.run_until_cancelled(listener.accept()).await else {
                    return;
                };
                let accepted = accepted.and_then(|(stream, peer)| Ok((stream.into_std()?, peer)));
                match (accepted, Arc::clone(&permits).try_acquire_owned()) {
                    (Ok((stream, peer)), Ok(permit)) => {
                        let permit = ConnectionPermit { _permit: Arc::new(permit) };
                        let connection = Connection { routes: Arc::clone(&routes), permit, peer };
                        gateway.shared.tasks.spawn_on(connection.serve(stream), worker);
                    }
                    // Saying why would take a handshake, which is the work that the limit is there to spare.
                    (Ok(_), Err(_)) if has_tls => {}
                    (Ok((stream, _)), Err(_)) => turn_away(stream, most),
                    (Err(error), _) => {
                        // Most often the process is out of file descriptors, which a retry at once would not cure.
                        tracing::warn!("cannot accept a connection: {error}");
                        tokio::time::sleep(Duration::from_millis(100)).await;
                    }
                }
            }
        });
    }

    /// Readiness turns false first, so that a load balancer can stop sending before connections are refused.
    pub(crate) async fn shut_down(&self) {
        let (shared, config) = (&self.gateway.shared, self.gateway.shared.config.load_full());
        shared.tasks.close();
        tokio::time::sleep(config.settings.server.shutdown_delay.0).await;
        shared.closing.cancel();
        let (started, timeout) = (Instant::now(), config.settings.server.shutdown_timeout.0);
        if tokio::time::timeout(timeout, shared.tasks.wait()).await.is_err() {
            tracing::warn!("cutting off {} requests that outlasted `server.shutdown_timeout`", shared.tasks.len());
        }
        let _ = tokio::time::timeout(LEAST_FLUSH_PATIENCE, self.gateway.cut_off_mutations()).await;
        shared
            .purges
            .flush(timeout.saturating_sub(started.elapsed()).clamp(LEAST_FLUSH_PATIENCE, FLUSH_PATIENCE))
            .await;
        if let Some(traces) = &shared.traces {
            traces.flush();
        }
    }
}

fn turn_away(mut stream: std::net::TcpStream, most: usize) {
    let body = RequestError::from(GatewayError::over_limit("The number of connections", "connections", most)).to_json();
    let head = format!(
        "HTTP/1.1 503 Service Unavailable\r\nconnection: close\r\ncontent-type: application/json\r\ncontent-length: {}\r\n\r\n",
        body.len()
    );
    // The socket does not block, and a new one has room for this. Reading first keeps the close from being a reset.
    let _ = std::io::Read::read(&mut stream, &mut [0; 8192]);
    let _ = stream.write_all((head + &body).as_bytes());
}
