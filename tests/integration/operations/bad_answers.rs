//! A service that answers badly costs only its own fields.

use std::convert::Infallible;

use axum::body::Body;
use futures_util::stream::{self, StreamExt};

use super::stand_in;
use crate::support::{Gateway, Mock, Reply, Shop, Value, json};

const INVALID: &str = "INVALID_SERVICE_RESPONSE";

#[tokio::test]
async fn what_is_not_graphql_gets_a_code_and_shows_nothing_of_the_service() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let cases: [(u16, &[u8]); 8] = [
        (502, b"<html>internal-host</html>"),
        (200, b""),
        (204, b""),
        (200, br#"{"data":{"viewer":{"me":"internal-host"#),
        (200, br#"["internal-host"]"#),
        (200, br#"{"data":"internal-host"}"#),
        (200, br#"{"data":null,"errors":[]}"#),
        (200, b"\xff\xfe\x00internal-host"),
    ];
    let query = format!(r#"{{ productCount user(id: "{}") {{ name }} }}"#, Shop::user(1));
    for (status, body) in cases {
        shop.accounts.intercept(move |_, _| Reply::raw(status, body));
        let answer = gateway.ask(&query).await;
        answer.assert_partial(json!({ "productCount": 3, "user": null }), &[json!(["user"])]);
        let mut extensions = json!({ "code": INVALID, "service": "accounts" });
        if status == 502 {
            extensions["serviceResponse"] = json!({ "status": 502 });
        }
        assert_eq!(answer.errors()[0]["extensions"], extensions);
        assert!(!answer.text.contains("internal-host") && !answer.text.contains("127.0.0.1"), "{}", answer.text);
    }
    assert!(gateway.logged("neither `data` nor `errors`").await.contains("accounts"));
}

#[tokio::test]
async fn a_value_of_the_wrong_shape_costs_its_own_field() {
    let sdl = "type Query { fine: Int, box: Box, boxes: [Box], thing: Thing } union Thing = Box type Box { size: Int }";
    let service = Mock::new(sdl).start().await;
    let gateway = Gateway::start(&format!("[services.odd]\nurl = '{}'", service.url)).await;
    for (field, value) in [
        ("box", json!("text")),
        ("box", json!([{ "size": 1 }])),
        ("boxes", json!({ "size": 1 })),
        ("thing", json!({ "__typename": "Crate", "size": 1 })),
        ("thing", json!({ "size": 1 })),
    ] {
        service.intercept(move |_, _| Reply::json(200, json!({ "data": { "fine": 1, field: value } })));
        let answer = gateway.ask(&format!("{{ fine {field} {{ ... on Box {{ size }} }} }}")).await;
        answer.assert_partial(json!({ "fine": 1, field: null }), &[json!([field])]);
        assert_eq!(answer.codes(), [INVALID]);
    }
}

#[tokio::test]
async fn a_batch_of_the_wrong_length_is_not_matched_up_by_guess() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    shop.accounts.intercept(|_, execute| {
        let mut reply = execute();
        let mut lists = reply.body["data"].as_object_mut().unwrap().values_mut().filter_map(Value::as_array_mut);
        lists.next().unwrap().remove(0);
        reply
    });
    let answer = gateway.ask("{ products { seller { name } } }").await;
    assert_eq!(answer.body["data"], json!({ "products": vec![json!({ "seller": null }); 3] }));
    assert_eq!(answer.codes(), [INVALID; 3]);
}

#[tokio::test]
async fn an_answer_without_end_is_cut_off_at_the_size_limit() {
    let endless = async || Body::from_stream(stream::repeat(Ok::<_, Infallible>(" ".repeat(4096))));
    let (_server, gateway) = stand_in::start(endless, "[limits]\nanswer_size = '64KiB'").await;
    let answer = gateway.ask("{ word }").await;
    assert_eq!(answer.codes(), [INVALID]);
    assert!(answer.text.contains("`limits.answer_size`"), "{}", answer.text);
}

#[tokio::test]
async fn an_answer_that_stalls_after_its_headers_times_out() {
    let stalling = async || Body::from_stream(stream::iter([Ok::<_, Infallible>("{")]).chain(stream::pending()));
    let (_server, gateway) = stand_in::start(stalling, "timeout = '100ms'").await;
    assert_eq!(gateway.ask("{ word }").await.codes(), ["SERVICE_TIMEOUT"]);
}

#[tokio::test]
async fn a_redirect_is_not_followed() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let elsewhere = shop.reviews.url.clone();
    shop.catalog.intercept(move |_, _| Reply::raw(307, "").with_header("location", &elsewhere));
    assert_eq!(gateway.ask("{ productCount }").await.codes(), [INVALID]);
    assert_eq!(shop.request_counts(), [0, 1, 0]);
}
