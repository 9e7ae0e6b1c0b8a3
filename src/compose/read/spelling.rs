//! How advice spells a service's table, coordinates and new names.

use apollo_compiler::Name;

use super::model::{Definition, Model};
use super::sdl::ROOT_NAMES;
use crate::config::Advice;
use crate::graph::Kind;

/// `wanted`, with a number after it if need be.
pub(crate) fn free_name(wanted: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let (mut name, mut number) = (wanted.to_owned(), 1);
    while is_taken(&name) {
        number += 1;
        name = format!("{wanted}{number}");
    }
    name
}

impl<'a> Model<'a> {
    pub(crate) fn table(&self) -> [&'a str; 2] {
        ["services", self.name]
    }

    /// A help that proposes lines for this service's table. Each has one dotted key, and a list has only what it adds.
    pub(crate) fn fix(&self, advice: &str, lines: &str) -> String {
        lines.lines().fold(Advice::new(advice), |advice, line| advice.line(&self.table(), line.to_owned())).into()
    }

    /// The service's name as the start of a type's name.
    pub(crate) fn title(&self) -> String {
        let mut title = String::new();
        for word in self.name.split(['-', '_']).filter(|word| !word.is_empty()) {
            title += &(word[..1].to_uppercase() + &word[1..]);
        }
        if title.starts_with(|letter: char| letter.is_ascii_alphabetic()) { title } else { format!("Service{title}") }
    }

    /// A member's coordinate. A root type has two spellings, and a new `rename` must replace the one in the config.
    pub(crate) fn spell(&self, ty: &Definition, member: &str) -> String {
        let root = ROOT_NAMES.into_iter().zip(&self.roots).find(|(_, own)| own.as_ref() == Some(&ty.own));
        let general = root.map(|(name, _)| format!("{name}.{member}"));
        general.filter(|it| self.settings.rename.contains_key(it)).unwrap_or_else(|| format!("{}.{member}", ty.own))
    }

    /// The outermost interface of the type that declares this field, apart from `Node`.
    pub(crate) fn interface_with(&self, ty: &Definition, field: &Name) -> Option<&Definition> {
        let interfaces = ty.related.iter().filter_map(|own| self.types.get(own));
        interfaces
            .filter(|it| it.kind == Kind::Interface && !it.is_hidden && it.name != "Node" && it.member(field).is_some())
            .min_by_key(|it| it.related.len())
    }
}
