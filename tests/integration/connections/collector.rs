//! The connection to a collector of traces, and the `OTEL_*` variables.

use std::io::Read;
use std::sync::Arc;

use axum::Router;
use bytes::Bytes;
use http::{HeaderMap, StatusCode, Uri};
use parking_lot::Mutex;
use tokio::io::AsyncReadExt;

use super::stand_in::{QUERY, listen, project, serve_tls};
use crate::operations::Certificates;
use crate::support::{Answer, Gateway, Server, Value, json};

const ENDPOINT: &str = "OTEL_EXPORTER_OTLP_ENDPOINT";

type Exports = Arc<Mutex<Vec<(Uri, HeaderMap, Bytes)>>>;

fn collecting(status: u16, reply: &'static [u8]) -> (Router, Exports) {
    let exports = Exports::default();
    let sink = exports.clone();
    let router = Router::new().fallback(async move |uri: Uri, headers: HeaderMap, body: Bytes| {
        sink.lock().push((uri, headers, body));
        (StatusCode::from_u16(status).unwrap(), reply)
    });
    (router, exports)
}

struct Collector {
    url: String,
    exports: Exports,
    server: Server,
}

impl Collector {
    fn answering(status: u16, reply: &'static [u8]) -> Self {
        let (router, exports) = collecting(status, reply);
        let server = Server::start(router);
        Self { url: format!("http://{}", server.address), exports, server }
    }

    fn start() -> Self {
        Self::answering(200, b"")
    }

    fn take_paths(&self) -> Vec<String> {
        self.exports.lock().drain(..).map(|(uri, ..)| uri.to_string()).collect()
    }
}

/// Runs a gateway for one request. It exports what it has as it stops.
async fn trace_one_request(telemetry: &str, variables: &[(&str, &str)]) -> Gateway {
    let mut project = project("http://127.0.0.1:0", &format!("[telemetry]\n{telemetry}"));
    for (name, value) in variables {
        project = project.env(name, value);
    }
    let gateway = project.serve().await;
    gateway.ask("{ __typename }").await.data();
    gateway.signal("TERM");
    gateway.exited().await;
    gateway
}

#[tokio::test]
async fn the_endpoint_is_the_configs_or_else_the_most_specific_variables() {
    let collector = Collector::start();
    let [general, own] = ["general/", "own"].map(|path| format!("{}/{path}", collector.url));
    let both = [(ENDPOINT, &*general), ("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", &*own)];
    trace_one_request("", &both[..1]).await;
    trace_one_request("", &both).await;
    trace_one_request(&format!("otlp_endpoint = '{}/config'", collector.url), &both).await;
    assert_eq!(collector.take_paths(), ["/general/v1/traces", "/own", "/config/v1/traces"]);
}

#[tokio::test]
async fn variables_turn_traces_off_or_thin_them_unless_the_config_has_a_ratio() {
    let collector = Collector::start();
    for (telemetry, variable, expected) in [
        ("", ("OTEL_SDK_DISABLED", "TRUE"), 0),
        ("", ("OTEL_SDK_DISABLED", "false"), 1),
        ("", ("OTEL_TRACES_EXPORTER", "none"), 0),
        ("", ("OTEL_TRACES_SAMPLER", "always_off"), 0),
        ("", ("OTEL_TRACES_SAMPLER", "parentbased_traceidratio"), 0),
        ("trace_ratio = 1.0", ("OTEL_TRACES_SAMPLER", "always_off"), 1),
    ] {
        trace_one_request(telemetry, &[(ENDPOINT, &collector.url), ("OTEL_TRACES_SAMPLER_ARG", "0"), variable]).await;
        assert_eq!(collector.take_paths().len(), expected, "{variable:?}");
    }
}

#[tokio::test]
async fn variables_set_the_headers_the_encoding_and_the_resource() {
    let collector = Collector::start();
    let mut variables = vec![
        (ENDPOINT, &*collector.url),
        ("OTEL_EXPORTER_OTLP_HEADERS", "x-key=open%20sesame"),
        ("OTEL_EXPORTER_OTLP_PROTOCOL", "http/json"),
        ("OTEL_EXPORTER_OTLP_COMPRESSION", "gzip"),
        ("OTEL_RESOURCE_ATTRIBUTES", "service.name=edge,region=north"),
    ];
    for name in ["edge", "front"] {
        trace_one_request("", &variables).await;
        let ((_, headers, body), mut text) = (collector.exports.lock().pop().unwrap(), String::new());
        assert_eq!(headers["x-key"], "open sesame");
        flate2::read::GzDecoder::new(&*body).read_to_string(&mut text).unwrap();
        let export: Value = serde_json::from_str(&text).unwrap();
        let attributes = export["resourceSpans"][0]["resource"]["attributes"].as_array().unwrap();
        for (key, value) in [("service.name", name), ("region", "north")] {
            assert!(attributes.contains(&json!({ "key": key, "value": { "stringValue": value } })), "{text}");
        }
        variables.push(("OTEL_SERVICE_NAME", "front"));
    }
}

#[tokio::test]
async fn a_variable_that_cannot_be_followed_is_named_and_stops_nothing() {
    let collector = Collector::start();
    for variable in [
        (ENDPOINT, "no-scheme"),
        ("OTEL_EXPORTER_OTLP_PROTOCOL", "grpc"),
        ("OTEL_EXPORTER_OTLP_TIMEOUT", "soon"),
        ("OTEL_TRACES_SAMPLER", "xray"),
    ] {
        trace_one_request("", &[(ENDPOINT, &collector.url), variable]).await.logged(variable.0).await;
    }
}

#[tokio::test]
async fn refusals_are_logged_without_the_url() {
    // A partial success in protobuf: one span, and a reason.
    let partial = b"\x0a\x0b\x08\x01\x12\x07too old";
    let in_json = br#"{"partialSuccess":{"rejectedSpans":"1","errorMessage":"too old"}}"#;
    let down = Collector::start();
    down.server.stop().await;
    for (collector, protocol, expected) in [
        (Collector::answering(401, b""), "http/protobuf", "refused traces with status 401"),
        (Collector::answering(200, partial), "http/protobuf", "too old"),
        (Collector::answering(200, in_json), "http/json", "too old"),
        (down, "http/protobuf", "Connection refused"),
    ] {
        let url = format!("{}/secret", collector.url);
        let variables =
            [(ENDPOINT, &*url), ("OTEL_EXPORTER_OTLP_PROTOCOL", protocol), ("OTEL_EXPORTER_OTLP_TIMEOUT", "1000")];
        let gateway = trace_one_request("", &variables).await;
        assert!(gateway.logged(expected).await.contains("WARN"));
        assert_eq!(gateway.log().matches(expected).count(), 1);
        assert!(!gateway.log().contains("secret"));
    }
}

#[tokio::test]
async fn a_plain_collector_needs_no_system_certificates() {
    let (collector, empty) = (Collector::start(), tempfile::tempdir().unwrap());
    let none = [("SSL_CERT_FILE", "gateway.toml"), ("SSL_CERT_DIR", empty.path().to_str().unwrap())];
    trace_one_request(&format!("otlp_endpoint = '{}'", collector.url), &none).await;
    assert_eq!(collector.take_paths(), ["/v1/traces"]);
}

#[tokio::test]
async fn a_variable_names_the_collectors_authority() {
    let (certificates, (router, exports)) = (Certificates::new(), collecting(200, b""));
    let url = format!("https://127.0.0.1:{}", serve_tls(&certificates.server, &certificates.key, router).await);
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, &certificates.authority).unwrap();
    trace_one_request("", &[(ENDPOINT, &url), ("OTEL_EXPORTER_OTLP_CERTIFICATE", file.path().to_str().unwrap())]).await;
    assert_eq!(exports.lock().len(), 1);
}

#[tokio::test]
async fn a_retried_query_keeps_the_traceparent_of_its_fetch() {
    let (collector, (listener, port)) = (Collector::start(), listen().await);
    let gateway = project(&format!("http://127.0.0.1:{port}"), "").env(ENDPOINT, &collector.url).serve().await;
    let clients = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01";
    tokio::spawn(Answer::of(gateway.post(json!({ "query": QUERY })).header("traceparent", clients)));
    let mut parents = Vec::new();
    for _ in 0..2 {
        let (mut stream, mut request) = (listener.accept().await.unwrap().0, Vec::new());
        while !request.ends_with(b"}") && stream.read_buf(&mut request).await.unwrap() > 0 {}
        let request = String::from_utf8(request).unwrap();
        parents.push(request.lines().find_map(|line| line.strip_prefix("traceparent: ")).unwrap().to_owned());
    }
    assert_eq!(parents[0], parents[1]);
    assert_ne!(parents[0], clients);
}
