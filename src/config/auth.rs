//! The `[auth]` table.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Deserialize;

use super::jwt::JwtSettings;

#[derive(Clone, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct AuthSettings {
    /// Whether a request without a token is refused.
    pub(crate) required: bool,
    /// How tokens are verified. Without it, no caller is known.
    pub(crate) jwt: Option<JwtSettings>,
    /// Who may see a type or a field, by its coordinate in the stitched schema.
    pub(crate) rules: BTreeMap<String, AuthRule>,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct AuthRule {
    /// The caller needs a valid token.
    pub(crate) authenticated: bool,
    /// The caller's token needs all the scopes of any one of these lists.
    pub(crate) scopes: Option<Vec<Vec<String>>>,
}
