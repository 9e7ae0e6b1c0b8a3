//! Errors hang on the values that they are about, and get the client's path when the response reaches them.
//!
//! An error that names no value is *unplaced*. Any null of its answer may be its doing, and it is reported at the first.

use std::sync::Arc;

use foldhash::HashMap;
use index_vec::{IndexVec, define_index_type};
use smallvec::SmallVec;

use super::records::Data;
use crate::fault::{GatewayError, ServiceResponse};
use crate::graph::ServiceId;
use crate::json::{JsonKind, Ref, Tape};

/// An error of a field, as opposed to one that refuses the whole request.
#[derive(Clone)]
pub(crate) struct FieldError {
    pub(crate) origin: Origin,
    /// The rest of the service's path, below the value that this hangs on.
    pub(crate) path: SmallVec<[Ref; 4]>,
}

define_index_type! { pub(crate) struct UnplacedId = u32; }

#[derive(Clone)]
pub(crate) enum Origin {
    Service(ServiceError),
    Gateway(Arc<GatewayError>),
    /// Stands for errors that are reported once, however many values it hangs on.
    Unplaced(UnplacedId),
}

/// One item of a service's `errors`, in whatever form it came.
#[derive(Clone)]
pub(crate) struct ServiceError {
    pub(crate) json: Ref,
    pub(crate) service: ServiceId,
    pub(crate) response: Option<Arc<ServiceResponse>>,
}

struct Unplaced {
    errors: Vec<FieldError>,
    /// The `data` of their answer.
    data: Option<Ref>,
}

#[derive(Default)]
pub(crate) struct Errors {
    by_value: HashMap<Ref, Vec<FieldError>>,
    unplaced: IndexVec<UnplacedId, Unplaced>,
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
    pub(crate) fn of_service(tape: &Tape, error: ServiceError) -> Self {
        let path = tape.get(error.json, "path").into_iter().flat_map(|path| tape.items(path)).collect();
        Self { origin: Origin::Service(error), path }
    }

    pub(crate) fn is_unplaced(&self) -> bool {
        matches!(self.origin, Origin::Unplaced(_))
    }

    pub(crate) fn without_path(self) -> Self {
        Self { path: SmallVec::new(), ..self }
    }

    pub(crate) fn drop_first_step(&mut self) {
        self.path.drain(..self.path.len().min(1));
    }
}

impl ServiceError {
    /// Some servers send an error as a bare string.
    pub(crate) fn message(&self, tape: &Tape) -> Option<Ref> {
        match tape.kind(self.json) {
            JsonKind::Object => tape.get(self.json, "message").filter(|&message| !tape.is_null(message)),
            JsonKind::Null => None,
            _ => Some(self.json),
        }
    }

    pub(crate) fn extensions(&self, tape: &Tape) -> Option<Ref> {
        tape.get(self.json, "extensions").filter(|&extensions| tape.kind(extensions) == JsonKind::Object)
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

    /// Takes the errors off a value. It stays marked.
    pub(crate) fn take(&mut self, value: Ref) -> Vec<FieldError> {
        self.by_value.remove(&value).unwrap_or_default()
    }

    /// Keeps errors that are to be reported once, and gives what stands for them. They explain each null in `data`.
    pub(crate) fn add_unplaced(&mut self, errors: Vec<FieldError>, data: Option<Ref>) -> FieldError {
        self.count += 1 + errors.len();
        FieldError { origin: Origin::Unplaced(self.unplaced.push(Unplaced { errors, data })), path: SmallVec::new() }
    }

    pub(crate) fn unplaced(&self, id: UnplacedId) -> &[FieldError] {
        &self.unplaced[id].errors
    }

    #[inline]
    pub(crate) fn all_unplaced(&self) -> impl ExactSizeIterator<Item = UnplacedId> + use<> {
        self.unplaced.indices()
    }

    /// The unplaced errors of the answer that holds `value`.
    pub(crate) fn unplaced_around(&self, tape: &Tape, value: Ref) -> Option<UnplacedId> {
        self.unplaced.position(|unplaced| unplaced.data.is_some_and(|data| tape.contains(data, value)))
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.count == 0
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
