//! What the wording of a service's errors says of the request.
//!
//! Services quote what they were sent, so words that the client wrote anywhere prove nothing.

use foldhash::HashSet;

use crate::execute::context::Context;
use crate::execute::data::{FieldError, Origin};
use crate::json::Tape;

/// More names than this in one answer are quotations, and each would cost a search.
const MOST_KEY_NAMES: usize = 16;

/// By the codes of Hasura, Apollo Server, Yoga and GraphQL Ruby, or by how other servers word an unknown field.
pub(super) fn are_validation_errors(context: &Context<'_>, tape: &Tape, errors: &[FieldError]) -> bool {
    const CODES: [&str; 3] = ["validation-failed", "GRAPHQL_VALIDATION_FAILED", "undefinedField"];
    const WORDINGS: [&str; 4] =
        ["Cannot query field ", "(FieldUndefined", "doesn't exist on type", "does not exist on the type"];
    let sent = sent_by_client(context);
    let wordings: Vec<&str> = WORDINGS.into_iter().filter(|it| !sent.contains(&it.to_ascii_lowercase())).collect();
    errors.iter().all(|error| {
        let Origin::Service(error) = &error.origin else { return false };
        let code = error.extensions(tape).and_then(|extensions| tape.text(tape.get(extensions, "code")?));
        let message = error.message(tape).and_then(|message| tape.text(message)).unwrap_or_default();
        code.is_some_and(|code| CODES.contains(&&*code)) || wordings.iter().any(|wording| message.contains(wording))
    })
}

/// A key that does not fit its type fails the whole request, with an error that names its variable, such as `$k0`.
pub(super) fn blame_a_key(context: &Context<'_>, tape: &Tape, errors: &[FieldError]) -> bool {
    let mut names = HashSet::default();
    for error in errors {
        let Origin::Service(error) = &error.origin else { continue };
        let message = error.message(tape).and_then(|message| tape.text(message)).unwrap_or_default();
        if names.len() < MOST_KEY_NAMES {
            names.extend(first_key_name(&message).map(str::to_owned));
        }
    }
    if names.is_empty() {
        return false;
    }
    let sent = sent_by_client(context);
    // The letter before a name may belong to an escape, so only its end counts.
    let is_quoted = |name: &String| {
        let mut rests = sent.match_indices(name.as_str()).map(|(at, _)| &sent[at + name.len()..]);
        rests.any(|rest| !rest.starts_with(|letter: char| letter.is_ascii_alphanumeric()))
    };
    !names.iter().all(is_quoted)
}

/// Servers name the variable before they quote its value, so a message that names a client's variable first has none.
fn first_key_name(message: &str) -> Option<&str> {
    let is_variable = |word: &&str| word.strip_prefix(['k', 'v']).is_some_and(|number| number.parse::<u32>().is_ok());
    let first = message.split(|letter: char| !letter.is_ascii_alphanumeric()).find(is_variable)?;
    if first.starts_with('k') { Some(first) } else { None }
}

/// The client's document, arguments and headers in lower case, as a service may change the case of what it quotes.
fn sent_by_client(context: &Context<'_>) -> String {
    let headers = context.caller.headers.values().map(|value| value.as_bytes());
    let mut sent = String::new();
    for text in [context.operation.text.as_bytes(), context.bound.all_json()].into_iter().chain(headers) {
        sent.extend([&String::from_utf8_lossy(text), "\n"]);
    }
    sent.make_ascii_lowercase();
    sent
}
