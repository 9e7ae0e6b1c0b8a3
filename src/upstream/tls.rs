//! Which certificates a service may show, and which one it is shown.

use std::path::Path;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{WebPkiServerVerifier, verify_server_name};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::sign::SingleCertAndKey;
use rustls::{CertificateError, ClientConfig, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};
use x509_cert::der::Decode;
use x509_cert::der::oid::db::rfc5280::ID_KP_SERVER_AUTH;
use x509_cert::ext::pkix::{ExtendedKeyUsage, SubjectAltName};
use x509_cert::{Certificate, TbsCertificate};

/// rustls needs a process-wide choice. An embedding program that has made one keeps it.
pub(crate) fn install_crypto() {
    let _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
}

pub(crate) fn client_config(needs_tls: bool, ca_file: Option<&Path>) -> Result<ClientConfig, String> {
    static SYSTEM_ROOTS: LazyLock<Vec<CertificateDer<'static>>> =
        LazyLock::new(|| rustls_native_certs::load_native_certs().certs);
    install_crypto();
    let provider = rustls::crypto::CryptoProvider::get_default().ok_or("no TLS provider is installed")?;
    let builder = ClientConfig::builder_with_provider(provider.clone()).with_safe_default_protocol_versions();
    let builder = builder.map_err(|error| error.to_string())?;
    let mut roots = RootCertStore::empty();
    if needs_tls {
        roots.add_parsable_certificates(SYSTEM_ROOTS.iter().cloned());
    }
    let Some(path) = ca_file else { return Ok(builder.with_root_certificates(roots).with_no_client_auth()) };

    let pem = crate::config::read_text(path).map_err(|problem| problem.message)?;
    let listed: Vec<_> = CertificateDer::pem_slice_iter(pem.as_bytes()).flatten().collect();
    let (added, _) = roots.add_parsable_certificates(listed.iter().cloned());
    if added == 0 {
        return Err(format!("{} holds no PEM certificate", path.display()));
    }
    let chains = WebPkiServerVerifier::builder_with_provider(roots.into(), provider.clone()).build();
    let verifier = Verifier { listed, chains: chains.map_err(|error| error.to_string())? };
    Ok(builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier)).with_no_client_auth())
}

pub(super) fn show_certificate(tls: &mut ClientConfig, cert_file: &Path, key_file: &Path) -> Result<(), String> {
    let certificate = crate::config::read_certificate(cert_file, key_file, tls.crypto_provider())?;
    tls.client_auth_cert_resolver = Arc::new(SingleCertAndKey::from(certificate));
    Ok(())
}

/// Also trusts a server that shows one of the very certificates in `ca_file`. webpki alone refuses those that
/// `openssl req -x509` makes, because they are marked as an authority's.
#[derive(Debug)]
struct Verifier {
    listed: Vec<CertificateDer<'static>>,
    chains: Arc<WebPkiServerVerifier>,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        shown: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        host: &ServerName<'_>,
        ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let by_chain = self.chains.verify_server_cert(shown, intermediates, host, ocsp_response, now);
        if by_chain.is_ok() || !self.listed.contains(shown) {
            return by_chain;
        }
        let certificate = Certificate::from_der(shown).map_err(unreadable)?;
        let fields = certificate.tbs_certificate();
        check_dates(fields, now)?;
        check_purpose(fields)?;
        if !is_named_by_subject(fields, host)? {
            verify_server_name(&ParsedCertificate::try_from(shown)?, host)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        shown: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.chains.verify_tls12_signature(message, shown, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        shown: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.chains.verify_tls13_signature(message, shown, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.chains.supported_verify_schemes()
    }
}

fn check_dates(fields: &TbsCertificate, time: UnixTime) -> Result<(), CertificateError> {
    let (validity, now) = (fields.validity(), Duration::from_secs(time.as_secs()));
    let (start, end) = (validity.not_before.to_unix_duration(), validity.not_after.to_unix_duration());
    if now < start {
        Err(CertificateError::NotValidYetContext { time, not_before: UnixTime::since_unix_epoch(start) })
    } else if now > end {
        Err(CertificateError::ExpiredContext { time, not_after: UnixTime::since_unix_epoch(end) })
    } else {
        Ok(())
    }
}

fn check_purpose(fields: &TbsCertificate) -> Result<(), CertificateError> {
    match fields.get_extension::<ExtendedKeyUsage>().map_err(unreadable)? {
        Some((_, purposes)) if !purposes.0.contains(&ID_KP_SERVER_AUTH) => Err(CertificateError::InvalidPurpose),
        _ => Ok(()),
    }
}

/// By default openssl writes no alternative names. The common name then stands in for them, as it does for curl.
fn is_named_by_subject(fields: &TbsCertificate, host: &ServerName<'_>) -> Result<bool, CertificateError> {
    if fields.get_extension::<SubjectAltName>().map_err(unreadable)?.is_some() {
        return Ok(false);
    }
    let name = fields.subject().common_name().map_err(unreadable)?;
    Ok(name.is_some_and(|name| name.value().eq_ignore_ascii_case(&host.to_str())))
}

fn unreadable(_: x509_cert::der::Error) -> CertificateError {
    CertificateError::BadEncoding
}
