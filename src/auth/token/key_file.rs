//! Reads `auth.jwt.key_file`.

use std::path::Path;

use jsonwebtoken::Algorithm;
use rustls::pki_types::pem::{PemObject, SectionKind};
use x509_cert::Certificate;
use x509_cert::der::Decode;
use x509_cert::der::asn1::{ObjectIdentifier, UintRef};
use x509_cert::der::oid::db::rfc5912::{ID_EC_PUBLIC_KEY, RSA_ENCRYPTION, SECP_256_R_1, SECP_384_R_1};
use x509_cert::der::oid::db::rfc8410::ID_ED_25519;
use x509_cert::spki::SubjectPublicKeyInfoOwned;

use super::keys::{Key, KeySet};
use super::validation::allowed_algorithms;
use crate::config::{Config, Diagnostic, JwtSettings, read_text};

const DAMAGED: &str = "is damaged";

pub(super) fn read(config: &Config, settings: &JwtSettings, path: &Path) -> Result<KeySet, Diagnostic> {
    let problem = |text: &str| {
        Diagnostic::error(format!("cannot use `auth.jwt.key_file`: {text}"))
            .at(config.place(&["auth", "jwt", "key_file"]))
    };
    let text = read_text(&config.resolve(path)).map_err(|unreadable| problem(&unreadable.message))?;
    let keys = if text.trim_start().starts_with('{') { KeySet::from_json(text.as_bytes()) } else { from_pem(&text) };
    let keys = keys.map_err(|reason| problem(&reason))?;
    if allowed_algorithms(settings).all(|algorithm| keys.candidates(None, algorithm).next().is_none()) {
        return Err(problem("none of its keys is for one of `auth.jwt.algorithms`")
            .with_help("a symmetric key needs HS256, HS384 or HS512 listed there"));
    }
    Ok(keys)
}

fn from_pem(text: &str) -> Result<KeySet, String> {
    let mut keys = Vec::new();
    for section in <(SectionKind, Vec<u8>)>::pem_slice_iter(text.as_bytes()) {
        let (kind, der) = section.map_err(|_| "it is not valid PEM")?;
        keys.push(from_section(kind, &der));
    }
    if keys.is_empty() {
        return Err("it must hold a JWK, a JWKS, or PEM that begins with `PUBLIC KEY` or `CERTIFICATE`".into());
    }
    KeySet::new(keys, text.as_bytes())
}

fn from_section(kind: SectionKind, der: &[u8]) -> Result<Key, &'static str> {
    match kind {
        SectionKind::PublicKey => from_public_key(&SubjectPublicKeyInfoOwned::from_der(der).map_err(|_| DAMAGED)?),
        SectionKind::Certificate => {
            let certificate = Certificate::from_der(der).map_err(|_| DAMAGED)?;
            from_public_key(certificate.tbs_certificate().subject_public_key_info())
        }
        _ => Err("is not a public key; `openssl pkey -pubout` makes one of a private key"),
    }
}

fn from_public_key(info: &SubjectPublicKeyInfoOwned) -> Result<Key, &'static str> {
    let bytes = info.subject_public_key.raw_bytes();
    let curve = info.algorithm.parameters.as_ref().and_then(|it| it.decode_as::<ObjectIdentifier>().ok());
    match (info.algorithm.oid, curve) {
        (RSA_ENCRYPTION, _) => match Vec::<UintRef<'_>>::from_der(bytes).as_deref() {
            Ok([modulus, exponent]) => Key::rsa(modulus.as_bytes(), exponent.as_bytes()),
            _ => Err(DAMAGED),
        },
        (ID_EC_PUBLIC_KEY, Some(SECP_256_R_1)) => Ok(Key::elliptic(Algorithm::ES256, bytes)),
        (ID_EC_PUBLIC_KEY, Some(SECP_384_R_1)) => Ok(Key::elliptic(Algorithm::ES384, bytes)),
        (ID_ED_25519, _) => Ok(Key::ed25519(bytes)),
        _ => Err("is not an RSA, P-256, P-384 or Ed25519 key"),
    }
}
