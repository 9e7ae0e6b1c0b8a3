//! What a plan asks of the services: its fetches, with their text and their variables.

use std::sync::Arc;

use apollo_compiler::ast::{Type, Value};
use apollo_compiler::{Name, Node};
use foldhash::HashMap;
use index_vec::define_index_type;
use smallvec::SmallVec;

use crate::fault::GatewayError;
use crate::graph::{Batching, IdUse, InputSource, Provider, ServiceId, TypeId};

define_index_type! { pub(crate) struct FetchId = u32; }
define_index_type! { pub(crate) struct FragmentId = u32; }
define_index_type! { pub(crate) struct VariableId = u32; }

pub(crate) struct Fetch {
    pub(crate) provider: Provider,
    pub(crate) call: Call,
    /// For a root call, its fields. For a field call, all that follows its parameters.
    pub(crate) text: Text,
    pub(crate) reach: Reach,
    /// Whether it needs the caller's credentials, though its service is public.
    pub(crate) is_private: bool,
    /// Present if its answers may be kept as parts.
    pub(crate) signature: Option<Box<Signature>>,
}

/// What a fetch asks, in a form that is the same in every operation that asks it.
#[derive(Clone)]
pub(crate) struct Signature {
    /// Of the service, the resolver and the selection.
    pub(crate) digest: [u8; 32],
    /// The arguments, in the order that the digest counts them.
    pub(crate) variables: Vec<VariableId>,
}

/// For each later step, the services that something can lead to.
#[derive(Clone, Default)]
pub(crate) struct Reach(pub(super) SmallVec<[u64; 2]>);

pub(crate) enum Call {
    /// Fields of a root type. A mutation has the variables of its arguments too, and of all fields outside any node,
    /// since in `mutation { reviews { delete(id:) } }` the field that writes is below the root.
    Root { aliases: Vec<Name>, arguments: Vec<VariableId> },
    /// One root field, called with the join's inputs: a lookup, `node`, `nodes`, `_entities`, `viewer` or a link.
    Field(FieldCall),
    /// The gateway makes stubs of nodes from the ids in an argument of `node` or `nodes`.
    IdsInArgument { value: Node<Value>, is_list: bool },
    /// The same, from a link's foreign key.
    IdsInField(TypeId),
}

pub(crate) struct FieldCall {
    pub(crate) field: Name,
    /// The name and type of each argument that the inputs fill.
    pub(crate) parameters: Vec<(Name, String)>,
    /// For a link, the JSON around its inputs. Otherwise each input is one argument.
    pub(crate) frame: Option<Arc<[String]>>,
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
    pub(super) argument: ArgumentKey,
    pub(super) service: ServiceId,
    pub(super) own_type: Type,
    pub(super) id: IdUse,
    pub(super) default: Option<Node<Value>>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum ArgumentKey {
    /// By its offset in the client's document.
    Written(usize),
    /// The value of an argument in a `@requires`.
    Declared(Node<Value>),
}

/// Arguments that must not be sent. A plan made with these answers their fields with the error.
pub(crate) type Rejected = HashMap<VariableKey, GatewayError>;

/// Sorted, and each once.
pub(crate) fn services_of(providers: impl Iterator<Item = Provider>) -> Vec<ServiceId> {
    let mut services: Vec<ServiceId> = providers.filter_map(Provider::service).collect();
    services.sort_unstable();
    services.dedup();
    services.shrink_to_fit();
    services
}

impl Reach {
    /// Services beyond the 64th share bits, which only makes a batch wait longer than it had to.
    fn bit(service: ServiceId) -> u64 {
        1 << (service.index() % 64)
    }

    pub(crate) fn add(&mut self, other: &Self) {
        if self.0.len() < other.0.len() {
            self.0.resize(other.0.len(), 0);
        }
        for (services, more) in self.0.iter_mut().zip(&other.0) {
            *services |= more;
        }
    }

    /// The same, as seen from before `provider` is asked. The gateway's own stubs take no step.
    pub(crate) fn before_asking(&self, provider: Provider) -> Self {
        Self(provider.service().map(Self::bit).into_iter().chain(self.0.iter().copied()).collect())
    }

    pub(crate) fn steps(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn includes(&self, steps_between: usize, service: ServiceId) -> bool {
        self.0.get(steps_between).is_some_and(|services| services & Self::bit(service) != 0)
    }
}
