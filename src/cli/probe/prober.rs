//! Asks one service directly, in its own names.

use std::cell::Cell;

use apollo_compiler::Name;
use serde_json::{Value, json};

use super::asking::{Allowance, Obstacle, Reply, Trial};
use super::routes::{Routes, Step, flattened, is_page_size};
use crate::budget::Budget;
use crate::compose::{Definition, LookupGuess, Member, Model};
use crate::graph::Kind;
use crate::upstream::{Body, Caller, Service};

/// A service that fails to answer so often in a row is left alone.
const MOST_FAILURES: usize = 2;

/// A way to get one object by its key.
#[derive(Clone, Copy)]
pub(crate) enum Fetcher<'a> {
    /// A lookup, `node` or `nodes`.
    Field(LookupGuess<'a>),
    Entities {
        key: &'a Member,
    },
}

impl Fetcher<'_> {
    pub(crate) fn key_type(&self) -> &Name {
        match self {
            Self::Field(lookup) => lookup.argument.target(),
            Self::Entities { key } => key.target(),
        }
    }
}

pub(crate) struct Prober<'a> {
    pub(crate) model: &'a Model<'a>,
    service: &'a Service,
    routes: Routes,
    allowance: Allowance,
    failures: Cell<usize>,
    has_forbidden_storing: Cell<bool>,
    has_allowed_storing: Cell<bool>,
}

impl<'a> Prober<'a> {
    pub(crate) fn new(model: &'a Model<'a>, service: &'a Service) -> Self {
        let root = model.roots[0].clone().unwrap_or(apollo_compiler::name!("Query"));
        Self {
            model,
            service,
            routes: Routes::find(&root, |ty| model.types.get(ty).map(|ty| steps(model, ty)).unwrap_or_default()),
            allowance: Allowance::for_services(1),
            failures: Cell::new(0),
            has_forbidden_storing: Cell::new(false),
            has_allowed_storing: Cell::new(false),
        }
    }

    async fn ask(&self, query: &str, variables: Value) -> Reply {
        if self.failures.get() >= MOST_FAILURES {
            return Reply::stopped_by(Obstacle::Unreachable);
        }
        let send = async {
            let body = Body::Query(json!({ "query": query, "variables": variables }).to_string().into());
            let (caller, budget) = (Caller::anonymous(), Budget::unlimited());
            let Ok(answer) = self.service.send(body, &caller, self.allowance.deadline(), &budget).await else {
                self.failures.set(self.failures.get() + 1);
                return Reply::stopped_by(Obstacle::Unreachable);
            };
            self.failures.set(0);
            let reply = Reply::read(answer.status, &answer.chunks.concat());
            // Servers that allow caching still forbid it for errors.
            if !reply.has_errors && answer.freshness.is_forbidden_by_headers() {
                self.has_forbidden_storing.set(true);
            } else if !reply.has_errors && !answer.freshness.forbids_storing() {
                self.has_allowed_storing.set(true);
            }
            reply
        };
        self.allowance.spend(send).await
    }

    /// Some objects of `ty` that have a value for the first of `fields`.
    pub(crate) async fn sample(&self, ty: &Name, fields: &[&Name]) -> Result<Vec<Value>, Obstacle> {
        let mut obstacle = Obstacle::NoRoute;
        for route in self.routes.to(ty) {
            match route.rows(&self.ask(&route.query(&selection(fields)), json!({})).await) {
                Ok(mut rows) => {
                    rows.retain(|row| !flattened(&row[fields[0].as_str()]).is_empty());
                    if !rows.is_empty() {
                        return Ok(rows);
                    }
                    obstacle = obstacle.min(Obstacle::NoRows);
                }
                Err(found) => obstacle = obstacle.min(found),
            }
        }
        Err(obstacle)
    }

    /// The object of `ty` that the service gives for `key`.
    pub(crate) async fn fetch(
        &self,
        fetcher: Fetcher<'_>,
        ty: &Name,
        key: &Value,
        fields: &[&Name],
    ) -> Result<Value, Trial> {
        let (field, argument, argument_type, value) = match fetcher {
            Fetcher::Field(LookupGuess { field, argument }) => {
                let value = if argument.own_type.is_list() { json!([key]) } else { key.clone() };
                (field.own.as_str(), argument.own.as_str(), argument.own_type.to_string(), value)
            }
            Fetcher::Entities { key: field } => {
                let value = json!([{ "__typename": ty.as_str(), field.own.as_str(): key }]);
                ("_entities", "representations", "[_Any!]!".to_owned(), value)
            }
        };
        let wanted = selection(fields);
        let query =
            format!("query ($key: {argument_type}) {{ {field}({argument}: $key) {{ ... on {ty} {{ {wanted} }} }} }}");
        let reply = self.ask(&query, json!({ "key": value })).await;
        let is_row = |row: &&Value| row.as_object().is_some_and(|fields| !fields.is_empty());
        flattened(&reply.data[field]).into_iter().find(is_row).cloned().ok_or_else(|| reply.miss())
    }

    /// Whether its headers have forbidden storing each answer. A few root fields are asked, as each may differ.
    pub(crate) async fn is_never_cached(&self) -> bool {
        const MOST_FIELDS: usize = 5;
        let roots = self.model.query().map(|query| steps(self.model, query)).unwrap_or_default();
        for route in roots.iter().filter_map(|step| self.routes.to(&step.target).first()).take(MOST_FIELDS) {
            if !self.has_allowed_storing.get() {
                self.ask(&route.query("__typename"), json!({})).await;
            }
        }
        if !self.has_allowed_storing.get() && !self.has_forbidden_storing.get() {
            self.ask("{ __typename }", json!({})).await;
        }
        self.has_forbidden_storing.get() && !self.has_allowed_storing.get()
    }
}

fn selection(fields: &[&Name]) -> String {
    if fields.is_empty() {
        return "__typename".into();
    }
    fields.iter().map(|field| field.as_str()).collect::<Vec<_>>().join(" ")
}

fn steps(model: &Model<'_>, ty: &Definition) -> Vec<Step> {
    match ty.kind {
        Kind::Union => ty.related.iter().cloned().map(Step::fragment).collect(),
        Kind::Interface => {
            let objects = model.types.values().filter(|it| it.kind == Kind::Object && it.related.contains(&ty.own));
            objects.map(|object| Step::fragment(object.own.clone())).collect()
        }
        _ => ty.members.iter().filter_map(|field| step(model, field)).collect(),
    }
}

fn step(model: &Model<'_>, field: &Member) -> Option<Step> {
    let target = model.types.get(field.target()).filter(|ty| ty.kind.is_composite() && !model.is_root(&ty.own))?;
    let page_size = field.arguments.iter().find(|it| is_page_size(&it.own, it.target())).map(|it| it.own.clone());
    let needs_more = field.arguments.iter().any(|it| it.is_required() && Some(&it.own) != page_size.as_ref());
    if needs_more || field.federation.is_external || !field.federation.requires.is_empty() {
        return None;
    }
    Some(Step { field: Some(field.own.clone()), page_size, target: target.own.clone(), service: None })
}
