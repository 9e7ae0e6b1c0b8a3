//! The terms in which the router is asked: an object, who has it at hand, and what a field is wanted for.

use apollo_compiler::Name;
use apollo_compiler::ast::Selection;
use smallvec::{SmallVec, smallvec};

use super::indexes::{ServiceId, TypeId};
use super::model::{FieldDef, FieldSource, Graph, NodeInfo, Provider, Resolver};

/// Field sets that count as one selection.
pub(crate) type FieldSets<'g> = SmallVec<[&'g [Selection]; 1]>;

/// Why fields are fetched, which decides where they may come from.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Purpose {
    Client,
    /// To pass to a service: hidden fields will do, and so will what a global id says.
    Input,
    /// To identify the object: hidden fields will do, but only a service's word counts.
    Identity,
}

/// Who has a value at hand, without a join.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Holder<'g> {
    pub(crate) provider: Provider,
    /// The type that it declares for the value.
    pub(crate) target: TypeId,
    /// What it gives here on top of its own fields.
    pub(crate) provided: FieldSets<'g>,
}

pub(crate) type Holders<'g> = SmallVec<[Holder<'g>; 1]>;

/// How to enter a service. The key needs only the holders, and routes of a lower level.
#[derive(Clone, Copy)]
pub(crate) struct Route<'g> {
    pub(crate) resolver: &'g Resolver,
    pub(crate) level: usize,
}

/// An object of one type, as it comes from its holders. The root of an operation has none.
pub(crate) struct Site<'g> {
    pub(crate) ty: TypeId,
    pub(crate) holders: Holders<'g>,
    /// The node, if the object is a stub that the gateway made from a global id.
    pub(crate) by_id: Option<&'g NodeInfo>,
    /// Worked out when a field is first needed from another service.
    pub(super) routes: Option<Vec<Route<'g>>>,
    /// The fields whose `@requires` are being looked for, which must not need themselves.
    pub(crate) requiring: Vec<(&'g Name, ServiceId)>,
}

/// Where a field may come from.
#[derive(Clone, Copy)]
pub(crate) struct Restriction {
    pub(crate) purpose: Purpose,
    /// Only by routes below this level, which keeps keys from waiting for each other.
    pub(crate) below: Option<usize>,
    pub(crate) only: Option<Provider>,
}

/// One way to get a field.
#[derive(Clone)]
pub(crate) struct Offer<'g> {
    /// `None` for a field of the gateway's stub.
    pub(crate) source: Option<&'g FieldSource>,
    pub(crate) access: Access<'g>,
    /// The field as a holder provides it.
    pub(crate) provided: Option<Selected<'g>>,
}

#[derive(Clone, Copy)]
pub(crate) enum Access<'g> {
    /// With the position of the holder that has the field.
    AtHand(usize),
    Join(Route<'g>),
}

pub(crate) type Offers<'g> = SmallVec<[Offer<'g>; 2]>;

/// The selections of one response key in a field set.
#[derive(Clone)]
pub(crate) struct Selected<'g> {
    pub(crate) key: &'g Name,
    pub(crate) name: &'g Name,
    pub(crate) below: FieldSets<'g>,
}

impl<'g> Holder<'g> {
    /// The service that returns the value of a field.
    pub(crate) fn of_field(source: &'g FieldSource) -> Self {
        let provided = if source.provides.is_empty() { FieldSets::new() } else { smallvec![&source.provides[..]] };
        Self { provider: source.service.into(), target: source.target, provided }
    }

    /// The gateway, for a node of which it has only the id.
    pub(crate) fn of_id(target: TypeId) -> Self {
        Self { provider: Provider::Gateway, target, provided: FieldSets::new() }
    }

    /// Whether it takes `ty` for an object type, and so cannot tell the implementations apart.
    pub(crate) fn has_interface_object(&self, graph: &Graph, ty: TypeId) -> bool {
        graph[ty].source(self.provider).is_some_and(|source| source.is_interface_object)
    }
}

impl<'g> Site<'g> {
    pub(crate) fn new(graph: &'g Graph, ty: TypeId, mut holders: Holders<'g>) -> Self {
        let mut by_id = None;
        if let ([holder], Some(node)) = (&mut holders[..], &graph[ty].node)
            && holder.provider == Provider::Gateway
            && holder.provided.is_empty()
        {
            holder.provided.push(if node.compound.is_empty() { &node.id } else { &node.compound });
            by_id = Some(node);
        }
        Self { ty, holders, by_id, routes: None, requiring: Vec::new() }
    }

    /// Among the routes found so far.
    pub(super) fn known_route(&self, service: ServiceId) -> Option<Route<'g>> {
        self.routes.iter().flatten().find(|route| route.resolver.service == service).copied()
    }
}

impl Restriction {
    pub(crate) fn new(purpose: Purpose) -> Self {
        Self { purpose, below: None, only: None }
    }

    /// For what goes into a join.
    pub(crate) fn input(below: Option<usize>) -> Self {
        Self { below, ..Self::new(Purpose::Input) }
    }

    pub(crate) fn only(self, provider: impl Into<Provider>) -> Self {
        Self { only: Some(provider.into()), ..self }
    }

    pub(crate) fn without_joins(self) -> Self {
        Self { below: Some(0), ..self }
    }
}

impl<'g> Offer<'g> {
    pub(crate) fn provider(&self) -> Provider {
        self.source.map_or(Provider::Gateway, |source| source.service.into())
    }

    /// Who has the field's value, if this offer is taken.
    pub(crate) fn holder(&self, field: &FieldDef) -> Holder<'g> {
        let mut holder = self.source.map_or(Holder::of_id(field.target), Holder::of_field);
        if let Some(provided) = &self.provided {
            holder.provided.insert_many(0, provided.below.iter().copied());
        }
        holder
    }
}

/// The fields that field sets select on one type, with fragments flattened.
#[derive(Default)]
pub(super) struct Flattened<'g> {
    pub(super) fields: SmallVec<[Selected<'g>; 2]>,
    /// Whether some fragment was for another type.
    pub(super) skipped_a_fragment: bool,
}

impl<'g> Flattened<'g> {
    pub(super) fn new(graph: &Graph, ty: TypeId, sets: &[&'g [Selection]]) -> Self {
        let mut flattened = Self::default();
        for set in sets {
            flattened.add(graph, ty, set);
        }
        flattened
    }

    fn add(&mut self, graph: &Graph, ty: TypeId, selections: &'g [Selection]) {
        for selection in selections {
            if let Selection::Field(field) = selection {
                let (key, below) = (field.response_name(), &field.selection_set[..]);
                match self.fields.iter_mut().find(|known| known.key == key) {
                    Some(known) => known.below.push(below),
                    None => self.fields.push(Selected { key, name: &field.name, below: smallvec![below] }),
                }
            } else if let Selection::InlineFragment(fragment) = selection {
                let applies = |on: &Name| graph.type_named(on).is_some_and(|on| graph.applies(on, ty));
                if fragment.type_condition.as_ref().is_none_or(applies) {
                    self.add(graph, ty, &fragment.selection_set);
                } else {
                    self.skipped_a_fragment = true;
                }
            }
        }
    }

    pub(super) fn named(&self, name: &Name) -> Option<&Selected<'g>> {
        self.fields.iter().find(|field| field.name == name)
    }
}
