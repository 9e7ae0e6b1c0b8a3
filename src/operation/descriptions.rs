//! The spec allows [descriptions](https://spec.graphql.org/September2025/#sec-Descriptions) on operations, fragments
//! and variables. apollo-compiler's parser does not.

use apollo_parser::{Lexer, Token, TokenKind};

/// The document with spaces for those descriptions, so that all else keeps its offset. `None` if it has none.
pub(crate) fn blank_out(text: &str, most_tokens: usize) -> Option<String> {
    let is_significant =
        |token: &Token<'_>| !matches!(token.kind(), TokenKind::Whitespace | TokenKind::Comment | TokenKind::Comma);
    let tokens: Vec<_> =
        Lexer::new(text).with_limit(most_tokens).map_while(Result::ok).filter(is_significant).collect();
    let (mut blanked, mut nesting, mut previous) = (text.as_bytes().to_vec(), 0_usize, TokenKind::RCurly);
    for (token, next) in tokens.iter().zip(tokens.iter().skip(1)) {
        match token.kind() {
            TokenKind::LCurly | TokenKind::LBracket => nesting += 1,
            TokenKind::RCurly | TokenKind::RBracket => nesting = nesting.saturating_sub(1),
            TokenKind::StringValue if nesting == 0 && describes(previous, next) => {
                blanked.get_mut(token.index()..token.index() + token.data().len())?.fill(b' ');
            }
            _ => {}
        }
        previous = token.kind();
    }
    String::from_utf8(blanked).ok().filter(|blanked| blanked != text)
}

/// Whether a string between these two tokens, outside any braces and brackets, is a description and not a value.
fn describes(previous: TokenKind, next: &Token<'_>) -> bool {
    match next.data() {
        "query" | "mutation" | "subscription" | "fragment" => previous == TokenKind::RCurly,
        "$" => !matches!(previous, TokenKind::Eq | TokenKind::Colon),
        _ => false,
    }
}
