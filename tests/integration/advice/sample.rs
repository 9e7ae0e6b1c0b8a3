//! Services that have a value for every field, and a query for all that a client can reach. Any null is then a loss.

use apollo_compiler::Schema;
use apollo_compiler::schema::{ExtendedType, FieldDefinition, Type};

use crate::support::{Mock, Value, json};

pub(super) fn full_service(sdl: &str) -> Mock {
    let mut mock = Mock::new(sdl);
    let schema = mock.schema.clone();
    for object in schema.types.values().filter_map(ExtendedType::as_object).filter(|it| !it.name.starts_with("__")) {
        for field in object.fields.values() {
            let (schema, field, parent) = (schema.clone(), field.clone(), object.name.clone());
            mock = mock.resolve(&format!("{parent}.{}", field.name), move |call| {
                // An id is the name of its type, so that `node` knows what to give.
                if ["id", "nodeId"].contains(&field.name.as_str()) && field.ty.inner_named_type() == "ID" {
                    return json!(call.parent["key"].as_str().unwrap_or(&parent));
                }
                let key = ["id", "ids", "nodeId"].iter().find_map(|name| call.args.get(name));
                value(&schema, &field.ty, key.unwrap_or(&Value::Null))
            });
        }
    }
    mock
}

fn value(schema: &Schema, ty: &Type, key: &Value) -> Value {
    if ty.is_list() {
        let keys = key.as_array().map_or(std::slice::from_ref(key), Vec::as_slice);
        return keys.iter().map(|key| value(schema, ty.item_type(), key)).collect();
    }
    let name = ty.inner_named_type();
    match (&schema.types[name], name.as_str()) {
        (_, "Int") => json!(1),
        (_, "Float") => json!(1.5),
        (_, "Boolean") => json!(true),
        (ExtendedType::Scalar(_), _) => json!("1"),
        (ExtendedType::Enum(ty), _) => json!(ty.values.keys().next().unwrap().as_str()),
        _ => {
            let objects = objects_of(schema, name);
            json!({ "key": key, "__typename": objects.iter().find(|it| key == **it).unwrap_or(&objects[0]) })
        }
    }
}

fn objects_of<'a>(schema: &'a Schema, name: &str) -> Vec<&'a str> {
    let objects = schema.types.values().filter_map(ExtendedType::as_object).map(|it| it.name.as_str());
    objects.filter(|object| *object == name || schema.is_subtype(name, object)).collect()
}

pub(super) fn query_for_everything(sdl: &str) -> String {
    selection(&Schema::parse_and_validate(sdl, "stitched.graphql").unwrap(), "Query", 3)
}

fn selection(schema: &Schema, name: &str, depth: usize) -> String {
    let mut text = "{ __typename".to_owned();
    for object in objects_of(schema, name) {
        text += &format!(" ... on {object} {{ __typename");
        let is_callable = |field: &FieldDefinition| field.arguments.iter().all(|argument| !argument.is_required());
        for field in schema.get_object(object).unwrap().fields.values().filter(|field| is_callable(field)) {
            let (name, target) = (&field.name, field.ty.inner_named_type());
            if schema.types[target].is_leaf() {
                text += &format!(" {object}_{name}: {name}");
            } else if depth > 0 && target != "Query" {
                text += &format!(" {object}_{name}: {name} {}", selection(schema, target, depth - 1));
            }
        }
        text += " }";
    }
    text + " }"
}
