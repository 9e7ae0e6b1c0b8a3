//! What the tests of connections share: a project with one service, and the parts of a server for it.

use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio::net::TcpListener;
use tokio_rustls::TlsAcceptor;

use crate::support::{Answer, Gateway, Project, json};

pub(super) const QUERY: &str = "{ word }";
pub(super) const MUTATION: &str = "mutation { say }";
/// It answers every field of the schema.
pub(super) const ANSWER: &str = r#"{"data":{"word":"hi","say":"hi","store":"hi"}}"#;

const SCHEMA: &str = "
    scalar Upload
    type Query { word: String }
    type Mutation { say: String, store(file: Upload!): String }
    type Subscription { words: String }";

/// One worker means one pool. `extra` continues the service's table.
pub(super) fn project(url: &str, extra: &str) -> Project {
    let config = format!("[cache]\nenabled = false\n[services.odd]\nurl = '{url}'\nschema = 'odd.graphql'\n{extra}");
    Project::new(&config).file("odd.graphql", SCHEMA).env("NODESTITCH_SERVER__WORKERS", "1")
}

pub(super) async fn listen() -> (TcpListener, u16) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = listener.local_addr().unwrap().port();
    (listener, port)
}

/// `certificate` and `key` are PEM.
pub(super) fn acceptor(certificate: &str, key: &str, protocol: &str) -> TlsAcceptor {
    let chain = vec![CertificateDer::from_pem_slice(certificate.as_bytes()).unwrap()];
    let key = PrivateKeyDer::from_pem_slice(key.as_bytes()).unwrap();
    let builder = rustls::ServerConfig::builder_with_provider(rustls::crypto::aws_lc_rs::default_provider().into());
    let builder = builder.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
    let mut config = builder.with_single_cert(chain, key).unwrap();
    config.alpn_protocols = vec![protocol.into()];
    TlsAcceptor::from(Arc::new(config))
}

/// Serves `router` over TLS until the test ends, and gives the port.
pub(super) async fn serve_tls(certificate: &str, key: &str, router: axum::Router) -> u16 {
    let ((listener, port), acceptor) = (listen().await, acceptor(certificate, key, "http/1.1"));
    let service = hyper_util::service::TowerToHyperService::new(router);
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            if let Ok(stream) = acceptor.accept(stream).await {
                let stream = hyper_util::rt::TokioIo::new(stream);
                tokio::spawn(hyper::server::conn::http1::Builder::new().serve_connection(stream, service.clone()));
            }
        }
    });
    port
}

/// A form with the boundary `B`, up to where its file's content starts.
pub(super) fn start_of_form() -> String {
    let operations = json!({ "query": "mutation($f: Upload!) { store(file: $f) }", "variables": { "f": null } });
    let part = |name| format!("--B\r\nContent-Disposition: form-data; name=\"{name}\"");
    let map = json!({ "0": ["variables.f"] });
    format!(
        "{}\r\n\r\n{operations}\r\n{}\r\n\r\n{map}\r\n{}; filename=a\r\n\r\n",
        part("operations"),
        part("map"),
        part("0")
    )
}

pub(super) async fn upload(gateway: &Gateway, content: &str) -> Answer {
    let request = gateway.request(http::Method::POST, "/graphql").header("graphql-preflight", "1");
    let form = format!("{}{content}\r\n--B--\r\n", start_of_form());
    Answer::of(request.header("content-type", "multipart/form-data; boundary=B").body(form)).await
}
