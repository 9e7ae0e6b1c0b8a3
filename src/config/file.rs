//! Reading text files as people save them.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::{Diagnostic, Place};

/// A text that diagnostics can point into.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct SourceFile {
    pub(crate) name: String,
    pub(crate) text: String,
}

impl SourceFile {
    pub(crate) fn new(name: &str, text: String) -> Arc<Self> {
        Arc::new(Self { name: name.to_owned(), text })
    }

    pub(crate) fn place(self: &Arc<Self>, span: Range<usize>) -> Place {
        Place::File { file: Arc::clone(self), span }
    }
}

/// Reads UTF-8 or UTF-16, with or without a byte-order mark, and with any kind of line ending.
pub(crate) fn read_text(path: &Path) -> Result<String, Diagnostic> {
    let name = path.display();
    let bytes = std::fs::read(path).map_err(|error| Diagnostic::error(format!("cannot read {name}: {error}")))?;
    let (encoding, mark) = Encoding::for_bom(&bytes).unwrap_or(match bytes[..] {
        [0, _, ..] => (UTF_16BE, 0),
        [_, 0, ..] => (UTF_16LE, 0),
        _ => (UTF_8, 0),
    });
    let (text, damaged) = encoding.decode_without_bom_handling(&bytes[mark..]);
    if let Some(at) = text.find(|letter| letter == '\0' || (damaged && letter == char::REPLACEMENT_CHARACTER)) {
        let line = text[..at].matches('\n').count() + 1;
        let message = format!("{name} is not valid {} on line {line}", encoding.name());
        return Err(Diagnostic::error(message).with_help("save the file as UTF-8"));
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

/// Stars out the values that may be secret, keeping every offset. It goes by lines, as the TOML may not parse.
pub(super) fn mask_secrets(toml: &str) -> String {
    let has_word = |text: &str, words: &[&str]| {
        text.split(|letter: char| !letter.is_alphanumeric() && letter != '_').any(|word| words.contains(&word))
    };
    let mut in_headers = false;
    let mut masked = String::with_capacity(toml.len());
    for line in toml.split_inclusive('\n') {
        if line.trim_start().starts_with('[') {
            in_headers = has_word(line, &["headers"]);
        }
        let url_with_secret = line.split_once("://").is_some_and(|(_, rest)| rest.contains(['@', '?']));
        let lower = line.to_lowercase();
        let secret = in_headers
            || url_with_secret
            || has_word(&lower, &["headers", "header", "authorization", "redis_url"])
            || lower.split('=').next().is_some_and(|key| key.contains("token"))
            || has_word(&lower, &["purge_token", "redis_sentinel_password"]);
        let value_start = match line.find('=') {
            Some(equals) if secret => equals,
            _ => line.len(),
        };
        masked.push_str(&line[..value_start]);
        // A value whose quotes were forgotten runs to the end of the line.
        let is_bare = line[value_start..]
            .strip_prefix('=')
            .is_some_and(|value| !value.trim_start().starts_with(['"', '\'', '{', '[']));
        let (mut quote, mut escaped) = (None, false);
        let value_start = value_start + usize::from(is_bare);
        if is_bare {
            masked.push('=');
            quote = Some('\n');
        }
        for letter in line[value_start..].chars() {
            let hidden = match quote {
                Some(open) if letter == open && !escaped => quote.take().is_none(),
                Some(_) => letter != '\n',
                None => {
                    if matches!(letter, '"' | '\'') {
                        quote = Some(letter);
                    }
                    false
                }
            };
            escaped = letter == '\\' && !escaped;
            if hidden { masked.push_str(&"*".repeat(letter.len_utf8())) } else { masked.push(letter) }
        }
    }
    masked
}
