//! Responses in pieces: `multipart/mixed`, and [server-sent events](https://github.com/enisdenjo/graphql-sse/blob/master/PROTOCOL.md).

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use futures_util::stream::{self, Stream, StreamExt};
use http::header;
use tokio_util::sync::CancellationToken;

use crate::execute::Format;
use crate::fault::{Code, GatewayError};
use crate::gateway::{Event, Subscription};
use crate::upstream::Identity;

/// Shorter than the idle timeouts of the usual proxies.
pub(super) const KEEP_ALIVE: Duration = Duration::from_secs(15);

const COMPLETE: &[u8] = b"event: complete\ndata:\n\n";

pub(super) fn streamed(content_type: &'static str, chunks: impl Stream<Item = Bytes> + Send + 'static) -> Response {
    // nginx holds a response back until it is whole, unless told not to.
    let headers = [
        (header::CONTENT_TYPE, content_type),
        (header::HeaderName::from_static("x-accel-buffering"), "no"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    (headers, Body::from_stream(chunks.map(Ok::<_, Infallible>))).into_response()
}

pub(super) fn multipart(pieces: impl Stream<Item = Bytes> + Send + 'static, format: Format) -> Response {
    // A client takes a part only when it sees the next boundary, so each part ends with one.
    let parts = pieces.map(|json| {
        Bytes::from([b"\r\ncontent-type: application/json; charset=utf-8\r\n\r\n", &json[..], b"\r\n---"].concat())
    });
    let chunks = stream::iter([Bytes::from_static(b"\r\n---")])
        .chain(parts)
        .chain(stream::iter([Bytes::from_static(b"--\r\n")]));
    match format {
        Format::Relay => streamed("multipart/mixed; boundary=\"-\"", chunks),
        Format::August2022 => streamed("multipart/mixed; boundary=\"-\"; deferSpec=20220824", chunks),
        Format::Incremental02 => streamed("multipart/mixed; boundary=\"-\"; incrementalSpec=v0.2", chunks),
    }
}

/// The protocol has no event for failure. One that cuts a running subscription short is not followed by `complete`.
fn frame(event: &Event) -> Vec<u8> {
    match event {
        Event::Next(json) => [b"event: next\ndata: ", &json[..], b"\n\n"].concat(),
        Event::Complete => COMPLETE.to_vec(),
        Event::Failed { errors, was_running } => [
            &b"event: next\ndata: {\"errors\":"[..],
            errors.as_bytes(),
            b"}\n\n",
            if *was_running { &[] } else { COMPLETE },
        ]
        .concat(),
    }
}

pub(super) fn one_event(event: Event) -> Response {
    let ending = if matches!(event, Event::Next(_)) { COMPLETE } else { b"" };
    streamed("text/event-stream; charset=utf-8", stream::iter([[&frame(&event), ending].concat().into()]))
}

/// What ends a subscription that its service would go on with.
pub(super) struct Cutoff {
    pub(super) closing: CancellationToken,
    pub(super) identity: Option<Arc<Identity>>,
}

impl Cutoff {
    async fn reached(&self) -> GatewayError {
        tokio::select! {
            () = self.closing.cancelled() => GatewayError::new(Code::NotReady, "The gateway is shutting down"),
            () = Identity::expiry_of(self.identity.as_deref()) => GatewayError::new(Code::Unauthorized, "The token has expired"),
        }
    }
}

/// The events up to the last, with a `None` for each `pause` that passes without one. The cutoff ends them as a failure.
pub(super) fn events_or_pauses(
    subscription: Subscription,
    cutoff: Cutoff,
    pause: Duration,
) -> impl Stream<Item = Option<Event>> + Send {
    stream::unfold(Some((subscription, cutoff)), move |open| async move {
        let (mut subscription, cutoff) = open?;
        let event = tokio::select! {
            biased;
            reason = cutoff.reached() => Event::refused(&reason.into(), true),
            event = subscription.next() => event,
            () = tokio::time::sleep(pause) => return Some((None, Some((subscription, cutoff)))),
        };
        let still_open = if matches!(event, Event::Next(_)) { Some((subscription, cutoff)) } else { None };
        Some((Some(event), still_open))
    })
}

pub(super) fn events(subscription: Subscription, cutoff: Cutoff) -> Response {
    const COMMENT: Bytes = Bytes::from_static(b":\n\n");
    let frames = events_or_pauses(subscription, cutoff, KEEP_ALIVE)
        .map(|event| event.map_or(COMMENT, |event| frame(&event).into()));
    streamed("text/event-stream; charset=utf-8", stream::iter([COMMENT]).chain(frames))
}
