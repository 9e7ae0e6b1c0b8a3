//! Whose parts a caller gets.

use super::{page_as, product};
use crate::cache::market::{PUBLIC, like_review, market, request_as};
use crate::cache::probe::{set_price, status};
use crate::support::{Answer, Shop, Value, json};

const OPINIONS: &str = "{ reviews(minStars: 5) { stars opinion } }";

fn opinions(opinion: &str) -> Value {
    json!({ "reviews": [{ "stars": 5, "opinion": opinion }] })
}

/// For each request to `reviews`: its credential, and whether it asks for `field`.
fn sent(shop: &Shop, field: &str) -> Vec<(String, bool)> {
    let requests = shop.reviews.requests();
    requests
        .iter()
        .map(|it| (it.header("authorization").unwrap_or_default().into(), it.query.contains(field)))
        .collect()
}

#[tokio::test]
async fn each_caller_has_their_own_parts_of_a_service_that_is_not_public() {
    let shop = market().await;
    let gateway = shop.gateway("").await;
    // A long credential goes into the key by its digest.
    let long = |end| format!("{}{end}", "x".repeat(200));
    for is_hit in [false, true] {
        for caller in ["1", "2", "", &long(1), &long(2)] {
            let answer = page_as(&gateway, caller, OPINIONS).await;
            answer.assert_data(opinions(&format!("<{caller}> does not")));
            assert_eq!(answer.is_hit(), is_hit);
        }
    }
}

#[tokio::test]
async fn a_private_field_is_a_join_of_its_own_and_callers_share_the_rest() {
    let shop = market().await;
    let gateway = shop.gateway(PUBLIC).await;
    page_as(&gateway, "1", OPINIONS).await.assert_data(opinions("<1> does not"));
    assert_eq!(sent(&shop, "opinion"), [(String::new(), false), ("1".into(), true)]);
    for caller in ["2", ""] {
        page_as(&gateway, caller, OPINIONS).await.assert_data(opinions(&format!("<{caller}> does not")));
        assert_eq!(sent(&shop, "stars"), [(caller.into(), false)]);
    }
    Answer::of(request_as(&gateway, "2", &like_review(&Shop::review(1)))).await.data();
    page_as(&gateway, "2", OPINIONS).await.assert_data(opinions("<2> likes it"));
    page_as(&gateway, "1", OPINIONS).await.assert_data(opinions("<1> does not"));
}

#[tokio::test]
async fn a_response_made_of_cached_private_parts_is_not_shared() {
    let shop = market().await;
    let gateway = shop.gateway(PUBLIC).await;
    page_as(&gateway, "1", OPINIONS).await.data();
    assert_eq!(status(&Answer::of(request_as(&gateway, "1", OPINIONS)).await), "hit; detail=parts-2");
    Answer::of(request_as(&gateway, "2", OPINIONS)).await.assert_data(opinions("<2> does not"));
}

#[tokio::test]
async fn a_private_field_gets_credentials_below_node_and_in_a_mutations_join() {
    let shop = market().await;
    let gateway = shop.gateway(PUBLIC).await;
    let node = format!(r#"{{ node(id: "{}") {{ ... on Review {{ stars opinion }} }} }}"#, Shop::review(3));
    let mutation = set_price(2, 31).replace("{ price }", "{ reviews { stars opinion } }");
    for (operation, pointer) in [(node, "/node/opinion"), (mutation, "/setPrice/reviews/0/opinion")] {
        for caller in ["", "1", "2", "", "1"] {
            let answer = Answer::of(request_as(&gateway, caller, &operation)).await;
            assert_eq!(answer.data().pointer(pointer), Some(&json!(format!("<{caller}> does not"))), "{operation}");
        }
    }
}

#[tokio::test]
async fn with_no_way_back_in_the_fetch_around_a_private_field_is_private() {
    let shop = market().await;
    let gateway = shop.gateway(PUBLIC).await;
    for caller in ["1", "2", ""] {
        let answer = page_as(&gateway, caller, "{ summary { total caller } }").await;
        answer.assert_data(json!({ "summary": { "total": 3, "caller": caller } }));
        assert_eq!(sent(&shop, "total"), [(caller.into(), true)]);
    }
    page_as(&gateway, "1", "{ summary { total } }").await.data();
    assert!(page_as(&gateway, "2", "{ summary { total } }").await.is_hit());
}

#[tokio::test]
async fn a_private_type_is_fetched_whole_with_credentials() {
    let shop = market().await;
    let gateway = shop.gateway("[services.reviews]\npublic = true\nprivate = ['Review']").await;
    for caller in ["1", "2"] {
        let answer = page_as(&gateway, caller, &product(2, "reviews { opinion }")).await;
        assert_eq!(answer.data()["product"]["reviews"], json!([{ "opinion": format!("<{caller}> does not") }]));
        assert_eq!(sent(&shop, "opinion"), [(caller.into(), true)]);
    }
}

#[tokio::test]
async fn a_field_left_off_the_list_gets_the_anonymous_answer() {
    let shop = market().await;
    let gateway = shop.gateway("[services.reviews]\npublic = true\nprivate = ['Summary.caller']").await;
    // Both fields are of one service and one step, and must still not travel together.
    let both = page_as(&gateway, "1", "{ summary { caller } reviews(minStars: 5) { stars opinion } }").await;
    assert_eq!(both.data()["summary"]["caller"], "1");
    let answer = page_as(&gateway, "2", OPINIONS).await;
    answer.assert_data(opinions("<> does not"));
    assert!(answer.is_hit());
}

#[tokio::test]
async fn without_parts_a_private_field_costs_no_extra_join() {
    let shop = market().await;
    for off in ["enabled = false", "parts = false"] {
        let gateway = shop.gateway(&format!("{PUBLIC}\n[cache]\n{off}")).await;
        for caller in ["1", "2"] {
            let answer = Answer::of(request_as(&gateway, caller, OPINIONS)).await;
            answer.assert_data(opinions(&format!("<{caller}> does not")));
            assert_eq!(sent(&shop, "opinion"), [(caller.into(), true)], "{off}");
        }
    }
}
