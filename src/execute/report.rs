//! Adds errors to the response being written.

use super::errors::{FieldError, Step};
use super::state::Object;
use super::write::{Path, Progress, Writer};
use crate::fault::{Code, GatewayError};
use crate::graph::ServiceId;
use crate::json::Ref;
use crate::operation::Locator;
use crate::plan::{FieldPlan, Read};
use crate::upstream::FetchError;

impl<'a> Writer<'_, 'a> {
    /// Reports the errors of a whole part that concern `field`. Gives true if there are any, for it or another field.
    #[cold]
    pub(super) fn report_part(
        &mut self,
        object: Object<'a>,
        field: &'a FieldPlan,
        read: &Read,
        part: Ref,
        path: &Path<'_, 'a>,
    ) -> bool {
        let state = self.state;
        for problem in state.problems.at(part) {
            let step = problem.path.first().copied();
            if step.is_some_and(|step| state.tape.text(step).as_deref() == read.alias.as_deref()) {
                self.report_below(problem, &problem.path[1..], field, read.service, path.steps());
            } else if step
                .and_then(|step| state.field_at(object.plan, step, &|_, other| other.part == read.part))
                .is_none()
            {
                self.report(problem, field, &path.steps());
            }
        }
        true
    }

    pub(super) fn report_below(
        &mut self,
        problem: &FieldError,
        rest: &[Ref],
        field: &'a FieldPlan,
        service: ServiceId,
        mut path: Vec<Step<'a>>,
    ) {
        let field = self.state.follow(field, service, rest, &mut path);
        self.report(problem, field, &path);
    }

    #[cold]
    pub(super) fn report_unknown(
        &mut self,
        object: Object<'a>,
        service: ServiceId,
        field: &FieldPlan,
        path: &Path<'_, 'a>,
    ) {
        let graph = self.state.graph;
        let predicate =
            format!("does not know this `{}`, and `{}` cannot be null", graph[object.plan.ty].name, field.key);
        self.report_fault(
            GatewayError::of_service(Code::NodeNotFound, graph.service_name(service), &predicate),
            field,
            path,
        );
    }

    #[cold]
    pub(super) fn report_malformed(&mut self, service: ServiceId, field: &FieldPlan, path: &Path<'_, 'a>) {
        let (context, fault) = (self.state.context, self.state.malformed(service));
        if let Some(service) =
            context.services.get(service.index()).filter(|_| !std::mem::replace(&mut self.progress.has_logged, true))
        {
            let detail = format!("at `{}`, which is a `{}`", field.key, context.graph[field.target].name);
            service.report(&FetchError { fault: fault.clone(), detail, maybe_received: true }, context.caller);
        }
        self.report_fault(fault, field, path);
    }

    #[cold]
    pub(super) fn report_fault(&mut self, fault: GatewayError, field: &FieldPlan, path: &Path<'_, 'a>) {
        self.report(&FieldError::of_gateway(fault), field, &path.steps());
    }

    #[cold]
    pub(super) fn report(&mut self, problem: &FieldError, field: &FieldPlan, path: &[Step<'a>]) {
        if self.progress.is_over_limit(self.state) {
            return;
        }
        let Progress { errors, locator, path_start, .. } = &mut *self.progress;
        errors.extend((!errors.is_empty()).then_some(b','));
        let locator = locator.get_or_insert_with(|| Locator::new(&self.state.context.operation.text));
        self.state.write_error(problem, field, &path[(*path_start).min(path.len())..], locator, errors);
    }
}
