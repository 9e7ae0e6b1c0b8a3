//! Errors that do not follow the spec's form are neither lost nor multiplied.

use crate::support::{Answer, Gateway, Mock, Reply, Service, Shop, Value, json};

const SDL: &str =
    "scalar Json type Box { a: Int, b: Int, sure: Int! } type Query { x: Int, y: Int, box: Box, meta: Json }";

async fn start() -> (Gateway, Service) {
    let service = Mock::new(SDL).start().await;
    (Gateway::start(&service.table("s", "")).await, service)
}

async fn answer_to(query: &str, reply: Value) -> Answer {
    let (gateway, service) = start().await;
    service.intercept(move |_, _| Reply::json(200, reply.clone()));
    let first = gateway.ask(query).await;
    if !first.errors().is_empty() {
        assert_eq!(gateway.ask(query).await.body, first.body);
        assert_eq!(service.requests().len(), 2, "nothing of it may be cached");
    }
    first
}

#[tokio::test]
async fn errors_that_are_no_list_of_objects_keep_their_text() {
    for errors in [json!({ "message": "down" }), json!("down"), json!(["down"])] {
        let answer = answer_to("{ x }", json!({ "data": { "x": 1 }, "errors": errors })).await;
        assert_eq!(answer.body, json!({ "data": { "x": 1 }, "errors": [{ "message": "down" }] }));
    }
    let answer = answer_to("{ x }", json!({ "data": { "x": 1 }, "errors": { "email": ["is taken"] } })).await;
    assert_eq!(answer.errors()[0]["email"], json!(["is taken"]));
    let answer = answer_to("{ x }", json!({ "errors": [{ "message": { "en": "down" } }] })).await;
    assert_eq!(answer.errors()[0]["message"], r#"{"en":"down"}"#);
    for errors in [json!(null), json!([]), json!({}), json!(""), json!(false)] {
        answer_to("{ x }", json!({ "data": { "x": 1 }, "errors": errors })).await.assert_data(json!({ "x": 1 }));
    }
}

#[tokio::test]
async fn all_that_an_error_holds_reaches_the_client() {
    let error = json!({ "message": "no", "path": ["x"], "errorType": "Conflict", "errorInfo": { "version": 3 } });
    let answer = answer_to("{ x }", json!({ "data": { "x": null }, "errors": [error.clone()] })).await;
    let mut expected = error;
    expected["locations"] = json!([{ "line": 1, "column": 3 }]);
    assert_eq!(answer.errors(), [expected]);

    let answer = answer_to("{ x }", json!({ "errors": [{ "extensions": { "code": "BAD_COUPON" } }] })).await;
    assert_eq!(answer.errors()[0]["extensions"], json!({ "code": "BAD_COUPON" }));
    let answer = answer_to("{ x }", json!({ "errors": [{ "extensions": { "hint": 1 } }] })).await;
    let extensions = json!({ "hint": 1, "code": "INVALID_SERVICE_RESPONSE", "service": "s" });
    assert_eq!(answer.errors()[0]["extensions"], extensions);
}

#[tokio::test]
async fn a_path_may_run_into_a_scalars_value() {
    let meta = json!({ "tags": [1, null] });
    let errors = json!([{ "message": "a", "path": ["meta", "tags", 1] }, { "message": "b", "path": ["meta", "tags"] }]);
    let answer = answer_to("{ meta }", json!({ "data": { "meta": meta }, "errors": errors })).await;
    answer.assert_partial(json!({ "meta": meta }), &[json!(["meta", "tags", 1]), json!(["meta", "tags"])]);
}

#[tokio::test]
async fn an_error_without_a_usable_path_goes_to_the_first_null_that_has_no_other() {
    let (lost, own) =
        (json!({ "message": "lost", "path": ["query", "box"] }), json!({ "message": "own", "path": ["x"] }));
    let data = json!({ "x": null, "y": 1, "box": { "a": 1, "b": null } });
    let answer = answer_to("{ x y box { a b } }", json!({ "data": data, "errors": [lost, own] })).await;
    answer.assert_partial(data, &[json!(["x"]), json!(["box", "b"])]);

    let answer = answer_to("{ x y }", json!({ "data": { "x": 1 }, "errors": [lost] })).await;
    answer.assert_partial(json!({ "x": 1, "y": null }), &[json!(["y"])]);
    let answer = answer_to("{ box { sure } }", json!({ "data": { "box": { "sure": null } }, "errors": [lost] })).await;
    answer.assert_partial(json!({ "box": null }), &[json!(["box", "sure"])]);
    let answer = answer_to("{ x y }", json!({ "data": { "x": 1, "y": 2 }, "errors": [lost] })).await;
    answer.assert_partial(json!({ "x": 1, "y": 2 }), &[Value::Null]);
}

#[tokio::test]
async fn the_errors_of_a_batch_are_not_multiplied_by_its_keys_or_fields() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[cache]\nenabled = false").await;
    let query = "{ products { seller { name email } } }";
    let healthy = gateway.ask(query).await.data().clone();
    for (path_length, keeps_data, expected) in [(0, true, 10), (1, true, 10), (0, false, 10)] {
        shop.accounts.intercept(move |_, execute| {
            let mut reply = execute();
            let alias = reply.body["data"].as_object().unwrap().keys().next().unwrap().clone();
            reply.body["errors"] = json!(vec![json!({ "message": "odd", "path": &[alias][..path_length] }); 10]);
            if !keeps_data {
                reply.body["data"] = Value::Null;
            }
            reply
        });
        let answer = gateway.ask(query).await;
        assert_eq!((answer.errors().len(), answer.body["data"] == healthy), (expected, keeps_data), "{}", answer.text);
    }

    shop.tables.lock().products.truncate(1);
    shop.reviews.intercept(|_, execute| {
        let mut reply = execute();
        let (alias, value) = reply.body["data"].as_object().unwrap().iter().next().unwrap();
        let path = if value.is_array() { json!([alias, 0]) } else { json!([alias]) };
        reply.body["errors"] = json!([{ "message": "about the row", "path": path }]);
        reply
    });
    assert_eq!(gateway.ask("{ products { averageRating reviews { body } } }").await.errors().len(), 1);
}

#[tokio::test]
async fn a_client_can_tell_a_refusal_from_an_outage() {
    let (gateway, service) = start().await;
    service.intercept(|_, _| Reply::json(401, json!({ "message": "Unauthorized" })));
    let answer = gateway.ask("{ x }").await;
    let extensions =
        json!({ "code": "INVALID_SERVICE_RESPONSE", "service": "s", "serviceResponse": { "status": 401 } });
    assert_eq!((answer.status, &answer.errors()[0]["extensions"]), (200, &extensions));

    let throttled = json!({ "errors": [{ "message": "slow down", "extensions": { "code": "THROTTLED" } }] });
    service.intercept(move |_, _| Reply::json(429, throttled.clone()).with_header("retry-after", "7"));
    let extensions = json!({ "code": "THROTTLED", "serviceResponse": { "status": 429, "retryAfter": "7" } });
    assert_eq!(gateway.ask("{ x }").await.errors()[0]["extensions"], extensions);
}

#[tokio::test]
async fn what_a_client_wrote_cannot_split_a_batch_or_repeat_a_mutation() {
    let rows: Vec<_> = (0..8).map(|key| json!({ "key": key })).collect();
    let lists =
        Mock::new("type Row { key: Int } type Query { rows: [Row] }").data(json!({ "rows": rows })).start().await;
    let sdl = "type Query { price(key: Int, on: String): Int } type Note { id: ID! text: String }
        type Mutation { write(text: String): Note }";
    let prices = Mock::new(&sdl.replace("type Query {", "type Query { note(id: ID!): Note")).start().await;
    let link = "[links.'Row.price']\nto = 'Query.price'\nargs = { key = 'key' }";
    let config = lists.table("lists", "") + &prices.table("prices", "types.Note.lookup = 'Query.note(id:)'") + link;
    let gateway = Gateway::start(&config).await;
    prices.intercept(|request, _| {
        let text = request.values().as_array().unwrap().iter().find_map(|value| value.as_str().map(str::to_owned));
        let text = text.unwrap().replace('K', "k");
        Reply::json(200, json!({ "errors": [{ "message": format!("not accepted: {text}") }] }))
    });
    for text in ["k1", "$k0", "\nK1"] {
        gateway.ask_with("query($on: String) { rows { price(on: $on) } }", json!({ "on": text })).await;
        prices.only_request();
    }
    gateway.ask(r#"mutation { write(text: "Cannot query field x") { text } }"#).await;
    prices.only_request();
}

#[tokio::test]
async fn a_response_in_pieces_reports_an_error_without_a_path_once() {
    let (gateway, service) = start().await;
    service.intercept(|_, _| {
        Reply::json(200, json!({ "data": { "box": { "a": 1, "b": 2 } }, "errors": [{ "message": "lost" }] }))
    });
    for accept in ["multipart/mixed", "multipart/mixed;deferSpec=20220824", "multipart/mixed;incrementalSpec=v0.2"] {
        let request = gateway.post(json!({ "query": "{ box { a ... @defer { b } } }" })).header("accept", accept);
        let answer = Answer::of(request).await;
        assert_eq!(answer.text.matches("lost").count(), 1, "{}", answer.text);
    }
}
