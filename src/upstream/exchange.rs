//! One fetch: its turn, its time, and its attempts.
//!
//! Every fetch runs this, so what is rare is boxed, to keep the future small.

use bytes::Bytes;
use http::Method;
use tokio::sync::SemaphorePermit;
use tokio::time::Instant;

use super::retry::{Attempts, Fate};
use super::upload::Multipart;
use super::{Answer, Body, Caller, FetchError, Service, failure_kind, headers};
use crate::budget::Budget;
use crate::fault::Code;
use crate::telemetry::Span;

/// All that it takes to send a request, as often as need be.
struct Outgoing<'a> {
    content: Content,
    is_query: bool,
    with_credentials: bool,
    caller: &'a Caller,
    span: Option<Span>,
}

enum Content {
    Json(Bytes),
    Multipart(Box<Multipart>),
}

impl Service {
    /// Sends one request, which ends by `deadline` at the latest.
    pub(crate) async fn send(
        &self,
        body: Body,
        caller: &Caller,
        deadline: Instant,
        budget: &Budget,
    ) -> Result<Answer, FetchError> {
        let outgoing = Outgoing {
            is_query: matches!(body, Body::Query(_) | Body::PrivateQuery(_)),
            with_credentials: !(self.is_public && matches!(body, Body::Query(_))),
            content: match body {
                Body::Query(json) | Body::PrivateQuery(json) | Body::Mutation(json) => Content::Json(json),
                // A slow client takes none of the service's time, and none of its turns.
                Body::Upload(upload) => Content::Multipart(Box::pin(upload.receive(deadline)).await?),
            },
            caller,
            span: caller.span.as_ref().map(|span| span.start_fetch(&self.name)),
        };
        let started = Instant::now();
        let end = deadline.min(started + self.timeout);
        let (permit, now) = match self.permits.try_acquire() {
            // Half of the turns are kept for clients.
            Ok(_) if caller.gives_way && self.permits.available_permits() * 2 < self.max_in_flight => (None, started),
            Ok(permit) => (Some(permit), started),
            Err(_) if caller.gives_way => (None, started),
            // A request that is sent with no time left would only time out, and be blamed on the service.
            Err(_) => (Box::pin(self.wait_for_turn(end.min(started + self.timeout / 2))).await, Instant::now()),
        };
        if let Some(failure) = self.reason_not_to_send(permit.is_some(), now >= deadline) {
            return Err(outgoing.failed(failure));
        }

        let outcome = tokio::time::timeout_at(end, self.exchange(&outgoing, now, end, budget)).await;
        drop(permit);
        if let Some(metrics) = &self.metrics {
            metrics.answered(started.elapsed());
        }
        if let Some(traffic) = &self.traffic {
            traffic.count_answer(&self.name, started.elapsed());
        }
        let failure = match outcome {
            Ok(Ok(answer)) => {
                self.breaker.succeeded();
                return Ok(answer);
            }
            Ok(Err(failure)) => failure,
            Err(_) if Instant::now() >= deadline => self.out_of_time(true),
            Err(_) => self.timed_out(),
        };
        // A file that is too large for a service, or the caller's own deadline, says nothing about its health.
        let is_telling = matches!(outgoing.content, Content::Json(_)) && Instant::now() < deadline;
        if is_telling && failure.fault.extensions.code != Code::InvalidServiceResponse {
            self.breaker.failed();
        }
        Err(outgoing.failed(failure))
    }

    async fn wait_for_turn(&self, until: Instant) -> Option<SemaphorePermit<'_>> {
        tokio::time::timeout_at(until, self.permits.acquire()).await.ok()?.ok()
    }

    fn reason_not_to_send(&self, has_turn: bool, is_late: bool) -> Option<FetchError> {
        if is_late {
            Some(self.out_of_time(false))
        } else if !has_turn {
            let predicate = "has as many requests open as its `max_in_flight` allows";
            Some(self.failure(Code::ServiceOverloaded, predicate, false))
        } else if !self.breaker.admits() {
            Some(self.failure(Code::ServiceUnavailable, "is unavailable", false))
        } else {
            None
        }
    }

    fn out_of_time(&self, maybe_received: bool) -> FetchError {
        self.failure(Code::ServiceTimeout, "did not answer within `server.request_timeout`", maybe_received)
    }

    async fn exchange(
        &self,
        outgoing: &Outgoing<'_>,
        now: Instant,
        end: Instant,
        budget: &Budget,
    ) -> Result<Answer, FetchError> {
        let response = 'sent: {
            let error = match self.post(outgoing, now).await {
                Ok(response) => break 'sent response,
                Err(error) => error,
            };
            Box::pin(self.post_again(outgoing, error, end)).await?
        };
        self.clients.heed_keep_alive(response.headers());
        self.read(response, budget).await
    }

    fn post(
        &self,
        outgoing: &Outgoing<'_>,
        now: Instant,
    ) -> impl Future<Output = reqwest::Result<reqwest::Response>> + use<> {
        let mut headers = self.headers.outgoing(outgoing.caller, outgoing.with_credentials);
        if let Some(span) = &outgoing.span {
            span.name_in(&mut headers);
        }
        let body = match &outgoing.content {
            Content::Json(json) => json.clone().into(),
            Content::Multipart(form) => {
                headers::mark_as_upload(&mut headers, form.content_type.clone());
                headers.insert(http::header::CONTENT_LENGTH, form.length().into());
                form.body()
            }
        };
        let mut request = reqwest::Request::new(Method::POST, self.url.clone());
        (*request.headers_mut(), *request.body_mut()) = (headers, Some(body));
        self.clients.execute(request, now)
    }

    async fn post_again(
        &self,
        outgoing: &Outgoing<'_>,
        mut error: reqwest::Error,
        end: Instant,
    ) -> Result<reqwest::Response, FetchError> {
        let mut attempts = Attempts::new(&self.recoveries);
        loop {
            let fate = Fate::of(&error);
            match attempts.pause_after(fate, outgoing.is_query) {
                Some(pause) if pause.is_zero() => {}
                Some(pause) if Instant::now() + pause < end => tokio::time::sleep(pause).await,
                _ => return Err(FetchError { maybe_received: fate == Fate::Unknown, ..self.unreachable(error) }),
            }
            match self.post(outgoing, Instant::now()).await {
                Ok(response) => {
                    attempts.succeeded();
                    return Ok(response);
                }
                Err(next) => error = next,
            }
        }
    }
}

impl Outgoing<'_> {
    fn failed(&self, failure: FetchError) -> FetchError {
        if let Some(span) = &self.span {
            span.fail(failure_kind(failure.fault.extensions.code));
        }
        failure
    }
}
