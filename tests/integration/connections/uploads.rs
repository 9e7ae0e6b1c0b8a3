//! Files wait in the gateway until they are whole.

use axum::Router;
use bytes::Bytes;
use http::HeaderMap;

use super::stand_in::{ANSWER, project, start_of_form, upload};
use crate::operations::Connection;
use crate::support::Server;

fn needing_a_length() -> (Server, String) {
    let server = Server::start(Router::new().fallback(async |headers: HeaderMap, body: Bytes| {
        assert_eq!(headers["content-length"], body.len().to_string());
        ANSWER
    }));
    let url = format!("http://{}", server.address);
    (server, url)
}

#[tokio::test]
async fn a_file_of_any_size_is_sent_with_a_length_and_leaves_nothing_behind() {
    let ((_server, url), folder) = (needing_a_length(), tempfile::tempdir().unwrap());
    let gateway = project(&url, "").env("TMPDIR", folder.path().to_str().unwrap()).serve().await;
    for size in [0, 5, 256 << 10, 1_000_000] {
        upload(&gateway, &"x".repeat(size)).await.data();
    }
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[tokio::test]
#[cfg(unix)]
async fn only_a_large_file_needs_the_temporary_folder() {
    let (_server, url) = needing_a_length();
    let gateway = project(&url, "").env("TMPDIR", "missing").serve().await;
    assert_eq!(upload(&gateway, &"x".repeat(300_000)).await.codes(), ["INTERNAL_ERROR"]);
    gateway.logged("set TMPDIR").await;
    upload(&gateway, &"x".repeat(200_000)).await.data();
}

#[tokio::test]
async fn a_file_that_never_ends_fails_its_field_at_the_requests_timeout() {
    let (_server, url) = needing_a_length();
    let gateway = project(&url, "[server]\nrequest_timeout = '100ms'").serve().await;
    let head = "POST /graphql HTTP/1.1\r\nhost: gateway\r\nconnection: close\r\ngraphql-preflight: 1\r\n\
                content-type: multipart/form-data; boundary=B\r\ncontent-length: 9999\r\n\r\n";
    let response = Connection::sending(&gateway, &format!("{head}{}more to come", start_of_form())).await.rest().await;
    assert!(response.contains("The files did not arrive within `server.request_timeout`"), "{response}");
}
