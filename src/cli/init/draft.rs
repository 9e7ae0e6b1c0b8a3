//! The decisions so far, and the config that they make.
//!
//! Each setting is one dotted key in its service's table, so that a line from `check` can be added anywhere in it.

use index_vec::{IndexVec, index_vec};

use super::sharing::{Evidence, Group, Groups};
use super::sources::Sources;
use super::survey::Survey;
use crate::cli::probe::{Fetching, Identity, Trial, dialect_name, id_field};
use crate::compose::{Model, compose};
use crate::config::{Config, Dialect};
use crate::graph::ServiceId;

pub(super) const NOT_TRIED: &str = "not tried";

const HEADER: &str = "\
# Written by `nodestitch init`. A line marked \"tried\" worked on ids that the services returned.
# One marked \"guess, not tried\" comes from names alone, so read those.
# Run `nodestitch check --live` after each change, and `nodestitch serve` to start.

[server]
listen = \"127.0.0.1:4000\"
";

/// How far a service's names give way to those of others.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Naming {
    Own,
    PrefixedRoots,
    PrefixedTypes,
    Prefixed,
    /// Prefixed, and no longer adding to the types of others.
    Apart,
}

impl Naming {
    pub(super) const ALL: [Self; 5] =
        [Self::Own, Self::PrefixedRoots, Self::PrefixedTypes, Self::Prefixed, Self::Apart];

    fn prefixes_types(self) -> bool {
        !matches!(self, Self::Own | Self::PrefixedRoots)
    }

    fn prefixes_roots(self) -> bool {
        !matches!(self, Self::Own | Self::PrefixedTypes)
    }
}

pub(super) struct Draft<'s, 'a> {
    pub(super) sources: &'s Sources,
    pub(super) surveys: &'s [Survey<'a>],
    pub(super) groups: &'s Groups<'a>,
    pub(super) namings: IndexVec<ServiceId, Naming>,
    /// The lines that end each service's table.
    pub(super) references: IndexVec<ServiceId, Vec<String>>,
}

/// The comment that says how far a line can be trusted.
pub(super) fn mark(trial: Trial) -> String {
    match trial {
        Trial::Found => "# tried".into(),
        Trial::Nothing => "# tried, and it found nothing".into(),
        Trial::Untried(obstacle) => format!("# guess, {NOT_TRIED}: {obstacle}"),
    }
}

impl<'s, 'a> Draft<'s, 'a> {
    pub(super) fn new(sources: &'s Sources, surveys: &'s [Survey<'a>], groups: &'s Groups<'a>) -> Self {
        let count = surveys.len();
        Self {
            sources,
            surveys,
            groups,
            namings: index_vec![Naming::Own; count],
            references: index_vec![Vec::new(); count],
        }
    }

    pub(super) fn model(&self, service: ServiceId) -> &'a Model<'a> {
        self.surveys[service.index()].model()
    }

    pub(super) fn config(&self) -> Option<Config> {
        Config::from_toml(&self.to_toml(), "").ok()
    }

    pub(super) fn works(&self) -> bool {
        self.keeps_types_apart() && self.config().is_some_and(|config| compose(&config, &self.sources.schemas).is_ok())
    }

    /// Types of one name would merge, also where composition has nothing against it.
    pub(super) fn keeps_types_apart(&self) -> bool {
        self.groups.keys().all(|name| {
            let declaring = self.namings.indices().filter(|&id| self.group_of(id, name).is_some());
            let owners = declaring.filter(|&id| self.owner_of(id, name) == id);
            let names: Vec<String> = owners.map(|id| self.stitched_name(id, name)).collect();
            names.iter().enumerate().all(|(index, name)| !names[..index].contains(name))
        })
    }

    pub(super) fn group_of(&self, service: ServiceId, name: &str) -> Option<&'s Group> {
        let has_it = |group: &&Group| group.owner == service || group.others.iter().any(|(id, _)| *id == service);
        self.groups.get(name)?.iter().find(has_it)
    }

    /// The services that add to a group's type under the present namings. Subgraphs never part with an entity.
    fn joiners(&self, group: &'s Group) -> Vec<(ServiceId, Evidence)> {
        let has_entities = group.others.iter().any(|(_, evidence)| *evidence == Evidence::Entities);
        let stays = |id: ServiceId| self.namings[id] != Naming::Apart || (has_entities && self.model(id).is_subgraph());
        group.others.iter().copied().filter(|(id, _)| stays(*id)).collect()
    }

    fn owner_of(&self, service: ServiceId, name: &str) -> ServiceId {
        let joined =
            self.group_of(service, name).filter(|group| self.joiners(group).iter().any(|(id, _)| *id == service));
        joined.map_or(service, |group| group.owner)
    }

    fn prefixed(&self, service: ServiceId, name: &str) -> String {
        if self.namings[service].prefixes_types() { self.prefix(service) + name } else { name.to_owned() }
    }

    pub(super) fn stitched_name(&self, service: ServiceId, name: &str) -> String {
        let owner = self.owner_of(service, name);
        let group = self.group_of(owner, name).filter(|group| group.owner == owner);
        if group.is_some_and(|group| group.others.iter().any(|(_, evidence)| *evidence == Evidence::Entities)) {
            return name.to_owned();
        }
        self.prefixed(owner, name)
    }

    /// `my-shop` gives `MyShop`.
    fn prefix(&self, service: ServiceId) -> String {
        let spell = |id: ServiceId| self.model(id).title();
        let alike = self.namings.indices().filter(|&id| id < service && spell(id) == spell(service)).count();
        if alike == 0 { spell(service) } else { format!("{}{}", spell(service), alike + 1) }
    }

    fn root_prefix(&self, service: ServiceId) -> String {
        let prefix = self.prefix(service);
        prefix[..1].to_lowercase() + &prefix[1..]
    }

    /// What the person who ran `init` should know without reading the file.
    pub(super) fn changes_of_names(&self) -> Vec<String> {
        let mut changes = Vec::new();
        for (id, naming) in self.namings.iter_enumerated() {
            let name = self.model(id).name;
            if naming.prefixes_types() {
                changes.push(format!("The types of `{name}` have the prefix `{}`.", self.prefix(id)));
            }
            if naming.prefixes_roots() {
                changes.push(format!("The root fields of `{name}` have the prefix `{}`.", self.root_prefix(id)));
            }
        }
        changes
    }

    pub(super) fn to_toml(&self) -> String {
        let mut text = HEADER.to_owned();
        for (survey, head) in self.surveys.iter().zip(&self.sources.heads) {
            let id = survey.model().id;
            let mut lines = service_lines(survey, self.dialect(survey));
            lines.extend(self.naming_lines(id));
            lines.extend(self.ownership_lines(survey));
            lines.extend(survey.types.iter().flat_map(|(name, identity)| self.type_lines(survey, name, identity)));
            lines.extend(self.references[id].iter().cloned());
            text += &head.lines;
            text.extend(lines.into_iter().map(|line| line + "\n"));
        }
        text
    }

    /// "local" works for any service that shares no type, so another dialect is guessed only for one that does.
    fn dialect(&self, survey: &Survey<'_>) -> Dialect {
        let id = survey.model().id;
        let is_shared = |name: &&str| {
            self.namings.indices().any(|other| other != id && self.owner_of(other, name) == self.owner_of(id, name))
        };
        if survey.evidence.is_ok() || survey.types.keys().any(is_shared) { survey.dialect } else { Dialect::Local }
    }

    fn naming_lines(&self, id: ServiceId) -> Vec<String> {
        let mut lines = Vec::new();
        if self.namings[id].prefixes_types() {
            lines.push(format!("prefix = \"{}\" # other services have types of the same names", self.prefix(id)));
        }
        if self.namings[id].prefixes_roots() {
            let prefix = self.root_prefix(id);
            lines.push(format!("root_prefix = \"{prefix}\" # other services have root fields of the same names"));
        }
        for name in self.surveys[id.index()].types.keys() {
            let stitched = self.stitched_name(id, name);
            if stitched != self.prefixed(id, name) {
                lines
                    .push(format!("rename.{name} = \"{stitched}\" # it is shared, so it has one name in all services"));
            }
            let Some(group) = self.group_of(id, name).filter(|_| self.owner_of(id, name) == id) else { continue };
            let apart = match group.apart_from {
                _ if group.owner != id => Some((group.owner, "they do not compose as one")),
                apart => apart.map(|(other, difference)| (other, difference.reason())),
            };
            if let Some((other, reason)) = apart {
                lines.push(format!("# `{name}` is kept apart from that of `{}`: {reason}.", self.model(other).name));
            }
        }
        lines
    }

    /// Whether the type is a node type, through this service or through one that shares it.
    fn is_node(&self, service: ServiceId, name: &str) -> bool {
        let owner = self.owner_of(service, name);
        let mut sharing = self.surveys.iter().filter(|survey| self.owner_of(survey.model().id, name) == owner);
        sharing.any(|survey| survey.types.get(name).is_some_and(|identity| survey.makes_node(identity)))
    }

    fn ownership_lines(&self, survey: &Survey<'_>) -> Vec<String> {
        let id = survey.model().id;
        let (mut lines, mut owned, mut trial) = (Vec::new(), Vec::new(), Trial::Found);
        for name in survey.types.keys().filter(|name| self.is_node(id, name)) {
            let Some(group) = self.group_of(id, name).filter(|group| group.owner == id) else { continue };
            for (other, evidence) in self.joiners(group) {
                let reason = match evidence {
                    Evidence::Entities => "it is an entity, which this service defines",
                    Evidence::GlobalIds => "its global ids name this service",
                    Evidence::RowsAgree => "rows with equal keys agree",
                    Evidence::IdsResolve => "the ids of one are found in the other",
                    Evidence::Shape(obstacle) => {
                        trial = Trial::Untried(obstacle);
                        "it only refers to the type or adds fields"
                    }
                };
                lines.push(format!("# `{}` shares `{name}`: {reason}.", self.model(other).name));
                owned.push(*name);
            }
        }
        owned.dedup();
        if !owned.is_empty() {
            lines.push(format!("owns = {owned:?} {}", mark(trial)));
        }
        lines
    }

    fn type_lines(&self, survey: &Survey<'_>, name: &str, identity: &Identity<'_>) -> Vec<String> {
        let model = survey.model();
        let mut lines: Vec<String> = Vec::new();
        for coordinate in &identity.failed {
            lines.push(format!("# `{coordinate}` was tried with ids of `{name}`, and found nothing."));
        }
        if !self.is_node(model.id, name) {
            return lines;
        }
        let owner = self.owner_of(model.id, name);
        match identity.fetching {
            Fetching::Lookup(lookup) => {
                lines.push(format!("types.{name}.lookup = \"{}\" {}", lookup.coordinate(model), mark(identity.trial)));
            }
            Fetching::None if owner == model.id => {
                lines.push(format!("types.{name}.refetchable = false # no query field is known to fetch one by id"));
            }
            _ => {}
        }
        let key = &identity.key_field.own;
        let is_detected =
            model.implements_node(identity.ty) && id_field(model, identity.ty).is_some_and(|id| id.own == *key);
        let is_shadowed =
            model.node_id_field().is_some_and(|id| id.own != *key && identity.ty.member(&id.own).is_some());
        if !is_detected && (key != "id" || is_shadowed) && identity.ty.keys.is_empty() {
            lines.push(format!("types.{name}.id_field = \"{key}\" {}", mark(identity.trial)));
        }
        let spelling = survey.spelling(identity);
        // The gateway would put this config's name of the owner in a global id, which the service would not know.
        let names_stranger = spelling.owner.is_some_and(|named| named != self.model(owner).name);
        let dialect = if names_stranger { Dialect::Local } else { spelling.dialect };
        if dialect != survey.dialect && self.dialect(survey) == survey.dialect {
            let trial = identity.keys.as_ref().map_or_else(|obstacle| Trial::Untried(*obstacle), |_| Trial::Found);
            lines.push(format!("types.{name}.ids = \"{}\" {}", dialect_name(dialect), mark(trial)));
        }
        lines
    }
}

fn service_lines(survey: &Survey<'_>, dialect: Dialect) -> Vec<String> {
    let mut lines = Vec::new();
    if survey.model().is_subgraph() {
        lines.push("kind = \"federation\" # its schema is a subgraph's".to_owned());
    }
    let form = match dialect {
        Dialect::Local => "a plain or opaque key",
        Dialect::Relay => "base64 of `Type:key`",
        Dialect::Global => "base64 of `service:Type:key`",
    };
    let ids = format!("ids = \"{}\"", dialect_name(dialect));
    match survey.evidence {
        Ok(name) => lines.push(format!("{ids} # an id of `{name}` that it returned is {form}")),
        Err(obstacle) if !survey.types.is_empty() => lines.push(format!("{ids} {}", mark(Trial::Untried(obstacle)))),
        Err(_) => {}
    }
    if survey.is_never_cached {
        lines.push(
            "# Its headers forbid caching, as some frameworks' do by default. If that is meant, delete this.".into(),
        );
        lines.push("cache_control = \"ignore\"".into());
    }
    if survey.is_hasura() {
        lines.push("atomic_mutations = true # Hasura runs the mutation fields of a request in one transaction".into());
    }
    lines
}
