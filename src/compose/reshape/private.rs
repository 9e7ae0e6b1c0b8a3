//! `private`: what depends on the caller in a service that is otherwise public.

use apollo_compiler::Name;
use foldhash::HashSet;

use crate::compose::read::{Definition, Model};
use crate::compose::report::Report;
use crate::config::Diagnostic;
use crate::graph::Kind;

pub(super) fn mark_private(model: &mut Model<'_>, report: &mut Report) {
    let settings = model.settings;
    if !settings.private.is_empty() && !settings.public {
        let message = format!("`{}` has `private`, which is for a service with `public = true`", model.name);
        report.add(
            model
                .config_error(&["private"], message)
                .with_help(model.fix("if all the rest is the same for every caller", "public = true")),
        );
    }
    for text in &settings.private {
        if let Err(problem) = mark(model, text) {
            report.add(problem);
        }
    }
    mark_interfaces(model);
}

/// A selection on an interface reaches each of its implementations.
fn mark_interfaces(model: &mut Model<'_>) {
    let (mut types, mut fields) = (HashSet::default(), HashSet::default());
    for ty in model.types.values().filter(|ty| ty.kind == Kind::Object) {
        for interface in &ty.related {
            if ty.is_private {
                types.insert(interface.clone());
            }
            let private = ty.members.iter().filter(|member| member.is_private);
            fields.extend(private.map(|member| (interface.clone(), member.own.clone())));
        }
    }
    for interface in model.types.values_mut().filter(|ty| ty.kind == Kind::Interface) {
        interface.is_private |= types.contains(&interface.own);
        for member in &mut interface.members {
            member.is_private |= fields.contains(&(interface.own.clone(), member.own.clone()));
        }
    }
}

fn mark(model: &mut Model<'_>, text: &str) -> Result<(), Diagnostic> {
    let path = ["private", text];
    let at = model.coordinate(text, &path)?;
    if at.argument.is_some() || !model.types[&at.ty].kind.is_composite() {
        let message =
            format!("`private` of `{}` names `{text}`, which is neither an object type nor a field of one", model.name);
        return Err(model.config_error(&path, message));
    }
    if at.member.is_some() {
        model.change(&at, |member| member.is_private = true);
        return Ok(());
    }

    // An interface or union stands for each of its types.
    let named = &model.types[&at.ty];
    let is_meant = |ty: &&Definition| match named.kind {
        Kind::Union => named.related.contains(&ty.own),
        _ => ty.own == named.own || (ty.kind != Kind::Union && ty.related.contains(&named.own)),
    };
    let private: Vec<&Definition> = model.types.values().filter(is_meant).collect();
    // Which of them a field returns depends on the caller too.
    let unions = model
        .types
        .values()
        .filter(|ty| ty.kind == Kind::Union && private.iter().any(|it| ty.related.contains(&it.own)));
    let returned: Vec<Name> = private
        .iter()
        .flat_map(|ty| ty.related.iter().chain([&ty.own]))
        .chain(unions.map(|ty| &ty.own))
        .cloned()
        .collect();
    let private: Vec<Name> = private.iter().map(|ty| ty.own.clone()).collect();
    for ty in model.types.values_mut() {
        ty.is_private |= private.contains(&ty.own);
        for member in &mut ty.members {
            member.is_private |= ty.is_private || returned.contains(member.target());
        }
    }
    Ok(())
}
