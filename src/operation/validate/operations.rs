//! The rules that follow an operation through its fragments: on cycles, variables, subscriptions and `@defer`.

use apollo_compiler::Name;
use apollo_compiler::ast::{DirectiveList, OperationDefinition, OperationType, Selection, Value, VariableDefinition};
use foldhash::{HashMap, HashSet};
use index_vec::index_vec;

use super::outline::{DefinitionId, Outline};
use crate::budget::{Budget, Halt, steps_for_bytes};
use crate::graph::{Slot, VariableUse};
use crate::operation::location::Findings;
use crate::operation::model::steps_to_visit;

const STEPS_PER_USE: usize = 12;

pub(super) fn check_cycles(outline: &Outline<'_>, findings: &mut Findings) {
    #[derive(Clone, Copy, PartialEq)]
    enum Visit {
        New,
        Open,
        Done,
    }
    let mut visits: index_vec::IndexVec<DefinitionId, Visit> = index_vec![Visit::New; outline.definitions.len()];
    for start in outline.definitions.indices() {
        let mut path = Vec::new();
        if visits[start] == Visit::New {
            visits[start] = Visit::Open;
            path.push((start, outline.definitions[start].spreads.iter()));
        }
        while let Some((id, spreads)) = path.last_mut() {
            let Some(&next) = spreads.next() else {
                visits[*id] = Visit::Done;
                path.pop();
                continue;
            };
            let definition = &outline.definitions[next];
            if visits[next] == Visit::New {
                visits[next] = Visit::Open;
                path.push((next, definition.spreads.iter()));
            } else if let (Visit::Open, Some(fragment)) = (visits[next], definition.fragment) {
                findings.add(fragment.location(), format_args!("the fragment `{}` spreads itself", fragment.name));
            }
        }
    }
}

pub(super) fn check_operations(outline: &Outline<'_>, findings: &mut Findings, budget: &Budget) -> Result<(), Halt> {
    let mut used = HashSet::default();
    for operation in &outline.operations {
        let reachable = outline.reachable_from(operation.id, budget)?;
        check_variables(outline, operation.ast, &reachable, findings, budget)?;
        used.extend(reachable);
        if operation.ast.operation_type != OperationType::Query {
            check_root(outline, operation.ast, findings, budget)?;
        }
        if operation.ast.operation_type == OperationType::Subscription {
            check_defers_are_optional(outline, operation.ast, findings, budget)?;
        }
    }
    for (id, definition) in outline.definitions.iter_enumerated() {
        if let Some(fragment) = definition.fragment
            && !used.contains(&id)
        {
            findings.add(fragment.location(), format_args!("no operation uses the fragment `{}`", fragment.name));
        }
    }
    Ok(())
}

fn check_variables(
    outline: &Outline<'_>,
    operation: &OperationDefinition,
    reachable: &[DefinitionId],
    findings: &mut Findings,
    budget: &Budget,
) -> Result<(), Halt> {
    let defined: HashMap<&Name, &VariableDefinition> =
        operation.variables.iter().map(|variable| (&variable.name, &**variable)).collect();
    let mut used = HashSet::default();
    for &VariableUse { name, slot } in reachable.iter().flat_map(|&id| &outline.definitions[id].variables) {
        budget.spend(STEPS_PER_USE + steps_for_bytes(name.len()))?;
        used.insert(name);
        match (defined.get(name), slot) {
            (None, _) => findings.add(name.location(), format_args!("variable `${name}` is not defined")),
            (Some(variable), Some(slot)) if !is_allowed(variable, slot) => {
                let (ty, expected, more) = (&variable.ty, slot.ty, if slot.is_one_of { "!" } else { "" });
                let message = format_args!(
                    "variable `${name}` of type `{ty}` cannot be used where `{expected}{more}` is expected"
                );
                findings.add(name.location(), message);
            }
            _ => {}
        }
    }
    for variable in operation.variables.iter().filter(|variable| !used.contains(&variable.name)) {
        findings.add(variable.location(), format_args!("variable `${}` is never used", variable.name));
    }
    Ok(())
}

fn is_allowed(variable: &VariableDefinition, slot: Slot<'_>) -> bool {
    let is_defaulted = slot.has_default || variable.default_value.as_ref().is_some_and(|default| !default.is_null());
    let expected = match (is_defaulted, slot.is_one_of) {
        (true, _) => slot.ty.clone().nullable(),
        (false, true) => slot.ty.clone().non_null(),
        (false, false) => slot.ty.clone(),
    };
    variable.ty.is_assignable_to(&expected)
}

/// Calls `visit` on the operation's selections, and on those inside each for which it gives true.
fn walk<'a>(
    outline: &Outline<'a>,
    operation: &'a OperationDefinition,
    budget: &Budget,
    mut visit: impl FnMut(&'a Selection, &'a DirectiveList) -> bool,
) -> Result<(), Halt> {
    let (mut pending, mut seen) = (vec![&operation.selection_set], HashSet::default());
    while let Some(selections) = pending.pop() {
        for selection in selections {
            budget.spend(steps_to_visit(selection))?;
            match selection {
                Selection::Field(field) if visit(selection, &field.directives) => pending.push(&field.selection_set),
                Selection::InlineFragment(fragment) if visit(selection, &fragment.directives) => {
                    pending.push(&fragment.selection_set);
                }
                Selection::FragmentSpread(spread)
                    if visit(selection, &spread.directives) && seen.insert(&spread.fragment_name) =>
                {
                    let id = outline.fragments.get(&spread.fragment_name);
                    pending.extend(id.and_then(|&id| outline.definitions[id].fragment).map(|it| &it.selection_set));
                }
                _ => {}
            }
        }
    }
    Ok(())
}

/// The top level of a mutation or subscription.
fn check_root<'a>(
    outline: &Outline<'a>,
    operation: &'a apollo_compiler::Node<OperationDefinition>,
    findings: &mut Findings,
    budget: &Budget,
) -> Result<(), Halt> {
    let (kind, mut keys) = (operation.operation_type, HashSet::default());
    walk(outline, operation, budget, |selection, directives| {
        if let Some(defer) = directives.get("defer") {
            findings.add(defer.location(), format_args!("the root fields of a {} cannot be deferred", kind.name()));
        }
        if kind == OperationType::Subscription {
            if let Some(directive) = directives.get("skip").or(directives.get("include")) {
                findings.add(directive.location(), "the root field of a subscription cannot be conditional");
            }
            if let Selection::Field(field) = selection {
                keys.insert(field.response_name());
                if field.name.starts_with("__") {
                    findings.add(field.location(), format_args!("`{}` cannot be subscribed to", field.name));
                }
            }
        }
        selection.as_field().is_none()
    })?;
    if keys.len() > 1 {
        findings.add(operation.location(), "a subscription must select exactly one root field");
    }
    Ok(())
}

/// An event comes in one piece, so a fragment that it shares with queries must be able to turn `@defer` off.
fn check_defers_are_optional<'a>(
    outline: &Outline<'a>,
    subscription: &'a OperationDefinition,
    findings: &mut Findings,
    budget: &Budget,
) -> Result<(), Halt> {
    walk(outline, subscription, budget, |_, directives| {
        let condition = |name| Some(directives.get(name)?.specified_argument_by_name("if").map(|value| &**value));
        let may_be_left_out = condition("skip").is_some_and(|value| value != Some(&Value::Boolean(false)))
            || condition("include").is_some_and(|value| value != Some(&Value::Boolean(true)));
        let always_defers = condition("defer").is_some_and(|value| matches!(value, None | Some(Value::Boolean(true))));
        if always_defers && !may_be_left_out {
            let at = directives.get("defer").and_then(|defer| defer.location());
            findings.add(at, "a `@defer` in a subscription needs an `if` that can be false");
        }
        !may_be_left_out
    })
}
