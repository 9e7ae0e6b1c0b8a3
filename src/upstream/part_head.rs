//! The headers of an uploaded file's part, as the service gets them.
//!
//! A file's name passes as the client spelled it, since servers differ in how they decode it. Only what could end the
//! parameter is changed: a client must not be able to give its part another `name`, such as `operations`.

use http::{HeaderMap, header};
use percent_encoding::{AsciiSet, CONTROLS, percent_encode};

/// `filename*` has no quotes around it.
const UNSAFE_UNQUOTED: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b';').add(b'=').add(b'\\');

/// The head from just after the part's name up to its content.
pub(super) fn after_name(headers: &HeaderMap) -> Vec<u8> {
    let disposition = headers.get(header::CONTENT_DISPOSITION).map_or(&[][..], |value| value.as_bytes());
    let mut head = Vec::new();
    for (name, value) in parameters(disposition) {
        if name.eq_ignore_ascii_case(b"filename") {
            head.extend(b"; filename=\"");
            write_quoted(value, &mut head);
            head.push(b'"');
        } else if name.eq_ignore_ascii_case(b"filename*") {
            head.extend(format!("; filename*={}", percent_encode(value, UNSAFE_UNQUOTED)).bytes());
        }
    }
    // Servers take a part without a file name for text.
    if head.is_empty() {
        head.extend(b"; filename=\"blob\"");
    }
    head.extend(b"\r\nContent-Type: ");
    head.extend(headers.get(header::CONTENT_TYPE).map_or(&b"application/octet-stream"[..], |value| value.as_bytes()));
    if let Some(encoding) = headers.get("content-transfer-encoding") {
        head.extend(b"\r\nContent-Transfer-Encoding: ");
        head.extend(encoding.as_bytes());
    }
    head.extend(b"\r\n\r\n");
    head
}

/// Each `name=value`, with the value's outer quotes taken off and its escapes left in.
fn parameters(mut rest: &[u8]) -> Vec<(&[u8], &[u8])> {
    let mut found = Vec::new();
    while let Some(equals) = rest.iter().position(|&byte| byte == b'=') {
        let name = rest[..equals].rsplit(|&byte| byte == b';').next().unwrap_or_default();
        let after = rest[equals + 1..].trim_ascii_start();
        let value;
        if let Some(quoted) = after.strip_prefix(b"\"") {
            (value, rest) = quoted.split_at(closing_quote(quoted));
        } else {
            let end = after.iter().position(|&byte| byte == b';').unwrap_or(after.len());
            (value, rest) = (after[..end].trim_ascii_end(), &after[end..]);
        }
        found.push((name.trim_ascii(), value));
    }
    found
}

fn closing_quote(text: &[u8]) -> usize {
    let mut is_escaped = false;
    for (index, &byte) in text.iter().enumerate() {
        if byte == b'"' && !is_escaped {
            return index;
        }
        is_escaped = byte == b'\\' && !is_escaped;
    }
    // Browsers do not escape a backslash, not even one at the end.
    text.strip_suffix(b"\"").unwrap_or(text).len()
}

fn write_quoted(value: &[u8], head: &mut Vec<u8>) {
    // Not every server knows escapes, so beside an `=`, even an escaped quote could start a parameter.
    let keeps_escaped_quotes = !value.contains(&b'=');
    let mut is_escaped = false;
    for &byte in value {
        if byte == b'"' && !(is_escaped && keeps_escaped_quotes) {
            head.truncate(head.len() - usize::from(is_escaped));
            head.extend(b"%22");
        } else {
            head.push(byte);
        }
        is_escaped = byte == b'\\' && !is_escaped;
    }
    if is_escaped {
        head.push(b'\\');
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn file_names_pass_as_they_are_unless_they_could_name_the_part() {
        for (given, expected) in [
            (r#"filename="a; b=c.txt""#, r#"filename="a; b=c.txt""#),
            (r#"filename="say \"hi\" \\ café""#, r#"filename="say \"hi\" \\ café""#),
            ("FileName = a.txt ; size=3", r#"filename="a.txt""#),
            ("filename=e.txt; filename*=utf-8''%C3%A9.txt", r#"filename="e.txt"; filename*=utf-8''%C3%A9.txt"#),
            (r#"filename*=UTF-8''%C3%A9; filename="e""#, r#"filename*=UTF-8''%C3%A9; filename="e""#),
            (r#"filename="folder\""#, r#"filename="folder\\""#),
            ("size=3", r#"filename="blob""#),
            (r#"filename="a\"; name=\"map""#, r#"filename="a%22; name=%22map""#),
            (r#"filename=a"b"#, r#"filename="a%22b""#),
            (r#"filename*="x; name=map""#, "filename*=x%3B%20name%3Dmap"),
        ] {
            let disposition =
                http::HeaderValue::from_bytes(format!("form-data; name=\"0\"; {given}").as_bytes()).unwrap();
            let head = after_name(&HeaderMap::from_iter([(header::CONTENT_DISPOSITION, disposition)]));
            assert_eq!(String::from_utf8(head).unwrap().lines().next().unwrap(), format!("; {expected}"));
        }
    }
}
