//! Purges on request, for writes that bypass the gateway.

use http::HeaderValue;
use serde::Deserialize;

use super::Gateway;
use crate::cache::{Change, Purge};
use crate::fault::{Code, GatewayError, excerpt};
use crate::graph::Graph;
use crate::id::{Buffer, key_hash};

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct PurgeRequest {
    ids: Vec<String>,
    types: Vec<String>,
    services: Vec<String>,
    service: Option<String>,
    #[serde(alias = "everything")]
    all: bool,
}

impl Gateway {
    /// Purges nothing unless the whole request is valid. Gives the receipt.
    pub(crate) async fn purge(&self, request: &PurgeRequest) -> Result<HeaderValue, GatewayError> {
        self.shared.purges.apply(request.resolve(&self.generation()?.graph)?);
        Ok(self.shared.purges.receipt().await)
    }
}

impl PurgeRequest {
    fn resolve(&self, graph: &Graph) -> Result<Purge, GatewayError> {
        let bad = |message: String| GatewayError::new(Code::BadRequest, message);
        if !self.all
            && self.ids.is_empty()
            && self.types.is_empty()
            && self.services.is_empty()
            && self.service.is_none()
        {
            return Err(bad("Say what to purge with `ids`, `types`, `services` or `all`".into()));
        }
        let mut purge = Purge::requested(self.all);
        for id in &self.ids {
            let mut buffer = Buffer::new();
            let node = graph.require_global_id(id, &mut buffer)?;
            if let Some(info) = &graph[node.ty].node {
                let mut change = Change::nothing(info.owner);
                change.nodes.insert((node.ty, key_hash(node.key)));
                purge.add_nodes(graph, &change);
            }
        }
        for name in &self.types {
            let possible = graph.type_named(name).into_iter().flat_map(|ty| &graph[ty].possible);
            let types: Vec<_> = possible.filter(|&&ty| graph[ty].is_tracked()).collect();
            if types.is_empty() {
                return Err(bad(format!(
                    "{} is neither a node type nor an entity, nor a plain object that a query can return",
                    excerpt(name)
                )));
            }
            types.into_iter().for_each(|&ty| purge.add_type(graph, ty));
        }
        for name in self.services.iter().chain(&self.service) {
            purge.add_service(
                graph,
                graph.service_named(name).ok_or_else(|| bad(format!("{} is not a service", excerpt(name))))?,
            );
        }
        Ok(purge)
    }
}
