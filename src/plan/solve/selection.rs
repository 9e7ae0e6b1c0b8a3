//! What services are asked for, before it is printed.

use apollo_compiler::Name;
use apollo_compiler::ast::{DirectiveLocation, Type};
use foldhash::{HashMap, HashSet};
use index_vec::{IndexVec, define_index_type};

use crate::budget::{Budget, Halt};
use crate::graph::{FieldSource, Graph, InputSource, Kind, OrderedMap, Provider, ServiceId, TypeId};
use crate::plan::fetches::{Call, FetchId, Reach, VariableId};

define_index_type! { pub(crate) struct ItemId = u32; }

define_index_type! { pub(crate) struct BlockId = u32; }

/// Selections that may end up in one JSON object, and so need distinct aliases.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct ScopeId(usize);

impl ScopeId {
    pub(crate) const ROOT: Self = Self(0);
}

/// One field in a service's query.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Item {
    pub(crate) service: ServiceId,
    pub(crate) alias: Name,
    pub(crate) name: Name,
    pub(crate) own: Name,
    /// Two fields under one alias must agree on this, even on types that exclude each other.
    pub(crate) own_type: Type,
    pub(crate) arguments: Vec<(Name, VariableId)>,
    pub(crate) directives: Vec<Applied>,
    pub(crate) enclosing: Vec<(DirectiveLocation, Applied)>,
    pub(crate) child: Option<BlockId>,
    /// Whether it, or anything below it, depends on the caller.
    pub(crate) is_private: bool,
}

/// A service's own directive.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Applied {
    pub(crate) name: Name,
    pub(crate) arguments: Vec<(Name, VariableId)>,
}

/// One selection set in a service's query.
pub(crate) struct Block {
    /// The type that `items` are on, if a fragment can be made of them.
    pub(crate) on: Option<Name>,
    pub(crate) has_typename: bool,
    pub(crate) items: Vec<ItemId>,
    pub(crate) branches: Vec<(Name, Vec<ItemId>)>,
}

/// What follows the parameters of a call.
#[derive(Default)]
pub(crate) struct Rest {
    pub(crate) arguments: Vec<(Name, VariableId)>,
    pub(crate) directives: Vec<Applied>,
    pub(crate) block: Option<BlockId>,
}

pub(crate) struct FetchDraft {
    pub(crate) provider: Provider,
    pub(crate) call: Call,
    pub(crate) rest: Rest,
    pub(crate) reach: Reach,
    pub(crate) is_private: bool,
    /// What else decides how its answers are cached; `None` if they must not be.
    pub(crate) circumstances: Option<String>,
}

#[derive(Default)]
pub(crate) struct Drafts {
    pub(crate) items: IndexVec<ItemId, Item>,
    pub(crate) blocks: IndexVec<BlockId, Block>,
    pub(crate) fetches: IndexVec<FetchId, FetchDraft>,
    /// Items as they were asked for, before a clash gave them another alias.
    interned: HashMap<(ScopeId, Item), ItemId>,
    taken: HashSet<(ScopeId, ServiceId, Name)>,

    scopes: usize,
    clashes: usize,
    has_private: bool,
}

impl Block {
    pub(crate) fn all_items(&self) -> impl Iterator<Item = &ItemId> {
        self.items.iter().chain(self.branches.iter().flat_map(|(_, items)| items))
    }
}

impl Item {
    pub(crate) fn plain(alias: &Name, name: &Name, source: &FieldSource) -> Self {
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
            is_private: source.is_private,
        }
    }
}

impl Drafts {
    pub(crate) fn new_scope(&mut self) -> ScopeId {
        self.scopes += 1;
        ScopeId(self.scopes)
    }

    /// An item keeps the alias it asks for, unless a different one in the scope has that.
    pub(crate) fn item(&mut self, scope: ScopeId, item: Item) -> (ItemId, Name) {
        let id = *self.interned.entry((scope, item)).or_insert_with_key(|(_, item)| {
            let mut alias = item.alias.clone();
            while alias.starts_with("__") || !self.taken.insert((scope, item.service, alias.clone())) {
                self.clashes += 1;
                alias = Name::new_unchecked(&format!("_{}_{}", self.clashes, item.own));
            }
            let mut below = item.child.into_iter().flat_map(|child| self.blocks[child].all_items());
            let is_private = item.is_private || (self.has_private && below.any(|&inner| self.items[inner].is_private));
            self.has_private |= is_private;
            self.items.push(Item { alias, is_private, ..item.clone() })
        });
        (id, self.items[id].alias.clone())
    }

    /// `_c`, with as many more `c`s as it takes for no root alias to be this and a number.
    pub(crate) fn unused_root_prefix(&self) -> String {
        let aliases = self.taken.iter().filter(|(scope, ..)| *scope == ScopeId::ROOT);
        let lengths = aliases.filter_map(|(_, _, alias)| {
            let letters = alias.strip_prefix('_')?;
            let number = letters.trim_start_matches('c');
            number.parse::<usize>().ok().map(|_| letters.len() - number.len())
        });
        let taken: HashSet<usize> = lengths.collect();
        format!("_{}", "c".repeat((1..).find(|length| !taken.contains(length)).unwrap_or(1)))
    }

    /// The variables of these items, and of those below them down to the first node, entity or root.
    pub(crate) fn arguments_outside_nodes(
        &self,
        graph: &Graph,
        items: &[ItemId],
        budget: &Budget,
    ) -> Result<Vec<VariableId>, Halt> {
        const STEPS_PER_ITEM: usize = 10;
        let (mut variables, mut seen, mut pending) = (Vec::new(), HashSet::default(), items.to_vec());
        while let Some(item) = pending.pop().map(|item| &self.items[item]) {
            budget.spend(STEPS_PER_ITEM * (1 + item.arguments.len()))?;
            variables.extend(item.arguments.iter().map(|(_, variable)| *variable));
            let Some(block) = item.child.filter(|&child| seen.insert(child)).map(|child| &self.blocks[child]) else {
                continue;
            };
            let branches = block.branches.iter().map(|(on, items)| (on, items));
            for (on, items) in block.on.iter().map(|on| (on, &block.items)).chain(branches) {
                let types = graph.type_in(item.service, on).map_or(&[][..], |ty| &graph[ty].possible);
                budget.spend(STEPS_PER_ITEM + types.len())?;
                if types.iter().any(|&ty| !graph[ty].has_identity() && !graph.is_root(ty)) {
                    pending.extend(items);
                }
            }
        }
        variables.sort_unstable();
        variables.dedup();
        variables.shrink_to_fit();
        Ok(variables)
    }

    /// The selection on a value of type `target`, from what each of its object types selects.
    pub(crate) fn block(
        &mut self,
        graph: &Graph,
        provider: Provider,
        target: TypeId,
        selected: &[(TypeId, &[ItemId])],
        has_typename: bool,
    ) -> BlockId {
        let source = graph[target].source(provider);
        let mut block = Block {
            on: source.map(|source| source.own.clone()),
            has_typename,
            items: Vec::new(),
            branches: Vec::new(),
        };
        let mut wanted_by: OrderedMap<ItemId, Vec<TypeId>> = OrderedMap::default();
        if graph[target].kind == Kind::Object || source.is_none_or(|source| source.is_interface_object) {
            block.items.extend(selected.iter().flat_map(|(_, items)| *items));
            return self.blocks.push(block);
        }
        for &(ty, items) in selected {
            for &item in items {
                wanted_by.entry(item).or_default().push(ty);
            }
        }

        // An item that all types of an interface want is asked of the interface, which keeps the query small.
        let interfaces = |ty: TypeId| graph[ty].source(provider).map_or(&[][..], |source| &source.interfaces);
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
            by_condition.into_iter().map(|(ty, items)| (Name::new_unchecked(graph.name_in(provider, ty)), items)),
        );
        self.blocks.push(block)
    }

    /// Whether the item is valid on the interface as well.
    fn fits(&self, graph: &Graph, interface: TypeId, item: ItemId) -> bool {
        let item = &self.items[item];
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
