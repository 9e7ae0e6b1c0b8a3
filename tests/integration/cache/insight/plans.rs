//! The steps that the page draws for an operation.

use reqwest::Method;

use super::{TOKEN, config, items};
use crate::cache::market::{ALL_RULES, PUBLIC, market};
use crate::support::{Answer, Gateway, Value, json};

async fn draw(gateway: &Gateway, body: Value) -> Answer {
    Answer::of(gateway.request(Method::POST, "/inspect/plan").bearer_auth(TOKEN).body(body.to_string())).await
}

#[tokio::test]
async fn each_step_has_what_it_waits_for_and_its_tags_and_nothing_is_run() {
    let shop = market().await;
    let gateway = Gateway::start(&config(&shop, &format!("{PUBLIC}\n{ALL_RULES}"))).await;
    let query = "query($least: Int!) { productCount products { starTotal reviews(minStars: $least) { opinion author { name } } } }";
    let drawing: Value = serde_json::from_str(&draw(&gateway, json!({ "query": query })).await.text).unwrap();
    let steps =
        items(&drawing["steps"]).map(|step| json!([step["service"], step["after"], step["is_private"], step["tags"]]));
    let of_product = json!([
        "this Product",
        "any Review of its Product",
        "lists of Review of its Product",
        "each Review in it",
        "each User in it",
        "all of reviews"
    ]);
    assert_eq!(
        Value::from_iter(steps),
        json!([
            ["catalog", null, false, ["scalars of catalog", "all of catalog"]],
            ["catalog", null, false, ["lists of Product", "each Product in it", "all of catalog"]],
            ["reviews", 1, false, of_product],
            ["accounts", 2, false, ["this User", "all of accounts"]],
            ["reviews", 2, true, ["this Review", "all of reviews"]],
        ])
    );
    assert_eq!(shop.request_counts(), [0; 3]);

    for (body, code) in [(json!({ "query": "{ nope }" }), "GRAPHQL_VALIDATION_FAILED"), (json!({}), "BAD_REQUEST")] {
        let refused = draw(&gateway, body).await;
        assert_eq!((refused.status, refused.codes()), (400, vec![code]));
    }
}
