//! What a plan consists of.
//!
//! An object in the response is put together from *parts*. The *given* parts are the JSON objects that its
//! parent field returned, and each join adds one more. A field says which part holds it, under which alias,
//! so answers are never merged. Shapes are shared wherever the same selection meets the same services,
//! which keeps a plan polynomial in the size of the operation.

use std::ops::Range;
use std::sync::Arc;

use apollo_compiler::ast::{Argument, OperationType, Type};
use apollo_compiler::{Name, Node};
use index_vec::{IndexVec, define_index_type};
use smallvec::SmallVec;

use super::fetches::{Fetch, FetchId, FragmentId, Text, Variable, VariableId};
use crate::fault::GatewayError;
use crate::graph::{CacheRule, FieldRef, GuardId, IdUse, KeyTarget, Kind, Provider, RelationId, ServiceId, TypeId};
use crate::json::ShortKey;

define_index_type! { pub(crate) struct ShapeId = u32; }
define_index_type! { pub(crate) struct ObjectId = u32; }
define_index_type! { pub(crate) struct MetaId = u32; }

// These three count within one object.
define_index_type! { pub(crate) struct PartId = u32; }
define_index_type! { pub(crate) struct FieldId = u32; }
define_index_type! { pub(crate) struct JoinId = u32; }

pub(crate) struct Plan {
    pub(crate) kind: OperationType,
    pub(crate) name: Option<Name>,
    pub(crate) root: ObjectId,
    pub(crate) shapes: IndexVec<ShapeId, Shape>,
    pub(crate) objects: IndexVec<ObjectId, ObjectPlan>,
    /// Selections of introspection fields.
    pub(crate) metas: IndexVec<MetaId, Vec<Meta>>,
    pub(crate) fetches: IndexVec<FetchId, Fetch>,
    pub(crate) fragments: IndexVec<FragmentId, Text>,
    pub(crate) variables: IndexVec<VariableId, Variable>,
    pub(crate) directives: Vec<OperationDirectives<Text>>,
    /// For a mutation: the ranges of the root's output fields that are sent together.
    pub(crate) writes: Vec<Range<usize>>,
    /// The guards that decide what it holds, sorted.
    pub(crate) guards: Vec<GuardId>,
    /// Every service that may be asked.
    pub(crate) services: Vec<ServiceId>,
    /// Starts the aliases of the calls in a request. No root field's alias starts with it.
    pub(crate) call_prefix: String,
    /// Whether anything is deferred or streamed.
    pub(crate) is_incremental: bool,
}

/// Those of the operation's own directives that one service defines for one kind of request.
pub(crate) struct OperationDirectives<T> {
    pub(crate) service: ServiceId,
    pub(crate) kind: OperationType,
    pub(crate) applied: T,
}

/// How to read a value of a composite type.
pub(crate) struct Shape {
    /// Whether `__typename` picks the variant; otherwise there is one.
    pub(crate) is_abstract: bool,
    pub(crate) variants: Variants,
    /// Whether any object in or below this value has more than one part.
    pub(crate) has_joins: bool,
}

/// Sorted by type.
pub(crate) struct Variants(pub(crate) Vec<(TypeId, ObjectId)>);

pub(crate) struct ObjectPlan {
    pub(crate) ty: TypeId,
    /// The given parts come first.
    pub(crate) parts: IndexVec<PartId, Part>,
    pub(crate) joins: IndexVec<JoinId, Join>,
    /// The client's fields, and those that joins and the cache need.
    pub(crate) fields: IndexVec<FieldId, FieldPlan>,
    pub(crate) output: Group,
    pub(crate) gate: Option<Gate>,
    /// The caller may not see objects of this type, so nothing is selected.
    pub(crate) is_denied: bool,
    pub(crate) tracking: Tracking,
    /// For an object in a mutation's result that is no node: how the nodes in it are found.
    pub(crate) lookout: Option<Box<Lookout>>,
    /// For a node that a write names: the fields that say whose it is.
    pub(crate) references: Vec<(RelationId, FieldId)>,
}

pub(crate) struct Part {
    /// The join that makes it; none for a given part.
    pub(crate) join: Option<JoinId>,
    /// The fields read from it that have joins below them.
    pub(crate) descend: Vec<FieldId>,
}

/// Fields that are sent together.
#[derive(Default)]
pub(crate) struct Group {
    pub(crate) fields: Vec<FieldId>,
    pub(crate) deferred: Vec<Deferred>,
}

pub(crate) struct Deferred {
    pub(crate) label: Option<Arc<str>>,
    pub(crate) group: Group,
}

/// Fetches in different lanes never share a request, so a deferred one holds nothing else back.
/// The default is the lane of all that is not deferred.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Lane(pub(crate) u32);

/// A part without which the object is null.
pub(crate) struct Gate {
    pub(crate) part: PartId,
    pub(crate) service: ServiceId,
    pub(crate) kind: GateKind,
}

pub(crate) enum GateKind {
    /// The owner's part of a node fetched by id.
    Owner(Option<OwnerIds>),
    /// The part that tells which type an `@interfaceObject` is. It is the last given part of the plans to go on with.
    Typed(Variants),
}

/// If the owner answers an old id with a newer one, the other services must be asked for that.
#[derive(Clone, Copy)]
pub(crate) struct OwnerIds {
    pub(crate) asked: FieldId,
    pub(crate) answered: FieldId,
}

/// How the cache knows a node or an entity.
#[derive(Default)]
pub(crate) enum Tracking {
    #[default]
    Untracked,
    /// By the values of these fields.
    ByKey(Vec<JoinInput>),
    /// Its key is not at hand, or mutations may name it by another.
    ByType,
}

/// What a field in a mutation's declared result can hold, up to the first node on each path.
#[derive(Clone, Default)]
pub(crate) struct Outcomes {
    pub(crate) identified: Vec<TypeId>,
    pub(crate) plain: Vec<TypeId>,
    /// Whether a value is just one of `identified`, as that of a union is.
    pub(crate) are_alternatives: bool,
}

/// What the schema says of a mutation field, whatever the client selects.
pub(crate) struct DeclaredWrite {
    pub(crate) own_name: Name,
    pub(crate) outcomes: Outcomes,
    /// Its result may be a namespace, whose fields are the real mutations.
    pub(crate) may_be_namespace: bool,
}

#[derive(Default)]
pub(crate) struct Lookout {
    /// The fields whose values show nodes, with what each can hold. Some are the client's, and some the gateway's own.
    pub(crate) witnesses: Vec<(FieldId, Outcomes)>,
    /// What the fields that cannot be looked into can hold.
    pub(crate) unseen: Vec<Outcomes>,
}

pub(crate) struct FieldPlan {
    pub(crate) key: Name,
    pub(crate) short_key: Option<ShortKey>,
    /// `None` for `__typename` and the other fields of introspection.
    pub(crate) declared: Option<FieldRef>,
    pub(crate) wrapping: Wrapping,
    pub(crate) target: TypeId,
    pub(crate) source: Source,
    /// Offsets in the client's document; none if the gateway added the field.
    pub(crate) positions: SmallVec<[u32; 2]>,
    pub(crate) lane: Lane,
    pub(crate) stream: Option<Box<Stream>>,
    pub(crate) rule: Option<Arc<CacheRule>>,
    /// A direct result of `node` or `nodes`, which no mutation of another node can change.
    pub(crate) is_by_id: bool,
    /// For a mutation field, if the plan tracks nodes.
    pub(crate) write: Option<Box<DeclaredWrite>>,
}

pub(crate) struct Stream {
    pub(crate) label: Option<Arc<str>>,
    pub(crate) initial_count: usize,
    pub(crate) lane: Lane,
}

pub(crate) enum Source {
    Leaf(Read, Leaf),
    /// Each read gives one of the shape's given parts.
    Composite(SmallVec<[Read; 1]>, ShapeId),
    Typename,
    /// Null, or false for a boolean.
    Empty,
    CompoundId(Vec<JoinInput>),
    Introspection(Box<Meta>),
    /// An argument or the caller was refused, so no service is asked.
    Failed(Box<GatewayError>),
}

#[derive(Clone)]
pub(crate) struct Read {
    pub(crate) part: PartId,
    pub(crate) provider: Provider,
    /// `None` when the part is the field's value itself.
    pub(crate) alias: Option<Name>,
}

#[derive(Clone, Copy)]
pub(crate) struct Leaf {
    pub(crate) kind: Kind,
    pub(crate) id: IdUse,
    /// Whether the service's own type for it is numeric.
    pub(crate) is_number: bool,
    /// The node type that a link takes it for a key of.
    pub(crate) refers_to: Option<TypeId>,
}

/// A field of `__schema` or `__type`.
pub(crate) struct Meta {
    pub(crate) key: Name,
    pub(crate) name: Name,
    pub(crate) arguments: Vec<Node<Argument>>,
    pub(crate) children: MetaId,
}

/// The lists and non-nulls around a type, outermost first.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Wrapping {
    lists: u32,
    non_null: u64,
}

pub(crate) struct Join {
    /// The part that it makes.
    pub(crate) part: PartId,
    pub(crate) fetch: FetchId,
    pub(crate) inputs: Vec<JoinInput>,
    /// How many of the inputs are the key, which must not be null. The rest are what `@requires` names.
    pub(crate) key_length: usize,
    pub(crate) lane: Lane,
}

#[derive(Clone)]
pub(crate) struct JoinInput {
    pub(crate) name: Name,
    pub(crate) field: FieldId,
    pub(crate) receiver: Option<Receiver>,
}

/// The argument or key field that a join's input fills.
#[derive(Clone, Copy)]
pub(crate) struct Receiver {
    pub(crate) target: KeyTarget,
    pub(crate) id: IdUse,
    /// A link takes the one scalar at the bottom of its input, without the objects around it.
    pub(crate) takes_innermost: bool,
}

impl ObjectPlan {
    pub(crate) fn given_parts(&self) -> impl Iterator<Item = PartId> {
        self.parts.indices().take_while(|&part| self.is_given(part))
    }

    pub(crate) fn is_given(&self, part: PartId) -> bool {
        self.parts[part].join.is_none()
    }

    /// Whether the JSON object that the parent field returned is all there is to it.
    #[inline]
    pub(crate) fn has_one_part(&self) -> bool {
        self.parts.len() == 1 && self.joins.is_empty()
    }
}

impl Read {
    /// Whether the field is a link to a service's root field, whose answer is the field's value.
    pub(crate) fn is_link(&self) -> bool {
        self.alias.is_none() && self.provider != Provider::Gateway
    }
}

impl Lane {
    /// What is not itself deferred goes in the lane of whatever is around it.
    pub(crate) fn within(self, outer: Self) -> Self {
        if self == Self::default() { outer } else { self }
    }
}

impl Variants {
    #[inline]
    pub(crate) fn get(&self, ty: TypeId) -> Option<ObjectId> {
        self.0.binary_search_by_key(&ty, |(ty, _)| *ty).ok().map(|found| self.0[found].1)
    }
}

impl FieldPlan {
    #[inline]
    pub(crate) fn reads(&self) -> &[Read] {
        match &self.source {
            Source::Leaf(read, _) => std::slice::from_ref(read),
            Source::Composite(reads, _) => reads,
            _ => &[],
        }
    }
}

impl Wrapping {
    pub(super) fn of(ty: &Type) -> Self {
        let inner = if ty.is_list() { Self::of(ty.item_type()) } else { Self::default() };
        Self {
            lists: inner.lists + u32::from(ty.is_list()),
            non_null: inner.non_null << 1 | u64::from(ty.is_non_null()),
        }
    }

    #[inline]
    pub(crate) fn is_non_null(self) -> bool {
        self.non_null & 1 == 1
    }

    /// The wrapping of the items, if this is a list.
    #[inline]
    pub(crate) fn item(self) -> Option<Self> {
        Some(Self { lists: self.lists.checked_sub(1)?, non_null: self.non_null >> 1 })
    }
}
