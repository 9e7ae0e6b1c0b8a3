//! An HTTP server that can go away, connections and all, and come back on the same port.

use std::net::SocketAddr;

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use parking_lot::Mutex;
use tokio::net::TcpSocket;
use tokio::task::{JoinHandle, JoinSet};
use tokio_util::sync::{CancellationToken, DropGuard};

pub(crate) struct Server {
    pub(crate) address: SocketAddr,
    router: Router,
    running: Mutex<Option<(DropGuard, JoinHandle<()>)>>,
    /// Bound but never listening, so that no other test is given the port while the server is stopped.
    _reservation: TcpSocket,
}

impl Server {
    pub(crate) fn start(router: Router) -> Self {
        let reservation = bound(([127, 0, 0, 1], 0).into());
        let address = reservation.local_addr().unwrap();
        let server = Self { address, router, running: Mutex::new(None), _reservation: reservation };
        server.restart();
        server
    }

    /// Once this returns, open connections are closed and new ones are refused.
    pub(crate) async fn stop(&self) {
        let (guard, task) = self.running.lock().take().expect("a running server");
        drop(guard);
        task.await.unwrap();
    }

    pub(crate) fn restart(&self) {
        let listener = bound(self.address).listen(1024).unwrap();
        let (stopped, service) = (CancellationToken::new(), TowerToHyperService::new(self.router.clone()));
        let guard = stopped.clone().drop_guard();
        let task = tokio::spawn(async move {
            let mut connections = JoinSet::new();
            while let Some(accepted) = stopped.run_until_cancelled(listener.accept()).await {
                let Ok((stream, _)) = accepted else { continue };
                let connection = http1::Builder::new().serve_connection(TokioIo::new(stream), service.clone());
                connections.spawn(connection.with_upgrades());
            }
            drop(listener);
            connections.shutdown().await;
        });
        *self.running.lock() = Some((guard, task));
    }
}

fn bound(address: SocketAddr) -> TcpSocket {
    let socket = TcpSocket::new_v4().unwrap();
    socket.set_reuseaddr(true).unwrap();
    #[cfg(unix)]
    socket.set_reuseport(true).unwrap();
    socket.bind(address).unwrap();
    socket
}
