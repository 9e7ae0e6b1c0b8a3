//! Takes the reshaped models, and merges what has the same stitched name. Nothing wins silently.
//!
//! It gives the [`Merged`] types, which still know where each piece was declared, and the [`Graph`] made from them.

mod api;
mod cache_rules;
mod collisions;
mod costs;
mod dialects;
mod directives;
mod guards;
mod index;
mod interface_objects;
mod leaks;
mod links;
mod members;
mod model;
mod natures;
mod node_interface;
mod sharing;
mod types;

use super::read::Model;
use super::report::Report;
use super::reshape::NodeTypes;
use crate::config::Config;
use crate::graph::Graph;

pub(crate) use api::api_schema;
pub(crate) use model::{Merged, MergedType};

pub(crate) fn merge<'a>(
    config: &Config,
    models: &'a [Model<'a>],
    nodes: &NodeTypes,
    report: &mut Report,
) -> (Merged<'a>, Graph) {
    let mut merged = types::merge_types(models, nodes, report);
    collisions::advise(models, &merged, nodes, report);
    dialects::check_shared_nodes(&merged, nodes, report);
    links::add_links(config, &mut merged, nodes, report);
    let mut graph = index::index(models, &merged, nodes, report);
    natures::classify(&mut graph);
    cache_rules::attach(config, &mut graph, report);
    graph.protection = guards::protection_of(config, models, &graph, report);
    leaks::check_derived_fields(&graph, report);
    graph.costs = costs::costs_of(models, &graph, report);
    (merged, graph)
}
