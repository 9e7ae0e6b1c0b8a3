//! Writes the pieces of JSON text.

/// What goes before a field's value: `,"name":`. It is kept in a fixed size, which is copied without a call.
#[derive(Clone, Copy)]
pub(crate) struct ShortKey {
    bytes: [u8; 23],
    length: u8,
}

impl ShortKey {
    /// Gives `None` for a long name. Like [`write_key`], it is for names that need no escaping.
    pub(crate) fn new(name: &str) -> Option<Self> {
        let (mut bytes, length) = ([b'"'; _], name.len() + 4);
        *bytes.get_mut(length - 1)? = b':';
        bytes[0] = b',';
        bytes[2..length - 2].copy_from_slice(name.as_bytes());
        Some(Self { bytes, length: length as u8 })
    }

    /// Leaves the comma out for the first key of an object.
    #[inline(always)]
    pub(crate) fn write(&self, out: &mut Vec<u8>) {
        let (is_first, end) = (out.last() == Some(&b'{'), out.len() + usize::from(self.length));
        if is_first {
            out.extend_from_slice(&self.bytes[1..]);
        } else {
            out.extend_from_slice(&self.bytes);
        }
        out.truncate(end - usize::from(is_first));
    }
}

/// Writes `items` between a pair of brackets, with commas.
pub(crate) fn write_joined<T>(
    out: &mut Vec<u8>,
    [open, close]: [u8; 2],
    items: impl IntoIterator<Item = T>,
    mut write: impl FnMut(&mut Vec<u8>, T),
) {
    out.push(open);
    for (index, item) in items.into_iter().enumerate() {
        write_comma(out, index);
        write(out, item);
    }
    out.push(close);
}

/// Writes the comma that goes before any item but the first.
#[inline]
pub(crate) fn write_comma(out: &mut Vec<u8>, index: usize) {
    if index > 0 {
        out.push(b',');
    }
}

pub(crate) fn write_serialized(out: &mut Vec<u8>, value: &(impl serde::Serialize + ?Sized)) {
    // Writing to memory cannot fail, and no value given here has a key that is not a string.
    let _ = serde_json::to_writer(out, value);
}

/// Writes `"name":` for a name that needs no escaping, as GraphQL names never do.
#[inline]
pub(crate) fn write_key(out: &mut Vec<u8>, name: &str) {
    out.reserve(name.len() + 3);
    out.push(b'"');
    out.extend_from_slice(name.as_bytes());
    out.extend_from_slice(b"\":");
}

/// Adds a key to an object that is open, and may be empty so far.
#[inline]
pub(crate) fn start_key(out: &mut Vec<u8>, key: &str) {
    if out.last() != Some(&b'{') {
        out.push(b',');
    }
    write_key(out, key);
}

/// Writes text that needs no escaping as a string.
#[inline]
pub(crate) fn write_quoted(out: &mut Vec<u8>, text: &[u8]) {
    out.push(b'"');
    out.extend_from_slice(text);
    out.push(b'"');
}

pub(crate) fn write_integer(out: &mut Vec<u8>, number: usize) {
    out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_short_key_is_written_as_any_other() {
        for length in 1..30 {
            let name = "n".repeat(length);
            let Some(key) = ShortKey::new(&name) else {
                assert!(length > 19);
                continue;
            };
            let mut json = b"{".to_vec();
            for value in *b"12" {
                key.write(&mut json);
                json.push(value);
            }
            assert_eq!(json, format!(r#"{{"{name}":1,"{name}":2"#).as_bytes());
        }
    }
}
