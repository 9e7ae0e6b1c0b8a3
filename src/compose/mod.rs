//! Takes the config and the services' schemas, and gives a [`Graph`] or diagnostics.
//!
//! Each schema is read into a model, which the config reshapes. The models are merged by stitched name, and the result
//! is checked. Every stage reports all that it finds, so that one run shows each conflict.

mod check;
mod merge;
mod read;
mod report;
mod reshape;

use crate::config::{Config, Diagnostic, Error};
use crate::graph::Graph;
use check::{check_reachable, id_positions, lint};
use merge::{api_schema, merge};
use reshape::reshape;

pub(crate) use check::{
    Claim, IdGuess, IdPosition, LookupGuess, data_fields, lookup_guesses, root_fields_of, stem_of_id,
};
pub(crate) use read::{Definition, Member, Model, SchemaText, free_name, is_same_schema, load_schema, read_models};
pub(crate) use report::{Report, listed};

pub(crate) struct Composed {
    pub(crate) graph: Graph,
    pub(crate) warnings: Vec<Diagnostic>,
}

/// `schemas` holds one text for each service, in the config's order.
pub(crate) fn compose(config: &Config, schemas: &[SchemaText]) -> Result<Composed, Error> {
    let mut report = Report::default();
    let mut models = read_models(config, schemas, &mut report);
    report.stop_on_errors()?;

    let nodes = reshape(config, &mut models, &mut report);
    let (merged, mut graph) = merge(config, &models, &nodes, &mut report);
    check_reachable(&graph, &merged, &mut report);
    report.stop_on_errors()?;

    graph.schema = api_schema(&merged, &mut report);
    lint(&models, &merged, &nodes, &mut report);
    report.stop_on_errors()?;
    Ok(Composed { graph, warnings: report.diagnostics })
}

/// For each service, the places that may hold ids and that the config leaves untyped.
pub(crate) fn open_id_positions(config: &Config, schemas: &[SchemaText]) -> Result<Vec<Vec<IdPosition>>, Error> {
    let mut report = Report::default();
    let mut models = read_models(config, schemas, &mut report);
    report.stop_on_errors()?;
    let nodes = reshape(config, &mut models, &mut report);
    report.stop_on_errors()?;
    Ok(models.iter().map(|model| id_positions(model, &models, &nodes)).collect())
}
