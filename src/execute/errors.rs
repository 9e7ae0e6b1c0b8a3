//! Errors hang on the values that they are about, and get the client's path when the response reaches them.

use std::sync::Arc;

use foldhash::HashMap;
use smallvec::SmallVec;

use super::state::State;
use crate::fault::{Code, GatewayError};
use crate::graph::ServiceId;
use crate::json::{JsonKind, Ref, write_integer, write_joined, write_serialized};
use crate::operation::Locator;
use crate::plan::{FieldPlan, Gate, ObjectPlan, Source};

#[derive(Clone)]
pub(super) struct FieldError {
    origin: Origin,
    /// The rest of the service's path, below the value that this hangs on.
    pub(super) path: SmallVec<[Ref; 4]>,
}

#[derive(Clone)]
enum Origin {
    Service { message: Ref, extensions: Option<Ref> },
    Gateway(Arc<GatewayError>),
}

#[derive(Default)]
pub(super) struct Problems(HashMap<Ref, Vec<FieldError>>);

#[derive(Clone, Copy)]
pub(super) enum Step<'a> {
    Key(&'a str),
    Index(usize),
}

impl FieldError {
    pub(super) fn of_gateway(fault: GatewayError) -> Self {
        Self { origin: Origin::Gateway(Arc::new(fault)), path: SmallVec::new() }
    }

    pub(super) fn service_message(&self) -> Option<Ref> {
        if let Origin::Service { message, .. } = self.origin { Some(message) } else { None }
    }

    pub(super) fn without_path(self) -> Self {
        Self { path: SmallVec::new(), ..self }
    }

    pub(super) fn drop_first_step(&mut self) {
        self.path.drain(..self.path.len().min(1));
    }
}

impl Problems {
    pub(super) fn at(&self, value: Ref) -> &[FieldError] {
        self.0.get(&value).map_or(&[], Vec::as_slice)
    }
}

impl<'a> State<'a> {
    pub(super) fn malformed(&self, service: ServiceId) -> GatewayError {
        GatewayError::of_service(
            Code::InvalidServiceResponse,
            self.graph.service_name(service),
            "sent a value that does not fit the schema",
        )
    }

    pub(super) fn read_problem(&self, error: Ref, service: ServiceId) -> FieldError {
        let entry = |key, kind| self.tape.get(error, key).filter(|&value| self.tape.kind(value) == kind);
        let origin = match entry("message", JsonKind::String) {
            Some(message) => Origin::Service { message, extensions: entry("extensions", JsonKind::Object) },
            None => Origin::Gateway(Arc::new(GatewayError::of_service(
                Code::InvalidServiceResponse,
                self.graph.service_name(service),
                "sent an error without a message",
            ))),
        };
        FieldError {
            origin,
            path: entry("path", JsonKind::List).into_iter().flat_map(|path| self.tape.items(path)).collect(),
        }
    }

    pub(super) fn attach(&mut self, value: Ref, problem: FieldError) {
        self.tape.mark(value);
        self.problems.0.entry(value).or_default().push(problem);
    }

    pub(super) fn attach_fault(&mut self, value: Ref, fault: GatewayError) {
        self.attach(value, FieldError::of_gateway(fault));
    }

    /// Makes the errors of one value those of another, as a whole.
    pub(super) fn copy_problems(&mut self, from: Ref, to: Ref) {
        self.problems.at(from).to_vec().into_iter().for_each(|problem| self.attach(to, problem.without_path()));
    }

    /// A step of a path as a list index. Some servers write those as strings.
    pub(super) fn index_in(&self, step: Ref) -> Option<usize> {
        self.tape.text(step)?.parse().ok()
    }

    /// Hangs each error on the deepest value that its path still reaches.
    pub(super) fn attach_along_paths(&mut self, data: Ref, problems: Vec<FieldError>) {
        // Each row of a long list may have an error, so no list is walked twice.
        let mut lists: HashMap<Ref, Vec<Ref>> = HashMap::default();
        let mut cursors = HashMap::default();
        for mut problem in problems {
            let (mut value, mut taken) = (data, 0);
            for &step in &problem.path {
                let next = match self.tape.kind(value) {
                    JsonKind::List => self.index_in(step).and_then(|index| {
                        lists.entry(value).or_insert_with(|| self.tape.items(value).collect()).get(index).copied()
                    }),
                    _ => self
                        .tape
                        .text(step)
                        .and_then(|key| self.tape.get_near(value, &key, cursors.entry(value).or_default())),
                };
                let Some(next) = next else { break };
                (value, taken) = (next, taken + 1);
            }
            problem.path.drain(..taken);
            self.attach(value, problem);
        }
    }

    /// The client's field that a step of a service's path means, among those read from a part that `is_part` accepts.
    pub(super) fn field_at(
        &self,
        object: &'a ObjectPlan,
        step: Ref,
        is_part: &impl Fn(&ObjectPlan, &crate::plan::Read) -> bool,
    ) -> Option<&'a FieldPlan> {
        if let Some(Gate::Typed { variants, .. }) = &object.gate {
            return variants.0.iter().find_map(|(_, variant)| self.field_at(&self.plan[*variant], step, is_part));
        }
        let alias = self.tape.text(step)?;
        let is_meant = |field: &&FieldPlan| {
            field.reads().iter().any(|read| read.alias.as_deref() == Some(&alias) && is_part(object, read))
        };
        let found = object.fields.iter().filter(|field| !field.positions.is_empty()).find(is_meant);
        let mut keys = object.identities.iter().flat_map(|identity| &identity.key);
        if found.is_none() && keys.any(|key| is_meant(&&object.fields[key.field])) {
            self.identity_failed.set(true);
        }
        found
    }

    /// Goes on along a service's path below `field`, as far as the client selected it. Gives the last field reached.
    pub(super) fn follow(
        &self,
        mut field: &'a FieldPlan,
        service: ServiceId,
        steps: &[Ref],
        path: &mut Vec<Step<'a>>,
    ) -> &'a FieldPlan {
        let is_given =
            |object: &ObjectPlan, read: &crate::plan::Read| read.part < object.given && read.service == service;
        for &step in steps {
            if let Some(index) = self.index_in(step) {
                path.push(Step::Index(index));
                continue;
            }
            let Source::Composite(_, shape) = field.source else { break };
            let Some(next) = self.plan[shape]
                .variants
                .0
                .iter()
                .find_map(|(_, variant)| self.field_at(&self.plan[*variant], step, &is_given))
            else {
                break;
            };
            path.push(Step::Key(&next.key));
            field = next;
        }
        field
    }

    pub(super) fn write_error(
        &self,
        problem: &FieldError,
        field: &FieldPlan,
        path: &[Step<'_>],
        locator: &Locator,
        out: &mut Vec<u8>,
    ) {
        out.extend_from_slice(b"{\"message\":");
        match &problem.origin {
            Origin::Service { message, .. } => self.tape.write(*message, out),
            Origin::Gateway(fault) => write_serialized(out, &fault.message),
        }
        out.extend_from_slice(b",\"locations\":");
        write_joined(out, *b"[]", &field.positions, |out, &offset| {
            write_serialized(out, &locator.locate(offset as usize))
        });
        out.extend_from_slice(b",\"path\":");
        write_path(path, out);
        match &problem.origin {
            Origin::Service { extensions: None, .. } => {}
            Origin::Service { extensions: Some(extensions), .. } => {
                out.extend_from_slice(b",\"extensions\":");
                self.tape.write(*extensions, out);
            }
            Origin::Gateway(fault) => {
                out.extend_from_slice(b",\"extensions\":");
                write_serialized(out, &fault.extensions);
            }
        }
        out.push(b'}');
    }
}

pub(super) fn write_path(path: &[Step<'_>], out: &mut Vec<u8>) {
    write_joined(out, *b"[]", path, |out, step| match step {
        Step::Key(key) => write_serialized(out, key),
        Step::Index(index) => write_integer(out, *index),
    });
}
