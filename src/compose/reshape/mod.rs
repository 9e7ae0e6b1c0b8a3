//! Takes the services' models, and changes each as the config says: names, hidden members, and which fields hold ids.
//!
//! It gives the node types, each with its owner. No model learns of another's members yet.

mod empty;
mod identity;
mod interfaces;
mod lookups;
mod naming;
mod nodes;
mod owners;
mod private;

use super::read::Model;
use super::report::Report;
use crate::compose::read::{federation, federation_1};
use crate::config::Config;

pub(crate) use identity::{can_fetch, likely_lookup, lookup_needed, lookup_shapes, with_lookup};
pub(crate) use lookups::NO_ID;
pub(crate) use naming::with_root_prefix;
pub(crate) use owners::NodeTypes;

pub(crate) fn reshape(config: &Config, models: &mut [Model<'_>], report: &mut Report) -> NodeTypes {
    for model in models.iter_mut() {
        naming::name_types(model, report);
    }
    empty::hide_empty_types(models, report);
    federation_1::adopt_keys(models);
    let nodes = owners::node_types(config, models, report);
    for model in models.iter_mut() {
        naming::prefix_root_fields(model, &nodes, report);
        naming::name_members(model, report);
        nodes::shape_nodes(model, &nodes, report);
        lookups::type_ids(model, &nodes, report);
        private::mark_private(model, report);
        naming::finish(model, report);
        interfaces::follow_implementers(model, report);
    }
    federation::apply_overrides(models, report);
    nodes
}
