//! A signer of tokens, and a gateway that trusts it.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use rcgen::KeyPair;

use crate::support::{Answer, Gateway, Mock, Project, Service, Value, json};

pub(super) const JWT: &str =
    "[auth.jwt]\nkey_file = 'keys'\nissuer = ['https://id', 'https://old']\naudience = 'shop'\nleeway = '0s'\n";

pub(super) struct Issuer {
    pub(super) id: &'static str,
    pub(super) key: KeyPair,
}

pub(super) fn now() -> u64 {
    jsonwebtoken::get_current_timestamp()
}

/// Good claims with `changes` laid over them, where a null removes one.
pub(super) fn claims_with(changes: Value) -> Value {
    let mut claims = json!({ "iss": "https://id", "aud": "shop", "exp": now() + 600 });
    let table = claims.as_object_mut().unwrap();
    table.extend(changes.as_object().unwrap().clone());
    table.retain(|_, value| !value.is_null());
    claims
}

impl Issuer {
    pub(super) fn new(id: &'static str) -> Self {
        Self { id, key: KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap() }
    }

    pub(super) fn jwk(&self) -> Value {
        let (x, y) = self.key.public_key_raw()[1..].split_at(32);
        json!({ "kty": "EC", "crv": "P-256", "kid": self.id, "x": URL_SAFE_NO_PAD.encode(x), "y": URL_SAFE_NO_PAD.encode(y) })
    }

    /// The value of an `Authorization` header.
    pub(super) fn bearer(&self, changes: Value) -> String {
        let mut header = Header::new(Algorithm::ES256);
        header.kid = Some(self.id.into());
        let key = EncodingKey::from_ec_der(&self.key.serialize_der());
        format!("Bearer {}", jsonwebtoken::encode(&header, &claims_with(changes), &key).unwrap())
    }

    pub(super) async fn gateway(&self, config: &str) -> Gateway {
        Project::new(config).file("keys", self.jwk().to_string()).serve().await
    }
}

/// Its `role` is the `x-role` that it was sent.
pub(super) async fn echo() -> Service {
    let role = |call: &crate::support::Call| {
        json!(call.headers.get("x-role").map(|value| String::from_utf8_lossy(value.as_bytes())))
    };
    Mock::new("type Query { role: String }").resolve("Query.role", role).start().await
}

pub(super) async fn ask(gateway: &Gateway, headers: &[(&str, &str)]) -> Answer {
    let request = gateway.post(json!({ "query": "{ role }" }));
    Answer::of(headers.iter().fold(request, |request, (name, value)| request.header(*name, value.as_bytes()))).await
}

pub(super) async fn ask_as(gateway: &Gateway, bearer: &str) -> Answer {
    ask(gateway, &[("authorization", bearer)]).await
}
