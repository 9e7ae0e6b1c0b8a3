//! Proposes `id_types`, and tries those that a query can show.

use super::draft::{Draft, mark};
use super::survey::Survey;
use crate::cli::probe::{Fetcher, Identity, Obstacle, Spelling, Trial, scalars};
use crate::compose::{IdGuess, IdPosition, LookupGuess, open_id_positions, stem_of_id};
use crate::graph::Kind;

const KEYS_TO_TRY: usize = 5;

struct Proposal<'p> {
    position: &'p IdPosition,
    guess: &'p IdGuess,
    trial: Trial,
}

/// Leaves the draft as it is if it does not compose.
pub(super) async fn type_ids(draft: &mut Draft<'_, '_>) {
    let positions = draft.config().and_then(|config| open_id_positions(&config, &draft.sources.schemas).ok());
    let Some(positions) = positions else { return };
    let mut proposals = Vec::new();
    for (survey, positions) in draft.surveys.iter().zip(&positions) {
        proposals.push(propose(survey, draft.surveys, positions).await);
    }
    if proposals.iter().all(Vec::is_empty) {
        return;
    }
    // A field that becomes an `ID` in one service no longer merges with that field of another.
    for spares_shared_types in [false, true] {
        for (survey, proposals) in draft.surveys.iter().zip(&proposals) {
            let is_shared = |position: &IdPosition| {
                let others = draft.surveys.iter().map(Survey::model).filter(|other| other.id != survey.model().id);
                let mut declared = others.filter_map(|other| other.types.get(&position.ty));
                position.kind != Kind::Id && declared.any(|ty| ty.member(&position.member).is_some())
            };
            let kept: Vec<_> = proposals.iter().filter(|it| !(spares_shared_types && is_shared(it.position))).collect();
            draft.references[survey.model().id] = lines(draft, survey, &kept);
        }
        if draft.works() {
            return;
        }
    }
    draft.references.iter_mut().for_each(Vec::clear);
}

async fn propose<'p>(survey: &Survey<'_>, all: &[Survey<'_>], positions: &'p [IdPosition]) -> Vec<Proposal<'p>> {
    let mut proposals = Vec::new();
    for position in positions {
        let Some(guess) = &position.guess else { continue };
        let owner = &all[guess.owner.index()];
        let Some(target) = owner.types.get(guess.owners_name.as_str()) else { continue };
        let trial = if position.is_input {
            try_argument(survey, position, target).await
        } else {
            try_field(survey, position, owner, target).await
        };
        proposals.push(Proposal { position, guess, trial });
    }
    // What a query shows of `sellerId` goes for the mutations that take a `sellerId` too.
    let shown: Vec<_> = proposals.iter().map(|it| (it.position, it.guess, it.trial)).collect();
    proposals.retain(|proposal| {
        let is_alike = |position: &IdPosition, guess: &IdGuess| {
            let stems = [position, proposal.position].map(|it| stem_of_id(it.name()));
            stems[0] == stems[1] && position.kind == proposal.position.kind && guess.stitched == proposal.guess.stitched
        };
        let has = |wanted| shown.iter().any(|&(position, guess, trial)| trial == wanted && is_alike(position, guess));
        match proposal.trial {
            Trial::Found => true,
            Trial::Nothing => proposal.guess.types_agree,
            Trial::Untried(_) => has(Trial::Found) || (proposal.guess.types_agree && !has(Trial::Nothing)),
        }
    });
    proposals
}

/// Asks the owner for the nodes that a field's values would name.
async fn try_field(survey: &Survey<'_>, position: &IdPosition, owner: &Survey<'_>, target: &Identity<'_>) -> Trial {
    let Some(fetcher) = target.fetcher() else { return Trial::Untried(Obstacle::NoQuery) };
    let field = survey.model().types[&position.ty].member(&position.member);
    if field.is_none_or(|field| field.arguments.iter().any(|argument| argument.is_required())) {
        return Trial::Untried(Obstacle::NeedsArguments);
    }
    let rows = match survey.prober.sample(&position.ty, &[&position.member]).await {
        Ok(rows) => rows,
        Err(Obstacle::NoRoute) => return Trial::Untried(Obstacle::NoQuery),
        Err(obstacle) => return Trial::Untried(obstacle),
    };
    let written = Spelling { dialect: survey.dialect, owner: None };
    for id in scalars(&rows, &position.member).iter().take(KEYS_TO_TRY) {
        let Some(key) = owner.spelling(target).write(&written.key_in(id), &target.ty.own, fetcher.key_type()) else {
            continue;
        };
        match owner.prober.fetch(fetcher, &target.ty.own, &key, &[]).await {
            Ok(_) => return Trial::Found,
            Err(Trial::Nothing) => {}
            Err(untried) => return untried,
        }
    }
    Trial::Nothing
}

/// Only a query field that returns the node itself shows whether it took the id.
async fn try_argument(survey: &Survey<'_>, position: &IdPosition, target: &Identity<'_>) -> Trial {
    let call = || {
        let field = survey.model().query().filter(|query| query.own == position.ty)?.member(&position.member)?;
        let argument = field.arguments.iter().find(|it| Some(&it.own) == position.argument.as_ref())?;
        let needs_no_more = field.arguments.iter().all(|other| other.own == argument.own || !other.is_required());
        let is_bare = stem_of_id(&argument.own).is_some_and(|stem| stem.is_empty() || stem == ["node"]);
        let identity = survey.types.get(field.target().as_str()).filter(|it| it.ty.own == target.ty.own)?;
        (needs_no_more && is_bare).then_some((LookupGuess { field, argument }, identity))
    };
    match call() {
        Some((lookup, identity)) => survey.prober.try_own_keys(Fetcher::Field(lookup), identity).await,
        None => Trial::Untried(Obstacle::NoQuery),
    }
}

fn lines(draft: &Draft<'_, '_>, survey: &Survey<'_>, proposals: &[&Proposal<'_>]) -> Vec<String> {
    let (mut lines, mut links) = (Vec::new(), Vec::new());
    if !proposals.is_empty() {
        lines.push("# What each bare id refers to. Clients see an `ID` in each of these places.".to_owned());
    }
    for Proposal { position, guess, trial } in proposals {
        let off = if *trial == Trial::Nothing { "# " } else { "" };
        lines.push(format!("{off}id_types.\"{}\" = \"{}\" {}", position.coordinate(), guess.target, mark(*trial)));
        let parent = &survey.model().types[&position.ty];
        let name = ["Id", "ID", "_id"].iter().find_map(|suffix| position.member.strip_suffix(suffix));
        let name = name.filter(|name| !name.is_empty() && parent.member(name).is_none());
        let is_foreign_key = !position.is_input && survey.types.contains_key(parent.own.as_str());
        if let Some(name) = name.filter(|_| is_foreign_key && *trial != Trial::Nothing) {
            let (parent, from) = (draft.stitched_name(survey.model().id, &parent.own), &position.member);
            links.push(format!(
                "\n# To follow `{from}` in queries:\n# [links.\"{parent}.{name}\"]\n# to = \"{}\"\n# from = \"{from}\"",
                guess.stitched
            ));
        }
    }
    [lines, links].concat()
}
