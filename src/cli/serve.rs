//! `serve` and `demo`.

use std::net::SocketAddr;
use std::sync::Arc;

use tokio::net::TcpListener;

use crate::config::{Config, Diagnostic, Error, Secret};
use crate::gateway::Gateway;
use crate::server::{Server, bind};

/// Such as `http://127.0.0.1:4000`.
pub(super) struct Origins {
    public: String,
    /// The same, unless there is `server.admin_listen`.
    admin: String,
}

/// Calls `on_ready` once the first graph serves.
pub(super) async fn serve(config: Config, on_ready: impl FnOnce(Origins)) -> Result<(), Error> {
    crate::telemetry::start_logging(&config.settings.telemetry);
    let mut signals =
        Signals::new().map_err(|error| Diagnostic::error(format!("cannot listen for signals: {error}")))?;
    let gateway = Gateway::without_graph(config.clone())?;
    let server = Server::start(&gateway)?;
    let (listener, address) = listen(&config, "listen", &config.settings.server.listen).await?;
    let public = format!("{}://{address}", scheme(&config));
    let mut origins = Origins { admin: public.clone(), public };
    if let Some(admin) = &config.settings.server.admin_listen {
        let (listener, address) = listen(&config, "admin_listen", admin).await?;
        server.accept(listener, true);
        origins.admin = format!("http://{address}");
        tracing::info!("metrics and purges are at {}", origins.admin);
    }
    server.accept(listener, false);
    tracing::info!("listening on {}/graphql", origins.public);
    if config.settings.server.inspect {
        tracing::info!("the cache can be inspected at {}/inspect", origins.admin);
    }

    let loading = async {
        gateway.load().await?;
        tracing::info!("ready");
        on_ready(origins);
        std::future::pending().await
    };
    let signalled = async {
        while signals.next_is_reload().await {
            let gateway = gateway.clone();
            // A failure is logged by the reload.
            tokio::spawn(async move { gateway.reload().await });
        }
    };
    tokio::select! {
        outcome = loading => return outcome,
        () = signalled => tracing::info!("shutting down"),
    }
    tokio::select! {
        () = server.shut_down() => {}
        () = async { while signals.next_is_reload().await {} } => tracing::warn!("stopping at once, on a second signal"),
    }
    Ok(())
}

fn scheme(config: &Config) -> &'static str {
    if config.settings.server.tls.is_some() { "https" } else { "http" }
}

async fn listen(config: &Config, key: &str, address: &str) -> Result<(TcpListener, SocketAddr), Diagnostic> {
    bind(address).await.and_then(|listener| listener.local_addr().map(|address| (listener, address))).map_err(|error| {
        let help = format!("choose another address in the config, or with NODESTITCH_SERVER__{}", key.to_uppercase());
        Diagnostic::error(format!("cannot listen on {address}: {error}"))
            .at(config.place(&["server", key]))
            .with_help(help)
    })
}

pub(super) async fn demo(mut config: Config) -> Result<(), Error> {
    // The URLs are changed below, and reading the file again would undo that.
    config.path = None;
    let server = &mut Arc::make_mut(&mut config.settings).server;
    (server.inspect, server.is_demo) = (true, true);
    for (name, router) in crate::demo::services() {
        let Some(service) = Arc::make_mut(&mut config.settings).services.get_mut(name) else { continue };
        let port = reqwest::Url::parse(&service.url.0).ok().and_then(|url| url.port()).unwrap_or(0);
        let bound = match bind(&format!("127.0.0.1:{port}")).await {
            Err(_) => bind("127.0.0.1:0").await,
            bound => bound,
        };
        let (address, listener) = bound
            .and_then(|listener| Ok((listener.local_addr()?, listener)))
            .map_err(|error| Diagnostic::error(format!("cannot start `{name}`: {error}")))?;
        service.url = Secret(format!("http://{address}/graphql"));
        tokio::spawn(axum::serve(listener, router).into_future());
    }
    let services: String =
        config.settings.services.iter().map(|(name, service)| format!("  {name:<9} {}\n", service.url.0)).collect();
    serve(config, |Origins { public, admin }| {
        let (url, query) = (format!("{public}/graphql"), crate::demo::SAMPLE_QUERY);
        let _ = super::print(&format!(
            "\nThe gateway is at {url}, where a browser gets GraphiQL. It stitches:\n\n{services}\n\
             Try this twice, and watch the Cache-Status header:\n\n  curl -i {url} -H 'content-type: application/json' \\\n    -d '{{\"query\": \"{query}\"}}'\n\n\
             Then see what the cache did, and why, at {admin}/inspect\n\n"
        ));
    })
    .await
}

#[cfg(unix)]
struct Signals([tokio::signal::unix::Signal; 3]);

#[cfg(unix)]
impl Signals {
    fn new() -> std::io::Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        Ok(Self([signal(SignalKind::hangup())?, signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?]))
    }

    /// Waits for a signal; any but SIGHUP asks to stop.
    async fn next_is_reload(&mut self) -> bool {
        let [hangup, terminate, interrupt] = &mut self.0;
        tokio::select! {
            _ = hangup.recv() => true,
            _ = terminate.recv() => false,
            _ = interrupt.recv() => false,
        }
    }
}

#[cfg(not(unix))]
struct Signals;

#[cfg(not(unix))]
impl Signals {
    fn new() -> std::io::Result<Self> {
        Ok(Self)
    }

    async fn next_is_reload(&mut self) -> bool {
        let _ = tokio::signal::ctrl_c().await;
        false
    }
}
