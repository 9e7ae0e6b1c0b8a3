//! A link that calls a root field.

use std::sync::Arc;

use apollo_compiler::Name;

use super::filling::{Entries, Filled, fill_arguments, given_arguments};
use super::linker::Linker;
use crate::compose::merge::model::{Declaration, MergedMember, MergedType};
use crate::compose::read::Member;
use crate::config::{Advice, Diagnostic};
use crate::graph::{FieldKind, Kind};

pub(super) fn link_to_root<'a, 'm>(
    linker: &Linker<'a, 'm>,
    parent: &'a MergedType<'m>,
    name: Name,
    root: &str,
    field: &str,
) -> Result<MergedMember<'m>, Diagnostic> {
    let (query, to) = (&linker.merged.types["Query"].members, &linker.link.to);
    let called = query.get(field).filter(|found| root == "Query" && matches!(found.kind, FieldKind::Served));
    let Some((called, serving)) = called.and_then(|called| Some((called, serving_part(called)?))) else {
        let problem = linker.error(&["to"], format!("leads to `{to}`, which is not a service's query field"));
        let served = query.values().filter(|field| matches!(field.kind, FieldKind::Served));
        return Err(problem.suggesting(field, served.map(|field| field.name.as_str())));
    };
    let given = given_arguments(linker)?;
    check_nothing_needed_is_hidden(linker, called, serving, &given)?;
    if linker.link.from.is_some() {
        return Err(linker.error(&["from"], "leads to a field, so it takes `args` and no `from`".into()));
    }
    let Filled { inputs, filling } = fill_arguments(linker, parent, serving, &given)?;
    // Without each value there is no call.
    let ty = if inputs.iter().all(|input| input.ty().is_non_null()) {
        called.ty.clone()
    } else {
        called.ty.clone().nullable()
    };
    let selections =
        inputs.iter().enumerate().map(|(index, input)| input.selection(&Name::new_unchecked(&format!("input{index}"))));
    let unbound = called.arguments.iter().filter(|argument| !given.contains_key(argument.name.as_str()));
    Ok(MergedMember {
        kind: FieldKind::LinkToRoot {
            field: called.name.clone(),
            arguments: selections.collect(),
            filling: Arc::new(filling),
        },
        arguments: unbound.cloned().collect(),
        description: called.description.clone(),
        ..MergedMember::of_gateway(name, ty, "")
    })
}

/// The called field may be hidden, but not what it returns, requires or is given.
fn check_nothing_needed_is_hidden(
    linker: &Linker<'_, '_>,
    called: &MergedMember<'_>,
    serving: &Declaration<'_>,
    given: &Entries<'_>,
) -> Result<(), Diagnostic> {
    let Declaration { model, member, .. } = serving;
    let is_filled =
        |name: &Name| given.contains_key(name.as_str()) && called.arguments.iter().all(|shown| shown.name != *name);
    let argument = member.arguments.iter().find(|it| it.is_hidden && (it.is_required() || is_filled(&it.name)));
    let (needed, advice) = if model.types[member.target()].is_hidden {
        (format!("type `{}`", member.target()), uncover(serving, member.target(), None))
    } else if let Some(argument) = argument {
        let needed = format!("argument `{}: {}`", argument.own, argument.own_type);
        (needed, uncover(serving, argument.target(), Some(argument)))
    } else if !linker.merged.types.contains_key(called.ty.inner_named_type()) {
        (format!("type `{}`", called.ty.inner_named_type()), None)
    } else {
        return Ok(());
    };
    let problem = format!("needs the {needed} of `{}`, which `{}` hides", linker.link.to, model.name);
    let advice = advice.unwrap_or_else(|| Advice::new("take out of `hide` what that is made of"));
    Err(linker.error(&["to"], problem).with_help(advice))
}

/// Stops hiding a type or an argument, and hides what was hidden with it. Gives `None` unless `hide` itself names it.
fn uncover(serving: &Declaration<'_>, ty: &Name, argument: Option<&Member>) -> Option<Advice> {
    let (model, table) = (serving.model, serving.model.table());
    let entry = model.settings.hide.iter().find(|text| {
        model.coordinate(text, &[]).is_ok_and(|at| match &at.member {
            None => at.ty == *ty,
            Some(field) => {
                at.ty == serving.ty.own
                    && *field == serving.member.own
                    && at.argument.is_some()
                    && at.argument.as_ref() == argument.map(|it| &it.own)
            }
        })
    })?;
    let mut advice = Advice::new("hide the fields instead, as a link can call a hidden one")
        .remove_from_list(&table, "hide", entry)
        .add_to_list(&table, "hide", &model.spell(serving.ty, &serving.member.own));
    if entry.contains('.') {
        return Some(advice);
    }
    for parent in model.types.values().filter(|parent| !parent.is_hidden && parent.kind != Kind::Enum) {
        for field in &parent.members {
            let users: Vec<&Member> = field.arguments.iter().filter(|it| it.target() == ty).collect();
            if field.target() == ty || users.iter().any(|it| it.is_required()) {
                advice = advice.add_to_list(&table, "hide", &model.spell(parent, &field.own));
            } else if parent.own != serving.ty.own || field.own != serving.member.own {
                for user in users {
                    advice =
                        advice.add_to_list(&table, "hide", &format!("{}.{}({}:)", parent.own, field.own, user.own));
                }
            }
        }
    }
    Some(advice)
}

/// The declaration that a link calls: one that clients may call too, if there is one.
fn serving_part<'a, 'm>(field: &'a MergedMember<'m>) -> Option<&'a Declaration<'m>> {
    let resolving = field.parts.iter().filter(|part| !part.member.federation.is_external);
    resolving.min_by_key(|part| part.member.is_hidden || part.yields || part.member.federation.is_overridden)
}
