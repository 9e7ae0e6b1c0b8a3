//! Which tokens are let in over HTTP.

use reqwest::Method;

use super::issuer::{Issuer, JWT, ask, ask_as, echo, now};
use crate::support::{Answer, Project, eventually, json};

#[tokio::test]
async fn a_bad_token_gets_401_and_its_cause_even_where_the_answer_is_cached() {
    let (issuer, service) = (Issuer::new("a"), echo().await);
    let gateway = issuer.gateway(&(service.table("a", "public = true") + JWT)).await;
    let good = issuer.bearer(json!({ "iss": "https://old", "aud": ["other", "shop"] }));
    ask(&gateway, &[]).await.data();
    assert!(ask_as(&gateway, &good).await.is_hit());
    assert!(ask_as(&gateway, &good.replace("Bearer", "bearer ")).await.is_hit());
    assert!(ask_as(&gateway, "").await.is_hit());
    for (bearer, cause) in [
        (issuer.bearer(json!({ "exp": now() - 1 })), "expired"),
        (issuer.bearer(json!({ "exp": null })), "`exp`"),
        (issuer.bearer(json!({ "exp": "never" })), "`exp`"),
        (issuer.bearer(json!({ "nbf": now() + 600 })), "not valid yet"),
        (issuer.bearer(json!({ "iss": "https://evil" })), "`iss`"),
        (issuer.bearer(json!({ "iss": null })), "`iss`"),
        (issuer.bearer(json!({ "aud": "other" })), "`aud`"),
        (issuer.bearer(json!({ "aud": null })), "`aud`"),
        (Issuer::new("a").bearer(json!({})), "signature"),
        (Issuer::new("b").bearer(json!({})), "No known key"),
        (format!("Bearer eyJhbGciOiJub25lIn0.{}.", good.split('.').nth(1).unwrap()), "not a signed JWT"),
        (good.replace("Bearer ", ""), "`Bearer`"),
        ("Basic YTpi".into(), "`Bearer`"),
    ] {
        let answer = ask_as(&gateway, &bearer).await;
        assert_eq!((answer.status, answer.codes()), (401, vec!["UNAUTHORIZED"]), "{cause}");
        assert_eq!(answer.header("www-authenticate"), Some("Bearer error=\"invalid_token\""));
        assert!(answer.text.contains(cause), "{cause}: {}", answer.text);
    }
    assert_eq!(ask(&gateway, &[("authorization", &good), ("authorization", "Bearer x")]).await.status, 401);
    service.only_request();
}

#[tokio::test]
async fn a_remembered_token_expires_and_leeway_puts_that_off() {
    let (issuer, service) = (Issuer::new("a"), echo().await);
    let gateway = issuer.gateway(&(service.table("a", "") + &JWT.replace("0s", "1h"))).await;
    let bearer = issuer.bearer(json!({ "exp": now() - 3600 + 4 }));
    ask_as(&gateway, &bearer).await.data();
    eventually("the token expires", async || ask_as(&gateway, &bearer).await.status == 401).await;
}

#[tokio::test]
async fn a_required_token_is_not_asked_of_preflights_graphiql_or_probes() {
    let (issuer, service) = (Issuer::new("a"), echo().await);
    let rest = "[auth]\nrequired = true\n[server]\ncors_origins = ['https://app']\n";
    let gateway = issuer.gateway(&(service.table("a", "") + rest + JWT)).await;
    let refused = ask(&gateway, &[("origin", "https://app")]).await;
    assert_eq!((refused.status, refused.header("www-authenticate")), (401, Some("Bearer")));
    assert_eq!(refused.header("access-control-allow-origin"), Some("https://app"));
    assert!(refused.header("access-control-expose-headers").unwrap().contains("www-authenticate"));

    let page = |path| Answer::of(gateway.request(Method::GET, path).header("accept", "text/html, */*"));
    assert!(page("/graphql").await.text.contains("<html"));
    assert_eq!(page("/graphql?query=%7Brole%7D").await.status, 401);
    assert_eq!(Answer::of(gateway.request(Method::OPTIONS, "/graphql")).await.status, 204);
    assert_eq!(Answer::of(gateway.post(json!([{ "query": "{ role }" }]))).await.status, 401);
    ask_as(&gateway, &issuer.bearer(json!({}))).await.data();
}

#[tokio::test]
async fn a_token_may_be_in_another_header_or_a_cookie() {
    let (issuer, service) = (Issuer::new("a"), echo().await);
    let table = service.table("a", "claim_headers = { x-role = 'role' }");
    let gateway = issuer.gateway(&(table + JWT + "header = 'X-Token'\ncookie = 'jwt'")).await;
    let token = |role| issuer.bearer(json!({ "role": role })).replace("Bearer ", "");
    let cookie = format!("jwt2=x; jwt={}; theme=dark", token("cookie"));
    ask(&gateway, &[("cookie", &cookie)]).await.assert_data(json!({ "role": "cookie" }));
    ask(&gateway, &[("cookie", &cookie), ("x-token", &token("header"))]).await.assert_data(json!({ "role": "header" }));
    ask(&gateway, &[("cookie", "jwt=")]).await.assert_data(json!({ "role": null }));
    ask(&gateway, &[("x-token", "Bearer ")]).await.assert_data(json!({ "role": null }));
    ask(&gateway, &[("cookie", &format!("{cookie}; {cookie}"))]).await.assert_data(json!({ "role": "cookie" }));
    assert_eq!(ask(&gateway, &[("cookie", "jwt=x")]).await.status, 401);
    assert_eq!(ask(&gateway, &[("cookie", &cookie), ("cookie", "jwt=x")]).await.status, 401);
}

#[tokio::test]
async fn settings_that_cannot_work_are_refused() {
    let url = "[auth.jwt]\njwks_url = 'http://127.0.0.1:1'\n";
    for (keys, rest, complaint) in [
        ("", "[auth]\nrequired = true", "`auth.required` needs `[auth.jwt]`"),
        ("claim_headers = { x-role = 'role' }", "", "claim_headers` needs `[auth.jwt]`"),
        ("claim_headers = { host = 'role' }", url, "cannot hold a claim"),
        ("claim_headers = { x-a = 'role' }\nheaders = { X-A = 'b' }", url, "also has a fixed value"),
        ("", "[auth.jwt]", "either `jwks_url` or `key_file`"),
        ("", &format!("{url}algorithms = ['HS256']"), "only with a `key_file`"),
        ("", &format!("{url}audience = []"), "must not be empty"),
        ("", "[auth.jwt]\nkey_file = 'a.graphql'", "must hold a JWK"),
        ("", "[rate_limit]\nrequests = 0\nper = '1s'", "at least 1"),
        ("", "[rate_limit]\nrequests = 1\nper = '1s'\ntrusted_proxies = ['proxy']", "not an address"),
        ("", "[server.tls]\ncert_file = 'a.graphql'\nkey_file = 'a.graphql'", "no PEM certificate"),
        ("client_cert_file = 'a.pem'", "", "needs a `client_key_file`"),
    ] {
        let said = Project::of_schemas(&[("a", "type Query { n: Int }", keys)], rest).run(&["check"]).await.failure();
        assert!(said.contains(complaint), "{complaint}: {said}");
    }
}
