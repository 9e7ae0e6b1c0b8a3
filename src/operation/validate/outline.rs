//! What the rules that span definitions need to know of a document, with numbers in place of names.

use apollo_compiler::ast::{self, FragmentDefinition, OperationDefinition, Type};
use apollo_compiler::{Name, Node};
use foldhash::{HashMap, HashSet};
use index_vec::{IndexVec, define_index_type};

use crate::budget::{Budget, Halt};
use crate::graph::VariableUse;
use crate::operation::model::Switch;

define_index_type! { pub(crate) struct DefinitionId = u32; }
define_index_type! { pub(crate) struct SetId = u32; }
define_index_type! { pub(crate) struct OccurrenceId = u32; }
define_index_type! { pub(crate) struct KeyId = u32; }

#[derive(Default)]
pub(crate) struct Outline<'a> {
    pub(crate) definitions: IndexVec<DefinitionId, DefinitionOutline<'a>>,
    pub(crate) operations: Vec<OperationOutline<'a>>,
    pub(crate) fragments: HashMap<&'a Name, DefinitionId>,
    pub(crate) sets: IndexVec<SetId, SetOutline>,
    pub(crate) fields: IndexVec<OccurrenceId, Occurrence<'a>>,
}

pub(crate) struct OperationOutline<'a> {
    pub(crate) id: DefinitionId,
    pub(crate) ast: &'a Node<OperationDefinition>,
}

/// An operation or a fragment, without the fragments that it spreads.
pub(crate) struct DefinitionOutline<'a> {
    pub(crate) fragment: Option<&'a Node<FragmentDefinition>>,
    pub(crate) set: SetId,
    /// At any depth.
    pub(crate) spreads: Vec<DefinitionId>,
    pub(crate) variables: Vec<VariableUse<'a, 'a>>,
    pub(crate) switches: Vec<Switch>,
    pub(crate) defers_or_streams: bool,
    pub(crate) introspects: bool,
}

/// A selection set, with its inline fragments flattened.
#[derive(Default)]
pub(crate) struct SetOutline {
    pub(crate) fields: Vec<OccurrenceId>,
    pub(crate) spreads: Vec<DefinitionId>,
}

/// A field at one place in the document.
pub(crate) struct Occurrence<'a> {
    pub(crate) ast: &'a Node<ast::Field>,
    /// The same for all fields with one response key.
    pub(crate) key: KeyId,
    /// The type that it is selected on, if that is an object type.
    pub(crate) object: Option<&'a Name>,
    pub(crate) ty: &'a Type,
    pub(crate) below: Option<SetId>,
}

impl Outline<'_> {
    /// The definition itself, and each fragment that it leads to.
    pub(crate) fn reachable_from(&self, start: DefinitionId, budget: &Budget) -> Result<Vec<DefinitionId>, Halt> {
        const STEPS_PER_SPREAD: usize = 6;
        let (mut found, mut seen, mut next) = (vec![start], HashSet::default(), 0);
        while let Some(&id) = found.get(next) {
            let spreads = &self.definitions[id].spreads;
            budget.spend(spreads.len() * STEPS_PER_SPREAD)?;
            found.extend(spreads.iter().filter(|&&spread| seen.insert(spread)));
            next += 1;
        }
        Ok(found)
    }
}
