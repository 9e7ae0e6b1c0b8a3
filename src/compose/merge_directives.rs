//! Merges the directives that clients may write in operations.

use apollo_compiler::Name;
use apollo_compiler::ast::DirectiveLocation;
use foldhash::HashSet;

use super::merge::Types;
use super::merge_members::{Conflicts, MergedMember, Part, Position};
use super::{Kind, Model, OrderedMap, Report};
use crate::config::Diagnostic;

pub(super) struct MergedDirective<'a> {
    pub(super) signature: MergedMember<'a>,
    pub(super) locations: Vec<DirectiveLocation>,
    pub(super) is_repeatable: bool,
}

/// Federation leaves out a directive that only some subgraphs define, so such a one must not stop composition.
pub(super) fn is_optional(models: &[Model<'_>], name: &Name) -> bool {
    let defines = |model: &Model<'_>| model.directives.iter().any(|directive| directive.signature.name == *name);
    models.iter().all(|model| model.is_subgraph() || !defines(model))
        && models.iter().any(|model| model.is_subgraph() && !defines(model))
}

pub(super) fn merge<'a>(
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
        let parts =
            all.iter().map(|&(model, it)| Part { model, ty: &model.types[0], member: &it.signature, yields: false });
        let mut problems = Report::default();
        let signature = conflicts.merge(&format!("@{name}"), parts.collect(), Position::Output, None, &mut problems);
        let is_sound = problems.diagnostics.is_empty() && signature.arguments.iter().all(|it| is_agreed(it, types));
        if !is_sound && is_optional(models, name) {
            let (model, directive) = all[0];
            let message = format!("`@{name}` is left out, as the subgraphs do not agree on its arguments");
            report.add(Diagnostic::warning(message).at(model.place_of(&directive.signature.own)));
            return None;
        }
        for problem in problems.diagnostics {
            report.add(problem.with_help("give one service a `schema` file that leaves the directive out"));
        }
        let mut seen = HashSet::default();
        let locations = all.iter().flat_map(|(_, directive)| directive.locations.iter().copied());
        Some(MergedDirective {
            signature,
            locations: locations.filter(|at| seen.insert(*at)).collect(),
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
