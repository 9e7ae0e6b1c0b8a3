//! How long a service's answer may be kept, by [RFC 9111](https://www.rfc-editor.org/rfc/rfc9111).

use std::time::{Duration, SystemTime};

use http::{HeaderMap, StatusCode, header};

use super::headers::list_items;
use crate::config::CacheControl;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Freshness {
    /// The shortest time above zero that anything has stated. A live query heeds it even under a ban.
    pub(crate) time: Option<Duration>,
    ban: Ban,
}

/// Why something may not be stored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Ban {
    #[default]
    None,
    /// A time of zero. If that is a service's, `cache_control = "ignore"` would lift it.
    NoTime,
    Firm,
}

impl Freshness {
    /// `None` says nothing.
    pub(crate) fn lasting(time: Option<Duration>) -> Self {
        match time {
            Some(Duration::ZERO) => Self { time: None, ban: Ban::NoTime },
            time => Self { time, ban: Ban::None },
        }
    }

    pub(super) fn of(status: StatusCode, headers: &HeaderMap, policy: CacheControl) -> Self {
        // No setting overrides a failure, or an answer that depends on more than its request.
        if !status.is_success() || list_items(headers, header::VARY).any(|item| item == "*") {
            return Self { time: None, ban: Ban::Firm };
        }
        if policy == CacheControl::Ignore {
            return Self::default();
        }
        match (by_cache_control(headers), by_expires(headers)) {
            (_, expires) if expires.forbids_storing() => expires,
            (stated, expires) if stated == Self::default() => expires,
            (stated, _) => stated,
        }
    }

    /// The stricter of the two.
    pub(crate) fn and(self, other: Self) -> Self {
        Self { time: self.time.into_iter().chain(other.time).min(), ban: self.ban.max(other.ban) }
    }

    pub(crate) fn forbid(&mut self) {
        self.ban = Ban::Firm;
    }

    pub(crate) fn forbids_storing(self) -> bool {
        self.ban != Ban::None
    }

    /// For one answer: whether `cache_control = "ignore"` is all that it would take to store it.
    pub(crate) fn is_forbidden_by_headers(self) -> bool {
        self.ban == Ban::NoTime
    }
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
        freshness = freshness.and(Freshness::lasting(Some(Duration::from_secs(seconds).saturating_sub(age(headers)))));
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
    Freshness::lasting(Some(left.unwrap_or_default().saturating_sub(age(headers))))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn seconds(status: u16, lines: &[(&'static str, &str)], policy: CacheControl) -> Option<u64> {
        let headers = lines.iter().map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap())).collect();
        let freshness = Freshness::of(StatusCode::from_u16(status).unwrap(), &headers, policy);
        if freshness.forbids_storing() { Some(0) } else { freshness.time.map(|time| time.as_secs()) }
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
