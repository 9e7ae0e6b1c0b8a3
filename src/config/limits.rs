//! The `[limits]` table.

use std::time::Duration;

use schemars::JsonSchema;
use serde::Deserialize;

use super::units::{Size, Time, mebibytes, seconds};

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Limits {
    /// A request's body, or one WebSocket message.
    pub(crate) body_size: Size,
    /// A request's line and headers, or the headers of one part of an upload.
    pub(crate) header_size: Size,
    /// One answer from a service, after decompression.
    pub(crate) answer_size: Size,
    /// The response being built and, each on its own, its arguments, its requests to services and what its joins keep.
    pub(crate) response_size: Size,
    /// The steps of work for one request, of about 5 ns each. By default 150 million, or one for each byte of
    /// `answer_size` and `response_size` if that is more.
    pub(crate) work: Option<usize>,
    /// Requests to services for one operation, or for one event of a subscription.
    pub(crate) fetches: usize,
    /// The estimated cost of one operation; by default, any.
    pub(crate) cost: Option<u64>,
    /// For `cost`: the length of a list about which neither the operation nor the schema says anything.
    pub(crate) assumed_list_size: u64,
    /// Tokens in a document.
    pub(crate) tokens: usize,
    /// Nesting of fields; at most 128.
    pub(crate) depth: usize,
    /// Fields, after fragments are expanded.
    pub(crate) fields: usize,
    /// Aliases, after fragments are expanded.
    pub(crate) aliases: usize,
    /// JSON nesting in variables; at most 512.
    pub(crate) variable_depth: usize,
    /// JSON nesting in a service's answer; at most 1024.
    pub(crate) answer_depth: usize,
    /// Ids in all the `nodes` fields of an operation together.
    pub(crate) node_ids: usize,
    /// Operations in one array batch.
    pub(crate) batch_size: usize,
    /// How long a client may take to send its headers. By default 30 seconds.
    pub(crate) header_timeout: Option<Time>,
    /// How long a client's connection is kept between requests. By default 75 seconds, or `header_timeout` if that is set.
    pub(crate) idle_timeout: Option<Time>,
    /// How long a client may take to send a body.
    pub(crate) body_timeout: Time,
    /// Open client connections.
    pub(crate) connections: usize,
    /// Operations running on one WebSocket.
    pub(crate) subscriptions: usize,
    /// Events that wait for a slow subscriber before its subscription fails.
    pub(crate) subscription_queue: usize,
    /// One uploaded file.
    pub(crate) upload_size: Size,
    /// Files in one request. A file counts once for each place that it fills.
    pub(crate) upload_files: usize,
    /// The memory that parsed operations and their plans may take.
    pub(crate) plan_cache_size: Size,
    /// The memory that automatically persisted queries may take.
    pub(crate) persisted_cache_size: Size,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            body_size: mebibytes(4),
            header_size: Size(64 << 10),
            answer_size: mebibytes(64),
            response_size: mebibytes(64),
            work: None,
            fetches: 500,
            cost: None,
            assumed_list_size: 10,
            tokens: 200_000,
            depth: 100,
            fields: 50_000,
            aliases: 10_000,
            variable_depth: 128,
            answer_depth: 512,
            node_ids: 10_000,
            batch_size: 20,
            header_timeout: None,
            idle_timeout: None,
            body_timeout: seconds(30),
            connections: 10_000,
            subscriptions: 200,
            subscription_queue: 256,
            upload_size: mebibytes(100),
            upload_files: 20,
            plan_cache_size: mebibytes(16),
            persisted_cache_size: mebibytes(16),
        }
    }
}

impl Limits {
    pub(crate) fn header_timeout(&self) -> Duration {
        self.header_timeout.unwrap_or(seconds(30)).0
    }

    /// Longer than the 60 seconds of the usual load balancers, so that they are the ones to close a connection.
    pub(crate) fn idle_timeout(&self) -> Duration {
        self.idle_timeout.or(self.header_timeout).unwrap_or(seconds(75)).0
    }

    pub(crate) fn work(&self) -> usize {
        const USUAL: usize = 150_000_000;
        self.work.unwrap_or(USUAL.max(self.answer_size.0.saturating_add(self.response_size.0)))
    }
}
