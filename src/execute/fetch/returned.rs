//! What goes from the services' answers to the client besides data and errors.

use http::{HeaderMap, header};

use crate::json::{Ref, Tape, write_comma, write_serialized};

/// The `extensions` with which a response tells Relay that nothing follows.
const FINAL: &[u8] = b",\"extensions\":{\"is_final\":true}}";

#[derive(Default)]
pub(crate) struct Returned {
    pub(crate) headers: HeaderMap,
    /// Each key of `extensions`, with the JSON of its value.
    extensions: Vec<(String, Vec<u8>)>,
}

impl Returned {
    pub(super) fn add_headers(&mut self, headers: &HeaderMap) {
        for (name, value) in headers {
            if name == header::SET_COOKIE || !self.headers.get_all(name).iter().any(|known| known == value) {
                self.headers.append(name, value.clone());
            }
        }
    }

    /// Lists from several answers are joined. Of any other value, the latest is kept.
    pub(super) fn add_extensions(&mut self, tape: &Tape, answer: Ref, keys: &[String]) {
        for (index, key) in keys.iter().enumerate() {
            let found = tape.get(answer, "extensions").and_then(|extensions| tape.get(extensions, key));
            let (Some(value), false) = (found, keys[..index].contains(key)) else { continue };
            let mut json = Vec::new();
            tape.write(value, &mut json);
            match self.extensions.iter_mut().find(|(known, _)| known == key) {
                None => self.extensions.push((key.clone(), json)),
                Some((_, known)) if matches!(&json[..], b"[]" | b"null") && known.starts_with(b"[") => {}
                Some((_, known)) if json.starts_with(b"[") && known.starts_with(b"[") && known != b"[]" => {
                    known.pop();
                    known.push(b',');
                    known.extend_from_slice(&json[1..]);
                }
                Some((_, known)) => *known = json,
            }
        }
    }

    /// A finished response, or its last piece, with the extensions in it. Gives `None` if there are none.
    pub(crate) fn extend_response(&self, response: &[u8]) -> Option<Vec<u8>> {
        if self.extensions.is_empty() {
            return None;
        }
        let is_final = response.ends_with(FINAL);
        let mut json = response[..response.len().saturating_sub(if is_final { FINAL.len() } else { 1 })].to_vec();
        json.extend_from_slice(b",\"extensions\":{");
        for (index, (key, value)) in self.extensions.iter().enumerate() {
            write_comma(&mut json, index);
            write_serialized(&mut json, key);
            json.push(b':');
            json.extend_from_slice(value);
        }
        json.extend_from_slice(if is_final { b",\"is_final\":true}}" } else { b"}}" });
        Some(json)
    }
}
