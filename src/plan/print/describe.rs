//! A plan as people read it: each fetch, indented under the one that it waits for.

use std::fmt::Write;

use foldhash::HashSet;
use index_vec::IndexVec;
use indexmap::IndexSet;

use crate::graph::{Batching, Graph};
use crate::plan::fetches::{Call, FragmentId, Text, Variable, VariableId};
use crate::plan::model::{
    FieldPlan, Gate, GateKind, JoinId, JoinInput, Lane, ObjectId, ObjectPlan, PartId, Plan, ShapeId, Source,
};

/// One fetch of a plan.
pub(crate) struct Step {
    /// It waits for the nearest step before it that is less deep.
    pub(crate) depth: usize,
    pub(crate) object: ObjectId,
    pub(crate) join: JoinId,
    /// Such as `each Product at products[]`, or nothing for a root field.
    pub(crate) subject: Option<String>,
    pub(crate) query: String,
}

pub(crate) struct Description {
    pub(crate) text: String,
    /// In the order of the text.
    pub(crate) steps: Vec<Step>,
}

struct Describer<'a> {
    graph: &'a Graph,
    plan: &'a Plan,
    shown: HashSet<ShapeId>,
    fragments: IndexSet<FragmentId>,
    variables: IndexSet<VariableId>,
    out: String,
    steps: Vec<Step>,
}

pub(crate) fn describe(graph: &Graph, plan: &Plan) -> Description {
    let out = format!("{} {}", plan.kind.name(), plan.name.as_deref().unwrap_or_default()).trim_end().to_owned() + "\n";
    let mut describer = Describer {
        graph,
        plan,
        shown: HashSet::default(),
        fragments: IndexSet::new(),
        variables: IndexSet::new(),
        out,
        steps: Vec::new(),
    };
    describer.object(plan.root, "", 1);
    let mut next = 0;
    while let Some(&fragment) = describer.fragments.get_index(next) {
        let text = describer.note(&plan.fragments[fragment]);
        describer.line(0, &text);
        next += 1;
    }
    for variable in std::mem::take(&mut describer.variables) {
        let Variable { declared_type, value, .. } = &plan.variables[variable];
        describer.line(0, &format!("$v{}: {declared_type} = {}", variable.index(), value.serialize().no_indent()));
    }
    Description { text: describer.out, steps: describer.steps }
}

impl Describer<'_> {
    fn line(&mut self, depth: usize, text: &str) {
        let _ = writeln!(self.out, "{}{text}", "  ".repeat(depth));
    }

    /// Remembers what a text uses, and spaces it out.
    fn note(&mut self, text: &Text) -> String {
        self.fragments.extend(&text.fragments);
        self.variables.extend(&text.variables);
        let spaced = text.text.replace('{', " { ").replace('}', " } ").replace(':', ": ").replace("...on", "... on");
        spaced.split_whitespace().collect::<Vec<_>>().join(" ")
    }

    fn object(&mut self, id: ObjectId, path: &str, depth: usize) {
        let object = &self.plan.objects[id];
        // How far in the things that wait for each part stand.
        let mut depths: IndexVec<PartId, usize> = IndexVec::new();
        for (part_id, part) in object.parts.iter_enumerated() {
            let mut below = depth;
            if let Some(join) = part.join {
                let reads = object.joins[join].inputs.iter().flat_map(|input| object.fields[input.field].reads());
                let own = reads.map(|read| depths[read.part]).max().unwrap_or(depth);
                below = own + usize::from(self.fetch(id, join, path, own));
            }
            depths.push(below);
            self.below(object, part_id, path, below);
        }
        if let Some(Gate { kind: GateKind::Typed(variants), .. }) = &object.gate {
            variants.0.iter().for_each(|(_, variant)| self.object(*variant, path, depth + 1));
        }
    }

    fn below(&mut self, object: &ObjectPlan, part: PartId, path: &str, depth: usize) {
        for field in object.parts[part].descend.iter().map(|&id| &object.fields[id]) {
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
                self.plan.shapes[*shape].variants.0.iter().for_each(|(_, variant)| self.object(*variant, &path, depth));
            } else {
                self.line(depth, &format!("at {path}: as for the same selection above"));
            }
        }
    }

    /// Gives false for a join that asks no service.
    fn fetch(&mut self, object_id: ObjectId, join_id: JoinId, path: &str, depth: usize) -> bool {
        let object = &self.plan.objects[object_id];
        let join = &object.joins[join_id];
        let fetch = &self.plan.fetches[join.fetch];
        let inputs: Vec<String> =
            join.inputs.iter().map(|input| format!("<{}>", self.input_name(object, input))).collect();
        let text = self.note(&fetch.text);
        let query = match &fetch.call {
            Call::Root { .. } => text,
            Call::Field(call) => {
                let parameters: Vec<String> = match (&call.representation, call.batching) {
                    (Some(_), _) => vec![format!("representations: [{}]", inputs.join(" "))],
                    (_, Batching::Single) => {
                        let values =
                            call.frame.as_deref().map_or_else(|| inputs.clone(), |frame| framed(frame, &inputs));
                        call.parameters
                            .iter()
                            .zip(values)
                            .map(|((name, _), value)| format!("{name}: {value}"))
                            .collect()
                    }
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
        let subject =
            if path.is_empty() { None } else { Some(format!("each {} at {path}", self.graph[object.ty].name)) };
        let place = subject.as_ref().map(|subject| format!(", for {subject}")).unwrap_or_default();
        let private = if fetch.is_private { ", private" } else { "" };
        let deferred = if join.lane == Lane::default() { "" } else { ", deferred" };
        self.line(depth, &format!("{}{place}{private}{deferred}: {query}", self.graph.service_name(fetch.provider)));
        self.steps.push(Step { depth, object: object_id, join: join_id, subject, query });
        true
    }

    fn input_name(&self, object: &ObjectPlan, input: &JoinInput) -> String {
        self.field_name(&object.fields[input.field], input.receiver.is_some_and(|receiver| receiver.takes_innermost))
    }

    fn field_name(&self, field: &FieldPlan, to_innermost: bool) -> String {
        let name = field.reads().first().and_then(|read| read.alias.as_ref()).unwrap_or(&field.key);
        let inner = match field.source {
            Source::Composite(_, shape) if to_innermost => self.plan.shapes[shape].variants.0.first(),
            _ => None,
        };
        let inner = inner.map(|&(_, object)| &self.plan.objects[object]);
        match inner.and_then(|object| Some(&object.fields[*object.output.fields.first()?])) {
            Some(inner) => format!("{name}.{}", self.field_name(inner, true)),
            None => name.to_string(),
        }
    }
}

/// The value of each of a link's parameters, with its inputs in their places.
fn framed(frame: &[String], inputs: &[String]) -> Vec<String> {
    let pieces = frame
        .iter()
        .enumerate()
        .flat_map(|(index, piece)| [piece.as_str(), inputs.get(index).map_or("", String::as_str)]);
    pieces.collect::<String>().lines().map(str::to_owned).collect()
}
