//! Checks that every field can be fetched from every place where its type appears.

use apollo_compiler::Name;
use apollo_compiler::ast::{OperationType, Selection};
use foldhash::HashSet;
use indexmap::IndexSet;
use smallvec::smallvec;

use crate::compose::merge::{Merged, MergedType};
use crate::compose::read::{Definition, Member, Model};
use crate::compose::report::{Report, listed};
use crate::compose::reshape::{can_fetch, likely_lookup, lookup_needed, with_lookup};
use crate::config::{Advice, Diagnostic};
use crate::graph::{
    FieldDef, FieldKind, Graph, Holder, Holders, OrderedMap, Provider, Purpose, Restriction, Router, ServiceId, Site,
    TypeId,
};

struct Checker<'a> {
    graph: &'a Graph,
    merged: &'a Merged<'a>,
    router: Router<'a>,
    seen: HashSet<(TypeId, Holders<'a>)>,
    pending: Vec<Site<'a>>,
    /// Each type and service already reported as cut off from the rest.
    reported: HashSet<(TypeId, Option<ServiceId>)>,
}

pub(crate) fn check_reachable<'a>(graph: &'a Graph, merged: &'a Merged<'a>, report: &mut Report) {
    let mut checker = Checker::new(graph, merged);
    for &root in graph.roots.iter().flatten() {
        checker.visit(root, Holders::new());
    }
    for (index, ty) in graph.types.values().enumerate() {
        if ty.node.as_ref().is_some_and(|node| node.is_refetchable) {
            checker.enter_by_id(TypeId::new(index), "`node(id:)`", report);
        }
    }
    checker.run(report);
}

fn is_read_by_link(ty: &MergedType<'_>, field: &Member) -> bool {
    ty.members.values().any(|link| match &link.kind {
        FieldKind::LinkToNode { from: inputs } | FieldKind::LinkToRoot { arguments: inputs, .. } => {
            inputs.iter().filter_map(Selection::as_field).any(|input| input.name == field.name)
        }
        _ => false,
    })
}

impl<'a> Checker<'a> {
    fn new(graph: &'a Graph, merged: &'a Merged<'a>) -> Self {
        let router = Router::new(graph);
        Self { graph, merged, router, seen: HashSet::default(), pending: Vec::new(), reported: HashSet::default() }
    }

    fn run(&mut self, report: &mut Report) {
        while let Some(site) = self.pending.pop() {
            if !report.conflicted.contains(self.graph[site.ty].name.as_str()) {
                self.check_fields(site, report);
            }
        }
    }

    /// Whether everything below a field can be reached when one service alone returns it.
    fn suffices(&self, field: &FieldDef, holder: &Holder<'a>) -> bool {
        let (mut checker, mut report) = (Self::new(self.graph, self.merged), Report::default());
        checker.visit_value(field, smallvec![holder.clone()]);
        checker.run(&mut report);
        report.diagnostics.is_empty()
    }

    fn visit(&mut self, ty: TypeId, holders: Holders<'a>) {
        if self.graph[ty].is_visible && self.seen.insert((ty, holders.clone())) {
            self.pending.push(Site::new(self.graph, ty, holders));
        }
    }

    /// Visits the object types that all holders of a field's value can return. Any other is avoided by asking a
    /// service that does not.
    fn visit_value(&mut self, field: &FieldDef, holders: Holders<'a>) {
        let graph = self.graph;
        let objects_of = |holder: &Holder<'_>| -> IndexSet<TypeId> {
            let Some(source) = graph[holder.target].source(holder.provider) else { return IndexSet::new() };
            let mut objects: IndexSet<_> = source.possible.iter().flat_map(|&ty| graph[ty].possible.clone()).collect();
            if source.is_interface_object {
                objects.extend(&graph[holder.target].possible);
            }
            objects
        };
        let returned: Vec<IndexSet<TypeId>> = holders.iter().map(objects_of).collect();
        for &ty in returned.first().into_iter().flatten() {
            if graph.applies(field.target, ty) && returned.iter().all(|types| types.contains(&ty)) {
                // Whichever abstract type led here, the same fields can be reached, so one visit will do.
                let narrowed = |holder: &Holder<'a>| match graph[ty].source(holder.provider) {
                    Some(_) => Holder { target: ty, ..holder.clone() },
                    None => holder.clone(),
                };
                self.visit(ty, holders.iter().map(narrowed).collect());
            }
        }
    }

    fn enter_by_id(&mut self, ty: TypeId, purpose: &str, report: &mut Report) {
        let def = &self.graph[ty];
        let Some(node) = &def.node else { return };
        if report.conflicted.contains(def.name.as_str()) {
            return;
        }
        let holders: Holders<'a> = smallvec![Holder::of_id(ty)];
        if self.router.route_to(&mut Site::new(self.graph, ty, holders.clone()), node.owner).is_some() {
            return self.visit(ty, holders);
        }
        if let Some((model, part)) = self.merged.types[&def.name].parts.iter().find(|(model, _)| model.id == node.owner)
            && self.reported.insert((ty, Some(node.owner)))
        {
            let lookup = with_lookup(Advice::new("if this query field fetches it by id"), model, part);
            let mut choices = Vec::from_iter(lookup.clone());
            // A link needs a way in whether or not `node(id:)` does.
            if !self.is_linked_to(ty) {
                let line = format!("types.{}.refetchable = false", part.own);
                choices.push(Advice::new("keep it out of `node(id:)`").line(&model.table(), line));
            }
            if lookup.is_none() {
                choices.push(lookup_needed(model, part));
            }
            let message =
                format!("`{}` owns `{}`, but has no way to fetch one by id for {purpose}", model.name, def.name);
            report.add(Diagnostic::error(message).at(model.place_of(&part.own)).with_help(Advice::any_of(choices)));
        }
    }

    fn is_linked_to(&self, ty: TypeId) -> bool {
        let mut fields = self.graph.types.values().flat_map(|ty| ty.fields.values());
        fields.any(|field| field.target == ty && matches!(field.kind, FieldKind::LinkToNode { .. }))
    }

    fn check_fields(&mut self, mut site: Site<'a>, report: &mut Report) {
        let (graph, ty) = (self.graph, site.ty);
        let mut unreachable: OrderedMap<Option<ServiceId>, Vec<&Name>> = OrderedMap::default();
        for (name, field) in graph[ty].fields.iter().filter(|(_, field)| field.is_visible) {
            let offers = self.router.offers(&mut site, name, Restriction::new(Purpose::Client));
            let mut next: Holders<'a> = offers.iter().map(|offer| offer.holder(field)).collect();
            next.sort_by_key(|holder| holder.provider);
            // A mutation field runs in one service, however many share it.
            if site.holders.is_empty() && next.len() > 1 && Some(ty) != graph.root(OperationType::Query) {
                let best = next.iter().position(|holder| self.suffices(field, holder)).unwrap_or(0);
                next = smallvec![next.swap_remove(best)];
            }
            let is_served = match &field.kind {
                FieldKind::Served => !next.is_empty(),
                FieldKind::ServedOrEmpty | FieldKind::NodeById | FieldKind::CompoundId => true,
                FieldKind::LinkToNode { from } => {
                    self.enter_by_id(field.target, &format!("the link `{}.{name}`", graph[ty].name), report);
                    self.router.can_supply(&mut site, from, Restriction::input(None))
                }
                FieldKind::LinkToRoot { field: called, arguments, .. } => {
                    next.extend(graph.link_target(called).map(Holder::of_field));
                    self.router.can_supply(&mut site, arguments, Restriction::input(None))
                }
            };
            if !is_served && !report.conflicted.contains(&format!("{}.{name}", graph[ty].name)) {
                let serving = field.sources.iter().find(|source| !source.is_external && !source.is_hidden);
                unreachable.entry(serving.map(|source| source.service)).or_default().push(name);
            }
            if graph[field.target].kind.is_composite() {
                self.visit_value(field, next);
            }
        }
        for (service, fields) in unreachable {
            if self.reported.insert((ty, service)) {
                report.add(self.explain(ty, &site.holders, service, &fields));
            }
        }
    }

    fn explain(&self, ty: TypeId, holders: &[Holder<'a>], service: Option<ServiceId>, fields: &[&Name]) -> Diagnostic {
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
        let origin = match holders.first().map(|holder| holder.provider) {
            Some(Provider::Gateway) | None => "by id".into(),
            Some(_) => {
                format!("from {}", listed(holders.iter().map(|holder| self.graph.service_name(holder.provider))))
            }
        };
        let model = part.model;
        // Another service that cannot be asked would be named next for the same fields.
        let is_dead_end =
            |other: &Model<'_>, ty: &Definition| !can_fetch(other, ty) && likely_lookup(other, ty).is_none();
        let members = || {
            let parts = fields.iter().flat_map(|field| &merged.members[*field].parts);
            parts.filter(|it| !it.member.is_hidden && is_dead_end(it.model, it.ty))
        };
        let hide = members().fold(Advice::new("leave those fields out"), |advice, it| {
            advice.add_to_list(&it.model.table(), "hide", &it.model.spell(it.ty, &it.member.own))
        });
        let choices = match with_lookup(Advice::new("if this query field fetches it by id"), model, part.ty) {
            _ if model.is_subgraph() => vec![Advice::new(format!(
                "give `{}` a resolvable `@key` that the other subgraphs can supply, with all that it `@requires`",
                part.ty.own
            ))],
            Some(lookup) => vec![lookup],
            None if members().next().is_none()
                || members().any(|it| {
                    it.model.interface_with(it.ty, &it.member.own).is_some() || is_read_by_link(merged, it.member)
                }) =>
            {
                vec![lookup_needed(model, part.ty)]
            }
            None => vec![lookup_needed(model, part.ty), hide],
        };
        let help = Advice::any_of(choices);
        let message = format!(
            "{coordinates} of `{}` cannot be reached for a `{}` that comes {origin}",
            part.model.name, merged.name
        );
        Diagnostic::error(message).at(part.model.place_of(&part.member.own)).with_help(help)
    }
}
