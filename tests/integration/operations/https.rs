//! Services behind TLS, and ones that compress their answers.

use std::io::Write;
use std::sync::Arc;

use flate2::Compression;
use flate2::write::GzEncoder;
use hyper::server::conn::http1;
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio::net::TcpListener;
use tokio_rustls::TlsAcceptor;

use super::{Certificates, stand_in};
use crate::support::{Reply, Shop, json};

/// Gives the port.
async fn serve_tls(certificates: &Certificates) -> u16 {
    let chain = vec![CertificateDer::from_pem_slice(certificates.server.as_bytes()).unwrap()];
    let key = PrivateKeyDer::from_pem_slice(certificates.key.as_bytes()).unwrap();
    let builder = rustls::ServerConfig::builder_with_provider(rustls::crypto::aws_lc_rs::default_provider().into());
    let builder = builder.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
    let acceptor = TlsAcceptor::from(Arc::new(builder.with_single_cert(chain, key).unwrap()));
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = listener.local_addr().unwrap().port();
    let service = TowerToHyperService::new(axum::Router::new().fallback(async || r#"{"data":{"word":"hi"}}"#));
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            if let Ok(stream) = acceptor.accept(stream).await {
                tokio::spawn(http1::Builder::new().serve_connection(TokioIo::new(stream), service.clone()));
            }
        }
    });
    port
}

#[tokio::test]
async fn a_certificate_must_come_from_a_trusted_authority_and_name_the_host() {
    let serve = async |host, setting| {
        let certificates = Certificates::naming(host);
        let url = format!("https://127.0.0.1:{}", serve_tls(&certificates).await);
        stand_in::project(&url, setting).file("ca.pem", &certificates.authority).serve().await
    };
    serve("127.0.0.1", "ca_file = 'ca.pem'").await.ask("{ word }").await.assert_data(json!({ "word": "hi" }));
    for (host, setting) in [("127.0.0.1", ""), ("other.example", "ca_file = 'ca.pem'")] {
        let gateway = serve(host, setting).await;
        assert_eq!(gateway.ask("{ word }").await.codes(), ["SERVICE_UNAVAILABLE"]);
        gateway.logged("certificate").await;
    }
}

#[tokio::test]
async fn a_ca_file_without_a_certificate_is_an_error() {
    let project = stand_in::project("https://127.0.0.1", "ca_file = 'ca.pem'").file("ca.pem", "nothing");
    assert!(project.run(&["check"]).await.failure().contains("holds no PEM certificate"));
}

#[tokio::test]
async fn gzipped_answers_are_read_and_limited_by_their_unzipped_size() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[limits]\nanswer_size = '100kB'").await;
    shop.tables.lock().products[0]["name"] = "x".repeat(200_000).into();
    shop.catalog.intercept(|_, execute| {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
        encoder.write_all(execute().body.to_string().as_bytes()).unwrap();
        Reply::raw(200, encoder.finish().unwrap()).with_header("content-encoding", "gzip")
    });
    gateway.ask("{ productCount }").await.assert_data(json!({ "productCount": 3 }));
    assert_eq!(shop.catalog.only_request().header("accept-encoding"), Some("gzip"));
    assert!(gateway.ask("{ products { name } }").await.text.contains("`limits.answer_size`"));
}
