//! The directives that the gateway enforces if the config sets it up to, under names that no service can have.

use apollo_compiler::ast::{Directive, DirectiveList};
use apollo_compiler::{Name, Node, name};

use super::model::Model;
use crate::compose::report::Report;
use crate::config::Diagnostic;
use crate::graph::Kind;

pub(crate) const AUTHENTICATED: Name = name!("__authenticated");
pub(crate) const REQUIRES_SCOPES: Name = name!("__requiresScopes");
pub(crate) const COST: Name = name!("__cost");
pub(crate) const LIST_SIZE: Name = name!("__listSize");

/// The setting without which a directive is not enforced.
pub(super) fn setting_for(meaning: &str) -> Option<&'static str> {
    match meaning {
        "authenticated" | "requiresScopes" => Some("[auth.jwt]"),
        "cost" | "listSize" => Some("limits.cost"),
        _ => None,
    }
}

/// Whether this is one of them, once [`adopt`] has run.
pub(crate) fn is_enforced(directive: &Name) -> bool {
    [AUTHENTICATED, REQUIRES_SCOPES, COST, LIST_SIZE].contains(directive)
}

/// Renames each use that the gateway will enforce. `meaning` gives the standard name of a service's directive.
pub(super) fn adopt(model: &mut Model<'_>, meaning: impl Fn(&str) -> Option<String>) {
    let settings = &model.config.settings;
    let (knows_callers, limits_cost) = (settings.auth.jwt.is_some(), settings.limits.cost.is_some());
    let rename = |directives: &mut DirectiveList, is_output: bool| {
        for directive in directives.iter_mut() {
            let name = match meaning(&directive.name).as_deref() {
                Some("authenticated") if knows_callers && is_output => AUTHENTICATED,
                Some("requiresScopes") if knows_callers && is_output => REQUIRES_SCOPES,
                Some("cost") if limits_cost => COST,
                Some("listSize") if limits_cost => LIST_SIZE,
                _ => continue,
            };
            directive.make_mut().name = name;
        }
    };
    for ty in model.types.values_mut() {
        rename(&mut ty.directives, ty.kind != Kind::Input);
        for member in &mut ty.members {
            rename(&mut member.directives, ty.kind.is_composite());
            member.arguments.iter_mut().for_each(|argument| rename(&mut argument.directives, false));
        }
    }
}

/// Each use of a directive on the schema, a type, a field or an argument.
pub(super) fn applied_in<'m>(model: &'m Model<'_>) -> impl Iterator<Item = &'m Node<Directive>> {
    let members =
        model.types.values().flat_map(|ty| &ty.members).flat_map(|member| member.arguments.iter().chain([member]));
    let of_types = model.types.values().map(|ty| &ty.directives);
    of_types.chain(members.map(|member| &member.directives)).chain([&model.schema_directives]).flat_map(|it| it.iter())
}

/// A guard that is not Federation's is the service's own to enforce, which its name may lead a team to overlook.
/// Introspection shows no uses, so for a subgraph that is stitched as a plain service the definition must do.
pub(super) fn warn_of_ignored_guards(model: &Model<'_>, has_machinery: bool, report: &mut Report) {
    for guard in ["authenticated", "requiresScopes", "policy"] {
        let is_it = |name: &Name| name.strip_prefix("federation__").unwrap_or(name) == guard;
        let is_defined = model.directives.iter().any(|directive| is_it(&directive.signature.own));
        let may_be_used = match model.is_subgraph() {
            true => is_defined && applied_in(model).any(|directive| directive.name == guard),
            false => (is_defined && has_machinery) || applied_in(model).any(|directive| is_it(&directive.name)),
        };
        if may_be_used {
            report.add(Diagnostic::warning(format!(
                "the gateway does not enforce the `@{guard}` of `{}`, but only Federation's in a subgraph, so the \
                 service must",
                model.name
            )));
        }
    }
}
