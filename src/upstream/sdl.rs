//! Turns an introspection result into SDL, so that everything after it has one input to read and point into.

use apollo_compiler::ast::{self, Definition, DirectiveList};
use apollo_compiler::{Name, Node, name};
use serde_json::Value;

const BUILT_IN_TYPES: &[&str] = &["Int", "Float", "String", "Boolean", "ID"];
const BUILT_IN_DIRECTIVES: &[&str] = &["skip", "include", "deprecated", "specifiedBy", "oneOf"];

/// Takes the result with or without its `data` wrapper.
pub(crate) fn introspection_to_sdl(json: &Value) -> Result<String, String> {
    let candidates = [&json["data"]["__schema"], &json["__schema"], json];
    let Some(schema) = candidates.into_iter().find(|schema| schema["types"].is_array()) else {
        return Err(match json["errors"][0]["message"].as_str() {
            Some(message) => format!("it holds an error in place of a schema: {message}"),
            None => "it is not an introspection result: there is no `__schema` with `types`".into(),
        });
    };

    let mut root_operations = Vec::new();
    let roots = [
        (ast::OperationType::Query, "queryType"),
        (ast::OperationType::Mutation, "mutationType"),
        (ast::OperationType::Subscription, "subscriptionType"),
    ];
    for (operation, key) in roots.into_iter().filter(|(_, key)| schema[key].is_object()) {
        root_operations.push(Node::new((operation, name_of(&schema[key])?)));
    }
    if root_operations.is_empty() {
        return Err("it has no `queryType`".into());
    }
    let definition =
        ast::SchemaDefinition { description: description(schema), directives: DirectiveList::new(), root_operations };
    let mut definitions = vec![definition.to_string()];
    for directive in items(&schema["directives"]).filter(|directive| !is_one_of(directive, BUILT_IN_DIRECTIVES)) {
        definitions.extend(directive_definition(directive)?);
    }
    for ty in items(&schema["types"]).filter(|ty| !is_one_of(ty, BUILT_IN_TYPES)) {
        let name = name_of(ty)?;
        if !name.starts_with("__") {
            definitions.push(
                type_definition(ty, name.clone())
                    .map_err(|problem| format!("in type `{name}`, {problem}"))?
                    .to_string(),
            );
        }
    }
    Ok(definitions.join("\n\n"))
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

fn each<T>(list: &Value, read: impl Fn(&Value) -> Result<T, String>) -> Result<Vec<T>, String> {
    items(list).map(read).collect()
}

fn is_one_of(named: &Value, names: &[&str]) -> bool {
    named["name"].as_str().is_some_and(|name| names.contains(&name))
}

fn name_of(named: &Value) -> Result<Name, String> {
    named["name"]
        .as_str()
        .and_then(|name| Name::new(name).ok())
        .ok_or_else(|| format!("{} is not a GraphQL name", named["name"]))
}

fn description(described: &Value) -> Option<Node<str>> {
    described["description"].as_str().filter(|text| !text.is_empty()).map(Node::new_str)
}

fn directive(name: Name, argument: Name, text: Option<&str>) -> Node<ast::Directive> {
    let argument = text.map(|text| Node::new(ast::Argument { name: argument, value: Node::new(text.into()) }));
    Node::new(ast::Directive { name, arguments: argument.into_iter().collect() })
}

fn deprecation(member: &Value) -> DirectiveList {
    if member["isDeprecated"] != true {
        return DirectiveList::new();
    }
    // Introspection spells out the default reason, which SDL leaves out.
    let reason = member["deprecationReason"].as_str().filter(|reason| *reason != "No longer supported");
    DirectiveList(vec![directive(name!("deprecated"), name!("reason"), reason)])
}

fn type_reference(reference: &Value) -> Result<ast::Type, String> {
    match reference["kind"].as_str() {
        Some("NON_NULL") => Ok(type_reference(&reference["ofType"])?.non_null()),
        Some("LIST") => Ok(type_reference(&reference["ofType"])?.list()),
        _ if reference.is_null() => {
            Err("a type is wrapped more deeply than the introspection shows; give the schema as SDL".into())
        }
        _ => Ok(ast::Type::Named(name_of(reference)?)),
    }
}

/// Some servers print defaults that are not GraphQL. The service applies its own anyway, so those are dropped.
fn default_value(text: &str) -> Option<Node<ast::Value>> {
    let document = ast::Document::parse(format!("input I {{ f: T = {text} }}"), "default").ok()?;
    let [Definition::InputObjectTypeDefinition(input)] = &document.definitions[..] else { return None };
    input.fields.first()?.default_value.clone()
}

fn input_value(input: &Value) -> Result<Node<ast::InputValueDefinition>, String> {
    let mut ty = type_reference(&input["type"])?;
    let default_value = input["defaultValue"].as_str().and_then(default_value);
    if default_value.is_none() && input["defaultValue"].is_string() {
        ty = ty.nullable();
    }
    let (name, description, directives) = (name_of(input)?, description(input), deprecation(input));
    Ok(Node::new(ast::InputValueDefinition { description, name, ty: Node::new(ty), default_value, directives }))
}

fn field(field: &Value) -> Result<Node<ast::FieldDefinition>, String> {
    let (name, description, directives) = (name_of(field)?, description(field), deprecation(field));
    let (arguments, ty) = (each(&field["args"], input_value)?, type_reference(&field["type"])?);
    Ok(Node::new(ast::FieldDefinition { description, name, arguments, ty, directives }))
}

fn enum_value(value: &Value) -> Result<Node<ast::EnumValueDefinition>, String> {
    Ok(Node::new(ast::EnumValueDefinition {
        description: description(value),
        value: name_of(value)?,
        directives: deprecation(value),
    }))
}

fn type_definition(ty: &Value, name: Name) -> Result<Definition, String> {
    let (description, mut directives) = (description(ty), DirectiveList::new());
    if let Some(url) = ty["specifiedByURL"].as_str().or(ty["specifiedByUrl"].as_str()) {
        directives.push(directive(name!("specifiedBy"), name!("url"), Some(url)));
    }
    if ty["isOneOf"] == true {
        directives.push(ast::Directive::new(name!("oneOf")));
    }
    let (implements_interfaces, fields) = (each(&ty["interfaces"], name_of)?, each(&ty["fields"], field)?);
    Ok(match ty["kind"].as_str().unwrap_or_default() {
        "SCALAR" => {
            Definition::ScalarTypeDefinition(ast::ScalarTypeDefinition { description, name, directives }.into())
        }
        "OBJECT" => Definition::ObjectTypeDefinition(
            ast::ObjectTypeDefinition { description, name, implements_interfaces, directives, fields }.into(),
        ),
        "INTERFACE" => Definition::InterfaceTypeDefinition(
            ast::InterfaceTypeDefinition { description, name, implements_interfaces, directives, fields }.into(),
        ),
        "UNION" => {
            let members = each(&ty["possibleTypes"], name_of)?;
            Definition::UnionTypeDefinition(ast::UnionTypeDefinition { description, name, directives, members }.into())
        }
        "ENUM" => {
            let values = each(&ty["enumValues"], enum_value)?;
            Definition::EnumTypeDefinition(ast::EnumTypeDefinition { description, name, directives, values }.into())
        }
        "INPUT_OBJECT" => {
            let fields = each(&ty["inputFields"], input_value)?;
            Definition::InputObjectTypeDefinition(
                ast::InputObjectTypeDefinition { description, name, directives, fields }.into(),
            )
        }
        _ => return Err(format!("{} is not a kind of type", ty["kind"])),
    })
}

/// Gives nothing for a directive that only schemas can use, since introspection does not show where they do.
fn directive_definition(directive: &Value) -> Result<Option<String>, String> {
    use ast::DirectiveLocation::{
        Field, FragmentDefinition, FragmentSpread, InlineFragment, Mutation, Query, Subscription, VariableDefinition,
    };
    let executable =
        [Query, Mutation, Subscription, Field, FragmentDefinition, FragmentSpread, InlineFragment, VariableDefinition];
    let locations: Vec<_> = items(&directive["locations"])
        .filter_map(|given| executable.into_iter().find(|known| given == known.name()))
        .collect();
    if locations.is_empty() {
        return Ok(None);
    }
    let (name, arguments) = (name_of(directive)?, each(&directive["args"], input_value)?);
    let repeatable = directive["isRepeatable"] == true;
    Ok(Some(
        ast::DirectiveDefinition { description: description(directive), name, arguments, repeatable, locations }
            .to_string(),
    ))
}
