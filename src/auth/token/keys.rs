//! The keys that verify tokens, and their form in JSON.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jsonwebtoken::{Algorithm, AlgorithmFamily, DecodingKey};
use serde::Deserialize;
use serde_json::Value;
use sha2::{Digest, Sha256};

/// RFC 7518 sets both.
const LEAST_SECRET_BYTES: usize = 32;
const LEAST_MODULUS_BYTES: usize = 256;

pub(super) type Fingerprint = [u8; 32];

pub(super) struct KeySet {
    keys: Vec<Key>,
    /// Of the text that the keys were read from.
    pub(super) fingerprint: Fingerprint,
}

pub(super) struct Key {
    id: Option<String>,
    algorithms: Vec<Algorithm>,
    material: DecodingKey,
}

#[derive(Deserialize)]
struct Jwk {
    kty: String,
    kid: Option<String>,
    alg: Option<String>,
    #[serde(rename = "use")]
    purpose: Option<String>,
    key_ops: Option<Vec<String>>,
    crv: Option<String>,
    n: Option<String>,
    e: Option<String>,
    x: Option<String>,
    y: Option<String>,
    k: Option<String>,
}

impl KeySet {
    /// Providers also publish keys for other uses, so an unusable one is an error only if there is no other.
    pub(super) fn new(read: Vec<Result<Key, &'static str>>, text: &[u8]) -> Result<Self, String> {
        if !read.iter().any(Result::is_ok) {
            return Err(match read.first() {
                Some(Err(reason)) => format!("it holds no usable key; the first {reason}"),
                _ => "it holds no key".into(),
            });
        }
        Ok(Self { keys: read.into_iter().flatten().collect(), fingerprint: Sha256::digest(text).into() })
    }

    /// Reads a JWKS or a single JWK.
    pub(super) fn from_json(text: &[u8]) -> Result<Self, String> {
        let json: Value = serde_json::from_slice(text).map_err(|_| "it is not JSON")?;
        let listed = match &json["keys"] {
            Value::Array(keys) => keys.as_slice(),
            _ => std::slice::from_ref(&json),
        };
        Self::new(listed.iter().map(Key::from_jwk).collect(), text)
    }

    pub(super) fn has_id(&self, id: &str) -> bool {
        self.keys.iter().any(|key| key.id.as_deref() == Some(id))
    }

    /// The keys that may have signed a token. Ids are compared only if both sides have one.
    pub(super) fn candidates(&self, id: Option<&str>, algorithm: Algorithm) -> impl Iterator<Item = &DecodingKey> {
        let fits = move |key: &&Key| {
            key.algorithms.contains(&algorithm) && (id.is_none() || key.id.is_none() || key.id.as_deref() == id)
        };
        self.keys.iter().filter(fits).map(|key| &key.material)
    }
}

impl Key {
    pub(super) fn rsa(modulus: &[u8], exponent: &[u8]) -> Result<Self, &'static str> {
        // Some providers keep the zero that makes the number positive in DER, which aws-lc refuses.
        let modulus = modulus.strip_prefix(&[0]).unwrap_or(modulus);
        if modulus.len() < LEAST_MODULUS_BYTES {
            return Err("is an RSA key of fewer than 2,048 bits");
        }
        Ok(Self::new(AlgorithmFamily::Rsa.algorithms(), DecodingKey::from_rsa_raw_components(modulus, exponent)))
    }

    /// `point` is in the uncompressed form of SEC 1.
    pub(super) fn elliptic(algorithm: Algorithm, point: &[u8]) -> Self {
        Self::new(&[algorithm], DecodingKey::from_ec_der(point))
    }

    pub(super) fn ed25519(point: &[u8]) -> Self {
        Self::new(&[Algorithm::EdDSA], DecodingKey::from_ed_der(point))
    }

    fn secret(secret: &[u8]) -> Result<Self, &'static str> {
        match DecodingKey::from_secret(secret) {
            Ok(material) if secret.len() >= LEAST_SECRET_BYTES => {
                Ok(Self::new(AlgorithmFamily::Hmac.algorithms(), material))
            }
            _ => Err("is a secret of fewer than 32 bytes"),
        }
    }

    fn new(algorithms: &[Algorithm], material: DecodingKey) -> Self {
        Self { id: None, algorithms: algorithms.to_vec(), material }
    }

    fn from_jwk(json: &Value) -> Result<Self, &'static str> {
        let jwk = Jwk::deserialize(json).map_err(|_| "is not a JWK")?;
        let may_verify = jwk.key_ops.as_ref().is_none_or(|operations| operations.iter().any(|it| it == "verify"));
        if !may_verify || jwk.purpose.as_ref().is_some_and(|purpose| purpose != "sig") {
            return Err("is not for signatures, by its `use` or `key_ops`");
        }
        let bytes = |member: &Option<String>| {
            let text = member.as_deref().ok_or("lacks a member that its `kty` needs")?;
            URL_SAFE_NO_PAD.decode(text.trim_end_matches('=')).map_err(|_| "has a member that is not base64url")
        };
        let point = || Ok::<_, &str>([vec![4], bytes(&jwk.x)?, bytes(&jwk.y)?].concat());
        let mut key = match (jwk.kty.as_str(), jwk.crv.as_deref()) {
            ("RSA", _) => Self::rsa(&bytes(&jwk.n)?, &bytes(&jwk.e)?)?,
            ("EC", Some("P-256")) => Self::elliptic(Algorithm::ES256, &point()?),
            ("EC", Some("P-384")) => Self::elliptic(Algorithm::ES384, &point()?),
            ("OKP", Some("Ed25519")) => Self::ed25519(&bytes(&jwk.x)?),
            ("oct", _) => Self::secret(&bytes(&jwk.k)?)?,
            _ => return Err("is not an RSA, P-256, P-384, Ed25519 or `oct` key"),
        };
        if let Some(name) = &jwk.alg {
            let named = name.parse::<Algorithm>().ok();
            key.algorithms.retain(|&algorithm| Some(algorithm) == named);
            if key.algorithms.is_empty() {
                return Err("has an `alg` that is not supported for its `kty`");
            }
        }
        Ok(Self { id: jwk.kid, ..key })
    }
}
