//! Plans one object: its fields, and what it needs besides them.

use apollo_compiler::Name;
use apollo_compiler::ast::Selection;
use smallvec::{SmallVec, smallvec};

use super::collect::{Set, Sets, label};
use super::joins::{JoinDraft, merged};
use super::planner::{Given, PlanError, Planner, Purpose, Wanted};
use super::routes::{Route, Want};
use super::selection::{ItemId, ScopeId};
use super::*;
use crate::graph::{FieldKind, Graph, Kind, OrderedMap, ServiceId, TypeDef, TypeId};

pub(super) struct Builder<'p, 'a> {
    pub(super) planner: &'p mut Planner<'a>,
    pub(super) graph: &'a Graph,
    pub(super) wanted: &'p Wanted<'a>,
    pub(super) ty: TypeId,
    pub(super) scope: ScopeId,
    pub(super) fields: Vec<FieldPlan>,
    pub(super) joins: Vec<JoinDraft<'a>>,
    /// For each part, what is selected from it, with the rank that puts it in the response's order.
    pub(super) items: Vec<OrderedMap<ItemId, usize>>,
    pub(super) rank: usize,
    pub(super) lane: Lane,
    /// Worked out when a field is first needed from another service.
    pub(super) routes: Option<Vec<Route<'a>>>,
    /// The fields whose `@requires` are being planned.
    pub(super) needing: Vec<(&'a Name, ServiceId)>,
    ranks_used: usize,
}

pub(super) struct Built {
    pub(super) object: ObjectId,
    /// What to select from each given part.
    pub(super) items: Vec<Vec<ItemId>>,
    pub(super) reach: Vec<u64>,
    pub(super) has_joins: bool,
}

impl<'p, 'a> Builder<'p, 'a> {
    pub(super) fn new(planner: &'p mut Planner<'a>, wanted: &'p Wanted<'a>, ty: TypeId, scope: ScopeId) -> Self {
        Self {
            graph: planner.graph,
            planner,
            wanted,
            ty,
            scope,
            fields: Vec::new(),
            joins: Vec::new(),
            items: vec![OrderedMap::default(); wanted.given.len()],
            rank: usize::MAX,
            lane: Lane::default(),
            routes: None,
            needing: Vec::new(),
            ranks_used: 0,
        }
    }

    /// Whether the object is a stub that the gateway made from a global id.
    pub(super) fn is_by_id(&self) -> bool {
        matches!(&self.wanted.given[..], [given] if given.service == ServiceId::GATEWAY && given.provided.is_empty())
    }

    pub(super) fn build(mut self) -> Result<Built, PlanError> {
        let node = self.graph[self.ty].node.as_ref().filter(|_| self.is_by_id());
        let owner_part = node.map(|node| self.join(node.owner, None)).transpose()?;
        let output = self.group(&self.wanted.sets)?;
        let mut gate = None;
        if let Some((node, part)) = node.zip(owner_part) {
            // If the owner answers an old id with a newer one, the other services must be asked for that.
            let mut ids = None;
            if node.compound.is_empty()
                && self.joins.iter().any(|join| join.resolver.is_some() && join.service != node.owner)
            {
                let mut id_from = |purpose, service| {
                    self.inputs(&node.id, Want::new(purpose).only(service)).ok().map(|inputs| inputs[0].field)
                };
                ids = id_from(Purpose::Input, ServiceId::GATEWAY)
                    .zip(id_from(Purpose::Identity, node.owner))
                    .map(Into::into);
            }
            gate = Some(Gate::Owner { part, ids });
        }
        self.finish(output, gate)
    }

    /// Plans a value whose service cannot tell which implementation of the interface it is.
    pub(super) fn build_interface_object(
        planner: &'p mut Planner<'a>,
        wanted: &'p Wanted<'a>,
        ty: TypeId,
        scope: ScopeId,
    ) -> Result<Built, PlanError> {
        let graph = planner.graph;
        let collection = planner.collect(Some(ty), &wanted.sets)?;
        let asks_type = collection.skipped_a_fragment
            || !collection.deferred.is_empty()
            || collection.fields.values().any(|it| it.first().name == "__typename");
        let is_special = |def: &TypeDef| {
            def.node.is_some() || def.rule.is_some() || def.fields.values().any(|field| field.rule.is_some())
        };
        if !asks_type && !graph[ty].possible.iter().any(|&ty| is_special(&graph[ty])) {
            match Builder::new(planner, wanted, ty, scope).build() {
                Err(PlanError::Unreachable(_)) => {}
                outcome => return outcome,
            }
        }

        let mut builder = Builder::new(planner, wanted, ty, scope);
        let knows_types = |route: &&Route<'_>| {
            graph[ty].source(route.resolver.service).is_some_and(|source| !source.is_interface_object)
        };
        let service = builder.routes()?.iter().find(knows_types).map(|route| route.resolver.service);
        let service = service.ok_or_else(|| PlanError::Unreachable(format!("{}.__typename", graph[ty].name)))?;
        let part = builder.join(service, None)?;
        let mut types = graph[ty].source(service).map_or_else(Vec::new, |source| source.possible.clone());
        types.retain(|&ty| graph[ty].is_visible || wanted.purpose != Purpose::Client);
        types.sort();
        // The answer that tells the type brings that service's fields too, as the variants' last given part.
        let given = wanted.given.iter().map(|given| Given { target: ty, ..given.clone() });
        let given = given.chain([Given { service, target: ty, provided: Sets::new() }]).collect();
        let typed = Wanted { given, ..wanted.clone() };
        let mut variants = Vec::new();
        for variant in types {
            let mut built = Builder::new(builder.planner, &typed, variant, scope).build()?;
            if let Some(items) = built.items.pop().filter(|items| !items.is_empty()) {
                let on = Name::new_unchecked(graph.name_in(service, variant));
                builder.joins[part - wanted.given.len()].branches.push((on, items));
            }
            for (selected, more) in builder.items.iter_mut().zip(built.items) {
                selected.extend(more.into_iter().map(|item| (item, 0)));
            }
            variants.push((variant, built.object));
        }
        builder.finish(Group::default(), Some(Gate::Typed { part, service, variants: Variants(variants) }))
    }

    fn group(&mut self, sets: &[Set<'a>]) -> Result<Group, PlanError> {
        let collection = self.planner.collect(Some(self.ty), sets)?;
        if let Some(collected) = collection.fields.values().find(|collected| collected.has_uneven_lists()) {
            return Err(PlanError::Conflict(collected.first().response_name().clone()));
        }
        let (def, first_rank) = (&self.graph[self.ty], self.ranks_used);
        self.ranks_used += collection.fields.len();
        let mut group = Group { fields: vec![0; collection.fields.len()], deferred: Vec::new() };
        // A field that several services share goes last, to one that is being asked anyway.
        for shared in [false, true] {
            for (position, collected) in collection.fields.values().enumerate() {
                if def.fields.get(&collected.first().name).is_some_and(|field| field.sources.len() > 1) == shared {
                    self.rank = first_rank + position;
                    group.fields[position] = self.field(collected, Want::new(self.wanted.purpose))?;
                }
            }
        }
        self.rank = usize::MAX;
        for (directive, set) in collection.deferred {
            let outer = std::mem::replace(&mut self.lane, self.planner.lane_of(directive));
            group.deferred.push((label(directive), self.group(&[set])?));
            self.lane = outer;
        }
        Ok(group)
    }

    /// Plans fields that the client does not see.
    pub(super) fn inputs(&mut self, selections: &'a [Selection], want: Want) -> Result<Vec<JoinInput>, PlanError> {
        self.inputs_with(selections, &[], want)
    }

    /// Like [`Self::inputs`]; a field that is also in `overlapping` gets the subfields of both.
    pub(super) fn inputs_with(
        &mut self,
        selections: &'a [Selection],
        overlapping: &'a [Selection],
        want: Want,
    ) -> Result<Vec<JoinInput>, PlanError> {
        let mut collection = self.planner.collect(Some(self.ty), &[Set(selections)])?;
        for field in overlapping.iter().filter_map(Selection::as_field) {
            collection.fields.entry(field.response_name()).and_modify(|collected| collected.fields.push(field));
        }
        let rank = std::mem::replace(&mut self.rank, usize::MAX);
        let inputs = collection.fields.iter().map(|(&name, collected)| {
            Ok(JoinInput { name: name.clone(), field: self.field(collected, want)?, receiver: None })
        });
        let inputs = inputs.collect();
        self.rank = rank;
        inputs
    }

    /// Like [`Self::inputs`], for fields that are of use but not needed.
    fn optional_inputs(
        &mut self,
        selections: &'a [Selection],
        want: Want,
    ) -> Result<Option<Vec<JoinInput>>, PlanError> {
        if self.can_supply(selections, want)? { self.inputs(selections, want).map(Some) } else { Ok(None) }
    }

    /// What a given part provides on top of its service's own fields.
    pub(super) fn provided(&self, part: usize) -> Sets<'a> {
        match self.graph[self.ty].node.as_ref().filter(|_| self.is_by_id()) {
            Some(node) if node.compound.is_empty() => smallvec![Set(&node.id)],
            Some(node) => smallvec![Set(&node.compound)],
            None => self.wanted.given[part].provided.clone(),
        }
    }

    /// Says how the cache will know this object. Gives false if it is a node or entity that a purge could miss.
    fn identify(&mut self, identities: &mut Vec<Identity>) -> Result<bool, PlanError> {
        let (graph, want) = (self.graph, Want::new(Purpose::Identity));
        if let Some(node) = &graph[self.ty].node {
            identities.extend(self.optional_inputs(&node.id, want)?.map(|key| Identity { ty: self.ty, key }));
            return Ok(!identities.is_empty());
        }
        // Without a common key, a mutation in another subgraph would name it by one that this read does not know.
        let def = &graph[self.ty];
        for given in self.wanted.given.iter().filter(|_| def.has_common_key) {
            if let Some(key) = def.source(given.service).and_then(|source| source.keys.first())
                && let Some(key) = self.optional_inputs(key, Want { level: 0, ..want.only(given.service) })?
            {
                identities.push(Identity { ty: self.ty, key });
                return Ok(true);
            }
        }
        Ok(!def.has_identity())
    }

    fn finish(mut self, output: Group, gate: Option<Gate>) -> Result<Built, PlanError> {
        let (mut identities, mut depends_on_type) = (Vec::new(), false);
        let is_final = !matches!(gate, Some(Gate::Typed { .. }));
        if self.planner.options.tracks_nodes && self.wanted.purpose == Purpose::Client && is_final {
            depends_on_type = !self.identify(&mut identities)?;
        }
        let given = self.wanted.given.len();
        let mut descend = vec![Vec::new(); given + self.joins.len()];
        let mut reaches = vec![Vec::new(); 1 + self.joins.len()];
        // Slot 0 stands for all the given parts.
        let slot = |part: usize| (part + 1).saturating_sub(given);
        for (index, field) in self.fields.iter().enumerate() {
            if let Source::Composite(reads, shape) = &field.source
                && self.planner.shapes[shape.0].has_joins
            {
                for read in reads {
                    descend[read.part].push(index);
                    reaches[slot(read.part)] =
                        merged(std::mem::take(&mut reaches[slot(read.part)]), &self.planner.reaches[shape.0]);
                }
            }
        }
        let mut items: Vec<Vec<ItemId>> = std::mem::take(&mut self.items)
            .into_iter()
            .map(|items| items.sorted_by(|_, a, _, b| a.cmp(b)).map(|(item, _)| item).collect())
            .collect();
        let mut joins: SmallVec<[Join; 4]> = SmallVec::new();
        // Last first, since a join waits only for earlier ones.
        while let Some(draft) = self.joins.pop() {
            let waits_for = draft
                .inputs
                .iter()
                .flat_map(|input| self.fields[input.field].reads())
                .map(|read| slot(read.part))
                .max()
                .unwrap_or(0);
            let reach = std::mem::take(&mut reaches[self.joins.len() + 1]);
            let own_step = (draft.service != ServiceId::GATEWAY).then(|| service_bit(draft.service));
            let leads_to: Vec<u64> = own_step.into_iter().chain(reach.iter().copied()).collect();
            reaches[waits_for] = merged(std::mem::take(&mut reaches[waits_for]), &leads_to);
            joins.push(self.finish_join(draft, items.pop().unwrap_or_default(), reach));
        }
        let has_joins = !joins.is_empty() || descend.iter().any(|fields| !fields.is_empty());
        let joins = joins.into_iter().rev().collect();
        self.fields.shrink_to_fit();
        self.planner.objects.push(ObjectPlan {
            ty: self.ty,
            given,
            joins,
            fields: self.fields,
            output,
            gate,
            descend,
            identities,
            depends_on_type,
        });
        Ok(Built { object: ObjectId(self.planner.objects.len() - 1), items, reach: reaches.swap_remove(0), has_joins })
    }

    /// Whether this is an interface that stands in for an object of unknown type.
    pub(super) fn is_interface_object(&self) -> bool {
        self.graph[self.ty].kind != Kind::Object
    }

    pub(super) fn kind_of(&self, name: &str) -> Option<&'a FieldKind> {
        self.graph[self.ty].fields.get(name).map(|field| &field.kind)
    }
}
