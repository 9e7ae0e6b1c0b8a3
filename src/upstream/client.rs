//! The HTTP clients of one service.

use std::cell::Cell;
use std::path::Path;
use std::sync::{LazyLock, OnceLock};

use reqwest::{Client, redirect, retry};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};

const MOST_POOLS: usize = 64;

thread_local! {
    static WORKER: Cell<Option<usize>> = const { Cell::new(None) };
}

/// Gives this thread connection pools of its own, so that a fetch never has to wake another thread.
pub(crate) fn become_worker(index: usize) {
    WORKER.set(Some(index % MOST_POOLS));
}

/// rustls needs a process-wide choice. An embedding program that has made one keeps it.
pub(crate) fn install_crypto() {
    let _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
}

pub(super) struct Clients {
    tls: ClientConfig,
    shared: Client,
    of_workers: Vec<OnceLock<Client>>,
    /// Speaks HTTP/1.1 only, which a WebSocket upgrade needs.
    for_upgrades: Client,
}

impl Clients {
    pub(super) fn new(needs_tls: bool, ca_file: Option<&Path>) -> Result<Self, String> {
        static SYSTEM_ROOTS: LazyLock<Vec<CertificateDer<'static>>> =
            LazyLock::new(|| rustls_native_certs::load_native_certs().certs);
        install_crypto();
        let mut roots = RootCertStore::empty();
        if needs_tls {
            roots.add_parsable_certificates(SYSTEM_ROOTS.iter().cloned());
        }
        if let Some(path) = ca_file {
            let pem = crate::config::read_text(path).map_err(|problem| problem.message)?;
            let (added, _) = roots.add_parsable_certificates(CertificateDer::pem_slice_iter(pem.as_bytes()).flatten());
            if added == 0 {
                return Err(format!("{} holds no PEM certificate", path.display()));
            }
        }
        let provider = rustls::crypto::CryptoProvider::get_default().ok_or("no TLS provider is installed")?;
        let versions = ClientConfig::builder_with_provider(provider.clone()).with_safe_default_protocol_versions();
        let mut tls = versions.map_err(|error| error.to_string())?.with_root_certificates(roots).with_no_client_auth();
        let for_upgrades = build(&tls)?;
        tls.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
        Ok(Self { shared: build(&tls)?, of_workers: vec![OnceLock::new(); MOST_POOLS], for_upgrades, tls })
    }

    pub(super) fn for_upgrades(&self) -> Client {
        self.for_upgrades.clone()
    }

    pub(super) fn for_event_streams(&self) -> Client {
        self.for_requests().clone()
    }

    pub(super) fn for_requests(&self) -> &Client {
        match WORKER.get() {
            Some(worker) => {
                self.of_workers[worker].get_or_init(|| build(&self.tls).unwrap_or_else(|_| self.shared.clone()))
            }
            None => &self.shared,
        }
    }
}

fn build(tls: &ClientConfig) -> Result<Client, String> {
    Client::builder()
        .tls_backend_preconfigured(tls.clone())
        // A redirect or an ambient proxy would carry the callers' credentials to another host.
        .redirect(redirect::Policy::none())
        .no_proxy()
        .retry(retry::never())
        // Below Node's five seconds, so that a mutation is rarely written to a connection that is closing.
        .pool_idle_timeout(std::time::Duration::from_secs(4))
        .build()
        .map_err(|error| format!("cannot build an HTTP client: {error}"))
}
