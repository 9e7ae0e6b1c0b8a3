//! Merges the fields, arguments and enum values of one type. Nothing wins silently.

use apollo_compiler::ast::{Directive, Type, Value};
use apollo_compiler::{Name, Node};
use foldhash::{HashMap, HashSet};

use super::merge::MergedType;
use super::model::{IdMark, rewrap};
use super::owners::NodeTypes;
use super::{Definition, FieldKind, Kind, Member, Model, OrderedMap, Report, ServiceId, listed};
use crate::config::Diagnostic;

#[derive(Clone)]
pub(super) struct MergedMember<'a> {
    pub(super) name: Name,
    pub(super) ty: Type,
    pub(super) arguments: Vec<MergedMember<'a>>,
    pub(super) default: Option<Node<Value>>,
    pub(super) description: Option<Node<str>>,
    pub(super) deprecation: Option<Node<Directive>>,
    pub(super) is_visible: bool,
    pub(super) kind: FieldKind,
    pub(super) parts: Vec<Part<'a>>,
}

/// One service's declaration of a member.
#[derive(Clone, Copy)]
pub(super) struct Part<'a> {
    pub(super) model: &'a Model<'a>,
    pub(super) ty: &'a Definition,
    pub(super) member: &'a Member,
    /// Another service answers clients, though this one declares the field too.
    pub(super) yields: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Position {
    Output,
    Input,
}

/// What merging one type needs to know of the others.
pub(super) struct Conflicts {
    owners: HashMap<Name, ServiceId>,
    viewer_fields: HashSet<Name>,
    used_as_input: HashSet<Name>,
    used_as_output: HashSet<Name>,
    /// Each type with an interface or union that it belongs to.
    subtypes: HashSet<(Name, Name)>,
}

impl MergedMember<'_> {
    pub(super) fn of_gateway(name: Name, ty: Type, description: &str) -> Self {
        let description = (!description.is_empty()).then(|| Node::new_str(description));
        Self {
            name,
            ty,
            arguments: Vec::new(),
            default: None,
            description,
            deprecation: None,
            is_visible: true,
            kind: FieldKind::Served,
            parts: Vec::new(),
        }
    }
}

impl Position {
    /// Outputs take the looser nullability and inputs the stricter. All else must be the same.
    pub(super) fn merge_types(self, a: &Type, b: &Type) -> Option<Type> {
        let merged = match (a.is_list(), b.is_list()) {
            (true, true) => self.merge_types(a.item_type(), b.item_type())?.list(),
            (false, false) if a.inner_named_type() == b.inner_named_type() => a.clone().nullable(),
            _ => return None,
        };
        let is_non_null =
            if self == Self::Output { a.is_non_null() && b.is_non_null() } else { a.is_non_null() || b.is_non_null() };
        Some(if is_non_null { merged.non_null() } else { merged })
    }
}

fn group<'a>(parts: impl Iterator<Item = Part<'a>>) -> OrderedMap<Name, Vec<Part<'a>>> {
    let mut groups: OrderedMap<Name, Vec<Part<'a>>> = OrderedMap::default();
    parts.for_each(|part| groups.entry(part.member.name.clone()).or_default().push(part));
    groups
}

fn services(parts: &[Part<'_>]) -> String {
    listed(parts.iter().map(|part| part.model.name))
}

/// A conflict at `part`, which renaming or hiding `field` of its type would settle.
fn conflict(message: String, part: &Part<'_>, field: &Member, report: &mut Report) {
    let (model, coordinate) = (part.model, format!("{}.{}", part.ty.own, field.own));
    let help = match part.ty.kind {
        Kind::Object | Kind::Interface => format!(
            "{}\nor:\nhide = [\"{coordinate}\"]",
            model.fix(
                "rename or hide it in one service",
                &format!("rename = {{ \"{coordinate}\" = \"{}{}\" }}", field.name, capitalized(model.name))
            )
        ),
        _ => rename_type(model, part.ty),
    };
    report.add(Diagnostic::error(message).at(model.place_of(&part.member.own)).with_help(help));
    report.conflicted.insert(format!("{}.{}", part.ty.name, field.name));
}

fn capitalized(service: &str) -> String {
    service
        .split(['-', '_'])
        .flat_map(|word| word.chars().take(1).flat_map(char::to_uppercase).chain(word.chars().skip(1)))
        .collect()
}

fn rename_type(model: &Model<'_>, ty: &Definition) -> String {
    model.fix(
        "if they are different types, rename one",
        &format!("rename = {{ {} = \"{}{}\" }}", ty.own, capitalized(model.name), ty.name),
    )
}

pub(super) fn merge_members<'a>(
    ty: &MergedType<'a>,
    conflicts: &Conflicts,
    report: &mut Report,
) -> OrderedMap<Name, MergedMember<'a>> {
    let declared = ty
        .parts
        .iter()
        .flat_map(|&(model, ty)| ty.members.iter().map(move |member| Part { model, ty, member, yields: false }));
    let is_node = conflicts.owners.contains_key(&ty.name);
    let has_plain_part = ty.parts.iter().any(|(model, _)| !model.is_subgraph());
    let (is_input, is_output) =
        (conflicts.used_as_input.contains(&ty.name), conflicts.used_as_output.contains(&ty.name));
    let (mut members, mut uneven) = (OrderedMap::default(), Vec::new());
    for (name, mut parts) in group(declared) {
        if ty.is_root {
            conflicts.settle_root_field(ty, &mut parts, report);
        }
        let position = if ty.kind == Kind::Input { Position::Input } else { Position::Output };
        let mut member = conflicts.merge(&format!("{}.{name}", ty.name), parts, position, None, report);
        let has_it =
            |model: &Model<'_>| member.parts.iter().any(|part| part.model.id == model.id && !part.member.is_hidden);
        // Subgraphs may differ among themselves, so they count as one.
        let subgraphs_have_it =
            ty.kind == Kind::Object && ty.parts.iter().any(|(model, _)| model.is_subgraph() && has_it(model));
        let lacking =
            ty.parts.iter().find(|(model, _)| !(has_it(model) || (model.is_subgraph() && subgraphs_have_it))).copied();
        if let Some(lacking) = lacking.filter(|_| member.is_visible) {
            match ty.kind {
                Kind::Object if ty.is_root || is_node || ty.viewer_field.is_some() || !has_plain_part => {}
                Kind::Object if ty.name == "PageInfo" => {
                    member.kind = FieldKind::ServedOrEmpty;
                    member.ty = if member.ty == Type::NonNullNamed(apollo_compiler::name!("Boolean")) {
                        member.ty
                    } else {
                        member.ty.nullable()
                    };
                }
                Kind::Enum if !is_input => {}
                Kind::Enum if !is_output => member.is_visible = false,
                Kind::Input if !has_plain_part && !member.parts.iter().any(|part| part.member.is_required()) => {
                    member.is_visible = false
                }
                Kind::Interface => {}
                _ => {
                    uneven.extend(member.parts.iter().find(|part| !part.member.is_hidden).map(|part| (*part, lacking)))
                }
            }
        }
        if ty.kind == Kind::Object {
            check_sharing(ty, &member, report);
            prefer_owners_spelling(ty, &mut member, conflicts);
        }
        members.insert(name, member);
    }
    report_uneven(ty, &uneven, report);
    members
}

fn report_uneven(ty: &MergedType<'_>, uneven: &[(Part<'_>, (&Model<'_>, &Definition))], report: &mut Report) {
    let Some((part, (other, other_type))) = uneven.first() else { return };
    let differences = uneven.iter().map(|(part, (lacking, _))| {
        format!("`{}.{}` is in `{}` but not in `{}`", ty.name, part.member.name, part.model.name, lacking.name)
    });
    let rule = match ty.kind {
        Kind::Enum => "is used for both input and output, so it must have the same values in each service",
        _ => "must have the same fields in each service",
    };
    let mut help = rename_type(other, other_type);
    if ty.kind == Kind::Object && ty.parts.iter().all(|(_, ty)| ty.member("id").is_some()) {
        help += &format!(
            "\nif it is one node, give it an owner and lookups:\nowns = [\"{0}\"]\ntypes.{0}.lookup = \"Query.field(argument:)\"",
            other_type.own
        );
    }
    let message = format!("`{}` {rule}: {}", ty.name, differences.collect::<Vec<_>>().join("; "));
    report.add(Diagnostic::error(message).at(part.model.place_of(&part.member.own)).with_help(help));
    report.conflicted.insert(ty.name.to_string());
}

/// Federation 2 lets several subgraphs resolve a field only if each says so.
fn check_sharing(ty: &MergedType<'_>, field: &MergedMember<'_>, report: &mut Report) {
    let resolves = |part: &Part<'_>| {
        let marks = &part.member.federation;
        part.model.is_subgraph() && !part.member.is_hidden && !marks.is_external && !marks.is_overridden
    };
    let resolving: Vec<_> = field.parts.iter().copied().filter(resolves).collect();
    let is_exclusive = |part: &&Part<'_>| !part.member.federation.is_shareable && !part.member.federation.is_key;
    if let Some(part) = resolving.iter().find(is_exclusive).filter(|_| resolving.len() > 1) {
        let message = format!(
            "`{}.{}` is resolved by {}, but is not `@shareable` in `{}`",
            ty.name,
            field.name,
            services(&resolving),
            part.model.name
        );
        conflict(message, part, part.member, report);
    }
}

/// A node's untranslated id field must read the same whichever service returned the node.
fn prefer_owners_spelling(ty: &MergedType<'_>, field: &mut MergedMember<'_>, conflicts: &Conflicts) {
    let is_raw_id = |part: &Part<'_>| {
        part.member.id != IdMark::Own
            && part
                .ty
                .members
                .first()
                .is_some_and(|id| id.id == IdMark::Own && !id.is_hidden && id.own == part.member.own)
    };
    let dialect = |part: &Part<'_>| {
        part.model.type_settings(&part.ty.own).and_then(|settings| settings.ids).unwrap_or(part.model.settings.ids)
    };
    let owners = field
        .parts
        .iter()
        .find(|part| conflicts.owners.get(&ty.name) == Some(&part.model.id) && is_raw_id(part))
        .map(dialect);
    for part in &mut field.parts {
        part.yields |= is_raw_id(part) && owners.is_some_and(|owners| owners != dialect(part));
    }
}

impl Conflicts {
    pub(super) fn new(
        models: &[Model<'_>],
        types: &OrderedMap<Name, MergedType<'_>>,
        nodes: &NodeTypes,
        viewers: &HashMap<Name, Name>,
    ) -> Self {
        let (mut used_as_input, mut used_as_output) = (HashSet::default(), HashSet::default());
        let target = |member: &Member| member.ty.inner_named_type().clone();
        for (_, ty) in types.values().flat_map(|ty| &ty.parts) {
            for member in ty.members.iter().filter(|member| !member.is_hidden) {
                if ty.kind == Kind::Input { &mut used_as_input } else { &mut used_as_output }.insert(target(member));
                used_as_input.extend(member.arguments.iter().filter(|argument| !argument.is_hidden).map(target));
            }
        }
        used_as_input.extend(
            models
                .iter()
                .flat_map(|model| &model.directives)
                .flat_map(|directive| &directive.signature.arguments)
                .map(target),
        );
        let pairs = types.values().flat_map(|ty| {
            ty.related.iter().map(|other| {
                if ty.kind == Kind::Union { (other.clone(), ty.name.clone()) } else { (ty.name.clone(), other.clone()) }
            })
        });
        Self {
            owners: nodes.types.iter().map(|(name, node)| (name.clone(), node.owner)).collect(),
            viewer_fields: viewers.values().cloned().collect(),
            subtypes: pairs.collect(),
            used_as_input,
            used_as_output,
        }
    }

    fn settle_root_field(&self, root: &MergedType<'_>, parts: &mut [Part<'_>], report: &mut Report) {
        let visible: Vec<_> = parts.iter().copied().filter(|part| !part.member.is_hidden).collect();
        let [first, .., last] = &visible[..] else { return };
        let is_query = root.name == "Query";
        if visible.iter().all(|part| part.model.is_subgraph())
            || (is_query && self.viewer_fields.contains(&first.member.name))
        {
            return;
        }
        let target = first.member.ty.inner_named_type();
        // Services that each offer `query: Query` all lead to the same root.
        if is_query
            && target == "Query"
            && visible
                .iter()
                .all(|part| part.member.ty.inner_named_type() == target && part.member.arguments.is_empty())
        {
            return;
        }
        let owner = self
            .owners
            .get(target)
            .filter(|_| is_query && visible.iter().all(|part| part.member.ty.inner_named_type() == target));
        let winner = visible.iter().find(|part| Some(&part.model.id) == owner).unwrap_or_else(|| {
            conflict(
                format!("`{}.{}` is declared by {}", root.name, first.member.name, services(&visible)),
                last,
                last.member,
                report,
            );
            first
        });
        parts.iter_mut().for_each(|part| part.yields = part.model.id != winner.model.id);
    }

    pub(super) fn merge_directive<'a>(
        &self,
        all: impl Iterator<Item = (&'a Model<'a>, &'a Member)>,
        report: &mut Report,
    ) -> MergedMember<'a> {
        let parts: Vec<_> =
            all.map(|(model, member)| Part { model, ty: &model.types[0], member, yields: false }).collect();
        let mut own_report = Report::default();
        let merged = self.merge(&format!("@{}", parts[0].member.name), parts, Position::Output, None, &mut own_report);
        for problem in own_report.diagnostics {
            report.add(problem.with_help("give one service a `schema` file that leaves the directive out"));
        }
        merged
    }

    /// For an argument, `fields` holds the declarations of its field.
    fn merge<'a>(
        &self,
        coordinate: &str,
        parts: Vec<Part<'a>>,
        position: Position,
        fields: Option<&[Part<'a>]>,
        report: &mut Report,
    ) -> MergedMember<'a> {
        let mut counted: Vec<Part<'a>> =
            parts.iter().copied().filter(|part| !part.member.is_hidden && !part.yields).collect();
        let is_visible = !counted.is_empty() && !parts.iter().any(|part| part.member.federation.is_inaccessible);
        if counted.iter().any(|part| !part.member.federation.is_external) {
            counted.retain(|part| !part.member.federation.is_external);
        } else if counted.is_empty() {
            counted.push(parts[0]);
        }
        let first = counted[0];
        let field_of = |part: &Part<'a>| {
            fields
                .and_then(|all| all.iter().find(|field| field.model.id == part.model.id))
                .map_or(part.member, |field| field.member)
        };

        let (mut ty, mut default) = (first.member.ty.clone(), first.member.default.clone());
        for part in &counted[1..] {
            let (a, b) = (first.model.name, part.model.name);
            match self.merge_types(&ty, part, position, first.model.is_subgraph()) {
                Some(merged) => ty = merged,
                None => conflict(
                    format!("`{coordinate}` is `{}` in `{a}` and `{}` in `{b}`", first.member.ty, part.member.ty),
                    part,
                    field_of(part),
                    report,
                ),
            }
            match (&default, &part.member.default) {
                (Some(one), Some(other)) if one != other => {
                    conflict(
                        format!("`{coordinate}` defaults to `{one}` in `{a}` and to `{other}` in `{b}`"),
                        part,
                        field_of(part),
                        report,
                    );
                }
                (_, None) => default = None,
                _ => {}
            }
        }
        for part in parts
            .iter()
            .filter(|part| part.member.federation.is_external && self.merge_types(&ty, part, position, true).is_none())
        {
            let message = format!(
                "`{coordinate}` is `{ty}` in `{}`, but `{}` where `{}` has it as `@external`",
                first.model.name, part.member.ty, part.model.name
            );
            report.add(Diagnostic::error(message).at(part.model.place_of(&part.member.own)));
        }
        if position == Position::Input
            && !is_visible
            && counted.iter().any(|part| !part.member.is_hidden && part.member.is_required())
        {
            report.add(
                Diagnostic::error(format!("`{coordinate}` is required, so it cannot be `@inaccessible`"))
                    .at(first.model.place_of(&first.member.own)),
            );
        }
        let is_required = position == Position::Input && ty.is_non_null() && default.is_none();
        MergedMember {
            name: first.member.name.clone(),
            arguments: self.merge_arguments(coordinate, &counted, report),
            description: counted.iter().find_map(|part| part.member.description.clone()),
            deprecation: counted
                .iter()
                .find_map(|part| part.member.directives.get("deprecated").cloned())
                .filter(|_| !is_required),
            kind: FieldKind::Served,
            ty,
            default,
            is_visible,
            parts,
        }
    }

    /// Between subgraphs, a field may also return a subtype of what it returns elsewhere.
    fn merge_types(&self, so_far: &Type, part: &Part<'_>, position: Position, among_subgraphs: bool) -> Option<Type> {
        let (a, b) = (so_far.inner_named_type().clone(), part.member.ty.inner_named_type().clone());
        let may_widen = a != b && among_subgraphs && part.model.is_subgraph() && position == Position::Output;
        if may_widen && self.subtypes.contains(&(a.clone(), b.clone())) {
            position.merge_types(&rewrap(so_far, b), &part.member.ty)
        } else if may_widen && self.subtypes.contains(&(b, a.clone())) {
            position.merge_types(so_far, &rewrap(&part.member.ty, a))
        } else {
            position.merge_types(so_far, &part.member.ty)
        }
    }

    fn merge_arguments<'a>(&self, coordinate: &str, fields: &[Part<'a>], report: &mut Report) -> Vec<MergedMember<'a>> {
        let declared = fields.iter().flat_map(|field| {
            field.member.arguments.iter().filter(|it| !it.is_hidden).map(|member| Part { member, ..*field })
        });
        let merged = group(declared).into_iter().map(|(name, parts)| {
            let coordinate = format!("{coordinate}({name}:)");
            let lacking = fields.iter().find(|field| parts.iter().all(|part| part.model.id != field.model.id));
            let may_drop = fields.iter().all(|field| field.model.is_subgraph())
                && !parts.iter().any(|part| part.member.is_required());
            if let Some(field) = lacking.filter(|_| !may_drop) {
                conflict(
                    format!("`{coordinate}` is in {} but not in `{}`", services(&parts), field.model.name),
                    field,
                    field.member,
                    report,
                );
            }
            let argument = self.merge(&coordinate, parts, Position::Input, Some(fields), report);
            MergedMember { is_visible: argument.is_visible && lacking.is_none(), ..argument }
        });
        merged.collect()
    }
}
