//! A POST whose body is a JSON array of requests, which gets an array of their responses.

use std::time::Instant;

use apollo_compiler::ast::OperationType;
use axum::response::Response;
use bytes::Bytes;
use http::request::Parts;
use http::{HeaderMap, header};

use super::admission::{identity_of, visitor_of};
use super::body::Files;
use super::graphql::Exchange;
use super::respond::{self, Wishes};
use crate::budget::{Budget, Halt, steps_for_bytes};
use crate::cache::{AFTER, Payload};
use crate::config::Limits;
use crate::fault::{Code, GatewayError, RequestError};
use crate::gateway::{Answered, CacheStatus, Reply, Request};
use crate::json::write_joined;

impl Exchange<'_> {
    pub(super) async fn respond_to_batch(
        &self,
        json: Bytes,
        files: Option<Files>,
        parts: &mut Parts,
    ) -> Result<Response, RequestError> {
        let (started, limits) = (Instant::now(), &self.settings.limits);
        let requests = Request::all_from_json(&json, limits.batch_size)?;
        // Files come once and in their own order, which operations that take turns could not all follow.
        if files.is_some_and(|(_, files)| !files.is_empty()) {
            let message = "A batch cannot take files; send the mutation that does as a request of its own";
            return Err(GatewayError::new(Code::BadRequest, message).into());
        }
        let json_type = self.accept.json.ok_or_else(respond::needs_json)?;
        if let Some(gate) = self.gateway.gate() {
            gate.count_batch(visitor_of(parts), identity_of(parts).as_deref(), requests.len()).await?;
        }
        let batch = self.gateway.prepare_batch(&requests).await?;
        if batch.has_mutation() {
            self.origin.require_allowed()?;
        }
        if let Some(span) = &self.span {
            span.set("nodestitch.batch.size", &requests.len().to_string());
        }

        let wishes = Wishes::of(&parts.headers, json_type, false, self.settings);
        let count = |answered: &Answered| self.count_operation(answered, started);
        let caller = self.caller(std::mem::take(&mut parts.headers), identity_of(parts));
        let answers = self.gateway.run_batch(batch, &caller, &count).await;
        let reply = combine(&answers, limits).await?;
        let mut response = respond::json(&reply.payload, wishes, limits).await;
        respond::add_headers(reply, false, response.headers_mut());
        Ok(response)
    }

    fn count_operation(&self, answered: &Answered, started: Instant) {
        let result = match &answered.outcome {
            Err(_) => "refused",
            Ok(reply) if reply.has_errors => "errors",
            Ok(_) => "ok",
        };
        if let Some(metrics) = &self.gateway.shared.metrics {
            metrics.request(answered.kind.map_or("none", OperationType::name), result, started.elapsed());
        }
        if let Some(span) = &self.span
            && result != "ok"
        {
            span.fail(result);
        }
    }
}

async fn combine(answers: &[Answered], limits: &Limits) -> Result<Reply, Halt> {
    let replies: Vec<&Reply> = answers.iter().filter_map(|answered| answered.outcome.as_ref().ok()).collect();
    Ok(Reply {
        payload: Payload::new(Vec::new(), join_bodies(answers, limits).await?).into(),
        headers: Some(Box::new(join_headers(&replies))),
        status: overall_status(&replies),
        cached_parts: replies.iter().map(|reply| reply.cached_parts).sum(),
        has_errors: replies.len() < answers.len() || replies.iter().any(|reply| reply.has_errors),
    })
}

async fn join_bodies(answers: &[Answered], limits: &Limits) -> Result<Bytes, Halt> {
    let body_of = |answered: &Answered| match &answered.outcome {
        Ok(reply) => reply.payload.body.clone(),
        Err(refusal) => refusal.to_json().into(),
    };
    let bodies: Vec<Bytes> = answers.iter().map(body_of).collect();
    let size = bodies.iter().map(|body| body.len() + 1).sum::<usize>() + 1;
    // The operations have paid for these bytes, so this budget only picks the thread.
    let budget = Budget::new(limits);
    let join = || {
        budget.make_room(steps_for_bytes(size))?;
        let mut json = Vec::with_capacity(size);
        write_joined(&mut json, *b"[]", &bodies, |json, body| json.extend_from_slice(body));
        Ok(json.into())
    };
    budget.compute(join).await
}

/// Joins them as those of one operation's fetches are. The last mutation's receipt stands for the earlier ones too.
fn join_headers(replies: &[&Reply]) -> HeaderMap {
    let mut headers = HeaderMap::new();
    for (name, value) in replies.iter().filter_map(|reply| reply.headers.as_deref()).flatten() {
        if name == AFTER {
            headers.insert(name, value.clone());
        } else if name == header::SET_COOKIE || !headers.get_all(name).iter().any(|known| known == value) {
            headers.append(name, value.clone());
        }
    }
    headers
}

/// A batch is a hit only if no service was asked for any of it.
fn overall_status(replies: &[&Reply]) -> CacheStatus {
    let statuses = || replies.iter().map(|reply| reply.status);
    if replies.is_empty() {
        CacheStatus::Bypassed
    } else if statuses().any(|status| status == CacheStatus::Mutation) {
        CacheStatus::Mutation
    } else {
        statuses().find(|&status| status != CacheStatus::Hit).unwrap_or(CacheStatus::Hit)
    }
}
