//! A service whose certificate is marked as an authority's and signed by itself, as `openssl req -x509` makes it.

use axum::Router;
use rcgen::{BasicConstraints, CertificateParams, DnType, ExtendedKeyUsagePurpose, IsCa, KeyPair, date_time_ymd};

use super::stand_in::{ANSWER, QUERY, project, serve_tls};

/// Gives the certificate and its key.
fn certificate(common_name: &str, names: &[&str], change: fn(&mut CertificateParams)) -> (String, String) {
    let mut params = CertificateParams::new(names.iter().map(ToString::to_string).collect::<Vec<_>>()).unwrap();
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    params.distinguished_name.push(DnType::CommonName, common_name);
    change(&mut params);
    let key = KeyPair::generate().unwrap();
    (params.self_signed(&key).unwrap().pem(), key.serialize_pem())
}

/// Gives the log's line if the service at `localhost` is refused.
async fn refusal((certificate, key): &(String, String), ca_file: &str) -> Option<String> {
    let port = serve_tls(certificate, key, Router::new().fallback(async || ANSWER)).await;
    let project = project(&format!("https://localhost:{port}"), "ca_file = 'ca.pem'");
    let gateway = project.file("ca.pem", ca_file).serve().await;
    if gateway.ask(QUERY).await.errors().is_empty() { None } else { Some(gateway.logged("is unavailable").await) }
}

#[tokio::test]
async fn it_is_trusted_if_it_is_in_the_ca_file() {
    for shown in [certificate("Ours", &["localhost"], |_| {}), certificate("localhost", &[], |_| {})] {
        assert_eq!(refusal(&shown, &shown.0).await, None);
    }
}

#[tokio::test]
async fn another_with_the_same_names_is_not() {
    let [shown, listed] = [(); 2].map(|()| certificate("localhost", &["localhost"], |_| {}));
    assert!(refusal(&shown, &listed.0).await.unwrap().contains("invalid peer certificate"));
}

#[tokio::test]
async fn its_name_dates_and_purpose_still_count() {
    let changed = |change| certificate("localhost", &["localhost"], change);
    for (shown, reason) in [
        (certificate("other.example", &[], |_| {}), "not valid for name"),
        (certificate("localhost", &["other.example"], |_| {}), "not valid for name"),
        (changed(|params| params.not_after = date_time_ymd(2001, 1, 1)), "expired"),
        (changed(|params| params.not_before = date_time_ymd(3001, 1, 1)), "not valid yet"),
        (changed(|params| params.extended_key_usages = vec![ExtendedKeyUsagePurpose::ClientAuth]), "Purpose"),
    ] {
        let line = refusal(&shown, &shown.0).await.expect(reason);
        assert!(line.contains(reason), "{line}");
    }
}
