//! The memory that a plan holds, for the cache that keeps it.
//!
//! Most names and values in it are shared with its operation or with the graph, and count there.

use std::sync::Arc;

use apollo_compiler::ast::Type;
use smallvec::{Array, SmallVec};

use super::fetches::{Call, Fetch, Signature, Text};
use super::model::{
    DeclaredWrite, Deferred, FieldPlan, GateKind, Group, Lookout, Meta, ObjectPlan, Outcomes, Plan, Source, Stream,
    Tracking,
};
use crate::fault::GatewayError;
use crate::operation::{allocated, weigh_all, weigh_name};

impl Plan {
    pub(crate) fn weight(&self) -> usize {
        let shapes = weigh_all(&self.shapes.raw, |shape| buffer(&shape.variants.0));
        let metas = weigh_all(&self.metas.raw, |fields| weigh_all(fields, |meta| buffer(&meta.arguments)));
        let texts =
            weigh_all(&self.fragments.raw, weigh_text) + weigh_all(&self.directives, |it| weigh_text(&it.applied));
        let variables = weigh_all(&self.variables.raw, |variable| {
            allocated(variable.declared_type.capacity()) + 2 * weigh_lists(&variable.receiver.own_type)
        });
        let own = allocated(size_of::<Self>())
            + allocated(self.call_prefix.capacity())
            + buffer(&self.services)
            + buffer(&self.writes)
            + buffer(&self.guards);
        own + shapes
            + metas
            + texts
            + variables
            + weigh_all(&self.objects.raw, weigh_object)
            + weigh_all(&self.fetches.raw, weigh_fetch)
    }
}

fn buffer<T>(items: &Vec<T>) -> usize {
    allocated(items.capacity() * size_of::<T>())
}

fn spilled<A: Array>(items: &SmallVec<A>) -> usize {
    if items.spilled() { allocated(items.capacity() * size_of::<A::Item>()) } else { 0 }
}

fn weigh_lists(ty: &Type) -> usize {
    if ty.is_list() { allocated(size_of::<Type>()) + weigh_lists(ty.item_type()) } else { 0 }
}

/// Every use of a directive shares its label, so each counts a share.
fn weigh_label(label: &Option<Arc<str>>) -> usize {
    label.as_ref().map_or(0, |label| weigh_name(label).div_ceil(Arc::strong_count(label)))
}

fn weigh_object(object: &ObjectPlan) -> usize {
    let variants = match object.gate.as_ref().map(|gate| &gate.kind) {
        Some(GateKind::Typed(variants)) => buffer(&variants.0),
        _ => 0,
    };
    weigh_all(&object.parts.raw, |part| buffer(&part.descend))
        + weigh_all(&object.joins.raw, |join| buffer(&join.inputs))
        + weigh_all(&object.fields.raw, weigh_field)
        + weigh_tracking(object)
        + weigh_group(&object.output)
        + variants
}

fn weigh_tracking(object: &ObjectPlan) -> usize {
    let key = if let Tracking::ByKey(key) = &object.tracking { buffer(key) } else { 0 };
    let lookout = object.lookout.as_ref().map_or(0, |it| {
        let witnesses = weigh_all(&it.witnesses, |(_, outcomes)| weigh_outcomes(outcomes));
        allocated(size_of::<Lookout>()) + witnesses + weigh_all(&it.unseen, weigh_outcomes)
    });
    let writes = object.fields.iter().filter_map(|field| field.write.as_ref());
    key + lookout
        + buffer(&object.references)
        + writes.map(|write| allocated(size_of::<DeclaredWrite>()) + weigh_outcomes(&write.outcomes)).sum::<usize>()
}

fn weigh_outcomes(outcomes: &Outcomes) -> usize {
    buffer(&outcomes.identified) + buffer(&outcomes.plain)
}

fn weigh_group(group: &Group) -> usize {
    let weigh_deferred = |it: &Deferred| weigh_label(&it.label) + weigh_group(&it.group);
    buffer(&group.fields) + weigh_all(&group.deferred, weigh_deferred)
}

fn weigh_field(field: &FieldPlan) -> usize {
    let source = match &field.source {
        Source::Composite(reads, _) => spilled(reads),
        Source::CompoundId(inputs) => buffer(inputs),
        Source::Introspection(meta) => allocated(size_of::<Meta>()) + buffer(&meta.arguments),
        Source::Failed(fault) => allocated(size_of::<GatewayError>()) + allocated(fault.message.capacity()),
        Source::Leaf(..) | Source::Typename | Source::Empty => 0,
    };
    let is_made_by_the_plan = |alias: &&str| alias.starts_with('_') && field.key != **alias;
    let aliases = field.reads().iter().filter_map(|read| read.alias.as_deref()).filter(is_made_by_the_plan);
    let stream = field.stream.as_ref().map(|it| allocated(size_of::<Stream>()) + weigh_label(&it.label));
    source + aliases.map(weigh_name).sum::<usize>() + spilled(&field.positions) + stream.unwrap_or(0)
}

fn weigh_fetch(fetch: &Fetch) -> usize {
    let call = match &fetch.call {
        Call::Root { aliases, arguments } => buffer(aliases) + buffer(arguments),
        Call::Field(call) => {
            let names = [&call.representation, &call.expects].into_iter().flatten().map(|name| weigh_name(name));
            weigh_all(&call.parameters, |(_, ty)| allocated(ty.capacity())) + names.sum::<usize>()
        }
        Call::IdsInArgument { .. } | Call::IdsInField(_) => 0,
    };
    let signature = fetch.signature.as_ref().map_or(0, |it| allocated(size_of::<Signature>()) + buffer(&it.variables));
    call + signature + weigh_text(&fetch.text) + spilled(&fetch.reach.0)
}

fn weigh_text(text: &Text) -> usize {
    allocated(text.text.capacity()) + buffer(&text.variables) + buffer(&text.fragments)
}
