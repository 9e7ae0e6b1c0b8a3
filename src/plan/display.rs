//! A plan as people read it: each fetch, indented under the one that it waits for.

use std::fmt::Write;

use foldhash::HashSet;

use super::*;
use crate::graph::{Batching, Graph};

struct Describer<'a> {
    graph: &'a Graph,
    plan: &'a Plan,
    shown: HashSet<ShapeId>,
    fragments: Vec<FragmentId>,
    variables: Vec<VariableId>,
    out: String,
}

pub(crate) fn describe(graph: &Graph, plan: &Plan) -> String {
    let out = format!("{} {}", plan.kind.name(), plan.name.as_deref().unwrap_or_default()).trim_end().to_owned() + "\n";
    let mut describer =
        Describer { graph, plan, shown: HashSet::default(), fragments: Vec::new(), variables: Vec::new(), out };
    describer.object(plan.root, "", 1);
    let mut next = 0;
    while let Some(&fragment) = describer.fragments.get(next) {
        let text = describer.note(&plan[fragment]);
        describer.line(0, &text);
        next += 1;
    }
    for variable in std::mem::take(&mut describer.variables) {
        let Variable { declared_type, value, .. } = &plan[variable];
        describer.line(0, &format!("$v{}: {declared_type} = {}", variable.0, value.serialize().no_indent()));
    }
    describer.out
}

impl Describer<'_> {
    fn line(&mut self, depth: usize, text: &str) {
        let _ = writeln!(self.out, "{}{text}", "  ".repeat(depth));
    }

    /// Remembers what a text uses, and spaces it out.
    fn note(&mut self, text: &Text) -> String {
        for fragment in &text.fragments {
            self.fragments.extend((!self.fragments.contains(fragment)).then_some(fragment));
        }
        for variable in &text.variables {
            self.variables.extend((!self.variables.contains(variable)).then_some(variable));
        }
        let spaced = text.text.replace('{', " { ").replace('}', " } ").replace(':', ": ").replace("...on", "... on");
        spaced.split_whitespace().collect::<Vec<_>>().join(" ")
    }

    fn object(&mut self, id: ObjectId, path: &str, depth: usize) {
        let object = &self.plan[id];
        (0..object.given).for_each(|part| self.below(object, part, path, depth));
        let mut depths = vec![depth; object.given];
        for (index, join) in object.joins.iter().enumerate() {
            let reads = join.inputs.iter().flat_map(|input| object.fields[input.field].reads());
            let own_depth = reads.map(|read| depths[read.part]).max().unwrap_or(depth);
            let is_fetch = self.fetch(object, join, path, own_depth);
            depths.push(own_depth + usize::from(is_fetch));
            self.below(object, object.given + index, path, own_depth + usize::from(is_fetch));
        }
        if let Some(Gate::Typed { variants, .. }) = &object.gate {
            variants.0.iter().for_each(|(_, variant)| self.object(*variant, path, depth + 1));
        }
    }

    fn below(&mut self, object: &ObjectPlan, part: usize, path: &str, depth: usize) {
        for field in object.descend[part].iter().map(|&index| &object.fields[index]) {
            let Source::Composite(reads, shape) = &field.source else { continue };
            let path = format!(
                "{path}{}{}{}",
                if path.is_empty() { "" } else { "." },
                field.key,
                if field.wrapping.item().is_some() { "[]" } else { "" }
            );
            if reads.last().is_some_and(|read| read.part != part) {
                continue;
            }
            if self.shown.insert(*shape) {
                self.plan[*shape].variants.0.iter().for_each(|(_, variant)| self.object(*variant, &path, depth));
            } else {
                self.line(depth, &format!("at {path}: as for the same selection above"));
            }
        }
    }

    /// Gives false for a join that asks no service.
    fn fetch(&mut self, object: &ObjectPlan, join: &Join, path: &str, depth: usize) -> bool {
        let fetch = &self.plan[join.fetch];
        let inputs: Vec<String> =
            join.inputs.iter().map(|input| format!("<{}>", self.input_name(object, input))).collect();
        let text = self.note(&fetch.text);
        let query = match &fetch.call {
            Call::Root { .. } => text,
            Call::Field(call) => {
                let parameters: Vec<String> = match (&call.representation, call.batching) {
                    (Some(_), _) => vec![format!("representations: [{}]", inputs.join(" "))],
                    (_, Batching::Single) => call
                        .parameters
                        .iter()
                        .zip(&inputs)
                        .map(|((name, _), input)| format!("{name}: {input}"))
                        .collect(),
                    _ => call
                        .parameters
                        .iter()
                        .zip(&inputs)
                        .map(|((name, _), input)| format!("{name}: [{input}]"))
                        .collect(),
                };
                let opening = if parameters.is_empty() { String::new() } else { format!("({}", parameters.join(" ")) };
                format!("{}{opening}{}{text}", call.field, if text.starts_with([')', '(']) { "" } else { " " })
            }
            Call::IdsInArgument { .. } | Call::IdsInField(_) => return false,
        };
        let place = if path.is_empty() {
            String::new()
        } else {
            format!(", for each {} at {path}", self.graph[object.ty].name)
        };
        let deferred = if join.lane == Lane::default() { "" } else { ", deferred" };
        self.line(depth, &format!("{}{place}{deferred}: {query}", self.graph.service_name(fetch.service)));
        true
    }

    fn input_name(&self, object: &ObjectPlan, input: &JoinInput) -> String {
        let field = &object.fields[input.field];
        field.reads().first().and_then(|read| read.alias.as_ref()).unwrap_or(&field.key).to_string()
    }
}
