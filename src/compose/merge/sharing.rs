//! Which members a type may have in one service and lack in another, and which may be shared.

use std::collections::BTreeSet;

use apollo_compiler::Name;
use apollo_compiler::ast::Type;

use super::members::{Conflicts, Position, group, services};
use super::model::{Declaration, MergedMember, MergedType};
use crate::compose::read::{Definition, IdMark, Model};
use crate::compose::report::{Collision, Report, listed};
use crate::compose::reshape::with_lookup;
use crate::config::{Advice, Diagnostic};
use crate::graph::{FieldKind, Kind, OrderedMap};

pub(crate) fn merge_members<'a>(
    ty: &MergedType<'a>,
    conflicts: &Conflicts,
    report: &mut Report,
) -> OrderedMap<Name, MergedMember<'a>> {
    let declared = ty
        .parts
        .iter()
        .flat_map(|&(model, ty)| ty.members.iter().map(move |member| Declaration { model, ty, member, yields: false }));
    let is_node = conflicts.owners.contains_key(&ty.name);
    let has_plain_part = ty.parts.iter().any(|(model, _)| !model.is_subgraph());
    let (is_input, is_output) =
        (conflicts.used_as_input.contains(&ty.name), conflicts.used_as_output.contains(&ty.name));
    let (mut members, mut uneven, mut lost_a_member) = (OrderedMap::default(), Vec::new(), false);
    for (name, mut parts) in group(declared) {
        if ty.is_root {
            conflicts.settle_root_field(ty, &mut parts, report);
        }
        let position = if ty.kind == Kind::Input { Position::Input } else { Position::Output };
        let mut member = conflicts.merge(&format!("{}.{name}", ty.name), parts, position, None, report);
        if ty.is_visible {
            check_required_inputs(ty, &member, report);
        }
        let has_it =
            |model: &Model<'_>| member.parts.iter().any(|part| part.model.id == model.id && !part.member.is_hidden);
        // Subgraphs may differ among themselves, so they count as one.
        let subgraphs_have_it =
            ty.kind == Kind::Object && ty.parts.iter().any(|(model, _)| model.is_subgraph() && has_it(model));
        let lacking =
            ty.parts.iter().find(|(model, _)| !(has_it(model) || (model.is_subgraph() && subgraphs_have_it))).copied();
        if let Some(lacking) = lacking
            && member.is_visible
        {
            match ty.kind {
                Kind::Object if ty.is_root || is_node || ty.viewer_field.is_some() || !has_plain_part => {}
                Kind::Object if ty.name == "PageInfo" => {
                    member.kind = FieldKind::ServedOrEmpty;
                    member.ty = if member.ty == Type::NonNullNamed(apollo_compiler::name!("Boolean")) {
                        member.ty
                    } else {
                        member.ty.nullable()
                    };
                }
                Kind::Enum if !is_input => {}
                Kind::Enum if !is_output => member.is_visible = false,
                Kind::Input if !has_plain_part && !member.parts.iter().any(|part| part.member.is_required()) => {
                    member.is_visible = false
                }
                Kind::Interface => {}
                _ => {
                    uneven.extend(member.parts.iter().find(|part| !part.member.is_hidden).map(|part| (*part, lacking)))
                }
            }
            lost_a_member |= !member.is_visible;
        }
        if ty.kind == Kind::Object {
            check_sharing(ty, &member, report);
            prefer_owners_spelling(ty, &mut member, conflicts);
        }
        members.insert(name, member);
    }
    report_uneven(ty, &uneven, report);
    if lost_a_member && ty.is_visible && !members.values().any(|member| member.is_visible) {
        report_empty_intersection(ty, report);
    }
    members
}

/// Clients must be able to give what is required, wherever they can use its field or input type.
fn check_required_inputs(ty: &MergedType<'_>, member: &MergedMember<'_>, report: &mut Report) {
    let mut inputs = Vec::new();
    if ty.kind == Kind::Input {
        inputs.push((member, String::new()));
    }
    if member.is_visible {
        inputs.extend(member.arguments.iter().map(|it| (it, format!("({}:)", it.name))));
    }
    for (input, suffix) in inputs {
        let is_inaccessible = input.parts.iter().any(|part| part.member.federation.is_inaccessible);
        if let Some(part) =
            input.parts.iter().find(|part| is_inaccessible && !part.member.is_hidden && part.member.is_required())
        {
            let message = format!("`{}.{}{suffix}` is required, so it cannot be `@inaccessible`", ty.name, member.name);
            report.add(Diagnostic::error(message).at(part.model.place_of(&part.member.own)));
        }
    }
}

/// The collision of those declarations whose members have other names than the first one's.
fn unlike_the_first(ty: &MergedType<'_>) -> Collision {
    fn names(part: &Definition) -> BTreeSet<&str> {
        part.members.iter().filter(|member| !member.is_hidden).map(|member| member.name.as_str()).collect()
    }
    let differing = ty.parts.iter().filter(|(_, part)| names(part) != names(ty.parts[0].1));
    Collision::of_type(&ty.name, differing.map(|(model, _)| model.id))
}

/// Gives `None` unless each service has a field that can be its lookup.
fn as_one_node(ty: &MergedType<'_>) -> Option<Advice> {
    let &(owner, owned) = ty.parts.iter().rev().max_by_key(|(_, part)| part.members.len())?;
    let advice = Advice::new("if it is one node, give it an owner and lookups");
    let advice = advice.add_to_list(&owner.table(), "owns", &owned.own);
    ty.parts.iter().try_fold(advice, |advice, (model, part)| match part.keys.is_empty() {
        true => with_lookup(advice, model, part),
        false => Some(advice),
    })
}

fn report_empty_intersection(ty: &MergedType<'_>, report: &mut Report) {
    let Some((model, part)) = ty.parts.last() else { return };
    let members = if ty.kind == Kind::Enum { "values" } else { "fields" };
    let message = format!(
        "`{}` is an input, so it keeps only the {members} that {} have in common, and there are none",
        ty.name,
        listed(ty.parts.iter().map(|(model, _)| model.name))
    );
    report.add_collision(Diagnostic::error(message).at(model.place_of(&part.own)), unlike_the_first(ty));
    report.conflicted.insert(ty.name.to_string());
}

fn report_uneven(ty: &MergedType<'_>, uneven: &[(Declaration<'_>, (&Model<'_>, &Definition))], report: &mut Report) {
    let Some((part, _)) = uneven.first() else { return };
    let differences = uneven.iter().map(|(part, (lacking, _))| {
        format!("`{}.{}` is in `{}` but not in `{}`", ty.name, part.member.name, part.model.name, lacking.name)
    });
    let rule = match ty.kind {
        Kind::Enum => "is used for both input and output, so it must have the same values in each service",
        _ => "must have the same fields in each service",
    };
    let message = format!("`{}` {rule}: {}", ty.name, differences.collect::<Vec<_>>().join("; "));
    let otherwise = if ty.kind == Kind::Object { as_one_node(ty) } else { None };
    let problem = Diagnostic::error(message).at(part.model.place_of(&part.member.own));
    report.add_collision(problem, Collision { otherwise, ..unlike_the_first(ty) });
    report.conflicted.insert(ty.name.to_string());
}

/// Federation 2 lets several subgraphs resolve a field only if each says so.
fn check_sharing(ty: &MergedType<'_>, field: &MergedMember<'_>, report: &mut Report) {
    let resolves = |part: &Declaration<'_>| {
        let marks = &part.member.federation;
        part.model.is_subgraph() && !part.member.is_hidden && !marks.is_external && !marks.is_overridden
    };
    let resolving: Vec<_> = field.parts.iter().copied().filter(resolves).collect();
    let is_exclusive = |part: &&Declaration<'_>| !part.member.federation.is_shareable && !part.member.federation.is_key;
    if resolving.len() > 1
        && let Some(part) = resolving.iter().find(is_exclusive)
    {
        let message = format!(
            "`{}.{}` is resolved by {}, but is not `@shareable` in `{}`",
            ty.name,
            field.name,
            services(&resolving),
            part.model.name
        );
        // One that has not marked it may keep it, if it is left alone with it.
        let keepers = usize::from(resolving.iter().all(|part| is_exclusive(&part)));
        let leaving = resolving.iter().filter(is_exclusive).skip(keepers).map(|part| part.model.id);
        let collision = Collision {
            better: Some(Advice::new("if they all give the same value, mark it `@shareable` in each subgraph")),
            ..Collision::of_member(&ty.name, &field.name, leaving)
        };
        report.add_collision(Diagnostic::error(message).at(part.model.place_of(&part.member.own)), collision);
        report.conflicted.insert(format!("{}.{}", ty.name, field.name));
    }
}

/// A node's untranslated id field must read the same whichever service returned the node.
fn prefer_owners_spelling(ty: &MergedType<'_>, field: &mut MergedMember<'_>, conflicts: &Conflicts) {
    let is_raw_id = |part: &Declaration<'_>| {
        part.member.id != IdMark::Own
            && part
                .ty
                .members
                .first()
                .is_some_and(|id| id.id == IdMark::Own && !id.is_hidden && id.own == part.member.own)
    };
    let dialect = |part: &Declaration<'_>| {
        part.model.type_settings(&part.ty.own).and_then(|settings| settings.ids).unwrap_or(part.model.settings.ids)
    };
    let owners = field
        .parts
        .iter()
        .find(|part| conflicts.owners.get(&ty.name) == Some(&part.model.id) && is_raw_id(part))
        .map(dialect);
    for part in &mut field.parts {
        part.yields |= is_raw_id(part) && owners.is_some_and(|owners| owners != dialect(part));
    }
}

impl Conflicts {
    fn settle_root_field(&self, root: &MergedType<'_>, parts: &mut [Declaration<'_>], report: &mut Report) {
        let visible: Vec<_> = parts.iter().copied().filter(|part| !part.member.is_hidden).collect();
        let [first, .., last] = &visible[..] else { return };
        let is_query = root.name == "Query";
        if visible.iter().all(|part| part.model.is_subgraph())
            || (is_query && self.viewer_fields.contains(&first.member.name))
        {
            return;
        }
        let target = first.member.ty.inner_named_type();
        // Services that each offer `query: Query` all lead to the same root.
        if is_query
            && target == "Query"
            && visible
                .iter()
                .all(|part| part.member.ty.inner_named_type() == target && part.member.arguments.is_empty())
        {
            return;
        }
        let all_return_target = visible.iter().all(|part| part.member.ty.inner_named_type() == target);
        let owner = if is_query && all_return_target { self.owners.get(target) } else { None };
        let winner = visible.iter().find(|part| Some(&part.model.id) == owner).unwrap_or_else(|| {
            let message = format!("`{}.{}` is declared by {}", root.name, first.member.name, services(&visible));
            report.add_collision(
                Diagnostic::error(message).at(last.model.place_of(&last.member.own)),
                Collision::of_member(&root.name, &first.member.name, visible[1..].iter().map(|part| part.model.id)),
            );
            report.conflicted.insert(format!("{}.{}", root.name, first.member.name));
            first
        });
        parts.iter_mut().for_each(|part| part.yields = part.model.id != winner.model.id);
    }
}
