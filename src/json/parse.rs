//! A strict, non-recursive parser for [RFC 8259](https://www.rfc-editor.org/rfc/rfc8259).
//!
//! Scalars are later copied into responses unread, so everything about them is checked here.

use smallvec::SmallVec;

use super::{JsonKind, NO_LINK, Ref, Tape, Token};

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum ParseError {
    #[error("invalid JSON at byte {0}")]
    Invalid(usize),
    #[error("JSON nested too deeply")]
    TooDeep,
    #[error("JSON larger than 4 GiB")]
    TooLarge,
}

impl Tape {
    /// Adds the document that `chunks` make up. On an error the tape is left as it was.
    pub(crate) fn parse(&mut self, chunks: &[impl AsRef<[u8]>], max_depth: usize) -> Result<Ref, ParseError> {
        let (start, root) = (self.bytes.len(), self.tokens.len());
        let length: usize = chunks.iter().map(|chunk| chunk.as_ref().len()).sum();
        if start + length >= u32::MAX as usize {
            return Err(ParseError::TooLarge);
        }
        self.bytes.reserve(length);
        self.tokens.reserve(length / 8);
        chunks.iter().for_each(|chunk| self.bytes.extend_from_slice(chunk.as_ref()));

        let mut parser = Parser { bytes: &self.bytes, start, at: start, tokens: &mut self.tokens };
        let outcome = parser.document(max_depth);
        if outcome.is_err() {
            self.bytes.truncate(start);
            self.tokens.truncate(root);
        }
        outcome.map(|()| Ref(root as u32))
    }
}

struct Parser<'a> {
    bytes: &'a [u8],
    start: usize,
    at: usize,
    tokens: &'a mut Vec<Token>,
}

// All of these are inlined into one function, so that the position stays in a register.
impl Parser<'_> {
    #[inline(always)]
    fn document(&mut self, max_depth: usize) -> Result<(), ParseError> {
        let text = simdutf8::compat::from_utf8(&self.bytes[self.start..]);
        let text = text.map_err(|error| ParseError::Invalid(error.valid_up_to()))?;
        if text.starts_with('\u{feff}') {
            self.at += 3;
        }
        // Each open container's token, and the bracket that closes it.
        let mut open: SmallVec<[(usize, u8); 16]> = SmallVec::new();
        loop {
            match self.peek() {
                bracket @ (b'{' | b'[') => {
                    if open.len() >= max_depth {
                        return Err(ParseError::TooDeep);
                    }
                    let (kind, close) = if bracket == b'{' { (JsonKind::Object, b'}') } else { (JsonKind::List, b']') };
                    open.push((self.tokens.len(), close));
                    self.tokens.push(Token::new(kind, NO_LINK, 0));
                    self.at += 1;
                    if self.peek() != close {
                        if kind == JsonKind::Object {
                            self.key()?;
                        }
                        continue;
                    }
                }
                b'"' => self.string()?,
                b'n' => self.word(b"null", JsonKind::Null)?,
                b't' => self.word(b"true", JsonKind::Boolean)?,
                b'f' => self.word(b"false", JsonKind::Boolean)?,
                _ => self.number()?,
            }
            loop {
                let next = self.peek();
                let Some(&(container, close)) = open.last() else {
                    return if self.at == self.bytes.len() { Ok(()) } else { Err(self.invalid()) };
                };
                if next == b',' {
                    self.at += 1;
                    if close == b'}' {
                        self.key()?;
                    }
                    break;
                }
                if next != close {
                    return Err(self.invalid());
                }
                self.at += 1;
                self.tokens[container].end = self.tokens.len() as u32;
                open.pop();
            }
        }
    }

    #[inline(always)]
    fn invalid(&self) -> ParseError {
        ParseError::Invalid(self.at - self.start)
    }

    /// The current byte, or zero at the end, which no rule accepts.
    #[inline(always)]
    fn byte(&self) -> u8 {
        self.bytes.get(self.at).copied().unwrap_or(0)
    }

    #[inline(always)]
    fn peek(&mut self) -> u8 {
        loop {
            match self.byte() {
                byte @ b'!'.. => return byte,
                b' ' | b'\n' | b'\r' | b'\t' => self.at += 1,
                byte => return byte,
            }
        }
    }

    #[inline(always)]
    fn key(&mut self) -> Result<(), ParseError> {
        if self.peek() != b'"' {
            return Err(self.invalid());
        }
        self.string()?;
        if self.peek() != b':' {
            return Err(self.invalid());
        }
        self.at += 1;
        Ok(())
    }

    #[inline(always)]
    fn string(&mut self) -> Result<(), ParseError> {
        let mut token = Token::new(JsonKind::String, self.at as u32, 0);
        self.at += 1;
        loop {
            self.skip_plain_text();
            match self.byte() {
                b'"' => break,
                b'\\' => {
                    token.escaped = true;
                    self.escape()?;
                }
                0..0x20 => return Err(self.invalid()),
                _ => self.at += 1,
            }
        }
        self.at += 1;
        token.end = self.at as u32;
        self.tokens.push(token);
        Ok(())
    }

    /// Moves to the next quote, backslash or control character, testing eight bytes at a time.
    #[inline(always)]
    fn skip_plain_text(&mut self) {
        const ONES: u64 = u64::MAX / 255;
        // Sets the high bit of the first byte that is less than `bound`; later bytes may be set wrongly.
        let below = |word: u64, bound: u64| word.wrapping_sub(ONES * bound) & !word & (ONES << 7);
        while let Some(chunk) = self.bytes.get(self.at..).and_then(|rest| rest.first_chunk()) {
            let word = u64::from_le_bytes(*chunk);
            let found = below(word, 0x20)
                | below(word ^ (ONES * u64::from(b'"')), 1)
                | below(word ^ (ONES * u64::from(b'\\')), 1);
            if found != 0 {
                self.at += found.trailing_zeros() as usize / 8;
                return;
            }
            self.at += 8;
        }
    }

    #[inline(always)]
    fn escape(&mut self) -> Result<(), ParseError> {
        self.at += match self.bytes[self.at + 1..] {
            [b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't', ..] => 2,
            [b'u', a, b, c, d, ..] if [a, b, c, d].iter().all(u8::is_ascii_hexdigit) => 6,
            _ => return Err(self.invalid()),
        };
        Ok(())
    }

    #[inline(always)]
    fn word(&mut self, word: &[u8], kind: JsonKind) -> Result<(), ParseError> {
        if !self.bytes[self.at..].starts_with(word) {
            return Err(self.invalid());
        }
        self.tokens.push(Token::new(kind, self.at as u32, (self.at + word.len()) as u32));
        self.at += word.len();
        Ok(())
    }

    #[inline(always)]
    fn number(&mut self) -> Result<(), ParseError> {
        let start = self.at;
        self.accept(b"-");
        if !self.accept(b"0") {
            self.digits()?;
        }
        if self.accept(b".") {
            self.digits()?;
        }
        if self.accept(b"eE") {
            self.accept(b"+-");
            self.digits()?;
        }
        self.tokens.push(Token::new(JsonKind::Number, start as u32, self.at as u32));
        Ok(())
    }

    #[inline(always)]
    fn accept<const N: usize>(&mut self, any_of: &[u8; N]) -> bool {
        let found = any_of.iter().any(|&byte| byte == self.byte());
        self.at += usize::from(found);
        found
    }

    #[inline(always)]
    fn digits(&mut self) -> Result<(), ParseError> {
        let start = self.at;
        while self.byte().is_ascii_digit() {
            self.at += 1;
        }
        if self.at == start { Err(self.invalid()) } else { Ok(()) }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn rewritten(text: &str) -> Result<String, ParseError> {
        let (mut tape, mut out) = (Tape::default(), Vec::new());
        let root = tape.parse(&[text], 8)?;
        tape.write(root, &mut out);
        Ok(String::from_utf8(out).unwrap())
    }

    #[test]
    fn scalars_keep_their_spelling() {
        let text = r#" { "a" : [ 12345678901234567890123, 0.10000000000000000001, -1E+2 ], "b\n": "\u00e9 long enough é", "c": {} } "#;
        let expected =
            r#"{"a":[12345678901234567890123,0.10000000000000000001,-1E+2],"b\n":"\u00e9 long enough é","c":{}}"#;
        assert_eq!(rewritten(text).unwrap(), expected);
    }

    #[test]
    fn depth_is_limited() {
        assert!(rewritten("[[[[[[[[]]]]]]]]").is_ok());
        assert_eq!(rewritten("[[[[[[[[[]]]]]]]]]"), Err(ParseError::TooDeep));
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 4000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn accepts_what_serde_json_accepts(text in r#"(\[|\]|\{|\}|,|:| |"a":|"a longer text"|"|\\|\\n|\\u00e9|\n|é|-|0|12|\.|e|null|true){0,7}"#) {
            prop_assert_eq!(rewritten(&text).is_ok(), serde_json::from_str::<serde::de::IgnoredAny>(&text).is_ok());
        }
    }
}
