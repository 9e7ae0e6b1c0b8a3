//! What `@cost` and `@listSize` say, by the [cost directives' spec](https://ibm.github.io/graphql-specs/cost-spec.html).

use apollo_compiler::Name;
use foldhash::HashMap;

use super::indexes::TypeId;

#[derive(Default)]
pub(crate) struct Costs {
    pub(crate) of_types: HashMap<TypeId, u64>,
    /// For the fields of object types and of input types.
    pub(crate) of_fields: HashMap<TypeId, HashMap<Name, FieldCost>>,
}

#[derive(Clone, Default)]
pub(crate) struct FieldCost {
    pub(crate) weight: Option<u64>,
    /// The weight that each argument adds when it is given.
    pub(crate) of_arguments: HashMap<Name, u64>,
    pub(crate) list_size: Option<ListSize>,
}

#[derive(Clone)]
pub(crate) struct ListSize {
    pub(crate) assumed: Option<u64>,
    /// Each is an argument's name, followed by those of input fields if the size stands inside it.
    pub(crate) slicing_arguments: Vec<Vec<Name>>,
    /// The lists of the returned object that have this size. If there are none, the field is the list.
    pub(crate) sized_fields: Vec<Name>,
    pub(crate) requires_one: bool,
}

impl Costs {
    pub(crate) fn of_field(&self, ty: TypeId, field: &str) -> Option<&FieldCost> {
        self.of_fields.get(&ty)?.get(field)
    }
}
