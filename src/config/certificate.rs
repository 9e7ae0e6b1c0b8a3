//! The `[server.tls]` table, and the certificates that the gateway shows to clients and services.

use std::path::{Path, PathBuf};

use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::CertifiedKey;
use schemars::JsonSchema;
use serde::Deserialize;

use super::read_text;

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct TlsSettings {
    /// The gateway's certificate in PEM, followed by any intermediate ones.
    pub(crate) cert_file: PathBuf,
    /// Its private key in PEM.
    pub(crate) key_file: PathBuf,
}

/// The parsers' own errors are left out, as they may quote the key.
pub(crate) fn read_certificate(
    cert_file: &Path,
    key_file: &Path,
    provider: &CryptoProvider,
) -> Result<CertifiedKey, String> {
    let read = |path| read_text(path).map_err(|problem| problem.message);
    let (cert_name, key_name) = (cert_file.display(), key_file.display());
    let chain = CertificateDer::pem_slice_iter(read(cert_file)?.as_bytes()).collect::<Result<Vec<_>, _>>();
    let chain = chain.map_err(|_| format!("{cert_name} is not valid PEM"))?;
    if chain.is_empty() {
        return Err(format!("{cert_name} holds no PEM certificate"));
    }
    let key = PrivateKeyDer::from_pem_slice(read(key_file)?.as_bytes())
        .map_err(|_| format!("{key_name} holds no unencrypted PEM private key"))?;
    CertifiedKey::from_der(chain, key, provider).map_err(|error| match error {
        rustls::Error::InconsistentKeys(_) => format!("{key_name} is not the key of the certificate in {cert_name}"),
        error => format!("{cert_name} and {key_name} cannot be used: {error}"),
    })
}
