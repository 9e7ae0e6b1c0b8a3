//! How long a service keeps an idle connection, by the headers of its answers.

use std::time::Duration;

use http::{HeaderMap, HeaderName, header};

use super::list_items;

const KEEP_ALIVE: HeaderName = HeaderName::from_static("keep-alive");

/// The service's clock starts before the gateway's, and a request takes time to arrive.
const MARGIN: Duration = Duration::from_secs(1);

/// gunicorn's default, which it does not announce.
const GUNICORN_TIMEOUT: Duration = Duration::from_secs(2);

/// How long a connection may lie unused before a request on it could cross the service's close.
pub(super) fn safe_idle_time(headers: &HeaderMap, may_guess: bool) -> Option<Duration> {
    let timeout = match announced_timeout(headers) {
        Some(timeout) => timeout,
        None if may_guess && is_gunicorn(headers) => GUNICORN_TIMEOUT,
        None => return None,
    };
    Some(timeout.saturating_sub(MARGIN).max(timeout / 2))
}

fn announced_timeout(headers: &HeaderMap) -> Option<Duration> {
    let mut parameters = list_items(headers, KEEP_ALIVE).filter_map(|item| item.split_once('='));
    let (_, seconds) = parameters.find(|(name, _)| name.trim_end().eq_ignore_ascii_case("timeout"))?;
    seconds.trim_start().trim_matches('"').parse().ok().map(Duration::from_secs)
}

fn is_gunicorn(headers: &HeaderMap) -> bool {
    headers.get(header::SERVER).is_some_and(|server| server.as_bytes().starts_with(b"gunicorn"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_timeout_is_found_in_each_spelling_and_nonsense_is_ignored() {
        for (value, expected) in [
            ("timeout=5", Some(4000)),
            ("max=100, Timeout = \"2\"", Some(1000)),
            ("timeout=1, max=3", Some(500)),
            ("timeout=0", Some(0)),
            ("max=2", None),
            ("timeout=-1", None),
            ("timeout=99999999999999999999999", None),
            ("timeout", None),
        ] {
            let headers = HeaderMap::from_iter([(KEEP_ALIVE, value.parse().unwrap())]);
            assert_eq!(safe_idle_time(&headers, true), expected.map(Duration::from_millis), "{value}");
        }
    }
}
