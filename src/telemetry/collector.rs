//! Sending spans to an OTLP/HTTP collector, and saying so in the log when it does not take them.

use std::time::{Duration, Instant};

use bytes::Bytes;
use http::{Request, Response};
use opentelemetry_http::{HttpClient, HttpError};
use opentelemetry_otlp::{Protocol, SpanExporter, WithExportConfig, WithHttpConfig};
use opentelemetry_proto::tonic::collector::trace::v1::ExportTraceServiceResponse;
use parking_lot::Mutex;
use prost::Message;
use reqwest::{Certificate, Identity, blocking};

use super::environment::{self, Variable};
use super::with_causes;
use crate::fault::excerpt;

/// A collector that is down fails every batch, and one line says as much as all of them.
const QUIET_TIME: Duration = Duration::from_secs(60);

pub(super) fn exporter(url: &str) -> Result<SpanExporter, String> {
    let (protocol, timeout) = (environment::protocol(), environment::timeout());
    let collector = Collector { client: http_client(url, timeout)?, protocol, last_warning: Mutex::default() };
    let builder = SpanExporter::builder().with_http().with_endpoint(url).with_protocol(protocol).with_timeout(timeout);
    builder.with_http_client(collector).build().map_err(|error| error.to_string().replace(url, "…"))
}

fn http_client(url: &str, timeout: Duration) -> Result<blocking::Client, String> {
    let mut builder = blocking::Client::builder().timeout(timeout);
    if reqwest::Url::parse(url).is_ok_and(|url| url.scheme() == "http") {
        // reqwest would load the system's certificates, and fail where there are none.
        builder = builder.tls_certs_only([]);
    } else {
        if let Some(file) = environment::exporter_variable("CERTIFICATE") {
            let authorities = Certificate::from_pem_bundle(&read(&file)?).unwrap_or_default();
            if authorities.is_empty() {
                return Err(format!("the file that {} names holds no PEM certificate", file.name));
            }
            builder = builder.tls_certs_only(authorities);
        }
        if let Some(identity) = identity()? {
            builder = builder.identity(identity);
        }
    }
    // A blocking client cannot be built on a runtime's thread.
    let building = std::thread::Builder::new().spawn(|| builder.build()).map_err(|error| error.to_string())?;
    building.join().map_err(|_| "the HTTP client could not be built")?.map_err(|error| with_causes(&error))
}

fn identity() -> Result<Option<Identity>, String> {
    match ["CLIENT_CERTIFICATE", "CLIENT_KEY"].map(environment::exporter_variable) {
        [Some(certificate), Some(key)] => {
            let identity = Identity::from_pem(&[read(&certificate)?, read(&key)?].join(&b'\n'));
            let unusable = |_| format!("{} and {} must name a PEM certificate and its key", certificate.name, key.name);
            identity.map(Some).map_err(unusable)
        }
        [Some(alone), None] | [None, Some(alone)] => {
            Err(format!("{} is set alone, and a client needs both a certificate and a key", alone.name))
        }
        [None, None] => Ok(None),
    }
}

fn read(file: &Variable) -> Result<Vec<u8>, String> {
    std::fs::read(&file.value).map_err(|error| format!("cannot read the file that {} names: {error}", file.name))
}

/// The SDK drops a batch that fails without a word, so its client does the logging.
#[derive(Debug)]
struct Collector {
    client: blocking::Client,
    protocol: Protocol,
    last_warning: Mutex<Option<(String, Instant)>>,
}

#[async_trait::async_trait]
impl HttpClient for Collector {
    async fn send_bytes(&self, request: Request<Bytes>) -> Result<Response<Bytes>, HttpError> {
        match self.client.send_bytes(request).await {
            Ok(response) => {
                self.log_refusal(&response);
                Ok(response)
            }
            Err(error) => {
                // The URL may hold a secret.
                let error = match error.downcast::<reqwest::Error>() {
                    Ok(error) => error.without_url().into(),
                    Err(other) => other,
                };
                self.warn("cannot export traces to the collector".into(), &with_causes(&*error));
                Err(error)
            }
        }
    }
}

impl Collector {
    fn log_refusal(&self, response: &Response<Bytes>) {
        if !response.status().is_success() {
            // The body is left out, as it may repeat a credential.
            return self.warn(format!("the collector refused traces with status {}", response.status()), "");
        }
        if let Some((count, reason)) = self.rejected_spans(response.body())
            && count > 0
        {
            self.warn("the collector refused some spans".into(), &format!("{count} of them: {}", excerpt(&reason)));
        }
    }

    /// How many spans a collector left out of a batch that it took, and why.
    fn rejected_spans(&self, body: &[u8]) -> Option<(i64, String)> {
        if self.protocol == Protocol::HttpBinary {
            let partial = ExportTraceServiceResponse::decode(body).ok()?.partial_success?;
            return Some((partial.rejected_spans, partial.error_message));
        }
        let partial = &serde_json::from_slice::<serde_json::Value>(body).ok()?["partialSuccess"];
        // Protobuf's JSON may put a 64-bit number in quotes.
        let count = partial["rejectedSpans"].to_string().trim_matches('"').parse().ok()?;
        Some((count, partial["errorMessage"].as_str().unwrap_or_default().to_owned()))
    }

    fn warn(&self, message: String, detail: &str) {
        let mut last = self.last_warning.lock();
        if last.as_ref().is_none_or(|(said, at)| *said != message || at.elapsed() >= QUIET_TIME) {
            tracing::warn!(detail, "{message}");
            *last = Some((message, Instant::now()));
        }
    }
}
