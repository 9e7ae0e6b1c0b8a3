//! Which parts are kept, and what purges them.

use super::{anew, page, product};
use crate::cache::market::market;
use crate::cache::probe::{price, price_query, purge_request, request, set_price, status};
use crate::support::{Answer, Reply, Shop, Value, failure, json};

#[tokio::test]
async fn a_key_with_an_error_is_not_stored_and_its_neighbours_are() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let query = "{ products { seller { email } } }";
    shop.tables.lock().users[1]["email"] = failure("no luck");
    assert_eq!(page(&gateway, query).await.errors().len(), 1);
    shop.tables.lock().users[1]["email"] = "bo@example.com".into();
    let answer = page(&gateway, query).await;
    assert_eq!(answer.data()["products"][2]["seller"]["email"], "bo@example.com");
    assert_eq!(status(&answer), "fwd=miss; stored; detail=parts-2");
}

#[tokio::test]
async fn a_root_field_with_an_error_is_not_stored_and_its_neighbours_are() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let query = format!(r#"{{ users {{ name }} user(id: "{}") {{ email }} }}"#, Shop::user(2));
    shop.tables.lock().users[1]["email"] = failure("no luck");
    assert_eq!(page(&gateway, &query).await.errors().len(), 1);
    shop.tables.lock().users[1]["email"] = "bo@example.com".into();
    let answer = page(&gateway, &query).await;
    assert_eq!(answer.data()["user"]["email"], "bo@example.com");
    assert_eq!(status(&answer), "fwd=miss; stored; detail=parts-1");
}

#[tokio::test]
async fn an_error_without_a_path_keeps_the_whole_answer_out() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    shop.catalog.intercept(|_, execute| {
        let mut reply = execute();
        reply.body["errors"] = json!([{ "message": "this may be incomplete" }]);
        reply
    });
    for query in ["{ productCount }".into(), price_query(1)] {
        for _ in 0..2 {
            assert_eq!(page(&gateway, &query).await.errors().len(), 1, "{query}");
        }
    }
}

#[tokio::test]
async fn a_value_that_does_not_fit_its_type_is_not_stored() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    for wrong in [json!("many"), Value::Null] {
        shop.catalog.intercept(move |_, _| Reply::json(200, json!({ "data": { "productCount": wrong } })));
        assert_eq!(page(&gateway, "{ productCount }").await.errors().len(), 1);
    }
    shop.catalog.stop_intercepting();
    page(&gateway, "{ productCount }").await.assert_data(json!({ "productCount": 3 }));
}

#[tokio::test]
async fn a_services_no_store_keeps_out_its_own_parts_alone() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    shop.accounts.intercept(|_, execute| execute().with_header("cache-control", "no-store"));
    for counts in [[1, 1, 0], [1, 0, 0]] {
        page(&gateway, &product(1, "seller { name }")).await.data();
        assert_eq!(shop.request_counts(), counts);
    }
}

#[tokio::test]
async fn a_part_that_a_purge_overtook_is_not_stored() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let gate = shop.catalog.hold_answer();
    let slow = tokio::spawn(Answer::of(request(&gateway, &price_query(1))));
    gate.arrived().await;
    gateway.ask(&set_price(1, 31)).await.data();
    gate.release();
    let slow = slow.await.unwrap();
    assert_eq!(price(&page(&gateway, &price_query(1)).await), 31);
    assert_eq!((price(&slow), status(&slow)), (&json!(30), "fwd=miss"));
}

#[tokio::test]
async fn a_slow_read_does_not_replace_the_part_of_a_later_refetch() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let gate = shop.catalog.hold_answer();
    let slow = tokio::spawn(Answer::of(request(&gateway, &price_query(1))));
    gate.arrived().await;
    shop.tables.lock().products[0]["price"] = 31.into();
    Answer::of(request(&gateway, &anew(&price_query(1))).header("cache-control", "no-cache")).await.data();
    gate.release();
    assert_eq!(price(&slow.await.unwrap()), 30);
    assert_eq!(price(&page(&gateway, &price_query(1)).await), 31);
}

#[tokio::test]
async fn no_part_is_stored_while_a_write_may_still_commit() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[cache]\nquarantine = '1h'").await;
    shop.catalog.intercept(|_, _| Reply::raw(504, "the proxy gave up"));
    assert_eq!(gateway.ask(&set_price(1, 31)).await.errors().len(), 1);
    shop.catalog.stop_intercepting();
    assert_eq!(price(&page(&gateway, &price_query(1)).await), 30);
    shop.tables.lock().products[0]["price"] = 31.into();
    assert_eq!(price(&page(&gateway, &price_query(1)).await), 31);
}

#[tokio::test]
async fn a_join_depends_on_its_node_though_its_answer_holds_no_id() {
    let shop = market().await;
    let gateway = shop.gateway("[cache]\npurge_token = 't'").await;
    let query = "{ products { starTotal } }";
    page(&gateway, query).await.data();
    shop.tables.lock().reviews.clear();
    Answer::of(purge_request(&gateway, json!({ "ids": [Shop::product(1)] })).bearer_auth("t")).await;
    let totals = [0, 4, 0].map(|total| json!({ "starTotal": total }));
    page(&gateway, query).await.assert_data(json!({ "products": totals }));
}

#[tokio::test]
async fn a_part_depends_on_the_nodes_that_its_arguments_name() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[cache]\npurge_token = 't'").await;
    let query = format!(r#"{{ productsBySeller(sellerId: "{}") {{ name }} }}"#, Shop::user(3));
    page(&gateway, &query).await.assert_data(json!({ "productsBySeller": [] }));
    shop.tables.lock().products[2]["sellerId"] = "3".into();
    assert!(page(&gateway, &query).await.is_hit());
    Answer::of(purge_request(&gateway, json!({ "ids": [Shop::user(3)] })).bearer_auth("t")).await;
    page(&gateway, &query).await.assert_data(json!({ "productsBySeller": [{ "name": "Mug" }] }));
}

#[tokio::test]
async fn the_purge_of_a_service_takes_its_parts_and_the_responses_made_of_them() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[cache]\npurge_token = 't'").await;
    page(&gateway, &price_query(1)).await.data();
    assert_eq!(status(&gateway.ask(&price_query(1)).await), "hit; detail=parts-1");
    shop.tables.lock().products[0]["price"] = 31.into();
    Answer::of(purge_request(&gateway, json!({ "services": ["catalog"] })).bearer_auth("t")).await;
    assert_eq!(price(&gateway.ask(&price_query(1)).await), 31);
}

#[tokio::test]
async fn responses_that_are_asked_for_once_do_not_push_parts_out() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[cache]\nmax_size = '128KiB'").await;
    page(&gateway, "{ users { name } }").await.data();
    let one_off = |number: usize| format!("{{ {}{number}: productCount }}", "a".repeat(2000));
    for number in 0..100 {
        gateway.ask(&one_off(number)).await.data();
    }
    // Reading the size makes the store finish its evictions.
    let size = gateway.metric("cache_size_bytes").await;
    assert_eq!(status(&page(&gateway, "{ users { name } }").await), "hit; detail=parts-1");
    assert_eq!(status(&gateway.ask(&one_off(99)).await), "hit");
    assert_eq!(status(&gateway.ask(&one_off(0)).await), "hit; detail=parts-1");
    assert!(size <= 128 * 1024, "{size}");
}
