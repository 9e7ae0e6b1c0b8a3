//! Reads `@cost` and `@listSize`. Where services give different weights, the largest counts.

use apollo_compiler::ast::{Directive, DirectiveList, OperationType, Value};
use apollo_compiler::{Name, Node};

use crate::compose::read::{COST, LIST_SIZE, Member, Model, items};
use crate::compose::report::Report;
use crate::config::Diagnostic;
use crate::fault::excerpt;
use crate::graph::{Costs, FieldCost, FieldKind, Graph, ListSize, TypeId};

pub(super) fn costs_of(models: &[Model<'_>], graph: &Graph, report: &mut Report) -> Costs {
    let mut costs = Costs::default();
    for (model, ty) in models.iter().flat_map(|model| model.types.values().map(move |ty| (model, ty))) {
        let Some(id) = graph.type_in(model.id, &ty.own) else { continue };
        let mut unusable = |on: &Name, problem: String| {
            report.add(Diagnostic::error(format!("in `{}`, on `{on}`, {problem}", model.name)).at(model.place_of(on)));
        };
        match weight_in(&ty.directives) {
            Ok(Some(weight)) => {
                let known = costs.of_types.entry(id).or_default();
                *known = weight.max(*known);
            }
            Ok(None) => {}
            Err(problem) => unusable(&ty.own, problem),
        }
        for member in ty.members.iter().filter(|member| is_priced(member)) {
            // What an interface says of a field holds for its implementations.
            for &holder in graph[id].possible.iter().chain([&id]) {
                let known = costs.of_fields.entry(holder).or_default().entry(member.name.clone()).or_default();
                if let Err(problem) = add_member(model, member, known) {
                    unusable(&member.own, problem);
                    break;
                }
            }
        }
    }
    extend_to_links(graph, &mut costs);
    costs
}

fn is_priced(member: &Member) -> bool {
    member.directives.has(&LIST_SIZE) || member.arguments.iter().chain([member]).any(|it| it.directives.has(&COST))
}

fn add_member(model: &Model<'_>, member: &Member, known: &mut FieldCost) -> Result<(), String> {
    known.weight = known.weight.max(weight_in(&member.directives)?);
    for argument in &member.arguments {
        if let Some(weight) = weight_in(&argument.directives)? {
            let known = known.of_arguments.entry(argument.name.clone()).or_default();
            *known = weight.max(*known);
        }
    }
    if let Some(directive) = member.directives.get(&LIST_SIZE) {
        let size = list_size(model, member, directive)?;
        if known.list_size.as_ref().is_none_or(|known| known.assumed < size.assumed) {
            known.list_size = Some(size);
        }
    }
    Ok(())
}

/// Apollo's weight is an `Int`, and the spec's a number in a string. A negative one, which is a discount, counts as zero.
fn number(value: &Value) -> Option<u64> {
    let number = value.to_f64().or_else(|| value.as_str()?.parse().ok())?;
    Some(number.ceil() as u64)
}

fn weight_in(directives: &DirectiveList) -> Result<Option<u64>, String> {
    let Some(directive) = directives.get(&COST) else { return Ok(None) };
    let weight = directive.specified_argument_by_name("weight").and_then(|weight| number(weight));
    weight.map(Some).ok_or_else(|| "the `weight` of `@cost` is not a number".into())
}

fn list_size(model: &Model<'_>, field: &Member, directive: &Directive) -> Result<ListSize, String> {
    let given = |name| directive.specified_argument_by_name(name).filter(|value| !value.is_null());
    let names = |name| {
        given(name).map(items).unwrap_or_default().iter().map(|item: &Node<Value>| item.as_str().unwrap_or_default())
    };
    let unknown = |name: &str| format!("`@listSize` names {}, which does not exist", excerpt(name));
    let mut slicing_arguments = Vec::new();
    for path in names("slicingArguments") {
        let (mut members, mut stitched) = (&field.arguments, Vec::new());
        for own in path.split('.') {
            let member = members.iter().find(|member| member.own == own).ok_or_else(|| unknown(path))?;
            stitched.push(member.name.clone());
            members = &model.types[member.target()].members;
        }
        slicing_arguments.push(stitched);
    }
    let returned = &model.types[field.target()];
    let sized_fields =
        names("sizedFields").map(|own| returned.member(own).map(|it| it.name.clone()).ok_or_else(|| unknown(own)));
    Ok(ListSize {
        assumed: given("assumedSize").and_then(|size| number(size)),
        requires_one: !slicing_arguments.is_empty()
            && given("requireOneSlicingArgument").and_then(|it| it.to_bool()).unwrap_or(true),
        sized_fields: sized_fields.collect::<Result<_, _>>()?,
        slicing_arguments,
    })
}

/// A link costs what its root field does. It may fill the slicing argument itself, so it cannot require one.
fn extend_to_links(graph: &Graph, costs: &mut Costs) {
    let Some(query) = graph.root(OperationType::Query) else { return };
    for (index, def) in graph.types.values().enumerate() {
        for (name, link) in &def.fields {
            if let FieldKind::LinkToRoot { field, filling, .. } = &link.kind
                && let Some(mut cost) = costs.of_field(query, field).cloned()
            {
                if let Some(size) = &mut cost.list_size {
                    size.requires_one &=
                        size.slicing_arguments.iter().all(|path| !filling.parameters.contains(&path[0]));
                }
                costs.of_fields.entry(TypeId::new(index)).or_default().insert(name.clone(), cost);
            }
        }
    }
}
