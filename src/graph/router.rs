//! Which services can serve a field of an object, and by which keys they are entered.
//!
//! Composition asks this of every field at every place, and the planner of those that an operation selects. As both ask
//! the same router, whatever composes can be planned.

use apollo_compiler::Name;
use apollo_compiler::ast::{OperationType, Selection};
use foldhash::HashMap;
use smallvec::SmallVec;

use super::indexes::{ServiceId, TypeId};
use super::model::{FieldKind, FieldSource, Graph, Kind, Provider, Resolver};
use super::site::{
    Access, FieldSets, Flattened, Holder, Holders, Offer, Offers, Purpose, Restriction, Route, Selected, Site,
};

/// Fields that a key or a requirement needs of a value.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Supply<'g> {
    pub(crate) target: TypeId,
    pub(crate) holders: Holders<'g>,
    pub(crate) sets: FieldSets<'g>,
    pub(crate) purpose: Purpose,
}

/// How an `@interfaceObject` learns its type.
pub(crate) struct Typing<'g> {
    pub(crate) service: ServiceId,
    /// Sorted.
    pub(crate) types: Vec<TypeId>,
    /// The answer that tells the type brings that service's fields too, so it is the last of these.
    pub(crate) holders: Holders<'g>,
}

pub(crate) struct Router<'g> {
    graph: &'g Graph,
    /// The supplies being looked for. One that needs itself cannot be had that way.
    open: Vec<Supply<'g>>,
    known: HashMap<Supply<'g>, bool>,
    cycles_met: usize,
    fields_routed: usize,
}

impl<'g> Router<'g> {
    pub(crate) fn new(graph: &'g Graph) -> Self {
        Self { graph, open: Vec::new(), known: HashMap::default(), cycles_met: 0, fields_routed: 0 }
    }

    /// The work done since the last call, for a caller that has a budget.
    pub(crate) fn take_fields_routed(&mut self) -> usize {
        std::mem::take(&mut self.fields_routed)
    }

    /// An answer that was found while this grew may not hold outside the supplies that were open.
    pub(crate) fn cycles_met(&self) -> usize {
        self.cycles_met
    }

    /// Marks a supply as being looked for, until [`Self::close`]. Gives false if it already is.
    pub(crate) fn open(&mut self, supply: Supply<'g>) -> bool {
        if self.open.contains(&supply) {
            self.cycles_met += 1;
            return false;
        }
        self.open.push(supply);
        true
    }

    pub(crate) fn close(&mut self) {
        self.open.pop();
    }

    pub(crate) fn route_to(&mut self, site: &mut Site<'g>, service: ServiceId) -> Option<Route<'g>> {
        self.find_routes(site);
        site.known_route(service)
    }

    fn find_routes(&mut self, site: &mut Site<'g>) {
        if site.routes.is_some() {
            return;
        }
        site.routes = Some(Vec::new());
        // Mutation fields are served at the root only.
        if !site.holders.is_empty() && !self.may_repeat(site.ty) {
            return;
        }
        let def = &self.graph[site.ty];
        let mut resolvers: SmallVec<[&Resolver; 8]> = def.resolvers.iter().collect();
        // A key that may be null is the last resort.
        resolvers.sort_by_key(|resolver| {
            let mut fields = resolver.key.iter().filter_map(|field| def.fields.get(&field.as_field()?.name));
            fields.any(|field| !field.ty.is_non_null())
        });
        for level in 0.. {
            let mut has_grown = false;
            for &resolver in &resolvers {
                if site.known_route(resolver.service).is_none()
                    && self.can_supply(site, &resolver.key, Restriction::input(Some(level)))
                {
                    site.routes.get_or_insert_default().push(Route { resolver, level });
                    has_grown = true;
                }
            }
            if !has_grown {
                break;
            }
        }
    }

    /// Whether several services may be asked for one field of the type. A mutation field runs once, in one service.
    pub(crate) fn may_repeat(&self, ty: TypeId) -> bool {
        !self.graph.is_root(ty) || Some(ty) == self.graph.root(OperationType::Query)
    }

    /// The holders that have the field.
    pub(crate) fn at_hand(&mut self, site: &Site<'g>, name: &Name, restriction: Restriction) -> Offers<'g> {
        self.fields_routed += 1;
        let (graph, mut offers) = (self.graph, Offers::new());
        let Some(def) = graph[site.ty].fields.get(name) else { return offers };
        for (position, holder) in site.holders.iter().enumerate() {
            let extra = Flattened::new(graph, site.ty, &holder.provided);
            let (source, provided) = (def.source(holder.provider), extra.named(name));
            let has_it = match source {
                None => {
                    holder.provider == Provider::Gateway
                        && provided.is_some()
                        && restriction.purpose == Purpose::Input
                        && restriction.only.is_none_or(|only| only == Provider::Gateway)
                }
                Some(source) => {
                    let declared = graph[holder.target].source(holder.provider);
                    let knows_type = site.holders.len() == 1
                        || declared.is_some_and(|it| it.is_interface_object || it.possible.contains(&site.ty));
                    let serves = match source.is_external {
                        true => provided.is_some(),
                        false => source.requires_only(|required| extra.named(required).is_some()),
                    };
                    serves && knows_type && self.may_serve(site.ty, name, source, restriction)
                }
            };
            if has_it {
                offers.push(Offer { source, access: Access::AtHand(position), provided: provided.cloned() });
            }
        }
        offers
    }

    /// The services that a join can get the field from, but for those that already made one of the `known` offers.
    pub(crate) fn by_joins(
        &mut self,
        site: &mut Site<'g>,
        name: &'g Name,
        restriction: Restriction,
        known: &[Offer<'g>],
    ) -> Offers<'g> {
        let mut offers = Offers::new();
        if restriction.below == Some(0) {
            return offers;
        }
        for source in self.graph[site.ty].fields.get(name).into_iter().flat_map(|def| &def.sources) {
            let is_known = known.iter().any(|offer| offer.provider() == source.service.into());
            if is_known || source.is_external || !self.may_serve(site.ty, name, source, restriction) {
                continue;
            }
            if let Some(route) = self.route_to(site, source.service)
                && restriction.below.is_none_or(|below| route.level < below)
                && self.has_what_it_requires(site, name, source, restriction)
            {
                offers.push(Offer { source: Some(source), access: Access::Join(route), provided: None });
            }
        }
        offers
    }

    /// Every way to get the field.
    pub(crate) fn offers(&mut self, site: &mut Site<'g>, name: &'g Name, restriction: Restriction) -> Offers<'g> {
        let mut offers = self.at_hand(site, name, restriction);
        let joined = self.by_joins(site, name, restriction, &offers);
        offers.extend(joined);
        offers
    }

    fn may_serve(&self, ty: TypeId, name: &str, source: &FieldSource, restriction: Restriction) -> bool {
        let graph = self.graph;
        // A real interface's field may be served otherwise by each implementation.
        let is_plain = |&ty: &TypeId| {
            let own = graph[ty].fields.get(name).and_then(|field| field.source(source.service));
            let own = own.filter(|own| !own.is_external && !own.is_hidden && own.requires.is_empty());
            graph[ty].is_visible && own.is_some_and(|own| own.id == source.id)
        };
        let needs_type = graph[ty].kind != Kind::Object
            && restriction.below.is_none()
            && graph[ty].source(source.service).is_some_and(|ty| !ty.is_interface_object)
            && !graph[ty].possible.iter().all(is_plain);
        restriction.only.is_none_or(|only| only == source.service.into())
            && !(source.is_hidden && restriction.purpose == Purpose::Client)
            && !needs_type
    }

    fn has_what_it_requires(
        &mut self,
        site: &mut Site<'g>,
        name: &'g Name,
        source: &'g FieldSource,
        restriction: Restriction,
    ) -> bool {
        if source.requires.is_empty() {
            return true;
        }
        if site.requiring.contains(&(name, source.service)) {
            return false;
        }
        site.requiring.push((name, source.service));
        let is_met = self.can_supply(site, &source.requires, Restriction::input(restriction.below));
        site.requiring.pop();
        is_met
    }

    /// Whether all of a key, a requirement or a link's inputs can be had.
    pub(crate) fn can_supply(
        &mut self,
        site: &mut Site<'g>,
        fields: &'g [Selection],
        restriction: Restriction,
    ) -> bool {
        let flattened = Flattened::new(self.graph, site.ty, &[fields]);
        flattened.fields.iter().all(|field| self.can_supply_field(site, field, restriction))
    }

    fn can_supply_field(&mut self, site: &mut Site<'g>, field: &Selected<'g>, restriction: Restriction) -> bool {
        let parent = &self.graph[site.ty];
        let Some(def) = parent.fields.get(field.name) else {
            return field.name == "__typename" && parent.kind == Kind::Object;
        };
        if let (FieldKind::CompoundId, Some(node)) = (&def.kind, &parent.node) {
            return self.can_supply(site, &node.compound, restriction);
        }
        let leads_on = |router: &mut Self, offers: &[Offer<'g>]| {
            !router.graph[def.target].kind.is_composite()
                || router.can_supply_value(Supply {
                    target: def.target,
                    holders: offers.iter().map(|offer| offer.holder(def)).collect(),
                    sets: field.below.clone(),
                    purpose: restriction.purpose,
                })
        };
        let mut offers = self.at_hand(site, field.name, restriction);
        if offers.chunks(1).any(|offer| leads_on(self, offer)) {
            return true;
        }
        let joined = self.by_joins(site, field.name, restriction, &offers);
        if joined.chunks(1).any(|offer| leads_on(self, offer)) {
            return true;
        }
        offers.extend(joined);
        offers.len() > 1 && self.may_repeat(site.ty) && leads_on(self, &offers)
    }

    fn can_supply_value(&mut self, supply: Supply<'g>) -> bool {
        let cycles_before = self.cycles_met;
        if !self.open(supply.clone()) {
            return false;
        }
        let is_possible = self.known.get(&supply).copied().unwrap_or_else(|| {
            // An object inside a client's id is not looked up: its type may not be refetchable.
            let is_in_id = supply.holders.iter().any(|holder| holder.provider == Provider::Gateway);
            let restriction = Restriction::new(supply.purpose);
            let restriction = if is_in_id { restriction.without_joins() } else { restriction };
            let types = self.types_of(supply.target, &supply.holders, supply.purpose);
            (!is_in_id || supply.holders.len() == 1)
                && types.into_iter().all(|ty| self.can_supply_object(ty, &supply.holders, &supply.sets, restriction))
        });
        self.close();
        if self.cycles_met == cycles_before {
            self.known.insert(supply, is_possible);
        }
        is_possible
    }

    fn can_supply_object(
        &mut self,
        ty: TypeId,
        holders: &Holders<'g>,
        sets: &FieldSets<'g>,
        restriction: Restriction,
    ) -> bool {
        let (mut site, wanted) = (Site::new(self.graph, ty, holders.clone()), Flattened::new(self.graph, ty, sets));
        let is_object = self.graph[ty].kind == Kind::Object;
        if (is_object || !(wanted.skipped_a_fragment || self.needs_exact_type(ty)))
            && wanted.fields.iter().all(|field| self.can_supply_field(&mut site, field, restriction))
        {
            return true;
        }
        !is_object
            && self.typing(&mut site, restriction.purpose).is_some_and(|Typing { types, holders, .. }| {
                types.into_iter().all(|ty| self.can_supply_object(ty, &holders, sets, restriction))
            })
    }

    /// The object types and interface objects that the holders of a value of type `target` can return, sorted.
    pub(crate) fn types_of(&self, target: TypeId, holders: &[Holder<'g>], purpose: Purpose) -> Vec<TypeId> {
        let graph = self.graph;
        if self.is_opaque(holders) {
            return holders.first().map(|holder| holder.target).into_iter().collect();
        }
        let mut types: Vec<TypeId> = Vec::new();
        for holder in holders {
            let def = &graph[holder.target];
            let is_fetchable = |ty: &&TypeId| {
                def.kind == Kind::Object || graph[**ty].node.as_ref().is_some_and(|node| node.is_refetchable)
            };
            match def.source(holder.provider) {
                Some(source) => types.extend(&source.possible),
                None => types.extend(def.possible.iter().filter(is_fetchable)),
            }
        }
        types.retain(|&ty| {
            (graph[ty].kind == Kind::Object || holders.iter().all(|holder| holder.has_interface_object(graph, ty)))
                && graph.applies(target, ty)
                && (graph[ty].is_visible || purpose != Purpose::Client)
        });
        types.sort();
        types.dedup();
        types
    }

    /// Whether no holder can tell which implementation of an interface its value is.
    pub(crate) fn is_opaque(&self, holders: &[Holder<'g>]) -> bool {
        holders.iter().all(|holder| holder.has_interface_object(self.graph, holder.target))
    }

    /// Whether ids or cache rules tell the implementations of an interface apart, whatever is selected.
    pub(crate) fn needs_exact_type(&self, interface: TypeId) -> bool {
        self.graph[interface].possible.iter().map(|&ty| &self.graph[ty]).any(|def| {
            def.node.is_some() || def.rule.is_some() || def.fields.values().any(|field| field.rule.is_some())
        })
    }

    /// For an interface object, the first service within reach that knows its implementations.
    pub(crate) fn typing(&mut self, site: &mut Site<'g>, purpose: Purpose) -> Option<Typing<'g>> {
        self.find_routes(site);
        let (graph, ty) = (self.graph, site.ty);
        let mut sources = site.routes.iter().flatten().filter_map(|route| graph[ty].source(route.resolver.service));
        let source = sources.find(|source| !source.is_interface_object)?;
        let mut types = source.possible.clone();
        types.retain(|&ty| graph[ty].is_visible || purpose != Purpose::Client);
        types.sort();
        let mut holders: Holders<'g> =
            site.holders.iter().map(|holder| Holder { target: ty, ..holder.clone() }).collect();
        holders.push(Holder { provider: source.service.into(), target: ty, provided: FieldSets::new() });
        Some(Typing { service: source.service, types, holders })
    }
}
