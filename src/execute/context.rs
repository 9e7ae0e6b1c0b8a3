//! What a run of a plan is given.

use std::time::Duration;

use tokio::time::Instant;

use crate::budget::Budget;
use crate::cache::{Parts, Start};
use crate::config::Limits;
use crate::fault::{Code, GatewayError};
use crate::graph::{Graph, Provider, ServiceId};
use crate::insight::{Comparison, PartHistory};
use crate::operation::{Operation, Variables};
use crate::plan::{Bound, Plan};
use crate::upstream::{Caller, Service, Uploads};

/// Everything that one run of an operation reads.
pub(crate) struct Context<'a> {
    pub(crate) graph: &'a Graph,
    pub(crate) services: &'a [Service],
    pub(crate) limits: &'a Limits,
    pub(crate) budget: &'a Budget,
    pub(crate) operation: &'a Operation,
    pub(crate) plan: &'a Plan,
    pub(crate) variables: &'a Variables,
    pub(crate) bound: &'a Bound,
    pub(crate) caller: &'a Caller,
    pub(crate) uploads: Option<&'a Uploads>,
    pub(crate) deadline: Instant,
    /// Whether to note what the cache needs to know.
    pub(crate) tracks_nodes: bool,
    /// Whether to tell what the response depends on even if it may not be stored.
    pub(crate) is_watched: bool,
    /// Whether to outline the response and its parts, so that they can be compared with later ones.
    pub(crate) outlines: bool,
    /// Present if the run may store parts.
    pub(crate) parts: Option<PartAccess<'a>>,
}

/// How one query may use the cache of parts.
#[derive(Clone, Copy)]
pub(crate) struct PartAccess<'a> {
    pub(crate) cache: &'a Parts,
    /// When the read began. What it stores counts as being that old.
    pub(crate) start: Start,
    pub(crate) may_read: bool,
    /// Whether to wait for a part that another request is fetching.
    pub(crate) may_wait: bool,
    /// How long ago a part may have expired, and how long if its service is down.
    pub(crate) grace: Duration,
    pub(crate) grace_if_error: Duration,
    /// Hears of each miss, and of what is fetched for it.
    pub(crate) history: Option<&'a PartHistory>,
    /// For a run that checks the cache. Its parts go here, and none is read from the store or put in it.
    pub(crate) comparison: Option<&'a Comparison>,
}

impl<'a> PartAccess<'a> {
    pub(crate) fn comparing(cache: &'a Parts, comparison: &'a Comparison) -> Self {
        Self {
            cache,
            start: cache.store.now(),
            may_read: false,
            may_wait: false,
            grace: Duration::ZERO,
            grace_if_error: Duration::ZERO,
            history: None,
            comparison: Some(comparison),
        }
    }
}

impl<'a> Context<'a> {
    pub(crate) fn service(&self, service: ServiceId) -> &'a Service {
        &self.services[service.index()]
    }

    pub(crate) fn malformed(&self, provider: impl Into<Provider>) -> GatewayError {
        let name = self.graph.service_name(provider);
        GatewayError::of_service(Code::InvalidServiceResponse, name, "sent a value that does not fit the schema")
    }
}
