//! Reads a service's answer as a GraphQL response, and notes what it says besides data.

use std::sync::Arc;

use http::StatusCode;

use super::request::Sent;
use super::returned::Returned;
use super::wording::are_validation_errors;
use crate::execute::context::Context;
use crate::execute::data::{Data, FieldError, ServiceError};
use crate::graph::ServiceId;
use crate::json::{JsonKind, ParseError, Ref, Tape};
use crate::upstream::{Answer, FetchError, Freshness};

/// A GraphQL response on the tape.
pub(super) struct Response {
    root: Ref,
    pub(super) data: Option<Ref>,
    pub(super) errors: Vec<FieldError>,
    /// For how long its parts may be kept, those with errors apart.
    pub(super) freshness: Freshness,
}

/// How the latest mutation field or event went.
#[derive(Default)]
pub(crate) struct WriteReport {
    /// False only if the service certainly did not run it.
    pub(crate) may_have_run: bool,
    /// Whether the service says that the request does not fit the schema which this caller sees.
    pub(crate) is_invalid: bool,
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
    /// Those that it read from, also through the cache.
    pub(crate) services: Vec<ServiceId>,
    pub(crate) has_asked: bool,
    /// Whether any of it was read with the caller's credentials.
    pub(crate) is_personal: bool,
    /// Whether a service was down.
    pub(crate) met_an_outage: bool,
    pub(crate) freshness: Freshness,

    pub(crate) returned: Returned,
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
        self.note_read(context, sent.service(), sent.batch.is_private);
        self.has_asked = true;
        let (service, status) = (context.service(sent.service()), outcome.as_ref().ok().map(|answer| answer.status));
        let response = outcome.and_then(|answer| {
            self.freshness = self.freshness.and(answer.freshness);
            self.returned.add_headers(&answer.returned);
            let response = parse(context, data, sent.service(), &answer)?;
            self.returned.add_extensions(data.tape(), response.root, &service.returned_extensions);
            if context.tracks_nodes && context.plan.kind.is_query() && response.errors.is_empty() {
                service.note_freshness(&answer);
            }
            Ok(response)
        });
        if response.as_ref().is_ok_and(|response| !response.errors.is_empty()) {
            service.count_error("graphql");
            self.freshness.forbid();
        }
        if sent.batch.is_write {
            self.write = WriteReport::new(context, data.tape(), status, &response);
        }
        response
    }

    pub(super) fn note_read(&mut self, context: &Context<'_>, service: ServiceId, is_private: bool) {
        if !self.services.contains(&service) {
            self.services.push(service);
        }
        self.is_personal |= !context.service(service).credential_headers(is_private).is_empty();
    }
}

impl WriteReport {
    /// For a request that has left, until its answer has been read.
    pub(super) fn unread() -> Self {
        Self { may_have_run: true, has_errors: true, ..Self::default() }
    }

    fn new(
        context: &Context<'_>,
        tape: &Tape,
        status: Option<StatusCode>,
        response: &Result<Response, FetchError>,
    ) -> Self {
        /// What a server or a proxy answers before it runs anything.
        const REFUSALS: [u16; 7] = [401, 403, 404, 405, 413, 415, 429];
        let is_refusal = status.is_some_and(|status| REFUSALS.contains(&status.as_u16()));
        let Response { root, data, errors, .. } = match response {
            Ok(response) => response,
            Err(failure) => {
                return Self {
                    may_have_run: failure.maybe_received && !is_refusal,
                    is_unanswered: true,
                    ..Self::unread()
                };
            }
        };
        // An error with a path comes from a resolver, whatever status that chose.
        let shows_execution = data.is_some() || errors.iter().any(|error| !error.path.is_empty());
        let has_data = tape.get(*root, "data").is_some();
        Self {
            may_have_run: shows_execution || !is_refusal,
            is_invalid: !has_data && !shows_execution && are_validation_errors(context, tape, errors),
            has_data,
            has_errors: !errors.is_empty() || status.is_some_and(|status| !status.is_success()),
            is_unanswered: matches!(status, Some(StatusCode::BAD_GATEWAY | StatusCode::GATEWAY_TIMEOUT)),
            invalidate: tape.get(*root, "extensions").and_then(|extensions| tape.get(extensions, "invalidate")),
        }
    }
}

fn parse(context: &Context<'_>, data: &mut Data<'_>, id: ServiceId, answer: &Answer) -> Result<Response, FetchError> {
    let service = context.service(id);
    let not_graphql = |detail: String| {
        let predicate = format!("answered with status {} and no GraphQL response", answer.status.as_u16());
        let detail = service.likely_cause(answer).map_or(detail, str::to_owned);
        let mut failure = service.invalid_answer(&predicate, detail);
        failure.fault.extensions.service_response.clone_from(&answer.service_response);
        failure
    };
    let root = data.add_json(&answer.chunks, context.limits.answer_depth).map_err(|error| match error {
        ParseError::TooDeep => {
            service.invalid_answer("sent JSON nested deeper than `limits.answer_depth` allows", String::new())
        }
        error => not_graphql(error.to_string()),
    })?;
    let tape = data.tape();
    let data = tape.get(root, "data").filter(|&data| tape.kind(data) == JsonKind::Object);
    let errors = tape.get(root, "errors").map_or_else(Vec::new, |errors| read_errors(tape, errors, id, answer));
    if data.is_none() && errors.is_empty() {
        return Err(not_graphql("neither `data` nor `errors`".into()));
    }
    let mut freshness = answer.freshness;
    // A header that is meant for one client would not reach the next.
    if !answer.returned.is_empty() {
        freshness.forbid();
    }
    Ok(Response { root, data, errors, freshness })
}

/// The spec has a list here, but servers also send one object or one string, and an empty value for success.
fn read_errors(tape: &Tape, errors: Ref, service: ServiceId, answer: &Answer) -> Vec<FieldError> {
    let response = answer.service_response.as_deref().cloned().map(Arc::new);
    let read = |json| FieldError::of_service(tape, ServiceError { json, service, response: response.clone() });
    match tape.kind(errors) {
        JsonKind::List => tape.items(errors).map(read).collect(),
        JsonKind::Object if tape.entries(errors).next().is_some() => vec![read(errors)],
        _ if matches!(tape.raw(errors), b"null" | b"false" | b"0" | b"\"\"") => Vec::new(),
        _ => vec![read(errors)],
    }
}
