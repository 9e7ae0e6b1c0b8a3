//! What names say of a mutation and of its arguments, where types say nothing.
//!
//! A wrong guess here costs hits, or leaves a purge at the floor that the declared result sets. It never goes below it.

use smallvec::SmallVec;

use super::indexes::TypeId;
use super::model::KeyNames;

type Words<'n> = SmallVec<[&'n str; 6]>;

/// The words of a name in camel case or snake case.
pub(crate) fn words_of(name: &str) -> Words<'_> {
    let mut words = Words::new();
    for piece in name.split('_').filter(|piece| !piece.is_empty()) {
        let (bytes, mut start) = (piece.as_bytes(), 0);
        for at in 1..bytes.len() {
            if bytes[at].is_ascii_uppercase() && !bytes[at - 1].is_ascii_uppercase() {
                words.push(&piece[start..at]);
                start = at;
            }
        }
        words.push(&piece[start..]);
    }
    words
}

/// One spelling for `BlogPost`, `blog_posts` and `blogPosts`.
pub(crate) fn plain_name(words: &[&str]) -> String {
    let name = words.concat().to_ascii_lowercase();
    match name.strip_suffix("ies") {
        Some(stem) => format!("{stem}y"),
        None => name.trim_end_matches('s').to_owned(),
    }
}

fn has_word(name: &str, any_of: &[&str]) -> bool {
    words_of(name).iter().any(|word| any_of.iter().any(|known| word.eq_ignore_ascii_case(known)))
}

/// The row that such a mutation returns is gone, and some servers then fail on its id.
pub(crate) fn sounds_like_a_delete(mutation: &str) -> bool {
    has_word(mutation, &["delete", "remove", "destroy"])
}

/// The `email` of such a mutation is a value of the new row, and names no other.
pub(crate) fn sounds_like_a_create(mutation: &str) -> bool {
    has_word(mutation, &["create", "insert", "register"])
}

/// Such a mutation can be expected to change which members a list has.
pub(crate) fn sounds_like_an_add_or_a_delete(mutation: &str) -> bool {
    has_word(mutation, &["add", "upsert"]) || sounds_like_a_create(mutation) || sounds_like_a_delete(mutation)
}

/// Whether a field's name says that it is about the caller.
pub(crate) fn sounds_personal(field: &str) -> bool {
    has_word(field, &["viewer", "me", "my", "mine"]) || plain_name(&words_of(field)) == "currentuser"
}

pub(crate) fn is_id_word(word: &str) -> bool {
    matches!(plain_name(&[word]).as_str(), "id" | "uuid" | "pk")
}

/// Whether an input field only structures an argument, as `where`, `_eq` and `connect` do.
pub(crate) fn is_filler(name: &str) -> bool {
    const FILLERS: [&str; 20] = [
        "input",
        "inputs",
        "data",
        "object",
        "objects",
        "patch",
        "set",
        "where",
        "filter",
        "condition",
        "pk_columns",
        "and",
        "or",
        "eq",
        "equals",
        "equalTo",
        "in",
        "is",
        "connect",
        "disconnect",
    ];
    name != "_id" && FILLERS.contains(&name.trim_start_matches('_'))
}

/// The types that an argument may be a key of.
pub(crate) struct KeyGuess<'g> {
    pub(crate) types: SmallVec<[&'g [TypeId]; 2]>,
    /// A key such as `email`, which may just as well be a new value for a row that the mutation names otherwise.
    pub(crate) is_natural: bool,
}

impl KeyNames {
    fn named(&self, words: &[&str]) -> Option<&[TypeId]> {
        self.by_name.get(&plain_name(words)).map(Vec::as_slice)
    }

    /// `parentPost` is a `Post` too.
    fn named_by_ending(&self, words: &[&str]) -> Option<&[TypeId]> {
        (0..words.len()).find_map(|start| self.named(&words[start..]))
    }

    /// The types that a field of this name is likely to hold.
    pub(crate) fn types_called(&self, name: &str) -> &[TypeId] {
        self.named(&words_of(name)).unwrap_or_default()
    }

    /// Whether an argument is called as the key of a mutation's own `ty` is: `id` or `postId`, but not `after`.
    pub(crate) fn is_plain_key(&self, name: &str, ty: TypeId) -> bool {
        let words = words_of(name);
        let stem = match words.split_last() {
            Some((last, stem)) if is_id_word(last) => stem,
            _ => &words[..],
        };
        let known = self.named(stem).into_iter().chain(self.by_key.get(&plain_name(&words)).map(Vec::as_slice));
        matches!(stem, [] | ["node"]) || known.flatten().any(|&known| known == ty)
    }

    /// The type that a mutation such as `updatePostById` or `postUpdate` is about.
    pub(crate) fn subject_of(&self, mutation: &str) -> Option<&[TypeId]> {
        let words = words_of(mutation);
        let end = words.iter().position(|word| word.eq_ignore_ascii_case("by")).unwrap_or(words.len());
        let (verb_first, verb_last) = (words[..end].split_first()?.1, words[..end].split_last()?.1);
        self.named(verb_first).or_else(|| self.named(verb_last))
    }

    /// `parent` is the input field around the argument, and `is_id` says whether its type is `ID`.
    pub(crate) fn guess<'g>(
        &'g self,
        name: &str,
        parent: Option<&str>,
        is_id: bool,
        subject: Option<&'g [TypeId]>,
    ) -> KeyGuess<'g> {
        let (words, any) = (words_of(name), &self.with_id[..]);
        let natural = self.by_key.get(&plain_name(&words)).map(Vec::as_slice);
        let mut guess = KeyGuess { types: SmallVec::new(), is_natural: false };
        match words.split_last() {
            _ if plain_name(&words) == "clientmutationid" => {}
            Some((last, [])) if is_id_word(last) => {
                guess.types.push(subject.unwrap_or(any));
                guess.types.extend(parent.map(|parent| self.named_by_ending(&words_of(parent)).unwrap_or(any)));
            }
            Some((last, stem)) if is_id_word(last) => {
                guess.types.push(self.named_by_ending(stem).or(natural).unwrap_or(any))
            }
            Some((last, _)) => match (natural, self.by_key.get(&plain_name(&[last]))) {
                (Some(types), _) => {
                    guess.is_natural = true;
                    guess
                        .types
                        .push(subject.filter(|subject| subject.iter().all(|ty| types.contains(ty))).unwrap_or(types));
                }
                (None, Some(types)) => guess.types.push(types),
                (None, None) if is_id => guess.types.push(self.named_by_ending(&words).unwrap_or(any)),
                (None, None) => {}
            },
            None => {}
        }
        guess
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const POST: TypeId = TypeId::from_raw_unchecked(0);
    const USER: TypeId = TypeId::from_raw_unchecked(1);

    fn names() -> KeyNames {
        let table = |rows: &[(&str, TypeId)]| rows.iter().map(|&(name, ty)| (name.to_owned(), vec![ty])).collect();
        let by_name = table(&[("post", POST), ("user", USER), ("author", USER)]);
        KeyNames { with_id: vec![POST, USER], by_name, by_key: table(&[("slug", POST), ("email", USER)]) }
    }

    #[test]
    fn a_mutation_is_about_the_type_beside_its_verb() {
        for name in ["updatePostById", "postUpdate", "delete_posts_by_pk"] {
            assert_eq!(names().subject_of(name), Some(&[POST][..]), "{name}");
        }
        for name in ["edit", "removeFromPost", "post"] {
            assert_eq!(names().subject_of(name), None, "{name}");
        }
    }

    #[test]
    fn an_argument_is_a_key_of_what_its_name_says_and_else_of_anything() {
        let names = names();
        for (name, parent, is_id, subject, expected) in [
            ("id", None, false, Some(&[POST][..]), &[POST][..]),
            ("id", None, false, None, &[POST, USER]),
            ("id", Some("author"), false, Some(&[POST]), &[POST, USER]),
            ("author_ids", None, false, Some(&[POST]), &[USER]),
            ("parentPostID", None, true, None, &[POST]),
            ("thingId", None, false, None, &[POST, USER]),
            ("toEmail", None, false, None, &[USER]),
            ("slug", None, false, None, &[POST]),
            ("ref", None, true, None, &[POST, USER]),
            ("title", None, false, None, &[]),
            ("clientMutationId", None, false, None, &[]),
        ] {
            assert_eq!(names.guess(name, parent, is_id, subject).types.concat(), expected, "{name}");
        }
    }
}
