//! A graph in which everything can be multiplied, and services that answer whatever they are asked.

use apollo_compiler::ast::{Definition, Document, Field, Selection};
use bytes::Bytes;
use serde_json::{Map, Value, json};

use crate::internals::Stitched;

/// The object types of the interface `Item`.
pub(super) const TYPES: usize = 12;
/// A longer answer would only slow the test down.
const MOST_ANSWER_BYTES: usize = 200_000;

const CONFIG: &str = r#"
    services.items = { url = "http://127.0.0.1:1", owns = ["User"], types.User.lookup = "Query.users(ids:)" }
    services.scores = { url = "http://127.0.0.1:1" }
    services.badges = { url = "http://127.0.0.1:1", kind = "federation" }
    links."User.friends" = { to = "User", from = "friendIds" }
    links."User.score" = { to = "Query.score", args = { id = "id" } }
"#;

pub(super) fn stitched(limits: &str) -> Stitched {
    let fields = "name: String note: String broken: String next: Item owner: User root: Query tags: [String]
                  echo(text: String, json: JSON, ids: [ID!], filter: Filter, grid: [[Int!]!] = [[1]]): String";
    let types: String = (0..TYPES).map(|index| format!("type T{index} implements Item {{ {fields} }}")).collect();
    let items = format!(
        "directive @mark(text: String) repeatable on
           FIELD | INLINE_FRAGMENT | FRAGMENT_SPREAD | FRAGMENT_DEFINITION | QUERY | MUTATION
         scalar JSON input Filter {{ any: [Filter!] text: String }} interface Item {{ {fields} }} {types}
         type User {{ id: ID! name: String item: Item friendIds: [ID!] }}
         type Query {{ item: Item users(ids: [ID!]!): [User] }} type Mutation {{ touch(id: ID): Item }}"
    );
    let badges = r#"extend type User @key(fields: "id") {
        id: ID! @external name: String @external badge: String @requires(fields: "name")
    }"#;
    Stitched::new(&format!("{CONFIG}\n[limits]\n{limits}"), &[badges, &items, "type Query { score(id: ID!): Int }"])
        .unwrap()
}

/// Every `Item` is a `T0`, every user has the same ten friends, and `broken` never fits its type.
pub(super) fn answer(request: &[u8]) -> Bytes {
    let request: Value = serde_json::from_slice(request).unwrap();
    let document = Document::parse(request["query"].as_str().unwrap(), "request").unwrap();
    let root = &document.definitions.iter().find_map(Definition::as_operation_definition).unwrap().selection_set;
    let mut service = Service { document: &document, variables: &request["variables"], bytes: 0 };
    let data = service.object(root, &Value::Null);
    let answer = if service.bytes > MOST_ANSWER_BYTES {
        json!({ "errors": [{ "message": "Too much" }] })
    } else {
        json!({ "data": data })
    };
    answer.to_string().into()
}

struct Service<'a> {
    document: &'a Document,
    variables: &'a Value,
    bytes: usize,
}

impl Service<'_> {
    fn object(&mut self, selections: &[Selection], id: &Value) -> Value {
        let mut object = Map::new();
        self.fill(&mut object, selections, id);
        object.into()
    }

    fn fill(&mut self, object: &mut Map<String, Value>, selections: &[Selection], id: &Value) {
        for selection in selections {
            if self.bytes > MOST_ANSWER_BYTES {
                return;
            }
            let (on, inner) = match selection {
                Selection::Field(field) => {
                    self.bytes += field.response_name().len() + 16;
                    object.insert(field.response_name().to_string(), self.field(field, id));
                    continue;
                }
                Selection::InlineFragment(fragment) => (fragment.type_condition.as_ref(), &fragment.selection_set),
                Selection::FragmentSpread(spread) => {
                    let mut fragments = self.document.definitions.iter().filter_map(Definition::as_fragment_definition);
                    let fragment = fragments.find(|fragment| fragment.name == spread.fragment_name).unwrap();
                    (Some(&fragment.type_condition), &fragment.selection_set)
                }
            };
            if on.is_none_or(|on| on == "T0" || !on.starts_with('T')) {
                self.fill(object, inner, id);
            }
        }
    }

    fn field(&mut self, field: &Field, id: &Value) -> Value {
        match field.name.as_str() {
            "__typename" => json!("T0"),
            "id" => id.clone(),
            "friendIds" => (0..10).map(|key| key.to_string()).collect(),
            "score" => json!(1),
            "tags" => json!(["a", "b"]),
            "broken" => json!({}),
            "users" | "_entities" => {
                let keys = self.variables[field.arguments[0].value.as_variable().unwrap().as_str()].as_array().unwrap();
                keys.iter().map(|key| self.object(&field.selection_set, key)).collect()
            }
            _ if field.selection_set.is_empty() => json!("text"),
            _ => self.object(&field.selection_set, &json!("0")),
        }
    }
}
