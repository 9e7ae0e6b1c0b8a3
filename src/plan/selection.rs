//! What services are asked for, before it is printed.

use apollo_compiler::ast::{Argument, Directive, DirectiveLocation, Type};
use apollo_compiler::{Name, Node};
use foldhash::{HashMap, HashSet};

use super::planner::Planner;
use super::{Call, Variable, VariableId, VariableKey};
use crate::fault::GatewayError;
use crate::graph::{FieldSource, Graph, InputSource, Kind, OrderedMap, ServiceId, TypeId};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct ItemId(pub(super) usize);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct BlockId(pub(super) usize);

/// Selections that may end up in one JSON object, and so need distinct aliases.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct ScopeId(usize);

impl ScopeId {
    pub(super) const ROOT: Self = Self(0);
}

/// One field in a service's query.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Item {
    pub(super) service: ServiceId,
    pub(super) alias: Name,
    pub(super) name: Name,
    pub(super) own: Name,
    /// Two fields under one alias must agree on this, even on types that exclude each other.
    pub(super) own_type: Type,
    pub(super) arguments: Vec<(Name, VariableId)>,
    pub(super) directives: Vec<Applied>,
    pub(super) enclosing: Vec<(DirectiveLocation, Applied)>,
    pub(super) child: Option<BlockId>,
}

/// A service's own directive.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Applied {
    pub(super) name: Name,
    pub(super) arguments: Vec<(Name, VariableId)>,
}

/// One selection set in a service's query.
pub(super) struct Block {
    /// The type that `items` are on, if a fragment can be made of them.
    pub(super) on: Option<Name>,
    pub(super) has_typename: bool,
    pub(super) items: Vec<ItemId>,
    pub(super) branches: Vec<(Name, Vec<ItemId>)>,
}

/// What follows the parameters of a call.
#[derive(Default)]
pub(super) struct Rest {
    pub(super) arguments: Vec<(Name, VariableId)>,
    pub(super) directives: Vec<Applied>,
    pub(super) block: Option<BlockId>,
}

pub(super) struct FetchDraft {
    pub(super) service: ServiceId,
    pub(super) call: Call,
    pub(super) rest: Rest,
    pub(super) reach: Vec<u64>,
}

#[derive(Default)]
pub(super) struct Drafts {
    pub(super) items: Vec<Item>,
    pub(super) blocks: Vec<Block>,
    pub(super) fetches: Vec<FetchDraft>,
    pub(super) variables: Vec<Variable>,
    /// Items as they were asked for, before a clash gave them another alias.
    interned: HashMap<(ScopeId, Item), ItemId>,
    taken: HashSet<(ScopeId, ServiceId, Name)>,
    variable_ids: HashMap<VariableKey, VariableId>,
    scopes: usize,
    clashes: usize,
}

impl Item {
    pub(super) fn plain(alias: &Name, name: &Name, source: &FieldSource) -> Self {
        Self {
            service: source.service,
            alias: alias.clone(),
            name: name.clone(),
            own: source.own.clone(),
            own_type: source.own_type.clone(),
            arguments: Vec::new(),
            directives: Vec::new(),
            enclosing: Vec::new(),
            child: None,
        }
    }
}

impl Drafts {
    pub(super) fn new_scope(&mut self) -> ScopeId {
        self.scopes += 1;
        ScopeId(self.scopes)
    }

    /// An item keeps the alias it asks for, unless a different one in the scope has that.
    pub(super) fn item(&mut self, scope: ScopeId, item: Item) -> (ItemId, Name) {
        let id = *self.interned.entry((scope, item)).or_insert_with_key(|(_, item)| {
            let mut alias = item.alias.clone();
            while alias.starts_with("__") || !self.taken.insert((scope, item.service, alias.clone())) {
                self.clashes += 1;
                alias = Name::new_unchecked(&format!("_{}_{}", self.clashes, item.own));
            }
            self.items.push(Item { alias, ..item.clone() });
            ItemId(self.items.len() - 1)
        });
        (id, self.items[id.0].alias.clone())
    }

    pub(super) fn unused_root_prefix(&self) -> String {
        let mut prefix = String::from("_c");
        while self.taken.iter().any(|(scope, _, alias)| {
            *scope == ScopeId::ROOT && alias.strip_prefix(&prefix).is_some_and(|rest| rest.parse::<usize>().is_ok())
        }) {
            prefix.push('c');
        }
        prefix
    }

    /// The variables of these items, and of those below them down to the first node, entity or root.
    pub(super) fn arguments_outside_nodes(&self, graph: &Graph, items: &[ItemId]) -> HashSet<VariableId> {
        let (mut variables, mut seen, mut pending) = (HashSet::default(), HashSet::default(), items.to_vec());
        while let Some(item) = pending.pop().map(|item| &self.items[item.0]) {
            variables.extend(item.arguments.iter().map(|(_, variable)| *variable));
            let Some(block) = item.child.filter(|&child| seen.insert(child)).map(|child| &self.blocks[child.0]) else {
                continue;
            };
            let is_plain = |on: &Name| {
                let types = graph.type_in(item.service, on).map_or(&[][..], |ty| &graph[ty].possible);
                types.iter().any(|&ty| !graph[ty].has_identity() && !graph.is_root(ty))
            };
            let branches = block.branches.iter().map(|(on, items)| (on, items));
            let selected = block.on.iter().map(|on| (on, &block.items)).chain(branches);
            pending.extend(selected.filter(|(on, _)| is_plain(on)).flat_map(|(_, items)| items));
        }
        variables
    }

    pub(super) fn add_block(&mut self, block: Block) -> BlockId {
        self.blocks.push(block);
        BlockId(self.blocks.len() - 1)
    }

    /// The selection on a value of type `target`, from what each of its object types selects.
    pub(super) fn block(
        &mut self,
        graph: &Graph,
        service: ServiceId,
        target: TypeId,
        selected: &[(TypeId, &[ItemId])],
        has_typename: bool,
    ) -> BlockId {
        let source = graph[target].source(service);
        let mut block = Block {
            on: source.map(|source| source.own.clone()),
            has_typename,
            items: Vec::new(),
            branches: Vec::new(),
        };
        let mut wanted_by: OrderedMap<ItemId, Vec<TypeId>> = OrderedMap::default();
        if graph[target].kind == Kind::Object || source.is_none_or(|source| source.is_interface_object) {
            block.items.extend(selected.iter().flat_map(|(_, items)| *items));
            return self.add_block(block);
        }
        selected
            .iter()
            .for_each(|(ty, items)| items.iter().for_each(|&item| wanted_by.entry(item).or_default().push(*ty)));

        // An item that all types of an interface want is asked of the interface, which keeps the query small.
        let interfaces = |ty: TypeId| graph[ty].source(service).map_or(&[][..], |source| &source.interfaces);
        let mut sizes: HashMap<TypeId, usize> = HashMap::default();
        selected
            .iter()
            .flat_map(|(ty, _)| interfaces(*ty))
            .for_each(|&interface| *sizes.entry(interface).or_default() += 1);
        let mut by_condition: OrderedMap<TypeId, Vec<ItemId>> = OrderedMap::default();
        for (item, mut types) in wanted_by {
            let mut counts: OrderedMap<TypeId, usize> = OrderedMap::default();
            types
                .iter()
                .flat_map(|&ty| interfaces(ty))
                .for_each(|&interface| *counts.entry(interface).or_default() += 1);
            counts.retain(|interface, count| {
                sizes.get(interface) == Some(count)
                    && (*count > 1 || *interface == target)
                    && self.fits(graph, *interface, item)
            });
            counts.sort_by(|a, a_count, b, b_count| (b_count, *b == target).cmp(&(a_count, *a == target)));
            for interface in counts.into_keys() {
                let before = types.len();
                types.retain(|&ty| !interfaces(ty).contains(&interface));
                if types.len() < before {
                    by_condition.entry(interface).or_default().push(item);
                }
            }
            types.into_iter().for_each(|ty| by_condition.entry(ty).or_default().push(item));
        }
        block.items = by_condition.shift_remove(&target).unwrap_or_default();
        block.branches.extend(
            by_condition.into_iter().map(|(ty, items)| (Name::new_unchecked(graph.name_in(service, ty)), items)),
        );
        self.add_block(block)
    }

    /// Whether the item is valid on the interface as well.
    fn fits(&self, graph: &Graph, interface: TypeId, item: ItemId) -> bool {
        let item = &self.items[item.0];
        graph[interface].fields.get(&item.name).and_then(|field| field.source(item.service)).is_some_and(|source| {
            let is_declared = |(name, _): &(Name, _)| source.arguments.iter().any(|argument| argument.own == *name);
            let is_given = |argument: &InputSource| item.arguments.iter().any(|(name, _)| argument.own == *name);
            let is_optional = |argument: &InputSource| !argument.own_type.is_non_null() || argument.default.is_some();
            let takes_them = item.arguments.iter().all(is_declared)
                && source.arguments.iter().all(|it| is_optional(it) || is_given(it));
            source.own == item.own && source.own_type == item.own_type && takes_them
        })
    }
}

impl<'a> Planner<'a> {
    /// Makes a variable of each argument, so that nothing a client wrote becomes query text.
    pub(super) fn arguments(
        &mut self,
        given: &'a [Node<Argument>],
        declared: &'a [InputSource],
        service: ServiceId,
    ) -> Result<Vec<(Name, VariableId)>, GatewayError> {
        let known =
            given.iter().filter_map(|argument| Some((argument, declared.iter().find(|it| it.name == argument.name)?)));
        let variables = known.map(|(argument, receiver)| {
            let (own_type, default) = (receiver.own_type.clone(), receiver.default.clone());
            let key = VariableKey {
                argument: std::ptr::from_ref::<Argument>(argument).addr(),
                service,
                own_type,
                id: receiver.id,
                default,
            };
            if let Some(fault) = self.options.rejected.get(&key) {
                return Err(fault.clone());
            }
            let Drafts { variables, variable_ids, .. } = &mut self.drafts;
            let id = variable_ids.entry(key).or_insert_with_key(|key| {
                variables.push(Variable {
                    key: key.clone(),
                    value: argument.value.clone(),
                    receiver: receiver.clone(),
                    declared_type: receiver.own_type.to_string(),
                });
                VariableId(variables.len() - 1)
            });
            Ok((receiver.own.clone(), *id))
        });
        variables.collect()
    }

    /// Gives `None` unless the service defines the directive for that place.
    pub(super) fn apply(
        &mut self,
        directive: &'a Directive,
        at: DirectiveLocation,
        service: ServiceId,
    ) -> Result<Option<Applied>, GatewayError> {
        let defined = self.graph.services[service.index()]
            .directives
            .get(&directive.name)
            .filter(|defined| defined.locations.contains(&at));
        let Some(defined) = defined else { return Ok(None) };
        Ok(Some(Applied {
            name: directive.name.clone(),
            arguments: self.arguments(&directive.arguments, &defined.arguments, service)?,
        }))
    }
}
