//! Fields by their place in the graph, and what they refer to.

use apollo_compiler::Name;
use apollo_compiler::ast::Selection;

use super::indexes::TypeId;
use super::model::{FieldDef, FieldKind, Graph, IdUse};

/// A field of a type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct FieldRef {
    pub(crate) ty: TypeId,
    position: u32,
}

impl std::ops::Index<FieldRef> for Graph {
    type Output = FieldDef;

    fn index(&self, field: FieldRef) -> &FieldDef {
        &self[field.ty].fields[field.position as usize]
    }
}

impl Graph {
    pub(crate) fn field_named(&self, ty: TypeId, name: &Name) -> Option<FieldRef> {
        Some(FieldRef { ty, position: self[ty].fields.get_index_of(name)? as u32 })
    }

    pub(crate) fn fields_of(&self, ty: TypeId) -> impl Iterator<Item = FieldRef> + use<> {
        (0..self[ty].fields.len() as u32).map(move |position| FieldRef { ty, position })
    }

    pub(crate) fn field_name(&self, field: FieldRef) -> &Name {
        self[field.ty].fields.get_index(field.position as usize).map_or(&self[field.ty].name, |(name, _)| name)
    }

    /// Such as `Product.reviews`.
    pub(crate) fn coordinate(&self, field: FieldRef) -> String {
        format!("{}.{}", self[field.ty].name, self.field_name(field))
    }

    /// Whether it is a node's id, or part of a key of its type.
    pub(crate) fn is_key(&self, field: FieldRef) -> bool {
        let def = &self[field.ty];
        let of_node = def.node.iter().flat_map(|node| [&node.id, &node.compound]);
        let keys = of_node.chain(def.sources.iter().flat_map(|source| &source.keys));
        keys.flatten().filter_map(Selection::as_field).any(|key| key.name == *self.field_name(field))
    }

    /// The fields of `child` that give one `parent` or its id, and so could stand in a `by` rule.
    pub(crate) fn references(&self, child: TypeId, parent: TypeId) -> impl Iterator<Item = FieldRef> {
        self.fields_of(child).filter(move |&field| {
            let def = &self[field];
            let mut arguments = def.sources.iter().flat_map(|source| &source.arguments);
            let needs_arguments = arguments.any(|it| it.own_type.is_non_null() && it.default.is_none());
            let is_held = match &def.kind {
                FieldKind::LinkToNode { from } => {
                    from.iter().filter_map(Selection::as_field).all(|key| key.selection_set.is_empty())
                }
                kind => matches!(kind, FieldKind::Served),
            };
            let fits = self[parent].possible.iter().any(|&ty| self.applies(def.referred(), ty));
            is_held && !def.ty.is_list() && !needs_arguments && fits
        })
    }

    /// The types whose lists a field depends on, if it is a list or a connection.
    pub(crate) fn listed_by(&self, field: FieldRef) -> &[TypeId] {
        let def = &self[field];
        let target = &self[def.target];
        if def.ty.is_list() || target.is_connection { self.holds(def.referred()) } else { &target.listed }
    }
}

impl FieldDef {
    /// The type of its value or, if that is an id, of the node that the id names.
    pub(crate) fn referred(&self) -> TypeId {
        match self.sources.first().map(|source| source.id) {
            Some(IdUse::Reference(ty)) => ty,
            _ => self.refers_to.unwrap_or(self.target),
        }
    }
}
