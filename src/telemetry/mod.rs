//! Logs, metrics and traces. Each is absent, not idle, when it is turned off.

mod collector;
mod environment;
mod metrics;
mod traces;
mod traffic;
mod window;

use std::io::IsTerminal;
use std::sync::atomic::{AtomicU64, Ordering};

use http::{HeaderMap, HeaderName, HeaderValue};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::config::{LogFormat, TelemetrySettings};

pub(crate) use metrics::{Metrics, Presence, ServiceMetrics};
pub(crate) use traces::{Span, Traces};
pub(crate) use traffic::{Counts, MissReason, OperationName, PartMiss, Traffic, Visit};
pub(crate) use window::{Load, STEP, STEPS, Window};

pub(crate) const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

/// Logs to standard error. Libraries' events are left out: they can hold URLs and headers.
pub(crate) fn start_logging(settings: &TelemetrySettings) {
    let filter = Targets::new().with_target("nodestitch", tracing::Level::from(settings.log_level));
    let layer = tracing_subscriber::fmt::layer().with_writer(std::io::stderr).with_target(false);
    let layer = match settings.log_format {
        LogFormat::Text => layer.with_ansi(std::io::stderr().is_terminal()).boxed(),
        LogFormat::Json => layer.json().flatten_event(true).boxed(),
    };
    // This fails only if the process already has a subscriber, which then does the logging.
    let _ = tracing_subscriber::registry().with(layer).with(filter).try_init();
}

/// An error and all that led to it, on one line.
pub(crate) fn with_causes(error: &dyn std::error::Error) -> String {
    let causes = std::iter::successors(Some(error), |error| error.source());
    causes.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}

pub(crate) fn random_u64() -> u64 {
    getrandom::u64().unwrap_or_else(|_| std::time::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_nanos() as u64))
}

/// True for `share` of the calls, in no rhythm that traffic could fall in with.
pub(crate) fn is_picked(share: f64) -> bool {
    static CALLS: AtomicU64 = AtomicU64::new(0);
    let dice = xxhash_rust::xxh3::xxh3_64(&CALLS.fetch_add(1, Ordering::Relaxed).to_le_bytes());
    dice as f64 <= share * u64::MAX as f64
}

/// The id that the client or a proxy gave the request, if it is safe to log, or a new one.
pub(crate) fn request_id(headers: &HeaderMap) -> HeaderValue {
    static NEXT: std::sync::LazyLock<AtomicU64> = std::sync::LazyLock::new(|| AtomicU64::new(random_u64()));
    let is_plain = |id: &&HeaderValue| {
        (1..=128).contains(&id.len())
            && id.as_bytes().iter().all(|byte| byte.is_ascii_alphanumeric() || b"-_.:=".contains(byte))
    };
    headers.get(REQUEST_ID).filter(is_plain).cloned().unwrap_or_else(|| NEXT.fetch_add(1, Ordering::Relaxed).into())
}
