//! JSON that is parsed once and never copied into a tree.
//!
//! A [`Tape`] holds the bytes of any number of documents and one flat token for each value in them.
//! Scalars stay as they were written, so numbers keep every digit and strings need no re-escaping.

mod parse;
mod write;

use std::borrow::Cow;
use std::ops::Range;

pub(crate) use parse::ParseError;
pub(crate) use write::{
    ShortKey, start_key, write_comma, write_integer, write_joined, write_key, write_quoted, write_serialized,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum JsonKind {
    Null,
    Boolean,
    Number,
    String,
    List,
    Object,
}

/// A value on a [`Tape`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Ref(u32);

#[derive(Clone, Copy)]
struct Token {
    kind: JsonKind,
    escaped: bool,
    marked: bool,
    /// A scalar's first byte. A container keeps its link here.
    start: u32,
    /// The byte after a scalar, or the token after a container's last descendant.
    end: u32,
}

const NO_LINK: u32 = u32::MAX;

impl Token {
    fn new(kind: JsonKind, start: u32, end: u32) -> Self {
        Self { kind, escaped: false, marked: false, start, end }
    }
}

#[derive(Default)]
pub(crate) struct Tape {
    bytes: Vec<u8>,
    tokens: Vec<Token>,
}

/// Where the last key of an object was found. Services answer in the order asked, so the next is near.
#[derive(Clone, Copy, Default)]
pub(crate) struct Cursor {
    object: Option<Ref>,
    next: u32,
    /// The keys that were passed over, for a caller that counts its work.
    pub(crate) skipped: u32,
}

/// A position among the items of a list.
#[derive(Clone, Copy)]
pub(crate) struct Items {
    next: u32,
    end: u32,
}

impl Items {
    #[inline]
    pub(crate) fn peek(self) -> Option<Ref> {
        (self.next < self.end).then_some(Ref(self.next))
    }

    #[inline]
    pub(crate) fn next(&mut self, tape: &Tape) -> Option<Ref> {
        let item = self.peek()?;
        self.next = tape.after(item);
        Some(item)
    }
}

impl Tape {
    pub(crate) fn with_capacity(bytes: usize, values: usize) -> Self {
        Self { bytes: Vec::with_capacity(bytes), tokens: Vec::with_capacity(values) }
    }

    /// Adds a null that no document contains.
    pub(crate) fn push_null(&mut self) -> Ref {
        self.tokens.push(Token::new(JsonKind::Null, 0, 0));
        Ref(self.tokens.len() as u32 - 1)
    }

    #[inline]
    fn token(&self, value: Ref) -> &Token {
        &self.tokens[value.0 as usize]
    }

    #[inline]
    pub(crate) fn kind(&self, value: Ref) -> JsonKind {
        self.token(value).kind
    }

    #[inline]
    pub(crate) fn is_null(&self, value: Ref) -> bool {
        self.kind(value) == JsonKind::Null
    }

    #[inline]
    fn after(&self, value: Ref) -> u32 {
        match self.token(value) {
            Token { kind: JsonKind::List | JsonKind::Object, end, .. } => *end,
            _ => value.0 + 1,
        }
    }

    /// A scalar as it was written, with its quotes.
    #[inline]
    pub(crate) fn raw(&self, value: Ref) -> &[u8] {
        match self.token(value) {
            Token { kind: JsonKind::Null | JsonKind::List | JsonKind::Object, .. } => b"null",
            token => &self.bytes[token.start as usize..token.end as usize],
        }
    }

    /// The content of a string, or the digits of a number.
    #[inline]
    pub(crate) fn content(&self, value: Ref) -> Option<Cow<'_, [u8]>> {
        let (token, raw) = (self.token(value), self.raw(value));
        match token.kind {
            JsonKind::Number => Some(Cow::Borrowed(raw)),
            JsonKind::String if token.escaped => {
                serde_json::from_slice::<String>(raw).ok().map(|text| text.into_bytes().into())
            }
            JsonKind::String => Some(Cow::Borrowed(&raw[1..raw.len() - 1])),
            _ => None,
        }
    }

    /// Like [`Self::content`], as text.
    pub(crate) fn text(&self, value: Ref) -> Option<Cow<'_, str>> {
        match self.content(value)? {
            Cow::Borrowed(bytes) => str::from_utf8(bytes).ok().map(Cow::Borrowed),
            Cow::Owned(bytes) => String::from_utf8(bytes).ok().map(Cow::Owned),
        }
    }

    fn children(&self, value: Ref, kind: JsonKind) -> impl Iterator<Item = Ref> + '_ {
        let mut walk = self.walk_children(value, kind);
        std::iter::from_fn(move || walk.next(self))
    }

    #[inline]
    fn walk_children(&self, value: Ref, kind: JsonKind) -> Items {
        Items { next: value.0 + 1, end: if self.kind(value) == kind { self.after(value) } else { 0 } }
    }

    /// Like [`Self::items`], but the tape can grow meanwhile.
    #[inline]
    pub(crate) fn walk(&self, list: Ref) -> Items {
        self.walk_children(list, JsonKind::List)
    }

    /// The items of a list; any other value has none.
    pub(crate) fn items(&self, list: Ref) -> impl Iterator<Item = Ref> + '_ {
        self.children(list, JsonKind::List)
    }

    /// The keys and values of an object; any other value has none.
    pub(crate) fn entries(&self, object: Ref) -> impl Iterator<Item = (Ref, Ref)> + '_ {
        let mut children = self.children(object, JsonKind::Object);
        std::iter::from_fn(move || Some((children.next()?, children.next()?)))
    }

    #[inline(always)]
    fn is_text(&self, string: Ref, text: &str) -> bool {
        match *self.token(string) {
            Token { escaped: true, .. } => self.is_escaped_text(string, text),
            Token { start, end, .. } => {
                self.bytes.get(start as usize + 1..end as usize - 1).is_some_and(|key| is_same(key, text.as_bytes()))
            }
        }
    }

    #[cold]
    fn is_escaped_text(&self, string: Ref, text: &str) -> bool {
        self.text(string).as_deref() == Some(text)
    }

    pub(crate) fn get(&self, object: Ref, key: &str) -> Option<Ref> {
        self.get_near(object, key, &mut Cursor::default())
    }

    /// Finds `key`, starting where `cursor` last left this object.
    #[inline(always)]
    pub(crate) fn get_near(&self, object: Ref, key: &str, cursor: &mut Cursor) -> Option<Ref> {
        let Token { kind: JsonKind::Object, end, .. } = *self.token(object) else { return None };
        let resume = if cursor.object == Some(object) { cursor.next } else { object.0 + 1 };
        let value = if resume < end && self.is_text(Ref(resume), key) {
            Ref(resume + 1)
        } else {
            self.search([resume..end, object.0 + 1..resume], key, &mut cursor.skipped)?
        };
        (cursor.object, cursor.next) = (Some(object), self.after(value));
        Some(value)
    }

    /// The value of `key` among the entries that these tokens make up.
    fn search(&self, ranges: [Range<u32>; 2], key: &str, skipped: &mut u32) -> Option<Ref> {
        for Range { start: mut at, end } in ranges {
            while at < end {
                if self.is_text(Ref(at), key) {
                    return Some(Ref(at + 1));
                }
                at = self.after(Ref(at + 1));
                *skipped = skipped.saturating_add(1);
            }
        }
        None
    }

    /// Writes a value without white space.
    pub(crate) fn write(&self, value: Ref, out: &mut Vec<u8>) {
        match self.kind(value) {
            JsonKind::List => write_joined(out, *b"[]", self.items(value), |out, item| self.write(item, out)),
            JsonKind::Object => write_joined(out, *b"{}", self.entries(value), |out, (key, value)| {
                out.extend_from_slice(self.raw(key));
                out.push(b':');
                self.write(value, out);
            }),
            _ => out.extend_from_slice(self.raw(value)),
        }
    }

    /// The number that the tape's owner stored on an object.
    #[inline]
    pub(crate) fn link(&self, object: Ref) -> Option<u32> {
        let token = self.token(object);
        (token.kind == JsonKind::Object && token.start != NO_LINK).then_some(token.start)
    }

    pub(crate) fn set_link(&mut self, object: Ref, link: u32) {
        if self.kind(object) == JsonKind::Object {
            self.tokens[object.0 as usize].start = link;
        }
    }

    /// A flag for the tape's owner, which spares it a table look-up for each value.
    #[inline]
    pub(crate) fn is_marked(&self, value: Ref) -> bool {
        self.token(value).marked
    }

    /// Whether the value, or any inside it, is marked.
    pub(crate) fn has_marks(&self, value: Ref) -> bool {
        self.tokens[value.0 as usize..self.after(value) as usize].iter().any(|token| token.marked)
    }

    /// Whether `inner` is `value`, or anywhere inside it.
    pub(crate) fn contains(&self, value: Ref, inner: Ref) -> bool {
        (value.0..self.after(value)).contains(&inner.0)
    }

    pub(crate) fn mark(&mut self, value: Ref) {
        self.tokens[value.0 as usize].marked = true;
    }

    pub(crate) fn byte_count(&self) -> usize {
        self.bytes.len()
    }
}

/// Keys are mostly so short that two overlapping words hold them, which is quicker than a call to `memcmp`.
#[inline(always)]
fn is_same(one: &[u8], other: &[u8]) -> bool {
    #[inline(always)]
    fn ends<const N: usize>(bytes: &[u8]) -> (Option<&[u8; N]>, Option<&[u8; N]>) {
        (bytes.first_chunk(), bytes.last_chunk())
    }
    one.len() == other.len()
        && match one.len() {
            2..4 => ends::<2>(one) == ends(other),
            4..8 => ends::<4>(one) == ends(other),
            8..=16 => ends::<8>(one) == ends(other),
            _ => one == other,
        }
}

#[cfg(test)]
mod tests {
    use super::is_same;

    #[test]
    fn keys_that_differ_in_any_one_byte_or_in_length_are_not_the_same() {
        for length in 0..20 {
            let key = vec![b'a'; length];
            assert!(is_same(&key, &key) && !is_same(&key, &vec![b'a'; length + 1]));
            for position in 0..length {
                let mut other = key.clone();
                other[position] = b'b';
                assert!(!is_same(&key, &other), "{length} {position}");
            }
        }
    }
}
