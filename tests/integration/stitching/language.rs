//! The query language across services: aliases, fragments, directives and introspection.

use crate::support::{Answer, Gateway, Mock, Reply, Shop, json};

#[tokio::test]
async fn keys_come_in_the_clients_order_and_fragments_merge() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let query = "{ product(id: 2) { reviews { body } name ...More ... { seller { email } } } __typename }
                 fragment More on Product { seller { name } reviews { stars } price name }";
    gateway.ask(query).await.assert_data(json!({
        "product": {
            "reviews": [{ "body": "Solid", "stars": 4 }],
            "name": "Desk",
            "seller": { "name": "Ada", "email": "ada@example.com" },
            "price": 200,
        },
        "__typename": "Query",
    }));
}

#[tokio::test]
async fn aliases_may_take_the_names_of_the_fields_that_joins_need() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let query = "query($id: ID!) { node(id: $id) { ... on Product {
        id: name  sellerId: price  __typename: averageRating  name: id  seller { id: name }  reviews { __typename: body }
    } } }";
    gateway.ask_with(query, json!({ "id": Shop::product(2) })).await.assert_data(json!({ "node": {
        "id": "Desk", "sellerId": 200, "__typename": 4.0, "name": Shop::product(2),
        "seller": { "id": "Ada" }, "reviews": [{ "__typename": "Solid" }],
    } }));
}

#[tokio::test]
async fn a_client_may_use_every_name_that_the_gateway_made_up() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let mut names = std::collections::BTreeSet::from(["plain".to_owned()]);
    // Each round steals the names that the gateway fell back on in the round before.
    for _ in 0..3 {
        let fields = |field: &str| names.iter().map(|name| format!("{name}: {field} ")).collect::<String>();
        let variable = names.iter().find(|name| name.starts_with('k')).map_or("id", String::as_str);
        let query = format!(
            "query(${variable}: ID!) {{ {} product(id: 2) {{ {} seller {{ {} }} }} node(id: ${variable}) {{ ... on Product {{ {} }} }} }}",
            fields("productCount"),
            fields("price"),
            fields("name"),
            fields("name"),
        );
        let answer = gateway.ask_with(&query, json!({ variable: Shop::product(3) })).await;
        let data = answer.data();
        for name in &names {
            let found = json!([data[name], data["product"][name], data["product"]["seller"][name], data["node"][name]]);
            assert_eq!(found, json!([3, 200, "Ada", "Mug"]), "{name}");
        }
        assert_eq!(data["node"].as_object().unwrap().len(), names.len());
        for request in [shop.accounts.requests(), shop.catalog.requests()].concat() {
            let words = request.query.split(|letter: char| !letter.is_alphanumeric() && letter != '_');
            let is_free = |word: &&str| {
                !["", "product", "seller", "node", "on"].contains(word) && !word.starts_with(char::is_numeric)
            };
            names.extend(words.filter(is_free).map(String::from));
        }
    }
}

#[tokio::test]
async fn the_keys_of_a_fragment_that_does_not_apply_are_absent() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let query = "query($ids: [ID!]!) {
        nodes(ids: $ids) { ... on User { __isUser: __typename email } ... on Node { __isNode: __typename } }
    }";
    gateway.ask_with(query, json!({ "ids": [Shop::user(1), Shop::product(1)] })).await.assert_data(json!({ "nodes": [
        { "__isUser": "User", "email": "ada@example.com", "__isNode": "User" },
        { "__isNode": "Product" },
    ] }));
}

#[tokio::test]
async fn what_is_skipped_is_not_fetched() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let query = "query($more: Boolean = false) {
        product(id: 2) { name @skip(if: $more) averageRating @include(if: $more) ...Seller @include(if: $more) }
        users @skip(if: true) @include(if: true) { name }
    } fragment Seller on Product { seller { name } }";
    gateway.ask(query).await.assert_data(json!({ "product": { "name": "Desk" } }));
    assert_eq!(shop.request_counts(), [0, 1, 0]);
    let answer = gateway.ask_with(query, json!({ "more": true })).await;
    answer.assert_data(json!({ "product": { "averageRating": 4.0, "seller": { "name": "Ada" } } }));

    let answer =
        gateway.ask("{ a: product(id: 2) { name @skip(if: true) } b: product(id: 9) { name @skip(if: true) } }").await;
    answer.assert_data(json!({ "a": {}, "b": null }));
    gateway.ask("{ productCount @skip(if: true) }").await.assert_data(json!({}));
}

#[tokio::test]
async fn operation_name_picks_the_operation() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let query = "query A { a: productCount } query B { b: productCount }";
    let ask = |name| Answer::of(gateway.post(json!({ "query": query, "operationName": name })));
    ask(json!("A")).await.assert_data(json!({ "a": 3 }));
    ask(json!("B")).await.assert_data(json!({ "b": 3 }));
    for name in [json!("C"), json!(null)] {
        let answer = ask(name).await;
        assert!(answer.body.get("data").is_none() && answer.errors().len() == 1, "{}", answer.text);
    }
}

#[tokio::test]
async fn introspection_is_answered_by_the_gateway_beside_other_fields() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let query = r#"query($name: String!) {
        __type(name: $name) { interfaces { name } } productCount none: __type(name: "Nothing") { name }
    }"#;
    shop.catalog.introspections();
    let answer = gateway.ask_with(query, json!({ "name": "Product" })).await;
    answer.assert_data(json!({ "__type": { "interfaces": [{ "name": "Node" }] }, "productCount": 3, "none": null }));
    assert!(shop.catalog.introspections().is_empty());
}

#[tokio::test]
async fn scalars_keep_their_exact_digits_both_ways() {
    let service = Mock::new("scalar Big type Query { big(like: Big): Big, ratio: Float }").start().await;
    let data = r#"{"data":{"big":[123456789012345678901234567890,1.10],"ratio":0.1000000000000000055511}}"#;
    service.intercept(move |_, _| Reply::raw(200, data));
    let gateway = Gateway::start(&service.table("s", "")).await;
    let body = r#"{"query":"query($n: Big) { big(like: [$n, 1.50]) ratio }","variables":{"n":987654321098765432109876543210}}"#;
    assert_eq!(Answer::of(gateway.post(json!({})).body(body)).await.text, data);
    let sent = String::from_utf8_lossy(&service.only_request().bytes).into_owned();
    assert!(sent.contains("987654321098765432109876543210") && sent.contains("1.50"), "{sent}");
}

#[tokio::test]
async fn a_services_directive_reaches_that_service_and_no_other() {
    let sdl = "directive @locale(tag: String!) on FIELD | QUERY type Query { greeting: String }";
    let (shop, service) = (Shop::start().await, Mock::new(sdl).data(json!({ "greeting": "Hei" })).start().await);
    let gateway = shop.gateway(&service.table("words", "")).await;
    let query =
        r#"query($tag: String!) @locale(tag: "en") { greeting @locale(tag: $tag) productCount @locale(tag: $tag) }"#;
    gateway.ask_with(query, json!({ "tag": "nb" })).await.assert_data(json!({ "greeting": "Hei", "productCount": 3 }));
    let request = service.only_request();
    assert_eq!(request.query.matches("@locale").count(), 2, "{}", request.query);
    assert!(request.values().as_array().unwrap().contains(&json!("nb")));
    assert!(!shop.catalog.only_request().query.contains("locale"));
}
