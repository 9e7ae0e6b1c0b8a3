//! The `prefix` and `root_prefix` that settle all of one service's collisions.

use foldhash::HashSet;

use super::names::Names;
use crate::compose::merge::model::Merged;
use crate::compose::read::{BUILT_IN_SCALARS, Definition, Model, ROOT_NAMES, free_name};
use crate::compose::report::Collision;
use crate::compose::reshape::with_root_prefix;
use crate::config::Advice;
use crate::graph::Kind;

pub(super) struct Prefixes<'a> {
    model: &'a Model<'a>,
    prefix: Option<String>,
    root_prefix: Option<String>,
    /// The coordinates that must keep their stitched names, with those names.
    kept: Vec<(String, String)>,
}

pub(super) fn propose<'a>(
    names: &Names<'a>,
    merged: &Merged<'_>,
    model: &'a Model<'a>,
    collisions: &[&Collision],
) -> Prefixes<'a> {
    let mut proposal = Prefixes { model, prefix: None, root_prefix: None, kept: Vec::new() };
    let types: Vec<&Definition> = model.types.values().filter(|ty| takes_prefix(model, ty)).collect();
    let is_shared = |ty: &Definition| names.others(model, &ty.name).next().is_some();
    // A prefix would undo the joins of a service that shares types on purpose.
    if types.iter().any(|ty| is_shared(ty)) && !types.iter().any(|ty| is_shared(ty) && names.is_claimed(&ty.name)) {
        let is_taken =
            |prefix: &str| types.iter().any(|ty| names.others(model, &format!("{prefix}{}", ty.own)).next().is_some());
        proposal.prefix = Some(free_name(&model.title(), is_taken));
        let arguments = model.directives.iter().flat_map(|directive| &directive.signature.arguments);
        let of_directives: HashSet<_> = arguments.map(|argument| argument.target()).collect();
        for ty in &types {
            let is_needed = match is_shared(ty) {
                true => of_directives.contains(&ty.own) || names.is_relied_on((model, ty)),
                false => names.is_mentioned(&ty.name),
            };
            if is_needed && !collisions.iter().any(|it| it.ty == ty.name) {
                proposal.kept.push((ty.own.to_string(), ty.name.to_string()));
            }
        }
    }

    let roots = || model.roots.iter().flatten().filter_map(|own| model.types.get(own));
    let fields = || roots().flat_map(|root| root.members.iter().filter(|it| !it.is_hidden).map(move |it| (root, it)));
    // An owner's field wins over one that returns the same node type, but no longer once the types differ.
    let will_collide = proposal.prefix.is_some()
        && fields().any(|(root, field)| names.is_shared(model, root, field) && !model.is_root(field.target()));
    if will_collide || collisions.iter().any(|it| it.member.is_some() && ROOT_NAMES.contains(&it.ty)) {
        let taken: HashSet<&str> = (ROOT_NAMES.iter())
            .flat_map(|root| names.others(model, root))
            .flat_map(|(_, root)| root.members.iter().map(|field| field.name.as_str()))
            .collect();
        let is_snake_case = fields().filter(|(_, field)| field.own.contains('_')).count() * 2 > fields().count();
        let ending = if is_snake_case { "_" } else { "" };
        let is_taken = |stem: &str| {
            fields().any(|(_, field)| taken.contains(with_root_prefix(&format!("{stem}{ending}"), &field.own).as_str()))
        };
        let title = model.title();
        proposal.root_prefix = Some(free_name(&(title[..1].to_lowercase() + &title[1..]), is_taken) + ending);
        for (root, field) in fields() {
            let returned = merged.types.get(field.ty.inner_named_type());
            let is_viewer = returned.is_some_and(|ty| ty.viewer_field.as_ref() == Some(&field.name));
            let is_needed = match names.is_shared(model, root, field) {
                true => is_viewer && proposal.prefix.is_none(),
                false => names.is_mentioned(&format!("{}.{}", root.name, field.name)),
            };
            if is_needed {
                proposal.kept.push((model.spell(root, &field.own), field.name.to_string()));
            }
        }
    }
    proposal.kept.retain(|(coordinate, _)| !model.settings.rename.contains_key(coordinate));
    proposal
}

fn takes_prefix(model: &Model<'_>, ty: &Definition) -> bool {
    let is_fixed = BUILT_IN_SCALARS.iter().any(|(name, _)| *name == ty.own)
        || (ty.own == "Node" && ty.kind == Kind::Interface)
        || model.is_root(&ty.own);
    !is_fixed && !ty.is_hidden && !model.settings.rename.contains_key(ty.own.as_str())
}

impl Prefixes<'_> {
    /// Gives `None` if the prefixes would leave this collision as it is.
    pub(super) fn add_to(&self, mut advice: Advice, collision: &Collision) -> Option<Advice> {
        let (model, table) = (self.model, self.model.table());
        let ty = model.types.values().find(|ty| ty.name == collision.ty && !ty.is_hidden)?;
        let settles = match &collision.member {
            Some(name) if model.is_root(&ty.own) => {
                let coordinate = model.spell(ty, &super::names::shown(ty, name)?.own);
                self.root_prefix.is_some()
                    && !model.settings.rename.contains_key(&coordinate)
                    && self.kept.iter().all(|(kept, _)| *kept != coordinate)
            }
            _ => self.prefix.is_some() && takes_prefix(model, ty),
        };
        if !settles {
            return None;
        }
        for (key, value) in [("prefix", &self.prefix), ("root_prefix", &self.root_prefix)] {
            if let Some(value) = value {
                advice = advice.set(&table, &[key], value);
            }
        }
        Some(self.kept.iter().fold(advice, |advice, (own, name)| advice.set(&table, &["rename", own], name)))
    }
}
