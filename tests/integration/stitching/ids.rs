//! Ids on their way to a service and back.

use crate::support::{Gateway, Mock, Service, Shop, Value, base64, global_id, json, relay_id};

/// A service whose `echo` answers with the arguments it was given.
async fn echo() -> Service {
    let sdl = "scalar Json
        input Filter { id: ID, ids: [[ID]], text: String, and: [Filter!] }
        type Query { echo(id: ID, filter: Filter, text: String, json: Json): Json }";
    Mock::new(sdl).resolve("Query.echo", |call| call.args.clone()).start().await
}

#[tokio::test]
async fn ids_are_respelled_wherever_they_stand_and_strings_are_not() {
    let (shop, echo, id) = (Shop::start().await, echo().await, Shop::user(1));
    for (dialect, own) in [("local", "1".into()), ("relay", relay_id("User", 1)), ("global", id.clone())] {
        let gateway = shop.gateway(&echo.table("echo", &format!("ids = '{dialect}'"))).await;
        let query = format!(
            r#"query($id: ID, $filter: Filter, $fallback: ID = "{id}", $text: String) {{
                literal: echo(id: "{id}", filter: {{ ids: [["{id}", "other", null]] }})
                variable: echo(id: $id, filter: $filter)
                inside: echo(filter: {{ and: [{{ id: $id }}] }})
                fallback: echo(id: $fallback)
                text: echo(text: $text, json: {{ id: "{id}" }})
            }}"#
        );
        let variables = json!({ "id": id, "text": id, "filter": { "and": [{ "id": id, "text": id }] } });
        let expected = json!({
            "literal": { "id": own, "filter": { "ids": [[own, "other", null]] } },
            "variable": { "id": own, "filter": { "and": [{ "id": own, "text": id }] } },
            "inside": { "filter": { "and": [{ "id": own }] } },
            "fallback": { "id": own },
            "text": { "text": id, "json": { "id": id } },
        });
        assert_eq!(*gateway.ask_with(&query, variables).await.data(), expected, "{dialect}");
    }
}

#[tokio::test]
async fn one_variable_is_spelled_for_each_service_that_it_goes_to() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let query = "query($id: ID!) { user(id: $id) { name } productsBySeller(sellerId: $id) { name } }";
    let answer = gateway.ask_with(query, json!({ "id": Shop::user(2) })).await;
    answer.assert_data(json!({ "user": { "name": "Bo" }, "productsBySeller": [{ "name": "Mug" }] }));
    assert_eq!(shop.accounts.only_request().values(), json!([relay_id("User", 2)]));
    assert_eq!(shop.catalog.only_request().values()[0], "2");
}

#[tokio::test]
async fn a_typed_position_takes_its_own_type_or_a_bare_key_that_fits() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let query = "query($id: ID!) { product(id: $id) { name } }";
    for id in [json!(Shop::product(1)), json!("1"), json!(1)] {
        gateway.ask_with(query, json!({ "id": id })).await.assert_data(json!({ "product": { "name": "Lamp" } }));
    }
    shop.request_counts();
    for id in [Shop::user(1), "01".into(), "1 OR 1".into()] {
        let answer = gateway.ask_with(query, json!({ "id": id })).await;
        answer.assert_partial(json!({ "product": null }), &[json!(["product"])]);
        assert_eq!(answer.codes(), ["INVALID_ID"]);
    }
    let lookup = "query($ids: [ID!]!) { productsById(ids: $ids) { name } }";
    let answer = gateway.ask_with(lookup, json!({ "ids": [Shop::product(1), Shop::review(1)] })).await;
    assert_eq!(answer.codes(), ["INVALID_ID"]);
    assert_eq!(shop.request_counts(), [0, 0, 0]);
}

#[tokio::test]
async fn a_refused_id_fails_only_its_own_field() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let query = "query($id: ID!) { product(id: $id) { name } productCount }";
    let answer = gateway.ask_with(query, json!({ "id": Shop::user(1) })).await;
    answer.assert_partial(json!({ "product": null, "productCount": 3 }), &[json!(["product"])]);
    assert_eq!(shop.catalog.only_request().values(), json!([]));
}

#[tokio::test]
async fn other_id_fields_are_translated_when_their_type_is_known() {
    let shop = Shop::start().await;
    let sdl = "type Query { typed: [ID], untyped: ID, text: String, other: ID }";
    let (user, global) = (relay_id("User", 1), Shop::user(1));
    for (dialect, own, untyped) in [("local", "1", "1"), ("relay", user.as_str(), global.as_str())] {
        let data = json!({ "typed": [own, null], "untyped": own, "text": own, "other": relay_id("Cursor", 1) });
        let service = Mock::new(sdl).data(data).start().await;
        let keys = format!("ids = '{dialect}'\nid_types = {{ 'Query.typed' = 'User' }}");
        let gateway = shop.gateway(&service.table("refs", &keys)).await;
        let expected =
            json!({ "typed": [global, null], "untyped": untyped, "text": own, "other": relay_id("Cursor", 1) });
        gateway.ask("{ typed untyped text other }").await.assert_data(expected);
    }
}

/// A Relay-style service with one type, whose `node` answers with `id_for(the id asked)`.
async fn things(id_for: fn(&Value) -> Value) -> Service {
    let sdl = "interface Node { id: ID! } type Thing implements Node { id: ID! asked: String }
               type Query { node(id: ID!): Node }";
    let node = move |id: &Value| json!({ "__typename": "Thing", "id": id_for(id), "asked": id });
    Mock::new(sdl).resolve("Query.node", move |call| node(&call.args["id"])).start().await
}

const THING: &str = "query($id: ID!) { node(id: $id) { id ... on Thing { asked } } }";

#[tokio::test]
async fn a_local_key_is_never_looked_into() {
    let service = things(Value::clone).await;
    let gateway = Gateway::start(&service.table("s", "")).await;
    let keys = ["gid://shopify/Product/123", &base64(r#"["things",1]"#), "Thing-7", "a:b:c", "naïve \"key\"\\\n"];
    for key in keys.into_iter().chain([global_id("s", "Thing", 1).as_str()]) {
        let id = global_id("s", "Thing", key);
        gateway.ask_with(THING, json!({ "id": id })).await.assert_data(json!({ "node": { "id": id, "asked": key } }));
    }
}

#[tokio::test]
async fn a_binary_key_survives_every_accepted_spelling() {
    let service = things(Value::clone).await;
    let gateway = Gateway::start(&service.table("s", "ids = 'relay'")).await;
    let key: &[u8] = b"\xff\xff\xfe\xfb\xef\xbe\x00:";
    let (id, own) = (base64([b"s:Thing:", key].concat()), base64([b"Thing:", key].concat()));
    let url_safe = id.replace('+', "-").replace('/', "_");
    assert!(id.ends_with('=') && url_safe != id);
    for form in [&id, &url_safe, url_safe.trim_end_matches('='), &format!("{}\r\n{}\n", &id[..8], &id[8..])] {
        gateway.ask_with(THING, json!({ "id": form })).await.assert_data(json!({ "node": { "id": id, "asked": own } }));
    }
}

#[tokio::test]
async fn an_old_id_may_be_answered_with_a_newer_one() {
    let service = things(|_| json!("new")).await;
    let gateway = Gateway::start(&service.table("s", "")).await;
    let answer = gateway.ask_with(THING, json!({ "id": global_id("s", "Thing", "old") })).await;
    answer.assert_data(json!({ "node": { "id": global_id("s", "Thing", "new"), "asked": "old" } }));
}

#[tokio::test]
async fn each_key_format_admits_one_spelling() {
    let service = things(Value::clone).await;
    for (format, key) in [("uuid", "0f8fad5b-d9cb-469f-a165-70867728950e"), ("objectid", "507f1f77bcf86cd799439011")] {
        let gateway = Gateway::start(&service.table("s", &format!("types.Thing.key_format = '{format}'"))).await;
        let ask = |key: String| gateway.ask_with(THING, json!({ "id": global_id("s", "Thing", key) }));
        assert_eq!(ask(key.to_uppercase()).await.codes(), ["INVALID_ID"]);
        assert_eq!(ask(key.into()).await.data()["node"]["asked"], key);
        service.only_request();
    }
}

#[tokio::test]
async fn a_type_may_have_its_own_dialect() {
    let service = things(Value::clone).await;
    let gateway = Gateway::start(&service.table("s", "types.Thing.ids = 'relay'")).await;
    let answer = gateway.ask_with(THING, json!({ "id": global_id("s", "Thing", 1) })).await;
    assert_eq!(answer.data()["node"]["asked"], relay_id("Thing", 1));
}

#[tokio::test]
async fn ids_that_contradict_the_setting_are_warned_of_once() {
    let service = things(|_| json!("plain")).await;
    let gateway = Gateway::start(&service.table("s", "ids = 'relay'")).await;
    for key in 1..4 {
        gateway.ask_with(THING, json!({ "id": global_id("s", "Thing", key) })).await;
    }
    // A later line shows that all earlier ones have been read.
    gateway.signal("TERM");
    gateway.logged("shutting down").await;
    assert_eq!(gateway.log().matches("`ids` setting").count(), 1, "{}", gateway.log());
}
