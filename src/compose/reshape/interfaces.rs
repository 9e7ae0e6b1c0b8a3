//! Keeps a service's interfaces true of their implementations, after those were reshaped.

use crate::compose::read::{Definition, IdMark, Member, Model, rewrap};
use crate::compose::report::{Report, listed};
use crate::config::Diagnostic;
use crate::graph::Kind;

pub(crate) fn follow_implementers(model: &mut Model<'_>, report: &mut Report) {
    let mut lost = Vec::new();
    for (own, positions) in model.implementers() {
        let objects: Vec<&Definition> = positions
            .iter()
            .map(|&at| &model.types[at])
            .filter(|ty| ty.kind == Kind::Object && !ty.is_hidden)
            .collect();
        let interface = &model.types[&own];
        if objects.is_empty() || interface.is_hidden {
            continue;
        }
        let mut members = Vec::new();
        for field in &interface.members {
            let before = members.len();
            let candidates = objects[0].members.iter().filter(|member| member.own == field.own && !member.is_hidden);
            members.extend(candidates.filter_map(|first| common_field(field, first, &objects)));
            // A link on the interface may read a hidden field.
            let has_it = |ty: &&Definition| ty.members.iter().any(|it| it.own == field.own && it.name == field.name);
            if field.is_hidden && members.len() == before && interface.name != "Node" && objects.iter().all(has_it) {
                members.push(field.clone());
            }
            let is_anywhere =
                |ty: &&Definition| ty.members.iter().any(|member| member.own == field.own && !member.is_hidden);
            if members.len() == before
                && !field.is_hidden
                && objects.iter().any(is_anywhere)
                && (interface.name != "Node" || model.node_id_field().is_none_or(|id| id.own != field.own))
            {
                lost.push(format!("{own}.{}", field.own));
            }
        }
        // Where only some implementations are nodes, the interface's id is not any node's own.
        if let Some(id) = objects[0].members.iter().find(|member| member.id == IdMark::Own && !member.is_hidden)
            && model.node_interface().is_some_and(|node| interface.related.contains(&node.own))
            && members.iter().all(|member| member.name != id.name || member.is_hidden)
        {
            members.insert(0, Member { id: IdMark::Untyped, ..id.clone() });
        }
        let interface = &mut model.types[&own];
        interface.is_hidden =
            interface.name != "Node" && members.iter().chain(&interface.members).all(|it| it.is_hidden);
        interface.members = members;
    }
    if !lost.is_empty() {
        lost.sort();
        let message = format!(
            "{} of `{}` left out, as the implementations no longer agree on a name and type",
            listed(&lost),
            model.name
        );
        report.add(
            Diagnostic::warning(message)
                .with_help("use the interface's coordinate in `rename`, `hide` or `id_types` to change all of them"),
        );
    }
}

/// The interface's `field` as `first` now spells it, if every implementation spells it so.
fn common_field(field: &Member, first: &Member, objects: &[&Definition]) -> Option<Member> {
    let takes_ids = |member: &Member| member.ty.inner_named_type() == "ID";
    let arguments = |member: &Member| -> Vec<_> {
        let declared =
            member.arguments.iter().filter(|argument| field.arguments.iter().any(|known| known.own == argument.own));
        let mut spelled: Vec<_> =
            declared.map(|argument| (argument.name.to_string(), takes_ids(argument), argument.is_hidden)).collect();
        spelled.sort();
        spelled
    };
    let expected = arguments(first);
    let agrees = |member: &Member| {
        member.name == first.name
            && !member.is_hidden
            && takes_ids(member) == takes_ids(first)
            && arguments(member) == expected
    };
    if !objects.iter().all(|ty| ty.members.iter().any(agrees)) {
        return None;
    }
    let follow = |declared: &Member, implemented: &Member| Member {
        name: implemented.name.clone(),
        ty: if takes_ids(implemented) {
            rewrap(&declared.ty, implemented.ty.inner_named_type().clone())
        } else {
            declared.ty.clone()
        },
        id: if implemented.id == IdMark::Own { IdMark::Untyped } else { implemented.id.clone() },
        is_hidden: implemented.is_hidden,
        ..declared.clone()
    };
    let mut common = follow(field, first);
    if first.id == IdMark::Own {
        common.ty =
            if objects.iter().all(|ty| ty.members.iter().any(|member| agrees(member) && member.ty.is_non_null())) {
                first.ty.clone()
            } else {
                common.ty
            };
    }
    for argument in &mut common.arguments {
        if let Some(implemented) = first.arguments.iter().find(|other| other.own == argument.own) {
            *argument = follow(argument, implemented);
        }
    }
    Some(common)
}
