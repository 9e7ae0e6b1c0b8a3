//! Why a service's answer is no GraphQL response, where its status or its framework's error page tells.

use super::{Answer, Service};

/// Django's pages give their reason near the start, before any traceback.
const SEARCHED_BYTES: usize = 32 * 1024;

impl Service {
    /// The words are the gateway's own, as a debug page can hold the service's secrets.
    pub(crate) fn likely_cause(&self, answer: &Answer) -> Option<&'static str> {
        let says = |words: &str| {
            let start: Vec<u8> = answer.chunks.iter().flatten().copied().take(SEARCHED_BYTES).collect();
            String::from_utf8_lossy(&start).contains(words)
        };
        Some(match answer.status.as_u16() {
            301 | 308 if !self.url.path().ends_with('/') => {
                "redirects are not followed, and Django redirects a URL that lacks its trailing slash: \
                 end the path of `url` with `/`, or use the URL that the redirect leads to"
            }
            301..=303 | 307 | 308 => "redirects are not followed, so use the URL that it leads to",
            403 if says("CSRF") => {
                "its CSRF check refused the request, as the gateway has no CSRF cookie: \
                 in Django, wrap the GraphQL view in `csrf_exempt`"
            }
            // Every debug page lists the setting, but only this error has these words.
            500 if says("you have APPEND_SLASH set") => {
                "the URL lacks its trailing slash, which Django's `APPEND_SLASH` cannot add to a POST: \
                 end the path of `url` with `/`"
            }
            _ => return None,
        })
    }
}
