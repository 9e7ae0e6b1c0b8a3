//! `prefix`, `root_prefix`, `rename` and `hide`.

use apollo_compiler::{Name, name};
use foldhash::{HashMap, HashSet};

use super::nodes::relay_fields;
use super::owners::NodeTypes;
use crate::compose::read::{BUILT_IN_SCALARS, Definition, IdMark, Member, Model, ROOT_NAMES, free_name, rewrap};
use crate::compose::report::{Report, listed};
use crate::config::{Advice, Diagnostic};
use crate::graph::Kind;

fn is_built_in(own: &Name) -> bool {
    BUILT_IN_SCALARS.iter().any(|(name, _)| name == own)
}

fn new_name(model: &Model<'_>, text: &str, path: &[&str]) -> Result<Name, Diagnostic> {
    let name = Name::new(text).ok().filter(|name| !name.starts_with("__"));
    name.ok_or_else(|| model.config_error(path, format!("`{text}` is not a GraphQL name")))
}

/// Gives each type its stitched name, and hides those that the config lists.
pub(crate) fn name_types(model: &mut Model<'_>, report: &mut Report) {
    let settings = model.settings;
    match settings
        .prefix
        .as_ref()
        .filter(|prefix| !prefix.is_empty())
        .map(|prefix| new_name(model, prefix, &["prefix"]))
    {
        Some(Ok(prefix)) => {
            let named = model
                .types
                .values_mut()
                .filter(|ty| !is_built_in(&ty.own) && (ty.own != "Node" || ty.kind != Kind::Interface));
            named.for_each(|ty| ty.name = Name::new_unchecked(&format!("{prefix}{}", ty.own)));
        }
        Some(Err(problem)) => report.add(problem),
        None => {}
    }
    let renames = settings.rename.iter().map(|(text, to)| (text, Some(to), "rename"));
    for (text, to, key) in
        renames.chain(settings.hide.iter().map(|text| (text, None, "hide"))).filter(|(text, ..)| !text.contains('.'))
    {
        let path = [key, text.as_str()];
        let outcome = model.coordinate(text, &path).and_then(|at| {
            let is_fixed = is_built_in(&at.ty)
                || (model.is_root(&at.ty) && (to.is_some() || model.roots[0].as_ref() == Some(&at.ty)));
            if is_fixed {
                return Err(model.config_error(&path, format!("cannot {key} `{text}`, which the gateway names itself")));
            }
            Ok((at.ty, to.map(|to| new_name(model, to, &path)).transpose()?))
        });
        match outcome {
            Ok((own, Some(name))) => model.types[&own].name = name,
            Ok((own, None)) => model.types[&own].is_hidden = true,
            Err(problem) => report.add(problem),
        }
    }
    for (own, name) in model.roots.iter().zip(ROOT_NAMES) {
        if let Some(root) = own.as_ref().and_then(|own| model.types.get_mut(own)) {
            root.name = name;
        }
    }

    let mut taken: HashMap<&Name, &Name> = HashMap::default();
    for ty in model.types.values().filter(|ty| !ty.is_hidden) {
        if let Some(other) = taken.insert(&ty.name, &ty.own) {
            let message =
                format!("the types `{other}` and `{}` of `{}` would both be called `{}`", ty.own, model.name, ty.name);
            let is_renamed = model.settings.rename.contains_key(other.as_str());
            let movable = if is_renamed || model.is_root(&ty.own) || is_built_in(&ty.own) { other } else { &ty.own };
            let is_taken = |name: &str| model.types.values().any(|ty| ty.name == name);
            let name = free_name(&format!("{}{movable}", model.title()), is_taken);
            let advice = Advice::new("rename one").set(&model.table(), &["rename", movable], &name);
            report.add(model.config_error(&["rename", movable], message).with_help(advice));
        }
    }
}

/// The name of a root field under a prefix. After an underscore, as in `shop_`, the field keeps its first letter.
pub(crate) fn with_root_prefix(prefix: &str, field: &str) -> String {
    let mut letters = field.chars();
    match letters.next() {
        Some(first) if !prefix.ends_with('_') => format!("{prefix}{}{}", first.to_ascii_uppercase(), letters.as_str()),
        _ => format!("{prefix}{field}"),
    }
}

/// Leaves out the fields that the gateway replaces, and `query: Query`, which is the same in every service.
pub(crate) fn prefix_root_fields(model: &mut Model<'_>, nodes: &NodeTypes, report: &mut Report) {
    let Some(prefix) = model.settings.root_prefix.as_ref().filter(|prefix| !prefix.is_empty()) else { return };
    if let Err(problem) = new_name(model, prefix, &["root_prefix"]) {
        return report.add(problem);
    }
    let replaced = if nodes.is_exposed { relay_fields(model) } else { Vec::new() };
    let query = model.roots[0].clone();
    for root in model.roots.clone().into_iter().flatten() {
        let is_query = Some(&root) == query.as_ref();
        for field in model.types.get_mut(&root).into_iter().flat_map(|ty| &mut ty.members) {
            let leads_to_root = *field.target() == root && field.arguments.is_empty();
            let is_kept = is_query && (leads_to_root || replaced.iter().any(|lookup| lookup.field == field.own));
            if !is_kept && !field.own.starts_with("__") {
                field.name = Name::new_unchecked(&with_root_prefix(prefix, &field.own));
            }
        }
    }
}

/// Renames and hides fields, arguments, input fields and enum values.
pub(crate) fn name_members(model: &mut Model<'_>, report: &mut Report) {
    let settings = model.settings;
    for (text, to) in settings.rename.iter().filter(|(text, _)| text.contains('.')) {
        let path = ["rename", text.as_str()];
        match model.coordinate(text, &path).and_then(|at| Ok((at, new_name(model, to, &path)?))) {
            Ok((at, _)) if model.types[&at.ty].kind == Kind::Enum => {
                report.add(model.config_error(&path, "an enum value cannot be renamed".into()))
            }
            Ok((at, name)) => model.change(&at, |member| member.name = name.clone()),
            Err(problem) => report.add(problem),
        }
    }
    for text in settings.hide.iter().filter(|text| text.contains('.')) {
        let path = ["hide", text.as_str()];
        let at = match model.coordinate(text, &path) {
            Ok(at) => at,
            Err(problem) => {
                report.add(problem);
                continue;
            }
        };
        let is_input = at.argument.is_some() || model.types[&at.ty].kind == Kind::Input;
        let mut is_required = false;
        model.change(&at, |member| {
            member.is_hidden = true;
            is_required |= is_input && member.is_required();
        });
        if is_required {
            report.add(model.config_error(&path, format!("cannot hide `{text}`, which `{}` requires", model.name)));
        }
    }
}

/// Hides what depends on a hidden type, and puts each member's type in stitched names.
pub(crate) fn finish(model: &mut Model<'_>, report: &mut Report) {
    hide_reserved_names(model, report);
    while hide_dependents(model) {}
    let names: HashMap<Name, Name> = model.types.values().map(|ty| (ty.own.clone(), ty.name.clone())).collect();
    let mut stitch = |member: &mut Member| {
        // The type was already changed if it now takes global ids.
        if member.ty.inner_named_type() != "ID" || member.id == IdMark::NotAnId {
            member.ty = rewrap(&member.ty, names.get(member.target()).cloned().unwrap_or(name!("String")));
        }
    };
    let signatures = model.directives.iter_mut().map(|directive| &mut directive.signature);
    model
        .types
        .values_mut()
        .flat_map(|ty| &mut ty.members)
        .chain(signatures)
        .for_each(|member| member.visit_mut(&mut stitch));

    for ty in model.types.values().filter(|ty| !ty.is_hidden) {
        check_unique(model, ty, None, report);
        ty.members.iter().for_each(|field| check_unique(model, ty, Some(field), report));
    }
}

/// Checks the names of a field's arguments, or else those of the type's members.
fn check_unique(model: &Model<'_>, ty: &Definition, field: Option<&Member>, report: &mut Report) {
    let members = field.map_or(&ty.members, |field| &field.arguments);
    let coordinate = |member: &Member| {
        let on = |ty| match field {
            Some(field) => model.spell(ty, &format!("{}({}:)", field.own, member.own)),
            None => model.spell(ty, &member.own),
        };
        match model.interface_with(ty, &field.unwrap_or(member).own) {
            Some(interface) if !model.settings.rename.contains_key(&on(ty)) => on(interface),
            _ => on(ty),
        }
    };
    let mut taken: HashMap<&Name, &Member> = HashMap::default();
    for member in members.iter().filter(|member| !member.is_hidden) {
        let Some(other) = taken.insert(&member.name, member) else { continue };
        let message = format!(
            "in `{}` of `{}`, `{}` and `{}` would both be called `{}`",
            ty.own, model.name, other.own, member.own, member.name
        );
        let is_renamed = model.settings.rename.contains_key(&coordinate(other));
        let key = ["rename", &coordinate(if is_renamed { other } else { member })];
        let name = free_name(&member.name, |name| members.iter().any(|it| it.name == name));
        report.add(model.config_error(&key, message).with_help(Advice::new("rename one").set(
            &model.table(),
            &key,
            &name,
        )));
    }
}

/// An input may be required, so it cannot be left out. PostGraphile's `__id` becomes `id`, or `nodeId` beside an `id`.
fn free_reserved_inputs(inputs: &mut [Member]) {
    for index in 0..inputs.len() {
        let Some(bare) = inputs[index].name.strip_prefix("__").map(|rest| rest.trim_start_matches('_')) else {
            continue;
        };
        let spellings = [bare.to_owned(), if bare == "id" { "nodeId".into() } else { format!("_{bare}") }];
        let free = spellings
            .iter()
            .filter_map(|name| Name::new(name).ok())
            .find(|name| inputs.iter().all(|input| input.name != *name));
        inputs[index].name = free.unwrap_or_else(|| inputs[index].name.clone());
    }
}

fn hide_reserved_names(model: &mut Model<'_>, report: &mut Report) {
    let (mut hidden, table) = (Vec::new(), model.table());
    let mut advice = Advice::new("to keep them");
    for ty in model.types.values_mut() {
        ty.members.iter_mut().for_each(|field| free_reserved_inputs(&mut field.arguments));
        if ty.kind == Kind::Input {
            free_reserved_inputs(&mut ty.members);
        }
        let names: Vec<Name> = ty.members.iter().map(|member| member.name.clone()).collect();
        for member in ty.members.iter_mut().filter(|member| member.name.starts_with("__") && !member.is_hidden) {
            member.is_hidden = true;
            let coordinate = format!("{}.{}", ty.own, member.own);
            // An enum value cannot be renamed.
            if ty.kind != Kind::Enum {
                let wanted = format!("_{}", member.own.trim_start_matches('_'));
                let name = free_name(&wanted, |name| names.iter().any(|it| it == name));
                advice = advice.set(&table, &["rename", &coordinate], &name);
            }
            hidden.push(coordinate);
        }
    }
    if !hidden.is_empty() {
        let message =
            format!("{} of `{}` left out, as GraphQL reserves names that start with `__`", listed(&hidden), model.name);
        let warning = Diagnostic::warning(message);
        report.add(if advice.line_count() > 0 { warning.with_help(advice) } else { warning });
    }
}

/// Gives true if it hid a further type.
pub(super) fn hide_dependents(model: &mut Model<'_>) -> bool {
    let hidden: HashSet<Name> = model.types.values().filter(|ty| ty.is_hidden).map(|ty| ty.own.clone()).collect();
    // Hides those of a hidden type, and says whether one of them was required.
    let hide_inputs = |inputs: &mut [Member]| {
        let lost = inputs.iter_mut().filter(|input| hidden.contains(input.target()));
        lost.fold(false, |required, input| {
            input.is_hidden = true;
            required || input.is_required()
        })
    };
    model.directives.retain_mut(|directive| !hide_inputs(&mut directive.signature.arguments));
    let mut changed = false;
    for ty in model.types.values_mut().filter(|ty| !ty.is_hidden) {
        let mut is_unusable = false;
        match ty.kind {
            Kind::Input => is_unusable = hide_inputs(&mut ty.members),
            Kind::Union => is_unusable = ty.related.iter().all(|member| hidden.contains(member)),
            _ => ty.members.iter_mut().for_each(|field| {
                field.is_hidden |= hide_inputs(&mut field.arguments) || hidden.contains(field.target())
            }),
        }
        let is_empty = !ty.members.is_empty() && ty.members.iter().all(|member| member.is_hidden);
        if (is_unusable || is_empty) && ty.name != "Query" && ty.name != "Node" {
            (ty.is_hidden, changed) = (true, true);
        }
    }
    changed
}
