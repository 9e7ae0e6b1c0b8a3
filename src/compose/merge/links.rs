//! `[links.*]`: fields that no service has.

use apollo_compiler::ast::Type;
use apollo_compiler::{Name, Node};

use super::dialects;
use super::model::{Declaration, Merged, MergedMember, MergedType};
use crate::compose::read::{IdMark, Model, field_set, rewrap};
use crate::compose::report::Report;
use crate::compose::reshape::NodeTypes;
use crate::config::{Config, Diagnostic, Link};
use crate::graph::{FieldKind, Kind};

struct Linker<'a, 'm> {
    config: &'a Config,
    merged: &'a Merged<'m>,
    nodes: &'a NodeTypes,
    coordinate: &'a str,
    link: &'a Link,
}

pub(crate) fn add_links(config: &Config, merged: &mut Merged<'_>, nodes: &NodeTypes, report: &mut Report) {
    for (coordinate, link) in &config.settings.links {
        match (Linker { config, merged, nodes, coordinate, link }).field() {
            Ok((parent, field)) => drop(merged.types[&parent].members.insert(field.name.clone(), field)),
            Err(problem) => report.add(problem),
        }
    }
}

impl<'a, 'm> Linker<'a, 'm> {
    fn error(&self, path: &[&str], problem: String) -> Diagnostic {
        let place = self.config.place(&[&["links", self.coordinate], path].concat());
        Diagnostic::error(format!("the link `{}` {problem}", self.coordinate)).at(place)
    }

    fn field(&self) -> Result<(Name, MergedMember<'m>), Diagnostic> {
        let parts = self
            .coordinate
            .split_once('.')
            .and_then(|(parent, name)| Some((parent, Name::new(name).ok().filter(|name| !name.starts_with("__"))?)));
        let (parent, name) = parts.ok_or_else(|| self.error(&[], "must be named like `Product.seller`".into()))?;
        let Some(parent) =
            self.merged.types.get(parent).filter(|ty| ty.kind == Kind::Object && (!ty.is_root || ty.name == "Query"))
        else {
            let problem = self.error(&[], format!("is on `{parent}`, which is not an object type that can have links"));
            return Err(
                problem.suggesting(parent, self.merged.types.keys().map(Name::as_str).filter(|name| *name != parent))
            );
        };
        if parent.members.get(&name).is_some_and(|existing| existing.is_visible) {
            return Err(self
                .error(&[], "has the name of an existing field".into())
                .with_help("name the link otherwise, or `rename` the field"));
        }
        let mut field = match self.link.to.split_once('.') {
            Some((root, field)) => self.to_root(parent, name, root, field)?,
            None => self.to_node(parent, name)?,
        };
        field.description = self.link.description.as_deref().map(Node::new_str).or(field.description);
        Ok((parent.name.clone(), field))
    }

    /// A field of the parent whose value the link passes on.
    fn input(&self, parent: &'a MergedType<'m>, name: &str, path: &[&str]) -> Result<&'a MergedMember<'m>, Diagnostic> {
        let Some(field) = parent.members.get(name) else {
            let problem = self.error(path, format!("reads `{}.{name}`, which does not exist", parent.name));
            return Err(problem.suggesting(name, parent.members.keys().map(Name::as_str)));
        };
        let is_leaf = self.merged.types.get(field.ty.inner_named_type()).is_some_and(|ty| !ty.kind.is_composite());
        if !is_leaf || field.arguments.iter().any(|argument| argument.ty.is_non_null() && argument.default.is_none()) {
            return Err(self.error(
                path,
                format!("reads `{}.{name}`, which is not a scalar without required arguments", parent.name),
            ));
        }
        if self.coordinate.ends_with(&format!(".{name}")) {
            return Err(self
                .error(path, "replaces the field that it reads".into())
                .with_help("`rename` that field, and read it by its new name"));
        }
        Ok(field)
    }

    fn to_node(&self, parent: &'a MergedType<'m>, name: Name) -> Result<MergedMember<'m>, Diagnostic> {
        let to = self.link.to.as_str();
        let Some((target, _)) = self.nodes.types.get_key_value(to) else {
            return Err(self
                .error(&["to"], format!("leads to `{to}`, which is not a node type"))
                .suggesting(to, self.nodes.types.keys().map(Name::as_str)));
        };
        let from = match &self.link.from {
            Some(from) if self.link.args.is_empty() => from,
            _ => return Err(self.error(&[], "leads to a type, so it needs `from` and takes no `args`".into())),
        };
        let key = self.input(parent, from, &["from"])?;
        for part in &key.parts {
            if let IdMark::Reference(other) = &part.member.id
                && other != target
            {
                return Err(self.error(
                    &["from"],
                    format!(
                        "leads to `{to}`, but `id_types` of `{}` says that `{from}` refers to `{other}`",
                        part.model.name
                    ),
                ));
            }
        }
        let declared = self.merged.types.get(target).into_iter().flat_map(|ty| &ty.parts);
        for (owner, _) in declared.filter(|(model, _)| model.id == self.nodes.types[target].owner) {
            key.parts.iter().try_for_each(|part| self.check_dialects(target, part.model, owner, &["from"]))?;
        }
        let kind = FieldKind::LinkToNode { from: vec![field_set::leaf(&key.name, &key.name)] };
        Ok(MergedMember {
            kind,
            ..MergedMember::of_gateway(name, nullable_throughout(&rewrap(&key.ty, target.clone())), "")
        })
    }

    fn to_root(
        &self,
        parent: &'a MergedType<'m>,
        name: Name,
        root: &str,
        field: &str,
    ) -> Result<MergedMember<'m>, Diagnostic> {
        let query = &self.merged.types["Query"].members;
        let called = query.get(field).filter(|found| root == "Query" && matches!(found.kind, FieldKind::Served));
        let Some((called, serving)) = called.and_then(|called| Some((called, serving_part(called)?))) else {
            let problem =
                self.error(&["to"], format!("leads to `{}`, which is not a service's query field", self.link.to));
            return Err(problem.suggesting(field, query.keys().map(Name::as_str).filter(|name| *name != field)));
        };
        self.check_nothing_needed_is_hidden(called, serving)?;
        if self.link.from.is_some() {
            return Err(self.error(&["from"], "leads to a field, so it takes `args` and no `from`".into()));
        }
        let (mut arguments, mut ty) = (Vec::new(), called.ty.clone());
        for (argument, source) in &self.link.args {
            let path = ["args", argument.as_str()];
            let Some(filled) = called.arguments.iter().find(|known| known.name == argument.as_str()) else {
                let problem = self.error(&path, format!("fills `{argument}`, which `{}` does not take", self.link.to));
                return Err(problem.suggesting(argument, called.arguments.iter().map(|known| known.name.as_str())));
            };
            let value = self.input(parent, source, &path)?;
            let (given, wanted) = (value.ty.inner_named_type(), filled.ty.inner_named_type());
            let kind = |name: &Name| self.merged.types.get(name).map(|ty| ty.kind);
            let converts = matches!(
                (kind(given), kind(wanted)),
                (Some(Kind::Id), Some(Kind::Int | Kind::String))
                    | (Some(Kind::Int | Kind::String), Some(Kind::Id))
                    | (Some(Kind::Int), Some(Kind::Float))
                    | (Some(Kind::Scalar), _)
                    | (_, Some(Kind::Scalar))
            );
            if (given != wanted && !converts)
                || kind(wanted) == Some(Kind::Input)
                || (value.ty.is_list() && !filled.ty.is_list())
            {
                return Err(
                    self.error(&path, format!("fills `{argument}: {}` with `{source}: {}`", filled.ty, value.ty))
                );
            }
            self.check_id(value, filled, serving, &path)?;
            // Without the value there is no call.
            ty = if value.ty.is_non_null() { ty } else { ty.nullable() };
            arguments.push(field_set::leaf(&filled.name, &value.name));
        }
        let unbound = called.arguments.iter().filter(|argument| !self.link.args.contains_key(argument.name.as_str()));
        let kind = FieldKind::LinkToRoot { field: called.name.clone(), arguments };
        Ok(MergedMember {
            kind,
            arguments: unbound.cloned().collect(),
            description: called.description.clone(),
            ..MergedMember::of_gateway(name, ty, "")
        })
    }

    /// The called field may be hidden, but not what it returns, requires or is given.
    fn check_nothing_needed_is_hidden(
        &self,
        called: &MergedMember<'_>,
        serving: &Declaration<'_>,
    ) -> Result<(), Diagnostic> {
        let Declaration { model, member, .. } = serving;
        let is_filled = |name: &Name| {
            self.link.args.contains_key(name.as_str()) && called.arguments.iter().all(|shown| shown.name != *name)
        };
        let argument = member.arguments.iter().find(|it| it.is_hidden && (it.is_required() || is_filled(&it.name)));
        let needed = if model.types[member.target()].is_hidden {
            format!("type `{}`", member.target())
        } else if let Some(argument) = argument {
            format!("argument `{}: {}`", argument.own, argument.own_type)
        } else if !self.merged.types.contains_key(called.ty.inner_named_type()) {
            format!("type `{}`", called.ty.inner_named_type())
        } else {
            return Ok(());
        };
        let problem = format!("needs the {needed} of `{}`, which `{}` hides", self.link.to, model.name);
        let fix = model.fix("hide the field instead", &format!("hide = [\"{}.{}\"]", serving.ty.own, member.own));
        Err(self.error(&["to"], problem).with_help(fix))
    }

    /// An id must be of the type that the argument takes, and reach it in a spelling that it knows.
    fn check_id(
        &self,
        value: &MergedMember<'_>,
        filled: &MergedMember<'_>,
        serving: &Declaration<'_>,
        path: &[&str],
    ) -> Result<(), Diagnostic> {
        let wanted = filled.parts.iter().find(|part| part.model.id == serving.model.id).and_then(referred_type);
        for part in &value.parts {
            let given = referred_type(part);
            if let Some((given, wanted)) = given.zip(wanted).filter(|(given, wanted)| given != wanted) {
                let problem = format!(
                    "fills `{}`, which takes an id of `{wanted}`, with `{}`, an id of `{given}`",
                    filled.name, value.name
                );
                let help = format!(
                    "if the two share their keys, link to the type:\nto = \"{wanted}\"\nfrom = \"{}\"",
                    value.name
                );
                let problem = self.error(path, problem);
                return Err(if is_own_id(part) { problem.with_help(help) } else { problem });
            }
            if let Some(node) = given.or(wanted) {
                self.check_dialects(node, part.model, serving.model, path)?;
            } else if is_own_id(part) {
                self.check_dialects(&part.ty.name, part.model, serving.model, path)?;
            }
        }
        Ok(())
    }

    fn check_dialects(&self, node: &Name, from: &Model<'_>, to: &Model<'_>, path: &[&str]) -> Result<(), Diagnostic> {
        let mismatch = dialects::mismatch(self.nodes, node, from, to);
        mismatch.map_or(Ok(()), |problem| Err(self.error(path, problem).with_help(dialects::HELP)))
    }
}

/// The declaration that a link calls: one that clients may call too, if there is one.
fn serving_part<'a, 'm>(field: &'a MergedMember<'m>) -> Option<&'a Declaration<'m>> {
    let resolving = field.parts.iter().filter(|part| !part.member.federation.is_external);
    resolving.min_by_key(|part| part.member.is_hidden || part.yields || part.member.federation.is_overridden)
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

/// Any foreign key can dangle.
fn nullable_throughout(ty: &Type) -> Type {
    if ty.is_list() { nullable_throughout(ty.item_type()).list() } else { ty.clone().nullable() }
}
