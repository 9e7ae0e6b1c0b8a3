//! Warnings about graphs that compose, but may not do what their owner expects.

use super::id_positions::{IdPosition, id_positions};
use super::shapes::{Claim, lookup_guesses};
use crate::compose::merge::Merged;
use crate::compose::read::{Definition, Member, Model, free_name};
use crate::compose::report::{Report, listed};
use crate::compose::reshape::{NO_ID, NodeTypes};
use crate::config::{Advice, Diagnostic};
use crate::graph::Kind;

pub(crate) fn lint<'a>(models: &'a [Model<'a>], merged: &Merged<'_>, nodes: &'a NodeTypes, report: &mut Report) {
    for model in models {
        newer_spec_rules(model, report);
        let mut positions = id_positions(model, models, nodes);
        positions.retain(|position| position.needs_a_decision() && is_shown(position, model, merged));
        let (ids, texts): (Vec<_>, Vec<_>) = positions.into_iter().partition(|position| position.kind == Kind::Id);
        untyped_ids(model, &ids, report);
        ids_in_text(model, &texts, report);
        if model.config.settings.node.enabled {
            entities_without_nodes(model, merged, nodes, report);
            ids_without_nodes(model, merged, nodes, report);
        }
    }
}

fn visible_members<'a>(model: &'a Model<'_>) -> impl Iterator<Item = (&'a Definition, &'a Member)> {
    let types = model.types.values().filter(|ty| !ty.is_hidden);
    types.flat_map(|ty| ty.members.iter().filter(|member| !member.is_hidden).map(move |member| (ty, member)))
}

fn is_shown(position: &IdPosition, model: &Model<'_>, merged: &Merged<'_>) -> bool {
    let ty = &model.types[&position.ty];
    let member = ty.member(&position.member).and_then(|member| merged.types.get(&ty.name)?.members.get(&member.name));
    member.is_some_and(|member| member.is_visible)
}

fn plain_objects<'a>(model: &'a Model<'_>, nodes: &'a NodeTypes) -> impl Iterator<Item = &'a Definition> {
    let objects = model.types.values().filter(|ty| ty.kind == Kind::Object && !ty.is_hidden && !ty.is_interface_object);
    objects.filter(|ty| !model.is_root(&ty.own) && !nodes.types.contains_key(&ty.name))
}

fn declarations<'m>(merged: &'m Merged<'_>, ty: &Definition) -> &'m [(&'m Model<'m>, &'m Definition)] {
    merged.types.get(&ty.name).map_or(&[], |ty| &ty.parts)
}

/// Each entity is reported for the subgraph that defines it, which would be its owner.
fn entities_without_nodes(model: &Model<'_>, merged: &Merged<'_>, nodes: &NodeTypes, report: &mut Report) {
    let is_defined_here = |ty: &&Definition| {
        let resolving = declarations(merged, ty).iter().filter(|(_, ty)| ty.keys.iter().any(|key| key.is_resolvable));
        let home = resolving.rev().max_by_key(|(model, ty)| Claim::of(model, ty));
        home.is_some_and(|(home, _)| home.id == model.id) && merged.types[&ty.name].is_visible
    };
    let entities: Vec<_> = plain_objects(model, nodes).filter(is_defined_here).collect();
    if entities.is_empty() {
        return;
    }
    let mut advice = Advice::new("if it checks access itself");
    for ty in &entities {
        advice = advice.line(&model.table(), format!("types.{}.refetchable = true", ty.own));
    }
    let is_owned = |ty: &Definition| model.settings.owns.iter().any(|owned| *owned == *ty.own);
    for ty in entities.iter().filter(|ty| declarations(merged, ty).len() > 1 && !is_owned(ty)) {
        advice = advice.add_to_list(&model.table(), "owns", &ty.own);
    }
    let message = format!(
        "`node(id:)` cannot fetch {} of `{}`: `_entities` often trusts its caller, so an entity must opt in; until \
         then its id is no global id, and Relay's store would mix up objects that share one",
        listed(entities.iter().map(|ty| &ty.own)),
        model.name
    );
    report.add(Diagnostic::warning(message).with_help(advice));
}

fn ids_without_nodes(model: &Model<'_>, merged: &Merged<'_>, nodes: &NodeTypes, report: &mut Report) {
    let id_field = model.config.settings.node.id_field.as_str();
    let mut advice = Advice::new("give each a lookup, which `check --live` can try, or else rename its field");
    let mut found = Vec::new();
    for ty in plain_objects(model, nodes).filter(|ty| ty.keys.is_empty()) {
        let Some(id) = ty.members.iter().find(|field| field.name == id_field && !field.is_hidden) else { continue };
        found.push(&ty.own);
        let is_alone = declarations(merged, ty).len() == 1;
        if let Some(guess) = lookup_guesses(model, ty, id).first().filter(|_| is_alone && id.own == "id") {
            advice = advice.set(&model.table(), &["types", &ty.own, "lookup"], &guess.coordinate(model));
        } else if let Some((coordinate, name)) = renaming_of_id(model, ty, id, nodes) {
            advice = advice.set(&model.table(), &["rename", &coordinate], &name);
        }
    }
    let Some(first) = found.first() else { return };
    let message = format!(
        "in `{}`, `{id_field}` on {} is no global id, and Relay's store would mix up objects that share one",
        model.name,
        listed(&found)
    );
    report.add(Diagnostic::warning(message).at(model.place_of(first)).with_help(advice));
}

/// A field that an interface declares is renamed there, which cannot be done if node types share that interface.
fn renaming_of_id(model: &Model<'_>, ty: &Definition, id: &Member, nodes: &NodeTypes) -> Option<(String, String)> {
    let mut interfaces = ty.related.iter().filter_map(|own| model.types.get(own));
    let declaring = interfaces.find(|interface| interface.member(&id.own).is_some()).unwrap_or(ty);
    let is_node = |other: &Definition| nodes.types.contains_key(&other.name) || !other.keys.is_empty();
    let implementers = model.types.values().filter(|other| other.related.contains(&declaring.own));
    if declaring.kind == Kind::Interface && implementers.clone().any(is_node) {
        return None;
    }
    let is_taken =
        |name: &str| implementers.clone().chain([declaring]).flat_map(|ty| &ty.members).any(|field| field.name == name);
    Some((model.spell(declaring, &id.own), free_name("localId", is_taken)))
}

fn untyped_ids(model: &Model<'_>, positions: &[IdPosition], report: &mut Report) {
    let Some(first) = positions.first() else { return };
    let message = format!(
        "the gateway cannot tell what {} of `{}` refer to: outputs stay untranslated, and inputs take an id of any type",
        listed(positions.iter().map(IdPosition::coordinate)),
        model.name
    );
    report.add(Diagnostic::warning(message).at(model.place_of(first.name())).with_help(id_types_fix(model, positions)));
}

fn ids_in_text(model: &Model<'_>, positions: &[IdPosition], report: &mut Report) {
    let Some(first) = positions.first() else { return };
    let message = format!(
        "a global id would reach `{}` untranslated through {}, whose type is not `ID`",
        model.name,
        listed(positions.iter().map(IdPosition::coordinate))
    );
    report.add(Diagnostic::warning(message).at(model.place_of(first.name())).with_help(id_types_fix(model, positions)));
}

/// Every position gets a line, so that one paste settles a large schema. Those that are decided alike stand together.
fn id_types_fix(model: &Model<'_>, positions: &[IdPosition]) -> Advice {
    let (mut guessed, mut open) = (Vec::new(), Vec::new());
    for position in positions {
        match position.guess.as_ref().filter(|guess| guess.types_agree) {
            Some(guess) => guessed.push((guess.target.as_str(), position.coordinate())),
            None => open.push((position.name().as_str(), position.coordinate())),
        }
    }
    guessed.sort();
    open.sort();
    let advice = if open.is_empty() {
        Advice::new(format!("if each holds ids of the type that its name points to (\"{NO_ID}\" says it holds none)"))
    } else {
        Advice::new(format!(
            "the names of those set to \"{NO_ID}\" do not say, so put in the node type where one holds ids of this graph"
        ))
    };
    let all = guessed.into_iter().chain(open.into_iter().map(|(_, coordinate)| (NO_ID, coordinate)));
    all.fold(advice, |advice, (target, coordinate)| advice.set(&model.table(), &["id_types", &coordinate], target))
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
