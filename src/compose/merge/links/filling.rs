//! Puts a link's `args` and `values` together into the arguments of the field that it calls.

use std::collections::BTreeMap;

use apollo_compiler::ast::{self, Type};
use apollo_compiler::{Name, Node};
use serde_json::Value;

use super::linker::{LinkInput, Linker};
use crate::budget::Budget;
use crate::compose::merge::model::{Declaration, MergedMember, MergedType};
use crate::compose::read::{Definition, IdMark, Member};
use crate::config::{Advice, Diagnostic, LinkArgument};
use crate::graph::{InputCheck, Kind, LinkFilling, LinkPlace, Mismatch, Slot};

pub(super) type Entries<'c> = BTreeMap<&'c str, Given<'c>>;

/// What the config puts at one place.
pub(super) enum Given<'c> {
    /// A field of the parent, and the key of `args` that names it.
    Field {
        source: &'c str,
        key: &'c str,
    },
    Constant(&'c Value),
    List(Vec<Given<'c>>),
    Object(Entries<'c>),
}

pub(super) struct Filled<'a, 'm> {
    pub(super) inputs: Vec<LinkInput<'a, 'm>>,
    pub(super) filling: LinkFilling,
}

struct Filler<'f, 'a, 'm> {
    linker: &'f Linker<'a, 'm>,
    parent: &'a MergedType<'m>,
    serving: &'f Declaration<'m>,
    /// The stitched names on the way to the place being filled.
    place: Vec<Name>,
    inputs: Vec<LinkInput<'a, 'm>>,
    places: Vec<LinkPlace>,
    frame: Vec<String>,
    /// The JSON since the last field of the parent.
    json: String,
}

/// The link's `args` and `values` as one tree, by argument.
pub(super) fn given_arguments<'a>(linker: &Linker<'a, '_>) -> Result<Entries<'a>, Diagnostic> {
    let args = linker.link.args.iter().map(|(key, argument)| ("args", key, Given::of_argument(key, argument)));
    let values = linker.link.values.iter().map(|(key, value)| ("values", key, Given::of_value(value)));
    let mut arguments = Entries::new();
    for (table, key, given) in args.chain(values) {
        if !insert(&mut arguments, key, given) {
            return Err(linker.error(&[table, key], format!("fills `{key}`, or a part of it, twice")));
        }
    }
    Ok(arguments)
}

/// Gives false if the place, which may be dotted, is taken.
fn insert<'c>(entries: &mut Entries<'c>, place: &'c str, given: Given<'c>) -> bool {
    let (name, given) = match place.split_once('.') {
        Some((name, rest)) => (name, Given::Object(Entries::from([(rest, given)]))),
        None => (place, given),
    };
    match given {
        Given::Object(inner) => match entries.entry(name).or_insert_with(|| Given::Object(Entries::new())) {
            Given::Object(known) => inner.into_iter().all(|(place, given)| insert(known, place, given)),
            _ => false,
        },
        given => entries.insert(name, given).is_none(),
    }
}

impl<'c> Given<'c> {
    fn of_argument(key: &'c str, argument: &'c LinkArgument) -> Self {
        match argument {
            LinkArgument::Field(source) => Self::Field { source, key },
            LinkArgument::Nested(inner) => {
                Self::Object(inner.iter().map(|(name, it)| (name.as_str(), Self::of_argument(key, it))).collect())
            }
        }
    }

    fn of_value(value: &'c Value) -> Self {
        match value {
            Value::Array(items) => Self::List(items.iter().map(Self::of_value).collect()),
            Value::Object(entries) => {
                Self::Object(entries.iter().map(|(name, it)| (name.as_str(), Self::of_value(it))).collect())
            }
            _ => Self::Constant(value),
        }
    }

    /// Gives `None` if there is a field of the parent in it.
    fn to_json(&self) -> Option<Value> {
        match self {
            Self::Field { .. } => None,
            Self::Constant(value) => Some((*value).clone()),
            Self::List(items) => items.iter().map(Self::to_json).collect(),
            Self::Object(entries) => entries
                .iter()
                .map(|(name, it)| Some((name.to_string(), it.to_json()?)))
                .collect::<Option<_>>()
                .map(Value::Object),
        }
    }
}

pub(super) fn fill_arguments<'a, 'm>(
    linker: &Linker<'a, 'm>,
    parent: &'a MergedType<'m>,
    serving: &Declaration<'m>,
    given: &Entries<'_>,
) -> Result<Filled<'a, 'm>, Diagnostic> {
    let (place, inputs, places, frame, json) = Default::default();
    let (mut filler, mut parameters) =
        (Filler { linker, parent, serving, place, inputs, places, frame, json }, Vec::new());
    for (name, given) in given {
        if !parameters.is_empty() {
            filler.json.push('\n');
        }
        let argument = filler.member(&serving.member.arguments, name)?;
        filler.fill_member(argument, given)?;
        parameters.push(argument.name.clone());
    }
    let Filler { inputs, places, mut frame, json, .. } = filler;
    frame.push(json);
    Ok(Filled { inputs, filling: LinkFilling { parameters, places, frame: frame.into() } })
}

impl<'m> Filler<'_, '_, 'm> {
    /// The place being filled, with further steps, as the config spells it.
    fn dotted(&self, further: &[&str]) -> String {
        self.place.iter().map(Name::as_str).chain(further.iter().copied()).collect::<Vec<_>>().join(".")
    }

    /// An error at the key that fills the place, which may be in either table.
    fn error(&self, further: &[&str], problem: String) -> Diagnostic {
        let (link, place) = (self.linker.link, self.dotted(further));
        let is_on_the_way = |key: &&String| {
            format!("{place}.").starts_with(&format!("{key}.")) || key.starts_with(&format!("{place}."))
        };
        match (link.args.keys().find(is_on_the_way), link.values.keys().find(is_on_the_way)) {
            (Some(key), _) => self.linker.error(&["args", key], problem),
            (None, Some(key)) => self.linker.error(&["values", key], problem),
            (None, None) => self.linker.error(&[], problem),
        }
    }

    fn member(&self, members: &'m [Member], name: &str) -> Result<&'m Member, Diagnostic> {
        let shown = || members.iter().filter(|member| !member.is_hidden);
        shown().find(|member| member.name == name).ok_or_else(|| {
            let problem = format!("fills `{}`, which `{}` does not take", self.dotted(&[name]), self.linker.link.to);
            self.error(&[name], problem).suggesting(name, shown().map(|member| member.name.as_str()))
        })
    }

    fn fill_member(&mut self, member: &'m Member, given: &Given<'_>) -> Result<(), Diagnostic> {
        self.place.push(member.name.clone());
        self.fill(member, &member.own_type, given)?;
        self.place.pop();
        Ok(())
    }

    fn fill(&mut self, member: &'m Member, ty: &Type, given: &Given<'_>) -> Result<(), Diagnostic> {
        let target = &self.serving.model.types[member.target()];
        match given {
            Given::Field { source, key } => self.fill_from_parent(member, source, &["args", key]),
            Given::List(_) | Given::Object(_) if target.kind == Kind::Input && ty.is_list() => {
                let items = if let Given::List(items) = given { items } else { std::slice::from_ref(given) };
                self.json.push('[');
                for (index, item) in items.iter().enumerate() {
                    self.json.push_str(if index > 0 { "," } else { "" });
                    self.fill(member, ty.item_type(), item)?;
                }
                self.json.push(']');
                Ok(())
            }
            Given::Object(entries) if target.kind == Kind::Input => self.fill_object(target, entries),
            _ => self.fill_constant(target, ty, given),
        }
    }

    fn fill_object(&mut self, input: &'m Definition, entries: &Entries<'_>) -> Result<(), Diagnostic> {
        self.json.push('{');
        for (index, (name, given)) in entries.iter().enumerate() {
            let field = self.member(&input.members, name)?;
            self.json.extend([if index > 0 { ",\"" } else { "\"" }, &field.own, "\":"]);
            self.fill_member(field, given)?;
        }
        self.json.push('}');
        if let Some(missing) =
            input.members.iter().find(|it| it.is_required() && !entries.contains_key(it.name.as_str()))
        {
            return Err(self.error(
                &[],
                format!("fills `{}` without `{}`, which is required", self.dotted(&[]), self.dotted(&[&missing.name])),
            ));
        }
        if input.directives.has("oneOf") && entries.len() != 1 {
            return Err(
                self.error(&[], format!("fills several fields of `{}`, which takes exactly one", self.dotted(&[])))
            );
        }
        Ok(())
    }

    fn fill_constant(&mut self, target: &Definition, ty: &Type, given: &Given<'_>) -> Result<(), Diagnostic> {
        let place = self.dotted(&[]);
        let Some(json) = given.to_json() else {
            return Err(self.error(&[], format!("fills a field of `{place}`, which is a `{ty}` and no input object")));
        };
        let (budget, literal) = (Budget::unlimited(), literal_of(&json, target.kind == Kind::Enum));
        if let Ok(Some(Mismatch { path, problem, .. })) =
            InputCheck::new(self.serving.model, &budget).check(&literal, Slot::new(ty, false))
        {
            return Err(self.error(&[], format!("has a value for `{place}{path}` that {problem}")));
        }
        self.json.push_str(&json.to_string());
        Ok(())
    }

    fn fill_from_parent(&mut self, filled: &Member, source: &str, path: &[&str]) -> Result<(), Diagnostic> {
        let linker = self.linker;
        // `id.key` is the key inside a node's id.
        let id = source.strip_suffix(".key").and_then(|id| linker.input(self.parent, id, path).ok());
        let id = id.filter(|id| id.scalar.parts.iter().any(|part| referred_type(part).is_some()));
        let takes_bare_key = id.is_some();
        let input = id.map_or_else(|| linker.input(self.parent, source, path), Ok)?;
        let (ty, kind) = (input.ty(), |name: &Name| linker.merged.types.get(name).map(|ty| ty.kind));
        let (given, wanted) = (ty.inner_named_type(), filled.ty.inner_named_type());
        let converts = matches!(
            (kind(given), kind(wanted)),
            (Some(Kind::Id), Some(Kind::Int | Kind::String))
                | (Some(Kind::Int | Kind::String), Some(Kind::Id))
                | (Some(Kind::Int), Some(Kind::Float))
                | (Some(Kind::Scalar), _)
                | (_, Some(Kind::Scalar))
        );
        let is_too_deep =
            (ty.is_list() && !filled.ty.is_list()) || (ty.item_type().is_list() && !filled.ty.item_type().is_list());
        if (given != wanted && !converts) || kind(wanted) == Some(Kind::Input) || is_too_deep {
            return Err(
                linker.error(path, format!("fills `{}: {}` with `{source}: {ty}`", self.dotted(&[]), filled.ty))
            );
        }
        self.check_id(input.scalar, filled, source, path)?;
        self.frame.push(std::mem::take(&mut self.json));
        self.places.push(LinkPlace { path: self.place.clone(), takes_bare_key });
        self.inputs.push(input);
        Ok(())
    }

    /// An id must be of the type that its place takes, and reach it in a spelling that it knows.
    fn check_id(
        &self,
        value: &MergedMember<'_>,
        filled: &Member,
        source: &str,
        path: &[&str],
    ) -> Result<(), Diagnostic> {
        let (linker, receiver) = (self.linker, self.serving.model);
        let wanted = if let IdMark::Reference(node) = &filled.id { Some(node) } else { None };
        for part in &value.parts {
            let given = referred_type(part);
            if let Some((given, wanted)) = given.zip(wanted).filter(|(given, wanted)| given != wanted) {
                let problem = format!(
                    "fills `{}`, which takes an id of `{wanted}`, with `{source}`, an id of `{given}`",
                    self.dotted(&[])
                );
                let problem = linker.error(path, problem);
                if !is_own_id(part) {
                    return Err(problem);
                }
                let table = ["links", linker.coordinate];
                let mut advice = Advice::new("if the two share their keys, link to the type")
                    .set(&table, &["to"], wanted)
                    .set(&table, &["from"], source)
                    .line(&table, "args = {}".into());
                if !linker.link.values.is_empty() {
                    advice = advice.line(&table, "values = {}".into());
                }
                return Err(problem.with_help(advice));
            }
            if let Some(node) = given.or(wanted) {
                linker.check_dialects(node, part.model, receiver, path)?;
            } else if is_own_id(part) {
                linker.check_dialects(&part.ty.name, part.model, receiver, path)?;
            }
        }
        Ok(())
    }
}

/// TOML has no enum values, so a string stands for one. Only a custom scalar takes a table, whatever is in it.
fn literal_of(json: &Value, is_enum: bool) -> Node<ast::Value> {
    Node::new(match json {
        Value::Null => ast::Value::Null,
        Value::Bool(value) => ast::Value::Boolean(*value),
        Value::Number(number) if number.is_f64() => number.as_f64().unwrap_or_default().into(),
        Value::Number(number) => ast::Value::Int(ast::IntValue::new_parsed(&number.to_string())),
        Value::String(text) => match Name::new(text) {
            Ok(name) if is_enum => ast::Value::Enum(name),
            _ => ast::Value::String(text.clone()),
        },
        Value::Array(items) => ast::Value::List(items.iter().map(|item| literal_of(item, is_enum)).collect()),
        Value::Object(_) => ast::Value::Object(Vec::new()),
    })
}

fn referred_type<'m>(part: &Declaration<'m>) -> Option<&'m Name> {
    match &part.member.id {
        IdMark::Reference(node) => Some(node),
        IdMark::Own => Some(&part.ty.name),
        IdMark::NotAnId | IdMark::Untyped => None,
    }
}

/// Whether this is a node's global id, or the field that it is made from.
fn is_own_id(part: &Declaration<'_>) -> bool {
    part.ty.members.first().is_some_and(|id| id.id == IdMark::Own && id.own == part.member.own)
}
