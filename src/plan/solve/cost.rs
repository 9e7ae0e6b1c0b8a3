//! Estimates what an operation will cost its services, for `limits.cost`.
//!
//! A field costs its weight and all that is selected below it, times the length of its list. A value that can have
//! several types costs what the dearest of them would.

use apollo_compiler::Name;
use apollo_compiler::ast::{Field, OperationType};
use foldhash::HashMap;
use serde_json::Value;
use smallvec::smallvec;

use super::collect::{Collected, Collector, Set, Sets};
use crate::budget::{Budget, Halt};
use crate::config::Limits;
use crate::fault::{Code, GatewayError};
use crate::graph::{FieldCost, FieldDef, FieldKind, Graph, ListSize, Nature, TypeId};
use crate::operation::{Input, Operation, Variables, Variant};

const MUTATION_WEIGHT: u64 = 10;
/// The arguments that say how long a list is, where no `@listSize` names others.
const USUAL_SLICING: [&str; 4] = ["first", "last", "limit", "ids"];
/// The lists of a connection that surely hold no more than its page.
const PAGED_LISTS: [&str; 2] = ["edges", "nodes"];
const STEPS_PER_FIELD: usize = 30;

/// The length that a field's arguments give to lists in the object that it returns, as in a connection.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Page<'a> {
    length: u64,
    /// If there are none, it may be for any list in that object.
    fields: &'a [Name],
}

impl Page<'_> {
    /// `unsaid` is the length that the list would have without this page.
    fn length_of(self, list: &Name, unsaid: u64) -> u64 {
        match self.fields {
            [] if PAGED_LISTS.contains(&list.as_str()) => self.length,
            [] => self.length.max(unsaid),
            fields if fields.contains(list) => self.length,
            _ => unsaid,
        }
    }
}

struct Estimator<'a> {
    graph: &'a Graph,
    variables: &'a Variables,
    budget: &'a Budget,
    assumed_length: u64,
    collector: Collector<'a>,
    known: HashMap<(TypeId, Sets<'a>, Option<Page<'a>>), u64>,
}

/// Does nothing unless `limits.cost` is set.
pub(crate) fn check_cost(
    graph: &Graph,
    operation: &Operation,
    variant: &Variant,
    variables: &Variables,
    limits: &Limits,
    budget: &Budget,
) -> Result<(), GatewayError> {
    let (Some(most), Some(root)) = (limits.cost, graph.root(operation.kind())) else { return Ok(()) };
    let collector = Collector::new(graph, operation, variant, budget);
    let mut estimator = Estimator {
        graph,
        variables,
        budget,
        assumed_length: limits.assumed_list_size,
        collector,
        known: HashMap::default(),
    };
    let cost = estimator.value(root, smallvec![Set::written(&operation.definition.selection_set)], None)?;
    if cost > most {
        return Err(GatewayError::over_limit(&format!("The estimated cost of {cost}"), "cost", most));
    }
    Ok(())
}

impl<'a> Estimator<'a> {
    /// The cost of what `sets` select from one value.
    fn value(&mut self, target: TypeId, sets: Sets<'a>, page: Option<Page<'a>>) -> Result<u64, GatewayError> {
        let key = (target, sets, page);
        if let Some(&known) = self.known.get(&key) {
            return Ok(known);
        }
        let mut dearest = 0;
        for &ty in &self.graph[target].possible {
            dearest = dearest.max(self.object(ty, &key.1, page)?);
        }
        self.known.insert(key, dearest);
        Ok(dearest)
    }

    fn object(&mut self, ty: TypeId, sets: &[Set<'a>], page: Option<Page<'a>>) -> Result<u64, GatewayError> {
        let (collection, mut total) = (self.collector.collect(Some(ty), sets)?, 0_u64);
        for collected in collection.fields.values() {
            total = total.saturating_add(self.field(ty, collected, page)?);
        }
        for (_, set) in collection.deferred.into_values() {
            total = total.saturating_add(self.object(ty, &[set], page)?);
        }
        Ok(total)
    }

    fn field(&mut self, ty: TypeId, collected: &Collected<'a>, page: Option<Page<'a>>) -> Result<u64, GatewayError> {
        let (graph, field) = (self.graph, collected.first());
        self.budget.spend(STEPS_PER_FIELD + collected.fields.len())?;
        // Introspection and `__typename` cost no service anything.
        let Some(def) = graph[ty].fields.get(&field.name) else { return Ok(0) };
        let declared = graph.costs.of_field(ty, &field.name);
        let list_size = declared.and_then(|declared| declared.list_size.as_ref());
        let sliced = self.sliced_length(ty, def, field, list_size)?;
        let (assumed, sized_fields) = list_size.map_or((None, &[][..]), |size| (size.assumed, &size.sized_fields[..]));

        let (mut count, mut inner_page, mut item) = (1_u64, None, &def.ty);
        if def.ty.is_list() && sized_fields.is_empty() {
            let unsaid = assumed.unwrap_or(self.assumed_length);
            count = sliced.unwrap_or_else(|| page.map_or(unsaid, |page| page.length_of(&field.name, unsaid)));
            item = item.item_type();
        } else if let Some(length) = sliced.or(assumed) {
            inner_page = Some(Page { length, fields: sized_fields });
        } else if let Some(Page { length, fields: [] }) = page
            && graph[def.target].nature != Nature::Identified
        {
            // The list that the arguments are for may lie deeper.
            inner_page = Some(Page { length: length.max(self.assumed_length), fields: &[] });
        }
        while item.is_list() {
            (count, item) = (count.saturating_mul(self.assumed_length), item.item_type());
        }

        let mut each = match declared.and_then(|declared| declared.weight) {
            Some(weight) => weight,
            None => self.weight_of_type(def.target)?,
        };
        if graph[def.target].kind.is_composite() {
            each = each.saturating_add(self.value(def.target, collected.sets(), inner_page)?);
        }
        let mut once = if Some(ty) == graph.root(OperationType::Mutation) { MUTATION_WEIGHT } else { 0 };
        if !graph.costs.of_fields.is_empty() {
            once = once.saturating_add(self.arguments(ty, field, declared)?);
        }
        Ok(count.saturating_mul(each).saturating_add(once))
    }

    fn weight_of_type(&self, ty: TypeId) -> Result<u64, Halt> {
        let (def, weights) = (&self.graph[ty], &self.graph.costs.of_types);
        self.budget.spend(def.possible.len())?;
        let declared = def.possible.iter().chain([&ty]).filter_map(|ty| weights.get(ty)).max();
        Ok(declared.copied().unwrap_or(u64::from(def.kind.is_composite())))
    }

    /// The value of an argument, or else its default.
    fn argument(&self, ty: TypeId, field: &Field, name: &str) -> Result<Option<Input>, Halt> {
        let written = field.arguments.iter().find(|argument| argument.name == name).map(|argument| &argument.value);
        let declared = self.graph.schema.type_field(&self.graph[ty].name, &field.name).ok();
        let default = declared.and_then(|it| it.argument_by_name(name)?.default_value.as_ref());
        for value in written.into_iter().chain(default) {
            if let Some(value) = self.variables.resolve(value, &mut 0, self.budget)? {
                return Ok(Some(value));
            }
        }
        Ok(None)
    }

    /// The largest length that the field's slicing arguments ask for.
    fn sliced_length(
        &self,
        ty: TypeId,
        def: &FieldDef,
        field: &Field,
        size: Option<&ListSize>,
    ) -> Result<Option<u64>, GatewayError> {
        let mut lengths = Vec::new();
        match size.filter(|size| !size.slicing_arguments.is_empty()) {
            Some(size) => {
                for path in &size.slicing_arguments {
                    let argument = self.argument(ty, field, &path[0])?;
                    let given = argument.as_ref().and_then(|value| length_in(value, &path[1..]));
                    lengths.extend(given.or(self.length_in_link(def, &path[0], &path[1..])?));
                }
                if size.requires_one && lengths.len() != 1 {
                    let names: Vec<_> =
                        size.slicing_arguments.iter().map(|path| format!("`{}`", path.join("."))).collect();
                    let message = format!(
                        "`{}.{}` needs a length in exactly one of {}",
                        self.graph[ty].name,
                        field.name,
                        names.join(", ")
                    );
                    return Err(GatewayError::new(Code::BadUserInput, message));
                }
            }
            None => {
                for name in self.usual_slicing(def) {
                    let given = self.argument(ty, field, name)?.and_then(|value| length_in(&value, &[]));
                    lengths.extend(given.or(self.length_in_link(def, name, &[])?));
                }
                // A guess at what an argument means does not undercut what the service says.
                if !lengths.is_empty() {
                    lengths.extend(size.and_then(|size| size.assumed));
                }
            }
        }
        // Some servers take zero or less for "all".
        let unsaid = size.and_then(|size| size.assumed).unwrap_or(self.assumed_length);
        Ok(lengths.into_iter().map(|length| if length == 0 { unsaid } else { length }).max())
    }

    /// The usual arguments, also under the names that the config has given them.
    fn usual_slicing<'d>(&'d self, def: &'d FieldDef) -> impl Iterator<Item = &'d str> {
        let called = match (&def.kind, self.graph.root(OperationType::Query)) {
            (FieldKind::LinkToRoot { field, .. }, Some(query)) => self.graph[query].fields.get(field).unwrap_or(def),
            _ => def,
        };
        let arguments = called.sources.iter().flat_map(|source| &source.arguments);
        let renamed = arguments.filter(|it| it.name != it.own && USUAL_SLICING.contains(&it.own.as_str()));
        USUAL_SLICING.into_iter().chain(renamed.map(|it| it.name.as_str()))
    }

    /// The length that a link's `values` give to an argument.
    fn length_in_link(&self, def: &FieldDef, argument: &str, path: &[Name]) -> Result<Option<u64>, Halt> {
        let FieldKind::LinkToRoot { filling, .. } = &def.kind else { return Ok(None) };
        let Some(line) = filling.parameters.iter().position(|name| name == argument) else { return Ok(None) };
        let constants = filling.frame.join("null");
        self.budget.spend(constants.len())?;
        let whole: Option<Value> = constants.lines().nth(line).and_then(|json| serde_json::from_str(json).ok());
        Ok(match whole.as_ref().and_then(|whole| path.iter().try_fold(whole, |value, name| value.get(name.as_str()))) {
            Some(Value::Array(items)) => Some(items.len() as u64),
            Some(Value::Number(number)) => Some(number.as_u64().unwrap_or(0)),
            _ => None,
        })
    }

    /// The weights of the arguments and input fields that are given.
    fn arguments(&self, ty: TypeId, field: &Field, declared: Option<&FieldCost>) -> Result<u64, Halt> {
        let (definition, mut total) = (self.graph.schema.type_field(&self.graph[ty].name, &field.name).ok(), 0_u64);
        for argument in &field.arguments {
            let Some(value) = self.variables.resolve(&argument.value, &mut 0, self.budget)? else { continue };
            let own = declared.and_then(|declared| declared.of_arguments.get(&argument.name));
            let inside = definition
                .and_then(|it| it.argument_by_name(&argument.name))
                .map(|it| self.input(it.ty.inner_named_type(), &value));
            total = total.saturating_add(own.copied().unwrap_or(0)).saturating_add(inside.unwrap_or(0));
        }
        Ok(total)
    }

    fn input(&self, ty: &Name, value: &Input) -> u64 {
        match (value, self.graph.schema.get_input_object(ty).zip(self.graph.type_named(ty))) {
            (Input::List(items), Some(_)) => items.iter().map(|item| self.input(ty, item)).fold(0, u64::saturating_add),
            (Input::Object(entries), Some((input, id))) => {
                let weights = entries.iter().map(|(name, value)| {
                    let own = self.graph.costs.of_field(id, name).and_then(|cost| cost.weight).unwrap_or(0);
                    let inside =
                        input.fields.get(name.as_str()).map(|field| self.input(field.ty.inner_named_type(), value));
                    own.saturating_add(inside.unwrap_or(0))
                });
                weights.fold(0, u64::saturating_add)
            }
            _ => 0,
        }
    }
}

/// A negative number gives zero.
fn length_in(value: &Input, path: &[Name]) -> Option<u64> {
    match (value, path) {
        (Input::Object(entries), [name, rest @ ..]) => {
            length_in(&entries.iter().find(|(key, _)| key == name.as_str())?.1, rest)
        }
        (Input::List(items), []) => Some(items.len() as u64),
        (Input::Number(digits) | Input::WrittenNumber(digits), []) => {
            digits.parse::<f64>().ok().map(|length| length.ceil() as u64)
        }
        _ => None,
    }
}
