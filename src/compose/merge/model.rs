//! The stitched types, with the declarations that each was merged from.

use apollo_compiler::ast::{Directive, DirectiveLocation, Type, Value};
use apollo_compiler::{Name, Node};

use crate::compose::read::{Definition, Member, Model};
use crate::graph::{FieldKind, Kind, OrderedMap};

pub(crate) type Types<'a> = OrderedMap<Name, MergedType<'a>>;

pub(crate) struct Merged<'a> {
    /// Sorted by name, so that the schema prints the same whatever order services list their types in.
    pub(crate) types: OrderedMap<Name, MergedType<'a>>,
    pub(crate) directives: Vec<MergedDirective<'a>>,
    pub(crate) description: Option<Node<str>>,
}

pub(crate) struct MergedType<'a> {
    pub(crate) name: Name,
    pub(crate) kind: Kind,
    pub(crate) is_visible: bool,
    pub(crate) is_root: bool,
    pub(crate) parts: Vec<(&'a Model<'a>, &'a Definition)>,
    /// The interfaces implemented, or a union's members.
    pub(crate) related: Vec<Name>,
    pub(crate) members: OrderedMap<Name, MergedMember<'a>>,
    pub(crate) viewer_field: Option<Name>,
}

#[derive(Clone)]
pub(crate) struct MergedMember<'a> {
    pub(crate) name: Name,
    pub(crate) ty: Type,
    pub(crate) arguments: Vec<MergedMember<'a>>,
    pub(crate) default: Option<Node<Value>>,
    pub(crate) description: Option<Node<str>>,
    pub(crate) deprecation: Option<Node<Directive>>,
    pub(crate) is_visible: bool,
    pub(crate) kind: FieldKind,
    pub(crate) parts: Vec<Declaration<'a>>,
}

/// One service's declaration of a member.
#[derive(Clone, Copy)]
pub(crate) struct Declaration<'a> {
    pub(crate) model: &'a Model<'a>,
    pub(crate) ty: &'a Definition,
    pub(crate) member: &'a Member,
    /// Another service answers clients, though this one declares the field too.
    pub(crate) yields: bool,
}

pub(crate) struct MergedDirective<'a> {
    pub(crate) signature: MergedMember<'a>,
    pub(crate) locations: Vec<DirectiveLocation>,
    pub(crate) is_repeatable: bool,
}

impl MergedType<'_> {
    pub(crate) fn new(name: Name, kind: Kind) -> Self {
        Self {
            name,
            kind,
            is_visible: true,
            is_root: false,
            parts: Vec::new(),
            related: Vec::new(),
            members: OrderedMap::default(),
            viewer_field: None,
        }
    }
}

impl MergedMember<'_> {
    pub(crate) fn of_gateway(name: Name, ty: Type, description: &str) -> Self {
        let description = if description.is_empty() { None } else { Some(Node::new_str(description)) };
        Self {
            name,
            ty,
            arguments: Vec::new(),
            default: None,
            description,
            deprecation: None,
            is_visible: true,
            kind: FieldKind::Served,
            parts: Vec::new(),
        }
    }
}
