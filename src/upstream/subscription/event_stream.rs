//! A subscription over [server-sent events](https://github.com/enisdenjo/graphql-sse/blob/master/PROTOCOL.md).

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use http::{HeaderMap, HeaderValue, header};

use super::{Events, Incoming, is_graphql_response, response_of_errors, with_response};
use crate::budget::Budget;
use crate::fault::ServiceResponse;
use crate::upstream::{FetchError, Service, sse};

struct EventStream<'a> {
    service: &'a Service,
    response: reqwest::Response,
    reader: sse::Reader,
    unread: Bytes,
}

impl Service {
    pub(super) async fn over_sse(&self, body: Bytes, mut headers: HeaderMap) -> Result<Events<'_>, FetchError> {
        headers.insert(header::ACCEPT, HeaderValue::from_static("text/event-stream"));
        let request = self.clients.for_event_streams().post(self.subscription_url.clone()).headers(headers).body(body);
        let response = request.send().await.map_err(|error| self.unreachable(error))?;
        let (status, content_type) = (response.status(), response.headers().get(header::CONTENT_TYPE));
        let is_stream = content_type.is_some_and(|value| value.as_bytes().starts_with(b"text/event-stream"));
        if is_stream && status.is_success() {
            let events = stream::try_unfold(EventStream::new(self, response), |mut events| async move {
                Ok(events.next().await?.map(|incoming| (incoming, events)))
            });
            return Ok(events.boxed());
        }

        // A refusal comes as an ordinary answer, or from Yoga as one event under the refusal's status.
        let service_response = ServiceResponse::of_http(status, response.headers());
        let json: Bytes = if is_stream {
            let first = EventStream::new(self, response).next().await;
            first.ok().flatten().map(|first| first.answer.chunks.concat()).unwrap_or_default().into()
        } else {
            let answer = self.read(response, &Budget::unlimited()).await;
            answer.map_err(|failure| with_response(failure, service_response.clone()))?.chunks.concat().into()
        };
        let predicate = format!("answered with status {} and no server-sent events", status.as_u16());
        let failure = with_response(self.invalid_answer(&predicate, String::new()), service_response.clone());
        if !is_graphql_response(&json) {
            return Err(failure);
        }
        // An answer that holds data is passed on, but it is still no `complete`.
        Ok(stream::iter([Ok(Incoming::refusal(json, service_response)), Err(failure)]).boxed())
    }
}

impl<'a> EventStream<'a> {
    fn new(service: &'a Service, response: reqwest::Response) -> Self {
        Self { service, response, reader: sse::Reader::new(service.limits.answer_size.0), unread: Bytes::new() }
    }

    /// Gives none at `complete`.
    async fn next(&mut self) -> Result<Option<Incoming>, FetchError> {
        let service = self.service;
        loop {
            let Some(event) = self.reader.read(&mut self.unread).map_err(|sse::TooLarge| service.too_large())? else {
                let chunk = self.response.chunk().await.map_err(|error| service.unreachable(error))?;
                self.unread = chunk.ok_or_else(|| service.lost("the stream ended without `complete`"))?;
                continue;
            };
            match (event.name.as_str(), event.data.filter(|data| !data.is_empty())) {
                ("complete", _) => return Ok(None),
                ("next" | "message", Some(data)) => return Ok(Some(Incoming::result(data.into()))),
                // The protocol has no such event, but an error must not be lost.
                ("error", Some(data)) => return Ok(Some(Incoming::refusal(response_of_errors(&data), None))),
                _ => {}
            }
        }
    }
}
