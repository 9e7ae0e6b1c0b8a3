//! Who may see which types and fields.

use apollo_compiler::Name;
use foldhash::HashMap;
use index_vec::{IndexVec, define_index_type};

use super::indexes::TypeId;

define_index_type! { pub(crate) struct GuardId = u32; }

/// A caller passes with a valid token that has all the scopes of any one alternative.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Guard {
    pub(crate) alternatives: Vec<Vec<String>>,
}

/// A caller must pass every guard of a type or a field to see it.
#[derive(Default)]
pub(crate) struct Protection {
    pub(crate) guards: IndexVec<GuardId, Guard>,
    /// An object type has those of its interfaces and unions too.
    pub(crate) of_types: HashMap<TypeId, Vec<GuardId>>,
    /// A field has those of its parent type and of the type that it returns too.
    pub(crate) of_fields: HashMap<TypeId, HashMap<Name, Vec<GuardId>>>,
}

impl Guard {
    /// Any valid token passes.
    pub(crate) fn authenticated() -> Self {
        Self { alternatives: vec![Vec::new()] }
    }

    /// For a caller who has a valid token.
    pub(crate) fn admits(&self, has_scope: impl Fn(&str) -> bool) -> bool {
        self.alternatives.iter().any(|scopes| scopes.iter().all(|scope| has_scope(scope)))
    }
}

impl Protection {
    pub(crate) fn of_type(&self, ty: TypeId) -> &[GuardId] {
        self.of_types.get(&ty).map_or(&[], Vec::as_slice)
    }

    pub(crate) fn of_field(&self, ty: TypeId, field: &str) -> &[GuardId] {
        self.of_fields.get(&ty).and_then(|fields| fields.get(field)).map_or(&[], Vec::as_slice)
    }

    /// The guards of all of a type's fields, with repeats.
    pub(crate) fn within(&self, ty: TypeId) -> impl Iterator<Item = GuardId> {
        self.of_fields.get(&ty).into_iter().flat_map(|fields| fields.values().flatten().copied())
    }

    /// Whether each caller who passes all of `outer` passes all of `inner`.
    pub(crate) fn implies(&self, outer: &[GuardId], inner: &[GuardId]) -> bool {
        let mut further = inner.iter().filter(|guard| !outer.contains(guard));
        further.all(|&guard| !outer.is_empty() && self.always_passes(&self.guards[guard], outer, &mut Vec::new()))
    }

    /// Tries each least set of scopes that has `held` and passes `rest`.
    fn always_passes<'p>(&'p self, guard: &Guard, rest: &[GuardId], held: &mut Vec<&'p str>) -> bool {
        if guard.admits(|scope| held.contains(&scope)) {
            return true;
        }
        let Some((&next, rest)) = rest.split_first() else { return false };
        self.guards[next].alternatives.iter().all(|scopes| {
            let before = held.len();
            held.extend(scopes.iter().map(String::as_str));
            let passes = self.always_passes(guard, rest, held);
            held.truncate(before);
            passes
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each guard is written as alternatives between `|`, with a letter for each scope.
    fn implies(outer: &[&str], inner: &[&str]) -> bool {
        let mut protection = Protection::default();
        let [outer, inner] = [outer, inner].map(|guards| {
            let alternatives =
                |text: &str| text.split('|').map(|all| all.chars().map(String::from).collect()).collect();
            guards
                .iter()
                .map(|text| protection.guards.push(Guard { alternatives: alternatives(text) }))
                .collect::<Vec<_>>()
        });
        protection.implies(&outer, &inner)
    }

    #[test]
    fn stronger_guards_imply_weaker_ones_and_not_the_reverse() {
        for (stronger, weaker) in [
            (&[""][..], &[][..]),
            (&["a"], &[""]),
            (&["ab"], &["a"]),
            (&["a"], &["a|b"]),
            (&["a", "b"], &["ab|c"]),
            (&["a|b", "c"], &["ac|b"]),
        ] {
            assert!(implies(stronger, weaker) && !implies(weaker, stronger), "{stronger:?} {weaker:?}");
        }
    }
}
