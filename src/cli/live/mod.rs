//! `check --live`: tries a config on the services' own data, through the gateway's engine wherever that can show it.

mod client;
mod findings;
mod links;
mod nodes;

use futures_util::future::join_all;

use super::probe::Prober;
use crate::compose::{Report, load_schema, read_models};
use crate::config::{Advice, Config, Diagnostic, Error};
use crate::gateway::all_schemas;
use crate::upstream::Service;
use client::Client;
use findings::Findings;

pub(super) async fn check_live(config: &Config) -> Result<Findings, Error> {
    let services = Service::all(config, None)?;
    let schemas = all_schemas(join_all(services.iter().map(|service| load_schema(config, service))).await)?;
    let mut report = Report::default();
    let models = read_models(config, &schemas, &mut report);
    report.stop_on_errors()?;
    let client = Client::start(config).await?;
    let probers: Vec<Prober<'_>> = models.iter().zip(&services).map(|(model, it)| Prober::new(model, it)).collect();

    let mut findings = Findings::default();
    if config.settings.cache.enabled {
        let verdicts = join_all(probers.iter().map(Prober::is_never_cached)).await;
        for (model, _) in models.iter().zip(verdicts).filter(|(_, is_never_cached)| *is_never_cached) {
            let message = format!("`{}` is never cached, as its `Cache-Control` or `Expires` forbids that", model.name);
            let fix = Advice::new("if that is only its framework's default").set(
                &model.table(),
                &["cache_control"],
                "ignore",
            );
            findings.warn(Diagnostic::warning(message).with_help(fix));
        }
    }
    // Links are few and written by hand, so they go first in case the queries run out.
    links::try_links(config, &client, &probers, &mut findings).await;
    nodes::try_nodes(&client, &probers, &mut findings).await;
    Ok(findings)
}
