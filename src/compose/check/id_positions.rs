//! The fields and arguments that look as if they hold ids, and of which the config says nothing.

use apollo_compiler::Name;

use super::subjects::{Subject, Subjects, is_among, is_creating, stem_of_id};
use crate::compose::read::{Coordinate, Definition, IdMark, Member, Model};
use crate::compose::reshape::{NO_ID, NodeTypes};
use crate::config::Dialect;
use crate::graph::{Kind, ServiceId, plain_name, words_of};

/// A type with such a word in its name computes with a column, as Hasura's `article_sum_fields` does.
const ARITHMETIC: &str = "sum avg average inc max min stddev var variance aggregates";
/// Beside one of these, a node's id is not the key that other columns hold.
const SECOND_KEYS: [&str; 6] = ["rowId", "databaseId", "dbId", "pk", "internalID", "legacyResourceId"];

/// A place in one service's schema, in its own names.
pub(crate) struct IdPosition {
    pub(crate) ty: Name,
    pub(crate) member: Name,
    pub(crate) argument: Option<Name>,
    pub(crate) kind: Kind,
    pub(crate) is_input: bool,
    pub(crate) guess: Option<IdGuess>,
}

pub(crate) struct IdGuess {
    /// What to write in `id_types`.
    pub(crate) target: Name,
    pub(crate) stitched: Name,
    pub(crate) owner: ServiceId,
    pub(crate) owners_name: Name,
    /// If not, only the data can show that the position holds the type's keys, as for an `Int` and an `ID`.
    pub(crate) types_agree: bool,
}

impl IdPosition {
    pub(crate) fn coordinate(&self) -> String {
        match &self.argument {
            Some(argument) => format!("{}.{}({argument}:)", self.ty, self.member),
            None => format!("{}.{}", self.ty, self.member),
        }
    }

    pub(crate) fn name(&self) -> &Name {
        self.argument.as_ref().unwrap_or(&self.member)
    }

    /// Whether a wrong id could pass here in silence. An `Int` refuses a global id, and a `String` output is only text.
    pub(crate) fn needs_a_decision(&self) -> bool {
        match self.kind {
            Kind::Id => true,
            Kind::String => self.is_input,
            Kind::Scalar => self.is_input && self.guess.is_some(),
            _ => false,
        }
    }
}

struct Finder<'a> {
    model: &'a Model<'a>,
    models: &'a [Model<'a>],
    nodes: &'a NodeTypes,
    subjects: Subjects<'a>,
    /// What `id_types` says holds no id.
    waived: Vec<Coordinate>,
}

/// Takes reshaped models.
pub(crate) fn id_positions<'a>(model: &'a Model<'a>, models: &'a [Model<'a>], nodes: &'a NodeTypes) -> Vec<IdPosition> {
    if !nodes.is_exposed || model.settings.ids == Dialect::Global {
        return Vec::new();
    }
    let waived = model.settings.id_types.iter().filter(|(_, target)| *target == NO_ID);
    let waived = waived.filter_map(|(text, _)| model.coordinate(text, &[]).ok()).collect();
    let finder = Finder { model, models, nodes, subjects: Subjects::new(model, models, nodes), waived };
    let mut found = Vec::new();
    for ty in model.types.values().filter(|ty| !ty.is_hidden && !ty.is_inaccessible && ty.kind != Kind::Enum) {
        for member in ty.members.iter().filter(|member| !member.is_hidden && !member.federation.is_inaccessible) {
            found.extend(finder.position(ty, member, None));
            let arguments = member.arguments.iter().filter(|argument| !argument.is_hidden);
            found.extend(arguments.filter_map(|argument| finder.position(ty, member, Some(argument))));
        }
    }
    found
}

impl<'a> Finder<'a> {
    fn position(&self, ty: &'a Definition, member: &Member, argument: Option<&Member>) -> Option<IdPosition> {
        let held = argument.unwrap_or(member);
        let is_input = argument.is_some() || ty.kind == Kind::Input;
        let kind = self.open_kind(ty, member, held)?;
        let is_own_id = !is_input && (held.own == "id" || held.own == "_id" || held.federation.is_key);
        let is_waived = self.waived.iter().any(|at| {
            (at.ty == ty.own || ty.related.contains(&at.ty))
                && at.member.as_ref() == Some(&member.own)
                && at.argument.as_ref() == argument.map(|argument| &argument.own)
        });
        if is_own_id || is_waived || held.own == "clientMutationId" || held.own == "client_mutation_id" {
            return None;
        }
        let subject = self.subject(ty, member, argument);
        let guess = subject.and_then(|subject| self.guess(subject, held, kind));
        if kind != Kind::Id && guess.is_none() {
            // Clients hold no global id of a plain object, nor of a row that is yet to be made.
            let is_plain =
                subject.is_some_and(|it| it.ty.kind == Kind::Object && !self.nodes.types.contains_key(&it.ty.name));
            if is_plain || (held.own == "id" && ty.kind == Kind::Input && is_creating(&ty.own)) {
                return None;
            }
        }
        let argument = argument.map(|argument| argument.own.clone());
        Some(IdPosition { ty: ty.own.clone(), member: member.own.clone(), argument, kind, is_input, guess })
    }

    /// The kind of scalar at a position that may hold an id, and that nothing has typed.
    fn open_kind(&self, ty: &Definition, member: &Member, held: &Member) -> Option<Kind> {
        if held.key_of.is_some() {
            return None;
        }
        if held.id == IdMark::Untyped {
            // The ids of other dialects say their own types.
            return (self.model.settings.ids == Dialect::Local && ty.kind != Kind::Interface).then_some(Kind::Id);
        }
        let kind = self.model.types.get(held.target())?.kind;
        if held.id != IdMark::NotAnId || !matches!(kind, Kind::String | Kind::Int | Kind::Scalar) {
            return None;
        }
        stem_of_id(&held.own)?;
        // Its type can only change along with the interface's.
        let mut interfaces = ty.related.iter().filter_map(|own| self.model.types.get(own));
        let is_inherited = interfaces.any(|interface| interface.member(&member.own).is_some());
        let is_raw_id = ty.members.iter().any(|other| other.id == IdMark::Own && other.own == member.own);
        let is_computed = words_of(&ty.own).iter().any(|word| is_among(word, ARITHMETIC));
        (!is_inherited && !is_raw_id && !is_computed).then_some(kind)
    }

    fn subject(&self, ty: &'a Definition, member: &Member, argument: Option<&Member>) -> Option<Subject<'a>> {
        let (subjects, held) = (&self.subjects, argument.unwrap_or(member));
        let is_root = self.model.is_root(&ty.own);
        let is_mutation = self.model.roots[1].as_ref() == Some(&ty.own);
        let place = if is_root { &member.own } else { &ty.own };
        let is_node_id = self.model.node_id_field().is_some_and(|id| id.own == held.own);
        // A root field that returns just an `ID` most often returns that of what it names.
        let is_bare = is_node_id || held.own == "deletedId" || (is_root && argument.is_none());
        let stem = if is_bare { Vec::new() } else { stem_of_id(&held.own)? };
        if !stem.is_empty() {
            let has_relations = ty.kind != Kind::Input && !is_root;
            let topic = if has_relations { subjects.own(&ty.own) } else { subjects.topic_of(place) };
            // `Invoice.invoiceId` is a second key, and refers to nothing.
            let is_own_key = has_relations && argument.is_none() && plain_name(&stem) == plain_name(&words_of(&ty.own));
            return subjects.of_stem(&stem, topic, place).filter(|_| !is_own_key);
        }
        if is_mutation || argument.is_none() {
            return subjects.of_bare_id(place, is_mutation.then_some(member));
        }
        // In `productsBySeller(id:)` the id is not that of a product.
        let words = words_of(&member.own);
        let after_by = words.iter().position(|word| is_among(word, "by")).map_or(&[][..], |at| &words[at + 1..]);
        let about: Vec<&str> = after_by.iter().copied().filter(|word| !is_among(word, "id ids pk node")).collect();
        let returned = subjects.own(member.target());
        if !about.is_empty() {
            return subjects.of_stem(&about, returned, place);
        }
        let is_node = |it: &Subject<'_>| self.nodes.types.contains_key(&it.ty.name) || it.ty.member("id").is_some();
        returned.filter(is_node).filter(|_| member.own_type.is_list() == held.own_type.is_list())
    }

    fn guess(&self, subject: Subject<'_>, held: &Member, kind: Kind) -> Option<IdGuess> {
        let stitched = &subject.ty.name;
        let node = self.nodes.types.get(stitched).filter(|node| !node.has_compound_key())?;
        let owner = &self.models[node.owner.index()];
        let declared = owner.types.values().find(|ty| ty.name == *stitched && !ty.is_hidden)?;
        let key = declared.members.iter().find(|member| member.id == IdMark::Own)?;
        let has_other_key =
            SECOND_KEYS.iter().chain(&["id"]).any(|name| key.own != *name && declared.member(name).is_some());
        let is_hasura = owner.roots[0].as_ref().is_some_and(|root| root == "query_root");
        let is_opaque = owner.dialect_of(stitched) == Dialect::Local
            && owner.implements_node(declared)
            && (has_other_key || is_hasura);
        let is_declared_here = subject.model.id == self.model.id;
        let types_agree = match kind {
            Kind::Id => is_declared_here || !is_opaque,
            _ if is_opaque => false,
            Kind::String => key.target() != "Int",
            _ => held.target() == key.target(),
        };
        Some(IdGuess {
            // The service's own name for a type stays right under any prefix.
            target: if is_declared_here { subject.ty.own.clone() } else { stitched.clone() },
            stitched: stitched.clone(),
            owner: node.owner,
            owners_name: declared.own.clone(),
            types_agree,
        })
    }
}
