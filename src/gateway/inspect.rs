//! What `/inspect` is told, and what it asks for.

use super::{Generation, Request};
use crate::fault::{Code, GatewayError, RequestError};
use crate::insight::{draw, plan_to_show, report};
use crate::operation::Operation;
use crate::telemetry::{OperationName, Visit};

fn name_of(operation: &Operation) -> OperationName {
    OperationName::new(operation.kind().name(), operation.name())
}

impl Generation {
    /// Boxed, so that a request's future is small while the page is off.
    pub(super) fn visit(&self, operation: &Operation) -> Option<Box<Visit>> {
        Some(Box::new(self.traffic.as_ref()?.visit(name_of(operation))))
    }

    pub(super) fn count_parts(&self, operation: &Operation, cached: usize, all: usize) {
        if let Some(traffic) = &self.traffic {
            traffic.count_parts(&name_of(operation), cached, all);
        }
    }

    /// This is slow, so call it on a blocking thread. Gives `None` if the page is off.
    pub(crate) fn report(&self) -> Option<Vec<u8>> {
        let findings = self.verifier.as_ref().map(|verifier| &verifier.findings);
        serde_json::to_vec(&report(&self.graph, &self.config, self.traffic.as_ref()?, self.history.as_ref(), findings))
            .ok()
    }

    /// Plans an operation, and runs nothing. This is slow too.
    pub(crate) fn drawing(&self, request: &[u8]) -> Result<Vec<u8>, RequestError> {
        let Request { query, operation_name, variables, .. } = Request::from_json(request)?;
        let text = query.ok_or_else(|| GatewayError::new(Code::BadRequest, "Give the operation's text as `query`"))?;
        let plan = plan_to_show(&self.graph, &self.config.settings, &text, operation_name.as_deref(), &variables)?;
        Ok(serde_json::to_vec(&draw(&self.graph, &plan)).unwrap_or_default())
    }
}

/// Ends the visit of a request that has its answer.
pub(super) fn end_visit(visit: Option<Box<Visit>>, has_errors: bool) {
    if let Some(visit) = visit {
        visit.end(has_errors);
    }
}
