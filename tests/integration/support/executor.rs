//! A GraphQL server's logic, from SDL and JSON. apollo-compiler executes it, because it propagates nulls by the spec.

use std::collections::HashMap;
use std::sync::Arc;

use apollo_compiler::resolvers::{Execution, FieldError, ObjectValue, ResolveInfo, ResolvedValue};
use apollo_compiler::response::JsonMap;
use apollo_compiler::schema::{ExtendedType, Type};
use apollo_compiler::validation::Valid;
use apollo_compiler::{ExecutableDocument, Schema};
use http::HeaderMap;
use serde_json::{Value, json};

use super::{Received, Service};

/// What a resolver is given.
pub(crate) struct Call<'a> {
    pub(crate) parent: &'a Value,
    /// After coercion, so with defaults. An absent argument is an absent key.
    pub(crate) args: Value,
    pub(crate) headers: &'a HeaderMap,
}

/// Put this where a field's value would be, and the field fails with `message`.
pub(crate) fn failure(message: &str) -> Value {
    json!({ "__failure": message })
}

type Resolver = Arc<dyn Fn(&Call) -> Value + Send + Sync>;

/// A field without a resolver reads its parent's JSON. An object at an abstract position needs a `__typename`.
#[derive(Clone)]
pub(crate) struct Mock {
    pub(crate) schema: Arc<Valid<Schema>>,
    root: Value,
    resolvers: HashMap<String, Resolver>,
}

impl Mock {
    pub(crate) fn new(sdl: &str) -> Self {
        let schema = Schema::parse_and_validate(sdl, "mock.graphql").unwrap_or_else(|bad| panic!("{}", bad.errors));
        Self { schema: Arc::new(schema), root: json!({}), resolvers: HashMap::new() }
    }

    /// Sets the parent of the root fields.
    pub(crate) fn data(self, root: Value) -> Self {
        Self { root, ..self }
    }

    /// Resolves a field such as `Query.user`.
    pub(crate) fn resolve(mut self, field: &str, resolver: impl Fn(&Call) -> Value + Send + Sync + 'static) -> Self {
        let (type_name, name) = field.split_once('.').expect("Type.field");
        assert!(self.schema.type_field(type_name, name).is_ok(), "the mock has no {field}");
        self.resolvers.insert(field.into(), Arc::new(resolver));
        self
    }

    pub(crate) async fn start(self) -> Service {
        Service::start(self)
    }

    /// The response, or why the request is invalid.
    pub(crate) fn execute(&self, request: &Received) -> Result<Value, String> {
        let document = ExecutableDocument::parse_and_validate(&self.schema, &request.query, "request.graphql")
            .map_err(|bad| bad.errors.iter().map(|error| error.error.to_string()).collect::<Vec<_>>().join("; "))?;
        let variables: Option<JsonMap> =
            serde_json::from_str(&request.variables.to_string()).map_err(|error| error.to_string())?;
        let name = request.body["operationName"].as_str();
        let operation = document.operations.get(name).map_err(|error| error.message().to_string())?;
        let type_name = operation.object_type().to_string();
        let root = Object { mock: self, headers: &request.headers, type_name, value: self.root.clone() };
        let mut response = Execution::new(&self.schema, &document)
            .operation(operation)
            .raw_variable_values(&variables.unwrap_or_default())
            .enable_schema_introspection(true)
            .execute_sync(&root)
            .map_err(|error| error.message().to_string())?;
        for error in &mut response.errors {
            error.message = error.message.trim_start_matches("resolver error: ").into();
        }
        Ok(serde_json::to_value(response).expect("JSON"))
    }
}

struct Object<'a> {
    mock: &'a Mock,
    headers: &'a HeaderMap,
    type_name: String,
    value: Value,
}

impl ObjectValue for Object<'_> {
    fn type_name(&self) -> &str {
        &self.type_name
    }

    fn resolve_field<'a>(&'a self, info: &'a ResolveInfo<'a>) -> Result<ResolvedValue<'a>, FieldError> {
        let value = match self.mock.resolvers.get(&format!("{}.{}", self.type_name, info.field_name())) {
            Some(resolver) => {
                let args = serde_json::to_value(info.arguments()).expect("JSON");
                resolver(&Call { parent: &self.value, args, headers: self.headers })
            }
            None => self.value[info.field_name()].clone(),
        };
        match value["__failure"].as_str() {
            Some(message) => Err(FieldError { message: message.into() }),
            None => Ok(self.complete(value, &info.field_definition().ty)),
        }
    }
}

impl Object<'_> {
    fn complete(&self, value: Value, ty: &Type) -> ResolvedValue<'_> {
        let named = ty.inner_named_type();
        match value {
            Value::Array(items) if ty.is_list() => {
                let items: Vec<_> = items.into_iter().map(|item| self.complete(item, ty.item_type())).collect();
                ResolvedValue::list(items)
            }
            Value::Object(_) if !matches!(self.mock.schema.types[named], ExtendedType::Scalar(_)) => {
                let type_name = value["__typename"].as_str().unwrap_or(named).into();
                ResolvedValue::object(Object { mock: self.mock, headers: self.headers, type_name, value })
            }
            leaf => ResolvedValue::Leaf(leaf.into()),
        }
    }
}
