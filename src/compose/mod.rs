//! From the services' schemas to a [`Graph`], or to diagnostics.
//!
//! Each schema is read into a [`model::Model`], which the config then reshapes. The models are merged by
//! stitched name, and the result is indexed for the planner. Every stage reports all that it finds.

mod api;
mod coordinate;
mod defaults;
mod dialects;
mod federation;
mod federation_1;
mod field_set;
mod graph;
mod ids;
mod index;
mod interface_objects;
mod interfaces;
mod links;
mod lint;
mod lookups;
mod merge;
mod merge_directives;
mod merge_members;
mod merge_rules;
mod model;
mod naming;
mod node_interface;
mod nodes;
mod owners;
mod reachable;
mod read;
mod rules;
mod source;

use crate::config::{Config, Diagnostic, Error};

pub(crate) use graph::*;
pub(crate) use ids::{Identified, KeyTarget};
pub(crate) use model::{Definition, Member, Model};
pub(crate) use source::{SchemaText, load_schema};

pub(crate) struct Composed {
    pub(crate) graph: Graph,
    pub(crate) warnings: Vec<Diagnostic>,
}

/// `schemas` holds one text for each service, in the config's order.
pub(crate) fn compose(config: &Config, schemas: &[SchemaText]) -> Result<Composed, Error> {
    let mut report = Report::default();
    let mut models = read_models(config, schemas, &mut report);
    report.stop_on_errors()?;

    models.iter_mut().for_each(|model| naming::name_types(model, &mut report));
    federation_1::adopt_keys(&mut models);
    let nodes = owners::node_types(config, &models, &mut report);
    for model in &mut models {
        naming::name_members(model, &mut report);
        nodes::shape_nodes(model, &nodes, &mut report);
        lookups::type_ids(model, &nodes, &mut report);
        naming::finish(model, &mut report);
        interfaces::follow_implementers(model, &mut report);
    }
    federation::apply_overrides(&mut models, &mut report);

    let mut merged = merge::merge(&models, &nodes, &mut report);
    dialects::check_shared_nodes(&merged, &nodes, &mut report);
    links::add_links(config, &mut merged, &nodes, &mut report);
    let mut graph = index::index(&models, &merged, &nodes, &mut report);
    rules::attach(config, &mut graph, &mut report);
    reachable::check(&graph, &merged, &mut report);
    report.stop_on_errors()?;

    graph.schema = api::schema(&merged, &mut report);
    lint::lint(&models, &merged, &nodes, &mut report);
    report.stop_on_errors()?;
    Ok(Composed { graph, warnings: report.diagnostics })
}

/// Each service's schema in its own names, before the config is applied.
pub(crate) fn read_models<'a>(config: &'a Config, schemas: &[SchemaText], report: &mut Report) -> Vec<Model<'a>> {
    let services = config.settings.services.iter().zip(schemas).enumerate();
    let read = services.map(|(index, ((name, settings), text))| {
        let mut model = Model::new(ServiceId(index as u16), name, settings, config, text.clone());
        read::read(&mut model, report);
        federation::read_directives(&mut model, report);
        read::check_references(&model, report);
        defaults::drop_invalid(&mut model, report);
        model
    });
    read.collect()
}

#[derive(Default)]
pub(crate) struct Report {
    pub(crate) diagnostics: Vec<Diagnostic>,
    /// Coordinates with a reported conflict, whose consequences need no report of their own.
    conflicted: std::collections::HashSet<String>,
}

impl Report {
    fn add(&mut self, diagnostic: Diagnostic) {
        self.diagnostics.push(diagnostic);
    }

    pub(crate) fn stop_on_errors(&mut self) -> Result<(), Error> {
        let failed = self.diagnostics.iter().any(|diagnostic| diagnostic.is_error);
        if failed { Err(Error::new(std::mem::take(&mut self.diagnostics))) } else { Ok(()) }
    }
}

/// "`a`, `b` and `c`", cut short when there are many.
fn listed<T: std::fmt::Display>(names: impl IntoIterator<Item = T>) -> String {
    const MOST: usize = 8;
    let mut names: Vec<String> = names.into_iter().map(|name| format!("`{name}`")).collect();
    if names.len() > MOST {
        let rest = names.split_off(MOST - 1).len();
        names.push(format!("{rest} more"));
    }
    match names.split_last() {
        Some((last, others)) if !others.is_empty() => format!("{} and {last}", others.join(", ")),
        _ => names.concat(),
    }
}
