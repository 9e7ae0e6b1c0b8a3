//! One service's schema while composition reshapes it.

use std::ops::Range;

use apollo_compiler::ast::{DirectiveList, DirectiveLocation, Selection, Type, Value};
use apollo_compiler::{Name, Node};
use foldhash::HashMap;

use super::source::SchemaText;
use crate::config::{Config, Diagnostic, Dialect, Place, ServiceKind, ServiceSettings, TypeSettings};
use crate::graph::{Batching, Kind, OrderedMap, ServiceId};

pub(crate) struct Model<'a> {
    pub(crate) id: ServiceId,
    pub(crate) name: &'a str,
    pub(crate) settings: &'a ServiceSettings,
    pub(crate) config: &'a Config,
    pub(crate) file: SchemaText,
    pub(crate) description: Option<Node<str>>,
    pub(crate) schema_directives: DirectiveList,
    /// The own names of the query, mutation and subscription types.
    pub(crate) roots: [Option<Name>; 3],
    /// By own name.
    pub(crate) types: OrderedMap<Name, Definition>,
    pub(crate) directives: Vec<DirectiveModel>,
    /// The service's `nodes` and `node`, in that order.
    pub(crate) node_fields: Vec<Lookup>,
    pub(crate) is_federation_2: bool,
}

#[derive(Clone)]
pub(crate) struct Definition {
    pub(crate) own: Name,
    pub(crate) name: Name,
    pub(crate) kind: Kind,
    pub(crate) description: Option<Node<str>>,
    pub(crate) directives: DirectiveList,
    /// The directives that were written on an `extend`.
    pub(crate) extension_directives: DirectiveList,
    /// The own names of the interfaces implemented, or of a union's members.
    pub(crate) related: Vec<Name>,
    /// Fields, input fields or enum values.
    pub(crate) members: Vec<Member>,
    pub(crate) is_hidden: bool,
    pub(crate) is_inaccessible: bool,
    pub(crate) is_interface_object: bool,
    /// A subgraph only adds to this entity, which another defines.
    pub(crate) is_extension: bool,
    pub(crate) is_private: bool,
    pub(crate) keys: Vec<Key>,
    pub(crate) lookup: Option<Lookup>,
}

/// A field, argument, input field or enum value.
#[derive(Clone)]
pub(crate) struct Member {
    pub(crate) own: Name,
    pub(crate) name: Name,
    pub(crate) own_type: Type,
    /// The type in stitched names, and `ID` wherever a global id goes.
    pub(crate) ty: Type,
    pub(crate) arguments: Vec<Member>,
    pub(crate) default: Option<Node<Value>>,
    pub(crate) description: Option<Node<str>>,
    pub(crate) directives: DirectiveList,
    /// The directives of the definition or extension that this was written in.
    pub(crate) enclosing_directives: DirectiveList,
    pub(crate) id: IdMark,
    /// The stitched name of the entity, interface or union that this is a key of.
    pub(crate) key_of: Option<Name>,
    pub(crate) is_hidden: bool,
    pub(crate) is_private: bool,
    pub(crate) federation: FederationMarks,
}

#[derive(Clone, PartialEq)]
pub(crate) enum IdMark {
    NotAnId,
    Untyped,
    /// With the stitched name of the node type.
    Reference(Name),
    Own,
}

#[derive(Clone, Default)]
pub(crate) struct FederationMarks {
    pub(crate) is_inaccessible: bool,
    pub(crate) is_external: bool,
    pub(crate) is_shareable: bool,
    pub(crate) is_key: bool,
    pub(crate) is_overridden: bool,
    pub(crate) overrides: Option<String>,
    pub(crate) requires: Vec<Selection>,
    pub(crate) provides: Vec<Selection>,
}

#[derive(Clone)]
pub(crate) struct Key {
    pub(crate) fields: Vec<Selection>,
    pub(crate) is_resolvable: bool,
}

/// A `Query` field that fetches nodes by id, in own names.
#[derive(Clone)]
pub(crate) struct Lookup {
    pub(crate) field: Name,
    pub(crate) argument: Name,
    pub(crate) batching: Batching,
}

pub(crate) struct DirectiveModel {
    /// Its name, description and arguments.
    pub(crate) signature: Member,
    pub(crate) locations: Vec<DirectiveLocation>,
    pub(crate) is_repeatable: bool,
}

impl<'a> Model<'a> {
    pub(crate) fn new(
        id: ServiceId,
        name: &'a str,
        settings: &'a ServiceSettings,
        config: &'a Config,
        file: SchemaText,
    ) -> Self {
        Self {
            id,
            name,
            settings,
            config,
            file,
            description: None,
            schema_directives: DirectiveList::new(),
            roots: [None, None, None],
            types: OrderedMap::default(),
            directives: Vec::new(),
            node_fields: Vec::new(),
            is_federation_2: false,
        }
    }

    pub(crate) fn is_subgraph(&self) -> bool {
        self.settings.kind == ServiceKind::Federation
    }

    pub(crate) fn query(&self) -> Option<&Definition> {
        self.types.get(self.roots[0].as_ref()?)
    }

    pub(crate) fn is_root(&self, own: &Name) -> bool {
        self.roots.iter().flatten().any(|root| root == own)
    }

    pub(crate) fn node_interface(&self) -> Option<&Definition> {
        let renamed = self
            .settings
            .rename
            .iter()
            .find(|(own, name)| *name == "Node" && !own.contains('.'))
            .map(|(own, _)| own.as_str());
        self.types.get(renamed.unwrap_or("Node")).filter(|found| found.kind == Kind::Interface && found.name == "Node")
    }

    pub(crate) fn implements_node(&self, definition: &Definition) -> bool {
        let is_candidate = definition.kind == Kind::Object && !self.is_root(&definition.own);
        is_candidate && self.node_interface().is_some_and(|node| definition.related.contains(&node.own))
    }

    pub(crate) fn type_settings(&self, own: &str) -> Option<&'a TypeSettings> {
        self.settings.types.get(own)
    }

    /// How the service spells the ids of the type with this stitched name, which it need not declare.
    pub(crate) fn dialect_of(&self, name: &Name) -> Dialect {
        let declared = self.types.values().find(|ty| ty.name == *name && !ty.is_hidden);
        declared.and_then(|ty| self.type_settings(&ty.own)?.ids).unwrap_or(self.settings.ids)
    }

    /// For each interface's own name, the positions of the types that implement it.
    pub(crate) fn implementers(&self) -> HashMap<Name, Vec<usize>> {
        let mut map: HashMap<Name, Vec<usize>> = HashMap::default();
        for (index, definition) in
            self.types.values().enumerate().filter(|(_, definition)| definition.kind != Kind::Union)
        {
            definition.related.iter().for_each(|interface| map.entry(interface.clone()).or_default().push(index));
        }
        map
    }

    /// Where a name stands in the service's SDL.
    pub(crate) fn place_of(&self, own: &Name) -> Option<Place> {
        own.location().map(|span| self.place(span.offset()..span.end_offset()))
    }

    pub(crate) fn place(&self, span: Range<usize>) -> Place {
        self.file.place(span)
    }

    /// An error about the key at `path` in this service's table.
    pub(crate) fn config_error(&self, path: &[&str], message: String) -> Diagnostic {
        Diagnostic::error(message).at(self.config.place(&[&["services", self.name], path].concat()))
    }
}

impl Definition {
    pub(crate) fn new(own: Name, kind: Kind) -> Self {
        Self {
            name: own.clone(),
            own,
            kind,
            description: None,
            directives: DirectiveList::new(),
            extension_directives: DirectiveList::new(),
            related: Vec::new(),
            members: Vec::new(),
            is_hidden: false,
            is_inaccessible: false,
            is_interface_object: false,
            is_extension: false,
            is_private: false,
            keys: Vec::new(),
            lookup: None,
        }
    }

    /// Of a node's id field and the global id made from it, this finds the global id.
    pub(crate) fn member(&self, own: &str) -> Option<&Member> {
        self.members.iter().find(|member| member.own == own)
    }

    pub(crate) fn member_mut(&mut self, own: &str) -> Option<&mut Member> {
        self.members.iter_mut().find(|member| member.own == own)
    }
}

impl Member {
    pub(crate) fn new(own: Name, ty: Type) -> Self {
        Self {
            name: own.clone(),
            own,
            id: if ty.inner_named_type() == "ID" { IdMark::Untyped } else { IdMark::NotAnId },
            key_of: None,
            own_type: ty.clone(),
            ty,
            arguments: Vec::new(),
            default: None,
            description: None,
            directives: DirectiveList::new(),
            enclosing_directives: DirectiveList::new(),
            is_hidden: false,
            is_private: false,
            federation: FederationMarks::default(),
        }
    }

    pub(crate) fn is_required(&self) -> bool {
        self.own_type.is_non_null() && self.default.is_none()
    }

    pub(crate) fn target(&self) -> &Name {
        self.own_type.inner_named_type()
    }

    /// Calls `visit` on this member and on each of its arguments.
    pub(crate) fn visit_mut(&mut self, visit: &mut impl FnMut(&mut Member)) {
        self.arguments.iter_mut().for_each(&mut *visit);
        visit(self);
    }
}

/// The same wrappers around another name.
pub(crate) fn rewrap(ty: &Type, name: Name) -> Type {
    match ty {
        Type::Named(_) => Type::Named(name),
        Type::NonNullNamed(_) => Type::NonNullNamed(name),
        Type::List(item) => rewrap(item, name).list(),
        Type::NonNullList(item) => rewrap(item, name).list().non_null(),
    }
}

impl Model<'_> {
    /// The field of the service's `Node` interface that holds the id.
    pub(crate) fn node_id_field(&self) -> Option<&Member> {
        let fields = &self.node_interface()?.members;
        let named = |name: &str| fields.iter().find(|field| field.own == name);
        let typed = |field: &&Member| field.id == IdMark::Untyped || is_global_id_scalar(field.target());
        let likely = ["id", "nodeId", "globalId", "_id", "__id"];
        (self.settings.id_field.as_deref().and_then(named))
            .or_else(|| likely.into_iter().filter_map(named).find(typed))
            .or_else(|| fields.iter().find(typed))
            .or_else(|| likely.into_iter().find_map(named))
            .or(fields.first())
    }
}

/// A scalar such as Strawberry's `GlobalID` holds nothing but node ids; one such as `UUID` holds other things too.
pub(crate) fn is_global_id_scalar(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    name.ends_with("id") && ["global", "node", "relay"].iter().any(|word| name.contains(word))
}
