//! The `[auth.jwt]` table.

use std::path::PathBuf;

use schemars::JsonSchema;
use serde::Deserialize;

use super::units::{Secret, Time, seconds};

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct JwtSettings {
    /// Where the provider publishes its keys.
    pub(crate) jwks_url: Option<Secret>,
    /// How often the keys are fetched again.
    pub(crate) jwks_refresh: Time,
    /// PEM certificates to trust for `jwks_url`, besides the system's.
    pub(crate) ca_file: Option<PathBuf>,
    /// The keys, in place of `jwks_url`: PEM, a JWK or a JWKS.
    pub(crate) key_file: Option<PathBuf>,
    /// A token's `iss` must be one of these.
    pub(crate) issuer: Option<Names>,
    /// A token's `aud` must hold one of these.
    pub(crate) audience: Option<Names>,
    /// How far the provider's clock may be off.
    pub(crate) leeway: Time,
    /// What a token may be signed with; by default, any asymmetric algorithm.
    pub(crate) algorithms: Vec<Algorithm>,
    /// The header that holds the token.
    pub(crate) header: String,
    /// The cookie that holds the token of a request without that header.
    pub(crate) cookie: Option<String>,
    /// The claims that hold a token's scopes, as a list or with spaces between them.
    pub(crate) scope_claim: Names,
}

impl Default for JwtSettings {
    fn default() -> Self {
        use Algorithm::*;
        Self {
            jwks_url: None,
            jwks_refresh: seconds(300),
            ca_file: None,
            key_file: None,
            issuer: None,
            audience: None,
            leeway: seconds(30),
            algorithms: vec![Rs256, Rs384, Rs512, Ps256, Ps384, Ps512, Es256, Es384, EdDsa],
            header: "authorization".into(),
            cookie: None,
            scope_claim: Names::Several(vec!["scope".into(), "scp".into()]),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a string or a list of strings")]
pub(crate) enum Names {
    One(String),
    Several(Vec<String>),
}

impl Names {
    pub(crate) fn all(&self) -> &[String] {
        match self {
            Self::One(name) => std::slice::from_ref(name),
            Self::Several(names) => names,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "UPPERCASE")]
pub(crate) enum Algorithm {
    Rs256,
    Rs384,
    Rs512,
    Ps256,
    Ps384,
    Ps512,
    Es256,
    Es384,
    #[serde(rename = "EdDSA")]
    EdDsa,
    Hs256,
    Hs384,
    Hs512,
}

impl Algorithm {
    pub(super) fn is_symmetric(self) -> bool {
        matches!(self, Self::Hs256 | Self::Hs384 | Self::Hs512)
    }
}
