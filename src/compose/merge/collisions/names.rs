//! Who declares each stitched name, and which names the config relies on.

use apollo_compiler::Name;
use foldhash::{HashMap, HashSet};

use crate::compose::merge::links::link_sources;
use crate::compose::read::{Definition, Member, Model};

pub(super) type Part<'a> = (&'a Model<'a>, &'a Definition);

pub(super) struct Names<'a> {
    pub(super) models: &'a [Model<'a>],
    /// Unlike the merged types, this also has the declarations that a conflict left out.
    declared: HashMap<&'a str, Vec<Part<'a>>>,
    /// The types and `Type.field` coordinates that links and cache rules spell.
    mentioned: HashSet<String>,
}

impl<'a> Names<'a> {
    pub(super) fn of(models: &'a [Model<'a>]) -> Self {
        let mut declared: HashMap<&str, Vec<Part<'a>>> = HashMap::default();
        for model in models {
            for ty in model.types.values().filter(|ty| !ty.is_hidden) {
                declared.entry(&ty.name).or_default().push((model, ty));
            }
        }
        let mut mentioned: HashSet<String> = HashSet::default();
        let settings = &models[0].config.settings;
        for (coordinate, link) in &settings.links {
            let parent = coordinate.split('.').next().unwrap_or_default();
            for (_, source) in link_sources(link) {
                mentioned.insert(format!("{parent}.{}", source.split('.').next().unwrap_or_default()));
            }
            mentioned.extend([coordinate.clone(), link.to.clone()]);
        }
        for (coordinate, rule) in &settings.cache.rules {
            let types = rule.depends_on.iter().chain(&rule.purges).chain(rule.lists.iter().flatten());
            mentioned.extend(types.chain(&rule.by).chain([coordinate]).cloned());
        }
        for model in models {
            let foreign = model.settings.id_types.values().filter(|name| !model.types.contains_key(name.as_str()));
            mentioned.extend(foreign.cloned());
        }
        let parents: Vec<String> = mentioned.iter().filter_map(|it| Some(it.split_once('.')?.0.to_owned())).collect();
        mentioned.extend(parents);
        Self { models, declared, mentioned }
    }

    pub(super) fn parts(&self, name: &str) -> &[Part<'a>] {
        self.declared.get(name).map_or(&[], Vec::as_slice)
    }

    /// The declarations of this name in the other services.
    pub(super) fn others(&self, model: &Model<'_>, name: &str) -> impl Iterator<Item = Part<'a>> {
        let id = model.id;
        self.parts(name).iter().copied().filter(move |(other, _)| other.id != id)
    }

    pub(super) fn is_shared(&self, model: &Model<'_>, ty: &Definition, member: &Member) -> bool {
        !member.is_hidden && self.others(model, &ty.name).any(|(_, other)| shown(other, &member.name).is_some())
    }

    pub(super) fn is_mentioned(&self, coordinate: &str) -> bool {
        self.mentioned.contains(coordinate)
    }

    /// Whether the config names a field of the type that no other service has.
    pub(super) fn is_relied_on(&self, (model, ty): Part<'_>) -> bool {
        let is_needed = |member: &Member| {
            self.is_mentioned(&format!("{}.{}", ty.name, member.name)) && !self.is_shared(model, ty, member)
        };
        self.is_mentioned(&ty.name) && ty.members.iter().any(is_needed)
    }

    /// Whether the config or Federation says that the services mean one thing by this type.
    pub(super) fn is_claimed(&self, name: &str) -> bool {
        let parts = self.parts(name);
        parts.iter().any(|(model, ty)| model.settings.owns.iter().any(|owned| ty.own == owned.as_str()))
            || parts.iter().filter(|(_, ty)| !ty.keys.is_empty()).count() > 1
    }
}

pub(super) fn shown<'a>(ty: &'a Definition, name: &Name) -> Option<&'a Member> {
    ty.members.iter().find(|member| member.name == *name && !member.is_hidden)
}
