//! The tables that apply to the gateway as a whole. Doc comments here end up in the JSON Schema.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use schemars::JsonSchema;
use serde::Deserialize;

use super::auth::AuthSettings;
use super::certificate::TlsSettings;
use super::units::{Secret, Size, Time, mebibytes, seconds};
use super::{Limits, Link, RateLimitSettings, ServiceSettings};

/// The configuration of a nodestitch gateway.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(title = "nodestitch")]
pub(crate) struct Settings {
    pub(crate) server: ServerSettings,
    pub(crate) node: NodeSettings,
    pub(crate) auth: AuthSettings,
    pub(crate) cache: CacheSettings,
    pub(crate) live: LiveSettings,
    pub(crate) limits: Limits,
    /// How often each caller may ask. Without it, there is no limit.
    pub(crate) rate_limit: Option<RateLimitSettings>,
    pub(crate) reload: ReloadSettings,
    pub(crate) persisted_queries: PersistedSettings,
    pub(crate) telemetry: TelemetrySettings,
    pub(crate) defaults: ServiceDefaults,
    /// The services, by the name that their global ids carry.
    pub(crate) services: BTreeMap<String, ServiceSettings>,
    /// New fields, by their coordinate in the stitched schema.
    pub(crate) links: BTreeMap<String, Link>,
}

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ServerSettings {
    /// The address to serve on.
    pub(crate) listen: String,
    /// Serves `listen` with TLS, in HTTP/2 and HTTP/1.1.
    pub(crate) tls: Option<TlsSettings>,
    /// Moves `/metrics`, `/inspect` and `/cache/purge` to this address.
    pub(crate) admin_listen: Option<String>,
    /// Whether `/inspect` shows the traffic, why the cache misses, and advice. It needs `admin_listen` or a token.
    pub(crate) inspect: bool,
    /// The password of `/inspect`. Without this or `admin_listen`, that is `cache.purge_token`.
    pub(crate) inspect_token: Option<Secret>,
    /// The demo has nothing to hide, so its `/inspect` needs no token.
    #[serde(skip)]
    pub(crate) is_demo: bool,
    /// The origins whose pages may call the gateway, such as `"https://*.example.com"`, or `"*"` for any page, without
    /// cookies.
    pub(crate) cors_origins: Vec<String>,
    /// The keys of a WebSocket's `connection_init` that count as headers. A proxy cannot check or remove these.
    pub(crate) init_headers: Vec<String>,
    /// Whether a browser gets GraphiQL at `/graphql`.
    pub(crate) graphiql: bool,
    /// Whether clients may query `__schema` and `__type`.
    pub(crate) introspection: bool,
    /// Whether responses are gzipped for clients that accept it.
    pub(crate) compression: bool,
    /// How long all the fetches of one request may take.
    pub(crate) request_timeout: Time,
    /// How long new connections are still accepted after readiness turns false.
    pub(crate) shutdown_delay: Time,
    /// How long requests in flight get to finish on shutdown.
    pub(crate) shutdown_timeout: Time,
    /// The number of serving threads; by default, one for each core.
    pub(crate) workers: Option<usize>,
}

impl Default for ServerSettings {
    fn default() -> Self {
        Self {
            listen: "127.0.0.1:4000".into(),
            tls: None,
            admin_listen: None,
            inspect: false,
            inspect_token: None,
            is_demo: false,
            cors_origins: Vec::new(),
            init_headers: vec!["authorization".into()],
            graphiql: true,
            introspection: true,
            compression: true,
            request_timeout: seconds(60),
            shutdown_delay: seconds(0),
            shutdown_timeout: seconds(30),
            workers: None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct NodeSettings {
    /// When false, no id is translated, and `node` is a root field like any other.
    pub(crate) enabled: bool,
    /// What clients call the global id: Relay's `nodeInterfaceIdField`.
    pub(crate) id_field: String,
}

impl Default for NodeSettings {
    fn default() -> Self {
        Self { enabled: true, id_field: "id".into() }
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct CacheSettings {
    /// Whether responses are cached.
    pub(crate) enabled: bool,
    /// The longest that a response is kept.
    pub(crate) ttl: Time,
    /// The memory that responses and parts may take together.
    pub(crate) max_size: Size,
    /// Whether each service's answers are kept too, so that different pages and callers share them.
    pub(crate) parts: bool,
    /// For how long an expired entry is still served, while it is fetched again.
    pub(crate) stale_while_revalidate: Time,
    /// For how long an expired entry stands in for a service that is down.
    pub(crate) stale_if_error: Time,
    /// The share of hits, from 0 to 1, that are fetched again in the background to see whether they were stale.
    pub(crate) verify: f64,
    /// How much a mutation purges.
    pub(crate) invalidation: Invalidation,
    /// How long a service goes uncached after a mutation that may still commit.
    pub(crate) quarantine: Time,
    /// The bearer token of `POST /cache/purge`, which exists only when this is set.
    pub(crate) purge_token: Option<Secret>,
    /// Where several instances exchange purges: `redis://`, `redis+sentinel://` or `redis+cluster://`, with `rediss`
    /// for TLS.
    pub(crate) redis_url: Option<Secret>,
    /// The key of the Redis stream.
    pub(crate) redis_stream: String,
    /// PEM certificates to trust for a `rediss` URL, in place of the system's.
    pub(crate) redis_ca_file: Option<PathBuf>,
    /// The user for the Sentinels, if not the default one. The URL's is for the primary.
    pub(crate) redis_sentinel_user: Option<String>,
    /// The password for the Sentinels. The URL's is for the primary.
    pub(crate) redis_sentinel_password: Option<Secret>,
    /// What ids cannot show, by type or field coordinate in the stitched schema.
    pub(crate) rules: BTreeMap<String, CacheRule>,
}

impl Default for CacheSettings {
    fn default() -> Self {
        Self {
            enabled: true,
            ttl: seconds(60),
            max_size: mebibytes(256),
            parts: true,
            stale_while_revalidate: seconds(0),
            stale_if_error: seconds(0),
            verify: 0.0,
            invalidation: Invalidation::Lists,
            quarantine: seconds(5),
            purge_token: None,
            redis_url: None,
            redis_stream: "nodestitch:purges".into(),
            redis_ca_file: None,
            redis_sentinel_user: None,
            redis_sentinel_password: None,
            rules: BTreeMap::new(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Invalidation {
    /// The nodes that the mutation names.
    Ids,
    /// Also the lists and nulls that could hold them, and the service's root scalars.
    Lists,
    /// Also everything read from the service.
    Service,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct CacheRule {
    /// Shortens the life of responses that hold this; `"0s"` keeps them out of the cache.
    pub(crate) ttl: Option<Time>,
    /// Responses that hold this are purged when any object of these types changes.
    pub(crate) depends_on: Vec<String>,
    /// For a mutation field: it purges everything of these types.
    pub(crate) purges: Vec<String>,
    /// A reference such as `Review.product`, which never changes: this field concerns only the reviews of its parent.
    pub(crate) by: Option<String>,
    /// For a mutation field: it changes the members or order of these types' lists, and of no others.
    pub(crate) lists: Option<Vec<String>>,
}

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct LiveSettings {
    /// The least time between two runs of a `@live` query. The writes within it lead to one new result.
    pub(crate) interval: Time,
}

impl Default for LiveSettings {
    fn default() -> Self {
        Self { interval: Time(Duration::from_millis(100)) }
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ReloadSettings {
    /// Whether a change to the config or a file it names reloads the gateway.
    pub(crate) watch: bool,
    /// How often services without a schema file are introspected again; `"0s"` for never.
    pub(crate) poll: Time,
}

impl Default for ReloadSettings {
    fn default() -> Self {
        Self { watch: true, poll: seconds(30) }
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct PersistedSettings {
    /// relay-compiler's manifest, a JSON object from id to text, or Apollo's.
    pub(crate) manifest: Option<PathBuf>,
    /// Refuses every operation that is not in the manifest.
    pub(crate) only: bool,
    /// Lets clients register a query under its SHA-256, as Apollo's do.
    pub(crate) automatic: bool,
}

impl Default for PersistedSettings {
    fn default() -> Self {
        Self { manifest: None, only: false, automatic: true }
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct TelemetrySettings {
    /// The least important events to log. Each request is logged at `debug`.
    pub(crate) log_level: LogLevel,
    /// Readable lines, or one JSON object a line.
    pub(crate) log_format: LogFormat,
    /// Whether `/metrics` is served.
    pub(crate) metrics: bool,
    /// The base URL of an OTLP/HTTP collector. Without it or `OTEL_EXPORTER_OTLP_ENDPOINT`, no traces are made.
    pub(crate) otlp_endpoint: Option<Secret>,
    /// The share of traces to keep, among those that start at the gateway. By default `OTEL_TRACES_SAMPLER` decides, or
    /// all are kept.
    pub(crate) trace_ratio: Option<f64>,
}

impl Default for TelemetrySettings {
    fn default() -> Self {
        Self {
            log_level: LogLevel::Info,
            log_format: LogFormat::Text,
            metrics: true,
            otlp_endpoint: None,
            trace_ratio: None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum LogLevel {
    Error,
    Warn,
    Info,
    Debug,
}

impl From<LogLevel> for tracing::Level {
    fn from(level: LogLevel) -> Self {
        match level {
            LogLevel::Error => Self::ERROR,
            LogLevel::Warn => Self::WARN,
            LogLevel::Info => Self::INFO,
            LogLevel::Debug => Self::DEBUG,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum LogFormat {
    Text,
    Json,
}

/// What holds for each service that does not say otherwise.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ServiceDefaults {
    /// How long one fetch may take.
    pub(crate) timeout: Time,
    /// How long connecting may take, over all of a host's addresses.
    pub(crate) connect_timeout: Time,
    /// How long an unused connection is kept, unless the service announces less in `Keep-Alive`.
    pub(crate) idle_timeout: Time,
    /// How long a connection gets new requests, so that a change in DNS is followed; `"0s"` for no end.
    pub(crate) connection_lifetime: Time,
    /// The client's headers that services receive.
    pub(crate) forward_headers: Vec<String>,
    /// The services' headers that clients receive.
    pub(crate) return_headers: Vec<String>,
    /// The keys of the services' response `extensions` that clients receive.
    pub(crate) return_extensions: Vec<String>,
    /// Headers added to every request; a service's own `headers` are laid over these.
    pub(crate) headers: BTreeMap<String, Secret>,
    /// The most keys in one request; a larger batch is split.
    pub(crate) max_batch: usize,
    /// The most requests that one service has open; further ones wait.
    pub(crate) max_in_flight: usize,
    /// Whether a service's `Cache-Control` and `Expires` count.
    pub(crate) cache_control: super::service::CacheControl,
}

impl Default for ServiceDefaults {
    fn default() -> Self {
        Self {
            timeout: seconds(10),
            connect_timeout: seconds(5),
            idle_timeout: seconds(4),
            connection_lifetime: seconds(60),
            forward_headers: vec!["authorization".into()],
            return_headers: Vec::new(),
            return_extensions: Vec::new(),
            headers: BTreeMap::new(),
            max_batch: 1000,
            max_in_flight: 512,
            cache_control: Default::default(),
        }
    }
}
