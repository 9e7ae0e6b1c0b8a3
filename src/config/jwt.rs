//! The `[auth.jwt]` table.

use schemars::JsonSchema;
use serde::Deserialize;

use super::units::Secret;

#[derive(Clone, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct JwtSettings {
    /// Where the provider publishes its keys.
    pub(crate) jwks_url: Option<Secret>,
}
