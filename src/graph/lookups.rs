//! What the stages ask of the graph as a whole: its types and services by name, and what a type can reach.

use apollo_compiler::ast::OperationType;
use foldhash::HashSet;

use super::indexes::{ServiceId, TypeId};
use super::model::{FieldSource, Graph, InputSource, Kind, LinkPlace, Nature, Provider, ServiceInfo};

impl Graph {
    pub(crate) fn type_named(&self, name: &str) -> Option<TypeId> {
        self.types.get_index_of(name).map(TypeId::new)
    }

    #[inline]
    pub(crate) fn service(&self, provider: impl Into<Provider>) -> Option<&ServiceInfo> {
        Some(&self.services[provider.into().service()?])
    }

    /// The type that a provider means by a name.
    pub(crate) fn type_in(&self, provider: impl Into<Provider>, own: &str) -> Option<TypeId> {
        match self.service(provider) {
            Some(info) => info.types.get(own).copied(),
            None => self.type_named(own),
        }
    }

    pub(crate) fn service_named(&self, name: &str) -> Option<ServiceId> {
        self.services.position(|service| service.name == name)
    }

    pub(crate) fn service_name(&self, provider: impl Into<Provider>) -> &str {
        self.service(provider).map_or("gateway", |info| &info.name)
    }

    pub(crate) fn root(&self, operation: OperationType) -> Option<TypeId> {
        self.roots[operation as usize]
    }

    pub(crate) fn is_root(&self, ty: TypeId) -> bool {
        self.roots.contains(&Some(ty))
    }

    /// The `Query` field that a link calls, as its service declares it.
    pub(crate) fn link_target(&self, field: &str) -> Option<&FieldSource> {
        self[self.root(OperationType::Query)?].fields.get(field)?.sources.iter().find(|source| !source.is_external)
    }

    /// The argument or input field of a link's target that a field of the parent fills.
    pub(crate) fn link_place<'g>(&'g self, called: &'g FieldSource, place: &LinkPlace) -> Option<&'g InputSource> {
        let (argument, inner) = place.path.split_first()?;
        let mut input = called.arguments.iter().find(|input| input.name == *argument)?;
        for name in inner {
            input = self[input.target].source(called.service)?.inputs.iter().find(|input| input.name == *name)?;
        }
        Some(input)
    }

    /// Whether a fragment on `condition` applies to every value of `ty`.
    pub(crate) fn applies(&self, condition: TypeId, ty: TypeId) -> bool {
        condition == ty || self[ty].supertypes.binary_search(&condition).is_ok()
    }

    /// What a list or a null of `ty` waits for: its own plain types, and the nodes and entities that it can be or reach.
    pub(crate) fn holds(&self, ty: TypeId) -> &[TypeId] {
        self[ty].holds.get_or_init(|| {
            let mut held = self.reached(ty, |nature| nature == Nature::Wrapper);
            held.extend(
                self.reached(ty, |nature| nature != Nature::Identified)
                    .into_iter()
                    .filter(|&ty| self[ty].has_identity()),
            );
            held.sort_unstable();
            held.dedup();
            held
        })
    }

    /// The tracked types that a value of `ty` can be, or can reach through objects that `passes`.
    pub(crate) fn reached(&self, ty: TypeId, passes: fn(Nature) -> bool) -> Vec<TypeId> {
        let (mut found, mut seen, mut pending) = (Vec::new(), HashSet::from_iter([ty]), vec![ty]);
        while let Some(id) = pending.pop() {
            let def = &self[id];
            if def.is_tracked() {
                found.push(id);
            }
            pending.extend(def.possible.iter().copied().filter(|&next| seen.insert(next)));
            if def.kind == Kind::Object && passes(def.nature) && !self.is_root(id) {
                pending.extend(def.fields.values().map(|field| field.target).filter(|&next| seen.insert(next)));
            }
        }
        found
    }
}
