//! Reads [Apollo Federation's directives](https://www.apollographql.com/docs/graphos/schema-design/federated-schemas/reference/directives)
//! into the model, and takes Federation's own types and fields out of it.

use apollo_compiler::ast::{Directive, DirectiveList, Selection, Value};
use apollo_compiler::{Name, Node};
use foldhash::{HashMap, HashSet};

use super::defaults::items;
use super::model::{Key, Member, Model};
use super::{enforced, federation_1, field_set};
use crate::compose::report::Report;
use crate::config::{Advice, Diagnostic, Place};
use crate::graph::Kind;

const SUPPORTED: &[&str] = &[
    "key",
    "external",
    "shareable",
    "provides",
    "requires",
    "override",
    "inaccessible",
    "interfaceObject",
    "extends",
    "tag",
    "composeDirective",
    "link",
];
const UNENFORCED: &[&str] = &[
    "authenticated",
    "requiresScopes",
    "policy",
    "context",
    "fromContext",
    "cost",
    "listSize",
    "cacheTag",
    "connect",
    "source",
];
const MACHINERY: &[&str] = &["_Any", "_Entity", "_Service", "_FieldSet"];

/// What a subgraph calls the directives and types of the specifications it links.
#[derive(Default)]
struct Vocabulary {
    imports: HashMap<String, String>,
    /// Types and directives have names of their own: `enum source` is not `@source`.
    imported_types: HashSet<String>,
    namespaces: Vec<String>,
    /// Directives that the subgraph defines for itself, whatever their name.
    its_own: HashSet<Name>,
}

impl Vocabulary {
    fn meaning<'a>(&'a self, name: &'a str) -> Option<&'a str> {
        if let Some(meaning) = self.imports.get(name).map(String::as_str).or(self.unqualified(name)) {
            return Some(meaning);
        }
        let is_plain = (SUPPORTED.contains(&name) || UNENFORCED.contains(&name)) && !self.its_own.contains(name);
        is_plain.then_some(name)
    }

    fn unqualified<'a>(&self, name: &'a str) -> Option<&'a str> {
        let (namespace, name) = name.split_once("__")?;
        self.namespaces.iter().any(|known| known == namespace).then_some(name)
    }

    fn has_type(&self, name: &str) -> bool {
        self.imported_types.contains(name) || self.unqualified(name).is_some()
    }

    fn all<'a>(&'a self, directives: &'a DirectiveList, meaning: &'a str) -> impl Iterator<Item = &'a Node<Directive>> {
        directives.iter().filter(move |directive| self.meaning(&directive.name) == Some(meaning))
    }

    fn has(&self, directives: &DirectiveList, meaning: &str) -> bool {
        self.all(directives, meaning).next().is_some()
    }
}

fn text<'a>(directive: &'a Directive, argument: &str) -> Option<&'a str> {
    directive.specified_argument_by_name(argument)?.as_str()
}

pub(crate) fn read_directives(model: &mut Model<'_>, report: &mut Report) {
    let has_machinery =
        model.query().is_some_and(|query| query.member("_service").is_some()) && model.types.contains_key("_Service");
    if model.is_subgraph() {
        let vocabulary = read_links(model, report);
        enforced::adopt(model, |name| vocabulary.meaning(name).map(str::to_owned));
        refuse_unenforced(model, &vocabulary, report);
        mark(model, &vocabulary, report);
        model.directives.retain(|directive| vocabulary.meaning(&directive.signature.own).is_none());
        model.types.retain(|name, ty| ty.kind.is_composite() || !vocabulary.has_type(name));
        if !model.is_federation_2 {
            federation_1::upgrade(model);
        }
    } else if has_machinery {
        let message = format!("`{}` is a Federation subgraph, but is stitched as a plain service", model.name);
        // A file with Federation's machinery in it mostly comes from introspection, which shows no `@key`.
        let has_keys = model.types.values().any(|ty| ty.directives.has("key"));
        let help = match model.settings.schema {
            Some(_) if !has_keys => Advice::new(
                "to use its keys, give the SDL from `_service` as its `schema`, and set `kind` to \"federation\"",
            )
            .into(),
            _ => model.fix("to use its keys", "kind = \"federation\""),
        };
        report.add(Diagnostic::warning(message).with_help(help));
    }
    if !model.is_subgraph() {
        // These two have a spec of their own, which plain services follow too.
        enforced::adopt(model, |name| ["cost", "listSize"].contains(&name).then(|| name.to_owned()));
    }
    enforced::warn_of_ignored_guards(model, has_machinery, report);
    // `_entities` trusts its caller, so clients must never reach it.
    if model.is_subgraph() || has_machinery {
        model.types.retain(|name, _| !MACHINERY.contains(&name.as_str()));
        if let Some(query) = model.roots[0].as_ref().and_then(|name| model.types.get_mut(name)) {
            query.members.retain(|field| field.own != "_entities" && field.own != "_service");
        }
    }
    model.directives.retain(|directive| !directive.locations.is_empty());
}

fn read_links(model: &mut Model<'_>, report: &mut Report) -> Vocabulary {
    let mut vocabulary = Vocabulary { namespaces: vec!["link".into(), "federation".into()], ..Vocabulary::default() };
    let mut is_federation_2 = false;
    for link in model.schema_directives.iter() {
        let Some(url) = text(link, "url").filter(|url| link.name == "link" || url.contains("specs.apollo.dev/")) else {
            continue;
        };
        let spec = url.trim_end_matches('/').rsplit('/').nth(1).unwrap_or_default();
        let purpose = link.specified_argument_by_name("for").and_then(|purpose| purpose.as_enum());
        if !url.contains("specs.apollo.dev/") {
            if let Some(purpose) = purpose {
                let message = format!("`{}` links {url} for {purpose}, which the gateway does not enforce", model.name);
                report.add(Diagnostic::error(message).at(model.place_of(&link.name)));
            }
            continue;
        }
        is_federation_2 |= spec == "federation" && !url.contains("/v1.");
        let namespace = text(link, "as").unwrap_or(spec);
        vocabulary.namespaces.push(namespace.to_owned());
        if spec != "federation" {
            vocabulary.imports.insert(namespace.to_owned(), spec.to_owned());
        }
        for import in link.specified_argument_by_name("import").map(items).unwrap_or_default() {
            let entry = |key: &str| import.as_object()?.iter().find(|(name, _)| name == key)?.1.as_str();
            if let Some(name) = import.as_str().or(entry("name")) {
                let local = entry("as").unwrap_or(name);
                let directive = name.trim_start_matches('@');
                vocabulary.imports.insert(local.trim_start_matches('@').into(), directive.into());
                if directive == name {
                    vocabulary.imported_types.insert(local.to_owned());
                }
            }
        }
    }
    model.is_federation_2 = is_federation_2;
    // Servers print the definitions of Federation 1's directives, and of `@link`, as if they were their own.
    let is_printed = |name: &Name| name == "link" || (!is_federation_2 && SUPPORTED.contains(&name.as_str()));
    vocabulary.its_own = model
        .directives
        .iter()
        .map(|directive| directive.signature.own.clone())
        .filter(|name| !is_printed(name))
        .collect();
    if model.types.get("FieldSet").is_some_and(|ty| ty.kind == Kind::Scalar)
        && !model.types.values().flat_map(|ty| &ty.members).any(|field| field.target() == "FieldSet")
    {
        vocabulary.imported_types.insert("FieldSet".into());
    }
    vocabulary
}

/// Serving a field that the subgraph expects the router to guard would open it to everyone.
fn refuse_unenforced(model: &Model<'_>, vocabulary: &Vocabulary, report: &mut Report) {
    let mut reported = HashSet::default();
    for directive in enforced::applied_in(model) {
        let feature = match vocabulary.meaning(&directive.name) {
            Some("override") if directive.specified_argument_by_name("label").is_some() => "override(label:)",
            Some(meaning) if !SUPPORTED.contains(&meaning) => meaning,
            _ => continue,
        };
        if reported.insert(feature) {
            let condition = enforced::setting_for(feature).map(|setting| format!(" here without `{setting}`"));
            let message = format!(
                "`{}` uses `@{feature}`, which the gateway does not enforce{}",
                model.name,
                condition.unwrap_or_default()
            );
            report.add(
                Diagnostic::error(message)
                    .at(model.place_of(&directive.name))
                    .with_help("enforce the rule in the subgraph, and remove the directive"),
            );
        }
    }
}

fn mark(model: &mut Model<'_>, vocabulary: &Vocabulary, report: &mut Report) {
    let (service, file, is_federation_2) = (model.name, model.file.clone(), model.is_federation_2);
    let mut fields_of = |directive: &Node<Directive>| {
        let fields = match is_federation_2 {
            true => text(directive, "fields").map(str::to_owned),
            false => directive.specified_argument_by_name("fields").and_then(federation_1::fields_text),
        };
        let parsed = fields.as_deref().and_then(field_set::parse);
        parsed.unwrap_or_else(|| {
            let place: Option<Place> = directive.location().map(|span| file.place(span.offset()..span.end_offset()));
            report.add(
                Diagnostic::error(format!(
                    "in `{service}`, the `fields` of this `@{}` are not a selection of fields",
                    directive.name
                ))
                .at(place),
            );
            Vec::new()
        })
    };
    let mut key_fields = Vec::new();
    for ty in model.types.values_mut() {
        ty.is_inaccessible = vocabulary.has(&ty.directives, "inaccessible");
        ty.is_interface_object = vocabulary.has(&ty.directives, "interfaceObject");
        let first_key = key_fields.len();
        for directive in vocabulary.all(&ty.directives, "key") {
            let is_resolvable =
                directive.specified_argument_by_name("resolvable").is_none_or(|value| **value != Value::Boolean(false));
            let key = Key { fields: fields_of(directive), is_resolvable };
            // On an extension, key fields are marked `@external` by convention, and the subgraph has them all the same.
            let is_extension = vocabulary.has(&ty.directives, "extends") || ty.extension_directives.contains(directive);
            key_fields.push((ty.own.clone(), key.fields.clone(), is_extension));
            // Federation 1 allows keys on an interface, but gives them no meaning.
            if ty.kind == Kind::Object || is_federation_2 {
                ty.keys.push(key);
            }
        }
        for member in &mut ty.members {
            member.visit_mut(&mut |member| {
                member.federation.is_inaccessible = vocabulary.has(&member.directives, "inaccessible")
            });
            let Member { directives, enclosing_directives, federation: marks, .. } = member;
            let has = |meaning| vocabulary.has(directives, meaning) || vocabulary.has(enclosing_directives, meaning);
            // In Federation 1, `@external` means nothing on a type.
            marks.is_external = if is_federation_2 { has("external") } else { vocabulary.has(directives, "external") };
            marks.is_shareable = has("shareable") || !is_federation_2;
            marks.overrides =
                vocabulary.all(directives, "override").find_map(|directive| text(directive, "from")).map(str::to_owned);
            marks.requires = vocabulary.all(directives, "requires").flat_map(&mut fields_of).collect();
            marks.provides = vocabulary.all(directives, "provides").flat_map(&mut fields_of).collect();
        }
        // Some Federation 1 servers print an extension as a plain type. It shows by having no key of its own.
        let is_external = |field: &Selection| {
            field.as_field().and_then(|field| ty.member(&field.name)).is_some_and(|field| field.federation.is_external)
        };
        if !is_federation_2 && key_fields[first_key..].iter().all(|(_, key, _)| key.iter().any(is_external)) {
            key_fields[first_key..].iter_mut().for_each(|(.., is_extension)| *is_extension = true);
        }
        ty.is_extension = !ty.keys.is_empty() && key_fields[first_key..].iter().all(|(.., is_extension)| *is_extension);
    }
    for (own, fields, is_extension) in key_fields {
        let fields = field_set::flatten(model, &own, &fields);
        mark_key_fields(model, &own, &fields, is_extension);
    }
    for index in 0..model.types.len() {
        let mut keys = std::mem::take(&mut model.types[index].keys);
        keys.iter_mut().for_each(|key| key.fields = field_set::flatten(model, &model.types[index].own, &key.fields));
        model.types[index].keys = keys;
    }
}

fn mark_key_fields(model: &mut Model<'_>, own: &Name, fields: &[Selection], is_extension: bool) {
    for field in fields.iter().filter_map(Selection::as_field) {
        let Some(member) = model.types.get_mut(own).and_then(|ty| ty.member_mut(&field.name)) else { continue };
        member.federation.is_key = true;
        member.federation.is_external &= !is_extension;
        let target = member.target().clone();
        // In Federation 1, an entity's own keys say which of its fields the subgraph has.
        let is_entity = !model.is_federation_2 && model.types.get(&target).is_some_and(|ty| !ty.keys.is_empty());
        mark_key_fields(model, &target, &field.selection_set, is_extension && !is_entity);
    }
}

/// Takes each overridden field from the subgraph that had it, which keeps it only as part of a key.
pub(crate) fn apply_overrides(models: &mut [Model<'_>], report: &mut Report) {
    let mut moves = Vec::new();
    for model in models.iter() {
        for (ty, member) in model.types.values().flat_map(|ty| ty.members.iter().map(move |member| (ty, member))) {
            let Some(from) = &member.federation.overrides else { continue };
            let said = format!("`{}` overrides `{}.{}` from", model.name, ty.own, member.own);
            match models
                .iter()
                .find(|other| other.name == from)
                .or_else(|| models.iter().find(|other| other.name.eq_ignore_ascii_case(from)))
            {
                Some(_) if ty.is_interface_object => report.add(
                    Diagnostic::error(format!("{said} `{from}`, which an `@interfaceObject` cannot do"))
                        .at(model.place_of(&member.own)),
                ),
                Some(other) if other.id == model.id => {
                    report.add(Diagnostic::error(format!("{said} itself")).at(model.place_of(&member.own)))
                }
                Some(other) => moves.push((other.id, ty.name.clone(), member.name.clone())),
                None => report.add(
                    Diagnostic::warning(format!("{said} `{from}`, which is not a service"))
                        .at(model.place_of(&member.own)),
                ),
            }
        }
    }
    for (service, type_name, field_name) in moves {
        let types = models[service.index()].types.values_mut().filter(|ty| ty.name == type_name);
        for member in types.flat_map(|ty| &mut ty.members).filter(|member| member.name == field_name) {
            member.federation.is_overridden = true;
        }
    }
}
