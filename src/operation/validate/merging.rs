//! [Fields with one response key must be able to merge](https://spec.graphql.org/September2025/#sec-Field-Selection-Merging).
//!
//! They must have the same shape, whatever types they are on. One pass over the merged selections checks that, and
//! notes where fields differ in name or arguments. Only there does a second pass ask whether those can meet in one
//! object. That question is exponential at worst, and ordinary documents never raise it.

use std::fmt::Write;

use apollo_compiler::ast::{Type, Value};
use apollo_compiler::{Name, Node, Schema};
use foldhash::{HashMap, HashSet};
use smallvec::SmallVec;

use super::outline::{OccurrenceId, Outline, SetId, SetOutline};
use crate::budget::{Budget, Halt};
use crate::graph::{InputTypes, Kind};
use crate::operation::location::Findings;

const STEPS_PER_FIELD: usize = 16;
const STEPS_PER_MERGE: usize = 40;

/// Selection sets that fill one object, sorted.
type MergedSets = SmallVec<[SetId; 4]>;

struct Merging<'a, 'o> {
    schema: &'a Schema,
    outline: &'o Outline<'a>,
    findings: &'o mut Findings,
    budget: &'o Budget,
    /// Whether any fields with one key, in or below these sets, differ in name or arguments.
    has_differences: HashMap<MergedSets, bool>,
    told_apart: HashSet<MergedSets>,
    /// A number for each field's arguments, so that large ones are read only once.
    argument_numbers: HashMap<OccurrenceId, usize>,
    spellings: HashMap<String, usize>,
}

pub(super) fn check_merging<'a>(
    schema: &'a Schema,
    outline: &Outline<'a>,
    findings: &mut Findings,
    budget: &Budget,
) -> Result<(), Halt> {
    let mut merging = Merging {
        schema,
        outline,
        findings,
        budget,
        has_differences: HashMap::default(),
        told_apart: HashSet::default(),
        argument_numbers: HashMap::default(),
        spellings: HashMap::default(),
    };
    for operation in &outline.operations {
        merging.check_meetings(&MergedSets::from_elem(outline.definitions[operation.id].set, 1))?;
    }
    Ok(())
}

impl Merging<'_, '_> {
    /// The fields of `sets` and of the fragments that they spread, sorted by key.
    fn fields_of(&self, sets: &[SetId]) -> Result<Vec<OccurrenceId>, Halt> {
        let (mut fields, mut pending, mut seen) = (Vec::new(), MergedSets::from_slice(sets), HashSet::default());
        while let Some(set) = pending.pop() {
            let SetOutline { fields: own, spreads } = &self.outline.sets[set];
            self.budget.spend((own.len() + spreads.len()) * STEPS_PER_FIELD)?;
            fields.extend(own);
            pending.extend(spreads.iter().filter(|&&id| seen.insert(id)).map(|&id| self.outline.definitions[id].set));
        }
        fields.sort_unstable_by_key(|&id: &OccurrenceId| (self.outline.fields[id].key, id));
        Ok(fields)
    }

    fn below(&self, fields: &[OccurrenceId]) -> MergedSets {
        let mut sets: MergedSets = fields.iter().filter_map(|&id| self.outline.fields[id].below).collect();
        sets.sort_unstable();
        sets
    }

    /// The first pass. Gives whether it met differences.
    fn check_shapes(&mut self, sets: &MergedSets) -> Result<bool, Halt> {
        if sets.is_empty() {
            return Ok(false);
        }
        self.budget.spend(STEPS_PER_MERGE)?;
        if let Some(&known) = self.has_differences.get(sets) {
            return Ok(known);
        }
        let (all, mut has_differences) = (&self.outline.fields, false);
        for group in self.fields_of(sets)?.chunk_by(|&a, &b| all[a].key == all[b].key) {
            // graphql-js lets `__typename` share its key with a field of any type, so clients may rely on that.
            let mut typed = group.iter().map(|&id| &all[id]).filter(|field| field.ast.name != "__typename");
            if let Some(first) = typed.next()
                && let Some(other) = typed.find(|other| !self.have_one_shape(first.ty, other.ty))
            {
                let (key, one, another) = (other.ast.response_name(), first.ty, other.ty);
                let message = format_args!(
                    "the fields called `{key}` are a `{one}` and a `{another}`; give them different aliases"
                );
                self.findings.add(other.ast.location(), message);
            }
            has_differences |= self.first_to_differ(group)?.is_some();
            has_differences |= self.check_shapes(&self.below(group))?;
        }
        self.has_differences.insert(sets.clone(), has_differences);
        Ok(has_differences)
    }

    /// The second pass. Fields on different object types never meet, and one on an abstract type meets them all.
    fn check_meetings(&mut self, sets: &MergedSets) -> Result<(), Halt> {
        if !self.check_shapes(sets)? || !self.findings.is_empty() || !self.told_apart.insert(sets.clone()) {
            return Ok(());
        }
        let all = &self.outline.fields;
        for group in self.fields_of(sets)?.chunk_by(|&a, &b| all[a].key == all[b].key) {
            let (mut on_objects, on_any): (Vec<OccurrenceId>, Vec<OccurrenceId>) =
                group.iter().partition(|&&id| all[id].object.is_some());
            on_objects.sort_by_key(|&id| all[id].object);
            let mut by_object: Vec<&[OccurrenceId]> =
                on_objects.chunk_by(|&a, &b| all[a].object == all[b].object).collect();
            if by_object.is_empty() {
                by_object.push(&[]);
            }
            for on_object in by_object {
                self.budget.spend(STEPS_PER_MERGE + (on_object.len() + on_any.len()) * STEPS_PER_FIELD)?;
                let meeting = [on_object, &on_any].concat();
                if let Some(other) = self.first_to_differ(&meeting)? {
                    let (first, other) = (all[meeting[0]].ast, all[other].ast);
                    let what =
                        if first.name == other.name { "have different arguments" } else { "are different fields" };
                    let key = other.response_name();
                    let message = format_args!("the fields called `{key}` {what}; give them different aliases");
                    self.findings.add(other.location(), message);
                }
                self.check_meetings(&self.below(&meeting))?;
            }
        }
        Ok(())
    }

    fn have_one_shape(&self, one: &Type, other: &Type) -> bool {
        let is_composite =
            |ty: &Type| InputTypes::kind(self.schema, ty.inner_named_type()).is_some_and(Kind::is_composite);
        if one.is_non_null() != other.is_non_null() || one.is_list() != other.is_list() {
            false
        } else if one.is_list() {
            self.have_one_shape(one.item_type(), other.item_type())
        } else {
            one.inner_named_type() == other.inner_named_type() || (is_composite(one) && is_composite(other))
        }
    }

    /// The first field whose name or arguments are not those of the first.
    fn first_to_differ(&mut self, fields: &[OccurrenceId]) -> Result<Option<OccurrenceId>, Halt> {
        let Some((&first, others)) = fields.split_first() else { return Ok(None) };
        for &other in others {
            let has_same_name = self.outline.fields[first].ast.name == self.outline.fields[other].ast.name;
            if !has_same_name || self.argument_number(first)? != self.argument_number(other)? {
                return Ok(Some(other));
            }
        }
        Ok(None)
    }

    fn argument_number(&mut self, field: OccurrenceId) -> Result<Option<usize>, Halt> {
        let arguments = &self.outline.fields[field].ast.arguments;
        if arguments.is_empty() {
            return Ok(None);
        }
        if !self.argument_numbers.contains_key(&field) {
            let mut spelling = String::new();
            spell_entries(arguments.iter().map(|argument| (&argument.name, &argument.value)), &mut spelling);
            self.budget.spend(spelling.len())?;
            let next = self.spellings.len();
            self.argument_numbers.insert(field, *self.spellings.entry(spelling).or_insert(next));
        }
        Ok(self.argument_numbers.get(&field).copied())
    }
}

/// The same text for the same entries in any order.
fn spell_entries<'v>(entries: impl Iterator<Item = (&'v Name, &'v Node<Value>)>, out: &mut String) {
    let mut entries: Vec<_> = entries.collect();
    entries.sort_by_key(|(name, _)| *name);
    out.push('{');
    for (name, value) in entries {
        out.push_str(name);
        out.push(':');
        spell(value, out);
    }
    out.push('}');
}

fn spell(value: &Value, out: &mut String) {
    match value {
        Value::Object(entries) => spell_entries(entries.iter().map(|(name, value)| (name, value)), out),
        Value::List(items) => {
            out.push('[');
            items.iter().for_each(|item| spell(item, out));
            out.push(']');
        }
        scalar => {
            let _ = write!(out, "{},", scalar.serialize().no_indent());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spelling(literal: &str) -> String {
        let document = apollo_compiler::ast::Document::parse(format!("{{ f(a: {literal}) }}"), "query").unwrap();
        let field = document.definitions[0].as_operation_definition().unwrap().selection_set[0].as_field().unwrap();
        let mut spelling = String::new();
        spell(&field.arguments[0].value, &mut spelling);
        spelling
    }

    #[test]
    fn the_order_of_fields_and_the_quoting_of_strings_make_no_difference() {
        assert_eq!(spelling("{ a: 1, b: [{ c: 2, d: 3 }] }"), spelling("{ b: [{ d: 3, c: 2 }], a: 1 }"));
        assert_eq!(spelling(r#""\u0061""#), spelling(r#""""a""""#));
    }

    #[test]
    fn values_that_look_alike_are_told_apart() {
        let literals = [
            "a",
            "$a",
            r#""a""#,
            "[a]",
            "[[a]]",
            "[]",
            "[[]]",
            "{}",
            "null",
            r#""null""#,
            "[1, 2]",
            "[12]",
            "[2, 1]",
            "[[1], 2]",
            "[[1, 2]]",
            r#"["a", "b"]"#,
            r#"["a\",\"b"]"#,
            "{ a: b }",
            "{ a: { b: c }, d: e }",
            "{ a: { b: c, d: e } }",
        ];
        assert_eq!(literals.map(spelling).iter().collect::<HashSet<_>>().len(), literals.len());
    }
}
