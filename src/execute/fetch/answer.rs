//! Reads a service's answer as a GraphQL response, and notes what it says besides data.

use http::{HeaderMap, StatusCode, header};

use super::request::Sent;
use crate::config::Limits;
use crate::execute::context::Context;
use crate::execute::data::{Data, FieldError, Origin};
use crate::graph::ServiceId;
use crate::json::{JsonKind, ParseError, Ref, Tape};
use crate::upstream::{Answer, FetchError, Freshness, Service};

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
        self.note_read(context, sent.service(), sent.batch.is_private);
        self.has_asked = true;
        let (service, status) = (context.service(sent.service()), outcome.as_ref().ok().map(|answer| answer.status));
        let response = outcome.and_then(|answer| {
            self.freshness = self.freshness.and(answer.freshness);
            self.return_headers(&answer.returned);
            let response = parse(data, service, &answer, context.limits)?;
            if context.tracks_nodes && context.plan.kind.is_query() && response.errors.is_empty() {
                service.note_freshness(&answer);
            }
            Ok(response)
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

    pub(super) fn note_read(&mut self, context: &Context<'_>, service: ServiceId, is_private: bool) {
        if !self.services.contains(&service) {
            self.services.push(service);
        }
        self.is_personal |= !context.service(service).credential_headers(is_private).is_empty();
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
        Self { may_have_run: true, has_errors: true, ..Self::default() }
    }

    fn new(tape: &Tape, status: Option<StatusCode>, response: &Result<Response, FetchError>) -> Self {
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
            is_invalid: !has_data && !shows_execution && errors.iter().all(|error| is_validation_error(tape, error)),
            has_data,
            has_errors: !errors.is_empty() || status.is_some_and(|status| !status.is_success()),
            is_unanswered: matches!(status, Some(StatusCode::BAD_GATEWAY | StatusCode::GATEWAY_TIMEOUT)),
            invalidate: tape.get(*root, "extensions").and_then(|extensions| tape.get(extensions, "invalidate")),
        }
    }
}

/// By the codes of Hasura, Apollo Server, Yoga and GraphQL Ruby, or by how other servers word an unknown field.
fn is_validation_error(tape: &Tape, error: &FieldError) -> bool {
    const WORDINGS: [&str; 4] =
        ["Cannot query field ", "(FieldUndefined", "doesn't exist on type", "does not exist on the type"];
    let Origin::Service { message, extensions } = error.origin else { return false };
    let code = extensions.and_then(|extensions| tape.get(extensions, "code")).and_then(|code| tape.text(code));
    matches!(code.as_deref(), Some("validation-failed" | "GRAPHQL_VALIDATION_FAILED" | "undefinedField"))
        || tape.text(message).is_some_and(|message| WORDINGS.iter().any(|wording| message.contains(wording)))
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
    // A header that is meant for one client would not reach the next.
    let freshness = if answer.returned.is_empty() { answer.freshness } else { Freshness::NO_STORE };
    Ok(Response { root, data, errors, freshness })
}
