//! Errors hang on the values that they are about, and get the client's path when the response reaches them.

use std::sync::Arc;

use foldhash::HashMap;
use smallvec::SmallVec;

use super::records::Data;
use crate::fault::{Code, GatewayError};
use crate::json::{JsonKind, Ref, Tape};

/// An error of a field, as opposed to one that refuses the whole request.
#[derive(Clone)]
pub(crate) struct FieldError {
    pub(crate) origin: Origin,
    /// The rest of the service's path, below the value that this hangs on.
    pub(crate) path: SmallVec<[Ref; 4]>,
}

#[derive(Clone)]
pub(crate) enum Origin {
    Service { message: Ref, extensions: Option<Ref> },
    Gateway(Arc<GatewayError>),
}

#[derive(Default)]
pub(crate) struct Errors {
    by_value: HashMap<Ref, Vec<FieldError>>,
    count: usize,
}

/// Follows the paths of one answer's errors. Each row of a long list may have one, so no value is searched twice.
#[derive(Default)]
pub(crate) struct PathIndex {
    lists: HashMap<Ref, Vec<Ref>>,
    objects: HashMap<Ref, HashMap<Box<[u8]>, Ref>>,
}

impl From<GatewayError> for FieldError {
    fn from(fault: GatewayError) -> Self {
        Self { origin: Origin::Gateway(Arc::new(fault)), path: SmallVec::new() }
    }
}

impl FieldError {
    /// Reads one item of a service's `errors`.
    pub(crate) fn read(tape: &Tape, error: Ref, service: &str) -> Self {
        let entry = |key, kind| tape.get(error, key).filter(|&value| tape.kind(value) == kind);
        let origin = match entry("message", JsonKind::String) {
            Some(message) => Origin::Service { message, extensions: entry("extensions", JsonKind::Object) },
            None => Origin::Gateway(Arc::new(GatewayError::of_service(
                Code::InvalidServiceResponse,
                service,
                "sent an error without a message",
            ))),
        };
        Self { origin, path: entry("path", JsonKind::List).into_iter().flat_map(|path| tape.items(path)).collect() }
    }

    pub(crate) fn without_path(self) -> Self {
        Self { path: SmallVec::new(), ..self }
    }

    pub(crate) fn drop_first_step(&mut self) {
        self.path.drain(..self.path.len().min(1));
    }
}

/// A step of a path as a list index. Some servers write those as strings.
pub(crate) fn index_in(tape: &Tape, step: Ref) -> Option<usize> {
    tape.text(step)?.parse().ok()
}

impl Errors {
    pub(crate) fn at(&self, value: Ref) -> &[FieldError] {
        self.by_value.get(&value).map_or(&[], Vec::as_slice)
    }

    pub(crate) fn byte_count(&self) -> usize {
        self.count * size_of::<FieldError>()
    }

    pub(crate) fn attach(&mut self, data: &mut Data<'_>, value: Ref, error: impl Into<FieldError>) {
        data.mark(value);
        self.count += 1;
        self.by_value.entry(value).or_insert_with(|| Vec::with_capacity(1)).push(error.into());
    }

    /// Makes the errors of one value those of another, as a whole.
    pub(crate) fn copy(&mut self, data: &mut Data<'_>, from: Ref, to: Ref) {
        for error in self.at(from).to_vec() {
            self.attach(data, to, error.without_path());
        }
    }

    /// Hangs each error on the deepest value below `start` that its path still reaches.
    pub(crate) fn attach_along_paths(
        &mut self,
        data: &mut Data<'_>,
        start: Ref,
        errors: Vec<FieldError>,
        index: &mut PathIndex,
    ) {
        for mut error in errors {
            let (mut value, mut taken) = (start, 0);
            while let Some(next) = error.path.get(taken).and_then(|&step| index.step(data.tape(), value, step)) {
                (value, taken) = (next, taken + 1);
            }
            error.path.drain(..taken);
            self.attach(data, value, error);
        }
    }
}

impl PathIndex {
    fn step(&mut self, tape: &Tape, value: Ref, step: Ref) -> Option<Ref> {
        if tape.kind(value) == JsonKind::List {
            return self
                .lists
                .entry(value)
                .or_insert_with(|| tape.items(value).collect())
                .get(index_in(tape, step)?)
                .copied();
        }
        let entries =
            || tape.entries(value).filter_map(|(key, inner)| Some((tape.content(key)?.into(), inner))).collect();
        self.objects.entry(value).or_insert_with(entries).get(&*tape.content(step)?).copied()
    }
}
