//! Serves an async-graphql schema with axum: JSON by POST, and `graphql-transport-ws`.

use std::future::ready;
use std::pin::pin;

use async_graphql::http::{WebSocket as Session, WebSocketProtocols, WsMessage};
use async_graphql::{Data, Executor, Request};
use axum::Router;
use axum::extract::State;
use axum::extract::ws::{CloseFrame, Message, WebSocket, WebSocketUpgrade};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use bytes::Bytes;
use futures_util::{SinkExt, StreamExt};
use http::{HeaderMap, StatusCode, header};

use super::caller::Caller;

const PROTOCOL: WebSocketProtocols = WebSocketProtocols::GraphQLWS;

pub(super) fn router<E: Executor>(schema: E) -> Router {
    Router::new().route("/graphql", get(upgrade::<E>).post(execute::<E>)).with_state(schema)
}

async fn execute<E: Executor>(State(schema): State<E>, headers: HeaderMap, body: Bytes) -> Response {
    let request = match serde_json::from_slice::<Request>(&body) {
        Ok(request) => request.data(Caller::from_headers(&headers)),
        Err(error) => return (StatusCode::BAD_REQUEST, error.to_string()).into_response(),
    };
    match serde_json::to_vec(&schema.execute(request).await) {
        Ok(json) => ([(header::CONTENT_TYPE, "application/json")], json).into_response(),
        Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, error.to_string()).into_response(),
    }
}

async fn upgrade<E: Executor>(State(schema): State<E>, headers: HeaderMap, request: WebSocketUpgrade) -> Response {
    let caller = Caller::from_headers(&headers);
    request.protocols([PROTOCOL.sec_websocket_protocol()]).on_upgrade(|socket| converse(schema, caller, socket))
}

async fn converse<E: Executor>(schema: E, caller: Caller, socket: WebSocket) {
    let (mut outgoing, incoming) = socket.split();
    let requests = incoming.take_while(|message| ready(message.is_ok())).filter_map(|message| match message {
        Ok(Message::Text(text)) => ready(Some(Bytes::from(text))),
        _ => ready(None),
    });
    let mut data = Data::default();
    data.insert(caller);
    let mut replies = pin!(Session::new(schema, requests, PROTOCOL).connection_data(data));
    while let Some(reply) = replies.next().await {
        let message = match reply {
            WsMessage::Text(text) => Message::text(text),
            WsMessage::Close(code, reason) => Message::Close(Some(CloseFrame { code, reason: reason.into() })),
        };
        if outgoing.send(message).await.is_err() {
            break;
        }
    }
}
