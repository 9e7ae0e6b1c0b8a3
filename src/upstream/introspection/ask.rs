//! Sends one query of the gateway's own, and tells a refusal of that query from a fault of the service.

use std::time::Duration;

use serde_json::{Value, json};
use tokio::time::Instant;

use crate::budget::Budget;
use crate::fault::excerpt;
use crate::upstream::{Body, Caller, Service};

/// Why a query gave no data.
pub(super) struct Problem {
    /// For the person who runs the gateway.
    pub(super) reason: String,
    /// No other query would fare better for now. If this is false, it may still be so.
    pub(super) is_outage: bool,
    /// The messages of the service's errors.
    pub(super) messages: Vec<String>,
}

impl Service {
    /// Gives the query's `data` if that has `field`.
    pub(super) async fn ask(&self, query: &str, field: &str) -> Result<Value, Problem> {
        let body = Body::Query(json!({ "query": query }).to_string().into());
        let never = Instant::now() + self.timeout + Duration::from_secs(1);
        let answer = self.send(body, &Caller::anonymous(), never, &Budget::unlimited()).await.map_err(|failure| {
            let reason = if failure.detail.is_empty() { failure.fault.message } else { failure.detail };
            Problem { reason, is_outage: true, messages: Vec::new() }
        })?;
        let (status, bytes) = (answer.status, answer.chunks.concat());
        let parsed = serde_json::from_slice::<Value>(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes));
        let is_json = parsed.is_ok();
        let mut json = parsed.unwrap_or_default();
        if !json["data"][field].is_null() && !has_failed_types(&json) {
            return Ok(json["data"].take());
        }

        let errors = json["errors"].as_array().map_or(&[][..], Vec::as_slice);
        let messages: Vec<_> = errors.iter().filter_map(|error| error["message"].as_str()).map(str::to_owned).collect();
        let reason = match messages.first() {
            Some(message) => format!("it refused the `{field}` query: {}", excerpt(message)),
            None if is_json => format!("it answered with status {status} and no `{field}`"),
            None => format!("it answered with status {status} and something other than JSON"),
        };
        let cause = self.likely_cause(&answer);
        let reason = match (cause, status.as_u16()) {
            (Some(cause), _) => format!("{reason}; {cause}"),
            (None, 401 | 403) => format!("{reason}; it may need a credential in `headers`"),
            (None, 404 | 405) => format!("{reason}; check the URL's path"),
            (None, _) => reason,
        };
        let is_outage = cause.is_some()
            || matches!(status.as_u16(), 301..=308 | 401 | 404 | 408 | 429 | 502..)
            || answer.service_response.is_some_and(|response| response.retry_after.is_some())
            || errors.iter().any(is_throttling);
        Err(Problem { reason, is_outage, messages })
    }
}

/// Whether an error has cost a type its members, so that it would pass for an empty one.
fn has_failed_types(response: &Value) -> bool {
    if response["errors"][0].is_null() {
        return false;
    }
    let mut types = response["data"]["__schema"]["types"].as_array().into_iter().flatten();
    types.any(|ty| match ty["kind"].as_str() {
        Some("OBJECT" | "INTERFACE") => ty["fields"].is_null(),
        Some("INPUT_OBJECT") => ty["inputFields"].is_null(),
        Some("ENUM") => ty["enumValues"].is_null(),
        Some("UNION") => ty["possibleTypes"].is_null(),
        _ => false,
    })
}

/// Knowing this spares a throttling service further queries. One that words it otherwise is still not taken for old.
fn is_throttling(error: &Value) -> bool {
    let texts = [&error["message"], &error["type"], &error["extensions"]["code"]];
    texts.into_iter().filter_map(Value::as_str).any(|text| {
        let letters = text.to_ascii_lowercase().replace([' ', '_', '-'], "");
        ["throttl", "ratelimit", "toomanyrequests"].iter().any(|word| letters.contains(word))
    })
}
