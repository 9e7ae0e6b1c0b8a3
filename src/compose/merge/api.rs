//! The schema that clients see.

use apollo_compiler::ast::{self, Definition as D, DirectiveList, DirectiveLocation, OperationType};
use apollo_compiler::schema::ExtendedType;
use apollo_compiler::validation::Valid;
use apollo_compiler::{Name, Node, Schema, name};

use super::model::{Merged, MergedMember, MergedType};
use crate::compose::read::ROOT_NAMES;
use crate::compose::report::Report;
use crate::config::Diagnostic;
use crate::graph::Kind;

const DELIVERY_DIRECTIVES: &str = r#"
"Sends the fragment's data after the rest of the response."
directive @defer(if: Boolean! = true, label: String) on FRAGMENT_SPREAD | INLINE_FRAGMENT

"Sends the items of a list one by one, after the first `initialCount`."
directive @stream(if: Boolean! = true, label: String, initialCount: Int = 0, useCustomizedBatch: Boolean = false) on FIELD
"#;

const LIVE: &str = r#"
"Over a WebSocket or server-sent events, sends the query's result again whenever it changes."
directive @live on QUERY
"#;

const ONE_OF: &str = r#""Exactly one field of the input must be given." directive @oneOf on INPUT_OBJECT"#;

/// Rules that graphql-js does not need a schema to keep.
const TOLERATED: &[&str] = &[
    "DeeplyNestedType",
    "FloatCoercionError",
    "IntCoercionError",
    "RecursiveDirectiveDefinition",
    "RecursiveInputObjectDefinition",
    "RequiredField",
    "ReservedName",
    "UndefinedEnumValue",
    "UndefinedInputValue",
    "UnsupportedValueType",
];

pub(crate) fn api_schema(merged: &Merged<'_>, report: &mut Report) -> Valid<Schema> {
    let is_shown =
        |ty: &&MergedType<'_>| ty.is_visible && !(ty.is_root && ty.name != "Query" && visible(ty).next().is_none());
    let (mut roots, others): (Vec<_>, Vec<_>) = merged.types.values().filter(is_shown).partition(|ty| ty.is_root);
    roots.sort_by_key(|ty| ROOT_NAMES.iter().position(|name| *name == ty.name));
    let operations =
        [OperationType::Query, OperationType::Mutation, OperationType::Subscription].into_iter().zip(ROOT_NAMES);
    let root_operations =
        operations.filter(|(_, name)| roots.iter().any(|root| root.name == *name)).map(Node::new).collect();

    let mut document = ast::Document::new();
    let definition = ast::SchemaDefinition {
        description: merged.description.clone(),
        directives: DirectiveList::new(),
        root_operations,
    };
    document.definitions.push(D::SchemaDefinition(definition.into()));
    document.definitions.extend(merged.directives.iter().map(|directive| {
        let MergedMember { name, description, .. } = directive.signature.clone();
        let (arguments, mut locations) = (inputs(&directive.signature.arguments), directive.locations.clone());
        if name == "live" && !locations.contains(&DirectiveLocation::Query) {
            locations.push(DirectiveLocation::Query);
        }
        D::DirectiveDefinition(
            ast::DirectiveDefinition { description, name, arguments, repeatable: directive.is_repeatable, locations }
                .into(),
        )
    }));
    document.definitions.extend(roots.into_iter().chain(others).filter_map(|ty| type_definition(ty, merged, report)));

    let mut builder = Schema::builder().parse(DELIVERY_DIRECTIVES, "gateway");
    if merged.directives.iter().all(|directive| directive.signature.name != "live") {
        builder = builder.parse(LIVE, "gateway");
    }
    if document.definitions.iter().any(|definition| definition.directives().has("oneOf")) {
        builder = builder.parse(ONE_OF, "gateway");
    }
    let mut schema = match builder.add_ast(&document).build().and_then(Schema::validate) {
        Ok(schema) => schema.into_inner(),
        Err(invalid) => {
            for found in invalid.errors.iter() {
                let message = format!("in the stitched schema, {}", found.error);
                let is_tolerated = found.error.unstable_error_name().is_some_and(|name| TOLERATED.contains(&name));
                report.add(if is_tolerated { Diagnostic::warning(message) } else { Diagnostic::error(message) });
            }
            invalid.partial
        }
    };
    // apollo-compiler's introspection types predate `@oneOf`.
    if let Some(ExtendedType::Object(ty)) = schema.types.get_mut("__Type") {
        let field = field(&MergedMember::of_gateway(name!("isOneOf"), ast::Type::Named(name!("Boolean")), ""));
        ty.make_mut().fields.insert(field.name.clone(), field.into());
    }
    Valid::assume_valid(schema)
}

fn visible<'a, 'm>(ty: &'a MergedType<'m>) -> impl Iterator<Item = &'a MergedMember<'m>> {
    ty.members.values().filter(|member| member.is_visible)
}

fn directives(member: &MergedMember<'_>) -> DirectiveList {
    member.deprecation.iter().cloned().collect()
}

fn inputs<'a>(members: impl IntoIterator<Item = &'a MergedMember<'a>>) -> Vec<Node<ast::InputValueDefinition>> {
    let input = |member: &MergedMember<'_>| ast::InputValueDefinition {
        description: member.description.clone(),
        name: member.name.clone(),
        ty: Node::new(member.ty.clone()),
        default_value: member.default.clone(),
        directives: directives(member),
    };
    members.into_iter().filter(|member| member.is_visible).map(|member| Node::new(input(member))).collect()
}

fn field(member: &MergedMember<'_>) -> Node<ast::FieldDefinition> {
    let (description, name, ty) = (member.description.clone(), member.name.clone(), member.ty.clone());
    Node::new(ast::FieldDefinition {
        description,
        name,
        arguments: inputs(&member.arguments),
        ty,
        directives: directives(member),
    })
}

/// Whether a value names an enum value or input field that clients do not see.
fn shows_hidden(value: &ast::Value, ty: &ast::Type, merged: &Merged<'_>) -> bool {
    let Some(definition) =
        merged.types.get(ty.inner_named_type()).filter(|ty| matches!(ty.kind, Kind::Enum | Kind::Input))
    else {
        return false;
    };
    let member = |name: &Name| definition.members.get(name).filter(|member| member.is_visible);
    match value {
        ast::Value::Enum(name) => member(name).is_none(),
        ast::Value::List(items) => items.iter().any(|item| shows_hidden(item, ty, merged)),
        ast::Value::Object(entries) => {
            entries.iter().any(|(name, value)| member(name).is_none_or(|field| shows_hidden(value, &field.ty, merged)))
        }
        _ => false,
    }
}

fn type_definition(ty: &MergedType<'_>, merged: &Merged<'_>, report: &mut Report) -> Option<D> {
    let is_visible = |name: &Name| merged.types.get(name).is_some_and(|ty| ty.is_visible);
    for member in visible(ty) {
        for used in member
            .arguments
            .iter()
            .filter(|it| it.is_visible)
            .chain([member])
            .map(|it| it.ty.inner_named_type())
            .filter(|used| !is_visible(used))
        {
            let place = member.parts.first().and_then(|part| part.model.place_of(&part.member.own));
            report.add(
                Diagnostic::error(format!(
                    "`{}.{}` uses `{used}`, which is `@inaccessible` or hidden, so it must be too",
                    ty.name, member.name
                ))
                .at(place),
            );
        }
    }
    for input in visible(ty).flat_map(|member| member.arguments.iter().chain([member])).filter(|input| input.is_visible)
    {
        if let Some(default) = input.default.as_ref().filter(|default| shows_hidden(default, &input.ty, merged)) {
            let place = input.parts.first().and_then(|part| part.model.place_of(&part.member.own));
            let message = format!(
                "in `{}`, the default `{default}` of `{}` uses something that is `@inaccessible`, hidden, or not in every service",
                ty.name, input.name
            );
            report.add(Diagnostic::error(message).at(place));
        }
    }
    let name = ty.name.clone();
    let description = ty.parts.iter().find_map(|(_, part)| part.description.clone());
    let kept = |name| ty.parts.iter().find_map(|(_, part)| part.directives.get(name).cloned());
    let directives = kept(if ty.kind == Kind::Input { "oneOf" } else { "specifiedBy" }).into_iter().collect();
    let related: Vec<Name> = ty.related.iter().filter(|name| is_visible(name)).cloned().collect();
    let fields = || visible(ty).map(field).collect();
    Some(match ty.kind {
        Kind::Scalar => D::ScalarTypeDefinition(ast::ScalarTypeDefinition { description, name, directives }.into()),
        Kind::Object => D::ObjectTypeDefinition(
            ast::ObjectTypeDefinition {
                description,
                name,
                implements_interfaces: related,
                directives,
                fields: fields(),
            }
            .into(),
        ),
        Kind::Interface => D::InterfaceTypeDefinition(
            ast::InterfaceTypeDefinition {
                description,
                name,
                implements_interfaces: related,
                directives,
                fields: fields(),
            }
            .into(),
        ),
        Kind::Union => {
            D::UnionTypeDefinition(ast::UnionTypeDefinition { description, name, directives, members: related }.into())
        }
        Kind::Input => D::InputObjectTypeDefinition(
            ast::InputObjectTypeDefinition { description, name, directives, fields: inputs(visible(ty)) }.into(),
        ),
        Kind::Enum => {
            let value = |it: &MergedMember<'_>| ast::EnumValueDefinition {
                description: it.description.clone(),
                value: it.name.clone(),
                directives: self::directives(it),
            };
            D::EnumTypeDefinition(
                ast::EnumTypeDefinition {
                    description,
                    name,
                    directives,
                    values: visible(ty).map(|it| Node::new(value(it))).collect(),
                }
                .into(),
            )
        }
        Kind::Int | Kind::Float | Kind::String | Kind::Boolean | Kind::Id => return None,
    })
}
