//! The stitched graph as plain data: its types, the services behind them, and how each spells ids.
//!
//! Composition makes it once, and every later stage only reads it. A name is the stitched one unless it is called
//! `own`, which is what a service calls the thing.

mod ids;
mod model;

pub(crate) use ids::{Identified, KeyTarget};
pub(crate) use model::{
    Batching, CacheRule, DirectiveSource, FieldDef, FieldKind, FieldSet, FieldSource, Graph, IdUse, InputSource, Kind,
    NodeInfo, OrderedMap, Resolver, ServiceId, ServiceInfo, TypeDef, TypeId, TypeSource, Via,
};
