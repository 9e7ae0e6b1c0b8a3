//! What a verified token says of its bearer.

use std::borrow::Cow;
use std::time::{Duration, SystemTime};

use foldhash::HashSet;
use serde_json::{Map, Value};

/// The wall clock may be set, or stand still in a paused machine, so a long wait looks at it again.
const LONGEST_SLEEP: Duration = Duration::from_secs(30);

pub(crate) struct Identity {
    pub(crate) scopes: HashSet<String>,
    claims: Map<String, Value>,
    /// Since 1970, with the leeway.
    expiry: Duration,
}

impl Identity {
    pub(crate) fn new(claims: Map<String, Value>, scope_claims: &[String], expiry: Duration) -> Self {
        let mut scopes = HashSet::default();
        for claim in scope_claims {
            match find(&claims, claim) {
                Some(Value::String(text)) => scopes.extend(text.split_ascii_whitespace().map(String::from)),
                Some(Value::Array(items)) => scopes.extend(items.iter().filter_map(Value::as_str).map(String::from)),
                _ => {}
            }
        }
        Self { scopes, claims, expiry }
    }

    /// A claim in a form that a header can hold. Whatever is not a plain string is written as JSON.
    pub(crate) fn claim(&self, path: &str) -> Option<Cow<'_, str>> {
        match find(&self.claims, path)? {
            Value::Null => None,
            Value::String(text) if survives_as_header(text) => Some(text.into()),
            other => Some(other.to_string().replace('\x7f', "\\u007f").into()),
        }
    }

    /// About how many bytes it takes.
    pub(crate) fn weight(&self) -> usize {
        let scopes: usize = self.scopes.iter().map(|scope| 2 * size_of::<String>() + scope.len()).sum();
        size_of::<Self>() + scopes + weight_of_object(&self.claims)
    }

    pub(crate) fn has_expired(&self) -> bool {
        self.time_left().is_zero()
    }

    /// Waits for the token to expire. Without a token, that is for ever.
    pub(crate) async fn expiry_of(identity: Option<&Self>) {
        let Some(identity) = identity else { return std::future::pending().await };
        while !identity.has_expired() {
            tokio::time::sleep(identity.time_left().min(LONGEST_SLEEP)).await;
        }
    }

    fn time_left(&self) -> Duration {
        self.expiry.saturating_sub(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default())
    }
}

/// A dot may be part of a name, as in a URL, or lead into an object. The longest name that leads somewhere wins.
fn find<'a>(claims: &'a Map<String, Value>, path: &str) -> Option<&'a Value> {
    if let Some(value) = claims.get(path) {
        return Some(value);
    }
    path.rmatch_indices('.').find_map(|(dot, _)| find(claims.get(&path[..dot])?.as_object()?, &path[dot + 1..]))
}

fn weight_of_object(object: &Map<String, Value>) -> usize {
    object.iter().map(|(name, value)| 2 * size_of::<String>() + name.len() + weight_of(value)).sum()
}

fn weight_of(value: &Value) -> usize {
    let held = match value {
        Value::String(text) => text.len(),
        Value::Array(items) => items.iter().map(weight_of).sum(),
        Value::Object(object) => weight_of_object(object),
        _ => 0,
    };
    2 * size_of::<Value>() + held
}

/// Servers trim a header, which would make `"admin "` into `"admin"`.
fn survives_as_header(text: &str) -> bool {
    text.trim().len() == text.len() && !text.bytes().any(|byte| byte.is_ascii_control())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn scopes_are_gathered_from_each_named_claim_in_either_form() {
        let claims = json!({ "scope": " a  b", "scp": ["c d", 1], "realm": { "roles": ["e"] }, "other": "f" });
        let names = ["scope", "scp", "realm.roles", "absent"].map(String::from);
        let identity = Identity::new(claims.as_object().unwrap().clone(), &names, Duration::MAX);
        assert_eq!(identity.scopes, ["a", "b", "c d", "e"].map(String::from).into_iter().collect());
    }
}
