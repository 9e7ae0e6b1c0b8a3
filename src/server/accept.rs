//! What a client accepts.

use http::{HeaderMap, HeaderValue, header};

use crate::execute::Format;
use crate::upstream::list_items;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Json {
    /// `application/json`, under which any well-formed request gets status 200.
    Plain,
    GraphqlResponse,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Accept {
    pub(super) json: Option<Json>,
    pub(super) multipart: Option<Format>,
    pub(super) events: bool,
    pub(super) html: bool,
}

impl Json {
    pub(super) fn content_type(self) -> HeaderValue {
        match self {
            Self::Plain => const { HeaderValue::from_static("application/json; charset=utf-8") },
            Self::GraphqlResponse => {
                const { HeaderValue::from_static("application/graphql-response+json; charset=utf-8") }
            }
        }
    }
}

/// The items of `Accept` or `Accept-Encoding` that are not refused: each one's name, weight and parameters.
fn weighted(headers: &HeaderMap, name: header::HeaderName) -> impl Iterator<Item = (&str, f32, &str)> {
    let items = list_items(headers, name).map(|item| {
        let (name, parameters) = item.split_once(';').unwrap_or((item, ""));
        let weight = parameters.split(';').find_map(|parameter| parameter.trim().strip_prefix("q=")?.parse().ok());
        (name.trim(), weight.unwrap_or(1.0), parameters)
    });
    items.filter(|(_, weight, _)| *weight > 0.0)
}

impl Accept {
    pub(super) fn of(headers: &HeaderMap) -> Self {
        if headers.get(header::ACCEPT).is_none_or(HeaderValue::is_empty) {
            return Self { json: Some(Json::Plain), ..Self::default() };
        }
        let (mut accept, mut best) = (Self::default(), (0.0, false));
        for (name, weight, parameters) in weighted(headers, header::ACCEPT) {
            let is = |other: &str| name.eq_ignore_ascii_case(other);
            let json = if is("application/graphql-response+json") {
                Some(Json::GraphqlResponse)
            } else if is("application/json") || is("*/*") || is("application/*") {
                Some(Json::Plain)
            } else {
                None
            };
            // At equal weight the first wins, but a type that is named beats a wildcard.
            let rank = (weight, !name.ends_with('*'));
            if json.is_some() && rank > best {
                (accept.json, best) = (json, rank);
            } else if is("multipart/mixed") {
                let parameters = parameters.to_ascii_lowercase();
                // A client that names a format which the gateway does not speak gets one piece.
                let format = if parameters.contains("20220824") {
                    Some(Format::August2022)
                } else if parameters.contains("spec=") {
                    None
                } else {
                    Some(Format::Relay)
                };
                accept.multipart =
                    accept.multipart.filter(|&known| known == Format::August2022).or(format).or(accept.multipart);
            }
            accept.events |= is("text/event-stream");
            accept.html |= is("text/html");
        }
        accept
    }
}

pub(super) fn accepts_gzip(headers: &HeaderMap) -> bool {
    weighted(headers, header::ACCEPT_ENCODING).any(|(name, ..)| name.eq_ignore_ascii_case("gzip"))
}
