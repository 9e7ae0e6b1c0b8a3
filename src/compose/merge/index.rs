//! Builds the [`Graph`] from the merged types.

use std::sync::{Arc, OnceLock};

use apollo_compiler::ast::Selection;
use apollo_compiler::validation::Valid;
use apollo_compiler::{Name, Schema};
use foldhash::HashMap;

use super::model::{Declaration, Merged, MergedMember, MergedType};
use crate::compose::read::{Definition, IdMark, Lookup, Member, Model, ROOT_NAMES, field_set};
use crate::compose::report::Report;
use crate::compose::reshape::{NO_ID, NodeTypes};
use crate::config::{Diagnostic, Dialect};
use crate::graph::{
    Batching, DirectiveSource, FieldDef, FieldSet, FieldSource, Graph, IdUse, IdWatch, InputSource, KeyNames, Kind,
    Nature, NodeInfo, OrderedMap, Resolver, ServiceInfo, TypeDef, TypeId, TypeSource, Via,
};
use crate::id::GlobalPrefix;

struct Indexer<'a> {
    merged: &'a Merged<'a>,
    nodes: &'a NodeTypes,
    /// For each service, the object types of each of its interfaces.
    implementers: Vec<HashMap<Name, Vec<usize>>>,
    report: &'a mut Report,
}

pub(crate) fn index<'a>(
    models: &[Model<'_>],
    merged: &'a Merged<'a>,
    nodes: &'a NodeTypes,
    report: &'a mut Report,
) -> Graph {
    let mut indexer = Indexer { merged, nodes, implementers: models.iter().map(Model::implementers).collect(), report };
    let mut types: OrderedMap<Name, TypeDef> =
        merged.types.values().map(|ty| (ty.name.clone(), indexer.type_def(ty))).collect();
    for (index, ty) in merged.types.values().enumerate() {
        let id = TypeId::new(index);
        if ty.kind == Kind::Object {
            types[index].possible.push(id);
        }
        for related in ty.related.iter().filter_map(|name| indexer.id(name)) {
            let (sub, sup) = if ty.kind == Kind::Union { (related, id) } else { (id, related) };
            types[sub.index()].supertypes.push(sup);
            if types[sub.index()].kind == Kind::Object {
                types[sup.index()].possible.push(sub);
            }
        }
    }
    types.values_mut().for_each(|ty| ty.supertypes.sort());
    Graph {
        schema: Valid::assume_valid(Schema::new()),
        services: models.iter().map(|model| indexer.service(model)).collect(),
        roots: ROOT_NAMES.map(|name| indexer.id(&name).filter(|id| merged.types[id.index()].is_root)),
        relations: Default::default(),
        protection: Default::default(),
        costs: Default::default(),
        translates_ids: nodes.is_exposed,
        types,
    }
}

/// Gives false if there is no key that every source has.
fn put_common_key_first(sources: &mut [TypeSource]) -> bool {
    let keys = sources.first().map_or(&[][..], |source| &source.keys);
    let is_everywhere =
        |wanted: &String| sources.iter().all(|source| source.keys.iter().any(|key| field_set::sorted(key) == *wanted));
    let Some(common) = keys.iter().map(|key| field_set::sorted(key)).find(is_everywhere) else { return false };
    sources.iter_mut().for_each(|source| source.keys.sort_by_key(|key| field_set::sorted(key) != common));
    true
}

impl Indexer<'_> {
    fn id(&self, name: &Name) -> Option<TypeId> {
        self.merged.types.get_index_of(name).map(TypeId::new)
    }

    fn id_in(&self, model: &Model<'_>, own: &Name) -> Option<TypeId> {
        self.id(&model.types.get(own).filter(|ty| !ty.is_hidden)?.name)
    }

    fn service(&self, model: &Model<'_>) -> ServiceInfo {
        let directives = model.directives.iter().map(|directive| {
            let source = DirectiveSource {
                locations: directive.locations.clone(),
                arguments: self.inputs(model, &directive.signature.arguments, |own| {
                    format!("@{}({own}:)", directive.signature.own)
                }),
            };
            (directive.signature.name.clone(), source)
        });
        ServiceInfo {
            name: model.name.to_owned(),
            dialect: model.settings.ids,
            has_atomic_mutations: model.settings.atomic_mutations,
            invalidation: model.settings.invalidation.unwrap_or(model.config.settings.cache.invalidation),
            types: model.types.keys().filter_map(|own| Some((own.clone(), self.id_in(model, own)?))).collect(),
            hidden_types: model.types.values().filter(|ty| ty.is_hidden).map(|ty| ty.own.clone()).collect(),
            directives: directives.collect(),
            keys: KeyNames::default(),
            warned_of_ids: false.into(),
            ids_checked: 0.into(),
        }
    }

    fn type_def(&mut self, ty: &MergedType<'_>) -> TypeDef {
        let mut fields = OrderedMap::default();
        if ty.kind.is_composite() {
            fields
                .extend(ty.members.values().filter_map(|field| Some((field.name.clone(), self.field_def(ty, field)?))));
        }
        let values = ty.members.values().filter(|value| ty.kind == Kind::Enum && value.is_visible);
        let mut sources: Vec<_> = ty.parts.iter().map(|(model, part)| self.type_source(model, part)).collect();
        let has = |name: &str| ty.members.contains_key(name);
        TypeDef {
            name: ty.name.clone(),
            kind: ty.kind,
            is_visible: ty.is_visible,
            fields,
            values: values.map(|value| value.name.clone()).collect(),
            supertypes: Vec::new(),
            possible: Vec::new(),
            has_common_key: put_common_key_first(&mut sources) && !self.meets_interface_object(ty),
            sources,
            resolvers: self.resolvers(ty),
            node: self.node_info(ty),
            viewer_field: ty.viewer_field.clone(),
            is_connection: ty.kind == Kind::Object
                && !ty.is_root
                && (has("pageInfo") || (ty.name.ends_with("Connection") && (has("edges") || has("nodes")))),
            nature: Nature::Wrapper,
            rule: None,
            listed: Vec::new(),
            relations: Vec::new(),
            holds: OnceLock::new(),
        }
    }

    /// Whether some subgraph knows objects of this type only as an interface.
    fn meets_interface_object(&self, ty: &MergedType<'_>) -> bool {
        let interfaces = ty.related.iter().filter_map(|name| self.merged.types.get(name));
        interfaces.chain([ty]).flat_map(|ty| &ty.parts).any(|(_, part)| part.is_interface_object)
    }

    fn type_source(&mut self, model: &Model<'_>, ty: &Definition) -> TypeSource {
        let implementers =
            self.implementers[model.id.index()].get(&ty.own).into_iter().flatten().map(|&at| &model.types[at]);
        let possible: Vec<&Name> = match ty.kind {
            Kind::Union => ty.related.iter().collect(),
            Kind::Interface => implementers.filter(|ty| ty.kind == Kind::Object).map(|ty| &ty.own).collect(),
            _ => vec![&ty.own],
        };
        let interfaces = if ty.kind == Kind::Union { &[][..] } else { &ty.related };
        TypeSource {
            service: model.id,
            own: ty.own.clone(),
            possible: possible.into_iter().filter_map(|own| self.id_in(model, own)).collect(),
            interfaces: interfaces.iter().filter_map(|own| self.id_in(model, own)).collect(),
            inputs: if ty.kind == Kind::Input {
                self.inputs(model, &ty.members, |own| format!("{}.{own}", ty.own))
            } else {
                Vec::new()
            },
            dialect: model.type_settings(&ty.own).and_then(|settings| settings.ids).unwrap_or(model.settings.ids),
            is_interface_object: ty.is_interface_object,
            is_private: ty.is_private,
            keys: ty
                .keys
                .iter()
                .map(|key| self.stitch(model, ty, &key.fields, &format!("`@key` of `{}`", ty.own), &ty.own))
                .collect(),
        }
    }

    fn stitch(
        &mut self,
        model: &Model<'_>,
        ty: &Definition,
        fields: &[Selection],
        directive: &str,
        on: &Name,
    ) -> FieldSet {
        field_set::stitch(model, ty, fields).unwrap_or_else(|problem| {
            self.report.add(
                Diagnostic::error(format!("in the {directive} in `{}`, {problem}", model.name)).at(model.place_of(on)),
            );
            Vec::new()
        })
    }

    fn id_use(&self, mark: &IdMark, parent: Option<TypeId>) -> IdUse {
        match mark {
            IdMark::NotAnId => IdUse::NotAnId,
            IdMark::Untyped => IdUse::Untyped,
            IdMark::Reference(name) => self.id(name).map_or(IdUse::Untyped, IdUse::Reference),
            IdMark::Own => parent.map_or(IdUse::Untyped, IdUse::Own),
        }
    }

    fn input(&self, model: &Model<'_>, input: &Member, coordinate: impl Fn() -> String) -> Option<InputSource> {
        let is_text = matches!(model.types[input.target()].kind, Kind::String | Kind::Scalar);
        let is_watched =
            is_text && input.id == IdMark::NotAnId && self.nodes.is_exposed && model.settings.ids != Dialect::Global;
        let is_watched = is_watched && model.settings.id_types.get(&coordinate()).is_none_or(|target| target != NO_ID);
        Some(InputSource {
            name: input.name.clone(),
            own: input.own.clone(),
            own_type: input.own_type.clone(),
            target: self.id_in(model, input.target()).or_else(|| self.id(input.ty.inner_named_type()))?,
            default: input.default.clone(),
            id: self.id_use(&input.id, None),
            key_of: input.key_of.as_ref().and_then(|name| self.id(name)),
            watch: if is_watched {
                Some(Arc::new(IdWatch { coordinate: coordinate(), has_warned: false.into() }))
            } else {
                None
            },
        })
    }

    /// `coordinate` gives the coordinate of an input by its own name.
    fn inputs(&self, model: &Model<'_>, inputs: &[Member], coordinate: impl Fn(&Name) -> String) -> Vec<InputSource> {
        let shown = inputs.iter().filter(|input| !input.is_hidden);
        shown.filter_map(|input| self.input(model, input, || coordinate(&input.own))).collect()
    }

    fn field_def(&mut self, parent: &MergedType<'_>, field: &MergedMember<'_>) -> Option<FieldDef> {
        let target = self.id(field.ty.inner_named_type())?;
        let mut sources: Vec<_> =
            field.parts.iter().filter_map(|part| self.field_source(parent, part, target)).collect();
        // A renamed field may have taken the name of a hidden one.
        sources.sort_by_key(|source| source.is_hidden);
        Some(FieldDef {
            ty: field.ty.clone(),
            target,
            kind: field.kind.clone(),
            is_visible: field.is_visible,
            sources,
            refers_to: None,
            rule: None,
        })
    }

    fn field_source(
        &mut self,
        parent: &MergedType<'_>,
        part: &Declaration<'_>,
        stitched_target: TypeId,
    ) -> Option<FieldSource> {
        let Declaration { model, ty, member, yields } = *part;
        let (marks, returned) = (&member.federation, &model.types[member.target()]);
        // A field that an interface object adds to a node type may be that node's id.
        let is_node_id =
            ty.is_interface_object && member.name == self.nodes.id_field && self.nodes.types.contains_key(&parent.name);
        let mut stitch = |on, fields: &[Selection], directive| match fields {
            [] => Vec::new(),
            _ => self.stitch(model, on, fields, &format!("`@{directive}` of `{}.{}`", ty.own, member.own), &member.own),
        };
        let (requires, provides) =
            (stitch(ty, &marks.requires, "requires"), stitch(returned, &marks.provides, "provides"));
        Some(FieldSource {
            service: model.id,
            own: member.own.clone(),
            own_type: member.own_type.clone(),
            target: if returned.kind.is_composite() { self.id_in(model, &returned.own)? } else { stitched_target },
            arguments: self.inputs(model, &member.arguments, |own| format!("{}.{}({own}:)", ty.own, member.own)),
            id: self.id_use(if is_node_id { &IdMark::Own } else { &member.id }, self.id(&parent.name)),
            is_hidden: member.is_hidden || yields || marks.is_overridden,
            is_private: member.is_private,
            is_external: marks.is_external || (marks.is_overridden && !marks.is_key),
            requires,
            provides,
        })
    }

    fn node_info(&mut self, ty: &MergedType<'_>) -> Option<NodeInfo> {
        if ty.kind != Kind::Object {
            return None;
        }
        let node = self.nodes.types.get(&ty.name)?;
        let (model, definition) = ty.parts.iter().find(|(model, _)| model.id == node.owner)?;
        let compound_key = if node.has_compound_key() { &node.entity_key[..] } else { &[] };
        Some(NodeInfo {
            owner: node.owner,
            id_prefix: GlobalPrefix::new(model.name, &ty.name),
            key_format: node.key_format,
            has_int_key: node.has_int_key,
            is_refetchable: node.is_refetchable && self.nodes.is_exposed,
            id: vec![field_set::leaf(&self.nodes.id_field, &self.nodes.id_field)],
            compound: field_set::stitch(model, definition, compound_key).unwrap_or_default(),
        })
    }

    /// In order of preference within each service: the lookup, `_entities`, `nodes`, `node`.
    fn resolvers(&self, ty: &MergedType<'_>) -> Vec<Resolver> {
        let Some(id) = self.id(&ty.name) else { return Vec::new() };
        let mut resolvers = Vec::new();
        let related = if ty.kind == Kind::Object { &ty.related[..] } else { &[] };
        let interfaces = related.iter().filter_map(|name| self.merged.types.get(name));
        let interface_objects =
            interfaces.flat_map(|interface| &interface.parts).filter(|(_, part)| part.is_interface_object);
        for &(model, part) in ty.parts.iter().chain(interface_objects) {
            let as_type = self.id(&part.name).unwrap_or(id);
            let mut add = |key, via| resolvers.push(Resolver { service: model.id, key, as_type, via });
            let root_fields = model.query().into_iter().flat_map(|query| &query.members);
            if ty.is_root {
                add(Vec::new(), Via::Root);
            } else if let Some(field) =
                ty.viewer_field.as_ref().and_then(|name| root_fields.clone().find(|field| field.name == *name))
            {
                add(
                    Vec::new(),
                    Via::Field {
                        own: field.own.clone(),
                        argument: None,
                        returns_abstract: false,
                        batching: Batching::Single,
                        is_private: field.is_private,
                    },
                );
            }
            let has_id = part.members.first().is_some_and(|member| member.id == IdMark::Own);
            let by_id = |lookup| if has_id { self.by_id(model, part, lookup, id) } else { None };
            part.lookup.iter().filter_map(by_id).for_each(|(key, via)| add(key, via));
            for key in part.keys.iter().filter(|key| key.is_resolvable) {
                field_set::stitch(model, part, &key.fields).into_iter().for_each(|key| add(key, Via::Entities));
            }
            model.node_fields.iter().filter_map(by_id).take(1).for_each(|(key, via)| add(key, via));
        }
        resolvers
    }

    fn by_id(&self, model: &Model<'_>, ty: &Definition, lookup: &Lookup, id: TypeId) -> Option<(FieldSet, Via)> {
        let field = model.query()?.member(&lookup.field)?;
        let returned = &model.types[field.target()];
        let is_returned = returned.own == ty.own
            || ty.related.contains(&returned.own)
            || (returned.kind == Kind::Union && returned.related.contains(&ty.own));
        let argument = field.arguments.iter().find(|argument| argument.own == lookup.argument)?;
        let argument = self.input(model, argument, || format!("Query.{}({}:)", field.own, argument.own))?;
        let key = vec![field_set::leaf(&argument.own, &self.nodes.id_field)];
        let argument = Some(InputSource { id: IdUse::Reference(id), ..argument });
        if !is_returned {
            return None;
        }
        let returns_abstract = returned.own != ty.own;
        // `node` is private as soon as one of its types is, which says nothing of a join for another.
        let query = model.query()?;
        let is_private = query.is_private || model.settings.private.contains(&format!("{}.{}", query.own, field.own));
        Some((
            key,
            Via::Field { own: field.own.clone(), argument, returns_abstract, batching: lookup.batching, is_private },
        ))
    }
}
