//! Clients below HTTP: a bare connection, and a WebSocket.

use futures_util::{SinkExt, StreamExt};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::client::IntoClientRequest;
use tokio_tungstenite::tungstenite::{Error, Message};

use crate::support::{Gateway, PATIENCE, Value, json};

pub(crate) async fn connect(gateway: &Gateway) -> std::io::Result<TcpStream> {
    TcpStream::connect(gateway.origin.trim_start_matches("http://")).await
}

pub(crate) struct Connection(TcpStream);

impl Connection {
    pub(crate) async fn sending(gateway: &Gateway, text: &str) -> Self {
        let mut stream = connect(gateway).await.unwrap();
        stream.write_all(text.as_bytes()).await.unwrap();
        Self(stream)
    }

    /// Sends a POST whose headers end with `rest`.
    pub(crate) async fn posting(gateway: &Gateway, rest: &str) -> Self {
        let head = "POST /graphql HTTP/1.1\r\nhost: gateway\r\ncontent-type: application/json\r\n";
        Self::sending(gateway, &format!("{head}{rest}")).await
    }

    pub(crate) async fn asking(gateway: &Gateway, query: &str) -> Self {
        let body = json!({ "query": query }).to_string();
        Self::posting(gateway, &format!("content-length: {}\r\n\r\n{body}", body.len())).await
    }

    /// All that the gateway sends until it closes the connection.
    pub(crate) async fn rest(mut self) -> String {
        let mut bytes = Vec::new();
        // A reset is as good as a close.
        let _ = timeout(PATIENCE, self.0.read_to_end(&mut bytes)).await.expect("the gateway closes the connection");
        String::from_utf8_lossy(&bytes).into_owned()
    }

    /// Returns once the gateway has noticed.
    pub(crate) async fn hang_up(mut self) {
        self.0.shutdown().await.unwrap();
        assert_eq!(self.rest().await, "");
    }
}

/// A `graphql-transport-ws` client.
pub(crate) struct Socket(WebSocketStream<TcpStream>);

impl Socket {
    pub(crate) async fn upgrade(gateway: &Gateway, headers: &[(&'static str, &str)]) -> Result<Self, Error> {
        let mut request = format!("{}/graphql", gateway.origin.replace("http", "ws")).into_client_request()?;
        for (name, value) in [("sec-websocket-protocol", "graphql-transport-ws")].iter().chain(headers) {
            request.headers_mut().insert(*name, value.parse().unwrap());
        }
        Ok(Self(tokio_tungstenite::client_async(request, connect(gateway).await?).await?.0))
    }

    pub(crate) async fn open(gateway: &Gateway, payload: Value) -> Self {
        let mut socket = Self::upgrade(gateway, &[]).await.unwrap();
        socket.send(json!({ "type": "connection_init", "payload": payload })).await;
        assert_eq!(socket.receive().await["type"], "connection_ack");
        socket
    }

    pub(crate) async fn send(&mut self, message: Value) {
        self.0.send(Message::text(message.to_string())).await.unwrap();
    }

    pub(crate) async fn start(&mut self, id: &str, query: &str) {
        self.send(json!({ "type": "subscribe", "id": id, "payload": { "query": query } })).await;
    }

    /// The next message. A close frame is `{ "closed": code }`.
    pub(crate) async fn receive(&mut self) -> Value {
        loop {
            match timeout(PATIENCE, self.0.next()).await.expect("a message").expect("a close frame").unwrap() {
                Message::Text(text) => return serde_json::from_str(&text).unwrap(),
                Message::Close(frame) => return json!({ "closed": frame.map(|frame| u16::from(frame.code)) }),
                _ => {}
            }
        }
    }
}
