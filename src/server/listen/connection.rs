//! One client's connection: its TLS, its protocol, and the way of its requests to a handler.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::Arc;

use axum::body::Body;
use axum::extract::ConnectInfo;
use axum::response::Response;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;
use tower::ServiceExt;

use super::head_timer::HeadTimer;
use super::{ConnectionPermit, Routes, http2};
use crate::config::Limits;
use crate::server::graphql;

pub(super) struct Connection {
    pub(super) routes: Arc<Routes>,
    pub(super) permit: ConnectionPermit,
    pub(super) peer: SocketAddr,
}

impl Connection {
    pub(super) async fn serve(self, stream: std::net::TcpStream) {
        let Ok(stream) = TcpStream::from_std(stream) else { return };
        let _ = stream.set_nodelay(true);
        let shared = &self.routes.gateway.shared;
        let (limits, closing) = (shared.config.load().settings.limits.clone(), shared.closing.child_token());
        // A client that stops reading would otherwise hold its connection, and its response, for ever.
        #[cfg(target_os = "linux")]
        let _ = socket2::SockRef::from(&stream).set_tcp_user_timeout(Some(limits.body_timeout.0));
        if self.routes.has_tls {
            // Boxed, so that a plain connection's task stays small.
            Box::pin(self.serve_tls(stream, &limits, &closing)).await;
        } else {
            self.serve_http1(stream, &limits, &closing).await;
        }
    }

    async fn serve_tls(self, stream: TcpStream, limits: &Limits, closing: &CancellationToken) {
        let Some(tls) = self.routes.gateway.shared.listener_tls.load_full() else { return };
        let handshake = tokio::time::timeout(limits.header_timeout(), TlsAcceptor::from(tls).accept(stream));
        let stream = match closing.run_until_cancelled(handshake).await {
            Some(Ok(Ok(stream))) => stream,
            Some(Ok(Err(error))) => return tracing::debug!("a TLS handshake failed: {error}"),
            Some(Err(_)) | None => return,
        };
        if stream.get_ref().1.alpn_protocol() == Some(b"h2") {
            http2::serve(Arc::new(self), stream, limits, closing).await;
        } else {
            self.serve_http1(stream, limits, closing).await;
        }
    }

    async fn serve_http1(
        &self,
        stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
        limits: &Limits,
        closing: &CancellationToken,
    ) {
        let service = hyper::service::service_fn(move |request| self.respond(request));
        let (timer, stream) = HeadTimer::watching(stream, limits.header_timeout());
        let mut builder = http1::Builder::new();
        // hyper's own refusal names no setting, so it is only the backstop for the handler's.
        builder
            .timer(timer)
            .header_read_timeout(limits.idle_timeout())
            .max_buf_size(limits.header_size.0.saturating_mul(2).max(400 << 10));
        let mut connection = std::pin::pin!(builder.serve_connection(TokioIo::new(stream), service).with_upgrades());
        if closing.run_until_cancelled(connection.as_mut()).await.is_none() {
            connection.as_mut().graceful_shutdown();
            let _ = connection.await;
        }
    }

    pub(super) async fn respond(&self, request: http::Request<Incoming>) -> Result<Response, Infallible> {
        let mut request = request.map(Body::new);
        // An extension takes an allocation, so each is added only where it may be needed.
        if request.headers().contains_key(http::header::UPGRADE) {
            request.extensions_mut().insert(self.permit.clone());
            request.extensions_mut().insert(ConnectInfo(self.peer));
        } else if self.routes.gateway.shared.config.load().settings.rate_limit.is_some() {
            request.extensions_mut().insert(ConnectInfo(self.peer));
        }
        // The router would only find the same handler, at a cost that shows on cache hits.
        if self.routes.serves_graphql && request.uri().path() == "/graphql" {
            return Ok(graphql::handle(self.routes.gateway.clone(), request).await);
        }
        Box::pin(self.routes.router.clone().oneshot(request)).await
    }
}
