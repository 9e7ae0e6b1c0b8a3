//! Prometheus metrics. Label values are fixed words or names from the config and the schemas, never a client's text.

use std::time::Duration;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::Registry;

type Words<const N: usize> = [(&'static str, &'static str); N];
type ServiceLabels = Vec<(&'static str, String)>;

pub(crate) struct Metrics {
    registry: Registry,
    requests: Family<Words<2>, Counter>,
    request_duration: Histogram,
    service_duration: Family<ServiceLabels, Histogram, fn() -> Histogram>,
    service_errors: Family<ServiceLabels, Counter>,
    parts: Family<ServiceLabels, Counter>,
    reloads: Family<Words<1>, Counter>,
    checks: Family<Words<1>, Counter>,
    stale: Family<[(&'static str, String); 1], Counter>,
    pub(crate) cache_hits: Counter,
    pub(crate) cache_misses: Counter,
    pub(crate) cache_purges: Counter,
    pub(crate) cache_bytes: Gauge,
    pub(crate) cache_entries: Gauge,
    pub(crate) cache_in_sync: Gauge,
    pub(crate) live_watchers: Gauge,
    pub(crate) live_queries: Gauge,
}

/// Counts as one in a gauge for as long as it lives.
pub(crate) struct Presence(Gauge);

impl Presence {
    pub(crate) fn new(gauge: &Gauge) -> Self {
        gauge.inc();
        Self(gauge.clone())
    }
}

impl Drop for Presence {
    fn drop(&mut self) {
        self.0.dec();
    }
}

fn latency_histogram() -> Histogram {
    Histogram::new([0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0])
}

impl Metrics {
    pub(crate) fn new() -> Self {
        fn add<M: prometheus_client::registry::Metric + Clone>(
            registry: &mut Registry,
            name: &str,
            help: &str,
            metric: M,
        ) -> M {
            registry.register(name, help, metric.clone());
            metric
        }
        let mut registry = Registry::with_prefix("nodestitch");
        let all = &mut registry;
        let by_service = Family::new_with_constructor(latency_histogram as fn() -> Histogram);
        Self {
            requests: add(all, "requests", "GraphQL requests by operation type and outcome", Family::default()),
            request_duration: add(all, "request_duration_seconds", "Time until a response starts", latency_histogram()),
            service_duration: add(all, "service_duration_seconds", "Time that a service takes to answer", by_service),
            service_errors: add(all, "service_errors", "Failed fetches by service and kind", Family::default()),
            parts: add(all, "cache_parts", "Parts looked for in the cache, by service and outcome", Family::default()),
            reloads: add(all, "reloads", "Reloads by outcome", Family::default()),
            checks: add(all, "cache_checks", "Hits that `cache.verify` picked, by outcome", Family::default()),
            stale: add(all, "cache_stale", "Checked hits in which a field was stale", Family::default()),
            cache_hits: add(all, "cache_hits", "Queries whose whole response was cached", Counter::default()),
            cache_misses: add(all, "cache_misses", "Queries whose whole response was not cached", Counter::default()),
            cache_purges: add(all, "cache_purges", "Purges applied, from any instance", Counter::default()),
            cache_bytes: add(all, "cache_size_bytes", "Memory taken by cached responses and parts", Gauge::default()),
            cache_entries: add(all, "cache_entries", "Cached responses", Gauge::default()),
            cache_in_sync: add(
                all,
                "cache_in_sync",
                "0 while the cache is bypassed for want of Redis",
                Gauge::default(),
            ),
            live_watchers: add(all, "live_watchers", "Live queries that clients have open", Gauge::default()),
            live_queries: add(all, "live_queries", "Those that differ, and so run apart", Gauge::default()),
            registry,
        }
    }

    pub(crate) fn request(&self, operation: &'static str, outcome: &'static str, took: Duration) {
        self.requests.get_or_create(&[("operation", operation), ("outcome", outcome)]).inc();
        self.request_duration.observe(took.as_secs_f64());
    }

    pub(crate) fn reload(&self, outcome: &'static str) {
        self.reloads.get_or_create(&[("outcome", outcome)]).inc();
    }

    pub(crate) fn check(&self, outcome: &'static str) {
        self.checks.get_or_create(&[("outcome", outcome)]).inc();
    }

    pub(crate) fn stale(&self, field: String) {
        self.stale.get_or_create(&[("field", field)]).inc();
    }

    pub(crate) fn of_service(&self, name: &str) -> ServiceMetrics {
        let labels = vec![("service", name.to_owned())];
        let duration = self.service_duration.get_or_create(&labels).clone();
        let parts = |outcome: &str| {
            self.parts.get_or_create(&[&labels[..], &[("outcome", outcome.to_owned())]].concat()).clone()
        };
        ServiceMetrics {
            duration,
            errors: self.service_errors.clone(),
            part_hits: parts("hit"),
            part_misses: parts("miss"),
            labels,
        }
    }

    pub(crate) fn render(&self) -> String {
        let mut text = String::new();
        // Writing to a string cannot fail.
        let _ = prometheus_client::encoding::text::encode(&mut text, &self.registry);
        text
    }
}

pub(crate) struct ServiceMetrics {
    duration: Histogram,
    errors: Family<ServiceLabels, Counter>,
    part_hits: Counter,
    part_misses: Counter,
    labels: ServiceLabels,
}

impl ServiceMetrics {
    pub(crate) fn answered(&self, took: Duration) {
        self.duration.observe(took.as_secs_f64());
    }

    pub(crate) fn looked_up_part(&self, is_hit: bool) {
        if is_hit { &self.part_hits } else { &self.part_misses }.inc();
    }

    pub(crate) fn failed(&self, kind: &'static str) {
        self.errors.get_or_create(&[&self.labels[..], &[("kind", kind.to_owned())]].concat()).inc();
    }
}
