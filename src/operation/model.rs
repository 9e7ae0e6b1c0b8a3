//! An operation that has passed validation.

use apollo_compiler::ast::{FragmentDefinition, OperationDefinition, OperationType, Selection, Value};
use apollo_compiler::{Name, Node};
use foldhash::HashMap;
use smallvec::SmallVec;

use crate::budget::steps_for_bytes;
use crate::graph::GuardId;

pub(crate) type Fragments = HashMap<Name, Node<FragmentDefinition>>;

pub(crate) struct Operation {
    pub(crate) text: Box<str>,
    pub(crate) definition: Node<OperationDefinition>,
    /// Those that the operation uses.
    pub(crate) fragments: Fragments,
    /// Sorted by name.
    pub(crate) switches: Vec<Switch>,
    pub(crate) defers_or_streams: bool,
    pub(crate) introspects: bool,
}

/// A variable that `@skip`, `@include`, `@defer` or `@stream` reads, and so decides what is planned.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Switch {
    pub(crate) name: Name,
    /// An `initialCount`, and not an `if`.
    pub(crate) is_count: bool,
}

/// What selects one of an operation's plans.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Variant {
    /// The value of each switch that was given; booleans are 0 and 1.
    pub(crate) switches: SmallVec<[Option<u32>; 4]>,
    pub(crate) is_incremental: bool,
    /// Whether live queries need the keys of nodes, though no cache does.
    pub(crate) is_watched: bool,
    /// The guards that the caller is known to pass, sorted. `None` plans for a caller who passes all.
    pub(crate) granted: Option<Vec<GuardId>>,
}

impl Operation {
    pub(crate) fn kind(&self) -> OperationType {
        self.definition.operation_type
    }

    pub(crate) fn name(&self) -> Option<&str> {
        self.definition.name.as_deref()
    }

    pub(crate) fn is_live(&self) -> bool {
        self.kind() == OperationType::Query && self.definition.directives.has("live")
    }

    pub(crate) fn has_one_plan(&self) -> bool {
        self.switches.is_empty() && !self.defers_or_streams
    }

    /// The value that a switch has in a variant.
    pub(crate) fn switch(&self, name: &Name, variant: &Variant) -> Option<u32> {
        let position = self.switches.binary_search_by(|switch| switch.name.cmp(name)).ok()?;
        *variant.switches.get(position)?
    }
}

/// The steps for one visit to a selection, without what is below it. Names and directives can be of any size.
pub(crate) fn steps_to_visit(selection: &Selection) -> usize {
    const STEPS_PER_NAME: usize = 12;
    let name_length = match selection {
        Selection::Field(field) => field.response_name().len(),
        Selection::FragmentSpread(spread) => spread.fragment_name.len(),
        Selection::InlineFragment(_) => 0,
    };
    let directives = match selection {
        Selection::Field(field) => &field.directives,
        Selection::FragmentSpread(spread) => &spread.directives,
        Selection::InlineFragment(fragment) => &fragment.directives,
    };
    let mut steps = STEPS_PER_NAME * (1 + directives.len()) + steps_for_bytes(name_length);
    for argument in directives.iter().flat_map(|directive| &directive.arguments) {
        if let Value::Variable(name) = &*argument.value {
            steps += STEPS_PER_NAME + name.len();
        }
    }
    steps
}
