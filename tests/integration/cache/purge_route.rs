//! `POST /cache/purge`, for writes that bypass the gateway.

use super::probe::{EVERYTHING, purge_request, purged_by};
use crate::support::{Answer, Shop, json};

const WITH_TOKEN: &str = "[cache]\npurge_token = 'sesame'";

#[tokio::test]
async fn it_purges_by_id_type_service_or_everything() {
    let shop = Shop::start().await;
    let gateway = shop.gateway(WITH_TOKEN).await;
    let cases: [(_, &[&str]); 5] = [
        (json!({ "ids": [Shop::product(1)] }), &["lamp", "null", "products", "count", "listings"]),
        (json!({ "types": ["User"] }), &["ada", "listings"]),
        (json!({ "services": ["reviews"] }), &["reviews"]),
        (json!({ "ids": [Shop::user(1)], "types": ["Review"] }), &["ada", "reviews"]),
        (json!({ "all": true }), &EVERYTHING),
    ];
    for (what, expected) in cases {
        let purge = async {
            let answer = Answer::of(purge_request(&gateway, what.clone()).bearer_auth("sesame")).await;
            assert_eq!((answer.status, answer.header("nodestitch-after").is_some()), (200, true), "{}", answer.text);
        };
        assert_eq!(purged_by(&gateway, purge).await, expected, "{what}");
    }
}

#[tokio::test]
async fn it_exists_only_with_a_token() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    assert_eq!(Answer::of(purge_request(&gateway, json!({ "all": true })).bearer_auth("")).await.status, 404);
}

#[tokio::test]
async fn a_wrong_token_purges_nothing() {
    let shop = Shop::start().await;
    let gateway = shop.gateway(WITH_TOKEN).await;
    let attempts = async {
        for credentials in ["", "Bearer", "Bearer sesam", "Bearer sesame2", "Basic sesame", "sesame"] {
            let request = purge_request(&gateway, json!({ "all": true })).header("authorization", credentials);
            let answer = Answer::of(request).await;
            assert_eq!((answer.status, answer.codes()), (401, vec!["UNAUTHORIZED"]), "{credentials}");
        }
    };
    assert_eq!(purged_by(&gateway, attempts).await, [""; 0]);
}

#[tokio::test]
async fn a_request_with_any_mistake_purges_nothing() {
    let shop = Shop::start().await;
    let gateway = shop.gateway(WITH_TOKEN).await;
    let attempts = async {
        for what in [
            json!({}),
            json!({ "all": true, "type": "User" }),
            json!({ "all": true, "ids": ["1"] }),
            json!({ "all": true, "types": ["Viewer"] }),
            json!({ "all": true, "services": ["billing"] }),
        ] {
            let answer = Answer::of(purge_request(&gateway, what.clone()).bearer_auth("sesame")).await;
            assert_eq!(answer.status, 400, "{what}");
        }
    };
    assert_eq!(purged_by(&gateway, attempts).await, [""; 0]);
}
