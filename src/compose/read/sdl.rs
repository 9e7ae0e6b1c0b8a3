//! Reads SDL into a model. It asks no more of a schema than a server needs to run it.

use apollo_compiler::ast::{self, DirectiveList};
use apollo_compiler::validation::WithErrors;
use apollo_compiler::{Name, Node, name};
use apollo_parser::{Lexer, TokenKind};

use super::model::{Definition, DirectiveModel, Member, Model};
use crate::compose::report::Report;
use crate::config::Diagnostic;
use crate::graph::Kind;

pub(crate) const ROOT_NAMES: [Name; 3] = [name!("Query"), name!("Mutation"), name!("Subscription")];

pub(crate) const BUILT_IN_SCALARS: [(Name, Kind); 5] = [
    (name!("Int"), Kind::Int),
    (name!("Float"), Kind::Float),
    (name!("String"), Kind::String),
    (name!("Boolean"), Kind::Boolean),
    (name!("ID"), Kind::Id),
];

/// One definition or extension of a type.
struct Written<'a> {
    name: &'a Name,
    kind: Kind,
    description: Option<&'a Node<str>>,
    related: &'a [Name],
    members: Vec<Member>,
}

/// Also takes `type Empty {}`, which is how some tools print a type without members.
pub(super) fn parse(sdl: &str, name: &str) -> Result<ast::Document, Box<WithErrors<ast::Document>>> {
    ast::Document::parse(sdl, name).or_else(|_| ast::Document::parse(without_empty_bodies(sdl), name)).map_err(Box::new)
}

/// Every offset stays as it is, so that diagnostics point into the text as it was written.
fn without_empty_bodies(sdl: &str) -> String {
    let (mut text, mut depth, mut opening) = (sdl.to_owned(), 0_usize, None);
    for token in Lexer::new(sdl).flatten() {
        match token.kind() {
            TokenKind::Whitespace | TokenKind::Comment | TokenKind::Comma => continue,
            TokenKind::LCurly | TokenKind::LParen => depth += 1,
            TokenKind::RCurly | TokenKind::RParen => depth = depth.saturating_sub(1),
            _ => {}
        }
        if let (Some(opening), TokenKind::RCurly) = (opening, token.kind()) {
            for brace in [opening, token.index()] {
                if matches!(text.get(brace..=brace), Some("{" | "}")) {
                    text.replace_range(brace..=brace, " ");
                }
            }
        }
        // Any deeper, `{}` is a value.
        opening = if token.kind() == TokenKind::LCurly && depth == 1 { Some(token.index()) } else { None };
    }
    text
}

pub(crate) fn read(model: &mut Model<'_>, report: &mut Report) {
    model.types.extend(BUILT_IN_SCALARS.map(|(name, kind)| (name.clone(), Definition::new(name, kind))));
    let document = match parse(&model.file.text, &model.file.name) {
        Ok(document) => document,
        Err(invalid) => {
            // Later syntax errors mostly follow from the first.
            for found in invalid.errors.iter().take(1) {
                let place = apollo_compiler::diagnostic::ToCliReport::location(found.error)
                    .map(|span| model.place(span.offset()..span.end_offset()));
                report.add(
                    Diagnostic::error(format!("the schema of `{}` is not valid SDL: {}", model.name, found.error))
                        .at(place),
                );
            }
            return;
        }
    };

    let mut defined = foldhash::HashSet::default();
    let mut names_its_roots = false;
    for definition in &document.definitions {
        let mut operations: &[_] = &[];
        match definition {
            ast::Definition::SchemaDefinition(schema) => {
                (model.description, operations, names_its_roots) =
                    (schema.description.clone(), &schema.root_operations, true);
                model.schema_directives.extend(schema.directives.iter().cloned());
            }
            ast::Definition::SchemaExtension(schema) => {
                operations = &schema.root_operations;
                model.schema_directives.extend(schema.directives.iter().cloned());
            }
            ast::Definition::DirectiveDefinition(directive) => model.directives.push(directive_model(directive)),
            _ => match written(definition) {
                Some(part)
                    if part.name.starts_with("__") || BUILT_IN_SCALARS.iter().any(|(name, _)| name == part.name) => {}
                Some(part) if !definition.is_extension_definition() && !defined.insert(part.name.clone()) => {
                    report.add(
                        Diagnostic::error(format!("`{}` defines the type `{}` twice", model.name, part.name))
                            .at(model.place_of(part.name)),
                    );
                }
                Some(part) => add(model, part, definition, report),
                None => {
                    let place = definition.location().map(|span| model.place(span.offset()..span.offset() + 1));
                    report.add(
                        Diagnostic::error(format!("the schema of `{}` holds an operation or a fragment", model.name))
                            .at(place),
                    );
                }
            },
        }
        operations.iter().for_each(|root| model.roots[root.0 as usize] = Some(root.1.clone()));
    }
    for (root, name) in model.roots.iter_mut().zip(ROOT_NAMES) {
        if root.is_none() && !names_its_roots && model.types.get(&name).is_some_and(|found| found.kind == Kind::Object)
        {
            *root = Some(name);
        }
    }
    separate_roots(model, report);
    if model.roots[0].is_none() && !model.is_subgraph() {
        report.add(model.config_error(&["schema"], format!("the schema of `{}` has no query type", model.name)));
    }
}

/// graphql-js lets one type be the root of several kinds of operation. Each gets a copy.
fn separate_roots(model: &mut Model<'_>, report: &mut Report) {
    for (index, operation) in ROOT_NAMES.iter().enumerate() {
        let shared = model.roots[index]
            .as_ref()
            .filter(|own| model.roots[..index].iter().flatten().any(|earlier| earlier == *own));
        let Some(root) = shared.and_then(|own| model.types.get(own)).cloned() else { continue };
        let message = format!(
            "`{}` breaks a newer rule of the spec: `{}` is the root of more than one kind of operation",
            model.name, root.own
        );
        report.add(Diagnostic::warning(message).at(model.place_of(&root.own)));
        let own = Name::new_unchecked(&format!("{}_as_{operation}", root.own));
        model.roots[index] = Some(own.clone());
        model.types.insert(own.clone(), Definition { own, related: Vec::new(), ..root });
    }
}

fn written(definition: &ast::Definition) -> Option<Written<'_>> {
    use ast::Definition as D;
    let fields = |fields: &[Node<ast::FieldDefinition>]| fields.iter().map(|definition| field(definition)).collect();
    let values =
        |values: &[Node<ast::EnumValueDefinition>]| values.iter().map(|definition| enum_value(definition)).collect();
    let (kind, description, related, members): (_, _, &[Name], _) = match definition {
        D::ScalarTypeDefinition(it) => (Kind::Scalar, it.description.as_ref(), &[], Vec::new()),
        D::ScalarTypeExtension(_) => (Kind::Scalar, None, &[], Vec::new()),
        D::ObjectTypeDefinition(it) => {
            (Kind::Object, it.description.as_ref(), &it.implements_interfaces, fields(&it.fields))
        }
        D::ObjectTypeExtension(it) => (Kind::Object, None, &it.implements_interfaces, fields(&it.fields)),
        D::InterfaceTypeDefinition(it) => {
            (Kind::Interface, it.description.as_ref(), &it.implements_interfaces, fields(&it.fields))
        }
        D::InterfaceTypeExtension(it) => (Kind::Interface, None, &it.implements_interfaces, fields(&it.fields)),
        D::UnionTypeDefinition(it) => (Kind::Union, it.description.as_ref(), &it.members, Vec::new()),
        D::UnionTypeExtension(it) => (Kind::Union, None, &it.members, Vec::new()),
        D::EnumTypeDefinition(it) => (Kind::Enum, it.description.as_ref(), &[], values(&it.values)),
        D::EnumTypeExtension(it) => (Kind::Enum, None, &[], values(&it.values)),
        D::InputObjectTypeDefinition(it) => (Kind::Input, it.description.as_ref(), &[], inputs(&it.fields)),
        D::InputObjectTypeExtension(it) => (Kind::Input, None, &[], inputs(&it.fields)),
        _ => return None,
    };
    Some(Written { name: definition.name()?, kind, description, related, members })
}

fn add(model: &mut Model<'_>, part: Written<'_>, definition: &ast::Definition, report: &mut Report) {
    let (service, file) = (model.name, model.file.clone());
    let place = |name: &Name| name.location().map(|span| file.place(span.offset()..span.end_offset()));
    let ty = model.types.entry(part.name.clone()).or_insert_with(|| Definition::new(part.name.clone(), part.kind));
    if ty.kind != part.kind {
        return report.add(
            Diagnostic::error(format!("`{service}` extends `{}` as another kind of type", part.name))
                .at(place(part.name)),
        );
    }
    ty.description = ty.description.take().or(part.description.cloned());
    ty.directives.extend(definition.directives().iter().cloned());
    if definition.is_extension_definition() {
        ty.extension_directives.extend(definition.directives().iter().cloned());
    }
    for related in part.related {
        if !ty.related.contains(related) {
            ty.related.push(related.clone());
        }
    }
    let mut names: foldhash::HashSet<Name> = ty.members.iter().map(|member| member.own.clone()).collect();
    for member in part.members {
        if names.insert(member.own.clone()) {
            ty.members.push(Member { enclosing_directives: definition.directives().clone(), ..member });
        } else {
            let message = format!("`{service}` defines `{}.{}` twice; the first is used", part.name, member.own);
            report.add(Diagnostic::warning(message).at(place(&member.own)));
        }
    }
}

fn member(name: &Name, ty: &ast::Type, description: &Option<Node<str>>, directives: &DirectiveList) -> Member {
    Member { description: description.clone(), directives: directives.clone(), ..Member::new(name.clone(), ty.clone()) }
}

fn field(field: &ast::FieldDefinition) -> Member {
    Member {
        arguments: inputs(&field.arguments),
        ..member(&field.name, &field.ty, &field.description, &field.directives)
    }
}

fn inputs(inputs: &[Node<ast::InputValueDefinition>]) -> Vec<Member> {
    let read = |it: &Node<ast::InputValueDefinition>| Member {
        default: it.default_value.clone(),
        ..member(&it.name, &it.ty, &it.description, &it.directives)
    };
    inputs.iter().map(read).collect()
}

/// What stands for the type of a member that has none.
const UNTYPED: ast::Type = ast::Type::Named(name!("Boolean"));

fn enum_value(value: &ast::EnumValueDefinition) -> Member {
    member(&value.value, &UNTYPED, &value.description, &value.directives)
}

fn directive_model(directive: &ast::DirectiveDefinition) -> DirectiveModel {
    use ast::DirectiveLocation::{
        Field, FragmentDefinition, FragmentSpread, InlineFragment, Mutation, Query, Subscription, VariableDefinition,
    };
    let is_executable = |at: &_| {
        matches!(
            at,
            Query
                | Mutation
                | Subscription
                | Field
                | FragmentDefinition
                | FragmentSpread
                | InlineFragment
                | VariableDefinition
        )
    };
    // The gateway does these itself.
    let is_the_gateways = ["skip", "include", "defer", "stream"].contains(&directive.name.as_str());
    DirectiveModel {
        signature: Member {
            arguments: inputs(&directive.arguments),
            ..member(&directive.name, &UNTYPED, &directive.description, &DirectiveList::new())
        },
        locations: directive.locations.iter().copied().filter(|at| is_executable(at) && !is_the_gateways).collect(),
        is_repeatable: directive.repeatable,
    }
}

/// Makes sure that each name refers to a type of the right kind, which later stages rely on.
pub(crate) fn check_references(model: &Model<'_>, report: &mut Report) {
    let mut require = |name: &Name, fits: fn(Kind) -> bool, expected: &str| {
        let problem = match model.types.get(name) {
            None => Diagnostic::error(format!("`{}` uses the type `{name}` without defining it", model.name))
                .suggesting(name, model.types.keys().map(Name::as_str)),
            Some(found) if !fits(found.kind) => {
                Diagnostic::error(format!("`{}` uses `{name}` where it needs {expected}", model.name))
            }
            Some(_) => return,
        };
        report.add(problem.at(model.place_of(name)));
    };
    let is_input = |kind: Kind| !kind.is_composite();
    model.roots.iter().flatten().for_each(|root| require(root, |kind| kind == Kind::Object, "an object type"));
    for definition in model.types.values() {
        for related in &definition.related {
            match definition.kind {
                Kind::Union => require(related, |kind| kind == Kind::Object, "an object type"),
                _ => require(related, |kind| kind == Kind::Interface, "an interface"),
            }
        }
        for member in &definition.members {
            match definition.kind {
                Kind::Input => require(member.target(), is_input, "an input type"),
                _ => require(member.target(), |kind| kind != Kind::Input, "an output type"),
            }
            member.arguments.iter().for_each(|argument| require(argument.target(), is_input, "an input type"));
        }
    }
    for argument in model.directives.iter().flat_map(|directive| &directive.signature.arguments) {
        require(argument.target(), is_input, "an input type");
    }
}
