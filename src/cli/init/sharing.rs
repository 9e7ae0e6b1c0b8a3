//! Decides which types of the same name are one type. They are only on evidence that their keys agree.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use apollo_compiler::Name;
use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::Value;

use super::survey::Survey;
use crate::cli::probe::{Identity, Obstacle, Spelling, Trial, scalars};
use crate::compose::{Claim, Definition, Member, data_fields, root_fields_of};
use crate::graph::{ServiceId, sounds_like_a_create, words_of};

const KEYS_TO_TRY: usize = 5;

/// The services for which a name means one type.
pub(super) struct Group {
    pub(super) owner: ServiceId,
    pub(super) others: Vec<(ServiceId, Evidence)>,
    /// Why it is not the type of the group before it.
    pub(super) apart_from: Option<(ServiceId, Difference)>,
}

/// By the types' own name.
pub(super) type Groups<'a> = BTreeMap<&'a str, Vec<Group>>;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Evidence {
    Entities,
    GlobalIds,
    RowsAgree,
    IdsResolve,
    /// The service only adds fields to the type, or only refers to it, and has given no id to try.
    Shape(Obstacle),
}

#[derive(Clone, Copy)]
pub(super) enum Difference {
    RowsDisagree,
    IdsDoNotResolve,
    OtherOwner,
    Copies,
    Unfetchable,
    Ambiguous,
    Unproven,
}

impl Difference {
    pub(super) fn reason(self) -> &'static str {
        match self {
            Self::RowsDisagree => "rows with equal keys disagree",
            Self::IdsDoNotResolve => "the ids of one find nothing in the other",
            Self::OtherOwner => "its global ids name another service as the owner",
            Self::Copies => "the services have the same schema, so each has rows of its own",
            Self::Unfetchable => "a join would have no way to fetch one by id",
            Self::Ambiguous => "its ids fit the types of several services",
            Self::Unproven => "nothing shows that their keys agree",
        }
    }
}

/// One service's declaration of the type.
#[derive(Clone, Copy)]
struct Side<'s, 'a> {
    survey: &'s Survey<'a>,
    identity: &'s Identity<'a>,
}

pub(super) async fn group_types<'a>(surveys: &[Survey<'a>]) -> Groups<'a> {
    let mut by_name: BTreeMap<&str, Vec<Side<'_, 'a>>> = BTreeMap::new();
    for survey in surveys {
        for (name, identity) in &survey.types {
            by_name.entry(name).or_default().push(Side { survey, identity });
        }
    }
    let mut groups = Groups::new();
    for (name, mut sides) in by_name {
        // Plain objects are never joined, so nothing can go wrong with their keys.
        if !sides.iter().any(|side| side.survey.makes_node(side.identity) || side.is_entity()) {
            continue;
        }
        let named: Vec<String> = sides.iter().filter_map(|side| side.spelling().owner).collect();
        sides.sort_by_key(|side| {
            let is_named = named.iter().any(|owner| owner == side.survey.model().name);
            Reverse((side.identity.fetcher().is_some(), is_named, Claim::of(side.survey.model(), side.ty())))
        });
        groups.insert(name, group_sides(&sides).await);
    }
    groups
}

/// `sides` has the likeliest owner first.
async fn group_sides(sides: &[Side<'_, '_>]) -> Vec<Group> {
    let (mut groups, mut owners): (Vec<Group>, Vec<Side<'_, '_>>) = (Vec::new(), Vec::new());
    let mut of_subgraphs = None;
    for side in sides {
        let (mut fits, mut apart_from) = (Vec::new(), None);
        match of_subgraphs {
            Some(index) if side.survey.model().is_subgraph() => fits.push((index, Evidence::Entities)),
            _ => {
                for (index, owner) in owners.iter().enumerate() {
                    match compare(*owner, *side).await {
                        Ok(evidence) => fits.push((index, evidence)),
                        Err(difference) => apart_from = apart_from.or(Some((owner.service(), difference))),
                    }
                }
            }
        }
        if let [(first, _), _, ..] = fits[..] {
            apart_from = Some((groups[first].owner, Difference::Ambiguous));
        }
        let index = if let [(index, evidence)] = fits[..] {
            groups[index].others.push((side.service(), evidence));
            index
        } else {
            groups.push(Group { owner: side.service(), others: Vec::new(), apart_from });
            owners.push(*side);
            groups.len() - 1
        };
        if side.survey.model().is_subgraph() {
            of_subgraphs = Some(index);
        }
    }
    groups
}

async fn compare(owner: Side<'_, '_>, other: Side<'_, '_>) -> Result<Evidence, Difference> {
    let adds_fields =
        other.ty().members.iter().any(|field| other.is_data(field) && owner.ty().member(&field.own).is_none());
    if owner.identity.fetcher().is_none() || (adds_fields && other.identity.fetcher().is_none()) {
        return Err(Difference::Unfetchable);
    }
    if let Some(named) = other.spelling().owner {
        return if named == owner.survey.model().name { Ok(Evidence::GlobalIds) } else { Err(Difference::OtherOwner) };
    }
    if owner.is_copy_of(other) {
        return Err(Difference::Copies);
    }
    let common: Vec<&Member> = other.data().filter(|field| owner.data().any(|ours| ours.own == field.own)).collect();
    let names: Vec<&Name> = common.iter().map(|field| &field.own).collect();
    let (forth, back) = (other.find_in(owner, &names).await, owner.find_in(other, &names).await);

    let mut has_equal_text = false;
    for (ours, theirs) in forth.pairs.iter().chain(&back.pairs) {
        for field in &common {
            let [ours, theirs] = [ours, theirs].map(|row| scalars(std::slice::from_ref(row), &field.own));
            if !ours.is_empty() && !theirs.is_empty() && ours != theirs {
                return Err(Difference::RowsDisagree);
            }
            // Two flags or two counts are too often equal by chance.
            has_equal_text |= field.target() == "String" && ours == theirs && ours.iter().any(|text| !text.is_empty());
        }
    }
    if has_equal_text {
        return Ok(Evidence::RowsAgree);
    }
    // A service that adds fields need not know each of the owner's rows, but the owner must know its rows.
    if forth.trial == Trial::Nothing || back.is_unspellable {
        return Err(Difference::IdsDoNotResolve);
    }
    if forth.has_telling_key || back.has_telling_key {
        return Ok(Evidence::IdsResolve);
    }
    let repeats_text = common.iter().any(|field| field.target() == "String");
    // An owner that gives its rows only by id is there to be asked for those of others.
    let serves_others = forth.trial == Trial::Found && owner.identity.keys == Err(Obstacle::NoRoute);
    if repeats_text || (other.has_rows_of_its_own() && !serves_others) {
        return Err(Difference::Unproven);
    }
    match forth.trial {
        Trial::Untried(obstacle) => Ok(Evidence::Shape(obstacle)),
        _ => Ok(Evidence::IdsResolve),
    }
}

/// What came of asking one service for the keys of another.
struct Crossing {
    trial: Trial,
    pairs: Vec<(Value, Value)>,
    /// A key was found that two unrelated tables would not both have, as they would a 1.
    has_telling_key: bool,
    /// The other's key type can hold none of them.
    is_unspellable: bool,
}

impl<'s, 'a> Side<'s, 'a> {
    fn ty(self) -> &'a Definition {
        self.identity.ty
    }

    fn service(self) -> ServiceId {
        self.survey.model().id
    }

    fn spelling(self) -> Spelling {
        self.survey.spelling(self.identity)
    }

    fn is_entity(self) -> bool {
        !self.ty().keys.is_empty()
    }

    fn is_data(self, field: &Member) -> bool {
        field.own != self.identity.key_field.own && field.own != "id"
    }

    fn data(self) -> impl Iterator<Item = &'a Member> {
        data_fields(self.survey.model(), self.ty()).filter(move |field| self.is_data(field))
    }

    fn is_copy_of(self, other: Self) -> bool {
        let names = |ty: &'a Definition| ty.members.iter().map(|field| field.own.as_str()).collect::<BTreeSet<_>>();
        names(self.ty()) == names(other.ty())
            && self.survey.model().query().map(names) == other.survey.model().query().map(names)
    }

    /// A service that has text for a type, and lists or creates its objects, does more than add to another's.
    fn has_rows_of_its_own(self) -> bool {
        let model = self.survey.model();
        let lists = root_fields_of(model, self.ty()).any(|field| {
            let is_connection = *field.target() != self.ty().own;
            let is_lookup = field.arguments.iter().any(|it| it.is_required() && it.own_type.is_list());
            is_connection || (field.own_type.is_list() && !is_lookup)
        });
        let mutations = model.roots[1].iter().filter_map(|root| model.types.get(root)).flat_map(|ty| &ty.members);
        let creates = mutations.filter(|field| sounds_like_a_create(&field.own)).any(|field| {
            let words = words_of(&field.own);
            words.len() == 2 && words.iter().any(|word| word.eq_ignore_ascii_case(&self.ty().own))
        });
        (lists || creates) && self.data().any(|field| field.target() == "String")
    }

    async fn find_in(self, other: Self, fields: &[&Name]) -> Crossing {
        let untried = |obstacle| Crossing {
            trial: Trial::Untried(obstacle),
            pairs: Vec::new(),
            has_telling_key: false,
            is_unspellable: false,
        };
        let Some(fetcher) = other.identity.fetcher() else { return untried(Obstacle::NoQuery) };
        let (ty, key_field) = (&self.ty().own, &self.identity.key_field.own);
        let rows = match self.survey.prober.sample(ty, &[&[key_field], fields].concat()).await {
            Ok(rows) => rows,
            Err(obstacle) => return untried(obstacle),
        };
        let mut crossing = Crossing { trial: Trial::Nothing, is_unspellable: true, ..untried(Obstacle::NoRows) };
        let mut spelling = other.spelling();
        spelling.owner.get_or_insert_with(|| self.survey.model().name.to_owned());
        for row in rows.into_iter().take(KEYS_TO_TRY) {
            let key = self.spelling().key_in(&scalars(std::slice::from_ref(&row), key_field).concat());
            let Some(value) = spelling.write(&key, ty, fetcher.key_type()) else { continue };
            crossing.is_unspellable = false;
            match other.survey.prober.fetch(fetcher, ty, &value, fields).await {
                Ok(found) => {
                    crossing.trial = Trial::Found;
                    // `_entities` often answers for any key.
                    let is_known = !other.is_entity() || other.identity.keys.iter().flatten().any(|it| *it == key);
                    crossing.has_telling_key |= is_known && is_telling(&key);
                    crossing.pairs.push((row, found));
                }
                Err(miss) if crossing.trial == Trial::Nothing => crossing.trial = miss,
                Err(_) => {}
            }
        }
        crossing
    }
}

/// Counters repeat from table to table, also where they are wrapped, as in `u1` or in base64 of `["users",1]`.
fn is_telling(key: &[u8]) -> bool {
    const SHORTEST: usize = 10;
    let decoded = BASE64_STANDARD.decode(key).ok();
    let is_wrapped = decoded.is_some_and(|text| text.iter().all(|byte| byte.is_ascii_graphic() || *byte == b' '));
    key.len() >= SHORTEST && !is_wrapped && !key.starts_with(b"gid://")
}
