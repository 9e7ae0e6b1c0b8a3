//! Fields of one node that live in several services.

use crate::support::{Shop, json, relay_id};

#[tokio::test]
async fn each_step_is_one_request_per_service_with_each_key_once() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    gateway.ask("{ reviews { author { name } product { name } } }").await.assert_data(json!({ "reviews": [
        { "author": { "name": "Bo" }, "product": { "name": "Lamp" } },
        { "author": { "name": "Cy" }, "product": { "name": "Lamp" } },
        { "author": { "name": "Bo" }, "product": { "name": "Desk" } },
    ] }));
    assert_eq!(shop.accounts.only_request().values(), json!([[relay_id("User", 2), relay_id("User", 3)]]));
    assert_eq!(shop.catalog.only_request().values(), json!([["1", "2"]]));
    shop.reviews.only_request();
}
