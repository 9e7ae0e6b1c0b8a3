//! Asking a service for its schema.
//!
//! A query that fails does not show that the server is old: it may be throttling, or broken for a moment. So a feature
//! is left out only on evidence about that feature, or the schema would silently lose what it shows.

mod ask;
mod features;

use serde_json::Value;

use super::{Service, introspection_to_sdl};
use features::{Feature, schema_query};

/// Enough `ofType` levels for lists seven deep, and for a server that limits depth, three deep.
const DEEP: usize = 16;
const SHALLOW: usize = 7;

/// The `data` of a query, or the reason for a refusal after which another query is worth trying.
type Attempt = Result<Value, String>;

impl Service {
    /// The service's schema as SDL, with all that its introspection can show.
    pub(crate) async fn introspect(&self) -> Result<String, String> {
        let refusal = match self.try_query(&schema_query(&features::CURRENT, DEEP), "__schema").await? {
            Ok(data) => return introspection_to_sdl(&data),
            Err(refusal) => refusal,
        };
        let listed = self.listed_features(refusal).await?;
        if let Some(listed) = &listed
            && let Ok(data) = self.schema_with(listed).await?
        {
            return introspection_to_sdl(&data);
        }

        // The server does not say what it has, or refuses some of what it says.
        let mut working = Vec::new();
        for feature in listed.clone().unwrap_or_else(features::all) {
            if self.has_feature(feature, listed.is_some()).await? {
                working.push(feature);
            }
        }
        introspection_to_sdl(&self.schema_with(&working).await??)
    }

    /// A Federation subgraph's SDL, which unlike introspection shows its directives.
    pub(crate) async fn subgraph_sdl(&self) -> Result<String, String> {
        let data = self.try_query("query SubgraphSchema { _service { sdl } }", "_service").await??;
        data["_service"]["sdl"].as_str().map(str::to_owned).ok_or_else(|| "its `_service` has no `sdl`".into())
    }

    /// Fails if the service is out of order.
    async fn try_query(&self, query: &str, field: &str) -> Result<Attempt, String> {
        match self.ask(query, field).await {
            Ok(data) => Ok(Ok(data)),
            Err(problem) if problem.is_outage => Err(problem.reason),
            Err(problem) => Ok(Err(problem.reason)),
        }
    }

    async fn schema_with(&self, features: &[Feature]) -> Result<Attempt, String> {
        match self.try_query(&schema_query(features, DEEP), "__schema").await? {
            Ok(data) => Ok(Ok(data)),
            Err(_) => self.try_query(&schema_query(features, SHALLOW), "__schema").await,
        }
    }

    /// What the server says of itself, if it does. Fails with `refusal` if it answers no introspection at all.
    async fn listed_features(&self, refusal: String) -> Result<Option<Vec<Feature>>, String> {
        let mut listing = self.try_query(features::LISTING, "Type").await?;
        if listing.is_err() {
            self.try_query(features::CONTROL, "__schema").await?.map_err(|_| refusal)?;
            listing = self.try_query(features::LISTING, "Type").await?;
        }
        Ok(listing.ok().and_then(|data| features::listed_in(&data)))
    }

    /// Fails where that cannot be told.
    async fn has_feature(&self, feature: Feature, is_listed: bool) -> Result<bool, String> {
        let probe = feature.probe();
        // A refusal without a cause counts only if it repeats while like queries succeed. The runs differ in length, so
        // that neither a broken replica in a rotation nor a rate limit fits the pattern.
        for controls in [0, 2, 1] {
            let Err(problem) = self.ask(&probe, "__schema").await else { return Ok(true) };
            let names_it = |message: &String| message.contains(feature.word()) && !message.contains(&probe);
            if problem.is_outage {
                return Err(problem.reason);
            } else if problem.messages.iter().any(names_it) {
                return Ok(false);
            } else if is_listed && feature.shows_inputs() {
                return Err(problem.reason);
            }
            for _ in 0..controls {
                self.try_query(features::CONTROL, "__schema").await??;
            }
        }
        Ok(false)
    }
}
