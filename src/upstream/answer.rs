//! Reads what a service sends back to one request.

use std::sync::atomic::Ordering;

use bytes::Bytes;
use http::{HeaderMap, StatusCode};
use smallvec::SmallVec;

use super::{FetchError, Freshness, Service};
use crate::budget::Budget;
use crate::fault::ServiceResponse;

/// A service's answer, at any status. Whether it is GraphQL is not yet known.
pub(crate) struct Answer {
    pub(crate) status: StatusCode,
    /// For the errors that come of it, unless it is a plain success.
    pub(crate) service_response: Option<Box<ServiceResponse>>,
    pub(crate) chunks: SmallVec<[Bytes; 2]>,
    pub(crate) freshness: Freshness,
    /// The headers to pass on to the client.
    pub(crate) returned: HeaderMap,
}

impl Answer {
    /// JSON that came without a status or headers of its own, as a subscription's event does.
    pub(crate) fn of_json(json: Bytes) -> Self {
        let chunks = [json].into_iter().collect();
        Self {
            status: StatusCode::OK,
            service_response: None,
            chunks,
            freshness: Freshness::default(),
            returned: HeaderMap::new(),
        }
    }
}

impl Service {
    pub(super) async fn read(&self, mut response: reqwest::Response, budget: &Budget) -> Result<Answer, FetchError> {
        let (status, headers) = (response.status(), response.headers());
        let (freshness, returned) =
            (Freshness::of(status, headers, self.cache_control), self.headers.returned(headers));
        let service_response = ServiceResponse::of_http(status, headers);
        let (mut chunks, mut size) = (SmallVec::new(), 0);
        while let Some(chunk) = response.chunk().await.map_err(|error| self.unreachable(error))? {
            size += chunk.len();
            if size > self.limits.answer_size.0 {
                return Err(self.too_large());
            }
            if !budget.receive(chunk.len()) {
                return Err(self.invalid_answer("was asked for more than `limits.response_size` allows", String::new()));
            }
            chunks.push(chunk);
        }
        Ok(Answer { status, service_response, chunks, freshness, returned })
    }

    /// Warns once if a service forbids storing before it has ever allowed it, as some frameworks do by default.
    pub(crate) fn note_freshness(&self, answer: &Answer) {
        let tells = answer.freshness.is_forbidden_by_headers() || !answer.freshness.forbids_storing();
        if !tells || self.is_caching_known.load(Ordering::Relaxed) {
            return;
        }
        if !self.is_caching_known.swap(true, Ordering::Relaxed) && answer.freshness.is_forbidden_by_headers() {
            let name = &self.name;
            tracing::warn!(
                "no answer of the service `{name}` has been cached, as its `Cache-Control` or `Expires` forbids that; \
                 if that is only its framework's default, set `cache_control = \"ignore\"` under `[services.{name}]`"
            );
        }
    }
}
