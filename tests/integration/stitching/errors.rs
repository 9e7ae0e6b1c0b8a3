//! Errors, their paths and locations, and the nulls that they cause.

use crate::support::{Gateway, Mock, Reply, Shop, failure, json};

#[tokio::test]
async fn a_joined_error_has_the_clients_path_and_location_and_the_services_words() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    shop.tables.lock().users[2]["email"] = failure("private");
    shop.accounts.intercept(|_, execute| {
        let mut reply = execute();
        reply.body["errors"][0]["extensions"] = json!({ "code": "FORBIDDEN", "scopes": ["email"] });
        reply.body["trace"] = json!("not for clients");
        reply
    });
    let answer = gateway.ask("{\n  all: reviews {\n    by: author { mail: email }\n  }\n}").await;
    let bo = json!({ "by": { "mail": "bo@example.com" } });
    let error = json!({
        "message": "private",
        "locations": [{ "line": 3, "column": 18 }],
        "path": ["all", 1, "by", "mail"],
        "extensions": { "code": "FORBIDDEN", "scopes": ["email"] },
    });
    assert_eq!(answer.body, json!({ "data": { "all": [bo, { "by": { "mail": null } }, bo] }, "errors": [error] }));
}

#[tokio::test]
async fn a_null_climbs_across_services_to_the_nearest_nullable_field() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    shop.tables.lock().reviews[1]["body"] = failure("lost");
    let answer = gateway.ask("{ product(id: 1) { name reviews { body } } productCount }").await;
    answer.assert_partial(json!({ "product": null, "productCount": 3 }), &[json!(["product", "reviews", 1, "body"])]);
    let answer = gateway.ask("{ products { reviews { body } } productCount }").await;
    answer.assert_partial(json!(null), &[json!(["products", 0, "reviews", 1, "body"])]);
}

#[tokio::test]
async fn an_error_without_a_path_is_reported_at_the_first_field_of_the_fetch_at_any_status() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    shop.tables.lock().products.truncate(2);
    for status in [200, 401, 500] {
        shop.reviews.intercept(move |_, _| Reply::json(status, json!({ "errors": [{ "message": "sign in" }] })));
        let answer = gateway.ask("{ products { price averageRating } }").await;
        let products = json!([{ "price": 30, "averageRating": null }, { "price": 200, "averageRating": null }]);
        answer.assert_partial(json!({ "products": products }), &[json!(["products", 0, "averageRating"])]);
        assert!(answer.status == 200 && answer.errors().iter().all(|error| error["message"] == "sign in"));
    }
}

#[tokio::test]
async fn the_gateways_own_errors_name_the_service_and_show_nothing_of_it() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let check = async |code: &str| {
        let answer = gateway.ask("{ product(id: 1) { name averageRating } }").await;
        let data = json!({ "product": { "name": "Lamp", "averageRating": null } });
        answer.assert_partial(data, &[json!(["product", "averageRating"])]);
        assert_eq!(answer.codes(), [code]);
        assert!(answer.errors()[0]["message"].as_str().unwrap().contains("`reviews`"));
        assert!(!answer.text.contains("127.0.0.1") && !answer.text.contains("password"), "{}", answer.text);
    };
    for body in ["<h1>password</h1>", "", r#"{"password":1}"#, r#"{"data":{"password"#, r#"{"data":{}}"#, "[]"] {
        shop.reviews.intercept(move |_, _| Reply::raw(200, body));
        check("INVALID_SERVICE_RESPONSE").await;
    }
    shop.reviews.stop().await;
    check("SERVICE_UNAVAILABLE").await;
}

#[tokio::test]
async fn a_value_that_breaks_the_schema_is_an_error_at_its_field() {
    let sdl = "enum Size { S } type Box { n: Int! } type Query { ok: Int, n: Int, size: Size, list: [Int], box: Box }";
    let service = Mock::new(sdl).start().await;
    let data = json!({ "ok": 1, "n": "one", "size": "XL", "list": 1, "box": { "n": null }, "extra": 1 });
    service.intercept(move |_, _| Reply::json(200, json!({ "data": data })));
    let gateway = Gateway::start(&service.table("s", "")).await;
    gateway.ask("{ ok n size list box { n } }").await.assert_partial(
        json!({ "ok": 1, "n": null, "size": null, "list": null, "box": null }),
        &[json!(["n"]), json!(["size"]), json!(["list"]), json!(["box", "n"])],
    );
}

#[tokio::test]
async fn an_error_at_a_field_that_the_gateway_added_does_not_show_that_field() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    shop.tables.lock().reviews.truncate(1);
    shop.tables.lock().reviews[0]["author"]["id"] = failure("anonymous");
    let answer = gateway.ask("{ reviews { author { name } } }").await;
    answer.assert_partial(json!({ "reviews": [{ "author": null }] }), &[json!(["reviews", 0, "author"])]);
}
