//! One request's arguments, as its services are to get them, and what they name.

use std::ops::Range;

use apollo_compiler::Name;
use index_vec::IndexVec;

use crate::graph::TypeId;
use crate::plan::fetches::{Rejected, VariableId};

#[derive(Default)]
pub(crate) struct Bound {
    pub(super) json: Vec<u8>,
    pub(super) variables: IndexVec<VariableId, BoundVariable>,
    pub(crate) nodes: Vec<NamedNode>,
    pub(super) loose_keys: Vec<LooseKey>,
    /// The own names of a mutation's input fields that hold further input objects.
    pub(super) nestings: Vec<Name>,
    pub(crate) files: Vec<File>,
    pub(crate) rejected: Rejected,
}

pub(super) struct BoundVariable {
    /// Empty for a variable that is absent.
    pub(super) json: Range<usize>,
    pub(super) nodes: Range<usize>,
    pub(super) loose_keys: Range<usize>,
    pub(super) nestings: Range<usize>,
    pub(super) literal: Option<Box<Literal>>,
}

/// What stands in a request in place of a variable. The variable's JSON is then the entries of the literal's own.
#[derive(Default)]
pub(crate) struct Literal {
    /// Escaped for a JSON string.
    pub(crate) text: Vec<u8>,
    /// Of its own variables, each after a space.
    pub(crate) declarations: String,
}

/// A node that an argument names.
pub(crate) struct NamedNode {
    /// The own name of the nearest input field that means something.
    pub(crate) name: Name,
    pub(crate) ty: TypeId,
    pub(crate) key_hash: u64,
    /// False if the service sees only the key, and may take it for one of another type.
    pub(crate) is_certain: bool,
    /// In a mutation, the key itself, if a `by` rule may need the node's parents to be looked up.
    pub(crate) key: Option<Box<[u8]>>,
}

/// A string or a number in a mutation's arguments that names no node for certain, and may yet be a key.
pub(crate) struct LooseKey {
    /// The own names of the nearest input field that means something, and of the one around that.
    pub(crate) name: Name,
    pub(crate) parent: Option<Name>,
    pub(crate) is_id: bool,
    /// The type that the config, or the value's own spelling, says it is a key of.
    pub(crate) of: Option<TypeId>,
    pub(crate) key_hash: u64,
}

pub(crate) struct File {
    pub(crate) variable: VariableId,
    pub(crate) name: String,
    /// What follows the variable's name in the path to the file.
    pub(crate) path: String,
}

impl Bound {
    pub(crate) fn all_json(&self) -> &[u8] {
        &self.json
    }

    pub(crate) fn literal(&self, variable: VariableId) -> Option<&Literal> {
        self.variables[variable].literal.as_deref()
    }

    pub(crate) fn json(&self, variable: VariableId) -> Option<&[u8]> {
        Some(&self.json[self.variables[variable].json.clone()]).filter(|json| !json.is_empty())
    }

    pub(crate) fn loose_keys_in(&self, variable: VariableId) -> &[LooseKey] {
        &self.loose_keys[self.variables[variable].loose_keys.clone()]
    }

    pub(crate) fn nestings_in(&self, variable: VariableId) -> &[Name] {
        &self.nestings[self.variables[variable].nestings.clone()]
    }

    pub(crate) fn nodes_in(&self, variable: VariableId) -> &[NamedNode] {
        &self.nodes[self.variables[variable].nodes.clone()]
    }
}
