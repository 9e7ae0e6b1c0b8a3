//! Takes the text of each service's schema, and gives a [`Model`] of it in the service's own names.
//!
//! Federation's directives become marks on the model here, so that later stages need not know how they are spelled.

mod coordinate;
pub(crate) mod defaults;
pub(crate) mod enforced;
pub(crate) mod federation;
pub(crate) mod federation_1;
pub(crate) mod field_set;
mod model;
mod order;
mod sdl;
mod source;
mod spelling;

use super::report::Report;
use crate::config::Config;
use crate::graph::ServiceId;

pub(crate) use coordinate::Coordinate;
pub(crate) use defaults::items;
pub(crate) use enforced::{AUTHENTICATED, COST, LIST_SIZE, REQUIRES_SCOPES, is_enforced};
pub(crate) use model::{Definition, IdMark, Lookup, Member, Model, is_global_id_scalar, rewrap};
pub(crate) use order::is_same_schema;
pub(crate) use sdl::{BUILT_IN_SCALARS, ROOT_NAMES};
pub(crate) use source::{SchemaText, load_schema};
pub(crate) use spelling::free_name;

/// Each service's schema in its own names, before the config is applied.
pub(crate) fn read_models<'a>(config: &'a Config, schemas: &[SchemaText], report: &mut Report) -> Vec<Model<'a>> {
    report.config = Some(config.clone());
    let services = config.settings.services.iter().zip(schemas).enumerate();
    let read = services.map(|(index, ((name, settings), text))| {
        let mut model = Model::new(ServiceId::new(index), name, settings, config, text.clone());
        sdl::read(&mut model, report);
        federation::read_directives(&mut model, report);
        sdl::check_references(&model, report);
        defaults::drop_invalid(&mut model, report);
        model
    });
    read.collect()
}
