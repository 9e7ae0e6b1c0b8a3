//! The cache of responses and their parts, on one instance and on several.

mod callers;
mod cut_off;
mod dependencies;
mod fleet;
mod floor;
mod indirect;
mod insight;
mod instances;
mod live;
mod market;
mod model;
mod parts;
mod probe;
mod protocol;
mod purge_route;
mod races;
mod redis_cluster;
mod redis_failover;
mod redis_refusals;
mod redis_sentinel;
mod redis_server;
mod redis_versions;
mod rules;
mod sharing;
mod storing;
mod streams;
