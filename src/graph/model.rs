//! Types, fields and services, indexed for planning and execution.

use std::sync::atomic::{AtomicBool, AtomicU32};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use apollo_compiler::ast::{DirectiveLocation, Selection, Type, Value};
use apollo_compiler::validation::Valid;
use apollo_compiler::{Name, Node, Schema};
use foldhash::{HashMap, HashSet};
use index_vec::IndexVec;

use super::costs::Costs;
use super::indexes::{RelationId, ServiceId, TypeId};
use super::protection::Protection;
use crate::config::{Dialect, Invalidation, KeyFormat};
use crate::id::GlobalPrefix;

pub(crate) type OrderedMap<K, V> = indexmap::IndexMap<K, V, foldhash::fast::RandomState>;

/// What the names in one service's schema say of its keys. The names are own ones, in lower case and singular.
#[derive(Default)]
pub(crate) struct KeyNames {
    /// Every type that has an id.
    pub(crate) with_id: Vec<TypeId>,
    /// By their own names, and by those of the fields that lead to them, as `author` does to a `User`.
    pub(crate) by_name: HashMap<String, Vec<TypeId>>,
    /// By the names of their other keys, such as `slug`.
    pub(crate) by_key: HashMap<String, Vec<TypeId>>,
}

/// Where a piece of an object comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Provider {
    Service(ServiceId),
    /// What the gateway knows of a node from its id alone.
    Gateway,
}

impl Provider {
    #[inline]
    pub(crate) fn service(self) -> Option<ServiceId> {
        match self {
            Self::Service(service) => Some(service),
            Self::Gateway => None,
        }
    }
}

impl From<ServiceId> for Provider {
    #[inline]
    fn from(service: ServiceId) -> Self {
        Self::Service(service)
    }
}

/// Fields in stitched names, each aliased to the name that the service which wants it expects.
pub(crate) type FieldSet = Vec<Selection>;

pub(crate) struct Graph {
    /// What clients see.
    pub(crate) schema: Valid<Schema>,
    pub(crate) services: IndexVec<ServiceId, ServiceInfo>,
    pub(crate) types: OrderedMap<Name, TypeDef>,
    pub(crate) roots: [Option<TypeId>; 3],
    pub(crate) relations: IndexVec<RelationId, Relation>,
    pub(crate) protection: Protection,
    pub(crate) costs: Costs,
    /// False when ids reach clients as the services spell them.
    pub(crate) translates_ids: bool,
}

pub(crate) struct ServiceInfo {
    pub(crate) name: String,
    pub(crate) dialect: Dialect,
    pub(crate) invalidation: Invalidation,
    pub(crate) has_atomic_mutations: bool,
    pub(crate) types: HashMap<Name, TypeId>,
    pub(crate) hidden_types: HashSet<Name>,
    pub(crate) directives: HashMap<Name, DirectiveSource>,
    pub(crate) keys: KeyNames,
    pub(crate) warned_of_ids: AtomicBool,
    pub(crate) ids_checked: AtomicU32,
}

pub(crate) struct DirectiveSource {
    pub(crate) locations: Vec<DirectiveLocation>,
    pub(crate) arguments: Vec<InputSource>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Int,
    Float,
    String,
    Boolean,
    Id,
    Scalar,
    Enum,
    Input,
    Object,
    Interface,
    Union,
}

impl Kind {
    pub(crate) fn is_composite(self) -> bool {
        matches!(self, Self::Object | Self::Interface | Self::Union)
    }
}

pub(crate) struct TypeDef {
    pub(crate) name: Name,
    pub(crate) kind: Kind,
    pub(crate) is_visible: bool,
    pub(crate) fields: OrderedMap<Name, FieldDef>,
    /// The values of an enum that clients may see.
    pub(crate) values: HashSet<Name>,
    /// The interfaces and unions that this type is part of, sorted.
    pub(crate) supertypes: Vec<TypeId>,
    /// The object types that a value of this type can have.
    pub(crate) possible: Vec<TypeId>,
    pub(crate) sources: Vec<TypeSource>,
    pub(crate) resolvers: Vec<Resolver>,
    pub(crate) node: Option<NodeInfo>,
    /// The `Query` field through which every service gives its part of this type.
    pub(crate) viewer_field: Option<Name>,
    /// For an entity: every subgraph has the same first key, so that key identifies it in all of them.
    pub(crate) has_common_key: bool,
    pub(crate) is_connection: bool,
    pub(crate) nature: Nature,
    pub(crate) rule: Option<Arc<CacheRule>>,
    /// What the lists among a plain object's own fields can hold. Its other fields may sum those up.
    pub(crate) listed: Vec<TypeId>,
    /// The references of this type that rules name in `by`.
    pub(crate) relations: Vec<RelationId>,
    pub(crate) holds: OnceLock<Vec<TypeId>>,
}

/// What an object type is to the cache.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Nature {
    /// A node or an entity, which is tracked by its key.
    Identified,
    /// Any other object that a query can return. It is tracked by its type.
    Plain,
    /// A connection, an edge, an error or a payload, which only carries other things. So is any type that is no object.
    Wrapper,
    /// A root or a `viewer`: a way into the graph, and the same wherever it appears.
    Entrance,
}

/// A type as one service declares it.
pub(crate) struct TypeSource {
    pub(crate) service: ServiceId,
    pub(crate) own: Name,
    pub(crate) possible: Vec<TypeId>,
    pub(crate) interfaces: Vec<TypeId>,
    pub(crate) inputs: Vec<InputSource>,
    pub(crate) dialect: Dialect,
    /// The service takes this interface for an object type, and cannot tell its implementations apart.
    pub(crate) is_interface_object: bool,
    /// All of it depends on the caller, though its service is public.
    pub(crate) is_private: bool,
    /// A Federation entity's keys, resolvable or not.
    pub(crate) keys: Vec<FieldSet>,
}

pub(crate) struct NodeInfo {
    pub(crate) owner: ServiceId,
    pub(crate) id_prefix: GlobalPrefix,
    pub(crate) key_format: Option<KeyFormat>,
    pub(crate) has_int_key: bool,
    pub(crate) is_refetchable: bool,
    /// The id field alone.
    pub(crate) id: FieldSet,
    /// The fields that make up a compound key; empty for a simple one.
    pub(crate) compound: FieldSet,
}

pub(crate) struct FieldDef {
    pub(crate) ty: Type,
    pub(crate) target: TypeId,
    pub(crate) kind: FieldKind,
    pub(crate) is_visible: bool,
    pub(crate) sources: Vec<FieldSource>,
    /// The node type that a link takes this field for a key of.
    pub(crate) refers_to: Option<TypeId>,
    pub(crate) rule: Option<Arc<CacheRule>>,
}

#[derive(Clone)]
pub(crate) enum FieldKind {
    Served,
    /// Null or false where the service at hand lacks it.
    ServedOrEmpty,
    /// The gateway's `node` or `nodes`.
    NodeById,
    /// The global id of a node with a compound key.
    CompoundId,
    /// A link that follows the foreign key in `from`.
    LinkToNode {
        from: FieldSet,
    },
    /// A link that calls a `Query` field with the parent's fields in `arguments`.
    LinkToRoot {
        field: Name,
        arguments: FieldSet,
        filling: Arc<LinkFilling>,
    },
}

pub(crate) struct LinkPlace {
    /// The stitched names on the way there: an argument's, and then input fields'.
    pub(crate) path: Vec<Name>,
    /// Whether an id goes there as its bare key, however the service spells ids.
    pub(crate) takes_bare_key: bool,
}

/// How a link fills the arguments of the field that it calls.
pub(crate) struct LinkFilling {
    /// The stitched names of the arguments that it fills.
    pub(crate) parameters: Vec<Name>,
    /// One for each field that goes in.
    pub(crate) places: Vec<LinkPlace>,
    /// The JSON of the parameters, a line for each, cut where a field's value goes.
    pub(crate) frame: Arc<[String]>,
}

/// A field as one service declares it.
pub(crate) struct FieldSource {
    pub(crate) service: ServiceId,
    pub(crate) own: Name,
    pub(crate) own_type: Type,
    pub(crate) target: TypeId,
    pub(crate) arguments: Vec<InputSource>,
    pub(crate) id: IdUse,
    /// Serves keys and links, but not clients.
    pub(crate) is_hidden: bool,
    /// Served only where `@provides` says so.
    pub(crate) is_external: bool,
    /// It depends on the caller, though its service is public.
    pub(crate) is_private: bool,
    pub(crate) requires: FieldSet,
    pub(crate) provides: FieldSet,
}

/// An argument or input field as one service declares it.
#[derive(Clone)]
pub(crate) struct InputSource {
    pub(crate) name: Name,
    pub(crate) own: Name,
    pub(crate) own_type: Type,
    pub(crate) target: TypeId,
    pub(crate) default: Option<Node<Value>>,
    pub(crate) id: IdUse,
    /// What `id_types` names, if that is no node type: an entity, whose key is passed on as it is, or an interface or
    /// a union, which the id must be of.
    pub(crate) key_of: Option<TypeId>,
    /// For text that is not taken for an id.
    pub(crate) watch: Option<Arc<IdWatch>>,
}

/// Lets the log say once that a global id has reached a service untranslated.
pub(crate) struct IdWatch {
    /// In the service's own names, as `id_types` takes it.
    pub(crate) coordinate: String,
    pub(crate) has_warned: AtomicBool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum IdUse {
    NotAnId,
    /// An `ID` that may refer to anything, or to nothing the gateway knows.
    Untyped,
    Reference(TypeId),
    /// The id of the node that has this field.
    Own(TypeId),
}

/// A way into a service: these fields of an object go in, and the service's part of it comes out.
pub(crate) struct Resolver {
    pub(crate) service: ServiceId,
    pub(crate) key: FieldSet,
    /// The type that the service takes the object for.
    pub(crate) as_type: TypeId,
    pub(crate) via: Via,
}

pub(crate) enum Via {
    /// The operation's root.
    Root,
    /// A `Query` field: a lookup, `node` or `nodes` with the id for its argument, or `viewer` without one.
    Field {
        own: Name,
        argument: Option<InputSource>,
        returns_abstract: bool,
        batching: Batching,
        is_private: bool,
    },
    Entities,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Batching {
    Single,
    ByPosition,
    /// Rows may come in any order, or not at all.
    ById,
}

/// A reference from a node or entity to its parent, which never changes.
pub(crate) struct Relation {
    /// Such as `Review.product`.
    pub(crate) coordinate: String,
    pub(crate) child: TypeId,
    /// The child's field that the rule names, and the one that its service holds the reference in.
    pub(crate) field: Name,
    pub(crate) held_in: Name,
}

#[derive(Debug, Default)]
pub(crate) struct CacheRule {
    pub(crate) ttl: Option<Duration>,
    pub(crate) depends_on: Vec<TypeId>,
    pub(crate) purges: Vec<TypeId>,
    pub(crate) by: Vec<RelationId>,
    pub(crate) lists: Option<Vec<TypeId>>,
}

impl CacheRule {
    /// Puts a further rule on whatever has `rule`, so that both hold.
    pub(crate) fn add_to(&self, rule: &mut Option<Arc<Self>>) {
        let earlier = rule.take().unwrap_or_default();
        *rule = Some(Arc::new(Self {
            ttl: earlier.ttl.into_iter().chain(self.ttl).min(),
            depends_on: [&earlier.depends_on[..], &self.depends_on].concat(),
            purges: [&earlier.purges[..], &self.purges].concat(),
            by: [&earlier.by[..], &self.by].concat(),
            lists: self.lists.clone().or_else(|| earlier.lists.clone()),
        }));
    }
}

impl FieldSource {
    /// Whether the service needs no join for the field, as all that it requires are scalars that it has at hand.
    pub(crate) fn requires_only(&self, is_provided: impl Fn(&Name) -> bool) -> bool {
        self.requires.iter().all(|required| {
            let scalar = required.as_field().filter(|it| it.selection_set.is_empty() && it.arguments.is_empty());
            scalar.is_some_and(|field| is_provided(&field.name))
        })
    }
}

impl std::ops::Index<TypeId> for Graph {
    type Output = TypeDef;

    fn index(&self, id: TypeId) -> &TypeDef {
        &self.types[id.index()]
    }
}

impl TypeDef {
    pub(crate) fn source(&self, provider: impl Into<Provider>) -> Option<&TypeSource> {
        let service = provider.into().service()?;
        self.sources.iter().find(|source| source.service == service)
    }

    /// Whether a purge can name this type.
    pub(crate) fn is_tracked(&self) -> bool {
        matches!(self.nature, Nature::Identified | Nature::Plain)
    }

    /// The one field whose value the cache knows an object by, if `service` has no other key for it.
    pub(crate) fn only_key(&self, service: ServiceId) -> Option<&Name> {
        let keys = self.source(service).map_or(&[][..], |source| &source.keys);
        match &self.node {
            Some(node) if node.compound.is_empty() && keys.len() <= 1 => self.key_field(service),
            None if keys.len() == 1 => self.key_field(service),
            _ => None,
        }
    }

    /// The own name of the field whose value the cache knows an object by, if it is one scalar.
    pub(crate) fn key_field(&self, service: ServiceId) -> Option<&Name> {
        let key = match &self.node {
            Some(node) => &node.id,
            None if self.has_common_key => self.sources.first()?.keys.first()?,
            None => return None,
        };
        match &key[..] {
            [Selection::Field(field)] if field.selection_set.is_empty() => {
                let def = self.fields.get(&field.name)?;
                Some(&def.source(service).or(def.sources.first())?.own)
            }
            _ => None,
        }
    }

    /// Whether the cache can tell objects of this type apart.
    pub(crate) fn has_identity(&self) -> bool {
        self.node.is_some() || self.sources.iter().any(|source| !source.keys.is_empty())
    }
}

impl FieldDef {
    pub(crate) fn source(&self, provider: impl Into<Provider>) -> Option<&FieldSource> {
        let service = provider.into().service()?;
        self.sources.iter().find(|source| source.service == service)
    }
}
