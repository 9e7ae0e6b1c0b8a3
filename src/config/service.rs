//! The `[services.*]` and `[links.*]` tables.

use std::collections::BTreeMap;
use std::path::PathBuf;

use schemars::JsonSchema;
use serde::Deserialize;

use super::Invalidation;
use super::units::{Secret, Time};

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct ServiceSettings {
    /// Where the service takes GraphQL requests.
    pub(crate) url: Secret,
    /// A plain service, or a Federation subgraph.
    #[serde(default)]
    pub(crate) kind: ServiceKind,
    /// SDL or introspection JSON; by default, the service is asked.
    pub(crate) schema: Option<PathBuf>,
    /// How the service spells ids.
    #[serde(default)]
    pub(crate) ids: Dialect,
    /// The field that holds a node's id; by default, the one in the service's `Node` interface, or `id`.
    pub(crate) id_field: Option<String>,
    /// The node types that this service owns, among those that several declare.
    #[serde(default)]
    pub(crate) owns: Vec<String>,
    /// Put before the name of each of the service's types.
    pub(crate) prefix: Option<String>,
    /// Put before the name of each of the service's root fields: with `"shop"`, `allUsers` becomes `shopAllUsers`.
    pub(crate) root_prefix: Option<String>,
    /// New names for types, fields and arguments, by coordinate.
    #[serde(default)]
    pub(crate) rename: BTreeMap<String, String>,
    /// Coordinates to leave out of the stitched schema.
    #[serde(default)]
    pub(crate) hide: Vec<String>,
    /// Settings for single node types.
    #[serde(default)]
    pub(crate) types: BTreeMap<String, TypeSettings>,
    /// The node type that the bare id at a coordinate refers to, an interface or union of such types, or the entity
    /// that an argument is a key of. `"none"` says that it holds no id of this graph.
    #[serde(default)]
    pub(crate) id_types: BTreeMap<String, String>,
    /// Queries carry no caller's credentials, so callers share their answers.
    #[serde(default)]
    pub(crate) public: bool,
    /// The types and fields of a public service that depend on the caller, and so are fetched with credentials.
    #[serde(default)]
    pub(crate) private: Vec<String>,
    /// Overrides `cache.invalidation` for this service's mutations.
    pub(crate) invalidation: Option<Invalidation>,
    /// Overrides `defaults.cache_control`.
    pub(crate) cache_control: Option<CacheControl>,
    /// The service runs a request's mutation fields in one transaction, so adjacent ones are always sent together.
    #[serde(default)]
    pub(crate) atomic_mutations: bool,
    /// How subscriptions reach the service.
    #[serde(default)]
    pub(crate) subscriptions: Transport,
    /// Where the service takes subscriptions, if not at `url`.
    pub(crate) subscription_url: Option<Secret>,
    /// PEM certificates to trust besides the system's.
    pub(crate) ca_file: Option<PathBuf>,
    /// The PEM certificate that the gateway shows to the service, followed by any intermediate ones.
    pub(crate) client_cert_file: Option<PathBuf>,
    /// Its private key in PEM.
    pub(crate) client_key_file: Option<PathBuf>,
    /// The service speaks HTTP/2 without TLS.
    #[serde(default)]
    pub(crate) h2c: bool,
    /// Overrides `defaults.timeout`.
    pub(crate) timeout: Option<Time>,
    /// Overrides `defaults.connect_timeout`.
    pub(crate) connect_timeout: Option<Time>,
    /// Overrides `defaults.idle_timeout`.
    pub(crate) idle_timeout: Option<Time>,
    /// Overrides `defaults.connection_lifetime`.
    pub(crate) connection_lifetime: Option<Time>,
    /// Overrides `defaults.forward_headers`.
    pub(crate) forward_headers: Option<Vec<String>>,
    /// Overrides `defaults.return_headers`.
    pub(crate) return_headers: Option<Vec<String>>,
    /// Overrides `defaults.return_extensions`.
    pub(crate) return_extensions: Option<Vec<String>>,
    /// Headers added to every request, over `defaults.headers`.
    #[serde(default)]
    pub(crate) headers: BTreeMap<String, Secret>,
    /// Headers that hold a claim of the caller's token, such as `x-role = "role"`. No client can set them.
    #[serde(default)]
    pub(crate) claim_headers: BTreeMap<String, String>,
    /// Overrides `defaults.max_batch`.
    pub(crate) max_batch: Option<usize>,
    /// Overrides `defaults.max_in_flight`.
    pub(crate) max_in_flight: Option<usize>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum ServiceKind {
    #[default]
    Graphql,
    Federation,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Dialect {
    /// The key itself, never looked into.
    #[default]
    Local,
    /// Base64 of `Type:key`.
    Relay,
    /// Base64 of `service:Type:key`.
    Global,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Transport {
    /// The `graphql-transport-ws` protocol, or the legacy `graphql-ws` if the service offers only that.
    #[default]
    Websocket,
    /// Server-sent events, one connection for each subscription.
    Sse,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct TypeSettings {
    /// The root field and argument that fetch this type by key, such as `Query.productsById(ids:)`.
    pub(crate) lookup: Option<String>,
    /// What a key looks like; by default, anything.
    pub(crate) key_format: Option<KeyFormat>,
    /// Whether `node(id:)` serves this type. True makes a Federation entity a node type.
    pub(crate) refetchable: Option<bool>,
    /// Overrides the service's `id_field`.
    pub(crate) id_field: Option<String>,
    /// Overrides the service's `ids`.
    pub(crate) ids: Option<Dialect>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum KeyFormat {
    Int,
    Uuid,
    Objectid,
}

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Link {
    /// A node type, or a root field such as `Query.productsBySeller`.
    pub(crate) to: String,
    /// For a node type: the parent's field that holds the key, such as `sellerId` or `party.ref`.
    pub(crate) from: Option<String>,
    /// For a root field: the parent's field that fills each argument, or each input field such as `where.buyerId`.
    #[serde(default)]
    pub(crate) args: BTreeMap<String, LinkArgument>,
    /// For a root field: constants for further arguments or input fields.
    #[serde(default)]
    pub(crate) values: BTreeMap<String, serde_json::Value>,
    /// The new field's description.
    pub(crate) description: Option<String>,
}

/// TOML reads a dotted key without quotes as tables.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "the name of a field of the link's parent")]
pub(crate) enum LinkArgument {
    Field(String),
    Nested(BTreeMap<String, LinkArgument>),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum CacheControl {
    /// A service's `Cache-Control` and `Expires` shorten the life of its answers, or keep them out of the cache.
    #[default]
    Obey,
    /// They have no effect. For a framework that forbids caching by default.
    Ignore,
}
