//! Finding what a schema coordinate in a service's config refers to.

use apollo_compiler::Name;

use super::model::{Member, Model};
use super::sdl::ROOT_NAMES;
use crate::config::Diagnostic;
use crate::graph::Kind;

/// `Type`, `Type.member` or `Type.field(argument:)`, in own names, all of which exist.
#[derive(PartialEq)]
pub(crate) struct Coordinate {
    pub(crate) ty: Name,
    pub(crate) member: Option<Name>,
    pub(crate) argument: Option<Name>,
}

impl Model<'_> {
    /// `path` is the place in the service's table that `text` comes from.
    pub(crate) fn coordinate(&self, text: &str, path: &[&str]) -> Result<Coordinate, Diagnostic> {
        let (head, argument) = match text.trim().split_once('(') {
            Some((head, rest)) => (head, Some(rest.trim_end_matches([')', ':', ' ']).trim())),
            None => (text.trim(), None),
        };
        let (type_name, member) = head.split_once('.').map_or((head, None), |(ty, member)| (ty, Some(member)));
        let missing = |what: String| self.config_error(path, format!("`{}` has no {what}", self.name));

        // `Query` is accepted for a root type of any name.
        let root =
            ROOT_NAMES.iter().zip(&self.roots).find(|(name, _)| *name == type_name).and_then(|(_, own)| own.as_ref());
        let Some(ty) = self.types.get(type_name).or_else(|| self.types.get(root?)) else {
            return Err(
                missing(format!("type `{type_name}`")).suggesting(type_name, self.types.keys().map(Name::as_str))
            );
        };
        let find = |members: &'_ [Member], name: &str, what: String| match members
            .iter()
            .position(|member| member.own == name)
        {
            Some(position) => Ok(position),
            None => Err(missing(what).suggesting(name, members.iter().map(|member| member.own.as_str()))),
        };
        let member = match (member, argument) {
            (Some(name), _) => Some(&ty.members[find(&ty.members, name, format!("`{head}`"))?]),
            (None, Some(_)) => {
                return Err(
                    self.config_error(path, format!("`{text}` is not a coordinate such as `Query.product(id:)`"))
                );
            }
            (None, None) => None,
        };
        let argument = match member.zip(argument) {
            Some((field, name)) => {
                Some(&field.arguments[find(&field.arguments, name, format!("argument `{name}` on `{head}`"))?])
            }
            None => None,
        };
        Ok(Coordinate {
            ty: ty.own.clone(),
            member: member.map(|it| it.own.clone()),
            argument: argument.map(|it| it.own.clone()),
        })
    }

    /// Changes the member at a coordinate. On an interface, it changes in each implementation too.
    pub(crate) fn change(&mut self, at: &Coordinate, mut change: impl FnMut(&mut Member)) {
        let affected = self
            .types
            .values_mut()
            .filter(|ty| ty.own == at.ty || (ty.kind != Kind::Union && ty.related.contains(&at.ty)));
        for member in affected.flat_map(|ty| &mut ty.members).filter(|member| Some(&member.own) == at.member.as_ref()) {
            match &at.argument {
                Some(own) => member.arguments.iter_mut().filter(|argument| argument.own == *own).for_each(&mut change),
                None => change(member),
            }
        }
    }
}
