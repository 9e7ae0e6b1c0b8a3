//! The listener's side of TLS, which each reload reads again.

use std::sync::Arc;

use rustls::ServerConfig;
use rustls::sign::SingleCertAndKey;

use crate::config::{Config, Diagnostic, read_certificate};

pub(in crate::gateway) fn listener_tls(config: &Config) -> Result<Option<Arc<ServerConfig>>, Diagnostic> {
    let Some(files) = &config.settings.server.tls else { return Ok(None) };
    let problem = |text| Diagnostic::error(format!("`server.tls`: {text}")).at(config.place(&["server", "tls"]));
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let certificate = read_certificate(&config.resolve(&files.cert_file), &config.resolve(&files.key_file), &provider)
        .map_err(problem)?;
    let mut tls = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(|error| problem(error.to_string()))?
        .with_no_client_auth()
        .with_cert_resolver(Arc::new(SingleCertAndKey::from(certificate)));
    tls.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    Ok(Some(Arc::new(tls)))
}
