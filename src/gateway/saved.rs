//! A query that is kept so that the gateway can run it again, as the same caller.

use std::sync::Arc;

use super::operations::Parsed;
use super::run::Prepared;
use super::{Gateway, Generation, Request};
use crate::budget::Budget;
use crate::fault::RequestError;
use crate::upstream::Caller;

#[derive(Clone)]
pub(super) struct SavedQuery {
    pub(super) generation: Arc<Generation>,
    parsed: Arc<Parsed>,
    variables: Arc<str>,
    pub(super) caller: Caller,
}

impl SavedQuery {
    pub(super) fn new(prepared: &Prepared<'_>, caller: &Caller) -> Self {
        Self {
            generation: Arc::clone(&prepared.generation),
            parsed: Arc::clone(&prepared.parsed),
            variables: prepared.raw_variables.into(),
            // The span ends with the request, and later runs are no part of that.
            caller: Caller { span: None, init: None, ..caller.clone() },
        }
    }

    /// Each run has a budget of its own.
    pub(super) fn prepare(&self) -> Prepared<'_> {
        let budget = Budget::new(&self.generation.config.settings.limits);
        let mut prepared =
            Prepared::new(Arc::clone(&self.generation), Arc::clone(&self.parsed), &self.variables, budget);
        prepared.set_watched(true);
        prepared
    }

    /// The same query for the graph that serves now, which may refuse it.
    pub(super) async fn renewed(self, gateway: &Gateway) -> Result<Self, RequestError> {
        let operation = Arc::clone(&self.parsed.operation);
        let (query, operation_name) = (Some((&*operation.text).into()), operation.name().map(Into::into));
        let request = Request { query, operation_name, ..Request::default() };
        let Prepared { generation, parsed, .. } = gateway.prepare(&request).await?;
        Ok(Self { generation, parsed, ..self })
    }
}
