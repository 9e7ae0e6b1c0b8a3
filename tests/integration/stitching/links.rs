//! Fields that no service has.

use crate::support::{Gateway, Mock, Shop, failure, json, relay_id};

#[tokio::test]
async fn a_link_follows_a_foreign_key_that_the_client_did_not_select() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    gateway.ask("{ products { seller { id name } } }").await.assert_data(json!({ "products": [
        { "seller": { "id": Shop::user(1), "name": "Ada" } },
        { "seller": { "id": Shop::user(1), "name": "Ada" } },
        { "seller": { "id": Shop::user(2), "name": "Bo" } },
    ] }));
    assert_eq!(shop.accounts.only_request().values(), json!([[relay_id("User", 1), relay_id("User", 2)]]));
}

#[tokio::test]
async fn a_null_dangling_or_failed_key_gives_null() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    for (row, key) in shop.tables.lock().products.iter_mut().zip([json!(null), json!("99"), failure("withheld")]) {
        row["sellerId"] = key;
    }
    let answer = gateway.ask("{ products { seller { id } } }").await;
    let nulls = json!({ "products": [{ "seller": null }, { "seller": null }, { "seller": null }] });
    answer.assert_partial(nulls, &[json!(["products", 2, "seller"])]);
    assert_eq!(answer.errors()[0]["message"], "withheld");
    assert_eq!(shop.accounts.only_request().values(), json!([[relay_id("User", 99)]]));
}

#[tokio::test]
async fn a_link_to_a_root_field_keeps_its_unbound_arguments() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let query = "query($n: Int) { users { all: listings { name } some: listings(first: $n) { price } } }";
    gateway.ask_with(query, json!({ "n": 1 })).await.assert_data(json!({ "users": [
        { "all": [{ "name": "Lamp" }, { "name": "Desk" }], "some": [{ "price": 30 }] },
        { "all": [{ "name": "Mug" }], "some": [{ "price": 8 }] },
        { "all": [], "some": [] },
    ] }));
    assert_eq!(shop.request_counts(), [1, 1, 0]);
    assert_eq!(
        gateway.ask("{ users { listings(sellerId: 2) { name } } }").await.codes(),
        ["GRAPHQL_VALIDATION_FAILED"]
    );
}

#[tokio::test]
async fn a_links_key_may_come_from_a_join_and_its_result_joins_on() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let query = "query($id: ID!) {
        node(id: $id) { ... on Review { product { seller { name listings { averageRating } } } } }
    }";
    let seller = json!({ "name": "Ada", "listings": [{ "averageRating": 3.5 }, { "averageRating": 4.0 }] });
    let answer = gateway.ask_with(query, json!({ "id": Shop::review(3) })).await;
    answer.assert_data(json!({ "node": { "product": { "seller": seller } } }));
}

#[tokio::test]
async fn a_link_can_read_a_hidden_field() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[services.catalog]\nhide = ['Product.sellerId', 'Query.productsBySeller']").await;
    let answer = gateway.ask("{ product(id: 3) { seller { listings { name } } } }").await;
    answer.assert_data(json!({ "product": { "seller": { "listings": [{ "name": "Mug" }] } } }));
    assert_eq!(gateway.ask("{ products { sellerId } }").await.codes(), ["GRAPHQL_VALIDATION_FAILED"]);
}

#[tokio::test]
async fn a_list_of_keys_gives_a_list_of_nodes() {
    let shop = Shop::start().await;
    let carts = Mock::new("type Query { cart: Cart } type Cart { keys: [Int!]! }");
    let carts = carts.data(json!({ "cart": { "keys": [3, 99, 1] } })).start().await;
    let gateway =
        shop.gateway(&(carts.table("carts", "") + "[links.'Cart.items']\nto = 'Product'\nfrom = 'keys'")).await;
    let items = json!([{ "name": "Mug" }, null, { "name": "Lamp" }]);
    gateway.ask("{ cart { items { name } } }").await.assert_data(json!({ "cart": { "items": items } }));
    assert_eq!(shop.catalog.only_request().values(), json!([["3", "99", "1"]]));
}

#[tokio::test]
async fn a_link_passes_any_scalars_and_makes_no_call_without_them() {
    let places = Mock::new("type Query { places: [Place!]! } type Place { city: String, day: Int! }");
    let rows = json!([{ "city": "Oslo\n\"", "day": 1 }, { "city": null, "day": 2 }]);
    let places = places.data(json!({ "places": rows })).start().await;
    let weather = Mock::new("type Query { forecast(city: String!, day: Int!): String! }");
    let weather = weather.resolve("Query.forecast", |_| json!("rain")).start().await;
    let link = "[links.'Place.forecast']\nto = 'Query.forecast'\nargs = { city = 'city', day = 'day' }";
    let gateway = Gateway::start(&(places.table("places", "") + &weather.table("weather", "") + link)).await;
    let expected = json!({ "places": [{ "forecast": "rain" }, { "forecast": null }] });
    gateway.ask("{ places { forecast } }").await.assert_data(expected);
    assert_eq!(weather.only_request().values(), json!(["Oslo\n\"", 1]));
}
