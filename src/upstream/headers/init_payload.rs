//! The payload of the `connection_init` that a service gets.
//!
//! Services read credentials from it as if they were headers, so a client must have no more say here than over those.

use std::collections::BTreeMap;

use http::HeaderMap;
use serde_json::{Map, Value};

use super::{claim_header_names, passable};
use crate::config::{ServiceSettings, Settings};

type Table = Map<String, Value>;

struct Rule {
    /// As the config writes it. Unlike a header's name, a key is found only in its exact letter case.
    spelling: String,
    is_open_to_clients: bool,
}

/// The keys that stand for headers, by their names in lower case.
pub(in crate::upstream) struct InitPayload(BTreeMap<String, Rule>);

impl InitPayload {
    /// `configured` names the headers that the config sets for the service.
    pub(super) fn new(service: &ServiceSettings, settings: &Settings, configured: Vec<String>) -> Self {
        let mut rules = BTreeMap::new();
        let own = service.forward_headers.as_ref().unwrap_or(&settings.defaults.forward_headers);
        // A proxy vouches for a header whichever service it is forwarded to. The own list is last, so its spelling wins.
        let others = settings.services.values().filter_map(|other| other.forward_headers.as_ref());
        for spelling in others.chain([&settings.defaults.forward_headers, own]).flatten() {
            if passable(std::slice::from_ref(spelling)).is_empty() {
                continue;
            }
            let is_open_to_clients =
                settings.server.init_headers.iter().any(|open| open.eq_ignore_ascii_case(spelling));
            rules.insert(fold(spelling), Rule { spelling: spelling.clone(), is_open_to_clients });
        }
        for spelling in claim_header_names(settings).chain(service.claim_headers.keys()).cloned().chain(configured) {
            rules.insert(fold(&spelling), Rule { spelling, is_open_to_clients: false });
        }
        // The gateway verifies one token, so no other may pass under its name.
        if let Some(jwt) = &settings.auth.jwt {
            let rule = Rule { spelling: jwt.header.clone(), is_open_to_clients: false };
            rules.entry(fold(&jwt.header)).or_insert(rule).is_open_to_clients = false;
        }
        Self(rules)
    }

    /// The client's payload, made to agree with the `headers` of the upgrade, at its top and under `headers`.
    pub(in crate::upstream) fn write(&self, from_client: Option<&Value>, headers: &HeaderMap) -> Value {
        let mut payload = from_client.and_then(Value::as_object).cloned().unwrap_or_default();
        // A list of pairs or a string could hold headers too, where they cannot be checked.
        payload.retain(|key, value| fold(key) != "headers" || value.is_object());
        for (key, value) in &mut payload {
            if let Value::Object(nested) = value
                && fold(key) == "headers"
            {
                self.correct(nested, headers);
            }
        }
        self.correct(&mut payload, headers);

        for (name, rule) in &self.0 {
            let Some(value) = value_of(name, headers) else { continue };
            payload.insert(name.clone(), value.clone());
            payload.insert(rule.spelling.clone(), value.clone());
            if let Value::Object(nested) = payload.entry("headers").or_insert_with(|| Table::new().into()) {
                // A service makes headers of these, so a second spelling would repeat one.
                let clients_own = nested.keys().find(|key| rule.is_open_to_clients && fold(key) == *name).cloned();
                nested.retain(|key, _| fold(key) != *name);
                nested.insert(clients_own.unwrap_or_else(|| rule.spelling.clone()), value);
            }
        }
        payload.into()
    }

    fn correct(&self, table: &mut Table, headers: &HeaderMap) {
        table.retain(|key, value| {
            let name = fold(key);
            let Some(rule) = self.0.get(&name) else { return true };
            match value_of(&name, headers) {
                Some(sent) => {
                    *value = sent;
                    true
                }
                // A proxy also vouches for a header by leaving it out.
                None => rule.is_open_to_clients,
            }
        });
    }
}

/// Goes through upper case, as some services take `ſ` for `s` and the Kelvin sign for `k`.
fn fold(key: &str) -> String {
    key.trim().to_uppercase().to_lowercase()
}

fn value_of(name: &str, headers: &HeaderMap) -> Option<Value> {
    let lines: Vec<_> = headers.get_all(name).iter().map(|line| String::from_utf8_lossy(line.as_bytes())).collect();
    if lines.is_empty() {
        return None;
    }
    Some(lines.join(if name == "cookie" { "; " } else { ", " }).into())
}
