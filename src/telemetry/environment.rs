//! The [standard `OTEL_*` variables](https://opentelemetry.io/docs/specs/otel/configuration/sdk-environment-variables/).
//!
//! The SDK itself reads those for headers, compression, batching and the limits of spans.

use std::time::Duration;

use opentelemetry::Key;
use opentelemetry_otlp::Protocol;
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::resource::{EnvResourceDetector, ResourceDetector};
use opentelemetry_sdk::trace::Sampler;

const USUAL_TIMEOUT: Duration = Duration::from_secs(10);

pub(super) struct Variable {
    pub(super) name: String,
    pub(super) value: String,
}

/// An empty variable counts as unset.
fn variable(name: &str) -> Option<Variable> {
    let value = std::env::var(name).ok()?.trim().to_owned();
    if value.is_empty() { None } else { Some(Variable { name: name.to_owned(), value }) }
}

/// The variable for traces, or else the one for all signals.
pub(super) fn exporter_variable(suffix: &str) -> Option<Variable> {
    variable(&format!("OTEL_EXPORTER_OTLP_TRACES_{suffix}"))
        .or_else(|| variable(&format!("OTEL_EXPORTER_OTLP_{suffix}")))
}

impl Variable {
    fn is(&self, word: &str) -> bool {
        self.value.eq_ignore_ascii_case(word)
    }

    fn warn_as_ignored(&self, expected: &str) {
        tracing::warn!("{} is ignored: it must be {expected}, and is {:?}", self.name, self.value);
    }
}

/// The name of the variable that turns traces off, if one does.
pub(super) fn switch_that_is_off() -> Option<String> {
    if let Some(disabled) = variable("OTEL_SDK_DISABLED")
        && disabled.is("true")
    {
        return Some(disabled.name);
    }
    let exporters = variable("OTEL_TRACES_EXPORTER")?;
    if exporters.value.split(',').any(|exporter| exporter.trim().eq_ignore_ascii_case("otlp")) {
        return None;
    }
    if exporters.is("none") {
        return Some(exporters.name);
    }
    exporters.warn_as_ignored("`otlp` or `none`");
    None
}

pub(super) fn traces_url(base: &str) -> String {
    format!("{}/v1/traces", base.trim_end_matches('/').trim_end_matches("/v1/traces"))
}

/// Where the variables send traces, or why they cannot go there.
pub(super) fn collector_url() -> Option<Result<String, String>> {
    let endpoint = exporter_variable("ENDPOINT")?;
    if !reqwest::Url::parse(&endpoint.value).is_ok_and(|url| ["http", "https"].contains(&url.scheme())) {
        // The value may hold a secret.
        return Some(Err(format!("{} must be a URL that starts with http:// or https://", endpoint.name)));
    }
    if let Some(protocol) = exporter_variable("PROTOCOL")
        && protocol.is("grpc")
    {
        return Some(Err(format!("{} is `grpc`, and only `http/protobuf` and `http/json` are spoken", protocol.name)));
    }
    let is_whole_url = endpoint.name.contains("TRACES");
    Some(Ok(if is_whole_url { endpoint.value } else { traces_url(&endpoint.value) }))
}

pub(super) fn protocol() -> Protocol {
    match exporter_variable("PROTOCOL") {
        Some(protocol) if protocol.is("http/json") => return Protocol::HttpJson,
        Some(protocol) if !protocol.is("http/protobuf") => protocol.warn_as_ignored("`http/protobuf` or `http/json`"),
        _ => {}
    }
    Protocol::HttpBinary
}

pub(super) fn timeout() -> Duration {
    let Some(timeout) = exporter_variable("TIMEOUT") else { return USUAL_TIMEOUT };
    match timeout.value.parse::<u32>() {
        Ok(millis) if millis > 0 => Duration::from_millis(millis.into()),
        _ => {
            timeout.warn_as_ignored("a positive number of milliseconds");
            USUAL_TIMEOUT
        }
    }
}

/// The SDK can read these too, but passes over a mistake in silence.
pub(super) fn sampler() -> Sampler {
    let usual = Sampler::ParentBased(Box::new(Sampler::AlwaysOn));
    let Some(chosen) = variable("OTEL_TRACES_SAMPLER") else { return usual };
    let name = chosen.value.to_ascii_lowercase();
    let root = match name.strip_prefix("parentbased_").unwrap_or(&name) {
        "always_on" => Sampler::AlwaysOn,
        "always_off" => Sampler::AlwaysOff,
        "traceidratio" => Sampler::TraceIdRatioBased(sampled_ratio()),
        _ => {
            chosen.warn_as_ignored("`always_on`, `always_off` or `traceidratio`, with or without `parentbased_`");
            return usual;
        }
    };
    if name.starts_with("parentbased_") { Sampler::ParentBased(Box::new(root)) } else { root }
}

fn sampled_ratio() -> f64 {
    let Some(argument) = variable("OTEL_TRACES_SAMPLER_ARG") else { return 1.0 };
    match argument.value.parse() {
        Ok(ratio) if (0.0..=1.0).contains(&ratio) => ratio,
        _ => {
            argument.warn_as_ignored("a number from 0 to 1");
            1.0
        }
    }
}

/// The builder adds `OTEL_RESOURCE_ATTRIBUTES`.
pub(super) fn resource() -> Resource {
    let among_attributes = EnvResourceDetector::new().detect().get(&Key::new("service.name"));
    let name = variable("OTEL_SERVICE_NAME").map(|name| name.value.into()).or(among_attributes);
    Resource::builder().with_service_name(name.unwrap_or_else(|| "nodestitch".into())).build()
}
