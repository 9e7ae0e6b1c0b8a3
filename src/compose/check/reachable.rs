//! Checks that every field can be fetched from every place where its type appears.

use std::cell::RefCell;

use apollo_compiler::ast::{OperationType, Selection};
use foldhash::HashSet;
use indexmap::IndexSet;

use crate::compose::merge::Merged;
use crate::compose::report::{Report, listed};
use crate::config::Diagnostic;
use crate::graph::{FieldDef, FieldKind, FieldSource, Graph, OrderedMap, ServiceId, TypeId};

/// A key rarely needs the key of another entity more often in a row, and one that refers to itself must end.
const MOST_NESTING: usize = 4;

/// A service that has an object at hand, and the external fields it provides there.
#[derive(Clone)]
struct Holder<'a> {
    service: ServiceId,
    provided: Vec<&'a Selection>,
}

/// A holder, with its selections compared by address.
type HolderKey = (ServiceId, Vec<*const Selection>);

struct Checker<'a> {
    graph: &'a Graph,
    merged: &'a Merged<'a>,
    seen: HashSet<(TypeId, Vec<HolderKey>)>,
    pending: Vec<(TypeId, Vec<Holder<'a>>)>,
    /// Each type and service already reported as cut off from the rest.
    reported: HashSet<(TypeId, Option<ServiceId>)>,
    /// The fields whose `@requires` are being checked, which must not need themselves.
    needing: RefCell<Vec<&'a FieldSource>>,
}

pub(crate) fn check_reachable<'a>(graph: &'a Graph, merged: &'a Merged<'a>, report: &mut Report) {
    let mut checker = Checker::new(graph, merged);
    graph.roots.iter().flatten().for_each(|&root| checker.visit(root, Vec::new()));
    for (index, ty) in graph.types.values().enumerate() {
        if ty.node.as_ref().is_some_and(|node| node.is_refetchable) {
            checker.enter_by_id(TypeId(index as u32), "`node(id:)`", report);
        }
    }
    checker.run(report);
}

/// The fields of `selections` on `ty`, with fragments flattened.
fn fields_on<'a>(
    graph: &Graph,
    ty: TypeId,
    selections: impl IntoIterator<Item = &'a Selection>,
    found: &mut Vec<&'a apollo_compiler::ast::Field>,
) {
    for selection in selections {
        match selection {
            Selection::Field(field) => found.push(field),
            Selection::InlineFragment(fragment) => {
                if fragment
                    .type_condition
                    .as_ref()
                    .and_then(|name| graph.type_named(name))
                    .is_none_or(|on| graph.applies(on, ty))
                {
                    fields_on(graph, ty, fragment.selection_set.iter().collect::<Vec<_>>(), found);
                }
            }
            Selection::FragmentSpread(_) => {}
        }
    }
}

impl<'a> Checker<'a> {
    fn new(graph: &'a Graph, merged: &'a Merged<'a>) -> Self {
        Self {
            graph,
            merged,
            seen: HashSet::default(),
            pending: Vec::new(),
            reported: HashSet::default(),
            needing: RefCell::default(),
        }
    }

    fn run(&mut self, report: &mut Report) {
        while let Some((ty, holders)) = self.pending.pop() {
            if !report.conflicted.contains(self.graph[ty].name.as_str()) {
                self.check_fields(ty, &holders, report);
            }
        }
    }

    /// Whether everything below a field can be reached when one service alone returns it.
    fn suffices(&self, field: &FieldDef, holder: (TypeId, Holder<'a>)) -> bool {
        let (mut checker, mut report) = (Self::new(self.graph, self.merged), Report::default());
        self.by_type(field, vec![holder]).into_iter().for_each(|(ty, holders)| checker.visit(ty, holders));
        checker.run(&mut report);
        report.diagnostics.is_empty()
    }

    fn has_what_it_requires(
        &self,
        ty: TypeId,
        source: &'a FieldSource,
        holders: &[Holder<'a>],
        entered: &[ServiceId],
        nesting: usize,
    ) -> bool {
        if source.requires.is_empty() || source.is_external {
            return true;
        } else if self.needing.borrow().iter().any(|&known| std::ptr::eq(known, source)) {
            return false;
        }
        self.needing.borrow_mut().push(source);
        let is_met = self.can_supply(ty, &source.requires, holders, entered, nesting);
        self.needing.borrow_mut().pop();
        is_met
    }

    fn visit(&mut self, ty: TypeId, holders: Vec<Holder<'a>>) {
        let key = holders
            .iter()
            .map(|holder| (holder.service, holder.provided.iter().map(|&it| std::ptr::from_ref(it)).collect()))
            .collect();
        if self.graph[ty].is_visible && self.seen.insert((ty, key)) {
            self.pending.push((ty, holders));
        }
    }

    fn enter_by_id(&mut self, ty: TypeId, purpose: &str, report: &mut Report) {
        let def = &self.graph[ty];
        let Some(node) = def.node.as_ref().filter(|_| !report.conflicted.contains(def.name.as_str())) else { return };
        let holders =
            vec![Holder { service: ServiceId::GATEWAY, provided: node.id.iter().chain(&node.compound).collect() }];
        if self.entered(ty, &holders, 0).contains(&node.owner) {
            return self.visit(ty, holders);
        }
        let part = self.merged.types[&def.name].parts.iter().find(|(model, _)| model.id == node.owner);
        if let Some((model, part)) = part.filter(|_| self.reported.insert((ty, Some(node.owner)))) {
            let fix = model.fix(
                "name the query field that fetches it",
                &format!("types.{}.lookup = \"Query.field(argument:)\"", part.own),
            );
            let otherwise = format!("or keep it out of `node(id:)`:\ntypes.{}.refetchable = false", part.own);
            let message =
                format!("`{}` owns `{}`, but has no way to fetch one by id for {purpose}", model.name, def.name);
            report
                .add(Diagnostic::error(message).at(model.place_of(&part.own)).with_help(format!("{fix}\n{otherwise}")));
        }
    }

    /// The services that a join can enter, starting from `holders`.
    fn entered(&self, ty: TypeId, holders: &[Holder<'a>], nesting: usize) -> Vec<ServiceId> {
        let mut entered = Vec::new();
        // Mutation fields are served at the root only.
        let is_closed =
            !holders.is_empty() && self.graph.is_root(ty) && Some(ty) != self.graph.root(OperationType::Query);
        while let Some(resolver) = self.graph[ty].resolvers.iter().filter(|_| !is_closed).find(|resolver| {
            !entered.contains(&resolver.service) && self.can_supply(ty, &resolver.key, holders, &entered, nesting)
        }) {
            entered.push(resolver.service);
        }
        entered
    }

    fn can_supply(
        &self,
        ty: TypeId,
        selections: &'a [Selection],
        holders: &[Holder<'a>],
        entered: &[ServiceId],
        nesting: usize,
    ) -> bool {
        let mut fields = Vec::new();
        fields_on(self.graph, ty, selections, &mut fields);
        fields.iter().filter(|field| field.name != "__typename").all(|field| {
            let is_known = |holder: &Holder<'_>| {
                holder.service == ServiceId::GATEWAY
                    && holder.provided.iter().any(|it| it.as_field().is_some_and(|it| it.name == field.name))
            };
            let Some(def) = self.graph[ty].fields.get(&field.name) else { return false };
            if holders.iter().any(is_known) || matches!(def.kind, FieldKind::CompoundId) {
                return true;
            }
            let next = self.holders_of(ty, &field.name, holders, entered, Some(nesting));
            let nested = |(ty, next): (TypeId, Vec<Holder<'a>>)| {
                let with = |entered: &[ServiceId]| self.can_supply(ty, &field.selection_set, &next, entered, nesting);
                with(&[]) || (nesting < MOST_NESTING && with(&self.entered(ty, &next, nesting + 1)))
            };
            !next.is_empty() && (field.selection_set.is_empty() || self.by_type(def, next).into_iter().all(nested))
        })
    }

    /// The services that can serve a field, each with the field's type there. A field of a key or requirement has a `nesting`.
    fn holders_of(
        &self,
        ty: TypeId,
        name: &str,
        holders: &[Holder<'a>],
        entered: &[ServiceId],
        nesting: Option<usize>,
    ) -> Vec<(TypeId, Holder<'a>)> {
        let sources = self.graph[ty].fields[name].sources.iter();
        let found = sources.filter_map(|source| {
            let holder = holders.iter().find(|holder| holder.service == source.service);
            let mut provided = Vec::new();
            holder.inspect(|holder| fields_on(self.graph, ty, holder.provided.iter().copied(), &mut provided));
            let needs_no_join =
                holder.is_some() && source.requires_only(|name| provided.iter().any(|it| it.name == *name));
            provided.retain(|field| field.name == name);
            let is_at_hand = needs_no_join || entered.contains(&source.service);
            let is_usable = is_at_hand && !source.is_external && (nesting.is_some() || !source.is_hidden);
            let serves = (!provided.is_empty() && source.is_external)
                || (is_usable
                    && (needs_no_join
                        || self.has_what_it_requires(ty, source, holders, entered, nesting.unwrap_or(0))));
            let provided =
                provided.into_iter().flat_map(|field| &field.selection_set).chain(&source.provides).collect();
            serves.then_some((source.target, Holder { service: source.service, provided }))
        });
        found.collect()
    }

    /// Splits the holders of a field's value by the object types that it can have.
    fn by_type(&self, field: &FieldDef, holders: Vec<(TypeId, Holder<'a>)>) -> OrderedMap<TypeId, Vec<Holder<'a>>> {
        let mut split: OrderedMap<TypeId, Vec<Holder<'a>>> = OrderedMap::default();
        for (target, holder) in holders {
            let Some(source) = self.graph[target].source(holder.service) else { continue };
            // An interface object stands for each implementation of its interface.
            let possible = source.possible.iter().chain(source.is_interface_object.then_some(&target));
            let objects: IndexSet<_> = possible.flat_map(|&ty| &self.graph[ty].possible).collect();
            for &ty in objects.into_iter().filter(|&&ty| self.graph.applies(field.target, ty)) {
                split.entry(ty).or_default().push(holder.clone());
            }
        }
        split
    }

    fn check_fields(&mut self, ty: TypeId, holders: &[Holder<'a>], report: &mut Report) {
        let graph = self.graph;
        let entered = self.entered(ty, holders, 0);
        let mut unreachable: OrderedMap<Option<ServiceId>, Vec<&apollo_compiler::Name>> = OrderedMap::default();
        for (name, field) in graph[ty].fields.iter().filter(|(_, field)| field.is_visible) {
            let mut next = self.holders_of(ty, name, holders, &entered, None);
            // A mutation field runs in one service, however many share it.
            if holders.is_empty() && next.len() > 1 && Some(ty) != graph.root(OperationType::Query) {
                let best = next.iter().position(|holder| self.suffices(field, holder.clone())).unwrap_or(0);
                next = vec![next.swap_remove(best)];
            }
            let is_served = match &field.kind {
                FieldKind::Served => !next.is_empty(),
                FieldKind::ServedOrEmpty | FieldKind::NodeById | FieldKind::CompoundId => true,
                FieldKind::LinkToNode { from } => {
                    self.enter_by_id(field.target, &format!("the link `{}.{name}`", graph[ty].name), report);
                    self.can_supply(ty, from, holders, &entered, 0)
                }
                FieldKind::LinkToRoot { field: called, arguments } => {
                    let called = graph
                        .root(OperationType::Query)
                        .and_then(|query| graph[query].fields.get(called)?.sources.first());
                    next.extend(called.map(|source| {
                        (source.target, Holder { service: source.service, provided: source.provides.iter().collect() })
                    }));
                    self.can_supply(ty, arguments, holders, &entered, 0)
                }
            };
            if !is_served && !report.conflicted.contains(&format!("{}.{name}", graph[ty].name)) {
                let serving = field.sources.iter().find(|source| !source.is_external && !source.is_hidden);
                unreachable.entry(serving.map(|source| source.service)).or_default().push(name);
            }
            if graph[field.target].kind.is_composite() {
                // A type that only some of the services can return is avoided by asking one of the others.
                let count = next.len();
                for (ty, holders) in self.by_type(field, next).into_iter().filter(|(_, holders)| holders.len() == count)
                {
                    self.visit(ty, holders);
                }
            }
        }
        for (service, fields) in unreachable {
            if self.reported.insert((ty, service)) {
                report.add(self.explain(ty, holders, service, &fields));
            }
        }
    }

    fn explain(
        &self,
        ty: TypeId,
        holders: &[Holder<'a>],
        service: Option<ServiceId>,
        fields: &[&apollo_compiler::Name],
    ) -> Diagnostic {
        let merged = &self.merged.types[&self.graph[ty].name];
        let coordinates = listed(fields.iter().map(|field| format!("{}.{field}", merged.name)));
        let parts = &merged.members[fields[0]].parts;
        let Some(part) = parts.iter().find(|part| Some(part.model.id) == service) else {
            let place = parts.first().and_then(|part| part.model.place_of(&part.member.own));
            return Diagnostic::error(format!(
                "{coordinates} cannot be reached: no service resolves it, or what it is made from"
            ))
            .at(place);
        };
        let origin = match holders.first().map(|holder| holder.service) {
            Some(ServiceId::GATEWAY) | None => "by id".into(),
            Some(_) => format!("from {}", listed(holders.iter().map(|holder| self.graph.service_name(holder.service)))),
        };
        let help = match part.model.is_subgraph() {
            true => format!(
                "give `{}` a resolvable `@key` that the other subgraphs can supply, with all that it `@requires`",
                part.ty.own
            ),
            false => part.model.fix(
                "name the query field that fetches it by id",
                &format!("types.{}.lookup = \"Query.field(argument:)\"", part.ty.own),
            ),
        };
        let message = format!(
            "{coordinates} of `{}` cannot be reached for a `{}` that comes {origin}",
            part.model.name, merged.name
        );
        Diagnostic::error(message).at(part.model.place_of(&part.member.own)).with_help(help)
    }
}
