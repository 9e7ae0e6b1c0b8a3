//! What a plan consists of.
//!
//! An object in the response is put together from *parts*. The *given* parts are the JSON objects that its
//! parent field returned, and each join adds one more. A field says which part holds it, under which alias,
//! so answers are never merged. Shapes are shared wherever the same selection meets the same services,
//! which keeps a plan polynomial in the size of the operation.

use std::sync::Arc;

use apollo_compiler::ast::{Argument, OperationType, Type, Value};
use apollo_compiler::{Name, Node};
use foldhash::HashSet;
use smallvec::SmallVec;

use crate::fault::GatewayError;
use crate::graph::{Batching, CacheRule, IdUse, InputSource, KeyTarget, Kind, ServiceId, TypeId};

macro_rules! indices {
    ($($id:ident => $list:ident: $item:ty),*) => {$(
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub(crate) struct $id(pub(crate) usize);

        impl std::ops::Index<$id> for Plan {
            type Output = $item;

            fn index(&self, id: $id) -> &$item {
                &self.$list[id.0]
            }
        }
    )*};
}

indices!(ShapeId => shapes: Shape, ObjectId => objects: ObjectPlan, FetchId => fetches: Fetch, FragmentId => fragments: Text, VariableId => variables: Variable);

pub(crate) struct Plan {
    pub(crate) kind: OperationType,
    pub(crate) name: Option<Name>,
    pub(crate) root: ObjectId,
    pub(super) shapes: Vec<Shape>,
    pub(super) objects: Vec<ObjectPlan>,
    pub(super) fetches: Vec<Fetch>,
    pub(crate) fragments: Vec<Text>,
    pub(crate) variables: Vec<Variable>,
    /// The operation's own directives, for each service that defines some of them.
    pub(crate) directives: Vec<(ServiceId, Text)>,
    /// Every service that may be asked.
    pub(crate) services: Vec<ServiceId>,
    /// Starts the aliases of the calls in a request. No root field's alias starts with it.
    pub(crate) call_prefix: String,
    /// Whether anything is deferred or streamed.
    pub(crate) is_incremental: bool,
}

/// How to read a value of a composite type.
pub(crate) struct Shape {
    /// The service of each given part.
    pub(crate) given: SmallVec<[ServiceId; 2]>,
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
    pub(crate) given: usize,
    /// Join `n` makes part `given + n`.
    pub(crate) joins: Vec<Join>,
    /// The client's fields, and those that joins and the cache need.
    pub(crate) fields: Vec<FieldPlan>,
    pub(crate) output: Group,
    pub(crate) gate: Option<Gate>,
    /// For each part, the fields read from it that have joins below them.
    pub(crate) descend: Vec<Vec<usize>>,
    pub(crate) identities: Vec<Identity>,
    /// Mutations may name the object by another key than it is known by here.
    pub(crate) depends_on_type: bool,
}

/// Fields that are sent together.
#[derive(Default)]
pub(crate) struct Group {
    pub(crate) fields: Vec<usize>,
    pub(crate) deferred: Vec<(Option<String>, Group)>,
}

/// Fetches in different lanes never share a request, so a deferred one holds nothing else back.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Lane(pub(super) u32);

/// A part without which the object is null.
pub(crate) enum Gate {
    /// The owner's part of a node fetched by id. `ids` are the fields with the id asked for and the id answered.
    Owner { part: usize, ids: Option<[usize; 2]> },
    /// The part that tells which type an `@interfaceObject` is, and the plans to go on with, whose last given part it is.
    Typed { part: usize, service: ServiceId, variants: Variants },
}

/// Fields whose values tell the cache which object this is.
pub(crate) struct Identity {
    pub(crate) ty: TypeId,
    pub(crate) key: Vec<JoinInput>,
}

pub(crate) struct FieldPlan {
    pub(crate) key: Name,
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
}

pub(crate) struct Stream {
    pub(crate) label: Option<String>,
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
    /// An argument was refused, so no service is asked.
    Failed(Box<GatewayError>),
}

#[derive(Clone)]
pub(crate) struct Read {
    pub(crate) part: usize,
    pub(crate) service: ServiceId,
    /// `None` when the part is the field's value itself.
    pub(crate) alias: Option<Name>,
}

#[derive(Clone, Copy)]
pub(crate) struct Leaf {
    pub(crate) kind: Kind,
    pub(crate) id: IdUse,
    /// Whether the service's own type for it is numeric.
    pub(crate) is_number: bool,
}

/// A field of `__schema` or `__type`.
pub(crate) struct Meta {
    pub(crate) key: Name,
    pub(crate) name: Name,
    pub(crate) arguments: Vec<Node<Argument>>,
    pub(crate) children: Vec<Meta>,
}

/// The lists and non-nulls around a type, outermost first.
#[derive(Clone, Copy, Default)]
pub(crate) struct Wrapping {
    lists: u32,
    non_null: u64,
}

pub(crate) struct Join {
    pub(crate) fetch: FetchId,
    pub(crate) inputs: Vec<JoinInput>,
    /// How many of the inputs are the key, which must not be null. The rest are what `@requires` names.
    pub(crate) key_length: usize,
    pub(crate) lane: Lane,
}

#[derive(Clone)]
pub(crate) struct JoinInput {
    pub(crate) name: Name,
    pub(crate) field: usize,
    /// What the receiving argument or key field is, where that is known.
    pub(crate) receiver: Option<(KeyTarget, IdUse)>,
}

pub(crate) struct Fetch {
    pub(crate) service: ServiceId,
    pub(crate) call: Call,
    /// For a root call, its fields. For a field call, all that follows its parameters.
    pub(crate) text: Text,
    /// For each later step, the services that this fetch can lead to, as [`service_bit`]s.
    pub(crate) reach: Vec<u64>,
}

pub(crate) enum Call {
    /// Fields of a root type, with the variables of their own arguments. In `mutation { reviews { delete(id:) } }` the
    /// field that writes is below the root, so a mutation also has those of the fields that are outside any node.
    Root { aliases: Vec<Name>, arguments: Vec<VariableId>, nested_arguments: HashSet<VariableId> },
    /// One root field, called with the join's inputs: a lookup, `node`, `nodes`, `_entities`, `viewer` or a link.
    Field(FieldCall),
    /// The gateway makes stubs of nodes from the ids in an argument of `node` or `nodes`.
    IdsInArgument { value: Node<Value>, is_list: bool },
    /// The same, from a link's foreign key.
    IdsInField(TypeId),
}

pub(crate) struct FieldCall {
    pub(crate) field: Name,
    /// The name and type of the argument that each input fills.
    pub(crate) parameters: Vec<(Name, String)>,
    pub(crate) batching: Batching,
    /// For `_entities`: the inputs go in one object with this `__typename`.
    pub(crate) representation: Option<Name>,
    /// An object with another `__typename` counts as not found.
    pub(crate) expects: Option<Name>,
    /// For rows matched by id: their type, and the alias of the id.
    pub(crate) row_id: Option<(TypeId, Name)>,
}

/// Query text, with what it uses directly. It holds no literal, so it needs no escaping in JSON.
#[derive(Default)]
pub(crate) struct Text {
    pub(crate) text: String,
    pub(crate) variables: Vec<VariableId>,
    pub(crate) fragments: Vec<FragmentId>,
}

/// One argument of the client's, as a variable of a service's.
pub(crate) struct Variable {
    pub(super) key: VariableKey,
    pub(super) value: Node<Value>,
    pub(super) receiver: InputSource,
    pub(crate) declared_type: String,
}

/// The same for the same argument going the same way, in any plan of one operation.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct VariableKey {
    pub(super) argument: usize,
    pub(super) service: ServiceId,
    pub(super) own_type: Type,
    pub(super) id: IdUse,
    pub(super) default: Option<Node<Value>>,
}

/// Services beyond the 64th share bits, which only makes a batch wait longer than it had to.
pub(crate) fn service_bit(service: ServiceId) -> u64 {
    1 << (service.index() % 64)
}

impl Plan {
    /// The type of each object that the plan reads.
    pub(crate) fn types(&self) -> impl Iterator<Item = TypeId> {
        self.objects.iter().map(|object| object.ty)
    }

    /// Roughly the bytes that the plan takes.
    pub(crate) fn weight(&self) -> usize {
        let objects = self
            .objects
            .iter()
            .map(|object| 300 + object.fields.len() * size_of::<FieldPlan>() + object.joins.len() * 200);
        let texts =
            self.fetches.iter().map(|fetch| &fetch.text).chain(&self.fragments).map(|text| 300 + text.text.len() * 2);
        objects.chain(texts).sum::<usize>() + self.variables.len() * 300 + self.shapes.len() * 100
    }
}

impl Variants {
    #[inline]
    pub(crate) fn get(&self, ty: TypeId) -> Option<ObjectId> {
        self.0.binary_search_by_key(&ty, |(ty, _)| *ty).ok().map(|found| self.0[found].1)
    }
}

impl Gate {
    pub(crate) fn part(&self) -> usize {
        let (Self::Owner { part, .. } | Self::Typed { part, .. }) = self;
        *part
    }
}

impl FieldPlan {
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
