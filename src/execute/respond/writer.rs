//! Writes values straight from the services' answers, with
//! [null propagation](https://spec.graphql.org/September2025/#sec-Handling-Execution-Errors).

use super::introspection::introspect;
use super::leaf::write_leaf;
use super::output::{Output, Step};
use super::report::Reporter;
use crate::budget::{Halt, steps_for_bytes};
use crate::execute::data::{Admission, Found, KeyError, List, Object, Spot, Visitor, Walk, with_compound_key};
use crate::execute::fetch::Fetcher;
use crate::fault::{Code, GatewayError};
use crate::graph::{IdUse, Identified, Kind, Provider};
use crate::json::{JsonKind, start_key, write_comma, write_quoted};
use crate::plan::{Deferred, FieldId, FieldPlan, Group, Leaf, Source};

const STEPS_PER_ID: usize = 12;

/// Something that a payload left out.
#[derive(Clone)]
pub(super) struct Later<'a> {
    pub(super) label: Option<&'a str>,
    pub(super) path: Vec<Step<'a>>,
    pub(super) kind: LaterKind<'a>,
}

#[derive(Clone, Copy)]
pub(super) enum LaterKind<'a> {
    Fragment(Object<'a>, &'a Group),
    Items(List<'a>),
}

/// What writing one payload came to, besides its bytes.
#[derive(Default)]
pub(super) struct Written<'a> {
    /// A null stands where none may, so the whole payload must become one.
    pub(super) is_spoiled: bool,
    pub(super) later: Vec<Later<'a>>,
    /// Whether a deferred fragment or a streamed list was met.
    pub(super) met_placeholder: bool,
}

pub(super) struct Writer<'w, 'a> {
    fetcher: &'w Fetcher<'a>,
    output: &'w mut Output,
    path: Vec<Step<'a>>,
    /// How many leading steps the paths of errors leave out.
    hidden_steps: usize,
    /// Whether the value being written needs no further error if it is null.
    is_explained: bool,
    /// Its `is_spoiled` is about the object or list being written.
    written: Written<'a>,
}

impl<'w, 'a> Writer<'w, 'a> {
    /// A writer for what stands at `path`. With `relative_errors`, the paths of errors start there.
    pub(super) fn new(
        fetcher: &'w Fetcher<'a>,
        output: &'w mut Output,
        path: &[Step<'a>],
        relative_errors: bool,
    ) -> Self {
        let hidden_steps = if relative_errors { path.len() } else { 0 };
        Self { fetcher, output, path: path.to_vec(), hidden_steps, is_explained: false, written: Written::default() }
    }

    pub(super) fn write_group(mut self, object: Object<'a>, group: &'a Group) -> Result<Written<'a>, Halt> {
        self.group(self.fetcher.walk(), object, group)?;
        self.finish()
    }

    /// Adds fields to an object that is open.
    pub(super) fn write_fields(mut self, object: Object<'a>, fields: &[FieldId]) -> Result<Written<'a>, Halt> {
        self.fetcher.walk().fields(&mut self, object, fields)?;
        self.finish()
    }

    pub(super) fn write_value(mut self, spot: Spot<'a>) -> Result<Written<'a>, Halt> {
        self.value(self.fetcher.walk(), spot, false)?;
        self.finish()
    }

    /// Adds the errors that have found no place so far, since no later payload may follow.
    fn finish(mut self) -> Result<Written<'a>, Halt> {
        if !self.fetcher.errors().is_empty() {
            self.reporter().all_unplaced()?;
        }
        self.output.check_size(self.fetcher.context().budget)?;
        Ok(self.written)
    }

    #[cold]
    fn reporter(&mut self) -> Reporter<'_, 'a> {
        let (fetcher, path) = (self.fetcher, &self.path[self.hidden_steps..]);
        Reporter {
            context: fetcher.context(),
            data: fetcher.walk().data,
            errors: fetcher.errors(),
            output: self.output,
            path,
        }
    }

    /// Writes every field, even after one has failed, so that each error is reported.
    fn group(&mut self, walk: Walk<'_, 'a>, object: Object<'a>, group: &'a Group) -> Result<(), Halt> {
        self.output.json.push(b'{');
        walk.fields(self, object, &group.fields)?;
        self.output.json.push(b'}');
        for Deferred { label, group } in &group.deferred {
            self.put_off(walk, label.as_deref(), LaterKind::Fragment(object, group))?;
        }
        Ok(())
    }

    fn put_off(&mut self, walk: Walk<'_, 'a>, label: Option<&'a str>, kind: LaterKind<'a>) -> Result<(), Halt> {
        let size = size_of::<Later<'_>>() + size_of_val(&self.path[..]);
        self.output.spent += size;
        self.written.met_placeholder = true;
        self.written.later.push(Later { label, path: self.path.clone(), kind });
        self.output.check_size(walk.budget)?;
        walk.budget.spend(size / 4)
    }

    #[inline(always)]
    fn value(&mut self, walk: Walk<'_, 'a>, spot: Spot<'a>, is_explained: bool) -> Result<(), Halt> {
        let is_marked = walk.tape().is_marked(spot.value);
        if is_marked {
            self.reporter().value(spot)?;
        }
        let (start, later) = (self.output.json.len(), self.written.later.len());
        let was_spoiled = std::mem::take(&mut self.written.is_spoiled);
        self.is_explained = is_explained || is_marked;
        walk.value(self, spot)?;
        if std::mem::replace(&mut self.written.is_spoiled, was_spoiled) {
            self.written.later.truncate(later);
            self.output.null_from(start);
            self.written.is_spoiled |= spot.wrapping.is_non_null();
        }
        Ok(())
    }

    #[cold]
    fn long_key(&mut self, walk: Walk<'_, 'a>, field: &FieldPlan) -> Result<(), Halt> {
        // The walk pays for the service's alias, which may be far shorter than the client's.
        walk.budget.spend(steps_for_bytes(field.key.len()))?;
        start_key(&mut self.output.json, &field.key);
        Ok(())
    }

    fn null_field(&mut self, field: &FieldPlan) {
        self.output.json.extend_from_slice(b"null");
        self.written.is_spoiled |= field.wrapping.is_non_null();
    }

    /// Reports the errors of the part that a field is read from. Gives true if there are any, for it or another field.
    #[cold]
    fn report_part(
        &mut self,
        walk: Walk<'_, 'a>,
        object: Object<'a>,
        field: &'a FieldPlan,
        found: Found,
    ) -> Result<bool, Halt> {
        let Some(read) = field.reads().first() else { return Ok(false) };
        let part = match found {
            Found::Lost(part) => Some(part),
            _ if read.alias.is_some() => walk.data.part(object, read.part),
            _ => None,
        };
        match part {
            // The errors of the object's own value were reported with that value.
            Some(part) if object.own == Some(part) => Ok(matches!(found, Found::Lost(_))),
            Some(part) if walk.tape().is_marked(part) => self.reporter().part(object, field, read, part).map(|()| true),
            _ => Ok(false),
        }
    }

    /// For a value that the walk does not go into.
    fn report_inside(&mut self, walk: Walk<'_, 'a>, spot: Spot<'a>) -> Result<(), Halt> {
        if self.fetcher.errors().is_empty()
            || !matches!(walk.tape().kind(spot.value), JsonKind::List | JsonKind::Object)
        {
            return Ok(());
        }
        self.reporter().inside(spot.value, spot.field, &mut Vec::new())
    }

    #[cold]
    fn report_absence(&mut self, object: Object<'a>, field: &'a FieldPlan, found: Found) -> Result<(), Halt> {
        match (found, field.reads().first()) {
            (Found::Lost(_), Some(read)) if field.wrapping.is_non_null() => {
                self.reporter().unknown(object, read.provider, field)
            }
            (Found::Missing(provider), _) => self.reporter().malformed(provider, field),
            (Found::Pending, _) => {
                self.reporter().fault(GatewayError::new(Code::InternalError, "The field was never fetched"), field)
            }
            _ => Ok(()),
        }
    }

    /// A field that is read from no service.
    fn computed(&mut self, walk: Walk<'_, 'a>, object: Object<'a>, field: &'a FieldPlan) -> Result<(), Halt> {
        let (graph, ty, json) = (walk.data.graph(), object.plan.ty, &mut self.output.json);
        match &field.source {
            Source::Typename => write_quoted(json, graph[ty].name.as_bytes()),
            Source::Empty if field.wrapping.is_non_null() => json.extend_from_slice(b"false"),
            Source::Introspection(meta) => introspect(self.fetcher.context(), meta, self.output)?,
            Source::CompoundId(inputs) => {
                let Err(error) =
                    with_compound_key(walk, object, inputs, |key| graph.write_global_id(Identified { ty, key }, json))
                else {
                    return Ok(());
                };
                match error {
                    KeyError::Halted(halt) => return Err(halt),
                    KeyError::Failed(at) => self.reporter().key(at, field)?,
                    KeyError::Invalid(provider) => self.reporter().malformed(provider, field)?,
                    KeyError::Null | KeyError::Pending(_) => {
                        self.reporter().unknown(object, Provider::Gateway, field)?
                    }
                }
                self.null_field(field);
            }
            Source::Failed(fault) => {
                self.reporter().fault((**fault).clone(), field)?;
                self.null_field(field);
            }
            _ => self.null_field(field),
        }
        Ok(())
    }
}

impl<'a> Visitor<'a> for Writer<'_, 'a> {
    type Stop = Halt;

    fn field(
        &mut self,
        walk: Walk<'_, 'a>,
        object: Object<'a>,
        field: &'a FieldPlan,
        found: Found,
    ) -> Result<(), Halt> {
        self.output.check_size(walk.budget)?;
        match &field.short_key {
            Some(key) => key.write(&mut self.output.json),
            None => self.long_key(walk, field)?,
        }
        self.path.push(Step::Key(&field.key));
        let is_explained = !self.fetcher.errors().is_empty() && self.report_part(walk, object, field, found)?;
        match found {
            Found::Value(value, provider) => self.value(walk, Spot::new(field, value, provider), is_explained)?,
            Found::Computed => self.computed(walk, object, field)?,
            _ => {
                if !is_explained {
                    self.report_absence(object, field, found)?;
                }
                self.null_field(field);
            }
        }
        self.path.pop();
        Ok(())
    }

    fn object(&mut self, walk: Walk<'_, 'a>, spot: Spot<'a>, object: Object<'a>) -> Result<(), Halt> {
        match &object.plan.gate {
            _ if object.plan.is_denied => {
                self.written.is_spoiled = true;
                self.reporter().fault(GatewayError::unauthorized("object"), spot.field)
            }
            Some(gate) if walk.data.admission(object) != Admission::Admitted => {
                self.written.is_spoiled = true;
                self.reporter().gate(spot, object, gate)
            }
            _ => self.group(walk, object, &object.plan.output),
        }
    }

    fn list(&mut self, walk: Walk<'_, 'a>, _: Spot<'a>, mut list: List<'a>) -> Result<(), Halt> {
        self.output.json.push(b'[');
        while let Some(item) = list.next_initial(walk) {
            self.output.check_size(walk.budget)?;
            write_comma(&mut self.output.json, list.index - 1);
            self.path.push(Step::Index(list.index - 1));
            self.value(walk, item, false)?;
            self.path.pop();
        }
        self.output.json.push(b']');
        if let Some(stream) = list.stream() {
            self.written.met_placeholder = true;
            if list.peek().is_some() {
                self.put_off(walk, stream.label.as_deref(), LaterKind::Items(list))?;
            }
        }
        Ok(())
    }

    #[inline]
    fn leaf(&mut self, walk: Walk<'_, 'a>, spot: Spot<'a>, leaf: Leaf) -> Result<(), Halt> {
        let start = self.output.json.len();
        if !write_leaf(walk.data.graph(), walk.tape(), spot, leaf, &mut self.output.json) {
            return self.misfit(walk, spot);
        }
        if leaf.kind == Kind::Scalar {
            self.report_inside(walk, spot)?;
        }
        let respelling = if leaf.id == IdUse::NotAnId { 0 } else { STEPS_PER_ID };
        walk.budget.spend(respelling + (self.output.json.len() - start) / 8)
    }

    fn null(&mut self, walk: Walk<'_, 'a>, spot: Spot<'a>) -> Result<(), Halt> {
        if !self.fetcher.errors().is_empty() && !walk.tape().is_marked(spot.value) {
            self.is_explained |= self.reporter().unplaced_at(spot)?;
        }
        if spot.wrapping.is_non_null() && !self.is_explained {
            return self.misfit(walk, spot);
        }
        self.written.is_spoiled = true;
        Ok(())
    }

    fn misfit(&mut self, walk: Walk<'_, 'a>, spot: Spot<'a>) -> Result<(), Halt> {
        self.written.is_spoiled = true;
        self.report_inside(walk, spot)?;
        self.reporter().malformed(spot.provider, spot.field)
    }
}
