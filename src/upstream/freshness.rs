//! How long a service's answer may be kept, by [RFC 9111](https://www.rfc-editor.org/rfc/rfc9111).

use std::time::{Duration, SystemTime};

use http::{HeaderMap, StatusCode, header};

use super::headers::list_items;
use crate::config::CacheControl;

/// `None` means that the answer does not say.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Freshness(pub(crate) Option<Duration>);

impl Freshness {
    pub(crate) const NO_STORE: Self = Self(Some(Duration::ZERO));

    pub(super) fn of(status: StatusCode, headers: &HeaderMap, policy: CacheControl) -> Self {
        if is_never_stored(status, headers) {
            return Self::NO_STORE;
        }
        if policy == CacheControl::Ignore {
            return Self::default();
        }
        match (by_cache_control(headers), by_expires(headers)) {
            (_, expires) if expires.forbids_storing() => expires,
            (Self(None), expires) => expires,
            (stated, _) => stated,
        }
    }

    /// The shorter of the two.
    pub(crate) fn and(self, other: Self) -> Self {
        Self(self.0.into_iter().chain(other.0).min())
    }

    pub(crate) fn forbids_storing(self) -> bool {
        self == Self::NO_STORE
    }
}

/// What no setting overrides: a failure, or an answer that depends on more than its request.
pub(super) fn is_never_stored(status: StatusCode, headers: &HeaderMap) -> bool {
    !status.is_success() || list_items(headers, header::VARY).any(|item| item == "*")
}

fn age(headers: &HeaderMap) -> Duration {
    Duration::from_secs(headers.get(header::AGE).and_then(|age| age.to_str().ok()?.parse().ok()).unwrap_or(0))
}

fn by_cache_control(headers: &HeaderMap) -> Freshness {
    let mut freshness = Freshness::default();
    for directive in list_items(headers, header::CACHE_CONTROL) {
        let (name, value) = directive.split_once('=').unwrap_or((directive, ""));
        let seconds = match name.trim().to_ascii_lowercase().as_str() {
            "no-store" | "no-cache" => 0,
            "max-age" | "s-maxage" => value.trim().trim_matches('"').parse().unwrap_or(0),
            _ => continue,
        };
        freshness = freshness.and(Freshness(Some(Duration::from_secs(seconds).saturating_sub(age(headers)))));
    }
    freshness
}

/// A date that cannot be read, such as `0`, is in the past.
fn by_expires(headers: &HeaderMap) -> Freshness {
    if !headers.contains_key(header::EXPIRES) {
        return Freshness::default();
    }
    let date = |name| httpdate::parse_http_date(headers.get(name)?.to_str().ok()?).ok();
    // The service's own clock is the one to compare with.
    let now = date(header::DATE).unwrap_or_else(SystemTime::now);
    let left = date(header::EXPIRES).and_then(|expires| expires.duration_since(now).ok());
    Freshness(Some(left.unwrap_or_default().saturating_sub(age(headers))))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn seconds(status: u16, lines: &[(&'static str, &str)], policy: CacheControl) -> Option<u64> {
        let headers = lines.iter().map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap())).collect();
        Freshness::of(StatusCode::from_u16(status).unwrap(), &headers, policy).0.map(|time| time.as_secs())
    }

    #[test]
    fn expires_counts_from_the_services_date_and_yields_to_max_age_unless_it_is_past() {
        let date = ("date", "Mon, 01 Jan 2001 00:00:00 GMT");
        let (soon, past) = (("expires", "Mon, 01 Jan 2001 00:00:30 GMT"), ("expires", "0"));
        let (max_age, age) = (("cache-control", "private, max-age=50"), ("age", "5"));
        for (lines, expected) in
            [(&[date, soon, age][..], 25), (&[soon], 0), (&[date, soon, max_age], 50), (&[past, max_age], 0)]
        {
            assert_eq!(seconds(200, lines, CacheControl::Obey), Some(expected), "{lines:?}");
        }
    }

    #[test]
    fn ignoring_a_services_headers_still_stores_no_failure_and_nothing_that_varies_by_everything() {
        let ignoring = |status, lines| seconds(status, lines, CacheControl::Ignore);
        assert_eq!(ignoring(200, &[("cache-control", "no-store"), ("expires", "0")]), None);
        assert_eq!([ignoring(500, &[]), ignoring(200, &[("vary", "origin, *")])], [Some(0); 2]);
    }
}
