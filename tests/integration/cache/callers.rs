//! Who may see whose entries.

use super::probe::{request, set_price};
use crate::operations::Socket;
use crate::support::{Answer, Gateway, Shop, json};

const ME: &str = "{ viewer { me { name } } }";

async fn ask_as(gateway: &Gateway, query: &str, headers: &[(&str, &str)]) -> Answer {
    Answer::of(headers.iter().fold(request(gateway, query), |request, &(name, value)| request.header(name, value)))
        .await
}

#[tokio::test]
async fn each_caller_has_entries_of_their_own() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    for is_hit in [false, true] {
        for (headers, name) in [
            (&[("authorization", "1")][..], json!("Ada")),
            (&[("authorization", "2")], json!("Bo")),
            (&[], json!(null)),
        ] {
            let answer = ask_as(&gateway, ME, headers).await;
            assert_eq!((&answer.data()["viewer"]["me"]["name"], answer.is_hit()), (&name, is_hit));
        }
    }
}

#[tokio::test]
async fn no_two_sets_of_credentials_make_one_key() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[defaults]\nforward_headers = ['x-a', 'x-b']").await;
    let callers: [&[_]; 7] = [
        &[],
        &[("x-a", "")],
        &[("x-a", "12")],
        &[("x-b", "12")],
        &[("x-a", "1"), ("x-b", "2")],
        &[("x-a", "1"), ("x-a", "2")],
        &[("x-a", "2"), ("x-a", "1")],
    ];
    for headers in callers {
        assert!(!ask_as(&gateway, "{ productCount }", headers).await.is_hit(), "{headers:?}");
    }
}

#[tokio::test]
async fn a_credential_that_is_not_sent_on_does_not_store_an_anonymous_answer_under_its_name() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let stripped = ask_as(&gateway, ME, &[("authorization", "1"), ("connection", "authorization")]).await;
    stripped.assert_data(json!({ "viewer": { "me": null } }));
    ask_as(&gateway, ME, &[("authorization", "1")]).await.assert_data(json!({ "viewer": { "me": { "name": "Ada" } } }));
}

#[tokio::test]
async fn tracing_headers_and_unforwarded_ones_do_not_split_the_key() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[defaults]\nforward_headers = ['authorization', 'x-request-id', 'b3']").await;
    for (mark, is_hit) in [("1", false), ("2", true)] {
        let headers = ["x-request-id", "b3", "traceparent", "cookie"].map(|name| (name, mark));
        assert_eq!(ask_as(&gateway, "{ productCount }", &headers).await.is_hit(), is_hit);
    }
}

#[tokio::test]
async fn the_credential_in_connection_init_is_part_of_the_key() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    for (key, name) in [("1", "Ada"), ("2", "Bo")] {
        let mut socket = Socket::open(&gateway, json!({ "authorization": key })).await;
        socket.start("1", ME).await;
        assert_eq!(socket.receive().await["payload"]["data"]["viewer"]["me"]["name"], name);
    }
    gateway.ask(ME).await.assert_data(json!({ "viewer": { "me": null } }));
}

#[tokio::test]
async fn callers_share_a_public_services_answers_and_it_sees_credentials_only_in_mutations() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[services.catalog]\npublic = true").await;
    let node = format!(r#"{{ node(id: "{}") {{ id }} }}"#, Shop::product(1));
    for query in ["{ products { name } }", &node] {
        assert!(!ask_as(&gateway, query, &[("authorization", "1")]).await.is_hit());
        assert!(ask_as(&gateway, query, &[("authorization", "2")]).await.is_hit());
        assert_eq!(shop.catalog.only_request().header("authorization"), None);
    }
    ask_as(&gateway, &set_price(1, 31), &[("authorization", "1")]).await.data();
    assert_eq!(shop.catalog.only_request().header("authorization"), Some("1"));
}

#[tokio::test]
async fn an_answer_that_is_public_only_in_part_is_not_shared() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[services.catalog]\npublic = true").await;
    for caller in ["1", "2"] {
        assert!(!ask_as(&gateway, "{ products { seller { email } } }", &[("authorization", caller)]).await.is_hit());
        assert_eq!(shop.accounts.only_request().header("authorization"), Some(caller));
    }
}
