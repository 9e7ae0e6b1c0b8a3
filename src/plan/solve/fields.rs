//! Plans the fields of an object, and the joins that fetch them. A join's inputs are fields in turn.

use apollo_compiler::ast::{Selection, Value};
use apollo_compiler::{Name, Node};
use smallvec::{SmallVec, smallvec};

use super::arguments::{Asked, count_trimmings};
use super::calls::{call_of, call_of_link};
use super::choose::{Choice, choose};
use super::collect::{Collected, Set, Sets};
use super::draft::{JoinDraft, ObjectDraft, Rank};
use super::selection::{Item, Rest};
use super::workspace::{Demand, PlanError, Role, Workspace};
use crate::fault::GatewayError;
use crate::graph::{
    Access, Batching, FieldDef, FieldKind, FieldSource, Holder, IdUse, KeyTarget, Kind, LinkFilling, Offer, Provider,
    Purpose, Resolver, Restriction, Route, ServiceId, TypeDef, Via,
};
use crate::json::ShortKey;
use crate::plan::fetches::{Call, Variable};
use crate::plan::model::{FieldId, FieldPlan, JoinInput, Lane, Leaf, PartId, Read, Receiver, Source, Wrapping};

pub(super) struct FieldSolver<'w, 'a> {
    pub(super) work: &'w mut Workspace<'a>,
    pub(super) object: ObjectDraft<'a>,
}

/// The field that a join is made for.
#[derive(Clone, Copy)]
pub(super) struct Requirer<'a> {
    name: &'a Name,
    requires: &'a [Selection],
    /// The field's own [`Restriction::below`], which holds for what it requires too.
    below: Option<usize>,
    is_private: bool,
}

impl<'a> FieldSolver<'_, 'a> {
    fn parent(&self) -> &'a TypeDef {
        &self.work.graph[self.object.site.ty]
    }

    pub(super) fn field(&mut self, collected: &Collected<'a>, restriction: Restriction) -> Result<FieldId, PlanError> {
        let (field, parent) = (collected.first(), self.parent());
        let trimmings = count_trimmings(collected) * size_of::<Variable>() + size_of_val(&collected.fields[..]);
        self.work.pay(size_of::<(FieldPlan, Item)>() + trimmings)?;
        self.work.budget.spend(field.response_name().len() / 4)?;
        let (graph, declared) = (self.work.graph, self.work.graph.field_named(self.object.site.ty, &field.name));
        let def = declared.map(|declared| &graph[declared]);
        let guards = graph.protection.of_field(self.object.site.ty, &field.name);
        // Keys and other inputs of joins never reach the client.
        let is_denied = restriction.purpose == Purpose::Client && self.work.denies(guards.iter().copied());
        let source = match def {
            Some(_) if is_denied => Source::Failed(Box::new(GatewayError::unauthorized("field"))),
            Some(def) => self.source(def, collected, restriction)?,
            None if field.name == "__schema" || field.name == "__type" => {
                Source::Introspection(Box::new(self.work.meta(collected)?))
            }
            None if field.name == "__typename" && parent.kind == Kind::Object => Source::Typename,
            None => return Err(PlanError::Unreachable(format!("{}.{}", parent.name, field.name))),
        };
        let mut positions = SmallVec::new();
        if restriction.purpose == Purpose::Client {
            let spans = collected.fields.iter().filter_map(|field| field.response_name().location());
            positions.extend(spans.map(|span| span.offset() as u32));
        }
        Ok(self.object.add_field(FieldPlan {
            key: field.response_name().clone(),
            short_key: ShortKey::new(field.response_name()),
            declared,
            wrapping: def.map(|def| Wrapping::of(&def.ty)).unwrap_or_default(),
            target: def.map_or(self.object.site.ty, |def| def.target),
            source,
            positions,
            lane: self.object.lane,
            stream: self.work.collector.stream(field),
            rule: def.and_then(|def| def.rule.clone()),
            is_by_id: def.is_some_and(|def| matches!(def.kind, FieldKind::NodeById)),
            write: None,
        }))
    }

    /// Plans fields that the client does not see.
    pub(super) fn inputs(
        &mut self,
        fields: &'a [Selection],
        restriction: Restriction,
    ) -> Result<Vec<JoinInput>, PlanError> {
        self.inputs_with(fields, &[], restriction)
    }

    /// Like [`Self::inputs`]; a field that is also in `overlapping` gets the subfields of both.
    fn inputs_with(
        &mut self,
        fields: &'a [Selection],
        overlapping: &'a [Selection],
        restriction: Restriction,
    ) -> Result<Vec<JoinInput>, PlanError> {
        let mut collection = self.work.collector.collect(Some(self.object.site.ty), &[Set::declared(fields)])?;
        for field in overlapping.iter().filter_map(Selection::as_field) {
            collection.fields.entry(field.response_name()).and_modify(|collected| collected.fields.push(field));
        }
        let rank = std::mem::replace(&mut self.object.rank, Rank::Hidden);
        let inputs = collection.fields.iter().map(|(&name, collected)| {
            Ok(JoinInput { name: name.clone(), field: self.field(collected, restriction)?, receiver: None })
        });
        let inputs = inputs.collect();
        self.object.rank = rank;
        inputs
    }

    /// Gives the part that `service` answers with.
    pub(super) fn join(&mut self, service: ServiceId, requirer: Option<Requirer<'a>>) -> Result<PartId, PlanError> {
        let requires = requirer.map_or(&[][..], |requirer| requirer.requires);
        let is_private = requirer.is_some_and(|requirer| requirer.is_private);
        if let Some(part) = self.object.find_join(service, requires, is_private) {
            return Ok(part);
        }
        let route = self.work.router.route_to(&mut self.object.site, service);
        let Route { resolver, level } = route.ok_or_else(|| PlanError::Unreachable(self.parent().name.to_string()))?;
        let mut inputs = self.inputs(&resolver.key, Restriction::input(Some(level)))?;
        let key_length = inputs.len();
        if let Some(requirer) = requirer
            && !requires.is_empty()
        {
            self.object.site.requiring.push((requirer.name, service));
            let required = self.inputs_with(requires, &resolver.key, Restriction::input(requirer.below));
            self.object.site.requiring.pop();
            inputs.extend(required?);
        }
        let call = call_of(self.work.graph, self.object.site.ty, resolver, requires, &mut inputs);
        let join = JoinDraft::of_call(service.into(), call, inputs);
        let part = self
            .object
            .add_join(self.work, JoinDraft { resolver: Some(resolver), requires, key_length, is_private, ..join })?;
        if matches!(resolver.via, Via::Field { batching: Batching::ById, .. }) {
            self.select_row_id(part, resolver);
        }
        Ok(part)
    }

    fn select_row_id(&mut self, part: PartId, resolver: &'a Resolver) {
        let Some(name) = resolver.key.first().and_then(Selection::as_field).map(|field| &field.name) else { return };
        let Some(source) = self.parent().fields.get(name).and_then(|def| def.source(resolver.service)) else { return };
        let (ty, rank) = (self.object.site.ty, std::mem::replace(&mut self.object.rank, Rank::Hidden));
        let alias = self.object.select(self.work, part, Item::plain(hidden_alias(name, source), name, source));
        self.object.rank = rank;
        if let Some(JoinDraft { call: Call::Field(call), .. }) = self.object.join_mut(part) {
            call.row_id = Some((ty, alias));
        }
    }

    fn source(
        &mut self,
        def: &'a FieldDef,
        collected: &Collected<'a>,
        restriction: Restriction,
    ) -> Result<Source, PlanError> {
        let purpose = restriction.purpose;
        match &def.kind {
            FieldKind::Served => self.served(def, collected, restriction),
            FieldKind::ServedOrEmpty => match self.served(def, collected, restriction) {
                Err(PlanError::Unreachable(_)) => Ok(Source::Empty),
                outcome => outcome,
            },
            FieldKind::CompoundId => {
                let key = self.parent().node.as_ref().map_or(&[][..], |node| &node.compound);
                let purpose = if purpose == Purpose::Client { Purpose::Identity } else { purpose };
                Ok(Source::CompoundId(self.inputs(key, Restriction { purpose, ..restriction })?))
            }
            FieldKind::NodeById => {
                let argument = collected.first().arguments.first();
                let value = argument.map_or_else(|| Node::new(Value::Null), |argument| argument.value.clone());
                self.by_id(
                    def,
                    collected,
                    purpose,
                    Call::IdsInArgument { value, is_list: def.ty.is_list() },
                    Vec::new(),
                )
            }
            FieldKind::LinkToNode { from } => {
                let mut inputs = self.inputs(from, Restriction::input(None))?;
                let target = KeyTarget::untyped(Provider::Gateway, false);
                for input in &mut inputs {
                    input.receiver = Some(Receiver { target, id: IdUse::Reference(def.target), takes_innermost: true });
                }
                self.by_id(def, collected, purpose, Call::IdsInField(def.target), inputs)
            }
            FieldKind::LinkToRoot { field, arguments, filling } => {
                self.link_to_root(def, collected, purpose, field, arguments, filling)
            }
        }
    }

    fn served(
        &mut self,
        def: &'a FieldDef,
        collected: &Collected<'a>,
        restriction: Restriction,
    ) -> Result<Source, PlanError> {
        let Choice { offers, child } = choose(self.work, &mut self.object, def, collected, restriction)?;
        // Before any join is made, so that a refused argument reaches no service.
        let mut all_asked: SmallVec<[Asked; 1]> = SmallVec::new();
        for offer in &offers {
            match offer.source.map(|source| self.work.arguments.ask(collected, source)).transpose() {
                Ok(asked) => all_asked.push(asked.unwrap_or_default()),
                Err(fault) => return Ok(Source::Failed(Box::new(fault))),
            }
        }
        let (field, mut reads) = (collected.first(), SmallVec::<[Read; 1]>::new());
        let is_first_use =
            self.work.keeps_parts && restriction.purpose == Purpose::Client && self.object.note_asked(&field.name);
        for (index, (offer, asked)) in offers.iter().zip(all_asked).enumerate() {
            let part = self.part_for(offer, &field.name, restriction)?;
            let alias = match offer.source {
                Some(source) => {
                    let is_client = restriction.purpose == Purpose::Client;
                    // Operations that differ only in their aliases share parts.
                    let keeps_alias = is_client && !is_first_use;
                    let alias = if keeps_alias { field.response_name() } else { hidden_alias(&field.name, source) };
                    let (Asked { arguments, directives, enclosing }, child) =
                        (asked, child.as_ref().map(|it| it.blocks[index]));
                    let item =
                        Item { arguments, directives, enclosing, child, ..Item::plain(alias, &field.name, source) };
                    self.object.select(self.work, part, item)
                }
                None => offer.provided.as_ref().map_or(&field.name, |provided| provided.key).clone(),
            };
            reads.push(Read { part, provider: offer.provider(), alias: Some(alias) });
        }
        Ok(match child {
            Some(child) => Source::Composite(reads, child.shape),
            None => Source::Leaf(reads.swap_remove(0), self.leaf(def, offers[0].source.or(def.sources.first()))),
        })
    }

    /// The part that a field is read from, if this offer is taken.
    fn part_for(&mut self, offer: &Offer<'a>, name: &'a Name, restriction: Restriction) -> Result<PartId, PlanError> {
        let is_private = offer.source.is_some_and(|source| self.object.wants_private_join(self.work, source));
        let requires = offer.source.map_or(&[][..], |source| &source.requires);
        let requirer = Requirer { name, requires, below: restriction.below, is_private };
        match (offer.access, offer.source) {
            (Access::Join(route), _) => self.join(route.resolver.service, Some(requirer)),
            // A key stays where it is, and so does a field that has no way back in. The fetch around those is private.
            (Access::AtHand(_), Some(source))
                if is_private
                    && !self.object.is_private
                    && !source.is_external
                    && requires.is_empty()
                    && restriction.below.is_none()
                    && restriction.purpose != Purpose::Identity
                    && self.work.router.route_to(&mut self.object.site, source.service).is_some() =>
            {
                self.join(source.service, Some(requirer))
            }
            (Access::AtHand(holder), _) => Ok(ObjectDraft::given_part(holder)),
        }
    }

    /// Selects a field of a given part for the cache alone. Gives `None` if that would take a join.
    pub(super) fn probe(
        &mut self,
        name: &Name,
        def: &'a FieldDef,
        source: &'a FieldSource,
        role: Role,
    ) -> Result<Option<FieldId>, PlanError> {
        self.work.pay(size_of::<(FieldPlan, Item)>())?;
        let mut child = None;
        if self.work.graph[def.target].kind.is_composite() {
            let holders = smallvec![Holder::of_field(source)];
            match self.work.shape(Demand {
                target: def.target,
                sets: Sets::new(),
                holders,
                purpose: Purpose::Identity,
                role,
                is_private: false,
            }) {
                Ok(solved) if !self.work.shapes[solved.shape].has_joins => child = Some(solved),
                Ok(_) | Err(PlanError::Unreachable(_)) => return Ok(None),
                Err(halted) => return Err(halted),
            }
        }
        let item = Item {
            child: child.as_ref().map(|child| child.blocks[0]),
            ..Item::plain(hidden_alias(name, source), name, source)
        };
        let part = ObjectDraft::given_part(0);
        let read =
            Read { part, provider: source.service.into(), alias: Some(self.object.select(self.work, part, item)) };
        Ok(Some(self.object.add_field(FieldPlan {
            key: name.clone(),
            short_key: None,
            declared: self.work.graph.field_named(self.object.site.ty, name),
            wrapping: Wrapping::of(&def.ty),
            target: def.target,
            source: match child {
                Some(child) => Source::Composite(smallvec![read], child.shape),
                None => Source::Leaf(read, self.leaf(def, Some(source))),
            },
            positions: SmallVec::new(),
            lane: Lane::default(),
            stream: None,
            rule: None,
            is_by_id: false,
            write: None,
        })))
    }

    fn leaf(&self, def: &FieldDef, source: Option<&FieldSource>) -> Leaf {
        let is_number = source.is_some_and(|source| KeyTarget::new(source.service, &source.own_type).is_number());
        Leaf {
            kind: self.work.graph[def.target].kind,
            id: source.map_or(IdUse::NotAnId, |source| source.id),
            is_number,
            refers_to: def.refers_to,
        }
    }

    /// A field whose value starts as stubs that the gateway makes from ids.
    fn by_id(
        &mut self,
        def: &'a FieldDef,
        collected: &Collected<'a>,
        purpose: Purpose,
        call: Call,
        inputs: Vec<JoinInput>,
    ) -> Result<Source, PlanError> {
        let (provider, holders) = (Provider::Gateway, smallvec![Holder::of_id(def.target)]);
        let child = self.work.shape(Demand {
            target: def.target,
            sets: collected.sets(),
            holders,
            purpose,
            role: Role::Read,
            is_private: false,
        })?;
        self.work.has_own_rule |= def.rule.is_some();
        let part = self.object.add_join(self.work, JoinDraft::of_call(provider, call, inputs))?;
        Ok(Source::Composite(smallvec![Read { part, provider, alias: None }], child.shape))
    }

    fn link_to_root(
        &mut self,
        def: &'a FieldDef,
        collected: &Collected<'a>,
        purpose: Purpose,
        called: &Name,
        bound: &'a [Selection],
        filling: &LinkFilling,
    ) -> Result<Source, PlanError> {
        let source =
            self.work.graph.link_target(called).ok_or_else(|| PlanError::Unreachable(format!("Query.{called}")))?;
        let Asked { arguments, directives, .. } = match self.work.arguments.ask(collected, source) {
            Ok(asked) => asked,
            Err(fault) => return Ok(Source::Failed(Box::new(fault))),
        };
        let mut child = None;
        if self.work.graph[def.target].kind.is_composite() {
            let holders = smallvec![Holder::of_field(source)];
            child = Some(self.work.shape(Demand {
                target: def.target,
                sets: collected.sets(),
                holders,
                purpose,
                role: Role::Read,
                is_private: source.is_private,
            })?);
        }
        let (provider, mut inputs) = (source.service.into(), self.inputs(bound, Restriction::input(None))?);
        let call = call_of_link(self.work.graph, source, filling, &mut inputs);
        // Two links to one field may be under different rules, and their parts depend on different parents.
        let circumstances = if self.work.keeps_parts {
            Some(format!("{}.{}", self.parent().name, collected.first().name))
        } else {
            None
        };
        let rest = Rest { arguments, directives, block: child.as_ref().map(|child| child.blocks[0]) };
        let part = self.object.add_join(
            self.work,
            JoinDraft {
                rest,
                is_private: source.is_private,
                circumstances,
                ..JoinDraft::of_call(provider, call, inputs)
            },
        )?;
        let read = Read { part, provider, alias: None };
        Ok(match child {
            Some(child) => Source::Composite(smallvec![read], child.shape),
            None => Source::Leaf(read, self.leaf(def, Some(source))),
        })
    }
}

/// The alias of a field that the client does not see. A stitched name such as `__id` is none that a service allows.
fn hidden_alias<'n>(name: &'n Name, source: &'n FieldSource) -> &'n Name {
    if name.starts_with('_') { &source.own } else { name }
}
