//! OpenTelemetry traces over OTLP/HTTP, with [W3C trace context](https://www.w3.org/TR/trace-context/).

use http::{HeaderMap, HeaderName};
use opentelemetry::propagation::{Extractor, Injector, TextMapPropagator};
use opentelemetry::trace::{SpanKind, Status, TraceContextExt, Tracer, TracerProvider};
use opentelemetry::{Context, KeyValue};
use opentelemetry_sdk::propagation::TraceContextPropagator;
use opentelemetry_sdk::trace::{Sampler, SdkTracer, SdkTracerProvider};

use super::{collector, environment};
use crate::config::{Diagnostic, TelemetrySettings};

pub(crate) struct Traces {
    provider: SdkTracerProvider,
    tracer: SdkTracer,
}

impl Traces {
    pub(crate) fn start(settings: &TelemetrySettings) -> Result<Option<Self>, Diagnostic> {
        if let Some(variable) = environment::switch_that_is_off() {
            if settings.otlp_endpoint.is_some() {
                tracing::info!("no traces are made, as {variable} turns them off");
            }
            return Ok(None);
        }
        let exporter = if let Some(endpoint) = &settings.otlp_endpoint {
            let exporter = collector::exporter(&environment::traces_url(&endpoint.0));
            exporter.map_err(|problem| Diagnostic::error(format!("cannot export traces: {problem}")))?
        } else {
            let Some(url) = environment::collector_url() else { return Ok(None) };
            match url.and_then(|url| collector::exporter(&url)) {
                Ok(exporter) => exporter,
                // A platform may set these variables for all of its programs, so they must not stop this one.
                Err(problem) => {
                    tracing::warn!("no traces are made: {problem}");
                    return Ok(None);
                }
            }
        };
        let sampler = match settings.trace_ratio {
            Some(ratio) => Sampler::ParentBased(Box::new(Sampler::TraceIdRatioBased(ratio))),
            None => environment::sampler(),
        };
        let provider = SdkTracerProvider::builder()
            .with_batch_exporter(exporter)
            .with_sampler(sampler)
            .with_resource(environment::resource())
            .build();
        Ok(Some(Self { tracer: provider.tracer("nodestitch"), provider }))
    }

    /// Starts the span of a client's request, under the trace that its headers name.
    pub(crate) fn request(&self, headers: &HeaderMap) -> Span {
        let parent = TraceContextPropagator::new().extract(&Incoming(headers));
        Span::start(&self.tracer, "graphql".into(), SpanKind::Server, &parent)
    }

    pub(crate) fn flush(&self) {
        if let Err(error) = self.provider.force_flush() {
            tracing::warn!("some traces were not exported: {error}");
        }
    }
}

/// A span that ends when its last clone is dropped.
#[derive(Clone)]
pub(crate) struct Span {
    tracer: SdkTracer,
    context: Context,
}

impl Span {
    fn start(tracer: &SdkTracer, name: String, kind: SpanKind, parent: &Context) -> Self {
        let span = tracer.span_builder(name).with_kind(kind).start_with_context(tracer, parent);
        Self { tracer: tracer.clone(), context: parent.with_span(span) }
    }

    /// Starts the span of one fetch, and names it in the headers of that fetch.
    pub(crate) fn fetch(&self, service: &str, headers: &mut HeaderMap) -> Self {
        let span = self.start_fetch(service);
        span.name_in(headers);
        span
    }

    pub(crate) fn start_fetch(&self, service: &str) -> Self {
        let span = Self::start(&self.tracer, format!("fetch {service}"), SpanKind::Client, &self.context);
        span.set("nodestitch.service", service);
        span
    }

    /// Makes this span the parent of what the receiver of `headers` does.
    pub(crate) fn name_in(&self, headers: &mut HeaderMap) {
        TraceContextPropagator::new().inject_context(&self.context, &mut Outgoing(headers));
    }

    pub(crate) fn set(&self, key: &'static str, value: &str) {
        self.context.span().set_attribute(KeyValue::new(key, value.to_owned()));
    }

    pub(crate) fn fail(&self, reason: &'static str) {
        self.context.span().set_status(Status::error(reason));
    }
}

struct Incoming<'a>(&'a HeaderMap);

impl Extractor for Incoming<'_> {
    fn get(&self, key: &str) -> Option<&str> {
        self.0.get(key)?.to_str().ok()
    }

    fn keys(&self) -> Vec<&str> {
        self.0.keys().map(HeaderName::as_str).collect()
    }
}

struct Outgoing<'a>(&'a mut HeaderMap);

impl Injector for Outgoing<'_> {
    fn set(&mut self, key: &str, value: String) {
        if let (Ok(name), Ok(value), false) = (key.parse::<HeaderName>(), value.parse(), value.is_empty()) {
            self.0.insert(name, value);
        }
    }
}
