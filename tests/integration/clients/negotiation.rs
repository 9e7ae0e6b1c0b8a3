//! What `Accept` chooses, as real clients spell it.

use super::by_hash;
use crate::support::{Answer, Gateway, Mock, Shop, Value, json};

const JSON: &str = "application/json; charset=utf-8";
const GRAPHQL: &str = "application/graphql-response+json; charset=utf-8";

async fn ask(gateway: &Gateway, request: Value, accept: &str) -> Answer {
    Answer::of(gateway.post(request).header("accept", accept)).await
}

#[tokio::test]
async fn an_unknown_hash_is_200_for_a_client_that_takes_plain_json_too() {
    let shop = Shop::start().await;
    for (automatic, code) in [(true, "PERSISTED_QUERY_NOT_FOUND"), (false, "PERSISTED_QUERY_NOT_SUPPORTED")] {
        let gateway = shop.gateway(&format!("[persisted_queries]\nautomatic = {automatic}")).await;
        for (accept, status, media_type) in [
            ("application/graphql-response+json,application/json;q=0.9", 200, JSON),
            ("application/graphql-response+json, */*", 200, JSON),
            ("application/graphql-response+json", 400, GRAPHQL),
            ("application/graphql-response+json, application/json;q=0", 400, GRAPHQL),
        ] {
            let answer = ask(&gateway, by_hash(&"a".repeat(64)), accept).await;
            assert_eq!((answer.status, answer.header("content-type")), (status, Some(media_type)), "{accept}");
            assert_eq!((answer.codes(), answer.header("cache-control")), (vec![code], Some("no-store")));
        }
    }
}

#[tokio::test]
async fn each_format_of_pieces_is_chosen_by_name_and_cached_apart() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let (current, older, relay) = ("\"pending\":", "\"incremental\":[{\"data\"", "\"is_final\"");
    for (accept, parameter, mark) in [
        ("multipart/mixed;incrementalSpec=v0.2,application/json", "; incrementalSpec=v0.2", current),
        (
            "application/json, Multipart/Mixed; boundary=\"-\"; incrementalspec=\"v0.2\"",
            "; incrementalSpec=v0.2",
            current,
        ),
        ("multipart/mixed, multipart/mixed;incrementalSpec=v0.2", "; incrementalSpec=v0.2", current),
        ("multipart/mixed;incrementalSpec=v0.2,multipart/mixed;deferSpec=20220824", "; incrementalSpec=v0.2", current),
        ("multipart/mixed;deferSpec=20220824,multipart/mixed;incrementalSpec=v0.2", "; deferSpec=20220824", older),
        (
            "multipart/mixed;incrementalSpec=v0.2;q=0.5,multipart/mixed;deferSpec=20220824",
            "; deferSpec=20220824",
            older,
        ),
        ("multipart/mixed;incrementalSpec=v0.21, multipart/mixed", "", relay),
    ] {
        let answer = ask(&gateway, json!({ "query": "{ ... @defer { productCount } }" }), accept).await;
        assert_eq!(answer.header("content-type").unwrap(), format!("multipart/mixed; boundary=\"-\"{parameter}"));
        assert!(answer.text.contains(mark), "{accept}: {}", answer.text);
    }
}

#[tokio::test]
async fn a_subscription_takes_the_stream_that_the_client_prefers() {
    let service =
        Mock::new("type Query { a: Int } type Mutation { b: Int } type Subscription { c: Int }").start().await;
    let gateway = Gateway::start(&service.table("only", "")).await;
    service.stop().await;
    let (multipart, events) = ("multipart/mixed;boundary=\"graphql\";subscriptionSpec=1.0", "text/event-stream");
    for (accept, media_type) in [
        ("multipart/mixed;boundary=graphql;subscriptionSpec=1.0,application/json", multipart),
        ("multipart/mixed; subscriptionSpec=\"1.0\"", multipart),
        ("multipart/mixed;subscriptionSpec=1.0, text/event-stream", multipart),
        ("multipart/mixed;subscriptionSpec=1.0;q=0.5, text/event-stream", events),
        ("multipart/mixed, text/event-stream", events),
        ("multipart/mixed;subscriptionSpec=2.0, application/json", JSON),
    ] {
        let answer = ask(&gateway, json!({ "query": "subscription { c }" }), accept).await;
        assert!(answer.header("content-type").unwrap().starts_with(media_type), "{accept}: {answer:?}");
    }

    let only_parts = "multipart/mixed;subscriptionSpec=1.0";
    let invalid = ask(&gateway, json!({ "query": "subscription { d }" }), only_parts).await;
    assert!(invalid.text.contains(r#"{"payload":{"errors":[{"message""#), "{}", invalid.text);
    assert_eq!(ask(&gateway, json!({ "query": "mutation { b }" }), only_parts).await.status, 406);
}
