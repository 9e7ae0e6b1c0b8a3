//! Measures a document as if its fragments were expanded, without expanding them.

use apollo_compiler::Name;
use apollo_compiler::ast::{self, Selection};
use foldhash::HashMap;

use crate::config::Limits;
use crate::fault::GatewayError;

/// Fragments and input values nest without adding to the depth in fields.
pub(crate) fn most_nesting(limits: &Limits) -> usize {
    limits.depth * 2 + 32
}

#[derive(Clone, Copy, Default)]
struct Size {
    depth: usize,
    nesting: usize,
    fields: usize,
    aliases: usize,
}

struct Measure<'a> {
    fragments: HashMap<&'a Name, &'a [Selection]>,
    limits: &'a Limits,
    known: HashMap<&'a Name, Size>,
}

pub(crate) fn check(document: &ast::Document, limits: &Limits) -> Result<(), GatewayError> {
    let fragments = document.definitions.iter().filter_map(ast::Definition::as_fragment_definition);
    let by_name = fragments.clone().map(|fragment| (&fragment.name, &fragment.selection_set[..])).collect();
    let mut measure = Measure { fragments: by_name, limits, known: HashMap::default() };
    let mut total = Size::default();
    for operation in document.definitions.iter().filter_map(ast::Definition::as_operation_definition) {
        let size = measure.selections(&operation.selection_set, 0)?;
        measure.add(&mut total, size)?;
    }
    // Unused fragments are an error, but validation walks them before it says so.
    for fragment in fragments {
        measure.fragment(&fragment.name, 0)?;
    }
    Ok(())
}

impl<'a> Measure<'a> {
    fn selections(&mut self, selections: &'a [Selection], nesting: usize) -> Result<Size, GatewayError> {
        let mut total = Size::default();
        self.add(&mut Size::default(), Size { nesting, ..total })?;
        for selection in selections {
            let mut size = match selection {
                Selection::Field(field) => {
                    let inner = self.selections(&field.selection_set, nesting + 1)?;
                    Size {
                        depth: inner.depth + 1,
                        fields: inner.fields + 1,
                        aliases: inner.aliases + usize::from(field.alias.is_some()),
                        ..inner
                    }
                }
                Selection::InlineFragment(fragment) => self.selections(&fragment.selection_set, nesting + 1)?,
                Selection::FragmentSpread(spread) => self.fragment(&spread.fragment_name, nesting + 1)?,
            };
            size.nesting += 1;
            self.add(&mut total, size)?;
        }
        Ok(total)
    }

    fn fragment(&mut self, name: &'a Name, nesting: usize) -> Result<Size, GatewayError> {
        if let Some(size) = self.known.get(name) {
            return Ok(*size);
        }
        // A cycle counts as empty here; validation reports it.
        self.known.insert(name, Size::default());
        let size = self.selections(self.fragments.get(name).copied().unwrap_or_default(), nesting)?;
        self.known.insert(name, size);
        Ok(size)
    }

    fn add(&self, total: &mut Size, size: Size) -> Result<(), GatewayError> {
        let limits = self.limits;
        total.depth = total.depth.max(size.depth);
        total.nesting = total.nesting.max(size.nesting);
        total.fields = total.fields.saturating_add(size.fields);
        total.aliases = total.aliases.saturating_add(size.aliases);
        if total.depth > limits.depth || total.nesting > most_nesting(limits) {
            Err(GatewayError::over_limit("The depth of the document", "depth", limits.depth))
        } else if total.fields > limits.fields {
            Err(GatewayError::over_limit("The number of fields, with fragments expanded,", "fields", limits.fields))
        } else if total.aliases > limits.aliases {
            Err(GatewayError::over_limit("The number of aliases, with fragments expanded,", "aliases", limits.aliases))
        } else {
            Ok(())
        }
    }
}
