//! A join: these fields of the object go in, and this resolver of that service is called.

use apollo_compiler::Name;
use apollo_compiler::ast::{OperationType, Selection};

use super::object::Builder;
use super::planner::{PlanError, Purpose};
use super::routes::Want;
use super::selection::{Block, FetchDraft, Item, ItemId, Rest};
use super::*;
use crate::graph::{Batching, KeyTarget, Kind, Resolver, ServiceId, Via};

pub(super) struct JoinDraft<'a> {
    pub(super) service: ServiceId,
    /// `None` for a call that makes a field's value, not a part with fields.
    pub(super) resolver: Option<&'a Resolver>,
    pub(super) inputs: Vec<JoinInput>,
    pub(super) key_length: usize,
    /// For an entity interface: what is selected from each implementation.
    pub(super) branches: Vec<(Name, Vec<ItemId>)>,
    requires: &'a [Selection],
    lane: Lane,
    call: Call,
    rest: Rest,
}

/// The field that a join is made for.
#[derive(Clone, Copy)]
pub(super) struct Need<'a> {
    pub(super) field: &'a Name,
    pub(super) requires: &'a [Selection],
    /// The field's own [`Want::level`], which holds for what it requires too.
    pub(super) level: usize,
}

/// The services that either of two values can lead to, step by step.
pub(super) fn merged(mut reach: Vec<u64>, other: &[u64]) -> Vec<u64> {
    reach.resize(reach.len().max(other.len()), 0);
    reach.iter_mut().zip(other).for_each(|(services, more)| *services |= more);
    reach
}

impl<'a> Builder<'_, 'a> {
    /// A join that a further field of `service` can ride on.
    pub(super) fn find_join(&self, service: ServiceId, requires: &[Selection]) -> Option<usize> {
        // Mutation fields run one by one.
        if Some(self.ty) == self.graph.root(OperationType::Mutation) {
            return None;
        }
        let fits = |join: &JoinDraft<'_>| {
            join.service == service && join.resolver.is_some() && join.lane == self.lane && join.requires == requires
        };
        self.joins.iter().position(fits).map(|index| self.wanted.given.len() + index)
    }

    /// Gives the part that `service` answers with.
    pub(super) fn join(&mut self, service: ServiceId, need: Option<Need<'a>>) -> Result<usize, PlanError> {
        let requires = need.map_or(&[][..], |need| need.requires);
        if let Some(part) = self.find_join(service, requires) {
            return Ok(part);
        }
        self.routes()?;
        let route =
            self.route_to(service).ok_or_else(|| PlanError::Unreachable(self.graph[self.ty].name.to_string()))?;
        let resolver = route.resolver;
        let mut inputs = self.inputs(&resolver.key, Want { level: route.level, ..Want::new(Purpose::Input) })?;
        let key_length = inputs.len();
        if let Some(need) = need.filter(|_| !requires.is_empty()) {
            self.needing.push((need.field, service));
            let required =
                self.inputs_with(requires, &resolver.key, Want { level: need.level, ..Want::new(Purpose::Input) });
            self.needing.pop();
            inputs.extend(required?);
        }
        let call = self.call_of(resolver, &mut inputs, requires);
        let part = self.add_call(service, call, inputs, Rest::default());
        if let Some(join) = self.joins.last_mut() {
            (join.resolver, join.requires, join.key_length) = (Some(resolver), requires, key_length);
        }
        if matches!(resolver.via, Via::Field { batching: Batching::ById, .. }) {
            self.select_row_id(part, resolver);
        }
        Ok(part)
    }

    pub(super) fn add_call(&mut self, service: ServiceId, call: Call, inputs: Vec<JoinInput>, rest: Rest) -> usize {
        self.joins.push(JoinDraft {
            service,
            resolver: None,
            key_length: inputs.len(),
            inputs,
            branches: Vec::new(),
            requires: &[],
            lane: self.lane,
            call,
            rest,
        });
        self.items.push(Default::default());
        self.items.len() - 1
    }

    /// Also tells each input what receives it.
    fn call_of(&self, resolver: &'a Resolver, inputs: &mut [JoinInput], requires: &'a [Selection]) -> Call {
        let (graph, service) = (self.graph, resolver.service);
        let own_name = || Name::new_unchecked(graph.name_in(service, resolver.as_type));
        match &resolver.via {
            Via::Root => {
                Call::Root { aliases: Vec::new(), arguments: Vec::new(), nested_arguments: Default::default() }
            }
            Via::Field { own, argument, returns_abstract, batching } => {
                for (input, argument) in inputs.iter_mut().zip(argument) {
                    input.receiver = Some((KeyTarget::new(service, &argument.own_type), argument.id));
                }
                let parameters =
                    argument.iter().map(|argument| (argument.own.clone(), argument.own_type.to_string())).collect();
                let expects = returns_abstract.then(own_name);
                Call::Field(FieldCall {
                    field: own.clone(),
                    parameters,
                    batching: *batching,
                    representation: None,
                    expects,
                    row_id: None,
                })
            }
            Via::Entities => {
                for field in resolver.key.iter().chain(requires).filter_map(Selection::as_field) {
                    let source = graph[self.ty].fields.get(&field.name).and_then(|def| def.source(service));
                    for input in inputs.iter_mut().filter(|input| input.name == *field.response_name()) {
                        input.receiver = source.map(|source| (KeyTarget::new(service, &source.own_type), source.id));
                    }
                }
                let parameters = vec![(apollo_compiler::name!("representations"), "[_Any!]!".to_owned())];
                let field = apollo_compiler::name!("_entities");
                Call::Field(FieldCall {
                    field,
                    parameters,
                    batching: Batching::ByPosition,
                    representation: Some(own_name()),
                    expects: None,
                    row_id: None,
                })
            }
        }
    }

    fn select_row_id(&mut self, part: usize, resolver: &'a Resolver) {
        let Some(name) = resolver.key.first().and_then(Selection::as_field).map(|field| &field.name) else { return };
        let Some(source) = self.graph[self.ty].fields.get(name).and_then(|def| def.source(resolver.service)) else {
            return;
        };
        let rank = std::mem::replace(&mut self.rank, usize::MAX);
        let alias =
            self.select(part, Item::plain(if name.starts_with('_') { &source.own } else { name }, name, source));
        self.rank = rank;
        if let Some(JoinDraft { call: Call::Field(call), .. }) = self.joins.last_mut() {
            call.row_id = Some((self.ty, alias));
        }
    }

    pub(super) fn finish_join(&mut self, draft: JoinDraft<'a>, items: Vec<ItemId>, reach: Vec<u64>) -> Join {
        let JoinDraft { service, resolver, inputs, key_length, branches, lane, mut call, mut rest, .. } = draft;
        let (graph, drafts) = (self.graph, &mut self.planner.drafts);
        if let Some(resolver) = resolver {
            let on = Name::new_unchecked(graph.name_in(service, resolver.as_type));
            let is_real_interface = graph[resolver.as_type].kind == Kind::Interface
                && graph[resolver.as_type].source(service).is_some_and(|it| !it.is_interface_object);
            let (mut has_typename, mut is_conditional) = (is_real_interface, false);
            match &mut call {
                Call::Root { aliases, arguments, nested_arguments } => {
                    if Some(self.ty) == graph.root(OperationType::Mutation) {
                        *nested_arguments = drafts.arguments_outside_nodes(graph, &items);
                    }
                    aliases.extend(items.iter().map(|item| drafts.items[item.0].alias.clone()));
                    arguments.extend(
                        items.iter().flat_map(|item| &drafts.items[item.0].arguments).map(|(_, variable)| *variable),
                    );
                }
                Call::Field(call) => {
                    has_typename |= call.expects.is_some();
                    is_conditional = call.expects.is_some() || call.representation.is_some();
                }
                Call::IdsInArgument { .. } | Call::IdsInField(_) => {}
            }
            let mut block = match is_conditional && !items.is_empty() {
                true => Block { on: None, has_typename, items: Vec::new(), branches: vec![(on, items)] },
                false => Block { on: Some(on).filter(|_| !is_conditional), has_typename, items, branches: Vec::new() },
            };
            block.branches.extend(branches);
            rest.block = Some(drafts.add_block(block));
        }
        drafts.fetches.push(FetchDraft { service, call, rest, reach });
        Join { fetch: FetchId(drafts.fetches.len() - 1), inputs, key_length, lane }
    }
}
