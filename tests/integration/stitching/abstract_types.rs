//! Interfaces and unions whose members are spread over services.

use crate::support::{Gateway, Mock, Shop, global_id, json};

#[tokio::test]
async fn each_service_is_sent_only_the_fragments_that_it_knows() {
    let pets = |field: &str, pet: &str| {
        let sdl = format!(
            "interface Named {{ name: String }} interface Pet implements Named {{ name: String }} union Any = {pet}
             type {pet} implements Pet & Named {{ name: String, {field}: Int }} type Query {{ {field}: [Any] }}"
        );
        Mock::new(&sdl).data(json!({ field: [{ "__typename": pet, "name": "Rex", field: 1 }] })).start()
    };
    let (cats, dogs) = (pets("cats", "Cat").await, pets("dogs", "Dog").await);
    let gateway = Gateway::start(&(cats.table("cats", "") + &dogs.table("dogs", ""))).await;
    let query = "{ cats { ...All } dogs { ...All } }
                 fragment All on Any { ... on Pet { ... on Named { name } } ... on Cat { cats } ... on Dog { dogs } }";
    let expected = json!({ "cats": [{ "name": "Rex", "cats": 1 }], "dogs": [{ "name": "Rex", "dogs": 1 }] });
    gateway.ask(query).await.assert_data(expected);
    assert!(!cats.only_request().query.contains("Dog") && !dogs.only_request().query.contains("Cat"));
}

#[tokio::test]
async fn members_of_a_union_join_and_match_interfaces_that_its_service_lacks() {
    let sdl = "type Query { feed: [Entry!]! } union Entry = User | Product | Note
               type User { id: ID! } type Product { id: ID! } type Note { text: String }";
    let entry = |name| json!({ "__typename": name, "id": "1", "text": "Hi" });
    let feed = Mock::new(sdl).data(json!({ "feed": [entry("User"), entry("Note"), entry("Product")] })).start().await;
    let shop = Shop::start().await;
    let gateway = shop.gateway(&feed.table("feed", "")).await;
    let query =
        "{ feed { ... on Node { id } ... on User { x: name } ... on Product { x: name } ... on Note { text } } }";
    gateway.ask(query).await.assert_data(json!({ "feed": [
        { "id": Shop::user(1), "x": "Ada" }, { "text": "Hi" }, { "id": Shop::product(1), "x": "Lamp" },
    ] }));
    assert_eq!(shop.request_counts(), [1, 1, 0]);
}

#[tokio::test]
async fn an_interface_with_250_implementations_nested_three_deep_is_an_ordinary_query() {
    let types: String =
        (0..250).map(|n| format!("type T{n} implements Node & Part {{ id: ID! next: Part, own{n}: Int }}\n")).collect();
    let sdl = format!(
        "interface Node {{ id: ID! }} interface Part {{ next: Part }} type Query {{ node(id: ID!): Node, top: Part }} {types}"
    );
    let part = |n: u8, next| json!({ "__typename": format!("T{n}"), "id": "1", "next": next });
    let parts =
        Mock::new(&sdl).data(json!({ "top": part(249, part(0, part(100, part(7, json!(null))))) })).start().await;
    let notes = Mock::new("type Query { find(id: ID!): T7 } type T7 { id: ID! note: String }");
    let notes = notes.data(json!({ "find": { "id": "1", "note": "seventh" } })).start().await;
    let config = parts.table("parts", "owns = ['T7']") + &notes.table("notes", "types.T7.lookup = 'Query.find(id:)'");
    let gateway = Gateway::start(&config).await;

    let query = "{ top { ...F next { ...F next { ...F next { ...F } } } } }
                 fragment F on Part { ... on Node { id } ... on T7 { note } }";
    let id = |name| global_id("parts", name, 1);
    let last = json!({ "id": id("T100"), "next": { "id": id("T7"), "note": "seventh" } });
    gateway
        .ask(query)
        .await
        .assert_data(json!({ "top": { "id": id("T249"), "next": { "id": id("T0"), "next": last } } }));
    let sent = parts.only_request().query;
    assert!(sent.len() < 2000, "{} bytes: {sent}", sent.len());
}
