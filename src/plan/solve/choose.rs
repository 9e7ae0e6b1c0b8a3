//! Picks among the router's offers for a field. Nothing here changes the object being planned.

use apollo_compiler::ast::OperationType;

use super::collect::Collected;
use super::draft::ObjectDraft;
use super::workspace::{Demand, PlanError, Role, SolvedShape, Workspace};
use crate::budget::Halt;
use crate::graph::{Access, FieldDef, Offer, Offers, Provider, Purpose, Restriction};

pub(super) struct Choice<'a> {
    /// More than one only if no single service leads to all that is selected below.
    pub(super) offers: Offers<'a>,
    pub(super) child: Option<SolvedShape>,
}

struct Chooser<'w, 'a> {
    work: &'w mut Workspace<'a>,
    def: &'a FieldDef,
    collected: &'w Collected<'a>,
    purpose: Purpose,
    role: Role,
    /// Whether the parent's given parts come with credentials.
    is_private: bool,
    /// What the last offer that was tried could not reach.
    dead_end: Option<String>,
}

pub(super) fn choose<'a>(
    work: &mut Workspace<'a>,
    object: &mut ObjectDraft<'a>,
    def: &'a FieldDef,
    collected: &Collected<'a>,
    restriction: Restriction,
) -> Result<Choice<'a>, PlanError> {
    let (graph, ty, name) = (work.graph, object.site.ty, &collected.first().name);
    let mut offers = work.router.at_hand(&object.site, name, restriction);
    // A part that is being read anyway comes first.
    offers.sort_by_key(
        |offer| matches!(offer.access, Access::AtHand(it) if !object.is_read(ObjectDraft::given_part(it))),
    );
    let role = if restriction.purpose == Purpose::Client { object.role } else { Role::Read };
    let mut chooser = Chooser {
        work,
        def,
        collected,
        purpose: restriction.purpose,
        role,
        is_private: object.is_private,
        dead_end: None,
    };
    for offer in offers.chunks(1) {
        if let Some(choice) = chooser.attempt(offer)? {
            return Ok(choice);
        }
    }

    let mut joined = chooser.work.router.by_joins(&mut object.site, name, restriction, &offers);
    let node = graph[ty].node.as_ref();
    // A service that is being asked anyway comes first, and then the owner.
    joined.sort_by_key(|offer| match (offer.source, offer.access) {
        (Some(source), Access::Join(route)) => {
            let is_new = object
                .find_join(source.service, &source.requires, object.wants_private_join(chooser.work, source))
                .is_none();
            Some((
                !source.requires.is_empty(),
                is_new,
                node.is_none_or(|node| node.owner != source.service),
                route.level,
            ))
        }
        _ => None,
    });
    // The parts of a `viewer` are better asked for together than one after another.
    let is_viewer = object.site.holders.is_empty()
        && graph[def.target].viewer_field.as_ref() == Some(name)
        && Some(ty) == graph.root(OperationType::Query);
    if !(is_viewer && joined.len() > 1)
        && let Some(choice) = chooser.shortest(&joined, node.is_some())?
    {
        return Ok(choice);
    }

    offers.extend(joined);
    if offers.len() > 1
        && chooser.work.router.may_repeat(ty)
        && let Some(choice) = chooser.together(&offers)?
    {
        return Ok(choice);
    }
    Err(PlanError::Unreachable(chooser.dead_end.unwrap_or_else(|| format!("{}.{name}", graph[ty].name))))
}

impl<'a> Chooser<'_, 'a> {
    /// The offer that leaves the fewest steps below the field. For a node's field, the first that will do.
    fn shortest(&mut self, offers: &[Offer<'a>], takes_first: bool) -> Result<Option<Choice<'a>>, Halt> {
        let mut best: Option<(usize, Choice<'a>)> = None;
        for offer in offers {
            let has_requirements = offer.source.is_some_and(|source| !source.requires.is_empty());
            if best.as_ref().is_some_and(|(steps, _)| *steps == 0 || has_requirements || takes_first) {
                break;
            }
            let Some(choice) = self.attempt(std::slice::from_ref(offer))? else { continue };
            let steps = choice.child.as_ref().map_or(0, |child| self.work.reaches[child.shape].steps());
            if best.as_ref().is_none_or(|(fewest, _)| steps < *fewest) {
                best = Some((steps, choice));
            }
        }
        Ok(best.map(|(_, choice)| choice))
    }

    /// Takes all the offers, and then leaves out those that add nothing.
    fn together(&mut self, offers: &[Offer<'a>]) -> Result<Option<Choice<'a>>, Halt> {
        let Some(all) = self.attempt(offers)? else { return Ok(None) };
        let used = all.child.as_ref().map_or(&[][..], |child| &child.used);
        let mut fewer: Offers<'a> =
            offers.iter().zip(used).filter(|(_, used)| **used).map(|(offer, _)| offer.clone()).collect();
        if fewer.is_empty() {
            fewer.extend(offers.first().cloned());
        }
        Ok(Some(self.attempt(&fewer)?.unwrap_or(all)))
    }

    /// Plans what is selected below the field, as it would come from `offers`. Gives `None` for a dead end.
    fn attempt(&mut self, offers: &[Offer<'a>]) -> Result<Option<Choice<'a>>, Halt> {
        let (target, mut child) = (self.def.target, None);
        if self.work.graph[target].kind.is_composite() {
            let holders = offers.iter().map(|offer| offer.holder(self.def)).collect();
            let is_private = offers.iter().all(|offer| {
                offer.source.is_some_and(|it| it.is_private)
                    || (self.is_private && matches!(offer.access, Access::AtHand(_)))
            });
            let is_in_id = offers.iter().any(|offer| offer.provider() == Provider::Gateway);
            match self.work.shape(Demand {
                target,
                sets: self.collected.sets(),
                holders,
                purpose: self.purpose,
                role: self.role,
                is_private,
            }) {
                // An object inside a client's id is not looked up: its type may not be refetchable.
                Ok(solved) if is_in_id && self.work.shapes[solved.shape].has_joins => {
                    self.dead_end = Some(self.work.graph[target].name.to_string());
                }
                Ok(solved) => child = Some(solved),
                Err(PlanError::Unreachable(coordinate)) => self.dead_end = Some(coordinate),
                Err(PlanError::Halted(halt)) => return Err(halt),
            }
            if child.is_none() {
                return Ok(None);
            }
        }
        Ok(Some(Choice { offers: offers.iter().cloned().collect(), child }))
    }
}
