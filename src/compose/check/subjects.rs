//! Which type the name of an id points to, such as `Issue` for `issueDelete(id:)` or `parentIssueId`.
//!
//! A wrong answer makes the gateway refuse good values, so whatever is doubtful gets none.

use apollo_compiler::Name;
use foldhash::HashMap;

use crate::compose::read::{Definition, Member, Model};
use crate::compose::reshape::NodeTypes;
use crate::graph::{Kind, plain_name, words_of};

/// Words that keep an id within the graph, unlike the first of `stripeCustomerId` or `externalUserId`.
const QUALIFIERS: &str = "parent child source target destination from to new old previous next related default \
                          primary other original added removed deleted";
const CREATING: &str = "create insert add register";
const PREPOSITIONS: &str = "on to from for in of with by";
/// These end the names of mutations, and of some types too, as `ProjectUpdate` does.
const VERBS: &str = "update delete archive";
/// After a type's name, these say that the rest is something done to it, as in `userChangeRole`.
const ACTIONS: &str = "update delete archive edit set change add remove revoke rotate refresh reset restart sync";
/// Names with such a word tend to be about another system's objects, as `SlackSettingsInput.teamId` is.
const ELSEWHERE: &str = "external remote third stripe paypal slack microsoft google jira discord salesforce zendesk";
const ENDINGS: &str = "input payload patch columns pk id ids node by";

pub(super) fn is_among(word: &str, list: &str) -> bool {
    list.split(' ').any(|known| known.eq_ignore_ascii_case(word))
}

/// The words before `Id` or `Ids`, if the name ends so.
pub(crate) fn stem_of_id(name: &str) -> Option<Vec<&str>> {
    let words = words_of(name);
    let (last, stem) = words.split_last()?;
    is_among(last, "id ids").then(|| stem.to_vec())
}

pub(super) fn is_creating(name: &str) -> bool {
    let words = without_endings(name);
    [words.first(), words.last()].into_iter().flatten().any(|word| is_among(word, CREATING))
}

fn without_endings(name: &str) -> Vec<&str> {
    let mut words = words_of(name).to_vec();
    while words.len() > 1 && words.last().is_some_and(|word| is_among(word, ENDINGS)) {
        words.pop();
    }
    words
}

/// A type, as the service that declares it has it.
#[derive(Clone, Copy)]
pub(super) struct Subject<'a> {
    pub(super) model: &'a Model<'a>,
    pub(super) ty: &'a Definition,
}

/// A type that a longer name starts or ends with.
struct Mention<'a, 'n> {
    subject: Subject<'a>,
    before: Vec<&'n str>,
    after: Vec<&'n str>,
}

/// The types that one service's names can mean: its own, and else the node types of others.
pub(super) struct Subjects<'a> {
    model: &'a Model<'a>,
    nodes: &'a NodeTypes,
    /// A name that several types have means none.
    by_name: HashMap<String, Option<Subject<'a>>>,
}

impl<'a> Subjects<'a> {
    pub(super) fn new(model: &'a Model<'a>, models: &'a [Model<'a>], nodes: &'a NodeTypes) -> Self {
        let mut by_name = HashMap::default();
        for other in models.iter().filter(|other| other.id != model.id) {
            let is_owned = |ty: &&Definition| nodes.types.get(&ty.name).is_some_and(|node| node.owner == other.id);
            for ty in other.types.values().filter(is_owned) {
                let entry = by_name.entry(plain_name(&words_of(&ty.own)));
                entry.and_modify(|found| *found = None).or_insert(Some(Subject { model: other, ty }));
            }
        }
        for ty in model.types.values().filter(|ty| ty.kind.is_composite() && !model.is_root(&ty.own)) {
            by_name.insert(plain_name(&words_of(&ty.own)), Some(Subject { model, ty }));
        }
        Self { model, nodes, by_name }
    }

    fn named(&self, words: &[&str]) -> Option<Subject<'a>> {
        let name = plain_name(words);
        // Graphene's convention is `BookNode` or `BookType`.
        ["", "node", "type"].iter().find_map(|suffix| *self.by_name.get(&format!("{name}{suffix}"))?)
    }

    /// The type that a mutation or an input type is named after.
    fn named_in<'n>(&self, name: &'n str) -> Option<Mention<'a, 'n>> {
        let words = without_endings(name);
        let ends_in_verb = words.last().is_some_and(|word| is_among(word, VERBS));
        for others in usize::from(ends_in_verb)..words.len() {
            let (start, after) = words.split_at(words.len() - others);
            if let Some(subject) = self.named(start) {
                return Some(Mention { subject, before: Vec::new(), after: after.to_vec() });
            }
            let (before, end) = words.split_at(others);
            if let Some(subject) = self.named(end) {
                return Some(Mention { subject, before: before.to_vec(), after: Vec::new() });
            }
        }
        None
    }

    pub(super) fn own(&self, name: &Name) -> Option<Subject<'a>> {
        self.model.types.get(name).filter(|ty| ty.kind.is_composite()).map(|ty| Subject { model: self.model, ty })
    }

    /// The node that a mutation returns, by itself or as the only one in a payload.
    fn result_of(&self, field: &Member) -> Option<Subject<'a>> {
        let is_node = |subject: &Subject<'_>| self.nodes.types.contains_key(&subject.ty.name);
        let returned = self.own(field.target())?;
        if is_node(&returned) {
            return Some(returned);
        }
        let mut held = returned.ty.members.iter().filter_map(|field| self.own(field.target())).filter(is_node);
        held.next().filter(|_| held.next().is_none())
    }

    /// What a mutation or an input type is about, in the widest sense.
    pub(super) fn topic_of(&self, name: &str) -> Option<Subject<'a>> {
        let words = without_endings(name);
        let mut runs = (1..=words.len()).rev().flat_map(|length| words.windows(length));
        self.named_in(name).map(|mention| mention.subject).or_else(|| runs.find_map(|run| self.named(run)))
    }

    /// What a bare `id` is of, in a mutation or in an input or payload type of this name.
    pub(super) fn of_bare_id(&self, name: &str, mutation: Option<&Member>) -> Option<Subject<'a>> {
        let (mention, result) = (self.named_in(name), mutation.and_then(|field| self.result_of(field)));
        let others = mention.as_ref().map_or_else(|| without_endings(name), |it| [&it.before[..], &it.after].concat());
        // The id of `addComment` or `commentOnPost` is not that of the comment which it returns.
        if is_creating(name) || others.iter().any(|word| is_among(word, PREPOSITIONS)) {
            return None;
        }
        let Some(Mention { subject, after, .. }) = mention else { return result };
        let is_sure = match result {
            Some(result) => subject.ty.name == result.ty.name,
            None if after.first().is_some_and(|word| is_among(word, ACTIONS)) => true,
            // A mutation has a verb, but the last word of a type such as `ProjectIteration` may be a noun.
            None => others.len() <= 1 && (mutation.is_some() || after.is_empty()),
        };
        is_sure.then_some(subject)
    }

    /// What `authorId` is of: what the `author` of its topic is, or else the type of that name.
    pub(super) fn of_stem(&self, stem: &[&str], topic: Option<Subject<'a>>, place: &str) -> Option<Subject<'a>> {
        let qualifiers = stem.iter().take_while(|word| is_among(word, QUALIFIERS)).count();
        let mut stems = (0..=qualifiers).filter(|&skip| skip < stem.len()).map(|skip| &stem[skip..]);
        if let Some(related) = stems.clone().find_map(|stem| related_by(topic?, stem)) {
            return Some(related);
        }
        if words_of(place).iter().any(|word| is_among(word, ELSEWHERE)) {
            return None;
        }
        let found = stems.find_map(|stem| self.named(stem))?;
        let name = plain_name(&words_of(&found.ty.own));
        let is_rival = |topic: Subject<'_>| {
            let other = plain_name(&words_of(&topic.ty.own));
            other != name && other.contains(&name) && self.nodes.types.contains_key(&topic.ty.name)
        };
        (!topic.is_some_and(is_rival) && !self.is_in_longer_name(&name, place)).then_some(found)
    }

    /// Whether `place` has a type's name as part of another, as `UpdateProjectV2Input` and `setIssueStatus` do.
    fn is_in_longer_name(&self, name: &str, place: &str) -> bool {
        let words = words_of(place);
        let follows_a_type = |at: usize| (0..at).any(|start| self.named(&words[start..at]).is_some());
        let is_compound = (0..words.len()).any(|at| plain_name(&words[at..=at]) == name && follows_a_type(at));
        is_compound || place.to_lowercase().contains(&format!("{name}v2"))
    }
}

fn related_by<'a>(Subject { model, ty }: Subject<'a>, stem: &[&str]) -> Option<Subject<'a>> {
    let wanted = plain_name(stem);
    // A deprecated relation is often narrower than the one that replaced it.
    let mut current = ty.members.iter().filter(|field| !field.directives.has("deprecated"));
    let field = current.find(|field| plain_name(&words_of(&field.own)) == wanted)?;
    let related = item_type(model, field)?;
    related.kind.is_composite().then_some(Subject { model, ty: related })
}

/// What a field returns, looking through a connection.
pub(crate) fn item_type<'a>(model: &'a Model<'_>, field: &Member) -> Option<&'a Definition> {
    let returned = model.types.get(field.target())?;
    let inner = |ty: &Definition, name: &str| model.types.get(ty.member(name)?.target());
    if returned.kind != Kind::Object || returned.member("id").is_some() {
        return Some(returned);
    }
    inner(returned, "nodes").or_else(|| inner(inner(returned, "edges")?, "node")).or(Some(returned))
}
