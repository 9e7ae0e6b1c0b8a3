//! [Field collection](https://spec.graphql.org/September2025/#sec-Field-Collection), with the switches already decided.

use std::hash::{Hash, Hasher};

use apollo_compiler::ast::{Directive, DirectiveList, DirectiveLocation, Field, Selection, Value};
use apollo_compiler::{Name, Node};
use foldhash::{HashMap, HashSet};
use smallvec::SmallVec;

use super::planner::{PlanError, Planner};
use super::{Lane, Meta, Stream};
use crate::graph::{OrderedMap, TypeId};
use crate::operation::ABSENT;

/// A selection set, compared by where it stands rather than by what it says.
#[derive(Clone, Copy)]
pub(super) struct Set<'a>(pub(super) &'a [Selection]);

pub(super) type Sets<'a> = SmallVec<[Set<'a>; 2]>;

impl PartialEq for Set<'_> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl Eq for Set<'_> {}

impl Hash for Set<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.as_ptr().hash(state);
    }
}

/// The selections of one response key.
pub(super) struct Collected<'a> {
    pub(super) fields: SmallVec<[&'a Field; 1]>,
    /// Services' directives on the fragments around the field, outermost first.
    pub(super) enclosing: Vec<(DirectiveLocation, &'a Directive)>,
}

#[derive(Default)]
pub(super) struct Collection<'a> {
    pub(super) fields: OrderedMap<&'a Name, Collected<'a>>,
    pub(super) deferred: Vec<(&'a Directive, Set<'a>)>,
    /// Whether some fragment was for another type.
    pub(super) skipped_a_fragment: bool,
    visited: HashSet<Set<'a>>,
    enclosing: Vec<(DirectiveLocation, &'a Directive)>,
}

impl<'a> Collected<'a> {
    pub(super) fn first(&self) -> &'a Field {
        self.fields[0]
    }

    /// apollo-compiler takes two list arguments for equal when one starts with the other.
    pub(super) fn has_uneven_lists(&self) -> bool {
        fn are_uneven(one: &Value, other: &Value) -> bool {
            match (one, other) {
                (Value::List(one), Value::List(other)) => {
                    one.len() != other.len() || one.iter().zip(other).any(|(one, other)| are_uneven(one, other))
                }
                (Value::Object(one), Value::Object(other)) => {
                    let other: HashMap<_, _> = other.iter().map(|(name, value)| (name, value)).collect();
                    one.iter().any(|(name, one)| other.get(name).is_some_and(|other| are_uneven(one, other)))
                }
                _ => false,
            }
        }
        self.fields[1..].iter().flat_map(|field| &field.arguments).any(|argument| {
            let first = self.first().arguments.iter().find(|first| first.name == argument.name);
            first.is_some_and(|first| are_uneven(&argument.value, &first.value))
        })
    }

    pub(super) fn sets(&self) -> Sets<'a> {
        self.fields.iter().map(|field| Set(&field.selection_set)).collect()
    }
}

impl<'a> Planner<'a> {
    /// Without a type, every fragment applies and nothing is deferred, as in introspection.
    pub(super) fn collect(&mut self, ty: Option<TypeId>, sets: &[Set<'a>]) -> Result<Collection<'a>, PlanError> {
        let mut collection = Collection::default();
        sets.iter().try_for_each(|set| self.collect_into(&mut collection, ty, set.0))?;
        Ok(collection)
    }

    fn collect_into(
        &mut self,
        into: &mut Collection<'a>,
        ty: Option<TypeId>,
        selections: &'a [Selection],
    ) -> Result<(), PlanError> {
        self.spend(selections.len())?;
        for selection in selections {
            let (condition, set, directives, on_definition): (_, _, &DirectiveList, &[Node<Directive>]) =
                match selection {
                    Selection::Field(field) => {
                        if self.is_included(&field.directives) {
                            let new = || Collected { fields: SmallVec::new(), enclosing: into.enclosing.clone() };
                            into.fields.entry(field.response_name()).or_insert_with(new).fields.push(field);
                        }
                        continue;
                    }
                    Selection::InlineFragment(fragment) => {
                        (fragment.type_condition.as_ref(), Set(&fragment.selection_set), &fragment.directives, &[])
                    }
                    Selection::FragmentSpread(spread) => {
                        let Some(fragment) = self.operation.fragments.get(&spread.fragment_name) else { continue };
                        (
                            Some(&fragment.type_condition),
                            Set(&fragment.selection_set),
                            &spread.directives,
                            &fragment.directives,
                        )
                    }
                };
            if !self.is_included(directives) {
                continue;
            }
            if condition
                .zip(ty)
                .is_some_and(|(name, ty)| !self.graph.type_named(name).is_some_and(|on| self.graph.applies(on, ty)))
            {
                into.skipped_a_fragment = true;
            } else if let Some(defer) = self.delivery(directives, "defer").filter(|_| ty.is_some()) {
                if !into.deferred.iter().any(|(known, _)| std::ptr::eq(*known, defer)) {
                    into.deferred.push((defer, set));
                }
            } else if selection.as_inline_fragment().is_some() || into.visited.insert(set) {
                let at = if selection.as_inline_fragment().is_some() {
                    DirectiveLocation::InlineFragment
                } else {
                    DirectiveLocation::FragmentSpread
                };
                let depth = into.enclosing.len();
                into.enclosing.extend(
                    directives
                        .iter()
                        .filter(|it| !["skip", "include", "defer"].contains(&it.name.as_str()))
                        .map(|it| (at, &**it)),
                );
                into.enclosing.extend(on_definition.iter().map(|it| (DirectiveLocation::FragmentDefinition, &**it)));
                self.collect_into(into, ty, set.0)?;
                into.enclosing.truncate(depth);
            }
        }
        Ok(())
    }

    /// The value of an argument of `@skip`, `@include`, `@defer` or `@stream`, if it has one.
    fn switch(&self, directive: &Directive, argument: &str) -> Option<u32> {
        match &**directive.specified_argument_by_name(argument)? {
            Value::Boolean(value) => Some(u32::from(*value)),
            Value::Int(count) => count.as_str().parse().ok(),
            Value::Variable(name) => {
                let position = self.operation.switches.binary_search_by(|known| known.as_str().cmp(name)).ok()?;
                self.options.variant.switches.get(position).copied().filter(|&value| value != ABSENT)
            }
            _ => None,
        }
    }

    fn is_included(&self, directives: &DirectiveList) -> bool {
        directives.iter().all(|directive| match directive.name.as_str() {
            "skip" => self.switch(directive, "if") != Some(1),
            "include" => self.switch(directive, "if") != Some(0),
            _ => true,
        })
    }

    /// The `@defer` or `@stream` among `directives`, if it takes effect.
    fn delivery(&self, directives: &'a DirectiveList, name: &str) -> Option<&'a Directive> {
        directives
            .get(name)
            .map(|found| &**found)
            .filter(|found| self.options.variant.is_incremental && self.switch(found, "if") != Some(0))
    }

    pub(super) fn lane_of(&mut self, directive: &'a Directive) -> Lane {
        let next = Lane(self.lanes.len() as u32 + 1);
        *self.lanes.entry(std::ptr::from_ref(directive).addr()).or_insert(next)
    }

    pub(super) fn stream(&mut self, field: &'a Field) -> Option<Box<Stream>> {
        let directive = self.delivery(&field.directives, "stream")?;
        let initial_count = self.switch(directive, "initialCount").unwrap_or(0) as usize;
        Some(Box::new(Stream { label: label(directive), initial_count, lane: self.lane_of(directive) }))
    }

    pub(super) fn meta(&mut self, collected: &Collected<'a>) -> Result<Meta, PlanError> {
        let (field, inner) = (collected.first(), self.collect(None, &collected.sets())?);
        let children = inner.fields.values().map(|child| self.meta(child)).collect::<Result<_, _>>()?;
        Ok(Meta {
            key: field.response_name().clone(),
            name: field.name.clone(),
            arguments: field.arguments.clone(),
            children,
        })
    }
}

pub(super) fn label(directive: &Directive) -> Option<String> {
    directive.specified_argument_by_name("label")?.as_str().map(str::to_owned)
}
