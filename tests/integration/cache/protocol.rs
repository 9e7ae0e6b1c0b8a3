//! The cache as HTTP shows it: `Cache-Status`, `Cache-Control` and `ETag`.

use reqwest::Method;

use super::probe::{price, price_query, request, set_price, status, warm};
use crate::support::{Answer, Shop};

#[tokio::test]
async fn cache_status_says_what_was_done() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    assert_eq!(status(&gateway.ask(&price_query(1)).await), "fwd=miss; stored");
    assert_eq!(status(&gateway.ask(&price_query(1)).await), "hit");
    assert_eq!(status(&gateway.ask(r#"{ node(id: "x") { id } }"#).await), "fwd=miss");
    let mutation = gateway.ask(&set_price(1, 31)).await;
    assert_eq!((status(&mutation), mutation.header("nodestitch-after").is_some()), ("fwd=method", true));
}

#[tokio::test]
async fn no_cache_replaces_the_entry_and_no_store_leaves_it_alone() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    warm(&gateway, &price_query(1)).await;
    shop.tables.lock().products[0]["price"] = 31.into();
    for (control, expected, kept) in [("no-store", "fwd=bypass", 30), ("no-cache", "fwd=request; stored", 31)] {
        let answer = Answer::of(request(&gateway, &price_query(1)).header("cache-control", control)).await;
        assert_eq!((status(&answer), price(&answer).as_u64()), (expected, Some(31)));
        assert_eq!(price(&gateway.ask(&price_query(1)).await), kept);
    }
}

#[tokio::test]
async fn a_get_is_not_modified_until_its_data_is() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let path = "/graphql?query=%7Bproducts%7Bprice%7D%7D";
    let first = gateway.get(path).await;
    let tag = first.header("etag").unwrap();
    let revalidate = || Answer::of(gateway.request(Method::GET, path).header("if-none-match", format!("\"x\", {tag}")));
    let same = revalidate().await;
    assert_eq!((same.status, same.header("etag"), &*same.text), (304, Some(tag), ""));

    gateway.ask(&set_price(1, 31)).await.data();
    let changed = revalidate().await;
    assert_eq!(changed.data()["products"][0]["price"], 31);
    assert_ne!(changed.header("etag"), Some(tag));
}

#[tokio::test]
async fn no_proxy_is_allowed_to_share_a_response_whatever_the_service_says() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[services.catalog]\npublic = true\nreturn_headers = ['cache-control']").await;
    shop.catalog.intercept(|_, execute| execute().with_header("cache-control", "public, max-age=600"));
    let controls = |answer: Answer| answer.headers.get_all("cache-control").iter().cloned().collect::<Vec<_>>();
    assert_eq!(controls(gateway.get("/graphql?query=%7BproductCount%7D").await), ["private, no-cache"]);
    assert_eq!(controls(gateway.ask("{ productCount }").await), ["no-store"]);
}
