//! Checks a token's signature and claims.

use std::time::Duration;

use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::{Algorithm, Header, Validation};
use serde_json::{Map, Value};

use super::flaw::Flaw;
use super::keys::KeySet;
use crate::config::{self, JwtSettings};
use crate::upstream::Identity;

pub(super) fn allowed_algorithms(settings: &JwtSettings) -> impl Iterator<Item = Algorithm> {
    settings.algorithms.iter().map(|algorithm| match algorithm {
        config::Algorithm::Rs256 => Algorithm::RS256,
        config::Algorithm::Rs384 => Algorithm::RS384,
        config::Algorithm::Rs512 => Algorithm::RS512,
        config::Algorithm::Ps256 => Algorithm::PS256,
        config::Algorithm::Ps384 => Algorithm::PS384,
        config::Algorithm::Ps512 => Algorithm::PS512,
        config::Algorithm::Es256 => Algorithm::ES256,
        config::Algorithm::Es384 => Algorithm::ES384,
        config::Algorithm::EdDsa => Algorithm::EdDSA,
        config::Algorithm::Hs256 => Algorithm::HS256,
        config::Algorithm::Hs384 => Algorithm::HS384,
        config::Algorithm::Hs512 => Algorithm::HS512,
    })
}

/// The identity may have expired. That is checked at each use, and more finely than jsonwebtoken's whole seconds.
pub(super) fn validate(token: &[u8], header: &Header, keys: &KeySet, settings: &JwtSettings) -> Result<Identity, Flaw> {
    let (rules, mut flaw) = (rules(header.alg, settings), Flaw::UnknownKey);
    for key in keys.candidates(header.kid.as_deref(), header.alg) {
        match jsonwebtoken::decode::<Map<String, Value>>(token, key, &rules) {
            Ok(decoded) => return identity(decoded.claims, settings),
            Err(error) if matches!(error.kind(), ErrorKind::InvalidSignature) => flaw = Flaw::Signature,
            Err(error) => return Err(flaw_of(error.kind())),
        }
    }
    Err(flaw)
}

fn rules(algorithm: Algorithm, settings: &JwtSettings) -> Validation {
    let mut rules = Validation::new(algorithm);
    rules.leeway = settings.leeway.0.as_secs();
    rules.validate_exp = false;
    rules.validate_nbf = true;
    rules.validate_aud = settings.audience.is_some();
    // jsonwebtoken lets a token without these claims pass, unless they are also required.
    if let Some(issuers) = &settings.issuer {
        rules.set_issuer(issuers.all());
        rules.required_spec_claims.insert("iss".into());
    }
    if let Some(audiences) = &settings.audience {
        rules.set_audience(audiences.all());
        rules.required_spec_claims.insert("aud".into());
    }
    rules
}

fn identity(claims: Map<String, Value>, settings: &JwtSettings) -> Result<Identity, Flaw> {
    let seconds = claims.get("exp").and_then(Value::as_f64).ok_or(Flaw::NoExpiry)?;
    let expiry = Duration::try_from_secs_f64(seconds).map_err(|_| Flaw::NoExpiry)?;
    Ok(Identity::new(claims, settings.scope_claim.all(), expiry.saturating_add(settings.leeway.0)))
}

fn flaw_of(error: &ErrorKind) -> Flaw {
    match error {
        ErrorKind::InvalidIssuer => Flaw::Issuer,
        ErrorKind::InvalidAudience => Flaw::Audience,
        ErrorKind::ImmatureSignature => Flaw::Early,
        ErrorKind::MissingRequiredClaim(claim) => match claim.as_str() {
            "iss" => Flaw::Issuer,
            "aud" => Flaw::Audience,
            _ => Flaw::NoExpiry,
        },
        _ => Flaw::Unreadable,
    }
}
