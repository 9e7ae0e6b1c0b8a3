//! A plan as steps, each with what its parts will depend on. It follows `execute/track/reads.rs`, without the answers.

use foldhash::HashSet;
use indexmap::IndexSet;
use serde::Serialize;

use crate::budget::Budget;
use crate::config::Settings;
use crate::fault::RequestError;
use crate::graph::{CacheRule, Graph, IdUse, Nature, Provider, TypeId};
use crate::operation::{Variables, parse_operation};
use crate::plan::{
    Description, FieldPlan, Lane, Leaf, ObjectId, Options, Plan, Read, Rejected, Source, Step, describe,
};

#[derive(Serialize)]
pub(crate) struct Drawing {
    services: Vec<String>,
    steps: Vec<DrawnStep>,
    /// As `nodestitch plan` prints it.
    text: String,
}

#[derive(Serialize)]
struct DrawnStep {
    /// The position of the step that it waits for.
    after: Option<usize>,
    service: String,
    subject: Option<String>,
    query: String,
    is_private: bool,
    is_deferred: bool,
    /// `None` if its answers are not kept as parts.
    tags: Option<Vec<String>>,
}

/// Plans an operation for a person to read. It needs no variables but those of its switches, and assumes even those.
pub(crate) fn plan_to_show(
    graph: &Graph,
    settings: &Settings,
    text: &str,
    name: Option<&str>,
    variables: &str,
) -> Result<Plan, RequestError> {
    let budget = &Budget::blocking(&settings.limits);
    let operation = parse_operation(graph, &settings.limits, text, name, budget)?;
    let mut variables = Variables::parse(variables.as_bytes(), &settings.limits, budget)?;
    variables.assume_switches(&operation);
    if let Err(mut refusal) = variables.coerce(&graph.schema, &operation, budget) {
        refusal.errors.retain(|fault| !fault.message.ends_with("was not given"));
        if !refusal.errors.is_empty() {
            return Err(refusal);
        }
    }
    let (variant, rejected) = (&variables.variant(&operation, true)?, &Rejected::default());
    let options =
        Options { variant, tracks_nodes: settings.cache.enabled, keeps_parts: settings.cache.parts, rejected };
    Ok(crate::plan::plan(graph, &operation, options, budget)?)
}

pub(crate) fn draw(graph: &Graph, plan: &Plan) -> Drawing {
    let Description { text, steps } = describe(graph, plan);
    let drawn = steps.iter().enumerate().map(|(position, step)| {
        let join = &plan.objects[step.object].joins[step.join];
        let fetch = &plan.fetches[join.fetch];
        DrawnStep {
            after: steps[..position].iter().rposition(|earlier| earlier.depth < step.depth),
            service: graph.service_name(fetch.provider).to_owned(),
            subject: step.subject.clone(),
            query: step.query.clone(),
            is_private: fetch.is_private,
            is_deferred: join.lane != Lane::default(),
            tags: fetch.signature.as_ref().map(|_| tags_of(graph, plan, step, fetch.provider)),
        }
    });
    let services = plan.services.iter().map(|&service| graph.service_name(service).to_owned()).collect();
    Drawing { services, steps: drawn.collect(), text }
}

struct Tagger<'a> {
    graph: &'a Graph,
    plan: &'a Plan,
    provider: Provider,
    visited: HashSet<(ObjectId, bool)>,
    tags: IndexSet<String>,
}

fn tags_of(graph: &Graph, plan: &Plan, step: &Step, provider: Provider) -> Vec<String> {
    let object = &plan.objects[step.object];
    let (def, part) = (&graph[object.ty], object.joins[step.join].part);
    let mut tagger = Tagger { graph, plan, provider, visited: HashSet::default(), tags: IndexSet::new() };
    if def.has_identity() {
        tagger.tags.insert(format!("this {}", def.name));
    }
    tagger.rule(def.rule.as_deref(), object.ty);
    for field in object.fields.iter().filter(|field| field.reads().iter().any(|read| read.part == part)) {
        tagger.field(object.ty, field, def.has_identity());
    }
    tagger.tags.insert(format!("all of {}", graph.service_name(provider)));
    tagger.tags.into_iter().collect()
}

impl Tagger<'_> {
    /// Such as ` of its Product`, if a `by` ties `child` to the parent.
    fn narrowing(&self, rule: Option<&CacheRule>, parent: TypeId, child: TypeId) -> String {
        let is_narrowed = rule.is_some_and(|rule| rule.by.iter().any(|&by| self.graph.relations[by].child == child));
        if is_narrowed { format!(" of its {}", self.graph[parent].name) } else { String::new() }
    }

    fn rule(&mut self, rule: Option<&CacheRule>, parent: TypeId) {
        let Some(CacheRule { ttl, depends_on, .. }) = rule else { return };
        for &ty in depends_on {
            self.tags.insert(format!("any {}{}", self.graph[ty].name, self.narrowing(rule, parent, ty)));
        }
        self.tags.extend(ttl.map(|ttl| format!("a ttl of {}", humantime::format_duration(ttl))));
    }

    /// `is_inside` says whether a node or a connection is around the field.
    fn field(&mut self, parent: TypeId, field: &FieldPlan, is_inside: bool) {
        let (graph, rule) = (self.graph, field.rule.as_deref());
        let Some(declared) = field.declared else { return };
        self.rule(rule, parent);
        // The lists in a connection are those of the field that gives it, which may have a rule.
        if !graph[parent].is_connection {
            for &ty in graph.listed_by(declared) {
                self.tags.insert(format!("lists of {}{}", graph[ty].name, self.narrowing(rule, parent, ty)));
            }
        }
        let is_link = field.reads().iter().any(Read::is_link);
        let is_inside = is_inside && (!is_link || rule.is_some_and(|rule| !rule.depends_on.is_empty()));
        match &field.source {
            Source::Leaf(..) if !is_inside => {
                self.tags.insert(format!("scalars of {}", graph.service_name(self.provider)));
            }
            Source::Leaf(_, Leaf { id: IdUse::Reference(ty), .. })
                if !field.wrapping.is_non_null() || field.wrapping.item().is_some() =>
            {
                self.tags.insert(format!("each {} in it", graph[*ty].name));
            }
            Source::Composite(_, shape) => {
                self.plan.shapes[*shape].variants.0.iter().for_each(|&(_, object)| self.object(object, is_inside));
            }
            _ => {}
        }
    }

    fn object(&mut self, id: ObjectId, was_inside: bool) {
        let (graph, object) = (self.graph, &self.plan.objects[id]);
        if !self.visited.insert((id, was_inside)) {
            return;
        }
        let def = &graph[object.ty];
        self.rule(def.rule.as_deref(), object.ty);
        match def.nature {
            Nature::Identified => drop(self.tags.insert(format!("each {} in it", def.name))),
            Nature::Plain => drop(self.tags.insert(format!("any {}", def.name))),
            Nature::Wrapper | Nature::Entrance => {}
        }
        let is_inside = def.has_identity() || def.is_connection || (was_inside && def.nature != Nature::Entrance);
        let provider = self.provider;
        let is_in_part = |read: &Read| object.is_given(read.part) && read.provider == provider;
        for field in object.fields.iter().filter(|field| field.reads().iter().any(is_in_part)) {
            self.field(object.ty, field, is_inside);
        }
    }
}
