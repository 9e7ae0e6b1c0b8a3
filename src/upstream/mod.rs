//! Talking to one service.

mod answer;
mod breaker;
mod caller;
mod cause;
mod client;
mod exchange;
mod form;
mod freshness;
mod headers;
mod identity;
mod introspection;
mod keep_alive;
mod part_head;
mod retry;
mod sdl;
mod spool;
mod sse;
mod subscription;
mod tls;
mod upload;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use bytes::Bytes;
use reqwest::Url;

use tokio::sync::Semaphore;

use crate::config::{CacheControl, Config, Diagnostic, Limits, ServiceSettings, Transport};
use crate::fault::{Code, GatewayError};
use crate::telemetry::{Metrics, ServiceMetrics, Traffic};

pub(crate) use answer::Answer;
pub(crate) use caller::Caller;
pub(crate) use client::become_worker;
pub(crate) use form::Form;
pub(crate) use freshness::Freshness;
pub(crate) use headers::{Credentials, list_items, write_credentials};
pub(crate) use identity::Identity;
pub(crate) use sdl::introspection_to_sdl;
pub(crate) use tls::{client_config, install_crypto};
pub(crate) use upload::Uploads;

pub(crate) struct Service {
    pub(crate) name: String,
    pub(crate) max_batch: usize,
    pub(crate) is_public: bool,
    /// The keys of its answers' `extensions` that clients receive.
    pub(crate) returned_extensions: Vec<String>,
    url: Url,
    subscription_url: Url,
    cache_control: CacheControl,
    /// Set once an answer could be stored, or once the log has said that none can. A reload keeps it.
    pub(crate) is_caching_known: Arc<AtomicBool>,
    transport: Transport,
    timeout: Duration,
    limits: Limits,
    headers: headers::Policy,
    clients: client::Clients,
    max_in_flight: usize,
    permits: Semaphore,
    breaker: breaker::Breaker,
    recoveries: retry::Recoveries,
    metrics: Option<ServiceMetrics>,
    /// Present while `server.inspect` is on.
    pub(crate) traffic: Option<Arc<Traffic>>,
}

/// The JSON of a GraphQL request, by what may be done with it.
pub(crate) enum Body {
    /// Safe to send again.
    Query(Bytes),
    /// The same, with the caller's credentials even if the service is public.
    PrivateQuery(Bytes),
    Mutation(Bytes),
    /// A mutation with files.
    Upload(Box<upload::Upload>),
}

/// Why there is no answer.
#[derive(Debug)]
pub(crate) struct FetchError {
    pub(crate) fault: GatewayError,
    /// For the log only.
    pub(crate) detail: String,
    /// False only if the request certainly did not reach the service.
    pub(crate) maybe_received: bool,
}

impl Service {
    pub(crate) fn all(config: &Config, metrics: Option<&Metrics>) -> Result<Vec<Self>, Diagnostic> {
        config.settings.services.iter().map(|(name, settings)| Self::new(name, settings, config, metrics)).collect()
    }

    fn new(
        name: &str,
        settings: &ServiceSettings,
        config: &Config,
        metrics: Option<&Metrics>,
    ) -> Result<Self, Diagnostic> {
        let defaults = &config.settings.defaults;
        let problem = |key, text| {
            Diagnostic::error(format!("`services.{name}.{key}`: {text}")).at(config.place(&["services", name, key]))
        };
        let parse = |key, url: &str| Url::parse(url).map_err(|error| problem(key, error.to_string()));
        let mut url = parse("url", &settings.url.0)?;
        let own_url = &settings.subscription_url.as_ref().unwrap_or(&settings.url).0;
        // A WebSocket starts as an HTTP request.
        let http_url = own_url.strip_prefix("ws").map_or_else(|| own_url.clone(), |rest| format!("http{rest}"));
        let mut subscription_url = parse("subscription_url", &http_url)?;
        let headers = headers::Policy::new(settings, &config.settings, [&mut url, &mut subscription_url])
            .map_err(|text| problem("claim_headers", text))?;
        let needs_tls = [&url, &subscription_url].iter().any(|url| url.scheme() == "https");
        let ca_file = settings.ca_file.as_ref().map(|path| config.resolve(path));
        let mut tls = tls::client_config(needs_tls, ca_file.as_deref()).map_err(|text| problem("ca_file", text))?;
        if let (Some(cert_file), Some(key_file)) = (&settings.client_cert_file, &settings.client_key_file) {
            tls::show_certificate(&mut tls, &config.resolve(cert_file), &config.resolve(key_file))
                .map_err(|text| problem("client_cert_file", text))?;
        }
        let timeout = settings.timeout.unwrap_or(defaults.timeout).0;
        let times = client::Times {
            // The addresses share this time, and each must have its turn before the fetch ends.
            connect: settings.connect_timeout.unwrap_or(defaults.connect_timeout).0.min(timeout),
            idle: settings.idle_timeout.unwrap_or(defaults.idle_timeout).0,
            is_idle_chosen: settings.idle_timeout.is_some(),
            lifetime: settings.connection_lifetime.unwrap_or(defaults.connection_lifetime).0,
        };
        if times.connect.is_zero() {
            let table: &[&str] = if settings.connect_timeout.is_some() { &["services", name] } else { &["defaults"] };
            let key = [table, &["connect_timeout"]].concat();
            return Err(
                Diagnostic::error(format!("`{}` must be longer than zero", key.join("."))).at(config.place(&key))
            );
        }
        let max_in_flight = settings.max_in_flight.unwrap_or(defaults.max_in_flight);
        Ok(Self {
            name: name.to_owned(),
            max_batch: settings.max_batch.unwrap_or(defaults.max_batch),
            is_public: settings.public,
            returned_extensions: settings.return_extensions.as_ref().unwrap_or(&defaults.return_extensions).clone(),
            cache_control: settings.cache_control.unwrap_or(defaults.cache_control),
            is_caching_known: Arc::default(),
            transport: settings.subscriptions,
            timeout,
            limits: config.settings.limits.clone(),
            clients: client::Clients::new(&url, tls, times, settings.h2c).map_err(|text| problem("url", text))?,
            max_in_flight,
            permits: Semaphore::new(max_in_flight),
            breaker: breaker::Breaker::default(),
            recoveries: retry::Recoveries::default(),
            metrics: metrics.map(|metrics| metrics.of_service(name)),
            traffic: None,
            headers,
            url,
            subscription_url,
        })
    }

    /// The headers that can make a query's answer differ between callers.
    pub(crate) fn credential_headers(&self, is_private: bool) -> &Credentials {
        if self.is_public && !is_private { Credentials::NONE } else { &self.headers.credentials }
    }

    fn failure(&self, code: Code, predicate: &str, maybe_received: bool) -> FetchError {
        FetchError {
            fault: GatewayError::of_service(code, &self.name, predicate),
            detail: String::new(),
            maybe_received,
        }
    }

    fn timed_out(&self) -> FetchError {
        self.failure(Code::ServiceTimeout, "did not answer within its `timeout`", true)
    }

    fn too_large(&self) -> FetchError {
        let predicate = format!("sent more than the {} set by `limits.answer_size`", self.limits.answer_size);
        self.failure(Code::InvalidServiceResponse, &predicate, true)
    }

    fn unreachable(&self, error: reqwest::Error) -> FetchError {
        // The URL may hold a secret.
        let error = error.without_url();
        let mut detail = crate::telemetry::with_causes(&error);
        if error.is_connect() && error.is_timeout() {
            detail += "; no connection opened within `connect_timeout`";
        }
        FetchError { detail, ..self.failure(Code::ServiceUnavailable, "is unavailable", !error.is_connect()) }
    }

    /// An answer that is not GraphQL, or not the one asked for.
    pub(crate) fn invalid_answer(&self, predicate: &str, detail: String) -> FetchError {
        FetchError { detail, ..self.failure(Code::InvalidServiceResponse, predicate, true) }
    }

    /// Logs and counts a failure.
    pub(crate) fn report(&self, failure: &FetchError, caller: &Caller) {
        let kind = failure_kind(failure.fault.extensions.code);
        if caller.gives_way && !failure.maybe_received {
            return;
        }
        self.count_error(kind);
        // While a service is down, a line for each request that was never sent would drown the log.
        if !failure.maybe_received && failure.detail.is_empty() && kind == "unavailable" {
            return;
        }
        tracing::warn!(
            request_id = caller.request_id(),
            service = self.name,
            kind,
            detail = failure.detail,
            "{}",
            failure.fault.message
        );
    }

    pub(crate) fn count_part(&self, is_hit: bool) {
        if let Some(metrics) = &self.metrics {
            metrics.looked_up_part(is_hit);
        }
    }

    pub(crate) fn count_error(&self, kind: &'static str) {
        if let Some(metrics) = &self.metrics {
            metrics.failed(kind);
        }
        if let Some(traffic) = &self.traffic {
            traffic.count_failure(&self.name);
        }
    }
}

fn failure_kind(code: Code) -> &'static str {
    match code {
        Code::ServiceTimeout => "timeout",
        Code::ServiceOverloaded => "overloaded",
        Code::InvalidServiceResponse => "invalid_response",
        _ => "unavailable",
    }
}
