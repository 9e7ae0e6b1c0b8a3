//! What a schema's shape says of a type: which fields may fetch it, and which service is its home.

use super::subjects::{item_type, stem_of_id};
use crate::compose::read::{Definition, Member, Model};
use crate::compose::reshape::lookup_shapes;
use crate::graph::{Kind, plain_name, words_of};

/// A query field, and its argument that may take a key.
#[derive(Clone, Copy)]
pub(crate) struct LookupGuess<'a> {
    pub(crate) field: &'a Member,
    pub(crate) argument: &'a Member,
}

impl LookupGuess<'_> {
    pub(crate) fn coordinate(&self, model: &Model<'_>) -> String {
        let root = model.query().map_or("Query", |query| &query.own);
        format!("{root}.{}({}:)", self.field.own, self.argument.own)
    }
}

/// The query fields that take just an id and return `ty`. Those that take many ids come first.
pub(crate) fn lookup_guesses<'a>(model: &'a Model<'_>, ty: &Definition, key: &Member) -> Vec<LookupGuess<'a>> {
    let is_key = |argument: &Member| {
        let (takes, holds) = (argument.target(), key.target());
        let is_typed_alike = takes == holds || takes == "ID" || holds == "ID";
        let is_of_type = |stem: Vec<&str>| stem.is_empty() || plain_name(&stem) == plain_name(&words_of(&ty.own));
        let is_named_so = argument.own == key.own || stem_of_id(&argument.own).is_some_and(is_of_type);
        is_typed_alike && is_named_so && model.types[takes].kind != Kind::Enum
    };
    let guesses = lookup_shapes(model, ty).map(|(field, argument)| LookupGuess { field, argument });
    let mut found: Vec<_> = guesses.filter(|guess| is_key(guess.argument)).collect();
    // In `productsBySeller(ids:)` the ids are most likely not those of products.
    let is_by_other = |field: &Member| {
        let words = words_of(&field.own);
        let mut after_by = words.iter().skip_while(|word| !word.eq_ignore_ascii_case("by")).skip(1);
        after_by.any(|word| !["id", "ids", "pk"].contains(&word.to_lowercase().as_str()))
    };
    found.retain(|guess| !is_by_other(guess.field) || (guess.argument.own == key.own && key.own != "id"));
    found.sort_by_key(|LookupGuess { field, .. }| (!field.own_type.is_list(), field.arguments.len(), field.own.len()));
    found
}

/// The fields that hold a type's own data, as opposed to relations.
pub(crate) fn data_fields<'a>(model: &'a Model<'_>, ty: &'a Definition) -> impl Iterator<Item = &'a Member> {
    ty.members.iter().filter(|field| {
        let is_scalar = model.types.get(field.target()).is_some_and(|target| !target.kind.is_composite());
        is_scalar && field.arguments.is_empty() && !field.federation.is_external && field.federation.requires.is_empty()
    })
}

/// The query fields that return `ty`, by itself, in a list or in a connection.
pub(crate) fn root_fields_of<'a>(model: &'a Model<'_>, ty: &'a Definition) -> impl Iterator<Item = &'a Member> {
    let fields = model.query().into_iter().flat_map(|query| &query.members);
    fields.filter(|field| item_type(model, field).is_some_and(|item| item.own == ty.own))
}

/// Among the services that declare a type, the one with the greatest claim defines it, and the others add to it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Claim {
    is_no_extension: bool,
    /// Federation 2 has no `extend`, but the subgraph that defines an entity tends to offer it too.
    is_offered: bool,
    /// Text counts twice, as what others add is mostly counts and averages.
    data: usize,
    fields: usize,
}

impl Claim {
    pub(crate) fn of(model: &Model<'_>, ty: &Definition) -> Self {
        let is_extension = ty.extension_directives.has("key")
            || ty.directives.has("extends")
            || ty.members.iter().any(|field| field.federation.is_key && field.federation.is_external)
            || (!ty.keys.is_empty() && !ty.keys.iter().any(|key| key.is_resolvable));
        Self {
            is_no_extension: !is_extension,
            is_offered: !model.is_subgraph() || root_fields_of(model, ty).next().is_some(),
            data: data_fields(model, ty).map(|field| if field.target() == "String" { 2 } else { 1 }).sum(),
            fields: ty.members.len(),
        }
    }
}
