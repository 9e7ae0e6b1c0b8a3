//! What both kinds of link need: errors that point into the config, and the parent's fields that a link passes on.

use apollo_compiler::Name;
use apollo_compiler::ast::{Selection, Type};

use super::room::make_room;
use crate::compose::merge::dialects;
use crate::compose::merge::model::{Merged, MergedMember, MergedType};
use crate::compose::read::{Model, field_set};
use crate::compose::reshape::NodeTypes;
use crate::config::{Config, Diagnostic, Link};

pub(super) struct Linker<'a, 'm> {
    pub(super) config: &'a Config,
    pub(super) merged: &'a Merged<'m>,
    pub(super) nodes: &'a NodeTypes,
    pub(super) coordinate: &'a str,
    pub(super) link: &'a Link,
}

/// A scalar that a link passes on: a field of the parent, or one further down such as `party.ref`.
pub(super) struct LinkInput<'a, 'm> {
    /// The fields around the scalar, outermost first.
    around: Vec<&'a MergedMember<'m>>,
    pub(super) scalar: &'a MergedMember<'m>,
}

impl<'a, 'm> Linker<'a, 'm> {
    pub(super) fn error(&self, path: &[&str], problem: String) -> Diagnostic {
        let place = self.config.place(&[&["links", self.coordinate], path].concat());
        Diagnostic::error(format!("the link `{}` {problem}", self.coordinate)).at(place)
    }

    /// `path` is the place in the link's table that `text` comes from.
    pub(super) fn input(
        &self,
        parent: &'a MergedType<'m>,
        text: &str,
        path: &[&str],
    ) -> Result<LinkInput<'a, 'm>, Diagnostic> {
        let (mut ty, mut around, mut names) = (parent, Vec::new(), text.split('.').peekable());
        let first = names.peek().copied().unwrap_or_default();
        if parent.members.contains_key(first) && self.coordinate.ends_with(&format!(".{first}")) {
            return Err(self.error(path, "replaces the field that it reads".into()).with_help(make_room(
                self.config,
                self.merged,
                self.coordinate,
            )));
        }
        loop {
            let (name, is_last) = (names.next().unwrap_or_default(), names.peek().is_none());
            let Some(field) = ty.members.get(name) else {
                let problem = self.error(path, format!("reads `{}.{name}`, which does not exist", ty.name));
                return Err(problem.suggesting(name, ty.members.keys().map(Name::as_str)));
            };
            let needs_arguments = field.arguments.iter().any(|it| it.ty.is_non_null() && it.default.is_none());
            match self.merged.types.get(field.ty.inner_named_type()) {
                Some(inner) if !needs_arguments && is_last && !inner.kind.is_composite() => {
                    return Ok(LinkInput { around, scalar: field });
                }
                Some(inner) if !needs_arguments && !is_last && inner.kind.is_composite() => ty = inner,
                _ => {
                    let wanted = if is_last { "a scalar" } else { "an object" };
                    let problem =
                        format!("reads `{}.{name}`, which is not {wanted} without required arguments", ty.name);
                    return Err(self.error(path, problem));
                }
            }
            around.push(field);
        }
    }

    pub(super) fn check_dialects(
        &self,
        node: &Name,
        from: &Model<'_>,
        to: &Model<'_>,
        path: &[&str],
    ) -> Result<(), Diagnostic> {
        let mismatch = dialects::mismatch(self.nodes, node, from, to);
        mismatch.map_or(Ok(()), |problem| {
            Err(self.error(path, problem).with_help(dialects::help(self.merged, node, &[from, to])))
        })
    }
}

impl LinkInput<'_, '_> {
    /// The type of what is passed on. Each list on the way is a list in it, and each null on the way a null.
    pub(super) fn ty(&self) -> Type {
        fn nest(outer: &Type, inner: Type) -> Type {
            let nested = if outer.is_list() { nest(outer.item_type(), inner).list().non_null() } else { inner };
            if outer.is_non_null() { nested } else { nested.nullable() }
        }
        self.around.iter().rev().fold(self.scalar.ty.clone(), |inner, outer| nest(&outer.ty, inner))
    }

    pub(super) fn selection(&self, alias: &Name) -> Selection {
        let mut selection = field_set::leaf(&self.scalar.name, &self.scalar.name);
        for outer in self.around.iter().rev() {
            let inner = std::mem::replace(&mut selection, field_set::leaf(&outer.name, &outer.name));
            if let Selection::Field(field) = &mut selection {
                field.make_mut().selection_set.push(inner);
            }
        }
        if let Selection::Field(field) = &mut selection {
            field.make_mut().alias = Some(alias.clone());
        }
        selection
    }
}
