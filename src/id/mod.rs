//! Global ids, and the dialects in which services spell them.
//!
//! A global id is standard, padded base64 of `service:Type:key`. Clients store them, so this never changes.

mod key_format;

use base64::engine::general_purpose::STANDARD;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use base64::{Engine, alphabet};
use smallvec::SmallVec;

use crate::config::Dialect;

/// Room for a usual id without allocating.
pub(crate) struct Buffer {
    inline: [u8; 96],
    spilled: Vec<u8>,
}

impl Buffer {
    #[inline]
    pub(crate) fn new() -> Self {
        Self { inline: [0; _], spilled: Vec::new() }
    }

    /// Bytes to write over. A `SmallVec` would fill or move them first, which shows in a response full of ids.
    #[inline]
    fn room(&mut self, length: usize) -> &mut [u8] {
        if length <= self.inline.len() {
            return &mut self.inline[..length];
        }
        self.spilled.resize(length, 0);
        &mut self.spilled
    }
}

/// What an id says. A dialect that does not spell a part leaves it empty.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct IdParts<'a> {
    pub(crate) service: &'a str,
    pub(crate) type_name: &'a str,
    pub(crate) key: &'a [u8],
}

impl Dialect {
    /// Takes an id apart, decoding into `buffer`. Gives `None` if it is not of this dialect.
    #[inline]
    pub(crate) fn read<'a>(self, id: &'a [u8], buffer: &'a mut Buffer) -> Option<IdParts<'a>> {
        if self == Self::Local {
            return Some(IdParts { service: "", type_name: "", key: id });
        }
        let plain = decode_base64(id, buffer)?;
        let (service, rest) = if self == Self::Global { split_name(plain)? } else { ("", plain) };
        let (type_name, key) = split_name(rest)?;
        Some(IdParts { service, type_name, key })
    }

    /// Appends the id as this dialect spells it.
    #[inline]
    pub(crate) fn write(self, parts: &IdParts<'_>, out: &mut Vec<u8>) {
        let names: &[&str] = match self {
            Self::Local => return out.extend_from_slice(parts.key),
            Self::Relay => &[parts.type_name],
            Self::Global => &[parts.service, parts.type_name],
        };
        let mut buffer = Buffer::new();
        let plain = buffer.room(names.iter().map(|name| name.len() + 1).sum::<usize>() + parts.key.len());
        let mut rest = &mut *plain;
        for name in names {
            rest[..name.len()].copy_from_slice(name.as_bytes());
            rest[name.len()] = b':';
            rest = &mut rest[name.len() + 1..];
        }
        rest.copy_from_slice(parts.key);
        append_base64(plain, out);
    }
}

/// What the global ids of one type start with, encoded ahead as far as base64 allows.
pub(crate) struct GlobalPrefix {
    encoded: Vec<u8>,
    /// The last bytes of `service:Type:`, which share a group of three with the key.
    rest: SmallVec<[u8; 2]>,
}

impl GlobalPrefix {
    pub(crate) fn new(service: &str, type_name: &str) -> Self {
        let plain = format!("{service}:{type_name}:");
        let (whole, rest) = plain.as_bytes().split_at(plain.len() / 3 * 3);
        Self { encoded: STANDARD.encode(whole).into_bytes(), rest: rest.into() }
    }

    /// Appends the global id that has this key.
    #[inline]
    pub(crate) fn write(&self, key: &[u8], out: &mut Vec<u8>) {
        out.extend_from_slice(&self.encoded);
        let mut buffer = Buffer::new();
        let plain = buffer.room(self.rest.len() + key.len());
        let (start, end) = plain.split_at_mut(self.rest.len());
        start.iter_mut().zip(&self.rest).for_each(|(place, byte)| *place = *byte);
        end.copy_from_slice(key);
        append_base64(plain, out);
    }
}

pub(crate) enum RelayId<'a> {
    Expected { key: &'a [u8] },
    Other { type_name: &'a str, key: &'a [u8] },
}

/// Takes a Relay id apart, as [`Dialect::read`] does. An id of the `expected` type is spared the check of its name.
#[inline]
pub(crate) fn read_relay_id<'a>(id: &[u8], expected: &str, buffer: &'a mut Buffer) -> Option<RelayId<'a>> {
    let plain = decode_base64(id, buffer)?;
    match plain.strip_prefix(expected.as_bytes()) {
        Some([b':', key @ ..]) => Some(RelayId::Expected { key }),
        _ => split_name(plain).map(|(type_name, key)| RelayId::Other { type_name, key }),
    }
}

/// Stands for a key in the cache. It is the same in every process, as purges travel between them.
#[inline]
pub(crate) fn key_hash(key: &[u8]) -> u64 {
    xxhash_rust::xxh3::xxh3_64(key)
}

#[inline]
fn append_base64(plain: &[u8], out: &mut Vec<u8>) {
    let start = out.len();
    out.resize(start + plain.len().div_ceil(3) * 4, 0);
    // The space was sized just above, which is all that can fail.
    let _ = STANDARD.encode_slice(plain, &mut out[start..]);
}

fn split_name(bytes: &[u8]) -> Option<(&str, &[u8])> {
    let end = bytes.iter().position(|&byte| !(byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'-'))?;
    if end == 0 || bytes[end] != b':' {
        return None;
    }
    Some((str::from_utf8(&bytes[..end]).ok()?, &bytes[end + 1..]))
}

/// Accepts what URLs and MIME encoders make of base64: the URL-safe alphabet, lost padding and line breaks.
#[inline]
fn decode_base64<'a>(text: &[u8], buffer: &'a mut Buffer) -> Option<&'a [u8]> {
    const LENIENT: GeneralPurpose = GeneralPurpose::new(
        &alphabet::STANDARD,
        GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
    );
    let plain = buffer.room(base64::decoded_len_estimate(text.len()));
    let length = LENIENT.decode_slice(text, plain).or_else(|_| {
        let standard = text.iter().filter_map(|&byte| match byte {
            b'\r' | b'\n' => None,
            b'-' => Some(b'+'),
            b'_' => Some(b'/'),
            _ => Some(byte),
        });
        LENIENT.decode_slice(standard.collect::<SmallVec<[u8; 96]>>(), plain)
    });
    plain.get(..length.ok()?)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn spelled(dialect: Dialect, parts: &IdParts<'_>) -> String {
        let mut out = Vec::new();
        dialect.write(parts, &mut out);
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn the_formats_are_fixed() {
        let parts = IdParts { service: "accounts", type_name: "User", key: b"1" };
        assert_eq!(spelled(Dialect::Global, &parts), "YWNjb3VudHM6VXNlcjox");
        assert_eq!(spelled(Dialect::Relay, &parts), "VXNlcjox");
        assert_eq!(spelled(Dialect::Local, &parts), "1");
    }

    #[test]
    fn other_text_is_no_global_id() {
        for text in ["", "1", "%%%", "/w==", "YWNjb3VudHM=", "VXNlcjox", "OlVzZXI6MQ=="] {
            assert_eq!(Dialect::Global.read(text.as_bytes(), &mut Buffer::new()), None, "{text}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn a_prefix_spells_what_its_dialect_does(service in "[a-z]{1,4}", type_name in "[A-Z]{1,4}", key in prop::collection::vec(any::<u8>(), 0..150)) {
            let mut id = Vec::new();
            GlobalPrefix::new(&service, &type_name).write(&key, &mut id);
            prop_assert_eq!(id, spelled(Dialect::Global, &IdParts { service: &service, type_name: &type_name, key: &key }).into_bytes());
        }

        #[test]
        fn any_key_survives_every_accepted_spelling(service in "[a-z][a-z0-9_-]{0,9}", type_name in "[A-Z][A-Za-z0-9_]{0,9}", key in prop::collection::vec(any::<u8>(), 0..150)) {
            for (dialect, service) in [(Dialect::Global, service.as_str()), (Dialect::Relay, "")] {
                let parts = IdParts { service, type_name: &type_name, key: &key };
                let id = spelled(dialect, &parts);
                let url_safe = id.replace('+', "-").replace('/', "_").replace('=', "");
                let wrapped = format!("{}\r\n{}\n", &id[..3], &id[3..]);
                for form in [id, url_safe, wrapped] {
                    let mut buffer = Buffer::new();
                    let read = dialect.read(form.as_bytes(), &mut buffer);
                    prop_assert_eq!(read.as_ref(), Some(&parts));
                }
            }
        }
    }
}
