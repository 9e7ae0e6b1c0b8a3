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

/// How a subscription's events travel in a response.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Feed {
    ServerSentEvents,
    /// `subscriptionSpec=1.0`.
    Multipart,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Accept {
    /// The type that it prefers, and whether it takes `application/json` at all.
    pub(super) json: Option<Json>,
    pub(super) plain_json: bool,
    pub(super) multipart: Option<Format>,
    pub(super) feed: Option<Feed>,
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

/// Whether a media type has a parameter with this value, in quotes or not.
fn has_parameter(parameters: &str, name: &str, value: &str) -> bool {
    let mut pairs = parameters.split(';').filter_map(|parameter| parameter.split_once('='));
    pairs.any(|(its_name, its_value)| {
        its_name.trim().eq_ignore_ascii_case(name) && its_value.trim().trim_matches('"').eq_ignore_ascii_case(value)
    })
}

/// A client that names a format which the gateway does not speak gets one piece.
fn format_of(parameters: &str) -> Option<Format> {
    if has_parameter(parameters, "incrementalSpec", "v0.2") {
        Some(Format::Incremental02)
    } else if parameters.contains("20220824") {
        Some(Format::August2022)
    } else if parameters.as_bytes().windows(5).any(|window| window.eq_ignore_ascii_case(b"spec=")) {
        None
    } else {
        Some(Format::Relay)
    }
}

/// The offer of the highest rank so far. Of equal ones, the first stays.
struct Best<T, Rank>(Option<(T, Rank)>);

impl<T, Rank: PartialOrd> Best<T, Rank> {
    fn offer(&mut self, value: T, rank: Rank) {
        if self.0.as_ref().is_none_or(|(_, best)| rank > *best) {
            self.0 = Some((value, rank));
        }
    }

    fn chosen(self) -> Option<T> {
        self.0.map(|(value, _)| value)
    }
}

impl Accept {
    pub(super) fn of(headers: &HeaderMap) -> Self {
        if headers.get(header::ACCEPT).is_none_or(HeaderValue::is_empty) {
            return Self { json: Some(Json::Plain), plain_json: true, ..Self::default() };
        }
        let (mut accept, mut json, mut format, mut feed) = (Self::default(), Best(None), Best(None), Best(None));
        for (name, weight, parameters) in weighted(headers, header::ACCEPT) {
            let is = |other: &str| name.eq_ignore_ascii_case(other);
            // At equal weight, a type that is named beats a wildcard.
            let json_rank = (weight, !name.ends_with('*'));
            if is("application/graphql-response+json") {
                json.offer(Json::GraphqlResponse, json_rank);
            } else if is("application/json") || is("*/*") || is("application/*") {
                json.offer(Json::Plain, json_rank);
                accept.plain_json = true;
            } else if is("multipart/mixed") {
                // Only a guess ties the bare type to Relay, so any format that is named beats it.
                if let Some(offered) = format_of(parameters) {
                    format.offer(offered, (offered != Format::Relay, weight));
                }
                if has_parameter(parameters, "subscriptionSpec", "1.0") {
                    feed.offer(Feed::Multipart, weight);
                }
            } else if is("text/event-stream") {
                feed.offer(Feed::ServerSentEvents, weight);
                accept.events = true;
            } else if is("text/html") {
                accept.html = true;
            }
        }
        Self { json: json.chosen(), multipart: format.chosen(), feed: feed.chosen(), ..accept }
    }

    /// Whether a query or a mutation can be answered.
    pub(super) fn takes_a_result(self) -> bool {
        self.json.is_some() || self.multipart.is_some() || self.events
    }
}

pub(super) fn accepts_gzip(headers: &HeaderMap) -> bool {
    weighted(headers, header::ACCEPT_ENCODING).any(|(name, ..)| name.eq_ignore_ascii_case("gzip"))
}
