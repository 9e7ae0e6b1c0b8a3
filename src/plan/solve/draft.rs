//! One object while it is being planned: its parts, what is selected from each, and its fields.

use apollo_compiler::Name;
use apollo_compiler::ast::{OperationType, Selection};
use index_vec::IndexVec;

use super::calls::block_of;
use super::selection::{Block, FetchDraft, Item, ItemId, Rest, ScopeId};
use super::workspace::{Role, Workspace};
use crate::budget::Halt;
use crate::graph::{FieldSource, OrderedMap, Provider, RelationId, Resolver, ServiceId, Site, Via};
use crate::plan::fetches::{Call, Fetch, FetchId, Reach};
use crate::plan::model::{
    FieldId, FieldPlan, Gate, Group, Join, JoinId, JoinInput, Lane, Lookout, ObjectId, ObjectPlan, Part, PartId,
    Source, Tracking,
};

/// Puts what is selected from a part in the order of the response, so that each key is where it is first looked for.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rank {
    Client(usize),
    Hidden,
}

pub(super) struct JoinDraft<'a> {
    pub(super) provider: Provider,
    /// `None` for a call that makes a field's value, not a part with fields.
    pub(super) resolver: Option<&'a Resolver>,
    pub(super) inputs: Vec<JoinInput>,
    pub(super) key_length: usize,
    pub(super) requires: &'a [Selection],
    /// For an entity interface: what is selected from each implementation.
    pub(super) branches: Vec<(Name, Vec<ItemId>)>,
    pub(super) call: Call,
    pub(super) rest: Rest,
    pub(super) is_private: bool,
    /// See [`FetchDraft::circumstances`].
    pub(super) circumstances: Option<String>,
}

#[derive(Default)]
struct PartDraft<'a> {
    items: OrderedMap<ItemId, Rank>,
    /// `None` for a given part.
    join: Option<(Lane, JoinDraft<'a>)>,
}

pub(super) struct ObjectDraft<'a> {
    pub(super) site: Site<'a>,
    /// These three hold for the field that is added next.
    pub(super) rank: Rank,
    pub(super) lane: Lane,
    pub(super) role: Role,
    /// Whether its given parts come with the caller's credentials.
    pub(super) is_private: bool,
    scope: ScopeId,
    fields: IndexVec<FieldId, FieldPlan>,
    /// The first are given, one for each holder.
    parts: IndexVec<PartId, PartDraft<'a>>,
    /// The parts that a further field can ride on.
    entries: Vec<PartId>,
    asked_by_client: foldhash::HashSet<&'a Name>,
}

/// All that an object's plan has besides its parts and fields.
#[derive(Default)]
pub(super) struct Finishing {
    pub(super) output: Group,
    pub(super) gate: Option<Gate>,
    pub(super) is_denied: bool,
    pub(super) tracking: Tracking,
    pub(super) lookout: Option<Box<Lookout>>,
    pub(super) references: Vec<(RelationId, FieldId)>,
}

pub(super) struct SolvedObject {
    pub(super) object: ObjectId,
    /// What to select from each holder.
    pub(super) items: Vec<Vec<ItemId>>,
    pub(super) reach: Reach,
    pub(super) has_joins: bool,
}

impl JoinDraft<'_> {
    pub(super) fn of_call(provider: Provider, call: Call, inputs: Vec<JoinInput>) -> Self {
        let (key_length, rest) = (inputs.len(), Rest::default());
        Self {
            provider,
            resolver: None,
            inputs,
            key_length,
            requires: &[],
            branches: Vec::new(),
            call,
            rest,
            is_private: false,
            circumstances: Some(String::new()),
        }
    }
}

impl<'a> ObjectDraft<'a> {
    pub(super) fn new(site: Site<'a>, scope: ScopeId) -> Self {
        let parts = site.holders.iter().map(|_| PartDraft::default()).collect();
        Self {
            site,
            rank: Rank::Hidden,
            lane: Lane::default(),
            role: Role::Read,
            is_private: false,
            asked_by_client: Default::default(),
            scope,
            fields: IndexVec::new(),
            parts,
            entries: Vec::new(),
        }
    }

    pub(super) fn add_field(&mut self, field: FieldPlan) -> FieldId {
        self.fields.push(field)
    }

    pub(super) fn field_mut(&mut self, id: FieldId) -> &mut FieldPlan {
        &mut self.fields[id]
    }

    /// Gives the part that the join makes.
    pub(super) fn add_join(&mut self, work: &mut Workspace<'a>, join: JoinDraft<'a>) -> Result<PartId, Halt> {
        work.pay(size_of::<(PartDraft<'_>, Join, Fetch, Block)>())?;
        // Mutation fields run one by one, and each root field of a query is a part of its own.
        let is_root = Some(self.site.ty) == work.graph.root(OperationType::Mutation)
            || (work.keeps_parts && work.graph.is_root(self.site.ty));
        if join.resolver.is_some() && !is_root {
            self.entries.push(self.parts.next_idx());
        }
        Ok(self.parts.push(PartDraft { items: OrderedMap::default(), join: Some((self.lane, join)) }))
    }

    pub(super) fn join_mut(&mut self, part: PartId) -> Option<&mut JoinDraft<'a>> {
        self.parts[part].join.as_mut().map(|(_, join)| join)
    }

    /// A join that a further field of `service` can ride on.
    pub(super) fn find_join(&self, service: ServiceId, requires: &[Selection], is_private: bool) -> Option<PartId> {
        self.entries.iter().copied().find(|&part| {
            self.parts[part].join.as_ref().is_some_and(|(lane, join)| {
                join.provider == service.into()
                    && *lane == self.lane
                    && join.requires == requires
                    && join.is_private == is_private
            })
        })
    }

    /// Whether a field goes in a join with credentials, apart from the fields that every caller shares.
    pub(super) fn wants_private_join(&self, work: &Workspace<'a>, source: &FieldSource) -> bool {
        let is_all_private = work.graph[self.site.ty].source(source.service).is_some_and(|ty| ty.is_private);
        work.keeps_parts && source.is_private && !is_all_private
    }

    /// Gives true the first time that the client asks for a field, under whatever alias.
    pub(super) fn note_asked(&mut self, name: &'a Name) -> bool {
        self.asked_by_client.insert(name)
    }

    pub(super) fn asks_any_but(&self, service: ServiceId) -> bool {
        let mut joins = self.entries.iter().filter_map(|&part| self.parts[part].join.as_ref());
        joins.any(|(_, join)| join.provider != service.into())
    }

    /// The part that comes from the holder at this position.
    pub(super) fn given_part(holder: usize) -> PartId {
        PartId::new(holder)
    }

    pub(super) fn is_read(&self, part: PartId) -> bool {
        !self.parts[part].items.is_empty()
    }

    /// Adds an item to what a part selects, and gives its alias.
    pub(super) fn select(&mut self, work: &mut Workspace<'a>, part: PartId, item: Item) -> Name {
        let scope = if work.graph.is_root(self.site.ty) { ScopeId::ROOT } else { self.scope };
        let (id, alias) = work.drafts.item(scope, item);
        let rank = self.parts[part].items.entry(id).or_insert(self.rank);
        *rank = self.rank.min(*rank);
        alias
    }

    /// Adds items that another object has selected from the same part.
    pub(super) fn select_too(&mut self, part: PartId, items: Vec<ItemId>) {
        self.parts[part].items.extend(items.into_iter().map(|item| (item, Rank::Client(0))));
    }

    pub(super) fn finish(mut self, work: &mut Workspace<'a>, outcome: Finishing) -> Result<SolvedObject, Halt> {
        let mut parts: IndexVec<PartId, Part> =
            self.parts.iter().map(|_| Part { join: None, descend: Vec::new() }).collect();
        let mut reaches = Reaches { given: self.site.holders.len(), of_given: Reach::default(), of_joins: Vec::new() };
        reaches.of_joins.resize(parts.len() - reaches.given, Reach::default());
        for (id, field) in self.fields.iter_enumerated() {
            if let Source::Composite(reads, shape) = &field.source
                && work.shapes[*shape].has_joins
            {
                for read in reads {
                    parts[read.part].descend.push(id);
                    reaches.of(Some(read.part)).add(&work.reaches[*shape]);
                }
            }
        }

        let (mut joins, mut given_items) = (Vec::with_capacity(reaches.of_joins.len()), Vec::new());
        // Last first, since a join waits only for earlier ones.
        while let Some(PartDraft { items, join }) = self.parts.pop() {
            let items = items.sorted_by(|_, a, _, b| a.cmp(b)).map(|(item, _)| item).collect();
            let Some((lane, mut join)) = join else {
                given_items.push(items);
                continue;
            };
            let part = self.parts.next_idx();
            let reach = std::mem::take(reaches.of(Some(part)));
            let waits_for = join.inputs.iter().flat_map(|input| self.fields[input.field].reads()).map(|read| read.part);
            reaches.of(waits_for.max()).add(&reach.before_asking(join.provider));
            let (inputs, key_length) = (std::mem::take(&mut join.inputs), join.key_length);
            joins.push(Join { part, fetch: self.add_fetch(work, join, items, reach)?, inputs, key_length, lane });
        }
        given_items.reverse();
        joins.reverse();
        let joins: IndexVec<JoinId, Join> = joins.into();
        for (id, join) in joins.iter_enumerated() {
            parts[join.part].join = Some(id);
        }

        let has_joins = !joins.is_empty() || parts.iter().any(|part| !part.descend.is_empty());
        let Finishing { output, gate, is_denied, tracking, lookout, references } = outcome;
        self.fields.shrink_to_fit();
        let plan = ObjectPlan {
            ty: self.site.ty,
            parts,
            joins,
            fields: self.fields,
            output,
            gate,
            is_denied,
            tracking,
            lookout,
            references,
        };
        Ok(SolvedObject { object: work.objects.push(plan), items: given_items, reach: reaches.of_given, has_joins })
    }

    fn add_fetch(
        &self,
        work: &mut Workspace<'a>,
        join: JoinDraft<'a>,
        items: Vec<ItemId>,
        reach: Reach,
    ) -> Result<FetchId, Halt> {
        let JoinDraft { provider, resolver, branches, mut call, mut rest, mut is_private, circumstances, .. } = join;
        if let Call::Root { aliases, arguments } = &mut call {
            if Some(self.site.ty) == work.graph.root(OperationType::Mutation) {
                *arguments = work.drafts.arguments_outside_nodes(work.graph, &items, work.budget)?;
            }
            aliases.extend(items.iter().map(|&item| work.drafts.items[item].alias.clone()));
        }
        if let Some(resolver) = resolver {
            rest.block = Some(work.drafts.blocks.push(block_of(work.graph, resolver, &call, items, branches)));
        }
        let mut selected = rest.block.into_iter().flat_map(|block| work.drafts.blocks[block].all_items());
        is_private |= selected.any(|&item| work.drafts.items[item].is_private);
        is_private |= resolver.is_some() && work.graph[self.site.ty].source(provider).is_some_and(|ty| ty.is_private);
        is_private |= resolver.is_some_and(|resolver| matches!(resolver.via, Via::Field { is_private: true, .. }));
        let circumstances = if work.keeps_parts { circumstances } else { None };
        Ok(work.drafts.fetches.push(FetchDraft { provider, call, rest, reach, is_private, circumstances }))
    }
}

/// What each part can lead to. The given parts arrive together, so they count as one.
struct Reaches {
    given: usize,
    of_given: Reach,
    of_joins: Vec<Reach>,
}

impl Reaches {
    /// No part stands for the moment when the object is known.
    fn of(&mut self, part: Option<PartId>) -> &mut Reach {
        match part.and_then(|part| part.index().checked_sub(self.given)) {
            Some(join) => &mut self.of_joins[join],
            None => &mut self.of_given,
        }
    }
}
