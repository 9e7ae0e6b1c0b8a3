//! Plans one field of an object.

use std::sync::Arc;

use apollo_compiler::ast::{DirectiveLocation, OperationType, Value};
use apollo_compiler::{Name, Node};
use smallvec::{SmallVec, smallvec};

use super::collect::{Collected, Set};
use super::joins::Need;
use super::object::Builder;
use super::planner::{Given, PlanError, Purpose, STEPS_TO_PLAN_A_FIELD, Wanted};
use super::routes::{Candidate, Want};
use super::selection::{Applied, Item, ScopeId};
use super::*;
use crate::fault::GatewayError;
use crate::graph::{Batching, CacheRule, FieldDef, FieldKind, FieldSource, IdUse, KeyTarget, ServiceId};

/// A field with its arguments and directives, as one service is asked for it.
struct Asked {
    arguments: Vec<(Name, VariableId)>,
    directives: Vec<Applied>,
    enclosing: Vec<(DirectiveLocation, Applied)>,
}

impl<'a> Builder<'_, 'a> {
    /// Gives the field's position among the object's fields.
    pub(super) fn field(&mut self, collected: &Collected<'a>, want: Want) -> Result<usize, PlanError> {
        self.planner.spend(STEPS_TO_PLAN_A_FIELD)?;
        let (field, is_client) = (collected.first(), want.purpose == Purpose::Client);
        let def = self.graph[self.ty].fields.get(&field.name);
        let source = match def {
            Some(def) => self.source(def, collected, want)?,
            None if field.name == "__schema" || field.name == "__type" => {
                Source::Introspection(Box::new(self.planner.meta(collected)?))
            }
            None if field.name == "__typename" && !self.is_interface_object() => Source::Typename,
            None => return Err(PlanError::Unreachable(format!("{}.{}", self.graph[self.ty].name, field.name))),
        };
        let positions =
            collected.fields.iter().filter(|_| is_client).filter_map(|field| field.response_name().location());
        self.fields.push(FieldPlan {
            key: field.response_name().clone(),
            wrapping: def.map(|def| Wrapping::of(&def.ty)).unwrap_or_default(),
            target: def.map_or(self.ty, |def| def.target),
            source,
            positions: positions.map(|span| span.offset() as u32).collect(),
            lane: self.lane,
            stream: self.planner.stream(field),
            rule: def.and_then(|def| self.rule_of(def)),
            is_by_id: def.is_some_and(|def| matches!(def.kind, FieldKind::NodeById)),
        });
        Ok(self.fields.len() - 1)
    }

    /// A link to a root field is under that field's rule too.
    fn rule_of(&self, def: &FieldDef) -> Option<Arc<CacheRule>> {
        let FieldKind::LinkToRoot { field, .. } = &def.kind else { return def.rule.clone() };
        let called = self.graph.root(OperationType::Query).and_then(|query| self.graph[query].fields.get(field));
        let rules = || def.rule.iter().chain(called.and_then(|called| called.rule.as_ref()));
        Some(Arc::new(CacheRule {
            ttl: rules().filter_map(|rule| rule.ttl).min(),
            depends_on: rules().flat_map(|rule| rule.depends_on.iter().copied()).collect(),
            purges: Vec::new(),
        }))
    }

    fn source(&mut self, def: &'a FieldDef, collected: &Collected<'a>, want: Want) -> Result<Source, PlanError> {
        match &def.kind {
            FieldKind::Served => self.served(def, collected, want),
            FieldKind::ServedOrEmpty => match self.served(def, collected, want) {
                Err(PlanError::Unreachable(_)) => Ok(Source::Empty),
                outcome => outcome,
            },
            FieldKind::CompoundId => {
                let key = self.graph[self.ty].node.as_ref().map_or(&[][..], |node| &node.compound);
                let purpose = if want.purpose == Purpose::Client { Purpose::Identity } else { want.purpose };
                Ok(Source::CompoundId(self.inputs(key, Want { purpose, ..want })?))
            }
            FieldKind::NodeById => {
                let value = collected
                    .first()
                    .arguments
                    .first()
                    .map_or_else(|| Node::new(Value::Null), |argument| argument.value.clone());
                self.by_id(def, collected, want, Call::IdsInArgument { value, is_list: def.ty.is_list() }, Vec::new())
            }
            FieldKind::LinkToNode { from } => {
                let mut inputs = self.inputs(from, Want::new(Purpose::Input))?;
                let as_global_id = (KeyTarget::untyped(ServiceId::GATEWAY, false), IdUse::Reference(def.target));
                inputs.iter_mut().for_each(|input| input.receiver = Some(as_global_id));
                self.by_id(def, collected, want, Call::IdsInField(def.target), inputs)
            }
            FieldKind::LinkToRoot { field, arguments } => self.link_to_root(def, collected, want, field, arguments),
        }
    }

    fn served(&mut self, def: &'a FieldDef, collected: &Collected<'a>, want: Want) -> Result<Source, PlanError> {
        let choice = self.choose(collected, want)?;
        // Before any join is made, so that a refused argument reaches no service.
        let asked =
            choice.from.iter().map(|candidate| candidate.source.map(|source| self.ask(collected, source)).transpose());
        let asked = match asked.collect::<Result<SmallVec<[_; 1]>, GatewayError>>() {
            Ok(asked) => asked,
            Err(fault) => return Ok(Source::Failed(Box::new(fault))),
        };
        let mut reads = SmallVec::new();
        for (index, (candidate, asked)) in choice.from.iter().zip(asked).enumerate() {
            let Candidate { service, source, given, provided } = candidate;
            let part = match (given, source) {
                (None, Some(source)) => self.join(
                    *service,
                    Some(Need { field: &collected.first().name, requires: &source.requires, level: want.level }),
                )?,
                _ => given.unwrap_or_default(),
            };
            let alias = match source.zip(asked) {
                Some((source, asked)) => {
                    let (name, is_client) = (&collected.first().name, want.purpose == Purpose::Client);
                    let key = if is_client {
                        collected.first().response_name()
                    } else if name.starts_with('_') {
                        &source.own
                    } else {
                        name
                    };
                    let child = choice.child.as_ref().map(|child| child.blocks[index]);
                    let Asked { arguments, directives, enclosing } = asked;
                    self.select(
                        part,
                        Item { arguments, directives, enclosing, child, ..Item::plain(key, name, source) },
                    )
                }
                None => provided.as_ref().map_or(&collected.first().name, |(alias, _)| alias).clone(),
            };
            reads.push(Read { part, service: *service, alias: Some(alias) });
        }
        Ok(match choice.child {
            Some(child) => Source::Composite(reads, child.shape),
            None => Source::Leaf(reads.swap_remove(0), self.leaf(def, choice.from[0].source.or(def.sources.first()))),
        })
    }

    fn leaf(&self, def: &FieldDef, source: Option<&FieldSource>) -> Leaf {
        let is_number = source.is_some_and(|source| KeyTarget::new(source.service, &source.own_type).is_number());
        Leaf { kind: self.graph[def.target].kind, id: source.map_or(IdUse::NotAnId, |source| source.id), is_number }
    }

    /// Adds an item to what a part selects, and gives its alias.
    pub(super) fn select(&mut self, part: usize, item: Item) -> Name {
        let scope = if self.graph.is_root(self.ty) { ScopeId::ROOT } else { self.scope };
        let (id, alias) = self.planner.drafts.item(scope, item);
        self.items[part].entry(id).and_modify(|rank| *rank = self.rank.min(*rank)).or_insert(self.rank);
        alias
    }

    fn ask(&mut self, collected: &Collected<'a>, source: &'a FieldSource) -> Result<Asked, GatewayError> {
        let (field, service, planner) = (collected.first(), source.service, &mut *self.planner);
        let mut asked = Asked {
            arguments: planner.arguments(&field.arguments, &source.arguments, service)?,
            directives: Vec::new(),
            enclosing: Vec::new(),
        };
        for (occurrence, field) in collected.fields.iter().enumerate() {
            for directive in field.directives.iter().filter(|it| {
                occurrence == 0 || !collected.fields[..occurrence].iter().any(|field| field.directives.has(&it.name))
            }) {
                asked.directives.extend(planner.apply(directive, DirectiveLocation::Field, service)?);
            }
        }
        for &(at, directive) in &collected.enclosing {
            asked.enclosing.extend(planner.apply(directive, at, service)?.map(|applied| (at, applied)));
        }
        Ok(asked)
    }

    /// A field whose value starts as stubs that the gateway makes from ids.
    fn by_id(
        &mut self,
        def: &'a FieldDef,
        collected: &Collected<'a>,
        want: Want,
        call: Call,
        inputs: Vec<JoinInput>,
    ) -> Result<Source, PlanError> {
        let service = ServiceId::GATEWAY;
        let given = smallvec![Given { service, target: def.target, provided: SmallVec::new() }];
        let child =
            self.planner.shape(Wanted { target: def.target, sets: collected.sets(), given, purpose: want.purpose })?;
        let part = self.add_call(service, call, inputs, Default::default());
        Ok(Source::Composite(smallvec![Read { part, service, alias: None }], child.shape))
    }

    fn link_to_root(
        &mut self,
        def: &'a FieldDef,
        collected: &Collected<'a>,
        want: Want,
        called: &Name,
        bound: &'a [apollo_compiler::ast::Selection],
    ) -> Result<Source, PlanError> {
        let graph = self.graph;
        let source = graph
            .root(OperationType::Query)
            .and_then(|query| graph[query].fields.get(called)?.sources.iter().find(|source| !source.is_external));
        let source = source.ok_or_else(|| PlanError::Unreachable(format!("Query.{called}")))?;
        let service = source.service;
        let asked = match self.ask(collected, source) {
            Ok(asked) => asked,
            Err(fault) => return Ok(Source::Failed(Box::new(fault))),
        };
        let mut child = None;
        if graph[def.target].kind.is_composite() {
            let provided = Some(Set(&source.provides)).filter(|set| !set.0.is_empty()).into_iter().collect();
            let given = smallvec![Given { service, target: source.target, provided }];
            child = Some(self.planner.shape(Wanted {
                target: def.target,
                sets: collected.sets(),
                given,
                purpose: want.purpose,
            })?);
        }
        let (mut inputs, mut parameters) = (self.inputs(bound, Want::new(Purpose::Input))?, Vec::new());
        inputs.retain_mut(|input| {
            let Some(argument) = source.arguments.iter().find(|argument| argument.name == input.name) else {
                return false;
            };
            input.receiver = Some((KeyTarget::new(service, &argument.own_type), argument.id));
            parameters.push((argument.own.clone(), argument.own_type.to_string()));
            true
        });
        let call = FieldCall {
            field: source.own.clone(),
            parameters,
            batching: Batching::Single,
            representation: None,
            expects: None,
            row_id: None,
        };
        let rest = super::selection::Rest {
            arguments: asked.arguments,
            directives: asked.directives,
            block: child.as_ref().map(|child| child.blocks[0]),
        };
        let read = Read { part: self.add_call(service, Call::Field(call), inputs, rest), service, alias: None };
        Ok(match child {
            Some(child) => Source::Composite(smallvec![read], child.shape),
            None => Source::Leaf(read, self.leaf(def, Some(source))),
        })
    }
}
