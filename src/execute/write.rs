//! Writes the response straight from the services' answers, with
//! [null propagation](https://spec.graphql.org/September2025/#sec-Handling-Execution-Errors).

use smallvec::SmallVec;

use super::errors::Step;
use super::inputs::Unusable;
use super::pieces::{Later, LaterKind};
use super::state::{Found, Object, RecordId, State};
use crate::fault::{Code, GatewayError, RequestError};
use crate::graph::{IdUse, Identified, Kind, ServiceId};
use crate::id::Buffer;
use crate::json::{Cursor, JsonKind, Ref, write_key};
use crate::operation::Locator;
use crate::plan::{FieldPlan, Gate, Group, Leaf, ObjectPlan, Read, Source, Wrapping};

/// The way to the value being written, as a chain on the stack, so that it costs nothing without errors.
#[derive(Clone, Copy)]
pub(super) enum Path<'p, 'a> {
    Start(&'p [Step<'a>]),
    Below(&'p Path<'p, 'a>, Step<'a>),
}

impl<'a> Path<'_, 'a> {
    pub(super) fn steps(&self) -> Vec<Step<'a>> {
        match self {
            Self::Start(steps) => steps.to_vec(),
            Self::Below(parent, step) => {
                let mut steps = parent.steps();
                steps.push(*step);
                steps
            }
        }
    }
}

/// What has been written. It outlives a [`Writer`], as a mutation fetches between its fields.
#[derive(Default)]
pub(super) struct Progress {
    pub(super) out: Vec<u8>,
    /// The errors' JSON, separated by commas.
    pub(super) errors: Vec<u8>,
    /// Bytes taken back or already sent, which still count towards the limit.
    pub(super) spent: usize,
    /// How many leading steps the paths of errors leave out.
    pub(super) path_start: usize,
    /// Whether a deferred fragment or a streamed list was met.
    pub(super) met_placeholder: bool,
    is_nulled: bool,
    pub(super) has_logged: bool,
    pub(super) locator: Option<Locator>,
}

pub(super) struct Writer<'s, 'a> {
    pub(super) state: &'s State<'a>,
    pub(super) progress: &'s mut Progress,
    pub(super) later: Vec<Later<'a>>,
}

const DATA: &[u8] = b"{\"data\":";

impl Progress {
    pub(super) fn new() -> Self {
        Self { out: [DATA, b"{"].concat(), ..Self::default() }
    }

    /// Gives false if the field's failure makes `data` null.
    pub(super) fn write_field(&mut self, state: &State<'_>, root: RecordId, field: usize) -> bool {
        let object = state.object_of(root);
        self.out.extend((self.out.len() > DATA.len() + 1).then_some(b','));
        let is_written = Writer::new(state, self).field(
            object,
            &object.plan.fields[field],
            &mut Cursor::default(),
            &Path::Start(&[]),
        );
        self.is_nulled |= !is_written;
        is_written
    }

    /// Gives the response, and whether it has errors.
    pub(super) fn finish(mut self, state: &State<'_>) -> (Vec<u8>, bool) {
        if self.is_over_limit(state) {
            let RequestError { errors } = too_large(state).into();
            return (serde_json::json!({ "data": null, "errors": errors }).to_string().into_bytes(), true);
        }
        self.out.truncate(if self.is_nulled { DATA.len() } else { self.out.len() });
        self.out.extend_from_slice(if self.is_nulled { b"null" } else { b"}" });
        let has_errors = self.append_errors();
        // Without this, Relay would wait for the deferred fields that it already has.
        if state.context.operation.defers_or_streams {
            self.out.extend_from_slice(b",\"extensions\":{\"is_final\":true}");
        }
        self.out.push(b'}');
        (self.out, has_errors)
    }

    /// Moves the errors, if there are any, to the output as its next key.
    pub(super) fn append_errors(&mut self) -> bool {
        let has_errors = !self.errors.is_empty();
        if has_errors {
            self.out.extend_from_slice(b",\"errors\":[");
            self.out.append(&mut self.errors);
            self.out.push(b']');
        }
        has_errors
    }

    #[inline]
    pub(super) fn is_over_limit(&self, state: &State<'_>) -> bool {
        self.out.len() + self.errors.len() + self.spent > state.context.limits.response_size.0
    }
}

pub(super) fn too_large(state: &State<'_>) -> GatewayError {
    GatewayError::over_limit("The response", "response_size", state.context.limits.response_size)
}

impl<'s, 'a> Writer<'s, 'a> {
    pub(super) fn new(state: &'s State<'a>, progress: &'s mut Progress) -> Self {
        // Joins were left undone, so nothing can be written.
        if state.is_over_budget() {
            progress.spent = progress.spent.max(state.context.limits.response_size.0.saturating_add(1));
        }
        Self { state, progress, later: Vec::new() }
    }

    pub(super) fn whole(state: &State<'_>, root: RecordId) -> (Vec<u8>, bool) {
        let mut progress = Progress { out: Vec::with_capacity(state.tape.byte_count() + 64), ..Progress::default() };
        progress.out.extend_from_slice(DATA);
        let object = state.object_of(root);
        progress.is_nulled = !Writer::new(state, &mut progress).group(object, &object.plan.output, &Path::Start(&[]));
        // `finish` closes `data`, as it must for a mutation.
        progress.out.pop();
        progress.finish(state)
    }

    /// Writes every field, even after one has failed, so that each error is reported. Gives false if one was non-null.
    pub(super) fn group(&mut self, object: Object<'a>, group: &'a Group, path: &Path<'_, 'a>) -> bool {
        let mut cursors: SmallVec<[Cursor; 8]> = SmallVec::from_buf([Cursor::default(); _]);
        if object.plan.descend.len() > cursors.len() {
            cursors.resize(object.plan.descend.len(), Cursor::default());
        }
        let mut is_whole = true;
        self.progress.out.push(b'{');
        for (index, field) in group.fields.iter().map(|&field| &object.plan.fields[field]).enumerate() {
            if index > 0 {
                self.progress.out.push(b',');
            }
            is_whole &=
                self.field(object, field, &mut cursors[field.reads().first().map_or(0, |read| read.part)], path);
        }
        self.progress.out.push(b'}');
        for (label, group) in &group.deferred {
            self.put_off(label.as_deref(), path, LaterKind::Fragment(object, group));
        }
        is_whole
    }

    fn put_off(&mut self, label: Option<&'a str>, path: &Path<'_, 'a>, kind: LaterKind<'a>) {
        self.progress.met_placeholder = true;
        self.progress.spent += size_of::<Later<'_>>();
        self.later.push(Later { label, path: path.steps(), kind });
    }

    /// Gives false if the field is null and must not be.
    fn field(&mut self, object: Object<'a>, field: &'a FieldPlan, cursor: &mut Cursor, parent: &Path<'_, 'a>) -> bool {
        let (state, path) = (self.state, &Path::Below(parent, Step::Key(&field.key)));
        write_key(&mut self.progress.out, &field.key);
        let reads = field.reads();
        let Some(read) = reads.first() else { return self.computed(object, field, path) };
        let found = state.find(object, reads, cursor);
        let part = match found {
            // The errors of the object's own value were reported with that value.
            Found::Lost(part) if object.own == Some(part) => return self.null(field.wrapping),
            Found::Lost(part) => Some(part),
            _ => state.part(object, read.part).filter(|&part| read.alias.is_some() && object.own != Some(part)),
        };
        let is_explained = part
            .filter(|&part| state.tape.is_marked(part))
            .is_some_and(|part| self.report_part(object, field, read, part, path));
        match found {
            Found::Value(value, service) => {
                return self.value(value, service, field, field.wrapping, is_explained, path);
            }
            _ if is_explained => {}
            Found::Lost(_) if field.wrapping.is_non_null() => self.report_unknown(object, read.service, field, path),
            Found::Lost(_) => {}
            Found::Missing(service) => self.report_malformed(service, field, path),
            Found::Pending => {
                self.report_fault(GatewayError::new(Code::InternalError, "The field was never fetched"), field, path)
            }
        }
        self.null(field.wrapping)
    }

    fn null(&mut self, wrapping: Wrapping) -> bool {
        self.progress.out.extend_from_slice(b"null");
        !wrapping.is_non_null()
    }

    /// A field that is read from no service.
    fn computed(&mut self, object: Object<'a>, field: &'a FieldPlan, path: &Path<'_, 'a>) -> bool {
        let (state, ty, out) = (self.state, object.plan.ty, &mut self.progress.out);
        match &field.source {
            Source::Typename => [b"\"", state.graph[ty].name.as_bytes(), b"\""]
                .into_iter()
                .for_each(|bytes| out.extend_from_slice(bytes)),
            Source::Empty if field.wrapping.is_non_null() => out.extend_from_slice(b"false"),
            Source::Introspection(meta) => super::introspection::write(state, meta, self.progress),
            Source::CompoundId(inputs) => match state
                .with_canonical_key(object, inputs, |key| state.graph.write_global_id(Identified { ty, key }, out))
            {
                Ok(()) => {}
                Err(unusable) => {
                    match unusable {
                        Unusable::Failed(at) => {
                            state.problems.at(at).iter().for_each(|problem| self.report(problem, field, &path.steps()))
                        }
                        Unusable::Invalid(service) => self.report_malformed(service, field, path),
                        Unusable::Null => self.report_unknown(object, ServiceId::GATEWAY, field, path),
                    }
                    return self.null(field.wrapping);
                }
            },
            other => {
                if let Source::Failed(fault) = other {
                    self.report_fault((**fault).clone(), field, path);
                }
                return self.null(field.wrapping);
            }
        }
        true
    }

    /// Gives false if the value is null and must not be. If it `is_explained`, a null needs no further error.
    pub(super) fn value(
        &mut self,
        value: Ref,
        service: ServiceId,
        field: &'a FieldPlan,
        wrapping: Wrapping,
        is_explained: bool,
        path: &Path<'_, 'a>,
    ) -> bool {
        let (state, start, later) = (self.state, self.progress.out.len(), self.later.len());
        if self.progress.is_over_limit(state) {
            return true;
        }
        let is_marked = state.tape.is_marked(value);
        if is_marked {
            state
                .problems
                .at(value)
                .iter()
                .for_each(|problem| self.report_below(problem, &problem.path, field, service, path.steps()));
        }
        let outcome = match (state.tape.kind(value), wrapping.item(), &field.source) {
            (JsonKind::Null, ..) if is_marked || is_explained || !wrapping.is_non_null() => Some(false),
            (JsonKind::Null, ..) => None,
            (JsonKind::List, Some(item), _) => Some(self.list(value, service, field, item, path)),
            (_, None, Source::Leaf(_, leaf)) => self.leaf(value, service, field, *leaf).then_some(true),
            (_, None, Source::Composite(_, shape)) => {
                state.open(&state.plan[*shape], value, service).map(|object| self.object(object, field, wrapping, path))
            }
            _ => None,
        };
        if outcome == Some(true) {
            return true;
        }
        if outcome.is_none() {
            self.report_malformed(service, field, path);
        }
        self.progress.spent += self.progress.out.len() - start;
        self.progress.out.truncate(start);
        self.later.truncate(later);
        self.null(wrapping)
    }

    fn list(
        &mut self,
        list: Ref,
        service: ServiceId,
        field: &'a FieldPlan,
        wrapping: Wrapping,
        path: &Path<'_, 'a>,
    ) -> bool {
        let is_outermost = matches!(path, Path::Below(_, Step::Key(_)));
        let stream = field.stream.as_deref().filter(|_| is_outermost);
        let (mut items, mut index, mut is_whole) = (self.state.tape.walk(list), 0, true);
        self.progress.out.push(b'[');
        let initial_count = if is_outermost { self.state.initial_count(field, list) } else { usize::MAX };
        while index < initial_count
            && let Some(item) = items.next(&self.state.tape)
        {
            if index > 0 {
                self.progress.out.push(b',');
            }
            is_whole &= self.value(item, service, field, wrapping, false, &Path::Below(path, Step::Index(index)));
            index += 1;
        }
        self.progress.out.push(b']');
        self.progress.met_placeholder |= stream.is_some();
        if let Some(stream) = stream.filter(|_| items.peek().is_some()) {
            self.put_off(stream.label.as_deref(), path, LaterKind::Items { items, index, service, field, wrapping });
        }
        is_whole
    }

    fn object(&mut self, object: Object<'a>, field: &'a FieldPlan, wrapping: Wrapping, path: &Path<'_, 'a>) -> bool {
        let state = self.state;
        let Some(gate) = object.plan.gate.as_ref().filter(|_| state.is_admitted(object) != Some(true)) else {
            return self.group(object, &object.plan.output, path);
        };
        let service = state.plan[object.plan.joins[gate.part() - object.plan.given].fetch].service;
        match state.part(object, gate.part()).filter(|&part| state.tape.is_null(part)) {
            Some(part) if state.tape.is_marked(part) => {
                for problem in state.problems.at(part) {
                    let is_gate = |plan: &ObjectPlan, read: &Read| match gate {
                        Gate::Owner { part, .. } => read.part == *part,
                        Gate::Typed { .. } => read.part + 1 == plan.given,
                    };
                    match problem.path.first().and_then(|&step| state.field_at(object.plan, step, &is_gate)) {
                        Some(inner) => self.report_below(
                            problem,
                            &problem.path[1..],
                            inner,
                            service,
                            Path::Below(path, Step::Key(&inner.key)).steps(),
                        ),
                        None => self.report(problem, field, &path.steps()),
                    }
                }
            }
            Some(_) if wrapping.is_non_null() => self.report_unknown(object, service, field, path),
            Some(_) => {}
            None => self.report_malformed(service, field, path),
        }
        false
    }

    /// Gives false if the value is not of the field's type.
    #[inline]
    fn leaf(&mut self, value: Ref, service: ServiceId, field: &FieldPlan, leaf: Leaf) -> bool {
        let (graph, tape, out) = (self.state.graph, &self.state.tape, &mut self.progress.out);
        if leaf.id != IdUse::NotAnId
            && graph.translates_ids
            && let Some(content) = tape.content(value)
        {
            if let IdUse::Own(ty) = leaf.id {
                graph.check_local_id(service, ty, &content);
            }
            if graph
                .read_service_id(service, leaf.id, &content, &mut Buffer::new())
                .map(|node| graph.write_global_id(node, out))
                .is_some()
            {
                return true;
            }
        }
        match (leaf.kind, tape.kind(value)) {
            (Kind::String | Kind::Id, JsonKind::String)
            | (Kind::Float, JsonKind::Number)
            | (Kind::Boolean, JsonKind::Boolean) => out.extend_from_slice(tape.raw(value)),
            (Kind::Int, JsonKind::Number) if is_whole(tape.raw(value)) => out.extend_from_slice(tape.raw(value)),
            (Kind::Id, JsonKind::Number) => {
                [b"\"", tape.raw(value), b"\""].into_iter().for_each(|bytes| out.extend_from_slice(bytes))
            }
            (Kind::Enum, JsonKind::String)
                if tape.text(value).is_some_and(|name| graph[field.target].values.contains(&*name)) =>
            {
                out.extend_from_slice(tape.raw(value))
            }
            (Kind::Scalar, _) => tape.write(value, out),
            _ => return false,
        }
        true
    }
}

fn is_whole(number: &[u8]) -> bool {
    number.iter().all(|byte| byte.is_ascii_digit() || *byte == b'-')
        || str::from_utf8(number).is_ok_and(|text| text.parse::<f64>().is_ok_and(|value| value.fract() == 0.0))
}
