//! The renames that settle one collision and cause no other.

use apollo_compiler::Name;
use foldhash::{HashMap, HashSet};

use super::names::{Names, Part, shown};
use crate::compose::merge::model::Merged;
use crate::compose::read::{Definition, IdMark, Member, Model, free_name};
use crate::compose::report::Collision;
use crate::compose::reshape::{NodeTypes, can_fetch, likely_lookup, with_lookup};
use crate::config::Advice;
use crate::graph::{Kind, ServiceId};

type Field<'a> = (Part<'a>, &'a Member);

#[derive(Default)]
pub(super) struct Choices {
    pub(super) rename: Option<Advice>,
    pub(super) hide: Option<Advice>,
}

pub(super) struct Renamer<'a> {
    names: &'a Names<'a>,
    merged: &'a Merged<'a>,
    nodes: &'a NodeTypes,
    /// For a service and one of its types, the members that use the type and that another service has too.
    users: HashMap<(ServiceId, &'a Name), Vec<(&'a Definition, &'a Member)>>,
    /// The types that only their viewer field returns. Elsewhere, a field joined through it would be another object's.
    viewers: HashSet<&'a Name>,
    /// A rename with more lines than this will not be shown, so it need not be finished.
    most_lines: usize,
    /// The new name of each coordinate, so that all helps agree.
    proposed: HashMap<(ServiceId, String), String>,
    /// The stitched coordinates that those take up.
    taken: HashSet<String>,
}

impl<'a> Renamer<'a> {
    pub(super) fn new(names: &'a Names<'a>, merged: &'a Merged<'a>, nodes: &'a NodeTypes) -> Self {
        let mut users: HashMap<_, Vec<_>> = HashMap::default();
        for model in names.models {
            for ty in model.types.values().filter(|ty| !ty.is_hidden && ty.kind != Kind::Enum) {
                for member in ty.members.iter().filter(|member| names.is_shared(model, ty, member)) {
                    for used in member.arguments.iter().filter(|it| !it.is_hidden).chain([member]) {
                        users.entry((model.id, used.target())).or_default().push((ty, member));
                    }
                }
            }
        }
        let mut viewers: HashSet<&Name> =
            merged.types.values().filter(|ty| ty.viewer_field.is_some()).map(|ty| &ty.name).collect();
        for field in merged.types.values().flat_map(|ty| ty.members.values()) {
            let returned = field.ty.inner_named_type();
            if viewers.contains(returned) && merged.types[returned].viewer_field.as_ref() != Some(&field.name) {
                viewers.remove(returned);
            }
        }
        let (proposed, taken) = Default::default();
        Self { names, merged, nodes, users, viewers, most_lines: usize::MAX, proposed, taken }
    }

    pub(super) fn choices(&mut self, collision: &Collision, most_lines: usize) -> Choices {
        self.most_lines = most_lines;
        let all = self.names.parts(&collision.ty);
        let parts: Vec<Part<'a>> = all.iter().copied().filter(|(it, _)| collision.services.contains(&it.id)).collect();
        let fields: Vec<Field<'a>> =
            parts.iter().filter_map(|&part| Some((part, shown(part.1, collision.member.as_ref()?)?))).collect();
        match fields.first() {
            Some(&((_, ty), _)) if self.is_joined(ty) => self.of_fields(&self.leaving_it_reachable(all, fields)),
            None if self.nodes.types.contains_key(&collision.ty) && collision.better.is_some() && parts.len() > 1 => {
                Choices { rename: Some(self.of_unowned_node(all[0], parts)), hide: None }
            }
            _ => {
                let parts = self.sparing_what_is_needed(all, parts);
                Choices { rename: Some(self.of_types(&parts)), hide: None }
            }
        }
    }

    /// Whether the gateway can get a field of this type from another service. Any other type needs all its fields in
    /// each service, or would give nulls for them, so it can only be renamed as a whole.
    fn is_joined(&self, ty: &Definition) -> bool {
        self.nodes.types.contains_key(&ty.name)
            || self.names.parts(&ty.name).iter().any(|(_, part)| !part.keys.is_empty() && part.kind == Kind::Object)
            || self.merged.types.get(&ty.name).is_some_and(|ty| ty.is_root)
            || self.viewers.contains(&ty.name)
    }

    /// Of two declarations, the one that a link or a rule needs keeps the name.
    fn sparing_what_is_needed(&self, all: &[Part<'a>], parts: Vec<Part<'a>>) -> Vec<Part<'a>> {
        if let ([first, second], [part]) = (all, &parts[..]) {
            let other = if first.0.id == part.0.id { *second } else { *first };
            if self.names.is_relied_on(*part) && !self.names.is_relied_on(other) && !other.0.is_root(&other.1.own) {
                return vec![other];
            }
        }
        parts
    }

    /// A node's field must stay with a service that can be asked for the node, so otherwise the others give it up.
    fn leaving_it_reachable(&self, all: &[Part<'a>], leaving: Vec<Field<'a>>) -> Vec<Field<'a>> {
        let ((_, ty), field) = leaving[0];
        let others = all.iter().filter(|(model, _)| leaving.iter().all(|((it, _), _)| it.id != model.id));
        let staying: Vec<Field<'a>> = others.filter_map(|&part| Some((part, shown(part.1, &field.name)?))).collect();
        let is_reached = |fields: &[Field<'_>]| fields.iter().any(|((model, ty), _)| can_fetch(model, ty));
        let is_node = self.nodes.types.contains_key(&ty.name);
        if is_node && !staying.is_empty() && !is_reached(&staying) && is_reached(&leaving) { staying } else { leaving }
    }

    /// Those whose fields a link or a rule names stay one type with the first, which then needs to own it.
    fn of_unowned_node(&mut self, (first, ty): Part<'a>, others: Vec<Part<'a>>) -> Advice {
        let (staying, leaving): (Vec<_>, Vec<_>) = others.iter().partition(|part| self.names.is_relied_on(**part));
        if staying.is_empty() || leaving.is_empty() {
            return self.of_types(&others);
        }
        self.of_types(&leaving).add_to_list(&first.table(), "owns", &ty.own)
    }

    fn of_types(&mut self, parts: &[Part<'a>]) -> Advice {
        let advice = Advice::new("if they are different types, rename them apart");
        parts.iter().fold(advice, |advice, &part| self.rename_type(advice, part))
    }

    fn of_fields(&mut self, fields: &[Field<'a>]) -> Choices {
        if fields.iter().any(|(_, field)| field.federation.is_key || field.id == IdMark::Own) {
            return Choices::default();
        }
        // Under another name, `viewer` would no longer join the parts of its type.
        let viewers: Vec<Part<'a>> = (fields.iter())
            .filter(|((model, ty), field)| model.is_root(&ty.own) && self.is_viewer(field))
            .map(|&((model, _), field)| (model, &model.types[field.target()]))
            .collect();
        if !viewers.is_empty() {
            return Choices { rename: Some(self.of_types(&viewers)), hide: None };
        }

        let (mut rename, mut hide) = (Some(Advice::new("rename the field")), Some(Advice::new("hide the field")));
        for &((model, ty), field) in fields {
            let is_entered = can_fetch(model, ty) || !self.nodes.types.contains_key(&ty.name);
            rename = rename.map(|advice| self.rename_field(advice, (model, ty), field));
            if !is_entered {
                rename = rename.and_then(|advice| with_lookup(advice, model, ty));
            }
            // The others must be able to serve it in this one's place, and its interfaces to do without it.
            let is_served_elsewhere = model.is_root(&ty.own)
                || self.viewers.contains(&ty.name)
                || self
                    .names
                    .others(model, &ty.name)
                    .any(|(other, it)| shown(it, &field.name).is_some() && can_fetch(other, it));
            hide = match hide {
                Some(advice) if is_served_elsewhere && model.interface_with(ty, &field.own).is_none() => {
                    Some(advice.add_to_list(&model.table(), "hide", &model.spell(ty, &field.own)))
                }
                _ => None,
            };
        }
        if rename.is_none() && hide.is_none() {
            rename = Some(self.of_types(&fields.iter().map(|(part, _)| *part).collect::<Vec<_>>()));
        }
        Choices { rename, hide }
    }

    fn is_viewer(&self, field: &Member) -> bool {
        let returned = self.merged.types.get(field.ty.inner_named_type());
        returned.is_some_and(|ty| ty.viewer_field.as_ref() == Some(&field.name))
    }

    /// A field of an interface is renamed there, which renames it in every implementation.
    fn rename_field(&mut self, mut advice: Advice, (model, ty): Part<'a>, field: &Member) -> Advice {
        let interface = model.interface_with(ty, &field.own);
        if let Some(interface) = interface
            && self.names.others(model, &interface.name).next().is_some()
        {
            advice = self.rename_type(advice, (model, interface));
        }
        for implementer in self.parted_with(model, interface, field) {
            advice = self.rename_type(advice, (model, implementer));
        }
        self.set_field_name(advice, (model, interface.unwrap_or(ty)), field)
    }

    /// The implementations that would no longer match their namesakes if the interface's field were renamed.
    fn parted_with(&self, model: &'a Model<'a>, interface: Option<&Definition>, field: &Member) -> Vec<&'a Definition> {
        let Some(interface) = interface else { return Vec::new() };
        let objects = model.types.values().filter(|ty| ty.kind == Kind::Object && ty.related.contains(&interface.own));
        objects.filter(|ty| !ty.is_hidden && !self.is_joined(ty) && self.names.is_shared(model, ty, field)).collect()
    }

    /// The declarations of a node's field in services that cannot be asked for the node. They do no harm while another
    /// service has the same field.
    fn dead_ends(&self, ty: &Definition, field: &Member) -> Vec<Field<'a>> {
        let parts = self.names.parts(&ty.name).iter().filter(|_| self.nodes.types.contains_key(&ty.name));
        let closed = parts.filter(|(model, part)| !can_fetch(model, part));
        closed.filter_map(|&part| Some((part, shown(part.1, &field.name)?))).collect()
    }

    /// Whatever shared thing uses the type would differ from its namesake afterwards, so that is renamed too.
    fn rename_type(&mut self, mut advice: Advice, (model, start): Part<'a>) -> Advice {
        let (mut pending, mut seen) = (vec![start], HashSet::from_iter([&start.own]));
        // If one node type is not the other service's, neither are those around it.
        let parts_nodes = self.is_joined(start);
        while let Some(ty) = pending.pop()
            && advice.line_count() <= self.most_lines
        {
            let name = self.type_name(model, ty);
            advice = advice.set(&model.table(), &["rename", &ty.own], &name);
            for (user, member) in self.users.get(&(model.id, &ty.own)).cloned().unwrap_or_default() {
                let dead_ends = self.dead_ends(user, member);
                let can_split = dead_ends.iter().all(|((model, ty), _)| likely_lookup(model, ty).is_some());
                let stays = self.is_joined(user) && (self.names.is_claimed(&user.name) || (can_split && !parts_nodes));
                if model.is_root(&user.own) || (stays && !seen.contains(&user.own)) {
                    for ((model, ty), field) in dead_ends {
                        advice = with_lookup(advice.clone(), model, ty).unwrap_or_else(|| {
                            advice.add_to_list(&model.table(), "hide", &model.spell(ty, &field.own))
                        });
                    }
                    let interface = model.interface_with(user, &member.own);
                    pending.extend(
                        self.parted_with(model, interface, member).into_iter().filter(|ty| seen.insert(&ty.own)),
                    );
                    advice = self.set_field_name(advice, (model, interface.unwrap_or(user)), member);
                } else if user.name != "Node" && seen.insert(&user.own) {
                    pending.push(user);
                }
            }
        }
        advice
    }

    fn type_name(&mut self, model: &Model<'_>, ty: &Definition) -> String {
        let (names, taken) = (self.names, &mut self.taken);
        let name = self.proposed.entry((model.id, ty.own.to_string())).or_insert_with(|| {
            let is_taken = |name: &str| !names.parts(name).is_empty() || taken.contains(name);
            let name = free_name(&format!("{}{}", model.title(), ty.name), is_taken);
            taken.insert(name.clone());
            name
        });
        name.clone()
    }

    fn set_field_name(&mut self, advice: Advice, (model, ty): Part<'_>, field: &Member) -> Advice {
        let (names, taken, coordinate) = (self.names, &mut self.taken, model.spell(ty, &field.own));
        let name = self.proposed.entry((model.id, coordinate.clone())).or_insert_with(|| {
            let implementers = model.types.values().filter(|it| it.kind != Kind::Union && it.related.contains(&ty.own));
            let parents: Vec<&Name> = implementers.chain([ty]).map(|it| &it.name).collect();
            let is_taken = |name: &str| {
                parents.iter().any(|parent| {
                    let stitched = format!("{parent}.{name}");
                    names.parts(parent).iter().any(|(_, part)| part.members.iter().any(|it| it.name == name))
                        || names.is_mentioned(&stitched)
                        || taken.contains(&stitched)
                })
            };
            let name = free_name(&format!("{}{}", field.name, model.title()), is_taken);
            taken.extend(parents.iter().map(|parent| format!("{parent}.{name}")));
            name
        });
        advice.set(&model.table(), &["rename", &coordinate], name)
    }
}
