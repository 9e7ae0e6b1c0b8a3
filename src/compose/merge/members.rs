//! Merges the declarations of one field, argument or enum value. Nothing wins silently.

use apollo_compiler::ast::{Type, Value};
use apollo_compiler::{Name, Node, name};
use foldhash::{HashMap, HashSet};

use super::model::{Declaration, MergedMember, MergedType};
use crate::compose::read::{Member, Model, defaults, rewrap};
use crate::compose::report::{Collision, Report, listed};
use crate::compose::reshape::NodeTypes;
use crate::config::Diagnostic;
use crate::graph::{FieldKind, Kind, OrderedMap, ServiceId};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Position {
    Output,
    Input,
}

/// What merging one type needs to know of the others.
pub(crate) struct Conflicts {
    pub(crate) owners: HashMap<Name, ServiceId>,
    pub(crate) viewer_fields: HashSet<Name>,
    pub(crate) used_as_input: HashSet<Name>,
    pub(crate) used_as_output: HashSet<Name>,
    /// Each type with an interface or union that it belongs to.
    subtypes: HashSet<(Name, Name)>,
}

impl Declaration<'_> {
    /// In stitched names.
    fn default(&self) -> Option<Node<Value>> {
        self.member.default.as_ref().map(|value| defaults::stitch(self.model, value, &self.member.own_type))
    }
}

impl Position {
    /// Outputs take the looser nullability and inputs the stricter. All else must be the same.
    pub(crate) fn merge_types(self, a: &Type, b: &Type) -> Option<Type> {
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

pub(crate) fn group<'a>(parts: impl Iterator<Item = Declaration<'a>>) -> OrderedMap<Name, Vec<Declaration<'a>>> {
    let mut groups: OrderedMap<Name, Vec<Declaration<'a>>> = OrderedMap::default();
    for part in parts {
        let known = groups.entry(part.member.name.clone()).or_default();
        // Two of one name in one service were reported when they were named.
        let is_twin = |other: &Declaration<'_>| other.model.id == part.model.id && !other.member.is_hidden;
        if part.member.is_hidden || !known.iter().any(is_twin) {
            known.push(part);
        }
    }
    groups
}

pub(crate) fn services(parts: &[Declaration<'_>]) -> String {
    listed(parts.iter().map(|part| part.model.name))
}

/// A conflict at `part`, over `field` of its type.
fn conflict(message: String, part: &Declaration<'_>, field: &Member, report: &mut Report) {
    let problem = Diagnostic::error(message).at(part.model.place_of(&part.member.own));
    report.add_collision(problem, Collision::of_member(&part.ty.name, &field.name, [part.model.id]));
    report.conflicted.insert(format!("{}.{}", part.ty.name, field.name));
}

/// A cursor is an opaque string, whatever scalar a service declares for it.
fn merge_cursors(so_far: &Type, all: &[Declaration<'_>], part: &Declaration<'_>) -> Option<Type> {
    let is_cursor = |part: &Declaration<'_>| {
        let is_text = matches!(part.model.types[part.member.target()].kind, Kind::String | Kind::Id | Kind::Scalar);
        is_text && part.ty.name == "PageInfo" && ["startCursor", "endCursor"].contains(&part.member.name.as_str())
    };
    if !all.iter().all(is_cursor) {
        return None;
    }
    Position::Output.merge_types(&rewrap(so_far, name!("String")), &rewrap(&part.member.ty, name!("String")))
}

/// Subgraphs keep only the arguments that all of them have.
fn is_dropped(ty: &MergedType<'_>, field: &Member, argument: &Member) -> bool {
    let lacks_it = |other: &Member| {
        other.name == field.name
            && !other.is_hidden
            && !other.federation.is_external
            && other.arguments.iter().all(|it| it.name != argument.name)
    };
    ty.parts.len() > 1 && ty.parts.iter().any(|(model, part)| model.is_subgraph() && part.members.iter().any(lacks_it))
}

impl Conflicts {
    pub(crate) fn new(
        models: &[Model<'_>],
        types: &OrderedMap<Name, MergedType<'_>>,
        nodes: &NodeTypes,
        viewers: &HashMap<Name, Name>,
    ) -> Self {
        let (mut used_as_input, mut used_as_output) = (HashSet::default(), HashSet::default());
        let target = |member: &Member| member.ty.inner_named_type().clone();
        for merged in types.values() {
            for (_, ty) in &merged.parts {
                for member in ty.members.iter().filter(|member| !member.is_hidden) {
                    if ty.kind == Kind::Input { &mut used_as_input } else { &mut used_as_output }
                        .insert(target(member));
                    let shown = member.arguments.iter().filter(|it| !it.is_hidden && !is_dropped(merged, member, it));
                    used_as_input.extend(shown.map(target));
                }
            }
        }
        let directives = models.iter().flat_map(|model| &model.directives).map(|directive| &directive.signature);
        let binding = directives.filter(|directive| !is_optional_directive(models, &directive.name));
        used_as_input.extend(binding.flat_map(|directive| &directive.arguments).map(target));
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

    /// For an argument, `fields` holds the declarations of its field.
    pub(crate) fn merge<'a>(
        &self,
        coordinate: &str,
        parts: Vec<Declaration<'a>>,
        position: Position,
        fields: Option<&[Declaration<'a>]>,
        report: &mut Report,
    ) -> MergedMember<'a> {
        let mut counted: Vec<Declaration<'a>> =
            parts.iter().copied().filter(|part| !part.member.is_hidden && !part.yields).collect();
        let is_visible = !counted.is_empty() && !parts.iter().any(|part| part.member.federation.is_inaccessible);
        if counted.iter().any(|part| !part.member.federation.is_external) {
            counted.retain(|part| !part.member.federation.is_external);
        } else if counted.is_empty() {
            counted.push(parts[0]);
        }
        let first = counted[0];
        let field_of = |part: &Declaration<'a>| {
            fields
                .and_then(|all| all.iter().find(|field| field.model.id == part.model.id))
                .map_or(part.member, |field| field.member)
        };

        let (mut ty, mut default) = (first.member.ty.clone(), first.default());
        for part in &counted[1..] {
            let (a, b) = (first.model.name, part.model.name);
            let merged = self.merge_types(&ty, part, position, first.model.is_subgraph());
            match merged.or_else(|| merge_cursors(&ty, &counted, part)) {
                Some(merged) => ty = merged,
                None => conflict(
                    format!("`{coordinate}` is `{}` in `{a}` and `{}` in `{b}`", first.member.ty, part.member.ty),
                    part,
                    field_of(part),
                    report,
                ),
            }
            match (&default, &part.default()) {
                (Some(one), Some(other)) if !defaults::are_equal(one, other) => {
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
        // Each service applies its own default, so what all of them take as absent stays optional.
        // Between subgraphs, Federation's rule holds: the stricter type.
        if position == Position::Input
            && default.is_none()
            && counted.iter().all(|part| !part.member.is_required())
            && counted.iter().any(|part| !part.model.is_subgraph())
        {
            ty = ty.nullable();
        }
        let is_required = position == Position::Input && ty.is_non_null() && default.is_none();
        let deprecation = if is_required {
            None
        } else {
            counted.iter().find_map(|part| part.member.directives.get("deprecated").cloned())
        };
        MergedMember {
            name: first.member.name.clone(),
            arguments: self.merge_arguments(coordinate, &counted, report),
            description: counted.iter().find_map(|part| part.member.description.clone()),
            deprecation,
            kind: FieldKind::Served,
            ty,
            default,
            is_visible,
            parts,
        }
    }

    /// Between subgraphs, a field may also return a subtype of what it returns elsewhere.
    fn merge_types(
        &self,
        so_far: &Type,
        part: &Declaration<'_>,
        position: Position,
        among_subgraphs: bool,
    ) -> Option<Type> {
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

    fn merge_arguments<'a>(
        &self,
        coordinate: &str,
        fields: &[Declaration<'a>],
        report: &mut Report,
    ) -> Vec<MergedMember<'a>> {
        let declared = fields.iter().flat_map(|field| {
            field.member.arguments.iter().filter(|it| !it.is_hidden).map(|member| Declaration { member, ..*field })
        });
        let merged = group(declared).into_iter().map(|(name, parts)| {
            let coordinate = format!("{coordinate}({name}:)");
            let lacking = fields.iter().find(|field| parts.iter().all(|part| part.model.id != field.model.id));
            let may_drop = fields.iter().all(|field| field.model.is_subgraph())
                && !parts.iter().any(|part| part.member.is_required());
            let lacks_it = |field: &&Declaration<'_>| parts.iter().all(|part| part.model.id != field.model.id);
            if let Some(field) = lacking
                && !may_drop
            {
                let message = format!("`{coordinate}` is in {} but not in `{}`", services(&parts), field.model.name);
                let differing = fields.iter().filter(|other| lacks_it(other) != lacks_it(&&fields[0]));
                report.add_collision(
                    Diagnostic::error(message).at(field.model.place_of(&field.member.own)),
                    Collision::of_member(&field.ty.name, &field.member.name, differing.map(|it| it.model.id)),
                );
                report.conflicted.insert(format!("{}.{}", field.ty.name, field.member.name));
            }
            let argument = self.merge(&coordinate, parts, Position::Input, Some(fields), report);
            MergedMember { is_visible: argument.is_visible && lacking.is_none(), ..argument }
        });
        merged.collect()
    }
}

/// Federation leaves out a directive that only some subgraphs define, so such a one must not stop composition.
pub(crate) fn is_optional_directive(models: &[Model<'_>], name: &Name) -> bool {
    let defines = |model: &Model<'_>| model.directives.iter().any(|directive| directive.signature.name == *name);
    models.iter().all(|model| model.is_subgraph() || !defines(model))
        && models.iter().any(|model| model.is_subgraph() && !defines(model))
}
