//! Warnings about graphs that compose, but may not do what their owner expects.

use crate::compose::merge::Merged;
use crate::compose::read::{Definition, IdMark, Member, Model};
use crate::compose::report::{Report, listed};
use crate::compose::reshape::NodeTypes;
use crate::config::{Diagnostic, Dialect};
use crate::graph::Kind;

pub(crate) fn lint(models: &[Model<'_>], merged: &Merged<'_>, nodes: &NodeTypes, report: &mut Report) {
    for model in models {
        newer_spec_rules(model, report);
        if nodes.is_exposed && model.settings.ids == Dialect::Local {
            untyped_ids(model, merged, report);
        }
        if model.config.settings.node.enabled {
            ids_without_nodes(model, nodes, report);
        }
    }
}

fn visible_members<'a>(model: &'a Model<'_>) -> impl Iterator<Item = (&'a Definition, &'a Member)> {
    let types = model.types.values().filter(|ty| !ty.is_hidden);
    types.flat_map(|ty| ty.members.iter().filter(|member| !member.is_hidden).map(move |member| (ty, member)))
}

fn ids_without_nodes(model: &Model<'_>, nodes: &NodeTypes, report: &mut Report) {
    let id_field = model.config.settings.node.id_field.as_str();
    let plain = model
        .types
        .values()
        .filter(|ty| ty.kind == Kind::Object && !ty.is_hidden && !ty.is_interface_object && !model.is_root(&ty.own));
    let (entities, others): (Vec<_>, Vec<_>) =
        plain.filter(|ty| !nodes.types.contains_key(&ty.name)).partition(|ty| !ty.keys.is_empty());
    if let Some(first) = entities.first() {
        let message = format!(
            "`node(id:)` cannot fetch {} of `{}`: `_entities` often trusts its caller, so an entity must opt in",
            listed(entities.iter().map(|ty| &ty.own)),
            model.name
        );
        let fix = model.fix("if it checks access itself", &format!("types.{}.refetchable = true", first.own));
        report.add(Diagnostic::warning(message).with_help(fix));
    }
    let with_id: Vec<_> = entities
        .into_iter()
        .chain(others)
        .filter(|ty| ty.members.iter().any(|field| field.name == id_field && !field.is_hidden))
        .collect();
    if let Some(first) = with_id.first() {
        let message = format!(
            "in `{}`, `{id_field}` on {} is no global id, and Relay's store would mix up objects that share one",
            model.name,
            listed(with_id.iter().map(|ty| &ty.own))
        );
        let lookup =
            model.fix("make it a node type", &format!("types.{}.lookup = \"Query.field(argument:)\"", first.own));
        let help = format!("{lookup}\nor rename the field:\nrename = {{ \"{}.{id_field}\" = \"localId\" }}", first.own);
        report.add(Diagnostic::warning(message).at(model.place_of(&first.own)).with_help(help));
    }
}

fn untyped_ids(model: &Model<'_>, merged: &Merged<'_>, report: &mut Report) {
    const MOST_LINES: usize = 40;
    let is_untyped = |member: &Member| member.id == IdMark::Untyped && member.key_of.is_none();
    let mut found = Vec::new();
    for (ty, member) in visible_members(model).filter(|(ty, _)| ty.kind != Kind::Interface) {
        let is_shown = merged
            .types
            .get(&ty.name)
            .and_then(|ty| ty.members.get(&member.name))
            .is_some_and(|member| member.is_visible);
        let is_own_id =
            ty.kind == Kind::Object && (member.own == "id" || member.own == "_id" || member.federation.is_key);
        if is_shown && is_untyped(member) && !is_own_id && member.own != "clientMutationId" {
            found.push((format!("{}.{}", ty.own, member.own), &member.own));
        }
        let arguments =
            member.arguments.iter().filter(|argument| is_shown && is_untyped(argument) && !argument.is_hidden);
        found
            .extend(arguments.map(|argument| (format!("{}.{}({}:)", ty.own, member.own, argument.own), &argument.own)));
    }
    if let Some((_, own)) = found.first() {
        let message = format!(
            "the gateway cannot tell what {} of `{}` refer to: outputs stay untranslated, and inputs take an id of any type",
            listed(found.iter().map(|(coordinate, _)| coordinate)),
            model.name
        );
        let lines: String =
            found.iter().take(MOST_LINES).map(|(coordinate, _)| format!("\n\"{coordinate}\" = \"Type\"")).collect();
        let help = format!("name the node type of each:\n[services.{}.id_types]{lines}", model.name);
        report.add(Diagnostic::warning(message).at(model.place_of(own)).with_help(help));
    }
}

fn newer_spec_rules(model: &Model<'_>, report: &mut Report) {
    let is_deprecated = |member: &Member| member.directives.has("deprecated");
    let (mut required, mut ahead) = (Vec::new(), Vec::new());
    for (ty, member) in visible_members(model) {
        let inputs = if ty.kind == Kind::Input { std::slice::from_ref(member) } else { &member.arguments };
        if inputs.iter().any(|input| input.is_required() && is_deprecated(input)) {
            required.push(format!("{}.{}", ty.own, member.own));
        }
        let mut declared = ty.related.iter().filter_map(|interface| model.types.get(interface)?.member(&member.own));
        if is_deprecated(member) && declared.any(|field| !is_deprecated(field)) {
            ahead.push(format!("{}.{}", ty.own, member.own));
        }
    }
    for (found, rule) in [
        (required, "a required input cannot be deprecated"),
        (ahead, "a field cannot be deprecated unless its interface's is"),
    ] {
        if !found.is_empty() {
            report.add(Diagnostic::warning(format!(
                "`{}` breaks a newer rule of the spec at {}: {rule}",
                model.name,
                listed(found)
            )));
        }
    }
}
