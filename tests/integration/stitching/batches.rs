//! Batching must not change the answer.

use crate::support::{Call, Gateway, Mock, Reply, Service, Value, failure, global_id, json};

const QUERY: &str = "{ refs { item { name } } }";

/// Each way to fetch an `Item`: its root field, and the lookup that names it.
const WAYS: [(&str, &str); 8] = [
    ("find(ids: [ID!]!): [Item]!", "Query.find(ids:)"),
    ("find(ids: [ID!]!): [Item!]", "Query.find(ids:)"),
    ("find(ids: [ID!]!): [Item!]!", "Query.find(ids:)"),
    ("find(id: ID!): Item", "Query.find(id:)"),
    ("find(id: ID!): Item!", "Query.find(id:)"),
    ("nodes(ids: [ID!]!): [Node]!", ""),
    ("nodes(ids: [ID!]!): [Node!]!", ""),
    ("node(id: ID!): Node!", ""),
];

fn item(id: &Value) -> Value {
    let key = id.as_str().unwrap();
    let name = if key.starts_with("bad") { failure(&format!("{key} is broken")) } else { json!(key.to_uppercase()) };
    json!({ "__typename": "Item", "id": id, "name": name })
}

fn items(call: &Call) -> Value {
    call.args["ids"].as_array().map_or_else(|| item(&call.args["id"]), |ids| ids.iter().map(item).collect())
}

/// A service that refers to the items with these keys, and the one that owns them.
async fn start(keys: &[&str], (field, lookup): (&str, &str), find: fn(&Call) -> Value) -> (Gateway, Service, Service) {
    let refs: Value = keys.iter().map(|key| json!({ "item": { "id": key } })).collect();
    let referrer = Mock::new("type Query { refs: [Ref!]! } type Ref { item: Item } type Item { id: ID! }");
    let referrer = referrer.data(json!({ "refs": refs })).start().await;
    let sdl = format!(
        "interface Node {{ id: ID! }} type Item implements Node {{ id: ID! name: String! }} type Query {{ {field} }}"
    );
    let owner = Mock::new(&sdl).resolve(&format!("Query.{}", field.split('(').next().unwrap()), find).start().await;
    let lookup = if lookup.is_empty() { String::new() } else { format!("types.Item.lookup = '{lookup}'") };
    let config = referrer.table("refs", "") + &owner.table("items", &format!("owns = ['Item']\n{lookup}"));
    (Gateway::start(&config).await, owner, referrer)
}

fn refs(names: &[Option<&str>]) -> Value {
    json!({ "refs": names.iter().map(|name| json!({ "item": name.map(|name| json!({ "name": name })) })).collect::<Value>() })
}

#[tokio::test]
async fn a_non_null_failure_takes_no_other_key_with_it() {
    for way in WAYS {
        let (gateway, _owner, _referrer) = start(&["a", "bad1", "b", "bad2", "bad1", "c"], way, items).await;
        let answer = gateway.ask(QUERY).await;
        let paths = [1, 3, 4].map(|index| json!(["refs", index, "item", "name"]));
        answer.assert_partial(refs(&[Some("A"), None, Some("B"), None, None, Some("C")]), &paths);
        let messages: Vec<_> = answer.errors().iter().map(|error| &error["message"]).collect();
        assert_eq!(messages, ["bad1 is broken", "bad2 is broken", "bad1 is broken"], "{way:?}");
    }
}

#[tokio::test]
async fn a_healthy_batch_is_one_request() {
    for way in WAYS {
        let (gateway, owner, _referrer) = start(&["a", "b", "a"], way, items).await;
        gateway.ask(QUERY).await.assert_data(refs(&[Some("A"), Some("B"), Some("A")]));
        let keys = owner.only_request().values();
        assert!(keys == json!(["a", "b"]) || keys == json!([["a", "b"]]), "{keys}");
    }
}

#[tokio::test]
async fn rows_may_be_reordered_or_left_out() {
    let find = |_: &Call| json!([item(&json!("c")), item(&json!("a"))]);
    let (gateway, owner, _referrer) = start(&["a", "gone", "c"], WAYS[0], find).await;
    gateway.ask(QUERY).await.assert_partial(refs(&[Some("A"), None, Some("C")]), &[json!(["refs", 1, "item", "name"])]);
    owner.only_request();
}

#[tokio::test]
async fn only_unmatched_keys_are_fetched_again() {
    let reversed = |call: &Call| items(call).as_array().unwrap().iter().rev().cloned().collect();
    let (gateway, owner, _referrer) = start(&["bad", "a", "b"], WAYS[0], reversed).await;
    gateway.ask(QUERY).await.assert_partial(refs(&[None, Some("A"), Some("B")]), &[json!(["refs", 0, "item", "name"])]);
    let asked: Vec<_> = owner.requests().iter().map(|request| request.values()).collect();
    assert_eq!(asked, [json!([["bad", "a", "b"]]), json!([["bad"]])]);
}

#[tokio::test]
async fn a_key_is_found_after_a_long_run_of_missing_ones() {
    let find =
        |call: &Call| if call.args["id"] == "a" { items(call) } else { failure(&format!("no {}", call.args["id"])) };
    let (gateway, _owner, _referrer) = start(&[], WAYS[4], find).await;
    let keys = (0..20).map(|key| key.to_string()).chain(["a".into()]);
    let ids: Vec<_> = keys.map(|key| global_id("items", "Item", key)).collect();
    let answer = gateway.ask_with("query($ids: [ID!]!) { nodes(ids: $ids) { id } }", json!({ "ids": ids })).await;
    assert_eq!(answer.body["data"]["nodes"][20], json!({ "id": ids[20] }));
    assert_eq!(answer.errors()[19]["message"], r#"no "19""#);
}

#[tokio::test]
async fn a_list_of_the_wrong_length_is_not_guessed_at() {
    let (gateway, _owner, _referrer) = start(&["a", "b"], WAYS[5], |_| json!([item(&json!("b"))])).await;
    let answer = gateway.ask(QUERY).await;
    assert_eq!(answer.body["data"], refs(&[None, None]));
    assert_eq!(answer.codes(), ["INVALID_SERVICE_RESPONSE"; 2]);
}

#[tokio::test]
async fn a_failed_node_takes_no_root_field_with_it() {
    let (gateway, _owner, _referrer) = start(&[], WAYS[4], items).await;
    let query = r#"query($id: ID!) { node(id: $id) { ... on Item { name } } find(id: "a") { name } }"#;
    let answer = gateway.ask_with(query, json!({ "id": global_id("items", "Item", "bad") })).await;
    answer.assert_partial(json!({ "node": null, "find": { "name": "A" } }), &[json!(["node", "name"])]);
}

/// async-graphql does this, where the spec has a null.
#[tokio::test]
async fn a_failed_key_may_be_left_out_of_the_data() {
    fn drop_nulls(value: &mut Value) {
        if let Some(object) = value.as_object_mut() {
            object.retain(|_, value| !value.is_null());
            object.values_mut().for_each(drop_nulls);
        }
    }
    let (gateway, owner, _referrer) = start(&["a", "bad"], WAYS[3], items).await;
    owner.intercept(|_, execute| {
        let mut reply = execute();
        drop_nulls(&mut reply.body["data"]);
        reply
    });
    let answer = gateway.ask(QUERY).await;
    answer.assert_partial(refs(&[Some("A"), None]), &[json!(["refs", 1, "item", "name"])]);
    assert_eq!(answer.errors()[0]["message"], "bad is broken");
    let answer = gateway.ask(r#"{ a: find(id: "a") { name } b: find(id: "bad") { name } }"#).await;
    answer.assert_partial(json!({ "a": { "name": "A" }, "b": null }), &[json!(["b", "name"])]);

    let (gateway, _owner, referrer) = start(&["a", "bad"], WAYS[3], items).await;
    referrer.intercept(|_, execute| {
        let mut reply = execute();
        reply.body["data"]["refs"][1] = json!({});
        reply.body["errors"] = json!([{ "message": "withheld", "path": ["refs", 1, "item"] }]);
        reply
    });
    let answer = gateway.ask(QUERY).await;
    answer.assert_partial(refs(&[Some("A"), None]), &[json!(["refs", 1, "item"])]);
    assert_eq!(answer.errors()[0]["message"], "withheld");
}

#[tokio::test]
async fn a_key_that_its_type_refuses_takes_no_other_key_with_it() {
    for way in [WAYS[0], WAYS[3]] {
        let (gateway, owner, _referrer) = start(&["a", "odd", "b", "c"], way, items).await;
        owner.intercept(|request, execute| match request.values().to_string().contains("odd") {
            true => Reply::json(400, json!({ "errors": [{ "message": "Variable \"$k0\" got an invalid value" }] })),
            false => execute(),
        });
        let expected = refs(&[Some("A"), None, Some("B"), Some("C")]);
        gateway.ask(QUERY).await.assert_partial(expected, &[json!(["refs", 1, "item", "name"])]);
    }
}

#[tokio::test]
async fn a_batch_that_is_too_large_for_its_service_is_halved_but_not_down_to_single_keys() {
    let rows: Vec<_> = (0..400).map(|key| json!({ "key": key })).collect();
    let lists =
        Mock::new("type Row { key: Int } type Query { rows: [Row] }").data(json!({ "rows": rows })).start().await;
    let prices = Mock::new("type Query { price(key: Int): Int }").data(json!({ "price": 1 })).start().await;
    let link = "[cache]\nenabled = false\n[links.'Row.price']\nto = 'Query.price'\nargs = { key = 'key' }";
    let gateway = Gateway::start(&(lists.table("lists", "") + &prices.table("prices", "") + link)).await;
    for (most_keys, requests, errors) in [(200, 3, 0), (0, 15, 400)] {
        prices.intercept(move |request, execute| {
            if request.variables.as_object().unwrap().len() > most_keys {
                Reply::raw(413, "too large")
            } else {
                execute()
            }
        });
        let answer = gateway.ask("{ rows { price } }").await;
        assert_eq!((prices.requests().len(), answer.errors().len()), (requests, errors));
    }
}
