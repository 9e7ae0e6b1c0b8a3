//! Adds errors to the response, each at the client's field that it is about.

use apollo_compiler::Name;
use smallvec::SmallVec;

use super::error_json::{write_details, write_message};
use super::output::{Output, Step, write_path};
use crate::budget::{Halt, steps_for_bytes};
use crate::execute::context::Context;
use crate::execute::data::{Data, Errors, FieldError, Object, Origin, Spot, UnplacedId, index_in};
use crate::fault::{Code, GatewayError};
use crate::graph::Provider;
use crate::json::{Cursor, Ref, write_comma, write_integer, write_joined, write_serialized};
use crate::operation::Locator;
use crate::plan::{FieldPlan, Gate, GateKind, ObjectPlan, Read, Source, Tracking, Variants};

const STEPS_PER_ERROR: usize = 60;
const STEPS_PER_INNER_VALUE: usize = 6;

/// Where an error is, from the reporter's place on.
#[derive(Clone, Copy)]
struct Place<'p, 'a> {
    field: &'p FieldPlan,
    /// The steps to the field.
    further: &'p [Step<'a>],
    /// The JSON of the steps into its value, each after a comma.
    inside: &'p [u8],
}

/// Reports errors at one place in the response.
pub(super) struct Reporter<'r, 'a> {
    pub(super) context: &'a Context<'a>,
    pub(super) data: &'r Data<'a>,
    pub(super) errors: &'r Errors,
    pub(super) output: &'r mut Output,
    /// The way to that place, as the errors show it.
    pub(super) path: &'r [Step<'a>],
}

impl<'a> Reporter<'_, 'a> {
    /// Reports the errors that hang on a value.
    pub(super) fn value(&mut self, spot: Spot<'a>) -> Result<(), Halt> {
        let (errors, before) = (self.errors.at(spot.value), self.output.errors.len());
        let is_null = self.data.tape().is_null(spot.value);
        for error in errors.iter().filter(|error| is_null || !error.is_unplaced()) {
            self.below(error, None, spot.field, spot.provider, &error.path)?;
        }
        if is_null { self.explain_null(errors, before, spot.field) } else { Ok(()) }
    }

    /// Reports the errors inside a list or an object that no walk enters, such as the value of a JSON scalar.
    pub(super) fn inside(&mut self, value: Ref, field: &FieldPlan, steps: &mut Vec<u8>) -> Result<(), Halt> {
        let (tape, length) = (self.data.tape(), steps.len());
        let items = tape.items(value).map(|item| (None, item));
        for (index, (key, inner)) in items.chain(tape.entries(value).map(|(key, inner)| (Some(key), inner))).enumerate()
        {
            self.context.budget.spend(STEPS_PER_INNER_VALUE)?;
            steps.push(b',');
            match key {
                Some(key) => tape.write(key, steps),
                None => write_integer(steps, index),
            }
            for error in self.errors.at(inner) {
                self.write_at(error, Some(Place { field, further: &[], inside: steps }))?;
            }
            self.inside(inner, field, steps)?;
            steps.truncate(length);
        }
        Ok(())
    }

    /// Reports the unplaced errors of the answer that has this null, if it is their first. Gives whether there are any.
    pub(super) fn unplaced_at(&mut self, null: Spot<'a>) -> Result<bool, Halt> {
        self.context.budget.spend(self.errors.all_unplaced().len())?;
        let Some(id) = self.errors.unplaced_around(self.data.tape(), null.value) else { return Ok(false) };
        self.write_unplaced(id, Some(Place { field: null.field, further: &[], inside: &[] }))?;
        Ok(true)
    }

    /// Reports, without a path, the unplaced errors that no null has taken.
    pub(super) fn all_unplaced(&mut self) -> Result<(), Halt> {
        self.context.budget.spend(self.errors.all_unplaced().len())?;
        self.errors.all_unplaced().try_for_each(|id| self.write_unplaced(id, None))
    }

    /// Errors of the gateway's own fields are not shown. But a null must have a reason, even if that is the only one.
    fn explain_null(&mut self, errors: &[FieldError], bytes_before: usize, field: &FieldPlan) -> Result<(), Halt> {
        match errors.first() {
            Some(error) if self.output.errors.len() == bytes_before => self.write(error, field, &[]),
            _ => Ok(()),
        }
    }

    /// Reports the errors that kept `field` from having the key it is made of.
    pub(super) fn key(&mut self, failed: Ref, field: &FieldPlan) -> Result<(), Halt> {
        self.errors.at(failed).iter().try_for_each(|error| self.write(error, field, &[]))
    }

    /// Reports the errors of a whole part, but for those that concern another field than `field`.
    pub(super) fn part(
        &mut self,
        object: Object<'a>,
        field: &'a FieldPlan,
        read: &Read,
        part: Ref,
    ) -> Result<(), Halt> {
        let before = self.output.errors.len();
        // The root fields of one service share an answer, even where each is a part of its own.
        let is_root = self.context.graph.is_root(object.plan.ty);
        let is_neighbour =
            |_: &ObjectPlan, other: &Read| other.part == read.part || (is_root && other.provider == read.provider);
        let tape = self.data.tape();
        let is_lost = read.alias.as_ref().is_none_or(|alias| tape.get(part, alias).is_none());
        self.context.budget.spend(tape.entries(part).count())?;
        for error in self.errors.at(part) {
            if let Some((&step, rest)) = error.path.split_first() {
                if tape.text(step).as_deref() == read.alias.as_deref() {
                    self.below(error, None, field, read.provider, rest)?;
                    continue;
                } else if self.field_at(object.plan, step, &is_neighbour)?.is_some() {
                    continue;
                }
            }
            let is_here = match error.origin {
                Origin::Unplaced(_) => is_lost,
                _ => tape.is_null(part) || self.speaks_for(object, read, part)?,
            };
            if is_here {
                self.write(error, field, &[])?;
            }
        }
        // A mutation field has its part to itself.
        if field.write.is_some() && self.data.tape().is_null(part) {
            self.explain_null(self.errors.at(part), before, field)?;
        }
        Ok(())
    }

    /// Whether `read` is of the one field that reports the errors of its whole part: the first null, or else the first.
    fn speaks_for(&self, object: Object<'a>, read: &Read, part: Ref) -> Result<bool, Halt> {
        let (tape, mut cursor) = (self.data.tape(), Cursor::default());
        let shown = object.plan.fields.iter().filter(|field| !field.positions.is_empty());
        let aliases =
            shown.flat_map(FieldPlan::reads).filter(|it| it.part == read.part).filter_map(|it| it.alias.as_ref());
        let is_null = |alias: &&Name| tape.get_near(part, alias, &mut cursor).is_none_or(|value| tape.is_null(value));
        let speaker = aliases.clone().find(is_null).or_else(|| aliases.clone().next());
        self.context.budget.spend(object.plan.fields.len() + cursor.skipped as usize)?;
        Ok(speaker == read.alias.as_ref())
    }

    /// Says why a gate did not let its object through, if that needs saying.
    pub(super) fn gate(&mut self, spot: Spot<'a>, object: Object<'a>, gate: &Gate) -> Result<(), Halt> {
        let (tape, provider) = (self.data.tape(), gate.service.into());
        let Some(part) = self.data.part(object, gate.part).filter(|&part| tape.is_null(part)) else {
            return self.malformed(provider, spot.field);
        };
        if !tape.is_marked(part) && spot.wrapping.is_non_null() {
            return self.unknown(object, provider, spot.field);
        }
        let is_gate = |plan: &ObjectPlan, read: &Read| match gate.kind {
            GateKind::Owner(_) => read.part == gate.part,
            GateKind::Typed(_) => Some(read.part) == plan.given_parts().last(),
        };
        for error in self.errors.at(part) {
            let inner =
                error.path.first().map(|&step| self.field_at(object.plan, step, &is_gate)).transpose()?.flatten();
            match inner {
                Some(inner) => self.below(error, Some(Step::Key(&inner.key)), inner, provider, &error.path[1..])?,
                None => self.write(error, spot.field, &[])?,
            }
        }
        Ok(())
    }

    pub(super) fn unknown(&mut self, object: Object<'a>, provider: Provider, field: &FieldPlan) -> Result<(), Halt> {
        let graph = self.context.graph;
        let predicate =
            format!("does not know this `{}`, and `{}` cannot be null", graph[object.plan.ty].name, field.key);
        self.fault(GatewayError::of_service(Code::NodeNotFound, graph.service_name(provider), &predicate), field)
    }

    pub(super) fn malformed(&mut self, provider: Provider, field: &FieldPlan) -> Result<(), Halt> {
        if let (Provider::Service(service), None) = (provider, &self.output.first_misfit) {
            let detail = format!("at `{}`, which is a `{}`", field.key, self.context.graph[field.target].name);
            self.output.first_misfit = Some((service, detail));
        }
        self.fault(self.context.malformed(provider), field)
    }

    pub(super) fn fault(&mut self, fault: GatewayError, field: &FieldPlan) -> Result<(), Halt> {
        self.write(&fault.into(), field, &[])
    }

    /// Goes on along a service's path below `field`, as far as the client selected it, and reports the error there.
    fn below(
        &mut self,
        error: &FieldError,
        to_field: Option<Step<'a>>,
        mut field: &'a FieldPlan,
        provider: Provider,
        steps: &[Ref],
    ) -> Result<(), Halt> {
        let is_given = |object: &ObjectPlan, read: &Read| object.is_given(read.part) && read.provider == provider;
        let mut further: SmallVec<[Step<'a>; 4]> = to_field.into_iter().collect();
        for &step in steps {
            if let Some(index) = index_in(self.data.tape(), step) {
                further.push(Step::Index(index));
                continue;
            }
            let Source::Composite(_, shape) = field.source else { break };
            let variants = &self.context.plan.shapes[shape].variants;
            let Some(next) = self.field_in_any(variants, step, &is_given)? else {
                if self.is_probe(variants, step) {
                    return Ok(());
                }
                break;
            };
            further.push(Step::Key(&next.key));
            field = next;
        }
        self.write(error, field, &further)
    }

    /// Whether a step of a service's path is a field that the gateway selected in a mutation's result.
    fn is_probe(&self, variants: &Variants, step: Ref) -> bool {
        let alias = self.data.tape().text(step);
        variants.0.iter().map(|&(_, variant)| &self.context.plan.objects[variant]).any(|object| {
            let witnesses = object.lookout.iter().flat_map(|it| &it.witnesses).map(|(id, _)| *id);
            let probes = witnesses.chain(object.references.iter().map(|(_, id)| *id));
            probes.flat_map(|id| object.fields[id].reads()).any(|read| read.alias.as_deref() == alias.as_deref())
        })
    }

    fn field_in_any(
        &mut self,
        variants: &Variants,
        step: Ref,
        is_part: &impl Fn(&ObjectPlan, &Read) -> bool,
    ) -> Result<Option<&'a FieldPlan>, Halt> {
        for &(_, variant) in &variants.0 {
            if let Some(field) = self.field_at(&self.context.plan.objects[variant], step, is_part)? {
                return Ok(Some(field));
            }
        }
        Ok(None)
    }

    /// The client's field that a step of a service's path means, among those read from a part that `is_part` accepts.
    fn field_at(
        &mut self,
        object: &'a ObjectPlan,
        step: Ref,
        is_part: &impl Fn(&ObjectPlan, &Read) -> bool,
    ) -> Result<Option<&'a FieldPlan>, Halt> {
        if let Some(Gate { kind: GateKind::Typed(variants), .. }) = &object.gate {
            return self.field_in_any(variants, step, is_part);
        }
        let Some(alias) = self.data.tape().text(step) else { return Ok(None) };
        self.context.budget.spend((1 + object.fields.len()) * (1 + steps_for_bytes(alias.len())))?;
        let is_meant = |field: &&FieldPlan| {
            field.reads().iter().any(|read| read.alias.as_deref() == Some(&alias) && is_part(object, read))
        };
        let found = object.fields.iter().filter(|field| !field.positions.is_empty()).find(is_meant);
        if let (None, Tracking::ByKey(key)) = (found, &object.tracking) {
            self.output.identity_failed |= key.iter().any(|input| is_meant(&&object.fields[input.field]));
        }
        Ok(found)
    }

    /// `further` leads from the reporter's place to `field`.
    fn write(&mut self, error: &FieldError, field: &FieldPlan, further: &[Step<'a>]) -> Result<(), Halt> {
        self.write_at(error, Some(Place { field, further, inside: &[] }))
    }

    fn write_unplaced(&mut self, id: UnplacedId, place: Option<Place<'_, 'a>>) -> Result<(), Halt> {
        if !self.output.placed.insert(id) {
            return Ok(());
        }
        self.errors.unplaced(id).iter().try_for_each(|error| self.write_at(error, place))
    }

    fn write_at(&mut self, error: &FieldError, place: Option<Place<'_, 'a>>) -> Result<(), Halt> {
        let (graph, tape, start) = (self.context.graph, self.data.tape(), self.output.errors.len());
        match &error.origin {
            Origin::Unplaced(id) => return self.write_unplaced(*id, place),
            Origin::Service(error) => {
                write_message(graph, tape, error, self.open_error());
                self.write_place(place)?;
                write_details(graph, tape, error, &mut self.output.errors);
            }
            Origin::Gateway(fault) => {
                write_serialized(self.open_error(), &fault.message);
                self.write_place(place)?;
                self.output.errors.extend_from_slice(b",\"extensions\":");
                write_serialized(&mut self.output.errors, &fault.extensions);
            }
        }
        self.output.errors.push(b'}');
        self.context.budget.spend(STEPS_PER_ERROR + (self.output.errors.len() - start) / 2)?;
        self.output.check_size(self.context.budget)
    }

    /// Writes an error up to the value of its message.
    fn open_error(&mut self) -> &mut Vec<u8> {
        let out = &mut self.output.errors;
        write_comma(out, out.len());
        out.extend_from_slice(b"{\"message\":");
        out
    }

    fn write_place(&mut self, place: Option<Place<'_, 'a>>) -> Result<(), Halt> {
        let (Some(Place { field, further, inside }), text) = (place, &self.context.operation.text) else {
            return Ok(());
        };
        if self.output.locator.is_none() {
            self.context.budget.spend(text.len())?;
        }
        let Output { errors: out, locator, .. } = &mut *self.output;
        let locator = locator.get_or_insert_with(|| Locator::new(text));
        out.extend_from_slice(b",\"locations\":");
        write_joined(out, *b"[]", &field.positions, |out, &offset| {
            write_serialized(out, &locator.locate(offset as usize))
        });
        out.extend_from_slice(b",\"path\":");
        write_path(&[self.path, further].concat(), out);
        out.pop();
        out.extend_from_slice(inside);
        out.push(b']');
        Ok(())
    }
}
