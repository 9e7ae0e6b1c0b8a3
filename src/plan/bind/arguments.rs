//! Goes through a plan's variables, and gives each its value for one request.

use super::binder::{Binder, Names};
use super::bound::{Bound, BoundVariable, Literal};
use super::literal::{literal_of_default, needs_literal, write_literal};
use crate::budget::{Budget, Limit};
use crate::config::Limits;
use crate::fault::GatewayError;
use crate::graph::Graph;
use crate::operation::Variables;
use crate::plan::fetches::Call;
use crate::plan::model::Plan;

pub(crate) fn bind(
    graph: &Graph,
    plan: &Plan,
    variables: &Variables,
    limits: &Limits,
    budget: &Budget,
) -> Result<Bound, GatewayError> {
    /// Any value may be an id, which is decoded and spelled again.
    const STEPS_PER_BYTE: usize = 2;
    let (mut size, mut ids) = (0, 0);
    for fetch in &plan.fetches {
        if let Call::IdsInArgument { value, is_list } = &fetch.call
            && let Some(given) = variables.resolve(value, &mut size, budget)?
            && *is_list
        {
            ids += given.as_items().len();
            if ids > limits.node_ids {
                return Err(GatewayError::over_limit(
                    "The number of ids given to `nodes`",
                    "node_ids",
                    limits.node_ids,
                ));
            }
        }
    }

    let mut bound = Bound::default();
    for (id, variable) in plan.variables.iter_enumerated() {
        let (receiver, size_before) = (&variable.receiver, size);
        let given = variables.resolve(&variable.value, &mut size, budget)?;
        budget.spend((size - size_before) * STEPS_PER_BYTE)?;
        let (json_start, nodes_start, keys_start) = (bound.json.len(), bound.nodes.len(), bound.loose_keys.len());
        let nestings_start = bound.nestings.len();
        let mut binder = Binder {
            graph,
            bound: &mut bound,
            variable: id,
            service: variable.key.service,
            is_mutation: plan.kind.is_mutation(),
        };
        let (ty, mut literal) = (&receiver.own_type, None);
        if let Some(value) = given {
            let outcome = if needs_literal(&binder, &value, ty, receiver, budget)? {
                write_literal(&mut binder, &value, receiver, budget)?.map(|written| literal = Some(written))
            } else {
                binder.value(&value, ty, receiver, Names::default().inside(receiver))
            };
            if let Err(fault) = outcome {
                bound.rejected.insert(variable.key.clone(), fault);
            }
        } else if ty.is_non_null()
            && let Some(default) = &receiver.default
            && let Some(value) = variables.resolve(default, &mut size, budget)?
        {
            // A non-null variable cannot be left out, so it carries the argument's default.
            literal = literal_of_default(graph, receiver, default);
            if literal.is_none() {
                binder.verbatim(&value);
            }
        }
        if let Some(Literal { text, declarations }) = &literal {
            size += text.len() + declarations.len();
            budget.check(Limit::Arguments, size)?;
            budget.spend((text.len() + declarations.len()) * STEPS_PER_BYTE)?;
        }
        bound.variables.push(BoundVariable {
            json: json_start..bound.json.len(),
            nodes: nodes_start..bound.nodes.len(),
            loose_keys: keys_start..bound.loose_keys.len(),
            nestings: nestings_start..bound.nestings.len(),
            literal: literal.map(Box::new),
        });
    }
    Ok(bound)
}
