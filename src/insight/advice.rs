//! The rules that would have saved misses. Traffic can only speak for a rule, so each says what it asserts.

use std::collections::{BTreeMap, BTreeSet};

use apollo_compiler::Name;
use apollo_compiler::ast::{OperationType, Selection};

use super::evidence::{Callers, Evidence, FieldTally};
use super::findings::Finding;
use super::suggestion::{Gain, Suggestion, field_listing, times, type_listing};
use crate::cache::{Cause, Hindsight, Stray};
use crate::config::{Advice, CacheControl, Config};
use crate::graph::{
    FieldKind, FieldRef, Graph, Kind, Nature, ServiceId, TypeId, sounds_like_an_add_or_a_delete, sounds_personal,
};

/// Fewer misses than this say too little.
const LEAST_MISSES: u64 = 3;
/// A field that differs between callers in one of this many comparisons does so too often for writes to be the reason.
const RARELY: u64 = 20;

pub(super) struct Adviser<'a> {
    pub(super) graph: &'a Graph,
    pub(super) config: &'a Config,
    pub(super) hindsight: &'a Hindsight,
    pub(super) evidence: Evidence,
    pub(super) stale: &'a BTreeMap<FieldRef, Finding>,
}

impl Adviser<'_> {
    pub(super) fn suggestions(&self) -> Vec<Suggestion> {
        let Evidence { unchanged_fields, unchanged_lists, callers, forbidden, .. } = &self.evidence;
        let mutations: BTreeSet<FieldRef> = unchanged_lists.keys().map(|(mutation, _)| *mutation).collect();
        let mut all = Vec::new();
        all.extend(unchanged_fields.iter().filter_map(|(&(field, child), &count)| self.by(field, child, count)));
        all.extend(mutations.into_iter().filter_map(|mutation| self.lists(mutation)));
        all.extend(callers.iter().filter_map(|(&service, callers)| self.public(service, callers)));
        all.extend(forbidden.iter().filter_map(|(&service, &count)| self.cache_control(service, count)));
        all.retain(|suggestion| suggestion.gain >= Gain::Misses(LEAST_MISSES));
        all
    }

    fn by(&self, field: FieldRef, child: TypeId, count: u64) -> Option<Suggestion> {
        let graph = self.graph;
        let has_by = graph[field].rule.as_ref().is_some_and(|rule| !rule.by.is_empty());
        if has_by || !graph[field.ty].has_identity() || !graph[child].has_identity() {
            return None;
        }
        let mut references: Vec<FieldRef> = graph.references(child, field.ty).collect();
        let is_stray = |&reference: &FieldRef| self.evidence.strays.contains(&Stray { field, reference });
        // A link strays with the key that it follows.
        let stray_keys: Vec<&Name> =
            references.iter().filter(|it| is_stray(it)).map(|&it| graph.field_name(it)).collect();
        references.retain(|reference| !is_stray(reference) && !follows_any(&graph[*reference].kind, &stray_keys));
        // Of a key and the link that follows it, the link reads better.
        references.sort_by_key(|&reference| !graph[graph[reference].target].kind.is_composite());
        let (&reference, others) = references.split_first()?;

        let (subject, by) = (graph.coordinate(field), graph.coordinate(reference));
        let (child, parent, name) = (&graph[child].name, &graph[field.ty].name, graph.field_name(reference));
        let advice = Advice::new(format!(
            "`{subject}` concerns only each `{child}` whose `{name}` is that `{parent}`, and `{by}` never changes."
        ));
        let mut evidence =
            format!("A write to some `{child}` purged it, and it came back unchanged, {}.", times(count));
        if !others.is_empty() {
            evidence += &format!(" The right reference may also be {}.", field_listing(graph, others.iter().copied()));
        }
        let advice = advice.set(&["cache", "rules", &subject], &["by"], &by);
        Some(Suggestion { key: "by", subject, advice, evidence, gain: Gain::Misses(count) })
    }

    fn lists(&self, mutation: FieldRef) -> Option<Suggestion> {
        let (graph, subject) = (self.graph, self.graph.coordinate(mutation));
        let written = self.config.settings.cache.rules.get(&subject).and_then(|rule| rule.lists.as_ref());
        let misses = |ty: TypeId| self.evidence.unchanged_lists.get(&(mutation, ty)).copied().unwrap_or(0);
        let is_needless = |&ty: &TypeId| {
            // An item that names an interface cannot be taken out for one of its types.
            let can_go = written.is_none_or(|names| names.iter().any(|name| graph[ty].name == **name));
            misses(ty) > 0
                && can_go
                && !self.evidence.may_change_lists(mutation, ty)
                && !self.is_named_for(mutation, ty)
        };
        let listed = self.hindsight.habits(Cause::Field(mutation)).listed;
        let (needless, kept): (Vec<TypeId>, Vec<TypeId>) = listed.into_iter().partition(is_needless);
        let count = needless.iter().map(|&ty| misses(ty)).max()?;

        let (rule, types): (&[&str], _) =
            (&["cache", "rules", &subject], type_listing(graph, needless.iter().copied()));
        let mut advice = Advice::new(format!(
            "`{subject}` never adds to, takes from or reorders the lists of {types}, under any filter or sort order."
        ));
        if written.is_some() {
            for ty in needless {
                advice = advice.remove_from_list(rule, "lists", &graph[ty].name);
            }
        } else {
            advice = advice.set_list(rule, "lists", kept.iter().map(|&ty| graph[ty].name.as_str()));
        }
        let evidence = format!(
            "It purged such a list, which came back unchanged, {}. It was not seen to change one.",
            times(count)
        );
        Some(Suggestion { key: "lists", subject, advice, evidence, gain: Gain::Misses(count) })
    }

    /// Whether a mutation is one that adds or deletes a `ty`. The list that shows it may not have been read yet.
    fn is_named_for(&self, mutation: FieldRef, ty: TypeId) -> bool {
        let (graph, name) = (self.graph, self.graph.field_name(mutation));
        let mut services = graph[mutation].sources.iter();
        let subjects = services.find_map(|source| graph.services[source.service].keys.subject_of(&source.own));
        sounds_like_an_add_or_a_delete(name) && subjects.is_none_or(|subjects| subjects.contains(&ty))
    }

    fn public(&self, service: ServiceId, callers: &Callers) -> Option<Suggestion> {
        let (graph, subject) = (self.graph, self.graph.service_name(service));
        if self.config.settings.services.get(subject)?.public {
            return None;
        }
        let is_personal = |field: &FieldRef, tally: &FieldTally| {
            tally.differed_at_rest || (tally.differed * RARELY >= tally.compared && !self.stale.contains_key(field))
        };
        let (seen, doubtful): (Vec<_>, Vec<_>) = callers
            .fields
            .iter()
            .filter(|(_, tally)| tally.differed > 0)
            .partition(|(field, tally)| is_personal(field, tally));
        let mut private: BTreeSet<FieldRef> = seen.iter().map(|(field, _)| **field).collect();
        private.extend(self.personal_by_name(service));

        let mut evidence =
            format!("Two callers got the same answer in {} of {} comparisons.", callers.same, callers.compared);
        if !seen.is_empty() {
            evidence += &format!(" They differed in {}.", field_listing(graph, seen.iter().map(|(field, _)| **field)));
        }
        let doubtful: Vec<FieldRef> =
            doubtful.iter().map(|(field, _)| **field).filter(|it| !private.contains(it)).collect();
        if !doubtful.is_empty() {
            evidence += &format!(" {} differed rarely, and only around writes.", field_listing(graph, doubtful));
        }
        // A private root field stays each caller's own, however many of them got the same.
        let of_private_roots =
            private.iter().filter(|field| graph.is_root(field.ty)).filter_map(|it| callers.fields.get(it));
        let saved = callers.same.saturating_sub(of_private_roots.map(|tally| tally.compared - tally.differed).sum());
        let exception = if private.is_empty() { "" } else { ", but for the fields in `private`" };
        let mut advice = Advice::new(format!(
            "`{subject}` answers queries without credentials, and anyone may see those answers{exception}. That includes \
             the fields that nobody has asked for yet."
        ));
        let table: &[&str] = &["services", subject];
        advice = advice.line(table, "public = true".to_owned());
        for field in private {
            advice = advice.add_to_list(table, "private", &own_coordinate(graph, field, service)?);
        }
        Some(Suggestion { key: "public", subject: subject.to_owned(), advice, evidence, gain: Gain::Misses(saved) })
    }

    /// A field such as `viewerHasLiked` can be false for everyone who has been seen so far.
    fn personal_by_name(&self, service: ServiceId) -> impl Iterator<Item = FieldRef> {
        let graph = self.graph;
        let is_read = move |&ty: &TypeId| match graph[ty].nature {
            Nature::Entrance => !graph.is_root(ty) || graph.root(OperationType::Query) == Some(ty),
            nature => graph[ty].kind == Kind::Object && (nature != Nature::Wrapper || graph[ty].is_connection),
        };
        let fields = (0..graph.types.len()).map(TypeId::new).filter(is_read).flat_map(|ty| graph.fields_of(ty));
        fields.filter(move |&field| graph[field].source(service).is_some_and(|source| sounds_personal(&source.own)))
    }

    fn cache_control(&self, service: ServiceId, count: u64) -> Option<Suggestion> {
        let (subject, settings) = (self.graph.service_name(service), &self.config.settings);
        let policy = settings.services.get(subject)?.cache_control.unwrap_or(settings.defaults.cache_control);
        // A service that allows some answers to be stored means it when it forbids others.
        if policy == CacheControl::Ignore || self.evidence.storable.contains(&service) {
            return None;
        }
        let advice = Advice::new(format!("The `Cache-Control` of `{subject}` is only its framework's default."));
        Some(Suggestion {
            key: "cache_control",
            subject: subject.to_owned(),
            advice: advice.set(&["services", subject], &["cache_control"], "ignore"),
            evidence: format!(
                "Its headers kept a part out of the cache, which was then asked for again, {}.",
                times(count)
            ),
            gain: Gain::Misses(count),
        })
    }
}

fn follows_any(link: &FieldKind, keys: &[&Name]) -> bool {
    let FieldKind::LinkToNode { from } = link else { return false };
    from.iter().filter_map(Selection::as_field).any(|key| keys.contains(&&key.name))
}

/// As `private` takes it. A link to a root field stands for that field.
fn own_coordinate(graph: &Graph, field: FieldRef, service: ServiceId) -> Option<String> {
    if let FieldKind::LinkToRoot { field: called, .. } = &graph[field].kind {
        return Some(format!("Query.{}", graph.link_target(called)?.own));
    }
    let ty = if graph.is_root(field.ty) { "Query" } else { &graph[field.ty].source(service)?.own };
    Some(format!("{ty}.{}", graph[field].source(service)?.own))
}
