//! Subscriptions by Apollo's
//! [multipart protocol](https://apollographql.com/docs/router/executing-operations/subscription-multipart-protocol).

use std::time::Duration;

use axum::response::Response;
use bytes::Bytes;
use futures_util::stream::{self, Stream, StreamExt};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::streams::{Cutoff, events_or_pauses, streamed};
use crate::gateway::{Event, Subscription};

/// As often as Apollo's router sends one, since clients set their timeouts by that.
const HEARTBEAT_INTERVAL: Duration = Duration::from_secs(5);
const HEARTBEAT: &[u8] = b"{}";

/// An error that ends the stream. It is about no field, so it has no path and no locations.
#[derive(Deserialize, Serialize)]
struct TransportError<'a> {
    #[serde(borrow)]
    message: &'a RawValue,
    #[serde(skip_serializing_if = "Option::is_none")]
    extensions: Option<&'a RawValue>,
}

pub(super) fn events(subscription: Subscription, cutoff: Cutoff) -> Response {
    let parts = events_or_pauses(subscription, cutoff, HEARTBEAT_INTERVAL).map(|event| match event {
        Some(event) => part_for(&event),
        None => part(&[HEARTBEAT]),
    });
    // The first heartbeat gets the headers through proxies that wait for a body.
    respond(stream::iter([part(&[HEARTBEAT])]).chain(parts))
}

pub(super) fn one_event(event: &Event) -> Response {
    respond(stream::iter([part_for(event)]))
}

fn respond(parts: impl Stream<Item = Bytes> + Send + 'static) -> Response {
    let chunks = stream::iter([Bytes::from_static(b"\r\n--graphql")])
        .chain(parts)
        .chain(stream::iter([Bytes::from_static(b"--\r\n")]));
    streamed("multipart/mixed;boundary=\"graphql\";subscriptionSpec=1.0", chunks)
}

/// A client takes a part only when it sees the next boundary, so each part ends with one.
fn part(json: &[&[u8]]) -> Bytes {
    let (head, boundary): (&[u8], &[u8]) = (b"\r\ncontent-type: application/json\r\n\r\n", b"\r\n--graphql");
    [&[head], json, &[boundary]].concat().concat().into()
}

fn part_for(event: &Event) -> Bytes {
    match event {
        Event::Next(json) => part(&[b"{\"payload\":", json, b"}"]),
        Event::Complete => Bytes::new(),
        // A refusal is the operation's result. Only a subscription that broke off is worth starting again.
        Event::Failed { errors, was_running: false } => part(&[b"{\"payload\":{\"errors\":", errors.as_bytes(), b"}}"]),
        Event::Failed { errors, was_running: true } => {
            let bare =
                serde_json::from_str::<Vec<TransportError<'_>>>(errors).and_then(|it| serde_json::to_string(&it));
            part(&[b"{\"payload\":null,\"errors\":", bare.as_ref().unwrap_or(errors).as_bytes(), b"}"])
        }
    }
}
