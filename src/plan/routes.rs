//! Decides which service serves a field. Nothing here changes the object being planned.

use apollo_compiler::ast::{OperationType, Selection};
use smallvec::SmallVec;

use super::collect::{Collected, Set, Sets};
use super::object::Builder;
use super::planner::{Given, PlanError, Planned, Purpose, Wanted};
use crate::graph::{FieldDef, FieldKind, FieldSource, Resolver, ServiceId, TypeId};

/// How to enter a service. The key needs only the given parts and routes of a lower level.
#[derive(Clone, Copy)]
pub(super) struct Route<'a> {
    pub(super) resolver: &'a Resolver,
    pub(super) level: usize,
}

/// Where a field may come from.
#[derive(Clone, Copy)]
pub(super) struct Want {
    pub(super) purpose: Purpose,
    /// Only routes below this level, which keeps keys from waiting for each other.
    pub(super) level: usize,
    pub(super) only: Option<ServiceId>,
}

impl Want {
    pub(super) fn new(purpose: Purpose) -> Self {
        Self { purpose, level: usize::MAX, only: None }
    }

    pub(super) fn only(self, service: ServiceId) -> Self {
        Self { only: Some(service), ..self }
    }
}

/// A service that could serve a field.
#[derive(Clone)]
pub(super) struct Candidate<'a> {
    pub(super) service: ServiceId,
    /// `None` for the gateway's stub of a node.
    pub(super) source: Option<&'a FieldSource>,
    /// The given part that has the field; otherwise it takes a join.
    pub(super) given: Option<usize>,
    /// What is provided of the field: its name there, and its selections.
    pub(super) provided: Option<(&'a apollo_compiler::Name, Sets<'a>)>,
}

type Candidates<'a> = SmallVec<[Candidate<'a>; 2]>;

pub(super) struct Choice<'a> {
    /// More than one only if no single service leads to all that is selected below.
    pub(super) from: Candidates<'a>,
    pub(super) child: Option<Planned>,
}

/// `Ok(None)` for a dead end, where another way may be tried.
fn attempt<T>(outcome: Result<T, PlanError>, dead_end: &mut Option<PlanError>) -> Result<Option<T>, PlanError> {
    match outcome {
        Ok(value) => Ok(Some(value)),
        Err(error @ PlanError::Unreachable(_)) => {
            *dead_end = Some(error);
            Ok(None)
        }
        Err(error) => Err(error),
    }
}

impl<'a> Builder<'_, 'a> {
    pub(super) fn routes(&mut self) -> Result<&[Route<'a>], PlanError> {
        if self.routes.is_none() {
            self.routes = Some(Vec::new());
            // Mutation fields are served at the root only.
            let is_closed = !self.wanted.given.is_empty()
                && self.graph.is_root(self.ty)
                && Some(self.ty) != self.graph.root(OperationType::Query);
            let def = &self.graph[self.ty];
            let mut resolvers: SmallVec<[&Resolver; 8]> = def.resolvers.iter().filter(|_| !is_closed).collect();
            // A key that may be null is the last resort.
            resolvers.sort_by_key(|resolver| {
                let mut fields = resolver.key.iter().filter_map(|field| def.fields.get(&field.as_field()?.name));
                fields.any(|field| !field.ty.is_non_null())
            });
            for level in 0.. {
                let before = self.routes.as_ref().map_or(0, Vec::len);
                for &resolver in &resolvers {
                    if self.route_to(resolver.service).is_none()
                        && self.can_supply(&resolver.key, Want { level, ..Want::new(Purpose::Input) })?
                    {
                        self.routes.get_or_insert_default().push(Route { resolver, level });
                    }
                }
                if self.routes.as_ref().map_or(0, Vec::len) == before {
                    break;
                }
            }
        }
        Ok(self.routes.as_deref().unwrap_or_default())
    }

    pub(super) fn route_to(&self, service: ServiceId) -> Option<Route<'a>> {
        self.routes.iter().flatten().find(|route| route.resolver.service == service).copied()
    }

    pub(super) fn can_supply(&mut self, selections: &'a [Selection], want: Want) -> Result<bool, PlanError> {
        for collected in self.planner.collect(Some(self.ty), &[Set(selections)])?.fields.values() {
            let name = &collected.first().name;
            let is_supplied = match (self.kind_of(name), &self.graph[self.ty].node) {
                (None, _) => name == "__typename" && !self.is_interface_object(),
                (Some(FieldKind::CompoundId), Some(node)) => self.can_supply(&node.compound, want)?,
                _ => attempt(self.choose(collected, want), &mut None)?.is_some(),
            };
            if !is_supplied {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub(super) fn choose(&mut self, collected: &Collected<'a>, want: Want) -> Result<Choice<'a>, PlanError> {
        let (graph, name) = (self.graph, &collected.first().name);
        let unreachable = |ty| PlanError::Unreachable(format!("{}.{name}", graph[ty].name));
        let def = graph[self.ty].fields.get(name).ok_or_else(|| unreachable(self.ty))?;
        let mut dead_end = None;

        let mut candidates = self.at_hand(def, collected, want)?;
        // The parts of a `viewer` are better asked for together than one after another.
        let is_viewer = self.wanted.given.is_empty()
            && graph[def.target].viewer_field.as_ref() == Some(name)
            && Some(self.ty) == graph.root(OperationType::Query);
        let tried = candidates.len();
        for candidate in &candidates {
            if let Some(choice) = attempt(self.with(std::iter::once(candidate), def, collected, want), &mut dead_end)? {
                return Ok(choice);
            }
        }
        if want.level > 0 {
            candidates.extend(
                self.by_joins(def, collected, want)?
                    .into_iter()
                    .filter(|new| !candidates.iter().any(|old| old.service == new.service))
                    .collect::<Candidates<'a>>(),
            );
        }
        let joined = if is_viewer && candidates.len() > 1 { &[][..] } else { &candidates[tried..] };
        if let Some(choice) = self.shortest(joined, def, collected, want, &mut dead_end)? {
            return Ok(choice);
        }
        // A mutation field runs once, in one service.
        let may_repeat = !graph.is_root(self.ty) || Some(self.ty) == graph.root(OperationType::Query);
        if candidates.len() < 2 || !may_repeat {
            return Err(dead_end.unwrap_or_else(|| unreachable(self.ty)));
        }
        let all = self.with(candidates.iter(), def, collected, want)?;
        let used = all.child.as_ref().map(|child| child.used.clone()).unwrap_or_default();
        let is_needed = |part: usize| used.get(part) == Some(&true) || (part == 0 && !used.contains(&true));
        let fewer = candidates.iter().enumerate().filter(|(part, _)| is_needed(*part)).map(|(_, candidate)| candidate);
        Ok(attempt(self.with(fewer, def, collected, want), &mut None)?.unwrap_or(all))
    }

    /// The candidate that leaves the fewest steps below the field. For a node's field, the first that will do.
    fn shortest(
        &mut self,
        candidates: &[Candidate<'a>],
        def: &'a FieldDef,
        collected: &Collected<'a>,
        want: Want,
        dead_end: &mut Option<PlanError>,
    ) -> Result<Option<Choice<'a>>, PlanError> {
        let mut best: Option<(usize, Choice<'a>)> = None;
        for candidate in candidates {
            let has_requirements = candidate.source.is_some_and(|source| !source.requires.is_empty());
            let is_settled = |steps| steps == 0 || has_requirements || self.graph[self.ty].node.is_some();
            if best.as_ref().is_some_and(|(steps, _)| is_settled(*steps)) {
                break;
            }
            if let Some(choice) = attempt(self.with(std::iter::once(candidate), def, collected, want), dead_end)? {
                let steps = choice.child.as_ref().map_or(0, |child| self.planner.reaches[child.shape.0].len());
                best = best.filter(|(fewest, _)| *fewest <= steps).or(Some((steps, choice)));
            }
        }
        Ok(best.map(|(_, choice)| choice))
    }

    /// Plans what is selected below the field, as it would come from `candidates`.
    fn with<'c>(
        &mut self,
        candidates: impl Iterator<Item = &'c Candidate<'a>>,
        def: &'a FieldDef,
        collected: &Collected<'a>,
        want: Want,
    ) -> Result<Choice<'a>, PlanError>
    where
        'a: 'c,
    {
        let from: Candidates<'a> = candidates.cloned().collect();
        if !self.graph[def.target].kind.is_composite() {
            return Ok(Choice { from, child: None });
        }
        let given = from.iter().map(|candidate| {
            let mut provided = candidate.provided.as_ref().map(|(_, sets)| sets.clone()).unwrap_or_default();
            provided.extend(candidate.source.map(|source| Set(&source.provides)).filter(|set| !set.0.is_empty()));
            Given {
                service: candidate.service,
                target: candidate.source.map_or(def.target, |source| source.target),
                provided,
            }
        });
        let child = self.planner.shape(Wanted {
            target: def.target,
            sets: collected.sets(),
            given: given.collect(),
            purpose: want.purpose,
        })?;
        // An object inside a client's id is not looked up: its type may not be refetchable.
        if from.iter().any(|candidate| candidate.source.is_none()) && self.planner.shapes[child.shape.0].has_joins {
            return Err(PlanError::Unreachable(self.graph[def.target].name.to_string()));
        }
        Ok(Choice { from, child: Some(child) })
    }

    fn may_serve(&self, name: &str, source: &FieldSource, want: Want) -> bool {
        // A real interface's field may be served otherwise by each implementation.
        let is_plain = |&ty: &TypeId| {
            let own = self.graph[ty].fields.get(name).and_then(|field| field.source(source.service));
            let own = own.filter(|own| !own.is_external && !own.is_hidden && own.requires.is_empty());
            self.graph[ty].is_visible && own.is_some_and(|own| own.id == source.id)
        };
        let is_typed = self.is_interface_object()
            && want.level == usize::MAX
            && self.graph[self.ty].source(source.service).is_some_and(|ty| !ty.is_interface_object)
            && !self.graph[self.ty].possible.iter().all(is_plain);
        want.only.is_none_or(|only| only == source.service)
            && !(source.is_hidden && want.purpose == Purpose::Client)
            && !is_typed
    }

    /// The given parts that have the field, those already being read first.
    fn at_hand(
        &mut self,
        def: &'a FieldDef,
        collected: &Collected<'a>,
        want: Want,
    ) -> Result<Candidates<'a>, PlanError> {
        let (graph, name) = (self.graph, &collected.first().name);
        let mut candidates = Candidates::new();
        for (part, given) in self.wanted.given.iter().enumerate() {
            let sets = self.provided(part);
            let offered = if sets.is_empty() { None } else { Some(self.planner.collect(Some(self.ty), &sets)?) };
            let is_offered =
                |name: &_| offered.iter().flat_map(|all| all.fields.values()).any(|it| it.first().name == *name);
            let provided = offered.as_ref().and_then(|all| {
                all.fields
                    .values()
                    .find(|it| it.first().name == *name)
                    .map(|it| (it.first().response_name(), it.sets()))
            });
            let source = def.source(given.service);
            let has_it = match source {
                None => {
                    given.service == ServiceId::GATEWAY
                        && provided.is_some()
                        && want.purpose == Purpose::Input
                        && want.only.is_none_or(|only| only == given.service)
                }
                Some(source) => {
                    let knows_type = graph[given.target]
                        .source(given.service)
                        .is_some_and(|it| it.is_interface_object || it.possible.contains(&self.ty));
                    let serves = if source.is_external { provided.is_some() } else { source.requires_only(is_offered) };
                    serves && (self.wanted.given.len() == 1 || knows_type) && self.may_serve(name, source, want)
                }
            };
            candidates.extend(has_it.then_some(Candidate {
                service: given.service,
                source,
                given: Some(part),
                provided,
            }));
        }
        candidates.sort_by_key(|candidate| candidate.given.is_some_and(|part| self.items[part].is_empty()));
        Ok(candidates)
    }

    /// The services that a join can get the field from: one already being asked first, then the owner.
    fn by_joins(
        &mut self,
        def: &'a FieldDef,
        collected: &Collected<'a>,
        want: Want,
    ) -> Result<Candidates<'a>, PlanError> {
        self.routes()?;
        let owner = self.graph[self.ty].node.as_ref().map(|node| node.owner);
        let mut found = SmallVec::<[_; 2]>::new();
        for source in def.sources.iter().filter(|source| !source.is_external) {
            let Some(route) = self
                .route_to(source.service)
                .filter(|route| route.level < want.level && self.may_serve(&collected.first().name, source, want))
            else {
                continue;
            };
            if !source.requires.is_empty() {
                let need = (&collected.first().name, source.service);
                if self.needing.contains(&need) {
                    continue;
                }
                self.needing.push(need);
                let is_met = self.can_supply(&source.requires, Want { level: want.level, ..Want::new(Purpose::Input) });
                self.needing.pop();
                if !is_met? {
                    continue;
                }
            }
            let is_new = self.find_join(source.service, &source.requires).is_none();
            found.push(((!source.requires.is_empty(), is_new, Some(source.service) != owner, route.level), source));
        }
        found.sort_by_key(|(cost, _)| *cost);
        Ok(found
            .into_iter()
            .map(|(_, source)| Candidate { service: source.service, source: Some(source), given: None, provided: None })
            .collect())
    }
}
