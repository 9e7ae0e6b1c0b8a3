//! Reads a service's answer as a GraphQL response, and notes what it says besides data.

use http::{HeaderMap, StatusCode, header};

use super::request::Sent;
use crate::config::Limits;
use crate::execute::context::Context;
use crate::execute::data::{Data, FieldError};
use crate::graph::ServiceId;
use crate::json::{JsonKind, ParseError, Ref, Tape};
use crate::upstream::{Answer, FetchError, Freshness, Service};

/// A GraphQL response on the tape.
pub(super) struct Response {
    root: Ref,
    pub(super) data: Option<Ref>,
    pub(super) errors: Vec<FieldError>,
}

/// How the latest mutation field or event went.
#[derive(Default)]
pub(crate) struct WriteReport {
    pub(crate) maybe_received: bool,
    /// Whether the answer had a `data` key, even a null one.
    pub(crate) has_data: bool,
    pub(crate) has_errors: bool,
    /// No answer came from the service itself, so it may still be at work.
    pub(crate) is_unanswered: bool,
    pub(crate) invalidate: Option<Ref>,
}

/// What the answers so far have said of themselves.
#[derive(Default)]
pub(crate) struct Receipts {
    pub(crate) services: Vec<ServiceId>,
    pub(crate) freshness: Freshness,
    /// The headers to pass on to the client.
    pub(crate) returned: HeaderMap,
    pub(crate) write: WriteReport,
}

impl Receipts {
    /// Parses an answer onto the tape.
    pub(super) fn read(
        &mut self,
        context: &Context<'_>,
        data: &mut Data<'_>,
        sent: &Sent,
        outcome: Result<Answer, FetchError>,
    ) -> Result<Response, FetchError> {
        if !self.services.contains(&sent.service()) {
            self.services.push(sent.service());
        }
        let (service, status) = (context.service(sent.service()), outcome.as_ref().ok().map(|answer| answer.status));
        let response = outcome.and_then(|answer| {
            self.freshness = self.freshness.and(answer.freshness);
            self.return_headers(&answer.returned);
            parse(data, service, &answer, context.limits)
        });
        if response.as_ref().is_ok_and(|response| !response.errors.is_empty()) {
            service.count_error("graphql");
            self.freshness = Freshness::NO_STORE;
        }
        if sent.batch.is_write {
            self.write = WriteReport::new(data.tape(), status, &response);
        }
        response
    }

    fn return_headers(&mut self, headers: &HeaderMap) {
        for (name, value) in headers {
            if name == header::SET_COOKIE || !self.returned.get_all(name).iter().any(|known| known == value) {
                self.returned.append(name, value.clone());
            }
        }
    }
}

impl WriteReport {
    /// For a request that has left, until its answer has been read.
    pub(super) fn unread() -> Self {
        Self { maybe_received: true, has_errors: true, ..Self::default() }
    }

    fn new(tape: &Tape, status: Option<StatusCode>, response: &Result<Response, FetchError>) -> Self {
        match response {
            Ok(Response { root, errors, .. }) => Self {
                maybe_received: true,
                has_data: tape.get(*root, "data").is_some(),
                has_errors: !errors.is_empty(),
                is_unanswered: matches!(status, Some(StatusCode::BAD_GATEWAY | StatusCode::GATEWAY_TIMEOUT)),
                invalidate: tape.get(*root, "extensions").and_then(|extensions| tape.get(extensions, "invalidate")),
            },
            Err(failure) => Self { maybe_received: failure.maybe_received, is_unanswered: true, ..Self::unread() },
        }
    }
}

fn parse(data: &mut Data<'_>, service: &Service, answer: &Answer, limits: &Limits) -> Result<Response, FetchError> {
    let not_graphql = |detail: String| {
        service
            .invalid_answer(&format!("answered with status {} and no GraphQL response", answer.status.as_u16()), detail)
    };
    let root = data.add_json(&answer.chunks, limits.answer_depth).map_err(|error| match error {
        ParseError::TooDeep => {
            service.invalid_answer("sent JSON nested deeper than `limits.answer_depth` allows", String::new())
        }
        error => not_graphql(error.to_string()),
    })?;
    let tape = data.tape();
    let data = tape.get(root, "data").filter(|&data| tape.kind(data) == JsonKind::Object);
    let errors = tape.get(root, "errors").into_iter().flat_map(|errors| tape.items(errors));
    let errors: Vec<_> = errors.map(|error| FieldError::read(tape, error, &service.name)).collect();
    if data.is_none() && errors.is_empty() {
        return Err(not_graphql("neither `data` nor `errors`".into()));
    }
    Ok(Response { root, data, errors })
}
