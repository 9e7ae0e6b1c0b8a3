//! Merges the directives that clients may write in operations.

use apollo_compiler::Name;

use super::members::{Conflicts, Position, is_optional_directive};
use super::model::{Declaration, MergedDirective, MergedMember, Types};
use crate::compose::read::Model;
use crate::compose::report::Report;
use crate::config::Diagnostic;
use crate::graph::{Kind, OrderedMap};

pub(crate) fn merge_directives<'a>(
    models: &'a [Model<'a>],
    types: &Types<'_>,
    conflicts: &Conflicts,
    report: &mut Report,
) -> Vec<MergedDirective<'a>> {
    let mut by_name: OrderedMap<&Name, Vec<_>> = OrderedMap::default();
    for model in models {
        for directive in &model.directives {
            by_name.entry(&directive.signature.name).or_default().push((model, directive));
        }
    }
    by_name.sort_by(|a, _, b, _| a.as_str().cmp(b));
    let merged = by_name.iter().filter_map(|(name, all)| {
        let parts = all.iter().map(|&(model, it)| Declaration {
            model,
            ty: &model.types[0],
            member: &it.signature,
            yields: false,
        });
        let mut problems = Report::default();
        let signature = conflicts.merge(&format!("@{name}"), parts.collect(), Position::Output, None, &mut problems);
        let is_sound = problems.diagnostics.is_empty() && signature.arguments.iter().all(|it| is_agreed(it, types));
        if !is_sound && is_optional_directive(models, name) {
            let (model, directive) = all[0];
            let message = format!("`@{name}` is left out, as the subgraphs do not agree on its arguments");
            report.add(Diagnostic::warning(message).at(model.place_of(&directive.signature.own)));
            return None;
        }
        for problem in problems.diagnostics {
            report.add(problem.with_help("give one service a `schema` file that leaves the directive out"));
        }
        let mut locations = Vec::new();
        for location in all.iter().flat_map(|(_, directive)| &directive.locations) {
            if !locations.contains(location) {
                locations.push(*location);
            }
        }
        Some(MergedDirective {
            signature,
            locations,
            is_repeatable: all.iter().all(|(_, directive)| directive.is_repeatable),
        })
    });
    merged.collect()
}

/// Whether clients see the argument's type, and can give it no enum value that a service which takes it lacks.
fn is_agreed(argument: &MergedMember<'_>, types: &Types<'_>) -> bool {
    types.get(argument.ty.inner_named_type()).is_some_and(|ty| {
        let mut values = ty.members.values().filter(|value| ty.kind == Kind::Enum && value.is_visible);
        let is_known = |value: &MergedMember<'_>| {
            argument.parts.iter().all(|taker| value.parts.iter().any(|part| part.model.id == taker.model.id))
        };
        ty.is_visible && values.all(is_known)
    })
}
