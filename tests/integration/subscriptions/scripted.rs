//! A WebSocket service whose every message a test writes.

use axum::Router;
use axum::extract::ws::{Message, WebSocket, WebSocketUpgrade};
use tokio::sync::mpsc;
use tokio::time::timeout;

use crate::support::{Gateway, PATIENCE, Project, Server, Value, json};

pub(super) const QUERY: &str = "subscription { word }";

pub(super) struct Scripted {
    pub(super) gateway: Gateway,
    sockets: mpsc::UnboundedReceiver<WebSocket>,
    _server: Server,
}

/// The service's end of one connection.
pub(super) struct Peer(WebSocket);

/// `extra` continues the service's table.
pub(super) async fn gateway_before(server: &Server, extra: &str) -> Gateway {
    let config = format!("[services.words]\nurl = 'http://{}'\nschema = 'words.graphql'\n{extra}", server.address);
    Project::new(&config)
        .file("words.graphql", "type Query { a: Int } type Subscription { word: String }")
        .serve()
        .await
}

impl Scripted {
    /// The service names `protocol` only if that is offered, and takes the upgrade in any case.
    pub(super) async fn start(protocol: &'static str, extra: &str) -> Self {
        let (sender, sockets) = mpsc::unbounded_channel();
        let accept = async move |upgrade: WebSocketUpgrade| {
            upgrade.protocols([protocol]).on_upgrade(async move |socket| drop(sender.send(socket)))
        };
        let server = Server::start(Router::new().fallback(accept));
        Self { gateway: gateway_before(&server, extra).await, sockets, _server: server }
    }

    /// The next connection, and the payload of its `connection_init`.
    pub(super) async fn accept(&mut self) -> (Peer, Value) {
        let mut peer = Peer(timeout(PATIENCE, self.sockets.recv()).await.expect("a connection").unwrap());
        let mut init = peer.receive().await;
        assert_eq!(init["type"], "connection_init");
        (peer, init["payload"].take())
    }

    /// The next connection, and its first message after `connection_ack`.
    pub(super) async fn acknowledge(&mut self) -> (Peer, Value) {
        let (mut peer, _) = self.accept().await;
        peer.send(json!({ "type": "connection_ack" })).await;
        let first = peer.receive().await;
        (peer, first)
    }
}

impl Peer {
    pub(super) async fn send(&mut self, message: Value) {
        self.0.send(Message::text(message.to_string())).await.unwrap();
    }

    /// A close frame is `{ "closed": code }`.
    pub(super) async fn receive(&mut self) -> Value {
        loop {
            match timeout(PATIENCE, self.0.recv()).await.expect("a message").expect("a close frame").unwrap() {
                Message::Text(text) => return serde_json::from_str(&text).unwrap(),
                Message::Close(frame) => return json!({ "closed": frame.map(|frame| frame.code) }),
                _ => {}
            }
        }
    }
}
