//! Writes the entries of one error, apart from those that say where it is.

use serde_json::json;

use crate::execute::data::ServiceError;
use crate::fault::{Code, Extensions, GatewayError};
use crate::graph::Graph;
use crate::json::{JsonKind, Tape, start_key, write_serialized};

/// The entries that the gateway writes itself. A service's others, such as `errorType`, pass as they are.
const STANDARD_KEYS: [&str; 4] = ["message", "locations", "path", "extensions"];

pub(super) fn write_message(graph: &Graph, tape: &Tape, error: &ServiceError, out: &mut Vec<u8>) {
    match error.message(tape) {
        Some(message) if tape.kind(message) == JsonKind::String => tape.write(message, out),
        Some(other) => {
            let mut json = Vec::new();
            tape.write(other, &mut json);
            write_serialized(out, &String::from_utf8_lossy(&json));
        }
        None => write_serialized(out, &without_message(graph, error).message),
    }
}

/// Writes all that follows the message and the place, each entry after a comma.
pub(super) fn write_details(graph: &Graph, tape: &Tape, error: &ServiceError, out: &mut Vec<u8>) {
    let own = error.extensions(tape);
    let lacks = |key| own.is_none_or(|own| tape.get(own, key).is_none());
    let mut added = Vec::new();
    if error.message(tape).is_none() && lacks("code") {
        let Extensions { code, service, .. } = without_message(graph, error).extensions;
        added.extend([("code", json!(code)), ("service", json!(service))]);
    }
    added.extend(error.response.as_ref().map(|response| ("serviceResponse", json!(response))));
    added.retain(|(key, _)| lacks(key));

    if own.is_some() || !added.is_empty() {
        out.extend_from_slice(b",\"extensions\":");
        match own {
            Some(own) => tape.write(own, out),
            None => out.extend_from_slice(b"{}"),
        }
        out.pop();
        for (key, value) in added {
            start_key(out, key);
            write_serialized(out, &value);
        }
        out.push(b'}');
    }
    for (key, value) in tape.entries(error.json) {
        if tape.text(key).is_some_and(|key| !STANDARD_KEYS.contains(&&*key)) {
            out.push(b',');
            tape.write(key, out);
            out.push(b':');
            tape.write(value, out);
        }
    }
}

fn without_message(graph: &Graph, error: &ServiceError) -> GatewayError {
    let name = graph.service_name(error.service);
    GatewayError::of_service(Code::InvalidServiceResponse, name, "sent an error without a message")
}
