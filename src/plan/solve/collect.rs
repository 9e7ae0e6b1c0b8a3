//! [Field collection](https://spec.graphql.org/September2025/#sec-Field-Collection), with the switches already decided.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use apollo_compiler::ast::{Directive, DirectiveList, DirectiveLocation, Field, Selection, Value};
use apollo_compiler::{Name, Node};
use foldhash::{HashMap, HashSet};
use smallvec::SmallVec;

use crate::budget::{Budget, Halt};
use crate::graph::{Graph, OrderedMap, TypeId};
use crate::operation::{Operation, Variant, steps_to_visit};
use crate::plan::model::{Lane, Stream};

/// Each lane makes requests of its own, so any further `@defer`s and `@stream`s share the last.
const MOST_LANES: usize = 32;

/// A selection set of the client's, or a field set of the graph's.
#[derive(Clone, Copy)]
pub(super) struct Set<'a> {
    pub(super) selections: &'a [Selection],
    /// Where the client's starts in the document. It is compared by that, as it may be large.
    offset: Option<usize>,
}

pub(super) type Sets<'a> = SmallVec<[Set<'a>; 2]>;

impl<'a> Set<'a> {
    pub(super) fn written(selections: &'a [Selection]) -> Self {
        let start = selections.first().and_then(|selection| match selection {
            Selection::Field(field) => field.location(),
            Selection::FragmentSpread(spread) => spread.location(),
            Selection::InlineFragment(fragment) => fragment.location(),
        });
        Self { selections, offset: start.map(|span| span.offset()) }
    }

    pub(super) fn declared(selections: &'a [Selection]) -> Self {
        Self { selections, offset: None }
    }

    fn new(selections: &'a [Selection], is_written: bool) -> Self {
        if is_written { Self::written(selections) } else { Self::declared(selections) }
    }
}

impl PartialEq for Set<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.offset == other.offset && (self.offset.is_some() || self.selections == other.selections)
    }
}

impl Eq for Set<'_> {}

impl Hash for Set<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self.offset {
            Some(offset) => offset.hash(state),
            None => self.selections.hash(state),
        }
    }
}

/// The selections of one response key.
pub(super) struct Collected<'a> {
    pub(super) fields: SmallVec<[&'a Field; 1]>,
    /// Services' directives on the fragments around the field, outermost first.
    pub(super) enclosing: Vec<(DirectiveLocation, &'a Directive)>,
    /// Whether they are the client's.
    pub(super) is_written: bool,
}

#[derive(Default)]
pub(super) struct Collection<'a> {
    pub(super) fields: OrderedMap<&'a Name, Collected<'a>>,
    /// By the offset of their `@defer`.
    pub(super) deferred: OrderedMap<usize, (Delivery, Set<'a>)>,
    /// Whether some fragment was for another type.
    pub(super) skipped_a_fragment: bool,
    visited: HashSet<Set<'a>>,
    enclosing: Vec<(DirectiveLocation, &'a Directive)>,
}

/// A `@defer` or `@stream` that takes effect.
#[derive(Clone)]
pub(super) struct Delivery {
    pub(super) lane: Lane,
    pub(super) label: Option<Arc<str>>,
}

impl<'a> Collected<'a> {
    pub(super) fn first(&self) -> &'a Field {
        self.fields[0]
    }

    pub(super) fn sets(&self) -> Sets<'a> {
        self.fields.iter().map(|field| Set::new(&field.selection_set, self.is_written)).collect()
    }
}

pub(super) struct Collector<'a> {
    graph: &'a Graph,
    operation: &'a Operation,
    variant: &'a Variant,
    budget: &'a Budget,
    /// By the offset of the directive.
    deliveries: HashMap<usize, Delivery>,
}

fn offset_of<T>(node: &Node<T>) -> usize {
    node.location().map_or(0, |span| span.offset())
}

impl<'a> Collector<'a> {
    pub(super) fn new(graph: &'a Graph, operation: &'a Operation, variant: &'a Variant, budget: &'a Budget) -> Self {
        Self { graph, operation, variant, budget, deliveries: HashMap::default() }
    }

    pub(super) fn met_a_delivery(&self) -> bool {
        !self.deliveries.is_empty()
    }

    /// Without a type, every fragment applies and nothing is deferred, as in introspection.
    pub(super) fn collect(&mut self, ty: Option<TypeId>, sets: &[Set<'a>]) -> Result<Collection<'a>, Halt> {
        let mut collection = Collection::default();
        for &set in sets {
            self.collect_into(&mut collection, ty, set)?;
        }
        Ok(collection)
    }

    fn collect_into(&mut self, into: &mut Collection<'a>, ty: Option<TypeId>, set: Set<'a>) -> Result<(), Halt> {
        let is_written = set.offset.is_some();
        for selection in set.selections {
            self.budget.spend(steps_to_visit(selection))?;
            let (condition, inner, directives, definition) = match selection {
                Selection::Field(field) => {
                    if self.is_included(&field.directives) {
                        self.budget.spend(into.enclosing.len())?;
                        let new =
                            || Collected { fields: SmallVec::new(), enclosing: into.enclosing.clone(), is_written };
                        into.fields.entry(field.response_name()).or_insert_with(new).fields.push(field);
                    }
                    continue;
                }
                Selection::InlineFragment(it) => (it.type_condition.as_ref(), &it.selection_set, &it.directives, None),
                Selection::FragmentSpread(spread) => {
                    let Some(it) = self.operation.fragments.get(&spread.fragment_name) else { continue };
                    (Some(&it.type_condition), &it.selection_set, &spread.directives, Some(it))
                }
            };
            let inner = Set::new(inner, is_written);
            if !self.is_included(directives) {
                continue;
            }
            if let (Some(condition), Some(ty)) = (condition, ty)
                && !self.graph.type_named(condition).is_some_and(|on| self.graph.applies(on, ty))
            {
                into.skipped_a_fragment = true;
            } else if ty.is_some()
                && let Some(defer) = self.in_effect(directives, "defer")
            {
                into.deferred.insert(offset_of(defer), (self.delivery(defer), inner));
            } else if definition.is_none() || into.visited.insert(inner) {
                let depth = into.enclosing.len();
                let at = if definition.is_some() {
                    DirectiveLocation::FragmentSpread
                } else {
                    DirectiveLocation::InlineFragment
                };
                let of_services =
                    directives.iter().filter(|it| !matches!(it.name.as_str(), "skip" | "include" | "defer"));
                into.enclosing.extend(of_services.map(|it| (at, &**it)));
                let on_definition = definition.into_iter().flat_map(|definition| definition.directives.iter());
                into.enclosing.extend(on_definition.map(|it| (DirectiveLocation::FragmentDefinition, &**it)));
                self.budget.spend(into.enclosing.len() - depth)?;
                self.collect_into(into, ty, inner)?;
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
            Value::Variable(name) => self.operation.switch(name, self.variant),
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
    fn in_effect(&self, directives: &'a DirectiveList, name: &str) -> Option<&'a Node<Directive>> {
        directives.get(name).filter(|found| self.variant.is_incremental && self.switch(found, "if") != Some(0))
    }

    fn delivery(&mut self, directive: &Node<Directive>) -> Delivery {
        let lane = Lane((self.deliveries.len() + 1).min(MOST_LANES) as u32);
        let label = || directive.specified_argument_by_name("label")?.as_str().map(Arc::from);
        self.deliveries.entry(offset_of(directive)).or_insert_with(|| Delivery { lane, label: label() }).clone()
    }

    pub(super) fn stream(&mut self, field: &'a Field) -> Option<Box<Stream>> {
        let directive = self.in_effect(&field.directives, "stream")?;
        let initial_count = self.switch(directive, "initialCount").unwrap_or(0) as usize;
        let Delivery { lane, label } = self.delivery(directive);
        Some(Box::new(Stream { label, initial_count, lane }))
    }
}
