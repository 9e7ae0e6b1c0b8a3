//! Who may do what: CORS, cross-site requests, the switches, and the admin address.

use reqwest::Method;
use tokio_tungstenite::tungstenite::Error;

use super::Socket;
use crate::support::{Answer, Gateway, Project, Shop, http_client, json};

const APP: &str = "https://app.example";
const CREATE: &str = r#"mutation { createProduct(input: { name: "Rug" }) { ok } }"#;
const ALLOW_ORIGIN: &str = "access-control-allow-origin";
const ALLOW_CREDENTIALS: &str = "access-control-allow-credentials";

async fn preflight(gateway: &Gateway, origin: &str) -> Answer {
    let request = gateway.request(Method::OPTIONS, "/graphql").header("origin", origin);
    let request = request.header("access-control-request-method", "POST");
    Answer::of(request.header("access-control-request-headers", "content-type, nodestitch-after")).await
}

async fn create_from(gateway: &Gateway, origin: &str) -> Answer {
    Answer::of(gateway.post(json!({ "query": CREATE })).header("origin", origin)).await
}

#[tokio::test]
async fn a_listed_origin_may_send_credentials_and_read_the_gateways_headers() {
    let shop = Shop::start().await;
    let gateway = shop.gateway(&format!("[server]\ncors_origins = ['{APP}']")).await;
    let asked = preflight(&gateway, APP).await;
    assert_eq!((asked.status, asked.header(ALLOW_ORIGIN)), (204, Some(APP)));
    assert_eq!(asked.header("access-control-allow-headers"), Some("content-type, nodestitch-after"));
    let answer = create_from(&gateway, APP).await;
    answer.data();
    assert_eq!(
        [ALLOW_ORIGIN, ALLOW_CREDENTIALS, "vary"].map(|name| answer.header(name).unwrap()),
        [APP, "true", "origin"]
    );
    assert!(answer.header("access-control-expose-headers").unwrap().contains("nodestitch-after"));
    assert!(Socket::upgrade(&gateway, &[("origin", APP)]).await.is_ok());
    create_from(&gateway, &gateway.origin).await.data();
}

#[tokio::test]
async fn any_other_origin_can_neither_read_nor_write() {
    let shop = Shop::start().await;
    let gateway = shop.gateway(&format!("[server]\ncors_origins = ['{APP}']")).await;
    for origin in ["https://app.example.other.example", "http://app.example", "https://app.example:8443", "null"] {
        assert_eq!(preflight(&gateway, origin).await.header(ALLOW_ORIGIN), None, "{origin}");
        let answer = create_from(&gateway, origin).await;
        assert_eq!((answer.status, answer.codes(), answer.header(ALLOW_ORIGIN)), (403, vec!["FORBIDDEN"], None));
        let upgrade = Socket::upgrade(&gateway, &[("origin", origin)]).await;
        assert!(matches!(upgrade, Err(Error::Http(response)) if response.status() == 403), "{origin}");
    }
    assert_eq!(shop.request_counts(), [0, 0, 0]);
}

#[tokio::test]
async fn a_wildcard_label_admits_true_subdomains_and_nothing_else() {
    let shop = Shop::start().await;
    let gateway =
        shop.gateway("[server]\ncors_origins = ['https://*.Preview.example', 'http://*.localhost:5173']").await;
    for origin in ["https://pr-1.preview.example", "https://a.b.preview.example", "http://app.localhost:5173"] {
        let asked = preflight(&gateway, origin).await;
        assert_eq!((asked.header(ALLOW_ORIGIN), asked.header(ALLOW_CREDENTIALS)), (Some(origin), Some("true")));
        create_from(&gateway, origin).await.data();
        assert!(Socket::upgrade(&gateway, &[("origin", origin)]).await.is_ok(), "{origin}");
    }
    for origin in [
        "https://preview.example",
        "https://.preview.example",
        "https://a..preview.example",
        "https://*.preview.example",
        "https://evilpreview.example",
        "https://a.preview.example.other.example",
        "https://other.example/.preview.example",
        "https://other.example:1.preview.example",
        "http://a.preview.example",
        "https://a.preview.example:8443",
        "http://app.localhost",
        "http://app.localhost:51730",
        "null",
    ] {
        assert_eq!(preflight(&gateway, origin).await.header(ALLOW_ORIGIN), None, "{origin}");
        assert_eq!(create_from(&gateway, origin).await.status, 403, "{origin}");
        let upgrade = Socket::upgrade(&gateway, &[("origin", origin)]).await;
        assert!(matches!(upgrade, Err(Error::Http(response)) if response.status() == 403), "{origin}");
    }
}

#[tokio::test]
async fn a_wildcard_that_is_too_wide_or_could_never_match_is_refused() {
    for (origin, cause) in [
        ("https://*.com", "top-level domain"),
        ("https://*.com:8443", "top-level domain"),
        ("https://*.com.", "a scheme and a host"),
        ("https://*..com", "a scheme and a host"),
        ("https://*", "first label"),
        ("https://*example.com", "first label"),
        ("https://pr-*.example.com", "first label"),
        ("https://a.*.example.com", "first label"),
        ("https://*.*.example.com", "first label"),
        ("https://example.com:*", "first label"),
        ("*://example.com", "first label"),
        ("*.example.com", "a scheme and a host"),
        ("https://*.example.com/", "a scheme and a host"),
        ("https://*.0.0.1", "IP address"),
        ("https://*.example.com:443", "as browsers send it"),
        ("https://*.bücher.example", "as browsers send it"),
    ] {
        let config = format!("[server]\ncors_origins = ['{origin}']");
        let complaint =
            Project::of_schemas(&[("a", "type Query { a: Int }", "")], &config).run(&["check"]).await.failure();
        assert!(complaint.contains(cause), "{complaint}");
    }
}

#[tokio::test]
async fn the_wildcard_never_extends_to_cookies() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[server]\ncors_origins = ['*']\n[defaults]\nforward_headers = ['cookie']").await;
    let asked = preflight(&gateway, APP).await;
    assert_eq!((asked.header(ALLOW_ORIGIN), asked.header(ALLOW_CREDENTIALS)), (Some("*"), None));
    let mut socket = Socket::upgrade(&gateway, &[("origin", APP), ("cookie", "session=1")]).await.unwrap();
    socket.send(json!({ "type": "connection_init" })).await;
    socket.receive().await;
    socket.start("1", CREATE).await;
    socket.receive().await;
    assert_eq!(shop.catalog.only_request().header("cookie"), None);
}

#[tokio::test]
async fn nothing_that_a_page_can_send_without_a_preflight_runs_a_mutation() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let body = json!({ "query": CREATE }).to_string();
    let form = form_urlencoded::Serializer::new(String::new()).append_pair("query", CREATE).finish();
    let part = |name, content| format!("--b\r\ncontent-disposition: form-data; name=\"{name}\"\r\n\r\n{content}\r\n");
    for (content_type, body, status) in [
        ("", body.clone(), 415),
        ("text/plain", body.clone(), 415),
        ("text/plain; x=application/json", body.clone(), 415),
        ("application/x-www-form-urlencoded", form.clone(), 415),
        ("multipart/form-data; boundary=b", part("operations", &*body) + &part("map", "{}") + "--b--", 400),
    ] {
        let request = gateway.request(Method::POST, "/graphql").header("content-type", content_type).body(body);
        assert_eq!(Answer::of(request).await.status, status, "{content_type}");
    }
    assert_eq!(gateway.get(&format!("/graphql?{form}")).await.status, 405);
    assert_eq!(shop.request_counts(), [0, 0, 0]);
}

#[tokio::test]
async fn introspection_and_graphiql_can_be_turned_off() {
    let shop = Shop::start().await;
    for is_on in [true, false] {
        let gateway = shop.gateway(&format!("[server]\nintrospection = {is_on}\ngraphiql = {is_on}")).await;
        let page = Answer::of(gateway.request(Method::GET, "/graphql").header("accept", "text/html,*/*")).await;
        assert_eq!(page.header("content-type").unwrap().starts_with("text/html"), is_on);
        for query in
            ["{ __schema { description } }", r#"{ ...F } fragment F on Query { a: __type(name: "User") { name } }"#]
        {
            assert_eq!(gateway.ask(query).await.errors().is_empty(), is_on, "{query}");
        }
        gateway.ask("{ __typename }").await.data();
    }
}

#[tokio::test]
async fn the_admin_address_takes_metrics_and_purges_off_the_public_one() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[server]\nadmin_listen = '127.0.0.1:0'\n[cache]\npurge_token = 't'").await;
    let line = gateway.logged("metrics and purges are at").await;
    let admin = &line[line.find("http://").unwrap()..];
    for (method, path, statuses) in [
        (Method::GET, "/metrics", [404, 200]),
        (Method::POST, "/cache/purge", [404, 200]),
        (Method::GET, "/health/ready", [200, 200]),
        (Method::GET, "/graphql?query=%7B__typename%7D", [200, 404]),
    ] {
        for (origin, status) in [&gateway.origin, admin].into_iter().zip(statuses) {
            let request = http_client().request(method.clone(), format!("{origin}{path}")).bearer_auth("t");
            assert_eq!(Answer::of(request.body(r#"{"all":true}"#)).await.status, status, "{origin}{path}");
        }
    }
}
