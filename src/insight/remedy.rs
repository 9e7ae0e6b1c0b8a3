//! The rule that would have kept a field from going stale.

use std::cmp::Reverse;

use super::findings::{Finding, Findings};
use super::suggestion::{Gain, Suggestion, field_listing, times};
use crate::cache::{Cause, Hindsight};
use crate::config::{Advice, Config};
use crate::graph::{FieldRef, Graph, TypeId};

const MOST_WRITES_NAMED: usize = 8;

/// One line for the log.
pub(crate) fn explain(
    graph: &Graph,
    config: &Config,
    findings: &Findings,
    field: FieldRef,
    finding: &Finding,
) -> String {
    let Suggestion { subject, advice, evidence, .. } = remedy(graph, &findings.hindsight, field, finding);
    let mut line = format!("the cache had a stale `{subject}`. {evidence} A guess: {}", advice.sentence());
    let toml = config.toml_for(&advice);
    let mut lines =
        toml.lines().filter_map(|line| line.split('#').next()).map(str::trim).filter(|line| !line.is_empty());
    if let (Some(table), Some(rule)) = (lines.next(), lines.next()) {
        line += &format!(" If so, under {table}, set {rule}");
    }
    line
}

pub(super) fn remedy(graph: &Graph, hindsight: &Hindsight, field: FieldRef, finding: &Finding) -> Suggestion {
    let (subject, writes) = (graph.coordinate(field), likeliest_first(graph, field, finding));
    let rule: &[&str] = &["cache", "rules", &subject];
    let mut evidence = format!("It differed from its service {}", times(finding.count));
    let mut found = None;
    if finding.is_volatile() {
        evidence += ", and goes on to differ every time that it is fetched.";
        let advice = Advice::new(format!("`{subject}` depends on the time or on chance, so it must not be stored."));
        found = Some(("ttl", advice.set(rule, &["ttl"], "0s")));
    } else if writes.is_empty() {
        evidence += ", and no mutation came between.";
    } else {
        let named = field_listing(graph, writes.iter().copied().take(MOST_WRITES_NAMED));
        evidence += &format!(", after {named}. A write that goes around the gateway would look the same.");
        found =
            untrue_rule(graph, hindsight, field, &writes).or_else(|| missing_rule(graph, hindsight, field, &writes));
    }
    let (key, advice) = found.unwrap_or_else(|| {
        let sentence = "Writes go around the gateway, or the field depends on the time. Have the writer call the purge \
            route, or give the field the longest `ttl` that it may be stale for.";
        ("ttl", Advice::new(sentence).set(rule, &["ttl"], "0s"))
    });
    Suggestion { key, advice, evidence, gain: Gain::StaleReads(finding.count), subject }
}

/// A field is most often changed by a mutation of its own service, and by the one that came between most often.
fn likeliest_first(graph: &Graph, field: FieldRef, finding: &Finding) -> Vec<FieldRef> {
    let mut writes: Vec<FieldRef> = finding.between.keys().copied().collect();
    writes.sort_by_key(|&write| Reverse((is_of_one_service(graph, field, write), finding.between[&write])));
    writes
}

fn is_of_one_service(graph: &Graph, field: FieldRef, write: FieldRef) -> bool {
    graph[write].sources.iter().any(|source| graph[field].source(source.service).is_some())
}

/// A `lists` or a `by` without which one of the writes would have purged the field.
fn untrue_rule(
    graph: &Graph,
    hindsight: &Hindsight,
    field: FieldRef,
    writes: &[FieldRef],
) -> Option<(&'static str, Advice)> {
    let (subject, rule) = (graph.coordinate(field), graph[field].rule.as_deref());
    for &write in writes {
        let (named, mutation) = (hindsight.habits(Cause::Field(write)).named, graph.coordinate(write));
        let Some(lists) = graph[write].rule.as_ref().and_then(|rule| rule.lists.as_ref()) else { continue };
        if let Some(&ty) = graph.listed_by(field).iter().find(|ty| named.contains(ty) && !lists.contains(ty)) {
            let name = &graph[ty].name;
            let advice = Advice::new(format!("`{mutation}` can add to, take from or reorder a list of `{name}`."));
            return Some(("lists", advice.add_to_list(&["cache", "rules", &mutation], "lists", name)));
        }
    }
    let is_written = |child| writes.iter().any(|&write| hindsight.habits(Cause::Field(write)).named.contains(&child));
    let relation = rule?.by.iter().map(|&id| &graph.relations[id]).find(|relation| is_written(relation.child))?;
    let (reference, child) = (&relation.coordinate, &graph[relation.child].name);
    let sentence =
        format!("`{reference}` can change, or `{subject}` concerns a `{child}` of another parent. Remove its `by`.");
    Some(("by", Advice::new(sentence)))
}

fn missing_rule(
    graph: &Graph,
    hindsight: &Hindsight,
    field: FieldRef,
    writes: &[FieldRef],
) -> Option<(&'static str, Advice)> {
    let (subject, &write) = (graph.coordinate(field), writes.first()?);
    let known = graph[field].rule.as_ref().map_or(&[][..], |rule| &rule.depends_on);
    let mut named = hindsight.habits(Cause::Field(write)).named;
    named.retain(|ty| !known.contains(ty));
    // A field is more likely to sum up its parent's children than any other type that a mutation returns.
    let likelihood = |&ty: &TypeId| (ty != field.ty, graph.references(ty, field.ty).next().is_some());
    if let Some(ty) = named.into_iter().max_by_key(likelihood) {
        let name = &graph[ty].name;
        let advice = Advice::new(format!("`{subject}` is derived from objects of the type `{name}`."));
        return Some(("depends_on", advice.add_to_list(&["cache", "rules", &subject], "depends_on", name)));
    }
    let ty = std::iter::once(field.ty)
        .chain(graph.holds(graph[field].target).iter().copied())
        .find(|&ty| graph[ty].is_tracked())?;
    let (mutation, name) = (graph.coordinate(write), &graph[ty].name);
    let advice = Advice::new(format!("`{mutation}` can change any `{name}`, though its result does not show that."));
    Some(("purges", advice.add_to_list(&["cache", "rules", &mutation], "purges", name)))
}
