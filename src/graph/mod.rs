//! The stitched graph as plain data: its types, the services behind them, and how each spells ids.
//!
//! The [`Router`] says which service can serve a field from where, and [`InputCheck`] whether a value is of its type.
//!
//! Composition makes it once, and every later stage only reads it. A name is the stitched one unless it is called
//! `own`, which is what a service calls the thing.

mod costs;
mod fields;
mod ids;
mod indexes;
mod input;
mod lookups;
mod model;
mod names;
mod protection;
mod router;
mod site;

pub(crate) use costs::{Costs, FieldCost, ListSize};
pub(crate) use fields::FieldRef;
pub(crate) use ids::{Identified, KeyTarget};
pub(crate) use indexes::{RelationId, ServiceId, TypeId};
pub(crate) use input::{InputCheck, InputTypes, InputValue, Mismatch, Slot, ValueForm, VariableUse};
pub(crate) use model::{
    Batching, CacheRule, DirectiveSource, FieldDef, FieldKind, FieldSet, FieldSource, Graph, IdUse, IdWatch,
    InputSource, KeyNames, Kind, LinkFilling, LinkPlace, Nature, NodeInfo, OrderedMap, Provider, Relation, Resolver,
    ServiceInfo, TypeDef, TypeSource, Via,
};
pub(crate) use names::{
    is_filler, is_id_word, plain_name, sounds_like_a_create, sounds_like_a_delete, sounds_like_an_add_or_a_delete,
    sounds_personal, words_of,
};
pub(crate) use protection::{Guard, GuardId, Protection};
pub(crate) use router::{Router, Supply, Typing};
pub(crate) use site::{Access, Holder, Holders, Offer, Offers, Purpose, Restriction, Route, Site};
