//! Gathers who may see what, from subgraphs' directives and from `[auth.rules]`. All that is said of a thing holds.

use apollo_compiler::Name;
use apollo_compiler::ast::{DirectiveList, OperationType};

use crate::compose::read::{AUTHENTICATED, Model, REQUIRES_SCOPES, items};
use crate::compose::report::Report;
use crate::config::{AuthRule, Config, Diagnostic};
use crate::graph::{FieldDef, FieldKind, Graph, Guard, GuardId, Kind, Protection, Resolver, TypeId, Via};

struct Gatherer<'g> {
    graph: &'g Graph,
    protection: Protection,
}

pub(super) fn protection_of(config: &Config, models: &[Model<'_>], graph: &Graph, report: &mut Report) -> Protection {
    let mut gatherer = Gatherer { graph, protection: Protection::default() };
    for model in models.iter().filter(|model| model.is_subgraph()) {
        gatherer.add_directives(model, report);
    }
    for (coordinate, rule) in &config.settings.auth.rules {
        if let Err(problem) = gatherer.add_rule(config, coordinate, rule) {
            report.add(problem.at(config.place(&["auth", "rules", coordinate])));
        }
    }
    if !gatherer.protection.guards.is_empty() {
        gatherer.warn_of_other_ways_in(report);
        gatherer.spread();
    }
    gatherer.protection
}

fn add_all(known: &mut Vec<GuardId>, further: &[GuardId]) {
    known.extend(further);
    known.sort_unstable();
    known.dedup();
}

fn calls(resolver: &Resolver, field: &FieldDef) -> bool {
    let Via::Field { own, .. } = &resolver.via else { return false };
    field.sources.iter().any(|source| source.service == resolver.service && source.own == *own)
}

impl Gatherer<'_> {
    fn id_of(&mut self, guard: Guard) -> GuardId {
        let guards = &mut self.protection.guards;
        guards.position(|known| *known == guard).unwrap_or_else(|| guards.push(guard))
    }

    /// What is said of an interface or a union holds for each of its types.
    fn protect(&mut self, ty: TypeId, field: Option<&Name>, guards: &[GuardId]) {
        if guards.is_empty() {
            return;
        }
        for &ty in self.graph[ty].possible.iter().chain([&ty]) {
            let known = match field {
                Some(field) => self.protection.of_fields.entry(ty).or_default().entry(field.clone()).or_default(),
                None => self.protection.of_types.entry(ty).or_default(),
            };
            add_all(known, guards);
        }
    }

    fn add_directives(&mut self, model: &Model<'_>, report: &mut Report) {
        for ty in model.types.values() {
            let Some(id) = self.graph.type_named(&ty.name) else { continue };
            // The config may hide an interface or a scalar, or turn a scalar into `ID`. Its guards still hold.
            let interfaces =
                ty.related.iter().filter_map(|own| model.types.get(own)).filter(|it| it.kind == Kind::Interface);
            let declarations: Vec<_> = [ty].into_iter().chain(interfaces).collect();
            for declaration in &declarations {
                let guards = self.guards_in(model, &declaration.directives, &declaration.own, report);
                self.protect(id, None, &guards);
            }
            for member in ty.members.iter().filter(|_| ty.kind.is_composite()) {
                let declared =
                    declarations[1..].iter().filter_map(|it| it.member(&member.own)).map(|it| &it.directives);
                let scalar = model.types.get(member.target()).filter(|target| !target.kind.is_composite());
                for directives in
                    [&member.directives].into_iter().chain(declared).chain(scalar.map(|it| &it.directives))
                {
                    let guards = self.guards_in(model, directives, &member.own, report);
                    self.protect(id, Some(&member.name), &guards);
                }
            }
        }
    }

    fn guards_in(
        &mut self,
        model: &Model<'_>,
        directives: &DirectiveList,
        on: &Name,
        report: &mut Report,
    ) -> Vec<GuardId> {
        let mut guards = Vec::new();
        if directives.has(&AUTHENTICATED) {
            guards.push(self.id_of(Guard::authenticated()));
        }
        for directive in directives.get_all(&REQUIRES_SCOPES) {
            let scopes_in = |all| items(all).iter().map(|scope| scope.as_str().map(str::to_owned)).collect();
            let lists = directive.specified_argument_by_name("scopes").map(items);
            match lists.and_then(|lists| lists.iter().map(scopes_in).collect()) {
                Some(alternatives) => guards.push(self.id_of(Guard { alternatives })),
                None => {
                    let message = format!(
                        "in `{}`, the `scopes` of `@requiresScopes` on `{on}` are not lists of strings",
                        model.name
                    );
                    report.add(Diagnostic::error(message).at(model.place_of(on)));
                }
            }
        }
        guards
    }

    fn add_rule(&mut self, config: &Config, coordinate: &str, rule: &AuthRule) -> Result<(), Diagnostic> {
        let (graph, error) =
            (self.graph, |problem: &str| Diagnostic::error(format!("the auth rule `{coordinate}` {problem}")));
        if config.settings.auth.jwt.is_none() {
            return Err(error("needs `[auth.jwt]`, without which no caller is known"));
        }
        let (type_name, field) = coordinate.split_once('.').map_or((coordinate, None), |(ty, field)| (ty, Some(field)));
        let Some(ty) = graph.type_named(type_name).filter(|&ty| graph[ty].kind != Kind::Input) else {
            let known = graph.types.keys().map(Name::as_str).filter(|name| *name != type_name);
            return Err(
                error(&format!("names `{type_name}`, which is not an output type")).suggesting(type_name, known)
            );
        };
        let fields = &graph[ty].fields;
        let field = field.map(|name| match fields.get_key_value(name) {
            Some((name, _)) => Ok(name),
            None => Err(error("names a field that does not exist").suggesting(name, fields.keys().map(Name::as_str))),
        });
        let field = field.transpose()?;
        let is_usable =
            |scopes: &Vec<String>| !scopes.is_empty() && scopes.iter().all(|it| !it.is_empty() && !it.contains(' '));
        let guard = match &rule.scopes {
            Some(lists) if !lists.is_empty() && lists.iter().all(is_usable) => Guard { alternatives: lists.clone() },
            Some(_) => return Err(error("has an empty list or scope in `scopes`, or a scope with a space")),
            None if rule.authenticated => Guard::authenticated(),
            None => return Err(error("protects nothing, as it has neither `authenticated = true` nor `scopes`")),
        };
        let guard = self.id_of(guard);
        self.protect(ty, field, &[guard]);
        Ok(())
    }

    /// Joins call a lookup whoever the caller is, so a guard on that root field does not protect its type.
    fn warn_of_other_ways_in(&self, report: &mut Report) {
        let (graph, protection) = (self.graph, &self.protection);
        let Some(query) = graph.root(OperationType::Query) else { return };
        for (name, field) in &graph[query].fields {
            let guards = protection.of_field(query, name);
            if guards.is_empty() || matches!(field.kind, FieldKind::NodeById) {
                continue;
            }
            for &ty in &graph[field.target].possible {
                let is_lookup = graph[ty].resolvers.iter().any(|resolver| calls(resolver, field));
                if is_lookup && !protection.implies(protection.of_type(ty), guards) {
                    report.add(Diagnostic::warning(format!(
                        "`Query.{name}` is protected, but `node`, links and joins fetch a `{}` through it for any \
                         caller, unless that type is protected too",
                        graph[ty].name
                    )));
                }
            }
        }
    }

    /// Gives each field the guards of its parent, of the type that it returns, and of the root field that it calls.
    /// `node` and `nodes` lead to the same objects, so each has the guards of both.
    fn spread(&mut self) {
        let (graph, query) = (self.graph, self.graph.root(OperationType::Query));
        for (index, def) in graph.types.values().enumerate() {
            let ty = TypeId::new(index);
            for (name, field) in &def.fields {
                let protection = &self.protection;
                let mut guards = [protection.of_type(ty), protection.of_type(field.target)].concat();
                if let (FieldKind::LinkToRoot { field: called, .. }, Some(query)) = (&field.kind, query) {
                    guards.extend(protection.of_field(query, called).iter().chain(protection.of_type(query)));
                }
                if matches!(field.kind, FieldKind::NodeById) {
                    let by_id = def.fields.iter().filter(|(_, other)| matches!(other.kind, FieldKind::NodeById));
                    guards.extend(by_id.flat_map(|(other, _)| protection.of_field(ty, other)));
                }
                if !guards.is_empty() {
                    add_all(self.protection.of_fields.entry(ty).or_default().entry(name.clone()).or_default(), &guards);
                }
            }
        }
    }
}
