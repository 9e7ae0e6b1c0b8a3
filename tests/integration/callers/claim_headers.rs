//! What services are told of a token, and who shares their answers.

use super::issuer::{Issuer, JWT, ask, ask_as, echo};
use crate::support::{Answer, Mock, json};

const CLAIMS: &str = "forward_headers = []\nclaim_headers = { X-Role = 'role' }";

#[tokio::test]
async fn equal_claims_share_responses_and_parts_and_others_do_not() {
    let (issuer, service) = (Issuer::new("a"), echo().await);
    let gateway = issuer.gateway(&(service.table("a", CLAIMS) + JWT)).await;
    let bearer = |subject, role| issuer.bearer(json!({ "sub": subject, "role": role }));
    ask_as(&gateway, &bearer("1", "staff")).await.assert_data(json!({ "role": "staff" }));
    assert!(ask_as(&gateway, &bearer("2", "staff")).await.is_hit());
    let other_page =
        |bearer| Answer::of(gateway.post(json!({ "query": "{ r: role }" })).header("authorization", bearer));
    other_page(bearer("3", "staff")).await.assert_data(json!({ "r": "staff" }));
    service.only_request();
    other_page(bearer("3", "guest")).await.assert_data(json!({ "r": "guest" }));
    ask_as(&gateway, &bearer("1", "")).await.assert_data(json!({ "role": "" }));
    ask(&gateway, &[]).await.assert_data(json!({ "role": null }));
}

#[tokio::test]
async fn a_client_can_neither_set_nor_strip_a_claim_for_any_service() {
    let (issuer, service) = (Issuer::new("a"), echo().await);
    let other = Mock::new("type Query { n: Int }").data(json!({ "n": 1 })).start().await;
    let tables = service.table("a", "claim_headers = { X-Role = 'role' }") + &other.table("b", "");
    let gateway = issuer.gateway(&(tables + JWT + "[defaults]\nforward_headers = ['x-role']")).await;
    let guest = issuer.bearer(json!({ "role": "guest" }));
    let headers = [("authorization", &*guest), ("x-role", "staff"), ("connection", "x-role")];
    ask(&gateway, &headers).await.assert_data(json!({ "role": "guest" }));
    ask(&gateway, &[("x-role", "staff")]).await.assert_data(json!({ "role": null }));
    Answer::of(gateway.post(json!({ "query": "{ n }" })).header("x-role", "staff")).await.data();
    assert_eq!(other.only_request().header("x-role"), None);
}

#[tokio::test]
async fn a_public_service_is_sent_no_claims_with_a_query() {
    let (issuer, service) = (Issuer::new("a"), echo().await);
    let gateway = issuer.gateway(&(service.table("a", &format!("{CLAIMS}\npublic = true")) + JWT)).await;
    ask_as(&gateway, &issuer.bearer(json!({ "role": "staff" }))).await.assert_data(json!({ "role": null }));
}

#[tokio::test]
async fn a_claim_may_be_nested_and_of_any_type() {
    let (issuer, service) = (Issuer::new("a"), echo().await);
    let table = service.table("a", "claim_headers = { x-role = 'https://x.io/claims.realm.role' }");
    let gateway = issuer.gateway(&(table + JWT)).await;
    for (claim, header) in [
        (json!("Zoë"), json!("Zoë")),
        (json!(7), json!("7")),
        (json!(["a,b", "c"]), json!(r#"["a,b","c"]"#)),
        (json!("admin "), json!(r#""admin ""#)),
        (json!("a\r\nb: \u{7f}"), json!(r#""a\r\nb: \u007f""#)),
        (json!(null), json!(null)),
    ] {
        let bearer = issuer.bearer(json!({ "https://x.io/claims": { "realm": { "role": claim } } }));
        ask_as(&gateway, &bearer).await.assert_data(json!({ "role": header }));
    }
}
